"""The one table of derivatives, from which both the expanded and the traced form are made."""

import sys
from bisect import bisect_right
from collections.abc import Sequence

from . import elementary, special
from .rule import ARGUMENTS, Rule

__all__ = ["ARGUMENTS", "RULES", "TABLE", "Rule", "dotted_name", "table_slope"]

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
    xs, ys = list(xs), list(ys)
    if len(xs) < 2 or not xs[0] <= x <= xs[-1]:
        # A falling table, which numpy does not support, must not pass for a flat one.
        return 0.0 if xs[0] <= xs[-1] else float("nan")
    right = min(bisect_right(xs, x), len(xs) - 1)
    return float((ys[right] - ys[right - 1]) / (xs[right] - xs[right - 1]))
