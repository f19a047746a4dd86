"""Sorting and searching, which decide between neighbours."""

import operator
from typing import Any

import numpy as np

from ..diagnostics import doubts
from ..interception.calls import call
from ..interception.registry import composite, handles
from ..values import as_array, plain, slots_of, tape_of
from .reductions import gathered


def _in_order(a: Any) -> Any:
    """`a` sorted along its last axis."""
    a = call(np.take_along_axis, a, np.argsort(plain(a), axis=-1, kind="stable"), axis=-1)
    if tape := tape_of(a):
        with np.errstate(all="ignore"):
            gaps = np.diff(plain(a) * 1.0)
        slots = slots_of(a)
        doubts.note_margin(tape, gaps, slots[..., 1:], slots[..., :-1])
    return a


@composite("numpy", "sort")
def _sort(a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    a = as_array(a)
    return _in_order(a.reshape(-1)) if axis is None else _in_order(a.swapaxes(axis, -1)).swapaxes(axis, -1)


@composite("numpy", "quantile")
def _quantile(a: Any, q: Any, axis: Any = None, *, method: str = "linear", keepdims: bool = False) -> Any:
    if method != "linear":
        return NotImplemented
    a = call(np.moveaxis, _in_order(gathered(a, axis)), -1, 0)
    place = as_array(q) * (len(a) - 1)
    low = np.floor(plain(place)).astype(int)
    if tape := tape_of(place):
        doubts.note_margin(tape, plain(place) - np.rint(plain(place)), slots_of(place))
    share = as_array(place - low).reshape(np.shape(low) + (1,) * (a.ndim - 1))
    return a[low] * (1 - share) + a[np.minimum(low + 1, len(a) - 1)] * share


@composite("numpy", "percentile")
def _percentile(a: Any, q: Any, axis: Any = None, *, method: str = "linear", keepdims: bool = False) -> Any:
    return _quantile(a, as_array(q) / 100, axis, method=method)


@composite("numpy", "median")
def median(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return _quantile(a, 0.5, axis)


@composite("numpy", "nanmedian")
def _nanmedian(a: Any) -> Any:
    return median(as_array(a)[~np.isnan(plain(a))])


@handles("numpy", "argsort")
def _argsort(function: Any, a: Any, axis: Any = -1, kind: Any = None, *, stable: Any = None) -> Any:
    line = gathered(a, axis)
    line = call(np.take_along_axis, line, np.argsort(plain(line)), axis=-1)
    doubts.compare(operator.eq, line[..., 1:], line[..., :-1])
    return function(plain(a), axis, kind, stable=stable)


@handles("numpy", "argmax argmin nanargmax nanargmin")
def _extreme(function: Any, a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    line = gathered(a, axis)
    doubts.compare(operator.eq, line, call(np.take_along_axis, line, function(plain(line), -1, keepdims=True), axis=-1))
    return function(plain(a), axis, keepdims=keepdims)


@handles("numpy", "searchsorted")
def _searchsorted(function: Any, a: Any, v: Any, side: str = "left") -> Any:
    place = function(plain(a), plain(v))
    for offset in (-1, 0):  # the neighbours on both sides
        if np.any(inside := (place + offset >= 0) & (place + offset < len(a))):
            doubts.compare(operator.eq, as_array(a)[np.asarray(place + offset)[inside]], as_array(v)[inside])
    return function(plain(a), plain(v), side)


@handles("numpy", "digitize")
def _digitize(function: Any, x: Any, bins: Any, right: bool = False) -> Any:
    _searchsorted(np.searchsorted, as_array(bins)[np.argsort(plain(bins))], x)
    return function(plain(x), plain(bins), right)


@composite("numpy", "unique")
def _unique(ar: Any) -> Any:
    line = as_array(ar).reshape(-1)
    _argsort(np.argsort, line)  # readings that are equal only by chance are a tie
    return line[np.unique(plain(line), return_index=True)[1]]
