"""Enum members, which an inputs file or a table can only name. A bare text would silently take the other branch."""

import enum
import inspect
import re
from collections.abc import Mapping
from typing import Any

from fuzzy_runtime.errors import BadValue


def enum_of(parameter: inspect.Parameter | None, given: Any, namespace: Mapping[str, Any]) -> type[enum.Enum] | None:
    """The enum that the parameter's default or annotation names, or else the value itself, as in "Tap.CORNER"."""
    own = [_looked_up(given.rpartition(".")[0], namespace)] if isinstance(given, str) else []
    kinds = [*types_named(parameter, namespace), *own]
    return next((kind for kind in kinds if isinstance(kind, type) and issubclass(kind, enum.Enum)), None)


def types_named(parameter: inspect.Parameter | None, namespace: Mapping[str, Any]) -> list[Any]:
    """The class of a parameter's default, and all that its annotation names."""
    if not parameter:
        return []
    annotation = getattr(parameter.annotation, "__forward_arg__", parameter.annotation)
    words = re.findall(r"[\w.]+", annotation) if isinstance(annotation, str) else []
    named = [annotation, *getattr(annotation, "__args__", ()), *(_looked_up(word, namespace) for word in words)]
    return [type(parameter.default), *named]


def _looked_up(dotted: str, namespace: Mapping[str, Any]) -> Any:
    first, *rest = dotted.split(".")
    found = namespace.get(first)
    for name in rest:
        found = getattr(found, name, None)
    return found


def member(kind: type[enum.Enum], given: Any) -> enum.Enum:
    """By its name, with or without its class, or else by its value."""
    name = str(given).strip().rpartition(f"{kind.__name__}.")[2]
    by_value = (each for each in kind if each.value == given or str(each.value) == name)
    if (found := kind.__members__.get(name, next(by_value, None))) is None:
        raise BadValue(f"{given!r} is not a {kind.__name__}. Give one of {', '.join(kind.__members__)}")
    return found
