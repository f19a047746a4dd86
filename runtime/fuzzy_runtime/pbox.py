"""Probability boxes, as the paper relates them to fuzzy intervals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .errors import BadValue
from .interval import FuzzyInterval
from .method.derivatives import Floats
from .norms import PRODUCT, Norm


@dataclass(frozen=True, eq=False)
class PBox:
    """The distribution functions of an error's `negative` and `positive` limits, on an even grid of `errors`."""

    errors: Floats
    negative: Floats
    positive: Floats

    def __post_init__(self) -> None:
        for name in ("errors", "negative", "positive"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        steps = np.diff(np.atleast_1d(self.errors))
        if not (steps.ndim == 1 and steps.size and steps[0] > 0 and np.allclose(steps, steps[0], atol=0)):
            raise BadValue("the errors of a probability box must rise in equal steps, as numpy.linspace gives them")
        for curve in (self.negative, self.positive):
            if curve.shape != self.errors.shape or not np.all(np.diff(curve, prepend=0.0, append=1.0) >= -1e-12):
                raise BadValue("each curve of a probability box must rise within [0, 1], with one point for each error")

    @classmethod
    def from_fuzzy(cls, fuzzy: FuzzyInterval, errors: ArrayLike | None = None) -> "PBox":
        """The left side of μ is the negative limit's distribution, and 1 − μ on the right the positive limit's."""
        if errors is None:
            reach = 1.25 * fuzzy.half_width(1e-6) or 1.0
            steps = round(1000 * fuzzy.systematic / reach)  # So that the core ends on a point of the grid.
            errors = np.arange(-1000, 1001) / (steps or 1000) * (fuzzy.systematic if steps else reach)
        grid = np.asarray(errors, dtype=float)
        belief = fuzzy.membership(grid)
        return cls(grid, np.where(grid < 0, belief, 1.0), np.where(grid > 0, 1.0 - belief, 0.0))

    def membership(self, e: ArrayLike) -> Floats:
        return np.asarray(np.interp(np.asarray(e), self.errors, np.minimum(self.negative, 1.0 - self.positive)))

    def to_fuzzy(self, norm: Norm = PRODUCT) -> FuzzyInterval:
        """The tuple whose sides fit the box best, widened until it encloses the box at each point of the grid."""
        belief, reach = self.membership(self.errors), np.abs(self.errors)
        side = (belief > 1e-9) & (belief < 1 - 1e-9)
        k = np.array([norm.k(each) for each in belief[side].tolist()])
        core = float(reach[belief >= 1 - 1e-9].max(initial=0.0))
        if not k.size:
            return FuzzyInterval(core, 0.0, norm)
        # The half-width is Δ₀ + k·σ, a line in k, which finds Δ₀ between grid points.
        if np.ptp(k) > 1e-6:
            core = max(core, float(np.polyfit(k, reach[side], 1)[1]))
        return FuzzyInterval(core, max(float(((reach[side] - core) / k).max()), 0.0), norm)

    def __add__(self, other: "PBox") -> "PBox":
        """The Williamson-Downs sum, on a grid with the finer of the two steps."""
        if not isinstance(other, PBox):
            return NotImplemented
        step = min(self.errors[1] - self.errors[0], other.errors[1] - other.errors[0])
        a, b = self._on_step(step), other._on_step(step)
        size = a.errors.size + b.errors.size - 1
        negative, positive = np.zeros(size), np.ones(size)
        for index in range(a.errors.size):
            sums = slice(index, index + b.errors.size)
            negative[sums] = np.maximum(negative[sums], a.negative[index] + b.negative - 1)
            positive[sums] = np.minimum(positive[sums], a.positive[index] + b.positive)
        return PBox(a.errors[0] + b.errors[0] + step * np.arange(size), negative, positive)

    def _on_step(self, step: float) -> "PBox":
        count = round((self.errors[-1] - self.errors[0]) / step) + 1
        if count > 200_000:
            raise BadValue("the two boxes differ too much in scale to be added; give from_fuzzy one grid for both")
        grid = self.errors[0] + step * np.arange(count)
        return PBox(grid, np.interp(grid, self.errors, self.negative), np.interp(grid, self.errors, self.positive))

    def __reduce__(self) -> tuple[object, ...]:
        from .storage.pickles import reduced

        return reduced(self)
