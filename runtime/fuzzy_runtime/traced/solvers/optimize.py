"""scipy's root finders, minimisers and fits. They search with plain numbers, and the equation gives the derivatives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..diagnostics import fits
from ..interception import calls
from ..values import as_array, pin, plain, writable
from .arguments import Call, floats, solver
from .equations import Equation
from .minima import Minimum, Objective

_HOME = "scipy.optimize"
# scipy warns that these ignore their bounds.
_UNBOUNDED_METHODS = ("cg", "bfgs", "newton-cg", "dogleg", "trust-ncg", "trust-exact", "trust-krylov")
_LEASTSQ_STEERING = "full_output col_deriv ftol xtol gtol maxfev epsfcn factor diag"
_LEAST_SQUARES_STEERING = (
    "jac method ftol xtol gtol x_scale diff_step tr_solver tr_options jac_sparsity max_nfev verbose callback workers"
)


# Roots


def _root(call: Call, point: Any, residual: Callable[[Any], Any] | None = None) -> Any:
    if not call.measured:
        return writable(point)
    equation = Equation(call.tape, residual or (call.objective), point)
    solution = equation.solution()
    equation.check(solution)
    return solution


@solver(_HOME, "brentq brenth bisect ridder toms748", "f args", "a b k xtol rtol maxiter full_output disp")
@solver(_HOME, "newton", "func args", "x0 x1 fprime fprime2 tol rtol maxiter full_output disp")
def _scalar_root(call: Call) -> Any:
    result = call.solve()
    if not isinstance(result, tuple):
        return _root(call, result)
    root, *reports = result
    root = _root(call, root)
    if hasattr(reports[0], "root"):
        reports[0].root = root
    return tuple.__new__(type(result), (root, *reports))


@solver(_HOME, "fsolve", "func args", "x0 fprime full_output col_deriv xtol maxfev band epsfcn factor diag")
def _fsolve(call: Call) -> Any:
    result = call.solve()
    if not isinstance(result, tuple):
        return _root(call, result)
    root, report, *status = result
    root = _root(call, root)
    # The residual is 0 whatever the inputs are.
    return root, call.by_products(root).hide("infodict", report) | {"fvec": report["fvec"]}, *status


@solver(_HOME, "root_scalar", "f args fprime fprime2", "method bracket x0 x1 xtol rtol maxiter options")
def _root_scalar(call: Call) -> Any:
    result = call.solve()
    result.root = _root(call, result.root)
    return result


@solver(_HOME, "root", "fun args jac", "x0 method tol callback options")
def _vector_root(call: Call) -> Any:
    result = call.solve()
    result.x = _root(call, result.x)
    call.by_products(result.x).hide_fields(result, but="x fun")
    return result


@solver(_HOME, "fixed_point", "func args", "x0 xtol maxiter method")
def _fixed_point(call: Call) -> Any:
    return _root(call, call.solve(), lambda x: as_array(call.objective(x)).reshape(np.shape(x)) - x)


# Minima


def _minimum(call: Call, point: Any, lower: Any = -np.inf, upper: Any = np.inf) -> Any:
    if not call.measured:
        return writable(point)
    objective = Objective(call.objective, lambda _: 1.0)
    return Minimum(call.tape, objective, point, lower, upper).solution()


def _with_minimum(call: Call, result: Any, lower: Any, upper: Any) -> Any:
    result.x = _minimum(call, result.x, lower, upper)
    if call.measured:
        result.fun = pin(result.fun, as_array(call.objective(result.x)))
        call.by_products(result.x, result.fun).hide_fields(result, but="x fun")
    return result


@solver(_HOME, "minimize_scalar", "fun args bounds", "bracket method tol options")
def _minimize_scalar(call: Call) -> Any:
    bounds = call.options.get("bounds")
    return _with_minimum(call, call.solve(), *((-np.inf, np.inf) if bounds is None else bounds))


@solver(_HOME, "minimize", "fun args jac bounds", "x0 method hess hessp tol callback options")
def _minimize(call: Call) -> Any:
    result, bounds = call.solve(), call.options.get("bounds")
    if bounds is None or str(call.options.get("method")).lower() in _UNBOUNDED_METHODS:
        return _with_minimum(call, result, -np.inf, np.inf)
    if hasattr(bounds, "lb"):
        return _with_minimum(call, result, bounds.lb, bounds.ub)
    lower = [-np.inf if plain(low) is None else low for low, _ in bounds]
    upper = [np.inf if plain(high) is None else high for _, high in bounds]
    return _with_minimum(call, result, lower, upper)


@solver(_HOME, "brent golden", "func args", "brack tol full_output maxiter")
@solver(_HOME, "fminbound", "func args x1 x2", "xtol maxfun full_output disp")
@solver(
    _HOME,
    "fmin fmin_powell",
    modelled="func args",
    steering="x0 xtol ftol maxiter maxfun full_output disp retall callback initial_simplex direc",
)
def _minimum_first(call: Call) -> Any:
    result, bounds = call.solve(), (call.options.get("x1", -np.inf), call.options.get("x2", np.inf))
    if not isinstance(result, tuple):
        return _minimum(call, result, *bounds)
    x = _minimum(call, result[0], *bounds)
    if not call.measured:
        return x, *result[1:]
    least = as_array(call.objective(x))
    reports = list(call.by_products(x, least).hide("the full output", result[1:]))
    if call.options.get("full_output"):
        reports[0] = pin(result[1], least)
    return x, *reports


# Fits


def _huber(z: Any) -> tuple[Any, Any]:
    root = calls.call(np.where, plain(z) > 1, z, 1.0) ** 0.5
    return calls.call(np.where, plain(z) > 1, 2 * root - 1, z), 1 / root


# Each robust loss and its slope, as functions of the scaled residual's square.
_LOSSES: dict[str, Callable[[Any], tuple[Any, Any]]] = {
    "soft_l1": lambda z: (2 * ((1 + z) ** 0.5 - 1), (1 + z) ** -0.5),
    "huber": _huber,
    "cauchy": lambda z: (calls.call(np.log1p, z), 1 / (1 + z)),
    "arctan": lambda z: (calls.call(np.arctan, z), 1 / (1 + z * z)),
}


def _noise(call: Call, residuals: Callable[[Any], Any], point: Any) -> float:
    """The residuals that exact points may be left with, since the search stops near the parameters' eighth digit."""
    point = np.atleast_1d(np.array(point, float))
    with call.tape.searching(), np.errstate(all="ignore"):
        try:
            near, here = (np.asarray(plain(as_array(residuals(point * factor)))) for factor in (1 - 1e-8, 1.0))
        except (ArithmeticError, ValueError):  # The parameters are at the end of the function's domain.
            return 0.0
    return float(np.nan_to_num(np.linalg.norm(near - here)))


