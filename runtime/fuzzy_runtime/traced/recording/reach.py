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
from .running_store import RunningStore


class Reaches(RunningStore):
    def _of_inputs(self, half_widths: Floats) -> Any:
        return REACH * half_widths

    def _fill(self, nodes: Sequence[Node], store: Any) -> None:
        reach = store.data  # It gives plain floats, which are quick and overflow in silence.
        for node in nodes:
            if type(node) is not tuple:
                _block(node, store[:, None])
                continue
            total = 0.0
            for p, slope in node[1]:
                if slope:
                    total += abs(slope) * reach[p]
            for p, q, curvature in node[2]:
                if curvature and reach[p] and reach[q]:
                    total += abs(curvature) * reach[p] * reach[q]
            reach[node[0]] = total


@np.errstate(all="ignore")
def _block(node: Block, store: Any) -> None:
    terms = [abs(slope) * store[p] for p, slope in node.edges]
    terms += [abs(curvature) * store[p] * store[q] for p, q, curvature in node.second_terms]
    # fmax drops the NaN of 0 times an infinite reach.
    store[node.out] = sum(node.fold(np.fmax(term, 0.0)) for term in terms)
