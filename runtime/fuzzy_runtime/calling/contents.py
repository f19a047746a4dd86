"""All that a call's arguments hold, however deep, shared or cyclic, and copies of them with some parts replaced."""

import contextlib
import copy
import enum
import functools
import operator
import sys
import types
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..structure import COLLECTIONS, is_branch, put_together, refill, take_apart

_INERT = frozenset({float, int, bool, complex, str, bytes, type(None), np.float64, np.int64})
_IMMUTABLE_TYPE = 1 << 8  # The flag of a compiled class.
_MOST_FOREIGN = 3  # Classes of other modules, in objects within each other. Beyond lie a library's internals.
_LONGEST_NAME = 12  # Steps from an argument to a part.


class Place(NamedTuple):
    """Where a part was first met."""

    outer: "Place | None"
    key: Any
    argument: str
    depth: int
    foreign: frozenset[type]  # Of the objects that it lies within, the classes that are not the model's.

    @property
    def name(self) -> str:
        """Such as `run.cells[2].mass`. The start of a very long way is told only by its length."""
        steps, place = "", self
        while place.outer and self.depth - place.depth < _LONGEST_NAME:
            steps = (f".{place.key}" if str(place.key).isidentifier() else f"[{place.key!r}]") + steps
            place = place.outer
        return self.argument + (f"<{place.depth} deep>" if place.depth else "") + steps


class Container(NamedTuple):
    """A collection or an object, with the parts that it had when it was met."""

    whole: Any
    place: Place
    keys: Sequence[Any]
    parts: list[Any]
    inner: list[tuple[Any, Any]]  # The key and the part, for those that are not mere numbers or texts.


class Contents:
    """`containers` has each one once, by its id, and after those that it holds. `leaves` are all other objects, in
    the order met, but for numbers and texts. `home` is the name of the model's module."""

    def __init__(self, arguments: Mapping[str, Any], home: str) -> None:
        self.arguments, self._home = arguments, home
        self.containers: dict[int, Container] = {}
        self.leaves: list[tuple[Place, Any]] = []
        self._holders: dict[int, list[int]] = {}
        for name, argument in arguments.items():
            if type(argument) not in _INERT:
                self._walk(argument, Place(None, name, name, 0, frozenset()))

    def _walk(self, argument: Any, start: Place) -> None:
        # A stack of our own, since a chain of objects may be deeper than Python's.
        entered: dict[int, tuple[Container, frozenset[type], Iterator[tuple[Any, Any]]]] = {}

        def meet(thing: Any, place: Place) -> None:
            if id(thing) in entered or id(thing) in self.containers:
                return
            foreign, taken = place.foreign, None
            if isinstance(thing, COLLECTIONS) or (isinstance(thing, np.ndarray) and thing.dtype == object):
                taken = take_apart(thing)
            elif is_plain_instance(thing):
                foreign = foreign if type(thing).__module__ == self._home else foreign | {type(thing)}
                taken = _attributes(thing) if len(foreign) <= _MOST_FOREIGN or is_branch(thing) else None
            elif is_branch(thing):
                taken = take_apart(thing)
            if taken is None:
                self.leaves.append((place, thing))
            else:
                container = Container(thing, place, *taken, _inner(thing, *taken))
                entered[id(thing)] = container, foreign, iter(container.inner)

        meet(argument, start)
        while entered:
            container, foreign, rest = next(reversed(entered.values()))
            if step := next(rest, None):
                key, part = step
                self._holders.setdefault(id(part), []).append(id(container.whole))
                meet(part, Place(container.place, key, start.argument, container.place.depth + 1, foreign))
            else:
                entered.popitem()
                self.containers[id(container.whole)] = container

    def holding(self, ids: Iterable[int]) -> set[int]:
        """These objects, and each container that holds one at any depth."""
        found = set(ids)
        pending = list(found)
        while pending:
            outer = set(self._holders.get(pending.pop(), ())) - found
            found |= outer
            pending += outer
        return found

    @contextlib.contextmanager
    def as_first_met(self, ids: Iterable[int]) -> Iterator[None]:
        """Within the block these containers have the parts that they were met with. What it does to them is undone.

        A library's objects are left alone, since they may stand for a file, a log or an instrument.
        """
        own = [
            each
            for each in map(self.containers.__getitem__, ids)
            if not isinstance(each.whole, tuple | frozenset)
            and not any(map(_is_of_library, (*each.place.foreign, type(each.whole))))
        ]
        before = [_exchange(each.whole, each.keys, each.parts) for each in own]
        try:
            yield
        finally:
            for each, (keys, parts) in zip(own, before, strict=True):
                _exchange(each.whole, keys, parts)

    def rebuilt(
        self,
        renewed: set[int],
        replacements: Mapping[int, Any],
        classes: Mapping[int, type] | None = None,
        finish: Callable[[Any, Any], Any] = lambda old, new: new,
    ) -> dict[str, Any]:
        """The arguments with a new container for each id in `renewed`, and with the leaves' `replacements`.

        What was one object stays one. `classes` gives some of the new ones another class, and `finish` has the last
        word on each.
        """
        new, classes = dict(replacements), classes or {}
        chosen = {key: each for key, each in self.containers.items() if key in renewed}
        # Those that can be filled later are made first, so that a cycle finds them.
        for key, each in chosen.items():
            if is_plain_instance(each.whole):
                new[key] = _blank(classes.get(key, type(each.whole)))
            elif not isinstance(each.whole, tuple | frozenset):
                new[key] = copy.copy(each.whole)

        def present(part: Any) -> Any:
            key = id(part)
            if key in chosen and key not in new:
                parts = list(map(present, chosen[key].parts))
                if key in classes:
                    new[key] = tuple.__new__(classes[key], parts)
                else:
                    is_same = all(map(operator.is_, parts, part)) and isinstance(part, tuple)
                    new[key] = part if is_same else put_together(part, (), parts)
            return new.get(key, part)

        for key, (whole, _, keys, parts, inner) in chosen.items():
            if not isinstance(whole, tuple | frozenset):
                keys = list(map(present, keys)) if inner and isinstance(whole, dict) else keys
                refill(new[key], keys, list(map(present, parts)) if inner else parts)
            new[key] = finish(whole, present(whole))
        return {name: present(argument) for name, argument in self.arguments.items()}


