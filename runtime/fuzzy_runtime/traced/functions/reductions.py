"""Sums, products and statistics along axes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from ..interception.calls import call
from ..interception.registry import composite
from ..operations import record_sums
from ..values import Array, as_array, attach, is_measured, pin, plain

_ASSOCIATIVE = (np.add, np.multiply, np.maximum, np.minimum, np.fmax, np.fmin, np.hypot, np.logaddexp)


def gathered(a: Any, axis: Any) -> Any:
    """`a` with the axes that are reduced joined into one, which comes last."""
    a = as_array(a)
    axes = tuple(range(a.ndim)) if axis is None else normalize_axis_tuple(axis, a.ndim)
    kept = [i for i in range(a.ndim) if i not in axes]
    return a.transpose(*kept, *axes).reshape(*(a.shape[i] for i in kept), math.prod(a.shape[i] for i in axes))


def total(a: Any, weight: float = 1.0) -> Any:
    """The sum along the last axis, times `weight`."""
    value = plain(a).sum(axis=-1) * weight
    return attach(value, record_sums(a._tape, a._slots, weight), a._tape) if is_measured(a) else value


def _fold(ufunc: Any, a: Any) -> Any:
    """Reduce the last axis by halves, which takes few nodes."""
    if ufunc is np.add:
        return total(a)
    while (half := a.shape[-1] // 2) > 0:
        pairs = ufunc(a[..., :half], a[..., half : 2 * half])
        a = call(np.concatenate, [pairs, a[..., 2 * half :]], axis=-1)
    return a[..., 0]


def _scan(ufunc: Any, a: Any) -> Any:
    """Accumulate along the last axis in linear time: first the pairs, then the places between them."""
    count, result = a.shape[-1], a.copy()
    if count > 1:
        result[..., 1::2] = _scan(ufunc, ufunc(a[..., : count - 1 : 2], a[..., 1::2]))
        result[..., 2::2] = ufunc(result[..., 1 : count - 1 : 2], a[..., 2::2])
    return result


def _reduce(ufunc: Any, a: Any, axis: Any, initial: Any = None, where: Any = True) -> Any:
    if where is not True:
        a = call(np.where, where, a, ufunc.identity if initial is None else initial)
    a = gathered(a, axis)
    if not a.shape[-1]:
        return initial
    return _fold(ufunc, a) if initial is None else ufunc(_fold(ufunc, a), initial)


def _accumulate(ufunc: Any, a: Any, axis: Any) -> Any:
    a = as_array(a)
    return _scan(ufunc, a.reshape(-1)) if axis is None else _scan(ufunc, a.swapaxes(axis, -1)).swapaxes(axis, -1)


def of_ufunc(ufunc: Any, method: str, a: Any, axis: Any = 0, **options: Any) -> Any:
    if ufunc not in _ASSOCIATIVE:
        return NotImplemented
    value = getattr(ufunc, method)(plain(a), axis, **plain(options))
    with np.errstate(all="ignore"):
        if method == "accumulate":
            return pin(value, _accumulate(ufunc, a, axis))
        return pin(value, _reduce(ufunc, a, axis, options.get("initial"), options.get("where", True)))


def _usual(dtype: Any, out: Any) -> bool:
    return out is None and np.dtype(dtype or float).kind in "fc"


def _register(names: str, running: str, ufunc: Any) -> None:
    def with_dtype(
        a: Any, axis: Any = None, dtype: Any = None, out: Any = None, keepdims: Any = False, **options: Any
    ) -> Any:
        return _reduce(ufunc, a, axis, **options) if _usual(dtype, out) else NotImplemented

    def without(a: Any, axis: Any = None, out: Any = None, keepdims: Any = False, **options: Any) -> Any:
        return with_dtype(a, axis, None, out, **options)

    def accumulated(a: Any, axis: Any = None, dtype: Any = None, out: Any = None) -> Any:
        return _accumulate(ufunc, a, axis) if _usual(dtype, out) else NotImplemented

    formula: Callable[..., Any] = with_dtype if running else without
    composite("numpy", names)(formula)
    composite("numpy", running)(accumulated)


_register("sum", "cumsum", np.add)
_register("prod", "cumprod", np.multiply)
_register("max amax", "", np.maximum)
_register("min amin", "", np.minimum)
_register("nanmax", "", np.fmax)
_register("nanmin", "", np.fmin)


@composite("numpy", "ptp")
def _range(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _reduce(np.maximum, a, axis) - _reduce(np.minimum, a, axis)


@composite("numpy", "mean")
def _mean(
    a: Any, axis: Any = None, dtype: Any = None, out: Any = None, keepdims: Any = False, *, where: Any = True
) -> Any:
    if not _usual(dtype, out):
        return NotImplemented
    if where is not True:
        return _reduce(np.add, a, axis, where=where) / np.broadcast_to(where, np.shape(plain(a))).sum(axis)
    a = gathered(a, axis)
    return total(a, 1 / max(a.shape[-1], 1))


@composite("numpy", "var")
def variance(
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    out: Any = None,
    ddof: Any = 0,
    keepdims: Any = False,
    *,
    where: Any = True,
) -> Any:
    if not _usual(dtype, out):
        return NotImplemented
    count = np.broadcast_to(where, np.shape(plain(a))).sum(axis)
    a, where = gathered(a, axis), where if where is True else gathered(np.broadcast_to(where, np.shape(plain(a))), axis)
    deviations = a - as_array(_mean(a, -1, where=where))[..., None]
    squares = deviations.real**2 + deviations.imag**2 if a.dtype.kind == "c" else deviations**2
    return _reduce(np.add, squares, -1, where=where) / np.maximum(count - ddof, 0)


@composite("numpy", "std")
def _deviation(
    a: Any,
    axis: Any = None,
    dtype: Any = None,
    out: Any = None,
    ddof: Any = 0,
    keepdims: Any = False,
    *,
    where: Any = True,
) -> Any:
    return np.sqrt(variance(a, axis, ddof=ddof, where=where)) if _usual(dtype, out) else NotImplemented


def _ignoring_nan(formula: Callable[..., Any]) -> Callable[..., Any]:
    def ignoring(a: Any, axis: Any = None, *, ddof: Any = None, keepdims: bool = False) -> Any:
        return formula(a, axis, where=~np.isnan(plain(a)), **({} if ddof is None else {"ddof": ddof}))

    return ignoring


composite("numpy", "nansum")(_ignoring_nan(lambda a, axis, where: _reduce(np.add, a, axis, where=where)))
composite("numpy", "nanmean")(_ignoring_nan(_mean))
composite("numpy", "nanvar")(_ignoring_nan(variance))
composite("numpy", "nanstd")(_ignoring_nan(_deviation))


def contract(a: Any, b: Any) -> Any:
    """The sum of `a * b` along the last axis. Constant factors become weights, and need no slots."""
    if is_measured(b) and not is_measured(a):
        a, b = b, a
    weights = plain(b)
    if type(a) is not Array or is_measured(b) or weights.dtype.kind == "c" or not np.isfinite(weights).all():
        return total(a * b)
    value = np.einsum("...i,...i->...", a._value, weights)
    slots = np.broadcast_to(a._slots, np.broadcast_shapes(a._value.shape, weights.shape))
    return attach(value, record_sums(a._tape, slots, weights), a._tape)


@composite("numpy", "bincount")
def _bincount(x: Any, weights: Any = None, minlength: int = 0) -> Any:
    bins = np.asarray(plain(x))
    return weights is not None and [total(as_array(weights)[bins == k]) for k in range(max(bins.max() + 1, minlength))]
