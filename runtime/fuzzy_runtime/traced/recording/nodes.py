"""The recorded operations, and the two linear sweeps over them.

Every measured number has a slot. Slot 0 stands for all constants, and slots 1 to n are the inputs. A node gives the
change of its result to second order: the sum of `slope * change[p]` over its edges, and of
`curvature * change[p] * change[q]` over its second-order terms. All slopes and curvatures are finite.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...method.derivatives import Floats, Indices

# Slots of a whole array. A run of them is a slice, and a slice of one slot is broadcast.
Slots = slice | Indices

# The node of one number is a bare tuple, since there may be millions: its slot, its edges (p, slope) and its
# second-order terms (p, q, curvature).


class Block(NamedTuple):
    """A whole array. Each result sums `width` consecutive terms, so a width of 1 is an elementwise operation."""

    out: slice
    edges: Sequence[tuple[Slots, Floats]]  # factors are columns, of shape (terms, 1) or (1, 1)
    second_terms: Sequence[tuple[Slots, Slots, Floats]]
    width: int

    @property
    def size(self) -> int:
        return int(self.out.stop - self.out.start)

    def fold(self, terms: Any, combine: np.ufunc = np.add) -> Any:
        """From a row for each term to a row for each result."""
        if self.width == 1:
            return terms
        terms = np.broadcast_to(terms, (self.size * self.width, terms.shape[1]))
        return combine.reduce(terms.reshape(self.size, self.width, -1), axis=1)

    def unfold(self, results: Any) -> Any:
        return results if self.width == 1 else np.repeat(results, self.width, axis=0)


# Either kind. `type(node) is tuple` tells them apart quickly, which no type checker follows.
Node = Any


def compact(slots: Indices) -> Slots:
    first, last = int(slots[0]), int(slots[-1])
    if last - first == len(slots) - 1 and (slots[1:] > slots[:-1]).all():
        return slice(first, last + 1)
    return slots


def listed(slots: Slots, count: int) -> Indices:
    return np.broadcast_to(np.arange(slots.start, slots.stop) if isinstance(slots, slice) else slots, count)


def rows(store: Floats) -> Any:
    """Access to one slot at a time. With a single column, plain floats are ten times as quick as numpy's rows."""
    return store.reshape(-1).data if store.shape[1] == 1 else store


def scatter(store: Floats, slots: Slots, terms: Floats) -> None:
    if isinstance(slots, slice):
        store[slots] += terms.sum(axis=0) if slots.stop - slots.start == 1 else terms
    elif (columns := store.shape[1]) == 1:
        np.add.at(store.reshape(-1), slots, terms.reshape(-1))
    else:
        np.add.at(store.reshape(-1), (slots[:, None] * columns + np.arange(columns)).reshape(-1), terms.reshape(-1))


def forward(nodes: Sequence[Node], store: Floats) -> Floats:
    """Add to each slot's row of `store` what flows to it from earlier slots."""
    row = rows(store)
    for node in nodes:
        if type(node) is tuple:
            total = row[node[0]]
            for p, slope in node[1]:
                if slope:
                    total += slope * row[p]
            row[node[0]] = total
        else:
            for p, slope in node.edges:
                store[node.out] += node.fold(_times(slope, store[p]))
    return store


def backward(nodes: Sequence[Node], store: Floats) -> Floats:
    """Add to each slot's row of `store` what flows back to it from later slots."""
    row = rows(store)
    for node in reversed(nodes):
        if type(node) is tuple:
            weight = row[node[0]]
            for p, slope in node[1]:
                if slope:
                    row[p] += slope * weight
        else:
            weights = node.unfold(store[node.out])
            for p, slope in node.edges:
                scatter(store, p, _times(slope, weights))
    return store


def _times(slope: Floats, values: Floats) -> Floats:
    # A slope of 0 shuts out whatever overflowed behind it.
    return slope * values if slope.all() else np.where(slope == 0, 0.0, slope * values)


def behind(nodes: Sequence[Node], size: int, slots: Sequence[Any]) -> Any:
    """A mask of these slots, and of all from which they were computed, even with a slope of 0."""
    mask = np.zeros(size, bool)
    for own in slots:
        mask[own] = True
    flag = mask.data
    for node in reversed(nodes):
        if type(node) is not tuple:
            if mask[node.out].any():
                for p in (p for *operands, _ in (*node.edges, *node.second_terms) for p in operands):
                    mask[listed(p, node.size * node.width)[node.unfold(mask[node.out])]] = True
        elif flag[node[0]]:
            for p, _ in node[1]:
                flag[p] = True
            for p, q, _ in node[2]:
                flag[p] = flag[q] = True
    return mask


def inputs_behind(nodes: Sequence[Node], size: int, inputs: int, slots: Sequence[Any]) -> Any:
    return behind(nodes, size, slots)[1 : inputs + 1]


def absolute(nodes: Sequence[Node]) -> list[Node]:
    return [
        (node[0], [(p, abs(slope)) for p, slope in node[1]], [(p, q, abs(curvature)) for p, q, curvature in node[2]])
        if type(node) is tuple
        else node._replace(
            edges=[(p, abs(slope)) for p, slope in node.edges],
            second_terms=[(p, q, abs(curvature)) for p, q, curvature in node.second_terms],
        )
        for node in nodes
    ]
