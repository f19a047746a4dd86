"""Values and amounts with units. A unit is a label, and pint is imported only where two labels differ."""

import functools
import math
import re
from typing import Any, NamedTuple

import numpy as np

from ..errors import BadValue
from ..method.amounts import PARTS_IN, abridged, has_unit, numbers
from .texts import has_share_in, is_relative, number_and_unit

# What laboratories write and pint does not read, each as a pattern and pint's spelling.
_SPELLINGS = (
    (r"Ohm|\u2126", "ohm"),
    (r"℃|[°º]\s*C|deg\s+C", "degC"),
    (r"℉|[°º]\s*F|deg\s+F", "degF"),
    (r"^/", "1/"),
    (r"^['′]$", "arcminute"),
    (r'^["″]$', "arcsecond"),
    (r"\bppb\b", "(ppm*permille)"),
    (r"(?<=[^\W\d_])(-?\d)\b", r"**\1"),  # kg/m3, m s-1
)


class Quantity(NamedTuple):
    """Numbers with a unit's label. It serves wherever one of pint's does."""

    magnitude: Any
    units: str


def label_of(unit: Any) -> str | None:
    """A text, from a text or from one of pint's units."""
    if isinstance(unit, str | None):
        return unit
    if hasattr(type(unit), "dimensionality") and not hasattr(type(unit), "magnitude"):
        return f"{unit:~P}"
    raise BadValue(f'unit must be a text such as "mV", not {abridged(unit)}')


def value_and_unit(given: Any, unit: Any, what: str, amounts: Any = ()) -> tuple[Any, str | None]:
    """Values as plain numbers in `unit`, which is the first one's own if none is stated.

    `amounts` are the errors that are stated with them.
    """
    label = label_of(unit)
    if not has_unit(given):
        return given, label
    if isinstance(given, str):
        given = _quantity(given, what)
    if not hasattr(type(given), "magnitude"):
        if not label and not all(map(has_unit, given)):
            raise BadValue(f"{what} has numbers with and without a unit. Give each its unit, or state unit")
        parts = []
        for each in given:
            part, label = value_and_unit(each, label, what, amounts)
            parts.append(part)
        return (tuple(parts) if isinstance(given, tuple) else parts), label
    own = label_of(given.units)
    if own and own.lower() in PARTS_IN and has_share_in(amounts, own):
        raise BadValue(
            f"{what} is in {own}, so an amount in {own} could be a share of it or so many {own}. For so many, write "
            "the amount as a plain number; for a share, write the value as one, and state unit"
        )
    if not label or label == own:
        return given.magnitude, own
    if is_relative(amounts) and converted(given * 0 if _is_pints(given) else Quantity(0.0, given.units), label, what):
        raise BadValue(
            f"{what} is in {own} and unit is {label}, whose zeros differ, so a relative amount could mean either. "
            "State the amount as an absolute one"
        )
    return converted(given, label, what), label


def converted(given: Any, unit: str | None, what: str, *, is_difference: bool = False) -> Any:
    """The numbers of a quantity in `unit`. An amount of error is a difference, so that 1 °C is 1 K."""
    own = label_of(given.units) or ""
    if own == (unit or ""):
        return given.magnitude
    if unit is None or not (unit or _is_pints(given)):  # To pint, "" is the unit of a pure number.
        raise BadValue(
            f"{what} is in {own}, but the value has no unit. State unit, the one in which the model takes the value"
        )
    refusal = f"{what} is in {own or 'no unit'}, which cannot be converted to {unit}"
    kind = type(given) if _is_pints(given) else _registry().Quantity
    source, target = given.units if _is_pints(given) else _parsed(own, kind), _parsed(unit, kind)
    if source is None or target is None:
        unknown = own if source is None else unit
        raise BadValue(f"{refusal}, since {unknown} is not a known unit. Write it as a plain number, in {unit}")
    if reason := _obstacle(kind(1.0, source), kind(1.0, target), is_difference):
        raise BadValue(f"{refusal}: {reason}")
    size = numbers(given.magnitude, what)
    if not is_difference:
        return numbers(kind(size, source).to(target).magnitude, what)
    return size * (_step(kind(1.0, source)) / _step(kind(1.0, target)))


