"""The probability that the cut holds the model's value, with the systematic errors at their worst.

The random errors are taken as normal, each with the same probability within its k·σ as it has in truth. `radius` is
the ellipsoid's, in their standard deviations.
"""

import functools
import math
from statistics import NormalDist

import numpy as np

from ..method.derivatives import Floats
from .function import Failure
from .record import HIGH, LOW, WAYS, Record

SHORT = 0.01  # A coverage that is so far under 1 − α is noted.
_NEAR = 0.003  # A rough estimate that is no further under it needs no better one.
_TRIALS = 4096
_PILOT_TRIALS = 512
_FEWEST_TRIALS = 256
_MOST_DRAWS = 2**23  # So very many inputs get fewer trials.
_LINES = 8
_MOST_NUMBERS = 2**20  # That are drawn at once.
# The first few errors go round their quantiles in irrational steps, which fills the space more evenly than chance.
_STEPS = np.sqrt([2, 3, 5, 7, 11, 13])
_NORMAL = NormalDist()


def is_surely_enough(record: Record, radius: float, wanted: float, is_simple: bool) -> bool:
    """A test that takes few runs, or none."""
    if record.space.region.rank <= 1 and record.failed is None:
        return True  # The ellipsoid itself has the probability.
    if is_simple and 1 - sum(_tail(record, way, radius) for way in WAYS) >= wanted - _NEAR:
        return True
    has_pilot = _PILOT_TRIALS * record.space.size < _MOST_DRAWS
    return has_pilot and estimate(record, radius, _PILOT_TRIALS) >= wanted - _NEAR


def estimate(record: Record, radius: float, trials: int = _TRIALS) -> float:
    """By Monte Carlo. The worst systematic errors are taken to be those of either end."""
    space = record.space
    if not space.region.rank or not radius:
        return 1.0
    trials = min(trials, max(_MOST_DRAWS // space.size, _FEWEST_TRIALS))
    ends = {record.best[way].place[space.box].tobytes(): record.best[way].place for way in WAYS}
    return min(_share_within(record, end, radius, trials) for end in ends.values())


def _share_within(record: Record, end: Floats, radius: float, trials: int) -> float:
    """Along the direction of the end the normal quantiles are used, so a linear model has no sampling error."""
    chance, direction = np.random.default_rng(0), _direction(record, end)
    room = 1e-9 * record.width
    low, high, count = -record.best[LOW].height - room, record.best[HIGH].height + room, 0
    quantiles, steps = _quantiles(trials), _STEPS[: len(direction)]
    for numbers in np.array_split(np.arange(trials), 1 + trials * record.space.size // _MOST_NUMBERS):
        errors = chance.standard_normal((len(numbers), len(direction)))
        errors[:, : len(steps)] = quantiles[(trials * (np.outer(numbers + 0.5, steps) % 1)).astype(int)]
        errors = _across(errors, direction) + np.outer(quantiles[numbers], direction)
        values = _values(record, end, errors / radius)
        count += int(np.count_nonzero((low <= values) & (values <= high)))
    return count / trials


def _tail(record: Record, way: int, radius: float) -> float:
    """The probability beyond one end, for a model that rises steadily towards it.

    Errors across that direction change the value, and so the distance at which it passes the end.
    """
    height, end, _ = record.best[way]
    direction = _direction(record, end)
    across = _across(np.random.default_rng(0).standard_normal((_LINES, len(direction))), direction) / radius
    heights = way * _values(record, end, np.concatenate([[0 * direction], direction + across, direction - across]))
    rise = height - heights[0]
    if not (rise > 0 and np.isfinite(heights).all()):
        return math.inf
    # So few lines may be too kind, so a gain counts twice, and a loss not at all.
    distances = 1 - 2 * np.maximum(heights[1:] - height, 0.0) / rise
    return sum(_NORMAL.cdf(-radius * distance) for distance in distances.tolist()) / len(distances)


def _direction(record: Record, end: Floats) -> Floats:
    z = end[record.space.ball] if end[record.space.ball].any() else np.ones(record.space.region.rank)
    return np.asarray(z / math.hypot(*z.tolist()))


def _across(errors: Floats, direction: Floats) -> Floats:
    return np.asarray(errors - np.outer(errors @ direction, direction))


def _values(record: Record, end: Floats, z: Floats) -> Floats:
    """With the end's systematic errors. These places may lie outside the region, so the record does not see them."""
    places, values = np.tile(end, (len(z), 1)), np.full(len(z), math.nan)
    places[:, record.space.ball] = z
    for at, inputs in enumerate(record.space.inputs(places)):
        try:
            values[at] = record.function(inputs)[record.output]
        except Failure:
            continue
    return values


@functools.cache
def _quantiles(count: int) -> Floats:
    return np.array([_NORMAL.inv_cdf((at + 0.5) / count) for at in range(count)])
