"""Callables that hide a Python function, or only show what they are given: partials, caches, numba and plots."""

import functools
import inspect
from collections.abc import Callable, Hashable
from enum import Enum
from typing import Any

import numpy as np

from ...rules.libraries import PLOTTERS, is_within
from ..operations import underived
from ..values import Scalar, as_array, plain, stand_ins
from . import calls, fallback
from .registry import name_of

CACHED = type(functools.cache(len))


def stand_in(function: Any) -> Any:
    """What is called in place of such a callable, or None for any other."""
    kind = type(function)
    if kind is functools.partial:
        return functools.partial(calls.callee(function.func), *function.args, **function.keywords)
    if kind is CACHED:
        return _cached(function)
    if is_within(kind.__module__, ("numba",)):
        if kind.__name__ == "DUFunc":
            return functools.partial(_numba_ufunc, function)
        if hasattr(function, "py_func"):
            is_typed = function.locals or not function._can_compile
            return functools.partial(_typed_numba, function) if is_typed else calls.callee(function.py_func)
    if is_within(getattr(function, "__module__", None), PLOTTERS):
        return functools.partial(_drawn, function)
    return None


def _cached(function: Any) -> Callable[..., Any]:
    """A cache outlives the run, so whatever may be measured goes in one that does not."""
    memo: dict[Hashable, Any] = {}

    def key_of(item: Any) -> Any:
        if type(item) is Scalar:
            return Scalar, item._tape, item._slots, item._value
        if type(item) is tuple:
            return tuple(map(key_of, item))
        return (item,) if _is_constant(item) else id(item)

    def cached(*args: Any, **kwargs: Any) -> Any:
        arguments = args, tuple(kwargs.items())
        if _is_constant(arguments):
            return function(*args, **kwargs)
        if (key := key_of(arguments)) not in memo:
            memo[key] = arguments, calls.callee(function.__wrapped__)(*args, **kwargs)
        return memo[key][1]

    return cached


def _is_constant(item: Any) -> bool:
    if type(item) is tuple:
        return all(map(_is_constant, item))
    return item is None or issubclass(type(item), str | int | float | complex | bytes | Enum)


def _typed_numba(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """numba converts the arguments and the result to the types that the model has stated."""
    import numba

    if any(not isinstance(kind, numba.types.Float) for kind in function.locals.values()):
        return fallback.without_rule(function, name_of(function), args, kwargs, ["locals"])
    follow = calls.callee(function.py_func)
    if function._can_compile:
        return follow(*args, **kwargs)
    bound = inspect.signature(function.py_func).bind(*args, **kwargs)
    bound.apply_defaults()
    given = tuple(map(numba.typeof, plain(bound.args)))
    chosen = function.typingctx.resolve_overload(function.py_func, function.nopython_signatures, given, {})
    if chosen is None:
        return fallback.without_rule(function, name_of(function), args, kwargs)
    return _as_numba_type(follow(*map(_as_numba_type, bound.args, chosen.args)), chosen.return_type)


def _as_numba_type(item: Any, kind: Any) -> Any:
    from numba import types

    if isinstance(kind, types.BaseTuple):
        return tuple.__new__(type(item), map(_as_numba_type, item, kind))
    if isinstance(kind, types.Optional) and item is not None:
        return _as_numba_type(item, kind.type)
    if isinstance(kind, types.Number | types.Boolean):  # An array must have the stated type already.
        return as_array(item).astype(kind.name).item()
    return item


def _numba_ufunc(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    if kwargs or len(args) != function.nin:
        return fallback.without_rule(function, name_of(function), args, kwargs, list(kwargs) or ["out"])
    # One with stated types is compiled already, and so can be asked which of them it chooses.
    kinds = [function(*plain(args)).dtype] if function._frozen else None
    result = calls.call(np.vectorize(function.__wrapped__, otypes=kinds), *args)
    return result if result.ndim else result[()]


def _drawn(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """A plot only shows values. Numbers that it gives back, such as a histogram's, must not reach an output."""
    result, sources = function(*plain(args), **plain(kwargs)), list(stand_ins((args, kwargs)))
    if not sources:
        return result

    def guarded(part: Any) -> Any:
        is_numeric = isinstance(part, float) or (type(part) is np.ndarray and part.dtype.kind == "f")
        return underived(part, sources, "{code} is a plot, whose numbers have no derivative.") if is_numeric else part

    return tuple(map(guarded, result)) if type(result) is tuple else guarded(result)
