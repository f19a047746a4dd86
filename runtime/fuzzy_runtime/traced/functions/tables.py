"""Interpolation: straight lines through tables that may be measured, and splines through constant ones."""

from typing import Any

import numpy as np

from .. import doubts
from ..calls import call
from ..operations import marked, record
from ..registry import composite, handles
from ..values import as_array, attach, is_measured, pin, plain, tape_of


def _lines(x: Any, xp: Any, fp: Any, segment: Any) -> Any:
    """The line of each segment, at x. Table entries go along the last axis."""
    offset = x - xp[segment]
    return fp[..., segment] + offset * ((fp[..., segment + 1] - fp[..., segment]) / (xp[segment + 1] - xp[segment]))


def _segments(x: Any, xp: Any) -> Any:
    return np.clip(np.searchsorted(plain(xp), plain(x), "right") - 1, 0, len(xp) - 2)


def _on_a_knot(x: Any, xp: Any) -> Any:
    """Where x is exactly on a knot, and would not stay there."""
    nearest = xp[np.minimum(np.searchsorted(plain(xp), plain(x)), len(xp) - 1)]
    hit = plain(x) == plain(nearest)
    if np.any(hit) and (tape := tape_of((x, nearest))):
        return hit & (doubts.spread_of(tape, x - nearest) != 0)
    return False


@composite("numpy", "interp")
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, xp, fp = as_array(x), as_array(xp), as_array(fp)
    points, knots = plain(x), plain(xp)
    if (np.diff(knots) < 0).any() and (tape := tape_of((x, xp, fp, left, right))):
        tape.refuse("{code} is given a table whose x values fall, which numpy does not support. Reverse the table.")
    y = _lines(x, xp, fp, _segments(x, xp)) if len(xp) > 1 else fp[0]
    y = call(np.where, points < knots[0], fp[0] if left is None else left, y)
    y = call(np.where, points > knots[-1], fp[-1] if right is None else right, y)
    return marked(y, _on_a_knot(x, xp), doubts.KINK)


def _along(value: Any, x: Any, slope: Any, bend: Any, axis: int = 0) -> Any:
    """A function of x with known derivatives. In its value, the axes of x stand at `axis`."""
    slots = x._slots.reshape(x.shape + (1,) * (np.ndim(value) - x.ndim - axis))
    return attach(value, record(x._tape, np.shape(value), [(slots, slope)], [(slots, slots, bend / 2)]), x._tape)


_SPLINES = (
    "Akima1DInterpolator BPoly BSpline CubicHermiteSpline CubicSpline InterpolatedUnivariateSpline "
    "LSQUnivariateSpline PPoly PchipInterpolator UnivariateSpline"
)


@handles("scipy.interpolate", " ".join(f"{name}.__call__" for name in _SPLINES.split()))
def _spline(spline: Any, x: Any, nu: int = 0, *args: Any, **kwargs: Any) -> Any:
    def evaluate(points: Any, order: int) -> Any:
        degree = spline._eval_args[2] if hasattr(spline, "_eval_args") else order
        return spline(points, order, *args, **kwargs) if order <= degree else 0 * spline(points)

    knots = spline.get_knots() if hasattr(spline, "get_knots") else spline.t if hasattr(spline, "t") else spline.x
    return _piecewise(evaluate, nu, as_array(x), knots, getattr(spline, "axis", 0))


@handles("scipy.interpolate", "splev")
def _splev(function: Any, x: Any, tck: Any, der: int = 0, ext: int = 0) -> Any:
    if tape_of(tck) or not isinstance(tck, tuple | list) or np.ndim(tck[1]) != 1:
        return NotImplemented

    def evaluate(points: Any, order: int) -> Any:
        return function(points, tck, order, ext) if order <= tck[2] else np.zeros(np.shape(points))

    return _piecewise(evaluate, der, as_array(x), tck[0], 0)


def _piecewise(evaluate: Any, order: int, x: Any, knots: Any, axis: int) -> Any:
    points = plain(x)
    value, slope, bend = (evaluate(points, order + k) for k in range(3))
    if not is_measured(x) or np.iscomplexobj(value):
        return NotImplemented
    shape = x.shape + (1,) * (np.ndim(value) - x.ndim - axis)
    reach = 1e-7 * (knots[-1] - knots[0])
    before, after = (evaluate(points + side * reach, order) for side in (-1, 1))
    # Held at its end value outside the table, FITPACK still reports the slope at the end.
    held = ((points < knots[0]) | (points > knots[-1])).reshape(shape) & (before == after)
    result = _along(value, x, np.where(held, 0.0, slope), np.where(held, 0.0, bend), axis)
    corner = ~(
        abs(after - 2 * value + before) <= 1e-3 * abs(after - before) + 1e-11 * abs(value) + abs(bend) * reach**2 * 2
    )
    return marked(
        result, corner & np.broadcast_to(_on_a_knot(x, np.asarray(knots)), x.shape).reshape(shape), doubts.KINK
    )


@handles("scipy.interpolate", "interp1d.__call__")
def _interp1d(table: Any, x: Any) -> Any:
    x = as_array(x)
    value = table(plain(x))
    if table.y.ndim != 1:
        return NotImplemented
    if table._kind == "linear":
        carrier = marked(_lines(x, table.x, table.y, _segments(x, table.x)), _on_a_knot(x, table.x), doubts.KINK)
    elif hasattr(table, "_spline"):
        carrier = _spline(table._spline, x)[..., 0]
    else:
        carrier = marked(0.0 * x, doubts.spread_of(x._tape, x) != 0, doubts.STEP)
    inside = table._extrapolate | ((table.x[0] <= plain(x)) & (plain(x) <= table.x[-1]))
    return pin(value, call(np.where, inside, carrier, 0.0))


@handles("scipy.interpolate", "RectBivariateSpline.__call__ RectBivariateSpline.ev")
def _surface(function: Any, x: Any, y: Any, *, grid: bool = True) -> Any:
    spline = getattr(function, "__self__", function)
    if min(spline.degrees) < 3:
        return NotImplemented
    x, y = as_array(x), as_array(y)
    value = function(plain(x), plain(y), **({} if grid else {"grid": False}))
    if grid and function is spline:
        x, y = x.reshape(-1, 1), y.reshape(1, -1)
    u, v = np.broadcast_arrays(plain(x), plain(y))
    # Outside the table the surface is held at its edge.
    dx, dy = (
        pin(np.zeros(own.shape), own) * ((knots[0] <= plain(own)) & (plain(own) <= knots[-1]))
        for own, knots in zip((x, y), spline.get_knots(), strict=True)
    )
    terms = {(1, 0): dx, (0, 1): dy, (2, 0): dx * dx / 2, (1, 1): dx * dy, (0, 2): dy * dy / 2}
    return pin(value, sum(spline.ev(u, v, *orders) * term for orders, term in terms.items()))
