"""Polynomials, and interpolation in tables."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from ..diagnostics import doubts
from ..interception.calls import call
from ..interception.registry import composite, handles
from ..operations import marked, record
from ..values import as_array, attach, is_measured, pin, plain, tape_of


def _lines(x: Any, xp: Any, fp: Any, segment: Any) -> Any:
    """The line of each segment, at x. Table entries go along the last axis."""
    offset = x - xp[segment]
    return fp[..., segment] + offset * ((fp[..., segment + 1] - fp[..., segment]) / (xp[segment + 1] - xp[segment]))


def _segments(x: Any, xp: Any) -> Any:
    place = np.searchsorted(plain(xp), plain(x), "right")
    if (tape := tape_of((x, xp))) and tape.branches is not None:
        tape.branches[tape.describe("{code}")].add(place.tobytes())
    return np.clip(place - 1, 0, len(xp) - 2)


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


@composite("numpy", "polyval")
def _polyval(p: Any, x: Any) -> Any:
    x = as_array(x)
    return functools.reduce(lambda total, coefficient: total * x + coefficient, p, np.zeros(x.shape))


@handles("numpy", "roots")
def _roots(function: Any, p: Any) -> Any:
    """Two chord steps on each root, which may be complex."""
    x = value = function(plain(p))
    with np.errstate(all="ignore"):
        slopes = np.polyval(np.polyder(plain(p)), value)
        for _ in range(2):
            x = pin(value.copy(), x - _polyval(p, x) / slopes)
    return x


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
def _bivariate(function: Any, x: Any, y: Any, *, grid: bool = True) -> Any:
    spline = getattr(function, "__self__", function)
    value = function(plain(x), plain(y), **({} if grid else {"grid": False}))
    return pin(value, _surface((*spline.tck, *spline.degrees), x, y, grid and function is spline))


@composite("scipy.interpolate", "bisplev")
def _bisplev(x: Any, y: Any, tck: Any, dx: int = 0, dy: int = 0) -> Any:
    return NotImplemented if dx or dy or tape_of(tck) else _surface(plain(tck), x, y, grid=True)


def _surface(tck: Any, x: Any, y: Any, grid: bool) -> Any:
    """A spline surface's Taylor series. Outside its table it is held at the edge."""
    from scipy.interpolate import NdBSpline

    knots, degrees = [np.asarray(own, float) for own in tck[:2]], tuple(tck[3:])
    shape = [len(own) - degree - 1 for own, degree in zip(knots, degrees, strict=True)]
    spline = NdBSpline(tuple(knots), np.reshape(tck[2][: math.prod(shape)], shape), degrees)
    given = (as_array(x).reshape(-1, 1), as_array(y).reshape(1, -1)) if grid else (as_array(x), as_array(y))
    held = [np.clip(own, t[k], t[-k - 1]) for own, t, k in zip(given, knots, degrees, strict=True)]
    held = [
        marked(own, k == 1 and _on_a_knot(own, t), doubts.KINK) for own, t, k in zip(held, knots, degrees, strict=True)
    ]
    points = np.stack(np.broadcast_arrays(*plain(held)), axis=-1)
    dx, dy = (own - plain(own) for own in held)
    terms = {(1, 0): dx, (0, 1): dy, (2, 0): dx * dx / 2, (1, 1): dx * dy, (0, 2): dy * dy / 2}
    return sum(spline(points, nu=orders) * term for orders, term in terms.items())


@handles("scipy.interpolate", "RegularGridInterpolator.__call__")
def _grid(table: Any, xi: Any) -> Any:
    if table.method != "linear" or table.values.ndim != len(table.grid):
        return NotImplemented
    value = table(plain(xi))
    points = call(np.broadcast_arrays, *xi) if type(xi) is tuple else as_array(xi).reshape(-1, len(table.grid)).T
    sides, inside = [], True
    for x, knots in zip(map(as_array, points), table.grid, strict=True):
        low = _segments(x, knots)
        share = marked((x - knots[low]) / (knots[low + 1] - knots[low]), _on_a_knot(x, knots), doubts.KINK)
        sides.append([(low, 1 - share), (low + 1, share)])
        inside &= (table.fill_value is None) | ((knots[0] <= plain(x)) & (plain(x) <= knots[-1]))
    corners = (tuple(zip(*corner, strict=True)) for corner in itertools.product(*sides))
    return pin(value, call(np.where, inside, sum(table.values[at] * math.prod(shares) for at, shares in corners), 0.0))


class _MeasuredCurve:
    """An interpolant is linear in its y values, so it is their sum over the interpolants of the unit tables."""

    def __init__(self, function: Any, x: Any, y: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self._y, self._plain = y, function(plain(x), plain(y), *args, **kwargs)
        self._zero, *self._units = (function(plain(x), row, *args, **kwargs) for row in np.eye(len(y) + 1, len(y), -1))

    def __call__(self, x: Any, *args: Any) -> Any:
        offset = self._zero(plain(x), *args)  # from end conditions and fill values
        shares = [call(unit, x, *args) - offset for unit in self._units]
        value = call(self._plain, x, *args)
        return pin(
            plain(value),
            sum((share * change for share, change in zip(shares, self._y - plain(self._y), strict=True)), value),
        )

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            self._y._tape.refuse(f"a curve through measured values can be called, but has no `{name}`.")
        raise AttributeError(name)


@handles("scipy.interpolate", "CubicSpline InterpolatedUnivariateSpline interp1d make_interp_spline")
def _through_measured(function: Any, /, x: Any, y: Any, *args: Any, **kwargs: Any) -> Any:
    if tape_of((x, args, kwargs)) or np.ndim(plain(y)) != 1 or kwargs.get("bc_type") == "periodic":
        return NotImplemented
    return _MeasuredCurve(function, x, as_array(y), args, kwargs)
