"""Format specs, the concise form, LaTeX, and numbers that stand by themselves."""

import math
import re
from decimal import Decimal, InvalidOperation
from typing import Any

from . import EXACT, alone, rounded, shared_exponent, to_digits, to_place

_MOST_ELEMENTS = 20
_AS_GOOD_AS_INFINITE = 1e6  # degrees of freedom
_SPEC = re.compile(
    r"(?:(?P<fill>.)?(?P<align>[<>^]))?(?P<sign>[-+ ]?)(?P<width>[1-9]\d*)?(?P<rest>.*?)(?P<style>SL|LS|S|L|)",
    re.DOTALL,
)
_DIGITS = re.compile(r"(?:\.(?P<digits>[1-9]\d?))?u(?P<notation>[ef]?)|")


def figure(number: float, digits: int) -> str:
    """Up to so many digits, with no power of ten where the number is shorter without: 1250, not 1.25e+03."""
    near = float(to_digits(number, digits)) if math.isfinite(number) else number
    text = f"{near:z.{digits}g}"
    return f"{near:.0f}" if "e+" in text and abs(near) < 1e6 else text


def digits_to_place_of(size: float, error: float, digits: int) -> int:
    """How many digits a number of this `size` needs to reach the last of `digits` digits of `error`."""
    return to_digits(size, 17).adjusted() - to_digits(error, 17).adjusted() + digits


def to_place_of(value: float, error: float, digits: int = 2) -> str:
    """A value by itself, such as an interval's end, rounded at the place of the last of `digits` digits of `error`."""
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value + 0:.12g}"
    last = to_digits(error, digits)
    centre = to_place(value, last)
    return alone(centre, "f" if not centre or shared_exponent(centre, last, "") is None else "e")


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
    return float(Decimal(5).scaleb(to_digits(std, 2).adjusted() - 2)) if 0 < std < math.inf else 0.0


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
        text = rounded(value, half_width, digits, notation, sign, is_doubted=is_doubted)
    elif is_concise:
        text = _at_one_place(value, half_width, rest, sign)
    else:
        text = f"{float(value):{sign}{rest}} ± {half_width:{rest}}"
    text = _concise(text) if is_concise else text
    return f"{latex(text) if is_latex else text:{parts['fill'] or ' '}{parts['align'] or '>'}{parts['width'] or ''}}"


def latex(text: str) -> str:
    """Any of this module's texts, for LaTeX's mathematics mode."""
    text = re.sub(r"(?<=[\d)])[eE]([-+]\d+)", lambda found: rf" \times 10^{{{int(found[1])}}}", text)
    for plain, typeset in ("±", r"\pm"), ("inf", r"\infty"), ("∞", r"\infty"), ("nan", r"\mathrm{NaN}"), ("%", r"\%"):
        text = text.replace(plain, typeset)
    return text


def _concise(text: str) -> str:
    """`1.004(12)` for `1.004 ± 0.012`: the error in units of the value's last digit (JCGM 100, 7.2.2).

    Where a doubted half-width ends at another place than its value, there is no such form.
    """
    if shared := re.fullmatch(r"\(?([-+ ]?\d+)(\.\d+)? ± (\d+)(\.\d+)?(?:\)(e.+))?", text):
        whole, fraction, error, error_fraction, power = (each or "" for each in shared.groups())
        if len(fraction) == len(error_fraction):
            return f"{whole}{fraction}({int(error + error_fraction[1:])}){power}"
    if exact := re.fullmatch(r"([^e]+)(e\S+)? ± 0", text):
        return f"{exact[1]}(0){exact[2] or ''}"
    return text


def _at_one_place(value: float, half_width: float, spec: str, sign: str) -> str:
    """The value by a float's format spec, and the half-width to the same place and power of ten."""
    text = format(float(value), spec)
    if not math.isfinite(value + half_width):
        return rounded(value, half_width, sign=sign)
    try:
        centre = Decimal(text)
    except InvalidOperation:
        raise ValueError(f"the concise form S does not go with the format {spec!r}") from None
    error = to_place(half_width, centre)
    if "e" not in text.lower():
        return f"{centre:{sign}f} ± {error:f}"
    exponent = int(text.lower().partition("e")[2])
    return f"({EXACT.scaleb(centre, -exponent):{sign}f} ± {EXACT.scaleb(error, -exponent):f})e{exponent:+03}"
