"""The probe's points and tests with none of its allowances or words, for a small model that will most likely pass.

A converged loop is probed on every call, so this is in plain Python, which at this size is ten times as quick as numpy.
Whatever it does not clear gets the whole probe.
"""

import functools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from . import MARGIN, is_absurd, may_hide_pole, misses_slope, points, rounding_error


class Output(NamedTuple):
    """One number that the model returns, with its g and c by each uncertain input."""

    value: float
    half_width: float
    slopes: list[float]
    coefficients: list[float]


def clears(
    run: Callable[..., Any], point: list[float], widths: list[float], deciding: tuple[int, ...], outputs: list[Output]
) -> bool:
    """`run` takes the uncertain inputs, and gives a number for each output, or just the number if there is one."""
    n = len(point)
    if n > points.MOST_AXES or len(outputs) > points.MOST_OUTPUT_CORNERS:
        return False
    # Opposite moves come in pairs: along each axis, and then to each output's steepest corners.
    rising = [[1.0 if slope >= 0 else -1.0 for slope in each.slopes] for each in outputs] if n > 1 else []
    beyond = [*(way for move in rising for way in (move, [-part for part in move])), *_beyond_axes(n, deciding)]
    found, moved = [], list(point)
    for axis, (x, width) in enumerate(zip(point, widths, strict=True)):
        for moved[axis] in (x + width, x - width):
            found.append(run(*moved))
        moved[axis] = x
    found += [run(*map(operator.add, point, map(operator.mul, move, widths))) for move in beyond]
    found.append(run(*point))  # It goes last, so that whatever the model leaves behind is of the measured point.
    columns = [found] if len(outputs) == 1 and isinstance(found[0], float) else zip(*found, strict=True)
    return all(
        _passes(output, [number - output.value for number in column], point, widths, rising, beyond)
        for output, column in zip(outputs, columns, strict=True)
    )


def _passes(
    output: Output,
    changes: list[float],
    point: list[float],
    widths: list[float],
    rising: Sequence[Sequence[float]],
    beyond: Sequence[Sequence[float]],
) -> bool:
    n, half_width = len(point), output.half_width
    linear = list(map(operator.mul, output.slopes, widths))
    bounds = list(map(operator.mul, output.coefficients, widths))
    noise = rounding_error(output.value, sum(map(operator.mul, output.coefficients, map(abs, point))))
    sizes = list(map(abs, changes))
    if not math.isfinite(sum(sizes)) or sizes[-1] > noise or is_absurd(half_width, max(sizes), noise):
        return False
    for up, down, slope, bound in zip(changes[::2], changes[1::2], linear, bounds, strict=False):
        allowed = MARGIN * bound + noise
        if abs(up) > allowed or abs(down) > allowed:
            return False
        # Nearly always the slope is met with no allowance for curvature, and that settles both tests.
        if misses_slope(up, down, slope, 0.0, half_width, noise):
            along = up, down, slope, bound - abs(slope), half_width, noise
            if misses_slope(*along) or may_hide_pole(*along):
                return False
    whole = sum(bounds)
    for move, size in zip(beyond, sizes[2 * n :], strict=False):
        bound = whole if all(move) else sum(each for each, part in zip(bounds, move, strict=True) if part)
        if size > MARGIN * bound + noise:
            return False
    curvature = whole - sum(map(abs, linear))
    return not any(
        may_hide_pole(up, down, sum(map(operator.mul, move, linear)), curvature, half_width, noise)
        for move, up, down in zip(rising, changes[2 * n :: 2], changes[2 * n + 1 :: 2], strict=False)
    )


@functools.lru_cache(maxsize=64)
def _beyond_axes(n: int, deciding: tuple[int, ...]) -> list[list[float]]:
    return [move.tolist() for move in points.beyond_axes(n, n, np.array(deciding, np.intp))]
