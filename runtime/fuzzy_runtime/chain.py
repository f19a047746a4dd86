"""The chain rule, from a model's arguments back to the first inputs."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from .derivatives import Derivatives, Entries, Floats, Indices
from .evaluation import Evaluation
from .inputs import Inputs
from .matrices import MOST_DENSE, Dense, Matrix, check_fits, dense, finite, matrix
from .measurement import Measurement
from .result import Result

_MOST_WRITTEN_OUT = 2**22  # Hessian entries


class Link:
    """One argument's numbers as functions of the first inputs: their own, or those of an earlier evaluation."""

    def __init__(self, argument: Measurement | Result, inputs: Inputs) -> None:
        self.size = int(np.size(argument.value))
        self.earlier: Evaluation | None = None
        self.rows: list[int] = []
        if isinstance(argument, Result):
            self.earlier, self.rows = argument._evaluation, argument._rows
        self.columns = inputs.columns(self.earlier.inputs.sources if self.earlier else [argument])  # type: ignore[list-item]

    @cached_property
    def jacobian(self) -> tuple[Floats, Indices, Indices]:
        """The entries that are not zero, with the argument's element and the first input of each."""
        if not self.earlier:
            return np.ones(self.size), np.arange(self.size), self.columns
        if entries := self.earlier.entries:
            outputs, i, values = entries.gradient
            shape = len(self.earlier.values), self.earlier.inputs.n
            own = matrix(values, outputs, i, shape)[self.rows]
        else:
            check_fits((self.size, len(self.columns)), "the earlier result's gradient", MOST_DENSE // 4)
            own = self.earlier.gradients(self.rows)
        elements, i = own.nonzero()
        return np.asarray(own[elements, i]) if len(i) else np.zeros(0), elements, self.columns[i]

    def curvature(self, weights: Floats, directions: Floats, *, bound: bool = False) -> Floats:
        """Σ weightₖ·Hₖ·directions over the argument's elements; or with `bound`, a bound on that with |Hₖ|."""
        assert self.earlier
        derivatives, size = self.earlier.derivatives, len(self.columns)
        if entries := self.earlier.entries:
            outputs, i, j, values = entries.hessian
            terms = np.bincount(self.rows, weights, len(self.earlier.values))[outputs] * finite(values)
            return np.asarray(matrix(np.abs(terms) if bound else terms, i, j, (size, size)) @ directions)
        times = derivatives.curvature_bound if bound else derivatives.hessian_times
        total = np.zeros(directions.shape)
        for row, weight in zip(self.rows, weights.tolist(), strict=True):
            if weight:
                total += weight * times(row, directions)
        return total

    def change(self, displacement: Floats) -> Floats:
        """How far the argument moves with the first inputs. An earlier result follows its Taylor polynomial."""
        own = displacement[self.columns]
        if not self.earlier:
            return own
        if entries := self.earlier.entries:
            outputs, i, j, values = entries.hessian
            bend = np.bincount(outputs, finite(values) * own[i] * own[j], len(self.earlier.values))[self.rows]
        else:
            bend = np.array(
                [own @ finite(self.earlier.derivatives.hessian_times(row, own[:, None]))[:, 0] for row in self.rows]
            )
        return np.asarray(self.earlier.g[self.rows] @ own + bend / 2)


class Chained:
    """The derivatives of outputs by the first inputs, from those by the arguments: g = Jᵀu′, H = Jᵀu″J + Σ u′ₖHₖ."""

    def __init__(self, outer: Derivatives, links: Sequence[Link], n: int) -> None:
        self.outer, self.links = outer, links
        self.starts = np.cumsum([0, *(link.size for link in links)])
        values, elements, columns = zip(*(link.jacobian for link in links), strict=True)
        rows = np.concatenate([start + each for start, each in zip(self.starts, elements, strict=False)])
        self.jacobian: Matrix = matrix(np.concatenate(values), rows, np.concatenate(columns), (self.starts[-1], n))

    def gradients(self, outputs: Sequence[int]) -> Floats:
        return _times(self.outer.gradients(outputs), self.jacobian)

    def hessian_times(self, output: int, directions: Floats) -> Floats:
        inner = self.outer.hessian_times(output, _times(self.jacobian, directions))
        return self._with_earlier(_times(self.jacobian.T, inner), output, directions, bound=False)

    def curvature_bound(self, output: int, half_widths: Floats) -> Floats:
        sizes = abs(self.jacobian)
        inner = self.outer.curvature_bound(output, _times(sizes, half_widths))
        return self._with_earlier(_times(sizes.T, inner), output, half_widths, bound=True)

    def entries(self) -> Entries | None:
        return None

    def _with_earlier(self, total: Floats, output: int, directions: Floats, *, bound: bool) -> Floats:
        slopes = self.outer.gradients([output])[0]
        for link, weights in zip(
            self.links, np.split(np.abs(slopes) if bound else slopes, self.starts[1:-1]), strict=True
        ):
            if link.earlier:
                total[link.columns] += link.curvature(weights, directions[link.columns], bound=bound)
        return total


def _times(a: Matrix, b: Matrix) -> Floats:
    """a @ b, where a missing derivative spoils only the entries that it has a part in."""
    if not (isinstance(a, np.ndarray) and isinstance(b, np.ndarray)):
        return dense(a @ b)
    spoilt = (~np.isfinite(a)).astype(float) @ (b != 0) + (a != 0) @ (~np.isfinite(b)).astype(float)
    return np.where(spoilt > 0, np.nan, finite(a) @ finite(b))


def by_first_inputs(outer: Derivatives, m: int, links: Sequence[Link], n: int) -> Derivatives:
    if not any(link.earlier for link in links):
        return outer
    with np.errstate(all="ignore"):
        chained = Chained(outer, links, n)
        if m * n * n > _MOST_WRITTEN_OUT:
            return chained
        # Written out, so that a long chain of models does not grow a long chain of objects.
        hessians = np.reshape([chained.hessian_times(output, np.eye(n)) for output in range(m)], (m, n, n))
        return Dense(chained.gradients(range(m)), hessians)
