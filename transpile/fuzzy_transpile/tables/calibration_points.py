"""A calibration from a table, or from a saved file."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fuzzy_runtime.calibration import Calibration
from fuzzy_runtime.errors import BadValue

from ..problems import Problem, TranspileError
from .form import Form
from .header import matches
from .table import Table, column_names


def read(path: Path, x: str | None, y: Sequence[str] | None, form: Form) -> tuple[Calibration, tuple[str, str]]:
    """The calibration, and what its x and y are called."""
    if path.suffix.lower() == ".json":
        return Calibration.load(path), ("x", "y")
    if not (x and y):
        x, y = _default_columns(path, x, y, form)
    if len({x, *y}) <= len(y):
        raise TranspileError(Problem(str(path), "--x and --y name one column twice", "Name each once."))
    table = Table(path, [x, *y], form)
    columns = table.whole(ragged=y if len(y) > 1 else ())
    for note in table.notes():
        print(note, file=sys.stderr)
    readings = np.column_stack([columns[name] for name in y])
    taken = ~np.isnan(readings)
    try:
        calibration = Calibration(np.repeat(columns[x], taken.sum(axis=1)), readings[taken], name=path.name)
    except BadValue as error:
        raise TranspileError(Problem(str(path), str(error))) from None
    return calibration, (x, ", ".join(y))


def _default_columns(path: Path, x: str | None, y: Sequence[str] | None, form: Form) -> tuple[str, Sequence[str]]:
    names = column_names(path, form, x or (y[0] if y else "x"))

    def without(taken: Sequence[str]) -> list[str]:
        gone = {at for name in taken for at in matches(name, names)}
        return [name for at, name in enumerate(names) if at not in gone]

    y = y or [name for name in without([x] if x else []) if re.fullmatch(r"[yY][_ ]?\d*", name)]
    x = x or ("x" if matches("x", without(y)) else None)
    if x and y:
        return x, y
    # The rest goes by place, where only one reading of the table makes sense.
    rest = without([x] if x else y)
    if x and not matches(x, names):
        return x, y or ["y"]  # For the reader to say which is missing.
    if not x and rest and (not y or len(rest) == 1):
        x = rest.pop(0)
    if not y and len({re.sub(r"\d+", "", name).casefold() for name in rest}) == 1:
        y = rest
    if not (x and y):
        remedy = f"Name the reference values with --x and the readings with --y. The columns are: {', '.join(names)}."
        raise TranspileError(Problem(str(path), "does not show which columns to calibrate", remedy))
    remark = f"took {x} for the reference values and {', '.join(y)} for the readings; --x and --y say otherwise"
    print(Problem(str(path), remark, severity="note"), file=sys.stderr)
    return x, y
