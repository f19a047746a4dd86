"""Taking the stand-ins apart into values and slots, and putting them together. `protocols` has their classes.

A complex number has a complex slot, whose parts are the slots of its parts.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..structure import put_together, take_apart
from .protocols import Array as Array
from .protocols import Scalar as Scalar
from .recording.tape import CURRENT, Tape

TRACED = (Scalar, Array)
REAL = frozenset((float, int, bool, np.float64, np.int64))
_CONTAINERS = (list, tuple, dict)


class WithLabels:
    """The base of the stand-in for pandas objects, whose module is loaded only for a model that is given one."""


def stand_ins(whole: Any, outer: tuple[int, ...] = ()) -> Iterator[Any]:
    """The stand-ins in nested lists, tuples and dicts. `outer` has the ids of those around, since one may hold itself.

    Each call that a model makes is searched, and mostly to the first find, so this is lazy and keeps no routes.
    """
    kind = type(whole)
    if kind in TRACED:
        yield whole
    elif issubclass(kind, _CONTAINERS) and id(whole) not in outer:
        for part in whole.values() if issubclass(kind, dict) else whole:
            if type(part) in TRACED:
                yield part
            elif type(part) not in REAL:
                yield from stand_ins(part, (*outer, id(whole)))
    elif kind is np.ndarray and whole.dtype == object:
        yield from stand_ins(whole.tolist())


def is_measured(item: Any) -> bool:
    """False for an array that is only ready to take measured numbers."""
    return type(item) is Scalar or (type(item) is Array and bool(item._slots.any()))


def tape_of(whole: Any) -> Tape | None:
    """The running tape that the measured values in `whole` belong to, if there are any."""
    found = None
    for item in stand_ins(whole):
        if item._tape is found or not is_measured(item):
            continue
        if item._tape.open and found is None:
            found = item._tape
        elif running := found or CURRENT.get():
            running.refuse(
                "{code} uses a measured value that was kept from another call of the model, in a global, an attribute "
                "or a cache. Compute it anew in each call."
            )
    return found


def plain(whole: Any, outer: tuple[int, ...] = ()) -> Any:
    """`whole` with plain numbers and arrays in place of stand-ins."""
    kind = type(whole)
    if kind in TRACED:
        return whole._value
    if kind in REAL:
        return whole
    if kind is slice:
        return slice(plain(whole.start), plain(whole.stop), plain(whole.step))
    if next(stand_ins(whole, outer), None) is None:
        return whole
    if kind is np.ndarray:
        return np.array(plain(whole.tolist()))
    (keys, parts), outer = take_apart(whole), (*outer, id(whole))
    return put_together(whole, keys, [plain(part, outer) for part in parts])


def slots_of(whole: Any) -> Any:
    """The slots of a number, an array or a nested list, in the same form."""
    kind = type(whole)
    if kind in TRACED:
        return whole._slots
    if kind in REAL:
        return 0
    if issubclass(kind, list | tuple):
        return (list if issubclass(kind, list) else tuple)(slots_of(part) for part in whole)
    if kind is np.ndarray and whole.dtype == object:
        return np.array(slots_of(whole.tolist()))
    return blank(np.asarray(whole)) if np.ndim(whole) else 0


def real_slots(slots: Any) -> Any:
    """A flat array of the slots of all real parts, then of all imaginary parts."""
    slots = np.ravel(slots)
    return (np.concatenate([slots.real, slots.imag]) if slots.dtype.kind == "c" else slots).astype(np.intp)


def blank(value: Any) -> Any:
    return np.zeros_like(value, dtype=complex if value.dtype.kind == "c" else np.intp, subok=False)


def wrap(value: Any, slots: Any, tape: Tape) -> Any:
    """Pair a result with slots that have gone through the same moves."""
    if type(value) is np.ndarray:
        if value.dtype.kind == "c" and slots.dtype.kind != "c":
            return attach(value, slots, tape)
        return Array(value, slots, tape)
    if type(value) is np.float64:
        return Scalar(value, int(slots.real), tape) if slots else value
    if isinstance(value, list | tuple):
        return type(value)(wrap(part, own, tape) for part, own in zip(value, slots, strict=True))
    if isinstance(value, np.ndarray):
        tape.refuse(f"{{code}} puts measured values in a {type(value).__name__}. Use a plain numpy array.")
    slot = complex(slots) if isinstance(value, complex | np.complexfloating) else int(slots.real)
    return Scalar(value, slot, tape) if slot else value


def attach(value: Any, slots: Any, tape: Tape) -> Any:
    """Pair a new result with a copy of any slots that broadcast to it."""
    if not isinstance(value, np.ndarray):
        return wrap(value, np.ravel(slots)[0], tape)
    own = blank(value)
    own[...] = slots if own.dtype.kind == "c" else np.real(slots)
    return wrap(value, own, tape)


def pin(value: Any, carrier: Any) -> Any:
    """`value` with the derivatives of `carrier`, which is the same quantity computed another way."""
    if isinstance(value, list | tuple):
        return put_together(value, (), [pin(part, own) for part, own in zip(value, carrier, strict=True)])
    tape = tape_of(carrier)
    if tape is None:
        return writable(value)
    return attach(value, np.reshape(slots_of(carrier), np.shape(value)), tape)


def writable(value: Any) -> Any:
    """Make an array of floats that nothing else holds ready to take measured numbers."""
    if type(value) is np.ndarray and value.dtype.kind in "fc" and (tape := CURRENT.get()):
        return Array(value, blank(value), tape)
    return value


def as_array(whole: Any) -> Any:
    """An `Array` if there are stand-ins in `whole`, and otherwise a plain array."""
    if type(whole) is Array:
        return whole
    value, tape = np.asarray(plain(whole)), tape_of(whole)
    return attach(value, slots_of(whole), tape) if tape else value
