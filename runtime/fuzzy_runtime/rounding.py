"""Writing numbers to the digits that mean something. All rounding for people to read is done here."""

import math
import re
from decimal import ROUND_HALF_UP, Context, Decimal, InvalidOperation
from typing import Any

_EXACT = Context(prec=1500, rounding=ROUND_HALF_UP)
_FEWEST_DIGITS = 4  # If a doubted half-width would leave its value fewer,
_OWN_DIGITS = 6  # the value is given up to so many.
_MOST_ELEMENTS = 20
_AS_GOOD_AS_INFINITE = 1e6  # degrees of freedom
_SPEC = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>^]))?(?P<sign>[-+ ]?)(?P<width>[1-9]\d*)?(?P<rest>.*?)(?P<style>SL|LS|S|L|)",
    re.DOTALL,
)
_DIGITS = re.compile(r"(?:\.(?P<digits>[1-9]\d?))?u(?P<notation>[ef]?)|")


def rounded(
    value: float,
    half_width: float,
    digits: int = 2,
    notation: str = "",
    sign: str = "",
    *,
    is_doubted: bool = False,
    is_concise: bool = False,
) -> str:
    """`1.004 ± 0.012`, or concisely `1.004(12)`: the half-width to `digits` digits, and the value to the same place.

    A half-width that is doubted may be far too large, so it is not allowed to erase the value: `20.1 ± 8.1e+10`.
    """
    if not (math.isfinite(value) and 0 < half_width < math.inf):
        if not is_concise:
            return f"{value + 0:{sign}} ± {half_width:g}"
        number, e, exponent = f"{value + 0:{sign}}".partition("e")
        return f"{number}({half_width:g}){e}{exponent}"
    error = _to_digits(half_width, digits)
    centre, own = _to_place(value, error), _to_digits(value, _OWN_DIGITS).normalize()
    if is_doubted and own != centre and (not centre or len(centre.as_tuple().digits) < _FEWEST_DIGITS):
        return f"{_alone(own, notation, sign)} ± {_alone(error, notation)}"
    return _together(centre, error, notation, sign, is_concise)


def significant(number: float, digits: int = 2) -> str:
    """An uncertainty by itself, with its trailing zeros: `0.10`, `2.5e-07`."""
    if not (number and math.isfinite(number)):
        return f"{number + 0:g}"
    return _alone(_to_digits(number, digits), "")


