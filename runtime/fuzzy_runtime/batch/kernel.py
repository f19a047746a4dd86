"""The quick ways through a batch. They fill in the rows that they are sure of, and name the others."""

import itertools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..generated.origin import Origin
from ..method.settings import Settings
from . import blocks
from .columns import Columns
from .outcome import Batch
from .row import CLOSER_LOOK, SETTLED, UNEXPLAINED_ZERO, Layout, row_function
from .specialise import NotVectorised, Specialised

# Over all calls. Up to here, numpy is done sooner than numba is imported.
ROWS_WORTH_COMPILING = 250_000
_ROWS_FOR_A_THREAD = 65_536
_MOST_CORNERS = 64
_lock = threading.Lock()


class Kernel:
    """The code for one model with one set of options. It is kept for the next such batch."""

    def __init__(self, origin: Origin, expansion: Expansion, layout: Layout, returned: Any) -> None:
        self.known = layout.known  # Kept alive, since the key holds their ids.
        self.home = Specialised(origin, expansion)
        self.row = row_function(self.home, expansion, layout, returned)
        self.blocks = blocks.Blocks(self.home, self.row)
        self.rows_seen = 0
        self.loops: dict[tuple[bool, ...], Callable[..., None] | None] = {}

    @classmethod
    def of(cls, origin: Origin, expansion: Expansion, layout: Layout, returned: Any, shape: object) -> "Kernel":
        key = layout.key, shape
        with _lock:
            kernel: Kernel | None = expansion.kernels.get(key)
            if kernel is None or not kernel.home.is_current():
                if len(expansion.kernels) > 32:
                    expansion.kernels.clear()
                kernel = expansion.kernels[key] = cls(origin, expansion, layout, returned)
            return kernel

    def loop(self, varying: tuple[bool, ...], outputs: int) -> Callable[..., None] | None:
        with _lock:
            if varying not in self.loops and self.rows_seen >= ROWS_WORTH_COMPILING:
                try:
                    from .compiled import compile_loop

                    self.loops[varying] = compile_loop(self.home, self.row, varying, outputs)
                except (ImportError, NotVectorised):
                    self.loops[varying] = None
            return self.loops.get(varying)


class Sweep:
    """One batch going through a kernel."""

    def __init__(
        self, kernel: Kernel, layout: Layout, columns: Columns, chosen: Settings, outputs: Sequence[Batch]
    ) -> None:
        self.kernel, self.layout, self.columns, self.settings, self.outputs = kernel, layout, columns, chosen, outputs
        self.width = 3 + len(layout.sources)
        kernel.rows_seen += columns.rows
        self.loop = kernel.loop(tuple(np.ndim(each) > 0 for each in self._arguments(slice(0, 1))), len(outputs))

    def run(self, look_closer: Callable[[Any], None]) -> None:
        """`look_closer` is called, in this thread, with the rows that need the single call."""
        size = _ROWS_FOR_A_THREAD if self.loop else blocks.ROWS
        spans = [slice(start, min(start + size, self.columns.rows)) for start in range(0, self.columns.rows, size)]
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = min(cores, len(spans)) if self.loop else 1
        with ThreadPoolExecutor(threads) as pool:
            # In rounds, so that the lists of rows that wait for a closer look stay short.
            for start in range(0, len(spans), 16 * threads):
                for rows in list((pool.map if threads > 1 else map)(self._span, spans[start : start + 16 * threads])):
                    if rows.size:
                        look_closer(rows)

    def _arguments(self, rows: Any) -> list[Any]:
        arguments = [self.settings.k, float(self.settings.order == 2)]
        for source in self.layout.sources:
            each = self.columns.part(source, rows) if isinstance(source, str) else source
            arguments += [each.value, each.systematic, each._sigma(self.settings)]
        arguments += [self.columns.part(name, rows) for name in self.layout.exact]
        return [np.ascontiguousarray(x, dtype=float) if isinstance(x, np.ndarray) else float(x) for x in arguments]

    def _span(self, span: slice) -> Any:
        arguments = self._arguments(span)
        needs = np.empty(span.stop - span.start, dtype=np.uint8)
        filled = [part[span] for each in self.outputs for part in (each.value, each._systematic, each._sigma)]
        if self.loop:
            self.loop(needs, *filled, *arguments)
        else:
            for rows, results in self.kernel.blocks.parts(arguments, len(needs)):
                needs[rows] = results[0] if results else CLOSER_LOOK
                for at, column in enumerate(filled if results else ()):
                    column[rows] = results[1 + at // 3 * self.width + at % 3]  # type: ignore[index]
        if not needs.any():
            return np.arange(0)
        zeros = np.flatnonzero(needs == UNEXPLAINED_ZERO)
        for start in range(0, len(zeros), blocks.ROWS):
            rows = zeros[start : start + blocks.ROWS]
            needs[rows[self._holds([each[rows] if np.ndim(each) else each for each in arguments], len(rows))]] = SETTLED
        return span.start + np.flatnonzero(needs)

    def _table(self, arguments: list[Any], size: int) -> Any:
        """All of `row`'s results, by output, item and row. They are NaN on a row that needs a closer look."""
        table = np.full((len(self.outputs) * self.width, size), np.nan)
        for rows, results in self.kernel.blocks.parts(arguments, size):
            for line, result in zip(table, results[1:] if results else (), strict=False):
                line[rows] = np.where(results[0] < CLOSER_LOOK, result, np.nan)  # type: ignore[index]
        return table.reshape(len(self.outputs), self.width, size)

    def _holds(self, arguments: list[Any], size: int) -> Any:
        """Where the probe would surely find nothing: the bound holds on every axis, and at every corner."""
        count = len(self.layout.sources)
        if 2**count > _MOST_CORNERS or not all(isinstance(each, str) for each in self.layout.sources):
            return np.zeros(size, dtype=bool)
        centre, holds = self._table(arguments, size), np.ones(size, dtype=bool)
        widths = [arguments[3 + 3 * i] + self.settings.k * arguments[4 + 3 * i] for i in range(count)]
        for signs in (*np.eye(count), *-np.eye(count), *itertools.product((1.0, -1.0), repeat=count)):
            moved, bound = list(arguments), np.zeros((len(self.outputs), size))
            for i, (sign, width) in enumerate(zip(signs, widths, strict=True)):
                moved[2 + 3 * i] = arguments[2 + 3 * i] + sign * width
                bound += centre[:, 3 + i] * abs(sign) * width
            holds &= (np.abs(self._table(moved, size)[:, 0] - centre[:, 0]) <= 1.04 * bound).all(axis=0)
        return holds
