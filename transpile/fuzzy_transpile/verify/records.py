"""Arguments that hold several inputs, such as a dict or a dataclass. The checks take each as an argument of its own."""

from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

from fuzzy_runtime import Measurement, Result
from fuzzy_runtime.structure import Route, map_leaves


class Part(str):
    """The name of an input within an argument. Its `route` starts with the parameter's name."""

    route: Route

    @classmethod
    def at(cls, route: Route) -> "Part":
        part = cls("".join(f".{key}" if isinstance(key, str) else f"[{key}]" for key in route)[1:])
        part.route = route
        return part


def parameter_of(name: str) -> str:
    return str(name.route[0]) if isinstance(name, Part) else name


def opened(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The inputs within each argument are taken out, under a `Part` each, and leave None in their places."""
    found: dict[str, Any] = {}

    def take(route: Route, leaf: Any) -> Any:
        if len(route) == 1 or not isinstance(leaf, Measurement | Result):
            return leaf
        found[Part.at(route)] = leaf
        return None

    for name, argument in arguments.items():
        found[name] = _mapped(take, argument, (name,))
    return found


def closed(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments as the function takes them, with each part put back into a new copy of its record."""
    parts = {name.route: each for name, each in arguments.items() if isinstance(name, Part)}
    whole = {name: each for name, each in arguments.items() if not isinstance(name, Part)}
    for name in {str(route[0]) for route in parts}:
        whole[name] = _mapped(parts.get, whole[name], (name,))
    return whole


def _mapped(change: Callable[[Route, Any], Any], whole: Any, route: Route) -> Any:
    def changed(way: Route, leaf: Any) -> Any:
        if isinstance(leaf, SimpleNamespace):
            return SimpleNamespace(**map_leaves(changed, vars(leaf), way))
        return change(way, leaf)

    return map_leaves(changed, whole, route)
