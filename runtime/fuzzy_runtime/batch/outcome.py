"""What a batch returns."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..interval import FuzzyInterval
from ..method.settings import Settings


class Batch:
    """One output of a model, for every row. The first axis of each array is the rows'."""

    value: NDArray[np.float64]
    """The model's value. It is NaN on a row that failed."""
    ok: NDArray[np.bool_]
    """False on a row that failed, and on one that the single call would warn about, whose numbers are kept."""
    warnings: list[str]
    """Those that hold for all rows, such as a calibration's."""
    std: NDArray[np.float64] | None = None
    """The GUM's standard uncertainty u, in a batch from `fuzzy_runtime.batch.with_gum`, and otherwise None."""
    expanded: NDArray[np.float64] | None = None
    """Likewise its expanded uncertainty U."""

    def __init__(
        self,
        shape: tuple[int, ...],
        chosen: Settings,
        warnings: list[str],
        unreadable: Callable[[int], str],
        probe: Callable[[int], list[str]],
    ) -> None:
        self.value, self._systematic, self._sigma = (np.empty(shape) for _ in range(3))
        self.ok = np.ones(shape[0], dtype=bool)
        self.warnings = warnings
        self._settings, self._unreadable = chosen, unreadable
        self._probe: Callable[[int], list[str]] | None = probe
        self._reasons: dict[int, str] = {}

    @cached_property
    def fuzzy(self) -> FuzzyInterval:
        """The errors' tuples, with an array for each of `systematic` and `sigma`."""
        # Without the constructor's checks, which would read both arrays once more.
        fuzzy = object.__new__(FuzzyInterval)
        vars(fuzzy).update(systematic=self._systematic, sigma=self._sigma, norm=self._settings.norm)
        return fuzzy

    @cached_property
    def interval(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The low and the high ends of the cut at the model's α."""
        # In place, since the arrays may be very long.
        high = self._sigma * self._settings.k
        high += self._systematic
        low = self.value - high
        high += self.value
        return low, high

    def reason(self, row: int) -> str:
        """Why a row is not ok, or "" if it is."""
        row = range(len(self.ok))[row]
        return "" if self.ok[row] else self._reasons.get(row) or self._unreadable(row)

    def probe(self, rows: Iterable[int]) -> dict[int, list[str]]:
        """Run the probe on these rows, and return the warnings of those that have any."""
        found = {int(row): (self._probe or _gone)(int(row)) for row in rows if np.isfinite(self.value[row]).all()}
        return {row: texts for row, texts in found.items() if texts}

    @property
    def _columns(self) -> tuple[NDArray[np.float64], ...]:
        """The arrays that a batch fills in."""
        return self.value, self._systematic, self._sigma

    def _fail(self, rows: Any) -> None:
        self.value[rows] = self._systematic[rows] = self._sigma[rows] = np.nan
        if self.std is not None and self.expanded is not None:
            self.std[rows] = self.expanded[rows] = np.nan
        self.ok[rows] = False

    def __reduce__(self) -> tuple[Any, ...]:
        from ..storage.pickles import reduced

        return reduced(self)

    def __getstate__(self) -> dict[str, Any]:
        reasons = {row: self.reason(row) for row in np.flatnonzero(~self.ok).tolist()}
        return vars(self) | {"_reasons": reasons, "_unreadable": None, "_probe": None}

    def __repr__(self) -> str:
        return f"<Batch of {len(self.ok):,} rows, {np.count_nonzero(~self.ok):,} not ok>"


def _gone(_: int) -> list[str]:
    """Pickles of format 1 name this function."""
    raise TypeError("a batch that was pickled no longer has its inputs, so it cannot be probed")
