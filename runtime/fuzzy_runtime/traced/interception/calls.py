"""The hook in rewritten code: what stands in for each function that the model calls."""

import functools
from collections.abc import Callable, Hashable
from enum import Enum
from types import BuiltinFunctionType, FunctionType, MethodType
from typing import Any

import numpy as np

from ..diagnostics.places import is_internal
from ..formulas import look_up
from ..operations import apply, underived
from ..recording.tape import CURRENT, Tape
from ..solvers import roots
from ..values import Array, Scalar, as_array, plain, real_slots, slots_of, stand_ins, tape_of, wrap, writable
from . import differences, text
from .follow import TRACED_FORM, CodeSwapper
from .registry import HANDLERS, When, has_stand_ins, name_of

# These only carry values or show them, and some look at their caller's frame, so they are called as they are.
_CARRIERS = frozenset(
    [
        "builtins",
        "abc",
        "bisect",
        "collections",
        "concurrent",
        "contextlib",
        "copy",
        "dataclasses",
        "enum",
        "functools",
        "heapq",
        "inspect",
        "io",
        "itertools",
        "logging",
        "operator",
        "queue",
        "re",
        "sys",
        "threading",
        "types",
        "typing",
        "warnings",
    ]
)
_FRAMEWORKS = ("numpy", "scipy", "pandas")
# Their Python code is followed where no handler is known. Not so an optimiser, whose iteration has wrong derivatives.
_FOLLOWED = (
    "numpy.",
    "statistics.",
    "scipy.constants.",
    "scipy.integrate._quadrature.",
    "scipy.spatial.distance.",
    "scipy.stats.",
    "scipy._external.",
    "scipy._lib.",
)
_HIDDEN = (
    "a measured value reaches {}, which has no rule, through a callback or an object. Move the call into a function "
    "that takes the measured values as arguments, and allow finite differences for that with --numeric MODULE.FUNCTION"
)
_AS_FUNCTIONS = ("clip", "dot", "put", "repeat", "searchsorted", "take")  # methods of arrays
_NOT_GIVEN = vars(np)["_NoValue"]
_CACHED = type(functools.cache(len))


def callee(function: Any) -> Any:
    tape = CURRENT.get()
    if tape is None:
        return function
    if tape.watched and id(function) in tape.watched:
        return tape.watched[id(function)]
    if known := tape.callees.get(id(function)):
        return known[1]
    kind = type(function)
    if kind is BuiltinFunctionType and type(function.__self__) in (list, dict, str) and function.__name__ != "sort":
        return function
    stand_in = _stand_in(tape, function)
    if kind is not MethodType:
        tape.callees[id(function)] = function, stand_in
    return stand_in


class _Hooks:
    callee = staticmethod(callee)
    fresh = staticmethod(writable)


swapper = CodeSwapper(_Hooks())


def _stand_in(tape: Tape, function: Any) -> Any:
    kind = type(function)
    if not callable(function):
        return function
    if tape.origin.numeric and differences.allowed(tape, function):
        return functools.partial(differences.call, function)
    if kind is functools.partial:
        return functools.partial(callee(function.func), *function.args, **function.keywords)
    if kind.__module__.startswith("numba.") and hasattr(function, "py_func"):
        return callee(function.py_func)
    if kind.__module__.startswith("numba.") and kind.__name__ == "DUFunc":  # numba.vectorize
        return functools.partial(_each_element, function.__wrapped__)
    if kind is _CACHED:
        return _cached(function)
    if str(getattr(function, "__module__", "")).startswith(("matplotlib.", "mpl_toolkits.")):
        return functools.partial(_drawn, tape, function)
    if kind is MethodType and _is_followed(function.__func__):
        swapper.meet(tape, function.__self__, 0)
        return MethodType(callee(function.__func__), function.__self__)
    if kind is FunctionType:
        if _is_followed(function):
            twin = swapper.twin(tape, function)
            callbacks = swapper.rewrite(twin.__code__, twin.__globals__).callbacks
            return functools.partial(roots.watch, tape, callee, twin, callbacks) if callbacks else twin
        if function.__module__ and function.__module__.startswith(TRACED_FORM):
            return function
        if _is_followed(vars(function).get("__wrapped__")):  # contextmanager, singledispatch
            swapper.borrow(tape, function)
            return function
    elif kind is not BuiltinFunctionType:
        swapper.meet(tape, function, 0)
        if _is_followed(getattr(kind, "__call__", None)) and not isinstance(function, type):  # noqa: B004
            return function
    name = name_of(function)
    if name in HANDLERS or name in text.READERS or look_up(name, 1) or look_up(name, 2):
        return functools.partial(invoke, function, name)
    home = name.partition(".")[0]
    if home in _CARRIERS or name.startswith(TRACED_FORM) or (isinstance(function, type) and _is_own(function, home)):
        return function
    return functools.partial(invoke, function, name)


