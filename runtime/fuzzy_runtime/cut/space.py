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

        rows, columns = region.factor.nonzero()
        terms = np.bincount(rows, minlength=region.n)
        # Rounding must not carry an input out. A bound alone is a limit; other moves are shortened by their rounding.
        self._least = np.where(terms, -math.inf, _sum_within(region.centre, -region.below))
        self._most = np.where(terms, math.inf, _sum_within(region.centre, region.above))
        rounding = np.spacing(abs(region.centre) + self.reach) / 2 + (4 + terms) * EPSILON * self.reach
        self._rounding = np.where(terms, rounding, 0.0)
        self._shrinking = 1 - _SLACK - _room_for_correlated(region, 2 * self._rounding, self.reach)
        self.basis = matrix(
            np.concatenate([self._scale, self._shrinking * region.factor[rows, columns] if rows.size else []]),
            np.concatenate([self._bounded, rows]),
            np.concatenate([np.arange(count), count + columns]),
            (region.n, self.size),
        )

    def moves(self, places: Floats) -> Floats:
        moves: Floats = (self.basis @ places.T).T
        return moves

    def inputs(self, places: Floats) -> Floats:
        """Floats that lie in the region, for places that do."""
        moves = self.moves(places)
        moves = np.copysign(np.maximum(abs(moves) - self._rounding, 0.0), moves)
        inputs: Floats = np.minimum(np.maximum(self.region.centre + moves, self._least), self._most)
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
        length = np.hypot.reduce(slopes[..., self.ball], axis=-1, keepdims=True, initial=0.0)
        np.divide(slopes[..., self.ball], length, out=place[..., self.ball], where=length > 0)
        return place

    def sample(self, chance: np.random.Generator, count: int) -> Floats:
        """Places at random: half at corners of the box and on the ellipsoid, the rest on faces or inside."""
        shares = chance.random((count, self.size))
        shares[::2] = shares[::2].round()
        shares[3::4] = np.clip(2 * shares[3::4] - 0.5, 0, 1)
        places: Floats = self.lower + shares * (self.upper - self.lower)
        if rank := self.region.rank:
            z = chance.standard_normal((count, rank))
            z /= np.sqrt((z * z).sum(axis=1, keepdims=True))
            z[1::4] *= chance.random((len(z[1::4]), 1)) ** (1 / min(rank, 3))
            places[:, self.ball] = z
        return places

    def point(self, place: Floats) -> Point:
        place, s = self.nearest(place), np.zeros(self.region.n)
        s[self._bounded] = place[self.box] * self._scale
        return Point(s, place[self.ball] * self._shrinking)

    def place(self, point: Point) -> Floats:
        return self.nearest(np.concatenate([point.s[self._bounded] / self._scale, point.z]))


def _room_for_correlated(region: Region, rounding: Floats, reach: Floats) -> float:
    """How far rounding may move z. A tilted ellipsoid can be left even by a move towards its centre."""
    pattern, room = region.factor != 0, 0.0
    if pattern.sum() > region.rank:
        for axes in groups(pattern.T @ pattern):
            members = np.flatnonzero(pattern[:, axes].sum(axis=1))
            block = dense(region.factor[members][:, axes]) / reach[members, None]
            room = math.hypot(room, *abs(np.linalg.pinv(block)) @ (rounding[members] / reach[members]))
    return min(room, _MOST_SHRINKING)


def _sum_within(centre: Floats, move: Floats) -> Floats:
    """centre + move, rounded towards the centre. Knuth's two-sum gives the sum's rounding error exactly."""
    total = centre + move
    moved = total - centre
    left_out = (centre - (total - moved)) + (move - moved)
    return np.where(np.sign(left_out) * np.sign(move) < 0, np.nextafter(total, centre), total)
