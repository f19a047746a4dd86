"""Finding valid points, and among them some for each branch of the model and of the generated code."""

import time
from collections import Counter, deque
from collections.abc import Hashable, Iterator, Sequence
from random import Random
from typing import Any

import numpy as np

from .guards import SideEffect
from .points import Guesser, Point
from .subject import Subject, Visit
from .symbolic.steps import Step, table

_MOST_GUESSES = 600
_TRIES = 3  # For each outcome of a comparison.


class Search:
    def __init__(self, subject: Subject, seconds: float) -> None:
        self.subject, self.seconds, self.spent = subject, seconds, 0.0
        inputs = subject.expansion.inputs if subject.expansion else None
        self.guesser = Guesser(subject.original, inputs, subject.model_code.literals)
        self.chance = Random(0)
        self.seen: set[Hashable] = set()  # By any run.
        self.seen_valid: set[Hashable] = set()
        self.dead_ends: set[Hashable] = set()  # Branches that raise, or return no number.
        self.last_invalid: Visit | None = None
        self.returns_no_number = False
        self._tries: Counter[Hashable] = Counter()
        self._parents: deque[Visit] = deque()
        self._valid: list[Visit] = []
        self._slowest = 0.0

    @property
    def out_of_time(self) -> bool:
        return self.spent > self.seconds

    @property
    def _lacks_branches(self) -> bool:
        return not self.subject.model_code.branches.keys() <= self.seen_valid | self.dead_ends

    def visits(self, given: Point | None, widths: Any) -> Iterator[Visit]:
        """The visits worth checking. The time that the caller takes over them counts."""
        start = time.monotonic()
        for visit in self._all(given, widths):
            if visit:
                yield visit
            self.spent = time.monotonic() - start
            if self.out_of_time:
                return

    def _all(self, given: Point | None, widths: Any) -> Iterator[Visit | None]:
        if given:
            for _ in range(2):
                yield self._visit(given.moved(self.chance, widths), wanted=True)
            yield self._visit(given, wanted=False)
            if self.subject.expansion_for(widened := self.guesser.widened(given)):
                yield self._visit(widened, wanted=widened.variables != given.variables)
                yield self._visit(widened.moved(self.chance, 1e-3 * widened.scale), wanted=True)
        yield from self._first_points(bool(given))
        seeds = self._valid[-1:] + self._valid[:1]
        for reach in (0.01, 0.3):
            for seed in seeds:
                yield self._visit(seed.point.moved(self.chance, reach * seed.point.scale), wanted=True)
        yield from self._branches()
        # Far points make small terms large, and find the branches that no comparison leads to.
        for attempt in range(80 if self._valid else 0):
            if attempt >= 16 and not self._lacks_branches:
                break
            point = self.chance.choice(self._valid).point
            x = point.x.copy()
            for at in self.chance.sample(range(len(x)), min(len(x), 1 + attempt % 3)):
                far = x[at] * self.chance.choice((-1, 1e-3, 0.1, 10, 1e3))
                x[at] = far if far and attempt % 2 else self.guesser.number(99)
            yield self._visit(point.at(x), wanted=attempt < 6)
            yield from self._branches()

    def _first_points(self, has_inputs: bool) -> Iterator[Visit | None]:
        subject, without_numbers = self.subject, 0
        for attempt in range(_MOST_GUESSES // 10 if has_inputs else _MOST_GUESSES):
            if any(not subject.expansion or subject.expansion_for(each.point) for each in self._valid):
                return
            yield self._visit(self.guesser.guess(attempt), wanted=True)
            if self._valid or not (last := self.last_invalid):
                continue
            if isinstance(last.plain.error, SideEffect):
                return
            if not (last.plain.error or last.keys or subject.expansion and subject.expansion.outputs):
                without_numbers += 1
                # A figure or a text will not turn into a number. None, or a complex root, may at another point.
                if without_numbers >= (50 if isinstance(last.plain.returned, complex | None) else 3):
                    self.returns_no_number = True
                    return
            yield from self._branches()

    def _visit(self, point: Point | Visit, *, wanted: bool) -> Visit | None:
        """Run at a point, and return the visit if it is valid and `wanted`, or has met something new."""
        visit = point if isinstance(point, Visit) else Visit(self.subject, point)
        if visit.valid:
            self._slowest = max(self._slowest, visit.seconds)
            self.subject.patience = max(0.1, 20 * self._slowest)
        if not visit.valid:
            self.last_invalid = visit
            if not visit.plain.error and not visit.keys and not self._valid:
                return None
        is_new = not visit.path <= (self.seen_valid if visit.valid else self.seen)
        self.seen |= visit.path
        if not visit.valid and (visit.plain.is_refusal or not visit.plain.error):
            self.dead_ends.add(visit.model[0].last_reached)
        if is_new or (visit.valid and not self._valid):
            self._parents.append(visit)
        if visit.valid and (is_new or wanted or not self._valid):
            self.seen_valid |= visit.path
            self._valid.append(visit)
            return visit
        return visit if is_new or (wanted and visit.plain.is_refusal) else None

    def _branches(self) -> Iterator[Visit | None]:
        while self._parents:
            parent = self._parents.popleft()
            if self._lacks_branches or parent in self._valid[:1]:
                for point in self.guesser.other_options(parent.point):
                    yield self._visit(point, wanted=False)
            for side in (0, 1):
                for place, _ in list(_comparisons(parent, side)):
                    # The first try is made in any case, since a point on each side of a boundary shows where it is.
                    missing = any((place, sign) not in self.seen_valid for sign in (-1, 0, 1))
                    if not self._tries[place] or (missing and self._tries[place] < _TRIES):
                        self._tries[place] += 1
                        yield from self._across(parent, side, place)

    def _across(self, visit: Visit, side: int, place: Hashable) -> Iterator[Visit | None]:
        """Solve a comparison for equality by Newton's method in one variable, and visit both sides of that point."""
        start, at = visit.point, -1
        for _ in range(12):
            found = [step for (where, _), step in _comparisons(visit, side).items() if where == place]
            if not found:
                return
            step = min(found, key=lambda each: abs(each.value))
            slopes = np.nan_to_num(table([step], len(start.x), order=1)[0, 0, 1:], posinf=0, neginf=0)
            if at < 0 and (movable := _by_weight(slopes * start.scale)):
                at = movable[(self._tries[place] - 1) % len(movable)]
            if at < 0 or not slopes[at]:
                return
            x = visit.point.x.copy()
            change = -step.value / slopes[at]
            if not np.isfinite(change):
                return
            x[at] = _tidied(x[at] + change, change)
            if abs(change) <= 1e-9 * abs(x[at]) or not change:
                break
            for _ in range(6):  # A full step may leave the model's domain.
                moved = Visit(self.subject, start.at(x))
                if any(where == place for where, _ in _comparisons(moved, side)):
                    break
                x[at] = (x[at] + visit.point.x[at]) / 2
            visit = moved
            yield self._visit(visit, wanted=False) if abs(change) > 1e-3 * abs(x[at]) else None
        root = x[at]
        size = abs(root) or start.scale[at]
        for offset in (0.0, 1e-4, -1e-4, 0.2, -0.2):
            x[at] = root + offset * size
            yield self._visit(start.at(x), wanted=abs(offset) == 1e-4 and self._tries[place] == 1)


def _comparisons(visit: Visit, side: int) -> dict[tuple[Hashable, int], Step]:
    return (visit.generated if side else visit.model)[0].comparisons


def _by_weight(effects: Any) -> Sequence[int]:
    return [at for at in np.argsort(-abs(effects), kind="stable").tolist() if effects[at]]


def _tidied(root: float, change: float) -> float:
    """Without the last step's rounding error, so that `x == 0.3` is met exactly."""
    if abs(root) < 1e-14 * abs(change):
        return 0.0
    short = float(f"{root:.10g}")
    return short if abs(short - root) < 1e-15 * abs(change) else root
