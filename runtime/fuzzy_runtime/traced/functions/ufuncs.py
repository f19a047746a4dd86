"""numpy's elementwise functions with their options, and the complex operations that are not analytic."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..diagnostics import doubts
from ..formulas import look_up, primitive
from ..interception import differences
from ..interception.calls import call, without_rule
from ..interception.registry import HANDLERS, composite, handles, name_of
from ..operations import apply
from ..values import Array, as_array, attach, pin, plain, slots_of, tape_of, writable
from . import moves, reductions

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_LOGICAL = (np.logical_and, np.logical_or, np.logical_xor, np.logical_not)
_QUESTIONS = (np.isnan, np.isinf, np.isfinite)


@handles("numpy", "ufunc")
def run(ufunc: Any, method: str, /, *args: Any, **kwargs: Any) -> Any:
    """What `__array_ufunc__` does."""
    function, name = getattr(ufunc, method), name_of(ufunc)
    if method == "at":
        return _at(ufunc, *args)
    out = kwargs.pop("out", None)
    if method == "__call__" and len(args) > ufunc.nin:
        args, out = args[: ufunc.nin], args[ufunc.nin :]
    outs = out if isinstance(out, tuple) else (out,)
    where = kwargs.pop("where", True) if method == "__call__" else True
    tape = tape_of((args, kwargs))
    with np.errstate(**({} if where is True else {"all": "ignore"})):  # type: ignore[arg-type]
        if tape is None:
            result = writable(function(*plain(args), **plain(kwargs)))
        elif tape.origin.numeric and differences.allowed(tape, ufunc) and method == "__call__":
            result = differences.call(ufunc, *args, **kwargs)
        elif (
            result := _traced(
                ufunc, name, method, [as_array(a) if type(a) in (list, tuple) else a for a in args], kwargs
            )
        ) is NotImplemented:
            result = without_rule(tape, functools.partial(function), name, args, kwargs)
    if out is ...:
        return writable(as_array(result))
    if outs[0] is None:
        return result
    for target, part in zip(outs, result if len(outs) > 1 else (result,), strict=True):
        call(np.copyto, target, part, where=plain(where), casting=kwargs.get("casting", "same_kind"))
    return outs if len(outs) > 1 else outs[0]


def _traced(ufunc: Any, name: str, method: str, args: list[Any], kwargs: dict[str, Any]) -> Any:
    if np.dtype(kwargs.get("dtype") or float).kind not in "fc":
        return NotImplemented
    if method in ("reduce", "accumulate") and look_up(name, 2):
        return reductions.of_ufunc(ufunc, method, *args, **kwargs)
    if method == "outer":
        left = as_array(args[0])
        return run(ufunc, "__call__", left.reshape(left.shape + (1,) * np.ndim(plain(args[1]))), args[1], **kwargs)
    if method != "__call__":
        return NotImplemented
    function = functools.partial(ufunc, **kwargs)
    if name in HANDLERS:
        return HANDLERS[name].run(ufunc, *args, **kwargs)
    if ufunc in _COMPARISONS:
        return doubts.compare(ufunc, *args)
    if ufunc in _LOGICAL:
        return function(*map(moves.truth, args))
    if ufunc in _QUESTIONS:
        return function(*plain(args))
    if ufunc is np.signbit:
        moves.truth(args[0])
        return function(*plain(args))
    if ufunc.nout > 1:
        return several(name, function, *args)
    rule = look_up(name, len(args))
    return apply(rule, function, args) if rule else NotImplemented


def _at(ufunc: Any, target: Any, index: Any, *operands: Any) -> None:
    if type(target) is not Array and not tape_of(operands):
        ufunc.at(target, plain(index), *plain(operands))
        return
    # One at a time, since a place may come twice.
    places = np.arange(target.size).reshape(target.shape)[moves.as_index(index)]
    columns = [call(np.broadcast_to, operand, np.shape(places)).reshape(-1) for operand in operands]
    for k, flat in enumerate(np.ravel(places)):
        place = np.unravel_index(flat, target.shape)
        moves.write(target, place, call(ufunc, target[place], *(column[k] for column in columns)))


def several(name: str, function: Callable[..., Any], *args: Any) -> Any:
    """A function that returns two numbers, each with a rule."""
    first, second = (look_up(f"{name}[{i}]", len(args)) for i in range(2))
    if first is None or second is None:
        return NotImplemented
    return apply(first, lambda *own: function(*own)[0], args), apply(second, lambda *own: function(*own)[1], args)


@handles("math", "modf frexp")
def _several(function: Any, x: Any, /) -> Any:
    return several(name_of(function), function, x)


@handles("numpy", "absolute")
@handles("builtins", "abs")
@handles("operator", "abs")
def absolute(function: Any, x: Any, /, **kwargs: Any) -> Any:
    value = plain(x)
    if not isinstance(value, float | int | complex | np.number | np.ndarray):
        return function(x)
    if type(value) is not float and np.iscomplexobj(value):
        return pin(function(value, **kwargs), call(np.hypot, x.real, x.imag))
    return apply(primitive("builtins.abs", 1), functools.partial(function, **kwargs), (x,))


def conjugate(value: Any, x: Any) -> Any:
    tape = tape_of(x)
    if tape is None:
        return value
    imaginary = slots_of(-x.imag) if np.iscomplexobj(value) else 0
    return attach(value, np.real(x._slots) + 1j * np.asarray(imaginary), tape)


@handles("numpy", "conjugate")
def _conjugate(function: Any, x: Any, /) -> Any:
    return conjugate(function(plain(x)), x)


@composite("numpy", "clip")
def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for bound, limit in ((a_min, np.maximum), (min, np.maximum), (a_max, np.minimum), (max, np.minimum)):
        a = a if bound is None else call(limit, a, bound)
    return a


@handles("numpy", "round around")
def _round(function: Any, a: Any, decimals: int = 0) -> Any:
    return apply(primitive("numpy.round", 1), functools.partial(function, decimals=operator.index(decimals)), (a,))


@handles("numpy", "isclose allclose")
def _isclose(function: Any, a: Any, b: Any, rtol: Any = 1e-5, atol: Any = 1e-8, equal_nan: bool = False) -> Any:
    x, y, rtol, atol = plain((a, b, rtol, atol))
    result, met = (test(x, y, rtol, atol, equal_nan) for test in (function, np.isclose))
    if (tape := tape_of((a, b))) and np.any(result):
        doubts.check_closeness(tape, a, b, met, atol + rtol * np.abs(y))
    return result
