"""Dormand and Prince's method on stand-ins, which controls the error of the derivatives as well as the solution.

A solver's own steps would not do: they are chosen for the solution, which may be at rest where its derivatives are not.
"""

import bisect
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...method.derivatives import Floats, Indices
from ..operations import record_sums
from ..recording.tape import Tape
from ..values import Array, as_array, attach, pin, plain, slots_of, tape_of
from .arguments import REMEDY
from .changes import orders, rounding
from .equations import provisionally, watching
from .switches import MOST_SWITCHES, Sample, moving_point, sampled

_TOLERANCE = 1e-7  # of each step's fourth-order solution. The fifth-order one is kept.
_SMALL = 1e-2  # below this share of its peak, a quantity's error is no longer taken relative to itself
_MOST_STEPS = 10_000  # beyond those that the limits ask for
_MOST_PASSES = 4
_GUESS = np.array([[[1.0], [1e-3], [1e-6]]])  # of each order's peak, relative to the solution's
_REVIEW = 400  # attempts, after which the pace is judged
_SAMPLES_IN_A_STEP = 12
_INSIDE = 1e-13
_INSTANT = 1e-9  # of the span
_HARD = f"{{code}} is too stiff, rough or long for its derivatives to converge. {REMEDY}"


class Limits(NamedTuple):
    """What the model says of the steps, and so of features that longer ones would miss."""

    longest: float
    first: float
    stops: Sequence[float]  # times that no step crosses
    samples: Sequence[float]  # times at which scipy evaluated the equation


class _Step(NamedTuple):
    time: float
    length: float
    values: Floats  # a column for the state at its start, and one for the slope at each stage
    slots: Indices
    end: Any  # the state
    samples: list[Sample]


