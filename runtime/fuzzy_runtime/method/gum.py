"""The GUM view (JCGM 100) of a result, for comparison."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..measurement import DIVISORS
from .derivatives import Floats
from .inputs import Inputs
from .matrices import Matrix, dense, matrix, scaled
from .propagation import unit_of
from .settings import student


class Covariance:
    """The inputs' covariance V, as random parts with their correlation and independent systematic components."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        sources, n = inputs.sources, inputs.n
        self.random = inputs.vector(source._std(inputs.settings) for source in sources)
        own = np.arange(n)
        # The elements of an array come from one instrument: their systematic parts are one component.
        shared = inputs.vector(not source.independent for source in sources) > 0
        firsts, component = np.unique(
            np.where(shared, np.repeat(inputs.starts[:-1], inputs.sizes), own), return_inverse=True
        )
        spread = inputs.vector(source.systematic / DIVISORS[source.distribution] for source in sources)
        self.systematic = matrix(spread, own, component, (n, len(firsts)))
        dof = inputs.vector(source.dof for source in sources)
        has_random = inputs.vector(source._has_random_part for source in sources) > 0
        self.systematic_dof = np.where(has_random, np.inf, dof)[firsts]
        self.group = _groups(inputs)
        self.random_dof = np.full(n, np.inf)
        np.minimum.at(self.random_dof, self.group, np.where(has_random, dof, np.inf))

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
        random, systematic, n = a * self.correlate(a), s * s, self.inputs.n
        if self.inputs.correlation is not None:
            random = random @ matrix(np.ones(n), np.arange(n), self.group, (n, n))
        variance = np.maximum(random.sum(axis=1) + systematic.sum(axis=1), 0.0)
        per_variance = 1 / np.where(variance > 0, variance, np.inf)[:, None]
        random, systematic = scaled(random, per_variance), scaled(systematic, per_variance)
        doubt = (random * random) @ (1 / self.random_dof) + (systematic * systematic) @ (1 / self.systematic_dof)
        with np.errstate(divide="ignore", over="ignore"):
            return scale * np.sqrt(variance), 1 / doubt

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


def _groups(inputs: Inputs) -> Any:
    """For each input, the first input of its correlated group."""
    i, j, _ = inputs.pairs
    group = np.arange(inputs.n)
    while not np.array_equal(group[i], group[j]):
        least = np.minimum(group[i], group[j])
        np.minimum.at(group, i, least)
        np.minimum.at(group, j, least)
    return group


class Gum:
    """The standard uncertainty `std`, its degrees of freedom `dof`, the coverage factor `k` and `expanded` = k·std."""

    def __init__(self, std: Any, dof: Any, alpha: float, curvature_term: Callable[[], Any]) -> None:
        self.std, self.dof = std, dof
        # The small factor keeps rounding noise from turning 4 degrees of freedom into 3.
        whole = np.maximum(np.floor(np.multiply(dof, 1 + 1e-11)), 1.0)
        k = np.reshape([student(alpha, each) for each in np.ravel(whole).tolist()], np.shape(dof))
        self.k = k if k.ndim else float(k)
        self.expanded = self.k * std
        self._curvature_term = curvature_term

    @cached_property
    def std_second_order(self) -> Any:
        """√(u² + ½·tr((HV)²)): the note to clause 5.1.2, without its third-derivative term."""
        std = np.hypot(self.std, self._curvature_term())
        return std if std.ndim else float(std)

    def __repr__(self) -> str:
        return f"Gum(std={self.std!r}, dof={self.dof!r}, k={self.k!r}, expanded={self.expanded!r})"
