"""The norm φ⁻¹(T(φ(a), φ(b))), whose generator is g∘φ."""

from dataclasses import dataclass
from itertools import pairwise

from ..errors import BadValue
from ..norms import Curve, Norm

_GRID = [step / 256 for step in range(257)]


def transformed(norm: Norm, phi: Curve, phi_inverse: Curve | None) -> Norm:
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
    inverse = Composed(Inverted(phi) if phi_inverse is None else phi_inverse, norm._inverse)
    return Norm(f"transformed {norm.name}", Composed(norm.generator, phi), inverse)


@dataclass(frozen=True)
class Composed:
    outer: Curve
    inner: Curve

    def __call__(self, x: float) -> float:
        return float(self.outer(self.inner(x)))


@dataclass(frozen=True)
class Inverted:
    phi: Curve

    def __call__(self, height: float) -> float:
        from scipy.optimize import brentq

        if not self.phi(0.0) < height < self.phi(1.0):
            return round(height, 0)
        return float(brentq(lambda x: self.phi(x) - height, 0.0, 1.0, xtol=1e-300, maxiter=2000))
