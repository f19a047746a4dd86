"""A random error that is stated as the half-width of an interval."""

import math
from typing import Any

from ..errors import BadValue
from ..method.amounts import amount, number
from ..method.settings import student


def standard_uncertainty(value: Any, unit: Any, dof: float, random: Any, confidence: Any, expanded: Any, k: Any) -> Any:
    """That of a random bound at its confidence, or of an expanded uncertainty with its coverage factor."""
    if confidence is not None and random is None:
        raise BadValue("confidence belongs to a random bound: give random too, or leave confidence out")
    if (k is None) != (expanded is None):
        raise BadValue("an expanded uncertainty needs its coverage factor: give both expanded and k")
    if random is not None:
        confidence = 0.95 if confidence is None else number(confidence, "confidence")
        if not 1e-12 < confidence < 1:
            raise BadValue(f"confidence must lie between 0 and 1, such as 0.95, not {confidence:g}")
        return amount(random, value, "random", unit) / student(1 - confidence, dof)
    if not 0 < (k := number(k, "k")) < math.inf:
        raise BadValue(f"the coverage factor k must be positive, not {k:g}")
    return amount(amount(expanded, value, "expanded", unit) / k, value, "expanded / k")
