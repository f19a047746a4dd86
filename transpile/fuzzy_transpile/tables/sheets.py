"""Rows of cells, from a text file under one separator or from one sheet of a workbook."""

import codecs
import csv
import datetime
import io
import itertools
import re
import warnings
from collections.abc import Generator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ..problems import Problem, TranspileError, suggestion
from .cells import Stored
from .form import Form

HEAD = 500  # The header is looked for in this many rows.
LINE_END = re.compile(r"\r\n|\r|\n")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


class Block(NamedTuple):
    lines: Sequence[int]  # The line on which each row ends.
    rows: list[list[str]]
    done: float  # The share of the file that has been read.
    spans_lines: bool = False  # Whether a quoted cell holds a line break.


@dataclass(frozen=True)
class TextSheet:
    path: Path
    encoding: str
    undecoded: bool  # The file is in a code page that nobody has named, so bytes outside UTF-8 are kept as they are.
    separator: str

    def head(self) -> Block:
        with closing(self.blocks(0, HEAD, strict=False)) as blocks:
            return next(blocks, Block([], [], 1.0))

    def blocks(self, after: int, size: int, *, strict: bool = True) -> Generator[Block, None, None]:
        errors = "surrogateescape" if self.undecoded else "strict"
        with self.path.open("rb") as raw, io.TextIOWrapper(raw, self.encoding, errors, newline="") as file:
            above = list(itertools.islice(file, after))
            spaced = not strict or self.separator == " " or f"{self.separator} " in "".join(above[-1:])
            # Strictly, or a quote that is never closed would swallow the rows below it.
            reader = csv.reader(file, delimiter=self.separator, skipinitialspace=spaced, strict=strict)
            while True:
                start = after + reader.line_num
                rows: list[list[str]] = []
                try:
                    rows.extend(itertools.islice(reader, size))
                except csv.Error as error:
                    if strict:
                        line = start + sum(map(_height, rows)) + 1
                        remedy = 'Close the quote that opens in this row, and write a quote inside a cell as "".'
                        message = f"this row is not valid CSV: {error}"
                        raise TranspileError(Problem(str(self.path), message, remedy, line)) from None
                if not rows:
                    return
                lines: Sequence[int] = range(start + 1, start + len(rows) + 1)
                if spans_lines := lines[-1] != after + reader.line_num:
                    lines = list(itertools.accumulate(map(_height, rows), initial=start))[1:]
                yield Block(lines, rows, raw.tell() / self.path.stat().st_size, spans_lines)


def _height(row: list[str]) -> int:
    return 1 + len(LINE_END.findall(",".join(row)))


@dataclass(frozen=True)
class WorkbookSheet:
    path: Path
    name: str
    first_rows: Block

    def head(self) -> Block:
        return self.first_rows

    def blocks(self, after: int, size: int) -> Generator[Block, None, None]:
        with _workbook(self.path) as book:
            yield from _blocks(self.path, book[self.name], after, size)


Sheet = TextSheet | WorkbookSheet


def candidates(path: Path, form: Form) -> Sequence[Sheet]:
    """Each way in which the file might hold the table. Its content tells its kind, whatever its name."""
    if not path.is_file():
        message = "is not an ordinary file" if path.exists() else "there is no such table"
        raise TranspileError(Problem(str(path), message, "Name a .csv, .tsv or .xlsx file."))
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        remedy = "Save it as .xlsx with no password, or as CSV."
        raise TranspileError(Problem(str(path), "is an old .xls workbook, or has a password", remedy))
    if start.startswith(b"PK\x03\x04"):
        return _workbook_sheets(path, form)
    encoding, undecoded = _encoding(path, start, form)
    text = start.decode(encoding, "ignore")
    if len(re.findall("[\x01-\x08\x0e-\x19]", text)) > len(text) / 50:
        raise TranspileError(Problem(str(path), "is not a table of text", "Save it as CSV or as .xlsx."))
    declared = re.match(r'"?sep=([,;\t|])"?[,;\t]*[\r\n]', text)
    # The tab is first, so that a single column with decimal commas is not split at them.
    separators = form.separator or (declared[1] if declared else "\t;,")
    return [TextSheet(path, encoding, undecoded, separator) for separator in separators]


def _encoding(path: Path, start: bytes, form: Form) -> tuple[str, bool]:
    known = next((name for mark, name in _MARKS.items() if start.startswith(mark)), form.encoding)
    if not known and start.count(0) > len(start) / 4:
        known = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        with path.open(encoding=known or "utf-8") as file:
            while file.read(1 << 20):
                pass
    except UnicodeError:
        if not known:
            return "utf-8", True
        remedy = f"Save it as UTF-8, or state its encoding, as in {form.option('encoding', 'cp1252')}."
        raise TranspileError(Problem(str(path), f"is not text in the encoding {known}", remedy)) from None
    return known or "utf-8", False


def _workbook_sheets(path: Path, form: Form) -> list[WorkbookSheet]:
    with _workbook(path) as book:
        sheets = [each for each in book.worksheets if not form.sheet or each.title.lower() == form.sheet.lower()]
        if not sheets:
            remedy = suggestion(form.sheet or "", [each.title for each in book.worksheets], "sheets")
            raise TranspileError(Problem(str(path), f"has no sheet called {form.sheet}", remedy))
        return [
            WorkbookSheet(path, each.title, next(_blocks(path, each, 0, HEAD), Block([], [], 1.0))) for each in sheets
        ]


@contextmanager
def _workbook(path: Path) -> Generator[Any, None, None]:
    import openpyxl

    with path.open("rb") as file:
        with _parsing(path):
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            yield book


@contextmanager
def _parsing(path: Path) -> Generator[None, None, None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # They are about styles and extensions, which are not read.
            yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise.
        message = f"cannot be read as an .xlsx workbook ({type(error).__name__}: {error})"
        raise TranspileError(Problem(str(path), message, "Save it again as .xlsx, or as CSV.")) from None


def _blocks(path: Path, sheet: Any, after: int, size: int) -> Generator[Block, None, None]:
    stated = sheet.max_row or 0
    sheet.reset_dimensions()  # Some programs state too few rows, and the rest would be lost.
    source = sheet.iter_rows(min_row=after + 1)
    while True:
        with _parsing(path):
            rows = [[_text(cell) for cell in row] for row in itertools.islice(source, size)]
        if not rows:
            return
        after += len(rows)
        yield Block(range(after - len(rows) + 1, after + 1), rows, after / max(stated, after))


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    text = str(value)
    if isinstance(value, bool):
        text = text.upper()
    elif isinstance(value, datetime.datetime):
        text = text if "h" in cell.number_format.lower() else text.removesuffix(" 00:00:00")
    elif isinstance(value, int | float) and "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        text = f"{100 * value:.15g}%"  # As it is shown, or a relative amount would pass for an absolute one.
    stored = Stored(text)
    stored.value, stored.number_format = value, cell.number_format
    return stored
