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
    generator: Curve
    _inverse: Curve = field(compare=False)

    def __call__(self, a: float, b: float) -> float:
        return self.belief(self.generator(a) + self.generator(b))

    def belief(self, level: float) -> float:
        """g⁻¹(level), and 0 where the level passes g(0)."""
        return self._inverse(level) if level < self.generator(0.0) else 0.0

    def k(self, alpha: float) -> float:
        """How many σ the cut at α reaches beyond the systematic bound: √(2·g(α))."""
        if not 0 <= alpha <= 1:
            raise BadValue(f"alpha is a degree of belief between 0 and 1, such as 0.05, not {alpha!r}")
        return math.sqrt(abs(2 * self.generator(alpha)))

    def transformed(self, phi: Curve, phi_inverse: Curve | None = None) -> "Norm":
        """The norm φ⁻¹(T(φ(a), φ(b))). Without `phi_inverse`, φ is inverted numerically."""
        try:
            heights = [float(phi(point)) for point in _GRID]
        except (ArithmeticError, ValueError, TypeError) as error:
            raise BadValue(f"phi must be defined on all of [0, 1], but it raised {error!r}") from error
        # A steep φ may be flat at its ends, to within rounding.
        rises = all(a < b or (a == b and min(a, 1 - a) < 1e-15) for a, b in pairwise(heights))
        if not (rises and abs(heights[0]) < 1e-12 and abs(heights[-1] - 1) < 1e-12):
            raise BadValue("phi must increase from phi(0) = 0 to phi(1) = 1")
        if phi_inverse and not all(abs(phi(phi_inverse(height)) - height) < 1e-6 for height in _GRID):
            raise BadValue("phi_inverse is not the inverse of phi; leave it out to have it found numerically")
        inverse = _Composed(phi_inverse or _Inverted(phi), self._inverse)
        return Norm(f"transformed {self.name}", _Composed(self.generator, phi), inverse)

    def __repr__(self) -> str:
        return self.name.upper() if self.name in NAMED else f"<{self.name} norm>"

    def __reduce__(self) -> tuple[object, ...]:
        if self.name in NAMED:
            return as_norm, (self.name,)
        return Norm, (self.name, self.generator, self._inverse)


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
            return float(round(height))
        return float(brentq(lambda x: self.phi(x) - height, 0.0, 1.0, xtol=1e-300, maxiter=2000))


PRODUCT = Norm("product", lambda a: -math.log(a) if a > 0 else math.inf, lambda level: math.exp(-level))
LUKASIEWICZ = Norm("lukasiewicz", lambda a: 1.0 - a, lambda level: 1.0 - level)
NAMED = {norm.name: norm for norm in (PRODUCT, LUKASIEWICZ)}


def as_norm(norm: Norm | str) -> Norm:
    if isinstance(norm, Norm):
        return norm
    name = str(norm).lower().replace("ł", "l")
    if name not in NAMED:
        raise BadValue(f"the norm is 'product' or 'lukasiewicz', not {norm!r}")
    return NAMED[name]
