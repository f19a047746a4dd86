"""Amounts as data sheets write them, such as "20 ppm + 2 mV"."""

import functools
import re
from typing import Any

import numpy as np

from ..errors import BadValue
from ..method.amounts import PARTS_IN, abridged, numbers

_RELATIVE = re.compile(r"(%|‰|ppm|ppb)(?:\s*(?:of\s+)?(?:reading|rdg))?", re.IGNORECASE)
_NUMBER = re.compile(r"\s*([-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*(.*?)\s*")
_PLUS = re.compile(r"(?<![0-9.][eE])\+")
# A unit starts with a letter or a sign of its own, and has digits only as exponents. So "10,5 g", "10 000 g",
# "2 x 10^3 g" and "10 ± 1 g" are not taken for a shorter number with an odd unit.
_UNIT = re.compile(r"(?:1?/|(?![eE]\b)[^\W\d_]|[%‰°℃℉'\"′″])(?!.*(?:[\s×·±,(]|(?<!\*)\*)[-+]?\d|.*[±+]).*")


def number_and_unit(text: str) -> tuple[float, str] | None:
    """The two parts of a text such as "10 kg", or None if it is no such text. The unit may be empty."""
    found = _NUMBER.fullmatch(text.replace("−", "-"))
    return (float(found[1]), found[2]) if found and (not found[2] or _UNIT.fullmatch(found[2])) else None


def size_of(given: Any, value: Any, what: str, unit: str | None) -> Any:
    """An amount that is a text or a quantity, or a list that holds some, as plain numbers in `unit`."""
    if hasattr(type(given), "magnitude"):
        from .units import converted

        return numbers(converted(given, unit, what, is_difference=True), what)
    if isinstance(given, str):
        relative, size = parse(given, what, unit)
        return relative * abs(value) + size if relative else size
    if not isinstance(given, list | tuple):
        return numbers(given, what)
    if np.shape(value)[:1] != (len(given),):
        raise BadValue(f"{what} has {len(given)} entries, which does not fit the value's shape {np.shape(value)}")
    sizes = [size_of(each, own, what, unit) for each, own in zip(given, value, strict=True)]
    return numbers([np.broadcast_to(size, np.shape(value)[1:]) for size in sizes], what)


@functools.lru_cache(maxsize=1024)
def parse(text: str, what: str, unit: str | None = None) -> tuple[float, float]:
    """The relative and the absolute part of a data-sheet text, the latter in `unit`."""
    relative = absolute = 0.0
    for size, suffix in _terms(text, what):
        if per := _RELATIVE.fullmatch(suffix):
            relative += size / PARTS_IN[per[1].lower()]
        elif not suffix or suffix == unit:
            absolute += size
        else:
            from .units import Quantity, converted, ratio

            if (share := ratio(suffix, unit)) is not None:
                relative += size * share
            else:
                absolute += converted(Quantity(size, suffix), unit, what, is_difference=True)
    return relative, absolute


def is_relative(given: Any) -> bool:
    """Whether an amount, or any in a list or a mapping of them, has a term that follows the value."""
    return has_share_in(given, "")


def has_share_in(given: Any, sign: str) -> bool:
    """The same, where the amount is written with this sign, such as %."""
    if isinstance(given, dict):
        return any(has_share_in(each, sign) for key, each in given.items() if key != "description")
    if isinstance(given, list | tuple):
        return any(has_share_in(each, sign) for each in given)
    return isinstance(given, str) and sign in given and bool(_RELATIVE.search(given))


def _terms(text: str, what: str) -> list[tuple[float, str]]:
    rest = text.strip().removeprefix("±").strip()
    if rest.startswith("(") and rest.endswith(")"):
        rest = rest[1:-1]
    terms = [None if each.strip().startswith(("-", "−")) else number_and_unit(each) for each in _PLUS.split(rest)]
    if None in terms:
        raise BadValue(
            f"{what} cannot be read from {abridged(text)}. Write numbers that are not negative, with a decimal point, "
            'joined by +. A number before %, ‰, ppm or ppb is relative to the value, as in "20 ppm + 2 mV"'
        )
    return [each for each in terms if each]
