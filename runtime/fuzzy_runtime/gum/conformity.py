"""The probability that a measurand lies within its limits (JCGM 106, clause 7), and the decision that follows."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import BadValue
from ..method.amounts import number
from ..result import Result
from ..rounding.forms import percent
from .statement import distribution_of
from .view import STUDENT, Gum, whole_dof


@dataclass(frozen=True)
class Conformity:
    """What `gum.conformity` returns. `float()` gives its probability."""

    probability: float
    """That the measurand lies within the limits."""
    decision: str
    """"conforms", "does not conform" or "undecided"."""
    rule: str
    """The decision rule in words, as ISO/IEC 17025 asks a report to state it."""

    def __float__(self) -> float:
        return self.probability

    def __reduce__(self) -> tuple[Any, ...]:
        from ..storage.pickles import reduced

        return reduced(self)

    def __str__(self) -> str:
        return f"{self.decision} (probability of conformity {percent(self.probability)})"


def conformity(gum: Gum, result: Result, low: float | None, high: float | None) -> Conformity:
    if low is None and high is None:
        raise BadValue("conformity needs a limit: give low, high or both")
    low = -math.inf if low is None else number(low, "low")
    high = math.inf if high is None else number(high, "high")
    if low > high:
        raise BadValue(f"limits run from low to high, not from {low} to {high}")
    probability, risk = _probability(gum, low, high), result.alpha
    rule = (
        f"The item conforms if the probability that it lies {_within(low, high)} is at least "
        f"{100 * (1 - risk):.10g} %, does not conform if that is at most {100 * risk:.10g} %, and is otherwise "
        f"undecided. The probability is from {distribution_of(gum)}, by JCGM 106, clause 7."
    )
    if gum.simulation is not None:
        rule = " ".join([rule, *gum.simulation.notes])
    if obstacle := _obstacle(gum, result):
        return Conformity(probability, "undecided", f"{rule} {obstacle}")
    decision = "conforms" if probability >= 1 - risk else "does not conform" if probability <= risk else "undecided"
    return Conformity(probability, decision, rule)


def _within(low: float, high: float) -> str:
    if low == -math.inf:
        return f"at or below {high:.12g}"
    return f"at or above {low:.12g}" if high == math.inf else f"between {low:.12g} and {high:.12g}"


def _obstacle(gum: Gum, result: Result) -> str:
    if result.warnings:
        return "A result that has a warning decides nothing."
    if gum.simulation is None and gum.std == 0 < result.half_width:
        return "Here u is 0 only to first order, so it decides nothing: take the coverage factor from Monte Carlo."
    return ""


def _probability(gum: Gum, low: float, high: float) -> float:
    if gum.simulation is not None:
        sample = gum.simulation.sample
        return float((np.searchsorted(sample, high, "right") - np.searchsorted(sample, low, "left")) / len(sample))
    if gum.std == 0:
        return float(low <= gum.value <= high)
    dof = float(whole_dof(gum.dof)) if gum.coverage_factor == STUDENT else math.inf
    start, end = ((limit - float(gum.value)) / gum.std for limit in (low, high))
    if start > 0:  # Mirrored, so that a small probability is no difference of two numbers near 1.
        start, end = -end, -start
    return _below(end, dof) - _below(start, dof)


def _below(z: float, dof: float) -> float:
    if dof == math.inf:
        return math.erfc(-z / math.sqrt(2)) / 2
    from scipy.special import stdtr

    return float(stdtr(dof, z))
