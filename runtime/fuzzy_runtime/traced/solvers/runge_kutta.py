"""Dormand and Prince's method on stand-ins, which controls the error of the derivatives as well as the solution.

A solver's own steps would not do: they are chosen for the solution, which may be at rest where its derivatives are not.
"""

import bisect
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...method.derivatives import Floats, Indices
from ..operations import record_sums
from ..recording.tape import Tape
from ..values import Array, as_array, attach, pin, plain, slots_of, tape_of
from .arguments import REMEDY
from .changes import orders, rounding
from .equations import provisionally

_TOLERANCE = 1e-7  # of each step's fourth-order solution. The fifth-order one is kept.
_SMALL = 1e-2  # below this share of its peak, a quantity's error is no longer taken relative to itself
_MOST_STEPS = 3_000  # beyond those that the limits ask for
_MOST_PASSES = 4
_GUESS = np.array([[[1.0], [1e-3], [1e-6]]])  # of each order's peak, relative to the solution's
_REVIEW = 400  # attempts, after which the pace is judged
_SAMPLES_IN_A_STEP = 12
_INSIDE = 1e-13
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


class Trajectory:
    """The solution of y' = slope(t, y) from `start` at `first`, which may be measured, to the plain time `last`."""

    def __init__(self, tape: Tape, slope: Callable[[Any, Any], Any], first: Any, start: Any, last: float) -> None:
        from scipy.integrate import RK45

        self._tape, self._equation, self._method = tape, slope, RK45
        self._first, self._last = plain(first), last
        self._way = 1.0 if last >= self._first else -1.0
        # A step's ends are evaluated just inside it, since the equation may switch exactly there.
        self._margin = self._way * _INSIDE * max(abs(self._first), abs(last))
        self._start = self._across(first, start, self._first)
        self._steps: list[_Step] = []

    def solve(self, limits: Limits, peaks: Floats) -> list[str]:
        """Take the steps, given the solution's `peaks`. Return the uncertain decisions that go both ways."""
        if self._first == self._last:
            return []
        # The derivatives' peaks are a guess until the first pass ends.
        sizes = np.where(peaks > 0, peaks, peaks.max() or 1.0) * _GUESS
        for _ in range(_MOST_PASSES):
            with provisionally(self._tape), self._tape.switching() as switches, np.errstate(all="ignore"):
                states, errors = self._march(limits, sizes)
            sizes = states.max(axis=0)
            if switches or (errors <= 3 * _allowed(states, sizes)).all():
                return switches
        return self._tape.refuse(_HARD)

    def at(self, times: Sequence[Any]) -> Any:
        """The states at these times, as rows."""
        if not self._steps:
            return as_array([self._across(self._first, self._start, time) for time in times])
        starts = [self._way * step.time for step in self._steps]
        wanted = np.array(plain(list(times)), float)
        owners = np.maximum(np.searchsorted(starts, self._way * wanted) - 1, 0)
        time, length, values, slots = (np.array(own)[owners] for own in zip(*self._steps, strict=True))
        # The method's own interpolation, so that a thousand output times do not cost a thousand steps.
        powers = ((wanted - time) / length)[:, None] ** np.arange(1, 5)
        weights = np.insert(length[:, None] * powers @ self._method.P.T, 0, 1.0, axis=1)[:, None, :]
        states = attach((values * weights).sum(axis=-1), record_sums(self._tape, slots, weights), self._tape)
        if not tape_of(times):
            return states
        return as_array([self._across(plain(own), state, own) for own, state in zip(times, states, strict=True)])

    def _across(self, old: Any, state: Any, new: Any) -> Any:
        """From one time to another of the same value, for which the midpoint rule is exact to second order."""
        if not tape_of((old, new)):
            return state
        inside = plain(old) + (self._margin if plain(old) == self._first else -self._margin)
        with provisionally(self._tape):
            middle = state + (new - old) / 2 * self._slope(inside, state)
            return state + (new - old) * self._slope(pin(inside, (old + new) / 2), middle)

    def _slope(self, time: Any, state: Any) -> Any:
        return as_array(self._equation(time, state)).reshape(-1)

    def _march(self, limits: Limits, sizes: Floats) -> tuple[Floats, Floats]:
        """One pass. Return each step's `orders` and their errors, without signs."""
        span = abs(self._last - self._first)
        stops = self._stops(limits)
        longest = min(limits.longest, span / 8)
        attempts = _MOST_STEPS + int(span / longest) + len(stops)
        time, length = self._first, min(limits.first, longest)
        values, slots = np.array(plain(self._start), float), np.array(slots_of(self._start), np.intp)
        self._steps, states, errors = [], [], []
        reviewed = time
        for attempt in range(1, attempts):
            if attempt % _REVIEW == 0:
                if abs(time - reviewed) / _REVIEW * attempts < abs(self._last - time) / 100:
                    break
                reviewed = time
            stop = stops[bisect.bisect_right(stops, self._way * time)]
            end = self._way * min(self._way * time + length, stop)
            step, new_values, new_slots = self._step(time, end - time, values, slots)
            found = orders(self._tape, np.c_[step.values, new_values], np.c_[step.slots, new_slots])
            state = abs(found[..., [0, -1]]).max(axis=-1)
            error = abs(step.length * found[..., 1:-1] @ self._method.E)
            # Very short steps are those across a jump, where the estimate is far too low.
            caution = min(max(1e-3 * span / abs(step.length), 1.0), 1e3)
            excess = float(np.max(error / _allowed(state, sizes, _TOLERANCE / caution)))
            if excess <= 1:
                self._steps.append(step)
                states.append(state)
                errors.append(error)
                if end == self._last:
                    return np.array(states), np.array(errors)
                time, values, slots = end, new_values, new_slots
            # The error goes as the fifth power of the length.
            factor = min(max(0.9 * (excess + 1e-10) ** -0.2, 0.2), 5.0) if np.isfinite(excess) else 0.2
            proposed = factor * abs(step.length)
            length = min(max(proposed, length) if excess <= 1 and abs(end) == abs(stop) else proposed, longest)
            if time + self._way * length == time:
                break
        return self._tape.refuse(_HARD)

    def _stops(self, limits: Limits) -> list[float]:
        """Times that end a step, counted along the way. Whatever scipy looked at closely is looked at again."""
        samples = np.unique(self._way * np.array(limits.samples))
        stride = max(_SAMPLES_IN_A_STEP, len(samples) // _MOST_STEPS)
        times = {*samples[stride::stride].tolist(), *(self._way * time for time in limits.stops)}
        first, last = self._way * self._first, self._way * self._last
        return [*sorted(time for time in times if first < time < last), last]

    def _step(self, time: float, length: float, values: Floats, slots: Indices) -> tuple[_Step, Floats, Indices]:
        """A step, and the state at its end."""
        method = self._method
        step = _Step(time, length, np.zeros((len(values), 8)), np.zeros((len(values), 8), np.intp))
        step.values[:, 0], step.slots[:, 0] = values, slots
        margin = self._way * min(abs(self._margin), abs(length) / 100)
        times = [time + margin, *(time + length * method.C[1:-1]).tolist(), *[time + length - margin] * 2]
        for stage, (when, shares) in enumerate(zip(times, [*method.A, method.B], strict=True)):
            if stage:
                values, slots = self._combined(step, [1.0, *(length * shares[:stage]).tolist()])
            try:
                slope = self._slope(when, Array(values.copy(), slots.copy(), self._tape))
            except (ArithmeticError, ValueError):  # the step is so long that it leaves the equation's domain
                step.values[:, stage + 1 :] = np.nan
                break
            step.values[:, stage + 1], step.slots[:, stage + 1] = plain(slope), slots_of(slope)
        return step, values, slots

    def _combined(self, step: _Step, weights: list[float]) -> tuple[Floats, Indices]:
        """A weighted sum of a step's first columns. Number by number, which for a few equations beats arrays."""
        count = len(weights)
        rows = step.slots[:, :count].tolist()
        slots = [self._tape.add(list(zip(row, weights, strict=True))) if any(row) else 0 for row in rows]
        return step.values[:, :count] @ weights, np.array(slots, np.intp)


def _allowed(states: Floats, peaks: Floats, tolerance: float = _TOLERANCE) -> Floats:
    """The error that a step may make. A component that only holds rounding errors is judged by the largest one."""
    return tolerance * (states + _SMALL * peaks) + rounding(peaks.max(axis=-1, keepdims=True))
