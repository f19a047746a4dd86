"""Nested functions that are only ever called. Each becomes a helper that is also given the variables which it reads."""

import ast
from collections import Counter
from collections.abc import Mapping

from ..read.scopes import local_names, own_nodes

Inner = ast.FunctionDef | ast.Lambda


def liftable(definition: ast.FunctionDef, local: Mapping[str, int]) -> dict[str, tuple[Inner, list[str]]]:
    """Each such function by its name, with the enclosing function's variables that it needs."""
    nodes = list(ast.walk(definition))
    if any(isinstance(each, ast.Nonlocal) for each in nodes):
        return {}
    uses = Counter(each.id for each in nodes if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Load))
    calls = Counter(each.func.id for each in nodes if isinstance(each, ast.Call) and isinstance(each.func, ast.Name))
    inner = _inner_functions(definition)
    found = {name: each for name, each in inner.items() if local[name] == 1 and uses[name] == calls[name]}
    found = {name: each for name, each in found.items() if _is_plain(each)}
    needs = {name: _needs(name, found, local) for name in found}
    # One that stays nested could not call one that has been lifted out.
    is_all = found.keys() == inner.keys() and all(each is not None for each in needs.values())
    return {name: (found[name], needs[name] or []) for name in found} if is_all else {}


def as_definition(name: str, inner: Inner) -> ast.FunctionDef:
    if isinstance(inner, ast.FunctionDef):
        return inner
    return ast.copy_location(ast.FunctionDef(name, inner.args, [ast.Return(inner.body)], []), inner)  # type: ignore[call-overload,unused-ignore]


def _inner_functions(definition: ast.FunctionDef) -> dict[str, Inner]:
    found: dict[str, Inner] = {}
    for node in own_nodes(definition.body):
        match node:
            case ast.FunctionDef(name) as inner:
                found[name] = inner
            case ast.Assign([ast.Name(name)], ast.Lambda() as inner):
                found[name] = inner
    return found


def _is_plain(inner: Inner) -> bool:
    """A default is computed where the function is defined, so only a literal can be passed in its place."""
    given = inner.args
    defaults = [each for default in (*given.defaults, *given.kw_defaults) if default for each in ast.walk(default)]
    is_literal = all(isinstance(each, ast.Constant | ast.UnaryOp | ast.unaryop) for each in defaults)
    return is_literal and not getattr(inner, "decorator_list", None) and not given.kwarg


def _needs(name: str, functions: Mapping[str, Inner], local: Mapping[str, int]) -> list[str] | None:
    """What it reads, itself or through the others that it calls. None if it has its own variable of such a name."""
    reached, needed = [name], list[str]()
    for each in reached:
        own = local_names(functions[each])
        read = (node.id for node in ast.walk(functions[each]) if isinstance(node, ast.Name))
        for free in (x for x in read if x in local and x not in own):
            into = reached if free in functions else needed
            into += [] if free in into else [free]
    return None if set(needed) & set(local_names(functions[name])) else needed
