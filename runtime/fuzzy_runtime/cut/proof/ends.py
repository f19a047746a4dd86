"""One end of the enclosure, by branch and bound. The low end is the high end of -f."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...method.derivatives import Floats
from .arithmetic.intervals import Interval, Obstacle
from .forms import Spread, diagonals_above, greatest_rise
from .parts import Part, Space
from .running.model import Model, Run
from .survey import Survey, shares


class _Waiting(NamedTuple):
    priority: float  # Minus its bound, so that the worst part comes first.
    number: int
    successors: Callable[[], list[Part] | None]  # What takes its place, or None if it cannot be improved on.


class End:
    def __init__(self, model: Model, space: Space, sign: int, start: Floats, attained: float) -> None:
        self.model, self.space, self.sign = model, space, sign
        self.best, self.at_best = sign * attained, start  # The greatest sign·f so far. No bound relies on it.
        self.has_improved = False
        self.tolerance = 0.0  # A part whose bound is within this of the best needs no more work.
        self._waiting: list[_Waiting] = []
        self._counter = itertools.count()
        self._is_stuck = False

    @property
    def bound(self) -> float:
        """Of sign·f over the whole region."""
        return -self._waiting[0].priority

    @property
    def is_finished(self) -> bool:
        return self._is_stuck or self._is_enough(self.bound)

    def refine(self) -> None:
        """Replace the part that has the worst bound by smaller ones."""
        bound, successors = self.bound, self._waiting[0].successors()
        if successors is None:
            self._is_stuck = True
            return
        heapq.heappop(self._waiting)
        for part in successors:
            try:
                self.add(Survey(self.model, self.space, part), bound)
            except Obstacle as obstacle:  # The model cannot fail here, but there may be too many paths to follow.
                self._wait(bound, partial(self._halves, part, shares(self.space, part, obstacle.inputs)))

    def add(self, survey: Survey, inherited: float = math.inf) -> None:
        bounds = [self._bound_of(survey, run) for run in survey.runs]
        worst = survey.runs[bounds.index(max(bounds))]
        self._wait(min(max(bounds), inherited), partial(self._successors, survey, worst))

    def _wait(self, bound: float, successors: Callable[[], list[Part] | None]) -> None:
        heapq.heappush(self._waiting, _Waiting(-bound, next(self._counter), successors))

    def _successors(self, survey: Survey, worst: Run) -> list[Part] | None:
        smaller = self._uphill(survey)
        return [smaller] if smaller else self._halves(survey.part, self._promise(survey, worst))

    def _halves(self, part: Part, promise: Floats) -> list[Part] | None:
        return self.space.halves(part, int(promise.argmax())) if promise.any() else None

    def _is_enough(self, bound: float) -> bool:
        return bound <= self.best + self.tolerance

    def _top(self, value: Interval) -> float:
        return value.high if self.sign > 0 else -value.low

    def _bound_of(self, survey: Survey, run: Run) -> float:
        """Over the points of the part that take the run's path."""
        bound = self._top(run.value)
        if self._is_enough(bound):
            return bound
        whole = survey.smooth(run) if len(survey.free) else None
        slopes = whole and survey.slopes(whole, self.sign)
        if not (whole and slopes and slopes.is_finite):
            self._try(survey, self.space.towards(survey.part, survey.part.middle, survey.part.middle))
            return bound
        for m in self._centres(survey, slopes):
            at_m = self.model.follow(survey.box_at(m), 1, run.path)
            if at_m is None:
                continue
            if not run.path.forks:
                self._note(m, at_m.value)
            elif self._top(at_m.value) > self.best:
                self._try(survey, m)
            for rise in self._rises(survey, whole, slopes, m, at_m):
                bound = min(bound, math.nextafter(self._top(at_m.value) + rise, math.inf))
                if self._is_enough(bound):
                    return bound
        return bound

    def _rises(self, survey: Survey, whole: Run, slopes: Spread, m: Floats, at_m: Run) -> Iterator[float]:
        """Bounds on how far the function rises above its value at m."""
        free = survey.free
        part, is_random = Part(survey.part.low[free], survey.part.high[free]), self.space.is_random[free].astype(float)
        if not whole.path.has_kink and (hessian := survey.hessian(whole, self.sign)).is_finite:
            for curvatures in diagonals_above(hessian, part.width):
                yield greatest_rise(part, m[free], survey.slopes(at_m, self.sign), curvatures, is_random)
        yield greatest_rise(part, m[free], slopes, np.zeros(len(free)), is_random)

    def _centres(self, survey: Survey, slopes: Spread) -> Iterator[Floats]:
        """Points about which the forms are likely to be tight."""
        part = survey.part
        if (np.abs(np.clip(self.at_best, part.low, part.high) - self.at_best) <= 1e-6 * self.space.whole.width).all():
            yield self.space.towards(part, self.at_best, self.at_best)
        # The uphill end where a slope has one sign, and the nearer the middle the less sure that is.
        lean, direction = np.zeros(len(part.low)), np.zeros(len(part.low))
        lean[survey.free], direction[survey.free] = np.clip(slopes.middle / slopes.radius, -1, 1), slopes.middle
        yield self.space.towards(part, part.middle + lean * part.width / 2, direction)

    def _try(self, survey: Survey, u: Floats) -> None:
        try:
            runs = self.model.explore(survey.box_at(u), order=0)
        except Obstacle:
            return
        self._note(u, min((run.value for run in runs), key=lambda value: -self._top(-value)))

    def _note(self, u: Floats, value: Interval) -> None:
        if (least := -self._top(-value)) > self.best:
            self.best, self.at_best, self.has_improved = least, u, True

    def _uphill(self, survey: Survey) -> Part | None:
        """The smaller part that must hold the maximum, where some slopes have one sign. None if there is none."""
        rises = falls = survey.deciding == 0  # Moving along any other coordinate may change the path.
        for run in survey.runs:
            if not rises.any() and not falls.any() or (whole := survey.smooth(run)) is None:
                return None
            slopes = survey.slopes(whole, self.sign)
            rises, falls = rises & (slopes.middle > slopes.radius), falls & (slopes.middle < -slopes.radius)
        low, high = survey.part.low.copy(), survey.part.high.copy()
        # An s goes to its end. A z can go as far as 0 without leaving the ball.
        nearest = np.clip(0.0, low, high)
        up, down = survey.free[rises], survey.free[falls]
        low[up] = np.where(self.space.is_random, nearest, high)[up]
        high[down] = np.where(self.space.is_random, nearest, low)[down]
        return Part(low, high) if (high - low < 0.75 * survey.part.width).any() else None

    def _promise(self, survey: Survey, run: Run) -> Floats:
        """How much a split along each coordinate is likely to help the run's bound."""
        moving = shares(self.space, survey.part, run.value.inputs)
        if survey.undecided:
            return np.maximum(shares(self.space, survey.part, survey.undecided), moving / 4)
        whole = survey.smooth(run)
        if whole and (slopes := survey.slopes(whole, self.sign)).is_finite:
            doubt = np.zeros(len(moving))
            doubt[survey.free] = slopes.radius * survey.part.width[survey.free]
            if (doubt := doubt * (moving > 0)).any():
                return doubt
        return moving
