"""The expanded code of one function, and the layout of what it returns."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..method.derivatives import is_output
from ..method.matrices import Dense
from ..structure import Route, leaves


@dataclass(frozen=True)
class Expansion:
    """Only generated code makes one.

    `derivatives` takes the model's parameters by position. It returns the value, then for each of `outputs` the
    derivatives listed there ("v" is the first by v, "v r" the second by v and r), and last, if `edges`, a mask with
    bit i set where the run met a tie, a kink or a step that depends on `inputs[i]`.

    `interval` takes that tuple and (Δ₀, σ, D) for each of `inputs`. For each of `outputs` it returns Δ₀, σ and the
    coefficient c of each input.
    """

    derivatives: Callable[..., tuple[Any, ...]]
    interval: Callable[..., tuple[tuple[float, ...], ...]]
    inputs: Sequence[str]
    outputs: Mapping[Route, Sequence[str]]
    edges: bool = False
    kernels: dict[object, Any] = field(default_factory=dict, init=False, repr=False)  # What batches have prepared.

    def columns(self) -> list[tuple[Route, tuple[int, ...]]]:
        """The output and the inputs of each derivative, in the order returned."""
        position = {name: index for index, name in enumerate(self.inputs)}
        return [
            (route, tuple(position[name] for name in by.split())) for route, each in self.outputs.items() for by in each
        ]

    def routes(self, value: Any) -> list[Route] | None:
        """The routes to the outputs in a returned value, or None where they are not the scalars that were expanded."""
        found = []
        for route, leaf in leaves(value):
            if any(route[:length] in self.outputs for length in range(len(route))):
                return None
            if isinstance(leaf, complex | np.complexfloating) or (isinstance(leaf, np.ndarray) and leaf.ndim):
                return None
            if is_output(leaf):
                if not math.isfinite(leaf):
                    return None
                found.append(route)
            elif not isinstance(leaf, str | bool | np.bool_ | None) and any(
                r[: len(route)] == route for r in self.outputs
            ):
                return None
        return found

    def written_out(
        self, raw: tuple[Any, ...], measured: Sequence[int | None], uncertain: Sequence[bool]
    ) -> Dense | None:
        """The derivatives by the measured arguments, or None where the traced form has to find them.

        `measured[i]` is the measured argument that `inputs[i]` was given, if any; two inputs may share one.
        """
        routes = self.routes(raw[0])
        if routes is None:
            return None
        row, n = {route: index for index, route in enumerate(routes)}, len(uncertain)
        gradient, hessian = np.zeros((len(row), n)), np.zeros((len(row), n, n))
        for (route, by), slope in zip(self.columns(), raw[1:], strict=False):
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
