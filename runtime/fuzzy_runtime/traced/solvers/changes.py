"""Reading derivatives while a run is still going, so that a solver can control their error as it does the value's."""

from collections.abc import Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ...method.derivatives import Floats, Indices
from ..recording.nodes import Node, backward, rows
from ..recording.tape import Tape
from ..values import plain, slots_of

_ROUNDING = 1e-14


class Move:
    """Each slot's changes of first and second order, when some slots make one move."""

    def __init__(self) -> None:
        self._done: int | None = None  # how many nodes have been carried, once anything moves
        self._store = np.zeros((2, 0))

    def include(self, tape: Tape, slots: Any, sizes: Any, start: int) -> None:
        """Move some slots, which no node before the one at `start` uses."""
        if np.any(sizes):
            self._make_room(tape.size)
            self._store[0, slots] = sizes
            self._done = start if self._done is None else self._done

    def changes(self, tape: Tape, slots: Any) -> Floats:
        """The first-order changes, then the second-order ones."""
        if self._done is None:
            return np.zeros((2, *np.shape(slots)))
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


class _Moves(NamedTuple):
    uncertain: Move
    exact: Move  # of the slots that have no error to scale them by


_MOVES: WeakKeyDictionary[Tape, _Moves] = WeakKeyDictionary()


def _moves(tape: Tape) -> _Moves:
    if tape not in _MOVES:
        moves = _MOVES[tape] = _Moves(Move(), Move())
        inputs = np.arange(1, len(tape.half_widths) + 1)
        moves.uncertain.include(tape, inputs, tape.half_widths * _unequal(len(inputs)), 0)
        moves.exact.include(tape, inputs, (tape.half_widths == 0) * _unequal(len(inputs)), 0)
    return _MOVES[tape]


def _unequal(count: int) -> Floats:
    """Factors near 1, so that the changes by two inputs do not cancel."""
    return np.random.default_rng(0).uniform(0.5, 1.5, count)


def unknowns(tape: Tape, count: int) -> Indices:
    """Slots that depend on nothing. An integral or an ODE that they enter controls its derivatives by them too."""
    slots = np.array([tape.add(()) for _ in range(count)])
    _moves(tape).exact.include(tape, slots, _unequal(count), len(tape.nodes))
    return slots


def orders(tape: Tape, values: Any, slots: Any) -> Floats:
    """Real numbers to second order. The axes are the move, the order from 0 to 2, and then those of `values`."""
    return np.array([[values, *move.changes(tape, slots)] for move in _moves(tape)])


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
