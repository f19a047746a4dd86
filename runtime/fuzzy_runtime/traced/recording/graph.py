"""The derivatives of a finished run."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...method.derivatives import Entries, Floats, Indices
from . import sparse
from .nodes import Node, absolute, backward, behind, forward, rows, scatter

_STORE = 4_000_000  # numbers that one sweep may hold
_FEW_INPUTS = 12
_HUGE = 1e300


class MissingDerivatives(NamedTuple):
    """These outputs have no derivative of this order by these inputs."""

    outputs: NDArray[np.bool_]
    inputs: NDArray[np.bool_]
    order: int


class Graph:
    """Implements `Derivatives`. Sweeps keep their state to themselves, so threads may share a graph."""

    def __init__(
        self, nodes: list[Node], size: int, inputs: int, outputs: Indices, gaps: Sequence[MissingDerivatives]
    ) -> None:
        self.nodes, self.size, self.inputs, self.outputs, self.gaps = nodes, size, inputs, outputs, gaps

    @np.errstate(all="ignore")
    def gradients(self, outputs: Sequence[int]) -> Floats:
        chosen = np.asarray(outputs, dtype=np.intp)
        slots, n = self.outputs[chosen], self.inputs
        result = np.empty((len(slots), n))
        if n < len(slots):
            for part in self._batches(n):
                directions = np.eye(n, part.stop - part.start, -part.start)
                result[:, part] = self._tangents(self.nodes, directions)[slots]
        else:
            for part in self._batches(len(slots)):
                result[part] = self._adjoints(self.nodes, slots[part])[1 : n + 1].T
        for gap in self.gaps:
            if gap.order == 1:
                result[np.ix_(gap.outputs[chosen], gap.inputs)] = np.nan
        return result

    def hessian_times(self, output: int, directions: Floats) -> Floats:
        nodes = self._needed if directions.shape[1] > _FEW_INPUTS else self.nodes
        return self._curvature(nodes, output, directions)

    def curvature_bound(self, output: int, half_widths: Floats) -> Floats:
        return self._curvature(self._absolute, output, half_widths[:, None])[:, 0]

    @np.errstate(all="ignore")
    def entries(self) -> Entries | None:
        if self.inputs <= _FEW_INPUTS:
            return self._dense_entries()
        return None if self.gaps else sparse.entries(self.nodes, self.size, self.inputs, self.outputs)

    @cached_property
    def _absolute(self) -> list[Node]:
        return absolute(self.nodes)

    @cached_property
    def _needed(self) -> list[Node]:
        """Those that lead to an output. A solver leaves many others, and a Hessian takes a sweep for each input."""
        mask = behind(self.nodes, self.size, [self.outputs])
        return [node for node in self.nodes if mask[node[0]].any()]

    def _batches(self, columns: int) -> list[slice]:
        step = max(1, _STORE // self.size)
        return [slice(start, min(start + step, columns)) for start in range(0, columns, step)]

    def _tangents(self, nodes: list[Node], directions: Floats) -> Floats:
        store = np.zeros((self.size, directions.shape[1]))
        store[1 : self.inputs + 1] = directions
        return forward(nodes, store)

    def _adjoints(self, nodes: list[Node], slots: Indices) -> Floats:
        store = np.zeros((self.size, len(slots)))
        store[slots, np.arange(len(slots))] = 1.0
        return backward(nodes, store)

    @np.errstate(all="ignore")
    def _curvature(self, nodes: list[Node], output: int, directions: Floats) -> Floats:
        """Forward over reverse: each second-order term, weighted by its adjoint, feeds one more backward sweep."""
        adjoints = self._adjoints(nodes, self.outputs[[output]])
        adjoint = rows(adjoints)
        result = np.empty(directions.shape)
        for part in self._batches(directions.shape[1]):
            tangents = self._tangents(nodes, directions[:, part])
            if not np.isfinite(tangents.sum()):
                # An overflow on a side that was not taken must vanish against its adjoint of 0.
                np.nan_to_num(tangents, copy=False, nan=_HUGE)
            store = np.zeros(tangents.shape)
            row, tangent = rows(store), rows(tangents)
            for node in nodes:
                for p, q, curvature in node[2]:
                    if type(node) is not tuple:
                        weights = curvature * adjoints[node.out]
                        scatter(store, p, weights * tangents[q])
                        scatter(store, q, weights * tangents[p])
                    elif weight := curvature * adjoint[node[0]]:
                        row[p] += weight * tangent[q]
                        row[q] += weight * tangent[p]
            result[:, part] = backward(nodes, store)[1 : self.inputs + 1]
        for gap in self.gaps:
            if gap.outputs[output]:
                result[np.ix_(gap.inputs, directions[gap.inputs].any(axis=0))] = np.nan
        return result

    def _dense_entries(self) -> Entries:
        """Forward mode to second order, whose cost does not grow with the number of outputs."""
        n = self.inputs
        first = self._tangents(self.nodes, np.eye(n)) if n else np.zeros((self.size, 0))
        gradient, hessian = first[self.outputs], np.empty((len(self.outputs), n, n))
        left, right = np.triu_indices(n)
        for part in self._batches(len(left)):
            i, j = left[part], right[part]
            store, by_i, by_j = np.zeros((self.size, len(i))), first[:, i], first[:, j]
            for node in self.nodes:
                for p, q, curvature in node[2]:
                    store[node[0]] += curvature * (by_i[p] * by_j[q] + by_j[p] * by_i[q])
            hessian[:, i, j] = hessian[:, j, i] = forward(self.nodes, store)[self.outputs]
        for gap in self.gaps:
            hessian[np.ix_(gap.outputs, gap.inputs, gap.inputs)] = np.nan
            if gap.order == 1:
                gradient[np.ix_(gap.outputs, gap.inputs)] = np.nan
        (a, b), (c, d, e) = gradient.nonzero(), hessian.nonzero()
        return Entries((a, b, gradient[a, b]), (c, d, e, hessian[c, d, e]))
