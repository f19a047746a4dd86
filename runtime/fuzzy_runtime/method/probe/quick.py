"""The probe's points and tests with none of its allowances or words, for a small model that will most likely pass.

A converged loop is probed on every call. Whatever this does not clear gets the whole probe.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..derivatives import Floats
from . import exceeds_bound, is_absurd, may_hide_pole, misses_slope, points, rounding_error
from .silence import without_prints


def clears(
    run: Callable[[list[float]], Any],
    point: Floats,
    widths: Floats,
    deciding: tuple[int, ...],
    outputs: Sequence[Floats],
) -> bool:
    """`run` takes the uncertain inputs. `outputs` are the values, their half-widths, and g and c with a column each."""
    values, half_width, g, c = outputs
    n = len(point)
    if n > points.MOST_AXES or len(values) > points.MOST_OUTPUT_CORNERS:
        return False
    moves = _moves(n, deciding)
    # The axes and the steepest corners come in opposite pairs, after the point itself.
    rising, falling = points.steepest(g.T if n > 1 else g.T[:0])
    pairs = 2 * (n + len(rising))
    moves = np.concatenate([moves[: 1 + 2 * n], np.hstack([rising, falling]).reshape(-1, n), moves[1 + 2 * n :]])
    with np.errstate(all="ignore"), without_prints():
        try:
            # The point itself goes last, so that whatever the model leaves behind is of the measured point.
            backwards = [run(moved) for moved in (point + moves * widths)[::-1].tolist()]
            changes = np.array(backwards, float)[::-1].reshape(len(moves), -1)
        except (Exception, SystemExit):
            return False
        if changes.shape[1] != len(values):
            return False
        changes -= values
        noise = rounding_error(values, abs(point) @ c)
        bounds = (moves != 0) @ (c * widths[:, None])
        ups, downs = slice(1, pairs, 2), slice(2, pairs + 1, 2)
        linear, first_order = (moves[ups] * widths) @ g, abs(moves[ups] * widths) @ abs(g)
        slopes = changes[ups], changes[downs], linear, bounds[ups] - first_order, half_width, noise
        return not (
            exceeds_bound(changes, bounds, half_width, noise).any()
            or misses_slope(*slopes)[:n].any()
            or may_hide_pole(*slopes).any()
            or is_absurd(half_width, abs(changes).max(axis=0), noise).any()
        )


@functools.lru_cache(maxsize=64)
def _moves(n: int, deciding: tuple[int, ...]) -> Floats:
    others = points.beyond_axes(n, n, np.array(deciding, np.intp))
    return np.array([np.zeros(n), *points.along_axes(np.arange(n), n), *others])
