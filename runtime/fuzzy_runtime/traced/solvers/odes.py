"""scipy's ODE solvers. They give the values, and Runge-Kutta steps on the stand-ins give the derivatives.

A solver's own steps would not do: they are chosen for the solution, which may be at rest where its derivatives are not.
"""

import inspect
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from ...method.derivatives import Floats
from ..diagnostics.verdict import changes
from ..interception.calls import callee
from ..interception.registry import When, handles
from ..recording.tape import CURRENT, Tape
from ..values import as_array, pin, plain, slots_of, tape_of, writable

_AGREEMENT = 1e-4  # between two step sizes, of which the finer is then 30 times as good
_MOST_STEPS = 2_000
_HARD = (
    "{code} is too stiff, rough or long for its derivatives to converge. Move the call into a function that takes the "
    "measured values as arguments, and allow finite differences for that with --numeric MODULE.FUNCTION"
)
_SWITCH = (
    " switches at an uncertain point inside an ODE, which the derivatives miss. Stop and restart the solver there."
)


class _System:
    """y' = f(t, y), where measured values may be in `extra` or hidden in the callback."""

    def __init__(self, tape: Tape, extra: Any) -> None:
        self.tape, self.extra = tape, () if extra is None else tuple(extra)
        self.measured = False

    def plainly(self, option: Any) -> Any:
        """An argument as the solver needs it."""

        def callback(*own: Any) -> Any:
            comparisons = self.tape.comparisons
            result = callee(option)(*(writable(np.array(x)) if np.ndim(x) else x for x in own), *self.extra)
            self.measured |= tape_of(result) is not None or self.tape.comparisons > comparisons
            return plain(result)

        self.measured |= tape_of(option) is not None
        return callback if callable(option) and not isinstance(option, type) else plain(option)

    def solution(self, function: Callable[[Any, Any], Any], start: Any, times: list[Any], value: Floats) -> Any:
        """The states at the times after the first, as rows, with the solver's `value`."""

        def slope(t: Any, y: Any) -> Any:
            return list(as_array(function(t, writable(as_array(list(y))))).reshape(-1))

        start = as_array(start).reshape(-1) * 1.0
        if np.iscomplexobj(value) or not value.size:
            self.tape.refuse("{code} can be differentiated only for a real solution.")
        with self.tape.searching():
            mesh = self._mesh(slope, plain(start), plain(times[0]), plain(times[-1]))
        coarse, parts = None, 1
        while True:
            if parts * len(mesh) > _MOST_STEPS:
                self.tape.refuse(_HARD)
            with self.tape.searching(), self.tape.switching() as switches, np.errstate(all="ignore"):
                fine = _runge_kutta(slope, start, times, mesh, parts)
            if coarse is not None and (switches or self._agree(coarse, fine)):
                break
            coarse, parts = fine, 2 * parts
        self.tape.warnings += [text + _SWITCH for text in switches]
        if abs(plain(fine) - value).max() > 0.01 * abs(value).max():
            self.tape.warn("{code} misses the solution by over 1 %. Tighten its rtol and atol.")
        return pin(value, fine)

    def _mesh(self, slope: Callable[[Any, Any], Any], start: Floats, first: float, last: float) -> Floats:
        """Steps on which an explicit method is stable, and which are short where the equation is rough."""
        from scipy.integrate import RK45

        floor = 1e-9 * (abs(start).max() or 1.0)
        longest = abs(last - first) / 8 or np.inf
        solver = RK45(lambda t, y: plain(slope(t, y)), first, start, last, longest, rtol=1e-6, atol=floor)
        mesh = [first]
        while solver.status == "running" and 2 * len(mesh) < _MOST_STEPS:
            solver.step()
            mesh.append(solver.t)
        if solver.status != "finished":
            self.tape.refuse(_HARD)
        return np.array(mesh)

    def _agree(self, coarse: Any, fine: Any) -> bool:
        """In the values and in their changes of both orders, by the uncertain inputs and by the exact ones."""
        pairs = [(plain(coarse), plain(fine), 0.0)]
        for widths in filter(np.any, (self.tape.half_widths, 1.0 * (self.tape.half_widths == 0))):
            net, gross = changes(self.tape, widths)
            rounding = 1e-13 * np.minimum(gross[slots_of(fine)], 1e3 * abs(net).max(axis=0))
            pairs.append((net[slots_of(coarse)], net[slots_of(fine)], rounding))
        return all(np.all(abs(a - b) <= _AGREEMENT * abs(b).max(axis=0) + rounding) for a, b, rounding in pairs)


