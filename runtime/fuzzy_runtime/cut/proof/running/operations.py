"""What the operators of generated code mean in a run on intervals."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, NoReturn

import numpy as np

from ..arithmetic import intervals
from ..arithmetic.elementary import power
from ..arithmetic.intervals import Interval, Obstacle, Rounded, enclosed, is_constant, rounded
from .calls import Calls
from .corners import Absolute, Chosen
from .flags import DEPENDS_ON_KIND, with_either_kind
from .texts import Text, measured_in, text_of

_ARITHMETIC = {"add": intervals.add, "sub": intervals.subtract, "mul": intervals.multiply, "truediv": intervals.divide}
_COMPARISONS = {"Lt": "lt", "LtE": "le", "Gt": "gt", "GtE": "ge", "Eq": "eq", "NotEq": "ne"}
_SAME_BY_METHOD = ("astype", "copy", "item", "squeeze")
_CONVERSIONS: dict[int, Callable[[Any], str]] = {ord("s"): str, ord("r"): repr, ord("a"): ascii}


def _constant(name: str, left: Any, right: Any, number: float) -> float:
    """The float that an operation on constants gives, with bounds on the real result."""
    if name == "pow":
        bounds = power(left, right)
    else:
        x, y = enclosed(left), enclosed(right)
        bounds = _ARITHMETIC[name](x, y)
        # Small whole numbers and halves stay exact, as an exponent or an order has to.
        if bounds.low < bounds.high and x.low == x.high and y.low == y.high and (4 * number).is_integer():
            if getattr(operator, name)(Fraction(x.low), Fraction(y.low)) == number:
                return number
    return rounded(number, bounds)


class Operations(Calls):
    """The rewritten statements call these methods in place of their own operators and calls."""

    def binary(self, name: str, left: Any, right: Any) -> Any:
        if not (isinstance(left, Interval) or isinstance(right, Interval)):
            return self._of_plain(name, left, right)
        if isinstance(left, str):
            return text_of(getattr(operator, name), left, right)
        if name in _ARITHMETIC:
            result = _ARITHMETIC[name](enclosed(left), enclosed(right))
            return self._difference(result, left, right) if name == "sub" and self.path.forks else result
        if name == "pow":
            return power(left, right)
        return self.call(getattr(operator, name), left, right)

    def _difference(self, result: Interval, left: Any, right: Any) -> Interval:
        """After `if a > b`, a - b is not negative."""
        signs = self.path.signs(left, right)
        return result.within(-math.inf if -1 in signs else 0.0, math.inf if 1 in signs else 0.0)

    def _of_plain(self, name: str, left: Any, right: Any) -> Any:
        if is_constant(left) and is_constant(right):
            if self._has_flags and type(left) is type(right) is bool:
                return with_either_kind(getattr(operator, name), (left, right))
            number = getattr(operator, name)(left, right)
            is_rounded = isinstance(number, float) and (name in _ARITHMETIC or name == "pow")
            is_finite = is_rounded and math.isfinite(number) and math.isfinite(left) and math.isfinite(right)
            return _constant(name, left, right, number) if is_finite else number
        if isinstance(left, str | Text) and (measured_in(left) or measured_in(right)):
            return text_of(getattr(operator, name), left, right)
        if not {type(left), type(right)} <= {list, tuple, int}:
            self.plain((left, right))
        result = getattr(operator, name)(left, right)
        return self.own(result) if type(result) is list else result

    def _check_flags(self) -> None:
        """~True is -2 in Python and False in numpy, and numpy's True is not Python's."""
        if self._has_flags:
            raise Obstacle(DEPENDS_ON_KIND)

    def in_place(self, name: str, left: Any, right: Any) -> Any:
        if is_constant(left) and not isinstance(left, np.ndarray) or isinstance(left, Interval | Text | str | tuple):
            return self.binary(name, left, right)
        if type(left) is not list:
            self.plain(right)
        return getattr(operator, f"i{name.rstrip('_')}")(self.changed(left), right)

    def unary(self, name: str, operand: Any) -> Any:
        if isinstance(operand, Interval):
            return self.call(getattr(operator, name), operand)
        if type(operand) is Rounded and name != "invert":
            return operand if name == "pos" else rounded(-operand, -operand.bounds)
        if type(operand) is bool and name == "invert":
            self._check_flags()
        return getattr(operator, name)(self.plain(operand))

    def compare(self, kind: str, left: Any, right: Any, guess: bool = False) -> Any:
        if kind in ("Is", "IsNot"):
            return self._is(left, right) is (kind == "Is")
        if kind in ("In", "NotIn"):
            return self._contains(right, left) is (kind == "In")
        measured = [each for each in (left, right) if isinstance(each, Interval)]
        if not measured:
            return getattr(operator, _COMPARISONS[kind])(self.plain(left), self.plain(right))
        if any(each is None or type(each) is str or _is_not_finite(each) for each in (left, right)):
            # Every finite number compares with these alike.
            return getattr(operator, _COMPARISONS[kind])(
                *(0.0 if each is measured[0] else each for each in (left, right))
            )
        if guess and kind in ("Eq", "NotEq") and isinstance(left, Chosen) and left.is_argument(enclosed(right)):
            return kind == "Eq"
        return self.path.compare(kind, left, right, guess=guess)

    def chain(self, kinds: str, left: Any, *others: Callable[[], Any]) -> Any:
        """a < b < c"""
        outcome = True
        for kind, other in zip(kinds.split(), others, strict=True):
            if not (outcome := self.compare(kind, left, left := other())):
                break
        return outcome

    def _is(self, left: Any, right: Any) -> bool:
        if {type(left), type(right)} <= {bool, np.bool_}:
            self._check_flags()
        elif all(map(_may_be_made_anew, (left, right))) and not type(left) is type(right) is int:
            raise Obstacle("two numbers are compared by `is`")
        return left is right

    def _contains(self, table: Any, item: Any) -> bool:
        if type(table) in (list, tuple, dict, set, frozenset) and (measured_in(item) or measured_in(table)):
            return any(self.compare("Eq", item, each) for each in table)
        return self.plain(item) in self.plain(table)

    def decisions(self) -> int:
        return len(self.path.outcomes)

    def exact_test(self, decisions_before: int, outcome: bool) -> bool:
        """The test of a conditional expression, which the derivatives take to be exact."""
        if self.decisions() > decisions_before:
            self.path.jump()
        return outcome

    def slope_of_abs(self, result: Any, formula: Callable[[], Any]) -> Any:
        return result.sign if isinstance(result, Absolute) else formula()

    def attribute(self, owner: Any, name: str) -> Any:
        if not isinstance(owner, Interval | Text):
            return getattr(owner, name)
        if isinstance(owner, Interval) and name == "real":
            return owner
        if isinstance(owner, Interval) and name in _SAME_BY_METHOD:
            return partial(self._as_array, owner)
        raise Obstacle(f"`.{name}` of a measured value has no form for intervals", getattr(owner, "inputs", 0))

    def formatted(self, value: Any, conversion: int, layout: Any) -> Any:
        """One field of an f-string."""
        if conversion in _CONVERSIONS:
            value = self.call(_CONVERSIONS[conversion], value)
        return self.call(format, value, self.plain(layout))

    def joined(self, *pieces: Any) -> Any:
        return Text() if measured_in(pieces) else "".join(pieces)

    def fail(self, what: str) -> NoReturn:
        raise Obstacle(what)


def _may_be_made_anew(value: Any) -> bool:
    """Whether its identity here may differ from that in the model, where min(x, LIMIT) can be LIMIT itself."""
    is_number = is_constant(value) and type(value) is not bool and not _is_not_finite(value)
    return is_number or isinstance(value, Interval | Text)


def _is_not_finite(number: Any) -> bool:
    return isinstance(number, float) and not math.isfinite(number)
