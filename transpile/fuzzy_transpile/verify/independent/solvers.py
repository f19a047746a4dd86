"""The original function with scipy's solvers held to tight tolerances, so that its differences are their equations'."""

import functools
import operator
from typing import Any

from ..symbolic.follow import SymbolicRunner

_ROOTS = {"xtol": 1e-15, "rtol": 1e-15}
_QUADRATURE = {"epsabs": 1e-300, "epsrel": 1e-11}
_FITS = {"ftol": 1e-15, "xtol": 1e-15, "gtol": 1e-15}
_TIGHT: dict[str, dict[str, float]] = {
    **dict.fromkeys(("brentq", "brenth", "bisect", "ridder", "toms748", "root_scalar"), _ROOTS),
    **dict.fromkeys(("quad", "quad_vec", "dblquad", "tplquad"), _QUADRATURE),
    **dict.fromkeys(("curve_fit", "leastsq", "least_squares"), _FITS),
    **dict.fromkeys(("solve_ivp", "odeint"), {"rtol": 1e-9, "atol": 1e-12}),
    **dict.fromkeys(("newton", "root", "minimize", "minimize_scalar"), {"tol": 1e-12}),
    **dict.fromkeys(("fsolve", "fixed_point", "fminbound"), {"xtol": 1e-12}),
    "fmin": {"xtol": 1e-10, "ftol": 1e-14},
}


class Tightened(SymbolicRunner):
    """Runs on plain numbers. `has_solver` tells whether it has met one."""

    has_solver = False

    def operate(self, name: str, left: Any, right: Any, in_place: str = "") -> Any:
        return getattr(operator, in_place + name)(left, right)

    def library(self, function: Any) -> Any:
        if str(getattr(function, "__module__", "")).startswith(("scipy.optimize", "scipy.integrate")):
            if tight := _TIGHT.get(getattr(function, "__name__", "")):
                self.has_solver = True
                return functools.partial(_solve, function, tight)
        return function


def _solve(solver: Any, tight: dict[str, float], /, *args: Any, **options: Any) -> Any:
    for name, tolerance in tight.items():
        stated = options.get(name)
        if stated is None or isinstance(stated, float | int):  # An array of tolerances is the model's own business.
            options[name] = tolerance if stated is None else min(stated, tolerance)
    return solver(*args, **options)
