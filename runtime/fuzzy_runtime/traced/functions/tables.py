"""Polynomials, and interpolation in tables."""

import functools
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..diagnostics import doubts
from ..formulas import primitive
from ..interception.calls import call
from ..interception.differences import WHOLE_MODEL
from ..interception.floats import widened
from ..interception.registry import composite, computes, handles
from ..operations import apply, record
from ..values import as_array, attach, is_measured, pin, plain, slots_of, tape_of


def _lines(x: Any, xp: Any, fp: Any, segment: Any) -> Any:
    """The line of each segment, at x. Table entries go along the last axis."""
    offset = x - xp[segment]
    return fp[..., segment] + offset * ((fp[..., segment + 1] - fp[..., segment]) / (xp[segment + 1] - xp[segment]))


def _segments(x: Any, xp: Any) -> Any:
    """The segment of a rising table that holds x, or the nearest one. That is a decision."""
    _note_knots(x, xp)
    place = np.searchsorted(plain(xp), plain(x), "right")
    if (tape := tape_of((x, xp))) and tape.branches is not None:
        tape.branches[tape.describe("{code}")].add(place.tobytes())
    return np.clip(place - 1, 0, len(xp) - 2)


def _note_knots(x: Any, knots: Any, shift: Any = 0.0) -> None:
    """Note how far x, less `shift`, is from the knots on both sides of it. They rise, and include the table's ends."""
    if tape := tape_of((x, knots)):
        points, table, slots = plain(x) - shift, plain(knots), slots_of(knots)
        after = np.searchsorted(table, points)
        sides = np.array([np.maximum(after - 1, 0), np.minimum(after, len(table) - 1)])
        doubts.note_margin(tape, points - table[sides], slots_of(x), slots[sides])


@composite("numpy", "interp")
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, xp, fp = as_array(x), as_array(xp), as_array(fp)
    points, knots = plain(x), plain(xp)
    if (np.diff(knots) < 0).any() and (tape := tape_of((x, xp, fp, left, right))):
        tape.refuse("{code} is given a table whose x values do not rise, which numpy does not support. Sort it.")
    segment = _segments(x, xp)
    y = _lines(x, xp, fp, segment) if len(xp) > 1 else fp[0] + np.zeros(x.shape)
    if len(xp) > 1 and knots[-1] == knots[-2]:  # The last segment has no width.
        y = call(np.where, points == knots[-1], fp[-1], y)
    if (before := points < knots[0]).any():
        y = call(np.where, before, fp[0] if left is None else left, y)
    if (beyond := points > knots[-1]).any():
        y = call(np.where, beyond, fp[-1] if right is None else right, y)
    return y


@composite("numpy", "polyval")
def _polyval(p: Any, x: Any) -> Any:
    x = as_array(x)
    return functools.reduce(lambda total, coefficient: total * x + coefficient, p, np.zeros(x.shape))


@computes("numpy", "roots")
def _roots(function: Any, p: Any) -> Any:
    """Two chord steps on each root, which may be complex."""
    x = value = function(plain(p))
    if tape := tape_of(p):
        tape.note_solver("the roots from {code} may meet or change places within the inputs' errors")
    with np.errstate(all="ignore"):
        slopes = np.polyval(np.polyder(plain(p)), value)
        for _ in range(2):
            x = pin(value.copy(), x - _polyval(p, x) / slopes)
    return x


def _along(value: Any, x: Any, slope: Any, curvature: Any, axis: int = 0) -> Any:
    """A function of x with known derivatives. In its value, the axes of x stand at `axis`."""
    slots = x._slots.reshape(x.shape + (1,) * (np.ndim(value) - x.ndim - axis))
    return attach(value, record(x._tape, np.shape(value), [(slots, slope)], [(slots, slots, curvature / 2)]), x._tape)


_SPLINES = (
    "Akima1DInterpolator BPoly BSpline CubicHermiteSpline CubicSpline InterpolatedUnivariateSpline "
    "LSQUnivariateSpline PPoly PchipInterpolator UnivariateSpline"
)


