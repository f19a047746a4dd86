"""Figures and phrases that the terminal, the budget files and the report have in common."""

import math

from fuzzy_runtime import Fit
from fuzzy_runtime.gum import Gum
from fuzzy_runtime.rounding.forms import degrees_of_freedom, figure, to_place_of

from ..problems import counted, printable


def with_unit(text: str, unit: str | None) -> str:
    if not unit:
        return text
    return printable(f"({text}) {unit}" if "±" in text and not text.startswith("(") else f"{text} {unit}")


def amount(number: float, unit: str | None = None) -> str:
    """An uncertainty, or a part of one."""
    return with_unit(figure(number, 3), unit)


def estimate(value: float, error: float, unit: str | None = None) -> str:
    """An input's value as it was stated, or to the digits that its error leaves, if it is a mean or the like."""
    text = f"{value:z.12g}"
    if error and not math.isclose(float(text), value, rel_tol=1e-14):
        text = to_place_of(value, error, 3)
    return with_unit(text, unit)


def span(low: float, high: float, unit: str | None = None, digits: int = 4) -> str:
    """An interval, to so many digits of its width."""
    return with_unit(f"[{to_place_of(low, high - low, digits)}, {to_place_of(high, high - low, digits)}]", unit)


def limits_in_words(low: float, high: float, unit: str | None = None) -> str:
    if math.isinf(low) != math.isinf(high):
        return with_unit(f"at most {high:.12g}" if math.isinf(low) else f"at least {low:.12g}", unit)
    return with_unit(f"{low:.12g} to {high:.12g}", unit)


def coverage_factor(gum: Gum) -> str:
    """k, and where it comes from."""
    if not isinstance(gum.coverage_factor, str):
        return f"k = {gum.k:g} (stated)"
    if math.isnan(gum.k):
        return "no k (Monte Carlo)"
    return f"k = {gum.k:.2f} ({'Student' if gum.simulation is None else 'Monte Carlo'})"


def gum_figures(gum: Gum, unit: str | None) -> str:
    std, expanded = amount(gum.std, unit), amount(gum.expanded, unit)
    return f"u = {std}, ν = {degrees_of_freedom(gum.dof)}, {coverage_factor(gum)}, U = {expanded}"


def fit_in_words(fit: Fit) -> str:
    shape = "a line" if fit.degree == 1 else f"a polynomial of degree {fit.degree}"
    if fit.origin:
        shape += f" in x - {fit.origin:.12g}"
    quality = f"s = {amount(fit.scatter)}" if fit.scatter is not None else f"χ² = {amount(fit.chi_squared or 0.0)}"
    return f"{shape} through {counted(len(fit.x), 'point')}, by {fit.method}: {quality}, ν = {fit.dof:g}"
