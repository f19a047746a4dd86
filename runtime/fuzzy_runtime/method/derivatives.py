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


class Decisions(Protocol):
    """The decisions of a traced run that the errors may change. Its inputs are the elements of the arguments."""

    are_ties: bool  # Each of them is an exact tie.

    def inputs(self) -> list[NDArray[np.bool_]]:
        """For each place in the code, the inputs that its decisions depend on."""

    def directions(self) -> Floats:
        """The gradients of a few margins, as rows."""

    def likeliest(self, move: Floats) -> list[str]:
        """Each with its line and its code. Those that this move of the inputs would change come first."""


class Residuals(NamedTuple):
    """Those of a fit that a model has made."""

    place: str  # With its line and its code.
    values: Floats
    dof: int
    slopes: Floats  # By the elements of the arguments. It has no rows if the points are plain numbers.
    is_sampled: bool  # The slopes are those of a few random sums, whose variances add up to that of all residuals.
    noise: float  # The length that rounding alone may give `values`.
    sigma: Any  # What each residual has been divided by. None for a covariance matrix.
    repeats: int  # How many fits its line has made.


class Trace(NamedTuple):
    """One run of a model. Expanded code gives only the first four."""

    # What the model returned, with plain numbers and arrays in place of traced ones.
    returned: Any
    # The outputs are the elements of the leaves of `returned` that are outputs, in order.
    derivatives: Derivatives
    # For each leaf that is an output: what is doubtful whatever the probe finds, such as finite differences.
    warnings: list[list[str]]
    # A decision may be open.
    is_undecided: bool
    decisions: Decisions | None = None
    # Each call of a solver, an integrator, a fit or finite differences, with its line.
    solvers: Sequence[str] = ()
    # For each leaf that is an output: the staircases that reach it, and may hide an input's error.
    steps: Sequence[list[str]] = ()
    # If it was looked for: the first operation whose derivatives are out of all proportion.
    singularity: str | None = None
    fits: Sequence[Residuals] = ()


def is_output(leaf: Any) -> bool:
    """Whether a returned leaf gets a `Result`. Texts, flags and None pass through as they are."""
    if isinstance(leaf, np.ndarray | np.generic):
        if leaf.dtype == object:  # as `vectorize` and `unumpy` hold their floats
            return leaf.size > 0 and all(map(is_output, leaf.flat)) and not any(map(np.ndim, leaf.flat))
        return leaf.dtype.kind in "fiu"
    return isinstance(leaf, int | float) and type(leaf) is not bool and not hasattr(leaf, "_value_")
