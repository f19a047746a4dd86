"""The law of propagation of uncertainty (JCGM 100, 5.2), and the Welch-Satterthwaite formula (G.4.1)."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from ..method.derivatives import Floats, Indices
from ..method.inputs import Inputs
from ..method.matrices import Matrix, dense, matrix, scaled
from ..method.propagation import unit_of
from .errors import Errors, end_to_end


class Covariance:
    """The inputs' covariance V, as random parts with their correlation, and bounded errors that are independent."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.inputs = state["inputs"]  # Only pickles of the first release hold one, with parts that are gone.

    @cached_property
    def errors(self) -> Errors:
        return Errors(self.inputs)

    @property
    def random(self) -> Floats:
        return self.errors.random

    @property
    def systematic(self) -> Matrix:
        """A column for each bounded error, with the standard uncertainty that it gives each input."""
        return self._bounded[0]

    @cached_property
    def _bounded(self) -> tuple[Matrix, Indices]:
        """That matrix, and the term of each of its columns."""
        bounded = [each for each in self.errors.components if not each.is_random]
        numbers, terms, count = [], [], 0
        for each in bounded:
            size = len(each.columns)
            numbers.append(np.full(size, count) if each.is_one_error else np.arange(count, count + size))
            terms.append(each.terms[:1] if each.is_one_error else each.terms)
            count += len(terms[-1])
        std, columns = end_to_end(each.std for each in bounded), end_to_end((each.columns for each in bounded), int)
        return matrix(std, columns, end_to_end(numbers, int), (self.inputs.n, count)), end_to_end(terms, int)

    @cached_property
    def _to_terms(self) -> tuple[Matrix, Matrix]:
        """What share of each input's random variance, and of each bounded error's, belongs to each term."""
        random, count = [each for each in self.errors.components if each.is_random], len(self.errors.dof)
        columns, terms = (
            end_to_end((each.columns for each in random), int),
            end_to_end((each.terms for each in random), int),
        )
        whole = np.where(self.random > 0, self.random, np.inf)[columns]
        shares = (end_to_end(each.std for each in random) / whole) ** 2
        bounded = self._bounded[1]
        return (
            matrix(shares, columns, terms, (self.inputs.n, count)),
            matrix(np.ones(len(bounded)), np.arange(len(bounded)), bounded, (len(bounded), count)),
        )

    def parts(self, g: Matrix) -> tuple[Floats, Matrix, Matrix]:
        """Each output's scale, and in units of it the contributions of the random and the systematic parts."""
        a, s = scaled(g, self.random), g @ self.systematic
        scale = unit_of(abs(a).sum(axis=1) + abs(s).sum(axis=1))
        return scale, scaled(a, 1 / scale[:, None]), scaled(s, 1 / scale[:, None])

    def correlate(self, a: Matrix) -> Matrix:
        return a if self.inputs.correlation is None else a @ self.inputs.correlation

    def std_and_dof(self, g: Matrix) -> tuple[Floats, Floats]:
        """u and its degrees of freedom by Welch-Satterthwaite."""
        scale, a, s = self.parts(g)
        random, systematic = a * self.correlate(a), s * s
        variance = np.maximum(random.sum(axis=1) + systematic.sum(axis=1), 0.0)
        if np.isinf(self.errors.dof).all():
            return scale * np.sqrt(variance), np.full(len(variance), np.inf)
        from_random, from_systematic = self._to_terms
        terms = random @ from_random + systematic @ from_systematic
        return scale * np.sqrt(variance), effective_dof(terms, variance, self.errors.dof)

    def curvature_term(self, hessian: Matrix) -> float:
        """√(½·tr((HV)²))"""
        uncertain = self.inputs.half_width > 0  # The others may have no derivatives.
        if isinstance(hessian, np.ndarray):
            hessian = np.where(np.outer(uncertain, uncertain), hessian, 0.0)
        else:
            listed = hessian.tocoo()
            keep = uncertain[listed.row] & uncertain[listed.col]
            hessian = matrix(listed.data[keep], listed.row[keep], listed.col[keep], hessian.shape)
        rows = scaled(hessian, self.random[:, None])
        blocks = scaled(rows, self.random), rows @ self.systematic, self.systematic.T @ hessian @ self.systematic
        scale = float(unit_of(np.array(sum(abs(block).sum() for block in blocks))))
        random, mixed, systematic = (block / scale for block in blocks)
        random = self.correlate(random)
        trace = (random * random.T).sum() + 2 * (mixed.T * self.correlate(mixed.T)).sum()
        return scale * math.sqrt(max(trace + (systematic * systematic).sum(), 0.0) / 2)

    def correlation(self, g: Matrix) -> Floats:
        """The correlation matrix of the outputs. One with no uncertainty is correlated with no other."""
        _, a, s = self.parts(g)
        covariance = dense(self.correlate(a) @ a.T) + dense(s @ s.T)
        std = np.sqrt(np.maximum(covariance.diagonal(), 0.0))
        std[std == 0] = np.inf
        coefficients: Floats = np.clip((covariance + covariance.T) / 2 / np.outer(std, std), -1.0, 1.0)
        np.fill_diagonal(coefficients, 1.0)
        return coefficients


def effective_dof(terms: Matrix, variance: Floats, dof: Floats) -> Floats:
    """u⁴ / Σ (uᵢ⁴/νᵢ), where `terms` has a row of uᵢ² for each `variance`."""
    shares = scaled(terms, 1 / np.where(variance > 0, variance, np.inf)[:, None])
    with np.errstate(divide="ignore", over="ignore"):
        return np.asarray(1 / ((shares * shares) @ (1 / dof)))
