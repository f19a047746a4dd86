"""scipy's integrals of samples, and its line fit. Its own code for them changes too often to be followed."""

from typing import Any

import numpy as np

from ..interception.registry import composite, computes
from ..operations import underived
from ..values import as_array, pin, plain


def _along(y: Any, x: Any, dx: Any, axis: int) -> tuple[Any, Any]:
    """The samples and the steps between them, along the last axis."""
    y = np.moveaxis(as_array(y), axis, -1)
    if x is None:
        return y, dx * np.ones(y.shape[-1] - 1)
    x = as_array(x)
    return y, np.diff(x if x.ndim == 1 else np.moveaxis(x, axis, -1))


def _strips(y: Any, steps: Any) -> Any:
    return steps * (y[..., 1:] + y[..., :-1]) / 2


@composite("scipy.integrate", "trapezoid")
def _trapezoid(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    return _strips(*_along(y, x, dx, axis)).sum(axis=-1)


@composite("scipy.integrate", "cumulative_trapezoid")
def _cumulative(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1, initial: Any = None) -> Any:
    sums = np.cumsum(_strips(*_along(y, x, dx, axis)), axis=-1)
    if initial is not None:  # scipy takes no other than 0
        sums = np.concatenate([np.zeros((*sums.shape[:-1], 1)), sums], axis=-1)
    return np.moveaxis(sums, -1, axis)


@composite("scipy.integrate", "simpson")
def _simpson(y: Any, x: Any = None, dx: Any = 1.0, axis: int = -1) -> Any:
    """A parabola through each three samples. An odd step left over lies under that through the last three."""
    y, steps = _along(y, x, dx, axis)
    if y.shape[-1] < 3:
        return _strips(y, steps).sum(axis=-1)
    end = steps.shape[-1] // 2 * 2
    a, b = steps[..., :end:2], steps[..., 1:end:2]
    heights = (2 - b / a) * y[..., :end:2] + (a + b) ** 2 / (a * b) * y[..., 1:end:2] + (2 - a / b) * y[..., 2::2]
    total = ((a + b) / 6 * heights).sum(axis=-1)
    if end == steps.shape[-1]:
        return total
    a, b = steps[..., -2], steps[..., -1]
    heights = (2 * b + 3 * a) / (a + b) * y[..., -1] + (b + 3 * a) / a * y[..., -2] - b * b / (a * (a + b)) * y[..., -3]
    return total + b / 6 * heights


@computes("scipy.stats", "linregress")
def _line(function: Any, x: Any, y: Any, alternative: str = "two-sided") -> Any:
    fit, x, y = function(plain(x), plain(y), alternative=alternative), as_array(x), as_array(y)
    if x.ndim != 1 or y.ndim != 1:
        return NotImplemented
    u, v = x - x.mean(), y - y.mean()
    slope = (u * v).sum() / (u * u).sum()
    with np.errstate(all="ignore"):
        stderr = np.sqrt(((v - slope * u) ** 2).sum() / (u * u).sum() / max(len(x) - 2, 1))
        rvalue = slope * np.sqrt((u * u).sum() / (v * v).sum())
    return type(fit)(
        slope=pin(fit.slope, slope),
        intercept=pin(fit.intercept, y.mean() - slope * x.mean()),
        rvalue=pin(fit.rvalue, rvalue),
        pvalue=underived(fit.pvalue, [slope], "the p-value from {code} has no derivative."),
        stderr=pin(fit.stderr, stderr),
        intercept_stderr=pin(fit.intercept_stderr, stderr * np.sqrt((x * x).mean())),
    )
