"""Lists and dicts that are built step by step.

While no other code can see such a container, changing it is the same as assigning a longer or an altered one.
"""

from collections.abc import Hashable
from dataclasses import replace

from ...ir import syntax as s
from ...names.naming import word
from ...read.private import CHANGING_METHODS
from ..expressions import containers
from ..values import Value, key_of
from ..writer import Writer

_LONGEST = 200


def new_container(w: Writer, target: s.Expr, node: s.Expr) -> Value | None:
    """The value of a list or a dict that is about to be built on, or None if the expression is no such thing."""
    if not (isinstance(target, s.Name) and target.id in w.scope.private):
        return None
    match node:
        case s.Display("list" | "dict") if _has_known_keys(node):
            made = containers.display(w, node)
        case s.Call(function, _, keywords) if w.scope.dotted(function) in ("builtins.list", "builtins.dict"):
            if len(keywords) < len(node.arguments):
                return None
            is_dict = w.scope.dotted(function) == "builtins.dict"
            made = containers.keyed(containers.keywords_of(w, node)) if is_dict else containers.sequence([], "list")
        case s.Binary(s.Display("list", (only,)), "*", count) if isinstance(times := w.literal_key(count), int):
            if times > _LONGEST or isinstance(only, s.Starred):
                return None
            made = containers.sequence([w.operand(only, "item")] * times, "list")
        case s.Comprehension("list") if not w.is_exact(node):
            made = w.evaluate(node)
        case _:
            return None
    return replace(made, private=True)


def _has_known_keys(node: s.Display) -> bool:
    if any(isinstance(each, s.Starred) for each in node.items):
        return False
    return node.kind == "list" or all(key_of(pair.children()[0]) is not None for pair in node.items)


def changed_by(statement: s.Statement) -> s.Expr | None:
    """What the statement would change in place."""
    match statement:
        case s.Do(s.Call(s.Attribute(owner, method))) if method in CHANGING_METHODS:
            return owner
        case s.Assign((s.Subscript(owner),)):
            return owner
        case s.Assign((owner,), s.Display("list"), "+"):
            return owner
    return None


def built_on(w: Writer, statement: s.Statement) -> bool:
    """Write a change of a private container. Return False for any other statement, or if the items are not known."""
    name = changed_by(statement)
    if not (isinstance(name, s.Name) and name in w.env and w.env[name].private):
        return False
    whole, w.stem = w.env[name], name.id
    items = _items_after(w, statement, whole) if whole.complete and len(whole.items) < _LONGEST else None
    if items is not None:
        made = containers.keyed(items) if whole.kind == "dict" else containers.sequence(list(items.values()), "list")
        w.assign(name, replace(made, private=True))
    elif not whole.measured:
        w.note([(name, Value(name, shared=True, rounded=whole.holds_rounded))])
    return items is not None


def _items_after(w: Writer, statement: s.Statement, whole: Value) -> dict[Hashable, Value] | None:
    items, count = dict(whole.items), len(whole.items)
    match whole.kind, statement:
        case "list", s.Do(s.Call(s.Attribute(_, "append"), (new,), ())) if not isinstance(new, s.Starred):
            return items | {count: w.operand(new, f"{w.stem}_{count}")}
        case "list", s.Do(s.Call(s.Attribute(_, "extend"), (more,), ())) | s.Assign((s.Name(),), more):
            is_known = isinstance(more, s.Display) or not w.is_exact(more)
            return items | dict(enumerate(containers.items_of(w, more), count)) if is_known else None
        case "dict", s.Do(s.Call(s.Attribute(_, "update"), arguments, keywords) as call):
            given = arguments[: len(arguments) - len(keywords)]
            if not all(isinstance(each, s.Display) and each.kind == "dict" and _has_known_keys(each) for each in given):
                return None
            for each in given:
                items |= containers.display(w, each).items  # type: ignore[arg-type]
            return items | containers.keywords_of(w, call)
        case _, s.Assign((s.Subscript(_, index) as target,), new, operator):
            key = w.literal_key(index)
            if whole.kind == "list" and isinstance(key, int) and -count <= key < count:
                key %= count
            elif whole.kind == "list" or key is None:
                return None
            if operator and (key not in items or items[key].shared or items[key].array):
                return None  # An array would change in place.
            return items | {key: w.operand(updated(target, operator, new), f"{w.stem}_{word(key)}")}
    return None


def updated(target: s.Expr, operator: str, value: s.Expr) -> s.Expr:
    """What an assignment assigns, which may be an augmented one."""
    if operator in ("+", "-"):
        return s.Sum((target, value), (1, 1 if operator == "+" else -1))
    return s.Binary(target, operator, value) if operator else value
