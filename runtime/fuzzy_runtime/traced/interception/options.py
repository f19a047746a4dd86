"""Between a call and its handler: every argument is modelled here, is modelled by the handler, or is refused."""

import inspect
import sys
from typing import Any, NamedTuple

import numpy as np

from ..values import tape_of
from . import calls, fallback
from .registry import Handler

_OUTPUTS = ("out", "output")  # the names of an array that takes the result
_NOT_GIVEN = vars(np)["_NoValue"]
_UNPUBLISHED = inspect.signature(lambda *args, out=None, **kwargs: None)


class _Library(NamedTuple):
    signature: inspect.Signature
    ordinary: int  # how many parameters come before the first that makes the function write to an argument


_KNOWN: dict[str, _Library] = {}


def call_handler(handler: Handler, function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """The handler gets the arguments by position where they can be, and none that is left at its default."""
    if _is_ready(handler, _library(function, name), args, kwargs):
        result = handler.run(function, *args, **kwargs)
        return fallback.without_rule(function, name, args, kwargs) if result is NotImplemented else result
    call = _bind(function, name, args, kwargs)
    for key, value in list(call.arguments.items()):
        if _says_nothing(call.signature.parameters[key], value, handler):
            del call.arguments[key]

    for key in _OUTPUTS:
        if isinstance(call.arguments.get(key), np.ndarray):
            target = call.arguments.pop(key)
            result = calls.invoke(function, name, *call.args, **call.kwargs)
            calls.call(np.copyto, target, result, casting="unsafe")
            return target

    overwrites = [call.arguments.pop(key) for key in list(call.arguments) if key.startswith("overwrite")]
    own_args, own_kwargs = call.args, call.kwargs
    if not handler.parameters.accept(own_args, own_kwargs):
        return fallback.without_rule(function, name, args, kwargs, _unmodelled(handler, call))
    result = handler.run(function, *own_args, **own_kwargs)
    if result is NotImplemented:
        return fallback.without_rule(function, name, args, kwargs)
    if any(overwrites) and (tape := tape_of((args, kwargs))):
        return fallback.overwrite(tape, function, name, args, kwargs, result)
    return result


def _is_ready(handler: Handler, library: _Library, args: tuple[Any, ...], kwargs: dict[str, Any]) -> bool:
    """Whether the handler can take the call as it stands, which most can. That saves binding it."""
    if kwargs and (handler.parameters.takes_any_keyword or any(value is _NOT_GIVEN for value in kwargs.values())):
        return False
    return len(args) <= library.ordinary and handler.parameters.accept(args, kwargs)


def _library(function: Any, name: str) -> _Library:
    if name not in _KNOWN:
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError):  # Some compiled functions publish none.
            signature = _UNPUBLISHED
        special = (at for at, key in enumerate(signature.parameters) if key in _OUTPUTS or key.startswith("overwrite"))
        _KNOWN[name] = _Library(signature, next(special, sys.maxsize))
    return _KNOWN[name]


def _bind(function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> inspect.BoundArguments:
    """The call by the library's own signature, where that allows it."""
    try:
        return _library(function, name).signature.bind(*args, **kwargs)
    except TypeError:
        return _UNPUBLISHED.bind(*args, **kwargs)


def _says_nothing(parameter: inspect.Parameter, value: Any, handler: Handler) -> bool:
    """Whether the call means the same without this argument, and the handler has no use for it."""
    if value is _NOT_GIVEN:
        return True
    if parameter.kind is parameter.POSITIONAL_ONLY or parameter.name in handler.parameters:
        return False
    if parameter.name not in _OUTPUTS and handler.parameters.takes_any_keyword:
        return False
    default = parameter.default
    return value is default or (type(value) is type(default) and type(value) in (int, float, str) and value == default)


def _unmodelled(handler: Handler, call: inspect.BoundArguments) -> list[str]:
    """The names of the options that the handler lacks."""
    names = []
    for key, value in call.arguments.items():
        parameter = call.signature.parameters[key]
        if parameter.kind is parameter.VAR_KEYWORD:
            names += value
        elif parameter.default is not parameter.empty:
            names.append(key)
    return [key for key in names if key not in handler.parameters]