class Trajectory:
    """The solution of y' = slope(t, y) from `start` at `first`, which may be measured, to the plain time `last`."""

    def __init__(self, tape: Tape, slope: Callable[[Any, Any], Any], first: Any, start: Any, last: float) -> None:
        from scipy.integrate import RK45

        self._tape, self._equation, self._method = tape, slope, RK45
        self._first, self._last = float(plain(first)), float(last)
        self._way = 1.0 if last >= self._first else -1.0
        # A step's ends are evaluated just inside it, since the equation may switch exactly there.
        self._margin = self._way * _INSIDE * max(abs(self._first), abs(self._last))
        self._span = abs(self._last - self._first)
        self._instant = max(_INSTANT * self._span, abs(self._margin))
        self._start = self._across(first, start, self._first)
        self._steps: list[_Step] = []
        self._switches: list[float] = []
        self._lost: list[str] = []

    def solve(self, limits: Limits, peaks: Floats) -> list[str]:
        """Take the steps, given the solution's `peaks`. Return the line of a switch whose motion is lost, if any."""
        if self._first == self._last:
            return []
        # The derivatives' peaks are a guess until the first pass ends.
        sizes = np.where(peaks > 0, peaks, peaks.max() or 1.0) * _GUESS
        for _ in range(_MOST_PASSES):
            with provisionally(self._tape), np.errstate(all="ignore"):
                states, errors = self._march(limits, sizes)
            sizes = states.max(axis=0)
            if self._lost or (errors <= 3 * _allowed(states, sizes)).all():
                return self._lost
        return self._tape.refuse(_HARD)

    def at(self, times: Sequence[Any]) -> Any:
        """The states at these times, as rows."""
        if not self._steps:
            return as_array([self._across(self._first, self._start, time) for time in times])
        starts = [self._way * step.time for step in self._steps]
        wanted = np.array(plain(list(times)), float)
        owners = np.maximum(np.searchsorted(starts, self._way * wanted) - 1, 0)
        steps = [self._steps[owner] for owner in owners.tolist()]
        time, length = np.array([(step.time, step.length) for step in steps]).T
        values, slots = np.array([step.values for step in steps]), np.array([step.slots for step in steps])
        # The method's own interpolation, so that a thousand output times do not cost a thousand steps.
        powers = ((wanted - time) / length)[:, None] ** np.arange(1, 5)
        weights = np.insert(length[:, None] * powers @ self._method.P.T, 0, 1.0, axis=1)[:, None, :]
        states = attach((values * weights).sum(axis=-1), record_sums(self._tape, slots, weights), self._tape)
        if not tape_of(times):
            return states
        return as_array([self._across(plain(own), state, own) for own, state in zip(times, states, strict=True)])

    def _across(self, old: Any, state: Any, new: Any, place: float | None = None) -> Any:
        """From one time to another of the same value, for which the midpoint rule is exact to second order.

        The equation is evaluated at `place`, which by default is just inside the span.
        """
        if not tape_of((old, new)):
            return state
        if place is None:
            place = plain(old) + (self._margin if plain(old) == self._first else -self._margin)
        with provisionally(self._tape), watching(self._tape, None):
            middle = state + (new - old) / 2 * self._slope(place, state)
            return state + (new - old) * self._slope(pin(place, (old + new) / 2), middle)

    def _slope(self, time: Any, state: Any) -> Any:
        return as_array(self._equation(time, state)).reshape(-1)

    def _march(self, limits: Limits, sizes: Floats) -> tuple[Floats, Floats]:
        """One pass. Return each step's `orders` and their errors, without signs."""
        stops, longest = self._stops(limits), min(limits.longest, self._span / 8)
        attempts = _MOST_STEPS + int(self._span / longest) + len(stops)
        time, state, length = self._first, self._start, min(limits.first, longest)
        self._steps, self._switches, self._lost = [], [], []
        states, errors, reviewed = [], [], time
        for attempt in range(1, attempts):
            if attempt % _REVIEW == 0:
                if abs(time - reviewed) / _REVIEW * attempts < abs(self._last - time) / 30:
                    break
                reviewed = time
            stop = stops[bisect.bisect_right(stops, self._way * time)]
            end = self._way * min(self._way * time + length, stop)
            step = self._step(time, end - time, state)
            if line := self._parting(step):
                if abs(step.length) > self._instant:  # Close in on the switch.
                    length = abs(step.length) / 4
                    continue
                step, length = self._over_switch(line, step, state), longest
                self._steps.append(step)
            else:
                size, error, excess = self._judged(step, sizes)
                # The error goes as the fifth power of the length.
                factor = min(max(0.9 * (excess + 1e-10) ** -0.2, 0.2), 5.0) if np.isfinite(excess) else 0.2
                was_cut_short = excess <= 1 and self._way * end == stop
                length = min(max(factor * abs(step.length), length if was_cut_short else 0.0), longest)
                if not excess <= 1:
                    if time + self._way * length == time:
                        break
                    continue
                self._steps.append(step)
                states.append(size)
                errors.append(error)
            if end == self._last:
                return np.array(states), np.array(errors)
            time, state = end, step.end
        return self._tape.refuse(_HARD)

    def _judged(self, step: _Step, sizes: Floats) -> tuple[Floats, Floats, float]:
        """A step's `orders` and their errors, and the worst ratio of an error to what is allowed."""
        found = orders(self._tape, np.c_[step.values, plain(step.end)], np.c_[step.slots, slots_of(step.end)])
        size = abs(found[..., [0, -1]]).max(axis=-1)
        error = abs(step.length * found[..., 1:-1] @ self._method.E)
        # Very short steps are those across a jump, where the estimate is far too low.
        caution = min(max(2e-4 * self._span / abs(step.length), 1.0), 1e3)
        return size, error, float(np.max(error / _allowed(size, sizes, _TOLERANCE / caution)))

    def _parting(self, step: _Step) -> str | None:
        """The line of an uncertain branch that switches in a step. Once one switch is lost, none is looked for."""
        if self._lost:
            return None
        samples = [*(self._steps[-1].samples[-1:] if self._steps else []), *step.samples]
        return next(filter(None, (left.parting(right) for left, right in itertools.pairwise(samples))), None)

    def _over_switch(self, line: str, step: _Step, state: Any) -> _Step:
        """An instant's step, in which the state follows the old branch to the moving switch, and the new one back."""
        time, end = step.time, step.time + step.length
        before, after = time - self._margin, end + self._margin

        def slope_at(t: Any) -> Any:
            return self._slope(t, self._across(before, state, t, before))

        # Switches in quick succession slide along the boundary between the branches.
        slides = bool(self._switches) and abs(time - self._switches[-1]) < 100 * self._instant
        self._switches.append(time)
        point = (
            None if slides or len(self._switches) > MOST_SWITCHES else moving_point(self._tape, slope_at, before, time)
        )
        if point is None:
            self._lost.append(line)
            return step
        # Twice the step along the old slope is sure to have crossed.
        crossed = self._across(time, state, point, before) + 2 * step.length * step.values[:, 1]
        _, sample = sampled(self._tape, self._slope, after, crossed)
        return step._replace(end=self._across(point, crossed, time, after), samples=[sample])

    def _stops(self, limits: Limits) -> list[float]:
        """Times that end a step, counted along the way. Whatever scipy looked at closely is looked at again."""
        samples = np.unique(self._way * np.array(limits.samples))
        stride = max(_SAMPLES_IN_A_STEP, len(samples) // _MOST_STEPS)
        times = {*samples[stride::stride].tolist(), *(self._way * time for time in limits.stops)}
        first, last = self._way * self._first, self._way * self._last
        return [*sorted(time for time in times if first < time < last), last]

    def _step(self, time: float, length: float, state: Any) -> _Step:
        method = self._method
        values, slots = np.zeros((len(state), 8)), np.zeros((len(state), 8), np.intp)
        values[:, 0], slots[:, 0] = plain(state), slots_of(state)
        margin = self._way * min(abs(self._margin), abs(length) / 100)
        times = [time + margin, *(time + length * method.C[1:-1]).tolist(), *[time + length - margin] * 2]
        samples = []
        for stage, (when, shares) in enumerate(zip(times, [*method.A, method.B], strict=True)):
            if stage:
                state = self._combined(values, slots, [1.0, *(length * shares[:stage]).tolist()])
            try:
                slope, sample = sampled(self._tape, self._slope, when, state)
            except (ArithmeticError, ValueError):  # the step is so long that it leaves the equation's domain
                values[:, stage + 1 :] = np.nan
                break
            values[:, stage + 1], slots[:, stage + 1] = plain(slope), slots_of(slope)
            samples.append(sample)
        return _Step(time, length, values, slots, state, samples)

    def _combined(self, values: Floats, slots: Indices, weights: list[float]) -> Any:
        """A weighted sum of the first columns. Number by number, which for a few equations beats arrays."""
        rows = slots[:, : len(weights)].tolist()
        sums = [self._tape.add(list(zip(row, weights, strict=True))) if any(row) else 0 for row in rows]
        return Array(values[:, : len(weights)] @ weights, np.array(sums, np.intp), self._tape)


def _allowed(states: Floats, peaks: Floats, tolerance: float = _TOLERANCE) -> Floats:
    """The error that a step may make. A component that only holds rounding errors is judged by the largest one."""
    return tolerance * (states + _SMALL * peaks) + rounding(peaks.max(axis=-1, keepdims=True))
