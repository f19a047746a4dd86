"""The probe, for many rows at once: the single call's tests at the single call's points.

It only clears rows. It allows for less noise than the single call does, which then judges each row that is left.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..method.derivatives import Floats, Indices
from ..method.probe import VANISHING, exceeds_bound, is_absurd, may_hide_pole, misses_slope, points, rounding_error
from ..result import Result
from .layout import Layout
from .row import UNDECIDED

# From the arguments of some rows, and their number, to what each needs and a line for each of its numbers.
Table = Callable[[Sequence[Any], int], tuple[Any, Floats]]

_MOST_NUMBERS = 2**20  # in the moved inputs or the changes of one block
_POINTS_BEYOND_AXES = 40  # at most


class RowProbe:
    """The last axis of every array is the rows'. Moves are by point and source, and changes by output and point."""

    def __init__(self, layout: Layout, expansion: Expansion, outputs: int, sensitivities: Table, values: Table) -> None:
        self.layout, self.expansion, self.outputs = layout, expansion, outputs
        self._sensitivities, self._values = sensitivities, values
        self.n = len(layout.sources)
        self._block_size = max(64, _MOST_NUMBERS // ((2 * self.n + _POINTS_BEYOND_AXES) * max(self.n, outputs)))
        self._earlier = [feed for feed in layout.feeds.values() if isinstance(feed, Result)]

    def clears(self, rows: Indices, is_undecided: Any) -> Any:
        """Where the single call's probe would surely find nothing."""
        clear = np.zeros(len(rows), dtype=bool)
        if not len(rows) or self._doubts_an_earlier_result:
            return clear
        with np.errstate(all="ignore"):
            for start in range(0, len(rows), self._block_size):
                block = slice(start, start + self._block_size)
                for members, uncertain, undecided in self._alike(rows[block], is_undecided[block]):
                    clear[block][members] = self._clears_alike(rows[block][members], uncertain, undecided)
        return clear

    @cached_property
    def _doubts_an_earlier_result(self) -> bool:
        """The probe of a result includes those of the results that went into it."""
        return any(text not in each.warnings for each in self._earlier for text in each.probe())

    def _inputs(self, rows: Indices) -> tuple[Floats, Floats]:
        """The sources' values and half-widths."""
        values, widths = np.empty((2, self.n, len(rows)))
        for i, (value, systematic, sigma) in enumerate(self.layout.measured(rows)):
            values[i], widths[i] = value, systematic + self.layout.settings.k * sigma
        return values, widths

    def _alike(self, rows: Indices, is_undecided: Any) -> Iterator[tuple[Any, Indices, bool]]:
        """Masks of the rows that are probed at the same points, with their sources that have errors."""
        traits = np.vstack([self._inputs(rows)[1] > 0, is_undecided])
        left = np.ones(len(rows), dtype=bool)
        while left.any():
            first = traits[:, left.argmax()]
            members = (traits == first[:, None]).all(axis=0)
            left &= ~members
            yield members, np.flatnonzero(first[:-1]), bool(first[-1])

    def _shared_points(self, uncertain: Indices, is_undecided: bool) -> Floats:
        """The moves that do not depend on the row, in units of the half-widths. Those along the axes come first."""
        names = (self.expansion.reaches or self.expansion.inputs) if is_undecided else ()
        behind = [i for name in names for i in self.layout.sources_behind(self.layout.feeds.get(name))]
        deciding = np.intersect1d(uncertain, behind).astype(np.intp)
        return np.array([*points.along_axes(uncertain, self.n), *points.beyond_axes(self.n, len(uncertain), deciding)])

    def _clears_alike(self, rows: Indices, uncertain: Indices, is_undecided: bool) -> Any:
        if not len(uncertain):
            return True
        needs, table = self._sensitivities(self.layout.arguments(rows, VANISHING), len(rows))
        # The first test is lenient at an open decision, unless that is an exact tie.
        is_lenient = is_undecided & ((needs & UNDECIDED) == 0)
        x, widths = self._inputs(rows)
        tests = _Tests(table.reshape(self.outputs, -1, len(rows)), x, widths, is_lenient, bool(self._earlier))
        changes_at = partial(self._changes, self.layout.exact_numbers(rows), x, widths, tests.value)

        shared, axes = self._shared_points(uncertain, is_undecided), 2 * len(uncertain)
        changes = changes_at(shared[..., None])
        tests.check_bound(shared, changes)
        tests.check_axes(uncertain, changes[:, :axes])
        # Of very many axes the single call tries only some, so they cannot vouch for the half-width's size.
        has_many_axes = len(uncertain) > points.MOST_AXES
        largest = abs(changes[:, axes:] if has_many_axes else changes).max(axis=1, keepdims=True)
        for output in range(self.outputs) if len(uncertain) > 1 else ():
            corners = np.array(points.steepest(tests.linear[output]))
            changes = changes_at(corners)
            tests.check_bound(corners[..., 0], changes)
            tests.check_corners(corners[0], changes, has_many_axes)
            largest[output] = np.maximum(largest[output], abs(changes[output]).max(axis=0))
        tests.check_size(largest)
        return tests.passed

    def _changes(self, exact: dict[str, Any], x: Floats, widths: Floats, value: Floats, moves: Floats) -> Floats:
        """All points of all rows go through the model as one block."""
        shape, arguments = (len(moves), x.shape[1]), []
        for name, feed in self.layout.feeds.items():
            if isinstance(feed, Result):  # It follows its Taylor polynomial.
                slopes, curvatures = self.layout.chain(feed)
                step = {i: moves[:, i] * widths[i] for i in self.layout.sources_behind(feed)}
                first = sum((g * step[i] for i, g in slopes.items()), np.zeros(shape))
                second = sum(h * step[i] * step[j] for (i, j), h in curvatures.items())
                moved = feed.value + (first + second / 2)
            elif feed is None:
                moved = np.tile(exact[name], len(moves)) if exact[name].ndim else exact[name]
            else:
                moved = moves[:, feed] * widths[feed]
                moved += x[feed]
            arguments.append(moved.ravel() if moved.ndim else moved)
        changes = self._values(arguments, math.prod(shape))[1].reshape(self.outputs, *shape)
        changes -= value
        return changes


class _Tests:
    """The probe's tests for some rows. `table` has the lines of `RowWriter.sensitivities` for each output."""

    def __init__(self, table: Floats, x: Floats, widths: Floats, is_lenient: Any, is_chained: bool) -> None:
        self.value, self.half_width = table[:, :1], table[:, 1:2]
        g, e = np.split(table[:, 2:], 2, axis=1)
        g[:, widths == 0] = e[:, widths == 0] = 0.0  # Those may be infinite.
        c = abs(g) + e
        # What each source's half-width does to each output
        self.linear, self.curvature, self.bound = g * widths, e * widths, c * widths
        self.noise = rounding_error(self.value, (c * abs(x)).sum(axis=1, keepdims=True))
        self.is_lenient, self.is_chained = is_lenient, is_chained
        self.passed = np.ones(table.shape[-1], dtype=bool)

    def _fail(self, found: Any) -> None:
        self.passed &= ~found.any(axis=(0, 1))

    def check_bound(self, moves: Floats, changes: Floats) -> None:
        bounds = np.not_equal(moves, 0).astype(float) @ self.bound
        self._fail(exceeds_bound(changes, bounds, self.half_width, self.noise, self.is_lenient))

    def check_axes(self, axes: Indices, changes: Floats) -> None:
        along = changes[:, ::2], changes[:, 1::2], self.linear[:, axes], self.curvature[:, axes]
        self._fail(misses_slope(*along, self.half_width, self.noise))
        self._check_poles(*along)

    def check_corners(self, rising: Floats, changes: Floats, has_many_axes: bool) -> None:
        linear, curvature = (each.sum(axis=1, keepdims=True) for each in (self.linear * rising, self.curvature))
        along = changes[:, :1], changes[:, 1:], linear, curvature
        if has_many_axes:  # Each false slope is then negligible, but their sum is not.
            self._fail(misses_slope(*along, self.bound.sum(axis=1, keepdims=True), self.noise))
        self._check_poles(*along)

    def _check_poles(self, up: Floats, down: Floats, linear: Floats, curvature: Floats) -> None:
        # For an earlier result the single call adds to the curvature, which makes it look for more poles.
        at_most = np.inf if self.is_chained else curvature
        self._fail(may_hide_pole(up, down, linear, at_most, self.half_width, self.noise))

    def check_size(self, largest: Floats) -> None:
        self._fail(is_absurd(self.half_width, largest, self.noise))
