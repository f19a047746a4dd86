"""Turning objects of the original module's classes into objects of the generated module's copies of those classes.

Without this, `is` and `isinstance` in the model would silently take the other branch.
"""

import enum
import inspect
from collections.abc import Mapping
from typing import Any

from ..errors import PropagationError
from .contents import Contents, Place, is_plain_instance


def converted(contents: Contents, namespace: Mapping[str, Any]) -> Mapping[str, Any]:
    """The arguments as the generated module, whose globals are `namespace`, knows them."""
    twins: dict[type, Any] = {}
    replacements: dict[int, Any] = {}
    classes: dict[int, type] = {}
    for place, thing in (*contents.leaves, *((each.place, each.whole) for each in contents.containers.values())):
        kind = type(thing)
        if isinstance(thing, type) or inspect.isfunction(thing):
            if twin := _twin(thing, namespace):
                replacements[id(thing)] = twin
            continue
        if kind is object and not place.foreign and not any(thing is each for each in namespace.values()):
            raise PropagationError(
                f"{place.argument} is a marker object of another module. Pass the generated module's own."
            )
        if kind not in twins:
            twins[kind] = _twin_class(kind, namespace, place)
        if (twin := twins[kind]) is None:
            continue
        if isinstance(thing, enum.Enum):
            replacements[id(thing)] = twin[thing.name] if thing.name in twin.__members__ else twin(thing.value)
        elif id(thing) in contents.containers and (isinstance(thing, tuple) or is_plain_instance(thing)):
            classes[id(thing)] = twin
        else:
            raise PropagationError(
                f"{place.argument} was made from the original module's {twin.__name__}. Use the generated module's."
            )
    if not (replacements or classes):
        return contents.arguments

    def finish(old: Any, new: Any) -> Any:
        return _own_constant(old, new, namespace) if id(old) in classes and not isinstance(old, tuple) else new

    return contents.rebuilt(contents.holding([*replacements, *classes]), replacements, classes, finish)


def _twin_class(kind: type, namespace: Mapping[str, Any], place: Place) -> Any:
    """The generated module's copy of a class, or None if the class has nothing to do with the model."""
    if twin := _twin(kind, namespace):
        return twin
    if any(_twin(base, namespace) for base in kind.__mro__[1:]):
        raise PropagationError(
            f"{place.argument} is a {kind.__name__}, which derives from a class of the original module. "
            "Derive it from the generated module's copy of that class."
        )
    if issubclass(kind, enum.Enum) and _namesake(kind, namespace):
        raise PropagationError(
            f"{place.argument} is a {kind.__name__}, but the generated module's {kind.__name__} has other members. "
            "Transpile the model again, or pass a member of the generated module's."
        )
    return None


def _own_constant(old: Any, new: Any, namespace: Mapping[str, Any]) -> Any:
    """A constant of the original module or class stands for the generated module's constant of the same name."""
    homes = (vars(inspect.getmodule(type(old)) or object), namespace), (vars(type(old)), vars(type(new)))
    for home, own in homes:
        for key, constant in home.items():
            if constant is old and _equal(own.get(key), new):
                return own[key]
    return new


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
