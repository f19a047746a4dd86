"""Reading derivatives while a run is still going, so that a solver can control their error as it does the value's."""

from collections.abc import Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ...method.derivatives import Floats, Indices
from ..recording.nodes import Node, backward, rows
from ..recording.tape import Tape
from ..values import plain, slots_of

_ROUNDING = 1e-14


class Move:
    """Each slot's changes of first and second order, when some slots make one move."""

    def __init__(self, tape: Tape, slots: Any, sizes: Any, start: int = 0) -> None:
        """None of the `slots` is used before the node at `start`."""
        self._done = start
        self._store = np.zeros((2, tape.size))
        self.include(tape, slots, sizes)

    def include(self, tape: Tape, slots: Any, sizes: Any) -> None:
        """Move further slots, which nothing has used yet."""
        self._make_room(tape.size)
        self._store[0, slots] = sizes

    def changes(self, tape: Tape, slots: Any) -> Floats:
        """The first-order changes, then the second-order ones."""
        nodes = tape.nodes[self._done :]
        self._make_room(tape.size)
        _carry(nodes, *self._store)
        self._done += len(nodes)
        return self._store[:, slots]

    def _make_room(self, size: int) -> None:
        if self._store.shape[1] < size:
            self._store = np.hstack([self._store, np.zeros((2, size))])


@np.errstate(all="ignore")
def _carry(nodes: Sequence[Node], firsts: Floats, seconds: Floats) -> None:
    """Carry the changes forward through some nodes."""
    first, second = rows(firsts[:, None]), rows(seconds[:, None])
    for node in nodes:
        if type(node) is not tuple:
            _carry_block(node, firsts[:, None], seconds[:, None])
            continue
        out, edges, curvatures = node
        linear, quadratic = first[out], 0.0
        for p, slope in edges:
            if slope:
                linear += slope * first[p]
                quadratic += slope * second[p]
        for p, q, curvature in curvatures:
            quadratic += curvature * first[p] * first[q]
        first[out], second[out] = linear, quadratic


def _carry_block(node: Node, first: Floats, second: Floats) -> None:
    out, edges, curvatures, _ = node
    for p, slope in edges:
        first[out] += node.fold(np.where(slope == 0, 0.0, slope * first[p]))
        second[out] += node.fold(np.where(slope == 0, 0.0, slope * second[p]))
    for p, q, curvature in curvatures:
        second[out] += curvature * first[p] * first[q]


# For each tape, a move of the uncertain inputs and one of the slots that have no error to scale them by.
_MOVES: WeakKeyDictionary[Tape, dict[str, Move]] = WeakKeyDictionary()


def _moves(tape: Tape) -> dict[str, Move]:
    if tape not in _MOVES:
        inputs = np.arange(1, len(tape.half_widths) + 1)
        sizes = {"uncertain": tape.half_widths, "exact": tape.half_widths == 0}
        _MOVES[tape] = {
            kind: Move(tape, inputs, own * _unequal(len(inputs))) for kind, own in sizes.items() if own.any()
        }
    return _MOVES[tape]


def _unequal(count: int) -> Floats:
    """Factors near 1, so that the changes by two inputs do not cancel."""
    return np.random.default_rng(0).uniform(0.5, 1.5, count)


def unknowns(tape: Tape, count: int) -> Indices:
    """Slots that depend on nothing. An integral or an ODE that they enter controls its derivatives by them too."""
    slots, moves = np.array([tape.add(()) for _ in range(count)]), _moves(tape)
    if "exact" not in moves:
        moves["exact"] = Move(tape, [], [], start=len(tape.nodes))
    moves["exact"].include(tape, slots, _unequal(count))
    return slots


def orders(tape: Tape, values: Any, slots: Any) -> Floats:
    """Real numbers to second order. The axes are the move, the order from 0 to 2, and then those of `values`."""
    return np.array([[values, *move.changes(tape, slots)] for move in _moves(tape).values()])


def rounding(sizes: Floats) -> Floats:
    """The noise in `orders` of these sizes. A change that cancels leaves rounding errors of the orders below it."""
    return _ROUNDING * np.cumsum(sizes, axis=1) + np.finfo(float).tiny


@np.errstate(all="ignore")
def reach(tape: Tape, number: Any) -> float:
    """How far the errors can move a number, to first order."""
    if not (slot := slots_of(number)):
        return 0.0
    store = np.zeros((tape.size, 1))
    store[slot] = 1.0
    gradient = backward(tape.nodes, store)[1 : len(tape.half_widths) + 1, 0]
    return float(abs(gradient) @ tape.half_widths)


def is_open(tape: Tape, margin: Any) -> bool:
    """Whether the errors can change the sign of a number."""
    return bool(abs(plain(margin)) < reach(tape, margin))
