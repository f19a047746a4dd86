"""Which names a scope binds, and which of its names are the module's."""

import ast
from collections.abc import Iterable, Iterator

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


def own_nodes(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """The nodes that belong to one scope, in order. Inner scopes are listed but not entered."""
    stack = list(nodes)[::-1]
    while stack:
        yield (node := stack.pop())
        if isinstance(node, _COMPREHENSIONS):
            stack += [inner.target for inner in ast.walk(node) if isinstance(inner, ast.NamedExpr)]
        elif not isinstance(node, (*_FUNCTIONS, ast.ClassDef)):
            stack += list(ast.iter_child_nodes(node))[::-1]


def name_bound_by(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name):
        return None if isinstance(node.ctx, ast.Load) else node.id
    if isinstance(node, ast.alias):
        return node.asname or node.name.partition(".")[0]
    if isinstance(node, ast.MatchMapping):
        return node.rest
    named = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.ExceptHandler, ast.MatchAs, ast.MatchStar)
    return node.name if isinstance(node, named) else None


def local_names(scope: ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda | ast.ClassDef) -> list[str]:
    """Each name once for each place that binds it, parameters included."""
    nodes = list(own_nodes(scope.body if isinstance(scope.body, list) else [scope.body]))
    declared = {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
    names = [name for node in nodes if (name := name_bound_by(node)) and name not in declared]
    if isinstance(scope, ast.ClassDef):
        return names
    given = scope.args
    parameters = [*given.posonlyargs, *given.args, given.vararg, *given.kwonlyargs, given.kwarg]
    return [each.arg for each in parameters if each] + names


def module_level_uses(tree: ast.Module, names: set[str]) -> Iterator[ast.Name | ast.FunctionDef | ast.Global]:
    """Every definition and use of these names of the module."""
    # With each node: the names that mean the module's there, and those that do in a function defined there.
    stack: list[tuple[ast.AST, set[str], set[str]]] = [(tree, names, names)]
    while stack:
        node, here, nested = stack.pop()
        if (
            isinstance(node, ast.Name)
            and node.id in here
            or isinstance(node, ast.FunctionDef)
            and node.name in here
            or isinstance(node, ast.Global)
            and names.intersection(node.names)
        ):
            yield node
        inner: list[ast.AST] = []
        if isinstance(node, (*_FUNCTIONS, ast.ClassDef)):
            inner = [*node.body] if isinstance(node.body, list) else [node.body]
            visible = nested - set(local_names(node))
            stack += [(each, visible, nested if isinstance(node, ast.ClassDef) else visible) for each in inner]
        elif isinstance(node, _COMPREHENSIONS):
            targets = {name_bound_by(each) for clause in node.generators for each in ast.walk(clause.target)}
            first = node.generators[0]
            inner = list(ast.iter_child_nodes(node))
            visible = {name for name in nested if name not in targets}
            stack += [(each, visible, visible) for each in (*inner, *first.ifs) if each is not first]
            stack.append((first.iter, here, nested))
        stack += [(each, here, nested) for each in ast.iter_child_nodes(node) if each not in inner]
