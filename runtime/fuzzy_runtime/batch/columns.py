"""The arguments of a batch: which are columns, and what one row or one block of them holds."""

import inspect
from typing import Any

import numpy as np

from ..errors import BadValue
from ..generated.expansion import Expansion
from ..measurement import Measurement
from ..result import Result
from ..stating.arrays import rearranged
from .operations import EXACT


class Columns:
    def __init__(self, bound: inspect.BoundArguments, expansion: Expansion | None) -> None:
        self.signature = bound.signature
        self.given: dict[str, Any] = dict(bound.arguments)
        options = set(self.given) - set(expansion.inputs) if expansion else set()
        lengths = {}
        for name, argument in self.given.items():
            is_default = argument is self.signature.parameters[name].default
            is_array = hasattr(argument, "__array__") or (isinstance(argument, list | range) and name not in options)
            if isinstance(argument, Measurement | Result):
                shape = np.shape(argument.value)
            elif is_array and not is_default:
                column = _column(name, argument)
                shape = column.shape
                self.given[name] = column if shape else _at(column, ())
            else:
                continue
            if shape:
                lengths[name] = shape[0]
        is_table = {name for name in options & set(lengths) if isinstance(self.given[name], np.ndarray)}
        counts = {length for name, length in lengths.items() if name not in is_table} or set(lengths.values()) or {1}
        if len(counts) > 1:
            listed = ", ".join(f"{name} has {length}" for name, length in lengths.items())
            raise BadValue(f"the columns differ in length: {listed}. Pass a table that every row uses as a tuple.")
        self.rows = counts.pop()
        self.varying = [name for name, length in lengths.items() if length == self.rows]
        measured = [each for each in self.given.values() if isinstance(each, Measurement | Result)]
        self.warnings = [text for each in measured for text in each.warnings]
        # They hold for the whole batch, and would keep every row from the quick path.
        for name, each in self.given.items():
            if isinstance(each, Measurement) and each.warnings:
                self.given[name] = each._with(warnings=())

    def part(self, name: str, rows: Any) -> Any:
        """An argument at one row, or at a slice or an index array of rows."""
        argument = self.given[name]
        if name not in self.varying:
            return argument
        if isinstance(argument, Measurement):
            return rearranged(argument, lambda column: _at(column, rows))
        return argument[rows] if isinstance(argument, Result) else _at(argument, rows)

    def row(self, row: int) -> inspect.BoundArguments:
        return inspect.BoundArguments(self.signature, {name: self.part(name, row) for name in self.given})

    def unreadable(self, row: int) -> str:
        """Why a row cannot be used at all, if it cannot."""
        for name in self.varying:
            value = getattr(self.given[name], "value", self.given[name])[row]
            if isinstance(value, float | np.floating) and not np.isfinite(value):
                return f"{name} is {value}"
        return ""


def _column(name: str, argument: Any) -> Any:
    if isinstance(argument, list) and any(isinstance(each, Measurement | Result) for each in argument):
        raise BadValue(f"{name} is a list of Measurements. Give one Measurement with an array value.")
    if np.ma.is_masked(argument):
        return (argument if argument.dtype.kind == "f" else argument.astype(object)).filled(np.nan)
    column = np.asarray(argument)
    # One float among whole numbers makes floats of all, which would round the large ones.
    if isinstance(argument, list) and column.dtype.kind == "f" and (abs(column) >= EXACT).any():
        if any(isinstance(each, int) for each in argument):
            return np.array(argument, dtype=object)
    return column


def _at(column: Any, rows: Any) -> Any:
    """One row's item is Python's own number, so that a narrow or unsigned type does not wrap in the model."""
    part = column[rows]
    if not isinstance(part, np.generic):
        return part
    item = part.item()
    # Python has no times as fine as nanoseconds, and would give a bare count.
    return part if part.dtype.kind in "mM" and isinstance(item, int) else item
