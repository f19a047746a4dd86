"""What the functions of math and numpy mean for symbolic numbers. These are definitions: none is a derivative."""

import builtins
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .numbers import Symbolic, apply, binary, concrete, is_number, power, step_of, stepwise, valued, whole_quotient
from .steps import FORMULAS

_ALIASES = {
    **{f"arc{name}": f"a{name}" for name in ("sin", "cos", "tan", "tan2", "sinh", "cosh", "tanh")},
    "deg2rad": "radians",
    "rad2deg": "degrees",
    "gammaln": "lgamma",
    "power": "pow",
    "float_power": "pow",
    "subtract": "sub",
    "multiply": "mul",
    "divide": "truediv",
    "negative": "neg",
    "absolute": "fabs",
}
_STEPS = ("floor", "ceil", "trunc", "rint", "fix", "round", "around", "sign")
_TESTS = ("isnan", "isinf", "isfinite", "isclose", "allclose", "isscalar", "isreal", "iscomplex", "signbit")


def holds_symbolic(thing: Any, depth: int = 0) -> bool:
    if isinstance(thing, np.ndarray):
        return bool(thing.dtype == object)
    if isinstance(thing, list | tuple) and depth < 4:
        return any(holds_symbolic(each, depth + 1) for each in thing)
    return type(thing) is Symbolic


@functools.lru_cache(maxsize=1024)
def meaning(function: Any) -> Callable[..., Any] | None:
    """What to call in place of a library's function, or None where it needs only arithmetic, or is not known."""
    if function in _WHOLE:
        return _WHOLE[function]
    name = getattr(function, "__name__", "")
    of_math = getattr(math, name, None) is function or function is builtins.pow
    if not (of_math or isinstance(function, np.ufunc) or getattr(np, name, None) is function):
        return None
    scalar = _scalar(_ALIASES.get(name, name), function)
    if scalar is None:
        return None

    def call(*operands: Any, **options: Any) -> Any:
        if name == "isclose" and len(operands) == 2 and all(map(is_number, operands)):
            return _is_close(functools.partial(function, **options), *operands)
        if not options and all(map(is_number, operands)):
            return scalar(*operands)
        if not holds_symbolic(operands):
            return function(*operands, **options)
        if of_math or name in _TESTS:
            return function(*map(_lowered if name in _TESTS else _same, operands), **options)
        return np.frompyfunc(scalar, len(operands), 1)(*operands, **options)

    return call


def _scalar(name: str, function: Any) -> Callable[..., Any] | None:
    if name == "pow":
        return lambda *operands: power(function, *operands) if len(operands) == 2 else function(*operands)
    if name == "cbrt":  # sympy's is complex for a negative number.
        return lambda x: apply(name, function, x) if concrete(x) >= 0 else -apply(name, function, -x)
    if name == "atan2":
        return functools.partial(_angle, function)
    if name in FORMULAS:
        return functools.partial(apply, name, function)
    if name in _STEPS:
        return functools.partial(stepwise, function)
    if name in _TESTS:
        return lambda *operands: function(*map(concrete, operands))
    others: dict[str, Callable[..., Any]] = {
        "fabs": lambda x: abs(x) if type(x) is Symbolic else function(x),
        "copysign": lambda x, y: abs(x) * stepwise(lambda at: function(1.0, at), y),
        "floor_divide": lambda x, y: whole_quotient(function, x, y),
        "fmod": lambda x, y: _remainder(function, x, y),
        "remainder": lambda x, y: _remainder(function, x, y),
    }
    return others.get(name)


def _remainder(function: Any, x: Any, y: Any) -> Any:
    rest = function(concrete(x), concrete(y))
    whole = whole_quotient(lambda a, b: round((a - function(a, b)) / b), x, y)
    return valued(x - binary("mul", y, whole), rest)


def _angle(function: Any, y: Any, x: Any) -> Any:
    angle = apply("atan2", function, y, x)
    if type(y) is Symbolic and type(angle) is Symbolic and concrete(x) < 0:  # It jumps from π to -π.
        y.run.compare(y.step, step_of(0), angle.step)
    return angle


def _is_close(test: Callable[[Any, Any], Any], x: Any, y: Any) -> Any:
    outcome = test(concrete(x), concrete(y))
    if type(difference := binary("sub", x, y)) is not Symbolic:
        return outcome

    def side(distance: float) -> float:
        return 0 if test(concrete(y) + distance, concrete(y)) else math.copysign(1, distance)

    own = side(difference.value)
    return outcome ^ (difference.run.jump(difference.step, side, own) != own)


def _same(thing: Any) -> Any:
    return thing


def _lowered(thing: Any) -> Any:
    if isinstance(thing, np.ndarray | list | tuple) and holds_symbolic(thing):
        return np.asarray(np.frompyfunc(concrete, 1, 1)(thing), dtype=float)
    return concrete(thing)


def _converter(kind: Any) -> Callable[..., Any]:
    def convert(x: Any = 0.0) -> Any:
        x = x.item() if isinstance(x, np.ndarray) and x.dtype == object else x
        return valued(x, kind(x.value)) if type(x) is Symbolic else x if isinstance(x, kind) else kind(x)

    return convert


def _array(make: Any) -> Callable[..., Any]:
    def array(content: Any, dtype: Any = None, **options: Any) -> Any:
        return make(content, object if dtype in (float, np.float64) and holds_symbolic(content) else dtype, **options)

    return array


def _fsum(terms: Any) -> Any:
    terms = list(terms)
    return valued(sum(terms), math.fsum(map(concrete, terms)))


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None) -> Any:
    if period is not None or not holds_symbolic([x, xp, fp, left, right]):
        return np.interp(x, xp, fp, left, right, period)
    if np.ndim(x):
        return np.frompyfunc(lambda each: _interp(each, xp, fp, left, right), 1, 1)(x)
    if x < xp[0]:
        return fp[0] if left is None else left
    for at in range(1, len(xp)):
        if x <= xp[at]:
            slope = binary("truediv", binary("sub", fp[at], fp[at - 1]), binary("sub", xp[at], xp[at - 1]))
            return fp[at - 1] + slope * (x - xp[at - 1])
    return fp[-1] if right is None else right


_WHOLE: dict[Any, Callable[..., Any]] = {
    float: _converter(float),
    np.float64: _converter(np.float64),
    isinstance: lambda thing, kinds: isinstance(concrete(thing), kinds),
    type: lambda *given: type(*map(concrete, given)),
    math.fsum: _fsum,
    np.interp: _interp,
    np.array: _array(np.array),
    np.asarray: _array(np.asarray),
}
