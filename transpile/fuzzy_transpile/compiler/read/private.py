"""Which of a function's lists and dicts no other code can see while they are being built."""

import ast
from collections.abc import Iterator

CHANGING_METHODS = ("append", "extend", "update")
_ONLY_LOOK = ("len", "sum", "max", "min", "tuple", "list", "dict")
_INNER_SCOPES = (ast.FunctionDef, ast.Lambda, ast.ClassDef)


def private_containers(definition: ast.FunctionDef) -> set[str]:
    """The names that are changed in place or opened with `**`, and are handed to nothing else before that."""
    changes: dict[str, list[tuple[ast.Name, set[ast.AST]]]] = {}
    escapes: dict[str, list[tuple[ast.Name, set[ast.AST]]]] = {}
    captured = set()
    for name, around in _names(definition):
        loops: set[ast.AST] = {each for each in around if isinstance(each, ast.For | ast.While)}
        if any(isinstance(each, _INNER_SCOPES) for each in around):
            captured.add(name.id)
        elif _needs_its_items(name, around):
            changes.setdefault(name.id, []).append((name, loops))
        elif isinstance(name.ctx, ast.Load) and not _only_looks(name, around):
            escapes.setdefault(name.id, []).append((name, loops))
    return {
        name
        for name in changes.keys() - captured
        if all(
            escape.lineno > change.lineno and not own_loops & loops
            for escape, own_loops in escapes.get(name, ())
            for change, loops in changes[name]
        )
    }


def _names(definition: ast.FunctionDef) -> Iterator[tuple[ast.Name, tuple[ast.AST, ...]]]:
    """Each name with the nodes around it, the innermost first."""
    waiting: list[tuple[ast.AST, tuple[ast.AST, ...]]] = [(each, ()) for each in definition.body]
    while waiting:
        node, around = waiting.pop()
        if isinstance(node, ast.Name):
            yield node, around
        waiting += [(child, (node, *around)) for child in ast.iter_child_nodes(node)]


def _needs_its_items(name: ast.Name, around: tuple[ast.AST, ...]) -> bool:
    match around:
        case (ast.Subscript(table, _, ast.Store()), *_) | (ast.AugAssign(table), *_):
            return table is name
        case (ast.Attribute(_, method), ast.Call(), ast.Expr(), *_):
            return method in CHANGING_METHODS
        case (ast.keyword(None), *_):
            return True
    return False


def _only_looks(name: ast.Name, around: tuple[ast.AST, ...]) -> bool:
    match around[0]:
        case ast.Subscript() | ast.Starred() | ast.Compare() | ast.Attribute(_, "get"):
            return True
        case ast.Call(ast.Name(function)) if function in _ONLY_LOOK:
            return True
    return any(isinstance(each, ast.Return) for each in around)
