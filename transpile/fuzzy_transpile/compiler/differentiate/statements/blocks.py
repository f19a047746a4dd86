"""Statements keep their shape and their order, and gain their derivatives."""

from dataclasses import dataclass, replace

from ....problems import printable
from ...ir import syntax as s
from ...names.naming import word
from ...names.scope import bound_by
from .. import searches
from ..expressions import conditions, containers
from ..obstacles import LeftToTracing, Obstacle, Unsupported, Whole
from ..values import Value
from ..writer import MOST_WRITTEN, Arm, Writer, as_float
from . import assignments, loops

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
            _statement(w, statement)
        except Unsupported as error:
            w.block[start:] = [_gap(w, error, statement.place.line, statement.place.column)]
            # Go on, only to find the other obstacles too.
            w.ended = w.written > MOST_WRITTEN or isinstance(statement, s.Return)
            for target in statement.targets if isinstance(statement, s.Assign) else ():
                w.env.update({each: Value(each) for each in containers.stored_by(target)})


def _gap(w: Writer, error: Unsupported, line: int, column: int) -> LeftToTracing:
    at = error.at if error.at and error.at[0] else (line, column)
    obstacle = Obstacle(w.scope.module.source, *at, error.what, error.compiled)
    return LeftToTracing([obstacle, *error.causes], total=isinstance(error, Whole))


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
            assignments.assign(w, statement)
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
            loops.while_loop(w, statement)
        case s.For():
            loops.for_loop(w, statement)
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
            w.emit(s.If(s.FALSE, [LeftToTracing([obstacle])], []))  # Only for the record: any exception leads there.
        case s.Group(body):
            w.block += body
        case s.Other(what):
            raise Unsupported(what)


def _keep(w: Writer, temp: s.Temp) -> None:
    for each in w.block:
        if isinstance(each, s.Let) and each.target is temp:
            each.role = "model"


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


def _branch(w: Writer, statement: s.If) -> None:
    stem, start = w.stem, len(w.block)
    test, mask = conditions.with_inputs(w, statement.test)
    w.stem = stem
    # An `elif` whose test needs statements of its own becomes an `if` inside an `else`.
    nests = not all(isinstance(each, s.Edge) for each in w.block[start:])
    if w.nested > _MOST_NESTED:
        raise Whole("its branches are nested too deeply")

    def arm(block: s.Block) -> Arm[None]:
        last = block[-1] if block else None
        leaves = isinstance(last, s.Return | s.Raise) or (isinstance(last, s.Jump) and last.keyword == "break")
        if leaves and w.loops and not isinstance(last, s.Raise):
            w.loops[-1].mask |= mask
        w.guards.append(0 if leaves else mask)
        w.nested += nests
        try:
            return w.arm(lambda: _guarded(w, block, mask * isinstance(last, s.Return)))
        finally:
            w.guards.pop()
            w.nested -= nests

    w.fork(test, arm(statement.body), arm(statement.orelse))


def _guarded(w: Writer, block: s.Block, returns_by: int) -> None:
    """Write an arm. Those of a conditional expression have no line of their own to report an obstacle at."""
    if w.loops:
        searches.stopped(w, w.loops[-1], returns_by)
    try:
        w.run(block)
    except Unsupported as error:
        w.emit(_gap(w, error, w.line, 1))
