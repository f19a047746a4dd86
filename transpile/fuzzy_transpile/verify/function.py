"""The verdict on one function."""

from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, Result
from fuzzy_runtime.generated.loader import is_installed

from .compare import Agreement, Comparison, Wrong
from .findings import NUMERIC, PROVED, SYMPY, Failure, Verdict
from .guards import within
from .independent.interval import wrong_lines
from .points import Point
from .search import Search
from .subject import Subject, Visit
from .symbolic.proof import proves

SEARCH_SECONDS = 15.0
PROOF_SECONDS = 4.0
_MOST_NUMERIC_ON_A_PATH = 4


def judge(subject: Subject, stated: dict[str, Any] | None, file_names: dict[str, str]) -> Verdict | None:
    """None where the function turns out to return no number. `stated` are the arguments from the inputs file."""
    verdict = Verdict(subject.name, "expanded" if subject.expansion else "traced")
    search, agreed = Search(subject, SEARCH_SECONDS), list[tuple[Visit, Agreement]]()
    given, widths = _given(subject, stated) if stated else (None, None)
    visit = None
    try:
        _check_interval_lines(subject, verdict)
        if given and given.variables:
            subject.patience = 120.0
            visit = Visit(subject, given)
            subject.patience = max(1.0, 50 * visit.seconds)
            if visit.valid:
                agreed.append((visit, found := _compared(visit, stated)))
                if not (found.compared and found.reference and found.reference.is_conclusive):
                    verdict.note("Not all derivatives could be compared at the given inputs themselves.")
        for visit in search.visits(given, widths):
            if visit.plain.is_refusal:
                Comparison(visit).check_refusal()
            elif visit.valid and not _is_enough(visit, agreed):
                agreed.append((visit, _compared(visit)))
    except Wrong as wrong:
        verdict.failures, verdict.points = wrong.failures, len(agreed) + 1
        verdict.status = SYMPY if visit and not visit.model[0].lost else NUMERIC
        return verdict
    if search.returns_no_number:
        return None
    _conclude(verdict, search, agreed)
    # A branch counts as reached only by a run at which something was compared, or which ends in it.
    reached = search.dead_ends.union(*(visit.path for visit, found in agreed if _counts(found)))
    missed = [branch for site, branch in sorted(subject.model_code.branches.items()) if site not in reached]
    inside = {(branch.file, line) for branch in missed for line in branch.lines if line != branch.line}
    verdict.not_reached = [
        replace(branch, file=file_names.get(branch.file, Path(branch.file).name))
        for branch in missed
        if (branch.file, branch.line) not in inside and (subject.expansion or not is_installed(branch.file))
    ]
    if search.out_of_time:
        verdict.note(f"The search for points was stopped after {SEARCH_SECONDS:g} s.")
    return verdict


def _given(subject: Subject, stated: dict[str, Any]) -> tuple[Point, Any]:
    """The point of the inputs file, and how far each of its variables may be off."""
    own = subject.signature.parameters
    defaults = {name: each.default for name, each in own.items() if each.default is not each.empty}
    arguments = {name: (defaults | stated)[name] for name in (*own, *stated) if name in stated or name in defaults}
    measured = {name: each for name, each in arguments.items() if isinstance(each, Measurement | Result)}
    values = {
        name: np.asarray(each.value, float) if np.ndim(each.value) else float(each.value)
        for name, each in measured.items()
    }
    point = Point(arguments | values, tuple(measured))
    widths = [
        np.broadcast_to(
            each.half_width if isinstance(each, Result) else each.fuzzy().half_width(), np.shape(each.value)
        )
        for each in measured.values()
    ]
    flat = np.concatenate([[], *map(np.ravel, widths)])
    return point, np.where(flat > 0, flat, 1e-3 * point.scale)


def _is_enough(visit: Visit, agreed: list[tuple[Visit, Agreement]]) -> bool:
    """Differences are dear, so each path gets only a few."""
    same = (each for other, each in agreed if other.path == visit.path and _counts(each))
    return bool(visit.model[0].lost) and sum(1 for _ in same) >= _MOST_NUMERIC_ON_A_PATH


def _counts(found: Agreement) -> bool:
    return bool(found.reference and found.reference.is_conclusive and (found.compared or found.expanded))


