"""Where the probe looks. Each move is a row, in units of the inputs' half-widths."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from random import Random

import numpy as np

from ..derivatives import Floats, Indices

MOST_AXES = 32
MOST_OUTPUT_CORNERS = 8
MOST_INPUTS_FOR_ALL_CORNERS = 5
_MOST_DECIDING_AXES = 128
_RANDOM_CORNERS = 4
_RANDOM_DECIDING_CORNERS = 12
_INNER_POINTS = 8
_GOLDEN = 0.381966  # No round fraction, so that evenly spaced steps cannot hide between the points.


def sample_of_axes(uncertain: Indices, weights: Floats, deciding: Sequence[Indices]) -> Indices:
    """The weightiest inputs, the idlest, which may hide a zero, some at random, and those of each open decision."""
    chance, quarter = Random(0), MOST_AXES // 4
    ranked = uncertain[np.argsort(weights[uncertain], kind="stable")].tolist()
    chosen = ranked[:quarter] + ranked[-quarter:] + chance.sample(ranked[quarter:-quarter], 2 * quarter)
    # The decisions with the fewest inputs go first, and leave what they do not need to the others.
    left = _MOST_DECIDING_AXES
    for done, inputs in enumerate(sorted(deciding, key=len)):
        count = min(len(inputs), max(left // (len(deciding) - done), 1))
        chosen += chance.sample(inputs.tolist(), count)
        left -= count
    return np.unique(chosen)


def along_axes(axes: Indices, n: int) -> Iterator[Floats]:
    """Up and then down, along each axis."""
    for axis in axes.tolist():
        for way in (1.0, -1.0):
            move = np.zeros(n)
            move[axis] = way
            yield move


def steepest(gradient: Floats) -> list[Floats]:
    """The corner at which a linear function is greatest, and the opposite one."""
    rising = np.where(gradient >= 0, 1.0, -1.0)
    return [rising, -rising]


def has_all_corners(uncertain: int, deciding: int) -> bool:
    return deciding == uncertain <= MOST_INPUTS_FOR_ALL_CORNERS


def beyond_axes(n: int, uncertain: int, deciding: Indices) -> Iterator[Floats]:
    """The moves that need no gradient. Of the n inputs, so many are uncertain, and open decisions depend on these."""
    for part in around_decisions(len(deciding)) if len(deciding) else ():
        move = np.zeros(n)
        move[deciding] = part
        yield move
    if uncertain > 1 and not has_all_corners(uncertain, len(deciding)):
        yield from random_corners(n)


def random_corners(n: int, count: int = _RANDOM_CORNERS) -> Floats:
    signs = np.frombuffer(Random(count).randbytes(count * n), np.int8) >= 0
    return np.where(signs, 1.0, -1.0).reshape(count, n)


@functools.lru_cache(maxsize=8)
def around_decisions(n: int) -> Floats:
    """Moves of the n inputs that open decisions depend on: to corners, and to points inside the errors.

    Those inside find a jump that is undone before the errors end. Their bound is that of a corner.
    """
    if n > MOST_INPUTS_FOR_ALL_CORNERS:
        corners = random_corners(n, _RANDOM_DECIDING_CORNERS)
    else:
        corners = np.array(list(itertools.product((1.0, -1.0), repeat=n)) if n > 1 else []).reshape(-1, n)
    # Each input takes each of these levels once, in an order of its own.
    levels = 2 * (np.arange(_INNER_POINTS) + _GOLDEN) / _INNER_POINTS - 1
    orders = np.frombuffer(Random(0).randbytes(_INNER_POINTS * n), np.uint8).reshape(-1, n).argsort(0, kind="stable")
    return np.concatenate([corners, levels[orders]])
