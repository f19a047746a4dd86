"""The report's tables of the inputs as they were stated and at the ends of the exact cut, and of the fits."""

import itertools
import math

import numpy as np

from fuzzy_runtime import Fit
from fuzzy_runtime.cut.exact import ExactCut
from fuzzy_runtime.method.inputs import Inputs, element_name
from fuzzy_runtime.rounding.forms import degrees_of_freedom, figure
from fuzzy_runtime.stating.components import Component

from ...problems import counted
from ..budget.tables import Column, Table
from ..stated import Exact
from ..words import amount, estimate, with_unit
from .typography import figures

_MOST_ROWS = 60
_MOST_WITNESSES = 12


def inputs_table(inputs: Inputs, exact: list[Exact]) -> Table:
    """A row for each input. An array has one for all its elements."""
    rows = []
    for label, source in zip(inputs.labels, inputs.sources, strict=True):
        components, size = source.components_under(inputs.settings), np.size(source.value)
        if np.ndim(source.value):
            value = with_unit(f"{counted(size, 'value')}, {_range(source.value, 6)}", source.unit)
        else:
            value = estimate(float(source.value), max((float(each.std) for each in components), default=0), source.unit)
        stated = "; ".join(_component(each, size) for each in components) or "exact"
        rows.append([label, source.description or "", value, figures(stated)])
    rows += [
        [each.name, "", each.value if isinstance(each.value, str) else estimate(each.value, 0), "exact"]
        for each in exact
    ]
    columns = [
        *(Column("quantity", is_number=False), Column("description", is_number=False)),
        *(Column("value"), Column("distributions", is_number=False)),
    ]
    more = len(rows) - _MOST_ROWS
    notes = [f"And {counted(more, 'more input')}: see the inputs file in the appendix."] if more > 0 else []
    is_described = any(row[1] for row in rows[:_MOST_ROWS])
    return Table(columns, rows[:_MOST_ROWS], notes=notes).with_columns([0, 1, 2, 3] if is_described else [0, 2, 3])


def _component(component: Component, size: int) -> str:
    if component.offsets:
        below, above = (_range(each, 4) for each in component.offsets)
        text = (
            f"{component.distribution} ±{above}" if below == above else f"{component.distribution} −{below}, +{above}"
        )
    else:
        text = f"{component.distribution}, u = {_range(component.std, 3)}"
    if component.dof < math.inf:
        text += f", ν = {degrees_of_freedom(component.dof)}"
    if component.shared and size > 1:
        text += ", common to all"
    if component.description:
        text += f" ({component.description})"
    return text if component.name in ("random", "systematic") else f"{component.name}: {text}"


def _range(numbers: float | np.typing.ArrayLike, digits: int) -> str:
    return " to ".join(dict.fromkeys(figure(float(end(numbers)), digits) for end in (np.min, np.max)))


def witness_table(cut: ExactCut, output: str) -> Table:
    """With every digit, so that the original function gives the ends again."""
    rows = [
        [element_name(name, index), *(repr(float(np.asarray(at[name])[index])) for at in (cut.at_low, cut.at_high))]
        for name, value in cut.at_low.items()
        for index in itertools.islice(np.ndindex(np.shape(value)), _MOST_WITNESSES + 1)
    ]
    notes = ["And more inputs: run --json has them all."] if len(rows) > _MOST_WITNESSES else []
    if cut.proved:
        low, high = cut.proved
        notes.append(
            f"Interval arithmetic proves that the whole range lies within [{low!r}, {high!r}]. That holds for the "
            "model in real arithmetic, given the generated derivatives, which the verification checks."
        )
    columns = [Column("quantity", is_number=False), Column("at the low end"), Column("at the high end")]
    return Table(columns, rows[:_MOST_WITNESSES], [output, repr(cut.low), repr(cut.high)], notes)


def fit_table(fit: Fit) -> Table:
    """Its points, with the residuals by which an assessor judges it."""
    stated = {"x": fit.x, "u(x)": fit.std_x, "y": fit.y, "u(y)": fit.std_y}
    given = {name: np.broadcast_to(each, len(fit.x)) for name, each in stated.items() if each is not None}
    rows = [
        [*(f"{each[at]:z.9g}" for each in given.values()), f"{fit.fitted[at]:z.6g}", amount(fit.residuals[at])]
        for at in range(min(len(fit.x), _MOST_ROWS))
    ]
    notes = [f"And {counted(len(fit.x) - len(rows), 'more point')}."] if len(fit.x) > len(rows) else []
    return Table([Column(name) for name in (*given, "fitted", "residual")], rows, notes=notes)
