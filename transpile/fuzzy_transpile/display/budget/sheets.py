"""The budgets for spreadsheets and programs: numbers with all their digits, and text that is never a formula."""

import csv
import io
import math
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from ...problems import printable
from ..outcome import Outcome
from .figures import Row, fuzzy_rows

_MARK = "fuzzy-transpile run --budget"
_FIRST = ("output", "budget", "row", "input", "component", "value", "unit")
_COLUMNS = {
    "fuzzy": (
        *("systematic", "sigma", "sensitivity", "second_order", "systematic_part", "random_part", "contribution"),
        *("systematic_share", "random_share", "k", "half_width", "low", "high", "note"),
    ),
    "GUM": (
        *("std", "distribution", "dof", "sensitivity", "contribution", "variance", "share"),
        *("k", "expanded", "low", "high", "note"),
    ),
}
_FORMULA_SIGNS = tuple("=+-@＝＋－＠")
_WIDEST_COLUMN = 40


def _records(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    for outcome in outcomes:
        for budget, rows in ("fuzzy", _fuzzy(outcome)), ("GUM", _gum(outcome)):
            yield from ({"output": outcome.name, "budget": budget} | row for row in rows)


def _fuzzy(outcome: Outcome) -> Iterator[Row]:
    result, cut = outcome.result, outcome.cut
    yield from ({"row": "input"} | row for row in fuzzy_rows(result))
    yield _result(outcome, result.interval) | {
        "systematic": result.fuzzy.systematic,
        "sigma": result.fuzzy.sigma,
        "k": result.settings.k,
        "half_width": result.half_width,
        "note": " ".join([f"α = {result.alpha:g}.", *(f"Warning: {text}" for text in outcome.warnings)]),
    }
    if cut.found:
        note = " ".join([f"{cut.in_words(result.value, outcome.unit)}.", *cut.notes])
        yield _result(outcome, (cut.found.low, cut.found.high)) | {"row": "exact cut", "note": note}


def _gum(outcome: Outcome) -> Iterator[Row]:
    gum = outcome.gum
    for row in gum.budget:
        kind = "input" if row.get("distribution") else "correlation"
        yield row | {"row": kind, "note": row.get("description")}
    note = " ".join([gum.statement, *(f"Warning: {text}" for text in outcome.output.warnings)])
    figures = {"std": gum.std, "dof": gum.dof, "k": gum.k, "expanded": gum.expanded, "note": note}
    yield _result(outcome, gum.interval) | figures


def _result(outcome: Outcome, ends: tuple[float, float]) -> Row:
    return {"row": "result", "value": outcome.result.value, "unit": outcome.unit, "low": ends[0], "high": ends[1]}


def _cell(content: Any) -> str | float | None:
    if content is None or isinstance(content, str):
        return content and printable(content)
    return None if math.isnan(content) else float(content)


def as_csv(outcomes: Sequence[Outcome]) -> bytes:
    """One table under one header, so that any program reads it."""
    keys = list(dict.fromkeys([*_FIRST, *_COLUMNS["fuzzy"][:-5], *_COLUMNS["GUM"][:-3], *_COLUMNS["fuzzy"]]))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(keys)
    for record in _records(outcomes):
        cells = [_cell(record.get(key)) for key in keys]
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_SIGNS) else cell for cell in cells
        )
    return text.getvalue().encode("utf-8-sig")  # Without the mark, Excel would not take it for UTF-8.


def is_our_csv(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(200).decode("utf-8-sig", "replace").startswith(",".join([*_FIRST, *_COLUMNS["fuzzy"][:4]]))


def as_workbook(outcomes: Sequence[Outcome]) -> bytes:
    """A sheet for each budget."""
    import openpyxl
    from openpyxl.styles import Font

    book, records, bold = openpyxl.Workbook(), list(_records(outcomes)), Font(bold=True)
    book.remove(book.active)
    book.properties.creator = _MARK
    for budget, own in _COLUMNS.items():
        sheet, rows = book.create_sheet(budget), [each for each in records if each["budget"] == budget]
        sheet.freeze_panes = "A2"
        keys = [key for key in (*_FIRST, *own) if key != "budget" and (key != "component" or budget == "GUM")]
        for column, key in enumerate(keys, 1):
            cells = [key, *(_cell(row.get(key)) for row in rows)]
            for at, content in enumerate(cells):
                cell = sheet.cell(at + 1, column, "∞" if content == math.inf else content)
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # Not a formula, whatever it starts with.
                elif key.endswith("share"):
                    cell.number_format = "0.0%"
                if not at or rows[at - 1]["row"] == "result":
                    cell.font = bold
            longest = max(len(each) for each in cells if isinstance(each, str))
            sheet.column_dimensions[cell.column_letter].width = min(max(longest + 2, 12), _WIDEST_COLUMN)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def is_our_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as properties:
            return _MARK.encode() in properties.read(10_000)
    except (zipfile.BadZipFile, KeyError):
        return False
