"""When a result is suspect, and the three tests by which the probe then judges it.

The tests take numbers or arrays that broadcast, so they serve one result and the rows of a batch alike. A change is
f(x + move) − f(x), and NaN where the model fails. `points` chooses the moves, and `run` probes one call.
"""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from ..derivatives import Floats, Indices
from ..settings import MOST_WIDENING

# From a move of the inputs to the outputs of the original function.
Rerun = Callable[[Floats], Floats]

VANISHING = 1e-100  # A decision that is still open with this share of its reach is an exact tie.
MARGIN = 1.05  # of a change over its bound
NEGLIGIBLE = 0.02  # of the half-width
ABSURD = 10  # times the largest change
ROUNDING = 16 * float(np.finfo(float).eps)  # of a number


def is_strongly_curved(half_width: Any, first_order: Any) -> Any:
    """Whether the second order adds so much that the result is suspect, as near a pole, a cone or 0/0."""
    return half_width > MOST_WIDENING * first_order


def rounding_error(value: Any, weighted_inputs: Any) -> Any:
    """The least noise that any model has. `weighted_inputs` is Σ cᵢ·|xᵢ|."""
    return ROUNDING * (abs(value) + weighted_inputs)


def exceeds_bound(change: Any, bound: Any, half_width: Any, noise: Any, is_lenient: Any = False) -> Any:
    """The first test: the model fails, or changes by more than `bound`, which is Σ cᵢ·|moveᵢ|.

    It is lenient where a solver or an open decision other than an exact tie took part, since those have tolerances.
    """
    allowed = MARGIN * bound + noise + np.where(is_lenient, NEGLIGIBLE * half_width, 0.0)
    return np.logical_not(abs(change) <= allowed)


def misses_slope(up: Any, down: Any, linear: Any, curvature: Any, half_width: Any, noise: Any) -> Any:
    """The second test, on the changes at x ± Dᵢ. `linear` is gᵢ·Dᵢ, and `curvature` is eᵢ·Dᵢ."""
    return abs((up - down) / 2 - linear) > curvature + noise + NEGLIGIBLE * half_width


def may_hide_pole(up: Any, down: Any, linear: Any, curvature: Any, half_width: Any, noise: Any) -> Any:
    """Whether to look between x ± Dᵢ: the model is strongly curved there, and yet is no parabola.

    On both sides of a pole the changes are small beside the bound, so the three tests alone would pass it.
    """
    is_curved = is_strongly_curved(abs(linear) + curvature, abs(linear))
    return is_curved & misses_slope(up, down, linear, 0.0, half_width, noise)


def is_absurd(half_width: Any, largest_change: Any, noise: Any) -> Any:
    """The third test: the half-width is out of all proportion to every change that was seen."""
    return half_width > ABSURD * (largest_change + noise)


class Grounds(Protocol):
    """What a call knows of its decisions and solvers. The methods may be slow, so the probe asks only when it must."""

    @property
    def is_undecided(self) -> bool:
        """Whether a decision may be open."""

    @property
    def has_solver(self) -> bool: ...

    @property
    def is_traced(self) -> bool: ...

    def plain_numbers(self) -> list[tuple[str, float]]:
        """The arguments that are numbers with no error, by name. Defaults that were left alone are not among them."""

    def is_lenient(self) -> bool:
        """Whether a solver or an open decision other than an exact tie took part."""

    def deciding_inputs(self) -> list[Indices]:
        """For each open decision, the inputs that it depends on."""

    def directions(self) -> list[Floats]:
        """The gradients of a few open decisions' margins, where they are known."""

    def causes(self, move: Floats) -> list[str]:
        """The open decisions, each with its line, and then the solvers. The likeliest for this move comes first."""

    def singularity(self) -> str | None:
        """The operation whose derivatives are out of all proportion, with its line."""