def ratio(suffix: str, unit: str | None) -> float | None:
    """The share of the value that a ratio such as µV/V stands for, or None if it is no ratio of the value's kind."""
    above, slash, below = suffix.partition("/")
    if not (slash and unit and scale_between(below, unit)):
        return None
    return scale_between(above, below)


@functools.cache
def scale_between(first: str, second: str) -> float | None:
    """How many of the second unit make one step of the first, or None if they are unlike or unknown."""
    try:
        return float(converted(Quantity(1.0, first), second, "", is_difference=True))
    except BadValue:
        return None


def is_known(label: str) -> bool:
    return _parsed(label, _registry().Quantity) is not None


def _quantity(text: str, what: str) -> Quantity:
    found = number_and_unit(text)
    if not (found and found[1]):
        raise BadValue(
            f"{what} must be a real number or an array of them, not {abridged(text)}. A number goes in quotes only "
            'with its unit, as in "10.5 kg"'
        )
    return Quantity(*found)


def _is_pints(given: Any) -> bool:
    return not isinstance(given, Quantity)


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _parsed(label: str, kind: Any) -> Any:
    """One of pint's units, or None. `kind` is the class of quantities, which belongs to a registry."""
    respelt = label.strip()
    for pattern, spelling in _SPELLINGS:
        respelt = re.sub(pattern, spelling, respelt)
    for text in respelt, label:
        try:
            return kind(1.0, text).units
        except Exception:  # pint's parser raises errors of many kinds.
            continue
    return None


def _step(one: Any) -> float:
    """The size of a difference of 1, in the base units or, on a logarithmic scale, in their logarithm."""
    if _is_logarithmic(one):
        return math.log(_in_base_units(one, 1.0) / _in_base_units(one, 0.0))
    zero = type(one)(0.0, one.units)
    return float((one - zero).to_root_units().magnitude)


def _in_base_units(one: Any, size: float) -> float:
    return float(type(one)(size, one.units).to_root_units().magnitude)


def _is_logarithmic(one: Any) -> bool:
    first, second, third = (_in_base_units(one, size) for size in (0.0, 1.0, 2.0))
    return not np.isclose(third - second, second - first, rtol=1e-6, atol=0)


def _obstacle(source: Any, target: Any, is_difference: bool) -> str:
    """Why one of a unit cannot be written in another, if it cannot."""
    try:
        roots = [each.to_root_units().units for each in (source, target)]
        logarithmic = [_is_logarithmic(each) for each in (source, target)]
    except (TypeError, AttributeError):  # Such as dB/m.
        return "pint has no rule for it. Write it as a plain number"
    if is_difference and any(logarithmic):
        return "" if all(logarithmic) else "only one of them is logarithmic. State the amount in the value's own unit"
    if source.dimensionality != target.dimensionality:
        return f"one is {_kind_of(source)}, and the other {_kind_of(target)}. Correct one of the units"
    if roots[0] != roots[1]:  # For pint an angle is a number, so that 60 rpm would be 6.28 Hz.
        return f"one counts {roots[0]}, and the other {roots[1]}. Write it as a plain number"
    if is_difference:
        return ""
    has_offset = [bool(_in_base_units(each, 0.0)) for each in (source, target)]
    if has_offset[0] != has_offset[1] and not any(logarithmic):
        absolute = target if has_offset[0] else source
        if "delta" in str(absolute.units) or _step(absolute) < 0.5:  # Such as mK, in which differences are written.
            return "it could be a temperature or a difference of two. Write it as a plain number"
    return ""


def _kind_of(quantity: Any) -> str:
    return re.sub(r"[][]", "", str(quantity.dimensionality))
