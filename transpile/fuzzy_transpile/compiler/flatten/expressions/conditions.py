"""Tests, and the decisions in them."""

from collections.abc import Sequence

from ...ir import syntax as s
from ...ir.algebra import ZERO, constant, total
from ..obstacles import Unsupported
from ..values import Value
from ..writer import Writer


def is_test(node: s.Expr) -> bool:
    if isinstance(node, s.Logical):
        return is_test(node.left) and is_test(node.right)
    return isinstance(node, s.Compare | s.Capture | s.Matches) or (isinstance(node, s.Unary) and node.operator == "not")


def test(w: Writer, node: s.Expr) -> s.Expr:
    if w.is_exact(node):
        return w.evaluate(node).expr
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
    value = w.named(w.evaluate(node, "test"), "test")
    if value.depends:
        w.decide(_unless_none([value], _within_reach(w, value, Value(ZERO))))
    return value.expr


def _short_circuit(w: Writer, node: s.Logical) -> s.Expr:
    left = test(w, node.left)
    right = w.arm(lambda: test(w, node.right), optional=False)
    goes_on = left if node.operator == "and" else negation(left)
    decisions = [each for each in right.block if isinstance(each, s.Decide)]
    if len(decisions) == len(right.block) and (not decisions or _can_repeat(left)):
        for each in decisions:
            w.decide(s.Logical(goes_on, "and", each.condition), reads_a_table=each.reads_a_table)
        return s.Logical(left, node.operator, right.result)
    outcome = s.Temp("condition", pinned=True)
    w.assign(outcome, Value(left))
    if right.result != s.TRUE or node.operator == "or":
        right.block.append(s.Let(outcome, right.result, "model"))
    w.fork(outcome if node.operator == "and" else s.Unary("not", outcome), right, w.arm(lambda: None))
    return outcome


def negation(test: s.Expr) -> s.Expr:
    return test.operand if isinstance(test, s.Unary) and test.operator == "not" else s.Unary("not", test)


def _can_repeat(test: s.Expr) -> bool:
    """Whether the test gives a flag, and the same one when it is made again later."""
    may_change = s.Call | s.Subscript | s.Attribute | s.Verbatim | s.Comprehension
    searches = any(isinstance(each, s.Compare) and {"in", "not in"} & set(each.operators) for each in test.walk())
    return is_test(test) and not searches and not any(isinstance(each, may_change) for each in test.walk())


def _comparison(w: Writer, node: s.Compare) -> s.Expr:
    values = [w.operand(each, "side") for each in node.operands]
    for at, operator in enumerate(node.operators):
        pair = left, right = values[at : at + 2]
        if operator in ("is", "is not") or not (left.measured or right.measured) or s.NONE in (left.expr, right.expr):
            continue
        for value, other in zip(pair, reversed(node.operands[at : at + 2]), strict=True):
            if value.depends and _are_texts(other.items if isinstance(other, s.Display) else (other,)):
                w.not_a_number(value, "a measured value is compared with a text")
        if operator in ("in", "not in"):
            _membership(w, left, right)
        else:
            is_open = _within_reach(w, w.number(left), w.number(right))
            w.decide(_unless_none(pair, is_open) if operator in ("==", "!=") else is_open)
    return s.Compare(tuple(value.expr for value in values), node.operators)


def _are_texts(nodes: Sequence[s.Expr]) -> bool:
    return bool(nodes) and all(isinstance(each, s.Constant) and type(each.value) is str for each in nodes)


def _membership(w: Writer, number: Value, table: Value) -> None:
    if table.depends:
        w.not_a_number(table, "a measured array is searched")
    number = w.number(number)
    if table.kind == "dict" and not number.depends:
        return
    if not table.measured:
        distance = s.Call(w.scope.member("fuzzy_runtime.rules.knot_distance"), (number.expr, table.expr))
        w.decide(_unless_none([number], s.Compare((distance, s.Reach(number.expr)), ("<",))), reads_a_table=True)
        return
    if not table.complete or table.kind == "dict":
        raise Unsupported("a dict or a changing container of measured values is searched")
    for item in table.items.values():
        if number.depends or item.measured:
            w.decide(_within_reach(w, number, w.number(item)))


def _within_reach(w: Writer, left: Value, right: Value) -> s.Expr:
    """Whether the errors can make the two sides equal."""
    margin = total([left.expr, right.expr] if left.depends else [right.expr, left.expr], [1, -1])
    if constant(margin) is not None:
        return s.FALSE
    return s.Compare((s.Call(w.scope.member("builtins.abs"), (margin,)), s.Reach(margin)), ("<",))


def _unless_none(values: Sequence[Value], condition: s.Expr) -> s.Expr:
    for value in values:
        if value.optional:
            condition = s.Logical(s.Compare((value.expr, s.NONE), ("is not",)), "and", condition)
    return condition


def closeness(w: Writer, call: s.Call, left: Value, right: Value, temp: s.Temp) -> Value:
    """`isclose` is open if it comes out otherwise at either end of the reach, or if the sides can meet in between."""
    w.emit(s.Let(temp, call, "model"))
    is_open: s.Expr = s.Logical(s.Unary("not", temp), "and", _within_reach(w, left, right))
    reach = s.Reach(total([left.expr, right.expr], [1, -1]))
    for sign in (1, -1):
        moved = s.Call(call.function, (s.Sum((left.expr, reach), (1, sign)), *call.arguments[1:]), call.keywords)
        is_open = s.Logical(is_open, "or", s.Compare((moved, temp), ("!=",)))
    w.decide(is_open)
    return Value(temp)


def note_failure(w: Writer, number: Value) -> None:
    """A number that is not finite has no margin to tell how near it is to being so. Then a test for that is open."""
    farthest = s.Sum((number.expr, s.Reach(number.expr)), (1, 1))
    w.decide(s.Unary("not", s.Call(w.scope.member("math.isfinite"), (farthest,))))


def _match(w: Writer, node: s.Matches) -> s.Expr:
    subject = w.evaluate(node.subject, "subject")
    if subject.measured:
        w.not_a_number(subject, "a measured value is matched against a structure")
    w.keeps_rounded |= subject.holds_rounded
    matched, names = s.Temp("matched", pinned=True), tuple(each for each in node.captures if isinstance(each, s.Name))
    # A failed match leaves its names as they were.
    if any(name in w.env and w.env[name].measured for name in names):
        raise Unsupported("a pattern binds a name that holds a measured value")
    w.emit(s.Match(subject.expr, w.plain(node.pattern), matched, names))
    w.note([(name, Value(name, shared=True)) for name in names])
    return matched
