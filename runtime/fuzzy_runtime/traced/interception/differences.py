"""Finite differences, for the compiled functions that --numeric names."""

import itertools
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ...method.derivatives import Floats, is_output
from ...structure import leaves, map_leaves
from ..recording.tape import Tape
from ..values import Scalar, attach, is_measured, plain, tape_of
from .registry import name_of

_STEP = 1e-3  # relative; the formulas are of fourth order
_MOST = 100  # measured numbers in one call, whose pairs each cost eight more calls


def allowed(tape: Tape, function: Any) -> bool:
    name = name_of(function)
    if getattr(function, "__globals__", None) is tape.origin.namespace:  # a copy, which the user knows by its model
        name = f"{Path(tape.origin.source).stem}.{function.__qualname__}"
    return name in tape.origin.numeric or any(function is _named(name) for name in tape.origin.numeric)


def _named(name: str) -> Any:
    """What a dotted name stands for among the modules that are loaded."""
    home, _, attribute = name.rpartition(".")
    return sys.modules.get(name) or (getattr(_named(home), attribute, None) if home else None)


def call(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    tape, name = tape_of((args, kwargs)), name_of(function)
    result = function(*plain(args), **plain(kwargs))
    if tape is None:
        return result
    measured = [leaf for _, leaf in leaves((args, kwargs)) if is_measured(leaf)]
    point = np.concatenate([np.ravel(leaf._value) for leaf in measured])
    slots = np.concatenate([np.ravel(leaf._slots) for leaf in measured])
    parts = [leaf for _, leaf in leaves(result)]
    if point.dtype.kind == "c" or not all(is_output(part) or isinstance(part, bool | np.bool_) for part in parts):
        tape.refuse(f"finite differences need real numbers in and out, and {name} has others. Wrap it in a function.")
    moving = np.flatnonzero(slots)
    if len(moving) > _MOST:
        tape.refuse(f"{name} is given {len(moving)} measured numbers, and finite differences take at most {_MOST}.")

    def evaluate(move: Floats) -> Floats:
        moved = point.astype(float)
        moved[moving] += move
        numbers = iter(moved.tolist())

        def fill(_: Any, leaf: Any) -> Any:
            if not is_measured(leaf):
                return plain(leaf)
            own = np.reshape(list(itertools.islice(numbers, np.size(leaf._value))), np.shape(leaf._value))
            # A whole number is a step, and has no slope to find.
            return (
                leaf._value
                if np.asarray(leaf._value).dtype.kind != "f"
                else own.item()
                if type(leaf) is Scalar
                else own
            )

        own_args, own_kwargs = map_leaves(fill, (args, kwargs))
        values = [leaf for _, leaf in leaves(function(*own_args, **own_kwargs)) if is_output(leaf)]
        return np.concatenate([np.zeros(0), *map(np.ravel, values)])

    parents = slots[moving].astype(np.intp).tolist()
    sizes = np.where(point[moving] != 0, abs(point[moving]), abs(tape.spreads()[parents]))
    try:
        with np.errstate(all="ignore"):
            first, second = _derivatives(evaluate, _STEP * np.where(sizes != 0, sizes, 1.0))
    except Exception as error:
        tape.refuse(f"{name} fails just beside this point ({error!r}), so finite differences cannot be taken.")
    if not (np.isfinite(first).all() and np.isfinite(second).all()):
        tape.refuse(f"{name} is not finite just beside this point, so finite differences cannot be taken.")
    pairs = list(itertools.combinations_with_replacement(range(len(parents)), 2))
    outs = [
        tape.add(
            list(zip(parents, slopes, strict=True)),
            [(parents[i], parents[j], bends[i][j] / (2 if i == j else 1)) for i, j in pairs],
        )
        for slopes, bends in zip(first.T.tolist(), np.moveaxis(second, -1, 0).tolist(), strict=True)
    ]
    tape.mark(np.array(outs, np.intp), f"the derivatives of {name} come from finite differences (--numeric).")
    remaining = iter(outs)

    def traced(_: Any, leaf: Any) -> Any:
        if not is_output(leaf):
            return leaf
        return attach(leaf, np.reshape(list(itertools.islice(remaining, np.size(leaf))), np.shape(leaf)), tape)

    return map_leaves(traced, result)


def _derivatives(f: Any, steps: Floats) -> tuple[Floats, Floats]:
    """Central differences at two step sizes, extrapolated. The result's axis comes last."""

    def central(moves: Floats) -> tuple[Floats, Floats]:
        first = np.array([(f(a) - f(-a)) / (2 * a.sum()) for a in moves])
        second = np.empty((len(moves), *first.shape))
        for (i, a), (j, b) in itertools.combinations_with_replacement(enumerate(moves), 2):
            second[i, j] = second[j, i] = (f(a + b) - f(a - b) - f(b - a) + f(-a - b)) / (4 * a.sum() * b.sum())
        return first, second

    coarse, fine = central(np.diag(steps)), central(np.diag(steps / 2))
    return (4 * fine[0] - coarse[0]) / 3, (4 * fine[1] - coarse[1]) / 3
