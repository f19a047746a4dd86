"""Derivatives as matrices: dense where they are small, and sparse where they are large."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import PropagationError
from .derivatives import Derivatives, Entries, Floats, Indices

# A numpy array or a scipy sparse array. The formulas use only operators that mean the same for both.
Matrix = Any

SMALL = 64  # Up to this many inputs, sparse matrices do not repay their import.
MOST_DENSE = 2**27  # numbers, which is 1 GiB


@dataclass(frozen=True)
class Dense:
    """Derivatives that are written out: `gradient` is (m, n) and `hessian` is (m, n, n)."""

    gradient: Floats
    hessian: Floats

    def gradients(self, outputs: Sequence[int]) -> Floats:
        return self.gradient[list(outputs)]

    def hessian_times(self, output: int, directions: Floats) -> Floats:
        return np.asarray(finite(self.hessian[output]) @ directions)

    def curvature_bound(self, output: int, half_widths: Floats) -> Floats:
        moved = half_widths > 0
        return np.asarray(np.abs(self.hessian[output][:, moved]) @ half_widths[moved])

    def entries(self) -> Entries:
        output, i = np.nonzero(self.gradient)
        curved, j, k = np.nonzero(self.hessian)
        return Entries((output, i, self.gradient[output, i]), (curved, j, k, self.hessian[curved, j, k]))


@dataclass(frozen=True)
class Listed:
    """The derivatives of m outputs by n inputs, as a list of those that are not zero."""

    listing: Entries
    m: int
    n: int
    slack: Matrix | None = None  # See chain.by_first_inputs.

    @classmethod
    def from_triangle(cls, gradient: tuple[Indices, Indices, Floats], upper: Sequence[Any], m: int, n: int) -> "Listed":
        output, i, j, values = upper
        off = i != j
        mirrored = zip(upper, (output[off], j[off], i[off], values[off]), strict=True)
        output, i, j, values = map(np.concatenate, mirrored)
        return cls(Entries(gradient, (output, i, j, values)), m, n)

    def gradients(self, outputs: Sequence[int]) -> Floats:
        output, i, values = self.listing.gradient
        return dense(matrix(values, output, i, (self.m, self.n))[list(outputs)])

    def hessian_times(self, output: int, directions: Floats) -> Floats:
        return np.asarray(self._hessian(output) @ directions)

    def curvature_bound(self, output: int, half_widths: Floats) -> Floats:
        return np.asarray(abs(self._hessian(output)) @ half_widths)

    def entries(self) -> Entries:
        return self.listing

    def _hessian(self, output: int) -> Matrix:
        outputs, i, j, values = self.listing.hessian
        own = outputs == output
        return matrix(finite(values[own]), i[own], j[own], (self.n, self.n))


def spans(starts: Indices, counts: Indices) -> Indices:
    """The ranges with these starts and lengths, one after the other."""
    return np.arange(counts.sum(), dtype=np.intp) + np.repeat(starts - np.cumsum(counts) + counts, counts)


def matches(left: Indices, right: Indices, most: float = np.inf) -> tuple[Indices, Indices]:
    """The positions a and b of each pair with left[a] == right[b]. Over `most` pairs raise OverflowError."""
    order = np.argsort(right, kind="stable")
    starts, stops = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    if (stops - starts).sum() > most:
        raise OverflowError
    return np.repeat(np.arange(len(left)), stops - starts), order[spans(starts, stops - starts)]


def finite(array: Floats) -> Floats:
    """The array without the missing derivatives that inputs with no error are allowed."""
    return np.where(np.isfinite(array), array, 0.0)


def matrix(values: Floats, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Matrix:
    """The matrix with these entries. Those in one place are added."""
    if shape[0] * shape[1] <= SMALL**2:
        built = np.zeros(shape)
        np.add.at(built, (rows, columns), values)
        return built
    from scipy.sparse import csr_array

    return csr_array((values, (rows, columns)), shape=shape)


def dense(any_matrix: Matrix) -> Floats:
    return any_matrix if isinstance(any_matrix, np.ndarray) else np.asarray(any_matrix.toarray())


def scaled(any_matrix: Matrix, factors: Floats) -> Matrix:
    """The elementwise product, in a format that can be indexed."""
    product = any_matrix * factors
    return product if isinstance(product, np.ndarray) else product.tocsr()


def check_fits(shape: tuple[int, ...], what: str, most: int = MOST_DENSE) -> None:
    if (size := float(np.prod(shape, dtype=float))) > most:
        raise PropagationError(
            f"{what} has {' by '.join(f'{length:,}' for length in shape)} entries and would take "
            f"{size * 8 / 2**30:,.1f} GiB of memory as a dense array. Use fewer inputs or outputs, or .batch for "
            "independent rows. The interval of a single output needs no Hessian."
        )


def hessian_blocks(derivatives: Derivatives, output: int, n: int) -> Iterator[tuple[slice, Floats]]:
    """The Hessian, a few columns at a time."""
    if isinstance(derivatives, Dense):
        yield slice(0, n), derivatives.hessian[output]
        return
    width = max(1, min(256, 2**18 // max(n, 1)))
    for start in range(0, n, width):
        columns = slice(start, min(start + width, n))
        yield columns, derivatives.hessian_times(output, np.eye(n, columns.stop - start, -start))


def hessian_of(derivatives: Derivatives, entries: Entries | None, output: int, n: int) -> Matrix:
    if entries:
        outputs, i, j, values = entries.hessian
        own = outputs == output
        return matrix(values[own], i[own], j[own], (n, n))
    check_fits((n, n), "the Hessian")
    hessian = np.empty((n, n))
    for columns, block in hessian_blocks(derivatives, output, n):
        hessian[:, columns] = block
    for row in range(1, n):
        hessian[row, :row] = hessian[:row, row]  # The two triangles differ by rounding.
    return hessian


def listing(
    derivatives: Derivatives, entries: Entries | None, outputs: Sequence[int], n: int, most: int
) -> Entries | None:
    """The derivatives of these outputs, numbered from 0; or None if that means writing out over `most` numbers."""
    if entries:
        wanted = np.array(outputs, dtype=np.intp)
        (first, a), (second, b) = (matches(wanted, part[0]) for part in entries)
        (_, i, slopes), (_, j, k, curvatures) = entries
        return Entries((first, i[a], slopes[a]), (second, j[b], k[b], curvatures[b]))
    if len(outputs) * n * n > most:
        return None
    hessians = np.reshape([hessian_of(derivatives, None, output, n) for output in outputs], (len(outputs), n, n))
    return Dense(derivatives.gradients(outputs), hessians).entries()


def quick_entries(derivatives: Derivatives, m: int, n: int) -> Entries | None:
    """The entries, where they are at hand or repay their search."""
    return derivatives.entries() if m * n > SMALL or isinstance(derivatives, Listed) else None
