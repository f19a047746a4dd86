"""Finite intervals, and their arithmetic rounded outward."""

import math
from math import inf, nextafter
from typing import Any, NoReturn

import numpy as np

_WHOLE_FLOATS = 2**53  # Up to here, every whole number is a float.


class Obstacle(BaseException):
    """Why a run on intervals stops. It is no `Exception`, so that no library's `except` takes it for its own."""

    def __init__(self, what: str, inputs: int = 0) -> None:
        self.what = what
        self.inputs = inputs  # A bit for each input whose narrowing might remove it.
        self.place = ""


class Interval:
    """One real number, of which only bounds are known. It never turns into a float, a flag or a key."""

    __slots__ = ("high", "inputs", "low")
    __array_ufunc__ = None

    def __init__(self, low: float, high: float, inputs: int = 0) -> None:
        if not -inf < low <= high < inf:
            raise Obstacle("a value may overflow, or be undefined", inputs)
        self.low, self.high = low, high
        self.inputs = inputs  # A bit for each input that it was computed from.

    def __repr__(self) -> str:
        return f"Interval({self.low!r}, {self.high!r})"

    def __bool__(self) -> NoReturn:
        raise Obstacle("a measured value is tested in a way that cannot be followed", self.inputs)

    def __eq__(self, other: object) -> NoReturn:
        raise Obstacle("a measured value is compared in a way that cannot be followed", self.inputs)

    @property
    def middle(self) -> float:
        return self.low / 2 + self.high / 2

    def holds(self, number: float) -> bool:
        return self.low <= number <= self.high

    def overlaps(self, other: "Interval") -> bool:
        return self.low <= other.high and other.low <= self.high

    def within(self, low: float, high: float) -> "Interval":
        """The same number, given that it is known to lie between these too."""
        return Interval(min(max(self.low, low), high), max(min(self.high, high), low), self.inputs)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low, self.inputs)

    def __add__(self, other: "Interval | float") -> "Interval":
        return add(self, enclosed(other))

    def __sub__(self, other: "Interval | float") -> "Interval":
        return subtract(self, enclosed(other))

    def __rsub__(self, other: float) -> "Interval":
        return subtract(enclosed(other), self)

    def __mul__(self, other: "Interval | float") -> "Interval":
        return multiply(self, enclosed(other))

    def __truediv__(self, other: "Interval | float") -> "Interval":
        return divide(self, enclosed(other))

    def __rtruediv__(self, other: float) -> "Interval":
        return divide(enclosed(other), self)

    __radd__, __rmul__ = __add__, __mul__


class Rounded(float):
    """A constant as the model has it in floats, with bounds on what it is in real arithmetic.

    Tests and unknown functions see the float, and so go as they do in the model. Arithmetic sees the bounds.
    """

    __slots__ = ("bounds",)
    bounds: Interval


def rounded(number: float, bounds: Interval) -> float:
    if bounds.low == number == bounds.high:
        return number
    constant = Rounded(number)
    constant.bounds = Interval(min(bounds.low, number), max(bounds.high, number))
    return constant


def around(number: float) -> Interval:
    """All reals that round to this float."""
    return Interval(nextafter(number, -inf), nextafter(number, inf))


PI = around(math.pi)


def is_constant(value: Any) -> bool:
    """Whether it is a plain real number of full precision."""
    if isinstance(value, np.ndarray) and type(value) is np.ndarray and not value.ndim:
        value = value[()]
    return type(value) in (float, Rounded, int, bool, np.float64, np.bool_) or isinstance(value, np.integer)


def enclosed(value: Any) -> Interval:
    if isinstance(value, Interval):
        return value
    if type(value) is Rounded:
        return value.bounds
    if type(value) is float:
        return PI if value == math.pi else Interval(value, value)  # A derivative's formula means the real π.
    if not is_constant(value):
        raise Obstacle(f"a measured value meets a value of type {type(value).__name__}")
    number = float(value)
    return around(number) if abs(number) >= _WHOLE_FLOATS or number == math.pi else Interval(number, number)


def hull(*parts: Interval) -> Interval:
    inputs = 0
    for part in parts:
        inputs |= part.inputs
    return Interval(min(part.low for part in parts), max(part.high for part in parts), inputs)


def _sum_below(a: float, b: float) -> float:
    """The greatest float that is not above a + b. With the larger term taken off first, the error comes out exactly."""
    total = a + b
    error = b - (total - a) if abs(a) >= abs(b) else a - (total - b)
    return total if error >= 0 else nextafter(total, -inf)


def add(x: Interval, y: Interval) -> Interval:
    return Interval(_sum_below(x.low, y.low), -_sum_below(-x.high, -y.high), x.inputs | y.inputs)


def subtract(x: Interval, y: Interval) -> Interval:
    if x is y:
        return Interval(0.0, 0.0, x.inputs)
    return Interval(_sum_below(x.low, -y.high), -_sum_below(-x.high, y.low), x.inputs | y.inputs)


def _with_sign(low: float, high: float, x: Interval, y: Interval) -> Interval:
    """A product or a quotient, rounded outward, but not across 0 where the operands' signs forbid it."""
    low, high = nextafter(low, -inf), nextafter(high, inf)
    if low <= 0 <= high:
        if x.low == x.high == 0 or y.low == y.high == 0:
            low = high = 0.0
        elif (x.low >= 0 and y.low >= 0) or (x.high <= 0 and y.high <= 0):
            low = 0.0
        elif (x.low >= 0 and y.high <= 0) or (x.high <= 0 and y.low >= 0):
            high = 0.0
    return Interval(low, high, x.inputs | y.inputs)


def multiply(x: Interval, y: Interval) -> Interval:
    if x.low > 0 and y.low > 0:
        return _with_sign(x.low * y.low, x.high * y.high, x, y)
    if x is y:
        x = y = magnitude(x)
    products = (x.low * y.low, x.low * y.high, x.high * y.low, x.high * y.high)
    return _with_sign(min(products), max(products), x, y)


def divide(x: Interval, y: Interval) -> Interval:
    if y.low <= 0 <= y.high:
        raise Obstacle("a divisor may be 0", y.inputs)
    quotients = (x.low / y.low, x.low / y.high, x.high / y.low, x.high / y.high)
    return _with_sign(min(quotients), max(quotients), x, y)


def magnitude(x: Interval) -> Interval:
    return Interval(max(x.low, -x.high, 0.0), max(-x.low, x.high), x.inputs)