def _note(call: Call, residuals: Any, point: Any, noise: float) -> None:
    sigma = np.asarray(plain(floats(1.0 if call.options.get("sigma") is None else call.options["sigma"])))
    is_matrix = sigma.ndim == 2 and sigma.size > 1
    fitted = fits.Fitted(residuals.copy(), np.size(point), noise, None if is_matrix else sigma[np.isfinite(sigma)])
    fits.note(call.tape, lambda: fitted)


def _of_plain_points(call: Call, residuals: Callable[[Any], Any], point: Any) -> Any:
    """The parameters of a fit that no measured value reaches."""
    noise = _noise(call, residuals, point)
    _note(call, as_array(residuals(np.atleast_1d(point))), point, noise)
    return writable(point)


class _Fit:
    """The parameters that minimise the loss of `residuals`, and the residuals there."""

    def __init__(self, call: Call, residuals: Callable[[Any], Any], point: Any) -> None:
        loss = call.options.get("loss", "linear")
        if callable(loss):
            call.refuse("loss")
        self._loss, self._scale = _LOSSES.get(loss), floats(call.options.get("f_scale", 1.0))
        bounds = call.options.get("bounds", (-np.inf, np.inf))
        lower, upper = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        noise = _noise(call, residuals, point)
        self.parameters = Minimum(call.tape, Objective(residuals, self._slopes), point, lower, upper).solution()
        self.residuals = as_array(residuals(self.parameters))
        self.by_products = call.by_products(self.parameters, self.residuals)
        _note(call, self.residuals, point, noise)

    def _slopes(self, residuals: Any) -> Any:
        return residuals * self._loss((residuals / self._scale) ** 2)[1] if self._loss else residuals

    def cost(self) -> Any:
        if self._loss is None:
            return calls.call(np.sum, self.residuals**2) / 2
        return self._scale**2 * calls.call(np.sum, self._loss((self.residuals / self._scale) ** 2)[0]) / 2

    def full_output(self, covariance: Any, report: dict[str, Any], *status: Any) -> tuple[Any, ...]:
        hidden = self.by_products.hide("infodict", report) | {"fvec": pin(report["fvec"], self.residuals)}
        return self.parameters, self.by_products.covariance(covariance), hidden, *status


