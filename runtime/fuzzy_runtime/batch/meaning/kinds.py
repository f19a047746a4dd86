"""What a variable may hold in the single call: flags, whole numbers, floats, constants, or containers of them.

The kind of an operation's result is not looked up. It is found by trying the operation on samples of its operands.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..operations import EXACT

# Whole numbers up to here are held as int64, in which the sum of two of them still fits.
LARGEST_INT64 = 2**62 - 1
ANY_KEY = ...

_FLAGS, _FLOATS = frozenset({bool, np.bool_}), frozenset({float, np.float64})
_WHOLES = frozenset({int, np.int64})
# These may be read from a table, but no arithmetic may be done in them.
_NARROW = frozenset({np.int8, np.int16, np.int32, np.uint8, np.uint16, np.uint32, np.uint64})
_OTHER_FLOATS = (np.float16, np.float32, np.longdouble)
_USUAL = _FLAGS | _WHOLES | _FLOATS
_LONGEST_RECORD = 32  # The items of a longer table are not told apart.


class Unsure(Exception):
    """Arrays or machine code might not do here what Python does, so a row that gets here needs the single call."""


class Constant:
    """An object as a member of a set. Texts and numbers are told apart by their values, and all else by identity."""

    def __init__(self, value: Any) -> None:
        self.value = value
        self._key = (type(value), value) if isinstance(value, str | int | float) else id(value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Constant) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


@dataclass(frozen=True)
class Kind:
    numbers: frozenset[type] = frozenset()
    largest: float = 0  # No whole number among them is larger in size.
    in_floats: bool = False  # The batch may hold those as floats, which are rounded from `EXACT` on.
    constants: frozenset[Constant] = frozenset()  # Other than numbers
    containers: frozenset[type] = frozenset()  # Those that are built for each row
    items: frozenset[tuple[Hashable, "Kind"]] = frozenset()  # Of the constants and the containers, by key

    @property
    def is_number(self) -> bool:
        return bool(self.numbers) and not (self.constants or self.containers)

    @property
    def is_flag(self) -> bool:
        return self.is_number and self.numbers <= _FLAGS

    @property
    def is_float(self) -> bool:
        return self.is_number and self.numbers <= _FLOATS

    @property
    def is_whole(self) -> bool:
        """A flag counts as a whole number, as it does in Python."""
        return self.is_number and not self.may_be_float

    @property
    def is_int64(self) -> bool:
        return self.is_number and self.numbers <= _WHOLES and not self.in_floats

    @property
    def may_be_flag(self) -> bool:
        return not self.numbers.isdisjoint(_FLAGS)

    @property
    def may_be_float(self) -> bool:
        return not self.numbers.isdisjoint(_FLOATS)

    @property
    def may_be_whole(self) -> bool:
        return not self.numbers <= _FLOATS

    @property
    def may_be_large(self) -> bool:
        return self.largest >= EXACT

    def item(self, key: Hashable = ANY_KEY) -> "Kind":
        keys = {each for each, _ in self.items}
        found = join(kind for each, kind in self.items if key is ANY_KEY or key not in keys or each in (key, ANY_KEY))
        # A table is one array, in which a single float makes floats of all.
        return replace(found, in_floats=True) if found.may_be_large else found

    def element(self) -> "Kind":
        """The kind of a loop's variable."""
        dicts = [each.value for each in self.constants if isinstance(each.value, dict)]
        if dict in self.containers or any(isinstance(each.value, str) for each in self.constants):
            raise Unsure
        if len(dicts) == len(self.constants) and not self.containers:
            return join(kind_of(key) for each in dicts for key in each)
        if dicts:
            raise Unsure
        return self.item()

    def samples(self) -> Iterator[Any]:
        for number in sorted(self.numbers, key=repr):
            if number in _FLAGS:
                yield from map(number, (False, True))
            elif number in _FLOATS:
                yield from map(number, (0.5, 1.0, 2.5, -0.5))
            else:
                yield from map(number, (0, 1, 2) if issubclass(number, np.unsignedinteger) else (0, 1, 2, -1))
        yield from (each.value for each in self.constants)
        if self.containers:
            yield from [[each, each] for each in self.item().samples()] or [[]]


NOTHING = Kind()  # Of a variable that is never assigned
FLAG = Kind(frozenset({bool}), 1)
FLOAT = Kind(frozenset({float}))
PLAIN_NUMBER = Kind(frozenset({bool, int, float, np.float64}), EXACT - 1, in_floats=True)


