"""The set S of the inputs' errors at one α: a box of systematic errors plus an ellipsoid of random ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..method.derivatives import Floats, Indices
from ..method.inputs import Inputs
from ..method.matrices import Matrix, dense, matrix

EPSILON = float(np.finfo(float).eps)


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


def region_of(inputs: Inputs, radii: Floats) -> Region:
    """`radii` are the inputs' k·σ."""
    below, above = (inputs.vector(each.offsets[side] for each in inputs.sources) for side in (0, 1))
    is_alone, blocks = radii > 0, []
    for members, correlation in _correlated_groups(inputs, radii):
        is_alone[members] = False
        blocks.append((members, radii[members, None] * _root(correlation)))
    alone = np.flatnonzero(is_alone)
    entries, rank = [(radii[alone], alone, np.arange(len(alone)))], len(alone)
    for members, block in blocks:
        rows, columns = block.nonzero()
        entries.append((block[rows, columns], members[rows], rank + columns))
        rank += block.shape[1]
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return Region(inputs.value, below, above, matrix(values, rows, columns, (inputs.n, rank)))


def _correlated_groups(inputs: Inputs, radii: Floats) -> Iterator[tuple[Indices, Floats]]:
    """Each group of inputs that are correlated among themselves only, with its correlation matrix."""
    if inputs.correlation is None:
        return
    random = np.flatnonzero(radii > 0)
    correlation = inputs.correlation[random][:, random]
    for group in groups(correlation):
        yield random[group], dense(correlation[group][:, group])


def groups(links: Matrix) -> list[Indices]:
    """The sets of two or more rows that the entries of a symmetric matrix link, directly or through others."""
    i, j = links.nonzero()
    first = np.arange(links.shape[0])  # The first row that each is known to be linked with.
    while (first[i] != first[j]).any():
        np.minimum.at(first, i, first[j])
        first = first[first]
    linked = np.unique(i[i != j])
    linked = linked[np.argsort(first[linked], kind="stable")]
    return np.split(linked, np.flatnonzero(np.diff(first[linked])) + 1) if linked.size else []


def _root(correlation: Floats) -> Floats:
    """L with L·Lᵀ = correlation. Cholesky's method with pivoting stops at the rank, so it takes r = ±1."""
    n = len(correlation)
    root, unexplained, is_done = np.zeros((n, n)), np.ones(n), np.zeros(n, bool)
    for column in range(n):
        pivot = int(np.argmax(unexplained))
        if unexplained[pivot] <= 4 * n * EPSILON:
            return root[:, :column]
        rest = correlation[:, pivot] - root[:, :column] @ root[pivot, :column]
        root[:, column] = np.where(is_done, 0.0, rest / np.sqrt(unexplained[pivot]))
        unexplained -= root[:, column] ** 2
        unexplained[pivot], is_done[pivot] = 0.0, True
    return root
