"""The arguments of a batch: which are columns, and what one row or one block of them holds."""

import inspect
from typing import Any

import numpy as np

from ..errors import BadValue
from ..generated.expansion import Expansion
from ..measurement import Measurement
from ..result import Result

_PARTS = ("value", "systematic", "std", "sigma")


class Columns:
    def __init__(self, bound: inspect.BoundArguments, expansion: Expansion | None) -> None:
        self.signature = bound.signature
        self.given: dict[str, Any] = dict(bound.arguments)
        options = set(self.given) - set(expansion.inputs) if expansion else set()
        lengths = {}
        for name, argument in self.given.items():
            if isinstance(argument, Measurement | Result):
                shape = np.shape(argument.value)
            elif argument is self.signature.parameters[name].default:
                continue
            elif hasattr(argument, "__array__") or (isinstance(argument, list | range) and name not in options):
                if isinstance(argument, list) and any(isinstance(each, Measurement | Result) for each in argument):
                    raise BadValue(f"{name} is a list of Measurements. Give one Measurement with an array value.")
                self.given[name] = np.ma.filled(argument, np.nan) if np.ma.is_masked(argument) else np.asarray(argument)
                shape = self.given[name].shape
                self.given[name] = self.given[name] if shape else self.given[name].item()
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
            parts = {key: getattr(argument, key) for key in _PARTS}
            return argument._with(**{key: _at(each, rows) for key, each in parts.items() if np.ndim(each)})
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


def _at(column: Any, rows: Any) -> Any:
    part = column[rows]
    return part.item() if isinstance(part, np.generic) else part
