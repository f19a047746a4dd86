"""The hook in rewritten code: what stands in for each function that the model calls."""

import functools
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any

import numpy as np

from ...rules.libraries import CARRIERS, FRAMEWORKS, TRACED_FORM, is_within
from ..diagnostics import doubts, fits
from ..diagnostics.places import is_internal
from ..formulas import look_up
from ..operations import apply
from ..recording.tape import CURRENT, Tape
from ..solvers import roots
from ..values import Scalar, WithLabels, is_measured, stand_ins, tape_of, writable
from . import differences, fallback, options, text, wrappers
from .follow import CodeSwapper
from .registry import HANDLERS, When, has_stand_ins, name_of

_AS_FUNCTIONS = ("clip", "dot", "put", "repeat", "searchsorted", "take")  # methods of arrays
# These take a pandas object for its numbers, and never ask it what to do, as numpy's other functions would.
_DROP_LABELS = (
    "scipy.",
    "numpy.array",
    "numpy.asarray",
    "numpy.asanyarray",
    "numpy.ascontiguousarray",
    "numpy.polynomial.",
)


def callee(function: Any) -> Any:
    """What rewritten code calls in place of `function`."""
    tape = CURRENT.get()
    if tape is None:
        return function
    if tape.watched and id(function) in tape.watched:
        return tape.watched[id(function)]
    kind = type(function)
    # A function may replace its own code, as networkx's do when they are first called.
    code = function.__code__ if kind is FunctionType else None
    if (known := tape.callees.get(id(function))) and known[0][1] is code:
        return known[1]
    if kind is BuiltinFunctionType and type(function.__self__) in (list, dict, str) and function.__name__ != "sort":
        return function
    stand_in = _stand_in(tape, function)
    if kind is not MethodType:
        tape.callees[id(function)] = (function, code), stand_in
    return stand_in


class _Hooks:
    callee = staticmethod(callee)
    fresh = staticmethod(writable)


swapper = CodeSwapper(_Hooks())


def _stand_in(tape: Tape, function: Any) -> Any:
    if not callable(function):
        return function
    if flag := differences.flag_for(tape.origin, function):
        return functools.partial(differences.call, flag, function)
    if (unwrapped := wrappers.stand_in(function)) is not None:
        return unwrapped
    if (followed := _followed(tape, function)) is not None:
        return followed
    name = name_of(function)
    is_known = name in HANDLERS or name in text.READERS or look_up(name, 1) or look_up(name, 2)
    if not is_known and _only_carries(function, name):
        return function
    return fits.watch(tape, function, name, functools.partial(invoke, function, name))


def _followed(tape: Tape, function: Any) -> Any:
    """What runs the rewritten code of a function, a method or a callable object, if it has Python code to follow."""
    kind = type(function)
    if kind is BuiltinFunctionType:
        return None
    if kind is FunctionType:
        return _followed_function(tape, function)
    if kind is MethodType and _is_followed(function.__func__):
        swapper.meet(tape, function.__self__, 0)
        return MethodType(callee(function.__func__), function.__self__)
    swapper.meet(tape, function, 0)
    if _is_followed(kind.__call__) and not isinstance(function, type):
        return function
    return None


def _followed_function(tape: Tape, function: FunctionType) -> Any:
    if _is_followed(function):
        twin = swapper.twin(tape, function)
        callbacks = swapper.rewrite(twin.__code__, twin.__globals__).callbacks
        return functools.partial(roots.watch, tape, callee, twin, callbacks) if callbacks else twin
    if is_within(function.__module__, TRACED_FORM):
        return function
    if _is_followed(vars(function).get("__wrapped__")):  # contextmanager, singledispatch
        swapper.borrow(tape, function)
        return function
    return None


def _is_followed(function: Any) -> bool:
    if type(function) is FunctionType:
        return not is_internal(function.__code__.co_filename) or swapper.rewrite.is_hooked(function.__code__)
    return type(function) is wrappers.CACHED


def _only_carries(function: Any, name: str) -> bool:
    """Whether a function or a class only holds what it is given, or hands it to code that is followed."""
    if is_within(name, CARRIERS + TRACED_FORM):
        return True
    if not isinstance(function, type):
        return False
    if issubclass(function, tuple | list | dict | BaseException):
        return True
    constructors = function.__init__, function.__new__
    return not is_within(name, FRAMEWORKS) and any(map(_is_followed, constructors))


def call(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    return invoke(function, name_of(function), *args, **kwargs)


def invoke(function: Any, name: str, /, *args: Any, **kwargs: Any) -> Any:
    """Call a function that is not the model's own, with arguments that may be measured."""
    if name.startswith(_DROP_LABELS) and not isinstance(function, np.ufunc):
        args, kwargs = tuple(map(_as_array, args)), {key: _as_array(each) for key, each in kwargs.items()}
    tape = CURRENT.get()
    start = tape.size if tape else 0
    try:
        return _dispatch(function, name, args, kwargs)
    except (TypeError, AttributeError):  # These come of a number's kind, which no error changes.
        raise
    except Exception:
        # The model may catch this and go another way. Where the function would stop failing, only the probe can tell.
        if tape and tape.is_deciding and not (tape.inside or look_up(name, len(args))):
            if tape.size > start or any(map(is_measured, stand_ins((args, kwargs)))):  # A callback adds to the tape.
                tape.note_solver(doubts.FAILS)
        raise


def _as_array(argument: Any) -> Any:
    return argument.to_numpy() if issubclass(type(argument), WithLabels) else argument


def _dispatch(function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    handler = HANDLERS.get(name)
    # These two come before the search through the arguments, which would make `bisect` take linear time.
    if handler and handler.when is When.ALWAYS:
        result = handler.run(function, *args, **kwargs)
        return _without_handler(function, name, args, kwargs) if result is NotImplemented else result
    if not handler and not kwargs and Scalar in map(type, args) and (rule := look_up(name, len(args))):
        return apply(rule, function, args)

    if not has_stand_ins((args, kwargs)):
        return fallback.call_plainly(function, name, args, kwargs)
    owner = getattr(function, "__self__", None)
    if type(owner) is np.ndarray and function.__name__ in _AS_FUNCTIONS:
        return call(getattr(np, function.__name__), owner, *args, **kwargs)
    tape = tape_of((args, kwargs))
    if tape and (flag := differences.flag_for(tape.origin, function)):
        return differences.call(flag, function, *args, **kwargs)
    if isinstance(function, np.ufunc):
        return HANDLERS["numpy.ufunc"].run(function, "__call__", *args, **kwargs)
    if handler and (tape or handler.when is When.STAND_IN):
        return options.call_handler(handler, function, name, args, kwargs)
    return _without_handler(function, name, args, kwargs)


def _without_handler(function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if not kwargs and (rule := look_up(name, len(args))) and tape_of(args):
        return apply(rule, function, args)
    return fallback.without_rule(function, name, args, kwargs)
