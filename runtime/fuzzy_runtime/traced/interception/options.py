"""Between a call and its handler: every argument is modelled here, is modelled by the handler, or is refused."""

import inspect
from typing import Any

import numpy as np

from ..values import tape_of
from . import calls, fallback
from .registry import Handler

_OUTPUTS = ("out", "output")  # the names of an array that takes the result
_NOT_GIVEN = vars(np)["_NoValue"]
_SIGNATURES: dict[str, inspect.Signature] = {}
_UNPUBLISHED = inspect.signature(lambda *args, out=None, **kwargs: None)


def call_handler(handler: Handler, function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """The handler gets the arguments by position where they can be, and none that is left at its default."""
    if len(args) == 1 and not kwargs and handler.models(args, kwargs):
        result = handler.run(function, *args)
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
    if not handler.models(call.args, call.kwargs):
        return fallback.without_rule(function, name, args, kwargs, _unmodelled(handler, call))
    result = handler.run(function, *call.args, **call.kwargs)
    if result is NotImplemented:
        return fallback.without_rule(function, name, args, kwargs)
    if any(overwrites) and (tape := tape_of((args, kwargs))):
        return fallback.overwrite(tape, function, name, args, kwargs, result)
    return result


def _bind(function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> inspect.BoundArguments:
    """The call by the library's own signature. Some compiled functions have none, or take more than it says."""
    if name not in _SIGNATURES:
        try:
            _SIGNATURES[name] = inspect.signature(function)
        except (TypeError, ValueError):
            _SIGNATURES[name] = _UNPUBLISHED
    try:
        return _SIGNATURES[name].bind(*args, **kwargs)
    except TypeError:
        return _UNPUBLISHED.bind(*args, **kwargs)


def _says_nothing(parameter: inspect.Parameter, value: Any, handler: Handler) -> bool:
    """Whether the call means the same without this argument, and the handler has no use for it."""
    if value is _NOT_GIVEN:
        return True
    if parameter.kind is parameter.POSITIONAL_ONLY or parameter.name in handler.signature.parameters:
        return False
    if parameter.name not in _OUTPUTS and handler.passes_all_on:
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
    return [key for key in names if key not in handler.signature.parameters]
