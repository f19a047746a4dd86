"""Statements keep their shape and their order."""

from collections import Counter
from functools import partial
from itertools import takewhile

from ....problems import printable
from ...ir import syntax as s
from ...ir.dataflow import all_reads, evaluated, stored_by
from ...names.naming import word
from ...names.scope import bound_by
from ..expressions.calls import shows
from ..obstacles import LeftToTracing, Obstacle, Unsupported, Whole
from ..values import Value
from ..writer import MOST_WRITTEN, Writer
from . import assignments, building, loops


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
        w.repeated = _repeated_in(statement)
        try:
            _statement(w, statement)
        except Unsupported as error:
            w.block[start:] = [_gap(w, error, statement.place.line, statement.place.column)]
            # Go on, only to find the other obstacles too.
            w.ended = w.written > MOST_WRITTEN or isinstance(statement, s.Return)
            for target in statement.targets if isinstance(statement, s.Assign) else ():
                w.env.update({each: Value(each) for each in stored_by(target)})


def _repeated_in(statement: s.Statement) -> set[s.Expr]:
    parts = (part for _, expr in evaluated(statement) for part in expr.walk())
    counts = Counter(part for part in parts if isinstance(part, s.Binary | s.Sum) and len(set(part.variables)) > 1)
    return {part for part, count in counts.items() if count > 1}


def _gap(w: Writer, error: Unsupported, line: int, column: int) -> LeftToTracing:
    at = error.at if error.at and error.at[0] else (line, column)
    obstacle = Obstacle(w.scope.module.source, *at, error.what, error.compiled)
    return LeftToTracing(None, [obstacle, *error.causes], total=isinstance(error, Whole))


def _quoted(w: Writer, place: s.Place) -> list[str]:
    source = w.scope.module.source
    indent = len(source.lines[place.line - 1]) - len(source.lines[place.line - 1].lstrip())
    quoted = []
    for number in range(place.line, place.last_line + 1):
        line = source.lines[number - 1]
        quoted.append(f"# {source.path.name}:{number}  {line[:indent].lstrip()}{line[indent:]}".rstrip())
    return [printable(line) for line in (*place.comments, *quoted)]


def _statement(w: Writer, statement: s.Statement) -> None:
    if building.built_on(w, statement):
        return
    match statement:
        case s.Define(name) | s.Assign((s.Name(name),), s.Verbatim("lambda")) if name in w.scope.nested:
            pass  # It is expanded as a helper.
        case s.Define():
            raise Unsupported("a nested function")
        case s.Assign():
            assignments.assign(w, statement)
        case s.Do(s.Choice() as choice):
            w.run([s.If(choice.test, [s.Do(choice.then)], [s.Do(choice.otherwise)])])
        case s.Do(node):
            w.stem = "value"
            value = w.evaluate(node)
            w.keeps_rounded |= value.holds_rounded and not _only_shows(w, node)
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
        case s.While() | s.For():
            loops.loop(w, statement)
        case s.Jump(keyword):
            w.loops[-1].append((keyword, w.env))
            w.emit(s.Jump(keyword))
            w.ended = True
        case s.Import():
            is_model = w.scope.module is w.scope.resolver.model
            module = statement.module if is_model else w.scope.module.absolute(statement.module)
            bound = s.Name(bound_by(statement))
            w.emit(s.Import(module, statement.name, statement.alias))
            w.note([(bound, Value(bound, shared=True))])
        case s.Try(body, handlers):
            w.run(body)
            obstacle = Obstacle(w.scope.module.source, handlers.line, handlers.column, "an `except` clause")
            w.emit(
                s.If(s.FALSE, [LeftToTracing(None, [obstacle])], [])
            )  # Only for the record: any exception leads there.
        case s.With(body, context):
            if not _only_silences_numpy(w, context):
                raise Unsupported("a `with` block")
            w.silences_numpy = True
            w.run(body)
        case s.Delete(names):
            for each in names:  # Should it be used after all, that raises.
                w.emit(s.Let(each, s.NONE, "value"))
            w.note([(each, Value(each)) for each in names])
        case s.Group(body):
            w.block += body
        case s.Other(what):
            raise Unsupported(what)


def _only_silences_numpy(w: Writer, context: s.Expr) -> bool:
    if not (isinstance(context, s.Call) and w.scope.dotted(context.function) == "numpy.errstate"):
        return False
    return all(getattr(each, "value", None) in ("ignore", "warn") for each in context.arguments)


def _only_shows(w: Writer, node: s.Expr) -> bool:
    return isinstance(node, s.Call) and shows(w, node, w.scope.resolve(node.function))


def _keep(w: Writer, temp: s.Temp) -> None:
    for each in w.block:
        if isinstance(each, s.Let) and each.target is temp:
            each.role = "model"


def _return(w: Writer, node: s.Expr) -> None:
    w.stem = "result"
    if isinstance(node, s.Choice) and not w.is_exact(node):
        w.run([s.If(node.test, [s.Return(node.then)], [s.Return(node.otherwise)])])
        return
    value = w.evaluate(node)
    if value.depends and not value.items and not isinstance(value.expr, s.Name):
        w.assign(w.result, value)
        value = w.env[w.result]
    _name_items(w, value)
    w.returned.append(value)
    w.emit(s.Returning(value.expr, {route: each.formula for route, each in value.numbers()}))
    w.ended = True


def _name_items(w: Writer, whole: Value, name: str = "result") -> None:
    """Call each returned number after its key or field, if it has no name of the user's."""
    for key, item in whole.items.items():
        label = word(whole.fields[key] if whole.fields and isinstance(key, int) else key)
        label = label if label.isidentifier() else f"{name}_{label}"
        if item.depends and isinstance(item.expr, s.Temp) and not item.expr.of and _is_of_this_statement(w, item.expr):
            item.expr.pattern = label
        _name_items(w, item, label)


def _is_of_this_statement(w: Writer, temp: s.Temp) -> bool:
    own = takewhile(lambda each: not isinstance(each, s.Comment), reversed(w.block))
    return any(isinstance(each, s.Let) and each.target is temp for each in own)


def _branch(w: Writer, statement: s.If) -> None:
    stem, start, w.stem = w.stem, len(w.block), "test"
    test = w.test(statement.test)
    w.stem = stem
    then, otherwise = (w.arm(partial(_guarded, w, block)) for block in (statement.body, statement.orelse))
    _keep_the_chain(w, w.block[start:], otherwise.block)
    w.fork(test, then, otherwise)


def _keep_the_chain(w: Writer, first_test: s.Block, otherwise: s.Block) -> None:
    """An `elif` that asks of the same variables has its decisions noted before the `if`, and so stays an `elif`."""
    code = [each for each in otherwise if not isinstance(each, s.Comment)]
    if not (code and isinstance(code[-1], s.If) and all(isinstance(each, s.Decide) for each in code[:-1])):
        return
    if all_reads(code[:-1]) <= all_reads([each for each in first_test if isinstance(each, s.Decide)]):
        w.block += code[:-1]
        otherwise[:] = [each for each in otherwise if not isinstance(each, s.Decide)]


def _guarded(w: Writer, block: s.Block) -> None:
    """Write an arm. Those of a conditional expression have no line of their own to report an obstacle at."""
    try:
        w.run(block)
    except Unsupported as error:
        w.emit(_gap(w, error, w.line, 1))
