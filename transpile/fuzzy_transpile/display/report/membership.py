"""The exact membership function of a result, from its cuts at several α."""

from typing import NamedTuple

import numpy as np

from fuzzy_runtime import PropagationError, Result
from fuzzy_runtime.method.derivatives import Floats

_FEWEST_CUTS, _MOST_CUTS = 3, 9
_BEYOND = 1.25  # The lowest cut has so many times the result's own k.
_POINTS = 60


class Membership(NamedTuple):
    values: Floats  # Up one side and down the other.
    beliefs: Floats
    cuts: int


def membership(result: Result, affordable: int) -> Membership | None:
    """None where too few cuts are `affordable` for a curve."""
    chosen, own = result.settings, result.exact_cut()
    if not result.first_inputs.sigma.any():  # Every cut is the same.
        return Membership(np.repeat([own.low, own.high], 2), np.array([0.0, 1.0, 1.0, 0.0]), 1)
    if affordable < _FEWEST_CUTS:
        return None
    # The ends move with k nearly in proportion, so the cuts are spaced by k, and joined by it too.
    factors = np.linspace(0, chosen.k, min(affordable, _MOST_CUTS) - 1).tolist()
    factors.append(min(_BEYOND * chosen.k, (chosen.k + 99 * chosen.norm.k(0)) / 100))
    try:
        cuts = [
            own if k == chosen.k else result.exact_cut(chosen.norm.belief(k * k / 2), prove=False, same_tuples=True)
            for k in factors
        ]
    except PropagationError:
        return None
    # What is attained at one α is attained at every lower one.
    lows, highs = (
        np.minimum.accumulate([each.low for each in cuts]),
        np.maximum.accumulate([each.high for each in cuts]),
    )
    between = np.union1d(np.linspace(0, factors[-1], _POINTS), factors)
    beliefs = np.array([chosen.norm.belief(k * k / 2) for k in between.tolist()])
    left, right = (np.interp(between, factors, ends) for ends in (lows, highs))
    return Membership(np.r_[left[::-1], right], np.r_[beliefs[::-1], beliefs], len(cuts))
