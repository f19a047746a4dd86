"""The probe, for many rows at once: the single call's tests at the single call's points.

It only clears rows. It allows for less noise than the single call does, which then judges each row that is left.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..method.derivatives import Floats, Indices
from ..method.probe import exceeds_bound, is_absurd, misses_slope, points, rounding_error
from ..result import Result
from .layout import Layout
from .row import UNDECIDED

# From the arguments of some rows, and their number, to what each needs and a line for each of its numbers.
Table = Callable[[Sequence[Any], int], tuple[Any, Floats]]

_ROWS = 8_192
_MOST_NUMBERS = 2**19  # in one array of moves or changes
_NO_REACH = float(np.finfo(float).eps)  # A decision that is open even with this share of the errors may be a tie.


class RowProbe:
    """The last axis of every array is the rows'. Moves are by point and source, and changes by output and point."""

    def __init__(self, layout: Layout, expansion: Expansion, outputs: int, sensitivities: Table, values: Table) -> None:
        self.layout, self.expansion, self.outputs = layout, expansion, outputs
        self._sensitivities, self._values = sensitivities, values
        self.n = len(layout.sources)

    def clears(self, rows: Indices, is_undecided: Any) -> Any:
        """Where the single call's probe would surely find nothing."""
        clear = np.zeros(len(rows), dtype=bool)
        if not len(rows) or self._doubts_an_earlier_result:
            return clear
        with np.errstate(all="ignore"):
            for start in range(0, len(rows), _ROWS):
                block = slice(start, start + _ROWS)
                for members, uncertain, undecided in self._alike(rows[block], is_undecided[block]):
                    clear[block][members] = self._clears_alike(rows[block][members], uncertain, undecided)
        return clear

    @cached_property
    def _doubts_an_earlier_result(self) -> bool:
        """The probe of a result includes those of the results that went into it."""
        earlier = (feed for feed in self.layout.feeds.values() if isinstance(feed, Result))
        return any(text not in each.warnings for each in earlier for text in each.probe())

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

    def _shared_points(self, uncertain: Indices, is_undecided: bool) -> tuple[Floats, bool]:
        """The moves that do not depend on the row, the axes first, and whether they include every corner."""
        names = (self.expansion.reaches or self.expansion.inputs) if is_undecided else ()
        behind = [i for name in names for i in self.layout.sources_behind(self.layout.feeds.get(name))]
        deciding = np.intersect1d(uncertain, behind).astype(np.intp)
        moves = [np.array(list(points.along_axes(uncertain, self.n)))]
        if len(deciding):
            around = points.around_decisions(len(deciding))
            moves.append(np.zeros((len(around), self.n)))
            moves[-1][:, deciding] = around
        has_all_corners = len(uncertain) == 1 or len(deciding) == len(uncertain) <= points.MOST_INPUTS_FOR_ALL_CORNERS
        if not has_all_corners:
            moves.append(points.random_corners(self.n))
        return np.concatenate(moves), has_all_corners

    def _clears_alike(self, rows: Indices, uncertain: Indices, is_undecided: bool) -> Any:
        if not len(uncertain):
            return True
        needs, table = self._sensitivities(self.layout.arguments(rows, _NO_REACH), len(rows))
        table = table.reshape(self.outputs, 2 + 2 * self.n, len(rows))
        is_lenient = is_undecided & ((needs & UNDECIDED) == 0)
        shared, has_all_corners = self._shared_points(uncertain, is_undecided)
        count = len(shared) + 2 * self.outputs
        step = max(1, _MOST_NUMBERS // (count * max(self.n, self.outputs)))
        parts = (slice(start, start + step) for start in range(0, len(rows), step))
        return np.concatenate(
            [
                self._passes(rows[part], table[..., part], is_lenient[part], shared, len(uncertain), has_all_corners)
                for part in parts
            ]
        )

    def _passes(
        self, rows: Indices, table: Floats, is_lenient: Any, shared: Floats, axes: int, has_all_corners: bool
    ) -> Any:
        """The three tests."""
        x, widths = self._inputs(rows)
        value, half_width = table[:, :1], table[:, 1:2]
        g, e = (np.where(widths > 0, each, 0.0) for each in np.split(table[:, 2:], 2, axis=1))
        c = abs(g) + e
        noise = rounding_error(value, (c * abs(x)).sum(axis=1, keepdims=True))

        def changes_at(moves: Floats) -> tuple[Floats, Any]:
            """With the rows on which they keep within the bound."""
            changes = self._moved_values(rows, x, moves * widths) - value
            bounds = (moves[..., 0] != 0) @ (c * widths)
            return changes, ~exceeds_bound(changes, bounds, half_width, noise, is_lenient).any(axis=(0, 1))

        def slopes_hold(moves: Floats, changes: Floats, scale: Floats) -> Any:
            """The moves come in opposite pairs."""
            ups = moves[::2] * widths
            linear, curvature = np.einsum("osr,psr->opr", g, ups), np.einsum("osr,psr->opr", e, abs(ups))
            return ~misses_slope(changes[:, ::2], changes[:, 1::2], linear, curvature, scale, noise).any(axis=(0, 1))

        changes, passes = changes_at(shared[..., None])
        passes &= slopes_hold(shared[: 2 * axes, :, None], changes[:, : 2 * axes], half_width)
        # Of very many axes the single call tries only some, so they cannot vouch for the half-width's size.
        has_many_axes = axes > points.MOST_AXES
        largest = abs(changes[:, 2 * axes :] if has_many_axes else changes).max(axis=1, keepdims=True)
        for output in () if has_all_corners else range(self.outputs):
            corners = np.array(points.steepest(g[output]))
            changes, holds = changes_at(corners)
            passes &= holds
            if has_many_axes:
                passes &= slopes_hold(corners, changes, (c * widths).sum(axis=1, keepdims=True))
            largest[output] = np.maximum(largest[output], abs(changes[output]).max(axis=0))
        return passes & ~is_absurd(half_width, largest, noise).any(axis=(0, 1))

    def _moved_values(self, rows: Indices, x: Floats, moves: Floats) -> Floats:
        shape, exact = (len(moves), len(rows)), self.layout.exact_numbers(rows)
        arguments = []
        for name, feed in self.layout.feeds.items():
            if isinstance(feed, Result):  # It follows its Taylor polynomial.
                slopes, curvatures = self.layout.chain(feed)
                first = sum((g * moves[:, i] for i, g in slopes.items()), np.zeros(shape))
                second = sum(h * moves[:, i] * moves[:, j] for (i, j), h in curvatures.items())
                moved = feed.value + (first + second / 2)
            else:
                moved = exact[name] if feed is None else x[feed] + moves[:, feed]
            arguments.append(np.broadcast_to(moved, shape).ravel() if moved.ndim else moved)
        return self._values(arguments, len(moves) * len(rows))[1].reshape(self.outputs, *shape)
