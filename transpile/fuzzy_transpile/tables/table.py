"""A table, read in chunks so that its length does not matter."""

import itertools
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fuzzy_runtime.method.derivatives import Floats

from ..problems import Problem, TranspileError, counted
from . import header, sheets
from .cells import Numbers, is_ambiguous, marks_shown, meanings, quoted
from .form import Form

CHUNK = 20_000
_SAMPLE = 2_000  # The rows that show the decimal mark.
_SUMMARY = re.compile(r"\W*(mean|average|avg|median|total|sum|st(d|andard)?\.? ?dev\w*|std|sd)\W*", re.IGNORECASE)


@dataclass
class Chunk:
    lines: Sequence[int]
    columns: list[Sequence[str]]  # One for each of the header's names.
    faults: dict[int, str]  # The rows that do not fit the header, by position.
    done: float  # The share of the file that has been read.


class Table:
    """The table in a file that has the `wanted` columns. `notes()` tells all that was passed over."""

    def __init__(self, path: Path, wanted: Sequence[str], form: Form) -> None:
        self.path, self.form = path, form
        (self.sheet, self.line, names), self.positions = header.find(sheets.candidates(path, form), wanted, form)
        self.separator = self.sheet.separator if isinstance(self.sheet, sheets.TextSheet) else None
        self._empty_rows = 0
        self._remarks: list[str] = []
        with closing(self.sheet.blocks(self.line, _SAMPLE)) as blocks:
            first = next(blocks, sheets.Block([], [], 1.0))
        sample = {line: row for line, row in zip(first.lines, first.rows, strict=True) if line not in form.skip}
        # A workbook's cells cannot slip sideways, so a column with no name is a column all the same.
        width = len(names) if self.separator else max(map(_filled, [names, *sample.values()]))
        self.names = (names + [""] * width)[:width]
        # A row may leave out remarks at its end. If it lacks a number, any of its cells may be in the wrong column.
        numeric = (
            at for at in range(width, 0, -1) if any(meanings(c) for r in sample.values() for c in r[at - 1 : at])
        )
        self._least_width = next(numeric, 0) if self.separator else 0
        used = [
            (line, name, row[at]) for line, row in sample.items() for name, at in self.positions.items() if row[at:]
        ]
        grouped = any("." in cell and "," in cell and meanings(cell) for _, _, cell in used)
        self.numbers = Numbers(form.decimal or self._decimal_mark(sample, used), form, grouped)

    def _decimal_mark(self, sample: dict[int, list[str]], used: list[tuple[int, str, str]]) -> str | None:
        marks = marks_shown(cell for _, _, cell in used) or marks_shown(cell for row in sample.values() for cell in row)
        # Semicolons come from where 1.234 is a thousand and more.
        if not marks and self.separator != ";" and not any("," in cell and meanings(cell) for _, _, cell in used):
            return "."
        if len(marks) == 1:
            return marks.pop()
        for line, name, cell in used:
            if is_ambiguous(cell):
                message = f"{name} {Numbers(None, self.form).column([cell])[1][0]}"
                remedy = "State the decimal mark, since the table " + ("has both." if marks else "does not show it.")
                raise TranspileError(Problem(str(self.path), message, remedy, line))
        return None

    def chunks(self) -> Generator[Chunk, None, None]:
        self._empty_rows, seen = 0, False
        for block in self.sheet.blocks(self.line, CHUNK):
            chunk = self._chunk(block)
            if chunk.lines:
                seen = True
                yield chunk
        if not seen:
            raise TranspileError(Problem(str(self.path), "has no rows below its header", "Check the file.", self.line))

    def _chunk(self, block: sheets.Block) -> Chunk:
        width, key = len(self.names), next(iter(self.positions.values()))
        skips = any(block.lines[0] <= line <= block.lines[-1] for line in self.form.skip)
        if not (skips or block.spans_lines) and set(map(len, block.rows)) == {width}:
            cells = list(itertools.chain.from_iterable(block.rows))
            columns: list[Sequence[str]] = [cells[at::width] for at in range(width)]
            if all(map(str.strip, columns[key])):
                return Chunk(block.lines, columns, {}, block.done)
        lines, faults = [], {}
        rows: list[list[str]] = []
        for line, row in zip(block.lines, block.rows, strict=True):
            if line in self.form.skip:
                continue
            if not "".join(row).strip().strip("\x1a\0"):
                self._empty_rows += 1
                continue
            if len(row) != width or block.spans_lines:
                if fault := self._misfit(row):
                    faults[len(rows)] = fault
                row = (row + [""] * width)[:width]
            lines.append(line)
            rows.append(row)
        return Chunk(lines, list(zip(*rows, strict=True)), faults, block.done)

    def _misfit(self, row: list[str]) -> str:
        width = len(self.names)
        if _filled(row) > width:
            hint = ". Is a decimal comma not in quotes?" if self.separator == "," and row[width].isdigit() else ""
            return f"the row has more cells than the header's {width}: {', '.join(map(repr, row[width:]))}{hint}"
        if len(row) < self._least_width:
            return f"the row has only {len(row)} of the header's {width} cells"
        for below in (line for cell in row for line in sheets.LINE_END.split(cell)[1:]) if self.separator else ():
            cells = below.split(self.separator)
            if len(cells) >= width and all(meanings(cells[at]) for at in self.positions.values()):
                return f"a quoted cell holds what looks like another row, {quoted(below)}. Is there a stray quote?"
        return ""

    def whole(self, *, ragged: Sequence[str] = ()) -> dict[str, Floats]:
        """The wanted columns. Any fault is an error, but for an empty cell in a `ragged` column, which gives NaN."""
        parts: dict[str, list[Floats]] = {name: [] for name in self.positions}
        for chunk in self.chunks():
            faults = dict(self._summaries(chunk)) | chunk.faults
            for name, at in self.positions.items():
                values, bad = self.numbers.column(chunk.columns[at])
                parts[name].append(values)
                for row, fault in bad.items():
                    if name not in ragged or chunk.columns[at][row].strip():
                        faults.setdefault(row, f"{name} {fault}")
            if faults:
                line = chunk.lines[row := min(faults)]
                more = f" ({len(faults):,} rows have faults)" if len(faults) > 1 else ""
                remedy = f"Correct the row, or leave it out with {self.form.option('skip', line)}."
                shown = (self.separator or " | ").join(column[row] for column in chunk.columns)
                raise TranspileError(Problem(str(self.path), faults[row] + more, remedy, line, 1, shown))
        columns = {name: np.concatenate(each) for name, each in parts.items()}
        for name, values in columns.items():
            if count := int(np.isnan(values).sum()):
                self._remarks.append(f"passed over {counted(count, 'empty cell')} in the column {name}")
        return columns

    def _summaries(self, chunk: Chunk) -> Iterator[tuple[int, str]]:
        """A mean at the foot of a column is a number, but not a reading."""
        for column in chunk.columns:
            last = range(len(column))[-10:]
            found = [row for row in last if _SUMMARY.fullmatch(column[row]) and column.count(column[row]) == 1]
            if found and found[0] > last[0]:
                yield found[0], f"the row marked {quoted(column[found[0]])} looks like a summary, not a reading"

    def notes(self) -> list[Problem]:
        remarks = [f"passed over {counted(self._empty_rows, 'empty row')}"] if self._empty_rows else []
        remarks += self._remarks
        head = self.sheet.head()
        if any("".join(row).strip() for line, row in zip(head.lines, head.rows, strict=True) if line < self.line):
            remarks.insert(0, f"the header is on line {self.line}, and what is above it was passed over")
        return [Problem(str(self.path), remark, severity="note") for remark in remarks]


def column_names(path: Path, form: Form, hint: str) -> list[str]:
    """The names in the header that has the column `hint`, or else in what is most like a header."""
    found = sheets.candidates(path, form)
    hinted = [each for sheet in found if (each := header.with_names(sheet, [hint], form))]
    chosen = max(hinted, key=lambda each: len(each.names)) if hinted else header.likeliest(found, form)
    return [name.strip() for name in chosen.names if name.strip()]


def _filled(row: list[str]) -> int:
    """The row's length without the empty cells at its end."""
    return next((at + 1 for at in reversed(range(len(row))) if row[at].strip()), 0)
