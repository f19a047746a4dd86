"""One line under [inputs], and the argument that it gives."""

import dataclasses
import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, Result
from fuzzy_runtime.calibration import Calibration
from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.method.amounts import numbers
from fuzzy_runtime.method.derivatives import Floats

from ..problems import TranspileError
from ..tables import form
from ..tables.rows import Rows
from ..tables.table import Table
from .enum_members import enum_of, member
from .toml_file import TomlFile

_KEYWORDS = tuple(inspect.signature(Measurement).parameters)[1:]
_AMOUNTS = ("systematic", "random", "std", "expanded", "sigma")
# Each gives the input's value, so an input has at most one of them. With none, it is the column of its own name.
_SOURCES = ("value", "readings", "bounds", "result", "column")


class StatedInput:
    """`columns` names those of `--data` that the input reads, and `files` the other files."""

    def __init__(
        self, file: TomlFile, name: str, parameter: inspect.Parameter | None, namespace: Mapping[str, Any]
    ) -> None:
        self.file, self.name, self.keys = file, name, ("inputs", name)
        annotation = parameter and parameter.annotation
        self.kind = getattr(annotation, "__name__", annotation)
        self.source, self.given = "", file.table(("inputs",))[name]
        self.enum = enum_of(parameter, self.given, namespace)
        kind = namespace.get(str(self.kind))
        if isinstance(self.given, dict) and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields")):
            remedy = f"Add a function that takes its numbers and builds the {self.kind}, or call the model from Python."
            raise self.error(f"{name} is a {self.kind}, which an inputs file cannot give", remedy)
        self.known: dict[str, Any] = {}
        self.columns: list[str] = []
        self.files: list[Path] = []
        self._measured: dict[float, Any] = {}
        if isinstance(self.given, dict):
            self._read_table()
        elif any(isinstance(each, dict) for each in _flat(self.given)):
            raise self.error(f"{name} is a list of tables", "Give one table whose value is a list.")
        elif any(each != each for each in _flat(self.given)):
            raise self.error(f"{name} is NaN", "Give a number.")

    def error(self, message: str, remedy: str = "", *keys: str) -> TranspileError:
        return self.file.error([*self.keys, *keys], message, remedy)

    def _read_table(self) -> None:
        known = self.known = self.file.table(self.keys, (*_SOURCES, "cuts", "output", "calibration", *_KEYWORDS))
        self.source, *others = [key for key in _SOURCES if key in known] or ["column"]
        if others:
            remedy = f"Give only one of {', '.join(_SOURCES)}."
            raise self.error(f"{self.name} has both {self.source} and {others[0]}", remedy)
        self.given = known.pop(self.source, self.name)
        for key, goes_with in ("output", ["result"]), ("cuts", ["value", "column"]):
            if key in known and self.source not in goes_with:
                raise self.error(f"{self.name}: {key} goes only with {' or '.join(goes_with)}", "Leave it out.", key)
        if self.source == "column":
            self.columns = list(self.given) if isinstance(self.given, list) else [self.given]
        for key in (each for each in _AMOUNTS if isinstance(known.get(each), dict)):
            self.columns.append(self.file.table((*self.keys, key), ["column"]).get("column", ""))
        if not all(isinstance(each, str) and each.strip() for each in self.columns) or self.given == []:
            remedy = 'Write column = "V", column = ["V1", "V2"] for repeats, or std = { column = "u" } for an amount.'
            raise self.error(f"{self.name}: a column needs its name, and a list its numbers", remedy)
        if self.source == "column" and isinstance(self.given, list) and len(set(self.given)) < len(self.given):
            raise self.error(f"{self.name} lists one column twice", "List each repeat once.", "column")

    def argument(self, alpha: float, rows: Rows | None = None) -> Any:
        """A plain value, a Measurement or a Result. One that reads `rows` has an element for each."""
        if not (self.source or self.enum):
            return self.given
        if self.columns and rows is None:
            cause = "has no value" if self.source == "column" else "takes an amount from a column"
            remedy = f"Give one of {', '.join(_SOURCES[:-1])}. Columns are read only by: run --data TABLE"
            raise self.error(f"{self.name} {cause}", remedy)
        try:
            if self.enum and not self.columns:
                return member(self.enum, self.given)
            if self.columns and rows:
                return self._of_rows(alpha, rows)
            if alpha not in self._measured:
                self._measured[alpha] = self._saved_result() if self.source == "result" else self._fixed(alpha)
            return self._measured[alpha]
        except BadValue as error:
            at = [key for key in (*self.known, self.source) if str(error).startswith(key)]
            raise self.error(f"{self.name}: {error}", "", *at[:1]) from None

    def _fixed(self, alpha: float) -> Measurement:
        given = self._readings() if self.source == "readings" and isinstance(self.given, dict) else self.given
        if any(isinstance(each, bool) for each in _flat([given, *map(self.known.get, (*_AMOUNTS, "cuts"))])):
            raise BadValue("true and false are not numbers")
        made = _measurement(self.source, given, self.known)
        if not (np.isfinite(made.value).all() and np.size(made.value)):
            raise BadValue(f"{self.source} must hold finite numbers")
        return self._calibration.measurement(made, alpha=alpha, unit=made.unit) if self._calibration else made

    def _of_rows(self, alpha: float, rows: Rows) -> Any:
        if self.source not in ("column", "value"):
            raise BadValue(f"an amount from a column goes only with value or column, not with {self.source}")
        repeats = self.source == "column" and isinstance(self.given, list)
        if self.source == "value":
            if np.ndim(given := _measurement("value", self.given, {}).value):
                raise BadValue("value must be one number, where an amount comes from a column")
            given = np.full(rows.count, given)
        elif repeats:
            given = np.column_stack([rows.numbers(name) for name in self.given])
        elif set(self.known) <= {"unit", "name"}:
            return self._exact(rows)
        else:
            given = rows.numbers(self.given)
        if repeats and "cuts" in self.known:
            raise BadValue("cuts cannot go with repeats, which give the random part")
        value = given.mean(axis=1) if repeats else given
        known = {
            key: rows.amounts(each["column"], value) if key in _AMOUNTS and isinstance(each, dict) else each
            for key, each in self.known.items()
        }
        raw = _measurement("readings" if repeats else "value", given, known)
        if not self._calibration:
            return raw
        made = self._calibration.converted(raw, alpha, None, raw.unit)
        for row, text in self._calibration.doubts(raw.value - raw.systematic, raw.value + raw.systematic).items():
            if np.isnan(np.asarray(made.value)[row]):
                rows.faults.setdefault(row, f"{self.name}: {text}")
            else:
                rows.doubts.setdefault(row, []).append(f"{self.name}: {text}")
        return made

    def _exact(self, rows: Rows) -> Any:
        if self.enum:
            members = np.fromiter([next(iter(self.enum))] * rows.count, dtype=object)
            for row, text in enumerate(rows.texts(self.given)):
                try:
                    members[row] = member(self.enum, text)
                except BadValue as error:
                    rows.faults.setdefault(row, f"{self.name}: {error}")
            return members
        if self.kind == "str":
            return np.array(rows.texts(self.given), dtype=object)
        return rows.whole_numbers(self.given) if self.kind == "int" else rows.numbers(self.given)

    def _readings(self) -> Floats:
        stated = self.file.table((*self.keys, "readings"), ("file", "column", *form.KEYS))
        file, column = stated.pop("file", None), stated.pop("column", self.name)
        if not (isinstance(file, str) and isinstance(column, str) and column.strip()):
            raise BadValue('readings from a table are written readings = { file = "log.csv", column = "R" }')
        try:
            table_form = form.Form(**stated, in_toml=True)
        except ValueError as error:
            raise BadValue(str(error)) from None
        with self._opening("readings", file, "") as path:
            table = Table(path, [column], table_form)
            readings = table.whole(ragged=[column])[column]
            count = np.count_nonzero(~np.isnan(readings))
            # A column may end sooner than its neighbours. A gap in it is a fault, which this names.
            if np.isnan(readings[:count]).any():
                table.whole()
        for note in table.notes():
            print(note, file=sys.stderr)
        return readings[:count]

    def _saved_result(self) -> Result:
        if set(self.known) - {"output", "unit"} or not isinstance(self.known.get("output", ""), str):
            raise BadValue('a saved result carries its own error: give only result = "file.json", and output = "name"')
        with self._opening("result", self.given, " `run --save` writes such a file.") as path:
            return Result.load(path, self.known.get("output"))

    @cached_property
    def _calibration(self) -> Calibration | None:
        if "calibration" not in self.known:
            return None
        with self._opening("calibration", self.known["calibration"], " `calibrate -o` writes such a file.") as path:
            return Calibration.load(path)

    @contextmanager
    def _opening(self, key: str, file: Any, hint: str) -> Iterator[Path]:
        remedy = f"The path starts from the inputs file's folder.{hint}"
        if not isinstance(file, str):
            raise self.error(f"{self.name}: {key} must be a file's path, in quotes", remedy, key)
        if not file.isprintable():
            remedy = "In double quotes, \\t and \\n are not a path's. Write it with /, or in 'single quotes'."
            raise self.error(f"{self.name}: the path {file} holds a control character", remedy, key)
        path = self.file.path.parent / file.replace("\\", "/")  # So that a file from Windows works everywhere.
        try:
            if not path.is_file():
                raise self.error(f"{self.name}: there is no file {path}", remedy, key)
            self.files.append(path)
            yield path
        except OSError as error:
            raise self.error(f"{self.name}: {path} cannot be read: {error.strerror}", remedy, key) from None


