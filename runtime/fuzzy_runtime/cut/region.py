"""The set S of the inputs' errors at one α: a box of systematic errors plus an ellipsoid of random ones."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..method.derivatives import Floats
from ..method.matrices import Matrix


class Point(NamedTuple):
    """The inputs centre + s + factor·z."""

    s: Floats  # The systematic error of each of the n inputs.
    z: Floats  # A place in the unit ball of r dimensions.


@dataclass(frozen=True, eq=False)
class Region:
    """S = {centre + s + factor·z : -below ≤ s ≤ above, ‖z‖ ≤ 1}, in real arithmetic on these floats.

    `factor` is k·L, of shape (n, r), where L·Lᵀ is the covariance of the tuples' σ. Its columns are independent, so r
    is less than n where an input has no random part or two are fully correlated, and may be 0. It is sparse where it
    is large: `matrices.dense` writes it out. An input with no correlation has a column of its own.
    """

    centre: Floats
    below: Floats  # Not negative.
    above: Floats  # Not negative.
    factor: Matrix

    @property
    def n(self) -> int:
        return len(self.centre)

    @property
    def rank(self) -> int:
        return int(self.factor.shape[1])

    @property
    def middle(self) -> Point:
        """The point of no error."""
        return Point(np.zeros(self.n), np.zeros(self.rank))

    def inputs_at(self, point: Point) -> Floats:
        """The inputs' values, to within rounding."""
        return np.asarray(self.centre + (point.s + self.factor @ point.z))
