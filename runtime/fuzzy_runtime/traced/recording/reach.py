"""A bound on how far each recorded number can move within the inputs' errors, to second order.

It is Σ |slope|·reach + Σ |curvature|·reach·reach over what the number is made from. That misses cancellation, which
only makes a decision seem open, and so costs no more than a needless probe.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...method.derivatives import Floats
from ...method.settings import REACH
from .nodes import Block, Node


class Reaches:
    """Computed only as far as they are asked for, so a run that decides nothing pays nothing."""

    def __init__(self, half_widths: Floats) -> None:
        self._half_widths = half_widths
        self._store: Any = None
        self._done = 0

    def up_to_date(self, nodes: Sequence[Node], size: int) -> Any:
        if self._store is None:
            self._store = np.concatenate([[0.0], REACH * self._half_widths])
        if len(self._store) < size:
            self._store = np.concatenate([self._store, np.zeros(size)])
        reach = self._store.data  # It gives plain floats, which are quick and overflow in silence.
        for node in nodes[self._done :]:
            if type(node) is not tuple:
                _block(node, self._store[:, None])
                continue
            total = 0.0
            for p, slope in node[1]:
                if slope:
                    total += abs(slope) * reach[p]
            for p, q, curvature in node[2]:
                if curvature and reach[p] and reach[q]:
                    total += abs(curvature) * reach[p] * reach[q]
            reach[node[0]] = total
        self._done = len(nodes)
        return self._store


@np.errstate(all="ignore")
def _block(node: Block, store: Any) -> None:
    terms = [abs(slope) * store[p] for p, slope in node.edges]
    terms += [abs(curvature) * store[p] * store[q] for p, q, curvature in node.second_terms]
    # fmax drops the NaN of 0 times an infinite reach.
    store[node.out] = sum(node.fold(np.fmax(term, 0.0)) for term in terms)
