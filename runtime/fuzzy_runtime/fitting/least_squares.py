"""The arithmetic of polynomial fits. It works in t = (x − centre)/scale, from −1 to 1, which keeps the digits."""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..errors import BadValue
from ..method.derivatives import Floats

_MOST_STEPS = 2_000
_SETTLED = 1e-11  # A step's length, in standard uncertainties.


class Solution(NamedTuple):
    coefficients: Floats  # Of the powers of t.
    factor: Floats  # F, where F·Fᵀ = (XᵀWX)⁻¹.
    centre: float
    scale: float
    fitted: Floats
    length: float  # Of the weighted residuals, so that its square is χ².

    def in_powers(self, origin: float) -> tuple[Floats, Floats]:
        """The coefficients and their factor for powers of x − origin, by the binomial theorem."""
        size = len(self.coefficients)
        shift, change = np.float64(origin - self.centre) / self.scale, np.zeros((size, size))
        with np.errstate(all="ignore"):
            for old in range(size):
                for new in range(old + 1):
                    change[new, old] = math.comb(old, new) * shift ** (old - new) / np.float64(self.scale) ** new
            return change @ self.coefficients, change @ self.factor


def limit(dof: float, chance: float = 0.05) -> float:
    """What χ² exceeds with this probability."""
    from scipy.special import chdtri

    return float(chdtri(dof, chance))


def weighted(x: Floats, y: Floats, degree: int, std: Floats) -> Solution:
    t, centre, scale = _scaled(x)
    powers = np.vander(t, degree + 1, increasing=True)
    coefficients, factor = _linear(powers, y, std)
    coefficients += _linear(powers, y - powers @ coefficients, std)[0]  # Once more, for the last digits.
    fitted = powers @ coefficients
    return Solution(coefficients, factor, centre, scale, fitted, math.hypot(*((y - fitted) / std)))


def with_errors_in_x(x: Floats, y: Floats, degree: int, std_x: Floats, std_y: Floats) -> Solution:
    """Generalised distance regression (ISO/TS 28037, clause 7), by Gauss-Newton steps.

    Each point has a footpoint, the nearest one on the curve in units of its errors. There the curve is taken as its
    tangent, which makes an error in x one in y. For a line that is exact: χ² = Σ (y − a − bx)² / (u_y² + b²u_x²).
    """
    t, centre, scale = _scaled(x)
    std_t = std_x / scale
    coefficients = weighted(x, y, degree, std_y if std_y.all() else np.ones(len(x))).coefficients
    here = _Distances.of(coefficients, t, y, std_t, std_y)
    for _ in range(_MOST_STEPS):
        if not math.isfinite(here.length):
            break
        powers = np.vander(here.feet, degree + 1, increasing=True)
        step, factor = _linear(powers, here.residuals, here.std)
        rounding = 16 * math.hypot(*(np.spacing(y) / here.std))
        if math.hypot(*(powers @ step / here.std)) <= _SETTLED * max(here.length, 1.0) + rounding:
            fitted = np.asarray(polynomial.polyval(t, coefficients), float)
            return Solution(coefficients, factor, centre, scale, fitted, here.length)
        for share in 0.5 ** np.arange(30):
            there = _Distances.of(coefficients + share * step, t, y, std_t, std_y)
            if there.length <= here.length * (1 + 1e-13) + rounding:
                break
        coefficients, here = coefficients + share * step, there
    raise BadValue("std_x is so large beside the spread of x that the fit finds no best curve. Check it, or add points")


class _Distances(NamedTuple):
    feet: Floats
    residuals: Floats  # From the tangent at each footpoint.
    std: Floats  # Of each residual.
    length: float

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, coefficients: Floats, t: Floats, y: Floats, std_t: Floats, std_y: Floats) -> "_Distances":
        feet, slope_coefficients = t, polynomial.polyder(coefficients)
        for _ in range(100):
            slopes = polynomial.polyval(feet, slope_coefficients)
            residuals = y - polynomial.polyval(feet, coefficients) - slopes * (t - feet)
            std = np.hypot(std_y, slopes * std_t)
            earlier, feet = feet, t + std_t * (slopes * std_t / std) * (residuals / std)
            if np.all(abs(feet - earlier) <= 1e-13 * np.maximum(1.0, abs(feet))):
                break
        return cls(feet, residuals, std, math.hypot(*(residuals / std)))


def _scaled(x: Floats) -> tuple[Floats, float, float]:
    low, high = float(x.min()), float(x.max())
    centre, scale = low / 2 + high / 2, high / 2 - low / 2 or 1.0
    return (x - centre) / scale, centre, scale


def _linear(powers: Floats, y: Floats, std: Floats) -> tuple[Floats, Floats]:
    """The weighted solution and its factor, by QR, which does not square the condition."""
    q, r = np.linalg.qr(powers / std[:, None])
    try:
        factor = np.linalg.inv(r)
    except np.linalg.LinAlgError:
        raise BadValue("degree is too high for these x to settle the coefficients. Lower it") from None
    return factor @ (q.T @ (y / std)), factor
