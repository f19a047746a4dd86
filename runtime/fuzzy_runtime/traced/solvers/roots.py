"""Recognising a root finder that is written in Python, by what it does."""

import contextlib
import copy
from collections.abc import Callable, Iterable, Iterator
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from ...errors import PropagationError
from ...method.derivatives import Floats
from ..recording.tape import Tape
from ..values import pin, plain, tape_of
from .equations import NEAR, Equation

_NUDGE = 1e-2  # how far a root is moved, relative to its size, to see whether a function follows it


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

    # The function may change its first guess in place.
    fresh_args, fresh_kwargs = _fresh(args), dict(zip(kwargs, _fresh(kwargs.values()), strict=True))

    def solve_for(offset: Floats) -> Floats | None:
        """What the function finds when its callback's residual is lowered by `offset`."""

        def lowered(*own: Any, **keywords: Any) -> Any:
            return _lowered(plain(target(*own, **keywords)), offset)

        with _standing_in(tape, callback, lowered), tape.searching():
            return _numbers(_found_in(function(*_fresh(fresh_args), **fresh_kwargs), trials[-1]))

    forget, comparisons = tape.checkpoint(), tape.comparisons
    with _standing_in(tape, callback, spy):
        result = function(*args, **kwargs)
    if not trials or tape.comparisons == comparisons:  # a search tests what it finds
        return result
    found = _found_in(result, trials[-1])
    if (equation := _equation(tape, target, trials, found, solve_for)) is None:
        return result
    forget()
    solution = equation.solution()
    if tape_of(solution):
        tape.note_solver()
    if isinstance(found, list | tuple):
        solution = pin(plain(found), solution)
    return solution if found is result else (solution, *result[1:])


@contextlib.contextmanager
def _standing_in(tape: Tape, callback: Any, stand_in: Callable[..., Any]) -> Iterator[None]:
    tape.watched[id(callback)] = stand_in
    try:
        yield
    finally:
        del tape.watched[id(callback)]


def _fresh(arguments: Iterable[Any]) -> list[Any]:
    return [copy.copy(own) if isinstance(own, list | np.ndarray) else own for own in arguments]


def _found_in(result: Any, trial: _Trial) -> Any:
    """A solver may return a count or a flag after the root."""
    return result[0] if type(result) is tuple and result and type(trial.given) is not tuple else result


def _equation(
    tape: Tape, target: Callable[..., Any], trials: list[_Trial], found: Any, solve_for: Callable[[Floats], Any]
) -> Equation | None:
    """The equation of which `found` is a root, if the trials closed in on it or the function follows it."""
    root, last = _numbers(found), trials[-1]
    if root is None or root.shape != last.x.shape:
        return None
    size = max(abs(root).max(), NEAR * max(abs(trial.x).max() for trial in trials))
    nearest = min(trials[-3:], key=lambda trial: abs(trial.x - root).max())
    if abs(nearest.x - root).max() > 100 * NEAR * size:
        return None
    earlier = [trial for trial in trials if abs(trial.residual).max() > 100 * abs(nearest.residual).max()]
    closed_in = bool(earlier) and len(trials) >= 3 and root.any()

    def residual(x: Any) -> Any:
        x = type(last.given)(x) if isinstance(last.given, list | tuple) else x
        return _residual_in(target(x, *last.rest, **last.keywords), root)

    value = plain(found)
    with contextlib.suppress(ArithmeticError, ValueError):
        equation = Equation(tape, residual, np.array(value) if isinstance(value, list | tuple) else value)
        # At a minimum that happens to be 0, the slope foretells none of the earlier residuals.
        misses = [abs(t.residual - equation.jacobian @ (t.x - root)).max() / abs(t.residual).max() for t in earlier]
        is_root = abs(equation.error).max() <= NEAR * size and min(misses, default=0) < 0.5
        if is_root and (closed_in or _follows(equation, solve_for, _NUDGE * (size or 1.0))):
            return equation
    target(last.given, *last.rest, **last.keywords)  # to put back any state that the callback keeps
    return None


def _follows(equation: Equation, solve_for: Callable[[Floats], Any], distance: float) -> bool:
    """Whether a function finds the root again once it is moved, since a lucky first guess shows no search."""
    root, verdicts = np.ravel(equation.root), []
    for way in (-1, 1):
        move = np.full(len(root), way * distance)
        try:
            found = solve_for(equation.jacobian @ move)
        except PropagationError:
            raise
        except Exception:  # the root has left the bracket
            continue
        verdicts.append(found is not None and abs(found - root - move).max() < distance / 2)
    return bool(verdicts) and all(verdicts)


def _lowered(result: Any, offset: Floats) -> Any:
    residual = _residual_in(result, offset)
    if isinstance(residual, list | tuple):
        lowered = type(residual)(np.subtract(residual, offset).tolist())
    else:
        lowered = residual - (offset.reshape(np.shape(residual)) if np.ndim(residual) else offset.item())
    return lowered if residual is result else (lowered, *result[1:])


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
