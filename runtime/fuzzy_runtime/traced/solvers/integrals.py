"""scipy's `quad` and its kin: differentiation under the integral. They give the value, and `quadrature` the rest."""

import functools
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..interception import calls
from ..recording.tape import Tape
from ..values import is_measured, pin, plain, tape_of, writable
from .arguments import Call, floats, solver
from .equations import provisionally, watching
from .quadrature import ACCEPTABLE, Integral, integrate
from .switches import Switch, Watched

Integrand = Callable[[Any], Any]

_AGREEMENT = 1e-6
_INSIDE = 1e-13
_FADE = 12  # radians, over which a fade errs by exp(-12**2 / 4)
_SWITCH = " switches at an uncertain point inside an integral, which the derivatives miss. Split the integral there."
_ROUGH = "{code} has a rough integrand, so its derivatives may be inaccurate. Split the integral where it is rough."
_MISSED = "{code} misses part of its integrand, so its value is wrong. Split the integral at the integrand's peaks."
_QUAD_MODELLED = "points weight wvar complex_func"
_QUAD_STEERING = "full_output epsabs epsrel limit wopts maxp1 limlst"


@solver("scipy.integrate", "quad", f"func a b args {_QUAD_MODELLED}", _QUAD_STEERING)
def _quad(call: Call) -> Any:
    options = call.options
    value, error, *reports = call.solve(full_output=1)
    if not options.get("full_output"):
        _warn_as_quad_does(reports)
    if call.measured or call.compares or plain(options["a"]) == plain(options["b"]):
        extra = options.get("args", ())
        extra = extra if isinstance(extra, tuple) else (extra,)
        function = calls.callee(call.callback)
        integral = _weighted(call.tape, lambda t: function(t, *extra), options["a"], options["b"], options, reports)
        value, error, *reports = _finish(call, integral, value, error, *reports)
    return (value, error, *reports) if options.get("full_output") else (value, error)


def _warn_as_quad_does(reports: list[Any]) -> None:
    """With `full_output`, it returns its complaint after its mesh."""
    from scipy.integrate import IntegrationWarning

    for part in _parts(reports):
        if len(part) > 1:
            warnings.warn(part[1], IntegrationWarning, stacklevel=2)


def _parts(reports: list[Any]) -> list[Any]:
    """`quad`'s reports on each real integral that it took."""
    parts = [reports[0]["real"], reports[0]["imag"]] if "real" in reports[0] else [reports]
    return [(part,) if type(part) is dict else part for part in parts]


@solver(
    "scipy.integrate",
    "quad_vec",
    "f a b args points",
    "epsabs epsrel norm cache_size limit workers quadrature full_output",
)
def _quad_vec(call: Call) -> Any:
    options = call.options
    value, error, report = call.solve(full_output=True, workers=1)
    if call.measured or call.compares:
        low, high = floats(options["a"]), floats(options["b"])
        mesh = report.intervals.ravel().tolist() if math.isfinite(plain(high) - plain(low)) else []
        integral = _between(call.tape, call.evaluate, low, high, _listed(options.get("points")), mesh)
        value, error, fields = _finish(call, integral, value, error, vars(report))
        vars(report).update(fields)
    else:
        value = writable(value)
    return (value, error, report) if options.get("full_output") else (value, error)


@solver("scipy.integrate", "dblquad tplquad", "func a b gfun hfun qfun rfun args", "epsabs epsrel")
def _two_or_three(call: Call) -> Any:
    options = call.options

    def limits(names: tuple[str, str], count: int, *outer: Any) -> list[Any]:
        """Their functions take the outer variables from the outermost in, and no `args`."""
        ends = [options[name] for name in names]
        return [calls.callee(end)(*reversed(outer[:count])) if callable(end) else end for end in ends]

    pairs = [pair for pair in (("a", "b"), ("gfun", "hfun"), ("qfun", "rfun")) if pair[0] in options]
    ranges = [functools.partial(limits, pair, count) for count, pair in enumerate(pairs)]
    tolerances = {name: plain(options[name]) for name in ("epsabs", "epsrel") if name in options}
    return _multiple(call, ranges[::-1], [tolerances] * len(ranges))


@solver("scipy.integrate", "nquad", "func ranges args opts", "full_output")
def _nquad(call: Call) -> Any:
    ranges, settings = list(call.options["ranges"]), call.options.get("opts")
    if settings is None or isinstance(settings, dict):
        settings = [settings or {}] * len(ranges)
    return _multiple(call, ranges, list(settings)[-len(ranges) :])


