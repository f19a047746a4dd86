"""Many rows at once, each a measurement of its own.

Every row gets the single call's answer. The generated statements run on blocks of rows with numpy, or compiled with
numba. Suspect rows are probed in the same way, and any row that is still not sure goes through the single call itself.

The code is prepared in steps: `layout` sorts the arguments, `specialise` puts in the constants, `meaning` keeps
Python's arithmetic, `row` adds the propagation, and `blocks` or `compiled` runs it. `kernel` drives them.
"""

import contextlib
import inspect
import warnings
from functools import partial
from typing import Any

import numpy as np

from ..calling.arguments import own_objects
from ..errors import BadValue, PropagationError, UncertaintyWarning
from ..result import Result
from ..stating.unit_sums import AS_IF_ALIKE
from ..structure import Route, leaves, map_leaves
from .columns import Columns
from .gum_rows import GumRows
from .kernel import Kernel, Sweep
from .layout import Layout
from .outcome import Batch
from .specialise import NotVectorised

__all__ = ["Batch", "run", "with_gum"]

ROWS_WORTH_BLOCKS = 64
_SPOT_CHECKS = 3


def with_gum(model: Any, coverage_factor: float | str, /, *args: Any, **kwargs: Any) -> Any:
    """`model.batch`, where each `Batch` has the GUM's `std` and `expanded` too."""
    return run(model._quiet(), model._bind(args, kwargs), coverage_factor)


def run(model: Any, bound: inspect.BoundArguments, coverage_factor: float | str | None = None) -> Any:
    for name, argument in bound.arguments.items():
        if isinstance(argument, Batch):
            raise BadValue(f"{name} is a Batch, which has no derivatives. Write one model that calls both functions.")
        bound.arguments[name] = own_objects(argument, model.origin.namespace, name)
    rows = _Rows(model, Columns(bound, model.expansion), coverage_factor)
    if not rows.sweep():
        for row in range(rows.columns.rows):
            rows.single(row)
    for text in rows.warnings:
        warnings.warn(text, UncertaintyWarning, stacklevel=3)
    worst = min(rows.outputs.values(), key=lambda each: np.count_nonzero(each.ok))
    if marked := len(worst.ok) - np.count_nonzero(worst.ok):
        first = int(worst.ok.argmin())
        text = f"{marked:,} of {len(worst.ok):,} rows are not ok. The first is row {first}: {worst.reason(first)}"
        warnings.warn(text, UncertaintyWarning, stacklevel=3)
    return map_leaves(lambda route, _: rows.outputs.get(route) or rows.other(route), rows.returned)


