"""scipy's root finders and minimisers. They search with plain numbers, and the equation gives the derivatives."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..interception.calls import call, callee
from ..interception.registry import When, handles, name_of
from ..operations import underived
from ..recording.tape import CURRENT, Tape
from ..values import as_array, pin, plain, tape_of, writable
from .roots import Equation

_ONE_POINT = 1e-4  # how well two estimates of a curvature must agree for their step to be small enough


class _Problem:
    """A call whose first argument is the model's callback."""

    def __init__(self, tape: Tape, function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> None:
        self.tape = tape
        self.call = inspect.signature(function).bind(*args, **kwargs)
        self.options = self.call.arguments
        self._solver, self._callback = function, next(iter(self.options.values()))
        extra = self.options.pop("args", ())
        self._extra = tuple(extra) if isinstance(extra, tuple | list) else (extra,)
        self._measured = tape_of(dict(self.options)) is not None

    def evaluate(self, *args: Any) -> Any:
        result = callee(self._callback)(*args, *self._extra)
        with_slopes = any(self.options.get(key) is True for key in ("fprime", "fprime2", "jac"))
        return result[0] if with_slopes else result

    def solve(self) -> Any:
        """Run the solver. Its callbacks see measured values as the model would, but it gets back plain ones."""
        comparisons = self.tape.comparisons

        def plainly(name: str, option: Any) -> Any:
            def callback(*own: Any) -> Any:
                result = callee(option)(*map(_own, own), *self._extra)
                self._measured |= tape_of(result) is not None
                return plain(result)

            return callback if callable(option) and name not in ("callback", "method") else plain(option)

        bound = inspect.BoundArguments(self.call.signature, {k: plainly(k, v) for k, v in self.options.items()})
        with self.tape.searching():
            result = self._solver(*bound.args, **bound.kwargs)
        if not self._measured and self.tape.comparisons > comparisons:
            self.tape.warn("the function given to {code} only compares measured values, so their errors are left out.")
        return result

    def root(self, residual: Callable[[Any], Any], point: Any) -> Any:
        if not self._measured:
            return writable(point)
        equation = Equation(self.tape, residual, point)
        solution = equation.solution()
        equation.check(solution)
        return solution

    def minimum(self, objective: Callable[[Any], Any], point: Any) -> Any:
        """The root of the gradient. That is taken by differences, since its Hessian needs third derivatives."""
        if not self._measured:
            return writable(point)
        axes = np.eye(np.size(point)).reshape(-1, *np.shape(point))
        with self.tape.searching():
            moves = [axis * _step(objective, point, axis) for axis in axes]

        def gradient(x: Any) -> Any:
            return [
                8 * (objective(x + move) - objective(x - move)) - objective(x + 2 * move) + objective(x - 2 * move)
                for move in moves
            ]

        equation = Equation(self.tape, gradient, point)
        if not (abs(equation.error) <= [10 * abs(move).max() for move in moves]).all():
            name = name_of(self._solver)
            self.tape.refuse(
                f"{name} stops at a bound, or short of a minimum. Widen the bounds or tighten its tolerance."
            )
        solution = equation.solution()
        equation.check(solution)
        return solution


def _own(x: Any) -> Any:
    return writable(x.copy()) if type(x) is np.ndarray else x


def _step(objective: Callable[[Any], Any], point: Any, axis: Any) -> float:
    """The longest step along an axis over which the objective is close to a parabola."""
    centre, step = plain(objective(point)), 1e-2 * (float(abs(point * axis).max()) or 1.0)

    def curvature(h: float) -> Any:
        return (plain(objective(point + h * axis)) - 2 * centre + plain(objective(point - h * axis))) / h**2

    best = np.inf, step
    for _ in range(12):
        coarse, fine = curvature(2 * step), curvature(step)
        best = min(best, (float(np.ravel(abs(coarse - fine) / (abs(fine) + 1e-300))[0]), step))
        if best[0] < _ONE_POINT:
            break
        step /= 4
    return best[1]


def _solver(names: str) -> Callable[[Callable[[_Problem], Any]], None]:
    def register(differentiate: Callable[[_Problem], Any]) -> None:
        def run(function: Any, /, *args: Any, **kwargs: Any) -> Any:
            tape = CURRENT.get()
            return differentiate(_Problem(tape, function, args, kwargs)) if tape else NotImplemented

        handles("scipy.optimize", names, When.ALWAYS)(run)

    return register


def _hide(result: Any, source: Any, *names: str) -> None:
    """By-products of a solver depend on the inputs too, and must not pass for constants."""
    for name in names:
        if isinstance(result.get(name), np.ndarray):
            result[name] = underived(result[name], source, f"`{name}` from {{code}} has no derivative.")


@_solver("brentq brenth bisect ridder toms748 newton fsolve")
def _root_first(problem: _Problem) -> Any:
    result = problem.solve()
    if not isinstance(result, tuple):
        return problem.root(problem.evaluate, result)
    root, *rest = result
    root = problem.root(problem.evaluate, root)
    if hasattr(rest[0], "root"):
        rest[0].root = root
    elif type(rest[0]) is dict:
        _hide(rest[0], root, "fjac", "r")
    return tuple.__new__(type(result), (root, *rest))


@_solver("root_scalar root")
def _root_inside(problem: _Problem) -> Any:
    result = problem.solve()
    key = "root" if "root" in result else "x"
    result[key] = problem.root(problem.evaluate, result[key])
    _hide(result, result[key], "fjac", "r")
    return result


@_solver("fixed_point")
def _fixed_point(problem: _Problem) -> Any:
    return problem.root(lambda x: as_array(problem.evaluate(x)) - x, problem.solve())


@_solver("minimize_scalar minimize")
def _minimize(problem: _Problem) -> Any:
    if problem.options.get("constraints"):
        return NotImplemented
    result = problem.solve()
    result.x = problem.minimum(problem.evaluate, result.x)
    result.fun = pin(result.fun, problem.evaluate(result.x))
    _hide(result, result.x, "hess_inv")
    return result


@_solver("brent fmin fmin_powell fminbound golden")
def _minimum_alone(problem: _Problem) -> Any:
    if problem.options.get("full_output") or problem.options.get("retall"):
        return NotImplemented
    return problem.minimum(problem.evaluate, problem.solve())


@_solver("least_squares")
def _least_squares(problem: _Problem) -> Any:
    if problem.options.get("loss", "linear") != "linear" or problem.options.get("kwargs"):
        return NotImplemented
    result = problem.solve()
    result.x = problem.minimum(lambda x: call(np.sum, as_array(problem.evaluate(x)) ** 2), result.x)
    result.fun = pin(result.fun, problem.evaluate(result.x))
    result.cost = pin(result.cost, call(np.sum, result.fun**2) / 2)
    _hide(result, result.x, "jac")
    return result


@_solver("leastsq")
def _leastsq(problem: _Problem) -> Any:
    if problem.options.get("full_output"):
        return NotImplemented
    x, status = problem.solve()
    return problem.minimum(lambda x: call(np.sum, as_array(problem.evaluate(x)) ** 2), x), status


@_solver("curve_fit")
def _curve_fit(problem: _Problem) -> Any:
    options = problem.options
    x, y, sigma = options["xdata"], as_array(options["ydata"]), options.get("sigma")
    if (
        np.ndim(plain(sigma)) > 1
        or options.get("full_output")
        or options.get("nan_policy")
        or "loss" in options.get("kwargs", ())
    ):
        return NotImplemented
    if options.get("p0") is None:
        # scipy counts the parameters of the callback, which our wrapper hides.
        if "bounds" in options:
            return NotImplemented
        options["p0"] = np.ones(len(inspect.getfullargspec(options["f"]).args) - 1 - inspect.ismethod(options["f"]))
    x, weights = as_array(x) if isinstance(x, list | tuple) else x, 1.0 if sigma is None else 1 / as_array(sigma)
    parameters, covariance = problem.solve()
    parameters = problem.minimum(lambda p: call(np.sum, ((problem.evaluate(x, *p) - y) * weights) ** 2), parameters)
    return parameters, underived(covariance, parameters, "the covariance from {code} has no derivative.")