@solver(_HOME, "least_squares", "fun args kwargs bounds loss f_scale", f"x0 {_LEAST_SQUARES_STEERING}")
def _least_squares(call: Call) -> Any:
    result = call.solve()
    if not call.measured:
        result.x = _of_plain_points(call, call.objective, result.x)
        return result
    fit = _Fit(call, call.objective, result.x)
    result.x, result.fun, result.cost = fit.parameters, pin(result.fun, fit.residuals), pin(result.cost, fit.cost())
    fit.by_products.hide_fields(result, but="x fun cost")
    return result


@solver(_HOME, "leastsq", "func args", f"x0 Dfun {_LEASTSQ_STEERING}")
def _leastsq(call: Call) -> Any:
    point, *reports = call.solve()
    if not call.measured:
        return _of_plain_points(call, call.objective, point), *reports
    fit = _Fit(call, call.objective, point)
    return fit.full_output(*reports) if call.options.get("full_output") else (fit.parameters, *reports)


@solver(
    _HOME,
    "curve_fit",
    modelled="f xdata ydata sigma bounds nan_policy loss f_scale",
    steering=f"p0 absolute_sigma check_finite {_LEASTSQ_STEERING} {_LEAST_SQUARES_STEERING}",
)
def _curve_fit(call: Call) -> Any:
    x = call.options["xdata"]
    if hasattr(x, "to_numpy") and np.ndim(x) == 1:  # a pandas Series cannot hold the measured values that it meets
        x = call.options["xdata"] = x.to_numpy()
    point, covariance, *reports = call.solve()
    if not call.measured:
        return _of_plain_points(call, _curve_residuals(call, x), point), covariance, *reports
    fit = _Fit(call, _curve_residuals(call, x), point)
    if reports:
        return fit.full_output(covariance, *reports)
    return fit.parameters, fit.by_products.covariance(covariance)


def _curve_residuals(call: Call, x: Any) -> Callable[[Any], Any]:
    """The weighted residuals as a function of the parameters, from the data as `curve_fit` prepares them."""
    y, sigma = as_array(floats(call.options["ydata"])), call.options.get("sigma")
    sigma = as_array(floats(1.0 if sigma is None else sigma))
    if isinstance(x, list | tuple | np.ndarray):
        x = floats(x)
    if call.options.get("nan_policy") == "omit":
        missing = np.isnan(plain(x)).reshape(-1, y.size).any(axis=0) | np.isnan(plain(y))
        kept = np.flatnonzero(~missing)
        x, y = x[..., kept], y[kept]
        sigma = sigma if sigma.size == 1 else sigma[np.ix_(*[kept] * sigma.ndim)]
    if sigma.ndim < 2 or sigma.size == 1:
        return lambda parameters: (as_array(call.evaluate(x, *parameters)) - y) / sigma.reshape(-1)
    whitening = calls.call(np.linalg.inv, calls.call(np.linalg.cholesky, sigma))
    return lambda parameters: whitening @ (as_array(call.evaluate(x, *parameters)) - y)
