"""Finding the measured values among a call's arguments, and putting numbers in their place."""

import copy
import enum
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from .errors import PropagationError
from .measurement import Measurement
from .result import Result
from .structure import Route, map_leaves

Measured = Measurement | Result


class Arguments:
    """The arguments of one call. `measured` lists each measured one once, with its name."""

    def __init__(self, bound: inspect.BoundArguments, namespace: Mapping[str, Any]) -> None:
        self._signature, self._namespace = bound.signature, namespace
        self.given = {name: own_objects(value, namespace, name) for name, value in bound.arguments.items()}
        self.measured: list[tuple[str, Measured]] = []
        self.copies: list[tuple[str, Measurement]] = []  # Further objects for a quantity that is listed already.
        self._index: dict[object, int] = {}
        self.holds_measured: set[str] = set()
        for name, value in self.given.items():
            self._walk(self._note, value, (name,))
        # The model may change a list or an array that it is given, so later runs start from a copy made now.
        self._untouched = {name: _snapshot(value) for name, value in self.given.items()}

    def index(self, leaf: Measured) -> int:
        return self._index[leaf._key if isinstance(leaf, Measurement) else id(leaf)]

    def filled(self, values: Sequence[Any], *, again: bool) -> inspect.BoundArguments:
        """The arguments with one of `values` for each measured one."""

        def fill(_: Route, leaf: Any) -> Any:
            return values[self.index(leaf)] if isinstance(leaf, Measured) else leaf

        given = {name: _snapshot(value) for name, value in self._untouched.items()} if again else self.given
        filled = {
            name: self._walk(fill, each, ()) if name in self.holds_measured else each for name, each in given.items()
        }
        return inspect.BoundArguments(self._signature, filled)

    def _walk(self, change: Callable[[Route, Any], Any], whole: Any, route: Route, depth: int = 0) -> Any:
        """`map_leaves`, which also enters the attributes of instances of the model's classes."""

        def enter(route: Route, leaf: Any) -> Any:
            own = type(leaf).__module__ == self._namespace["__name__"] and hasattr(leaf, "__dict__")
            if depth > 8 or not (own and _is_plain_instance(leaf)):
                return change(route, leaf)
            attributes = self._walk(change, vars(leaf), route, depth + 1)
            return leaf if attributes is vars(leaf) else _instance(type(leaf), attributes)

        return map_leaves(enter, whole, route)

    def _note(self, route: Route, leaf: Any) -> Any:
        name = str(route[0]) + "".join(f".{key}" if str(key).isidentifier() else f"[{key!r}]" for key in route[1:])
        if isinstance(leaf, Measured):
            self.holds_measured.add(str(route[0]))
            at = self._index.setdefault(leaf._key if isinstance(leaf, Measurement) else id(leaf), len(self.measured))
            if at == len(self.measured):
                self.measured.append((name, leaf))
            elif isinstance(leaf, Measurement):
                self.copies.append((name, leaf))
        elif getattr(leaf, "dtype", None) == np.dtype(object) and any(isinstance(x, Measured) for x in np.ravel(leaf)):
            raise PropagationError(
                f"{name} is an array of Measurements. Pass them as a list, or as one Measurement with an array value."
            )
        return leaf


def own_objects(value: Any, namespace: Mapping[str, Any], name: str, depth: int = 0) -> Any:
    """Convert objects of the original module's classes to the generated module's copies of those classes.

    Without this, `is` and `isinstance` in the model would silently take the other branch.
    """
    kind = type(value)
    if kind in (float, int, str, Measurement) or value is None or depth > 32:
        return value

    def convert(part: Any) -> Any:
        return own_objects(part, namespace, name, depth + 1)

    if kind in (list, tuple, set, frozenset):
        parts = [convert(part) for part in value]
        return value if all(new is old for new, old in zip(parts, value, strict=True)) else kind(parts)
    if isinstance(value, dict):
        items = [(convert(key), convert(part)) for key, part in value.items()]
        same = all(key is old and part is value[old] for (key, part), old in zip(items, value, strict=True))
        return value if same else dict(items)
    if isinstance(value, type) or inspect.isfunction(value):
        return _twin(value, namespace) or value
    if kind is object and not any(value is each for each in namespace.values()):
        raise PropagationError(f"{name} is a marker object of another module. Pass the generated module's own.")
    twin = _twin(kind, namespace)
    if twin is None:
        if any(_twin(base, namespace) for base in kind.__mro__[1:]):
            raise PropagationError(
                f"{name} is a {kind.__name__}, which derives from a class of the original module. "
                "Derive it from the generated module's copy of that class."
            )
        return value
    if isinstance(value, enum.Enum):
        return twin[value.name] if value.name in twin.__members__ else twin(value.value)
    if isinstance(value, tuple):
        return tuple.__new__(twin, map(convert, value))
    if not _is_plain_instance(value):
        raise PropagationError(
            f"{name} was made from the original module's {kind.__name__}. Use the generated module's."
        )
    state = object.__getstate__(value) or {}
    attributes = {**(state[0] or {}), **state[1]} if isinstance(state, tuple) else state
    converted = _instance(twin, {key: convert(part) for key, part in attributes.items()})  # type: ignore[attr-defined]
    # A constant of the original module stands for the generated module's constant of the same name.
    home = vars(inspect.getmodule(kind) or object)
    return next(
        (namespace[key] for key in home if home[key] is value and _equal(namespace.get(key), converted)), converted
    )


def _equal(a: Any, b: Any) -> bool:
    try:
        return type(a) is type(b) and bool(object.__getstate__(a) == object.__getstate__(b))
    except ValueError:  # Arrays among the attributes
        return False


def _twin(original: Any, namespace: Mapping[str, Any]) -> Any:
    """The generated module's copy of a class or function, where `original` is not that copy itself."""
    first, *rest = original.__qualname__.split(".")
    twin = namespace.get(first)
    for name in rest:
        twin = getattr(twin, name, None)
    copied = twin is not original and getattr(twin, "__module__", None) == namespace["__name__"]
    if not copied or isinstance(twin, type) != isinstance(original, type):
        return None
    if isinstance(twin, type):
        return twin if _names(twin) == _names(original) else None
    code = getattr(twin, "__code__", None)
    same = code and (code.co_code, code.co_names, code.co_consts) == tuple(
        getattr(original.__code__, part) for part in ("co_code", "co_names", "co_consts")
    )
    return twin if same else None


def _names(kind: type) -> set[str]:
    return {name for name in (*vars(kind), *getattr(kind, "__annotations__", ())) if not name.startswith("_")}


def _is_plain_instance(value: Any) -> bool:
    made_in_python = all(base is object or base.__flags__ & (1 << 9) for base in type(value).__mro__)
    return made_in_python and type(value) is not object and not isinstance(value, enum.Enum | Measured)


def _instance(kind: type, attributes: Mapping[str, Any]) -> Any:
    instance: Any = object.__new__(kind)
    for key, part in attributes.items():
        object.__setattr__(instance, key, part)
    return instance


def _snapshot(value: Any) -> Any:
    if isinstance(value, list | dict):
        twin = copy.copy(value)
        for key in range(len(value)) if isinstance(value, list) else value:
            twin[key] = _snapshot(value[key])
        return twin
    return value.copy() if isinstance(value, np.ndarray) else value
