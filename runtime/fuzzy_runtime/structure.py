"""Taking containers apart and putting them together again, and the walk over what a model returns.

`calling.contents` walks arguments with the same pieces, since those may share parts and hold any object.
"""

import copy
import dataclasses
import operator
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

# The way from a whole to one of its parts: indices (named tuples too), dict keys and dataclass field names.
Route = tuple[Hashable, ...]
COLLECTIONS = (tuple, list, dict, deque, set, frozenset)


def is_branch(whole: Any) -> bool:
    """Whether `leaves` and `map_leaves` look inside: a tuple, list, dict or dataclass."""
    return isinstance(whole, (tuple, list, dict)) or hasattr(type(whole), "__dataclass_fields__")


def take_apart(whole: Any) -> tuple[Sequence[Any], list[Any]]:
    """The keys and the parts of a collection, an array or a dataclass."""
    if isinstance(whole, dict):
        return list(whole), list(whole.values())
    if isinstance(whole, COLLECTIONS):
        return range(len(whole)), list(whole)
    if isinstance(whole, np.ndarray):
        return range(whole.size), list(whole.flat)
    names = [field.name for field in dataclasses.fields(whole)]
    return names, [getattr(whole, name) for name in names]


def part_at(whole: Any, key: Any) -> Any:
    """One step along a route."""
    return whole[key] if isinstance(whole, tuple | list | dict) else getattr(whole, key)


def put_together(like: Any, keys: Sequence[Any], parts: list[Any]) -> Any:
    """A new container of the same class, with other parts."""
    if isinstance(like, tuple):
        return tuple.__new__(type(like), parts)  # A named tuple's own constructor takes them one by one.
    return type(like)(parts) if isinstance(like, frozenset) else refill(copy.copy(like), keys, parts)


def refill(whole: Any, keys: Sequence[Any], parts: list[Any]) -> Any:
    """Change a container in place. The keys of any other object are the names of its attributes."""
    if isinstance(whole, dict):
        whole.clear()
        for key, part in zip(keys, parts, strict=True):  # A Counter's `update` would count the pairs.
            whole[key] = part
    elif isinstance(whole, (list, deque, set)):
        whole.clear()
        (whole.update if isinstance(whole, set) else whole.extend)(parts)
    elif isinstance(whole, np.ndarray):
        whole.flat[:] = np.fromiter(parts, object, len(parts))
    else:
        for key, part in zip(keys, parts, strict=True):
            object.__setattr__(whole, key, part)
    return whole


def map_leaves(change: Callable[[Route, Any], Any], whole: Any, route: Route = ()) -> Any:
    """Return `whole` with each leaf changed. A container in which nothing changes is kept, not copied.

    Any depth is allowed. Where a container is found again inside itself, it counts as a leaf.
    """
    if not is_branch(whole):
        return change(route, whole)
    outer: dict[int, tuple[Any, ...]] = {}  # The containers that are not finished yet, by their ids.
    keys, parts = take_apart(whole)
    changed: list[Any] = []
    while True:
        for at in range(len(changed), len(parts)):
            part, way = parts[at], (*route, keys[at])
            if type(part) is not float and is_branch(part) and part is not whole and id(part) not in outer:
                outer[id(whole)] = whole, route, keys, parts, changed
                whole, route, (keys, parts), changed = part, way, take_apart(part), []
                break
            changed.append(change(way, part))
        else:
            done = whole if all(map(operator.is_, changed, parts)) else put_together(whole, keys, changed)
            if not outer:
                return done
            whole, route, keys, parts, changed = outer.popitem()[1]
            changed.append(done)


def leaves(whole: Any, route: Route = ()) -> list[tuple[Route, Any]]:
    found = []

    def note(way: Route, leaf: Any) -> Any:
        found.append((way, leaf))
        return leaf

    map_leaves(note, whole, route)
    return found
