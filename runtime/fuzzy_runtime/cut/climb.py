"""Climbing along the slopes to a local extreme, at a cost that does not grow with the number of inputs."""

import math
from collections.abc import Callable

from ..method.derivatives import Floats
from .record import Record

# Shares of the record's scale.
_CONVERGED = 1e-7  # What the slopes may still promise.
_LEVEL = 1e-3  # The same, where noise stops the climb first.
_NO_GAIN = 1e-12

_MOST_STEPS = 80
_MOST_SHORTENINGS = 30
_MEMORY = 5  # A step need only beat the worst of so many before it, which lets it follow a narrow valley.


def climb(
    record: Record,
    way: int,
    place: Floats,
    height: float | None = None,
    slopes_at: Callable[[Floats], Floats | None] | None = None,
    most_steps: int = _MOST_STEPS,
) -> None:
    """The spectral projected gradient method (Birgin, Martínez and Raydan, 2000).

    Where the model does not curve back, the step is endless: it goes to where the tangent plane is highest.
    """
    space, slopes_at = record.space, slopes_at or record.slopes
    heights = [way * record.value(place) if height is None else height]
    if not math.isfinite(heights[0]):
        return
    before, known_top = None, record.level[way]
    for _ in range(most_steps):
        if (found := slopes_at(place)) is None:
            return
        slopes = way * found
        target = space.farthest(slopes, place)
        promise = float(slopes @ (target - place))
        if promise <= _LEVEL * record.scale(way):
            if heights[-1] + promise / 2 <= known_top:
                return
            record.level[way] = max(record.level[way], heights[-1] + promise)
        if promise <= _CONVERGED * record.scale(way):
            if promise > 0:
                record.value(target)
            return
        if before:
            moved = place - before[0]
            curvature = float(moved @ (before[1] - slopes))
            if curvature > _NO_GAIN * promise * float(moved @ moved):
                target = space.nearest(place + slopes / curvature * float(moved @ moved))
        step = _step(record, way, place, target - place, float(slopes @ (target - place)), heights)
        if step is None:
            return
        before, place = (place, slopes), step[0]
        heights.append(step[1])
        if len(heights) > 2 * _MEMORY and max(heights) - max(heights[: -2 * _MEMORY]) <= _NO_GAIN * record.scale(way):
            return


def _step(
    record: Record, way: int, place: Floats, move: Floats, rise: float, heights: list[float]
) -> tuple[Floats, float] | None:
    """As much of a move as leads upwards. The slopes say that all of it would gain `rise`."""
    share = 1.0
    for _ in range(_MOST_SHORTENINGS):
        if not share * rise > _NO_GAIN * record.scale(way):
            break
        trial = place + share * move
        height = way * record.value(trial)
        if height > min(heights[-_MEMORY:]) + 1e-4 * share * rise:
            return trial, height
        # The top of the parabola through both heights, or half way where the model has failed.
        shortfall = 1 - (height - heights[-1]) / (share * rise)
        share *= max(0.1, 0.5 / shortfall) if shortfall > 1 else 0.5
    return None
