"""`run --data`: a result for each row of a table, a chunk at a time."""

import itertools
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement
from fuzzy_runtime.batch import Batch, with_gum
from fuzzy_runtime.gum.view import MONTE_CARLO
from fuzzy_runtime.method.derivatives import Floats
from fuzzy_runtime.method.inputs import element_name
from fuzzy_runtime.structure import leaves

from ..building.build import check_not_read
from ..gc_pause import seldom_collecting
from ..inputs.inputs_file import Entry
from ..problems import Problem, TranspileError, counted, printable
from ..tables.form import Form
from ..tables.header import matches
from ..tables.output import writing
from ..tables.rows import Rows
from ..tables.table import Chunk, Table
from .loaded_model import LoadedModel, by_position
from .user_code import running

_SUFFIXES = ("", "_systematic", "_sigma", "_low", "_high")
_GUM_SUFFIXES = ("_u", "_U")
_PROBED = 24  # Evenly spaced rows of the first chunk. Later chunks have fewer.
_MOST_SHOWN = 3


@dataclass
class Computed:
    chunk: Chunk
    outputs: dict[str, Floats]  # For each, a row of numbers in the order of the suffixes. Empty if all rows failed.
    faults: dict[int, str]
    doubts: dict[int, list[str]]
    warnings: list[str]  # They hold for every row.
    probed: dict[int, list[str]]

    def status(self) -> list[str]:
        cells = [f"ok, but {' '.join(self.warnings)}" if self.warnings else "ok"] * len(self.chunk.lines)
        for row, texts in self.doubts.items():
            cells[row] = f"warning: {printable(' '.join(dict.fromkeys(texts + self.warnings)))}"
        for row, text in self.faults.items():
            cells[row] = f"error: {printable(text)}"
        return cells


def run(case: LoadedModel, data: Path, output: Path | None, form: Form, *, gum: bool = False) -> None:
    table = _open(case, data, form)
    suffixes = _SUFFIXES + _GUM_SUFFIXES if gum else _SUFFIXES
    if gum and case.inputs.coverage_factor == MONTE_CARLO:
        remark = "each row takes a Monte Carlo of its own for its coverage factor, which is slow"
        print(Problem(str(data), remark, severity="note"), file=sys.stderr)
    compute = partial(_compute, case, table, _Sample(), gum)
    first = _first_success(table, compute)
    if output:
        check_not_read(output, [data, *case.files])
    summary = _Summary(table)
    with _stoppable(), seldom_collecting(), writing(output, table) as write, _progress(data, output) as advance:
        write([[name] for name in (*table.names, *_column_names(table, list(first.outputs), suffixes))])
        with closing(table.chunks()) as chunks:
            for chunk in chunks:
                computed = first if chunk.lines == first.chunk.lines else compute(chunk)
                if computed.outputs and list(computed.outputs) != list(first.outputs):
                    message = f"{case.function.__name__} returns other outputs below this line than above"
                    raise TranspileError(Problem(str(data), message, "Return the same for every row.", chunk.lines[0]))
                nothing = np.full((len(chunk.lines), len(suffixes)), np.nan)
                numbers = np.hstack([computed.outputs.get(name, nothing) for name in first.outputs])
                write([*chunk.columns, numbers, computed.status()])
                summary.add(computed)
                advance(chunk.done)
    summary.show(output)


def _open(case: LoadedModel, data: Path, form: Form) -> Table:
    wanted = list(dict.fromkeys(name for entry in case.entries.values() for name in entry.columns))
    if not wanted:
        remedy = 'Leave out the value of each input that the table holds, or give it column = "NAME".'
        raise case.inputs.file.error(["inputs"], f"every input has a value, so none is read from {data}", remedy)
    table = Table(data, wanted, form)
    for name in case.function.__signature__.parameters:
        entry = case.entries.get(name)
        if not (entry and entry.source == "column") and set(matches(name, table.names)) - {*table.positions.values()}:
            remark = f"the column {name} is not used. To read it, list {name} under [inputs] with no value"
            print(Problem(str(data), remark, severity="note"), file=sys.stderr)
    return table


