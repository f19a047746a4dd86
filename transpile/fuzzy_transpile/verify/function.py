"""The verdict on one function."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from fuzzy_runtime.generated.loader import is_installed

from .checks.agreement import Agreement, Wrong
from .checks.given import Given, doubt_at
from .compare import check_refusal, compare, compare_made_up
from .findings import NUMERIC, PROVED, SYMPY, Branch, Failure, Verdict
from .independent.interval import wrong_lines
from .search import Search
from .subject import Subject, Visit
from .symbolic.polynomials import Arithmetic
from .symbolic.proof import WORK, Path, proves

SEARCH_SECONDS = 15.0
_MOST_NUMERIC_ON_A_PATH = 4
Agreed = list[tuple[Visit, Agreement]]


def judge(subject: Subject, stated: dict[str, Any] | None) -> Verdict | None:
    """None where the function turns out to return no number. `stated` are the arguments from the inputs file."""
    verdict = Verdict(subject.name, "expanded" if subject.expansion else "traced")
    search, given = Search(subject, SEARCH_SECONDS), Given.of(subject, stated) if stated else None
    agreed: Agreed = []
    visit = None
    try:
        _check_interval_lines(subject, verdict)
        if given and given.point.variables:
            subject.patience = 120.0
            visit = Visit(subject, given.point)
            subject.patience = max(1.0, 50 * visit.seconds)
            _check_given(visit, given, verdict, agreed)
        for visit in search.visits(given.point if given else None, given and given.half_widths):
            if visit.plain.is_refusal:
                check_refusal(visit)
            elif visit.valid and not _is_enough(visit, agreed):
                agreed.append((visit, compare_made_up(visit)))
    except Wrong as wrong:
        verdict.failures, verdict.points = wrong.failures, len(agreed) + 1
        verdict.status = SYMPY if visit and not visit.model[0].lost else NUMERIC
        return verdict
    if search.returns_no_number:
        return None
    _conclude(verdict, search, agreed)
    verdict.not_reached = _not_reached(search, agreed)
    if search.out_of_time:
        verdict.note(f"The search for points was stopped after {SEARCH_SECONDS:g} s.")
    return verdict


def _check_given(visit: Visit, given: Given, verdict: Verdict, agreed: Agreed) -> None:
    if not visit.valid:
        reason = visit.plain.complaint if visit.plain.error else "no finite number"
        verdict.doubts.append(f"Nothing was compared at the given inputs, since the model gives {reason}.")
        return
    found = compare(visit, given)
    if doubt := doubt_at(visit, given, found):
        verdict.doubts.append(doubt)
    else:
        agreed.append((visit, found))


def _is_enough(visit: Visit, agreed: Agreed) -> bool:
    """Differences are dear, so each path gets only a few."""
    run = visit.model[0]
    numeric = [other for other, found in agreed if found.counts and found.reference and found.reference.numeric]
    # Where sympy can follow a solver, its own comparisons make every path a new one.
    same = [each for each in numeric if (each.path == visit.path if run.lost else each.model[0].reached == run.reached)]
    return len(same) >= _MOST_NUMERIC_ON_A_PATH


def _not_reached(search: Search, agreed: Agreed) -> list[Branch]:
    """A branch counts as reached only by a run at which something was compared, or which ends in it."""
    subject = search.subject
    reached = search.dead_ends.union(*(visit.path for visit, found in agreed if found.counts))
    missed = [branch for site, branch in sorted(subject.model_code.branches.items()) if site not in reached]
    inside = {(branch.file, line) for branch in missed for line in branch.lines if line != branch.line}
    return [
        replace(branch, file=subject.file_name(branch.file))
        for branch in missed
        if (branch.file, branch.line) not in inside and (subject.expansion or not is_installed(branch.file))
    ]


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


def _conclude(verdict: Verdict, search: Search, agreed: Agreed) -> None:
    counted = [(visit, found) for visit, found in agreed if found.counts]
    verdict.points, verdict.paths = len(counted), len({visit.path for visit, _ in counted})
    if not any(found.compared for _, found in counted):
        verdict.note(_why_not(search, agreed))
        return
    if search.subject.expansion and all(found.expanded is None for _, found in counted):
        if raised := [found.raised for _, found in agreed if found.raised]:
            verdict.note(f"The expanded code could be compared at no point, since it raises {raised[0]}")
            return
        verdict.note("The function was traced at every point, so its expanded code was not used.")
    for _, found in agreed:
        if found.remark:
            verdict.note(found.remark)
    _count_left_out(verdict, agreed)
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


def _count_left_out(verdict: Verdict, agreed: Agreed) -> None:
    """The search seeks out ties, kinks and jumps, where there may be nothing to compare. Those are not counted."""
    ordinary = [found for visit, found in agreed if not visit.model[0].tie]
    reasons = [_reason(found) for found in ordinary if not found.counts]
    if reasons:
        text = f"{len(reasons)} of {len(ordinary)} points were left out, the first since {reasons[0].rstrip('.')}."
        if 2 * len(reasons) > len(ordinary):
            verdict.doubts.append(text)
        else:
            verdict.note(text)


def _reason(found: Agreement) -> str:
    return found.left_out or "the reference has no sharp, finite derivatives"


def _blur(found: Agreement) -> float:
    if not (found.reference and found.reference.numeric):
        return 0.0
    error, size = found.reference.error[:, 0, 1:], found.reference.size[:, 0, 1:]
    return float((error[size > 0] / size[size > 0]).max(initial=0.0))


def _why_not(search: Search, agreed: Agreed) -> str:
    if agreed:
        reason = _reason(next((found for _, found in agreed if found.left_out), agreed[0][1]))
        return f"No point gave a comparison, since {reason.rstrip('.')}."
    last = search.last_invalid
    reason = last.plain.complaint if last and last.plain.error else "no finite number that depends on a float"
    return f"No valid point was found (the last try gave {reason}). Name an inputs file with --inputs."


def _proved(counted: list[tuple[Visit, Agreement]]) -> bool:
    """Whether the expanded code is proved on every path that was run."""
    expanded = [(visit, found.claims) for visit, found in counted if visit.subject.expansion_for(visit.point)]
    if not expanded or any(claims is None for _, claims in expanded):
        return False
    paths: dict[Hashable, Path] = {}
    for visit, claims in expanded:
        point, runs = visit.point, (visit.model[0], visit.generated[0])
        options = repr([each for name, each in point.arguments.items() if name not in point.variables])
        ties = [tie for run in runs for tie in run.ties]
        paths[visit.path, point.variables, options, runs[0].length] = Path(
            len(point.x), visit.model[1], claims or [], ties
        )
    arithmetic = Arithmetic(WORK)
    return all(proves(path, arithmetic) for path in paths.values())
