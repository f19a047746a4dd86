"""Amounts of error: numbers, arrays, and data-sheet texts such as "20 ppm + 0.002"."""

import math
import re
from typing import Any

import numpy as np

from ..errors import BadValue

_PARTS_IN = {"%": 1e2, "‰": 1e3, "ppm": 1e6, "ppb": 1e9}
_TERM = re.compile(
    r"\s*((?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*(?:(%|‰|ppm|ppb)(?:\s*(?:of\s+)?(?:reading|rdg))?\s*)?",
    re.IGNORECASE,
)


def numbers(given: Any, what: str) -> Any:
    """A float, or a read-only array of floats that is not shared with the caller."""
    if type(given) is float:
        return given
    try:
        array = np.asarray(given)
        real = array.dtype.kind in "fiu" or (
            array.dtype.kind == "O" and not any(each is None or isinstance(each, str | bool) for each in array.flat)
        )
        if real and not np.ma.is_masked(given):
            array = array.astype(float, order="C")
            array.flags.writeable = False
            return array if array.ndim else float(array)
    except (TypeError, ValueError, OverflowError):
        pass
    raise BadValue(f"{what} must be a real number or an array of them, not {_short(given)}")


def number(given: Any, what: str) -> float:
    found = numbers(given, what)
    if not isinstance(found, float) or math.isnan(found):
        raise BadValue(f"{what} must be one number, not {_short(given)}")
    return found


def amount(given: Any, value: Any, what: str) -> Any:
    """The absolute size of an amount. A text's relative terms follow |value|."""
    if isinstance(given, str):
        relative, size = parse(given, what)
        size = relative * abs(value) + size if relative else size
    else:
        size = numbers(given, what)
    if isinstance(size, float):
        if not 0 <= size < math.inf:
            raise BadValue(f"{what} must be finite and not negative, but is {_short(given)}")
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


def parse(text: str, what: str) -> tuple[float, float]:
    """The relative and the absolute part of a data-sheet text."""
    rest = text.strip().removeprefix("±").strip()
    if rest.startswith("(") and rest.endswith(")"):
        rest = rest[1:-1]
    relative = absolute = 0.0
    at = 0
    while term := _TERM.match(rest, at):
        if term[2]:
            relative += float(term[1]) / _PARTS_IN[term[2].lower()]
        else:
            absolute += float(term[1])
        if term.end() == len(rest):
            return relative, absolute
        if rest[term.end()] != "+":
            break
        at = term.end() + 1
    raise BadValue(
        f"{what} cannot be read from {_short(text)}. Write numbers that are not negative, with a decimal point and "
        'no unit, joined by +. A number before %, ‰, ppm or ppb is relative to the value, as in "20 ppm + 0.002"'
    )


def _short(given: Any) -> str:
    text = repr(given)
    return text if len(text) <= 60 else text[:57] + "..."
