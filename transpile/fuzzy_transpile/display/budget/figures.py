"""The rows of the fuzzy budget as numbers, with all that is needed to calculate each again."""

from typing import Any

from fuzzy_runtime import Result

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