class _Rows:
    def __init__(self, model: Any, columns: Columns, coverage_factor: float | str | None) -> None:
        self.model, self.columns = model, columns
        self.warnings = list(dict.fromkeys([*model.origin.warnings, *columns.warnings]))
        self._texts: dict[str, str] = {}  # Rows that fail alike share one text.
        # The first row that succeeds shows what the model returns.
        attempts = (_call(model, columns, row)[0] for row in range(columns.rows))
        self.returned = next((each for each in attempts if each is not None), None)
        self.succeeds = self.returned is not None
        if not self.succeeds:
            self.returned = _expected(list(model.expansion.outputs) if model.expansion else [])
        # A sum of grams and milligrams is one in every row, but only a row that is run singly would tell.
        texts = (text for _, leaf in leaves(self.returned) if isinstance(leaf, Result) for text in leaf.warnings)
        self.warnings += dict.fromkeys(text for text in texts if AS_IF_ALIKE in text and text not in self.warnings)
        self.shape = _shape(self.returned)
        self.outputs = {
            route: Batch(
                (columns.rows, *shape),
                model.settings,
                self.warnings,
                columns.unreadable,
                partial(_probe, model, columns, route),
            )
            for route, shape in self.shape
            if shape is not None
        }
        if not self.outputs:
            raise PropagationError(f"{model.__name__} returns no number, so a batch of it has nothing to hold.")
        self._others: dict[Route, dict[int, Any]] = {route: {} for route, shape in self.shape if shape is None}
        self.gum = None if coverage_factor is None else GumRows(self.outputs, coverage_factor)

    def single(self, row: int) -> None:
        returned, reason = _call(self.model, self.columns, row)
        if returned is not None and _shape(returned) != self.shape:
            returned, reason = None, "the model returns other outputs here than on the first row"
        found = leaves(returned) if returned is not None else [(route, None) for route in self.outputs]
        for route, leaf in found:
            if route not in self.outputs:
                self._others[route][row] = leaf
                continue
            batch = self.outputs[route]
            if leaf is not None:
                batch.value[row] = leaf.value
                batch._systematic[row], batch._sigma[row] = leaf._tuple[:2]
                reason = " ".join(text for text in leaf.warnings if text not in self.warnings)
                if self.gum and np.isfinite(leaf.value).all():
                    reason = f"{reason} {self.gum.take(route, row, leaf)}".strip()
            if leaf is None or not np.isfinite(batch.value[row]).all():
                batch._fail(row)
            if reason:
                batch.ok[row], batch._reasons[row] = False, self._texts.setdefault(reason, reason)

    def other(self, route: Route) -> Any:
        """A returned text or flag: itself if it is the same on every row, and otherwise an array of them."""
        common, found = dict(leaves(self.returned))[route], self._others[route]
        is_constant = all(each is common or (isinstance(each, str) and each == common) for each in found.values())
        if is_constant and not isinstance(common, bool | np.bool_):
            return common
        column = np.full(self.columns.rows, None, dtype=object)
        column[next(iter(self.outputs.values())).ok] = common
        for row, each in found.items():
            column[row] = each
        return column

    def sweep(self) -> bool:
        """Run all rows the quick way, and say whether that could be done."""
        model, count = self.model, self.columns.rows
        returns_arrays = any(shape for _, shape in self.shape)
        if not (model.expansion and self.succeeds) or count < ROWS_WORTH_BLOCKS or returns_arrays:
            return False
        if self.gum and self.gum.needs_single_calls:
            return False
        # A very deep expression is too much for the code that walks it.
        with contextlib.suppress(NotVectorised, RecursionError):
            layout = Layout(self.columns, model.expansion, model.settings)
            kernel = Kernel.of(model.origin, model.expansion, layout, self.returned, tuple(self.shape))
            sweep = Sweep(kernel, layout, self.returned, list(self.outputs.values()))
            sweep.run(self._look_closer)
            if self.gum:
                self.gum.sweep(sweep, self.single)
            # A model with state or chance in it has no constants to put in, which only running it can show.
            return all(self._agrees(row) for row in np.linspace(0, count - 1, _SPOT_CHECKS, dtype=int).tolist())
        return False

    def _look_closer(self, rows: Any) -> None:
        unreadable = np.zeros(len(rows), dtype=bool)
        for name in self.columns.varying:
            unreadable |= ~np.isfinite(getattr(self.columns.given[name], "value", self.columns.given[name])[rows])
        for batch in self.outputs.values():
            batch._fail(rows[unreadable])
        for row in rows[~unreadable].tolist():
            self.single(row)

    def _agrees(self, row: int) -> bool:
        def numbers() -> list[tuple[float, float]]:
            return [(each.value[row], each._systematic[row] + each._sigma[row]) for each in self.outputs.values()]

        quick = numbers()
        self.single(row)
        return all(_is_close(*ours, *single) for ours, single in zip(quick, numbers(), strict=True))


def _is_close(quick_value: float, quick_error: float, value: float, error: float) -> bool:
    """Loosely, since a model that cancels large terms magnifies rounding."""
    if np.isnan(quick_value) and np.isnan(value):
        return True
    same_value = abs(quick_value - value) <= 1e-6 * (abs(value) + error)
    return same_value and abs(quick_error - error) <= 1e-6 * error + 1e-12 * abs(value)


def _call(model: Any, columns: Columns, row: int) -> tuple[Any, str]:
    """A row's results, or None with the reason."""
    if columns.unreadable(row):
        return None, ""
    bound = columns.row(row)
    try:
        with np.errstate(all="ignore"):
            return model(*bound.args, **bound.kwargs), "the model returns None"
    except Exception as error:
        return None, str(error) if isinstance(error, PropagationError) else f"{type(error).__name__}: {error}"


def _probe(model: Any, columns: Columns, route: Route, row: int) -> list[str]:
    return list(dict(leaves(_call(model, columns, row)[0]))[route].probe())


def _shape(returned: Any) -> list[tuple[Route, tuple[int, ...] | None]]:
    """The route to each leaf, with its shape if it is a result."""
    return [
        (route, getattr(leaf.value, "shape", ()) if isinstance(leaf, Result) else None)
        for route, leaf in leaves(returned)
    ]


def _expected(routes: list[Route]) -> Any:
    """What the expanded code would return, for a batch in which no row succeeds."""
    if not routes or () in routes:
        placeholder = Result()
        placeholder.value = 0.0
        return placeholder
    keys = dict.fromkeys(route[0] for route in routes)
    parts = {key: _expected([route[1:] for route in routes if route[0] == key]) for key in keys}
    return tuple(parts.values()) if list(keys) == list(range(len(keys))) else parts
