"""The functions that the traced form handles beyond the table of rules, by dotted name.

Names, not objects, so that no library is imported unless the model uses it.
"""

import functools
import inspect
import sys
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ...rules.table import dotted_name
from ..values import pin, plain, stand_ins, tape_of, writable
from . import floats
from .parameters import Parameters

F = TypeVar("F", bound=Callable[..., Any])


class When(Enum):
    MEASURED = auto()  # an argument is measured
    STAND_IN = auto()  # or may be later: an array, whose views must stay tied to it
    ALWAYS = auto()  # measured values may hide in a callback or an iterator


class Handler(NamedTuple):
    run: Callable[..., Any]  # takes the function, then its arguments; may return NotImplemented
    when: When
    parameters: Parameters  # those that it models, after the function


HANDLERS: dict[str, Handler] = {}


def handles(home: str, names: str, when: When = When.MEASURED) -> Callable[[F], F]:
    """Register `run(function, *args, **kwargs)` for each of the names in the module `home`.

    It is never given an argument that its signature lacks. `options` deals with those.
    """

    def register(run: F) -> F:
        parameters = Parameters(functools.partial(run, None))

        def checked(function: Any, /, *args: Any, **kwargs: Any) -> Any:
            return run(function, *args, **kwargs) if parameters.accept(args, kwargs) else NotImplemented

        is_unchecked = when is When.ALWAYS and not parameters.takes_any_keyword  # These bypass `options`.
        _register(home, names, Handler(checked if is_unchecked else run, when, parameters))
        return run

    return register


def computes(home: str, names: str) -> Callable[[F], F]:
    """As `handles`, for a handler that does arithmetic on its arguments. It is given them as floats."""

    def register(compute: F) -> F:
        parameters = Parameters(functools.partial(compute, None))

        @functools.wraps(compute)
        def run(function: Any, /, *args: Any, **kwargs: Any) -> Any:
            args, kwargs = floats.arguments(function, parameters, args, kwargs)
            return compute(function, *args, **kwargs)

        _register(home, names, Handler(run, When.MEASURED, parameters))
        return compute

    return register


def composite(home: str, names: str) -> Callable[[F], F]:
    """Register a formula in traced operations, which is given floats. It gives only the derivatives: the value is the
    function's own."""

    def register(formula: F) -> F:
        parameters = Parameters(formula)

        @functools.wraps(formula)
        def run(function: Any, /, *args: Any, **kwargs: Any) -> Any:
            value = function(*plain(args), **plain(kwargs))
            args, kwargs = floats.arguments(function, parameters, args, kwargs)
            with np.errstate(all="ignore"):
                carrier = formula(*args, **kwargs)
            if carrier is NotImplemented:
                return NotImplemented
            return pin(value, carrier) if tape_of(carrier) else writable(value)

        _register(home, names, Handler(run, When.MEASURED, parameters))
        return formula

    return register


def _register(home: str, names: str, handler: Handler) -> None:
    for name in names.split():
        HANDLERS[f"{home}.{name}"] = handler


def name_of(function: Any) -> str:
    """The public dotted name of a function, a class, a method or a callable object."""
    name = dotted_name(function)
    if name and not name.startswith("statistics."):  # that module holds many names that it only imports
        return name
    owner = getattr(function, "__self__", None)
    if owner is not None and not inspect.ismodule(owner):
        return f"{name_of(owner if isinstance(owner, type | np.ufunc) else type(owner))}.{function.__name__}"
    own = getattr(function, "__qualname__", None) or getattr(function, "__name__", None)
    if not isinstance(own, str) or (inspect.isfunction(type(function).__call__) and not isinstance(function, type)):
        return f"{name_of(type(function))}.__call__"
    module = getattr(function, "__module__", None) or getattr(owner, "__name__", None) or "builtins"
    if isinstance(function, np.ufunc) and module == "builtins":  # compiled elsewhere, and unaware of its module
        homes = [
            home for home, loaded in list(sys.modules.items()) if getattr(loaded, "__dict__", {}).get(own) is function
        ]
        module = min(homes, key=len, default="ufunc")
    path = module.lstrip("_").split(".")
    # The shortest path at which the library offers it.
    for home in (".".join(path[:length]) for length in range(1, len(path) + 1)):
        if home in sys.modules and vars(sys.modules[home]).get(own) is function:
            return f"{home}.{own}"
    return f"{module}.{own}"


def has_stand_ins(whole: Any) -> bool:
    return next(stand_ins(whole), None) is not None
