"""Ways to an extreme that need no derivatives, for jumps, steps, kinks and code whose derivatives are false."""

import math

import numpy as np

from ..method.derivatives import Floats
from .record import Record

_MOST_AXES = 48
_POINTS_IN_A_SCAN = 192  # Over all axes.
_HALVINGS = 44
_MOST_GENERATIONS = 90
_AGREED = 1e-7  # Of the record's scale.


def secants(record: Record, place: Floats, step: float) -> Floats:
    """Slopes from the values a step to each side. The place is drawn in so far that they lie in the region."""
    space, slopes = record.space, np.zeros(record.space.size)
    drawn_in = (1 - step) * place
    middle = record.value(drawn_in)
    for axis in range(space.size):
        moves = step * np.array([space.lower[axis], space.upper[axis]])
        pair = np.array([drawn_in, drawn_in])
        pair[:, axis] += moves
        values = record.values(pair)
        failed = np.isnan(values)
        slopes[axis] = np.diff(np.where(failed, middle, values))[0] / np.diff(np.where(failed, 0.0, moves))[0]
    return np.where(np.isfinite(slopes), slopes, 0.0)


def scan(record: Record, way: int, chance: np.random.Generator, *, closely: bool = False) -> None:
    """Move the best place along each axis in turn, from end to end. `closely` then closes in, as on a jump."""
    space = record.space
    axes = chance.permutation(space.size)[:_MOST_AXES].tolist()
    count = max(6, _POINTS_IN_A_SCAN // len(axes))
    for axis in axes:
        lower, upper = space.lower[axis], space.upper[axis]
        spacing = (upper - lower) / count
        levels = np.concatenate([[lower, upper], lower + spacing * (np.arange(count) + chance.random())])
        record.values(_along(record, way, axis, levels))
        for _ in range(_HALVINGS if closely else 0):
            spacing /= 2
            levels = record.best[way].place[axis] + np.array([-spacing, spacing])
            record.values(_along(record, way, axis, levels[(lower <= levels) & (levels <= upper)]))


def _along(record: Record, way: int, axis: int, levels: Floats) -> Floats:
    """The best place with one coordinate at each of these levels. The rest of z makes room for it."""
    space = record.space
    places = np.tile(record.best[way].place, (len(levels), 1))
    if axis >= space.box.stop:
        places[:, axis] = 0.0
        if rest := math.hypot(*places[:1, space.ball].ravel().tolist()):
            places[:, space.ball] *= np.minimum(np.sqrt(1 - levels**2) / rest, 1.0)[:, None]
    places[:, axis] = levels
    return places


def evolve(record: Record, way: int, chance: np.random.Generator, places: Floats, heights: Floats) -> None:
    """Differential evolution (Storn and Price, 1997), from the best of these places.

    The differences between good places lie along a ridge or a jump, so it follows one that no axis does.
    """
    space = record.space
    count = min(12 + 6 * space.size, 48)
    chosen = np.argsort(-heights, kind="stable")[:count]
    places, heights = places[chosen], heights[chosen]
    heights[-1], places[-1], _ = record.best[way]
    for _ in range(_MOST_GENERATIONS):
        if np.ptp(heights) <= _AGREED * record.scale(way):
            return
        leaders = np.argsort(-heights, kind="stable")[chance.integers(count // 4, size=count)]
        differences = places[leaders] - places + places[chance.permutation(count)] - places[chance.permutation(count)]
        trials = space.nearest(places + chance.uniform(0.4, 1.0, (count, 1)) * differences)
        reached = record.heights(way, trials)
        kept = reached >= heights
        places[kept], heights[kept] = trials[kept], reached[kept]
