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


class Position(str):
    """A column that is wanted by its place, and not by its name. It reads as "column 2"."""

    @property
    def at(self) -> int:
        return int(self.split()[1]) - 1


def column_name(given: object) -> str | None:
    """A column as a user states it, by a name or a whole number from 1. None if it is neither."""
    if type(given) is int and given >= 1:
        return Position(f"column {given}")
    return given if isinstance(given, str) and given.strip() else None


def find(sheets: Sequence[Sheet], wanted: Sequence[str], form: Form) -> tuple[Header, dict[str, int]]:
    """The header that has all the wanted columns, and where each is."""
    if named := [name for name in wanted if not isinstance(name, Position)]:
        found = [header for sheet in sheets if (header := with_names(sheet, named, form))]
    else:
        found = _without_header(sheets, wanted, form) or [likeliest(sheets, form)]
    found = [header for header in found if all(matches(name, header.names) for name in wanted)]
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
    if isinstance(name, Position):
        return [name.at] if name.at < len(cells) else []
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


def _without_header(sheets: Sequence[Sheet], wanted: Sequence[str], form: Form) -> list[Header]:
    """The ways to read a table whose first row is all numbers. Its columns are called by their positions."""
    found = []
    for sheet in sheets:
        line, row = next((each for each in _rows(sheet, form) if not each[1][0].startswith("#")), (0, []))
        if row and all(meanings(cell) or not cell.strip() for cell in row):
            found.append(Header(sheet, line - 1, [f"column {at}" for at in range(1, len(row) + 1)]))
    fitting = [header for header in found if all(matches(name, header.names) for name in wanted)]
    if found and not fitting:
        widest = max(found, key=lambda each: len(each.names))
        raise TranspileError(_missing(widest._replace(line=widest.line + 1), wanted, form))
    if len({len(each.names) for each in fitting if isinstance(each.sheet, TextSheet)}) > 1:
        remedy = f"State {form.option('separator', 'comma')}, or for decimal commas {form.option('separator', 'tab')}."
        message = "has no header to show whether its commas part the columns"
        raise TranspileError(Problem(str(sheets[0].path), message, remedy, found[0].line + 1))
    return fitting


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
    is_position = isinstance(missing[0], Position)
    remedy = f"It has {len(header.names)}, counted from 1." if is_position else suggestion(missing[0], names, "columns")
    if isinstance(header.sheet, TextSheet) and len(names) == 1:
        remedy += f" If that is several columns, state what separates them, as in {form.option('separator', 'space')}."
    message = f"has no {missing[0]}" if is_position else f"has no column called {' or '.join(missing)}"
    return Problem(str(header.sheet.path), message, remedy, header.line)