def _first_success(table: Table, compute: Callable[[Chunk], Computed]) -> Computed:
    """The header needs the outputs' names, which only a row that succeeds can tell."""
    with closing(table.chunks()) as chunks:
        results = map(compute, chunks)
        first = next(results)
        if found := next((each for each in itertools.chain([first], results) if each.outputs), None):
            return found
    message = f"no row gives a result. In the first, {first.faults[0]}"
    raise TranspileError(Problem(str(table.path), message, "Nothing was written.", first.chunk.lines[0]))


def _compute(case: LoadedModel, table: Table, sample: "_Sample", gum: bool, chunk: Chunk) -> Computed:
    rows = Rows(table, chunk)
    arguments = case.arguments(rows)
    for name, entry in case.entries.items():
        if not entry.columns:
            arguments[name] = _repeated(entry, arguments[name], rows.count)
    args, kwargs = by_position(case.function, arguments)
    with running(case.path, quiet=True):
        evaluate = partial(with_gum, case.function, case.inputs.coverage_factor) if gum else case.function.batch
        returned = evaluate(*args, **kwargs)
    found = [(route, leaf) for route, leaf in leaves(returned) if isinstance(leaf, Batch)]
    if not found:
        message = f"{case.function.__name__} returns no number"
        raise TranspileError(Problem(str(case.path), message, "Return the result, as well as printing it."))
    batches = [batch for _, batch in found]
    failed = np.logical_and.reduce([np.isnan(each.value).reshape(rows.count, -1).all(axis=1) for each in batches])
    for batch in batches:
        for row in np.flatnonzero(~np.reshape(batch.ok, (rows.count, -1)).all(axis=1)).tolist():
            if failed[row]:
                rows.faults.setdefault(row, batch.reason(row))
            else:
                rows.doubts.setdefault(row, []).append(batch.reason(row))
    failed[list(rows.faults)] = True
    if failed.all():
        return Computed(chunk, {}, rows.faults, {}, [], {})
    probed: dict[int, list[str]] = {row: [] for row in sample.of(rows, np.flatnonzero(~failed))}
    outputs = {}
    for name, batch in zip(case.output_names([route for route, _ in found], returned), batches, strict=True):
        with running(case.path, quiet=True):
            for row, texts in batch.probe(list(probed)).items():
                probed[row] += texts
        columns: list[Any] = [batch.value, batch.fuzzy.systematic, batch.fuzzy.sigma, *batch.interval]
        if gum:
            columns += [batch.std, batch.expanded]
        numbers = np.stack(columns, -1, dtype=np.float64)
        numbers[failed] = np.nan
        for index in np.ndindex(numbers.shape[1:-1]):
            outputs[element_name(name, index)] = numbers[:, *index]
    for row, texts in probed.items():
        rows.doubts.setdefault(row, []).extend(texts)
    doubts = {row: texts for row, texts in rows.doubts.items() if texts and not failed[row]}
    warnings = list(dict.fromkeys(printable(text) for batch in batches for text in batch.warnings))
    return Computed(chunk, outputs, rows.faults, doubts, warnings, probed)


def _repeated(entry: Entry, argument: Any, count: int) -> Any:
    """What every row uses, in a form that a batch will not take for a column."""
    if isinstance(argument, list):
        return tuple(argument)
    if not (entry.source and np.ndim(argument.value)):
        return argument
    if not isinstance(argument, Measurement):
        message = f"{entry.name} is a saved array, which --data cannot repeat for each row"
        raise entry.error(message, "Save its elements with run --save, and give each a parameter of its own.")
    return argument.repeated(count)


