"""The expanded code, called directly, against the reference."""

from random import Random
from typing import Any

import numpy as np

from fuzzy_runtime.calling.raw import output_routes
from fuzzy_runtime.errors import NotExpanded
from fuzzy_runtime.generated.expansion import Expansion
from fuzzy_runtime.structure import leaves

from ..independent.reference import Reference
from ..subject import Outcome, Visit, numbers_in
from ..symbolic.numbers import is_number, step_of
from ..symbolic.rewrite import HANDLER
from ..symbolic.steps import Step, Table, is_singular, leading_to, rounded_constants, rounding_error, table
from .agreement import Agreement, Claims, beyond, fault, require_none, require_values
from .decisions import check_decisions

_SMALLEST, _LARGEST = 1e-70, 1e70  # Beyond these, the fourth power in a second derivative leaves the floats.


class ExpandedCheck:
    def __init__(self, visit: Visit, expansion: Expansion) -> None:
        self.visit, self.expansion, self.where = visit, expansion, expansion.derivatives.__name__

    def check_refusal(self) -> None:
        """Where the model refuses its arguments, the generated code must not give a result."""
        if not self.visit.expanded({}).error:
            raise fault(self.visit, "the check of the arguments", self.visit.plain.complaint, "a result", self.where)

    def check(self, reference: Reference, found: Agreement) -> None:
        """Raises Wrong, and otherwise adds to `found`."""
        visit = self.visit
        outcome = visit.expanded({})
        if isinstance(outcome.error, NotExpanded) or output_routes(self.expansion, visit.plain.returned) is None:
            return
        if outcome.error:
            if not self._may_raise(outcome, reference):
                raise fault(visit, "the list of derivatives", "numbers", outcome.complaint, self.where)
            found.raised = outcome.complaint
            return
        self._require_layout(outcome.returned)
        floats = self._laid_out(self._claims(outcome.returned))
        require_values(visit, reference, floats, self.where)
        is_finite = np.isfinite(floats).all()
        if is_finite:  # Otherwise the runtime traces the call, whatever the flag says.
            check_decisions(visit, self.expansion)
        if visit.model[0].kink or (reference.directions is not None and not is_finite):
            return
        known = np.isfinite(reference.table)
        if not is_finite and self._is_special(reference):
            known &= np.isfinite(floats)
        run, symbolic = visit.generated
        if reference.numeric or run.lost:
            given = reference.laid_out(floats[:, 0, 0], floats[:, 0, 1:], floats[:, 1:, 1:])
            require_none(known & beyond(given, reference, reference.tolerance()), visit, reference, given, self.where)
        else:
            found.claims = self._claims(symbolic)
            self._require_exact(found.claims, reference, known, floats)
        found.expanded = floats

    def _require_layout(self, raw: Any) -> None:
        visit, count = self.visit, 1 + len(self.expansion.columns()) + self.expansion.has_flag
        if not isinstance(raw, tuple) or len(raw) != count:
            raise fault(visit, "the list of derivatives", f"a tuple of {count}", repr(raw)[:200], self.where)
        if list(numbers_in(raw[0])) != visit.keys or _texts(raw[0]) != _texts(visit.plain.returned):
            raise fault(visit, "what is returned", repr(visit.plain.returned)[:200], repr(raw[0])[:200], self.where)

    def _require_exact(self, claims: Claims, reference: Reference, known: Any, floats: Table) -> None:
        """Compare the expressions themselves, evaluated to 60 digits."""
        exact = self._laid_out(claims)
        known = known & (np.isfinite(exact) | ~np.isfinite(floats))
        if not (known & (exact != reference.table)).any():
            return
        noise = rounding_error(lambda chance: self._laid_out(claims, chance), exact) + reference.error
        noise = np.where(np.isfinite(exact), noise, 0.0)
        # The rounding of floats is allowed for only where a constant was worked out in them on one side alone.
        steps = (step for each in claims for step in each.values())
        if rounded_constants(steps) == rounded_constants(self.visit.model[1]):
            noise = 1e-25 * noise + reference.floor
        require_none(known & beyond(exact, reference, 30 * noise), self.visit, reference, exact, self.where)

    def _claims(self, raw: Any) -> Claims:
        variables = self.visit.point.variables
        claims: dict[Any, dict[tuple[int, ...], Step]] = {
            key: {(): step_of(each)} for key, each in numbers_in(raw[0]).items()
        }
        for (route, by), derivative in zip(self.expansion.columns(), raw[1:], strict=False):
            names = [self.expansion.inputs[at] for at in by]
            if (route, ()) not in claims or not set(names) <= set(variables):
                continue
            if isinstance(derivative, np.ndarray):
                derivative = derivative[()]
            own, key = claims[route, ()], tuple(sorted(map(variables.index, names)))
            step = step_of(derivative if is_number(derivative) else np.nan)
            # The runtime adds up a derivative that is listed twice.
            own[key] = Step("add", (own[key], step), own[key].value + step.value) if key in own else step
        return list(claims.values())

    def _laid_out(self, claims: Claims, rounding: Random | None = None) -> Table:
        steps = [step for each in claims for step in each.values()]
        values = iter(table(steps, 0, order=0, rounding=rounding).flat)
        size = len(self.visit.point.x) + 1
        found = np.zeros((len(claims), size, size))
        for entries, each in zip(found, claims, strict=True):
            for by in each:
                i, j = [0] * (2 - len(by)) + [at + 1 for at in by]
                entries[i, j] = entries[j, i] = next(values)
        return found

    def _may_raise(self, outcome: Outcome, reference: Reference) -> bool:
        if any(site[-1] == HANDLER for site in self.visit.model[0].reached):
            return True  # Expanded code leaves the model's own `except` to the traced form.
        return isinstance(outcome.error, ArithmeticError | ValueError) and self._is_special(reference)

    def _is_special(self, reference: Reference) -> bool:
        """Whether right formulas may fail here, at a zero or at the end of the floats. The runtime then traces."""
        (run, outputs), point = self.visit.model, self.visit.point
        exact = [point.arguments.get(name) for name in self.expansion.inputs if name not in point.variables]
        if any(type(each) in (int, float) for each in exact):
            return True  # The reference says nothing of derivatives by an exact argument. Other points vary it.
        if run.kink or any(map(is_singular, run.functions)):
            return True
        if run.lost:
            return not (reference.is_conclusive and point.x.all())
        moving: set[Step] = set()
        for step in leading_to(outputs):
            if step.position >= 0 or not moving.isdisjoint(step.operands):
                moving.add(step)
        is_extreme = any(not _SMALLEST < abs(step.value) < _LARGEST for step in moving)
        return is_extreme or not np.isfinite(reference.table).all()


def _texts(returned: Any) -> list[Any]:
    return [leaf for _, leaf in leaves(returned) if type(leaf) in (str, bool)]
