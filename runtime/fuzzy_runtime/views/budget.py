"""The fuzzy budget: what each input adds to the half-width."""

from typing import Any

import numpy as np

from ..errors import PropagationError
from ..method.matrices import dense
from ..method.propagation import random_parts
from ..result import Result

_MOST_BUDGET_ROWS = 2_000_000


def budget(result: Result) -> list[Any]:
    evaluation, inputs = result._evaluation, result._evaluation.inputs
    if np.ndim(result.value):
        if (count := np.size(result.value) * inputs.n) > _MOST_BUDGET_ROWS:
            raise PropagationError(f"these budgets would have {count:,} rows. Take one: result[i].budget")
        return [element.budget for element in result]
    g, e = dense(evaluation.g[result._rows]), dense(evaluation.e[result._rows])
    c = (abs(g) + e)[0]
    systematic, random = c * inputs.systematic, dense(random_parts(g, e, inputs)[1])[0]
    columns = {
        "input": inputs.names,
        "value": inputs.value.tolist(),
        "unit": [each.unit for each, size in zip(inputs.sources, inputs.sizes, strict=True) for _ in range(size)],
        "systematic": inputs.systematic.tolist(),
        "sigma": inputs.sigma.tolist(),
        "sensitivity": result.gradient.tolist(),
        "contribution": (c * inputs.half_width).tolist(),
        "systematic_share": (systematic / (systematic.sum() or 1.0)).tolist(),
        "random_share": (random / random.sum() if random.sum() > 0 else np.zeros(inputs.n)).tolist(),
    }
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return sorted(rows, key=lambda row: -row["contribution"])