def _runge_kutta(slope: Callable[[Any, Any], Any], start: Any, times: list[Any], mesh: Floats, parts: int) -> Any:
    """Dormand and Prince's method, with `parts` steps to each of the mesh's. The steps stretch with measured times."""
    from scipy.integrate import RK45

    def moved(y: list[Any], h: Any, weights: Floats, slopes: list[Any]) -> list[Any]:
        # Number by number, which for a few equations is far quicker than arrays.
        return [
            own + h * sum(w * k[i] for w, k in zip(weights.tolist(), slopes, strict=False)) for i, own in enumerate(y)
        ]

    first, span, wanted = times[0], times[-1] - times[0], as_array(times[1:])
    # Times as fractions of the whole span. With no span, the one step has no length but still has derivatives.
    places = (wanted - first) / span if plain(span) else np.ones(len(wanted))
    ends = (mesh - mesh[0]) / (mesh[-1] - mesh[0]) if plain(span) else np.array([0.0, 1.0])
    ends = np.interp(np.arange((len(ends) - 1) * parts + 1) / parts, np.arange(len(ends)), ends)
    steps = np.clip(np.searchsorted(ends, plain(places)) - 1, 0, len(ends) - 2)
    y, states = list(start), []
    for step, (low, high) in enumerate(itertools.pairwise(ends.tolist())):
        t, h, slopes = first + span * low, span * (high - low), list[Any]()
        for weights, share in zip(RK45.A, RK45.C.tolist(), strict=True):
            slopes.append(slope(t + share * h, moved(y, h, weights, slopes) if slopes else y))
        before, y = y, moved(y, h, RK45.B, slopes)
        if (inside := steps == step).any():
            # The method's own interpolation, so that a thousand output times do not cost a thousand steps.
            x = (places[inside] - low) / (high - low)
            weights = np.stack([x, x * x, x * x * x, x * x * x * x], axis=1) @ RK45.P.T
            states.append(as_array(before) + h * (weights @ as_array([*slopes, slope(t + h, y)])))
    return np.concatenate(states)


def _options(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    options = dict(inspect.signature(function).bind(*args, **kwargs).arguments)
    return {**options.pop("options", {}), **options}


@handles("scipy.integrate", "solve_ivp", When.ALWAYS)
def _solve_ivp(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    tape, options = CURRENT.get(), _options(function, args, kwargs)
    if tape is None or options.get("events") is not None or options.get("dense_output") or options.get("vectorized"):
        return NotImplemented
    system = _System(tape, options.pop("args", None))
    with tape.searching():
        result = function(**{key: system.plainly(option) for key, option in options.items()})
    if not system.measured:
        result.y = writable(result.y)
        return result
    if not result.success:
        tape.refuse("{code} fails, so its solution has no derivatives.")
    first, last = options["t_span"]
    times = options.get("t_eval")
    if times is None:
        times = first + (last - first) * ((result.t - result.t[0]) / (result.t[-1] - result.t[0]))
    result.t = pin(result.t, as_array(times))
    slope = callee(options["fun"])
    result.y = system.solution(lambda t, y: slope(t, y, *system.extra), options["y0"], [first, *result.t], result.y.T).T
    return result


@handles("scipy.integrate", "odeint", When.ALWAYS)
def _odeint(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    tape, options = CURRENT.get(), _options(function, args, kwargs)
    if tape is None or options.get("full_output"):
        return NotImplemented
    system = _System(tape, options.pop("args", None))
    with tape.searching():
        result = function(**{key: system.plainly(option) for key, option in options.items()})
    if not system.measured:
        return writable(result)
    slope, way, times = callee(options["func"]), 1 if options.get("tfirst") else -1, list(options["t"])
    return system.solution(lambda *own: slope(*own[::way], *system.extra), options["y0"], [times[0], *times], result)
