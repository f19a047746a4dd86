"""The container that a measurement's numbers came in, so that a model can be given the same kind."""

import array
import itertools
import pickle
import sys
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Packing:
    """`kind` is a class of lists, tuples or deques, pandas's Series or DataFrame, or numpy's matrix."""

    kind: type
    shape: tuple[int, ...]
    rows: tuple["Packing | None", ...] = ()  # Of a nested sequence. None is a plain array, and one stands for all.
    options: dict[str, Any] | None = None  # For its constructor: pandas's labels, a deque's limit.

    @property
    def is_sequence(self) -> bool:
        return issubclass(self.kind, list | tuple | deque)

    @property
    def kinds(self) -> set[type]:
        return {self.kind}.union(*(row.kinds for row in set(self.rows) if row))

    def fitted(self, shape: tuple[int, ...]) -> "Packing | None":
        """That of a value of this shape, which in a batch is one row of what was given."""
        if shape == self.shape:
            return self
        return self.rows[0] if self.rows and shape == self.shape[1:] else None

    def pack(self, values: Any, substitute: Callable[[type], type] = lambda kind: kind) -> Any:
        """A new container with the elements of an array, which may be a traced one."""
        if not self.is_sequence:
            return self._pack_whole(values)
        first = self.rows[0] if self.rows else None
        if not self.rows:
            parts = values.tolist()
        elif (
            len(self.rows) == 1 and first and first.kind in (list, tuple) and not first.rows
        ):  # Quick for a long table.
            parts = list(map(substitute(first.kind), values.tolist()))
        else:
            pairs = zip(itertools.cycle(self.rows), values, strict=False)
            parts = [row.pack(own, substitute) if row else own.copy() for row, own in pairs]
        kind: Any = substitute(self.kind)
        if issubclass(kind, tuple):
            return tuple.__new__(kind, parts)
        made = kind.__new__(kind)  # A subclass's constructor may take anything.
        (deque if issubclass(kind, deque) else list).__init__(made, parts, **self.options or {})
        return made

    def _pack_whole(self, values: Any) -> Any:
        if type(values) is np.ndarray:
            return self.kind(values.copy(), **self.options or {})
        if self.kind is np.matrix:
            raise TypeError("np.matrix cannot hold measured values")
        from ..traced.labelled import Labelled

        return Labelled.of(values, self.kind(np.zeros(self.shape), **self.options or {}))

    def __getstate__(self) -> dict[str, Any]:
        """A class that was defined inside a function cannot be pickled, so its built-in base goes instead."""
        try:
            pickle.dumps(self.kind)
        except (pickle.PicklingError, AttributeError):
            return vars(replace(self, kind=self.kind.__mro__[-2]))
        return vars(self)


def packing_of(given: Any, shape: tuple[int, ...]) -> Packing | None:
    """None for an array, and for any other thing that is known only as one."""
    if isinstance(given, np.matrix):
        return Packing(np.matrix, shape)
    if isinstance(given, range | array.array):
        return Packing(list, shape)  # Which behaves alike, and can hold any number.
    if isinstance(given, list | tuple | deque):
        options = {"maxlen": given.maxlen} if isinstance(given, deque) else None
        return Packing(type(given), shape, _rows(given, shape[1:]), options)
    if pandas := sys.modules.get("pandas"):
        if isinstance(given, pandas.Series):
            return Packing(pandas.Series, shape, options={"index": given.index.copy(), "name": given.name})
        if isinstance(given, pandas.DataFrame):
            labels = {"index": given.index.copy(), "columns": given.columns.copy()}
            return Packing(pandas.DataFrame, shape, options=labels)
    return None


def _rows(given: Any, shape: tuple[int, ...]) -> tuple[Packing | None, ...]:
    if not shape:
        return ()
    kinds = set(map(type, given))
    are_alike = len(shape) == 1 and len(kinds) == 1 and issubclass(kinds.pop(), list | tuple | np.ndarray)
    return (packing_of(given[0], shape),) if are_alike else tuple(packing_of(row, shape) for row in given)
