"""numpy's elementwise functions with their options, and the complex operations that are not analytic."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..diagnostics import doubts
from ..formulas import look_up, primitive
from ..interception import differences
from ..interception.calls import call
from ..interception.fallback import without_rule
from ..interception.floats import widened
from ..interception.registry import HANDLERS, composite, handles, name_of
from ..operations import apply
from ..values import Array, as_array, attach, pin, plain, slots_of, tape_of, writable
from . import moves, reductions

_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_LOGICAL = (np.logical_and, np.logical_or, np.logical_xor, np.logical_not)
_QUESTIONS = (np.isnan, np.isinf, np.isfinite)
_OPTIONS = ("axis", "casting", "dtype", "initial", "keepdims", "order", "subok", "where")


@handles("numpy", "ufunc")
def run(ufunc: Any, method: str, /, *args: Any, **kwargs: Any) -> Any:
    """What `__array_ufunc__` does."""
    if method == "at":
        return _at(ufunc, *args)
    out = kwargs.pop("out", None)
    if method == "__call__" and len(args) > ufunc.nin:
        args, out = args[: ufunc.nin], args[ufunc.nin :]
    where = kwargs.pop("where", True) if method == "__call__" else True
    if where is True:
        result = _result(ufunc, method, args, kwargs)
    else:
        with np.errstate(all="ignore"):  # All elements are computed, even those that are left out.
            result = _result(ufunc, method, args, kwargs)
    if out is ...:
        return writable(as_array(result))
    if out is None:
        return result
    targets = out if isinstance(out, tuple) else (out,)
    parts = result if len(targets) > 1 else (result,)
    casting = kwargs.get("casting", "same_kind")
    for target, part in zip(targets, parts, strict=True):
        if target is not None:
            call(np.copyto, target, part, where=plain(where), casting=casting)
    filled = tuple(part if target is None else target for target, part in zip(targets, parts, strict=True))
    return filled if len(filled) > 1 else filled[0]


def _result(ufunc: Any, method: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    function, name, tape = getattr(ufunc, method), name_of(ufunc), tape_of((args, kwargs))
    if tape is None:
        return writable(function(*plain(args), **plain(kwargs)))
    if flag := differences.flag_for(tape.origin, ufunc):
        return differences.call(flag, function, *args, **kwargs)
    unmodelled = [key for key in kwargs if key not in _OPTIONS]
    if not reductions.keeps_fractions(kwargs.get("dtype")):
        unmodelled.append("dtype")
    if not unmodelled:
        arrays = [as_array(each) if type(each) in (list, tuple) else each for each in args]
        if (result := _traced(ufunc, name, method, arrays, kwargs)) is not NotImplemented:
            return result
    return without_rule(functools.partial(function), name, args, kwargs, unmodelled)


def _traced(ufunc: Any, name: str, method: str, args: list[Any], kwargs: dict[str, Any]) -> Any:
    if method in ("reduce", "accumulate") and look_up(name, 2):
        return reductions.of_ufunc(ufunc, method, *args, **kwargs)
    if method == "outer":
        left = as_array(args[0])
        return run(ufunc, "__call__", left.reshape(left.shape + (1,) * np.ndim(plain(args[1]))), args[1], **kwargs)
    if method != "__call__":
        return NotImplemented
    function = functools.partial(ufunc, **kwargs)
    if handler := HANDLERS.get(name):
        return handler.run(ufunc, *args, **kwargs) if handler.parameters.accept(tuple(args), kwargs) else NotImplemented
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
    result = function(*plain((a, b, rtol, atol)), equal_nan)
    a, b = as_array(widened(a)), as_array(widened(b))
    with np.errstate(all="ignore"):
        note_closeness(a, b, atol + rtol * size_of(b))
    return result


def size_of(x: Any) -> Any:
    """`abs(x)` for a tolerance, to which its corner does not matter."""
    return abs(x) if np.iscomplexobj(plain(x)) else x * np.sign(plain(x))


def note_closeness(a: Any, b: Any, tolerance: Any) -> None:
    """Note the decision whether a and b differ by no more than the tolerance. Any of the three may be measured."""
    difference = a - b
    if np.iscomplexobj(plain(difference)):
        doubts.compare(operator.le, abs(difference), tolerance)
    else:
        doubts.compare(operator.le, difference, tolerance)
        doubts.compare(operator.ge, difference, -tolerance)
