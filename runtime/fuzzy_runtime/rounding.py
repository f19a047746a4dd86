"""Writing a value with its error, to the digits that mean something."""

import math
import re
from decimal import ROUND_HALF_UP, Context, Decimal

_EXACT = Context(prec=1500, rounding=ROUND_HALF_UP)
_FEWEST_DIGITS = 4  # If a doubted half-width would leave its value fewer,
_OWN_DIGITS = 6  # the value is given up to so many.
_SPEC = re.compile(r"(?:(?P<fill>.)?(?P<align>[<>^]))?(?P<sign>[-+ ]?)(?P<width>[1-9]\d*)?(?P<rest>.*)", re.DOTALL)
_DIGITS = re.compile(r"(?:\.(?P<digits>[1-9]\d?))?u(?P<notation>[ef]?)|")


def rounded(
    value: float, half_width: float, digits: int = 2, notation: str = "", sign: str = "", *, is_doubted: bool = False
) -> str:
    """`1.004 ± 0.012`: the half-width to `digits` digits, and the value to the same place.

    A half-width that is doubted may be far too large, so it is not allowed to erase the value: `20.1 ± 8.1e+10`.
    """
    if not (math.isfinite(value) and 0 < half_width < math.inf):
        return f"{value + 0:{sign}} ± {half_width:g}"
    error = Context(prec=digits, rounding=ROUND_HALF_UP).create_decimal(repr(float(half_width)))
    # Taken after rounding, so that 0.0996 gives 0.10, not 0.100.
    place = Decimal(1).scaleb(error.adjusted() - digits + 1)
    error, centre = (_EXACT.quantize(each, place) for each in (error, Decimal(repr(float(value)))))
    centre = centre if centre else centre.copy_abs()
    own = Context(prec=_OWN_DIGITS, rounding=ROUND_HALF_UP).create_decimal(repr(float(value))).normalize()
    if is_doubted and own != centre and (not centre or centre.adjusted() - place.adjusted() + 1 < _FEWEST_DIGITS):
        return f"{_alone(own, notation, sign)} ± {_alone(error, notation)}"
    exponent = max(centre.copy_abs(), error).adjusted()
    if notation == "f" or (not notation and -6 <= exponent < 12):
        return f"{centre:{sign}f} ± {error:f}"
    return f"({_EXACT.scaleb(centre, -exponent):{sign}f} ± {_EXACT.scaleb(error, -exponent):f})e{exponent:+03}"


def _alone(number: Decimal, notation: str, sign: str = "") -> str:
    """A number that shares no power of ten with the other."""
    exponent = number.adjusted()
    if notation == "f" or (not notation and -_OWN_DIGITS <= exponent < _OWN_DIGITS):
        return f"{number:{sign}f}"
    return f"{_EXACT.scaleb(number, -exponent):{sign}f}e{exponent:+03}"


def formatted(value: float, half_width: float, spec: str, *, is_doubted: bool = False) -> str:
    """`.3u` gives the half-width three digits, `ue` or `uf` sets the notation, and float specs apply to both."""
    parts = _SPEC.fullmatch(spec)
    assert parts
    if own := _DIGITS.fullmatch(parts["rest"]):
        digits, notation = int(own["digits"] or 2), own["notation"] or ""
        text = rounded(value, half_width, digits, notation, parts["sign"], is_doubted=is_doubted)
    else:
        text = f"{float(value):{parts['sign']}{parts['rest']}} ± {half_width:{parts['rest']}}"
    return f"{text:{parts['fill'] or ' '}{parts['align'] or '>'}{parts['width'] or ''}}"
