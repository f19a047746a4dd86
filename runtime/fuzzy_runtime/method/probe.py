"""The probe: run the original function around the point, and see whether the bound holds there."""

from collections.abc import Callable, Iterator
from random import Random

import numpy as np

from .derivatives import Floats
from .inputs import Inputs
from .matrices import Matrix, dense, finite

# From a displacement of the inputs to the outputs of the original function.
Rerun = Callable[[Floats], Floats]

_MOST_AXES = 32
_MOST_OUTPUT_CORNERS = 8
_RANDOM_CORNERS = 4
_MOST_WARNINGS = 3
_MARGIN = 1.05


@np.errstate(all="ignore")
def probe(
    rerun: Rerun, values: Floats, g: Matrix, c: Matrix, inputs: Inputs, where: str, slack: Matrix | None = None
) -> dict[int, list[str]]:
    """The warnings of each output that has any. `slack`, laid out as c, bounds the error of `rerun` itself."""
    found: dict[int, list[str]] = {}
    if not inputs.half_width.any():
        return found
    rounding = 16 * np.finfo(float).eps * (np.abs(values) + c @ finite(np.abs(inputs.value)))
    noise: Floats | None = None
    for move, is_corner, displacement in _points(g, c, inputs):
        moved, failure = _try(rerun, displacement, len(values))
        change, bound = np.abs(moved - values), c @ np.abs(displacement)
        allowed = _MARGIN * bound + rounding + (0.0 if slack is None else slack @ np.abs(displacement))
        beyond = ~(change <= allowed) & np.isfinite(values)
        if beyond.any() and displacement.any():
            noise = _noise(rerun, values, g, inputs) if noise is None else noise
            beyond &= ~(change <= allowed + noise)
        for output in np.flatnonzero(beyond).tolist():
            earlier = found.setdefault(output, [])
            if len(earlier) >= (1 if is_corner else _MOST_WARNINGS):
                continue
            if np.isfinite(moved[output]):
                earlier.append(
                    f"{where}: {move}, the result changes by {change[output]:.3g}, but the bound allows "
                    f"{bound[output]:.3g}. The model has a jump or strong curvature within the inputs' errors, or its "
                    "code's derivative is not the function's. Do not trust this interval."
                )
            else:
                earlier.append(
                    f"{where}: {move}, the model fails ({failure or f'it gives {moved[output]}'}). "
                    "The inputs' errors reach outside the model's domain. Do not trust this interval."
                )
    return found


def _points(g: Matrix, c: Matrix, inputs: Inputs) -> Iterator[tuple[str, bool, Floats]]:
    widths, chance = inputs.half_width, Random(0)
    yield "run again with the same inputs", False, np.zeros(inputs.n)
    axes = np.flatnonzero(widths)
    if len(axes) > _MOST_AXES:
        # The idlest inputs may hide a zero, and the weightiest matter most.
        ranked = axes[np.argsort((c.sum(axis=0) * widths)[axes], kind="stable")].tolist()
        quarter = _MOST_AXES // 4
        axes = np.sort(ranked[:quarter] + ranked[-quarter:] + chance.sample(ranked[quarter:-quarter], 2 * quarter))
    for axis in axes.tolist():
        for step in (widths[axis], -widths[axis]):
            displacement = np.zeros(inputs.n)
            displacement[axis] = step
            yield f"with {inputs.name(axis)} moved by {step:+.3g}", False, displacement
    if len(axes) == 1:
        return
    outputs = chance.sample(range(g.shape[0]), min(g.shape[0], _MOST_OUTPUT_CORNERS))
    rising = [dense(g[[output]])[0] >= 0 for output in outputs]
    corners = [*rising, *(~signs for signs in rising)]
    corners += [np.frombuffer(chance.randbytes(inputs.n), np.int8) >= 0 for _ in range(_RANDOM_CORNERS)]
    for signs in corners:
        listed = ", ".join(f"{inputs.name(axis)} {'up' if signs[axis] else 'down'}" for axis in axes[:6].tolist())
        move = f"with all inputs moved by their errors ({listed}{', ...' if len(axes) > 6 else ''})"
        yield move, True, np.where(signs, widths, -widths)


def _try(rerun: Rerun, displacement: Floats, m: int) -> tuple[Floats, str]:
    try:
        moved = rerun(displacement)
    except (Exception, SystemExit) as error:
        return np.full(m, np.nan), f"{type(error).__name__}: {error}"
    return (moved, "") if len(moved) == m else (np.full(m, np.nan), "it returns other outputs, or complex ones")


def _noise(rerun: Rerun, values: Floats, g: Matrix, inputs: Inputs) -> Floats:
    """The rounding error of a model that cancels large terms, seen in moves too small for curvature to show.

    They are made a little way off, so that a jump at the point itself cannot pass for noise.
    """
    chance, widths = np.random.default_rng(0), inputs.half_width
    start = 1e-3 * widths * chance.uniform(0.5, 1, inputs.n)
    steps = (1e-5 * widths * chance.uniform(-1, 1, inputs.n) for _ in range(12))
    residuals = [_try(rerun, start + step, len(values))[0] - values - g @ step for step in steps]
    return np.asarray(4 * finite(np.ptp(residuals, axis=0)))
