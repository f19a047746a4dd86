"""The uncertainty budget in the columns of EA-4/02: a row for each component of each input."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import PropagationError
from ..method.derivatives import Floats
from ..method.inputs import Inputs
from ..result import Result
from .covariance import Covariance
from .errors import Placed

COLUMNS = (
    *("input", "component", "value", "unit", "std", "distribution", "dof"),
    *("sensitivity", "contribution", "variance", "share", "description"),
)
_MOST_ROWS = 2_000_000

Row = dict[str, Any]
_EXACT: Row = {"std": 0.0, "distribution": "exact", "dof": math.inf, "contribution": 0.0, "variance": 0.0, "share": 0.0}


def budget(result: Result) -> list[Any]:
    evaluation = result._evaluation
    covariance, inputs = evaluation.covariance, evaluation.inputs
    if np.ndim(result.value):
        if (count := np.size(result.value) * inputs.n) > _MOST_ROWS:
            raise PropagationError(f"these budgets would have {count:,} rows. Take one: result[i].gum.budget")
        return [budget(element) for element in result]
    gradient, components = result.gradient, covariance.errors.components
    u = float(covariance.std_and_dof(evaluation.g[result._rows])[0][0])
    rows = [row for each in components for row in _component_rows(each, inputs, gradient)]
    for row in rows:
        contribution = row["contribution"] = row["sensitivity"] * row["std"] + 0.0
        row["variance"], row["share"] = contribution * contribution, _share(contribution, contribution, u)
    rows += _correlation_rows(covariance, gradient, u)
    rows += _exact_rows(inputs, components, gradient)
    rows += [{"input": name, "value": value} | _EXACT for name, value in evaluation.all_plain_numbers()]
    return sorted(({key: row.get(key) for key in COLUMNS} for row in rows), key=lambda row: -row["share"])


def _share(a: float, b: float, u: float) -> float:
    """a·b/u², in an order that neither under- nor overflows."""
    return (a / u) * (b / u) if u else 0.0


def _input(inputs: Inputs, source: int, column: int) -> Row:
    stated = inputs.sources[source]
    value = float(inputs.value[column])
    return {"input": inputs.names[column], "value": value, "unit": stated.unit, "description": stated.description}


def _component_rows(placed: Placed, inputs: Inputs, gradient: Floats) -> Iterator[Row]:
    component, has_error = placed.component, placed.std > 0
    own: Row = {"component": component.name, "distribution": component.distribution, "dof": component.dof}
    if component.description:
        own["description"] = component.description
    columns, stds = placed.columns[has_error], placed.std[has_error]
    if component.shared and len(columns) > 1:
        # One error moves all the elements, each in proportion to its own std. The row speaks of the largest.
        std = float(stds.max())
        whole = {"input": inputs.labels[placed.source], "value": None}
        sensitivity = float(gradient[columns] @ (stds / std))
        yield _input(inputs, placed.source, columns[0]) | own | whole | {"std": std, "sensitivity": sensitivity}
        return
    for column, std in zip(columns.tolist(), stds.tolist(), strict=True):
        yield _input(inputs, placed.source, column) | own | {"std": std, "sensitivity": float(gradient[column])}


def _correlation_rows(covariance: Covariance, gradient: Floats, u: float) -> Iterator[Row]:
    """2·Σ cᵢ·cⱼ·uᵢ·uⱼ·rᵢⱼ over the pairs i < j (JCGM 100, 5.2.2). It may be negative."""
    i, j, r = covariance.inputs.pairs
    if r.size:
        contributions = np.where(covariance.random > 0, gradient, 0.0) * covariance.random
        scale = float(abs(contributions).max()) or 1.0
        term = 2 * float((contributions[i] / scale) @ (r * contributions[j] / scale)) * scale
        yield {"input": "correlation", "variance": term * scale, "share": _share(term, scale, u)}


def _exact_rows(inputs: Inputs, components: list[Placed], gradient: Floats) -> Iterator[Row]:
    is_exact = np.ones(inputs.n, bool)
    for each in components:
        is_exact[each.columns[each.std > 0]] = False
    for column in np.flatnonzero(is_exact).tolist():
        yield _input(inputs, inputs.source_of(column), column) | _EXACT | {"sensitivity": float(gradient[column])}
