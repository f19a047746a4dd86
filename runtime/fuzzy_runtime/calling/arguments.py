"""Finding the measured values among a call's arguments, and putting numbers in their place."""

import copy
import enum
import inspect
import operator
import types
from collections import deque
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import is_dataclass
from typing import Any

import numpy as np

from ..errors import PropagationError
from ..measurement import Measurement
from ..result import Result
from ..structure import Route, map_leaves

Measured = Measurement | Result

_ATOMS = frozenset({float, int, bool, str, type(None), np.float64, np.ndarray, Measurement, Result})
_IMMUTABLE_TYPE = 1 << 8
_DEEPEST_FOREIGN = 3  # Objects of other modules' classes within each other. Beyond lie a library's internals.


class Arguments:
    """The arguments of one call. `measured` lists each measured one once, with its name."""

    def __init__(self, bound: inspect.BoundArguments, namespace: Mapping[str, Any]) -> None:
        self._signature, self._namespace = bound.signature, namespace
        conversion = _Conversion(namespace)
        self.given = {name: conversion.of(value, name) for name, value in bound.arguments.items()}
        self.measured: list[tuple[str, Measured]] = []
        self.copies: list[tuple[str, Measurement]] = []  # Further objects for a quantity that is listed already.
        self._index: dict[object, int] = {}
        self.holds_measured: set[str] = set()
        for name, value in self.given.items():
            self._walk(self._note, value, (name,))
        # The model may change a list or an array that it is given, so later runs start from a copy made now.
        self._untouched = self._snapshot(self.given)

    def index(self, leaf: Measured) -> int:
        return self._index[leaf._key if isinstance(leaf, Measurement) else id(leaf)]

    def filled(self, values: Sequence[Any], *, again: bool) -> inspect.BoundArguments:
        """The arguments with one of `values` for each measured one."""

        def fill(_: Route, leaf: Any) -> Any:
            return values[self.index(leaf)] if isinstance(leaf, Measured) else leaf

        given = self._snapshot(self._untouched) if again else self.given
        filled = {
            name: self._walk(fill, each, ()) if name in self.holds_measured else each for name, each in given.items()
        }
        return inspect.BoundArguments(self._signature, filled)

    def _walk(self, change: Callable[[Route, Any], Any], whole: Any, route: Route, within: tuple[Any, ...] = ()) -> Any:
        """`map_leaves`, which also enters the attributes of plain objects."""

        def enter(route: Route, leaf: Any) -> Any:
            if type(leaf) in _ATOMS or not _is_plain_instance(leaf) or any(leaf is each for each in within):
                return change(route, leaf)
            home = self._namespace["__name__"]
            if len(within) > 8 or sum(type(each).__module__ != home for each in (*within, leaf)) > _DEEPEST_FOREIGN:
                return leaf
            before = _attributes(leaf)
            after = self._walk(change, before, route, (*within, leaf))
            return leaf if after is before else _filled(_blank(type(leaf)), after)

        return map_leaves(enter, whole, route)

    def _snapshot(self, given: dict[str, Any]) -> dict[str, Any]:
        """Copies of what can be changed. The module's own constants and hashable objects may be told by identity."""
        copies = {id(each): each for each in self._namespace.values()}

        def snapshot(value: Any) -> Any:
            if type(value) in _ATOMS and not isinstance(value, np.ndarray):
                return value
            if id(value) in copies:
                return copies[id(value)]
            if isinstance(value, tuple):
                parts = [snapshot(part) for part in value]
                return value if all(map(operator.is_, parts, value)) else tuple.__new__(type(value), parts)
            if isinstance(value, np.ndarray | list | dict | set | deque):
                twin: Any = copy.copy(value)
                copies[id(value)] = twin
                for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
                    twin[key] = snapshot(twin[key])
                return twin
            if isinstance(value, types.SimpleNamespace) or (is_dataclass(value) and not isinstance(value, Hashable)):
                twin = copies[id(value)] = copy.copy(value)
                return _filled(twin, {key: snapshot(part) for key, part in _attributes(value).items()})
            return value

        return {name: snapshot(value) for name, value in given.items()}

    def _note(self, route: Route, leaf: Any) -> Any:
        if isinstance(leaf, Measured):
            name = _name(route)
            self.holds_measured.add(str(route[0]))
            at = self._index.setdefault(leaf._key if isinstance(leaf, Measurement) else id(leaf), len(self.measured))
            if at == len(self.measured):
                self.measured.append((name, leaf))
            elif isinstance(leaf, Measurement):
                self.copies.append((name, leaf))
        elif getattr(leaf, "dtype", None) == np.dtype(object) and any(isinstance(x, Measured) for x in np.ravel(leaf)):
            raise PropagationError(
                f"{_name(route)} is an array of Measurements. Pass them as a list, or as one Measurement with an "
                "array value."
            )
        return leaf


