"""Loops. A variable may be constant on one pass and measured on the next, so a body is written until it is stable."""

from collections.abc import Callable

from ...ir import syntax as s
from ...ir.algebra import ZERO, literal, truth
from .. import searches
from ..expressions import conditions, containers
from ..values import Value
from ..writer import Arm, Env, Loop, T, Writer
from .assignments import bind, target_of

_MOST_UNROLLED = 32  # statements


def while_loop(w: Writer, statement: s.While) -> None:
    endless = truth(statement.test) is True
    exhausted = s.Temp("exhausted", pinned=True)
    line = w.line

    def one_pass() -> tuple[s.Expr, Env | None, s.Block]:
        w.line, w.read = line, set()
        test, mask = conditions.with_inputs(w, statement.test)
        w.loops[-1].mask |= mask
        leaving: s.Block = []
        at_exit = None if endless else dict(w.env)
        if w.block:  # The test needs statements of its own, so it moves into the body.
            note = [s.Let(exhausted, s.TRUE, "value")] if statement.orelse else []
            w.emit(s.If(_negation(test), [*note, s.Group(leaving), s.Jump("break")], []))
            test = s.TRUE
        searches.count_pass(w)
        w.run(statement.body)
        return test, at_exit, leaving

    loop, body = _iterate(w, statement, one_pass)
    test, at_exit, leaving = body.result
    moved = test == s.TRUE and not endless
    ends = _leave(w, loop, at_exit, statement.orelse)
    if moved and statement.orelse:
        w.block += [s.Let(exhausted, s.FALSE, "value"), s.While(test, body.block, []), s.If(exhausted, ends, [])]
    elif moved:
        leaving += ends
        w.emit(s.While(test, body.block, []))
    else:
        w.emit(s.While(test, body.block, ends))
    searches.stopped(w, loop, loop.mask)


def _negation(test: s.Expr) -> s.Expr:
    return test.operand if isinstance(test, s.Unary) and test.operator == "not" else s.Unary("not", test)


def for_loop(w: Writer, statement: s.For) -> None:
    w.stem, node = "table", statement.iterable
    is_range = isinstance(node, s.Call) and w.scope.dotted(node.function) == "builtins.range"
    if not (is_range or w.is_exact(node)):
        _for_each_measured(w, statement)
        return
    iterable = w.evaluate(node, "table")
    w.live_sites |= iterable.all_sites

    def one_pass() -> tuple[Env, s.Expr]:
        at_exit = dict(w.env)
        w.store(containers.unpacked(w, statement.target, Value(ZERO, shared=not is_range)), None)
        target = target_of(w, statement.target)
        searches.count_pass(w)
        w.run(statement.body)
        return at_exit, target

    loop, body = _iterate(w, statement, one_pass)
    at_exit, target = body.result
    w.emit(s.For(target, iterable.expr, body.block, _leave(w, loop, at_exit, statement.orelse)))
    searches.stopped(w, loop, loop.mask)


def _for_each_measured(w: Writer, statement: s.For) -> None:
    values, inner = containers.elements(w, statement.iterable), list(s.statements_in(statement.body))
    short = len(values) * len(inner) <= _MOST_UNROLLED and not any(
        isinstance(x, s.Jump | s.For | s.While) for x in inner
    )
    if short and _assigned(statement).isdisjoint(statement.iterable.variables):
        # Written out, each pass needs only the derivatives of its own value.
        for at, value in enumerate(values):
            if at and not w.ended:
                w.emit(s.Comment([f"# The loop's pass {at + 1} of {len(values)}"]))
            if not w.ended:
                w.read = set()
                bind(w, statement.target, value)
                w.run(statement.body)
        w.run(statement.orelse)
        return
    # Otherwise the loop picks each value, and its derivatives, by its index.
    table, index = s.Temp("table", pinned=True), s.Temp("index", pinned=True)
    w.assign(table, containers.sequence(values))
    pick = s.Assign((statement.target,), s.Subscript(table, index))
    count = s.Call(w.scope.member("builtins.range"), (literal(len(values)),))
    for_loop(w, s.For(index, count, [pick, *statement.body], statement.orelse))


def _iterate(w: Writer, statement: s.Statement, one_pass: Callable[[], T]) -> tuple[Loop, Arm[T]]:
    """Write a loop's body again and again, until what it assumes of the variables holds at its end too."""
    head, mask, written, guards = w.env, 0, w.written, w.guards
    w.guards, assigned = [], _assigned(statement)
    try:
        while True:
            w.forget()
            w.written = written
            w.loops.append(loop := Loop(assigned, mask=mask))
            try:
                body = w.arm(one_pass, head, optional=False)
            finally:
                w.loops.pop()
            repeats = [(room, env) for keyword, room, env in loop.exits if keyword == "continue"]
            repeats += [(body.block, body.env)] if body.env is not None else []
            wider = w.join([head, *(env for _, env in repeats)])
            # Each pass makes its own temporaries, and none of them outlives its statement.
            wider = {
                variable: value for variable, value in wider.items() if isinstance(variable, s.Name) or variable in head
            }
            if wider == head and loop.mask == mask:
                break
            head, mask = wider, loop.mask
    finally:
        w.guards = guards
    w.forget()
    for block, env in ((w.block, w.env), *repeats):
        block += [let for _, let in w.settling(env, head)]
    w.emit(s.Let(loop.passes, ZERO, "value"))
    return loop, body


def _leave(w: Writer, loop: Loop, at_exit: Env | None, orelse: s.Block) -> s.Block:
    """Join the ways out of a loop. Return what runs where it ends without a `break`."""
    ends = w.arm(lambda: w.run(orelse), at_exit) if at_exit is not None else Arm([], None, None)
    ways = [(room, env) for keyword, room, env in loop.exits if keyword == "break"]
    ways += [(ends.block, ends.env)] if ends.env is not None else []
    after = w.join([env for _, env in ways])
    for block, env in ways:
        block += [let for _, let in w.settling(env, after)]
    w.env, w.ended = after, not ways
    return ends.block


def _assigned(loop: s.Statement) -> set[s.Variable]:
    targets: list[s.Expr] = []
    for each in s.statements_in([loop]):
        targets += each.targets if isinstance(each, s.Assign) else [each.target] if isinstance(each, s.For) else []
        nodes = (node for _, expr in s.evaluated(each) for node in expr.walk())
        targets += [node.target for node in nodes if isinstance(node, s.Walrus | s.Capture)]
    return {variable for target in targets for variable in containers.stored_by(target)}
