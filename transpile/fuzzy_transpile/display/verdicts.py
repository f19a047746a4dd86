"""An audit in words, for the terminal and the report, and as JSON."""

import math
import reprlib
import sys
from dataclasses import asdict
from typing import Any

import numpy as np

from fuzzy_runtime.gum.monte_carlo import MonteCarlo
from fuzzy_runtime.rounding.forms import to_place_of

from ..evaluate.loaded_model import Output
from ..problems import counted, printable
from ..verify.audit import Audit
from ..verify.checks.cut import CheckedCut
from ..verify.findings import UNCHECKED, Branch, Failure, Verdict
from .document import simulation_document
from .words import with_unit

FORMAT = 1
_MOST_LINES = 25
_CLAUSE_8 = "    Clause 8 of JCGM 101 judges the GUM's interval for this model. It says nothing of the generated code."


def headline(verdict: Verdict) -> str:
    if verdict.failures:
        return f"FAILED when {verdict.status}"
    if verdict.status == UNCHECKED:
        return verdict.status
    text = f"{verdict.status} ({verdict.form}; {counted(verdict.points, 'point')} on {counted(verdict.paths, 'path')})"
    return f"NOT PASSED, though {text}" if verdict.doubts else text


def failure_lines(failure: Failure) -> list[str]:
    short = reprlib.Repr()
    short.maxother, short.maxstring, short.maxlist = 60, 60, 12
    point = ", ".join(f"{name} = {short.repr(_plain(value))}" for name, value in failure.point.items())
    lines = [f"{failure.quantity} is wrong in {failure.where}"]
    if point:
        lines.append(f"at {point}")
    return [*lines, f"expected {failure.expected}", f"found    {failure.found}"]


def branch_line(branch: Branch) -> str:
    return f"{branch.file}:{branch.line} was {branch.outcome} at no point compared: {branch.text}"


def simulation_rows(output: Output, summary: MonteCarlo) -> list[tuple[str, str]]:
    # Three digits of u, as JCGM 101 gives its examples.
    size = summary.symmetric[1] - summary.symmetric[0] if summary.std is None else summary.std

    def number(value: float | None) -> str:
        return "none" if value is None else to_place_of(value, size, 3)

    def interval(ends: tuple[float, float]) -> str:
        return with_unit(f"[{number(ends[0])}, {number(ends[1])}]", output.unit)

    level = f"{100 * (1 - output.result.alpha):g} %"
    verdict = {True: "passes", False: "fails", None: "neither passes nor fails"}[summary.gum_passes]
    return [
        ("trials", f"{summary.trials:,}"),
        ("mean", with_unit(number(summary.mean), output.unit)),
        ("u", with_unit(number(summary.std), output.unit)),
        (f"symmetric {level}", interval(summary.symmetric)),
        (f"shortest {level}", interval(summary.shortest)),
        ("GUM interval", f"{interval(summary.gum_interval)} {verdict} clause 8 (δ = {summary.tolerance:g})"),
        (
            "fuzzy interval",
            f"{interval(output.result.interval)} covers {100 * summary.fuzzy_coverage:.2f} % of the sample",
        ),
        *(("note", text) for text in summary.notes),
    ]


def cut_lines(output: Output, checked: CheckedCut) -> list[str]:
    cut = checked.cut
    lines = [f"  Exact cut {with_unit(str(cut), output.unit)}: the original takes both ends within the inputs' errors."]
    if cut.proved:
        lines.append(f"    Its proof holds at each of {checked.samples:,} points sampled.")
    return lines + [f"    {text}" for text in cut.why_unproved] + [f"    warning: {text}" for text in cut.warnings]


def cut_document(checked: CheckedCut) -> dict[str, Any]:
    cut = checked.cut
    ends = {key: getattr(cut, key) for key in ("low", "high", "at_low", "at_high", "proved")}
    return ends | {"notes": cut.warnings + cut.why_unproved, "samples": checked.samples}


