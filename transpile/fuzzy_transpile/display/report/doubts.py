"""What the head of the page must own up to, though the generated code is right."""

from collections.abc import Iterator, Sequence

from ...problems import counted
from ...verify.audit import Audit
from ..outcome import Outcome

_MOST_NAMED = 3


def doubts(audit: Audit, outcomes: Sequence[Outcome]) -> list[str]:
    """Each kind once, in a sentence. The details stand beside the results."""
    names: dict[str, list[str]] = {}
    for outcome in outcomes:
        for text in _of_one(outcome):
            names.setdefault(text, []).append(outcome.name)
    found = [f"{text} ({_some(whose)})." if len(outcomes) > 1 else f"{text}." for text, whose in names.items()]
    if missed := sum(len(each.not_reached) for each in audit.verdicts):
        found.append(f"The verification did not reach {missed} of the code's branches: see the appendix.")
    return found


def _some(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {counted(more, 'other')}" if more > 0 else "")


def _of_one(outcome: Outcome) -> Iterator[str]:
    cut, simulation = outcome.cut, outcome.simulation
    if outcome.output.warnings or cut.is_in_doubt:
        yield "The result has a warning"
    if cut.found and cut.found.exceeds_interval:
        yield "The fuzzy interval does not contain the exact cut"
    if cut.is_short_of_probability:
        yield f"The exact cut covers less than {100 * (1 - outcome.result.alpha):g} %"
    if is_gum_refuted(outcome):
        yield "Monte Carlo does not bear out the GUM's interval"
    if simulation and simulation.failed:
        yield "The model gave no number in some Monte Carlo trials"
    # Beyond what chance would explain.
    if simulation and simulation.fuzzy_coverage < 1 - outcome.result.alpha - max(0.01, simulation.trials**-0.5):
        yield "The fuzzy interval covers too little of the Monte Carlo's sample"


def is_gum_refuted(outcome: Outcome) -> bool:
    """Whether clause 8 of JCGM 101 fails, for an interval that is not Monte Carlo's own."""
    return bool(outcome.simulation and outcome.simulation.gum_passes is False and outcome.gum.simulation is None)
