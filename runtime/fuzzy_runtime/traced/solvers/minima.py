"""Differentiating a minimum, as the root of the objective's gradient.

Its second derivatives need the objective's third, and the tape holds two. So the gradient is a difference quotient of
stand-ins, over a step that is tested against the tape's own derivatives.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import PropagationError
from ...method.derivatives import Floats
from ..interception.calls import call
from ..recording.tape import Tape
from ..values import as_array, attach, pin, plain, slots_of
from .arguments import REMEDY, floats
from .changes import Move, is_open, orders, reach, rounding, unknowns
from .equations import Equation, provisionally

_EXACT = 1e-7  # the relative error of a difference quotient that is good enough
_USABLE = 1e-4
_POLISHES = 4
_POLISHED = 1e-5  # of a step
# From the values at -2, -1, 0, 1 and 2 steps: the changes of the first two orders over one step, then the third.
_STENCILS = np.array([[1, -8, 0, 8, -1], [-0.5, 8, -15, 8, -0.5], [-1, 2, 0, -2, 1]]) / 12
_ROUGH = f"{{code}} stops where its objective is flat or has a kink, so the minimum has no derivative. {REMEDY}"
_SHORT = "{code} stops short of a minimum, so the derivatives may be wrong. Tighten its tolerance, or start nearer."
_BOUND = (
    "{code} ends so near a bound that the errors can move a parameter onto it or off it, which the derivatives miss. "
    "Widen the bounds, or fix that parameter."
)


class Objective(NamedTuple):
    """A sum over terms. A minimiser has one term. A fit has its residuals, whose differences lose fewer digits."""

    terms: Callable[[Any], Any]  # of a flat array of the parameters
    weights: Callable[[Any], Any]  # from the terms, the objective's slope by each of them


class Minimum:
    """The minimum that a solver has found at `point`, within the bounds `lower` and `upper`."""

    def __init__(self, tape: Tape, objective: Objective, point: Any, lower: Any, upper: Any) -> None:
        self._tape, self._objective, self._point = tape, objective, point
        self._x = np.array(point, float).reshape(-1)
        self._bounds = [list(floats(own) + np.zeros(len(self._x))) for own in (lower, upper)]

    def solution(self) -> Any:
        """The point, with its derivatives."""
        tape, x = self._tape, self._x
        forget = tape.checkpoint()
        local = [self._derivatives(axis) for axis in range(len(x))]
        held = {axis: bound for axis in range(len(x)) if (bound := self._holder(axis, local[axis])) is not None}
        steps = {axis: self._step(axis, local[axis]) for axis in range(len(x)) if axis not in held}
        forget()  # Trial steps may go far from the minimum.
        found = dict(held)
        if steps:
            found |= zip(steps, self._free_parameters(held, steps), strict=True)
        parameters = [found[axis] for axis in range(len(x))]
        self._check_bounds(parameters, held)
        solution = pin(self._point.copy() if isinstance(self._point, np.ndarray) else self._point, as_array(parameters))
        with provisionally(tape):
            self._terms(solution)  # so that any state that the callback keeps is that of the minimum
        return solution

    def _terms(self, x: Any) -> Any:
        return as_array(self._objective.terms(as_array(x).reshape(-1))).reshape(-1)

    def _derivatives(self, axis: int) -> Floats:
        """The terms, and their changes of first and second order for a unit step along an axis."""
        tape, slots = self._tape, np.zeros(len(self._x), np.intp)
        slots[axis] = unknowns(tape, 1)[0]
        move = Move()
        move.include(tape, slots[axis], 1.0, len(tape.nodes))
        terms = self._terms(attach(self._x.copy(), slots, tape))
        return np.array([plain(terms), *move.changes(tape, slots_of(terms))], float)

    def _holder(self, axis: int, local: Floats) -> Any:
        """The bound that Newton's step along an axis would cross, if any. A solver may stop a little way inside it."""
        terms, first, second = local
        weights = self._objective.weights(terms)
        slope = np.sum(weights * first)
        curvature = 2 * np.sum(weights * second) + (np.sum(first**2) if np.ndim(weights) else 0.0)
        bound = self._bounds[0 if slope > 0 else 1][axis]
        distance = abs(plain(bound) - self._x[axis])
        return bound if np.isfinite(distance) and distance * abs(curvature) < abs(slope) else None

    def _step(self, axis: int, local: Floats) -> float:
        """A step whose difference quotients are good. The parameter's size is only a first guess, since it may be 0."""
        guess = 1e-2 * abs(self._x[axis]) or 1e-2
        best = np.inf, guess
        for factor in (1 / 4, 16.0):
            step = guess
            for _ in range(16):
                error = self._error(axis, step, local)
                if error < _EXACT:
                    return step
                if error > 100 * best[0] and step != guess and best[0] < _USABLE:  # past the best
                    break
                best = min(best, (error, step))
                step *= factor
        if best[0] > _USABLE:
            self._tape.refuse(_ROUGH)
        return best[1]

    @np.errstate(all="ignore")
    def _error(self, axis: int, step: float, local: Floats) -> float:
        """The relative error of the difference quotients over a step."""
        move = step * (np.arange(len(self._x)) == axis)
        try:
            terms = as_array([self._terms(self._x + count * move) for count in (-2, -1, 0, 1, 2)])
        except PropagationError:
            raise
        except Exception:  # the step leaves the objective's domain
            return np.inf
        if np.iscomplexobj(plain(terms)):
            return np.inf
        found = orders(self._tape, plain(terms), slots_of(terms))
        changes = _STENCILS @ found
        exact = local[1:] * [[step], [step**2]]
        of_value = abs(changes[0, 0, :2] - exact).max() / abs(exact).max()
        # An input's effect may vary faster than the terms do. The quotient's error is about its third order, squared.
        sizes = abs(changes).max(axis=-1)
        noise = rounding(abs(found).max(axis=(-1, -2))) / _EXACT
        of_effects = (sizes[:, 1, 2] / (sizes[:, 1, :2].sum(axis=-1) + 1e-3 * abs(exact).max() + noise[:, 1])) ** 2
        error = float(max(of_value, of_effects.max()))
        return error if np.isfinite(found).all() and np.isfinite(error) else np.inf

    def _gradient(self, held: dict[int, Any], steps: dict[int, float], free: Any) -> Any:
        parameters = held | dict(zip(steps, free, strict=True))
        x = as_array([parameters[axis] for axis in range(len(self._x))])
        weights, slopes = self._objective.weights(self._terms(x)), []
        for axis, step in steps.items():
            move = step * (np.arange(len(self._x)) == axis)
            with provisionally(self._tape):
                near = self._terms(x + move) - self._terms(x - move)
                far = self._terms(x + 2 * move) - self._terms(x - 2 * move)
            slopes.append(call(np.sum, weights * (8 * near - far)))
        return slopes

    def _equation(self, held: dict[int, Any], steps: dict[int, float]) -> Equation:
        """For the parameters that no bound holds. A solver stops early, so Newton's method goes on to the minimum."""
        gradient = functools.partial(self._gradient, held, steps)
        lengths = np.array(list(steps.values()))
        equation = Equation(self._tape, gradient, self._x[list(steps)])
        for _ in range(_POLISHES):
            distance = np.max(abs(equation.error) / lengths)
            if not distance > _POLISHED:
                break
            try:
                with np.errstate(all="ignore"):
                    nearer = Equation(self._tape, gradient, equation.root - equation.error)
            except (ArithmeticError, ValueError):
                break
            if not np.max(abs(nearer.error) / lengths) < distance:
                break
            equation = nearer
        return equation

    def _free_parameters(self, held: dict[int, Any], steps: dict[int, float]) -> Sequence[Any]:
        equation = self._equation(held, steps)
        if not np.isfinite(equation.error).all():
            self._tape.refuse(_ROUGH)
        parameters = list(equation.solution())
        distances = abs(equation.root - equation.error - self._x[list(steps)])
        for parameter, distance, step in zip(parameters, distances, steps.values(), strict=True):
            if distance > step and distance > reach(self._tape, parameter):
                self._tape.warn(_SHORT)
        return parameters

    def _check_bounds(self, parameters: list[Any], held: dict[int, Any]) -> None:
        for axis, parameter in enumerate(parameters):
            lower, upper = (own[axis] for own in self._bounds)
            if plain(lower) == plain(upper):
                continue
            if axis in held:
                inward = 1.0 if held[axis] is lower else -1.0
                near = is_open(self._tape, self._force(parameters, axis, inward))
            else:
                margins = [parameter - bound for bound in (lower, upper) if np.isfinite(plain(bound))]
                crossed = plain(lower) <= self._x[axis] <= plain(upper) and not plain(lower) <= plain(
                    parameter
                ) <= plain(upper)
                near = crossed or any(is_open(self._tape, margin) for margin in margins)
            if near:
                self._tape.warn(_BOUND)

    def _force(self, parameters: list[Any], axis: int, inward: float) -> Any:
        """How much the objective rises just inside a bound. The bound lets go where that changes sign."""
        x = as_array(parameters)
        with provisionally(self._tape):
            _, first, second = abs(self._derivatives(axis)).max(axis=1)
            terms = self._terms(x)
            # A short way: to where the terms have changed by a millionth, of themselves or of their slope.
            with np.errstate(all="ignore"):
                lengths = [abs(plain(terms)).max() / first, first / second, abs(self._x[axis]), 1.0]
            step = 1e-6 * next(length for length in lengths if 0 < length < np.inf)
            rise = self._terms(x + inward * step * (np.arange(len(parameters)) == axis)) - terms
            return call(np.sum, self._objective.weights(terms) * rise)
