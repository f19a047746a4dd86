"""How far each recorded number moves when the inputs move within their errors.

A spread is the change under one fixed random move of all inputs. It is complex, which makes it two moves at once, so
that independent errors do not cancel by chance. It only decides what to warn of, and never enters a result.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...method.derivatives import Floats
from .nodes import Block, Node
from .running_store import RunningStore

# A sum this much smaller than its terms has cancelled, as the residual of a converged iteration does.
CANCELLED = 1e-4


class Spreads(RunningStore):
    def _of_inputs(self, half_widths: Floats) -> Any:
        draws = np.random.default_rng(0).random((len(half_widths), 2))
        return half_widths * (0.75 + draws[:, 0] / 2) * np.exp(2j * np.pi * draws[:, 1])

    def _fill(self, nodes: Sequence[Node], store: Any) -> None:
        spread = store.item
        for node in nodes:
            if type(node) is not tuple:
                _block(node, store[:, None])
                continue
            total = gross = 0.0
            for p, slope in node[1]:
                if slope:
                    term = slope * spread(p)
                    total += term
                    gross += abs(term.real) + abs(term.imag)
            if not gross:  # a stationary point, such as x * x at 0, still moves
                total = sum(curvature * spread(p) * spread(q) for p, q, curvature in node[2])
            store[node[0]] = 0 if abs(total.real) + abs(total.imag) < CANCELLED * gross else total


@np.errstate(all="ignore")
def _block(node: Block, store: Any) -> None:
    terms = [slope * store[p] for p, slope in node.edges]
    total = sum(node.fold(term) for term in terms)
    gross: Any = sum(node.fold(abs(term)) for term in terms)
    if not np.all(gross):
        total = np.where(
            gross == 0, sum(curvature * store[p] * store[q] for p, q, curvature in node.second_terms), total
        )
    # Independent terms add in quadrature, which is no cancellation.
    store[node.out] = np.where(abs(total) < CANCELLED * gross / node.width, 0, total)
