"""What propagation asks of a model's derivatives, whichever form computed them."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Entries(NamedTuple):
    """The derivatives that are not zero. No position comes twice, and the Hessians have both triangles."""

    gradient: tuple[Indices, Indices, Floats]  # output, input, value
    hessian: tuple[Indices, Indices, Indices, Floats]  # output, input, input, value


class Derivatives(Protocol):
    """The derivatives of m output numbers by n input numbers. They can be copied and pickled."""

    def gradients(self, outputs: Sequence[int]) -> Floats:
        """Shape (len(outputs), n)."""

    def hessian_times(self, output: int, directions: Floats) -> Floats:
        """H · directions, for directions of shape (n, k)."""

    def curvature_bound(self, output: int, half_widths: Floats) -> Floats:
        """An upper bound on |H| · half_widths, in time linear in the model's."""

    def entries(self) -> Entries | None:
        """All derivatives of all outputs at once, or None where they are too many to list in linear time."""


class Trace(NamedTuple):
    """One run of a model in the traced form."""

    # What the model returned, with plain numbers and arrays in place of traced ones.
    returned: Any
    # The outputs are the elements of the leaves of `returned` that are outputs, in order.
    derivatives: Derivatives
    # For each leaf that is an output: its ties, kinks, steps and finite differences, each with its line.
    warnings: list[list[str]]
    # The run looked like a search by comparisons, whose derivative is not the function's: probe it.
    suspect: bool


def is_output(leaf: Any) -> bool:
    """Whether a returned leaf gets a `Result`. Texts, flags and None pass through as they are."""
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf.dtype.kind in "fiu"
    return isinstance(leaf, int | float) and type(leaf) is not bool and not hasattr(leaf, "_value_")
