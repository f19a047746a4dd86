"""Writing a table of results, in which text stays text when a spreadsheet opens it."""

import math
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import orjson

from fuzzy_runtime.method.derivatives import Floats
from fuzzy_runtime.storage.files import replacing

from ..problems import Problem, TranspileError
from .cells import Stored, meanings
from .sheets import TextSheet
from .table import Table

# Takes some rows, as columns of cells and as blocks of numbers with a row for each.
Write = Callable[[Sequence[Sequence[str] | Floats]], None]

_FORMULA = re.compile(r"\s*[-=+@＝＋－＠]\s*\S")
# Among cells joined by NULs, one that starts like a formula and is not plainly a number.
_SUSPECT = re.compile(r"\0\s*[-=+@＝＋－＠](?<![-+](?=[0-9]+[.,]?[0-9]*(?:[eE][-+]?[0-9]+)?\0))")
_CONTROL = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MOST_ROWS, _LONGEST_CELL = 1_048_576, 32_767  # Of a workbook


@contextmanager
def writing(path: Path | None, like: Table) -> Iterator[Write]:
    """Write to `path`, whole or not at all, or to standard output. Text keeps the separator and mark of `like`."""
    suffix = path.suffix.lower() if path else ""
    if suffix in (".xls", ".xlsm", ".xlsb", ".ods", ".json", ".parquet"):
        raise TranspileError(Problem(str(path), f"cannot be written as {suffix}", "Name a .csv, .tsv or .xlsx file."))
    if path is None:
        sys.stdout.flush()
        yield _text_writer(sys.stdout.buffer, suffix, like)
        sys.stdout.buffer.flush()
        return
    with replacing(path) as scratch, scratch.open("wb") as file:
        if suffix == ".xlsx":
            with _workbook_writer(file, path, like) as write:
                yield write
        else:
            yield _text_writer(file, suffix, like)


def _text_writer(file: BinaryIO, suffix: str, like: Table) -> Write:
    mark = like.numbers.mark or "."
    separator = like.separator or ","
    if suffix == ".tsv":
        separator = "\t"
    elif separator not in ",;" and (suffix == ".csv" or len(like.names) == 1) or separator == " ":
        separator = ";" if mark == "," else ","
    if suffix and isinstance(like.sheet, TextSheet) and like.sheet.encoding != "utf-8":
        file.write("\ufeff".encode())  # Without it, Excel would not take the file for UTF-8.
    return partial(_write_text, file, separator, "." if separator == "," else mark)


def _write_text(file: BinaryIO, separator: str, mark: str, parts: Sequence[Sequence[str] | Floats]) -> None:
    texts = [
        _digits(part, separator, mark) if isinstance(part, np.ndarray) else _cells(part, separator, mark)
        for part in parts
    ]
    file.write(("\n".join(map(separator.join, zip(*texts, strict=True))) + "\n").encode(errors="surrogateescape"))


def _digits(block: Floats, separator: str, mark: str) -> list[str]:
    # orjson gives the shortest digits that read back the same, as repr does, but many times sooner.
    text = orjson.dumps(np.ascontiguousarray(block), option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2]
    return text.replace("null", "").replace(",", separator).replace(".", mark).split(f"]{separator}[")


def _cells(cells: Sequence[str], separator: str, mark: str) -> Sequence[str]:
    joined = "\0" + "\0".join(cells) + "\0"
    if _SUSPECT.search(joined):
        cells = [f"'{cell}" if _FORMULA.match(cell) and not meanings(cell.rstrip("%")) else cell for cell in cells]
    if any(sign in joined for sign in (separator, '"', "\n", "\r")):
        special = re.compile(f'[{re.escape(separator)}"\r\n]').search
        safe = {cell: '"' + cell.replace('"', '""') + '"' if special(cell) else cell for cell in set(cells)}
        cells = [safe[cell] for cell in cells]
    return cells


@contextmanager
def _workbook_writer(file: BinaryIO, path: Path, like: Table) -> Iterator[Write]:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    if isinstance(like.sheet, TextSheet) and like.sheet.undecoded:
        remedy = (
            f"A workbook needs its letters, so state its code page, as in {like.form.option('encoding', 'cp1252')}."
        )
        raise TranspileError(Problem(str(like.path), "is not UTF-8", remedy))
    book = openpyxl.Workbook(write_only=True)
    sheet, count = book.create_sheet("results"), 0

    def refuse(what: str) -> TranspileError:
        return TranspileError(Problem(str(path), f"a workbook cannot hold {what}", "Write a .csv file."))

    def converted(cell: str) -> Any:
        if isinstance(cell, Stored):
            made = WriteOnlyCell(sheet, cell.value)
            made.number_format = cell.number_format
            return made
        if not cell or (count and like.separator and (number := _as_number(cell, like)) is not None):
            return number if cell else None
        if len(cell) > _LONGEST_CELL:
            raise refuse(f"a cell of {len(cell):,} characters")
        made = WriteOnlyCell(sheet, _CONTROL.sub(lambda found: f"_x{ord(found[0]):04X}_", cell))
        made.data_type = "s"  # Not a formula, whatever it starts with.
        return made

    def write(parts: Sequence[Sequence[str] | Floats]) -> None:
        nonlocal count
        if count + len(parts[0]) > _MOST_ROWS:
            raise refuse(f"more than {_MOST_ROWS:,} rows")
        for pieces in zip(*parts, strict=True):
            row: list[Any] = []
            for piece in pieces:
                row += (
                    [converted(piece)] if isinstance(piece, str) else [x if math.isfinite(x) else None for x in piece]
                )
            sheet.append(row)
            count += 1

    try:
        yield write
    except BaseException:
        sheet.close()
        raise
    book.save(file)


def _as_number(cell: str, like: Table) -> float | None:
    """The cell as a workbook's number, unless that would change it, as it would a serial number such as 007."""
    if re.match(r"\s*(0\d|\+?\d{16,}\s*$|\d+[eE]\d)", cell):
        return None
    try:
        return like.numbers.one(cell)
    except ValueError:
        return None