def whole_numbers(largest: float) -> Kind:
    return Kind(frozenset({int}), largest, in_floats=largest > LARGEST_INT64)


def container(kind: type, items: Iterable[tuple[Hashable, Kind]]) -> Kind:
    return Kind(containers=frozenset({kind}), items=frozenset(items))


def join(kinds: Iterable[Kind]) -> Kind:
    """The kind of a value that is of any of these."""
    distinct = set(kinds)
    if len(distinct) < 2:
        return distinct.pop() if distinct else NOTHING
    by_key: dict[Hashable, list[Kind]] = {}
    for key, kind in itertools.chain.from_iterable(each.items for each in distinct):
        by_key.setdefault(key, []).append(kind)
    return Kind(
        frozenset().union(*(each.numbers for each in distinct)),
        max(each.largest for each in distinct),
        any(each.in_floats for each in distinct),
        frozenset().union(*(each.constants for each in distinct)),
        frozenset().union(*(each.containers for each in distinct)),
        frozenset((key, join(found)) for key, found in by_key.items()),
    )


def unbounded(kind: Kind) -> Kind:
    """The same with no limit on its whole numbers, for a variable that grows in a loop."""
    kind = replace(kind, items=frozenset((key, unbounded(each)) for key, each in kind.items))
    return replace(kind, largest=math.inf, in_floats=True) if kind.largest > 1 else kind


def kind_of(value: Any) -> Kind:
    number = type(value)
    if number in _FLOATS:
        return Kind(frozenset({number}))
    if number in _USUAL | _NARROW:
        size = abs(int(value))
        is_held = size <= LARGEST_INT64
        return Kind(frozenset({number}), size if is_held else math.inf, in_floats=number in _NARROW or not is_held)
    return Kind(constants=frozenset({Constant(value)}), items=frozenset(_items_of(value)))


def _items_of(table: Any) -> list[tuple[Hashable, Kind]]:
    if isinstance(table, str | bytes | type) or not isinstance(table, Collection) or getattr(table, "ndim", 1) == 0:
        return []
    if isinstance(table, np.ndarray) and table.ndim == 1 and table.dtype.kind in "bfiu" and table.size:
        return [(ANY_KEY, join([kind_of(table.min()), kind_of(table.max())]))]
    if isinstance(table, dict):
        return [(key, kind_of(each)) for key, each in table.items()]
    if isinstance(table, tuple | list) and len(table) <= _LONGEST_RECORD:
        return list(enumerate(map(kind_of, table)))
    return [(ANY_KEY, join(map(kind_of, table)))]


def outcome(function: Callable[..., Any], in_floats: Callable[..., Any] | None, operands: Sequence[Kind]) -> Kind:
    """The kind of `function`'s result, with no bound on its whole numbers.

    `in_floats` is what the batch runs, with floats in place of flags and whole numbers. Wherever it gives a finite
    number, that must be Python's.
    """
    if any(isinstance(each.value, _OTHER_FLOATS) for kind in operands for each in kind.constants):
        raise Unsure  # A float32 rounds the other operand too.
    if len(operands) <= 3:
        trials = list(itertools.product(*(each.samples() for each in operands)))
    else:
        trials = [(each,) * len(operands) for each in join(operands).samples()]
    kinds = []
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        for trial in trials:
            result = _tried(function, trial)
            if result is not None:
                kinds.append(_result_kind(result))
            if in_floats and any(each.may_be_whole for each in operands):
                floats = [_as_float(x) if kind.numbers else x for x, kind in zip(trial, operands, strict=True)]
                ours = _tried(in_floats, floats)
                if ours is None or (np.isfinite(ours).all() and (result is None or not np.allclose(ours, result))):
                    raise Unsure
    if not kinds:
        raise Unsure
    return join(kinds)


def _tried(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """The result, or None where there is no real one."""
    try:
        result = function(*arguments)
    except (ArithmeticError, ValueError, TypeError):
        return None
    if isinstance(result, complex):
        return None
    return result[()] if isinstance(result, np.ndarray) else result


def _result_kind(result: Any) -> Kind:
    if isinstance(result, tuple):
        return container(tuple, enumerate(map(_result_kind, result)))
    if type(result) not in _USUAL:
        raise Unsure
    if type(result) in _WHOLES:
        return Kind(frozenset({type(result)}), math.inf, in_floats=True)
    return Kind(frozenset({type(result)}), 1 if type(result) in _FLAGS else 0)


def _as_float(sample: Any) -> Any:
    return np.float64(sample) if type(sample) in _USUAL | _NARROW else sample
