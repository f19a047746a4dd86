"""The functions that have kinks, jumps or steps. Each tells the path of any that its argument may meet."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from flint import arb

from ..arithmetic.elementary import angle, at_ends, by_name
from ..arithmetic.intervals import PI, Interval, Obstacle, enclosed, hull, magnitude
from .path import Path

_MOST_STEPS = 4  # Up to this many steps of a staircase are each a path of their own.


class Absolute(Interval):
    """abs(x), and the sign of x. The formula for its slope, x / abs(x), would lose that sign on intervals."""

    __slots__ = ("sign",)
    sign: Interval


class Chosen(Interval):
    """The argument that min, max or clip is sure to return. The formulas for their slopes ask which that is."""

    __slots__ = ("rejected",)
    rejected: Sequence[Interval]

    def is_argument(self, argument: Interval) -> bool:
        """Whether this is the given argument, computed again and perhaps rounded otherwise."""
        apart = max(abs(argument.low - self.low), abs(argument.high - self.high))
        return apart <= (self.high - self.low) / 4 and not any(map(argument.overlaps, self.rejected))


def _sign_of(x: Interval) -> Interval:
    """At 0 itself, either sign is possible."""
    return Interval(1.0 if x.low > 0 else -1.0, -1.0 if x.high < 0 else 1.0, x.inputs)


def _absolute(path: Path, number: Any) -> Interval:
    x = enclosed(number)
    if x.holds(0):
        path.kink()
    size = magnitude(x)
    result = Absolute(size.low, size.high, x.inputs)
    result.sign = _sign_of(x)
    return result


def _selected(path: Path, low: float, high: float, arguments: Sequence[Interval]) -> Interval:
    """A result that is always one of the arguments."""
    result = Interval(low, high, hull(*arguments).inputs)
    rejected = [each for each in arguments if not each.overlaps(result)]
    if len(rejected) < len(arguments) - 1:
        path.kink()
        return result
    chosen = Chosen(low, high, result.inputs)
    chosen.rejected = rejected
    return chosen


def _is_no_limit(number: Any, infinity: float) -> bool:
    return number is None or (isinstance(number, float) and number == infinity)


def _extreme(pick: Callable[..., float], path: Path, first: Any, second: Any) -> Interval:
    never_picked = -pick(-math.inf, math.inf)
    sides = [enclosed(each) for each in (first, second) if each is None or not _is_no_limit(each, never_picked)]
    return _selected(path, pick(each.low for each in sides), pick(each.high for each in sides), sides)


def _clip(path: Path, a: Any, a_min: Any, a_max: Any) -> Interval:
    arguments = [x := enclosed(a)]
    low, high = x.low, x.high
    for limit, pick, infinity in ((a_min, max, -math.inf), (a_max, min, math.inf)):
        if not _is_no_limit(limit, infinity):
            arguments.append(bound := enclosed(limit))
            low, high = pick(low, bound.low), pick(high, bound.high)
    return _selected(path, low, high, arguments)


def _copysign(path: Path, size: Any, sign: Any) -> Interval:
    if not isinstance(sign, Interval):
        return _absolute(path, size) * math.copysign(1.0, sign)
    if sign.holds(0):
        path.jump()
    return _absolute(path, size) * _sign_of(sign)


def _sign(path: Path, x: Interval) -> float:
    return 1.0 if path.compare("Gt", x, 0) else -1.0 if path.compare("Lt", x, 0) else 0.0


def _heaviside(path: Path, number: Any, at_zero: Any) -> Interval:
    x = enclosed(number)
    step = Interval(float(x.low > 0), float(x.high >= 0), x.inputs)
    if not x.holds(0):
        return step
    path.jump()
    return hull(step, enclosed(at_zero))


def _atan2(path: Path, above: Any, along: Any) -> Interval:
    y, x = enclosed(above), enclosed(along)
    if y.holds(0) and x.low <= 0:
        path.jump()
        return Interval(-PI.high, PI.high, x.inputs | y.inputs)
    return angle(y, x)


def _step(rounding: Callable[[float], int], kind: type, path: Path, x: Interval) -> Any:
    """A plain number where there are few steps, so that it can serve as an index or a count."""
    first, last = rounding(x.low), rounding(x.high)
    steps: Sequence[int | None] = range(first, last + 1) if last - first < _MOST_STEPS else [None]
    if (step := path.choose(steps, x.inputs)) is not None:
        # The sign of a float's zero is not known here, and copysign or atan2 could see it.
        return Interval(0.0, 0.0, x.inputs) if kind is float and step == 0 else kind(step)
    path.jump()
    return Interval(float(first), float(last), x.inputs)


def _round(kind: type, path: Path, x: Interval, ndigits: int | None = None, decimals: int | None = None) -> Any:
    digits = decimals if ndigits is None else ndigits
    if digits is None:
        return _step(round, kind, path, x)
    scale = enclosed(10 ** abs(int(digits)))
    steps = enclosed(_step(round, int, path, x * scale if digits >= 0 else x / scale))
    value = steps / scale if digits >= 0 else steps * scale
    return Interval(value.low, value.high, x.inputs)


def _quotient(rounding: Callable[[float], int], path: Path, x: Any, y: Any) -> Any:
    return _step(rounding, float, path, enclosed(x) / enclosed(y))


def _divided(rounding: Callable[[float], int], path: Path, dividend: Any, divisor: Any) -> tuple[Any, Interval]:
    """The whole quotient, and the remainder that goes with it."""
    x, y = enclosed(dividend), enclosed(divisor)
    quotient = _quotient(rounding, path, x, y)
    rest: Interval = x - y * quotient
    if path.follows:
        return quotient, rest
    size, like = magnitude(y).high, y if rounding is math.floor else x
    return quotient, rest.within(0.0 if like.low >= 0 else -size, 0.0 if like.high <= 0 else size)


def _remainder(rounding: Callable[[float], int], path: Path, dividend: Any, divisor: Any) -> Interval:
    return _divided(rounding, path, dividend, divisor)[1]


def _modf(path: Path, x: Interval) -> tuple[Interval, Any]:
    whole, fraction = _divided(math.trunc, path, x, 1)
    return fraction, whole


def _table(xp: Any, fp: Any) -> tuple[list[Interval], list[Interval]]:
    knots, values = [enclosed(each) for each in xp], [enclosed(each) for each in fp]
    is_exact = not any(each.inputs for each in knots + values)
    rises = all(a.high < b.low for a, b in zip(knots, knots[1:], strict=False))
    if not (is_exact and rises and len(knots) == len(values) > 0):
        raise Obstacle("the knots of a table are not constants in strictly rising order")
    return knots, values


def _segments(path: Path, x: Interval, xp: Any, fp: Any) -> list[tuple[Interval, Interval]]:
    """The values and the slope of a table's line, on each segment that x meets. It is level beyond its ends."""
    knots, values = _table(xp, fp)
    path.spend(len(knots))
    first = bisect_left([each.high for each in knots], x.low)
    last = bisect_right([each.low for each in knots], x.high)
    found = []
    for right in range(first, last + 1):
        if right in (0, len(knots)):
            found.append((values[max(right - 1, 0)], enclosed(0)))
            continue
        slope = (values[right] - values[right - 1]) / (knots[right] - knots[right - 1])
        along = x.within(knots[right - 1].low, knots[right].high) - knots[right - 1]
        found.append((values[right - 1] + slope * along, slope))
    return found


