"""The one table of derivatives, from which both the expanded and the traced form are made."""

import operator
import sys
from bisect import bisect_right
from collections.abc import Iterable, Sequence

from . import elementary, special
from .rule import ARGUMENTS, Rule

__all__ = ["ARGUMENTS", "RULES", "TABLE", "Rule", "dotted_name", "knot_distance", "table_slope"]

RULES = (*elementary.RULES, *special.RULES)
# By dotted name and number of arguments.
TABLE = {(name, len(rule.first)): rule for rule in RULES for name in rule.functions.split()}

_HOMES = ("builtins", "math", "cmath", "operator", "numpy", "numpy.linalg", "scipy.special", "statistics")


def dotted_name(function: object) -> str | None:
    """The name under which the table would list a function, however the model came by it."""
    name = getattr(function, "__name__", None)
    if isinstance(name, str):
        for home in _HOMES:
            if home in sys.modules and vars(sys.modules[home]).get(name) is function:
                if home == "statistics" and getattr(function, "__module__", None) != home:
                    break  # It only imports that name.
                return f"{home}.{name}"
    return None


def table_slope(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """The slope of `numpy.interp(x, xs, ys)`: that of the segment that holds x, and 0 outside the table."""
    xs = list(map(float, xs))  # numpy's whole numbers would wrap when they are subtracted.
    if not all(map(operator.le, xs, xs[1:])):
        return float("nan")  # numpy does not support a table that is out of order, and gives it no meaning.
    if len(xs) < 2 or not xs[0] <= x <= xs[-1]:
        return 0.0
    right = min(bisect_right(xs, x), len(xs) - 1)
    ys = list(ys)
    return (float(ys[right]) - float(ys[right - 1])) / (xs[right] - xs[right - 1])


def knot_distance(x: float, knots: Iterable[float]) -> float:
    """How far x is from the nearest of these numbers."""
    return min([abs(x - knot) for knot in map(float, knots)], default=float("inf"))
