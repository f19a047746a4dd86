"""Upper bounds of a function over a part, from its derivatives.

About a point m, with d = u - m, both forms are f(u) ≤ f(m) + Σ (gᵢ·dᵢ + aᵢ·dᵢ²/2). In the mean-value form, g holds the
slopes over the whole part, and a is 0. In the second-order form, g holds the slopes at m, and diag(a) is above every
Hessian in the part. Within the ball, μ·(1 - ‖z‖²)/2 is not negative for any μ ≥ 0, and may be added. The sum then
has a maximum in closed form, one coordinate at a time. At the true maximum, with μ = ‖g‖ and all of a below μ, that is
f(m) itself: this is the ellipsoid's test, and what the search left over comes in as (g - μ·m)² / 2(μ - a).

All this is done in floats. Each result is widened by a share of the sum of its terms' sizes, which bounds its rounding.
"""

import math
from typing import NamedTuple

import numpy as np

from ...method.derivatives import Floats
from .parts import RADIUS_SQUARED, Part

_ROUNDING = 2e-12  # Enough for sums of several thousand terms.
_UNDERFLOW = 1e-300


class Spread(NamedTuple):
    """An array of intervals. One without bounds is NaN."""

    middle: Floats
    radius: Floats

    @classmethod
    def between(cls, low: Floats, high: Floats) -> "Spread":
        middle = low / 2 + high / 2
        return cls(middle, high / 2 - low / 2 + _ROUNDING * (np.abs(low) + np.abs(high)) + _UNDERFLOW)

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.middle).all() and np.isfinite(self.radius).all())

    def times(self, matrix: Floats) -> "Spread":
        radius = (self.radius + _ROUNDING * (np.abs(self.middle) + self.radius)) @ np.abs(matrix)
        return Spread(self.middle @ matrix, radius + _UNDERFLOW)

    def transposed(self) -> "Spread":
        return Spread(self.middle.T, self.radius.T)


def diagonals_above(hessian: Spread, width: Floats) -> list[Floats]:
    """Choices of a with dᵀ·H·d ≤ Σ aᵢ·dᵢ², for every H among these and every d."""
    found = [_dominating(hessian, width)]
    scale = width / width.max()
    scaled = hessian.middle * np.outer(scale, scale)
    if len(width) > 1 and np.isfinite(scaled).all():
        # Adding any B·Bᵀ only raises the form. This one removes the directions in which the function curves down.
        values, vectors = np.linalg.eigh(scaled)
        root = vectors * np.sqrt(np.maximum(-values, 0)) / scale[:, None]
        added = Spread(root, np.zeros_like(root)).times(root.T)
        found.append(_dominating(Spread(hessian.middle + added.middle, hessian.radius + added.radius), width))
    return found


def _dominating(hessian: Spread, width: Floats) -> Floats:
    """From 2·|dᵢ·dⱼ| ≤ dᵢ²·wⱼ/wᵢ + dⱼ²·wᵢ/wⱼ, which is Gershgorin's bound in the part's own scale."""
    size = np.abs(hessian.middle) + hessian.radius
    size = np.maximum(size, size.T)
    rows = (size * (width / width[:, None])).sum(axis=1)
    diagonal = np.diag(hessian.middle)
    return np.asarray(rows * (1 + _ROUNDING) + (diagonal - np.abs(diagonal)) + _UNDERFLOW)


def greatest_rise(part: Part, m: Floats, slopes: Spread, curvatures: Floats, is_random: Floats) -> float:
    """A bound on f(u) - f(m). Every μ gives one, so the search for the best needs no care."""
    # The two sides of m are rows, each with d ≥ 0.
    room = np.array([part.high - m, m - part.low]) * (1 + _ROUNDING)
    slope = np.array([slopes.middle, -slopes.middle]) + slopes.radius
    outward = np.array([m, -m]) * is_random
    slack = RADIUS_SQUARED - float(m**2 @ is_random) + _ROUNDING
    sizes = float(((np.abs(slopes.middle) + slopes.radius + np.abs(curvatures) * room) * room).sum())
    sizes_by_mu = float(((np.abs(outward) + is_random * room) * room).sum())

    def bounds(mu: Floats) -> Floats:
        linear = slope - mu[:, None, None] * outward
        square = curvatures - mu[:, None, None] * is_random
        turns = linear < -square * room
        at_turn = np.where(linear > 0, linear * (linear / np.where(turns & (square < 0), -2 * square, 1.0)), 0.0)
        rises = np.where(turns & (square < 0), at_turn, np.maximum((linear + square * room / 2) * room, 0.0))
        return np.asarray(rises.max(axis=1).sum(axis=1) + mu * slack / 2 + _ROUNDING * (sizes + mu * sizes_by_mu))

    if not (math.isfinite(sizes) and math.isfinite(sizes_by_mu)):
        return math.inf
    mu, best = np.zeros(1), math.inf
    if is_random.any():
        likely = float(np.hypot.reduce(np.abs(slope).max(axis=0) * is_random, initial=0.0))
        mu = np.concatenate([mu, max(likely, float((curvatures * is_random).max())) * 2.0 ** np.arange(-8.0, 7.0)])
    for _ in range(4 if is_random.any() else 1):
        found = np.nan_to_num(bounds(mu), nan=math.inf, posinf=math.inf)
        at = int(found.argmin())
        best = min(best, float(found[at]))
        mu = np.linspace(mu[max(at - 1, 0)], mu[min(at + 1, len(mu) - 1)], 17)
    return best + _UNDERFLOW * (1 + float(room.max())) * (1 + float(room.max()))
