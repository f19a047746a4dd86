"""A chunk of a table as a model's arguments see it: columns of numbers, and what is wrong with each row."""

import numpy as np

from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.method.derivatives import Floats
from fuzzy_runtime.stating.texts import parse

from .cells import quoted
from .table import Chunk, Table


class Rows:
    def __init__(self, table: Table, chunk: Chunk) -> None:
        self._table, self._chunk = table, chunk
        self.count = len(chunk.lines)
        self.faults = dict(chunk.faults)  # These rows get no result.
        self.doubts: dict[int, list[str]] = {}  # These get one, with a warning.
        self.read: list[Floats] = []

    def texts(self, name: str) -> list[str]:
        return [cell.strip() for cell in self._chunk.columns[self._table.positions[name]]]

    def numbers(self, name: str) -> Floats:
        values, faults = self._table.numbers.column(self._chunk.columns[self._table.positions[name]])
        return self._noted(name, values, faults)

    def whole_numbers(self, name: str) -> Floats:
        values = self.numbers(name)
        unfit = ~((values == np.round(values)) & (abs(values) <= 2**53))
        for row in np.flatnonzero(unfit).tolist():
            self.faults.setdefault(row, f"{name} is {values[row]:g}, but the model takes a whole number")
        return np.where(unfit, 0, values).astype(int)

    def amounts(self, name: str, value: Floats) -> Floats:
        """Each cell is a number, or a data-sheet text that is relative to its row's value. A bad one gives 0."""
        cells = self._chunk.columns[self._table.positions[name]]
        sizes, faults = self._table.numbers.column(cells)
        for row in list(faults):
            try:
                text = cells[row].replace(",", ".") if self._table.numbers.mark == "," else cells[row]
                relative, absolute = parse(text, name)
            except BadValue:
                continue
            if relative:  # Or else the cell is a plain number, which has been judged already.
                sizes[row] = relative * abs(value[row]) + absolute
                del faults[row]
        for row in np.flatnonzero((sizes < 0) | np.isinf(sizes)).tolist():
            faults[row] = f"is {quoted(cells[row])}, but an amount must be finite and not negative"
        return np.where(np.isfinite(self._noted(name, sizes, faults)) & (sizes >= 0), sizes, 0.0)

    def _noted(self, name: str, values: Floats, faults: dict[int, str]) -> Floats:
        for row, fault in faults.items():
            self.faults.setdefault(row, f"{name} {fault}")
        self.read.append(values)
        return values
