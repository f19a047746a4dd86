"""The residuals of each fit that a model makes, so that `fitting.scatter` can hold them against the stated errors."""

import contextlib
import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ...method.derivatives import Residuals
from ..recording.graph import Graph
from ..recording.tape import Tape
from ..values import Array, as_array, plain, slots_of, tape_of

_ROUNDING = 1e-11  # Of the ordinates. Residuals below it are those of exact points.
_MOST_IN_FULL = 200  # Of more residuals than this, only a few random sums are differentiated.
_SUMS = 8
_MOST_FITS = 20  # From one line of the model.


class Fitted(NamedTuple):
    residuals: Any  # Weighted, and with their derivatives.
    parameters: int
    noise: float  # The length that rounding alone may give the residuals.
    sigma: Any = 1.0  # What each residual has been divided by. None for a covariance matrix.


def note(tape: Tape, fitted: Callable[[], Fitted]) -> None:
    """`fitted` is called once the model has returned, so that its arithmetic is no part of the model's graph."""
    if tape.is_deciding and len(same_line := tape.fits[tape.describe("{code}")]) < _MOST_FITS:
        same_line.append(fitted)


def watch(tape: Tape, function: Any, name: str, stand_in: Callable[..., Any]) -> Callable[..., Any]:
    """What stands in for a function, and notes its residuals if it is a linear fit. Solvers note their own."""
    own = name.rpartition(".")[2]
    is_series = name.startswith("numpy.polynomial.") and own.endswith("fit")
    describe = _series if is_series else _DESCRIPTIONS.get(own)
    if describe is None or not name.startswith(("numpy.", "scipy.", "statistics.")):
        return stand_in

    def fit(*args: Any, **kwargs: Any) -> Any:
        with tape.inside_fit():
            result = stand_in(*args, **kwargs)
        given = list(inspect.signature(function).bind(*args, **kwargs).arguments.items())
        points = [_kept(each) for _, each in given[:2]]
        options = {key: _kept(each) for key, each in given[2:]}
        if not any(np.ma.is_masked(each) for each in points if isinstance(each, np.ndarray)):
            note(tape, functools.partial(describe, function, _kept(result), *points, **options))
        return result

    return fit


def _kept(thing: Any) -> Any:
    """As it is now, since the model may go on to change it."""
    if type(thing) is tuple:
        return tuple(map(_kept, thing))
    if hasattr(thing, "to_numpy"):
        thing = thing.to_numpy()
    return thing.copy() if isinstance(thing, list | np.ndarray) or type(thing) is Array else thing


def _floats(thing: Any) -> Any:
    return as_array(thing) * 1.0


def _weighted(y: Any, fitted: Any, parameters: int, w: Any = None) -> Fitted:
    """Each column of `y` is a fit of its own."""
    y = _floats(y)
    weights = np.ones(len(y)) if w is None else np.abs(np.asarray(plain(_floats(w))))
    used = np.flatnonzero(weights)
    factors = weights[used].reshape(-1, *[1] * (y.ndim - 1))
    noise = _ROUNDING * float(np.linalg.norm(plain(y)[used] * factors))
    return Fitted((y - fitted)[used] * factors, parameters * (y.size // len(y)), noise, 1 / factors)


def _polyfit(function: Any, result: Any, x: Any, y: Any, *, w: Any = None, **_: Any) -> Fitted:
    coefficients = result[0] if isinstance(result, tuple) else result
    x = _floats(x).reshape(-1, *[1] * (coefficients.ndim - 1))
    return _weighted(y, functools.reduce(lambda total, each: total * x + each, coefficients), len(coefficients), w)


def _series(function: Any, result: Any, x: Any, y: Any, *, w: Any = None, deg: Any = None, **_: Any) -> Fitted:
    """`Polynomial.fit` and its kin give a series, and `chebfit` and its kin give coefficients for `chebval`."""
    from ..interception.calls import callee  # Which imports this module.

    found = result[0] if isinstance(result, tuple) else result
    if callable(found):
        fitted, count = callee(found)(_floats(x)), len(found.coef)
    else:
        evaluate = getattr(sys.modules[function.__module__], function.__name__.replace("fit", "val"))
        fitted, count = as_array(callee(evaluate)(_floats(x), found)).T, len(found)
    return _weighted(y, fitted, len(deg) if np.ndim(deg) else count, w)


def _line(function: Any, result: Any, first: Any, second: Any = None, **options: Any) -> Fitted:
    x, y = (first, second) if function.__name__ in ("linregress", "linear_regression") else (second, first)
    x = np.arange(len(y)) if x is None else x
    return _weighted(y, result[0] * _floats(x) + result[1], 1 if options.get("proportional") else 2)


def _linear_system(function: Any, result: Any, a: Any, b: Any, **_: Any) -> Fitted:
    a, solution = _floats(a), result.x if hasattr(result, "x") else result[0]
    return _weighted(b, a @ solution, int(result[2]) if function.__name__ == "lstsq" else a.shape[1])


_DESCRIPTIONS: dict[str, Callable[..., Fitted]] = {
    "polyfit": _polyfit,
    "linregress": _line,
    "linear_regression": _line,
    "theilslopes": _line,
    "siegelslopes": _line,
    "lstsq": _linear_system,
    "nnls": _linear_system,
    "lsq_linear": _linear_system,
}


def residuals_of(tape: Tape) -> list[Residuals]:
    """Those of each fit that has more points than parameters. This adds to the tape."""
    found = []
    for place, fits in list(tape.fits.items()):
        for make in list(fits):
            # An odd argument, such as a sparse matrix, leaves the fit unchecked. It must not fail the model.
            with contextlib.suppress(Exception), np.errstate(all="ignore"):
                found += _with_slopes(tape, place, make(), len(fits))
    return found


def _with_slopes(tape: Tape, place: str, fit: Fitted, repeats: int) -> list[Residuals]:
    traced, parameters = as_array(fit.residuals).reshape(-1), fit.parameters
    if np.iscomplexobj(plain(traced)):
        traced = as_array([*traced.real, *traced.imag])
    values = np.asarray(plain(traced), float)
    if len(values) <= parameters or not np.linalg.norm(values) > fit.noise:
        return []
    if is_sampled := len(values) > _MOST_IN_FULL:
        signs = np.random.default_rng(0).choice([-1.0, 1.0], (_SUMS, len(values)))
        traced = as_array(signs / np.sqrt(_SUMS) @ traced)
    inputs = len(tape.half_widths)
    slopes = np.zeros((0, inputs))
    if tape_of(traced):
        graph = Graph(tape.nodes, tape.size, inputs, np.asarray(slots_of(traced), np.intp), ())
        slopes = graph.gradients(range(len(traced)))
    return [Residuals(place, values, len(values) - parameters, slopes, is_sampled, fit.noise, fit.sigma, repeats)]
