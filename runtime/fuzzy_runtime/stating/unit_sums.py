"""Like quantities that a model adds in different units. It shows as equal sensitivities: 10 g + 20 mg gives 30."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..method.matrices import dense
from .units import scale_between

if TYPE_CHECKING:
    from ..method.evaluation import Evaluation
    from ..method.inputs import Inputs

AS_IF_ALIKE = "as if their units were the same"
# A sum of arrays shows in its first elements, so the search is kept short.
_MOST_SLOPES, _MOST_OUTPUTS, _MOST_ELEMENTS, _MOST_TRIED = 100_000, 16, 32, 8


def may_mix(raw: Sequence[Any], slope_columns: dict[Any, list[tuple[int, int]]], units: Sequence[str | None]) -> bool:
    """Whether the slopes that expanded code has returned are worth the look of `mixed_units`."""
    for columns in slope_columns.values():
        labelled = [(abs(raw[at]), unit) for at, number in columns if raw[at] and (unit := units[number])]
        for (slope, unit), (other_slope, other_unit) in itertools.combinations(set(labelled), 2):
            if slope == other_slope and _differ_in_scale(unit, other_unit):
                return True
    return False


class _Term(NamedTuple):
    """What may be a term of a sum: one element of an input, or all of them together, as in their mean."""

    name: str  # Empty for one element.
    columns: Any
    slope: float


def mixed_units(evaluation: "Evaluation", rows: Sequence[int]) -> Iterator[str]:
    """A warning for each two units in which like quantities are added, on the way to these outputs."""
    inputs = evaluation.inputs
    sources: dict[str, list[int]] = {}
    for at, source in enumerate(inputs.sources):
        if source.unit:
            sources.setdefault(source.unit, []).append(at)
    rows = list(rows[: min(max(_MOST_SLOPES // max(inputs.n, 1), 1), _MOST_OUTPUTS)])
    is_exact = inputs.half_width == 0  # For those, `g` holds 0.
    gradients = evaluation.derivatives.gradients(rows) if is_exact.any() else dense(evaluation.g[rows])
    pending = list(itertools.combinations(sources, 2))
    for row, slopes in zip(rows, gradients, strict=True):
        terms = {unit: _terms(inputs, own, slopes) for unit, own in sources.items()}
        for first, second in list(pending):
            pairs = ((terms[first][size], terms[second][size]) for size in terms[first] if size in terms[second])
            added = next(
                (pair for pair in itertools.islice(pairs, _MOST_TRIED) if _is_sum(evaluation, row, *pair)), None
            )
            if added and _differ_in_scale(first, second):
                pending.remove((first, second))
                a, b = (each.name or inputs.name(int(each.columns[0])) for each in added)
                yield (
                    f"{evaluation.where}: the model adds or subtracts {a}, in {first}, and {b}, in {second}, "
                    f'{AS_IF_ALIKE}. Give both one unit, and write numbers with their own, as in "20 {second}", so '
                    "that they are converted; or convert one in the model."
                )


def _differ_in_scale(first: str, second: str) -> bool:
    scale = scale_between(first, second)
    return scale is not None and not math.isclose(scale, 1.0)


def _terms(inputs: "Inputs", sources: list[int], slopes: Any) -> dict[float, _Term]:
    """One term for each size of sensitivity that these inputs have, to eleven digits."""
    terms = []
    for at in sources:
        columns = np.arange(inputs.starts[at], inputs.starts[at + 1])
        if len(columns) > 1:
            terms.append(_Term(inputs.labels[at], columns, float(slopes[columns].sum())))
        terms += [_Term("", [each], float(slopes[each])) for each in columns[:_MOST_ELEMENTS]]
    return {float(f"{abs(each.slope):.10e}"): each for each in reversed(terms) if 0 < abs(each.slope) < math.inf}


def _is_sum(evaluation: "Evaluation", row: int, first: _Term, second: _Term) -> bool:
    """In a sum, the sensitivities stay as they are where one term gains what the other loses. In a · b they do not."""
    moves = np.zeros((evaluation.inputs.n, 2))
    moves[first.columns, 0], moves[second.columns, 1] = 1.0, math.copysign(1.0, first.slope * second.slope)
    changes = moves.T @ np.where(
        (moves[:, :1] != 0) | (moves[:, 1:] != 0), evaluation.derivatives.hessian_times(row, moves), 0.0
    )
    return bool(np.isnan(changes).any() or np.allclose(changes, changes[0, 0], rtol=1e-9, atol=0))
