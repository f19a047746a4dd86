"""Finding a table's header among titles and comments, and its columns by name."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from ..problems import Problem, TranspileError, suggestion
from .cells import meanings
from .form import Form
from .sheets import Sheet, TextSheet, WorkbookSheet

_CODE_PAGES = (*(f"cp{number}" for number in range(1250, 1259)), "cp874", "cp932", "gbk", "cp949", "cp950")


class Header(NamedTuple):
    sheet: Sheet
    line: int
    names: list[str]


def find(sheets: Sequence[Sheet], wanted: Sequence[str], form: Form) -> tuple[Header, dict[str, int]]:
    """The header that has all the wanted columns, and where each is."""
    found = [header for sheet in sheets if (header := with_names(sheet, wanted, form))]
    if not found:
        raise TranspileError(_missing(likeliest(sheets, form), wanted, form))
    if len(titles := [each.sheet.name for each in found if isinstance(each.sheet, WorkbookSheet)]) > 1:
        remedy = f"Choose one, as in {form.option('sheet', titles[0])}."
        raise TranspileError(Problem(str(sheets[0].path), f"several sheets fit: {', '.join(titles)}", remedy))
    header = max(found, key=lambda each: len(each.names))
    positions: dict[str, int] = {}
    for name in wanted:
        at, *others = matches(name, header.names)
        rivals = [each for each, taken in positions.items() if taken == at and each != name]
        if others or rivals:
            message = f"{len(others) + 1} columns are called {name}"
            message = message if others else f"the column {header.names[at]} would serve both {rivals[0]} and {name}"
            raise TranspileError(Problem(str(header.sheet.path), message, "Give each its own name.", header.line))
        positions[name] = at
    return header, positions


def matches(name: str, cells: Sequence[str]) -> list[int]:
    """The cells that hold this name. Letter case counts only where it tells two columns apart, such as t and T."""
    name = _key(name)
    spellings = [{_key(each) for each in _spellings(cell)} for cell in cells]
    exact = [at for at, each in enumerate(spellings) if name in each]
    return exact or [at for at, each in enumerate(spellings) if name.casefold() in map(str.casefold, each)]


def _key(name: str) -> str:
    # numpy and gnuplot write the header as a comment.
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").split()).removeprefix("#").strip()


def _spellings(cell: str) -> list[str]:
    if not any("\udc80" <= sign <= "\udcff" for sign in cell):
        return [cell]
    return [cell, *(cell.encode(errors="surrogateescape").decode(page, "replace") for page in _CODE_PAGES)]


def _rows(sheet: Sheet, form: Form) -> list[tuple[int, list[str]]]:
    head = sheet.head()
    rows = zip(head.lines, head.rows, strict=True)
    return [(line, row) for line, row in rows if line not in form.skip and "".join(row).strip()]


def with_names(sheet: Sheet, wanted: Sequence[str], form: Form) -> Header | None:
    """A line of settings may hold a name too, so the header is the last row with the names above the first number."""
    header, positions = None, []
    for line, row in _rows(sheet, form):
        if all(matches(name, row) for name in wanted):
            if header is None or row != header.names:
                header, positions = Header(sheet, line, row), [matches(name, row)[0] for name in wanted]
        elif any(meanings(row[at]) for at in positions if at < len(row)):
            break
    return header


def likeliest(sheets: Sequence[Sheet], form: Form) -> Header:
    """With no names to go by: the row of text that has the most numbers in full rows right below it."""
    best, most = None, (-1, 0)
    for sheet in sheets:
        below: list[tuple[int, int]] = []  # Each row's length, and how many numbers it has.
        for line, row in reversed(_rows(sheet, form)):
            if count := sum(bool(meanings(cell)) for cell in row):
                below.append((len(row), count))
            elif _could_be_names(row):
                fitting = sum(count for length, count in below if length <= len(row))
                if (score := (fitting, len(row))) >= most:
                    best, most = Header(sheet, line, row), score
                below = []
    if best is None:
        message = "has no header" if any(_rows(sheet, form) for sheet in sheets) else "is empty"
        remedy = "A table needs a row with the columns' names, and its numbers below that."
        raise TranspileError(Problem(str(sheets[0].path), message, remedy))
    return best


def _could_be_names(row: list[str]) -> bool:
    """Not a row of units in brackets, nor one of numbers that cannot be read."""
    first = next(cell.strip() for cell in row if cell.strip())
    return first[0] not in "[(" and any(sign.isalpha() for sign in first)


def _missing(header: Header, wanted: Sequence[str], form: Form) -> Problem:
    names = [name.strip() for name in header.names if name.strip()]
    missing = [name for name in wanted if not matches(name, header.names)]
    remedy = suggestion(missing[0], names, "columns")
    if isinstance(header.sheet, TextSheet) and len(names) == 1:
        remedy += f" If that is several columns, state what separates them, as in {form.option('separator', 'space')}."
    return Problem(str(header.sheet.path), f"has no column called {' or '.join(missing)}", remedy, header.line)