def _multiple(call: Call, ranges: list[Any], settings: list[Any]) -> Any:
    """Both lists start at the innermost variable. An item may be a function of the outer variables and `args`."""
    from scipy.integrate import quad

    result = call.solve()
    tape, function = call.tape, calls.callee(call.callback)
    known = f"{_QUAD_MODELLED} {_QUAD_STEERING}".split()

    def search(level: int, outer: tuple[Any, ...]) -> tuple[Any, Any, dict[str, Any], Any]:
        """One variable's limits and options, and what `quad` makes of them."""
        (low, high), options = (
            calls.callee(own)(*outer) if callable(own) else own for own in (ranges[level], settings[level])
        )
        for name in options.keys() - known:
            call.refuse(name)
        options = dict(options)
        if "points" in options:
            options["points"] = [point for point in options["points"] if plain(low) <= plain(point) <= plain(high)]

        def height(t: float) -> Any:
            return search(level - 1, (t, *outer))[3][0] if level else plain(function(t, *outer))

        with tape.searching(), watching(tape, None):
            return low, high, options, quad(height, plain(low), plain(high), full_output=1, **plain(options))

    errors = [0.0]

    def integral(level: int, outer: tuple[Any, ...]) -> Integral:
        def height(t: Any) -> Any:
            if not level:
                return function(t, *outer)
            inner = integral(level - 1, (t, *outer))
            errors.append(inner.error)
            return inner.total

        low, high, options, (_, _, *reports) = search(level, outer)
        return _weighted(tape, height, low, high, options, reports)

    if not (call.measured or call.compares or not result[0]):  # an empty range calls nothing
        return result
    extra = call.options.get("args")
    whole = integral(len(ranges) - 1, () if extra is None else tuple(extra))
    return _finish(call, whole._replace(error=whole.error + float(np.mean(errors))), *result)


def _finish(call: Call, integral: Integral, value: Any, error: Any, *reports: Any) -> tuple[Any, ...]:
    """scipy's result, with the derivatives of `integral`."""
    if not tape_of(integral.total):
        return value, error, *reports
    if not integral.error <= ACCEPTABLE:
        call.tape.warn(_ROUGH)
    elif np.max(abs(plain(integral.total) - value)) > (_AGREEMENT + integral.error) * integral.size + 10 * abs(error):
        call.tape.warn(_MISSED)
    by_products = call.by_products(integral.total)
    return pin(value, integral.total), by_products.hide("abserr", error), *by_products.hide("infodict", reports)


def _weighted(tape: Tape, function: Integrand, a: Any, b: Any, options: dict[str, Any], reports: list[Any]) -> Integral:
    """What `quad` integrates, starting from the pieces in its `reports`."""
    a, b, weight = floats(a), floats(b), options.get("weight")
    meshes = [part[0] for part in _parts(reports) if "alist" in part[0]]
    mesh = [place for info in meshes for place in info["alist"][: info["last"]].tolist()]
    if weight is None:
        return _between(tape, function, a, b, _listed(options.get("points")), mesh)
    parameter = floats(options["wvar"])
    if weight == "cauchy":
        return _principal_value(tape, function, a, b, parameter)
    if weight in ("cos", "sin"):
        wave = calls.callee(getattr(math, weight))
        if math.isinf(plain(b) - plain(a)) and plain(parameter):
            return _fourier(tape, lambda t: function(t) * wave(parameter * t), a, b, abs(plain(parameter)))
        return _between(tape, lambda t: function(t) * wave(parameter * t), a, b, [], mesh)
    low, high = sorted((a, b), key=plain)
    log = calls.callee(math.log)

    def algebraic(t: Any) -> Any:
        height = function(t) * (t - low) ** parameter[0] * (high - t) ** parameter[1]
        if weight in ("alg-loga", "alg-log"):
            height = height * log(t - low)
        if weight in ("alg-logb", "alg-log"):
            height = height * log(high - t)
        return height

    return _between(tape, algebraic, a, b, [], mesh)


