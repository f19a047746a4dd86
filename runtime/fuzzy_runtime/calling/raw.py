"""Reading the outcome of a run of the expanded code, which is called `raw`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..method.derivatives import is_output
from ..method.matrices import Dense
from ..structure import Route, leaves
from .fast import WHOLE_NUMPY


def as_python(argument: Any) -> Any:
    """Derivative formulas would wrap around in numpy's whole numbers, and its flags do not even subtract."""
    return argument.item() if isinstance(argument, WHOLE_NUMPY) else argument


def has_value(raw: tuple[Any, ...], returned: Any) -> bool:
    """Whether expanded code that ran on Python's numbers gives what the original returned on numpy's."""
    if isinstance(returned, float):
        return bool(raw[0] == returned)
    return [leaf for _, leaf in leaves(raw[0])] == [leaf for _, leaf in leaves(returned)]


def output_routes(expansion: Expansion, value: Any) -> list[Route] | None:
    """The routes to the outputs in a returned value, or None where they are not the scalars that were expanded."""
    if type(value) is float:  # as nearly always, and the walk would take as long as a small model
        return [()] if math.isfinite(value) else None
    found = []
    for route, leaf in leaves(value):
        if any(route[:length] in expansion.outputs for length in range(len(route))):
            return None
        if isinstance(leaf, complex | np.complexfloating) or (isinstance(leaf, np.ndarray) and leaf.ndim):
            return None
        if is_output(leaf):
            if not math.isfinite(leaf):
                return None
            found.append(route)
        elif not isinstance(leaf, str | bool | np.bool_ | None) and any(
            r[: len(route)] == route for r in expansion.outputs
        ):
            return None
    return found


def written_out(
    expansion: Expansion, raw: tuple[Any, ...], measured: Sequence[int | None], uncertain: Sequence[bool]
) -> Dense | None:
    """The derivatives by the measured arguments, or None where the traced form has to find them.

    `measured[i]` is the measured argument that `inputs[i]` was given, if any; two inputs may share one.
    """
    routes = output_routes(expansion, raw[0])
    if routes is None:
        return None
    row, n = {route: index for index, route in enumerate(routes)}, len(uncertain)
    gradient, hessian = np.zeros((len(row), n)), np.zeros((len(row), n, n))
    for (route, by), slope in zip(expansion.columns(), raw[1:], strict=False):
        at = [index for each in by if (index := measured[each]) is not None]
        if route not in row or len(at) < len(by):
            continue
        if not (isinstance(slope, float | bool) or (is_output(slope) and not np.ndim(slope))):
            return None
        if not math.isfinite(slope) and all(uncertain[index] for index in at):
            return None
        if len(by) == 1:
            gradient[row[route], at[0]] += slope
            continue
        hessian[row[route], at[0], at[1]] += slope
        if by[0] != by[1]:
            hessian[row[route], at[1], at[0]] += slope
    return Dense(gradient, hessian)
