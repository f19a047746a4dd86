"""The comparisons at one point: of the expanded code, of the public function, and of the warnings."""

from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

import fuzzy_runtime
from fuzzy_runtime import Measurement, PropagationError, Result
from fuzzy_runtime.errors import NotExpanded
from fuzzy_runtime.structure import leaves

from .findings import Failure
from .independent.interval import Errors
from .independent.reference import Reference, by_differences, by_sympy
from .points import call
from .subject import Outcome, Visit, numbers_in
from .symbolic.numbers import is_number, step_of
from .symbolic.rewrite import HANDLER
from .symbolic.steps import Step, Table, is_singular, leading_to, rounded_constants, rounding_error, table

_MOST_ENTRIES = 4_500_000  # Of all the outputs' Hessians.
Claims = list[dict[tuple[int, ...], Step]]  # For each output, what is given as its derivative by these variables.


class Wrong(Exception):
    def __init__(self, failures: list[Failure]) -> None:
        self.failures = failures


@dataclass
class Agreement:
    """What a point has shown, where it has shown no fault."""

    reference: Reference | None = None
    claims: Claims | None = None  # The expanded code's expressions, if they were compared exactly.
    expanded: bool = False  # Whether the expanded code was compared.
    compared: bool = False  # Whether the public function was.
    raised: str = ""  # What the expanded code raised, at a point where it may.
    refusal: str = ""  # Why the public function gave no result.
    remark: str = ""