def _flat(given: Any) -> list[Any]:
    return [leaf for each in given for leaf in _flat(each)] if isinstance(given, list) else [given]


def _measurement(source: str, given: Any, stated: dict[str, Any]) -> Measurement:
    known = {key: each for key, each in stated.items() if key not in ("calibration", "cuts")}
    with np.errstate(all="ignore"):  # What overflows is refused by name.
        if source == "readings":
            return Measurement.from_readings(numbers(given, "readings"), **known)
        if source == "bounds":
            if not (isinstance(given, list) and len(given) == 2 and _shape(given[0]) == _shape(given[1])):
                raise BadValue("bounds are written [low, high]")
            return Measurement.from_bounds(*given, **known)
        if "cuts" not in stated:
            return Measurement(given, **known)
    cuts = stated["cuts"]
    if not (
        isinstance(cuts, list)
        and all(isinstance(cut, list) and len(cut) == 3 and type(cut[0]) in (int, float) for cut in cuts)
    ):
        raise BadValue("cuts are written [[belief, left, right], ...]")
    if len({cut[0] for cut in cuts}) < len(cuts):
        raise BadValue("cuts list one belief twice")
    return Measurement.from_expert(given, {belief: (left, right) for belief, left, right in cuts}, **known)


def _shape(bound: Any) -> tuple[int, ...]:
    return tuple(np.shape(numbers(bound, "bounds")))
