"""One statement's own partial derivatives, by the measured variables that it reads."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from fuzzy_runtime.rules.rule import ARGUMENTS, Rule
from fuzzy_runtime.rules.table import TABLE

from ..ir import syntax as s
from ..ir.algebra import (
    ONE,
    ZERO,
    Monomial,
    is_multiple,
    is_simple,
    is_zero,
    literal,
    power,
    product,
    simplified,
    terms_of,
    total,
)
from ..names.scope import Scope
from .steps import By, Partials, Step, derivative_of, firsts, in_order, pair, role_of, variables_of

Steps = Mapping[s.Variable, Step]


def _gradient(formula: s.Expr, steps: Steps) -> dict[Step, s.Expr]:
    """The sum rule, the product rule and the rule for a constant power."""
    if isinstance(formula, s.Name | s.Temp):
        return {steps[formula]: ONE} if formula in steps else {}
    if not any(each in steps for each in formula.variables):
        return {}
    match formula:
        case s.Unary("+", operand):
            return _gradient(operand, steps)
        case s.Binary(base, "**", exponent):
            outer = product(exponent, power(base, total([exponent, literal(-1)])))
            return {step: product(outer, inner) for step, inner in _gradient(base, steps).items()}
    terms = defaultdict(list)
    for term in terms_of(formula):
        for at, factor in enumerate(term.factors):
            assert factor != formula, f"{formula} is not arithmetic"
            if at < len(term.above):
                others = term._replace(above=term.above[:at] + term.above[at + 1 :])
            else:
                others = term.times(Monomial(-1, below=(factor,)))
            for step, inner in _gradient(factor, steps).items():
                terms[step].append(product(others.expr(), inner))
    return {step: total(each) for step, each in terms.items()}


def of_arithmetic(formula: s.Expr, steps: Steps) -> Partials:
    gradient = _gradient(formula, steps)
    found: Partials = {(step,): first for step, first in gradient.items()}
    for a, first in gradient.items():
        found |= {(a, b): second for b, second in _gradient(first, steps).items() if a.order <= b.order}
    return {by: each for by, each in found.items() if not is_zero(each)}


def composed(outer: Callable[..., s.Expr], inner: Sequence[Partials]) -> Partials:
    """The derivatives of f(a, b, ...): fᵢ = Σ fₐ·aᵢ, and fᵢⱼ = Σ fₐ·aᵢⱼ + Σ f_ab·aᵢ·bⱼ.

    `outer(a)` is fₐ and `outer(a, b)` is f_ab, by the arguments' positions. `inner` are the arguments' derivatives.
    """
    terms: dict[By, list[s.Expr]] = defaultdict(list)
    gradients = {a: firsts(each) for a, each in enumerate(inner) if each}
    for a in gradients:
        for by, formula in inner[a].items():
            terms[by].append(product(outer(a), formula))
    for a, of_a in gradients.items():
        for b, of_b in gradients.items():
            if not is_zero(curvature := outer(min(a, b), max(a, b))):
                for i, j in ((i, j) for i in of_a for j in of_b if i.order <= j.order):
                    terms[pair(i, j)].append(product(curvature, of_a[i], of_b[j]))
    return {by: formula for by, each in terms.items() if not is_zero(formula := total(each))}


class OwnPartials:
    """Writes the partials of one `Measure` into its step's room."""

    def __init__(self, scope: Scope, statement: s.Measure, steps: Steps, known: dict[s.Expr, s.Variable]) -> None:
        """`known` are the calls that a variable holds already, such as the cosine that a sine's slope needs."""
        self.scope, self.statement, self.steps, self.known = scope, statement, steps, known
        self.step = Step(statement.target)
        self.products: list[tuple[Monomial, s.Expr]] = []  # Those that have a name, which later formulas can use.

    def written(self) -> Step:
        formula = self.statement.formula
        if isinstance(formula, s.Applied):
            formulas = self._by_rule(formula)
        else:
            formulas = of_arithmetic(formula, self.steps)
            self._offer(formula, self.statement.target)
        for by in in_order(formulas):
            name = derivative_of(self.statement.target, variables_of(by))
            self.step.partials[by] = self._let(self._shortened(formulas[by]), name, role_of(by))
            if len(by) == 1:
                self._offer(formulas[by], self.step.partials[by])
        return self.step

    def _let(self, formula: s.Expr, name: s.Temp, role: s.Role) -> s.Expr:
        if is_simple(formula) or is_multiple(formula):
            return formula
        reads_a_table = isinstance(self.statement.formula, s.Applied) and None in self._rule().first
        self.step.room.append(s.Let(name, formula, "first" if reads_a_table else role))  # A table may change later.
        return name

    def _offer(self, formula: s.Expr, name: s.Expr) -> None:
        if isinstance(name, s.Name | s.Temp) and len((whole := Monomial.of(formula)).factors) > 1:
            self.products.append((whole, name))
            self.products.sort(key=lambda each: -len(each[0].factors))

    def _shortened(self, formula: s.Expr) -> s.Expr:
        """-a / b / b becomes -f / b, where f = a / b. Nothing is divided by what the model does not divide by."""
        if not self.products:
            return formula
        terms = []
        for term in terms_of(formula):
            for whole, name in self.products:
                while (rest := term.without(whole)) is not None:
                    term = rest._replace(above=(name, *rest.above))
            terms.append(term.expr())
        return total(terms)

    def _rule(self) -> Rule:
        assert isinstance(call := self.statement.formula, s.Applied)
        return TABLE[call.name, len(call.arguments)]

    def _by_rule(self, call: s.Applied) -> Partials:
        rule, result = self._rule(), self.statement.target

        @cache
        def meaning(name: str) -> s.Expr | None:
            if name == "f":
                return result
            if name in tuple(ARGUMENTS):
                return call.arguments[ARGUMENTS.index(name)]
            if name in rule.shared:
                return self._let(filled(rule.shared[name]), s.Temp(name), "first")
            return outer(ARGUMENTS.index(name[1])) if name[0] == "f" and name[1:] in tuple(ARGUMENTS) else None

        def filled(text: str) -> s.Expr:
            return _with_known(simplified(self.scope.formula(text, meaning), {}), self.known)

        @cache
        def outer(*by: int) -> s.Expr:
            text = rule.first[by[0]] if len(by) == 1 else rule.second.get("".join(ARGUMENTS[at] for at in by))
            formula = filled(text) if text else ZERO
            if all(isinstance(each, s.Name | s.Temp | s.Outer | s.Number) for each in Monomial.of(formula).factors):
                return formula
            name = derivative_of(result, [call.arguments[at] for at in by])
            return self._let(formula, name, "first" if len(by) == 1 else "second")

        inner = [
            of_arithmetic(each, self.steps) if partial else {}
            for each, partial in zip(call.arguments, rule.first, strict=True)
        ]
        return composed(outer, inner)


def _with_known(formula: s.Expr, known: Mapping[s.Expr, s.Variable]) -> s.Expr:
    if isinstance(formula, s.Call) and formula in known:
        return known[formula]
    return formula.map(lambda each: _with_known(each, known))
