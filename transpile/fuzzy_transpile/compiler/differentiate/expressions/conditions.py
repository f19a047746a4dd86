"""Tests, and the ties in them."""

from ...ir import syntax as s
from ...ir.algebra import ONE, ZERO, constant, literal
from ..obstacles import Unsupported
from ..values import Value, mask_of
from ..writer import Writer

# A bound that is smaller than this is taken for a tolerance.
_TOLERANCE = 1e-3


def is_test(node: s.Expr) -> bool:
    if isinstance(node, s.Logical):
        return is_test(node.left) and is_test(node.right)
    return isinstance(node, s.Compare | s.Capture | s.Matches) or (isinstance(node, s.Unary) and node.operator == "not")


def test(w: Writer, node: s.Expr) -> s.Expr:
    if w.is_exact(node):
        value = w.evaluate(node)
        w.tested |= value.tested
        return value.expr
    match node:
        case s.Unary("not", operand):
            return s.Unary("not", test(w, operand))
        case s.Logical():
            return _short_circuit(w, node)
        case s.Compare():
            return _comparison(w, node)
        case s.Capture(target, subject):
            w.run([s.Assign((target,), subject)])
            return s.TRUE
        case s.Matches():
            return _match(w, node)
    value = w.evaluate(node, "test")
    w.tested |= value.mask | value.tested
    if value.slopes:
        w.edge(s.Compare((value.expr, ZERO), ("==",)), value.mask, "a tie")
    return value.expr


def _short_circuit(w: Writer, node: s.Logical) -> s.Expr:
    left = test(w, node.left)
    right = w.arm(lambda: test(w, node.right), optional=False)
    if all(isinstance(each, s.Edge) for each in right.block):
        w.block += right.block  # A look for a tie is harmless where the model would not compare.
        return s.Logical(left, node.operator, right.result)
    outcome = s.Temp("condition", pinned=True)
    w.assign(outcome, Value(left))
    if right.result != s.TRUE or node.operator == "or":
        right.block.append(s.Let(outcome, right.result, "model"))
    w.fork(outcome if node.operator == "and" else s.Unary("not", outcome), right, w.arm(lambda: None))
    return outcome


def _comparison(w: Writer, node: s.Compare) -> s.Expr:
    values = [w.operand(each, "side") for each in node.operands]
    for at, operator in enumerate(node.operators):
        pair = left, right = values[at : at + 2]
        if operator in ("is", "is not") or not (left.measured or right.measured):
            continue
        for value, other in zip(pair, reversed(node.operands[at : at + 2]), strict=True):
            choices = other.items if isinstance(other, s.Display) else (other,)
            if (
                value.slopes
                and choices
                and all(isinstance(each, s.Constant) and type(each.value) is str for each in choices)
            ):
                w.not_a_number(value, "a measured value is compared with a text")
        mask = mask_of(pair)
        w.tested |= mask
        if operator in ("in", "not in"):
            if right.slopes:
                w.not_a_number(right, "a measured array is searched")
            w.edge(s.Compare((w.number(left).expr, right.expr), ("in",)), mask, "a tie")
            continue
        w.number(left), w.number(right)
        if not (operator[0] in "<>" and _tolerance(w, left, right, mask)):
            sides = (left.expr, right.expr) if left.measured else (right.expr, left.expr)
            w.edge(s.Compare(sides, ("==",)), mask, "a tie")
    return s.Compare(tuple(value.expr for value in values), node.operators)


def _tolerance(w: Writer, left: Value, right: Value, mask: int) -> bool:
    """Flag `abs(u) < tolerance` where it holds after at most one pass, too soon for the derivatives to converge.

    Return whether this covers a tie as well.
    """
    size, bound = (right, left) if (right.magnitude and not left.magnitude) or not left.measured else (left, right)
    limit = constant(bound.expr)
    met: s.Expr
    if limit is None and size.magnitude:
        met = s.Compare((size.expr, bound.expr, literal(_TOLERANCE)), ("<=", "<"))
    elif limit and abs(limit) < _TOLERANCE:
        absolute = size.expr if size.magnitude else s.Call(w.scope.member("builtins.abs"), (size.expr,))
        met = s.Compare((absolute, literal(abs(limit))), ("<=",))
    else:
        return False
    early = s.Compare((w.loops[-1].passes, ONE), ("<=",)) if w.loops else None
    w.edge(s.Logical(early, "and", met) if early else met, mask, "a tolerance")
    return limit is not None


def _match(w: Writer, node: s.Matches) -> s.Expr:
    subject = w.evaluate(node.subject, "subject")
    if subject.measured:
        w.not_a_number(subject, "a measured value is matched against a structure")
    if subject.all_sites:
        raise Unsupported("a rounded value is matched against a structure")
    matched = s.Temp("matched", pinned=True)
    captured = [(each, Value(each, shared=True)) for each in node.captures if isinstance(each, s.Name)]
    # A failed match leaves its names as they were.
    if any(name in w.env and w.env[name].measured for name, _ in captured):
        raise Unsupported("a pattern binds a name that holds a measured value")
    w.store(captured, s.Match(subject.expr, w.plain(node.pattern), matched))
    return matched


def with_inputs(w: Writer, node: s.Expr) -> tuple[s.Expr, int]:
    """A test, and the inputs that it depends on."""
    w.stem, w.tested = "test", 0
    return w.test(node), w.tested
