"""scipy's ODE solvers. They give the values, and a `Trajectory` gives the derivatives."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...method.derivatives import Floats
from ..interception.calls import callee
from ..values import as_array, pin, plain, writable
from .arguments import REMEDY, Call, floats, solver
from .equations import Equation
from .runge_kutta import Limits, Trajectory

_SWITCH = (
    " switches at an uncertain point inside an ODE, which the derivatives miss. Stop and restart the solver there."
)


@solver(
    "scipy.integrate",
    "solve_ivp",
    modelled="fun t_span y0 t_eval dense_output events vectorized args max_step first_step",
    steering="method rtol atol jac jac_sparsity lband uband min_step",
)
def _solve_ivp(call: Call) -> Any:
    options, samples = call.options, list[float]()
    result = call.solve(lambda t, *_: samples.append(t))
    if not (call.measured or call.compares):
        result.y = writable(result.y)
        return result
    if not result.success:
        call.tape.refuse("{code} fails, so its solution has no derivatives. See the `message` of its result.")

    def slope(t: Any, y: Any) -> Any:
        return call.evaluate(t, y[:, None] if options.get("vectorized") else y)

    first, last = map(floats, options["t_span"])
    end = plain(last)
    if result.status == 1:  # an event has ended it
        end = max((time for times in result.t_events for time in times), key=lambda time: abs(time - plain(first)))
    limits = Limits(_length(options.get("max_step")), _length(options.get("first_step")), [], samples)
    path = _trajectory(call, slope, first, end, limits, np.reshape(result.y, (np.size(plain(options["y0"])), -1)).T)
    if result.t_events is not None:
        _differentiate_events(call, path, result)
    if result.status == 1:
        last = next(time for times in result.t_events for time in times if plain(time) == end)
    if options.get("t_eval") is not None:
        times = floats(options["t_eval"])[: len(result.t)]
    else:
        # The solver's own times keep their share of the span.
        shares = (result.t - result.t[0]) / (result.t[-1] - result.t[0] or 1.0)
        shares[-1] = 1.0
        times = first * (1 - shares) + last * shares
    if len(result.t):
        result.t = pin(result.t, times)
        result.y = _states(call, path, result.t, result.y.T).T
    if result.sol is not None:
        result.sol = _DenseOutput(call, path, result.sol)
    return result


def _differentiate_events(call: Call, path: Trajectory, result: Any) -> None:
    """An event's time is a root of its function along the solution."""
    events = call.options["events"]

    def residual(event: Any, t: Any) -> Any:
        return callee(event)(t, path.at([t])[0], *call.last_args[2:])

    for index, event in enumerate([events] if callable(events) else events):
        found = result.t_events[index]
        if len(found):
            equations = [Equation(call.tape, functools.partial(residual, event), time) for time in found]
            times = [equation.solution() for equation in equations]
            result.t_events[index] = pin(found, as_array(times))
            result.y_events[index] = _states(call, path, times, result.y_events[index])


class _DenseOutput:
    """Stands in for an `OdeSolution`."""

    def __init__(self, call: Call, path: Trajectory, solution: Any) -> None:
        self._call, self._path, self._solution = call, path, solution

    def __call__(self, t: Any) -> Any:
        times = np.ravel(plain(t))
        if not self._solution.t_min <= times.min() <= times.max() <= self._solution.t_max:
            self._call.tape.refuse("{code} lies outside the span that was solved. Widen `t_span`.")
        value = self._solution(plain(t))
        return pin(value, self._path.at(as_array(floats(t)).reshape(-1)).T)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        self._call.tape.refuse(f"{{code}} uses `{name}` of a dense output, which has no rule. Use the result's `t`.")


@solver(
    "scipy.integrate",
    "odeint",
    modelled="func y0 t args tfirst tcrit h0 hmax",
    steering="Dfun col_deriv full_output ml mu rtol atol hmin ixpr mxstep mxhnil mxordn mxords printmessg",
)
def _odeint(call: Call) -> Any:
    options, samples = call.options, list[float]()
    time_first = bool(options.get("tfirst"))
    result = call.solve(lambda *own: samples.append(own[0 if time_first else 1]))
    states, report = result if options.get("full_output") else (result, None)
    if call.measured or call.compares:

        def slope(t: Any, y: Any) -> Any:
            return call.evaluate(t, y) if time_first else call.evaluate(y, t)

        if not samples:  # with no span, scipy never called it
            call.last_args = (None, None, *options.get("args", ()))
        times = as_array(floats(options["t"])).reshape(-1)
        stops = [] if options.get("tcrit") is None else np.ravel(plain(options["tcrit"])).astype(float).tolist()
        limits = Limits(_length(options.get("hmax")), _length(options.get("h0")), stops, samples)
        path = _trajectory(call, slope, times[0], plain(times[-1]), limits, states)
        states = _states(call, path, times, states)
    else:
        states = writable(states)
    return states if report is None else (states, call.by_products(states).hide("infodict", report))


def _length(option: Any) -> float:
    """A limit on a step, for which None and 0 mean that there is none."""
    return abs(float(plain(option) or np.inf))


def _trajectory(
    call: Call, slope: Callable[[Any, Any], Any], first: Any, last: float, limits: Limits, states: Floats
) -> Trajectory:
    start = as_array(floats(call.options["y0"])).reshape(-1)
    if np.iscomplexobj(plain(start)):
        call.tape.refuse(f"{{code}} has no rule for its derivative with a complex `y0`. {REMEDY}")
    path = Trajectory(call.tape, slope, first, start, last)
    switches = path.solve(limits, abs(np.vstack([plain(start), states])).max(axis=0))
    call.tape.warnings += [text + _SWITCH for text in switches]
    return path


def _states(call: Call, path: Trajectory, times: Any, value: Floats) -> Any:
    """scipy's states, which are rows, with their derivatives."""
    states = path.at(times)
    size = max(abs(value).max(), np.max(np.abs(plain(call.options["y0"]))))
    if not abs(plain(states) - value).max() <= 0.01 * size:
        call.tape.warn("{code} misses the solution by over 1 %. Tighten its rtol and atol, or limit its steps.")
    return pin(value, states)
