"""Derivatives that owe nothing to the product: differences of the original function in 60-digit arithmetic."""

import math
import types

import mpmath
import numpy as np

import fuzzy_runtime
from fuzzy_runtime import Measurement
from fuzzy_runtime.structure import leaves

_SPECIAL = {
    "hypot": lambda *sides: mpmath.sqrt(sum(side * side for side in sides)),
    "dist": lambda p, q: mpmath.sqrt(sum((a - b) ** 2 for a, b in zip(p, q, strict=True))),
    "log2": lambda x: mpmath.log(x, 2),
    "lgamma": mpmath.loggamma,
    "pow": lambda x, y: x**y,
    "prod": math.prod,
    "isclose": math.isclose,
    "isnan": math.isnan,
    "pi": math.pi,
    "e": math.e,
}
PRECISE_MATH = types.SimpleNamespace(
    **{name: _SPECIAL.get(name) or getattr(mpmath, name, None) for name in dir(math) if name[0] != "_"}
)


def derivatives(source, at, exact=None, function="f"):
    """For each output: its gradient and Hessian by the arguments `at`. The source may use `math`."""
    namespace = {"math": PRECISE_MATH, "np": np, "__name__": __name__}
    exec(source, namespace)
    names, n = list(at), len(at)
    with mpmath.workdps(60):
        steps = [mpmath.mpf(abs(at[name]) or 1) * mpmath.mpf(10) ** -18 for name in names]

        def outputs(*moves):
            point = [mpmath.mpf(at[name]) for name in names]
            for index, sign in moves:
                point[index] += sign * steps[index]
            returned = namespace[function](**dict(zip(names, point, strict=True)), **(exact or {}))
            return np.array([mpmath.mpf(leaf) for _, leaf in leaves(returned) if not isinstance(leaf, str | bool)])

        def second(i, j):
            corners = sum(a * b * outputs((i, a), (j, b)) for a in (1, -1) for b in (1, -1))
            return corners / (4 * steps[i] * steps[j])

        gradient = np.array([(outputs((i, 1)) - outputs((i, -1))) / (2 * steps[i]) for i in range(n)], dtype=float)
        hessian = np.array([[second(i, j) for j in range(n)] for i in range(n)], dtype=float)
    return list(zip(gradient.T, np.moveaxis(hessian, -1, 0), strict=True))


def measured(at):
    return {name: Measurement(x, systematic=1e-6 * (abs(x) or 1), std=1e-6 * (abs(x) or 1)) for name, x in at.items()}


def results(returned):
    return [leaf for _, leaf in leaves(returned) if isinstance(leaf, fuzzy_runtime.Result)]


def traced(function):
    """The same model with its expanded code set aside."""
    return fuzzy_runtime.model(function.origin, function.original)(function)


def assert_derivatives(found, expected, rtol=1e-9):
    assert len(found) == len(expected)
    for result, (gradient, hessian) in zip(found, expected, strict=True):
        size = max(np.abs(gradient).max(), np.abs(hessian).max(), 1e-3)
        np.testing.assert_allclose(result.gradient, gradient, rtol=rtol, atol=rtol * size)
        np.testing.assert_allclose(result.hessian, hessian, rtol=rtol, atol=rtol * size)
