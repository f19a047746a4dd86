"""Calls that no rule or handler covers: their Python code is followed, or they are refused if they lose an error."""

from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

import numpy as np

from ...rules.libraries import FOLLOWED, FRAMEWORKS, is_within
from ..operations import underived
from ..recording.tape import CURRENT, Tape
from ..values import Array, as_array, plain, real_slots, slots_of, stand_ins, tape_of, wrap, writable
from . import calls, differences, text
from .registry import HANDLERS

_HIDDEN = (
    "a measured value reaches {}, which has no rule, through a callback or an object. Allow finite differences with "
    f"--numeric {differences.WHOLE_MODEL}"
)


def call_plainly(function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Call a function with plain numbers. The arrays that it makes are ready to take measured ones."""
    tape = CURRENT.get()
    if tape is None:
        return function(*plain(args), **plain(kwargs))
    reason, size = _HIDDEN.format(name), tape.size
    tape.inside.append(reason)
    try:
        result = function(*plain(args), **plain(kwargs))
    finally:
        tape.inside.pop()
    if name.startswith("scipy.optimize.") and tape.size > size and tape.spreads()[size : tape.size].any():
        tape.refuse(reason)  # it has steered by measured values
    if tape.printed:
        text.check_reading(tape, name, args, result)
    if type(result) not in (np.ndarray, tuple, list) or not is_within(name, FRAMEWORKS) or name.startswith("pandas."):
        return result
    sources = [getattr(function, "__self__", None), *args, *kwargs.values()]

    def adopted(part: Any, index: int | None) -> Any:
        if type(part) is not np.ndarray:
            return part
        for source in sources:
            value = source._value if type(source) is Array else source
            if part is value:
                return source
            if isinstance(value, np.ndarray) and np.may_share_memory(part, value):
                if type(source) is not Array:
                    return part
                view = function(*(source._slots if own is source else plain(own) for own in args), **plain(kwargs))
                return wrap(part, view if index is None else view[index], source._tape)
        return writable(part)

    if type(result) is np.ndarray:
        return adopted(result, None)
    return type(result)(adopted(part, index) for index, part in enumerate(result))


def without_rule(
    function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any], unmodelled: Sequence[str] = ()
) -> Any:
    """Follow a function's Python code or let it try the stand-ins, and refuse it by name if it needs plain numbers.

    `unmodelled` are the options that have kept the call from its handler.
    """
    tape = tape_of((args, kwargs))
    if tape is None:
        return call_plainly(function, name, args, kwargs)
    if unmodelled:
        listed = " and ".join(f"`{key}`" for key in unmodelled)
        problem = f"{name} has no rule for its option {listed}. Do without that"
    else:
        problem = f"{name} has no rule for its derivative here. Write it in plain Python"
    flag = differences.advised(tape, function, name, (args, kwargs))
    # numpy's functions often just call the method of the same name, and its dispatch leads back here too.
    again = any(reason.startswith(problem) for reason in tape.inside)
    tape.inside.append(f"{problem}, or allow finite differences with --numeric {flag}")
    try:
        followed = None if again and name in HANDLERS else _python_code(tape, function)
        if followed or not (again or is_within(name, FRAMEWORKS)):
            try:
                return (followed or function)(*args, **kwargs)
            except Exception as error:
                if tape.refusal or not (followed or isinstance(error, TypeError | AttributeError)):
                    raise
        # Any error so far was the stand-ins' fault, unless the plain call fails too.
        sources = list(stand_ins((args, kwargs)))
        result, written = _call_watching_writes(function, name, args, kwargs)
        for array in written:
            _spoil(tape, array, sources, tape.inside[0])
        return _tainted(tape, result, sources, _arrays_among(args, kwargs))
    finally:
        tape.inside.pop()


def overwrite(tape: Tape, function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any], result: Any) -> Any:
    """Let a function use its arguments as work space, as the model asks. `result` is what it gives without that."""
    sources = [source.copy() if type(source) is Array else source for source in stand_ins((args, kwargs))]
    returned, written = _call_watching_writes(function, name, args, kwargs)
    for array in _arrays_among(args, kwargs):
        if type(array) is Array and _is_same_view(plain(returned), array._value):
            array._slots[...], array._tape = slots_of(result), tape
            result = array
        elif any(array is each for each in written):
            reason = (
                "{code} overwrites its argument, which the model goes on to use. Leave out the option to overwrite."
            )
            _spoil(tape, array, sources, reason)
    return result


def _is_same_view(a: Any, b: Any) -> bool:
    return isinstance(a, np.ndarray) and a.__array_interface__ == b.__array_interface__


def _arrays_among(args: tuple[Any, ...], kwargs: dict[str, Any]) -> list[Any]:
    constants = [each for each in (*args, *kwargs.values()) if type(each) is np.ndarray and each.dtype != object]
    return constants + [each for each in stand_ins((args, kwargs)) if type(each) is Array]


def _call_watching_writes(
    function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> tuple[Any, list[Any]]:
    """The result of the plain call, and the arrays that it has changed. LAPACK and `out=` work in place."""
    before = [(array, plain(array).tobytes()) for array in _arrays_among(args, kwargs)]
    result = call_plainly(function, name, args, kwargs)
    return result, [array for array, content in before if plain(array).tobytes() != content]


def _spoil(tape: Tape, array: Any, sources: list[Any], reason: str) -> None:
    """Note that an array now depends on the sources, with no known derivative."""
    if type(array) is Array:
        array._slots[...], array._tape = slots_of(underived(array._value, sources, reason)), tape
    else:
        _let_out(tape, sources, reason)


def _tainted(tape: Tape, result: Any, sources: list[Any], given: list[Any]) -> Any:
    """New floats may be only printed or tested, so their refusal waits until they reach an output."""

    def is_new(part: Any) -> bool:
        floats = (type(part) is np.ndarray and part.dtype.kind in "fc") or isinstance(part, float | complex)
        return floats and not any(np.may_share_memory(part, plain(array)) for array in given)

    parts = plain(result if type(result) is tuple else (result,))
    if not all(map(is_new, parts)):
        _let_out(tape, sources, tape.inside[0])
        return result
    parts = tuple(underived(part, sources, tape.inside[0]) for part in parts)
    reach = tape.reaches()
    for part in stand_ins(parts):  # With no derivative to go by, any test of it may go either way.
        slots = real_slots(part._slots)
        reach[slots[reach[slots] > 0]] = np.inf
    return parts if type(result) is tuple else parts[0]


def _let_out(tape: Tape, sources: list[Any], reason: str) -> None:
    for source in sources:
        tape.let_out(real_slots(source._slots), reason)


def _python_code(tape: Tape, function: Any) -> Callable[..., Any] | None:
    function = getattr(function, "_implementation", function)  # numpy's dispatchers
    if type(function) is FunctionType:
        return calls.swapper.twin(tape, function) if is_within(function.__globals__.get("__name__"), FOLLOWED) else None
    owner = getattr(function, "__self__", function)
    if isinstance(owner, np.ufunc):
        return lambda *args, **kwargs: function(*(as_array(a) if tape_of(a) else a for a in args), **kwargs)
    kind = owner if isinstance(owner, type) else type(owner)
    if is_within(kind.__module__, FOLLOWED) and type(kind.__init__) is FunctionType:  # type: ignore[misc]
        calls.swapper.borrow_class(tape, kind, internal=True)
        return function  # type: ignore[no-any-return]
    return None
