"""The decisions of one run on intervals.

A run that *explores* takes one of the outcomes that are possible, notes the others for later runs, and narrows the
intervals to what the outcome implies. A run that *follows* a path takes its outcomes whatever the intervals say, and
narrows nothing: it evaluates that path's formulas over the whole part, where they are one function with no branch.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..arithmetic.intervals import Interval, Obstacle, Rounded, enclosed, hull

T = TypeVar("T")
Outcomes = tuple[Any, ...]
_MOST_PATHS = 24  # Through one box. A smaller box has fewer, but for a loop that intervals cannot bring to its end.

# The signs of a - b for which each comparison holds.
SIGNS = {"Lt": {-1}, "LtE": {-1, 0}, "Gt": {1}, "GtE": {0, 1}, "Eq": {0}, "NotEq": {-1, 1}}


@dataclass
class Work:
    """What the runs of one proof share. Work is counted in operations on intervals."""

    limit: int
    done: int = 0
    answers: dict[tuple[Outcomes, int], Any] = field(default_factory=dict)  # Of the functions that are not followed.
    unrepeatable: Obstacle | None = None  # Kept here, since an obstacle may end no more than one run.

    @property
    def is_spent(self) -> bool:
        return self.done > self.limit

    @contextmanager
    def aside(self) -> Iterator[None]:
        """For a check that has to be made however much is spent. It has the whole limit to itself."""
        done, self.done = self.done, 0
        try:
            yield
        finally:
            self.done = done


class Path:
    def __init__(self, work: Work, order: int, start: Outcomes = (), *, follows: bool = False, known: int = 0) -> None:
        """`known` counts the other paths through the same box that have been found."""
        self.known = known
        self.work, self.start, self.follows = work, start, follows
        self.order = order  # The highest derivatives that are wanted.
        self.outcomes: list[Any] = []
        self.others: list[Outcomes] = []  # How the paths begin that branch off from this one.
        self.forks = 0
        self.undecided = 0  # A bit for each input that an undecided decision depends on.
        self.has_kink = False  # Its slopes hold, but not its second derivatives.
        self.has_jump = False  # None of its derivatives holds.
        self._signs: dict[tuple[object, object], tuple[set[int], Any, Any]] = {}  # What its forks have settled.
        self._guesses: _Guesses | None = None  # Only within a derivative's formula.

    def spend(self, operations: int) -> None:
        self.work.done += operations
        if self.work.is_spent:
            raise Obstacle("running the model on intervals takes more than the limit of work")

    @property
    def in_derivative(self) -> bool:
        return self._guesses is not None

    def kink(self) -> None:
        self.has_kink |= not self.in_derivative

    def jump(self) -> None:
        self.has_jump |= not self.in_derivative

    def choose(self, possible: Sequence[T], inputs: int) -> T:
        if self.in_derivative:
            # The formula repeats a decision of the model's, and nothing says which.
            if self.follows or len(possible) > 1:
                raise Obstacle("a derivative depends on a decision")
            return possible[0]
        at = len(self.outcomes)
        outcome: T = self.start[at] if self.follows or at < len(self.start) else possible[0]
        if len(possible) > 1 and not self.follows:
            self.forks, self.undecided, self.order = self.forks + 1, self.undecided | inputs, 0
            if at >= len(self.start):
                self.others += [(*self.outcomes, other) for other in possible[1:]]
                if self.known + len(self.others) >= _MOST_PATHS:
                    raise Obstacle("the errors allow too many ways through the code")
        self.outcomes.append(outcome)
        return outcome

    def compare(self, kind: str, left: Any, right: Any, *, guess: bool = False) -> bool:
        """`guess` is for a rule's own test in a derivative, which is then evaluated both ways."""
        x, y = enclosed(left), enclosed(right)
        signs = self.signs(left, right)
        possible = [outcome for outcome in (True, False) if any((sign in SIGNS[kind]) is outcome for sign in signs)]
        if guess and self._guesses:
            return self._guesses.next() if len(possible) > 1 else possible[0]
        outcome = self.choose(possible, x.inputs | y.inputs)
        if len(possible) > 1 and not self.follows:
            self._settle(left, right, signs & SIGNS[kind] if outcome else signs - SIGNS[kind])
        return outcome

    def signs(self, left: Any, right: Any) -> set[int]:
        """The signs that left - right may have on this path."""
        x, y = enclosed(left), enclosed(right)
        signs = {-1} if x.high < y.low else {1} if x.low > y.high else {0}
        if 0 in signs and left is not right:
            signs |= {sign for sign, may in ((-1, x.low < y.high), (1, x.high > y.low)) if may}
            if settled := self._signs.get((_identity(left), _identity(right))):
                return signs & settled[0] or signs  # With none left no point takes this path, and any will do.
        return signs

    def _settle(self, left: Any, right: Any, signs: set[int]) -> None:
        # The numbers are kept, so that no other gets their ids.
        self._signs[_identity(left), _identity(right)] = signs, left, right
        self._signs[_identity(right), _identity(left)] = {-sign for sign in signs}, right, left
        for smaller, larger, excluded in ((left, right, 1), (right, left, -1)):
            if excluded not in signs:
                if isinstance(smaller, Interval):
                    smaller.high = min(smaller.high, enclosed(larger).high)
                if isinstance(larger, Interval):
                    larger.low = max(larger.low, enclosed(smaller).low)

    def derivative(self, order: int, formula: Callable[[], Any]) -> Any:
        """The hull of a formula over the outcomes of its own tests, or None. Its failure is not the model's."""
        if order > self.order:
            return None
        guesses = self._guesses = _Guesses()
        try:
            value = formula()
            while guesses.advance():
                value = hull(enclosed(value), enclosed(formula()))
            return value
        except (Obstacle, Exception):
            return None
        finally:
            self._guesses = None


def _identity(number: Any) -> object:
    return id(number) if isinstance(number, Interval | Rounded) else (float(number),)


class _Guesses:
    """Counts through all outcomes of the undecided tests in one formula."""

    def __init__(self) -> None:
        self.made: list[bool] = []
        self.at = 0

    def next(self) -> bool:
        if self.at == len(self.made):
            self.made.append(True)
        self.at += 1
        return self.made[self.at - 1]

    def advance(self) -> bool:
        while self.made and not self.made[-1]:
            self.made.pop()
        if self.made:
            self.made[-1], self.at = False, 0
        return bool(self.made)
