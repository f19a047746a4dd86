"""The files that an inputs file names: tables of numbers, saved results and calibrations."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from fuzzy_runtime.method.derivatives import Floats
from fuzzy_runtime.stating.units import Quantity

from ..tables import form
from ..tables.header import column_name
from ..tables.table import Table
from .toml_file import Keys, TomlFile

_COLUMN_KEYS = ("file", "column", "unit", *form.KEYS)


class OtherFiles:
    """`paths` lists those that have been read."""

    def __init__(self, file: TomlFile) -> None:
        self._file = file
        self.paths: list[Path] = []
        self._told: set[str] = set()

    def column(self, keys: Keys, owner: str, default: str, beside: Any = None) -> Any:
        """The numbers that `{ file = ..., column = ... }` under these keys stands for. Several columns give a matrix.

        With no file, the column is in the same table as the one `beside` it.
        """
        stated = self._file.table(keys, _COLUMN_KEYS)
        if "file" not in stated and isinstance(beside, dict):
            stated = {key: each for key, each in beside.items() if key not in ("column", "unit")} | stated
        name, wanted, unit = stated.pop("file", None), stated.pop("column", default), stated.pop("unit", None)
        columns = [column_name(each) or "" for each in (wanted if isinstance(wanted, list) else [wanted])]
        if not (isinstance(name, str) and columns and all(columns) and isinstance(unit, str | None)):
            message = f'{owner}: {keys[-1]} from a table are written {keys[-1]} = {{ file = "log.csv", column = "R" }}'
            raise self._file.error(keys, message, "A column has its name in quotes, or its position from 1.")
        try:
            table_form = form.Form(**stated, in_toml=True)
        except ValueError as error:
            raise self._file.error((*keys, str(error).split()[0]), f"{owner}: {error}") from None
        with self.opening(keys, owner, name) as path:
            found = self._numbers(Table(path, columns, table_form), columns)
        numbers = found if isinstance(wanted, list) else found[:, 0]
        return Quantity(numbers, unit) if unit else numbers

    def _numbers(self, table: Table, columns: list[str]) -> Floats:
        read = table.whole(ragged=columns)
        numbers = np.column_stack([read[each] for each in columns])
        count = np.count_nonzero(~np.isnan(numbers).all(axis=1))
        # A column may end sooner than its neighbours. A gap in it is a fault, which this names.
        if np.isnan(numbers[:count]).any() or not count:
            table.whole()
        for note in table.notes():
            self.tell(str(note))
        return numbers[:count]

    def tell(self, note: str) -> None:
        if note not in self._told:
            self._told.add(note)
            print(note, file=sys.stderr)

    @contextmanager
    def opening(self, keys: Keys, owner: str, name: Any, hint: str = "") -> Iterator[Path]:
        remedy = f"The path starts from the inputs file's folder. {hint}".strip()
        if not isinstance(name, str):
            raise self._file.error(keys, f"{owner}: {keys[-1]} must be a file's path, in quotes", remedy)
        if not name.isprintable():
            remedy = "In double quotes, \\t and \\n are not a path's. Write it with /, or in 'single quotes'."
            raise self._file.error(keys, f"{owner}: the path {name} holds a control character", remedy)
        path = self._file.path.parent / name.replace("\\", "/")  # So that a file from Windows works everywhere.
        try:
            if not path.is_file():
                raise self._file.error(keys, f"{owner}: there is no file {path}", remedy)
            self.paths.append(path)
            yield path
        except OSError as error:
            raise self._file.error(keys, f"{owner}: {path} cannot be read: {error.strerror}", remedy) from None
