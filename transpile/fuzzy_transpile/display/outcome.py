"""All that is shown of one output: the paper's result, its exact cut, the GUM's view and the decisions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from fuzzy_runtime import Result
from fuzzy_runtime.gum import Gum
from fuzzy_runtime.gum.conformity import Conformity
from fuzzy_runtime.gum.monte_carlo import MonteCarlo, simulate
from fuzzy_runtime.gum.view import MONTE_CARLO

from ..evaluate.loaded_model import LoadedModel, Output
from ..evaluate.user_code import running
from .cuts import Cut, cuts
from .progress import monte_carlo_progress

Limits = Sequence[float] | None
UNDECIDED = "undecided"


@dataclass(frozen=True)
class Outcome:
    output: Output
    cut: Cut
    gum: Gum  # Under the coverage factor that the inputs file asks for.
    simulation: MonteCarlo | None
    limits: Limits
    is_verified: bool = True  # False where a verification has not passed.

    @property
    def name(self) -> str:
        return self.output.name

    @property
    def unit(self) -> str | None:
        return self.output.unit

    @property
    def result(self) -> Result:
        return self.output.result

    @property
    def warnings(self) -> list[str]:
        return self.output.warnings + self.cut.warnings

    @property
    def obstacle(self) -> str:
        """Why it decides nothing, if so."""
        if self.output.warnings or self.cut.is_in_doubt:
            return "A result that has a warning decides nothing."
        return "" if self.is_verified else "A result whose verification has not passed decides nothing."

    @property
    def decision(self) -> str:
        """By the fuzzy interval. Where the model is known to reach beyond that, the exact cut must agree."""
        if not self.limits:
            return ""
        (low, high), cut = self.limits, self.cut.found
        decision = UNDECIDED if self.obstacle else self.result.conformity(low, high)
        if cut and cut.exceeds_interval:
            is_inside, is_outside = low <= cut.low and cut.high <= high, cut.high < low or high < cut.low
            return decision if (is_inside if decision == "conforms" else is_outside) else UNDECIDED
        return decision

    @property
    def rule(self) -> str:
        """The rule of `decision`, in words."""
        what = f"the fuzzy interval at α = {self.result.alpha:g}"
        what += " and the exact cut lie" if self.cut.found and self.cut.found.exceeds_interval else " lies"
        rule = f"The item conforms if {what} within the limits, does not conform if wholly outside them, and is"
        return f"{rule} otherwise undecided. {self.obstacle}".rstrip()

    @cached_property
    def conformity(self) -> Conformity | None:
        """By the probability of conformity."""
        if not self.limits:
            return None
        found = self.gum.conformity(*self.limits)
        if self.obstacle and not self.result.warnings:
            return replace(found, decision=UNDECIDED, rule=f"{found.rule} {self.obstacle}")
        return found


def outcomes(
    case: LoadedModel,
    outputs: Sequence[Output],
    limits: Limits,
    cut_count: int | None,
    *,
    simulations: Sequence[MonteCarlo | None] | None = None,
    is_verified: bool = True,
) -> list[Outcome]:
    """`simulations` are those of an audit. Without them, one is made only if the coverage factor needs it."""
    factor = case.inputs.coverage_factor
    if simulations is None:
        simulations = _simulated(case, outputs) if factor == MONTE_CARLO else []
    return [
        Outcome(output, cut, _view(output.result.gum, factor, simulation), simulation, limits, is_verified)
        for output, cut, simulation in zip(
            outputs, cuts(case, outputs, cut_count), simulations or [None] * len(outputs), strict=True
        )
    ]


def _view(gum: Gum, factor: float | str, simulation: MonteCarlo | None) -> Gum:
    if factor != MONTE_CARLO:
        return gum.using(factor)
    return gum.from_simulation(simulation) if simulation else gum


def _simulated(case: LoadedModel, outputs: Sequence[Output]) -> list[MonteCarlo | None]:
    with monte_carlo_progress() as progress, running(case.path, quiet=True):
        return list(simulate([each.result for each in outputs], progress=progress))
