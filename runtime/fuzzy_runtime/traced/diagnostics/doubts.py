"""Noticing decisions as they are made. One is open if its margin is within its reach."""

import contextlib
import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...method.probe import VANISHING
from ..formulas import Primitive
from ..recording.spread import CANCELLED
from ..recording.tape import Decision, Tape
from ..values import REAL, plain, slots_of, tape_of


class Wording(NamedTuple):
    """What a warning says of a decision that is open, and of one that is an exact tie."""

    near: str
    tie: str


COMPARISON = Wording(
    "the comparison {code} can go either way within the inputs' errors",
    "the comparison {code} is an exact tie between uncertain values",
)
KINK = Wording("{code} has a corner or a jump within the inputs' errors", "{code} is exactly at a corner or a jump")
_STAIR = Wording("{code} has a step within the inputs' errors", "{code} is exactly at a step")
_CUT = Wording("{code} has a branch cut within the inputs' errors", "{code} is exactly on a branch cut")
FAILS = "{code} fails or gives no real number here, and the model carries on in another way"
STEP = (
    "{code} makes steps of an uncertain value. Their slope is 0, so its error is left out. If it is only for display, "
    "take it out of the model: the printed result is rounded to suit its error."
)

_EQUALITIES = frozenset((operator.eq, operator.ne, np.equal, np.not_equal))


def note_margin(tape: Tape, margin: Any, *slots: Any, wording: Wording = KINK) -> None:
    """Note a decision that changes once the numbers in `slots` have together moved by `margin`, a plain number.

    All of them may be arrays that broadcast. For a table, that is `note_margin(tape, x - knot, x_slots, knot_slots)`.
    """
    if not tape.is_deciding:
        return
    if len(slots) == 2:  # A number stays level with itself.
        slots = tuple(np.where(np.equal(*slots), 0, own) for own in slots)
    parts = [part for own in slots for part in ((own.real, own.imag) if np.iscomplexobj(own) else (own,))]
    _note(tape, _is_within, [np.abs(margin)], parts, wording)


def _is_within(margin: Any, *reaches: Any) -> Any:
    return margin < sum(reaches)


@np.errstate(all="ignore")
def _note(
    tape: Tape, opens: Callable[..., Any], numbers: Sequence[Any], slots: Sequence[Any], wording: Wording
) -> None:
    """Keep the elements at which `opens(*numbers, *reaches)` holds."""
    reach, slots = tape.reaches(), [np.asarray(own).astype(np.intp) for own in slots]
    reaches = [reach[own] for own in slots]
    is_open = opens(*numbers, *reaches) & (sum(reaches) > 0)
    if not np.any(is_open):
        return
    is_tie = is_open & opens(*numbers, *(_vanishing(own) for own in reaches))
    for chosen, tie in ((is_tie, True), (is_open & ~is_tie, False)):
        if np.any(chosen):
            kept, behind = (
                [np.broadcast_to(own, np.shape(chosen))[chosen] for own in each] for each in (numbers, slots)
            )
            text = tape.describe(wording.tie if tie else wording.near)
            tape.decisions.append(Decision(text, tie, behind, functools.partial(opens, *kept)))


def _vanishing(reach: Any) -> Any:
    return np.where(reach > 0, np.maximum(VANISHING * np.minimum(reach, 1.0), np.finfo(float).tiny), 0.0)


def compare(test: Callable[[Any, Any], Any], left: Any, right: Any) -> Any:
    a, b = plain(left), plain(right)
    outcome = test(a, b)
    if not (tape := tape_of((left, right))):
        return outcome
    tape.comparisons += 1
    p, q = slots_of(left), slots_of(right)
    if type(a) in REAL and type(b) in REAL:
        if tape.is_deciding and p != q:
            _compare_numbers(tape, _distance(a, b), p, q)
    elif (a := np.asarray(a)).dtype.kind in "biufc" and (b := np.asarray(b)).dtype.kind in "biufc":
        with np.errstate(all="ignore"):
            margin = np.subtract(a, b, dtype=np.result_type(a, b, float))
        note_margin(tape, margin, np.asarray(p), np.asarray(q), wording=COMPARISON)
    else:
        return outcome
    if tape.branches is not None and test not in _EQUALITIES:
        _note_branch(tape, a < b, p, q)
    return outcome


def _distance(a: float, b: float) -> float:
    try:
        return abs(float(a) - float(b))
    except OverflowError:  # Python compares a float with a whole number of any size.
        return math.inf


def _compare_numbers(tape: Tape, margin: float, p: int, q: int) -> None:
    """`note_margin` without numpy, since a loop may compare millions of times."""
    reach = tape.reaches().item
    if margin < reach(p) + reach(q):
        text = tape.describe(COMPARISON.near if margin else COMPARISON.tie)
        tape.decisions.append(Decision(text, not margin, (p, q), functools.partial(_is_within, margin)))


