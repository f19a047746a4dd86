"""One number or array under [inputs], and the argument that it gives."""

import enum
import inspect
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fuzzy_runtime import Fit, Measurement, Result
from fuzzy_runtime.calibration import Calibration
from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.stating.parts import COMPONENT_KEYS, BadComponent, without_shapes
from fuzzy_runtime.stating.sources import EQUAL_READINGS
from fuzzy_runtime.storage.saved import saved_unit

from ..problems import TranspileError
from ..tables.header import column_name
from ..tables.rows import Rows
from .enum_members import member
from .fits import fit_named
from .measurements import AMOUNTS, remarks_on, stated_measurement
from .other_files import OtherFiles
from .toml_file import Keys, TomlFile, flattened

# Each gives the input's value, so an input has at most one of them, but for `value` with `bounds`. With none, it is
# the column of its own name.
SOURCES = ("value", "readings", "bounds", "result", "fit", "column")
KEYS = (*SOURCES, "cuts", "output", "coefficient", "calibration", *tuple(inspect.signature(Measurement).parameters)[1:])
_GOES_WITH = {"output": ["result"], "coefficient": ["fit"], "cuts": ["value", "column"]}
_LABELS = {"unit", "name", "description"}
_FROM_TABLES = (*AMOUNTS, "readings", "correlation", "covariance")


class Context(NamedTuple):
    """What all the entries of one inputs file share."""

    file: TomlFile
    others: OtherFiles
    fits: Mapping[str, Fit]


