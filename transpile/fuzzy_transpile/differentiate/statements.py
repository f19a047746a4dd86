"""Statements: assignments, branches and loops keep their shape, and gain their derivatives."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from .. import syntax as s
from ..algebra import ZERO, constant, literal, truth
from ..problems import printable
from . import containers
from .naming import word
from .obstacles import Gap, Obstacle, Unsupported, Whole
from .scope import bound_by
from .values import Value
from .writer import Arm, Env, Loop, T, Writer, as_float

# Of three-address statements in one function, which is several times the lines that remain after simplifying.
MOST_WRITTEN = 200_000
_MOST_NESTED = 60  # Python allows 100 levels of indentation, and 20 of loops.


@dataclass
class Returning(s.Return):
    """A `return` whose derivatives are added once those of all the others are known."""

    returned: Value


def run(w: Writer, block: s.Block) -> None:
    for statement in block:
        if w.ended:
            return
        if not statement.place:  # We have made it, as part of a statement of the model's.
            outside = w.stem, w.read
            w.read = set()
            _statement(w, statement)
            w.stem, w.read = outside[0], outside[1] | w.read
            continue
        w.emit(s.Comment(_quoted(w, statement.place)))
        w.line, w.read, start = statement.place.line, set(), len(w.block)
        try:
            if w.written > MOST_WRITTEN:
                raise Whole("its expansion would be too large")
            _statement(w, statement)
        except Unsupported as error:
            line, column = error.at if error.at and error.at[0] else (statement.place.line, statement.place.column)
            obstacle = Obstacle(w.scope.module.source, line, column, error.what, error.compiled)
            w.block[start:] = [Gap([obstacle, *error.causes], total=isinstance(error, Whole))]
            # Go on, only to find the other obstacles too.
            w.ended = w.written > MOST_WRITTEN or isinstance(statement, s.Return)
            for target in statement.targets if isinstance(statement, s.Assign) else ():
                w.env.update({each: Value(each) for each in containers.stored_by(target)})


def _quoted(w: Writer, place: s.Place) -> list[str]:
    source = w.scope.module.source
    indent = len(source.lines[place.line - 1]) - len(source.lines[place.line - 1].lstrip())
    quoted = []
    for number in range(place.line, place.last_line + 1):
        line = source.lines[number - 1]
        quoted.append(f"# {source.path.name}:{number}  {line[:indent].lstrip()}{line[indent:]}".rstrip())
    return [printable(line) for line in (*place.comments, *quoted)]


def _statement(w: Writer, statement: s.Statement) -> None:
    match statement:
        case s.Assign():
            _assign(w, statement)
        case s.Do(s.Choice() as choice):
            w.run([s.If(choice.test, [s.Do(choice.then)], [s.Do(choice.otherwise)])])
        case s.Do(node):
            w.stem = "value"
            value = w.evaluate(node)
            w.live_sites |= value.all_sites
            if isinstance(value.expr, s.Temp) and isinstance(node, s.Call):
                _keep(w, value.expr)  # The call may be there to raise.
            elif not isinstance(value.expr, s.Name | s.Temp | s.Constant):
                w.emit(s.Do(value.expr))
        case s.Return(node):
            _return(w, node)
        case s.Raise(error):
            w.emit(s.Raise(error and w.plain(error)))
            w.ended = True
        case s.Assert(test, message):
            w.stem = "test"
            w.emit(s.Assert(w.test(test), message and w.plain(message)))
        case s.If():
            _branch(w, statement)
        case s.While():
            _while(w, statement)
        case s.For():
            _for(w, statement)
        case s.Jump(keyword):
            room: s.Block = []
            w.loops[-1].exits.append((keyword, room, w.env))
            w.block += [s.Group(room), s.Jump(keyword)]
            w.ended = True
        case s.Import():
            is_model = w.scope.module is w.scope.resolver.model
            module = statement.module if is_model else w.scope.module.absolute(statement.module)
            name = s.Name(bound_by(statement))
            w.store([(name, Value(name, shared=True))], s.Import(module, statement.name, statement.alias))
        case s.Try(body, handlers):
            w.run(body)
            obstacle = Obstacle(w.scope.module.source, handlers.line, handlers.column, "an `except` clause")
            w.emit(s.If(s.FALSE, [Gap([obstacle])], []))  # Only for the record: any exception leads there.
        case s.Group(body):
            w.block += body
        case s.Other(what):
            raise Unsupported(what)


def _keep(w: Writer, temp: s.Temp) -> None:
    for each in w.block:
        if isinstance(each, s.Let) and each.target is temp:
            each.role = "model"


def _assign(w: Writer, statement: s.Assign) -> None:
    target, node = statement.targets[0], statement.value
    w.stem = target.id if isinstance(target, s.Name) else target.pattern if isinstance(target, s.Temp) else "value"
    if statement.operator:
        _update(w, statement)
    elif isinstance(node, s.Choice) and not w.is_exact(node):
        arms: list[s.Block] = [[s.Assign(statement.targets, side)] for side in (node.then, node.otherwise)]
        w.run([s.If(node.test, *arms)])
    else:
        value = _searched(w, target, node, w.evaluate(node))
        if len(statement.targets) > 1:
            value = w.held(value, node, "value")
        for each in statement.targets:
            _bind(w, each, value)
            value = w.env[each] if isinstance(each, s.Name) else value


def _bind(w: Writer, target: s.Expr, value: Value) -> None:
    if isinstance(target, s.Name | s.Temp):
        w.assign(target, value)
        return
    bound = containers.unpacked(w, target, value)
    names = [variable for variable, _ in bound]
    flat = isinstance(value.expr, s.Display) and value.measured and target.children() == names
    if flat and w.read.isdisjoint(names) and len(set(names)) == len(names):
        for variable, each in bound:
            w.assign(variable, each)
    else:
        w.store(list(dict(bound).items()), s.Assign((_target(w, target),), value.expr))


def _target(w: Writer, target: s.Expr) -> s.Expr:
    if isinstance(target, s.Display | s.Starred):
        return target.map(lambda each: _target(w, each))
    return target if isinstance(target, s.Name | s.Temp) else w.plain(target)


def _update(w: Writer, statement: s.Assign) -> None:
    target, operator = statement.targets[0], statement.operator
    if w.is_exact(target) and (w.is_exact(statement.value) or not isinstance(target, s.Name)):
        value = w.evaluate(statement.value)
        if value.measured:
            raise Unsupported("a measured value is stored in a container or an object")
        w.live_sites |= value.all_sites
        before = w.env.get(target, Value(target)) if isinstance(target, s.Name) else None
        assignment = s.Assign((w.plain(target),), value.expr, operator)
        if before and isinstance(target, s.Name):
            after = _searched(w, target, s.Sum((target, statement.value), (1, 1)), before)
            w.store([(target, replace(after, shared=before.shared or value.shared, length=None))], assignment)
        else:
            w.emit(assignment)
        return
    if not isinstance(target, s.Name):
        raise Unsupported("a container of measured values is changed")
    if target in w.env and w.env[target].shared:
        # An array would change in place, for all its names. float() refuses one, and the traced form takes over.
        w.emit(s.Let(target, s.Call(w.scope.member("builtins.float"), (target,)), "model"))
    signs = {"+": (1, 1), "-": (1, -1)}
    node = (
        s.Sum((target, statement.value), signs[operator])
        if operator in signs
        else s.Binary(target, operator, statement.value)
    )
    w.assign(target, _searched(w, target, node, w.evaluate(node)))


def _searched(w: Writer, target: s.Expr, node: s.Expr, value: Value) -> Value:
    """Mark a value that a loop reaches by comparisons, as in bisection or a scan: its derivative means nothing."""
    if not w.loops:
        return value
    copied = all(isinstance(each, s.Name) for each in (node.items if isinstance(node, s.Display) else (node,)))
    step = node.terms[1] if isinstance(node, s.Sum) and node.terms[0] == target else None
    scanning = step is not None and not isinstance(constant(step), int) and w.is_exact(step)
    mask = w.guards[-1] if copied and w.guards else w.loops[-1].mask if scanning else 0
    if not mask:
        return value
    site = (w.line, "search")
    w.edge(None, mask, "a search", site)
    return replace(
        value, sites=value.sites | {site}, items={k: replace(x, sites=x.sites | {site}) for k, x in value.items.items()}
    )


def _return(w: Writer, node: s.Expr) -> None:
    w.stem = "result"
    if isinstance(node, s.Choice) and not w.is_exact(node):
        w.run([s.If(node.test, [s.Return(node.then)], [s.Return(node.otherwise)])])
        return
    value = _named(w, w.evaluate(node), "result")
    w.live_sites |= value.all_sites
    w.emit(Returning(value.expr, value))
    w.ended = True


def _named(w: Writer, value: Value, name: str) -> Value:
    """Give each returned number a variable, so that the `return` only lists them."""
    if value.items and isinstance(value.expr, s.Display | s.Call):
        items = {}
        for key, item in value.items.items():
            label = word(value.fields[key] if value.fields and isinstance(key, int) else key)
            items[key] = _named(w, item, label if label.isidentifier() else f"{name}_{label}")
        names = {old.expr: new.expr for old, new in zip(value.items.values(), items.values(), strict=True)}
        return replace(value, expr=_replaced(value.expr, names), items=items)
    if not value.slopes:
        return value
    variable = value.expr
    if not (isinstance(variable, s.Name | s.Temp) and w.env.get(variable) is value):
        w.assign(variable := w.output(name), value)
    stored = w.env[variable]
    slopes = {by: w.slope_variable(variable, (), by) for by in stored.slopes}
    for by, slope in sorted(stored.slopes.items()):
        if slope is not slopes[by]:
            w.emit(s.Let(slopes[by], as_float(slope), "derivative"))
    return replace(stored, slopes=slopes)


def _replaced(expr: s.Expr, parts: dict[s.Expr, s.Expr]) -> s.Expr:
    """A container's expression with other expressions for its items."""
    if isinstance(expr, s.Display) and expr.kind == "dict":
        return expr.map(lambda pair: s.Display("tuple", (pair.children()[0], parts[pair.children()[1]])))
    return expr.map(lambda each: parts.get(each, each))


