"""Differentiating the equation that a solver solves, since its iteration's derivatives lag or are wrong."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...method.derivatives import Floats
from ..operations import underived
from ..recording.nodes import backward
from ..recording.tape import Tape
from ..values import as_array, attach, pin, plain, slots_of
from .changes import reach, unknowns

NEAR = 1e-4  # relative distance from a root at which a solver has converged


@contextlib.contextmanager
def provisionally(tape: Tape) -> Iterator[None]:
    """Forget decisions afterwards. Unlike in a search they are noted meanwhile, which an integral's switches need."""
    count = len(tape.decisions)
    yield
    del tape.decisions[count:]


@contextlib.contextmanager
def watching(tape: Tape, branches: Any) -> Iterator[None]:
    """Have the ways that uncertain branches go kept in `branches`, or with None, not at all."""
    outer, tape.branches = tape.branches, branches
    try:
        yield
    finally:
        tape.branches = outer


class Equation:
    """`residual(x) = 0`, linearised at `root`, which is a real number or array."""

    def __init__(self, tape: Tape, residual: Callable[[Any], Any], root: Any) -> None:
        self.tape, self.root, self._residual = tape, root, residual
        start, size = len(tape.nodes), np.size(root)
        free = unknowns(tape, size)
        with provisionally(tape):
            self._first = self._evaluate(attach(_copy(root), free.reshape(np.shape(root)), tape))
        store = np.zeros((tape.size, size))
        store[slots_of(self._first), np.arange(size)] = 1.0
        with np.errstate(all="ignore"):
            self.jacobian: Floats = backward(tape.nodes[start:], store)[free].T
        try:
            self._inverse = np.linalg.inv(self.jacobian)
        except np.linalg.LinAlgError:
            self._inverse = np.full((size, size), np.nan)
        self.error: Floats = self._inverse @ plain(self._first)  # Newton's estimate of how far off the root is

    def _evaluate(self, x: Any) -> Any:
        result = as_array(self._residual(x))
        if np.iscomplexobj(plain(result)) or result.size != np.size(self.root):
            self.tape.refuse("{code} can be differentiated only with one real equation for each real unknown.")
        return result.reshape(-1)

    def solution(self) -> Any:
        """The root with its derivatives. Each chord step `x - J⁻¹ F(x)` makes one more order of them exact."""
        if not np.isfinite(self._inverse).all():
            return underived(self.root, self._first, "{code} finds a root where the equation is flat: no derivative.")
        x = pin(_copy(self.root), -self._inverse @ self._first)
        x = pin(_copy(self.root), np.ravel(x) - self._inverse @ self._evaluate(pin(_copy(self.root), x)))
        with provisionally(self.tape):
            self._evaluate(pin(_copy(self.root), x))  # so that any state that the callback keeps is that of the root
        return x

    def check(self, solution: Any) -> None:
        """Warn of a root that is off by more than its own error."""
        far = np.flatnonzero(abs(self.error) > NEAR * np.max(abs(np.ravel(self.root))))
        if any(abs(self.error[index]) > reach(self.tape, as_array(solution).reshape(-1)[index]) > 0 for index in far):
            self.tape.warn("{code} stops where its equation is not met, so the derivatives there may be wrong.")


def _copy(root: Any) -> Any:
    return root.copy() if isinstance(root, np.ndarray) else root
