"""Loops. A variable may be constant on one pass and measured on the next, so a body is written until it is stable."""

from collections.abc import Callable
from dataclasses import replace

from ...ir import syntax as s
from ...ir.algebra import literal, truth
from ...ir.dataflow import evaluated, stored_by
from ..expressions import containers
from ..expressions.conditions import negation
from ..obstacles import all_gaps
from ..values import Value
from ..writer import Arm, Env, T, Writer
from .assignments import bind, exact_target
from .building import changed_by

_MOST_UNROLLED = 32  # statements
_MOST_PASSES = 100


def loop(w: Writer, statement: s.While | s.For) -> None:
    """An `else` that assigns becomes an `if` after the loop, so that all ways out of a loop meet in one place."""
    orelse, finished = statement.orelse, s.Temp("finished", pinned=True)
    if isinstance(statement, s.For) and orelse and isinstance(orelse[-1], s.Raise | s.Return):
        _for_loop(w, statement)
        return
    body = _noting_breaks(statement.body, finished) if orelse else statement.body
    if orelse:
        w.assign(finished, Value(s.TRUE))
    if isinstance(statement, s.For):
        _for_loop(w, replace(statement, body=body, orelse=[]))
    else:
        _while_loop(w, replace(statement, body=body, orelse=[]))
    w.run([s.If(finished, orelse, [])] if orelse else [])


def _noting_breaks(block: s.Block, finished: s.Temp) -> s.Block:
    noted: s.Block = []
    for each in block:
        match each:
            case s.Jump("break"):
                noted += [s.Assign((finished,), s.FALSE, place=each.place), s.Jump("break")]
            case s.If():
                then, otherwise = (_noting_breaks(arm, finished) for arm in (each.body, each.orelse))
                noted.append(s.If(each.test, then, otherwise, place=each.place))
            case s.Guarded():
                noted.append(replace(each, body=_noting_breaks(each.body, finished)))
            case s.While() | s.For():  # A break in its body is its own.
                noted.append(replace(each, orelse=_noting_breaks(each.orelse, finished)))
            case _:
                noted.append(each)
    return noted


def _while_loop(w: Writer, statement: s.While) -> None:
    endless, line = truth(statement.test) is True, w.line

    def one_pass() -> tuple[s.Expr, Env | None]:
        w.line, w.read, w.stem = line, set(), "test"
        test = s.TRUE if endless else w.test(statement.test)
        at_exit = None if endless else dict(w.env)
        if w.block:  # The test needs statements of its own, so it moves into the body.
            w.emit(s.If(negation(test), [s.Jump("break")], []))
            test = s.TRUE
        w.run(statement.body)
        return test, at_exit

    breaks, body = _iterate(w, one_pass)
    test, at_exit = body.result
    w.emit(s.While(test, body.block, []))
    _leave(w, [*breaks, at_exit])


def _for_loop(w: Writer, statement: s.For) -> None:
    w.stem, node = "table", statement.iterable
    is_range = _is_range(w, node)
    if not (is_range or w.is_exact(node)):
        _for_each_measured(w, statement)
        return
    start, returns, iterable = len(w.block), len(w.returned), w.evaluate(node, "table")
    w.keeps_rounded |= iterable.holds_rounded

    def one_pass() -> tuple[Env, s.Expr]:
        at_exit = dict(w.env)
        target = exact_target(w, statement.target, Value(s.NONE, shared=not is_range))
        w.run(statement.body)
        return at_exit, target

    breaks, body = _iterate(w, one_pass)
    if all_gaps(body.block) and _builds_in_known_passes(w, statement):
        del w.block[start:], w.returned[returns:]
        _unroll(w, statement, containers.items_of(w, node))
        return
    at_exit, target = body.result
    orelse = w.arm(lambda: w.run(statement.orelse), at_exit)
    w.emit(s.For(target, iterable.expr, body.block, orelse.block))
    _leave(w, [*breaks, orelse.env])