def to_place_of(value: float, error: float, digits: int = 2) -> str:
    """A value by itself, such as an interval's end, rounded at the place of the last of `digits` digits of `error`."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value + 0:.12g}"
    last = _to_digits(error, digits)
    centre = _to_place(value, last)
    return _scaled(centre, _shared_exponent(centre, last, "") if centre else None)


def percent(probability: float) -> str:
    """Whole per cent, but with the digits that keep it from reading as 0 or 100."""
    for places, margin in enumerate((0.01, 0.001, 0.0001)):
        if margin <= probability <= 1 - margin:
            return f"{100 * probability:.{places}f} %"
    return "over 99.99 %" if probability > 0.5 else "under 0.01 %"


def degrees_of_freedom(dof: float) -> str:
    """Rounded down to a tenth, so that it never reads as more than the whole number that gives k."""
    return "∞" if dof > _AS_GOOD_AS_INFINITE else f"{math.floor(dof * 10 + 1e-9) / 10:g}"


def numerical_tolerance(std: float) -> float:
    """Half a unit in the second digit of u (JCGM 101, 7.9.2)."""
    return float(Decimal(5).scaleb(_to_digits(std, 2).adjusted() - 2)) if 0 < std < math.inf else 0.0


def formatted(value: Any, half_width: Any, spec: str, *, is_doubted: bool = False) -> str:
    """`.3u` gives the half-width three digits, `ue` or `uf` sets the notation, and float specs apply to both.

    `S` at the end asks for the concise form, and `L` for LaTeX. Arrays are written an element at a time.
    """
    parts = _SPEC.fullmatch(spec)
    assert parts
    sign, rest, is_concise, is_latex = parts["sign"], parts["rest"], "S" in parts["style"], "L" in parts["style"]
    if getattr(value, "ndim", 0):
        count = len(value)
        shown = range(count) if count <= _MOST_ELEMENTS else (0, 1, 2, count - 2, count - 1)
        texts = [formatted(value[at], half_width[at], spec, is_doubted=is_doubted) for at in shown]
        if count > _MOST_ELEMENTS:
            texts.insert(3, r"\ldots" if is_latex else "...")
        return f"[{', '.join(texts)}]"
    if own := _DIGITS.fullmatch(rest):
        digits, notation = int(own["digits"] or 2), own["notation"] or ""
        text = rounded(value, half_width, digits, notation, sign, is_doubted=is_doubted, is_concise=is_concise)
    elif is_concise:
        text = _concise_at_fixed_place(value, half_width, rest, sign)
    else:
        text = f"{float(value):{sign}{rest}} ± {half_width:{rest}}"
    return f"{latex(text) if is_latex else text:{parts['fill'] or ' '}{parts['align'] or '>'}{parts['width'] or ''}}"


def latex(text: str) -> str:
    """Any of this module's texts, for LaTeX's mathematics mode."""
    text = re.sub(r"(?<=[\d)])[eE]([-+]\d+)", lambda found: rf" \times 10^{{{int(found[1])}}}", text)
    for plain, typeset in ("±", r"\pm"), ("inf", r"\infty"), ("∞", r"\infty"), ("nan", r"\mathrm{NaN}"), ("%", r"\%"):
        text = text.replace(plain, typeset)
    return text


def _to_digits(number: float, digits: int) -> Decimal:
    """With exactly so many digits. Their place is taken after rounding, so that 0.0996 gives 0.10, not 0.100."""
    near = Context(prec=digits, rounding=ROUND_HALF_UP).create_decimal(repr(float(number)))
    return _EXACT.quantize(near, Decimal(1).scaleb(near.adjusted() - digits + 1))


def _to_place(number: float, other: Decimal) -> Decimal:
    """Rounded where `other` ends, and never to -0."""
    near = _EXACT.quantize(Decimal(repr(float(number))), other)
    return near if near else near.copy_abs()


def _shared_exponent(centre: Decimal, error: Decimal, notation: str) -> int | None:
    exponent = max(centre.copy_abs(), error).adjusted()
    return None if notation == "f" or (not notation and -6 <= exponent < 12) else exponent


def _together(centre: Decimal, error: Decimal, notation: str, sign: str, is_concise: bool) -> str:
    exponent = _shared_exponent(centre, error, notation)
    value, width = _EXACT.scaleb(centre, -(exponent or 0)), _EXACT.scaleb(error, -(exponent or 0))
    power = "" if exponent is None else f"e{exponent:+03}"
    if is_concise:  # JCGM 100, 7.2.2: the digits in brackets are in units of the value's last one.
        return f"{value:{sign}f}({int(f'{width:f}'.replace('.', ''))}){power}"
    return f"({value:{sign}f} ± {width:f}){power}" if power else f"{value:{sign}f} ± {width:f}"


def _concise_at_fixed_place(value: float, half_width: float, spec: str, sign: str) -> str:
    text = format(float(value), spec)
    if not math.isfinite(value + half_width):
        return rounded(value, half_width, sign=sign, is_concise=True)
    try:
        centre = Decimal(text)
    except InvalidOperation:
        raise ValueError(f"the concise form S does not go with the format {spec!r}") from None
    return _together(centre, _to_place(half_width, centre), "e" if "e" in text.lower() else "f", sign, True)


def _alone(number: Decimal, notation: str, sign: str = "") -> str:
    """A number that shares no power of ten with another."""
    is_plain = notation == "f" or (not notation and -_OWN_DIGITS <= number.adjusted() < _OWN_DIGITS)
    return _scaled(number, None if is_plain else number.adjusted(), sign)


def _scaled(number: Decimal, exponent: int | None, sign: str = "") -> str:
    return f"{number:{sign}f}" if exponent is None else f"{_EXACT.scaleb(number, -exponent):{sign}f}e{exponent:+03}"
