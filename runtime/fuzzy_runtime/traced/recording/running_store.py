"""A number for each slot of a tape that is still growing."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...method.derivatives import Floats
from .nodes import Node


class RunningStore(ABC):
    """Computed only as far as it is asked for, so a run that decides nothing pays nothing."""

    def __init__(self, half_widths: Floats) -> None:
        self._half_widths = half_widths
        self._store: Any = None
        self._done = 0

    def up_to_date(self, nodes: Sequence[Node], size: int) -> Any:
        if self._store is None:
            self._store = np.concatenate([[0.0], self._of_inputs(self._half_widths)])
        if len(self._store) < size:
            self._store = np.concatenate([self._store, np.zeros(size, self._store.dtype)])
        self._fill(nodes[self._done :], self._store)
        self._done = len(nodes)
        return self._store

    @abstractmethod
    def _of_inputs(self, half_widths: Floats) -> Any:
        """The inputs' own numbers."""

    @abstractmethod
    def _fill(self, nodes: Sequence[Node], store: Any) -> None:
        """Work out these nodes' numbers from those before them."""