@handles("scipy.interpolate", " ".join(f"{name}.__call__" for name in _SPLINES.split()))
def _spline(spline: Any, x: Any, nu: int = 0, *args: Any, **kwargs: Any) -> Any:
    """Each class has one more option, which says what happens outside the table."""
    is_fitpack = hasattr(spline, "get_knots")

    def evaluate(points: Any, order: int) -> Any:
        if is_fitpack and order > spline._eval_args[2]:  # It refuses an order above its degree.
            return np.zeros(np.shape(points))
        return spline(points, order, *args, **kwargs)

    if is_fitpack:
        knots = spline.get_knots()
    elif hasattr(spline, "t"):
        knots = spline.t[spline.k : len(spline.t) - spline.k]
    else:
        knots = np.sort(spline.x)
    outside = (getattr(spline, "extrapolate", None), *args, *kwargs.values())
    is_periodic = [option for option in (False, *outside) if option is not None][-1] == "periodic"
    return _piecewise(evaluate, nu, as_array(x), knots, getattr(spline, "axis", 0), is_periodic)


@handles("scipy.interpolate", "splev")
def _splev(function: Any, x: Any, tck: Any, der: int = 0, ext: int = 0) -> Any:
    if tape_of(tck) or not isinstance(tck, tuple | list) or np.ndim(tck[1]) != 1:
        return NotImplemented
    knots, _, degree = tck = plain(tck)

    def evaluate(points: Any, order: int) -> Any:
        return function(points, tck, order, ext) if order <= degree else np.zeros(np.shape(points))

    return _piecewise(evaluate, der, as_array(x), np.asarray(knots[degree : len(knots) - degree], float))