def _compared(visit: Visit, stated: dict[str, Any] | None = None) -> Agreement:
    comparison = Comparison(visit, stated)
    try:
        return comparison.agreement()
    except Wrong:
        if not (comparison.found.reference and comparison.found.reference.numeric):
            raise
        # Differences cannot see that they stand on a kink. A wrong formula is wrong beside the point too.
        beside = Visit(visit.subject, visit.point.moved(Random(0), 1e-3 * visit.point.scale))
        try:
            if beside.valid and _counts(Comparison(beside).agreement()):
                return Agreement(remark="Points were left out where differences disagree, but agree just beside.")
        except Wrong:
            pass
        raise


def _check_interval_lines(subject: Subject, verdict: Verdict) -> None:
    if not (expansion := subject.expansion):
        return
    where = expansion.interval.__name__
    outcome = subject.attempt(lambda: next(wrong_lines(expansion), None), 60)
    if outcome.error:
        raise Wrong(
            [Failure(verdict.name, "the fuzzy interval", {}, "a tuple for each output", outcome.complaint, where)]
        )
    if outcome.returned:
        route, part, point, expected, found = outcome.returned
        raise Wrong(
            [Failure(verdict.name, f"{part} in {subject.output_name((route, ()))}", point, expected, found, where)]
        )


def _conclude(verdict: Verdict, search: Search, agreed: list[tuple[Visit, Agreement]]) -> None:
    counted = [(visit, found) for visit, found in agreed if _counts(found)]
    verdict.points, verdict.paths = len(counted), len({visit.path for visit, _ in counted})
    if not any(found.compared for _, found in counted):
        verdict.note(_why_not(search, agreed))
        return
    expansion = search.subject.expansion
    if expansion and not any(found.expanded for _, found in counted):
        if raised := [found.raised for _, found in agreed if found.raised]:
            verdict.note(f"The expanded code could be compared at no point, since it raises {raised[0]}")
            return
        verdict.note("The function was traced at every point, so its expanded code was not used.")
    verdict.notes += {found.remark.partition(":")[0]: found.remark for _, found in agreed if found.remark}.values()
    numeric = [visit for visit, found in counted if found.reference and found.reference.numeric]
    if numeric:
        verdict.status = NUMERIC
        reason = numeric[0].model[0].lost or "it follows a solver's iteration, and not its equation"
        verdict.note(f"sympy cannot follow it{'' if len(numeric) == len(counted) else ' everywhere'}: {reason}.")
        verdict.note(
            f"The differences' own error is at most {max(_blur(found) for _, found in counted):.0e} of the gradient."
        )
    else:
        verdict.status = PROVED if _proved(counted) else SYMPY


def _blur(found: Agreement) -> float:
    if not (found.reference and found.reference.numeric):
        return 0.0
    error, size = found.reference.error[:, 0, 1:], found.reference.size[:, 0, 1:]
    return float((error[size > 0] / size[size > 0]).max(initial=0.0))


def _why_not(search: Search, agreed: list[tuple[Visit, Agreement]]) -> str:
    if agreed:
        reasons = (found.refusal or found.remark for _, found in agreed)
        reason = next(filter(None, reasons), "The reference has no sharp, finite derivatives.")
        return f"No point gave a comparison. {reason}"
    last = search.last_invalid
    reason = last.plain.complaint if last and last.plain.error else "no finite number that depends on a float"
    return f"No valid point was found (the last try gave {reason}). Name an inputs file with --inputs."


def _proved(counted: list[tuple[Visit, Agreement]]) -> bool:
    """Whether the expanded code is proved on every path that was run."""
    expanded = [(visit, found.claims) for visit, found in counted if visit.subject.suits(visit.point)]
    if not expanded or any(claims is None for _, claims in expanded):
        return False
    paths = {}
    for visit, claims in expanded:
        options = repr([each for name, each in visit.point.arguments.items() if name not in visit.point.variables])
        paths[visit.path, visit.point.variables, options, visit.model[0].length] = visit, claims or []

    def all_paths() -> bool:
        return all(proves(visit.model[1], claims, len(visit.point.x)) for visit, claims in paths.values())

    try:
        return within(PROOF_SECONDS, all_paths)
    except (TimeoutError, ArithmeticError, RecursionError, MemoryError, TypeError, ValueError):
        return False