def conclusion(audit: Audit) -> str:
    name = audit.files.path.name
    if audit.passed:
        text = f"Passed: {name} agrees with {audit.files.source.path.name}"
        if missed := sum(len(each.not_reached) for each in audit.verdicts):
            text += f", but for {missed} {'branches' if missed > 1 else 'branch'} not reached"
        if any(each.warnings for each in audit.outputs):
            text += ". The result carries a note"
        return f"{text}."
    if audit.files.problems or any(each.failures for each in audit.verdicts):
        return f"FAILED: do not use {name}."
    if audit.is_distrusted:
        return "FAILED: the result at the given inputs is not to be trusted. See its warnings."
    unchecked = ", ".join(each.name for each in audit.verdicts if not each.passed)
    if not unchecked:
        return "FAILED: there is no function to check."
    text = f"FAILED: {unchecked} could not be checked."
    if not audit.case or len(audit.verdicts) > 1:
        text += " Give it an inputs file, or choose what to check with --function."
    return text


def show(audit: Audit) -> None:
    for problem in audit.files.problems:
        print(problem, file=sys.stderr)
    lines = [f"note: {text}" for text in audit.files.notes]
    for verdict in audit.verdicts:
        lines.append(f"{verdict.name}: {headline(verdict)}")
        for failure in verdict.failures:
            first, *rest = failure_lines(failure)
            lines += [f"  {first}", *(f"    {line}" for line in rest)]
        lines += [f"  {text}" for text in verdict.doubts]
        lines += _some([f"  not reached: {branch_line(each)}" for each in verdict.not_reached])
        lines += [f"  note: {text}" for text in verdict.notes]
    lines += [f"{name}: nothing to check, since {reason}" for name, reason in audit.passed_over.items()]
    is_wrong = any(each.failures for each in audit.verdicts)
    for at, output in enumerate([] if is_wrong else audit.outputs[:_MOST_LINES]):
        lines += ["", f"{output.name} = {with_unit(str(output.result), output.unit)}"]
        lines += [f"  warning: {text}" for text in output.warnings] or ["  The probe finds no fault with the bound."]
        if at < len(audit.cuts):
            lines += cut_lines(output, audit.cuts[at])
        if audit.simulations and (summary := audit.simulations[at]):
            lines.append("  Monte Carlo of the original function")
            lines += [f"    {title:<18}{text}" for title, text in simulation_rows(output, summary)]
            if not summary.gum_passes and _CLAUSE_8 not in lines:
                lines.append(_CLAUSE_8)
        elif audit.simulations:
            lines.append("  Too few Monte Carlo trials gave a number.")
    if len(audit.outputs) > _MOST_LINES:
        lines += ["", f"--json has the other {counted(len(audit.outputs) - _MOST_LINES, 'output')}."]
    if lines:
        print(*map(printable, lines), "", sep="\n")
    print(printable(conclusion(audit)))


def _some(lines: list[str]) -> list[str]:
    if len(lines) <= _MOST_LINES:
        return lines
    return [*lines[:_MOST_LINES], f"  and {len(lines) - _MOST_LINES:,} more: see --json"]


def document(audit: Audit) -> Any:
    def output(each: Output, summary: MonteCarlo | None) -> dict[str, Any]:
        result = each.result
        return {
            "name": each.name,
            "unit": each.unit,
            "value": float(result.value),
            "interval": result.interval,
            "warnings": each.warnings,
            "monte_carlo": simulation_document(summary),
        }

    files = audit.files
    simulations = audit.simulations or [None] * len(audit.outputs)
    return _plain(
        {
            "format": FORMAT,
            "passed": audit.passed,
            "model": str(files.source.path),
            "generated": str(files.path),
            "problems": [each.message for each in files.problems],
            "notes": files.notes,
            "functions": [asdict(each) | {"passed": each.passed} for each in audit.verdicts],
            "nothing_to_check": audit.passed_over,
            "outputs": [
                output(*pair) | {"exact_cut": cut_document(audit.cuts[at]) if at < len(audit.cuts) else None}
                for at, pair in enumerate(zip(audit.outputs, simulations, strict=True))
            ],
        }
    )


def _plain(thing: Any) -> Any:
    """What JSON can hold. A number that is not finite becomes null, and a model's own object its text."""
    if isinstance(thing, np.ndarray | np.generic):
        thing = thing.tolist()
    if isinstance(thing, dict):
        return {str(key): _plain(each) for key, each in thing.items()}
    if isinstance(thing, list | tuple):
        return [_plain(each) for each in thing]
    if isinstance(thing, float):
        return thing if math.isfinite(thing) else None
    return thing if type(thing) in (str, int, bool, type(None)) else str(thing)