def _drawn(tape: Tape, function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """A plot only shows values. Numbers that it gives back, such as a histogram's, must not reach an output."""
    result, sources = function(*plain(args), **plain(kwargs)), list(stand_ins((args, kwargs)))

    def guarded(part: Any) -> Any:
        is_numeric = isinstance(part, float) or (type(part) is np.ndarray and part.dtype.kind == "f")
        return underived(part, sources, "{code} is a plot, whose numbers have no derivative.") if is_numeric else part

    return result if not sources else tuple(map(guarded, result)) if type(result) is tuple else guarded(result)


def _each_element(function: Any, /, *args: Any) -> Any:
    if any(np.ndim(plain(argument)) for argument in args):
        return call(np.vectorize(function), *args)
    return callee(function)(*args)


def _is_followed(function: Any) -> bool:
    if type(function) is _CACHED:
        return True
    if type(function) is not FunctionType:
        return False
    return not is_internal(function.__code__.co_filename) or swapper.rewrite.is_hooked(function.__code__)


def _is_own(kind: type, home: str) -> bool:
    """Whether a class only holds what it is given, or hands it to code that is followed."""
    if issubclass(kind, tuple | list | dict | BaseException):
        return True
    return home not in _FRAMEWORKS and (_is_followed(kind.__init__) or _is_followed(kind.__new__))


def invoke(function: Any, name: str, /, *args: Any, **kwargs: Any) -> Any:
    """Call a function that is not the model's own, with arguments that may be measured."""
    handler = HANDLERS.get(name)
    always = handler is not None and handler.when is When.ALWAYS
    # First, since looking through the arguments would make `bisect` take linear time.
    if handler and always and (result := handler.run(function, *args, **kwargs)) is not NotImplemented:
        return result
    rule = None if kwargs else look_up(name, len(args))
    if rule and not handler and Scalar in map(type, args):
        return apply(rule, function, args)
    owner = getattr(function, "__self__", None)
    kwargs = {key: option for key, option in kwargs.items() if option is not _NOT_GIVEN}
    arguments = args, kwargs
    if type(owner) is np.ndarray and function.__name__ in _AS_FUNCTIONS and has_stand_ins(arguments):
        return call(getattr(np, function.__name__), owner, *args, **kwargs)
    tape = tape_of(arguments)
    if tape and tape.origin.numeric and differences.allowed(tape, function):
        return differences.call(function, *args, **kwargs)
    if handler and not isinstance(function, np.ufunc) and "out" in kwargs and has_stand_ins(arguments):
        target = kwargs.pop("out")
        result = invoke(function, name, *args, **kwargs)
        if target is not None:
            call(np.copyto, target, result)
        return result if target is None else target
    if isinstance(function, np.ufunc) and has_stand_ins(arguments):
        return HANDLERS["numpy.ufunc"].run(function, "__call__", *args, **kwargs)
    wanted = handler and not always and (tape or (handler.when is When.STAND_IN and has_stand_ins(arguments)))
    if handler and wanted and (result := handler.run(function, *args, **kwargs)) is not NotImplemented:
        return result
    if tape is None:
        return _call_plainly(function, name, args, kwargs)
    return apply(rule, function, args) if rule else without_rule(tape, function, name, args, kwargs)


def call(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    return invoke(function, name_of(function), *args, **kwargs)


def _call_plainly(function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    tape = CURRENT.get()
    if tape is None:
        return function(*plain(args), **plain(kwargs))
    reason, size = _HIDDEN.format(name), tape.size
    tape.inside.append(reason)
    try:
        result = function(*plain(args), **plain(kwargs))
    finally:
        tape.inside.pop()
    if name.startswith("scipy.optimize.") and tape.size > size and tape.spreads()[size : tape.size].any():
        tape.refuse(reason)  # it has steered by measured values
    if tape.printed:
        text.check_reading(tape, name, args, result)
    if type(result) not in (np.ndarray, tuple, list) or not name.startswith(("numpy.", "scipy.")):
        return result
    sources = [getattr(function, "__self__", None), *args, *kwargs.values()]

    def adopted(part: Any, index: Any) -> Any:
        for source in sources if type(part) is np.ndarray else ():
            value = source._value if type(source) is Array else source
            if part is value:
                return source
            if isinstance(value, np.ndarray) and np.may_share_memory(part, value):
                if type(source) is not Array:
                    return part
                view = function(*(source._slots if own is source else plain(own) for own in args), **plain(kwargs))
                return wrap(part, view if index is None else view[index], source._tape)
        return writable(part)

    return (
        adopted(result, None) if type(result) is np.ndarray else type(result)(map(adopted, result, range(len(result))))
    )


def without_rule(tape: Tape, function: Any, name: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Follow a function's Python code or let it try the stand-ins, and refuse it by name if it needs plain numbers."""
    reason = (
        f"{name} has no rule for its derivative here. Write it in plain Python, or allow finite differences for this "
        f"call with --numeric {name}"
    )
    # numpy's functions often just call the method of the same name, and its dispatch leads back here too.
    again = reason in tape.inside
    runner = None if again and name in HANDLERS else _python_code(tape, function)
    tape.inside.append(reason)
    try:
        if runner or not (again or name.startswith(_FRAMEWORKS)):
            try:
                return (runner or function)(*args, **kwargs)
            except Exception as error:
                if tape.refusal or not (runner or isinstance(error, TypeError | AttributeError)):
                    raise
        # Any error so far was the stand-ins' fault, unless the plain call fails too.
        sources = list(stand_ins((args, kwargs)))
        arrays = [(source, source._value.copy()) for source in sources if type(source) is Array]
        result = _call_plainly(function, name, args, kwargs)
        for array, before in arrays:
            if array._value.tobytes() != before.tobytes():  # LAPACK and `out=` work in place
                array._slots[...] = slots_of(underived(array._value, sources, tape.inside[0]))
                array._tape = tape
        return _tainted(tape, result, sources)
    finally:
        tape.inside.pop()


def _tainted(tape: Tape, result: Any, sources: list[Any]) -> Any:
    """New floats may be only printed or tested, so their refusal waits until they reach an output."""

    def is_new(part: Any) -> bool:
        floats = (type(part) is np.ndarray and part.dtype.kind in "fc") or isinstance(part, float | complex)
        return floats and not any(np.may_share_memory(part, source._value) for source in sources)

    parts = plain(result if type(result) is tuple else (result,))
    if all(map(is_new, parts)):
        parts = tuple(underived(part, sources, tape.inside[0]) for part in parts)
        return parts if type(result) is tuple else parts[0]
    for source in sources:
        tape.let_out(real_slots(source._slots), tape.inside[0])
    return result


def _python_code(tape: Tape, function: Any) -> Callable[..., Any] | None:
    function = getattr(function, "_implementation", function)  # numpy's dispatchers
    if type(function) is FunctionType:
        if not f"{function.__globals__.get('__name__')}.".startswith(_FOLLOWED):
            return None
        return swapper.twin(tape, function)
    owner = getattr(function, "__self__", function)
    if isinstance(owner, np.ufunc):
        return lambda *args, **kwargs: function(*(as_array(a) if tape_of(a) else a for a in args), **kwargs)
    kind = owner if isinstance(owner, type) else type(owner)
    if f"{kind.__module__}.".startswith(_FOLLOWED) and type(kind.__init__) is FunctionType:  # type: ignore[misc]
        swapper.borrow_class(tape, kind, internal=True)
        return function  # type: ignore[no-any-return]
    return None


def _cached(function: Any) -> Callable[..., Any]:
    """A cache outlives the run, so whatever may be measured goes in one that does not."""
    memo: dict[Hashable, Any] = {}

    def key_of(item: Any) -> Any:
        if type(item) is Scalar:
            return Scalar, item._tape, item._slots, item._value
        return tuple(map(key_of, item)) if type(item) is tuple else (item,) if _is_constant(item) else id(item)

    def cached(*args: Any, **kwargs: Any) -> Any:
        arguments = args, tuple(kwargs.items())
        if _is_constant(arguments):
            return function(*args, **kwargs)
        if (key := key_of(arguments)) not in memo:
            memo[key] = arguments, callee(function.__wrapped__)(*args, **kwargs)
        return memo[key][1]

    return cached


def _is_constant(item: Any) -> bool:
    if type(item) is tuple:
        return all(map(_is_constant, item))
    return item is None or issubclass(type(item), str | int | float | complex | bytes | Enum)
