"""The set over which the exact cut is taken, written a second time: a box plus an ellipsoid."""

from typing import Any

import numpy as np
from scipy.optimize import lsq_linear
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from fuzzy_runtime.method.inputs import Inputs

from .interval import Errors

_FLAT = 1e-13  # A smaller eigenvalue of a correlation matrix is rounding.
_ULPS = 4


class Region:
    def __init__(self, inputs: Inputs) -> None:
        errors = Errors(inputs)
        self.centre, self.radii = inputs.value, errors.k * errors.sigma
        self.below, self.above = (inputs.vector(each.offsets[side] for each in inputs.sources) for side in (0, 1))
        self.groups = []  # The columns of each correlated group, and its correlations' eigenvalues and eigenvectors.
        i, j, r = errors.pairs
        random = (self.radii[i] > 0) & (self.radii[j] > 0)
        upper = coo_array((r[random], (i[random], j[random])), shape=(inputs.n, inputs.n)).tocsr()
        labels = connected_components(upper, directed=False)[1]
        for label in np.unique(labels[i[random]]):
            columns = np.flatnonzero(labels == label)
            block = upper[columns][:, columns].toarray()
            self.groups.append((columns, *np.linalg.eigh(block + block.T + np.eye(len(columns)))))

    def distance(self, x: Any) -> float:
        """The least ‖z‖ that gives these inputs, to within their rounding. It is at most 1 in the region."""
        rounding = _ULPS * np.spacing(abs(self.centre) + self.below + self.above + self.radii)
        move, least, most = x - self.centre, -self.below - rounding, self.above + rounding
        beyond = move - np.clip(move, least, most)
        if beyond[self.radii == 0].any():
            return np.inf
        z = beyond / np.where(self.radii > 0, self.radii, 1.0)
        for columns, values, vectors in self.groups:
            # The random part is the move less a systematic error, and that is chosen to leave the least.
            whitening = vectors.T / np.sqrt(np.maximum(values, _FLAT))[:, None]
            bounds = [(move - each)[columns] / self.radii[columns] for each in (most, least)]
            z[columns] = whitening @ lsq_linear(whitening, np.zeros(len(columns)), bounds, method="bvls").x
        return float(np.linalg.norm(z))

    def sample(self, chance: np.random.Generator, count: int) -> Any:
        """A row for each point. Most are on the region's surface, where an extreme usually is."""
        shares = np.clip(chance.uniform(-1, 2, (count, len(self.centre))), 0, 1)
        z = chance.standard_normal(shares.shape) * (self.radii > 0)
        if self.radii.any():
            z *= np.minimum(chance.uniform(0, 3, (count, 1)), 1) / np.linalg.norm(z, axis=1, keepdims=True)
        for columns, values, vectors in self.groups:
            z[:, columns] = z[:, columns] * np.sqrt(np.where(values > _FLAT, values, 0.0)) @ vectors.T
        move = shares * (self.below + self.above) - self.below + self.radii * z
        # Rounding must not carry a point over a jump that is just outside.
        return np.nextafter(self.centre + move * (1 - 1e-9), self.centre)
