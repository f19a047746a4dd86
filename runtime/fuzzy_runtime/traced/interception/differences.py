"""Finite differences, for the functions that --numeric names."""

import inspect
import itertools
import re
import sys
from collections.abc import Callable
from enum import Enum
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from ...generated.model import Model
from ...generated.origin import Origin
from ...method.derivatives import Floats, is_output
from ...structure import leaves, map_leaves
from ..diagnostics import places
from ..recording.tape import CURRENT, Tape
from ..values import Scalar, attach, is_measured, plain, tape_of, writable
from .registry import name_of

UNSEEN = "finite differences may have missed or straddled a jump in {code}"
WHOLE_MODEL = "MODULE.FUNCTION"  # `advice` puts the name of the model's function in its place.
MOST = 100  # measured numbers in one call, whose pairs each cost four more calls
_STEP = 1e-3  # relative; the formulas are of fourth order


class Unsuited(Exception):
    """Why finite differences of a call cannot be taken, as a phrase that follows the function's name."""


def flag_for(origin: Origin, function: Any) -> str | None:
    """The name by which --numeric allows finite differences for this function, if it does."""
    if not origin.numeric:
        return None
    name, body = name_of(function), function.__func__ if inspect.ismethod(function) else function
    for flag in origin.numeric:
        named = _named(origin, flag)
        if flag == name or body is (named.__func__ if inspect.ismethod(named) else named):
            return flag
    return None


def _named(origin: Origin, name: str) -> Any:
    """What a dotted name stands for in the generated module's copy of the model, or among the loaded modules."""
    home, _, attribute = name.rpartition(".")
    if attribute in origin.namespace and home.rpartition(".")[2] in (model_name(origin), Path(origin.source).stem):
        return original_of(origin.namespace[attribute])
    return sys.modules.get(name) or (getattr(_named(origin, home), attribute, None) if home else None)


def model_name(origin: Origin) -> str:
    """The model's file as a module's name, which a shell takes without quotes."""
    return re.sub(r"\W", "_", Path(origin.source).stem)


def original_of(item: Any) -> Any:
    """The model's own function for a transpiled one, which has taken its name. Anything else as it is."""
    return item.original if issubclass(type(item), Model) else item


def advised(tape: Tape, function: Any, name: str, arguments: Any) -> str:
    """What a refusal of this call tells the user to name: the function, if the model itself gives it a few numbers."""
    frame = places.user_frame()
    parts = [leaf for _, leaf in leaves(arguments)]
    suits = (
        tape.origin.model_line(frame.f_code.co_filename, frame.f_lineno)
        and re.fullmatch(r"[\w.]+", name)
        and not inspect.isclass(function)
        and "." not in getattr(function, "__qualname__", "")  # a method
        and not any(callable(part) and not inspect.isclass(part) for part in parts)
        and sum(np.count_nonzero(part._slots) for part in parts if is_measured(part)) <= MOST
    )
    return name if suits else WHOLE_MODEL


