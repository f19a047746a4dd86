"""The quick ways through a batch. They fill in the rows that they are sure of, and name the others."""

import ast
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..generated.origin import Origin
from ..method.settings import REACH
from . import blocks
from .layout import Layout
from .outcome import Batch
from .probing import RowProbe
from .row import CLOSER_LOOK, SUSPECT, UNDECIDED, RowWriter
from .specialise import NotVectorised, Specialised

# Over all calls. Up to here, numpy is done sooner than numba is imported.
ROWS_WORTH_COMPILING = 250_000
# Likewise for the probe's code, which needs two more compilations.
POINTS_WORTH_COMPILING = 2_000_000
ROWS_WORTH_SCREENING = 1_000  # suspect ones, in one span
_SHARE_WORTH_SCREENING = 0.05  # of a span's rows being suspect, since the screen goes over them all
_ROWS_FOR_A_THREAD = 65_536
_SPANS_IN_A_ROUND = 16  # for each thread
_MOST_KERNELS = 32  # for one model

Fill = Callable[[Any, Sequence[Any], Sequence[Any]], None]  # Takes `needs`, the columns to fill, and the arguments.

_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    # A child would inherit this lock, and numba's, from a thread that it does not have. So a fork waits for it.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


class Program:
    """One of the functions of `RowWriter`, run by numpy until it has seen enough rows to be compiled."""

    def __init__(self, home: Specialised, functions: Sequence[ast.FunctionDef]) -> None:
        self.home, self.functions = home, functions
        self.blocks = blocks.Blocks(home, functions)
        self.column_count = len(functions[-1].body[-1].value.elts) - 1  # type: ignore[attr-defined]
        self.rows_seen = 0
        self.loops: dict[tuple[int, ...], Callable[..., None] | None] = {}  # By which arguments are arrays

    def compiled(self, arguments: Sequence[Any], rows: int, worth_compiling: float) -> Fill | None:
        """The machine code for so many more rows with arguments like these, if there is to be any."""
        key = tuple(each.ndim for each in arguments)
        with _lock:
            self.rows_seen += rows
            if key not in self.loops and self.rows_seen >= worth_compiling:
                try:
                    from .compiled import compile_loop

                    self.loops[key] = compile_loop(self.home, self.functions, arguments, self.column_count)
                except (ImportError, NotVectorised):
                    self.loops[key] = None
            loop = self.loops.get(key)
        return loop and (lambda needs, columns, arguments: loop(needs, *columns, *arguments))


class Kernel:
    """The code for one model with one set of options. It is kept for the next such batch."""

    def __init__(self, origin: Origin, expansion: Expansion, layout: Layout, returned: Any) -> None:
        self.known = layout.known  # Kept alive, since the key holds their ids.
        self.home = Specialised(origin, expansion)
        self.intervals = Program(self.home, RowWriter(self.home, layout, returned).intervals())
        self.loops = self.intervals.loops
        self.for_the_probe: dict[str, Program] = {}
        self._is_screened = True  # until that turns out not to be possible

    def probe_program(self, write: Callable[[RowWriter], Any], layout: Layout, returned: Any) -> Program:
        """Each is written when it is first needed."""
        with _lock:
            if write.__name__ not in self.for_the_probe:
                self.for_the_probe[write.__name__] = Program(self.home, write(RowWriter(self.home, layout, returned)))
            return self.for_the_probe[write.__name__]

    def screen(self, layout: Layout, returned: Any) -> Program | None:
        with _lock:
            try:
                return self.probe_program(RowWriter.screen, layout, returned) if self._is_screened else None
            except NotVectorised:
                self._is_screened = False
                return None

    @classmethod
    def of(cls, origin: Origin, expansion: Expansion, layout: Layout, returned: Any, shape: object) -> "Kernel":
        key = layout.key, shape
        with _lock:
            kernel: Kernel | None = expansion.kernels.get(key)
            if kernel is None or not kernel.home.is_current():
                if len(expansion.kernels) > _MOST_KERNELS:
                    expansion.kernels.clear()
                kernel = expansion.kernels[key] = cls(origin, expansion, layout, returned)
            return kernel


