"""Writing a value with its error, to the digits that mean something."""

import math
import re
from decimal import ROUND_HALF_UP, Context, Decimal

_EXACT = Context(prec=1500, rounding=ROUND_HALF_UP)
_SPEC = re.compile(r"(?:(?P<fill>.)?(?P<align>[<>^]))?(?P<sign>[-+ ]?)(?P<width>[1-9]\d*)?(?P<rest>.*)", re.DOTALL)
_DIGITS = re.compile(r"(?:\.(?P<digits>[1-9]\d?))?u(?P<notation>[ef]?)|")


def rounded(value: float, half_width: float, digits: int = 2, notation: str = "", sign: str = "") -> str:
    """`1.004 ± 0.012`: the half-width to `digits` digits, and the value to the same place."""
    if not (math.isfinite(value) and 0 < half_width < math.inf):
        return f"{value + 0:{sign}} ± {half_width:g}"
    error = Context(prec=digits, rounding=ROUND_HALF_UP).create_decimal(repr(float(half_width)))
    # Taken after rounding, so that 0.0996 gives 0.10, not 0.100.
    place = Decimal(1).scaleb(error.adjusted() - digits + 1)
    error, centre = (_EXACT.quantize(each, place) for each in (error, Decimal(repr(float(value)))))
    centre = centre if centre else centre.copy_abs()
    exponent = max(centre.copy_abs(), error).adjusted()
    if notation == "f" or (not notation and -6 <= exponent < 12):
        return f"{centre:{sign}f} ± {error:f}"
    return f"({_EXACT.scaleb(centre, -exponent):{sign}f} ± {_EXACT.scaleb(error, -exponent):f})e{exponent:+03}"


def formatted(value: float, half_width: float, spec: str) -> str:
    """`.3u` gives the half-width three digits, `ue` or `uf` sets the notation, and float specs apply to both."""
    parts = _SPEC.fullmatch(spec)
    assert parts
    if own := _DIGITS.fullmatch(parts["rest"]):
        text = rounded(value, half_width, int(own["digits"] or 2), own["notation"] or "", parts["sign"])
    else:
        text = f"{float(value):{parts['sign']}{parts['rest']}} ± {half_width:{parts['rest']}}"
    return f"{text:{parts['fill'] or ' '}{parts['align'] or '>'}{parts['width'] or ''}}"
