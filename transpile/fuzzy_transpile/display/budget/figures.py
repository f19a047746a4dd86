"""The rows of both budgets as numbers, with all that is needed to calculate each again."""

import math
from collections.abc import Sequence
from typing import Any

from fuzzy_runtime import Result
from fuzzy_runtime.gum import Gum

from ..stated import Exact

Row = dict[str, Any]
_ROUNDING = 1e-14


def fuzzy_rows(result: Result) -> list[Row]:
    """The result's budget. An input's parts are its Δ and σ times the weight |sensitivity| + `second_order`."""
    rows = []
    for row in result.budget:
        half_width = row["systematic"] + result.settings.k * row["sigma"]
        weight = row["contribution"] / half_width if half_width else 0.0
        second_order = weight - abs(row["sensitivity"])
        rows.append(
            row
            | {
                "second_order": second_order if second_order > _ROUNDING * weight else 0.0,
                "systematic_part": weight * row["systematic"],
                "random_part": weight * row["sigma"],
            }
        )
    return rows


def gum_rows(gum: Gum, exact: Sequence[Exact]) -> list[Row]:
    """The view's budget, then the plain numbers among the arguments, which have no coefficient."""
    nothing = {"std": 0.0, "distribution": "exact", "dof": math.inf, "contribution": 0.0, "variance": 0.0, "share": 0.0}
    rows = gum.budget
    listed = {row["input"] for row in rows}
    others = [each for each in exact if each.is_number and each.name not in listed]
    return rows + [{"input": each.name, "value": each.value} | nothing for each in others]
