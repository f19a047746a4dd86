"""Triangular norms, all built from their additive generator g."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

from .errors import BadValue

Curve = Callable[[float], float]
_GRID = [step / 256 for step in range(257)]


@dataclass(frozen=True, repr=False)
class Norm:
    """A triangular norm T(a, b) = g⁻¹(g(a) + g(b)). Use `PRODUCT`, `LUKASIEWICZ` or their `transformed`."""

    name: str
    generator: Curve = field(hash=False)  # A user's φ need not be hashable.
    _inverse: Curve = field(compare=False)

    def __call__(self, a: float, b: float) -> float:
        return self.belief(self.generator(a) + self.generator(b))

    def belief(self, level: float) -> float:
        """g⁻¹(level), and 0 where the level passes g(0)."""
        return 0.0 if level >= self.generator(0.0) else self._inverse(level)

    def k(self, alpha: float) -> float:
        """How many σ the cut at α reaches beyond the systematic bound: √(2·g(α))."""
        if not 0 <= alpha <= 1:
            raise BadValue(f"alpha is a degree of belief between 0 and 1, such as 0.05, not {alpha!r}")
        return math.sqrt(abs(2 * self.generator(alpha)))

    def transformed(self, phi: Curve, phi_inverse: Curve | None = None) -> "Norm":
        """The norm φ⁻¹(T(φ(a), φ(b))). Without `phi_inverse`, φ is inverted numerically."""
        try:
            heights = [float(phi(point)) for point in _GRID]
            returns = [float(phi(phi_inverse(height))) for height in _GRID] if phi_inverse is not None else _GRID
        except (ArithmeticError, ValueError, TypeError) as error:
            raise BadValue(f"phi and its inverse must be defined on all of [0, 1], but raised {error!r}") from error
        # A steep φ may be flat at its ends, to within rounding.
        rises = all(a < b or (a == b and min(a, 1 - a) < 1e-15) for a, b in pairwise(heights))
        if not (rises and abs(heights[0]) < 1e-12 and abs(heights[-1] - 1) < 1e-12):
            raise BadValue("phi must increase from phi(0) = 0 to phi(1) = 1")
        if not all(abs(back - height) < 1e-6 for back, height in zip(returns, _GRID, strict=True)):
            raise BadValue("phi_inverse is not the inverse of phi; leave it out to have it found numerically")
        inverse = _Composed(_Inverted(phi) if phi_inverse is None else phi_inverse, self._inverse)
        return Norm(f"transformed {self.name}", _Composed(self.generator, phi), inverse)

    def __repr__(self) -> str:
        return self.name.upper() if self.name in NAMED else f"<{self.name} norm>"

    def __reduce__(self) -> tuple[object, ...]:
        from .storage.pickles import made_by

        # A transformed norm holds the user's functions and those of this module, by their names.
        return made_by("as_norm", self.name) if self.name in NAMED else (Norm, tuple(vars(self).values()))


@dataclass(frozen=True)
class _Composed:
    outer: Curve
    inner: Curve

    def __call__(self, x: float) -> float:
        return float(self.outer(self.inner(x)))


@dataclass(frozen=True)
class _Inverted:
    phi: Curve

    def __call__(self, height: float) -> float:
        from scipy.optimize import brentq

        if not self.phi(0.0) < height < self.phi(1.0):
            return round(height, 0)
        return float(brentq(lambda x: self.phi(x) - height, 0.0, 1.0, xtol=1e-300, maxiter=2000))


# These have names so that a transformed norm, which holds them, can be pickled.
def _minus_log(belief: float) -> float:
    return -math.log(belief) if belief > 0 else math.inf


def _exp_minus(level: float) -> float:
    return math.exp(-level)


def _one_minus(x: float) -> float:
    return 1.0 - x


PRODUCT = Norm("product", _minus_log, _exp_minus)
LUKASIEWICZ = Norm("lukasiewicz", _one_minus, _one_minus)
NAMED = {norm.name: norm for norm in (PRODUCT, LUKASIEWICZ)}


def as_norm(norm: Norm | str) -> Norm:
    if isinstance(norm, Norm):
        return norm
    name = str(norm).lower().replace("ł", "l")
    if name not in NAMED:
        raise BadValue(f"the norm is 'product' or 'lukasiewicz', not {norm!r}")
    return NAMED[name]