class Sweep:
    """One batch going through a kernel. `returned` is what the single call gave for some row."""

    def __init__(self, kernel: Kernel, layout: Layout, returned: Any, outputs: Sequence[Batch]) -> None:
        self.kernel, self.layout, self.returned, self.outputs = kernel, layout, returned, outputs
        self.rows = layout.columns.rows
        self.loop = kernel.intervals.compiled(layout.arguments(slice(0, 1), REACH), self.rows, ROWS_WORTH_COMPILING)
        tables = (partial(self._table, write) for write in (RowWriter.sensitivities, RowWriter.values))
        self.probe = RowProbe(layout, kernel.home.expansion, len(outputs), *tables)

    def run(self, look_closer: Callable[[Any], None]) -> None:
        """`look_closer` is called, in this thread, with the rows that need the single call."""
        size = _ROWS_FOR_A_THREAD if self.loop else blocks.ROWS
        spans = [slice(start, min(start + size, self.rows)) for start in range(0, self.rows, size)]
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        threads = min(cores, len(spans)) if self.loop else 1
        # In rounds, so that the lists of rows that wait for a closer look stay short.
        step = _SPANS_IN_A_ROUND * threads
        with ThreadPoolExecutor(threads) as pool:
            for start in range(0, len(spans), step):
                found = (pool.map if threads > 1 else map)(self._span, spans[start : start + step])
                rows, needs = map(np.concatenate, zip(*found, strict=True))
                is_settled, is_suspect = np.zeros(len(rows), dtype=bool), needs < CLOSER_LOOK
                is_settled[is_suspect] = self.probe.clears(rows[is_suspect], (needs[is_suspect] & UNDECIDED) != 0)
                if not is_settled.all():
                    look_closer(rows[~is_settled])

    def gradients(self, rows: Any) -> Any:
        """By output, source and row. They are NaN where a row needs the single call."""
        table = self._table(RowWriter.sensitivities, self.layout.arguments(rows, REACH), len(rows))[1]
        return table.reshape(len(self.outputs), -1, len(rows))[:, 2 : 2 + len(self.layout.sources)]

    def _span(self, span: slice) -> tuple[Any, Any]:
        """Fill in these rows. Return those that need more, and what each needs."""
        needs = np.empty(span.stop - span.start, dtype=np.uint8)
        columns = [column[span] for each in self.outputs for column in each._columns]
        fill = self.loop or self.kernel.intervals.blocks.fill
        arguments = self.layout.arguments(span, REACH)
        fill(needs, columns, arguments)
        if needs.any():
            self._screen(needs, arguments)
        left = np.flatnonzero(needs) if needs.any() else np.arange(0)
        return span.start + left, needs[left]

    def _screen(self, needs: Any, arguments: Sequence[Any]) -> None:
        """Clear what the screen can of the rows that are suspect with no open decision."""
        is_suspect = needs == SUSPECT
        if np.count_nonzero(is_suspect) < max(_SHARE_WORTH_SCREENING * len(needs), ROWS_WORTH_SCREENING):
            return
        if screen := self.kernel.screen(self.layout, self.returned):
            faults = np.empty_like(needs)
            loop = screen.compiled(arguments, len(needs), 0) if self.loop else None
            (loop or screen.blocks.fill)(faults, [], arguments)
            needs[is_suspect & (faults == 0)] = 0

    def _table(self, write: Callable[[RowWriter], Any], arguments: Sequence[Any], size: int) -> tuple[Any, Any]:
        """What each row needs, and a line for each number of one of the probe's programs. Failures are NaN."""
        program = self.kernel.probe_program(write, self.layout, self.returned)
        needs, table = np.empty(size, dtype=np.uint8), np.empty((program.column_count, size))
        loop = program.compiled(arguments, size, POINTS_WORTH_COMPILING) if self.loop else None
        (loop or program.blocks.fill)(needs, list(table), arguments)
        table[:, needs >= CLOSER_LOOK] = np.nan
        return needs, table
