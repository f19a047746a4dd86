"""Walking the tuples, lists, dicts and dataclasses that models take and return."""

import copy
import dataclasses
from collections.abc import Callable, Hashable
from typing import Any

# The way from a whole to one of its parts: indices (named tuples too), dict keys and dataclass field names.
Route = tuple[Hashable, ...]


def map_leaves(change: Callable[[Route, Any], Any], whole: Any, route: Route = ()) -> Any:
    """Return `whole` with each leaf changed. A container in which nothing changes is kept, not copied."""
    parts = _parts(whole)
    if parts is None:
        return change(route, whole)
    changed = {key: map_leaves(change, part, (*route, key)) for key, part in parts.items()}
    if all(changed[key] is part for key, part in parts.items()):
        return whole
    if isinstance(whole, tuple):
        return tuple.__new__(type(whole), changed.values())
    twin = copy.copy(whole)
    for key, part in changed.items():
        if isinstance(twin, list | dict):
            twin[key] = part
        else:
            object.__setattr__(twin, key, part)
    return twin


def leaves(whole: Any, route: Route = ()) -> list[tuple[Route, Any]]:
    parts = _parts(whole)
    if parts is None:
        return [(route, whole)]
    return [leaf for key, part in parts.items() for leaf in leaves(part, (*route, key))]


def _parts(whole: Any) -> dict[Any, Any] | None:
    if isinstance(whole, tuple | list):
        return dict(enumerate(whole))
    if isinstance(whole, dict):
        return whole
    if dataclasses.is_dataclass(whole) and not isinstance(whole, type):
        return {field.name: getattr(whole, field.name) for field in dataclasses.fields(whole)}
    return None