class Comparison:
    def __init__(self, visit: Visit, stated: dict[str, Any] | None = None) -> None:
        """`stated` are the user's own measurements at this point. Otherwise some are made up."""
        self.visit, self.subject, self.point, self.stated = visit, visit.subject, visit.point, stated
        self.found = Agreement()
        self._expanded: Table = None  # Its floats, once they are known to be right but for rounding.

    def agreement(self) -> Agreement:
        """Raises Wrong."""
        visit, found = self.visit, self.found
        found.reference = by_sympy(visit) or by_differences(visit)
        if found.reference is None:
            found.remark = "Points were left out where the model is too slow for differences."
            return found
        if self.subject.suits(self.point):
            self._check_expanded(found.reference)
        self._check_public(found.reference)
        return found

    def check_refusal(self) -> None:
        """Where the model refuses its arguments, the generated code must not give a result."""
        subject, point = self.subject, self.point
        if subject.suits(point) and not subject.attempt(lambda: subject.raw(point.filled(point.x), {})).error:
            raise self._wrong("the check of the arguments", self.visit.plain.complaint, "a result", self._raw_name)

    @property
    def _raw_name(self) -> str:
        return getattr(self.subject.expansion and self.subject.expansion.derivatives, "__name__", "")

    def _wrong(self, quantity: str, expected: float | str, found: float | str, where: str) -> Wrong:
        return Wrong([Failure(self.subject.name, quantity, self.point.arguments, expected, found, where)])

    def _require(self, reference: Reference, found: Table, wrong: Any, where: str) -> None:
        names = self.point.names if reference.directions is None else [f"(direction {k})" for k in (1, 2, 3)]
        failures = []
        for output, i, j in np.argwhere(np.triu(wrong))[:3].tolist():
            name = self.subject.output_name(self.visit.keys[output])
            by = f"d{names[j - 1]}²" if i == j > 0 else " ".join(f"d{names[at - 1]}" for at in (i, j) if at)
            quantity = f"d{'²' * (i > 0)}{name}/{by}" if j else f"the value of {name}"
            both = float(reference.table[output, i, j]), float(found[output, i, j])
            failures += self._wrong(quantity, *both, where).failures
        if failures:
            raise Wrong(failures)

    def _claims(self, raw: Any) -> Claims:
        assert self.subject.expansion
        expansion, variables = self.subject.expansion, self.point.variables
        claims = {key: {(): step_of(each)} for key, each in numbers_in(raw[0]).items()}
        for (route, by), slope in zip(expansion.columns(), raw[1:], strict=False):
            names = [expansion.inputs[at] for at in by]
            if (route, ()) in claims and set(names) <= set(variables):
                slope = slope[()] if isinstance(slope, np.ndarray) else slope
                own: dict[Any, Step] = claims[route, ()]
                key, step = tuple(sorted(map(variables.index, names))), step_of(slope if is_number(slope) else np.nan)
                own[key] = Step("add", (own[key], step), own[key].value + step.value) if key in own else step
        return list(claims.values())  # type: ignore[arg-type]

    def _laid_out(self, claims: Claims, rounding: Random | None = None) -> Table:
        values = iter(table([step for each in claims for step in each.values()], 0, order=0, rounding=rounding).flat)
        found = np.zeros((len(claims), len(self.point.x) + 1, len(self.point.x) + 1))
        for row, each in zip(found, claims, strict=True):
            for by in each:
                i, j = (-1, -1, *by)[-2:]
                row[i + 1, j + 1] = row[j + 1, i + 1] = next(values)
        return found

    def _check_expanded(self, reference: Reference) -> None:
        subject, visit, expansion, where = self.subject, self.visit, self.subject.expansion, self._raw_name
        assert expansion
        outcome = subject.attempt(lambda: subject.raw(self.point.filled(self.point.x), {}), 100)
        raw = outcome.returned
        if isinstance(outcome.error, NotExpanded) or expansion.routes(visit.plain.returned) is None:
            return
        if outcome.error:
            # Expanded code leaves the model's own `except` to the traced form.
            handled = any(site[-1] == HANDLER for site in visit.model[0].reached)
            if not (handled or isinstance(outcome.error, ArithmeticError | ValueError) and self._is_special(reference)):
                raise self._wrong("the list of derivatives", "numbers", outcome.complaint, where)
            self.found.raised = outcome.complaint
            return
        count = 1 + len(expansion.columns()) + expansion.has_flag
        if not isinstance(raw, tuple) or len(raw) != count:
            raise self._wrong("the list of derivatives", f"a tuple of {count}", repr(raw)[:200], where)
        if list(numbers_in(raw[0])) != visit.keys or _texts(raw[0]) != _texts(visit.plain.returned):
            raise self._wrong("what is returned", repr(visit.plain.returned)[:200], repr(raw[0])[:200], where)
        floats = self._laid_out(self._claims(raw))
        self._require_values(reference, floats, where)
        if visit.model[0].tie:
            self._check_warnings()
        if visit.model[0].kink or reference.directions is not None and not np.isfinite(floats).all():
            return
        run, symbolic = visit.generated
        known = np.isfinite(reference.table)
        if not np.isfinite(floats).all() and self._is_special(reference):
            known &= np.isfinite(floats)
        if reference.numeric or run.lost:
            found = _projected(reference, floats[:, 0, 0], floats[:, 0, 1:], floats[:, 1:, 1:])
            self._require(reference, found, known & _beyond(found, reference, reference.tolerance()), where)
        else:
            claims = self._claims(symbolic)
            exact = self._laid_out(claims)
            known &= np.isfinite(exact) | ~np.isfinite(floats)
            if (known & (exact != reference.table)).any():
                noise = rounding_error(lambda chance: self._laid_out(claims, chance), exact) + reference.error
                noise = np.where(np.isfinite(exact), noise, 0.0)
                # Both are good to 60 digits, unless one of them has a constant that was worked out in floats.
                steps = (step for each in claims for step in each.values())
                if rounded_constants(steps) == rounded_constants(visit.model[1]):
                    noise = 1e-25 * noise + reference.floor
                self._require(reference, exact, known & _beyond(exact, reference, 30 * noise), where)
            self.found.claims = claims
        self._expanded, self.found.expanded = floats, True

    def _require_values(self, reference: Reference, floats: Table, where: str) -> None:
        for key, right, given in zip(
            self.visit.keys, self.visit.values.tolist(), floats[:, 0, 0].tolist(), strict=True
        ):
            # They are the same to the last bit, but for sums that a library adds in its own order.
            if right != given and not abs(right - given) <= reference.tolerance()[self.visit.keys.index(key), 0, 0]:
                raise self._wrong(f"the value of {self.subject.output_name(key)}", right, given, where)

    def _is_special(self, reference: Reference) -> bool:
        """Whether right formulas may fail here, at a zero or at the end of the floats. The runtime then traces."""
        run, outputs = self.visit.model
        inputs, arguments = self.subject.expansion.inputs if self.subject.expansion else (), self.point.arguments
        if any(type(arguments.get(name)) in (int, float) for name in inputs if name not in self.point.variables):
            return True  # The reference says nothing of derivatives by an exact argument. Other points vary it.
        if run.kink or any(map(is_singular, run.functions)):
            return True
        if run.lost:
            return not (reference.is_conclusive and self.point.x.all())
        steps = leading_to(outputs)
        moving: set[Step] = set()
        for step in steps:
            if step.position >= 0 or not moving.isdisjoint(step.operands):
                moving.add(step)
        extreme = any(not 1e-70 < abs(step.value) < 1e70 for step in moving)
        return extreme or not np.isfinite(reference.table).all()

    def _measured(self, only: str | None = None) -> dict[str, Any]:
        arguments, chance, own = self.point.filled(self.point.x), Random(0), self.subject.signature.parameters
        for name in self.point.variables:
            size = np.where(arguments[name] == 0, 1.0, abs(arguments[name]))[()] * (only in (None, name))
            errors = {part: size * chance.uniform(1e-6, 2e-6) for part in ("systematic", "std")}
            arguments[name] = Measurement(arguments[name], **errors)
            if name in own and own[name].kind is own[name].VAR_POSITIONAL:
                stated = arguments[name]
                parts = zip(stated.value, stated.systematic, stated.std, strict=True)
                arguments[name] = [Measurement(x, systematic=bound, std=std) for x, bound, std in parts]
        return arguments

    def _call(self, function: Any, arguments: dict[str, Any]) -> Outcome:
        return self.subject.attempt(lambda: numbers_in(call(function, self.subject.signature, arguments)), 600)

    def _check_warnings(self) -> None:
        """At a tie, a kink or a step, the expanded code must not keep back a warning that tracing would give."""
        public, expansion = self.subject.public, self.subject.expansion
        assert expansion
        traced = fuzzy_runtime.model(public._origin, public.original)(public)
        for name in expansion.inputs:
            if name in self.point.variables:
                due, given = (self._call(each, self._measured(name)).returned or {} for each in (traced, public))
                for key in due.keys() & given.keys():
                    if due[key].warnings and not given[key].warnings:
                        quantity = f"the warning for an error in {name}"
                        raise self._wrong(quantity, due[key].warnings[0], "no warning", self._raw_name)

    def _check_public(self, reference: Reference) -> None:
        subject, visit, found, name = self.subject, self.visit, self.found, self.subject.name
        chained = any(isinstance(each, Result) for each in (self.stated or {}).values())
        outcome = self._call(subject.public, self._measured() if chained else self.stated or self._measured())
        if isinstance(outcome.error, PropagationError | TimeoutError):
            found.refusal = str(outcome.error)
            return
        if outcome.error:
            raise self._wrong("the result", "numbers", outcome.complaint, name)
        results = list(outcome.returned.values())
        if list(outcome.returned) != visit.keys or not all(isinstance(each, Result) for each in results):
            raise self._wrong("what is returned", repr(visit.plain.returned)[:200], repr(results)[:200], name)
        try:
            values, gradients, hessians = _derivatives(results)
        except PropagationError as error:
            found.refusal = str(error)
            return
        if gradients.shape[1] != len(self.point.x):
            raise self._wrong("the inputs", ", ".join(self.point.names), ", ".join(results[0].inputs), name)
        given = _projected(reference, values, gradients, hessians)
        self._require_values(reference, given, name)
        if hessians is None:
            found.remark = "The Hessian is too large, so only the gradient and the first order were compared."
        if not visit.model[0].kink:
            wrong = self._public_faults(reference, given, hessians is not None)
            # The runtime differentiates a solver's equation, where sympy and short steps follow its iteration.
            for coarse in (False, True)[reference.numeric :]:
                second = wrong.any() and results[0].form == "traced" and by_differences(visit, coarse=coarse)
                other = _projected(second, values, gradients, hessians) if second else None
                if (
                    second
                    and np.isfinite(second.error).all()
                    and not self._public_faults(second, other, hessians is not None).any()
                ):
                    found.reference, reference, given, wrong = second, second, other, np.zeros_like(second.table, bool)
            if wrong.any() and results[0].form == "traced" and (doubts := [w for r in results for w in r.warnings]):
                found.remark = f"Points were left out where the result itself warns: {doubts[0]}"
                return
            may_iterate = reference.numeric or visit.model[0].comparisons
            if wrong.any() and results[0].form == "traced" and may_iterate and _is_slight(reference, given, wrong):
                # It is neither a pass nor a failure: a function with only such points is not checked.
                found.remark = "Points were left out where the derivatives differ as a loose solver's would."
                return
            self._require(reference, given, wrong, name)
            found.compared = True
        usable = found.compared and reference.directions is None
        self._check_intervals(
            results, np.where(np.isfinite(reference.table), reference.table, given) if usable else None
        )
        if chained and self.stated and (real := self._call(subject.public, self.stated).returned):
            self._check_intervals(list(real.values()), None)

    def _public_faults(self, reference: Reference, given: Table, has_hessian: bool) -> Any:
        known = np.isfinite(reference.table)
        if not known.all():
            known &= np.isfinite(given)
        known[:, 1:, 1:] &= has_hessian
        known[:, 0, 0] = False
        if self._expanded is not None and reference.directions is None:
            known &= given != self._expanded
        wrong = known & _beyond(given, reference, 1e-11 * abs(reference.table))
        return wrong & _beyond(given, reference, reference.tolerance()) if wrong.any() else wrong

    def _check_intervals(self, results: list[Result], derived: Table) -> None:
        """From the reference's derivatives, or where there are none for each input, from the result's own."""
        errors, chosen = Errors(results[0]._evaluation.inputs), self.subject.public._settings
        _, gradients, hessians = _derivatives(results)
        for at, (key, result) in enumerate(zip(self.visit.keys, results, strict=True)):
            own: Any = gradients[at], None if hessians is None else hessians[at]
            g, h = own if derived is None else (derived[at, 0, 1:], derived[at, 1:, 1:])
            checks = [("first-order ", result.first_order, False)]
            if chosen.order == 1 or (own[1] is not None and result.curvature == "exact"):
                checks.append(("", result.fuzzy, chosen.order == 2))
            output = self.subject.output_name(key)
            for label, fuzzy, second in checks:
                right = errors.result(g, h if second else None)
                # The derivatives have agreed within their tolerance, and what they differ by carries over.
                slack = sum(map(abs, errors.sizes(g - own[0], h - own[1] if second else None)))
                allowed = 2 * slack @ errors.systematic, 4 * slack @ errors.sigma
                # Correlated parts can cancel, which leaves the root of a rounding error.
                cancelled = 0.0, 1e-7 * len(errors.pairs[2]) * (abs(errors.sizes(g, None)[0]) @ errors.sigma)
                parts = zip(("systematic bound", "σ"), right, (fuzzy.systematic, fuzzy.sigma), strict=True)
                for (part, due, given), more, most in zip(parts, allowed, cancelled, strict=True):
                    if abs(due - given) > 1e-9 * due + more + (most if due < 1e3 * most else 0) + 1e-300:
                        raise self._wrong(f"the {label}{part} of {output}", due, given, self.subject.name)
            width = result.fuzzy.systematic + errors.k * result.fuzzy.sigma
            for end, sign, given in zip(("lower", "upper"), (-1, 1), result.interval, strict=True):
                due = float(result.value) + sign * width
                if abs(due - given) > 1e-9 * width + 1e-15 * abs(due):
                    raise self._wrong(f"the {end} end of {output}", due, given, self.subject.name)


