"""Noticing ties, kinks and steps as they happen."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from . import places
from .formulas import Primitive
from .spread import CANCELLED
from .tape import Tape
from .values import Scalar, plain, slots_of, tape_of

TIE = (
    "the comparison {code} is an exact tie between uncertain values, so the derivatives are those of one branch only. "
    "Check that the branches meet smoothly."
)
TOLERANCE = (
    "the test {code} passes only within a tolerance far below the error of what it tests. A shortcut was taken or a "
    "first guess was already the root, so the code's derivative may not be the function's."
)
KINK = "{code} is exactly at a corner or a jump, so its slope there is one-sided."
STEP = "{code} makes steps of an uncertain value. Their slope is 0, so its error is left out. Round the result instead."

_FAR = 10  # how many times a spread must exceed a tolerance


def compare(test: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    a, b = plain(left), plain(right)
    outcome = test(a, b)
    if tape := tape_of((left, right)):
        ordered = test not in (operator.eq, operator.ne, np.equal, np.not_equal)
        if type(a) in (float, int) and type(b) in (float, int):
            spread = tape.spreads().item
            moves = [spread(side._slots) if type(side) is Scalar else 0 for side in (left, right)]
            _judge(tape, a, b, moves[0], moves[1], ordered, bool)
        elif np.asarray(a).dtype.kind in "fiuc" and np.asarray(b).dtype.kind in "fiuc":
            with np.errstate(all="ignore"):
                _judge(
                    tape, np.asarray(a), np.asarray(b), spread_of(tape, left), spread_of(tape, right), ordered, np.any
                )
    return outcome


def _judge(tape: Tape, a: Any, b: Any, move_a: Any, move_b: Any, ordered: bool, anywhere: Callable[[Any], Any]) -> None:
    """Written so that it serves plain floats, which are quick, as well as arrays."""
    move = abs(move_a - move_b)
    uncertain = move > CANCELLED * (abs(move_a) + abs(move_b))
    if not anywhere(uncertain):
        return
    if tape.branches is not None and ordered:
        tape.branches[tape.describe("{code}")].add(bool(anywhere(a < b)))
    if not anywhere(uncertain & (abs(a - b) <= move)):
        return
    if anywhere(uncertain & (a == b)):
        tape.warn(TIE)
    elif ordered and anywhere(uncertain & (_within(a, b, move_a) | _within(b, a, move_b))):
        tape.warn(TOLERANCE)
    frame = places.user_frame()
    tape.close_calls[frame.f_code.co_filename, frame.f_lineno] += 1


def _within(residual: Any, tolerance: Any, move: Any) -> Any:
    return (abs(residual) < tolerance) & (_FAR * tolerance < abs(move))


def check_closeness(tape: Tape, a: Any, b: Any, met: Any, tolerance: Any) -> None:
    move_a, move_b = spread_of(tape, a), spread_of(tape, b)
    move = abs(move_a - move_b)
    if np.any(met & (move > _FAR * tolerance) & (move > CANCELLED * (abs(move_a) + abs(move_b)))):
        tape.warn(TOLERANCE)


def spread_of(tape: Tape, item: Any) -> Any:
    return spread_at(tape, slots_of(item))


def spread_at(tape: Tape, slots: Any) -> Any:
    slots, spreads = np.asarray(slots), tape.spreads()
    spread = spreads[slots.real.astype(np.intp)]
    return spread + 1j * spreads[slots.imag.astype(np.intp)] if slots.dtype.kind == "c" else spread


@np.errstate(all="ignore")
def check_roughness(tape: Tape, primitive: Primitive, values: Sequence[Any], slots: Sequence[Any]) -> None:
    """Mark the results that are steps of an uncertain value, or on a kink that the errors would move them off.

    `values` and `slots` are those of the arguments and then of the result.
    """
    out = np.asarray(slots[-1])
    if primitive.rule.step:
        hit = np.logical_or.reduce(np.broadcast_arrays(*(spread_at(tape, own) != 0 for own in slots)))
    else:
        hit = np.broadcast_to(primitive.kinks(*values), out.shape)
        if hit.any():
            moves = [_direction(spread_at(tape, own)) for own in slots]
            hit = hit & ~primitive.kinks(*(value + move for value, move in zip(values, moves, strict=True)))
    if hit.any():
        tape.mark(out[hit], STEP if primitive.rule.step else KINK)


def _direction(spread: Any) -> Any:
    # Six digits, so that one quantity computed in two ways moves alike.
    fraction, exponent = np.frexp(spread.real + spread.imag)
    return np.ldexp(fraction.round(6), exponent)
