"""Differentiating the equation that a root finder solves, since its iteration's derivatives lag or are wrong."""

import contextlib
import re
from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from ...method.derivatives import Floats
from ..operations import underived
from ..recording.nodes import backward
from ..recording.tape import Tape
from ..values import as_array, attach, pin, plain, slots_of

_SOLVER_NAME = re.compile(r"newton|secant|brent|bisect|ridder|halley|falsi|root", re.IGNORECASE)
_NEAR = 1e-4  # relative distance from a root at which a solver has converged


class Equation:
    """`residual(x) = 0`, linearised at `root`, which is a real number or array."""

    def __init__(self, tape: Tape, residual: Callable[[Any], Any], root: Any) -> None:
        self.tape, self.root, self._residual = tape, root, residual
        start, size = len(tape.nodes), np.size(root)
        free = np.array([tape.add(()) for _ in range(size)])
        with tape.searching():
            self._first = self._evaluate(attach(_copy(root), free.reshape(np.shape(root)), tape))
        store = np.zeros((tape.size, size))
        store[slots_of(self._first), np.arange(size)] = 1.0
        with np.errstate(all="ignore"):
            self.jacobian: Floats = backward(tape.nodes[start:], store)[free].T
        try:
            self._inverse = np.linalg.inv(self.jacobian)
        except np.linalg.LinAlgError:
            self._inverse = np.full((size, size), np.nan)
        self.error: Floats = self._inverse @ plain(self._first)  # Newton's estimate of how far off the root is

    def _evaluate(self, x: Any) -> Any:
        result = as_array(self._residual(x))
        if np.iscomplexobj(plain(result)) or result.size != np.size(self.root):
            self.tape.refuse("{code} can be differentiated only with one real equation for each real unknown.")
        return result.reshape(-1)

    def solution(self) -> Any:
        """The root with its derivatives. Each chord step `x - J⁻¹ F(x)` makes one more order of them exact."""
        if not np.isfinite(self._inverse).all():
            return underived(self.root, self._first, "{code} finds a root where the equation is flat: no derivative.")
        x = pin(_copy(self.root), -self._inverse @ self._first)
        x = pin(_copy(self.root), np.ravel(x) - self._inverse @ self._evaluate(pin(_copy(self.root), x)))
        with self.tape.searching():
            self._evaluate(pin(_copy(self.root), x))  # so that any state that the callback keeps is that of the root
        return x

    def check(self, solution: Any) -> None:
        spread = abs(self.tape.spreads()[np.ravel(slots_of(solution))])
        if (abs(self.error) > np.maximum(_NEAR * abs(np.ravel(self.root)), spread / 10)).any() and spread.any():
            self.tape.warn("{code} stops where its equation is not met, so the derivatives there may be wrong.")


def _copy(root: Any) -> Any:
    return root.copy() if isinstance(root, np.ndarray) else root


class _Trial(NamedTuple):
    x: Floats
    residual: Floats
    given: Any  # the unknown as it was passed
    rest: tuple[Any, ...]
    keywords: dict[str, Any]


def watch(
    tape: Tape,
    callee: Callable[[Any], Any],
    function: FunctionType,
    callbacks: tuple[str, ...],
    /,
    *args: Any,
    **kwargs: Any,
) -> Any:
    """Call a function that calls one of its arguments. If it proves to have found a root of that, treat it as one."""
    callback = (dict(zip(function.__code__.co_varnames, args, strict=False)) | kwargs).get(callbacks[0])
    if not callable(callback) or id(callback) in tape.watched:
        return function(*args, **kwargs)
    target, trials = callee(callback), []

    def spy(*own: Any, **keywords: Any) -> Any:
        x = _numbers(own[0]) if own else None
        result = target(*own, **keywords)
        if x is not None and (residual := _numbers(_residual_in(result, x))) is not None and residual.size == x.size:
            trials.append(_Trial(x, residual, own[0], own[1:], keywords))
        return result

    forget, comparisons = tape.checkpoint(), tape.comparisons
    tape.watched[id(callback)] = spy
    try:
        result = function(*args, **kwargs)
    finally:
        del tape.watched[id(callback)]
    if not trials or tape.comparisons == comparisons:  # a search tests what it finds
        return result
    found = result[0] if type(result) is tuple and result and type(trials[-1].given) is not tuple else result
    named = bool(_SOLVER_NAME.search(function.__name__))
    if (equation := _equation(tape, target, trials, found, named)) is None:
        return result
    forget()
    solution = equation.solution()
    if isinstance(found, list | tuple):
        solution = pin(plain(found), solution)
    return solution if found is result else (solution, *result[1:])


def _equation(tape: Tape, target: Callable[..., Any], trials: list[_Trial], found: Any, named: bool) -> Equation | None:
    """The equation of which `found` is a root, if the trials closed in on it. A lone trial needs a solver's name."""
    root, last = _numbers(found), trials[-1]
    if root is None or root.shape != last.x.shape or not (named or (len(trials) >= 3 and root.any())):
        return None
    size = max(abs(root).max(), _NEAR * max(abs(trial.x).max() for trial in trials))
    nearest = min(trials[-3:], key=lambda trial: abs(trial.x - root).max())
    if abs(nearest.x - root).max() > 100 * _NEAR * size:
        return None
    earlier = [trial for trial in trials if abs(trial.residual).max() > 100 * abs(nearest.residual).max()]
    if not (earlier or named):
        return None

    def residual(x: Any) -> Any:
        x = type(last.given)(x) if isinstance(last.given, list | tuple) else x
        return _residual_in(target(x, *last.rest, **last.keywords), root)

    value = plain(found)
    with contextlib.suppress(ArithmeticError, ValueError):
        equation = Equation(tape, residual, np.array(value) if isinstance(value, list | tuple) else value)
        # At a minimum that happens to be 0, the slope foretells none of the earlier residuals.
        misses = [abs(t.residual - equation.jacobian @ (t.x - root)).max() / abs(t.residual).max() for t in earlier]
        if abs(equation.error).max() <= _NEAR * size and min(misses, default=0) < 0.5:
            return equation
    target(last.given, *last.rest, **last.keywords)  # to put back any state that the callback keeps
    return None


def _residual_in(result: Any, x: Floats) -> Any:
    """Callbacks may return their derivatives as well."""
    return result[0] if type(result) is tuple and result and np.size(plain(result[0])) == x.size else result


def _numbers(item: Any) -> Floats | None:
    value = plain(item)
    if isinstance(value, list | tuple):
        real = bool(value) and all(isinstance(part, float | int) for part in value)
    else:
        real = isinstance(value, float) or (type(value) is np.ndarray and value.dtype.kind == "f" and value.size > 0)
    return np.array(value, float).reshape(-1) if real else None
