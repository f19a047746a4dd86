"""Writing numbers to the digits that mean something. All rounding for people to read is done in this package.

Here is what printing a result needs. `forms` has the other ways to write a number, and is loaded when it is used.
"""

import importlib
import math
from decimal import ROUND_HALF_UP, Context, Decimal
from typing import Any

EXACT = Context(prec=1500, rounding=ROUND_HALF_UP)
_FEWEST_DIGITS = 4  # If a doubted half-width would leave its value fewer,
_OWN_DIGITS = 6  # the value is given up to so many.


def rounded(
    value: float, half_width: float, digits: int = 2, notation: str = "", sign: str = "", *, is_doubted: bool = False
) -> str:
    """`1.004 ± 0.012`: the half-width to `digits` digits, and the value to the same place.

    A half-width that is doubted may be far too large, so it is not allowed to erase the value: `20.1 ± 8.1e+10`.
    """
    if not (math.isfinite(value) and 0 < half_width < math.inf):
        return f"{value + 0:{sign}} ± {half_width:g}"
    error = to_digits(half_width, digits)
    centre, own = to_place(value, error), to_digits(value, _OWN_DIGITS).normalize()
    if is_doubted and own != centre and (not centre or len(centre.as_tuple().digits) < _FEWEST_DIGITS):
        return f"{alone(own, notation, sign)} ± {alone(error, notation)}"
    if (exponent := shared_exponent(centre, error, notation)) is None:
        return f"{centre:{sign}f} ± {error:f}"
    return f"({EXACT.scaleb(centre, -exponent):{sign}f} ± {EXACT.scaleb(error, -exponent):f})e{exponent:+03}"


def to_digits(number: float, digits: int) -> Decimal:
    """With exactly so many digits. Their place is taken after rounding, so that 0.0996 gives 0.10, not 0.100."""
    near = Context(prec=digits, rounding=ROUND_HALF_UP).create_decimal(repr(float(number)))
    return EXACT.quantize(near, Decimal(1).scaleb(near.adjusted() - digits + 1))


def to_place(number: float, other: Decimal) -> Decimal:
    """Rounded where `other` ends, and never to -0."""
    near = EXACT.quantize(Decimal(repr(float(number))), other)
    return near if near else near.copy_abs()


def shared_exponent(centre: Decimal, error: Decimal, notation: str) -> int | None:
    exponent = max(centre.copy_abs(), error).adjusted()
    return None if notation == "f" or (not notation and -6 <= exponent < 12) else exponent


def alone(number: Decimal, notation: str = "", sign: str = "") -> str:
    """A number that shares no power of ten with another."""
    exponent = number.adjusted()
    if notation == "f" or (not notation and -_OWN_DIGITS <= exponent < _OWN_DIGITS):
        return f"{number:{sign}f}"
    return f"{EXACT.scaleb(number, -exponent):{sign}f}e{exponent:+03}"


def __getattr__(name: str) -> Any:
    return getattr(importlib.import_module(".forms", __name__), name)
