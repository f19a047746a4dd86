"""Noticing ties, kinks and steps as they happen."""

import contextlib
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..formulas import Primitive
from ..recording.spread import CANCELLED
from ..recording.tape import Stop, Tape
from ..values import REAL, plain, slots_of, tape_of
from . import places

TIE = (
    "the comparison {code} is an exact tie between uncertain values, so the derivatives are those of one branch only. "
    "Check that the branches meet smoothly."
)
TOLERANCE = (
    "the test {code} passes only within a tolerance far below the error of what it tests. A shortcut was taken or a "
    "first guess was already the root, so the code's derivative may not be the function's."
)
KINK = "{code} is exactly at a corner or a jump, so its slope there is one-sided."
STEP = (
    "{code} makes steps of an uncertain value. Their slope is 0, so its error is left out. If it is only for display, "
    "take it out of the model: the printed result is rounded to suit its error."
)

SEARCH = 5  # close calls on one line that look like a search
_EQUALITIES = frozenset((operator.eq, operator.ne, np.equal, np.not_equal))
_FAR = 10  # how many times a spread must exceed a tolerance


def compare(test: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    a, b = plain(left), plain(right)
    outcome = test(a, b)
    if tape := tape_of((left, right)):
        tape.comparisons += 1
        ordered = test not in _EQUALITIES
        if type(a) in REAL and type(b) in REAL:
            spread, p, q = tape.spreads().item, slots_of(left), slots_of(right)
            _judge(tape, float(a), float(b), spread(p), spread(q), ordered, bool)
            residual, tolerance = (p, b) if abs(a) < b else (q, a) if abs(b) < a else (0, 0)
            if ordered and residual and not spread(residual):
                tape.stops.append(Stop(tape.describe(TOLERANCE), residual, _FAR * tolerance))
        elif (a := np.asarray(a)).dtype.kind in "biufc" and (b := np.asarray(b)).dtype.kind in "biufc":
            with np.errstate(all="ignore"):
                _judge(tape, a, b, spread_of(tape, left), spread_of(tape, right), ordered, np.any)
    return outcome


def _judge(tape: Tape, a: Any, b: Any, move_a: Any, move_b: Any, ordered: bool, anywhere: Callable[[Any], Any]) -> None:
    """Written so that it serves plain floats, which are quick, as well as arrays."""
    move = abs(move_a - move_b)
    uncertain = move > CANCELLED * (abs(move_a) + abs(move_b))
    if not anywhere(uncertain):
        return
    if tape.branches is not None and ordered:
        tape.branches[tape.describe("{code}")].add(np.asarray(a < b).tobytes())
    if not anywhere(close := uncertain & (abs(a - b) <= move)):
        return
    if anywhere(uncertain & (a == b)):
        tape.warn(TIE)
    elif ordered and anywhere(uncertain & (_within(a, b, move_a) | _within(b, a, move_b))):
        tape.warn(TOLERANCE)
    _note_close_calls(tape, _on_a_grid(tape, close) or 1)


def _note_close_calls(tape: Tape, count: int) -> None:
    frame = places.user_frame()
    tape.close_calls[frame.f_code.co_filename, frame.f_lineno] += count


def _on_a_grid(tape: Tape, close: Any) -> int:
    """More points than inputs are a grid that is searched, and not readings that happen to lie near a limit."""
    return int(np.count_nonzero(close)) if np.size(close) > len(tape.half_widths) else 0


@np.errstate(all="ignore")
def check_steps(tape: Tape, function: Callable[..., Any], values: Sequence[Any], slots: Sequence[Any]) -> None:
    """Steps finer than the errors add up to a slope, even as an index or a count."""
    moves = [abs(spread_at(tape, own)) for own in slots]
    for at, move in enumerate(moves):
        if not np.any(move):
            continue
        with contextlib.suppress(ArithmeticError, TypeError, ValueError):  # a step of whole numbers only
            low, centre, high = (
                function(*values[:at], values[at] + way * move, *values[at + 1 :]) for way in (-1, 0, 1)
            )
            fine = np.any((low != centre) & (centre != high))
            if count := SEARCH if fine else _on_a_grid(tape, low != high):
                _note_close_calls(tape, count)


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
def check_kinks(tape: Tape, primitive: Primitive, values: Sequence[Any], slots: Sequence[Any]) -> None:
    """Mark the results that are on a kink, and that the errors would move off it.

    `values` and `slots` are those of the arguments and then of the result.
    """
    hit = np.broadcast_to(primitive.kinks(*values), slots[-1].shape)
    if hit.any():
        moved = (value + _direction(spread_at(tape, own)) for value, own in zip(values, slots, strict=True))
        if (hit := hit & ~primitive.kinks(*moved)).any():
            tape.mark(slots[-1][hit], KINK)


def _direction(spread: Any) -> Any:
    # Six digits, so that one quantity computed in two ways moves alike.
    fraction, exponent = np.frexp(spread.real + spread.imag)
    return np.ldexp(fraction.round(6), exponent)