def _beyond(found: Table, reference: Reference, tolerance: Table) -> Any:
    """A tolerance that is not a number decides nothing, but a derivative that is none is wrong."""
    return (abs(found - reference.table) > tolerance + 1e-300) | (~np.isfinite(found) & np.isfinite(tolerance))


def _is_slight(reference: Reference, found: Table, wrong: Any) -> bool:
    allowed = 0.25 * reference.size
    allowed[:, 0, :] = allowed[:, :, 0] = 0.02 * reference.size[:, 0]
    return not (wrong & _beyond(found, reference, allowed)).any()


def _texts(returned: Any) -> list[Any]:
    return [leaf for _, leaf in leaves(returned) if type(leaf) in (str, bool)]


def _derivatives(results: list[Result]) -> tuple[Any, Any, Any]:
    gradients = np.array([each.gradient for each in results])
    small = gradients.size * gradients.shape[1] <= _MOST_ENTRIES
    hessians = np.array([each.hessian for each in results]) if small else None
    return np.array([each.value for each in results], dtype=float), gradients, hessians


def _projected(reference: Reference, values: Any, gradients: Any, hessians: Any) -> Table:
    along, found = reference.directions, np.full_like(reference.table, np.nan)
    found[:, 0, 0] = values
    found[:, 0, 1:] = found[:, 1:, 0] = gradients if along is None else gradients @ along.T
    if hessians is not None:
        found[:, 1:, 1:] = hessians if along is None else along @ hessians @ along.T
    return found
