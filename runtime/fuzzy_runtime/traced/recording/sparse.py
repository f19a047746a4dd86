"""All derivatives of many outputs at once, where each output depends on few inputs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...method.derivatives import Entries, Floats, Indices
from .nodes import Node, listed

_WORK_PER_TERM = 30
_WORK_PER_PASS = 300  # what numpy's overhead on one pass is worth, so that a deep graph is given up too


class _Dense(Exception):
    """Listing would take more than linear time."""


class _Table:
    """Columns of terms, grouped by their first column."""

    def __init__(self, columns: Sequence[Any], keys: int) -> None:
        order = np.argsort(columns[0], kind="stable")
        self.columns = [column[order] for column in columns[1:]]
        self.counts = np.bincount(columns[0], minlength=keys)
        self.starts = np.cumsum(self.counts) - self.counts


class _Walk:
    def __init__(self, nodes: Sequence[Node], size: int, inputs: int, outputs: int) -> None:
        self.size, self.inputs = size, inputs
        self.edges, self.second_terms = _terms(nodes, 1, size), _terms(nodes, 2, size)
        self.budget = _WORK_PER_TERM * (int(self.edges.counts.sum()) + outputs) + 200_000

    def join(self, keys: Indices, table: _Table) -> list[Any]:
        """Each key's terms: the position of the key, then the table's columns."""
        counts = table.counts[keys]
        total = int(counts.sum())
        self.budget -= total + _WORK_PER_PASS
        if self.budget < 0:
            raise _Dense
        owner = np.repeat(np.arange(len(keys)), counts)
        places = np.arange(total) + (table.starts[keys] - np.cumsum(counts) + counts)[owner]
        return [owner, *(column[places] for column in table.columns)]

    def adjoints(self, starts: Indices) -> tuple[Indices, Indices, Floats]:
        """(start, slot, derivative) for every slot behind each start, found for all starts together."""
        found = [(np.arange(len(starts)), starts, np.ones(len(starts)))]
        while len(found[-1][0]):
            row, slot, weight = found[-1]
            owner, parent, slope = self.join(slot, self.edges)
            found.append(self.merged(row[owner], parent, weight[owner] * slope))
        return self.merged(*(np.concatenate(column) for column in zip(*found, strict=True)))

    def merged(self, row: Indices, slot: Indices, value: Floats) -> tuple[Indices, Indices, Floats]:
        keys, group = np.unique(row * self.size + slot, return_inverse=True)
        sums = np.bincount(group, value, len(keys)).astype(float)
        keys = keys[sums != 0]
        return keys // self.size, keys % self.size, sums[sums != 0]

    def by_inputs(self, row: Indices, slot: Indices, value: Floats) -> tuple[Indices, Indices, Floats]:
        keep = (slot >= 1) & (slot <= self.inputs)
        return row[keep], slot[keep] - 1, value[keep]


def entries(nodes: Sequence[Node], size: int, inputs: int, outputs: Indices) -> Entries | None:
    walk = _Walk(nodes, size, inputs, len(outputs))
    try:
        output, slot, weight = walk.adjoints(outputs)
        owner, p, q, curvature = walk.join(slot, walk.second_terms)
        factors, place = np.unique(np.concatenate([p, q]), return_inverse=True)
        gradients = _Table(walk.by_inputs(*walk.adjoints(factors)), len(factors))
        term, i, by_i = walk.join(place[: len(p)], gradients)
        pair, j, by_j = walk.join(place[len(p) :][term], gradients)
    except _Dense:
        return None
    row, i = output[owner][term][pair] * inputs, i[pair]
    value = ((weight[owner] * curvature)[term] * by_i)[pair] * by_j
    row, j, value = walk.merged(np.concatenate([row + i, row + j]), np.concatenate([j, i]), np.tile(value, 2))
    return Entries(walk.by_inputs(output, slot, weight), (row // inputs, row % inputs, j, value))


def _terms(nodes: Sequence[Node], degree: int, size: int) -> _Table:
    """The edges (degree 1) or the second-order terms (degree 2) of all nodes, by the slot of their result."""
    singles = np.array([(node[0], *term) for node in nodes if type(node) is tuple for term in node[degree]])
    *slots, factors = singles.reshape(-1, degree + 2).T
    parts = [[*(column.astype(np.intp) for column in slots), factors]]
    for node in nodes:
        if type(node) is not tuple:
            count = node.size * node.width
            out = np.repeat(listed(node.out, node.size), node.width)
            for *parents, factor in node[degree]:
                parts.append([out, *(listed(p, count) for p in parents), np.broadcast_to(factor[:, 0], count)])
    columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
    keep = np.logical_and.reduce([column != 0 for column in columns])
    return _Table([column[keep] for column in columns], size)
