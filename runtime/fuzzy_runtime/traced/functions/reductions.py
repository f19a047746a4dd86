"""Sums, products and statistics along axes."""

import math
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple
from numpy.typing import ArrayLike

from ..interception.calls import call
from ..interception.floats import widened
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
        # A maximum has no identity, but is none the greater for meeting its initial value again.
        a = call(np.where, where, a, initial if ufunc.identity is None else ufunc.identity)
    a = gathered(a, axis)
    if not a.shape[-1]:
        return initial if initial is None else call(np.broadcast_to, initial, a.shape[:-1])
    return _fold(ufunc, a) if initial is None else ufunc(_fold(ufunc, a), initial)


def _accumulate(ufunc: Any, a: Any, axis: Any) -> Any:
    a = as_array(a)
    return _scan(ufunc, a.reshape(-1)) if axis is None else _scan(ufunc, a.swapaxes(axis, -1)).swapaxes(axis, -1)


def of_ufunc(ufunc: Any, method: str, a: Any, axis: Any = 0, **options: Any) -> Any:
    if ufunc not in _ASSOCIATIVE:
        return NotImplemented
    value = getattr(ufunc, method)(plain(a), axis, **plain(options))
    a = widened(a)
    with np.errstate(all="ignore"):
        if method == "accumulate":
            return pin(value, _accumulate(ufunc, a, axis))
        return pin(value, _reduce(ufunc, a, axis, options.get("initial"), options.get("where", True)))


def keeps_fractions(dtype: Any) -> bool:
    """Whether a `dtype=` leaves measured values as they are, to rounding."""
    return dtype is None or np.dtype(dtype).kind in "fc"


def _register_total(names: str, running: str, ufunc: Any) -> None:
    @composite("numpy", names)
    def reduced(
        a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, initial: Any = None, where: Any = True
    ) -> Any:
        return _reduce(ufunc, a, axis, initial, where) if keeps_fractions(dtype) else NotImplemented

    @composite("numpy", running)
    def accumulated(a: Any, axis: Any = None, dtype: Any = None) -> Any:
        return _accumulate(ufunc, a, axis) if keeps_fractions(dtype) else NotImplemented


def _register_extreme(names: str, ufunc: Any) -> None:
    @composite("numpy", names)
    def reduced(a: Any, axis: Any = None, *, keepdims: bool = False, initial: Any = None, where: Any = True) -> Any:
        return _reduce(ufunc, a, axis, initial, where)


_register_total("sum", "cumsum", np.add)
_register_total("prod", "cumprod", np.multiply)
_register_extreme("max amax", np.maximum)
_register_extreme("min amin", np.minimum)
_register_extreme("nanmax", np.fmax)
_register_extreme("nanmin", np.fmin)


@composite("numpy", "ptp")
def _range(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _reduce(np.maximum, a, axis) - _reduce(np.minimum, a, axis)


@composite("numpy", "mean")
def _mean(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False, where: Any = True) -> Any:
    if not keeps_fractions(dtype):
        return NotImplemented
    if where is not True:
        return _reduce(np.add, a, axis, where=where) / np.broadcast_to(where, np.shape(plain(a))).sum(axis)
    a = gathered(a, axis)
    return total(a, 1 / max(a.shape[-1], 1))


@composite("numpy", "var")
def variance(
    a: Any, axis: Any = None, dtype: Any = None, *, ddof: Any = 0, keepdims: bool = False, where: Any = True
) -> Any:
    if not keeps_fractions(dtype):
        return NotImplemented
    counted = np.broadcast_to(where, np.shape(plain(a)))
    a, where = gathered(a, axis), where if where is True else gathered(counted, axis)
    deviations = a - as_array(_mean(a, -1, where=where))[..., None]
    squares = deviations.real**2 + deviations.imag**2 if a.dtype.kind == "c" else deviations**2
    return _reduce(np.add, squares, -1, where=where) / np.maximum(counted.sum(axis) - ddof, 0)


@composite("numpy", "std")
def _deviation(
    a: Any, axis: Any = None, dtype: Any = None, *, ddof: Any = 0, keepdims: bool = False, where: Any = True
) -> Any:
    return np.sqrt(variance(a, axis, ddof=ddof, where=where)) if keeps_fractions(dtype) else NotImplemented


def _is_number(a: Any) -> Any:
    return ~np.isnan(plain(a))


@composite("numpy", "nansum")
def _nansum(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _reduce(np.add, a, axis, where=_is_number(a))


@composite("numpy", "nanmean")
def _nanmean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _mean(a, axis, where=_is_number(a))


@composite("numpy", "nanvar")
def _nanvar(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: bool = False) -> Any:
    return variance(a, axis, ddof=ddof, where=_is_number(a))


@composite("numpy", "nanstd")
def _nanstd(a: Any, axis: Any = None, *, ddof: Any = 0, keepdims: bool = False) -> Any:
    return _deviation(a, axis, ddof=ddof, where=_is_number(a))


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
def _bincount(x: ArrayLike, weights: Any = None, minlength: int = 0) -> Any:
    if weights is None:  # Counts are steps.
        return None
    bins, weights = np.asarray(plain(x)), as_array(weights)
    return [total(weights[bins == k]) for k in range(max(bins.max() + 1, minlength))]
