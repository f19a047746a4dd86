"""The region in the search's coordinates, and the way back to inputs that lie in it in spite of rounding."""

import math

import numpy as np

from ..method.derivatives import Floats
from ..method.matrices import dense, matrix
from ..method.propagation import unit_of
from .region import EPSILON, Point, Region, groups

_SLACK = 1e-12  # Of the ellipsoid's size, for the rounding of k·σ and of ‖z‖.
_MOST_SHRINKING = 1e-4  # An ellipsoid that is thinner than the floats' spacing holds no float, however it shrinks.


class Space:
    """A place u lists the systematic errors, each scaled to about ±1, and then z. Several places are rows."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self._bounded = np.flatnonzero(region.below + region.above)
        count = len(self._bounded)
        self.box, self.ball, self.size = slice(0, count), slice(count, None), count + region.rank
        self._scale = unit_of(np.maximum(region.below, region.above)[self._bounded]) / 2
        self.lower = np.concatenate([-region.below[self._bounded] / self._scale, np.full(region.rank, -1.0)])
        self.upper = np.concatenate([region.above[self._bounded] / self._scale, np.ones(region.rank)])
        self.middle = np.zeros(self.size)
        # The greatest move of each input. The sum of a row bounds its length, and has no square to overflow.
        self.reach: Floats = np.maximum(region.below, region.above) + abs(region.factor).sum(axis=1)

        self._shrinking = _shrinking(region, self.reach)
        rows, columns = region.factor.nonzero()
        entries = region.factor[rows, columns] * self._shrinking[columns] if len(rows) else np.zeros(0)
        self.basis = matrix(
            np.concatenate([self._scale, entries]),
            np.concatenate([self._bounded, rows]),
            np.concatenate([np.arange(count), count + columns]),
            (region.n, self.size),
        )
        self._least, self._most = _sum_within(region.centre, -region.below), _sum_within(region.centre, region.above)
        random = rows[entries != 0]
        self._least[random], self._most[random] = -math.inf, math.inf

    def moves(self, places: Floats) -> Floats:
        return np.asarray(self.basis @ places.T).T

    def inputs(self, places: Floats) -> Floats:
        """Floats that lie in the region, for places that do."""
        inputs: Floats = np.minimum(np.maximum(self.region.centre + self.moves(places), self._least), self._most)
        return inputs

    def slopes(self, gradient: Floats) -> Floats:
        """By the coordinates, from those by the inputs. An input with no error may have none."""
        return np.asarray(np.where(self.reach > 0, gradient, 0.0) @ self.basis)

    def nearest(self, places: Floats) -> Floats:
        """The nearest places in the region."""
        within = np.minimum(np.maximum(places, self.lower), self.upper)
        z = places[..., self.ball]
        within[..., self.ball] = z / np.maximum(np.sqrt((z * z).sum(axis=-1, keepdims=True)), 1.0)
        return np.asarray(within)

    def farthest(self, slopes: Floats, otherwise: Floats) -> Floats:
        """Where a linear function with these slopes is greatest. What it does not depend on is as in `otherwise`."""
        place = np.where(slopes > 0, self.upper, np.where(slopes < 0, self.lower, otherwise))
        if length := math.hypot(*slopes[self.ball].tolist()):
            place[self.ball] = slopes[self.ball] / length
        return place

    def sample(self, chance: np.random.Generator, count: int) -> Floats:
        """Places at random: half of them at corners of the box and on the ellipsoid's surface, and half inside."""
        shares = chance.random((count, self.size))
        shares[::2] = shares[::2].round()
        places: Floats = self.lower + shares * (self.upper - self.lower)
        if rank := self.region.rank:
            z = chance.standard_normal((count, rank))
            z /= np.sqrt((z * z).sum(axis=1, keepdims=True))
            z[1::2] *= chance.random((count // 2, 1)) ** (1 / min(rank, 3))
            places[:, self.ball] = z
        return places

    def point(self, place: Floats) -> Point:
        place, s = self.nearest(place), np.zeros(self.region.n)
        s[self._bounded] = place[self.box] * self._scale
        return Point(s, place[self.ball] * self._shrinking)

    def place(self, point: Point) -> Floats:
        return self.nearest(np.concatenate([point.s[self._bounded] / self._scale, point.z]))


def _shrinking(region: Region, reach: Floats) -> Floats:
    """A factor just under 1 for each axis of the ellipsoid, which leaves room for the inputs' rounding."""
    factor = region.factor
    pattern = (factor != 0).astype(float)
    rounding = np.spacing(abs(region.centre) + reach) / 2 + (4 + pattern.sum(axis=1)) * EPSILON * reach
    room = (rounding @ pattern) / abs(factor).sum(axis=0)
    if (pattern.sum(axis=0) > 1).any():
        for axes in groups(pattern.T @ pattern):
            members = np.flatnonzero(pattern[:, axes].sum(axis=1))
            block = dense(factor[members][:, axes]) / reach[members, None]
            in_z = abs(np.linalg.pinv(block)) @ (rounding[members] / reach[members])
            room[axes] = min(float(np.linalg.norm(in_z)), _MOST_SHRINKING)
    return np.asarray(np.maximum(1 - _SLACK - room, 0.0))


def _sum_within(centre: Floats, move: Floats) -> Floats:
    """centre + move, rounded towards the centre. Knuth's two-sum gives the sum's rounding error exactly."""
    total = centre + move
    moved = total - centre
    left_out = (centre - (total - moved)) + (move - moved)
    return np.where(np.sign(left_out) * np.sign(move) < 0, np.nextafter(total, centre), total)
