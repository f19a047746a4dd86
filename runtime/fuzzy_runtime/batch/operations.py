"""The operations that a batch's code calls, on arrays of rows.

Those in `ALSO_COMPILED` serve the numbers of one row too, and numba compiles their text. So they use nothing but
arithmetic, numpy's elementwise functions, each other, and `require`, `where` and `as_int`.
"""

import builtins
import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from ..rules.table import dotted_name
from ..rules.twins import MATH_TWINS

EXACT = 2**53  # Below this, a float holds every whole number.


class Diverged(Exception):
    """The rows of a block must part. Its argument marks those of one part."""


def holds(test: Any) -> bool:
    if not isinstance(test, np.ndarray):
        return bool(test)
    if (count := np.count_nonzero(test)) in (0, test.size):
        return bool(count)
    raise Diverged(test != 0)


def same(value: Any) -> Any:
    """The one value that all rows of the block have."""
    if not isinstance(value, np.ndarray):
        return value
    low, high = value.min(), value.max()
    if low == high:
        return low
    middle = np.median(value)
    raise Diverged(value <= middle if middle < high else value < high)


def require(condition: Any) -> None:
    """Send the rows that fail this to the single call."""
    if not holds(condition):
        raise ArithmeticError


def where(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(condition, yes, no)[()]


def as_int(x: Any) -> Any:
    return x.astype(np.int64) if isinstance(x, np.ndarray) else int(x)


def as_python(x: Any, kind: type) -> Any:
    """An argument for a function that has no twin. Floats seldom repeat, so rows are not parted by them."""
    return kind(float(x) if issubclass(kind, float) else same(x))


def plain_number(x: Any) -> Any:
    """What such a function has returned, provided that it is a number of the usual kinds."""
    require(type(x) in (float, np.float64) or (type(x) in (bool, int) and abs(x) < EXACT))
    return x


def item(table: Any, index: Any) -> Any:
    if isinstance(index, np.ndarray) and (isinstance(table, np.ndarray) or all(map(np.isscalar, table))):
        if (column := np.asarray(table)).ndim == 1 and column.dtype.kind in "bfiu":
            return column[index]
    return table[same(index)]


def among(x: Any, table: Any) -> Any:
    return reduce(np.logical_or, (x == each for each in table), False)


def quotient(a: Any, b: Any) -> Any:
    """For a derivative, whose last digit does not matter. Machine code multiplies by 1 / b, which it finds once."""
    return a / b


def root_sum_square(*terms: Any) -> Any:
    """`hypot`, several times as quick. It gives NaN where squares underflow, which sends the row to the single call."""
    root = np.sqrt(reduce(np.add, (each * each for each in terms)))
    if np.min(root) > 1e-140:
        return root
    return where((root <= 1e-140) & (sum(map(abs, terms)) > 0), np.nan, root)


def finite(x: Any) -> Any:
    require(np.isfinite(x))
    return x


def not_nan(x: Any) -> Any:
    require(x == x)
    return x


def small(x: Any) -> Any:
    """A number that may be whole, provided that a float holds it exactly."""
    require((x > -EXACT) & (x < EXACT))
    return x


def apart(a: Any, b: Any) -> Any:
    """`a`, provided that it is exact, or so far from `b` that rounding cannot change their order."""
    require((np.abs(1.0 * a) < EXACT) | (np.abs(1.0 * a - b) > 1e-9 * np.abs(1.0 * a)))
    return a


def whole(x: Any) -> Any:
    return as_int(small(x))


def not_zero(n: Any) -> Any:
    require(n != 0)
    return n


def shift_count(n: Any) -> Any:
    require((n >= 0) & (n < 63))
    return as_int(n)


def larger(a: Any, b: Any) -> Any:
    """Python's `max`, which keeps a NaN only if it comes first."""
    return where(b > a, b, a)


def smaller(a: Any, b: Any) -> Any:
    return where(b < a, b, a)


def total(terms: Any) -> Any:
    found = 0.0
    for each in terms:
        found = found + each
    return found


def precise_total(terms: Any) -> Any:
    """For `math.fsum`: the rounding error of each addition is found exactly (Knuth's two-sum), and added last."""
    found = lost = 0.0
    for each in terms:
        earlier, found = found, found + each
        added = found - earlier
        lost = lost + ((earlier - (found - added)) + (each - added))
    return found + lost


def mean(terms: Any) -> Any:
    return total(terms) / len(terms)


def polynomial(coefficients: Any, x: Any) -> Any:
    y = 0.0
    for each in coefficients:
        y = y * x + each
    return y


def table_slope(x: Any, xs: Any, ys: Any) -> Any:
    """`rules.table_slope`, for a table of two or more points that is in order."""
    xs, ys = np.asarray(xs), np.asarray(ys)
    require(len(xs) == len(ys))
    right = np.minimum(np.maximum(np.searchsorted(xs, x, side="right"), 1), len(xs) - 1)
    slope = (1.0 * ys[right] - ys[right - 1]) / (1.0 * xs[right] - xs[right - 1])
    return where((xs[0] <= x) & (x <= xs[-1]), slope, 0.0)


def knot_distance(x: Any, knots: Any) -> Any:
    """`rules.knot_distance`."""
    nearest = np.inf
    for knot in knots:
        nearest = np.minimum(nearest, np.abs(x - knot))
    return nearest


def sorted_knot_distance(x: Any, knots: Any) -> Any:
    """The same by bisection, for an array of two or more knots in order."""
    right = np.minimum(np.maximum(np.searchsorted(knots, x), 1), len(knots) - 1)
    return np.minimum(np.abs(x - knots[right - 1]), np.abs(x - knots[right]))


ALSO_COMPILED = (
    *(finite, not_nan, small, apart, whole, not_zero, shift_count, larger, smaller, total),
    *(precise_total, mean, polynomial, table_slope, knot_distance, sorted_knot_distance),
)

# What is called in place of a function, on arrays and in machine code alike.
REPLACED: dict[Any, Callable[..., Any]] = {
    builtins.int: np.trunc,
    builtins.round: np.rint,
    builtins.sum: total,
    math.cbrt: np.cbrt,
    math.ceil: np.ceil,
    math.floor: np.floor,
    math.fmod: np.fmod,
    math.fsum: precise_total,
    math.hypot: root_sum_square,
    math.trunc: np.trunc,
    np.mean: mean,
    np.polyval: polynomial,
    np.sum: total,
}
_OTHER_TWINS: dict[Any, Callable[..., Any]] = {builtins.abs: np.abs, builtins.divmod: np.divmod}
_TAKE_ARRAYS = ("numpy.clip", "numpy.interp", "numpy.sinc", "scipy.special.polygamma")


def on_arrays(function: Any) -> Callable[..., Any] | None:
    """The function that does the same to each element of its arguments, if there is one."""
    name = dotted_name(function) or ""
    if isinstance(function, np.ufunc) or name in _TAKE_ARRAYS:
        return function  # type: ignore[no-any-return]
    if name.startswith("math."):
        return MATH_TWINS.get(name.removeprefix("math."))
    return _OTHER_TWINS.get(function) if name else None
