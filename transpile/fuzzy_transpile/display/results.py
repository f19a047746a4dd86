"""What `run` prints for people."""

from collections.abc import Iterator, Sequence

from fuzzy_runtime.rounding.forms import percent

from ..evaluate.loaded_model import LoadedModel
from .budget.tables import correlation_table, fuzzy_table, gum_table
from .outcome import Outcome
from .stated import correlations, descriptions
from .terminal import Terminal
from .words import amount, coverage_factor, fit_in_words, gum_figures, limits_in_words, span, with_unit

_MOST_ROWS = 25
_MOST_CORRELATED = 8
_TITLE_WIDTH = 18


def show(case: LoadedModel, outcomes: Sequence[Outcome]) -> None:
    terminal = Terminal.current()
    blocks = []
    for at, outcome in enumerate(outcomes):
        blocks.append(list(_result(terminal, outcome, with_rules=at == 0 or len(outcomes) <= _MOST_CORRELATED)))
        blocks += [terminal.paragraph(text, "warning: ", 2) for text in outcome.warnings]
        if outcome.result.inputs and len(outcomes) <= _MOST_ROWS:
            blocks += _budgets(terminal, outcome)
    if 1 < len(outcomes) <= _MOST_CORRELATED:
        blocks.append(terminal.table(correlation_table(outcomes)))
    blocks.append([line for title, text in _notes(case, outcomes) for line in terminal.paragraph(text, title, 2)])
    print("\n\n".join("\n".join(lines) for lines in blocks if lines))


def _result(terminal: Terminal, outcome: Outcome, with_rules: bool) -> Iterator[str]:
    yield from terminal.paragraph(f"{outcome.name} = {with_unit(str(outcome.result), outcome.unit)}", hanging=2)
    for title, text in [*_figures(outcome), *_decisions(outcome, with_rules)]:
        yield from terminal.paragraph(text, f"  {title:<{_TITLE_WIDTH}}")


def _figures(outcome: Outcome) -> Iterator[tuple[str, str]]:
    result, gum, unit, chosen = outcome.result, outcome.gum, outcome.unit, outcome.result.settings
    yield "systematic bound", amount(result.fuzzy.systematic, unit)
    yield "random σ", amount(result.fuzzy.sigma, unit)
    order = f"order {chosen.order} (an upper bound)" if result.curvature == "bound" else f"order {chosen.order}"
    yield "half-width", f"bound + {chosen.k:.3f} σ, at α = {chosen.alpha:g}, {chosen.norm.name} norm, {order}"
    if not outcome.cut.is_left_out:
        yield "exact cut", outcome.cut.in_words(result.value, unit)
        yield from (("", text) for text in outcome.cut.notes)
    yield "GUM view", gum_figures(gum, unit)
    yield from (("", text) for text in gum.notes)
    if simulation := outcome.simulation:
        interval = span(*simulation.symmetric, unit, 3)
        yield "Monte Carlo", f"{interval} covers {100 * gum.probability:g} % of {simulation.trials:,} trials"
        yield from (("", text) for text in simulation.notes)
    elif (by_student := result.gum).k > 1.15 * gum.k:
        yield "", f"With so few degrees of freedom, {100 * (1 - result.alpha):g} % needs {coverage_factor(by_student)}."


def _decisions(outcome: Outcome, with_rules: bool) -> Iterator[tuple[str, str]]:
    if not (outcome.limits and (found := outcome.conformity)):
        return
    low, high = outcome.limits
    yield "limits", f"{limits_in_words(low, high)}: {outcome.decision}"
    if with_rules:
        yield "", outcome.rule
    yield "by the GUM", f"probability of conformity {percent(found.probability)}: {found.decision}"
    if with_rules:
        yield "", found.rule


def _budgets(terminal: Terminal, outcome: Outcome) -> list[list[str]]:
    return [
        ["Fuzzy budget", *terminal.table(fuzzy_table(outcome, _MOST_ROWS))],
        ["GUM budget", *terminal.table(gum_table(outcome, _MOST_ROWS).without_zeros())],
    ]


def _notes(case: LoadedModel, outcomes: Sequence[Outcome]) -> Iterator[tuple[str, str]]:
    inputs = outcomes[0].result.first_inputs
    yield from (("", f"{name}: {text}") for name, text in descriptions(inputs)[:_MOST_ROWS])
    if pairs := correlations(inputs):
        more = [f"{len(pairs) - _MOST_ROWS:,} more pairs"] if len(pairs) > _MOST_ROWS else []
        yield "correlated: ", "; ".join([f"{names}, r = {r}" for names, r in pairs[:_MOST_ROWS]] + more)
    yield from (("fit ", f"{name}: {fit_in_words(fit)}") for name, fit in case.inputs.fits.items())
    if outcomes[-1].cut.is_left_out:
        yield "note: ", outcomes[-1].cut.notes[0]
    if len(outcomes) > _MOST_ROWS:
        yield "note: ", f"The budgets of over {_MOST_ROWS} outputs are not printed. --budget and --json have them."
