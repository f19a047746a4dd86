"""The choices that one evaluation is made under."""

import math
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real
from statistics import NormalDist

from ..errors import BadValue
from ..norms import PRODUCT, Norm, as_norm

# What makes a result suspect. Every call needs these, and only a suspect one loads the probe.
REACH = 1 + 1e-12  # An input's reach over its half-width, so that a decision at the very end of the errors is open.
MOST_WIDENING = 1.5  # of the first-order half-width by the second order


@dataclass(frozen=True, eq=False)
class Settings:
    """Made by `settings`, which shares equal ones, so that they serve as quick cache keys."""

    norm: Norm
    alpha: float
    order: int
    k: float


def settings(norm: Norm | str = PRODUCT, alpha: float = 0.05, order: int = 2) -> Settings:
    if not isinstance(alpha, Real) or not 0 < alpha < 1:
        raise BadValue(f"alpha must lie between 0 and 1, such as 0.05 for 95 %, not {alpha!r}")
    if isinstance(order, bool) or order not in (1, 2):
        raise BadValue(f"order is 1 or 2, not {order!r}")
    return _shared(as_norm(norm), float(alpha), int(order))


@lru_cache(maxsize=256)
def _shared(norm: Norm, alpha: float, order: int) -> Settings:
    k = norm.k(alpha)
    if not 0 < k < math.inf:
        raise BadValue(f"this norm has no usable cut at alpha = {alpha!r}: k is {k}")
    return Settings(norm, alpha, order, k)


@lru_cache(maxsize=4096)
def student(alpha: float, dof: float = math.inf) -> float:
    """Student's two-sided quantile for the probability 1 − α, and the normal one where ν is infinite."""
    if dof == math.inf:
        return -NormalDist().inv_cdf(max(alpha / 2, math.ulp(0.0)))
    from scipy.special import stdtrit

    return -float(stdtrit(dof, alpha / 2))


DEFAULT = settings()
