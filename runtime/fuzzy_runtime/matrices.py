"""Derivatives as matrices: dense where they are small, and sparse where they are large."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .derivatives import Derivatives, Entries, Floats, Indices
from .errors import PropagationError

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
    below = np.tri(n, k=-1, dtype=bool)
    hessian[below] = hessian.T[below]  # The two triangles differ by rounding.
    return hessian
