"""A result in the terms of JCGM 100, under one of the three coverage factors."""

from __future__ import annotations

import copy
import math
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import BadValue, PropagationError
from ..method.matrices import MOST_DENSE, check_fits
from ..method.settings import student

if TYPE_CHECKING:
    from ..method.derivatives import Floats
    from ..result import Result
    from .conformity import Conformity
    from .monte_carlo import Progress

STUDENT, MONTE_CARLO = "student", "monte-carlo"
SEED = 101
_MOST_INPUTS_FOR_NOTES = 200  # They need the whole Hessian.


class Gum:
    """The standard uncertainty `std`, its degrees of freedom `dof`, the coverage factor `k` and `expanded` = k·std.

    For an array, each has the array's shape, and `result[i].gum` is one element's view.
    """

    value: Any
    """The result's value."""
    std: Any
    """The combined standard uncertainty u."""
    dof: Any
    """Its effective degrees of freedom, in which each estimate of a standard deviation counts once."""
    coverage_factor: float | str
    """Where `k` comes from: "student", a stated number or "monte-carlo". `using` chooses another."""
    k: Any
    """The coverage factor. From Monte Carlo it is half the symmetric interval over u, and NaN if u is 0."""
    expanded: Any
    """The expanded uncertainty U."""
    simulation: Any
    """The `MonteCarlo` that gave `k`, or None if none did. For an array, an array of them."""

    def __init__(self, result: Result) -> None:
        evaluation, self._result = result._evaluation, result
        std, dof = evaluation.covariance.std_and_dof(evaluation.g[result._rows])
        self.value, self.std, self.dof = result.value, result._shaped(std), result._shaped(dof)
        self.coverage_factor, self.simulation = STUDENT, None
        self.k = result._shaped(factor_for(STUDENT, result.alpha, dof))
        self.expanded = self.k * self.std

    def using(
        self,
        coverage_factor: float | str,
        *,
        trials: int | None = None,
        seed: int = SEED,
        progress: Progress | None = None,
    ) -> Gum:
        """The same view with a `coverage_factor` that is "student", a number, or "monte-carlo".

        `trials`, `seed` and `progress` are for the last, as `monte_carlo` takes them.
        """
        chosen = checked_factor(coverage_factor)
        if chosen == MONTE_CARLO:
            return self.from_simulation(self._simulated(trials=trials, seed=seed, progress=progress))
        twin, result = copy.copy(self), self._result
        twin.coverage_factor, twin.simulation = chosen, None
        twin.k = result._shaped(factor_for(chosen, result.alpha, np.ravel(self.dof)))
        twin.expanded = twin.k * self.std
        return twin

    def from_simulation(self, simulation: Any) -> Gum:
        """The same view with the coverage factor of a `simulation` that `monte_carlo` has returned."""
        twin = copy.copy(self)
        twin.coverage_factor, twin.simulation = MONTE_CARLO, simulation
        low, high = twin.interval
        twin.expanded = high / 2 - low / 2
        twin.k = self._result._shaped(np.ravel(twin.expanded / np.where(self.std > 0, self.std, np.nan)))
        return twin

    def monte_carlo(self, *, trials: int | None = None, seed: int = SEED, progress: Progress | None = None) -> Any:
        """Propagate the distributions through the original function (JCGM 101), and return a `MonteCarlo`.

        It is adaptive, unless a number of `trials` is given. The same `seed` gives the same figures.
        `progress(done, most)` is called now and then with numbers of trials. An array gives an array of them.
        """
        return self._simulated(trials=trials, seed=seed, progress=progress, for_coverage_factor=False)

    def _simulated(self, **options: Any) -> Any:
        from .monte_carlo import simulate

        if not np.ndim(self.value):
            return simulate([self._result], **options)[0]
        elements = [self._result[index] for index in np.ndindex(np.shape(self.value))]
        return np.array(simulate(elements, **options), dtype=object).reshape(np.shape(self.value))

    @property
    def interval(self) -> tuple[Any, Any]:
        """(low, high): the value ± U, or Monte Carlo's symmetric interval, which need not be centred on the value."""
        if self.simulation is None:
            return self.value - self.expanded, self.value + self.expanded
        ends = np.reshape([each.symmetric for each in np.ravel(self.simulation)], (-1, 2))
        return self._result._shaped(ends[:, 0]), self._result._shaped(ends[:, 1])

    @property
    def probability(self) -> float:
        """The coverage probability: 1 − α, or what a stated factor covers of a normal distribution."""
        if isinstance(self.coverage_factor, str):
            return 1 - self._result.alpha
        return math.erf(self.coverage_factor / math.sqrt(2))

    @property
    def statement(self) -> str:
        """The sentence that a certificate puts under the result, which says what U covers."""
        from .statement import statement

        self._require_single("statement")
        return statement(self)

    @property
    def notes(self) -> list[str]:
        """What `std` and `expanded` leave out, in sentences. The `statement` ends with them."""
        from .statement import curvature_note

        self._require_single("notes")
        if self.simulation is not None or self._result._evaluation.inputs.n > _MOST_INPUTS_FOR_NOTES:
            return []
        return [note] if (note := curvature_note(self)) else []

    @cached_property
    def std_second_order(self) -> Any:
        """√(u² + ½·tr((HV)²)): the note to clause 5.1.2, without its third-derivative term."""
        result, evaluation = self._result, self._result._evaluation
        if not evaluation.entries:  # The trace takes several dense arrays at once.
            check_fits((evaluation.inputs.n,) * 2, "the Hessian behind std_second_order", MOST_DENSE // 8)
        terms = [evaluation.covariance.curvature_term(evaluation.hessian(row)) for row in result._rows]
        return result._shaped(np.hypot(np.ravel(self.std), terms))

    @property
    def budget(self) -> list[Any]:
        """A dict for each component of each input, the largest `share` of u² first. An array has a list for each.

        `contribution` is `sensitivity` times `std`, and `variance` is its square. The variances add up to u², with
        that of the row "correlation", if there is one. An input with no error has the `distribution` "exact".
        """
        from .budget import budget

        return budget(self._result)

    def conformity(self, low: float | None = None, high: float | None = None) -> Conformity:
        """The probability that the measurand lies between `low` and `high` (JCGM 106, 7), and the decision on it.

        Leave one out for a one-sided limit.
        """
        from .conformity import conformity

        self._require_single("conformity")
        return conformity(self, self._result, low, high)

    def _require_single(self, what: str) -> None:
        if np.ndim(self.value):
            raise PropagationError(f"an array has no single {what}. Take one element: result[i].gum.{what}")

    def __format__(self, spec: str) -> str:
        """As for a result, where `u` and `L` give the value ± U. `S` gives the value with u: `1.004(12)`."""
        from ..rounding.forms import formatted

        if not spec:
            return repr(self)
        width = self.std if spec.endswith(("S", "SL")) else self.expanded
        return formatted(self.value, width, spec, is_doubted=bool(self._result.warnings))

    def __reduce__(self) -> tuple[Any, ...]:
        from ..storage.pickles import reduced

        return reduced(self)

    def __repr__(self) -> str:
        return f"Gum(std={self.std!r}, dof={self.dof!r}, k={self.k!r}, expanded={self.expanded!r})"


def checked_factor(given: Any) -> float | str:
    if isinstance(given, str) and given in (STUDENT, MONTE_CARLO):
        return given
    if isinstance(given, Real) and not isinstance(given, bool) and 0 < float(given) < math.inf:
        return float(given)
    raise BadValue(f'coverage_factor is a positive number, "{STUDENT}" or "{MONTE_CARLO}", not {given!r}')


def whole_dof(dof: Any) -> Any:
    """Rounded down (JCGM 100, G.4.1). The small factor keeps rounding noise from turning 4 into 3."""
    return np.maximum(np.floor(np.multiply(dof, 1 + 1e-11)), 1.0)


def factor_for(coverage_factor: float | str, alpha: float, dof: Floats) -> Floats:
    """Student's k for each of `dof`, or the stated one."""
    if coverage_factor != STUDENT:
        return np.full(len(dof), coverage_factor)
    k, is_finite = np.full(len(dof), student(alpha)), np.isfinite(dof)
    if is_finite.any():
        from scipy.special import stdtrit

        distinct, which = np.unique(whole_dof(dof[is_finite]), return_inverse=True)
        k[is_finite] = -stdtrit(distinct, alpha / 2)[which]
    return k