def _tested(w: Writer, node: s.Expr) -> tuple[s.Expr, int]:
    """A test, and the inputs that it depends on."""
    w.stem, w.tested = "test", 0
    return w.test(node), w.tested


def _branch(w: Writer, statement: s.If) -> None:
    stem = w.stem
    test, mask = _tested(w, statement.test)
    w.stem = stem
    if len(w.guards) > _MOST_NESTED and mask:
        raise Whole("its branches are nested too deeply")

    def arm(block: s.Block) -> Arm[None]:
        leaves = bool(block) and isinstance(block[-1], s.Jump | s.Return | s.Raise)
        if leaves and w.loops:
            w.loops[-1].mask |= mask
        w.guards.append(0 if leaves else mask)
        try:
            return w.arm(lambda: _guarded(w, block))
        finally:
            w.guards.pop()

    w.fork(test, arm(statement.body), arm(statement.orelse))


def _guarded(w: Writer, block: s.Block) -> None:
    """Write an arm. Those of a conditional expression have no line of their own to report an obstacle at."""
    try:
        w.run(block)
    except Unsupported as error:
        line, column = error.at if error.at and error.at[0] else (w.line, 1)
        obstacle = Obstacle(w.scope.module.source, line, column, error.what, error.compiled)
        w.emit(Gap([obstacle, *error.causes], total=isinstance(error, Whole)))


