"""The inputs' components laid side by side, and which of them rest on one estimate of a standard deviation."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..method.derivatives import Floats, Indices
from ..method.inputs import Inputs
from ..stating.components import Component


class Placed(NamedTuple):
    """One component of one measurement, with an entry for each of the measurement's elements."""

    source: int
    component: Component
    columns: Indices  # Among the inputs.
    std: Floats
    terms: Indices

    @property
    def is_random(self) -> bool:
        return self.component.bound is None

    @property
    def is_one_error(self) -> bool:
        """Whether all its elements err together."""
        return self.component.shared or len(self.columns) == 1


class Errors:
    """A term is all that counts once in Welch-Satterthwaite: what has one estimate, or correlated random parts.

    `dof` has each term's degrees of freedom, the least of its members'. `random` has each input's whole random part.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.random = inputs.vector(source._std(inputs.settings) for source in inputs.sources)
        placed, count = _placed(inputs)
        _, term = np.unique(connected(count, *_links(placed, inputs)), return_inverse=True)
        self.components = [each._replace(terms=term[each.terms]) for each in placed]
        self.dof = np.full(term.max(initial=-1) + 1, np.inf)
        for each in self.components:
            self.dof[each.terms] = np.minimum(self.dof[each.terms], each.component.dof)


def per_element(amount: Any, size: int) -> Floats:
    return np.ravel(amount) if isinstance(amount, np.ndarray) and amount.size == size else np.full(size, amount, float)


def end_to_end(parts: Iterable[Any], kind: type = float) -> Any:
    return np.concatenate([np.zeros(0, kind), *parts])


def _placed(inputs: Inputs) -> tuple[list[Placed], int]:
    """Each component with the numbers of its estimates in place of its terms, and how many estimates there are."""
    placed, count = [], 0
    numbers: dict[str, int] = {}
    for at, (source, start, size) in enumerate(zip(inputs.sources, inputs.starts.tolist(), inputs.sizes, strict=False)):
        for component in source.components_under(inputs.settings):
            if component.estimate is None:
                estimates = np.arange(count, count + size)
                count += size
            else:
                if component.estimate not in numbers:
                    numbers[component.estimate] = count
                    count += 1
                estimates = np.full(size, numbers[component.estimate])
            placed.append(
                Placed(at, component, np.arange(start, start + size), per_element(component.std, size), estimates)
            )
    return placed, count


def _links(placed: list[Placed], inputs: Inputs) -> tuple[Indices, Indices]:
    """The pairs of estimates that a correlation ties together."""
    i, j, _ = inputs.pairs
    if not i.size:
        return i, j
    columns = end_to_end((each.columns for each in placed if each.is_random), int)
    estimates = end_to_end((each.terms for each in placed if each.is_random), int)
    # One of its random components stands for each input.
    delegate = np.full(inputs.n, -1)
    delegate[columns] = estimates
    is_correlated = np.isin(columns, np.r_[i, j])
    left, right = np.r_[delegate[i], delegate[columns[is_correlated]]], np.r_[delegate[j], estimates[is_correlated]]
    have_random_parts = (left >= 0) & (right >= 0)
    return left[have_random_parts], right[have_random_parts]


def connected(count: int, i: Indices, j: Indices) -> Indices:
    """For each of `count` things, the first of those that the links from i to j connect it with."""
    first = np.arange(count)
    while not np.array_equal(first[i], first[j]):
        least = np.minimum(first[i], first[j])
        np.minimum.at(first, i, least)
        np.minimum.at(first, j, least)
        first = first[first]
    return first
