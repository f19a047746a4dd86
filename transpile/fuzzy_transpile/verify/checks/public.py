"""The function that users call, against the reference."""

from random import Random
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, PropagationError, Result

from ..findings import is_note
from ..independent.reference import Reference, of_solved_equations
from ..points import call
from ..subject import Outcome, Visit, numbers_in
from ..symbolic.steps import Table
from .agreement import Agreement, beyond, fault, require_none, require_values
from .given import Given, lies_between_sides
from .intervals import check_intervals

_MOST_ENTRIES = 4_500_000  # Of all the outputs' Hessians.
_SLOWDOWN = 600  # How many plain runs a traced call may take.


class PublicCheck:
    def __init__(self, visit: Visit, found: Agreement, given: Given | None) -> None:
        """`given` is there only at the inputs file's own point. Elsewhere the errors are made up."""
        self.visit, self.subject, self.found, self.given = visit, visit.subject, found, given
        self._has_hessians = True

    def check(self, reference: Reference) -> None:
        """Raises Wrong, and otherwise adds to `found`."""
        visit, found, name = self.visit, self.found, self.subject.name
        stated = self.given.stated if self.given else {}
        # An earlier result brings its own inputs, and the reference has derivatives only by this function's.
        is_chained = any(isinstance(each, Result) for each in stated.values())
        try:
            results = self._results(stated if stated and not is_chained else self._measured())
            values, gradients, hessians = _derivatives(results)
        except (PropagationError, TimeoutError) as error:
            found.left_out = f"the function gives no result: {error}"
            return
        if gradients.shape[1] != len(visit.point.x):
            raise fault(visit, "the inputs", ", ".join(visit.point.names), ", ".join(results[0].inputs), name)
        found.public = reference.laid_out(values, gradients, hessians)
        require_values(visit, reference, found.public, name)
        if hessians is None:
            self._has_hessians = False
            found.remark = "The Hessian is too large, so only the gradient and the first order were compared."
        on_kink = visit.model[0].kink  # It may be no more than a tie inside a solver.
        if results[0].form == "traced" and (on_kink or not reference.is_conclusive or self._faults(reference).any()):
            # The runtime differentiates a solver's equation, where sympy and short steps follow its iteration.
            if solved := next((each for each in of_solved_equations(visit, reference) if each.is_conclusive), None):
                found.reference, reference, on_kink = solved, solved, False
                found.public = solved.laid_out(values, gradients, hessians)
        if not on_kink:
            self._compare(reference, results)
        derived = None
        if found.compared and reference.directions is None:
            derived = np.where(np.isfinite(reference.table), reference.table, found.public)
        self._check_intervals(results, derived)
        if is_chained and (chained := self._call(stated).returned):
            self._check_intervals(list(chained.values()), None)

    def _measured(self) -> dict[str, Any]:
        point, chance, own = self.visit.point, Random(0), self.subject.signature.parameters
        arguments = point.filled(point.x)
        for name in point.variables:
            size = np.where(np.equal(arguments[name], 0), 1.0, np.abs(arguments[name]))[()]
            errors: dict[str, Any] = {part: size * chance.uniform(1e-6, 2e-6) for part in ("systematic", "std")}
            arguments[name] = whole = Measurement(arguments[name], **errors)
            if name in own and own[name].kind is own[name].VAR_POSITIONAL:
                parts = zip(*map(np.ravel, (whole.value, whole.systematic, errors["std"])), strict=True)
                arguments[name] = [Measurement(x, systematic=bound, std=std) for x, bound, std in parts]
        return arguments

    def _call(self, arguments: dict[str, Any]) -> Outcome:
        subject = self.subject
        return subject.attempt(lambda: numbers_in(call(subject.public, subject.signature, arguments)), _SLOWDOWN)

    def _results(self, arguments: dict[str, Any]) -> list[Result]:
        visit, name, outcome = self.visit, self.subject.name, self._call(arguments)
        if isinstance(outcome.error, PropagationError | TimeoutError):
            raise outcome.error
        if outcome.error:
            raise fault(visit, "the result", "numbers", outcome.complaint, name)
        results = list(outcome.returned.values())
        if list(outcome.returned) != visit.keys or not all(isinstance(each, Result) for each in results):
            raise fault(visit, "what is returned", repr(visit.plain.returned)[:200], repr(results)[:200], name)
        return results

    def _compare(self, reference: Reference, results: list[Result]) -> None:
        visit, found, wrong = self.visit, self.found, self._faults(reference)
        if wrong.any() and self.given:
            # Differences cannot see that they stand on a kink.
            if reference.numeric and not reference.is_conclusive and lies_between_sides(visit, self.given, found):
                return
        elif wrong.any() and results[0].form == "traced":
            if doubts := [text for each in results for text in each.warnings if not is_note(text)]:
                found.left_out = f"the result itself warns: {doubts[0]}"
                return
        require_none(wrong, visit, reference, found.public, self.subject.name)
        found.compared = True

    def _faults(self, reference: Reference) -> Any:
        given, expanded = self.found.public, self.found.expanded
        known = np.isfinite(reference.table)
        if not known.all():
            known &= np.isfinite(given)
        known[:, 1:, 1:] &= self._has_hessians
        known[:, 0, 0] = False
        if expanded is not None and reference.directions is None:
            known &= given != expanded  # Those have been judged by their expressions.
        # The tolerance is dear to find, and is seldom needed.
        wrong = known & beyond(given, reference, 1e-11 * abs(reference.table))
        return wrong & beyond(given, reference, reference.tolerance()) if wrong.any() else wrong

    def _check_intervals(self, results: list[Result], derived: Table) -> None:
        _, gradients, hessians = _derivatives(results)
        own = [(gradient, None if hessians is None else hessians[at]) for at, gradient in enumerate(gradients)]
        check_intervals(self.visit, results, own, derived)


def _derivatives(results: list[Result]) -> tuple[Any, Any, Any]:
    """The values, the gradients, and the Hessians or None."""
    gradients = np.array([each.gradient for each in results])
    is_small = gradients.size * gradients.shape[1] <= _MOST_ENTRIES
    hessians = np.array([each.hessian for each in results]) if is_small else None
    return np.array([each.value for each in results], dtype=float), gradients, hessians