class StatedInput:
    """`columns` names those of `--data` that the input reads. `kind` is the name of the type that it is meant for."""

    def __init__(self, context: Context, keys: Keys, name: str, kind: Any, members: type[enum.Enum] | None) -> None:
        self.file, self._others, self._fits = context
        self.keys, self.name, self.kind, self.enum = keys, name, kind, members
        self._own_name = next(key for key in reversed(keys) if isinstance(key, str))
        self.source, self.given = "", self.file.at(keys)
        self.known: dict[str, Any] = {}
        self.columns: list[str] = []
        self.unit_of_result: str | None = None  # Known once a saved result has been read.
        self._made: dict[float, Any] = {}
        if isinstance(self.given, dict):
            self._read_table()
        elif any(each != each for each in flattened(self.given)):
            raise self.error(f"{name} is NaN", "Give a number.")

    def error(self, message: str, remedy: str = "", *keys: str) -> TranspileError:
        return self.file.error([*self.keys, *keys], message, remedy)

    def leaves(self) -> Iterator["StatedInput"]:
        yield self

    def assembled(self, arguments: Mapping[str, Any], rows: Rows | None) -> Any:
        return arguments[self.name]

    def _read_table(self) -> None:
        known = self.file.table(self.keys, KEYS)
        self.source, *others = [key for key in SOURCES if key in known] or ["column"]
        if others and (self.source, others) != ("value", ["bounds"]):
            remedy = f"Give only one of {', '.join(SOURCES)}."
            raise self.error(f"{self.name} has both {self.source} and {others[0]}", remedy)
        for key, goes_with in _GOES_WITH.items():
            if key in known and self.source not in goes_with:
                raise self.error(f"{self.name}: {key} goes only with {' or '.join(goes_with)}", "Leave it out.", key)
        self.given = written = known.pop(self.source, self._own_name)
        if self.source == "column":
            self.columns = [
                self._column(each) for each in (written or [""] if isinstance(written, list) else [written])
            ]
            self.given = list(self.columns) if isinstance(written, list) else self.columns[0]
            if len(set(self.columns)) < len(self.columns):
                raise self.error(f"{self.name} lists one column twice", "List each repeat once.", "column")
        elif self.source in ("value", "readings") and isinstance(written, dict):
            self.given = self._others.column((*self.keys, self.source), self.name, self._own_name)
        self.known = self._resolved(self.keys, known, written)

    def _resolved(self, keys: Keys, known: dict[str, Any], value: Any) -> dict[str, Any]:
        """The keys of an input or of a component, with each fit and each other file's column that they name."""
        for key, given in known.items():
            place = (*keys, key)
            if key == "components":
                known[key] = {name: self._component((*place, name), value) for name in self.file.table(place)}
            elif not (isinstance(given, dict) and key in _FROM_TABLES):
                continue
            elif key == "pooled_std" and "fit" in given:
                known[key] = fit_named(self.file, self._fits, place, self.file.table(place, ["fit"])["fit"])
            elif "file" in given or isinstance(value, dict) or key not in AMOUNTS:
                known[key] = self._others.column(place, self.name, "", value)
            else:
                known[key] = _DataColumn(self._column(self.file.table(place, ["column"]).get("column")))
                self.columns.append(known[key].name)
        return known

    def _component(self, keys: Keys, value: Any) -> dict[str, Any]:
        if not isinstance(self.file.at(keys), dict):
            remedy = f"Write {keys[-1]} = {{ systematic = 0.01 }} for a bound, or {keys[-1]} = {{ std = 0.01 }}."
            raise self.file.error(keys, f"{self.name}: say what kind of error the component {keys[-1]} is", remedy)
        return self._resolved(keys, self.file.table(keys, COMPONENT_KEYS), value)

    def _column(self, given: Any) -> str:
        if name := column_name(given):
            return name
        remedy = 'Write column = "V", column = ["V1", "V2"] for repeats, or std = { column = "u" } for an amount.'
        raise self.error(f"{self.name}: a column needs its name or its position from 1, and a list its numbers", remedy)

    def argument(self, alpha: float, rows: Rows | None = None) -> Any:
        """A plain value, a Measurement, a list of them or a Result. One that reads `rows` has an element for each."""
        if not (self.source or self.enum):
            return self.given
        if self.columns and rows is None:
            cause = "has no value" if self.source == "column" else "takes an amount from a column"
            remedy = f"Give one of {', '.join(SOURCES[:-1])}. Columns are read only by: run --data TABLE"
            raise self.error(f"{self.name} {cause}", remedy)
        try:
            if self.enum and not self.columns:
                return member(self.enum, self.given)
            if self.columns and rows:
                return self._of_rows(alpha, rows)
            if alpha not in self._made:
                self._made[alpha] = self._fixed(alpha)
            return self._made[alpha]
        except BadComponent as error:
            raise self.error(f"{self.name}: {error}", "", "components", error.name, _first_word(error.fault)) from None
        except BadValue as error:
            raise self.error(f"{self.name}: {error}", "", _first_word(str(error))) from None

    def _fixed(self, alpha: float) -> Any:
        if self.source == "result":
            return self._saved_result()
        if self.source == "fit":
            return self._coefficients()
        made = stated_measurement(self.source, self.given, self.known)
        if made.warnings and not made.name:  # They would not say which input they are about.
            made = stated_measurement(self.source, self.given, self.known | {"name": self.name})
        if not (np.isfinite(made.value).all() and np.size(made.value)):
            raise BadValue(f"{self.source} must hold finite numbers")
        for message, remedy in remarks_on(made, self.known):
            (problem,) = self.error(f"{self.name}: {message}", remedy).problems
            self._others.tell(str(problem._replace(severity="note")))
        if self._calibration:
            return self._calibration.measurement(self._for_calibration(made), alpha=alpha, unit=self.known.get("unit"))
        return made

    def _of_rows(self, alpha: float, rows: Rows) -> Any:
        if self.source not in ("column", "value"):
            raise BadValue(f"an amount from a column goes only with value or column, not with {self.source}")
        repeats = self.source == "column" and isinstance(self.given, list)
        known = self.known
        if self.source == "value":
            fixed = stated_measurement("value", self.given, {key: known[key] for key in known.keys() & {"unit"}})
            if np.ndim(fixed.value):
                raise BadValue("value must be one number, where an amount comes from a column")
            given, known = np.full(rows.count, fixed.value), known | {"unit": fixed.unit}
        elif repeats:
            given = np.column_stack([rows.numbers(name) for name in self.given])
        elif set(known) <= _LABELS:
            return self._exact(rows)
        else:
            given = rows.numbers(self.given)
        if repeats and "cuts" in known:
            raise BadValue("cuts cannot go with repeats, which give the random part")
        if known.keys() & {"correlation", "covariance"}:
            raise BadValue("correlation within a column has no effect, since each row is a result of its own")
        value = given.mean(axis=1) if repeats else given
        known = _with_amounts(known, rows, value)
        raw = stated_measurement("readings" if repeats else "value", given, known)
        if repeats and not known.keys() & {"resolution", "pooled_std"}:
            for row in np.flatnonzero((raw.std == 0) & (raw.systematic == 0)).tolist():
                rows.doubts.setdefault(row, []).append(f"the readings of {self.name} {EQUAL_READINGS}.")
        return self._calibrated_rows(self._calibration, raw, alpha, rows) if self._calibration else raw

    def _for_calibration(self, raw: Measurement) -> Measurement:
        """A shaped `std` that is to be correlated must be random before the corridor's bound takes it in."""
        is_correlated = self.name in flattened(self.file.content.get("correlations"))
        return without_shapes(raw, self.name) if is_correlated else raw

    def _calibrated_rows(self, calibration: Calibration, raw: Measurement, alpha: float, rows: Rows) -> Measurement:
        made = calibration.converted(self._for_calibration(raw), alpha, None, self.known.get("unit"))
        for row, text in calibration.doubts(raw.value - raw.systematic, raw.value + raw.systematic).items():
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

    def _coefficients(self) -> Measurement | list[Measurement]:
        fit = fit_named(self.file, self._fits, (*self.keys, "fit"), self.given)
        labels = dict(self.known)
        power = labels.pop("coefficient", None)
        if extra := [key for key in labels if key not in _LABELS]:
            raise BadValue(f"{extra[0]} cannot go with fit, which gives the error. Make that an input of its own")
        if power is not None:
            return fit.coefficient(power, **labels)
        if labels.keys() - {"description"} or self.kind == "float":
            raise BadValue("fit needs coefficient, the power of x: 0 for the intercept, 1 for the slope")
        return [fit.coefficient(each, **labels) for each in range(fit.degree + 1)]

    def _saved_result(self) -> Result:
        texts = {key: self.known.get(key) for key in ("output", "unit", "description")}
        if self.known.keys() - texts.keys() or not all(isinstance(each, str | None) for each in texts.values()):
            raise BadValue('a saved result carries its own error: give only result = "file.json", and output = "name"')
        hint = "`run --save` writes such a file."
        with self._others.opening((*self.keys, "result"), self.name, self.given, hint) as path:
            self.unit_of_result = texts["unit"] or saved_unit(path, texts["output"])
            return Result.load(path, texts["output"], texts["unit"])

    @cached_property
    def _calibration(self) -> Calibration | None:
        if "calibration" not in self.known:
            return None
        hint = "`calibrate -o` writes such a file."
        with self._others.opening((*self.keys, "calibration"), self.name, self.known["calibration"], hint) as path:
            return Calibration.load(path)


class _DataColumn(NamedTuple):
    """An amount that each row of `--data` states for itself."""

    name: str


def _with_amounts(stated: Any, rows: Rows, value: Any) -> Any:
    if isinstance(stated, dict):
        return {key: _with_amounts(each, rows, value) for key, each in stated.items()}
    return rows.amounts(stated.name, value) if isinstance(stated, _DataColumn) else stated


def _first_word(message: str) -> str:
    """The runtime's messages start with the keyword that is at fault."""
    return message.split()[0].rstrip(":")
