"""The numbers that a handler computes with are floats of full width.

numpy's whole numbers wrap when they are subtracted or multiplied, and its flags add as `or`. A library converts them
somewhere inside, so a formula for its derivatives must not see them as they are.
"""

import contextlib
import itertools
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ...structure import leaves
from ..values import TRACED, attach, plain, tape_of
from .parameters import Parameters

_FLOAT = np.dtype(float)
_SAME = 1e-4  # of the largest value: more than the rounding of single precision
_WRAPS = (
    "{code} itself computes in numpy's whole numbers, and they overflow or round, so its value is not the formula's. "
    "Convert its arguments with .astype(float)."
)


def arguments(
    function: Any, parameters: Parameters, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """A handler's arguments with floats for their numbers. `function` must give the same for them."""
    narrow: list[np.dtype[Any]] = []

    def converted(key: int | str, argument: Any) -> Any:
        return _widened(argument, narrow) if parameters.holds_numbers(key) else argument

    wide_args = tuple(map(converted, itertools.count(), args))
    wide_kwargs = {key: converted(key, argument) for key, argument in kwargs.items()}
    if any(kind.kind in "biu" for kind in narrow) and (tape := tape_of((args, kwargs))):
        # A function that takes no floats there was given indices, and its handler will decline.
        with np.errstate(all="ignore"), contextlib.suppress(TypeError):
            if not _agree(function(*plain(args), **plain(kwargs)), function(*plain(wide_args), **plain(wide_kwargs))):
                tape.refuse(_WRAPS)
    return wide_args, wide_kwargs


def widened(item: Any) -> Any:
    """`item` with floats for its numbers, for a handler that finds them elsewhere than among its arguments."""
    return _widened(item, [])


def _widened(item: Any, narrow: list[np.dtype[Any]]) -> Any:
    """`item` with floats for its numbers. Each of numpy's types that is replaced is added to `narrow`."""
    value = item._value if type(item) in TRACED else item
    if value is None or type(value) in (float, complex, str) or getattr(value, "dtype", None) is _FLOAT:
        return item
    if type(item) in (int, bool):
        return float(item)
    if type(item) in (list, tuple, range):
        parts = [_widened(part, narrow) for part in item]
        return tuple(parts) if type(item) is tuple else parts
    if isinstance(item, Fraction | Decimal):
        return float(item)
    value = np.asarray(plain(item))
    if value.dtype.kind not in "biufc" or (wide := np.promote_types(value.dtype, float)) == value.dtype:
        return item
    narrow.append(value.dtype)
    value = value.astype(wide)[()]
    return attach(value, item._slots, item._tape) if type(item) in TRACED else value


def _agree(first: Any, second: Any) -> bool:
    for (_, a), (_, b) in zip(leaves(first), leaves(second), strict=True):
        with contextlib.suppress(TypeError):  # not a number
            a, b = np.asarray(a, complex), np.asarray(b, complex)
            if (abs(a - b) > _SAME * np.max(abs(b), initial=0.0, where=np.isfinite(b))).any():
                return False
    return True
