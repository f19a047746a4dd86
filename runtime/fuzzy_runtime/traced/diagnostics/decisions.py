"""The open decisions of a finished run, for the probe to aim at and to name."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...method.derivatives import Floats
from ..recording.nodes import Node, backward, forward, inputs_behind
from ..recording.tape import Decision

_MOST_APART = 16  # places whose inputs are found one by one, since each takes a sweep
_MOST_DIRECTIONS = 8


class OpenDecisions:
    """Implements `method.derivatives.Decisions`."""

    def __init__(self, made: Sequence[Decision], nodes: list[Node], size: int, inputs: int) -> None:
        self._nodes, self._size, self._inputs = nodes, size, inputs
        self._by_text: defaultdict[str, list[Decision]] = defaultdict(list)
        for decision in made:
            self._by_text[decision.text].append(decision)
        self.are_ties = all(decision.is_tie for decision in made)

    def inputs(self) -> list[Any]:
        groups = list(self._by_text.values())
        groups[_MOST_APART:] = [[each for group in groups[_MOST_APART:] for each in group]]
        slots = ([own for decision in group for own in decision.slots] for group in groups if group)
        return [inputs_behind(self._nodes, self._size, self._inputs, own) for own in slots]

    @np.errstate(all="ignore")
    def directions(self) -> Floats:
        firsts = [group[0] for group in self._by_text.values()][:_MOST_DIRECTIONS]
        store = np.zeros((self._size, len(firsts)))
        for column, decision in enumerate(firsts):
            for slots, sign in zip(decision.slots, (1, -1), strict=False):  # A margin is one number, or a difference.
                store[np.ravel(slots)[0], column] += sign
        return backward(self._nodes, store)[1 : self._inputs + 1].T

    @np.errstate(all="ignore")
    def likeliest(self, move: Floats) -> list[str]:
        """The true slopes say which decisions this move reaches. A reach is only a bound, and may be far wider."""
        store = np.zeros((self._size, 1))
        store[1 : self._inputs + 1, 0] = move
        changes = abs(forward(self._nodes, store)[:, 0])
        reached = {
            text: sum(bool(np.any(each.opens(*(changes[own] for own in each.slots)))) for each in group)
            for text, group in self._by_text.items()
        }
        if any(reached.values()):
            reached = {text: count for text, count in reached.items() if count}
        # A search reaches its decision on every pass. Of the others a tie is the nearest, and else the later one,
        # such as the test of an `abs`.
        latest_first = reversed(reached)
        return sorted(latest_first, key=lambda text: (-reached[text], not self._by_text[text][0].is_tie))
