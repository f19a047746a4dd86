"""Moves that keep to the inputs' correlation. A fit's intercept cannot err by much unless its slope errs with it."""

from typing import TYPE_CHECKING

import numpy as np

from ..derivatives import Floats
from ..inputs import Inputs
from ..propagation import tuples
from . import is_absurd

if TYPE_CHECKING:
    from ..evaluation import Evaluation

_LEFT_OVER = 0.2  # of the sum of the first-order terms
TOO_WIDE = (
    "The inputs' errors cancel by their correlation, which the second-order terms cannot follow, so the interval is "
    "far too wide. The GUM's u is not affected. For a fit, state an origin amid its points."
)


def following(inputs: Inputs, moves: Floats) -> Floats:
    """Each move m, in units of the half-widths, with its correlated random parts taken to R·m / √(mᵀRm).

    That is the point of their ellipsoid that lies farthest along m. A shorter move stays shorter by as much.
    """
    i, j, _ = inputs.pairs
    is_correlated = np.isin(np.arange(inputs.n), np.r_[i, j])
    own = np.where(is_correlated & (inputs.sigma > 0), moves, 0.0)
    along = np.asarray(inputs.correlation @ own.T).T
    lengths = np.sqrt(np.maximum((along * own).sum(axis=1, keepdims=True), 0.0))
    on_ellipsoid = np.clip(along / np.where(lengths > 0, lengths, np.inf), -1, 1)
    random = np.where(is_correlated, on_ellipsoid * abs(own).max(axis=1, keepdims=True), moves)
    return np.asarray(moves * inputs.systematic + random * (inputs.settings.k * inputs.sigma))


def is_wide_by_correlation(evaluation: "Evaluation", output: int, largest_change: float) -> bool:
    """Whether the first order fits the changes that were seen, and is small only because its terms cancel."""
    inputs, g = evaluation.inputs, evaluation.g[[output]]
    systematic, sigma = tuples(g, None, inputs)
    first_order = float(systematic[0] + inputs.settings.k * sigma[0])
    apart = float((abs(g) @ inputs.half_width)[0])
    return bool(first_order < _LEFT_OVER * apart and not is_absurd(first_order, largest_change, 0.0))
