"""Numbers that carry the steps that made them, beside the float that decides each branch."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .run import TOO_LONG, Run
from .steps import Step

PLAIN = (float, int, np.float64, np.integer)
_MOST_STEPS = 150_000


class Constant(float):
    """A float made from constants, which remembers how: `3 * K` in a derivative is then exactly three times K."""

    step: Step

    def __neg__(self) -> Any:
        return apply("neg", operator.neg, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return float, (float(self),)


class Symbolic:
    """A number that depends on the variables. It is no float, so that compiled code cannot take it unnoticed."""

    __slots__ = ("run", "step", "value")

    def __init__(self, value: Any, step: Step, run: Run) -> None:
        self.value, self.step, self.run = value, step, run

    def __float__(self) -> float:
        self.run.lose("a value passes through compiled code")
        return float(self.value)

    def __hash__(self) -> int:
        raise TypeError("a cache must not keep a symbolic number")

    def __bool__(self) -> bool:
        return bool(self.value) ^ self.run.compare(self.step, step_of(0))

    def __neg__(self) -> Any:
        return apply("neg", operator.neg, self)

    def __abs__(self) -> Any:
        magnitude = apply("neg" if self.value < 0 else 1, abs, self)
        self.run.compare(self.step, step_of(0), step_of(magnitude))
        if not self.value:
            self.run.corners.add(step_of(magnitude))
        return magnitude

    def __format__(self, spec: str) -> str:
        return format(self.value, spec)

    def __repr__(self) -> str:
        return str(self.value)

    def __divmod__(self, other: Any) -> Any:
        return binary("floordiv", self, other), binary("mod", self, other)

    def conjugate(self, *_: Any) -> "Symbolic":
        return self

    def sqrt(self) -> Any:  # numpy's std and norm look for it.
        return apply("sqrt", np.sqrt, self)

    __pos__ = __copy__ = __deepcopy__ = item = conjugate
    real, imag = property(conjugate), 0.0


def concrete(number: Any) -> Any:
    return number.value if type(number) is Symbolic else float(number) if type(number) is Constant else number


def step_of(number: Any) -> Step:
    if type(number) in (Symbolic, Constant):
        step: Step = number.step
        return step
    return Step("constant", (), float(number))


def is_number(thing: Any) -> bool:
    return type(thing) is Symbolic or isinstance(thing, PLAIN)


def apply(kind: str | int, compute: Callable[..., Any], *operands: Any) -> Any:
    """One step. The model's own function computes the float, and so raises what it would."""
    value = compute(*map(concrete, operands))
    run = next((each.run for each in operands if type(each) is Symbolic), None)
    if run is None:
        if not isinstance(value, float):
            return value
        made = Constant(value)
        made.step = Step(kind, tuple(map(step_of, operands)), float(value))
        return made
    run.length += 1
    if run.length > _MOST_STEPS or not isinstance(value, float):
        run.lose(TOO_LONG if isinstance(value, float) else "it uses complex numbers")
        return value
    return Symbolic(value, Step(kind, tuple(map(step_of, operands)), float(value)), run)


def stepwise(compute: Callable[..., Any], x: Any, *exact: Any) -> Any:
    """A function of x that is constant between its jumps."""
    rest = [concrete(each) for each in exact]
    value = compute(concrete(x), *rest)
    return x.run.jump(x.step, lambda at: compute(at, *rest), value) if type(x) is Symbolic else value


def whole_quotient(compute: Callable[[Any, Any], Any], x: Any, y: Any) -> Any:
    """A function that rounds x / y to a whole number."""
    value = compute(concrete(x), concrete(y))
    if Symbolic not in (type(x), type(y)) or type(quotient := binary("truediv", x, y)) is not Symbolic:
        return value
    return quotient.run.jump(quotient.step, lambda at: compute(at, 1.0), value, of_quotient=True)


def valued(number: Any, value: Any) -> Any:
    """The same steps with the float that the model's own function gives, which may differ by rounding."""
    return Symbolic(value, number.step, number.run) if type(number) is Symbolic else value


def power(compute: Callable[..., Any], base: Any, exponent: Any) -> Any:
    step = step_of(exponent)
    if (
        type(exponent) is Symbolic and type(base) is not Symbolic and base == 0 < exponent.value
    ):  # sympy's formula would give 0·log 0.
        return compute(concrete(base), concrete(exponent))
    if step.kind == "constant" and step.value % 1 == 0 and abs(step.value) < 1000:
        return apply(int(step.value), lambda x: compute(x, concrete(exponent)), base)
    return apply("pow", compute, base, exponent)


def binary(name: str, left: Any, right: Any) -> Any:
    compute = getattr(operator, name)
    if name == "floordiv":
        return whole_quotient(compute, left, right)
    if name == "mod":
        whole = binary("floordiv", left, right)
        return valued(binary("sub", left, binary("mul", right, whole)), concrete(left) % concrete(right))
    return power(compute, left, right) if name == "pow" else apply(name, compute, left, right)


def _operator(name: str, reflected: bool) -> Callable[..., Any]:
    def method(self: Symbolic, other: Any) -> Any:
        if isinstance(other, complex):
            self.run.lose("it uses complex numbers")
            return getattr(operator, name)(*((other, self.value) if reflected else (self.value, other)))
        other = float(other) if isinstance(other, np.bool_) else other
        if not is_number(other):
            return NotImplemented
        return binary(name, other, self) if reflected else binary(name, self, other)

    return method


def _comparison(name: str) -> Callable[..., Any]:
    def method(self: Symbolic, other: Any) -> Any:
        if not is_number(other):
            return NotImplemented
        outcome = getattr(operator, name)(self.value, concrete(other))
        return outcome if other is self else outcome ^ self.run.compare(self.step, step_of(other))

    return method


def _rounding(compute: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *digits: stepwise(compute, self, *digits)


OPERATORS = ("add", "sub", "mul", "truediv", "pow", "floordiv", "mod")
for _name in OPERATORS:
    setattr(Symbolic, f"__{_name}__", _operator(_name, False))
    setattr(Symbolic, f"__r{_name}__", _operator(_name, True))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(Symbolic, f"__{_name}__", _comparison(_name))
for _compute in (int, round, math.floor, math.ceil, math.trunc):
    setattr(Symbolic, f"__{_compute.__name__}__", _rounding(_compute))
