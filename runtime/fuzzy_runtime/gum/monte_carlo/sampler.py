"""Drawing the inputs' errors, each component from its own distribution (JCGM 101, 6.4)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...method.derivatives import Floats, Indices
from ...method.inputs import Inputs
from ..errors import Errors, Placed, connected, end_to_end, per_element


class Sampler:
    """A random error is std·z/√(χ²/ν), with one χ² for all that rests on one estimate: a multivariate t."""

    def __init__(self, inputs: Inputs, seed: int) -> None:
        self.errors, self.chance = Errors(inputs), np.random.default_rng(seed)
        self.bounded = [each for each in self.errors.components if not each.is_random]
        self.groups = list(_correlated_groups(inputs))
        random = [each for each in self.errors.components if each.is_random]
        columns, terms = (end_to_end((getattr(each, part) for each in random), int) for part in ("columns", "terms"))
        # Correlated inputs are drawn whole, and all the random components of such an input have one term.
        self.is_correlated = np.isin(np.arange(inputs.n), np.r_[inputs.pairs[:2]])
        self.random = [each for each in random if not self.is_correlated[each.columns].all()]
        self.term_of_input = np.zeros(inputs.n, int)
        self.term_of_input[columns] = terms
        self.estimated = np.unique(terms[np.isfinite(self.errors.dof[terms])])
        self.least_dof = np.full(inputs.n, np.inf)  # Of each input's Student errors.
        has_error = end_to_end(each.std for each in random) > 0
        np.minimum.at(self.least_dof, columns[has_error], self.errors.dof[terms[has_error]])
        self.numbers_per_trial = (
            sum(len(each.columns) for each in self.errors.components)
            + 2 * len(self.estimated)
            + sum(roots.size for _, roots in self.groups) // 100
        )

    def draw(self, count: int) -> Floats:
        """A row for each input and a column for each trial."""
        errors, dof = np.zeros((self.errors.inputs.n, count)), self.errors.dof[self.estimated, None]
        # Row 0 is for the terms whose standard deviation is known.
        widening = np.vstack([np.ones(count), np.sqrt(dof / self.chance.chisquare(dof, (len(dof), count)))])
        row_of_term = np.zeros(len(self.errors.dof) + 1, int)
        row_of_term[self.estimated] = np.arange(1, len(widening))
        for columns, roots in self.groups:
            normal = roots @ self.chance.standard_normal((*columns.shape, count))
            errors[columns] = (
                self.errors.random[columns, None] * normal * widening[row_of_term[self.term_of_input[columns]]]
            )
        for each in self.random:
            std = np.where(self.is_correlated[each.columns], 0.0, each.std)[:, None]
            errors[each.columns] += (
                std * self.chance.standard_normal((len(std), count)) * widening[row_of_term[each.terms]]
            )
        for each in self.bounded:
            errors[each.columns] += self._within_bounds(each, count)
        return errors

    def _within_bounds(self, placed: Placed, count: int) -> Any:
        component, size = placed.component, len(placed.columns)
        shape = 1 if placed.is_one_error else size, count
        unit = self.chance.uniform(-1, 1, shape)
        if component.distribution == "triangular":
            unit = (unit + self.chance.uniform(-1, 1, shape)) / 2
        elif component.distribution == "arcsine":
            unit = np.sin(np.pi / 2 * unit)
        assert component.offsets
        below, above = (per_element(each, size)[:, None] / 2 for each in component.offsets)
        return (above - below) + (above + below) * unit


def _correlated_groups(inputs: Inputs) -> Iterator[tuple[Indices, Floats]]:
    """For all groups of one size: a row of columns for each, and a root of its correlation matrix."""
    i, j, r = inputs.pairs
    first = connected(inputs.n, i, j)
    sizes = np.bincount(first, minlength=inputs.n)[first]
    for size in np.unique(sizes[i]).tolist():
        members = np.flatnonzero(sizes == size)
        columns = members[np.argsort(first[members], kind="stable")].reshape(-1, size)
        group, place = np.zeros((2, inputs.n), int)
        group[columns], place[columns] = np.indices(columns.shape)
        own = sizes[i] == size
        blocks = np.tile(np.eye(size), (len(columns), 1, 1))
        blocks[group[i[own]], place[i[own]], place[j[own]]] = blocks[group[i[own]], place[j[own]], place[i[own]]] = r[
            own
        ]
        # Not Cholesky's, since r = 1 makes the matrix singular. The symmetric root is the same on every machine.
        values, vectors = np.linalg.eigh(blocks)
        values[values < 1e-15 * size * values.max(axis=1, keepdims=True)] = 0.0
        yield columns, (vectors * np.sqrt(values)[:, None, :]) @ vectors.transpose(0, 2, 1)