def _name(route: Route) -> str:
    return str(route[0]) + "".join(f".{key}" if str(key).isidentifier() else f"[{key!r}]" for key in route[1:])


def own_objects(value: Any, namespace: Mapping[str, Any], name: str) -> Any:
    return _Conversion(namespace).of(value, name)


class _Conversion:
    """Turns objects of the original module's classes into objects of the generated module's copies of those classes.

    Without this, `is` and `isinstance` in the model would silently take the other branch.
    """

    def __init__(self, namespace: Mapping[str, Any]) -> None:
        self._namespace = namespace
        self._done: dict[int, tuple[Any, Any]] = {}  # So that one object stays one, and cycles end.

    def of(self, value: Any, name: str, foreign: int = 0) -> Any:
        if type(value) in _ATOMS and getattr(value, "dtype", None) != np.dtype(object):
            return value
        if id(value) not in self._done:
            self._done[id(value)] = value, value
            self._done[id(value)] = value, self._converted(value, name, foreign)
        return self._done[id(value)][1]

    def _converted(self, value: Any, name: str, foreign: int) -> Any:
        kind, namespace = type(value), self._namespace
        if isinstance(value, type) or inspect.isfunction(value):
            return _twin(value, namespace) or value
        if kind is object and not foreign and not any(value is each for each in namespace.values()):
            raise PropagationError(f"{name} is a marker object of another module. Pass the generated module's own.")
        if twin := _twin(kind, namespace):
            return self._as_twin(value, twin, name)
        if any(_twin(base, namespace) for base in kind.__mro__[1:]):
            raise PropagationError(
                f"{name} is a {kind.__name__}, which derives from a class of the original module. "
                "Derive it from the generated module's copy of that class."
            )
        if isinstance(value, enum.Enum) and _namesake(kind, namespace):
            raise PropagationError(
                f"{name} is a {kind.__name__}, but the generated module's {kind.__name__} has other members. "
                "Transpile the model again, or pass a member of the generated module's."
            )
        return self._with_parts_converted(value, name, foreign)

    def _with_parts_converted(self, value: Any, name: str, foreign: int) -> Any:
        if isinstance(value, dict):
            before = [each for item in value.items() for each in item]
        elif isinstance(value, list | tuple | set | frozenset | deque | np.ndarray):
            before = list(value) if not isinstance(value, np.ndarray) else list(value.flat) * (value.dtype == object)
        elif _is_plain_instance(value):
            foreign += type(value).__module__ != self._namespace["__name__"]
            before = list(_attributes(value).values()) if foreign <= _DEEPEST_FOREIGN else []
        else:
            return value
        after = [self.of(part, name, foreign) for part in before]
        if all(map(operator.is_, after, before)):
            return value
        if isinstance(value, tuple):
            return tuple.__new__(type(value), after)
        if isinstance(value, frozenset):
            return type(value)(after)
        if _is_plain_instance(value):
            return _filled(_blank(type(value)), dict(zip(_attributes(value), after, strict=True)))
        twin = copy.copy(value)
        if isinstance(twin, np.ndarray):
            twin.flat[:] = after
            return twin
        twin.clear()
        if isinstance(twin, dict):
            for key, part in zip(after[::2], after[1::2], strict=True):
                twin[key] = part
        else:
            (twin.update if isinstance(twin, set) else twin.extend)(after)
        return twin

    def _as_twin(self, value: Any, twin: Any, name: str) -> Any:
        if isinstance(value, enum.Enum):
            return twin[value.name] if value.name in twin.__members__ else twin(value.value)
        if isinstance(value, tuple):
            return tuple.__new__(twin, [self.of(part, name) for part in value])
        if not _is_plain_instance(value):
            raise PropagationError(
                f"{name} was made from the original module's {twin.__name__}. Use the generated module's."
            )
        converted = _blank(twin)
        self._done[id(value)] = value, converted  # Its parts may point back to it.
        _filled(converted, {key: self.of(part, name) for key, part in _attributes(value).items()})
        # A constant of the original module or class stands for the generated module's constant of the same name.
        for home, own in (
            (vars(inspect.getmodule(type(value)) or object), self._namespace),
            (vars(type(value)), vars(twin)),
        ):
            for key, constant in home.items():
                if constant is value and _equal(own.get(key), converted):
                    return own[key]
        return converted