def _fourier(tape: Tape, integrand: Integrand, a: Any, b: Any, frequency: float) -> Integral:
    """A wave out to infinity, which may die away slowly. Fading it out over many periods changes nothing of the sum."""
    start, way = (plain(a), plain(b)) if math.isinf(plain(b)) else (plain(b), plain(a))
    way, width = math.copysign(1.0, way), _FADE / frequency
    far, erfc = start + way * 24 * width, calls.callee(math.erfc)

    def faded(t: Any) -> Any:
        return integrand(t) * erfc(way * (t - start) / width - 18) / 2

    # The wave may also die within a small part of one period.
    mesh = (start + (far - start) * np.r_[4.0 ** -np.arange(2, 12), np.arange(1, 16) / 16]).tolist()
    a, b = (far if math.isinf(plain(end)) else end for end in (a, b))
    return _between(tape, faded, a, b, [], mesh)


def _principal_value(tape: Tape, function: Integrand, a: Any, b: Any, pole: Any) -> Integral:
    """Of function(t) / (t - pole). Inside the range, the pole's own share is a logarithm, and the rest is smooth."""
    if not min(plain(a), plain(b)) < plain(pole) < max(plain(a), plain(b)):
        return _between(tape, lambda t: function(t) / (t - pole), a, b, [], [])
    residue = function(pole)
    smooth = _between(tape, lambda t: (function(t) - residue) / (t - pole), a, b, [pole], [])
    share = residue * calls.callee(math.log)((b - pole) / (pole - a))
    return Integral(smooth.total + share, smooth.size + abs(plain(share)), smooth.error)


def _listed(points: Any) -> list[Any]:
    return [] if points is None else [floats(point) for point in calls.call(np.ravel, points)]


def _between(tape: Tape, integrand: Integrand, a: Any, b: Any, points: list[Any], mesh: Sequence[float]) -> Integral:
    if plain(a) == plain(b):
        return Integral(_strip(integrand, a, b, plain(a)), 0.0, 0.0)
    low, high = sorted((a, b), key=plain)
    inner = {plain(point): point for point in points if plain(low) < plain(point) < plain(high)}
    if not inner and (plain(low), plain(high)) == (-math.inf, math.inf):
        inner = {0.0: 0.0}
    ends = [low, *sorted(inner.values(), key=plain), high]
    with provisionally(tape), watching(tape, None):
        watched = Watched(tape, integrand)
        integral = integrate(tape, watched, ends, mesh)
        # A measured break point carries its switch with it.
        moving = [plain(point) for point in inner.values() if is_measured(point)]
        lost: list[str] = []
        if any(not any(left.t < own < right.t for own in moving) for left, right in watched.brackets()):
            # Nodes and switches must not cross. So the nodes stay, and Leibniz's rule moves the rest.
            if tape_of(ends):
                watched = Watched(tape, integrand)
                integral = integrate(tape, watched, plain(ends), mesh)
            switches = watched.switches()
            lost = [switch.line for switch in switches if switch.point is None]
            if switches and not lost:
                integral = _split(tape, integrand, plain(ends), mesh, switches)
            integral = integral._replace(total=sum(_strips(integrand, low, high, switches), integral.total))
    tape.warnings += [line + _SWITCH for line in lost]
    watched.show_outer_integral()
    return integral if low is a else integral._replace(total=-integral.total)


def _split(
    tape: Tape, integrand: Integrand, ends: list[float], mesh: Sequence[float], switches: list[Switch]
) -> Integral:
    """The integral with a break point at each switch. scipy's many pieces around those are then needless."""
    points = [plain(switch.point) for switch in switches]
    given = [end for end in ends[1:-1] if not any(own.before <= end <= own.after for own in switches)]
    if math.isfinite(span := ends[-1] - ends[0]):
        mesh = [place for place in mesh if min(abs(place - point) for point in points) > span / 100]
    return integrate(tape, integrand, [ends[0], *sorted({*given, *points}), ends[-1]], mesh)


def _strips(integrand: Integrand, low: Any, high: Any, switches: list[Switch]) -> Iterator[Any]:
    yield _strip(integrand, low, plain(low), plain(low) + _INSIDE * abs(plain(low)))
    yield _strip(integrand, plain(high), high, plain(high) - _INSIDE * abs(plain(high)))
    for _, before, after, point in switches:
        yield _strip(integrand, plain(point), point, before)
        yield _strip(integrand, point, plain(point), after)


def _strip(integrand: Integrand, a: Any, b: Any, place: float) -> Any:
    """The integral over a width of 0, on the branch at `place`. The midpoint rule is exact there to second order."""
    return (b - a) * integrand(pin(place, (a + b) / 2)) if tape_of((a, b)) else 0.0