def _exchange(whole: Any, keys: Sequence[Any], parts: list[Any]) -> tuple[Sequence[Any], list[Any]]:
    """Give a container these parts, if it has others, and return those that it had."""
    is_instance = is_plain_instance(whole)
    old_keys, old_parts = _attributes(whole) if is_instance else take_apart(whole)
    if len(old_parts) != len(parts) or not all(map(operator.is_, old_parts, parts)):
        for added in set(old_keys) - set(keys) if is_instance else ():
            object.__delattr__(whole, added)
        refill(whole, keys, parts)
    return old_keys, old_parts


@functools.lru_cache(maxsize=256)
def _is_of_library(kind: type) -> bool:
    from ..generated.loader import is_installed

    file = getattr(sys.modules.get(kind.__module__), "__file__", None)
    return bool(file and not kind.__flags__ & _IMMUTABLE_TYPE and is_installed(file))


def _inner(whole: Any, keys: Sequence[Any], parts: list[Any]) -> list[tuple[Any, Any]]:
    found = []
    for among in (parts, keys) if isinstance(whole, dict) else (parts,):
        if not _INERT.issuperset(map(type, among)):  # Quick for a long table of numbers.
            found += [(key, part) for key, part in zip(keys, among, strict=True) if type(part) not in _INERT]
    return found


def is_plain_instance(value: Any) -> bool:
    """Whether the object is nothing but its attributes."""
    bases = type(value).__mro__[:-1]
    if not (bases and all(map(_is_plain_class, bases))):
        return False
    is_array = hasattr(type(value), "__array__")  # Such as a pandas Series, whose attributes are its internals.
    return not (is_array or isinstance(value, enum.Enum))


def _is_plain_class(kind: type) -> bool:
    if kind.__flags__ & _IMMUTABLE_TYPE:
        return kind is types.SimpleNamespace
    # A compiled class has a __new__ of its own, which is not a static method.
    new = vars(kind).get("__new__")
    return (new is None or isinstance(new, staticmethod)) and not kind.__module__.startswith("fuzzy_runtime.")


def _attributes(value: Any) -> tuple[list[str], list[Any]]:
    """The names and the values of all that a plain instance holds, in slots too."""
    state: Any = vars(value) if isinstance(value, types.SimpleNamespace) else object.__getstate__(value) or {}
    if isinstance(state, tuple):
        state = {**(state[0] or {}), **state[1]}
    return list(state), list(state.values())


def _blank(kind: Any) -> Any:
    return (types.SimpleNamespace if issubclass(kind, types.SimpleNamespace) else object).__new__(kind)
