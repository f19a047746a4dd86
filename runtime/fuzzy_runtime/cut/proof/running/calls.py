"""What the calls of generated code mean in a run on intervals.

An interval is given only to the functions that are known here. Any other gets plain values, or stops the run.
"""

import dataclasses
import logging
import math
import operator
import sys
import warnings
from collections.abc import Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from ....rules import table_slope
from ....rules.table import dotted_name
from ....structure import leaves
from ..arithmetic import intervals
from ..arithmetic.elementary import ELEMENTARY, by_name, length, may_be_whole, power
from ..arithmetic.intervals import Interval, Obstacle, Rounded, enclosed, is_constant, rounded
from ..arithmetic.special import SPECIAL
from . import corners
from .corners import CORNERS
from .flags import holds_flag, with_either_kind
from .path import Path
from .texts import measured_in, text_of

_SMOOTH = ELEMENTARY | SPECIAL
_POWERS = {"operator.pow", "builtins.pow", "math.pow", "numpy.power", "numpy.float_power"}
_MUTABLE = (list, dict, set, bytearray, np.ndarray)
_MAKE_CONTAINERS = {"builtins.list", "builtins.dict", "builtins.set", "builtins.sorted", "numpy.zeros", "numpy.ones"}
_READ_ONLY = {"get", "copy", "count", "index", "items", "keys", "values"}
_MOVE_ITEMS = {"append", "extend", "insert", "pop", "copy", "get"}  # They never look at what they move.
_TEXTS = {"builtins.str", "builtins.repr", "builtins.format"}
_LOGS = {"debug", "info", "warning", "error"}
_NUMBER_TYPES = (float, int, np.float64)  # What an interval may stand for: max(x, 0) is 0 or a float.
_TYPE_TESTS = {"builtins.isinstance", "builtins.type", "builtins.hasattr", "numpy.isscalar"}
_AS_ARRAY = {f"numpy.{name}" for name in ("array", "asarray", "asanyarray", "copy", "squeeze")}
_OF_ANY_NUMBER = {
    **{f"{home}.{name}": name == "isfinite" for home in ("math", "numpy") for name in ("isnan", "isinf", "isfinite")},
    "builtins.callable": False,
    "numpy.ndim": 0,
    "numpy.size": 1,
    "numpy.shape": (),
}


def _total(terms: Sequence[Any], start: Any = 0, *, axis: int = 0) -> Interval:
    return reduce(intervals.add, map(enclosed, terms), enclosed(start))


def _polynomial(p: Sequence[Any], x: Any) -> Interval:
    return reduce(lambda value, coefficient: value * enclosed(x) + coefficient, p, enclosed(0))


_OF_SEQUENCES = by_name(
    {
        "builtins.sum": _total,
        "math.fsum numpy.sum": lambda terms, *, axis=0: _total(terms),
        "numpy.mean statistics.mean statistics.fmean": lambda terms, *, axis=0: _total(terms) / len(terms),
        "numpy.linalg.norm": lambda sides, *, axis=0: length(*map(enclosed, sides)),
        "math.dist": lambda p, q: length(*(enclosed(a) - b for a, b in zip(p, q, strict=True))),
        "math.sumprod": lambda p, q: _total([enclosed(a) * b for a, b in zip(p, q, strict=True)]),
        "numpy.polyval": _polynomial,
    }
)


def _not_followed(user: str, measured: Sequence[Any]) -> Obstacle:
    inputs = reduce(operator.or_, (getattr(each, "inputs", 0) for each in measured), 0)
    return Obstacle(f"{user} is given a measured value, and has no form for intervals", inputs)


def _is_whole(value: Any) -> bool:
    return isinstance(value, int | np.integer)


def _require_as_in_floats(name: str, arguments: Sequence[Any]) -> None:
    """Of whole numbers, numpy's reciprocal is 0, a negative power fails, and a large power wraps round."""
    if not measured_in(arguments) or not all(isinstance(each, Interval) or _is_whole(each) for each in arguments):
        return
    base, exponent = enclosed(arguments[0]), -1 if name == "numpy.reciprocal" else arguments[1]
    is_negative = enclosed(exponent).low < 0
    if may_be_whole(base) and (is_negative or intervals.magnitude(power(base, exponent)).high >= 2.0**63):
        raise Obstacle(f"`{name}` may be given whole numbers, which it treats otherwise than floats", base.inputs)


