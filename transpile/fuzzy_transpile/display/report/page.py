"""Filling the page's templates from an audit."""

import math
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from typing import Any

import jinja2
from markupsafe import Markup

from fuzzy_runtime.generated.sources import digest
from fuzzy_runtime.rounding.forms import degrees_of_freedom, percent

from ...evaluate.loaded_model import LoadedModel
from ...evaluate.user_code import running
from ...verify.audit import Audit
from ...version import __version__
from .. import verdicts, words
from ..budget.tables import Table, correlation_table, fuzzy_table, gum_table
from ..outcome import Limits, Outcome, outcomes
from ..stated import correlations, exact_inputs
from . import plots, typography
from .doubts import doubts, is_gum_refuted
from .formulas.typeset import formulas
from .inputs import fit_table, inputs_table, witness_table
from .listing import legend, listings, reasons_for_tracing
from .membership import membership

_MOST_IN_DETAIL = 6
_MOST_ELEMENTS = 20  # Of arrays. With more, a budget has only its largest rows.
_ROWS_OF_ARRAYS = 12
_MOST_PAIRS = 30
_PATIENCE = 3  # A report may take so many times the cuts that `run` would.


@dataclass
class Detail:
    """The tables and plots of one output."""

    outcome: Outcome
    fuzzy_budget: Table
    gum_budget: Table
    membership: Markup | None = None
    witnesses: Table | None = None
    cuts: int = 0  # That the exact membership function was drawn from.
    decision: Markup | None = None
    contributions: Markup | None = None


def outcomes_of(audit: Audit, limits: Limits, cut_count: int | None) -> list[Outcome]:
    if not (audit.case and audit.outputs):
        return []
    return outcomes(
        audit.case, audit.outputs, limits, cut_count, simulations=audit.simulations, is_verified=audit.passed
    )


def page(audit: Audit, found: Sequence[Outcome]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=typography.as_text,
    )
    environment.filters.update(
        unit=words.with_unit, figures=typography.figures, percent=percent, dof=degrees_of_freedom
    )
    environment.globals.update(show=verdicts, words=words, is_gum_refuted=is_gum_refuted)
    files, case = audit.files, audit.case
    fields = dict(case.inputs.report if case else {})
    title = next((fields.pop(key) for key in list(fields) if key.lower() == "title"), "")
    return environment.get_template("page.html").render(
        audit=audit,
        title=title,
        fields=fields,
        function=case.function.__name__ if case else "",
        model=files.source.path.name,
        generated=files.path.name,
        settings=case and case.function.settings,
        doubts=doubts(audit, found),
        outcomes=found,
        **(_results(audit, case, found) if case and found else {"details": [], "fits": []}),
        **_appendix(audit),
    )


def _results(audit: Audit, case: LoadedModel, found: Sequence[Outcome]) -> dict[str, Any]:
    inputs, exact, detailed = found[0].result.first_inputs, exact_inputs(case), found[:_MOST_IN_DETAIL]
    most = None if inputs.n <= len(inputs.sources) + _MOST_ELEMENTS else max(_ROWS_OF_ARRAYS, len(inputs.sources))
    details = [Detail(each, fuzzy_table(each, most), gum_table(each, most)) for each in detailed]
    for at, detail in enumerate(details):
        _draw(case, detail, at, len(details))
    pairs = correlations(inputs)
    return {
        "details": details,
        "formulas": formulas(case, audit.files.source, audit.files.code, audit.outputs),
        "inputs": inputs_table(inputs, exact),
        "correlations": pairs[:_MOST_PAIRS],
        "more_correlations": max(len(pairs) - _MOST_PAIRS, 0),
        "fits": [(name, words.fit_in_words(fit), fit_table(fit)) for name, fit in case.inputs.fits.items()],
        "correlation": correlation_table(found) if 1 < len(found) <= _MOST_IN_DETAIL else None,
    }


def _draw(case: LoadedModel, detail: Detail, at: int, count: int) -> None:
    outcome, result, cut = detail.outcome, detail.outcome.result, detail.outcome.cut
    if not (result.inputs and math.isfinite(result.value + result.half_width)):
        return
    with running(case.path, quiet=True):
        exact = membership(result, _PATIENCE * cut.affordable // count) if cut.found else None
    detail.witnesses = witness_table(cut.found, outcome.name) if cut.found else None
    detail.cuts = exact.cuts if exact else 0
    detail.membership = Markup(plots.membership(outcome, exact, f"membership {at}"))
    detail.contributions = Markup(plots.contributions(outcome, f"contributions {at}"))
    if outcome.limits:
        detail.decision = Markup(plots.decision(outcome, f"decision {at}"))


def _appendix(audit: Audit) -> dict[str, Any]:
    files, case = audit.files, audit.case
    name = case.function.__name__ if case else ""
    stated = case.inputs.file.path.read_text("utf-8-sig", "replace") if case else ""
    return {
        "listings": listings(files.source, files.code, name),
        "legend": legend(files.code),
        "form": reasons_for_tracing(files.code, name) if name else [],
        "source": list(enumerate(files.source.text.rstrip("\n").split("\n"), 1)),
        "inputs_file": list(enumerate(stated.rstrip().split("\n"), 1)) if case else [],
        "hashes": _hashes(audit),
        "versions": {
            "fuzzy-transpile, generating": files.header.version,
            "fuzzy-transpile, verifying": __version__,
            "Python": platform.python_version(),
            **{each: metadata.version(each) for each in ("numpy", "scipy", "sympy", "mpmath", "matplotlib")},
        },
    }


def _hashes(audit: Audit) -> list[tuple[str, str]]:
    files = audit.files
    read = dict.fromkeys(audit.case.files[1:] if audit.case else ())
    return [
        (files.source.path.name, files.source.digest),
        *list(files.header.digests.items())[1:],
        (files.path.name if files.is_on_disk else f"{files.path.name} (in memory)", digest(files.code.encode())),
        *((path.name, digest(path.read_bytes())) for path in read),
    ]