def _piecewise(evaluate: Any, order: int, x: Any, knots: Any, axis: int = 0, is_periodic: bool = False) -> Any:
    points, span = plain(x), knots[-1] - knots[0]
    value, slope, curvature = (evaluate(points, order + k) for k in range(3))
    if not is_measured(x) or np.iscomplexobj(value):
        return NotImplemented
    _note_knots(x, knots, shift=(points - knots[0]) // span * span if is_periodic else 0.0)
    held = np.zeros((), bool)
    if np.any(outside := (points < knots[0]) | (points > knots[-1])):
        # Held at its end value outside the table, FITPACK still reports the slope at the end.
        further = points + np.where(outside, np.sign(points - knots[0]), 0.0) * 1e-7 * span
        shape = x.shape + (1,) * (np.ndim(value) - x.ndim - axis)
        held = outside.reshape(shape) & (evaluate(further, order) == value)
    return _along(value, x, np.where(held, 0.0, slope), np.where(held, 0.0, curvature), axis)


@handles("scipy.interpolate", "interp1d.__call__")
def _interp1d(table: Any, x: Any) -> Any:
    x, knots = as_array(x), widened(table.x)
    value = table(plain(x))
    if table.y.ndim != 1:
        return NotImplemented
    if table._kind == "linear":
        carrier = _lines(x, knots, table.y, _segments(x, knots))
    elif hasattr(table, "_spline"):
        carrier = _spline(table._spline, x)[..., 0]
    else:  # the nearest, the previous or the next entry
        midpoints = (knots[1:] + knots[:-1]) / 2
        _note_knots(x, np.r_[knots[0], midpoints, knots[-1]] if table._kind.startswith("nearest") else knots)
        carrier = apply(primitive("numpy.round", 1), table, (x,))  # for the rule of a staircase
    inside = table._extrapolate | ((knots[0] <= plain(x)) & (plain(x) <= knots[-1]))
    return pin(value, call(np.where, inside, carrier, 0.0))


@computes("scipy.interpolate", "RectBivariateSpline.__call__")
def _bivariate(spline: Any, x: Any, y: Any, *, grid: bool = True) -> Any:
    return pin(spline(plain(x), plain(y), grid=grid), _surface((*spline.tck, *spline.degrees), x, y, grid))


@computes("scipy.interpolate", "RectBivariateSpline.ev")
def _bivariate_at_points(method: Any, xi: Any, yi: Any) -> Any:
    return _bivariate(method.__self__, xi, yi, grid=False)


@composite("scipy.interpolate", "bisplev")
def _bisplev(x: Any, y: Any, tck: Sequence[Any]) -> Any:
    return NotImplemented if tape_of(tck) else _surface(plain(tck), x, y, grid=True)


def _surface(tck: Any, x: Any, y: Any, grid: bool) -> Any:
    """A spline surface's Taylor series. Outside its table it is held at the border."""
    from scipy.interpolate import NdBSpline

    knots, degrees = [np.asarray(own, float) for own in tck[:2]], tuple(tck[3:])
    shape = [len(own) - degree - 1 for own, degree in zip(knots, degrees, strict=True)]
    spline = NdBSpline(tuple(knots), np.reshape(tck[2][: math.prod(shape)], shape), degrees)
    given = (as_array(x).reshape(-1, 1), as_array(y).reshape(1, -1)) if grid else (as_array(x), as_array(y))
    held = [np.clip(own, t[k], t[-k - 1]) for own, t, k in zip(given, knots, degrees, strict=True)]
    for own, t in zip(held, knots, strict=True):
        _note_knots(own, t)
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
        share = (x - knots[low]) / (knots[low + 1] - knots[low])
        sides.append([(low, 1 - share), (low + 1, share)])
        inside &= (table.fill_value is None) | ((knots[0] <= plain(x)) & (plain(x) <= knots[-1]))
    corners = (tuple(zip(*corner, strict=True)) for corner in itertools.product(*sides))
    return pin(value, call(np.where, inside, sum(table.values[at] * math.prod(shares) for at, shares in corners), 0.0))


class _MeasuredCurve:
    """An interpolant is linear in its y values, so it is their sum over the interpolants of the unit tables."""

    def __init__(self, y: Any, curve: Any, zero: Any, units: list[Any]) -> None:
        self._given, self._y = y, y.copy()  # The model may go on to change its array.
        self._curve, self._zero, self._units = curve, zero, units

    def __call__(self, /, *args: Any, **kwargs: Any) -> Any:
        return self._combined(lambda curve: call(curve, *args, **kwargs))

    def integrate(self, *args: Any, **kwargs: Any) -> Any:
        return self._combined(lambda curve: call(curve.integrate, *args, **kwargs))

    def integral(self, *args: Any, **kwargs: Any) -> Any:
        return self._combined(lambda curve: call(curve.integral, *args, **kwargs))

    def derivative(self, *args: Any, **kwargs: Any) -> "_MeasuredCurve":
        return self._derived(operator.methodcaller("derivative", *args, **kwargs))

    def antiderivative(self, *args: Any, **kwargs: Any) -> "_MeasuredCurve":
        return self._derived(operator.methodcaller("antiderivative", *args, **kwargs))

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            self._y._tape.refuse(
                f"a curve through measured values has no rule for `{name}`. Call the curve, or allow finite "
                f"differences with --numeric {WHOLE_MODEL}"
            )
        raise AttributeError(name)

    def _combined(self, read: Callable[[Any], Any]) -> Any:
        self._check_unchanged()
        value, offset = read(self._curve), read(self._zero)  # The offset is from end conditions and fill values.
        changes = self._y - plain(self._y)
        terms = ((read(unit) - offset) * change for unit, change in zip(self._units, changes, strict=True))
        return pin(plain(value), sum(terms, value))

    def _derived(self, derive: Callable[[Any], Any]) -> "_MeasuredCurve":
        self._check_unchanged()
        return _MeasuredCurve(self._y, derive(self._curve), derive(self._zero), list(map(derive, self._units)))

    def _check_unchanged(self) -> None:
        """Some curves keep the model's own array, and then follow its changes in part."""
        values = plain(self._given)
        if np.array_equal(values, plain(self._y)) and np.array_equal(slots_of(self._given), slots_of(self._y)):
            return
        if any(type(part) is np.ndarray and np.may_share_memory(part, values) for part in vars(self._curve).values()):
            self._y._tape.refuse("{code} reads a curve whose array has changed since it was made. Give it a copy.")


@handles("scipy.interpolate", "CubicSpline InterpolatedUnivariateSpline interp1d make_interp_spline")
def _through_measured(function: Any, /, x: Any, y: Any, *args: Any, **kwargs: Any) -> Any:
    # Periodic ends need a table whose first and last values are equal, and the unit tables' are not.
    options = (*args, kwargs.get("bc_type"))
    is_periodic = any(isinstance(option, str) and option == "periodic" for option in options)
    if tape_of((x, args, kwargs)) or np.ndim(plain(y)) != 1 or is_periodic:
        return NotImplemented

    def through(values: Any) -> Any:
        return function(plain(x), values, *plain(args), **plain(kwargs))

    y = as_array(y)
    return _MeasuredCurve(y, through(plain(y)), through(np.zeros(len(y))), list(map(through, np.eye(len(y)))))
