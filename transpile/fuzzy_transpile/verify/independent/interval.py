"""The fuzzy interval, written a second time from its definition."""

import functools
import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement
from fuzzy_runtime.generated.expansion import Expansion
from fuzzy_runtime.method.inputs import Inputs
from fuzzy_runtime.structure import Route


def coverage_factor(norm: str, alpha: float) -> float:
    return math.sqrt(2 * (-math.log(alpha) if norm == "product" else 1 - alpha))


def _quantile(alpha: float, dof: float = math.inf) -> float:
    if dof == math.inf:
        return -NormalDist().inv_cdf(alpha / 2)
    from scipy.special import stdtrit

    return -float(stdtrit(dof, alpha / 2))


def random_part(stated: Measurement, norm: str, alpha: float) -> tuple[Any, Any]:
    """The tuple's σ and the standard uncertainty."""
    k = coverage_factor(norm, alpha)
    if stated.std is not None:
        widths = [each.std * _quantile(alpha, each.dof) for each in stated.components if each.bound is None]
        return functools.reduce(np.hypot, widths) / k, stated.std
    sigma = 0.0 if stated.sigma is None else stated.sigma
    for belief, left, right in stated.cuts or ():
        sigma = np.maximum(sigma, (max(-left, right) - stated.systematic) / coverage_factor(norm, belief))
    return sigma, sigma * k / _quantile(alpha)


class Errors:
    """The inputs' tuples. `inputs` serves only for what the user has stated, and for its order."""

    def __init__(self, inputs: Inputs) -> None:
        norm, alpha = inputs.settings.norm.name, inputs.settings.alpha
        self.k, self.pairs = coverage_factor(norm, alpha), inputs.pairs
        self.systematic = inputs.vector(each.systematic for each in inputs.sources)
        self.sigma = inputs.vector(random_part(each, norm, alpha)[0] for each in inputs.sources)
        self.width = self.systematic + self.k * self.sigma

    def sizes(self, gradient: Any, hessian: Any) -> tuple[Any, Any]:
        """g and e = |H|·D, where an input with no error counts for nothing. Without a Hessian, e is 0."""
        moved = self.width > 0
        e = 0.0 if hessian is None else abs(hessian[:, moved]) @ self.width[moved]
        return np.where(moved, gradient, 0.0), np.where(moved, e, 0.0)

    def result(self, gradient: Any, hessian: Any) -> tuple[float, float]:
        g, e = self.sizes(gradient, hessian)
        unit = float(((abs(g) + e) * self.sigma).max(initial=0.0)) or 1.0  # So that no square under- or overflows.
        a, b = g * self.sigma / unit, e * self.sigma / unit
        ra, rb = a.copy(), b.copy()
        i, j, r = self.pairs
        for to, by in ((i, j), (j, i)):
            np.add.at(ra, to, r * a[by])
            np.add.at(rb, to, abs(r) * b[by])
        return float((abs(g) + e) @ self.systematic), unit * math.sqrt(max(a @ ra + 2 * b @ abs(ra) + b @ rb, 0.0))


def wrong_lines(expansion: Expansion) -> Iterator[tuple[Route, str, dict[str, Any], float, float]]:
    """Try the generated interval function on made-up derivatives, all of one size so that every term shows."""
    chance, columns, n = np.random.default_rng(0), expansion.columns(), len(expansion.inputs)
    labels = [" ".join(expansion.inputs[at] for at in by) for _, by in columns]
    for signs in (1, -1, chance.choice([-1, 1], len(columns))):
        slopes = (signs * chance.uniform(0.5, 2, len(columns))).round(3).tolist()
        errors = chance.uniform(0.5, 2, (n, 3)).round(3)
        raw = (1.7, *slopes, False) if expansion.has_flag else (1.7, *slopes)
        found = expansion.interval(raw, *map(tuple, errors.tolist()))
        for route, parts in zip(expansion.outputs, found, strict=True):
            c, point = np.zeros(n), dict[str, Any](zip(expansion.inputs, map(tuple, errors.tolist()), strict=True))
            for (output, by), slope, label in zip(columns, slopes, labels, strict=True):
                if output == route:
                    point[f"derivative by {label}"] = slope
                    for order in {by, by[::-1]}:
                        c[order[0]] += abs(slope) * (errors[order[1], 2] if len(by) == 2 else 1)
            expected = [c @ errors[:, 0], np.linalg.norm(c * errors[:, 1]), *c]
            names = ["the systematic bound", "σ", *(f"the coefficient of {name}" for name in expansion.inputs)]
            for name, right, given in reversed(list(zip(names, expected, parts, strict=True))):
                if not math.isclose(right, given, rel_tol=1e-13):
                    yield route, name, point, float(right), float(given)
