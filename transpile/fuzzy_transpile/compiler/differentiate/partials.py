"""Differentiating an expression by its own few variables first, and by the many inputs only once at the end.

That is how one would do it on paper, and it is much shorter wherever the expression has several nonlinear steps.
"""

from dataclasses import replace

from fuzzy_runtime.rules import TABLE

from ..ir import syntax as s
from ..ir.algebra import ONE, ZERO
from .chain import chained, is_mistakable
from .values import Value, mask_of
from .writer import Writer


def by_own_variables(w: Writer, node: s.Expr, role: str) -> Value | None:
    """The expression's value, or None where this way would not be the shorter one."""
    variables = [each for each in dict.fromkeys(node.variables) if each in w.env and w.env[each].measured]
    values = [w.env[each] for each in variables]
    if len(values) >= mask_of(values).bit_count() or any(value.kind != "plain" for value in values):
        return None
    names = [value.expr.id for value in values if isinstance(value.expr, s.Name)]
    bends = _nonlinear_steps(w, node)
    steps = sum(bool(each.children()) and not w.is_exact(each) for each in node.walk()) if bends else 0
    if len(set(names)) < len(values) or not bends or bends + (steps - bends) / 4 <= len(values) + 0.5:
        return None
    outside = w.labels
    w.mistakable = {name for at, name in enumerate(names) if is_mistakable(w, values, at)}
    w.labels = names
    w.env.update({v: replace(w.env[v], slopes={(at,): ONE}, input=at) for at, v in enumerate(variables)})
    try:
        own = w.evaluate(node, role)
    finally:
        w.labels, w.mistakable = outside, None
        w.env.update(zip(variables, values, strict=True))

    def partial(*by: int) -> s.Expr:
        return own.slopes.get(by, ZERO)

    return replace(own, slopes=chained(w, own.expr, values, partial, partial))


def _nonlinear_steps(w: Writer, node: s.Expr) -> int | None:
    """None unless the expression is smooth arithmetic throughout."""
    if isinstance(node, s.Name | s.Temp) or w.is_exact(node):
        return 0
    parts = node.children()
    if isinstance(node, s.Call):
        rule, parts = TABLE.get((w.scope.dotted(node.function), len(node.arguments))), parts[1:]
        smooth = rule is not None and not (rule.kink or rule.step or node.keywords or None in rule.first)
        bends = bool(rule and rule.second)
    elif isinstance(node, s.Binary):
        smooth = node.operator in ("*", "/", "**")
        bends = node.operator == "**" or not (
            w.is_exact(node.right) or (node.operator == "*" and w.is_exact(node.left))
        )
    else:
        smooth, bends = isinstance(node, s.Sum) or (isinstance(node, s.Unary) and node.operator in "+-"), False
    count = int(bends)
    for part in parts if smooth else ():
        if (inner := _nonlinear_steps(w, part)) is None:
            return None
        count += inner
    return count if smooth else None
