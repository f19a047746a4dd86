"""What `run --json` prints."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

from fuzzy_runtime import Fit, FuzzyInterval
from fuzzy_runtime.gum.monte_carlo import MonteCarlo
from fuzzy_runtime.storage.documents import plain
from fuzzy_runtime.views.correlation import correlation_matrix

from ..evaluate.loaded_model import LoadedModel
from .outcome import Outcome

FORMAT = 1
_MOST_INPUTS_WITH_HESSIAN = 2_000


def document(case: LoadedModel, outcomes: Sequence[Outcome]) -> Any:
    chosen = case.function.settings
    content = {
        "format": FORMAT,
        "function": case.function.__name__,
        "norm": chosen.norm.name,
        "alpha": chosen.alpha,
        "order": chosen.order,
        "outputs": [_output(each) for each in outcomes],
        "correlation": correlation_matrix([each.result for each in outcomes]),
    }
    if case.inputs.fits:
        content["fits"] = {name: _fit(fit) for name, fit in case.inputs.fits.items()}
    return plain(content)


def simulation_document(simulation: MonteCarlo | None) -> dict[str, Any] | None:
    if simulation is None:
        return None
    return {part.name: getattr(simulation, part.name) for part in fields(simulation) if part.repr}


def _output(outcome: Outcome) -> dict[str, Any]:
    result = outcome.result
    is_small = len(result.inputs) <= _MOST_INPUTS_WITH_HESSIAN
    content = {
        "name": outcome.name,
        "unit": outcome.unit,
        "value": float(result.value),
        "inputs": result.inputs,
        "gradient": result.gradient,
        "hessian": result.hessian if is_small else None,
        "fuzzy": _parts(result.fuzzy),
        "first_order": _parts(result.first_order),
        "interval": result.interval,
        "exact_cut": outcome.cut.document(),
        "gum": _gum(outcome, is_small),
        "monte_carlo": simulation_document(outcome.simulation),
        "budget": result.budget,
        "warnings": outcome.warnings,
        "form": result.form,
        "curvature": result.curvature,
    }
    if outcome.limits:
        content |= {"conformity": outcome.decision, "decision_rule": outcome.rule}
    return content


def _parts(fuzzy: FuzzyInterval) -> dict[str, float]:
    return {"systematic": fuzzy.systematic, "sigma": fuzzy.sigma}


def _gum(outcome: Outcome, is_small: bool) -> dict[str, Any]:
    gum = outcome.gum
    content = {
        "std": gum.std,
        "std_second_order": gum.std_second_order if is_small else None,
        "dof": gum.dof,
        "k": gum.k,
        "expanded": gum.expanded,
        "coverage_factor": gum.coverage_factor,
        "interval": gum.interval,
        "statement": gum.statement,
        "budget": gum.budget,
    }
    if found := outcome.conformity:
        content |= {"conformity": found.probability, "decision": found.decision, "decision_rule": found.rule}
    return content


def _fit(fit: Fit) -> dict[str, Any]:
    stated = {
        key: getattr(fit, key) for key in ("degree", "origin", "method", "covariance", "scatter", "chi_squared", "dof")
    }
    return {"coefficients": [each.value for each in fit.coefficients], "residuals": fit.residuals} | stated
