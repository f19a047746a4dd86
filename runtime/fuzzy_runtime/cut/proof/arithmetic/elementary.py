"""Smooth functions of intervals, from the balls of python-flint.

A ball is loose on a wide argument. So a function is evaluated at the ends of the pieces on which it is monotone.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from math import inf, nextafter
from typing import Any

from flint import arb

from .intervals import PI, Interval, Obstacle, Rounded, add, divide, enclosed, magnitude, multiply, subtract

OfBall = Callable[[Any], Any]
OfInterval = Callable[[Interval], Interval]
_UNDERFLOW = 1e-300  # A library may give 0 for less than this, as expit(-720) does.


def ball(x: Interval) -> Any:
    return arb(x.low) if x.low == x.high else arb(x.low).union(arb(x.high))


def of_balls(balls: Sequence[Any], inputs: int) -> Interval:
    """An interval that holds them all."""
    low, high = inf, -inf
    for each in balls:
        if not each.is_finite():
            raise Obstacle("a value may overflow, or be undefined", inputs)
        below, above = float(each.lower()), float(each.upper())
        if not (below == above and each == below):
            below = max(nextafter(below, -inf), 0.0) if below == 0 and each >= 0 else nextafter(below, -inf)
            above = nextafter(above, inf)
        low, high = min(low, below), max(high, above)
    return Interval(0.0 if 0 < low < _UNDERFLOW else low, 0.0 if -_UNDERFLOW < high < 0 else high, inputs)


def at_ends(function: OfBall, x: Interval) -> Interval:
    """Of a function that is monotone on x."""
    return of_balls([function(arb(end)) for end in {x.low, x.high}], x.inputs)


def require(holds: bool, name: str, x: Interval) -> None:
    if not holds:
        raise Obstacle(f"the argument of `{name}` may leave the range in which it can be enclosed", x.inputs)


def monotone(name: str, function: OfBall, above: float = -inf, below: float = inf, *, ends: bool = False) -> OfInterval:
    """A function that is monotone between two limits, which belong to its domain only with `ends`."""

    def of_interval(x: Interval) -> Interval:
        require(above <= x.low and x.high <= below if ends else above < x.low and x.high < below, name, x)
        return at_ends(function, x)

    return of_interval


def sqrt(x: Interval) -> Interval:
    if x.low < 0:
        raise Obstacle("the argument of a square root may be negative", x.inputs)
    # IEEE 754 rounds a square root correctly.
    return Interval(nextafter(math.sqrt(x.low), 0), nextafter(math.sqrt(x.high), inf) if x.high else 0.0, x.inputs)


def log(x: Interval, base: Interval | None = None) -> Interval:
    if x.low <= 0:
        raise Obstacle("the argument of a logarithm may be 0 or negative", x.inputs)
    natural = at_ends(arb.log, x)
    return natural if base is None else natural / log(base)


def exp(x: Interval) -> Interval:
    return at_ends(arb.exp, x)


def power(base: Any, exponent: Any) -> Interval:
    x, y = enclosed(base), enclosed(exponent)
    inputs = x.inputs | y.inputs
    # Only a whole exponent allows a negative base. Whether a constant is whole is decided as in the model.
    if not isinstance(exponent, Interval) and float(exponent).is_integer():
        if type(exponent) is not Rounded or x.low <= 0:
            return _whole_power(x, int(exponent))
    if x.low < 0 or (x.low == 0 and y.low <= 0):
        raise Obstacle("the base of a power may be 0 or negative", inputs)
    exponents = [arb(y.low), arb(y.high)] if isinstance(exponent, Interval) else [ball(y)]
    return of_balls([arb(end) ** each if end else arb(0) for end in {x.low, x.high} for each in exponents], inputs)


def _whole_power(x: Interval, exponent: int) -> Interval:
    if exponent == 2:
        return x * x
    if exponent < 0 and x.holds(0):
        raise Obstacle("a divisor may be 0", x.inputs)
    return at_ends(lambda end: end**exponent, x if exponent % 2 else magnitude(x))


def may_be_whole(x: Interval) -> bool:
    return math.ceil(x.low) <= x.high


def _wave(function: OfBall, crest: float) -> OfInterval:
    """A sine wave that is 1 at `crest` of a turn."""

    def of_interval(x: Interval) -> Interval:
        turns, ends = x / (2 * PI) - crest, at_ends(function, x).within(-1.0, 1.0)
        low = -1.0 if may_be_whole(turns - 0.5) else ends.low
        return Interval(low, 1.0 if may_be_whole(turns) else ends.high, x.inputs)

    return of_interval


def _tan(x: Interval) -> Interval:
    if may_be_whole(x / PI - 0.5):
        raise Obstacle("a tangent may meet its pole", x.inputs)
    return at_ends(arb.tan, x)


def _cbrt(end: Any) -> Any:
    return end if end == 0 else end.root(3) if end > 0 else -(-end).root(3)


def length(*sides: Interval) -> Interval:
    return sqrt(reduce(add, (side * side for side in sides)))


def _logaddexp(x: Interval, y: Interval) -> Interval:
    ends = [(arb(a).exp() + arb(b).exp()).log() for a, b in ((x.low, y.low), (x.high, y.high))]
    return of_balls(ends, x.inputs | y.inputs)


def angle(y: Interval, x: Interval) -> Interval:
    """atan2 of a box that is clear of the origin and the branch cut. Its extremes are at corners."""
    corners = [arb.atan2(arb(a), arb(b)) for a in {y.low, y.high} for b in {x.low, x.high}]
    return of_balls(corners, x.inputs | y.inputs)


def by_name(table: dict[str, Callable[..., Any]]) -> dict[str, Callable[..., Any]]:
    return {name: function for names, function in table.items() for name in names.split()}


# Each takes intervals. Names are as `rules.dotted_name` gives them.
ELEMENTARY = by_name(
    {
        "operator.add numpy.add": add,
        "operator.sub numpy.subtract": subtract,
        "operator.mul numpy.multiply": multiply,
        "operator.truediv numpy.divide": divide,
        "operator.neg numpy.negative": lambda x: -x,
        "operator.pos numpy.positive builtins.float numpy.float64": lambda x: x,
        "math.fma": lambda x, y, z: x * y + z,
        "numpy.square": lambda x: x * x,
        "numpy.reciprocal": lambda x: 1 / x,
        "math.ldexp numpy.ldexp": lambda x, exponent: x * power(2, exponent),
        "math.sqrt numpy.sqrt": sqrt,
        "math.cbrt numpy.cbrt scipy.special.cbrt": monotone("cbrt", _cbrt),
        "math.hypot": length,
        "numpy.hypot": lambda x, y: length(x, y),
        "math.exp numpy.exp": exp,
        "math.expm1 numpy.expm1 scipy.special.expm1": monotone("expm1", arb.expm1),
        "math.exp2 numpy.exp2 scipy.special.exp2": lambda x: power(2, x),
        "scipy.special.exp10": lambda x: power(10, x),
        "math.log": log,
        "numpy.log": lambda x: log(x),
        "math.log10 numpy.log10": lambda x: log(x, enclosed(10)),
        "math.log2 numpy.log2": lambda x: log(x, enclosed(2)),
        "math.log1p numpy.log1p scipy.special.log1p": monotone("log1p", arb.log1p, -1),
        "numpy.logaddexp": _logaddexp,
        "math.radians numpy.radians numpy.deg2rad": lambda x: x * PI / 180,
        "math.degrees numpy.degrees numpy.rad2deg": lambda x: x * 180 / PI,
        "math.sin numpy.sin": _wave(arb.sin, 0.25),
        "math.cos numpy.cos": _wave(arb.cos, 0.0),
        "math.tan numpy.tan": _tan,
        "math.asin numpy.arcsin": monotone("asin", arb.asin, -1, 1, ends=True),
        "math.acos numpy.arccos": monotone("acos", arb.acos, -1, 1, ends=True),
        "math.atan numpy.arctan": monotone("atan", arb.atan),
        "math.sinh numpy.sinh": monotone("sinh", arb.sinh),
        "math.cosh numpy.cosh": lambda x: at_ends(arb.cosh, magnitude(x)),
        "math.asinh numpy.arcsinh": monotone("asinh", arb.asinh),
        "math.acosh numpy.arccosh": monotone("acosh", arb.acosh, 1, ends=True),
        "math.atanh numpy.arctanh": monotone("atanh", arb.atanh, -1, 1),
    }
)
