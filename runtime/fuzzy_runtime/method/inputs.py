"""The measured inputs of an evaluation, as one vector."""

from collections import Counter
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import PropagationError
from ..measurement import Measurement
from .correlations import stated_pairs
from .derivatives import Floats, Indices
from .matrices import Matrix, matrix, spans
from .settings import Settings


class Inputs:
    """Each quantity once, in order. An array gives one input for each element.

    A measurement comes with its name, and with a prefix to use if another quantity has that name too.
    """

    def __init__(self, named: Iterable[tuple[str, str, Measurement]], chosen: Settings) -> None:
        found: dict[str, tuple[str, str, Measurement]] = {}
        for prefix, name, source in named:
            first = found.setdefault(source._key, (prefix, name, source))
            if first[2] is not source:
                found[source._key] = (*first[:2], _same_quantity(first[2], source, name))
        self.settings = chosen
        self.sources = [source for _, _, source in found.values()]
        self.labels = _distinct([(prefix, name) for prefix, name, _ in found.values()])
        self.sizes = [1 if isinstance(source.value, float) else source.value.size for source in self.sources]
        self.starts = np.cumsum([0, *self.sizes])
        self.n = int(self.starts[-1])
        self._position = {key: index for index, key in enumerate(found)}
        self.value = self.vector(source.value for source in self.sources)
        self.systematic = self.vector(source.systematic for source in self.sources)
        self.sigma = self.vector(source._sigma(chosen) for source in self.sources)
        self.half_width = self.systematic + chosen.k * self.sigma

    def vector(self, parts: Iterable[Any]) -> Floats:
        """One number for each input, from a number or an array for each source."""
        joined = np.empty(self.n)
        for start, size, part in zip(self.starts[:-1].tolist(), self.sizes, parts, strict=True):
            joined[start : start + size] = part.ravel() if isinstance(part, np.ndarray) else part
        return joined

    def columns(self, sources: Iterable[Measurement]) -> Indices:
        at = np.array([self._position[source._key] for source in sources], dtype=np.intp)
        return spans(self.starts[at], self.starts[at + 1] - self.starts[at])

    def source_of(self, column: int) -> int:
        return int(np.searchsorted(self.starts, column, side="right")) - 1

    def name(self, column: int) -> str:
        at = self.source_of(column)
        shape = np.shape(self.sources[at].value)
        return element_name(self.labels[at], np.unravel_index(column - self.starts[at], shape) if shape else ())

    @cached_property
    def names(self) -> list[str]:
        return [
            element_name(label, index)
            for label, source in zip(self.labels, self.sources, strict=True)
            for index in np.ndindex(np.shape(source.value))
        ]

    @cached_property
    def pairs(self) -> tuple[Indices, Indices, Floats]:
        """The columns i < j of each correlated pair, and its coefficient."""
        found = [(np.arange(0), np.arange(0), np.zeros(0))]
        for (a, b), r in stated_pairs(self.sources).items():
            if np.shape(self.sources[a].value) != np.shape(self.sources[b].value):
                raise PropagationError(
                    f"{self.labels[a]} and {self.labels[b]} are correlated but differ in shape. "
                    "Correlate arrays of one shape, or use .batch, where a scalar is repeated for each row."
                )
            steps = np.arange(self.sizes[a])
            found.append((self.starts[a] + steps, self.starts[b] + steps, np.full(len(steps), r)))
        if any(source.correlation is not None for source in self.sources):
            from ..stating.arrays import pairs_within

            found += pairs_within(self, found)
        i, j, coefficients = map(np.concatenate, zip(*found, strict=True))
        return i, j, coefficients

    @cached_property
    def correlation(self) -> Matrix | None:
        """The correlation matrix of the random parts, or None where they are independent."""
        i, j, r = self.pairs
        if not r.size:
            return None
        own = np.arange(self.n)
        return matrix(np.r_[np.ones(self.n), r, r], np.r_[own, i, j], np.r_[own, j, i], (self.n, self.n))

    def named(self, prefix: str = "") -> list[tuple[str, str, Measurement]]:
        return [(prefix, label, source) for label, source in zip(self.labels, self.sources, strict=True)]


def element_name(label: str, index: Iterable[Any]) -> str:
    place = ", ".join(str(each) for each in index)
    return f"{label}[{place}]" if place else label


def _same_quantity(first: Measurement, other: Measurement, name: str) -> Measurement:
    """Join two copies of one measurement, of which either may have been correlated since."""
    if not np.array_equal(first.systematic, other.systematic):
        from ..stating.parts import without_shapes

        first, other = without_shapes(first, name), without_shapes(other, name)
    for part in ("value", "systematic", "std", "sigma", "cuts", "dof", "correlation"):
        a, b = getattr(first, part), getattr(other, part)
        if a is not b and (a is None or b is None or not np.array_equal(a, b, equal_nan=True)):
            raise PropagationError(f"two copies of {name} differ in their {part}. Was a saved result edited?")
    if any(first._correlations.get(key, r) != r for key, r in other._correlations.items()):
        raise PropagationError(f"two copies of {name} state different correlations. Use one call of correlated.")
    return first._with(_correlations={**first._correlations, **other._correlations})


def _distinct(names: list[tuple[str, str]]) -> list[str]:
    count = Counter(name for _, name in names)
    labels = [f"{prefix}.{name}" if prefix and count[name] > 1 else name for prefix, name in names]
    seen: Counter[str] = Counter()
    for index, label in enumerate(labels):
        seen[label] += 1
        if seen[label] > 1:
            labels[index] = f"{label} #{seen[label]}"
    return labels
