"""Parts of the region: a box in the coordinates u = (s, z), of which only what lies in the ball ‖z‖ ≤ 1 counts."""

import math
from dataclasses import dataclass

import numpy as np

from ...method.derivatives import Floats
from ...method.matrices import dense
from ..region import Point, Region
from .arithmetic.elementary import length
from .arithmetic.intervals import Interval, enclosed

# The ball is taken a little larger than it is. Each of these squared radii exceeds the one before by far more than a
# sum of squares is rounded by, so that plain floats can test them.
_KEPT = 1 + 2e-12  # A box is dropped if it is wholly beyond this, and a point is chosen within it.
RADIUS_SQUARED = 1 + 4e-12  # The enclosures hold out to this.
_FACTOR_ERROR = 1e-13  # The share of an input's random part by which the factor's rounding may have moved it.


@dataclass(frozen=True, eq=False)
class Part:
    low: Floats
    high: Floats

    @property
    def width(self) -> Floats:
        return self.high - self.low

    @property
    def middle(self) -> Floats:
        return np.asarray(np.clip(self.low / 2 + self.high / 2, self.low, self.high))


class Space:
    """The region as x = centre + matrix·u. It leaves out the errors of the inputs that the output does not use."""

    def __init__(self, region: Region, used: list[int]) -> None:
        self.n, is_used = region.n, np.isin(np.arange(region.n), used)
        factor = dense(region.factor) * is_used[:, None]
        self.matrix = np.hstack([np.diag(is_used.astype(float)), factor])
        self.is_random = np.arange(self.matrix.shape[1]) >= self.n
        ball = factor.any(axis=0).astype(float)
        self.whole = Part(
            np.concatenate([-region.below * is_used, -ball]), np.concatenate([region.above * is_used, ball])
        )
        self._rows = [[(self.n + at, Interval(x, x)) for at, x in enumerate(row) if x] for row in factor.tolist()]
        self._reaches = [(length(*(x for _, x in row)) * RADIUS_SQUARED).high if row else 0.0 for row in self._rows]
        self._centre = [
            Interval(x, x) + Interval(-reach, reach) * _FACTOR_ERROR
            for x, reach in zip(region.centre.tolist(), self._reaches, strict=True)
        ]

    def inputs(self, part: Part) -> list[Interval]:
        """A box that holds the inputs at all points of the part."""
        low, high = part.low.tolist(), part.high.tolist()
        box = []
        for at, (centre, row, reach) in enumerate(zip(self._centre, self._rows, self._reaches, strict=True)):
            random = sum((x * Interval(low[j], high[j]) for j, x in row), enclosed(0.0))
            box.append(centre + (Interval(low[at], high[at]) + random.within(-reach, reach)))
        return box

    def inputs_at(self, u: Floats) -> list[Interval]:
        return self.inputs(Part(u, u))

    def coordinates(self, point: Point) -> Floats:
        u = np.concatenate([point.s, point.z])
        return self.towards(self.whole, u, u)

    def point(self, u: Floats) -> Point:
        z = u[self.n :]
        return Point(u[: self.n].copy(), z / max(1.0, float(np.linalg.norm(z))))

    def halves(self, part: Part, at: int) -> list[Part]:
        """Those of its two halves along a coordinate that meet the ball."""
        below, above = part.high.copy(), part.low.copy()
        below[at] = above[at] = part.middle[at]
        halves = (self._trimmed(Part(part.low, below)), self._trimmed(Part(above, part.high)))
        return [half for half in halves if half]

    def _trimmed(self, part: Part) -> Part | None:
        nearest = np.clip(0.0, part.low, part.high) * self.is_random
        used = float(nearest @ nearest)
        if used > _KEPT:
            return None
        room = np.where(self.is_random, np.sqrt(RADIUS_SQUARED - used + nearest**2), np.inf)
        return Part(np.maximum(part.low, -room), np.minimum(part.high, room))

    def towards(self, part: Part, target: Floats, direction: Floats) -> Floats:
        """A point of the part: the target, or else as far towards it along the direction as the ball allows."""
        u = np.clip(target, part.low, part.high)
        nearest, z, along = np.clip(0.0, part.low, part.high)[self.n :], u[self.n :], direction[self.n :]
        if z @ z <= 1:
            return np.asarray(u)
        low, high = np.minimum(nearest, z), np.maximum(nearest, z)
        along = along / (np.abs(along).max() or 1.0)
        inside, outside, best = -3.0, 30.0, nearest  # The logarithm of the distance is bisected.
        for _ in range(24):
            middle = (inside + outside) / 2
            trial = np.minimum(np.maximum(math.exp(middle) * along, low), high)
            if trial @ trial <= 1:
                inside, best = middle, trial
            else:
                outside = middle
        return np.concatenate([u[: self.n], best])