def _builds_in_known_passes(w: Writer, statement: s.For) -> bool:
    """Whether it adds to a list or a dict, whose items are known only if each pass is written out."""
    passes = containers.guessed_length(w, statement.iterable) or 0
    return 0 < passes <= _MOST_PASSES and _builds(w, statement) and _can_unroll(w, statement)


def _builds(w: Writer, statement: s.For) -> bool:
    changed = (changed_by(each) for each in s.statements_in(statement.body))
    return any(isinstance(each, s.Name) and each in w.env and w.env[each].private for each in changed)


def _is_range(w: Writer, node: s.Expr) -> bool:
    return isinstance(node, s.Call) and w.scope.dotted(node.function) == "builtins.range"


def _can_unroll(w: Writer, statement: s.For) -> bool:
    """Written out, a loop cannot jump, and nothing in it may change what its items are read from."""
    inner = list(s.statements_in(statement.body))
    owners = [owner for each in inner if (owner := changed_by(each))]
    changed = _assigned(statement).union(*(owner.variables for owner in owners))
    is_steady = _is_range(w, statement.iterable) or changed.isdisjoint(statement.iterable.variables)
    return is_steady and not any(isinstance(each, s.Jump) for each in inner)


def _unroll(w: Writer, statement: s.For, values: list[Value]) -> None:
    for at, value in enumerate(values):
        if not w.ended:
            w.emit(s.Comment([f"# The loop's pass {at + 1} of {len(values)}"]))
            w.read = set()
            bind(w, statement.target, value)
            w.run(statement.body)
    w.run(statement.orelse)


def _for_each_measured(w: Writer, statement: s.For) -> None:
    values, inner = containers.elements(w, statement.iterable), list(s.statements_in(statement.body))
    is_short = len(values) * len(inner) <= _MOST_UNROLLED and not any(isinstance(x, s.For | s.While) for x in inner)
    if (is_short or _builds(w, statement)) and _can_unroll(w, statement):
        _unroll(w, statement, values)  # Written out, each pass needs only the derivatives of its own value.
        return
    # Otherwise the loop picks each value, and its derivatives, by its index.
    table, index = s.Temp("table", pinned=True), s.Temp("index", pinned=True)
    w.assign(table, containers.sequence(values))
    pick = s.Assign((statement.target,), s.Subscript(table, index))
    count = s.Call(w.scope.member("builtins.range"), (literal(len(values)),))
    _for_loop(w, s.For(index, count, [pick, *statement.body], statement.orelse))


def _iterate(w: Writer, one_pass: Callable[[], T]) -> tuple[list[Env], Arm[T]]:
    """Write a loop's body again and again, until what it assumes of the variables holds at its end too.

    Return the variables at each `break`, and the body.
    """
    head, written, returns = w.env, w.written, len(w.returned)
    while True:
        w.forget()
        w.written = written
        del w.returned[returns:]
        w.loops.append([])
        try:
            body = w.arm(one_pass, head, optional=False)
        finally:
            exits = w.loops.pop()
        repeats = [env for keyword, env in exits if keyword == "continue"]
        wider = w.join([env for env in (head, *repeats, body.env) if env is not None])
        # Each pass makes its own temporaries, and none of them outlives its statement.
        wider = {each: value for each, value in wider.items() if isinstance(each, s.Name) or each in head}
        if wider == head:
            w.forget()
            return [env for keyword, env in exits if keyword == "break"], body
        head = wider


def _leave(w: Writer, ways_out: list[Env | None]) -> None:
    ways = [env for env in ways_out if env is not None]
    w.env, w.ended = w.join(ways), not ways


def _assigned(loop: s.Statement) -> set[s.Variable]:
    targets: list[s.Expr] = []
    for each in s.statements_in([loop]):
        targets += each.targets if isinstance(each, s.Assign) else [each.target] if isinstance(each, s.For) else []
        nodes = (node for _, expr in evaluated(each) for node in expr.walk())
        targets += [node.target for node in nodes if isinstance(node, s.Walrus | s.Capture)]
    return {variable for target in targets for variable in stored_by(target)}
