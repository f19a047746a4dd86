"""Operations on measured numbers, and where a formula is cut into statements.

A sum of short products stays whole, as it would on paper. A function's result gets a name, and so does a factor that
the derivatives would otherwise have to repeat.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from fuzzy_runtime.rules.rule import ARGUMENTS, Rule
from fuzzy_runtime.rules.table import TABLE

from ...ir import syntax as s
from ...ir.algebra import ZERO, Monomial, constant, simplified, terms_of, truth
from ..values import Value, any_rounded, mask_of
from ..writer import Writer

_MOST_FACTORS = 5  # The second derivatives of one product grow with the cube of this.
# The rule for each operator, and what its two operands are called.
_BINARY = {
    "*": ("operator.mul", "factor", "factor"),
    "/": ("operator.truediv", "numerator", "denominator"),
    "**": ("operator.pow", "base", "exponent"),
    "%": ("operator.mod", "dividend", "modulus"),
    "//": ("operator.floordiv", "dividend", "divisor"),
}


def arithmetic(w: Writer, node: s.Sum | s.Binary | s.Unary, role: str) -> Value:
    rule, *roles = _BINARY.get(node.operator, ("", "side", "side")) if isinstance(node, s.Binary) else ("", "term")
    parts = node.children()
    values = [w.term(part, roles[min(at, len(roles) - 1)]) for at, part in enumerate(parts)]
    is_text = isinstance(parts[0], s.Constant) and isinstance(parts[0].value, str)
    if is_text or any(value.kind == "text" for value in values):
        kind = "text" if any(value.measured for value in values) else "plain"
        return Value(_of(node, values), kind=kind, rounded=any_rounded(values))  # type: ignore[arg-type]
    if not any(value.measured for value in values):
        return Value(_of(node, values), rounded=any_rounded(values), shared=any(value.shared for value in values))
    values = [w.number(value) for value in values]
    if isinstance(node, s.Sum) or (isinstance(node, s.Unary) and node.operator in "+-"):
        return _unwritten(_of(node, values), values)
    if node.operator in ("*", "/"):
        return times(w, values[0], node.operator, values[1])
    if node.operator == "**" and constant(values[1].expr) is not None:
        values[0] = _short(w, values[0], "base")
        return _unwritten(_of(node, values), values)
    if rule:
        values = fit_for(w, rule, values, roles)
        return primitive(w, rule, _of(node, values), w.temp(node, role), values)
    measured = next(value for value in values if value.measured)
    return w.not_a_number(measured, f"`{node.operator}` of a measured value", derived=node.operator != "@")


def _of(node: s.Expr, values: Sequence[Value]) -> s.Expr:
    operands = iter(values)
    return node.map(lambda _: next(operands).expr)


def _unwritten(expr: s.Expr, operands: Sequence[Value]) -> Value:
    shared = not mask_of(operands) and any(each.shared for each in operands)
    return Value(expr, mask_of(operands), rounded=any_rounded(operands), shared=shared)


def plus(left: Value, sign: int, right: Value) -> Value:
    return _unwritten(s.Sum((left.expr, right.expr), (1, sign)), [left, right])


def times(w: Writer, left: Value, operator: str, right: Value) -> Value:
    """A product or a quotient. Scaling by an exact number leaves any formula as it is."""
    if right.depends and (left.depends or operator == "/"):
        if len(_varying(left.expr) + _varying(right.expr)) > _MOST_FACTORS:
            left = w.named(left, "factor")
        left = _factors(w, left, "numerator" if operator == "/" else "factor")
        right = _factors(w, right, "denominator" if operator == "/" else "factor")
    return _unwritten(s.Binary(left.expr, operator, right.expr), [left, right])


def _varying(expr: s.Expr) -> list[s.Expr]:
    return [factor for factor in Monomial.of(expr).factors if factor.variables]


def _is_short(expr: s.Expr) -> bool:
    """Whether it is a variable, perhaps scaled and shifted, such as `4 * t - 300`."""
    terms = terms_of(expr)
    above = [factor for term in terms for factor in term.above if factor.variables]
    return len(terms) <= 2 and len(expr.variables) <= 1 and above == list(expr.variables)


def _short(w: Writer, value: Value, role: str) -> Value:
    return value if _is_short(value.expr) else w.named(value, role)


def _factors(w: Writer, value: Value, role: str) -> Value:
    """The value as a product of factors that are cheap to repeat."""

    def is_cheap(factor: s.Expr) -> bool:
        if isinstance(factor, s.Binary) and factor.operator == "**":
            return isinstance(factor.left, s.Name | s.Temp) and constant(factor.right) == 2
        return _is_short(factor)

    return value if all(map(is_cheap, _varying(value.expr))) else w.named(value, role)


def fit_for(w: Writer, name: str, arguments: Sequence[Value], roles: Sequence[str]) -> list[Value]:
    """A function's arguments, with a name for each long one that its rule repeats."""
    rule, fitted = TABLE[name, len(arguments)], []
    texts = " ".join(filter(None, (*rule.first, *rule.second.values(), *rule.shared.values(), rule.opens)))
    for letter, argument, partial, role in zip(ARGUMENTS, arguments, rule.first, roles, strict=False):
        if partial is None and argument.measured:
            w.not_a_number(argument, f"a measured value in the table or count of `{name}`")
        number = argument if partial is None else w.number(argument)
        fitted.append(_short(w, number, role) if re.search(rf"\b{letter}\b", texts) else number)
    return fitted


def primitive(w: Writer, name: str, expr: s.Expr, temp: s.Temp, arguments: Sequence[Value]) -> Value:
    """Apply the function that the table of rules lists under `name`."""
    rule, value = TABLE[name, len(arguments)], _unwritten(expr, arguments)
    if not value.depends:
        return replace(value, expr=w.let(expr, temp))
    formula, start = s.Applied(name, tuple(each.expr for each in arguments)), len(w.block)
    if set(rule.first) <= {"0", None}:
        w.emit(s.Let(temp, expr, "value"))
        value = Value(temp, rounded=rule.step or value.rounded)
    else:
        value = replace(value, expr=w.let(expr, temp, formula))
    if rule.opens and len(w.block) > start:
        _note_decision(w, rule, value.expr, arguments)
    return value


def _note_decision(w: Writer, rule: Rule, result: s.Expr, arguments: Sequence[Value]) -> None:
    names = {"f": result}
    for letter, argument in zip(ARGUMENTS, arguments, strict=False):
        names |= {letter: argument.expr, f"r{letter}": s.Reach(argument.expr) if argument.depends else ZERO}
    condition = simplified(w.scope.formula(rule.opens or "", names.get), {})
    if truth(condition) is not False:
        w.decide(condition, reads_a_table=None in rule.first and not rule.step)