def _interp(path: Path, x: Interval, xp: Any, fp: Any) -> Interval:
    segments = _segments(path, x, xp, fp)
    if len(segments) > 1:
        path.kink()
    line = hull(*(values for values, _ in segments))
    return Interval(line.low, line.high, x.inputs)


def table_slope(path: Path, x: Interval, xp: Any, fp: Any) -> Interval:
    return hull(*(slope for _, slope in _segments(path, enclosed(x), xp, fp)))


def _tanh(path: Path, x: Interval) -> Interval:
    if magnitude(x).high >= 700:
        path.jump()  # Its rule writes 0 for a slope that is merely tiny.
    return at_ends(arb.tanh, x).within(-1.0, 1.0)


def _isclose(path: Path, a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    x, y = enclosed(a), enclosed(b)
    tolerances = (magnitude(x) * rel_tol, magnitude(y) * rel_tol, enclosed(abs_tol))
    most = Interval(max(each.low for each in tolerances), max(each.high for each in tolerances), x.inputs | y.inputs)
    return path.compare("LtE", magnitude(x - y), most)


def _numpy_isclose(path: Path, a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> bool:
    x, y = enclosed(a), enclosed(b)
    return path.compare("LtE", magnitude(x - y), magnitude(y) * rtol + atol)


# Each takes the path, and then the model's own arguments, of which at least one is an interval.
CORNERS = by_name(
    {
        "builtins.abs operator.abs math.fabs numpy.absolute numpy.fabs": _absolute,
        "builtins.max numpy.maximum numpy.fmax": partial(_extreme, max),
        "builtins.min numpy.minimum numpy.fmin": partial(_extreme, min),
        "numpy.clip": _clip,
        "math.copysign numpy.copysign": _copysign,
        "numpy.sign": _sign,
        "numpy.heaviside": _heaviside,
        "math.atan2 numpy.arctan2": _atan2,
        "math.floor": partial(_step, math.floor, int),
        "math.ceil": partial(_step, math.ceil, int),
        "math.trunc builtins.int": partial(_step, math.trunc, int),
        "numpy.floor": partial(_step, math.floor, float),
        "numpy.ceil": partial(_step, math.ceil, float),
        "numpy.trunc numpy.fix": partial(_step, math.trunc, float),
        "numpy.rint": partial(_step, round, float),
        "builtins.round": partial(_round, int),
        "numpy.round numpy.around": partial(_round, float),
        "operator.floordiv numpy.floor_divide": partial(_quotient, math.floor),
        "operator.mod numpy.remainder": partial(_remainder, math.floor),
        "math.fmod numpy.fmod": partial(_remainder, math.trunc),
        "builtins.divmod numpy.divmod": partial(_divided, math.floor),
        "math.modf numpy.modf": _modf,
        "numpy.interp": _interp,
        "math.tanh numpy.tanh": _tanh,
        "math.isclose": _isclose,
        "numpy.isclose numpy.allclose": _numpy_isclose,
    }
)
