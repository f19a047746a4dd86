"""Named tuples and dataclasses that only store what they are given."""

import ast
import dataclasses
from collections.abc import Sequence
from typing import Any

from ...ir import syntax as s
from ...names.scope import Scope
from ...read.resolve import Defined, Live, Target, live_name
from ..values import Kind, Value
from ..writer import Writer

Layout = tuple[Kind, tuple[str, ...]]


def record(w: Writer, target: Target, call: s.Call, values: Sequence[Value]) -> Value | None:
    """An instance of such a class, or None if the call is of something else."""
    if not (layout := record_layout(w.scope, target)):
        return None
    kind, fields = layout
    names = [*fields[: len(values) - len(call.keywords)], *call.keywords]
    if len(names) != len(values) or not set(names) <= set(fields):
        return None
    given = dict(zip(names, values, strict=True))
    items = {name if kind == "dataclass" else at: given[name] for at, name in enumerate(fields) if name in given}
    expr = s.Call(w.plain(call.function), tuple(value.expr for value in values), call.keywords)
    return Value(expr, kind=kind, items=items, complete=len(items) == len(fields), fields=fields)  # type: ignore[arg-type]


def record_layout(scope: Scope, target: Target) -> Layout | None:
    if isinstance(target, Live):
        return _live_layout(target.object)
    return _defined_layout(scope, target) if isinstance(target, Defined) else None


def _defined_layout(scope: Scope, target: Defined) -> Layout | None:
    def name(node: ast.expr) -> str:
        return live_name(scope.resolver.expression(target.module, node.func if isinstance(node, ast.Call) else node))

    node = target.node
    if isinstance(node, ast.Call) and name(node) == "collections.namedtuple" and len(node.args) == 2:
        try:
            listed = ast.literal_eval(node.args[1])
        except ValueError:
            return None
        return "named tuple", tuple(listed.replace(",", " ").split() if isinstance(listed, str) else listed)
    if not isinstance(node, ast.ClassDef):
        return None
    declared = [each for each in node.body if isinstance(each, ast.AnnAssign)]
    hooks = [each.name for each in node.body if isinstance(each, ast.FunctionDef) and each.name.startswith("__")]
    special = any(part in ast.unparse(each) for each in declared for part in ("ClassVar", "InitVar", "KW_ONLY", "("))
    if special or set(hooks) - {"__str__", "__repr__", "__format__"} or node.keywords:
        return None
    kinds: dict[tuple[str, ...], Kind] = {
        ("typing.NamedTuple",): "named tuple",
        ("dataclasses.dataclass",): "dataclass",
    }
    kind = kinds.get(tuple(map(name, [*node.bases, *node.decorator_list])))
    return (kind, tuple(ast.unparse(each.target) for each in declared)) if kind else None


def _live_layout(kind: Any) -> Layout | None:
    """Of a class from a library. Python writes the constructor of such a class, which then has no file."""
    if not isinstance(kind, type):
        return None
    if issubclass(kind, tuple) and hasattr(kind, "_fields") and _is_generated(kind.__new__):
        return ("named tuple", kind._fields) if kind.__init__ is object.__init__ else None
    has_hooks = hasattr(kind, "__post_init__") or any(
        "__setattr__" in vars(x) and not _is_generated(x.__setattr__) for x in kind.__mro__[:-1]
    )
    if dataclasses.is_dataclass(kind) and _is_generated(kind.__init__) and not has_hooks:
        fields = dataclasses.fields(kind)
        is_plain = all(each.init and not each.kw_only and not hasattr(each.default, "__set__") for each in fields)
        return ("dataclass", tuple(each.name for each in fields)) if is_plain else None
    return None


def _is_generated(function: Any) -> bool:
    return hasattr(function, "__code__") and function.__code__.co_filename == "<string>"
