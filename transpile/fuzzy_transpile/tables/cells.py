"""The number in a cell, under either decimal mark."""

import contextlib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fuzzy_runtime.method.derivatives import Floats

from .form import Form

# The last of each kind is its byte in the Windows code pages, left undecoded.
_PLAIN = str.maketrans(
    dict.fromkeys("−‐‑‒–﹣－\udc96", "-")
    | dict.fromkeys("\xa0\u2009\u202f'’\udca0", " ")
    | {"．": ".", "＋": "+", "\0": None, "\ufeff": None, "\u200b": None, "\u200e": None}
)
_UNDER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{other} ])\d{{3}}(?:\1\d{{3}})*(?![eE]))(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}


class Stored(str):
    """A workbook's number, date or truth value, as its text. It has no decimal mark to doubt."""

    value: Any
    number_format: str


def meanings(cell: str) -> dict[str, float]:
    """The cell's number under each decimal mark that it can be read with. `1,234` has two."""
    if isinstance(cell, Stored):
        return dict.fromkeys(".,", float(cell)) if _UNDER["."].fullmatch(cell) else {}
    text = cell.translate(_PLAIN).strip()
    return {
        mark: float(text.replace(found[1] or " ", "").replace(",", "."))
        for mark, pattern in _UNDER.items()
        if (found := pattern.fullmatch(text))
    }


def is_ambiguous(cell: str) -> bool:
    return len(set(meanings(cell).values())) > 1


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    candidates = {cell for cell in cells if ("." in cell or "," in cell) and not isinstance(cell, Stored)}
    return {next(iter(found)) for found in map(meanings, candidates) if len(found) == 1}


def quoted(cell: str) -> str:
    text = cell.strip().encode(errors="replace").decode()
    return repr(text if len(text) <= 40 else text[:37] + "...")


@dataclass(frozen=True)
class Numbers:
    """Reads a table's cells. `mark` is the decimal mark that was stated, or that the table shows, if any."""

    mark: str | None
    form: Form
    grouped: bool = False  # Whether some cell, such as 1,234.5, shows that the other mark groups thousands.

    def one(self, cell: str) -> float:
        """The cell's number. A ValueError's text completes a sentence that starts with the column's name."""
        found = meanings(cell)
        if not found:
            raise ValueError(f"is {quoted(cell)}, which is not a number" if cell.strip() else "is empty")
        if stated := self.form.decimal:
            if stated not in found:
                raise ValueError(f"is {quoted(cell)}, which is not a number with the decimal mark {stated!r}")
            number = found[stated]
        elif len(set(found.values())) == 1:
            number = next(iter(found.values()))
        elif self.mark and (self.grouped or self.mark in cell):
            number = found[self.mark]
        else:
            # Even among decimal points, 1,234 may be a slip for 1.234, so thousands are not assumed.
            point, comma = (self.form.option("decimal", word) for word in ("point", "comma"))
            raise ValueError(
                f"is {quoted(cell)}, which is ambiguous: {found['.']:g} with {point}, or {found[',']:g} with {comma}"
            )
        if not math.isfinite(number):
            raise ValueError(f"is {quoted(cell)}, which is too large")
        return number

    def column(self, cells: Sequence[str]) -> tuple[Floats, dict[int, str]]:
        """The numbers, with NaN for each cell that has none, and what is wrong with those, by position."""
        values = self._quickly(cells)
        faults = {}
        for at in np.flatnonzero(~np.isfinite(values)).tolist():
            try:
                values[at] = self.one(cells[at])
            except ValueError as error:
                values[at], faults[at] = np.nan, str(error)
        return values, faults

    def _quickly(self, cells: Sequence[str]) -> Floats:
        """What `float` can be trusted to read, and NaN for the rest."""
        joined = "".join(cells)
        distrusted = "_" if self.mark == "." else "_."
        if any(sign in joined for sign in distrusted):
            cells = ["nan" if "_" in cell or distrusted[-1] in cell else cell for cell in cells]
        if self.mark == ",":
            cells = [cell.replace(",", ".") for cell in cells]
        values: list[float] = []
        numbers = map(float, cells)
        while len(values) < len(cells):
            with contextlib.suppress(ValueError):
                values.extend(numbers)
                break
            values.append(math.nan)
        return np.array(values, dtype=float)