@dataclass
class _Sample:
    """Chooses the rows to probe: some evenly spaced, and each that has a column's new extreme or is nearest zero."""

    chunks: int = 0
    records: dict[tuple[int, int], float] = field(default_factory=dict)

    def of(self, rows: Rows, good: Any) -> list[int]:
        self.chunks += 1
        chosen = np.linspace(0, len(good) - 1, max(_PROBED // self.chunks, 2)).round().astype(int).tolist()
        for number, column in enumerate(each[good] for each in rows.read):
            for way, scores in enumerate((column, -column, abs(column))):
                if scores.min() < self.records.get((number, way), np.inf):
                    self.records[number, way] = scores.min()
                    chosen.append(scores.argmin())
        return sorted({int(good[at]) for at in chosen})


def _column_names(table: Table, outputs: Sequence[str], of_an_output: Sequence[str]) -> list[str]:
    """Our columns' names. Where the table has one of them already, ours gives way."""
    taken, names = {name.strip() for name in table.names}, []
    for stem, suffixes in (*((name, of_an_output) for name in outputs), ("status", ("",))):
        free = stem
        while taken & {free + suffix for suffix in suffixes}:
            free += "_result"
        if free != stem:
            remark = f"the name {stem} is taken, so the results have it as {free}"
            print(Problem(str(table.path), remark, severity="note"), file=sys.stderr)
        names += [free + suffix for suffix in suffixes]
        taken.update(names)
    return names


@dataclass
class _Summary:
    table: Table
    rows: int = 0
    probed: int = 0
    refuted: int = 0
    counts: dict[str, int] = field(default_factory=lambda: {"error": 0, "warning": 0})
    examples: list[Problem] = field(default_factory=list)
    warnings: dict[str, None] = field(default_factory=dict)

    def add(self, computed: Computed) -> None:
        self.rows += len(computed.chunk.lines)
        self.probed += len(computed.probed)
        self.refuted += sum(map(bool, computed.probed.values()))
        self.warnings |= dict.fromkeys(computed.warnings)
        doubts = {row: texts[0] for row, texts in computed.doubts.items()}
        for kind, texts in ("error", computed.faults), ("warning", doubts):
            for row in sorted(texts)[: max(_MOST_SHOWN - self.counts[kind], 0)]:
                self.examples.append(
                    Problem(str(self.table.path), texts[row], "", computed.chunk.lines[row], 1, "", kind)
                )
            self.counts[kind] += len(texts)

    def show(self, output: Path | None) -> None:
        lines = [*map(str, self.table.notes()), *map(str, sorted(self.examples, key=lambda each: each.line))]
        lines += [f"warning: {text}" for text in self.warnings]
        if self.refuted and self.probed < self.rows - self.counts["error"]:
            lines.append(
                f"warning: the bound does not hold on {self.refuted:,} of the {counted(self.probed, 'row')} that were "
                "probed, so it may not on others that are marked ok."
            )
        failed, warned = self.counts.values()
        counts = f"{counted(self.rows, 'row')}, {self.rows - failed - warned:,} ok"
        if warned:
            counts += f", {warned:,} with a warning"
        if failed:
            counts += f", {failed:,} failed"
        if warned or failed:
            counts += " (see the status column)"
        print(*lines, printable(f"wrote {output}: {counts}" if output else counts), sep="\n", file=sys.stderr)


@contextmanager
def _progress(data: Path, output: Path | None) -> Iterator[Callable[[float], None]]:
    if not sys.stderr.isatty() or (output is None and sys.stdout.isatty()):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(file=sys.stderr)
    with Progress(console=console, transient=True, redirect_stdout=False, redirect_stderr=False) as bar:
        task = bar.add_task(escape(printable(data.name)), total=1.0)
        yield lambda done: bar.update(task, completed=done)


@contextmanager
def _stoppable() -> Iterator[None]:
    """Take `kill` and a closed terminal as Ctrl-C, so that the unfinished output is removed then too."""
    main = threading.current_thread() is threading.main_thread()
    stops = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if main and hasattr(signal, name)]
    stops = [each for each in stops if signal.getsignal(each) == signal.SIG_DFL]  # Under nohup, one stays ignored.
    for each in stops:
        signal.signal(each, signal.default_int_handler)
    try:
        yield
    finally:
        for each in stops:
            signal.signal(each, signal.SIG_DFL)