def _while(w: Writer, statement: s.While) -> None:
    endless = truth(statement.test) is True
    exhausted = s.Temp("exhausted", pinned=True)
    line = w.line

    def one_pass() -> tuple[s.Expr, Env | None, s.Block]:
        w.line, w.read = line, set()
        test, mask = _tested(w, statement.test)
        w.loops[-1].mask |= mask
        leaving: s.Block = []
        at_exit = None if endless else dict(w.env)
        if w.block:  # The test needs statements of its own, so it moves into the body.
            note = [s.Let(exhausted, s.TRUE, "value")] if statement.orelse else []
            w.emit(s.If(_negation(test), [*note, s.Group(leaving), s.Jump("break")], []))
            test = s.TRUE
        w.run(statement.body)
        return test, at_exit, leaving

    loop, body = _iterate(w, one_pass)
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


def _negation(test: s.Expr) -> s.Expr:
    return test.operand if isinstance(test, s.Unary) and test.operator == "not" else s.Unary("not", test)


def _for(w: Writer, statement: s.For) -> None:
    w.stem, node = "table", statement.iterable
    is_range = isinstance(node, s.Call) and w.scope.dotted(node.function) == "builtins.range"
    if not (is_range or w.is_exact(node)):
        # A loop over a few measured values picks each, and its derivatives, by its index.
        table, index = s.Temp("table", pinned=True), s.Temp("index", pinned=True)
        values = containers.elements(w, node)
        w.assign(table, containers.sequence(values))
        pick = s.Assign((statement.target,), s.Subscript(table, index))
        count = s.Call(w.scope.member("builtins.range"), (literal(len(values)),))
        _for(w, s.For(index, count, [pick, *statement.body], statement.orelse))
        return
    iterable = w.evaluate(node, "table")
    w.live_sites |= iterable.all_sites

    def one_pass() -> tuple[Env, s.Expr]:
        at_exit = dict(w.env)
        w.store(containers.unpacked(w, statement.target, Value(ZERO, shared=not is_range)), None)
        target = _target(w, statement.target)
        w.run(statement.body)
        return at_exit, target

    loop, body = _iterate(w, one_pass)
    at_exit, target = body.result
    w.emit(s.For(target, iterable.expr, body.block, _leave(w, loop, at_exit, statement.orelse)))


def _iterate(w: Writer, one_pass: Callable[[], T]) -> tuple[Loop, Arm[T]]:
    """Write a loop's body again and again, until what it assumes of the variables holds at its end too."""
    head, mask, written, guards = w.env, 0, w.written, w.guards
    w.guards = []
    try:
        while True:
            w.forget()
            w.written = written
            w.loops.append(loop := Loop(mask=mask))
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
    w.block += loop.before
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
