"""Assignments of every kind."""

from dataclasses import replace

from ...ir import syntax as s
from .. import searches
from ..expressions import containers
from ..obstacles import Unsupported
from ..values import Value
from ..writer import Writer


def assign(w: Writer, statement: s.Assign) -> None:
    target, node = statement.targets[0], statement.value
    w.stem = target.id if isinstance(target, s.Name) else target.pattern if isinstance(target, s.Temp) else "value"
    if statement.operator:
        _update(w, statement)
    elif isinstance(node, s.Choice) and not w.is_exact(node):
        arms: list[s.Block] = [[s.Assign(statement.targets, side)] for side in (node.then, node.otherwise)]
        w.run([s.If(node.test, *arms)])
    else:
        value = searches.narrowed(w, node, w.evaluate(node))
        if len(statement.targets) > 1:
            value = w.held(value, node, "value")
        for each in statement.targets:
            bind(w, each, value)
            value = w.env[each] if isinstance(each, s.Name) else value


def bind(w: Writer, target: s.Expr, value: Value) -> None:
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
        w.store(list(dict(bound).items()), s.Assign((target_of(w, target),), value.expr))


def target_of(w: Writer, target: s.Expr) -> s.Expr:
    if isinstance(target, s.Display | s.Starred):
        return target.map(lambda each: target_of(w, each))
    return target if isinstance(target, s.Name | s.Temp) else w.plain(target)


def _update(w: Writer, statement: s.Assign) -> None:
    target, operator = statement.targets[0], statement.operator
    if isinstance(target, s.Name) and target in w.env and w.env[target].array:
        raise Unsupported("an array is changed in place")
    if w.is_exact(target) and (w.is_exact(statement.value) or not isinstance(target, s.Name)):
        value = w.evaluate(statement.value)
        if value.measured:
            raise Unsupported("a measured value is stored in a container or an object")
        before = w.env.get(target, Value(target)) if isinstance(target, s.Name) else None
        assignment = s.Assign((w.plain(target),), value.expr, operator)
        if before and isinstance(target, s.Name):
            after = searches.narrowed(w, statement.value, before)
            after = replace(after, sites=after.sites | value.sites, shared=after.shared or value.shared, length=None)
            w.store([(target, after)], assignment)
        else:
            w.live_sites |= value.all_sites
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
    w.assign(target, searches.narrowed(w, node, w.evaluate(node)))
