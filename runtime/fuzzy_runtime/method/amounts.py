"""Amounts of error: numbers, arrays, and data-sheet texts such as "20 ppm + 0.002"."""

import math
from typing import Any

import numpy as np

from ..errors import BadValue
from .settings import student


def has_unit(given: Any) -> bool:
    """Whether this is a text or a pint quantity, or a list that holds one. numpy would drop a quantity's unit."""
    if isinstance(given, list | tuple) and not hasattr(type(given), "magnitude"):
        return not {float, int}.issuperset(map(type, given)) and any(map(has_unit, given))
    return isinstance(given, str) or hasattr(type(given), "magnitude")


def numbers(given: Any, what: str) -> Any:
    """A float, or a read-only array of floats that is not shared with the caller."""
    if type(given) is float:
        return given
    try:
        if type(given) is int:
            return float(given)
        array = np.asarray(None if has_unit(given) else given)
        real = array.dtype.kind in "fiu" or (
            array.dtype.kind == "O" and not any(each is None or isinstance(each, str | bool) for each in array.flat)
        )
        if real and not np.ma.is_masked(given):
            array = array.astype(float, order="C")
            array.flags.writeable = False
            return array if array.ndim else float(array)
    except (TypeError, ValueError, OverflowError):
        pass
    raise BadValue(f"{what} must be a real number or an array of them, not {abridged(given)}")


def number(given: Any, what: str) -> float:
    found = numbers(given, what)
    if not isinstance(found, float) or math.isnan(found):
        raise BadValue(f"{what} must be one number, not {abridged(given)}")
    return found


def amount(given: Any, value: Any, what: str, unit: str | None = None) -> Any:
    """The absolute size of an amount, in `unit`. A text's relative terms follow |value|."""
    if type(given) is float or not has_unit(given):
        size = numbers(given, what)
    else:
        from ..stating.texts import size_of

        size = size_of(given, value, what, unit)
    if isinstance(size, float):
        if not 0 <= size < math.inf:
            raise BadValue(f"{what} must be finite and not negative, but is {abridged(given)}")
        return size
    try:
        # An element with no value, as in a row that could not be read, has no error either.
        size = np.where(np.isfinite(value), np.broadcast_to(size, np.shape(value)), 0.0)
    except ValueError:
        raise BadValue(f"{what} has shape {size.shape}, which does not fit the value's {np.shape(value)}") from None
    bad = np.flatnonzero(~(np.isfinite(size) & (size >= 0)))
    if bad.size:
        raise BadValue(f"{what} must be finite and not negative, but its element {bad[0]} is {size.flat[bad[0]]}")
    size.flags.writeable = False
    return size


def standard_uncertainty(value: Any, unit: Any, dof: float, random: Any, confidence: Any, expanded: Any, k: Any) -> Any:
    """That of a random bound at its confidence, or of an expanded uncertainty with its coverage factor."""
    if confidence is not None and random is None:
        raise BadValue("confidence belongs to a random bound: give random too, or leave confidence out")
    if (k is None) != (expanded is None):
        raise BadValue("an expanded uncertainty needs its coverage factor: give both expanded and k")
    if random is not None:
        confidence = 0.95 if confidence is None else number(confidence, "confidence")
        if not 1e-12 < confidence < 1:
            raise BadValue(f"confidence must lie between 0 and 1, such as 0.95, not {confidence:g}")
        return amount(random, value, "random", unit) / student(1 - confidence, dof)
    if not 0 < (k := number(k, "k")) < math.inf:
        raise BadValue(f"the coverage factor k must be positive, not {k:g}")
    return amount(amount(expanded, value, "expanded", unit) / k, value, "expanded / k")


def abridged(given: Any) -> str:
    text = repr(given)
    return text if len(text) <= 60 else text[:57] + "..."