@np.errstate(all="ignore")
def _note_branch(tape: Tape, way: Any, p: Any, q: Any) -> None:
    """For an integral, which may cross from one side of a comparison to the other."""
    left, right = spread_at(tape, p), spread_at(tape, q)
    if tape.branches is not None and np.any(abs(left - right) > CANCELLED * (abs(left) + abs(right))):
        tape.branches[tape.describe("{code}")].add(np.asarray(way).tobytes())


def note_rule(
    tape: Tape, primitive: Primitive, function: Callable[..., Any], numbers: Sequence[Any], slots: Sequence[Any]
) -> None:
    """Note the corner, jump or step of a rule. `numbers` are the arguments, and then the result."""
    if not tape.is_deciding:
        return
    if primitive.rule.step and len(slots) == 1:
        # The function itself is asked, since it may hold a number of digits that the rule is not given.
        opens: Callable[..., Any] = functools.partial(_steps_within, function)
        quick = opens
    else:
        opens, quick = primitive.opens_of_arrays, primitive.opens_of_numbers
    if all(type(own) is int for own in slots):
        reaches = [*map(tape.reaches().item, slots)]
        try:
            if not (any(reaches) and quick(*numbers, *reaches)):
                return
        except (ArithmeticError, ValueError):  # An infinite number or reach, which numpy takes better.
            pass
    if primitive.is_extreme:  # A number stays level with itself.
        slots = [np.where(np.equal(*slots), 0, own) for own in slots]
    _note(tape, opens, numbers, slots, _STAIR if primitive.rule.step else KINK)


def _steps_within(function: Callable[..., Any], x: Any, result: Any, reach: Any) -> Any:
    def differs(x: Any, result: Any, reach: Any) -> Any:
        return (function(x - reach) != result) | (function(x + reach) != result)

    try:
        return differs(x, result, reach)
    except TypeError:  # It takes one number at a time.
        return np.vectorize(lambda *own: _steps_within(function, *own))(x, result, reach) if np.ndim(x) else True
    except (ArithmeticError, ValueError):  # It takes no infinite number.
        return True


@np.errstate(all="ignore")
def note_branch_cut(tape: Tape, function: Callable[..., Any], values: Sequence[Any], slots: Any) -> None:
    """A complex function's cuts lie on the axes. So where its argument can reach one, see whether it jumps there."""
    if not tape.is_deciding:
        return
    z, slots, reach = np.asarray(values[0], complex), np.asarray(slots, complex), tape.reaches()
    real, imaginary = (z.real, slots.real.astype(np.intp), 1), (z.imag, slots.imag.astype(np.intp), 1j)
    for (along, along_slots, unit), (across, across_slots, normal) in ((real, imaginary), (imaginary, real)):
        if not np.any(abs(across) < reach[across_slots]):
            continue
        jumps = np.zeros((), bool)
        for way in (-1, 1):
            on_axis = along + way * reach[along_slots]
            aside = 1e-100 * abs(on_axis) * normal
            try:
                one, other = (function((on_axis * unit + side)[()], *values[1:]) for side in (aside, -aside))
            except (ArithmeticError, ValueError):
                one, other = 0.0, 1.0
            jumps = jumps | (abs(one - other) > 1e-9 * (abs(one) + abs(other)))
        note_margin(tape, np.where(jumps, across, np.inf), across_slots, wording=_CUT)


@np.errstate(all="ignore")
def note_failure(
    tape: Tape, function: Callable[..., Any], values: Sequence[Any], slots: Sequence[Any], failed: Any
) -> None:
    """The end of a function's domain is a decision for a model that catches the error, or that tests for NaN.

    It is open if the function works at some corner of its arguments' reach. `failed` says which elements did not.
    """
    if not (tape.is_deciding and np.any(failed)) or any(map(np.iscomplexobj, slots)):
        return
    reaches = [tape.reaches()[np.asarray(own, np.intp)] for own in slots]
    for ways in itertools.product((-1, 1), repeat=len(values)):
        with contextlib.suppress(ArithmeticError, ValueError, TypeError):
            moves = zip(values, ways, reaches, strict=True)
            moved = function(*(x + way * reach if np.any(reach) else x for x, way, reach in moves))
            if np.any(failed & is_real_number(moved)):
                tape.note_solver(FAILS)
                return


def is_real_number(result: Any) -> Any:
    return np.isfinite(result) & np.isreal(result)


def spread_at(tape: Tape, slots: Any) -> Any:
    slots, spreads = np.asarray(slots), tape.spreads()
    spread = spreads[slots.real.astype(np.intp)]
    return spread + 1j * spreads[slots.imag.astype(np.intp)] if slots.dtype.kind == "c" else spread
