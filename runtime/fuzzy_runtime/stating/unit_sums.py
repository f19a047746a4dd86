"""Like quantities that a model adds in different units. It shows as equal sensitivities: 10 g + 20 mg gives 30."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..method.matrices import dense
from .units import scale_between

if TYPE_CHECKING:
    from ..method.evaluation import Evaluation

_MOST_SLOPES = 100_000  # Past it, only the first outputs are looked at.
_MOST_TRIED = 8  # Pairs of elements, for two units and one output.


def may_mix(raw: Sequence[Any], slope_columns: dict[Any, list[tuple[int, int]]], units: Sequence[str | None]) -> bool:
    """Whether the slopes that expanded code has returned are worth the look of `mixed_units`."""
    for columns in slope_columns.values():
        labelled = [(abs(raw[at]), unit) for at, number in columns if raw[at] and (unit := units[number])]
        for (slope, unit), (other_slope, other_unit) in itertools.combinations(set(labelled), 2):
            if slope == other_slope and _differ_in_scale(unit, other_unit):
                return True
    return False


def mixed_units(evaluation: "Evaluation", rows: Sequence[int]) -> Iterator[str]:
    """A warning for each two units in which like quantities are added, on the way to these outputs."""
    inputs = evaluation.inputs
    columns: dict[str, list[Any]] = {}
    for source in inputs.sources:
        if source.unit:
            columns.setdefault(source.unit, []).append(source)
    in_unit = {unit: inputs.columns(sources) for unit, sources in columns.items()}
    rows = rows[: max(_MOST_SLOPES // max(inputs.n, 1), 1)]
    has_exact = not all(inputs.half_width[each].all() for each in in_unit.values())  # For which `g` holds 0.
    gradients = evaluation.derivatives.gradients(rows) if has_exact else dense(evaluation.g[list(rows)])
    for first, second in itertools.combinations(in_unit, 2):
        pairs = _equally_sensitive(rows, gradients, in_unit[first], in_unit[second])
        added = next((pair for pair in itertools.islice(pairs, _MOST_TRIED) if _is_sum(evaluation, *pair)), None)
        if added and _differ_in_scale(first, second):
            a, b = inputs.name(added[1]), inputs.name(added[2])
            yield (
                f"{evaluation.where}: the model adds or subtracts {a}, in {first}, and {b}, in {second}, as if their "
                f'units were the same. Give {b} the unit "{first}" and write its numbers with {second}, so that they '
                "are converted; or convert it in the model."
            )


def _differ_in_scale(first: str, second: str) -> bool:
    scale = scale_between(first, second)
    return scale is not None and not math.isclose(scale, 1.0)


def _equally_sensitive(
    rows: Sequence[int], gradients: Any, left: Any, right: Any
) -> Iterator[tuple[int, int, int, float]]:
    """An output, an input of each side whose sensitivities differ at most in sign, and the ratio of the two."""
    sizes = np.abs(gradients)
    for row, slopes, own in zip(rows, gradients, sizes, strict=True):
        equal, i, j = np.intersect1d(own[left], own[right], return_indices=True)
        for at in np.flatnonzero((equal > 0) & (equal < np.inf))[:_MOST_TRIED]:
            yield row, int(left[i[at]]), int(right[j[at]]), float(slopes[left[i[at]]] / slopes[right[j[at]]])


def _is_sum(evaluation: "Evaluation", row: int, i: int, j: int, sign: float) -> bool:
    """In a sum, the sensitivities stay as they are where one input gains what the other loses. In a · b they do not."""
    moves = np.zeros((evaluation.inputs.n, 2))
    moves[i, 0], moves[j, 1] = 1.0, sign
    changes = evaluation.derivatives.hessian_times(row, moves)[[i, j]]
    return bool(np.isnan(changes).any() or np.allclose(changes[:, 0], changes[:, 1], rtol=1e-9, atol=0))
