"""Derivatives by extrapolated central differences, each with an estimate of its own error."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..symbolic.steps import Table

_RATIO = 2.3  # Not 2, so that the steps do not fall in with a table's grid or a bisection.
_STEPS = 0.1 / _RATIO ** np.arange(23)


def differences(
    function: Callable[[Any], Any], x: Any, directions: Any, *, coarse: bool = False
) -> tuple[Table, Table]:
    """The derivatives along the rows of `directions`, and their errors. `function` gives NaN where it fails.

    With `coarse`, they are those of a polynomial fitted to the function's values over a wide range.
    """
    along = _fitted if coarse else _along
    centre, n = function(x), len(directions)
    found, error = np.zeros((2, len(centre), n + 1, n + 1))
    found[:, 0, 0] = centre
    for i, direction in enumerate(directions, 1):
        slope, curvature = along(function, x, centre, direction)
        found[:, 0, i], error[:, 0, i] = found[:, i, 0], error[:, i, 0] = slope
        found[:, i, i], error[:, i, i] = curvature
    for i, j in itertools.combinations(range(1, n + 1), 2):
        both, doubt = along(function, x, centre, directions[i - 1] + directions[j - 1])[1]
        found[:, i, j] = found[:, j, i] = (both - found[:, i, i] - found[:, j, j]) / 2
        error[:, i, j] = error[:, j, i] = (doubt + error[:, i, i] + error[:, j, j]) / 2
    return found, error


def _along(function: Callable[[Any], Any], x: Any, centre: Any, direction: Any) -> tuple[Any, Any]:
    up, down = (np.array([function(x + sign * h * direction) for h in _STEPS]) for sign in (1, -1))
    h, rise, curvature = _STEPS[:, None], (up - down) / 2, (up - centre) + (down - centre)
    # At the smallest steps a second difference is nothing but noise. The inputs are rounded too.
    noise = np.max(abs(curvature[-5:]), axis=0) + 4e-16 * (abs(centre) + abs(rise[-8]) / _STEPS[-8])
    flat = (rise == 0) | (up == down)
    return _extrapolated(rise / h, noise / h, flat), _extrapolated(curvature / h**2, 4 * noise / h**2, flat)


def _extrapolated(estimates: Any, noise: Any, flat: Any) -> tuple[Any, Any]:
    """Richardson's extrapolation at the step where it is steadiest."""
    for power in (2, 4):
        estimates = estimates[1:] + (estimates[1:] - estimates[:-1]) / (_RATIO**power - 1)
    change = abs(np.diff(estimates, axis=0))
    values, errors = estimates[1:-1], np.maximum(change[1:], change[:-1]) + 2 * noise[3:-1]
    errors = np.where(np.isfinite(errors), errors, np.inf)
    # A long step may pass over a kink or a peak and look steady, so it counts only if all shorter ones bear it out.
    borne_out = np.array(
        [~(abs(values[k:] - values[k]) > 4 * (errors[k:] + errors[k])).any(axis=0) for k in range(len(values))]
    )
    outputs = np.arange(values.shape[1])
    best = np.argmin(np.where(borne_out, errors, np.inf), axis=0), outputs
    # But short steps may see only one smooth piece of a solver's error. Then the truth may be either.
    rival = np.argmin(errors, axis=0), outputs
    doubt = np.where(flat[3:-1][rival], 0.0, abs(values[rival] - values[best]))
    return values[best], errors[best] + doubt


def _fitted(function: Callable[[Any], Any], x: Any, centre: Any, direction: Any) -> tuple[Any, Any]:
    """A solver with a loose tolerance is smooth in short pieces, each with a wrong slope. Only a wide view shows it."""
    nodes, found = np.linspace(-1, 1, 41), []
    for reach in (0.3, 0.1, 0.03):
        values = np.array([function(x + reach * node * direction) for node in nodes]) - centre
        powers = np.vander(nodes, 9, increasing=True)
        lower, higher = (np.linalg.pinv(powers[:, :terms]) @ values for terms in (7, 9))
        noise = abs(values - powers @ higher).max(axis=0) + 1e-15 * abs(centre)
        errors = abs(higher[:7] - lower) + noise
        found.append([[higher[k] * k / reach**k, errors[k] * k / reach**k] for k in (1, 2)])
    # Noise that the widest range shows is also in the narrower ones, so they serve only where it fails.
    first = np.argmax(np.isfinite(found).all(axis=(1, 2)), axis=0)
    slope, curvature = np.moveaxis(np.array(found)[first, :, :, np.arange(len(centre))], 0, -1)
    return slope, curvature
