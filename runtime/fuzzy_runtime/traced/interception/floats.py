"""The numbers that a handler computes with are floats of full width.

numpy's whole numbers wrap when they are subtracted or multiplied, and its flags add as `or`. A library converts them
somewhere inside, so a formula for its derivatives must not see them as they are.
"""

import contextlib
import inspect
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from ...structure import leaves
from ..values import TRACED, attach, plain, tape_of

_PLACES = ("axis", "where")  # They hold no numbers to compute with. Nor does a parameter with a type other than Any.
_SAME = 1e-4  # of the largest value: more than the rounding of single precision
_WRAPS = (
    "{code} itself computes in numpy's whole numbers, and they overflow or round, so its value is not the formula's. "
    "Convert its arguments with .astype(float)."
)


def arguments(
    function: Any, signature: inspect.Signature, args: tuple[Any, ...], kwargs: dict[str, Any]
) -> inspect.BoundArguments:
    """The arguments of a handler with this signature, as floats. `function` must give the same for them."""
    bound = signature.bind(*args, **kwargs)
    narrow: list[np.dtype[Any]] = []
    for name, argument in bound.arguments.items():
        if name not in _PLACES and signature.parameters[name].annotation is Any:
            bound.arguments[name] = _widened(argument, narrow)
    if any(kind.kind in "biu" for kind in narrow) and (tape := tape_of((args, kwargs))):
        with np.errstate(all="ignore"):
            given = function(*plain(args), **plain(kwargs))
            converted = function(*plain(bound.args), **plain(bound.kwargs))
            if not _agree(given, converted):
                tape.refuse(_WRAPS)
    return bound


def widened(item: Any) -> Any:
    """`item` with floats for its numbers, for a handler that finds them elsewhere than among its arguments."""
    return _widened(item, [])


def _widened(item: Any, narrow: list[np.dtype[Any]]) -> Any:
    """`item` with floats for its numbers. Each of numpy's types that is replaced is added to `narrow`."""
    if item is None or type(item) in (float, complex, str):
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
