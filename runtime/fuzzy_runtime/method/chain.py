"""The chain rule, from a model's arguments back to the first inputs: g = Jᵀu′ and H = Jᵀu″J + Σ u′ₖHₖ."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import PropagationError
from ..measurement import Measurement
from ..result import Result
from .derivatives import Derivatives, Entries, Floats, Indices
from .evaluation import Evaluation
from .inputs import Inputs
from .matrices import MOST_DENSE, Listed, Matrix, check_fits, dense, finite, listing, matches, matrix, quick_entries

_MOST_LISTED = 2**21  # Second derivatives, beyond a few for each input and output.
_MOST_NESTED = 100
_NONE: Indices = np.arange(0)


class Link:
    """One argument's numbers as functions of the first inputs: their own, or those of an earlier evaluation."""

    def __init__(self, argument: Measurement | Result, inputs: Inputs) -> None:
        self.size = int(np.size(argument.value))
        self.earlier: Evaluation | None = None
        self.rows: list[int] = []
        if isinstance(argument, Result):
            self.earlier, self.rows = argument._evaluation, argument._rows
            self.columns = inputs.columns(self.earlier.inputs.sources)
        else:
            self.columns = inputs.columns([argument])

    @cached_property
    def entries(self) -> Entries | None:
        """The derivatives of the argument's elements by its own inputs, unless they are too many to list."""
        if self.earlier:
            return self.earlier.listing(self.rows, _MOST_LISTED)
        own = np.arange(self.size)
        return Entries((own, own, np.ones(self.size)), (_NONE, _NONE, _NONE, np.zeros(0)))

    def slopes(self) -> tuple[Indices, Indices, Floats]:
        """The first of those: the element, the input and the value of each that is not zero."""
        if self.entries:
            return self.entries.gradient
        assert self.earlier
        check_fits((self.size, len(self.columns)), "the earlier result's gradient", MOST_DENSE // 4)
        gradients = self.earlier.gradients(self.rows)
        elements, i = gradients.nonzero()
        return elements, i, gradients[elements, i]

    def curvature(self, weights: Floats, directions: Floats, *, bound: bool = False) -> Floats:
        """Σ weightₖ·Hₖ·directions over the argument's elements; or with `bound`, a bound on that with |Hₖ|."""
        assert self.earlier
        if self.entries:
            elements, i, j, _ = self.entries.hessian
            terms = weights[elements] * self._curvatures
            return np.asarray(matrix(np.abs(terms) if bound else terms, i, j, (len(self.columns),) * 2) @ directions)
        times = self.earlier.derivatives.curvature_bound if bound else self.earlier.derivatives.hessian_times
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
        if self.entries:
            elements, i, j, _ = self.entries.hessian
            second = np.bincount(elements, self._curvatures * own[i] * own[j], self.size)
        else:
            times = self.earlier.derivatives.hessian_times
            second = np.array([own @ finite(times(row, own[:, None]))[:, 0] for row in self.rows])
        return np.asarray((self.earlier.g @ own)[self.rows] + second / 2)

    def by_own_inputs(self, weights: Floats, *, absolute: bool = False) -> Floats:
        """The gradient of Σ weightₖ·elementₖ; or with `absolute`, a sum in which nothing cancels."""
        if not self.earlier:
            return weights
        elements, i, slopes = self.slopes()
        terms = finite(weights[elements] * slopes)
        return np.bincount(i, abs(terms) if absolute else terms, len(self.columns)).astype(float)

    def errors_of_slopes(self) -> tuple[Indices, Indices, Floats]:
        """|H|·D, in terms that add up, laid out as `slopes`."""
        if not self.earlier:
            return _NONE, _NONE, np.zeros(0)
        if self.entries:
            elements, i, j, _ = self.entries.hessian
            return elements, i, finite(np.abs(self._curvatures)) * self.earlier.inputs.half_width[j]
        e = dense(self.earlier.e[self.rows])
        elements, i = e.nonzero()
        return elements, i, e[elements, i]

    @cached_property
    def _curvatures(self) -> Floats:
        """The second derivatives, without those that an input with no error is allowed to lack."""
        assert self.earlier and self.entries
        (_, i, j, values), uncertain = self.entries.hessian, self.earlier.inputs.half_width > 0
        return np.where(uncertain[i] & uncertain[j], values, finite(values))


def by_first_inputs(outer: Derivatives, m: int, links: Sequence[Link], n: int) -> Derivatives:
    """The derivatives of m outputs by the n first inputs, from `outer`, which are by the arguments.

    Their `slack`, Σ |u′ₖ|·|Hₖ|·D, is for the probe. It moves an earlier result along its Taylor polynomial, whose
    missing third-order term would raise a false alarm wherever a shared input cancels. The method takes that term
    to be smaller than the second-order one, which is this.
    """
    if not any(link.earlier for link in links):
        return outer
    starts = np.cumsum([0, *(link.size for link in links)]).tolist()
    with np.errstate(all="ignore"):
        jacobian = _stacked([link.slopes() for link in links], links, starts)
        element, column, terms = _stacked([link.errors_of_slopes() for link in links], links, starts)
        e = matrix(terms, element, column, (starts[-1], n))
        inner = [link.entries.hessian for link in links if link.entries]
        if len(inner) == len(links):
            entries = listing(outer, quick_entries(outer, m, starts[-1]), range(m), starts[-1], _MOST_LISTED)
            # Listed where they can be, so that a long chain of models does not grow a long chain of objects.
            with suppress(OverflowError):
                if entries:
                    composed = _composed(entries, jacobian, _stacked(inner, links, starts), m, n)
                    output, by, slopes = entries.gradient
                    return replace(composed, slack=matrix(finite(abs(slopes)), output, by, (m, starts[-1])) @ e)
        check_fits((m, max(starts[-1], n)), "the gradient", MOST_DENSE // 4)
        return Chained(outer, links, starts, jacobian, n, slack=finite(abs(outer.gradients(range(m)))) @ e)


def _stacked(parts: Sequence[Any], links: Sequence[Link], starts: Sequence[int]) -> list[Any]:
    """The entries of all links in one list, by the number of the arguments' element and of the first input."""
    moved = [
        (start + elements, *(link.columns[each] for each in inputs), values)
        for (elements, *inputs, values), link, start in zip(parts, links, starts, strict=False)
    ]
    return [np.concatenate(column) for column in zip(*moved, strict=True)]


def _composed(outer: Entries, jacobian: Sequence[Any], inner: Sequence[Any], m: int, n: int) -> Listed:
    """Only entries that are not zero meet, so a missing derivative spoils only those that it has a part in."""
    most = _MOST_LISTED + 16 * (m + n)
    (output, by, slope), (curved, p, q, curvature) = outer
    element, column, partial = jacobian
    a, b = matches(by, element, most)
    (place, i), gradient = _summed([output[a], column[b]], slope[a] * partial[b], (m, n))

    a, left = matches(p, element, most)
    pair, right = matches(q[a], element, most)
    a, left = a[pair], left[pair]
    through = curved[a], column[left], column[right], curvature[a] * partial[left] * partial[right]
    a, b = matches(by, inner[0], most)
    carried = output[a], inner[1][b], inner[2][b], slope[a] * inner[3][b]
    *places, values = map(np.concatenate, zip(through, carried, strict=True))
    upper = places[1] <= places[2]  # One triangle is mirrored, since the two would differ by rounding.
    (own, j, k), curvatures = _summed([each[upper] for each in places], values[upper], (m, n, n))
    return Listed.from_triangle((place, i, gradient), (own, j, k, curvatures), m, n)


def _summed(places: Sequence[Indices], values: Any, shape: tuple[int, ...]) -> tuple[Any, Floats]:
    keys, group = np.unique(np.ravel_multi_index(tuple(places), shape), return_inverse=True)
    sums = np.bincount(group, values, len(keys)).astype(float)
    return np.unravel_index(keys[sums != 0], shape), sums[sums != 0]


class Chained:
    """The chain rule applied anew for each product with the Hessian, where that is too large to list."""

    def __init__(
        self,
        outer: Derivatives,
        links: Sequence[Link],
        starts: Sequence[int],
        jacobian: Sequence[Any],
        n: int,
        slack: Matrix,
    ) -> None:
        from scipy.sparse import csr_array

        self.outer, self.links, self.starts, self.slack = outer, links, starts, slack
        nested = [link.earlier.derivatives for link in links if link.earlier]
        self.nested: int = 1 + sum(each.nested for each in nested if isinstance(each, Chained))
        if self.nested > _MOST_NESTED:
            raise PropagationError(
                f"this result has passed through over {_MOST_NESTED} models with a Hessian of {n:,} by {n:,} entries. "
                "Put the steps into one model."
            )
        element, column, partial = jacobian
        # Always sparse, so that a missing derivative spoils only its own input's entries.
        self.jacobian: Matrix = csr_array((partial, (element, column)), shape=(starts[-1], n))
        self._finite: Matrix = csr_array((finite(partial), (element, column)), shape=(starts[-1], n))

    def gradients(self, outputs: Sequence[int]) -> Floats:
        return np.asarray(self.outer.gradients(outputs) @ self.jacobian)

    def hessian_times(self, output: int, directions: Floats) -> Floats:
        inner = self.outer.hessian_times(output, self._finite @ directions)
        return self._with_earlier(self.jacobian.T @ inner, output, directions, bound=False)

    def curvature_bound(self, output: int, half_widths: Floats) -> Floats:
        inner = self.outer.curvature_bound(output, abs(self._finite) @ half_widths)
        return self._with_earlier(abs(self.jacobian).T @ inner, output, half_widths, bound=True)

    def entries(self) -> Entries | None:
        return None

    def _with_earlier(self, total: Floats, output: int, directions: Floats, *, bound: bool) -> Floats:
        slopes = finite(self.outer.gradients([output])[0])
        parts = np.split(np.abs(slopes) if bound else slopes, self.starts[1:-1])
        for link, weights in zip(self.links, parts, strict=True):
            if link.earlier:
                total[link.columns] += link.curvature(weights, directions[link.columns], bound=bound)
        return total
