"""The rules of differentiation. Here stands only what generated code calls; `table` has the rest."""

import operator
from bisect import bisect_right
from collections.abc import Iterable, Sequence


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
