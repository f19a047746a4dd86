"""What one run on symbolic numbers has met: its branches, and its decisions."""

import functools
import math
import sys
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from .steps import Step, depending_on, leading_to

MARK = "<followed>"  # It ends the file name of rewritten code.
TOO_LONG = "its run is too long"
Place = tuple[str, int, int, int]  # File, line, instruction, and the turn within one call of a library.


class Decision(NamedTuple):
    """A comparison, a kink or a step, of numbers that depend on the variables."""

    place: Place
    margin: Callable[[], Step]  # A difference that is 0 where the outcome changes. That of a step is dear to find.
    result: Step | None = None  # Of a function with a kink or a cut, which matters if this reaches an output.

    @property
    def line(self) -> tuple[str, int]:
        return self.place[0].removesuffix(MARK), self.place[1]


@dataclass(eq=False)
class Run:
    lost: str = ""  # Why the steps are not the whole calculation.
    reverse: int = -1  # The decision that is to fall the other way, by its number.
    reached: set[Any] = field(default_factory=set)
    last_reached: Hashable = None
    decisions: list[Decision] = field(default_factory=list)
    # At each place in the code, the first margin with each sign; and for a kink, the result that goes with it.
    comparisons: dict[tuple[Hashable, int], Step] = field(default_factory=dict)
    _results: dict[tuple[Hashable, int], Step] = field(default_factory=dict)
    tie: bool = False  # A margin is 0.
    kink: bool = False  # A tie inside abs, max or the like, where either side's slope is as good.
    corners: set[Step] = field(default_factory=set)  # Each abs(0). It is a kink only if it flows on to an output.
    functions: list[Step] = field(default_factory=list)  # The steps that are not plain arithmetic, used or not.
    library_depth: int = 0
    turn: int = 0  # Counts the decisions in one call of a library, which share their place in the code.
    length: int = 0

    @property
    def ties(self) -> list[Step]:
        """The margins that are 0."""
        return [margin for margin in self.comparisons.values() if not margin.value]

    def lose(self, reason: str) -> None:
        self.lost = self.lost or reason

    def compare(self, left: Step, right: Step, result: Step | None = None) -> bool:
        """Note a comparison, and return whether it is to be reversed."""
        if not (math.isfinite(left.value) and math.isfinite(right.value)):
            return False
        margin, place = _difference(left, right), self._place()
        key = place, (margin.value > 0) - (margin.value < 0)
        self.comparisons.setdefault(key, margin)
        if result:
            self._results[key] = result
        elif not margin.value:
            self.tie = True
            self.kink |= self.library_depth > 0
        return self._is_reversed(Decision(place, lambda: margin, result))

    def jump(self, position: Step, staircase: Callable[[float], Any], value: Any, *, of_quotient: bool = False) -> Any:
        """Note that `value` is a staircase's at that position. Return it, or if it is to be reversed, the next one."""
        if not math.isfinite(position.value):
            return value

        @functools.cache
        def sides() -> tuple[float, float]:
            return _nearest_jump(staircase, position.value)

        def nearest() -> Step:
            # Of the two neighbouring floats the round one, such as 0 and not 5e-324.
            return Step("constant", (), min(sides(), key=lambda side: len(repr(side))))

        def margin() -> Step:
            if not of_quotient:
                return _difference(position, nearest())
            x, y = position.operands  # x - k·y is linear, where x / y - k is not.
            return _difference(x, Step("mul", (nearest(), y), nearest().value * y.value))

        place = self._place()
        is_first = not any((place, sign) in self.comparisons for sign in (-1, 0, 1))
        if is_first and math.isfinite(nearest().value):
            distance = _difference(position, nearest())
            is_on_it = abs(distance.value) <= 2 * math.ulp(position.value)
            self.comparisons[place, 0 if is_on_it else int(math.copysign(1, distance.value))] = distance
            self.tie |= is_on_it
        return staircase(sides()[1]) if self._is_reversed(Decision(place, margin)) else value

    def forget_comparisons(self, half_width: Step, ends: list[Step]) -> None:
        """Drop those that only serve the generated flag, since they lead to no other value or derivative."""
        of_flag = depending_on(half_width, self.comparisons.values())
        tests = {key: step for key, step in self.comparisons.items() if step not in of_flag}
        used = set(leading_to([*ends, *(step for key, step in tests.items() if key not in self._results)]))
        self.comparisons = {
            key: step for key, step in tests.items() if key not in self._results or self._results[key] in used
        }

    def _is_reversed(self, decision: Decision) -> bool:
        self.decisions.append(decision)
        return len(self.decisions) - 1 == self.reverse

    def _place(self) -> Place:
        frame: Any = sys._getframe(1)
        while frame.f_back and not frame.f_code.co_filename.endswith(MARK):
            frame = frame.f_back
        self.turn += 1
        return frame.f_code.co_filename, frame.f_lineno, frame.f_lasti, self.turn if self.library_depth else 0


def _difference(left: Step, right: Step) -> Step:
    return Step("sub", (left, right), left.value - right.value)


def _nearest_jump(staircase: Callable[[float], Any], x: float) -> tuple[float, float]:
    """The floats before and beyond a monotonic staircase's nearest jump. A search needs no formula for it."""
    level, distance = staircase(x), math.ulp(x)
    found: list[tuple[float, float]] = []
    while not found and distance < 1e300:
        for far in (x - distance, x + distance):
            near = x
            if staircase(far) != level:
                while (middle := (near + far) / 2) not in (near, far):
                    near, far = (middle, far) if staircase(middle) == level else (near, middle)
                found.append((near, far))
        distance *= 16
    return min(found, key=lambda sides: abs(sides[1] - x), default=(math.inf, math.inf))
