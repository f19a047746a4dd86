"""How far the inputs' errors can move a value: Σ |slope|·reach + Σ |second derivative|·reach·reach, step by step.

That ignores cancellation, so it errs only towards a needless probe.
"""

from ..ir import syntax as s
from ..ir.algebra import Monomial, is_simple, literal, product, total
from ..names.scope import Scope
from .partials import Steps, of_arithmetic
from .steps import Partials, Step, leading_to


def reach_name(variable: s.Expr) -> s.Temp:
    return s.Temp("reach_{}", (variable,))


def reach_of(formula: s.Expr, steps: Steps, scope: Scope) -> s.Expr:
    """Each step that this needs gets a statement for its own reach, beside its partials."""
    partials = of_arithmetic(formula, steps)
    for step in leading_to((step for by in partials for step in by), lambda step: step.reach is not None):
        step.reach = _bound(step.partials, scope)
        if not is_simple(step.reach):
            step.room.append(s.Let(name := reach_name(step.variable), step.reach, "decision"))
            step.reach = name
    return _bound(partials, scope)


def with_reaches(condition: s.Expr, steps: Steps, scope: Scope) -> s.Expr:
    if isinstance(condition, s.Reach):
        return reach_of(condition.value, steps, scope)
    return condition.map(lambda each: with_reaches(each, steps, scope))


def _bound(partials: Partials, scope: Scope) -> s.Expr:
    def size(formula: s.Expr) -> s.Expr:
        whole = Monomial.of(formula)
        if all(isinstance(each, s.Number) for each in whole.factors):
            return whole.magnitude()
        rest = Monomial(above=whole.above, below=whole.below).expr()
        return product(whole.coefficient, s.Call(scope.member("builtins.abs"), (rest,)))

    def reach(step: Step) -> s.Expr:
        assert step.reach is not None
        return step.reach

    # A mixed derivative stands in the Hessian twice.
    return total(product(literal(len(set(by))), size(formula), *map(reach, by)) for by, formula in partials.items())