def _shows(function: Any, keywords: dict[str, Any]) -> bool:
    if function is print or function is warnings.warn:
        return any(keywords.get("file") is each for each in (None, sys.stdout, sys.stderr))
    name = getattr(function, "__name__", None)
    is_method = isinstance(getattr(function, "__self__", None), logging.Logger)
    return name in _LOGS and (is_method or function is getattr(logging, name))


def _only_stores(kind: Any) -> bool:
    """Whether it is a named tuple or a dataclass whose constructor Python has written."""
    if not isinstance(kind, type) or hasattr(kind, "__post_init__"):
        return False
    is_named_tuple = issubclass(kind, tuple) and hasattr(kind, "_fields")
    if not (is_named_tuple or dataclasses.is_dataclass(kind)):
        return False
    constructor = kind.__new__ if is_named_tuple else getattr(kind, "__init__")  # noqa: B009
    return bool(getattr(getattr(constructor, "__code__", None), "co_filename", "") == "<string>")


class Calls:
    def __init__(self, path: Path, inputs: Sequence[Interval]) -> None:
        self.path, self.inputs = path, inputs
        self.spend, self.derivative = path.spend, path.derivative
        self._own: dict[int, Any] = {}  # The containers that this run has made, and so may change.
        self._calls = 0
        self._has_flags = self._has_arrays = self._has_whole_numbers = False

    def truth(self, value: Any, guess: bool = False) -> bool:
        return self.path.compare("NotEq", value, 0, guess=guess) if isinstance(value, Interval) else bool(value)

    def flag(self, outcome: Any) -> Any:
        """The outcome of a comparison that is kept, and not only tested."""
        self._has_flags |= not self.path.in_derivative
        return outcome

    def expect_arrays(self) -> None:
        """From here on, a number or a flag may be an array of no dimension in the model."""
        self._has_arrays = self._has_flags = self._has_whole_numbers = True

    def plain(self, value: Any, user: str = "an operation") -> Any:
        if measured := measured_in(value):
            raise _not_followed(user, measured)
        return value

    def own(self, container: Any) -> Any:
        self._own[id(container)] = container
        return container

    def changed(self, container: Any) -> Any:
        if id(container) not in self._own:
            raise Obstacle("the model changes something that may outlast its call")
        return container

    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
        name = dotted_name(function) or ""
        if name in ("numpy.power", "numpy.reciprocal") and self._has_whole_numbers:
            _require_as_in_floats(name, arguments)
        if name in _SMOOTH and len(arguments) == 1 and isinstance(arguments[0], Interval) and not keywords:
            return _SMOOTH[name](arguments[0])
        if _shows(function, keywords):
            return None
        if isinstance(function, partial) and function.func == self._as_array:
            return function(*arguments, **keywords)
        owner = getattr(function, "__self__", None)
        if isinstance(owner, _MUTABLE) and not isinstance(owner, np.ndarray):
            if function.__name__ not in _READ_ONLY:
                self.changed(owner)
            if type(owner) in (list, dict) and function.__name__ in _MOVE_ITEMS:
                result = function(*arguments, **keywords)
                return self.own(result) if function.__name__ == "copy" else result
        if any(map(measured_in, (owner, *arguments, *keywords.values()))):
            return self._of_measured(name, function, arguments, keywords)
        return self._of_constants(name, function, arguments, keywords)

    def _of_measured(self, name: str, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
        if name in _SMOOTH and not keywords:
            return _SMOOTH[name](*map(enclosed, arguments))
        if name in _POWERS:
            return power(*arguments, **keywords)
        if name in CORNERS:
            result = CORNERS[name](self.path, *arguments, **keywords)
            # max(x, 2) may be the whole number 2, and so may a staircase of many steps.
            self._has_whole_numbers |= self.path.has_jump or any(map(_is_whole, arguments))
            return self.flag(result) if type(result) is bool else result
        if function is table_slope:
            return corners.table_slope(self.path, *arguments)
        if name in _OF_SEQUENCES:
            return _OF_SEQUENCES[name](*arguments, **keywords)
        if name == "builtins.bool":
            return self.flag(self.truth(*arguments))
        if name in ("builtins.len", "builtins.list", "builtins.tuple", "builtins.dict") or _only_stores(function):
            return self.own(function(*arguments, **keywords))
        if name in _TEXTS or (isinstance(getattr(function, "__self__", None), str) and function.__name__ == "format"):
            return text_of(function, *arguments, **keywords)
        if arguments and isinstance(arguments[0], Interval):
            if name in _AS_ARRAY:
                return self._as_array(*arguments, **keywords)
            if name in _OF_ANY_NUMBER and len(arguments) == 1:
                return self.flag(_OF_ANY_NUMBER[name])
            if name in _TYPE_TESTS:
                return self._of_type(function, *arguments)
        called = getattr(function, "__name__", type(function).__name__)
        raise _not_followed(f"`{called}`", measured_in((arguments, keywords)))

    def _as_array(self, number: Interval, dtype: Any = float) -> Interval:
        """An array of no dimension, or its item, is the same number."""
        if dtype is not float and dtype is not np.float64:
            raise Obstacle("a measured value is converted to another type")
        self._has_arrays = True
        return number

    def _of_type(self, test: Any, number: Interval, *options: Any) -> Any:
        """An input is a float. Of any other number, the answer must be the same for all that it may be."""
        kinds = (float,) if any(number is each for each in self.inputs) else _NUMBER_TYPES
        answers = {test(kind(1), *self.plain(options)) for kind in kinds}
        if len(answers) > 1 or self._has_arrays:
            raise Obstacle("the type of a computed value is tested")
        return answers.pop()

    def _of_constants(self, name: str, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
        if name == "numpy.polyder" and self.path.in_derivative:
            return self._derived_polynomial(*arguments)
        result = self._plainly(name, function, arguments, keywords)
        is_enclosable = (name in _SMOOTH or name in _POWERS) and not keywords and all(map(is_constant, arguments))
        if is_enclosable and isinstance(result, float) and math.isfinite(result):
            try:
                return rounded(
                    result, power(*arguments) if name in _POWERS else _SMOOTH[name](*map(enclosed, arguments))
                )
            except Obstacle:
                if self.path.in_derivative:  # Elsewhere it is a constant of the model, as any function's result is.
                    raise
        if name in _MAKE_CONTAINERS:
            self.own(result)
        elif not (name.startswith("math.") or self.path.in_derivative):
            self._check_repeats(function, result)
        return result

    def _plainly(self, name: str, function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
        """Call a function as the model does. A number that came from a test or a step may be numpy's there."""
        given = [float(each) if type(each) is Rounded else each for each in arguments]
        if name in _TYPE_TESTS and self.path.outcomes and is_constant(number := given[0]):
            kinds: list[Any] = [np.float64] if isinstance(number, float) else []
            kinds += [np.asarray] if self._has_arrays else []
            if any(function(kind(number), *given[1:]) != function(*given) for kind in kinds):
                raise Obstacle("the type of a computed value is tested")
        is_method = isinstance(getattr(function, "__self__", None), _MUTABLE)  # It must not change its owner twice.
        if self._has_flags and not is_method and holds_flag((given, keywords)):
            return with_either_kind(lambda given, named: function(*given, **named), (given, keywords))
        return function(*given, **keywords)

    def _derived_polynomial(self, coefficients: Sequence[Any], times: int = 1) -> list[Any]:
        for _ in range(times):
            degree = len(coefficients) - 1
            coefficients = [enclosed(each) * (degree - at) for at, each in enumerate(coefficients[:-1])]
        return list(coefficients)

    def _check_repeats(self, function: Any, result: Any) -> None:
        """On one path, each call must give in every run what it gave in the first."""
        self._calls += 1
        numbers = [leaf for _, leaf in leaves(result) if isinstance(leaf, float | int | str | np.number | np.ndarray)]
        answer = [each.tobytes() if isinstance(each, np.ndarray) else repr(each) for each in numbers]
        if self.path.work.answers.setdefault((tuple(self.path.outcomes), self._calls), answer) != answer:
            called = getattr(function, "__name__", "a function")
            self.path.work.unrepeatable = Obstacle(f"`{called}` gives different results from run to run")
            raise self.path.work.unrepeatable