def _equal(a: Any, b: Any) -> bool:
    try:
        return type(a) is type(b) and bool(object.__getstate__(a) == object.__getstate__(b))
    except (ValueError, RecursionError):  # Arrays or cycles among the attributes
        return False


def _namesake(original: Any, namespace: Mapping[str, Any]) -> Any:
    """The generated module's own class or function of the same name, where `original` is not that itself."""
    first, *rest = original.__qualname__.split(".")
    found = namespace.get(first)
    for name in rest:
        found = getattr(found, name, None)
    own = found is not original and getattr(found, "__module__", None) == namespace["__name__"]
    return found if own and isinstance(found, type) == isinstance(original, type) else None


def _twin(original: Any, namespace: Mapping[str, Any]) -> Any:
    """The generated module's copy of a class or function."""
    twin = _namesake(original, namespace)
    if twin is None:
        return None
    if isinstance(twin, type):
        return twin if _names(twin) == _names(original) else None
    code = getattr(twin, "__code__", None)
    same = code and (code.co_code, code.co_names, code.co_consts) == tuple(
        getattr(original.__code__, part) for part in ("co_code", "co_names", "co_consts")
    )
    return twin if same else None


def _names(kind: type) -> set[str]:
    names = (*vars(kind), *getattr(kind, "__annotations__", ()), *getattr(kind, "__members__", ()))
    return {name for name in names if not name.startswith("_")}


def _is_plain_instance(value: Any) -> bool:
    """Whether the object is nothing but its attributes."""
    bases = [base for base in type(value).__mro__ if base is not object]
    is_array = hasattr(type(value), "__array__")  # Such as a pandas Series, whose attributes are its internals.
    return bool(bases) and not (is_array or isinstance(value, enum.Enum)) and all(map(_is_plain_class, bases))


def _is_plain_class(kind: type) -> bool:
    # A compiled class has a __new__ of its own, which is not a static method, or cannot be changed.
    new = vars(kind).get("__new__")
    made_in_python = not kind.__flags__ & _IMMUTABLE_TYPE and (new is None or isinstance(new, staticmethod))
    return kind is types.SimpleNamespace or (made_in_python and not kind.__module__.startswith("fuzzy_runtime."))


def _attributes(value: Any) -> dict[str, Any]:
    if isinstance(value, types.SimpleNamespace):
        return dict(vars(value))
    state: Any = object.__getstate__(value) or {}
    return {**(state[0] or {}), **state[1]} if isinstance(state, tuple) else dict(state)


def _blank(kind: Any) -> Any:
    return (types.SimpleNamespace if issubclass(kind, types.SimpleNamespace) else object).__new__(kind)


def _filled(instance: Any, attributes: Mapping[str, Any]) -> Any:
    for key, part in attributes.items():
        object.__setattr__(instance, key, part)
    return instance
