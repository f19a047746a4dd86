"""The rules of differentiation. Here stands only what generated code calls; `table` has the rest."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from math import inf, nan
from typing import Any


def table_slope(x: float, xs: Sequence[float], ys: Sequence[float]) -> float:
    """The slope of `numpy.interp(x, xs, ys)`: that of the segment that holds x, and 0 outside the table."""
    xs, ys = _listed(xs), _listed(ys)
    if sorted(xs) != xs:
        return nan  # numpy does not support a table that is out of order, and gives it no meaning.
    if len(xs) < 2 or not xs[0] <= x <= xs[-1]:
        return 0.0
    right = min(bisect_right(xs, x), len(xs) - 1)
    # In floats, since numpy's whole numbers would wrap when they are subtracted.
    return (float(ys[right]) - float(ys[right - 1])) / (float(xs[right]) - float(xs[right - 1]))


def knot_distance(x: float, knots: Iterable[float]) -> float:
    """How far x is from the nearest of these numbers."""
    knots = sorted(_listed(knots))
    right = bisect_right(knots, x)
    return min(x - float(knots[right - 1]) if right else inf, float(knots[right]) - x if right < len(knots) else inf)


def _listed(table: Any) -> list[float]:
    return table.tolist() if hasattr(table, "tolist") else list(table)