def call(flag: str, function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """Call the function that `flag` names. If it does not suit, the refusal makes `advice` try the whole model."""
    tape = CURRENT.get() or tape_of((args, kwargs))
    if tape is None:
        return function(*plain(args), **plain(kwargs))
    try:
        result, outputs = differentiate(tape, function, args, kwargs)
    except Unsuited as problem:
        tape.refusal = None  # One from inside the function would give other advice.
        tape.refuse(f"{flag} {problem}, so finite differences of it alone cannot be taken (--numeric {flag}).")
    if outputs:
        tape.mark(np.array(outputs, np.intp), f"the derivatives of {flag} come from finite differences (--numeric).")
        tape.note_solver(UNSEEN)
    return result


def differentiate(tape: Tape, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> tuple[Any, list[int]]:
    """The function's result with its derivatives recorded, and the slots of its numbers."""
    moving = _MovingCall(tape, function, args, kwargs)
    result = moving.run(moving.point)
    if not moving.slots:
        return map_leaves(lambda _, leaf: writable(leaf), result), []
    if len(moving.slots) > MOST:
        raise Unsuited(f"is given {len(moving.slots)} measured numbers, which is more than {MOST}")
    centre = _numbers(result)

    def change(move: Floats) -> Floats:
        try:
            numbers = _numbers(moving.run(moving.point + move))
        except Exception as error:
            raise Unsuited(f"fails just beside this point ({error!r})") from error
        if numbers.shape != centre.shape:
            raise Unsuited("returns another count of numbers just beside this point")
        return numbers - centre

    sizes = np.where(moving.point != 0, abs(moving.point), abs(tape.spreads()[moving.slots]))
    with np.errstate(all="ignore"):
        first, second = _derivatives(change, _STEP * np.where(sizes != 0, sizes, 1.0))
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        raise Unsuited("is not finite just beside this point")
    outputs = [_record(tape, moving.slots, first[:, k], second[:, :, k]) for k in range(len(centre))]
    remaining = iter(outputs)

    def traced(_: Any, leaf: Any) -> Any:
        if not is_output(leaf):
            return leaf
        return attach(leaf, np.reshape(list(itertools.islice(remaining, np.size(leaf))), np.shape(leaf)), tape)

    return map_leaves(traced, result), outputs


class _MovingCall:
    """A call that can be made again with other values for its measured numbers, which are `point` and have `slots`."""

    def __init__(self, tape: Tape, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self._tape, self._function, self._arguments = tape, function, (args, kwargs)
        measured = [leaf for _, leaf in leaves(self._arguments) if _moves(leaf)]
        tape_of(measured)  # refuses those of another run
        if any(np.iscomplexobj(leaf._value) for leaf in measured):
            raise Unsuited("is given complex numbers")
        self.slots: list[int] = [slot for leaf in measured for slot in np.ravel(leaf._slots).tolist() if slot]
        self.point = np.array(
            [x for leaf in measured for x in np.ravel(leaf._value)[np.ravel(leaf._slots) != 0]], float
        )

    def run(self, point: Floats) -> Any:
        numbers = iter(point.tolist())

        def fill(_: Any, leaf: Any) -> Any:
            if not _moves(leaf):
                return plain(leaf)
            if type(leaf) is Scalar:
                return type(leaf._value)(next(numbers))
            array = leaf._value.copy()
            array[leaf._slots != 0] = [next(numbers) for _ in np.flatnonzero(leaf._slots)]
            return array

        args, kwargs = map_leaves(fill, self._arguments)
        reachable = getattr(self._function, "__self__", self._function), args, kwargs
        before, size, refusal = _state(reachable), self._tape.size, self._tape.refusal
        token = CURRENT.set(None)
        try:
            result = self._function(*args, **kwargs)
        finally:
            CURRENT.reset(token)
            if self._tape.size > size or self._tape.refusal is not refusal:
                _refuse_hidden()
        if any(tape_of(leaf) for _, leaf in leaves(result)):
            _refuse_hidden()
        if self.slots and _state(reachable) != before:
            raise Unsuited("changes its arguments")
        return map_leaves(lambda _, leaf: _without_objects(plain(leaf)), result)


def _without_objects(leaf: Any) -> Any:
    """An array may hold its floats as objects, as those of `np.frompyfunc` do."""
    is_boxed = type(leaf) is np.ndarray and leaf.dtype == object and all(isinstance(x, float) for x in leaf.flat)
    return leaf.astype(float) if is_boxed else leaf


def _refuse_hidden() -> NoReturn:
    raise Unsuited("is reached by measured values in a callback, an object or a global")


def _moves(leaf: Any) -> bool:
    """A whole number is a step, and has no slope to find."""
    return is_measured(leaf) and np.asarray(leaf._value).dtype.kind in "fc"


def _state(whole: Any) -> list[Any]:
    """What changes when a function stores something in these containers, arrays and objects."""

    def state(leaf: Any) -> Any:
        if isinstance(leaf, np.ndarray):
            return leaf.tobytes()
        return id(leaf), [id(part) for _, part in leaves(getattr(leaf, "__dict__", None))]

    return [state(leaf) for _, leaf in leaves(whole) if not inspect.ismodule(leaf)]


def _numbers(result: Any) -> Floats:
    parts = [leaf for _, leaf in leaves(result)]
    for part in parts:
        is_flag = isinstance(part, bool | np.bool_ | np.ndarray) and np.asarray(part).dtype == bool
        if not (is_output(part) or is_flag or part is None or isinstance(part, str | Enum)):
            raise Unsuited(f"returns a {type(part).__name__} that is not of real numbers")
    if not any(map(is_output, parts)):
        raise Unsuited("returns no numbers")
    return np.concatenate([np.ravel(part) for part in parts if is_output(part)], dtype=float)


def _record(tape: Tape, slots: list[int], slopes: Floats, curvatures: Floats) -> int:
    pairs = itertools.combinations_with_replacement(range(len(slots)), 2)
    # A node holds the terms of Taylor's series, in which a square has the factor 1/2.
    second = [(slots[i], slots[j], curvatures.item(i, j) / (2 if i == j else 1)) for i, j in pairs]
    return tape.add(list(zip(slots, slopes.tolist(), strict=True)), second)


def _derivatives(change: Callable[[Floats], Floats], steps: Floats) -> tuple[Floats, Floats]:
    """Central differences at two step sizes, extrapolated. The result's axis comes last."""

    def central(steps: Floats) -> tuple[Floats, Floats]:
        moves = np.diag(steps)
        up, down = np.array([change(move) for move in moves]), np.array([change(-move) for move in moves])
        even = up + down  # the second-order part of each axis alone, twice
        second = np.empty((len(steps), *up.shape))
        for i, j in itertools.combinations_with_replacement(range(len(steps)), 2):
            both = moves[i] + moves[j]
            mixed = even[i] if i == j else (change(both) + change(-both) - even[i] - even[j]) / 2
            second[i, j] = second[j, i] = mixed / (steps[i] * steps[j])
        return (up - down) / (2 * steps[:, None]), second

    coarse, fine = central(steps), central(steps / 2)
    return (4 * fine[0] - coarse[0]) / 3, (4 * fine[1] - coarse[1]) / 3
