"""Numbers that carry the steps that made them, beside the float that decides each branch."""

import math
import operator
import sys
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .steps import Step, depending_on, leading_to

PLAIN = (float, int, np.float64, np.integer)
MARK = "<followed>"  # It ends the file name of rewritten code.
_MOST_STEPS = 150_000
TOO_LONG = "its run is too long"


@dataclass(eq=False)
class Run:
    """What one run has met."""

    lost: str = ""  # Why the steps are not the whole calculation.
    reached: set[Any] = field(default_factory=set)
    last_reached: Hashable = None
    # At each place in the code, the first comparison with each sign of the difference.
    comparisons: dict[tuple[Hashable, int], Step] = field(default_factory=dict)
    magnitudes: dict[tuple[Hashable, int], Step] = field(default_factory=dict)  # Of those in abs, its result.
    tie: bool = False  # A comparison came out equal, or a value was rounded.
    kink: bool = False  # A tie inside abs, max or the like, where either side's slope is as good.
    corners: set[Step] = field(default_factory=set)  # Each abs(0). It is a kink only if it flows on to an output.
    functions: list[Step] = field(default_factory=list)  # The steps that are not plain arithmetic, used or not.
    library_depth: int = 0
    turn: int = 0  # Counts the comparisons in one call of a library, which share their place in the code.
    length: int = 0

    def lose(self, reason: str) -> None:
        self.lost = self.lost or reason

    def forget_comparisons(self, half_width: Step, ends: list[Step]) -> None:
        """Drop those that only serve the flag, since they lead to no other value or derivative."""
        of_flag = depending_on(half_width, self.comparisons.values())
        tests = {key: step for key, step in self.comparisons.items() if step not in of_flag}
        used = set(leading_to([*ends, *(step for key, step in tests.items() if key not in self.magnitudes)]))
        self.comparisons = {
            key: step for key, step in tests.items() if key not in self.magnitudes or self.magnitudes[key] in used
        }

    def compare(self, left: Any, right: Any, magnitude: Step | None = None) -> None:
        a, b = concrete(left), concrete(right)
        if not (math.isfinite(a) and math.isfinite(b)):
            return
        frame: Any = sys._getframe(1)
        while frame.f_back and not frame.f_code.co_filename.endswith(MARK):
            frame = frame.f_back
        self.turn += 1
        place = frame.f_code.co_filename, frame.f_lineno, frame.f_lasti, self.turn if self.library_depth else 0
        sign = int(a > b) - int(a < b)
        if (place, sign) not in self.comparisons:
            self.comparisons[place, sign] = Step("sub", (step_of(left), step_of(right)), a - b)
        if magnitude:
            self.magnitudes[place, sign] = magnitude
        elif not sign:
            self.tie = True
            self.kink |= self.library_depth > 0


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
        self.run.compare(self, 0)
        return bool(self.value)

    def __neg__(self) -> Any:
        return apply("neg", operator.neg, self)

    def __abs__(self) -> Any:
        magnitude = apply("neg" if self.value < 0 else 1, abs, self)
        self.run.compare(self, 0, step_of(magnitude))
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


def stepwise(compute: Callable[..., Any], *operands: Any) -> Any:
    """A function that is constant between its jumps."""
    for each in operands:
        if type(each) is Symbolic:
            each.run.tie = True
    return compute(*map(concrete, operands))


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
        return stepwise(compute, left, right)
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
        if other is not self:
            self.run.compare(self, other)
        return getattr(operator, name)(self.value, concrete(other))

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
