"""The fuzzy interval {Δ₀, σ} and its arithmetic."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from .errors import BadValue
from .norms import PRODUCT, Norm, as_norm


@dataclass(frozen=True)
class FuzzyInterval:
    """An error: `systematic` bounds one part for certain, and `sigma` scales the random part.

    Both are floats, or arrays of one shape. `sigma` is not a standard deviation.
    """

    systematic: Any
    sigma: Any
    norm: Norm = PRODUCT

    __array_ufunc__ = None  # So that a numpy number on the left defers to __rmul__.

    def __post_init__(self) -> None:
        object.__setattr__(self, "norm", as_norm(self.norm))
        for part in (self.systematic, self.sigma):
            # In an array, NaN marks a row of a batch that failed.
            if np.nanmin(part, initial=0) < 0 if isinstance(part, np.ndarray) else not part >= 0:
                raise BadValue(f"the parts of a fuzzy interval cannot be negative or NaN, but one is {part!r}")

    @classmethod
    def from_interval(cls, low: float, high: float, norm: Norm = PRODUCT) -> "FuzzyInterval":
        """The narrowest purely systematic tuple that holds every error in [low, high]."""
        if not low <= high:
            raise BadValue(f"an interval runs from low to high, not from {low!r} to {high!r}")
        return cls(max(-low, high), 0.0, norm)

    def half_width(self, alpha: float = 0.05) -> Any:
        k = self.norm.k(alpha)
        if k == np.inf:
            return self.systematic + np.where(self.sigma > 0, k, 0.0)[()]
        return self.systematic + k * self.sigma

    def cut(self, alpha: float = 0.05) -> tuple[Any, Any]:
        """The ordinary interval of the errors whose membership is at least α."""
        half_width = self.half_width(alpha)
        return -half_width, half_width

    def membership(self, e: Any) -> Any:
        """μ(e), for an error or an array of them."""
        excess = np.maximum(np.abs(e) - self.systematic, 0.0)
        with np.errstate(all="ignore"):
            level = np.where(excess == 0, 0.0, (excess / self.sigma) ** 2 / 2)
        belief = np.reshape([self.norm.belief(each) for each in level.ravel().tolist()], level.shape)
        return belief if belief.ndim else float(belief)

    def split(self) -> tuple["FuzzyInterval", "FuzzyInterval"]:
        """The systematic and the random part, whose sum is this tuple."""
        nothing = np.zeros_like(self.sigma) if np.ndim(self.sigma) else 0.0
        return FuzzyInterval(self.systematic, nothing, self.norm), FuzzyInterval(nothing, self.sigma, self.norm)

    def averaged(self, count: int) -> "FuzzyInterval":
        """The error of the mean of `count` readings that each have this error."""
        if not count >= 1:
            raise BadValue(f"a mean needs at least one reading, not {count!r}")
        return FuzzyInterval(self.systematic, self.sigma / count**0.5, self.norm)

    def __add__(self, other: "FuzzyInterval") -> "FuzzyInterval":
        if not isinstance(other, FuzzyInterval):
            return NotImplemented
        if other.norm != self.norm:
            raise BadValue(f"tuples under different norms cannot be added: {self.norm!r} and {other.norm!r}")
        sigma = np.hypot(self.sigma, other.sigma)
        return FuzzyInterval(self.systematic + other.systematic, sigma if sigma.ndim else float(sigma), self.norm)

    __sub__ = __add__

    def __radd__(self, start: int) -> "FuzzyInterval":
        return self if start == 0 else NotImplemented  # `sum` starts from 0.

    def __neg__(self) -> "FuzzyInterval":
        return self

    def __mul__(self, factor: float) -> "FuzzyInterval":
        if not isinstance(factor, Real | np.ndarray):
            return NotImplemented
        return FuzzyInterval(abs(factor) * self.systematic, abs(factor) * self.sigma, self.norm)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> "FuzzyInterval":
        if not isinstance(divisor, Real | np.ndarray):
            return NotImplemented
        return FuzzyInterval(self.systematic / abs(divisor), self.sigma / abs(divisor), self.norm)

    def __reduce__(self) -> tuple[Any, ...]:
        from .storage.pickles import reduced

        return reduced(self)

    def __format__(self, spec: str) -> str:
        if np.ndim(self.systematic):
            return f"{{{self.systematic}, {self.sigma}}}"
        return f"{{{self.systematic:{spec or '.4g'}}, {self.sigma:{spec or '.4g'}}}}"

    def __str__(self) -> str:
        return format(self)
