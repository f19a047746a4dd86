"""From derivatives to the fuzzy interval, at first and second order."""

from typing import NamedTuple

import numpy as np

from .derivatives import Derivatives, Entries, Floats
from .inputs import Inputs
from .matrices import MOST_DENSE, SMALL, Dense, Listed, Matrix, check_fits, hessian_blocks, matrix, scaled

_MOST_INPUTS_EXACT = 2_000
_MOST_SWEEPS = 20_000  # Hessian columns, over all outputs


class Sensitivities(NamedTuple):
    """For each output and each input that has an error: the derivative g, and its own error e = |H|·D."""

    g: Matrix
    e: Matrix
    bounded: frozenset[int] = frozenset()  # The outputs whose e is only an upper bound.
    too_wide: frozenset[int] = frozenset()  # Those of them where that adds over 10 % to the half-width.


def tuples(g: Matrix, e: Matrix | None, inputs: Inputs) -> tuple[Floats, Floats]:
    """{Δ₀, σ} of each output; at first order where e is None."""
    c = abs(g) if e is None else abs(g) + e
    scale, variances = random_parts(g, e, inputs)
    return c @ inputs.systematic, scale * np.sqrt(np.maximum(variances.sum(axis=1), 0.0))


def random_parts(g: Matrix, e: Matrix | None, inputs: Inputs) -> tuple[Floats, Matrix]:
    """Each input's term of σ² = gᵀΣg + 2·Σ eᵢ|(Σg)ᵢ| + eᵀ|Σ|e, in units of each output's scale squared."""
    a = scaled(g, inputs.sigma)
    b = scaled(a, np.zeros(1)) if e is None else scaled(e, inputs.sigma)
    scale = unit_of(abs(a).sum(axis=1) + b.sum(axis=1))
    a, b = scaled(a, 1 / scale[:, None]), scaled(b, 1 / scale[:, None])
    if (r := inputs.correlation) is None:
        total = abs(a) + b
        return scale, total * total
    ra = a @ r
    return scale, a * ra + 2 * b * abs(ra) + b * (b @ abs(r))


def unit_of(sizes: Floats) -> Floats:
    """A power of two near each size. Dividing by it is exact, and keeps squares from under- and overflowing."""
    return np.asarray(np.ldexp(1.0, np.clip(np.frexp(sizes)[1], -1000, 1000)))


def sensitivities(derivatives: Derivatives, m: int, inputs: Inputs) -> Sensitivities:
    """e is exact where that is cheap. Otherwise it is bounded in linear time, and made exact where that matters."""
    n, widths = inputs.n, inputs.half_width
    second = inputs.settings.order == 2
    # A few outputs of very many inputs are quickest by sweeps, and so are models with very few of both.
    listed = isinstance(derivatives, Listed) or (
        not isinstance(derivatives, Dense) and m * n > SMALL and (m > 8 or n <= _MOST_INPUTS_EXACT)
    )
    if listed and (entries := derivatives.entries()):
        return _from_entries(entries, m, inputs)
    check_fits((m, n), "the gradient", MOST_DENSE // 4)
    g = np.where(widths > 0, derivatives.gradients(range(m)), 0.0)
    e = np.zeros((m, n))
    if not second:
        return Sensitivities(g, e)
    if isinstance(derivatives, Dense) or (n <= _MOST_INPUTS_EXACT and m * n <= _MOST_SWEEPS):
        for output in range(m):
            e[output] = _exact(derivatives, output, widths)
        return Sensitivities(g, e)
    for output in range(m):
        e[output] = np.where(widths > 0, derivatives.curvature_bound(output, widths), 0.0)
    first, both = (s + inputs.settings.k * sigma for s, sigma in (tuples(g, None, inputs), tuples(g, e, inputs)))
    wide = frozenset(np.flatnonzero(~(both <= 1.1 * first)).tolist())
    if wide and not listed and (entries := derivatives.entries()):
        return _from_entries(entries, m, inputs)
    if len(wide) * n * getattr(derivatives, "nested", 1) > _MOST_SWEEPS:  # A chain sweeps each of its models.
        return Sensitivities(g, e, frozenset(range(m)), wide)
    for output in wide:
        e[output] = _exact(derivatives, output, widths)
    return Sensitivities(g, e, frozenset(range(m)) - wide)


def _exact(derivatives: Derivatives, output: int, widths: Floats) -> Floats:
    e = np.zeros(len(widths))
    for columns, block in hessian_blocks(derivatives, output, len(widths)):
        moved = widths[columns] > 0
        e += np.abs(block[:, moved]) @ widths[columns][moved]
    return np.where(widths > 0, e, 0.0)


def _from_entries(entries: Entries, m: int, inputs: Inputs) -> Sensitivities:
    widths, shape = inputs.half_width, (m, inputs.n)
    output, i, values = entries.gradient
    keep = widths[i] > 0
    g = matrix(values[keep], output[keep], i[keep], shape)
    output, i, j, values = entries.hessian
    keep = (widths[i] > 0) & (widths[j] > 0) & (inputs.settings.order == 2)
    return Sensitivities(g, matrix(np.abs(values[keep]) * widths[j[keep]], output[keep], i[keep], shape))
