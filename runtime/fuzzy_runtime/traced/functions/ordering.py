"""Sorting and searching, where equal values are corners or ties."""

import operator
from typing import Any

import numpy as np

from ..diagnostics import doubts
from ..interception.calls import call
from ..interception.registry import composite, handles
from ..operations import marked
from ..values import as_array, is_measured, plain
from .reductions import gathered


def _in_order(a: Any) -> Any:
    """`a` sorted along its last axis."""
    a = call(np.take_along_axis, a, np.argsort(plain(a), axis=-1, kind="stable"), axis=-1)
    values = plain(a)
    if is_measured(a) and (equal := values[..., 1:] == values[..., :-1]).any():
        spread = doubts.spread_of(a._tape, a)
        equal &= spread[..., 1:] != spread[..., :-1]
        tied = np.zeros(values.shape, bool)
        tied[..., 1:] = equal
        tied[..., :-1] |= equal
        return marked(a, tied, doubts.KINK)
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
    # Several neighbours, which show a table that is finer than the errors.
    for offset in range(-doubts.SEARCH, doubts.SEARCH):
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
