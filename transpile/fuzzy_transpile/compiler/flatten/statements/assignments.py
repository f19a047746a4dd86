"""Assignments of every kind."""

from dataclasses import replace

from ...ir import syntax as s
from ...ir.algebra import constant
from ...ir.dataflow import stored_by
from ..expressions import containers
from ..obstacles import Unsupported
from ..values import Value
from ..writer import Writer
from .building import new_container, updated


def assign(w: Writer, statement: s.Assign) -> None:
    target, node = statement.targets[0], statement.value
    w.stem = target.id if isinstance(target, s.Name) else target.pattern if isinstance(target, s.Temp) else "value"
    if statement.operator:
        _update(w, statement)
    elif isinstance(node, s.Choice) and not w.is_exact(node):
        w.run(
            [s.If(node.test, [s.Assign(statement.targets, node.then)], [s.Assign(statement.targets, node.otherwise)])]
        )
    elif isinstance(target, s.Display) and len(statement.targets) == 1 and _is_iterator(w, node):
        bind(w, target, containers.sequence(containers.elements(w, node)))
    else:
        value = (new_container(w, target, node) if len(statement.targets) == 1 else None) or w.evaluate(node)
        if len(statement.targets) > 1 and constant(value.expr) is None:
            # An earlier target may be a variable that the value reads.
            w.assign(held := s.Temp(f"{w.stem}_value"), value)
            value = w.env.pop(held)
        for each in statement.targets:
            bind(w, each, value)


def _is_iterator(w: Writer, node: s.Expr) -> bool:
    is_map = isinstance(node, s.Call) and w.scope.dotted(node.function) in ("builtins.map", "builtins.reversed")
    return (is_map or (isinstance(node, s.Comprehension) and node.kind == "generator")) and not w.is_exact(node)


def bind(w: Writer, target: s.Expr, value: Value) -> None:
    if isinstance(target, s.Name | s.Temp) or value.measured:
        w.store(list(dict(containers.unpacked(w, target, value)).items()))
    else:
        w.emit(s.Assign((exact_target(w, target, value),), value.expr))


def exact_target(w: Writer, target: s.Expr, value: Value) -> s.Expr:
    """Note that a target is given a value which is not measured, and return it as it is to be written."""
    parts = [each for each in target.walk() if isinstance(each, s.Subscript | s.Attribute)]
    if any(not w.is_exact(each) for each in parts):
        raise Unsupported("a container of measured values is changed")
    w.keeps_rounded |= bool(parts) and value.holds_rounded

    def written(node: s.Expr) -> s.Expr:
        if isinstance(node, s.Display | s.Starred):
            return node.map(written)
        return node if isinstance(node, s.Name | s.Temp) else w.plain(node)

    found, is_whole = written(target), isinstance(target, s.Name | s.Temp)
    part = value if is_whole else Value(s.NONE, shared=True, rounded=value.holds_rounded)
    w.note([(each, part) for each in stored_by(target)])
    return found


def _update(w: Writer, statement: s.Assign) -> None:
    target, operator = statement.targets[0], statement.operator
    if isinstance(target, s.Name) and target in w.env and w.env[target].array:
        raise Unsupported("an array is changed in place")
    if w.is_exact(target) and (w.is_exact(statement.value) or not isinstance(target, s.Name)):
        _update_exactly(w, statement)
        return
    if not isinstance(target, s.Name):
        raise Unsupported("a container of measured values is changed")
    if target in w.env and w.env[target].shared:
        # An array would change in place, for all its names. float() refuses one, and the traced form takes over.
        w.emit(s.Do(s.Call(w.scope.member("builtins.float"), (target,))))
    w.changes_argument |= target in w.env and w.env[target].borrowed
    w.assign(target, w.evaluate(updated(target, operator, statement.value)))


def _update_exactly(w: Writer, statement: s.Assign) -> None:
    target, value = statement.targets[0], w.evaluate(statement.value)
    if value.measured:
        raise Unsupported("a measured value is stored in a container or an object")
    w.emit(s.Assign((w.plain(target),), value.expr, statement.operator))
    if isinstance(target, s.Name):
        before = w.evaluate(target) if target in w.env else Value(target)
        rounded, shared = before.rounded or value.holds_rounded, before.shared or value.shared
        w.note([(target, replace(before, rounded=rounded, shared=shared, length=None, literal=None))])
    else:
        w.keeps_rounded |= value.holds_rounded
