"""Amounts of error: numbers, arrays, and data-sheet texts such as "0.5%"."""

import functools
import importlib
import math
import re
from typing import Any

import numpy as np

from ..errors import BadValue

PARTS_IN = {"%": 1e2, "‰": 1e3, "ppm": 1e6, "ppb": 1e9}
_NUMBERS = frozenset((float, int))
_SEQUENCES = (list, tuple)
_ONE_SHARE = re.compile(r"([0-9]+(?:\.[0-9]+)?) ?(%|‰|ppm|ppb)")  # The commonest text needs no parser.


@functools.cache
def stating(module: str) -> Any:
    """A module of `stating`, loaded on first use. An import statement would cost as much as a whole Measurement."""
    return importlib.import_module(f"fuzzy_runtime.stating.{module}")


def has_unit(given: Any) -> bool:
    """Whether this is a text or a pint quantity, or a list that holds one. numpy would drop a quantity's unit."""
    if isinstance(given, _SEQUENCES) and not hasattr(type(given), "magnitude"):
        return not _NUMBERS.issuperset(map(type, given)) and any(map(has_unit, given))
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
    if type(given) in _NUMBERS or not has_unit(given):
        size = numbers(given, what)
    elif isinstance(given, str) and (share := _ONE_SHARE.fullmatch(given)):
        size = float(share[1]) / PARTS_IN[share[2]] * abs(value) if float(share[1]) else 0.0
    else:
        size = stating("texts").size_of(given, value, what, unit)
    if isinstance(size, float):
        if not 0 <= size < math.inf:
            raise BadValue(f"{what} must be finite and not negative, but is {abridged(given)}")
        return size
    return stating("arrays").for_each_element(size, value, what)


def abridged(given: Any) -> str:
    text = repr(given)
    return text if len(text) <= 60 else text[:57] + "..."
