"""What the variables of a generated function are for."""

import ast
from collections.abc import Sequence


def names_in(nodes: Sequence[ast.AST], context: type[ast.expr_context]) -> set[str]:
    inner = (each for node in nodes for each in ast.walk(node))
    return {each.id for each in inner if isinstance(each, ast.Name) and isinstance(each.ctx, context)}


def running_sums(definition: ast.FunctionDef) -> set[str]:
    """The lists that are only appended to and summed once."""
    text, found = ast.unparse(definition), set()
    names = [each.id for each in ast.walk(definition) if isinstance(each, ast.Name)]
    for name in set(names):
        if f" {name} = []\n" in text and names.count(name) == 3 and f" {name}.append(" in text:
            found |= {name} if f"sum({name})" in text or f"sum({name}, axis=0)" in text else set()
    return found


def of_the_model(definition: ast.FunctionDef) -> set[str]:
    """The variables other than those that only the derivatives need, which may be infinite by an exact input."""
    sources: dict[str, set[str]] = {}
    model: set[str] = set()
    derivatives: set[str] = set()
    for node in ast.walk(definition):
        if isinstance(node, ast.Assign):
            for name in names_in(node.targets, ast.Store):
                sources.setdefault(name, set()).update(names_in([node.value], ast.Load))
        elif isinstance(node, ast.Return) and isinstance(node.value, ast.Tuple):
            model |= names_in(node.value.elts[:1], ast.Load)
            derivatives |= names_in(node.value.elts[1:], ast.Load)
        elif isinstance(node, ast.If | ast.While | ast.Assert | ast.Expr):
            model |= names_in([node.value if isinstance(node, ast.Expr) else node.test], ast.Load)

    def closure(names: set[str]) -> set[str]:
        found, waiting = set(names), list(names)
        while waiting:
            new = sources.get(waiting.pop(), set()) - found
            found |= new
            waiting += new
        return found

    return closure(model | (set(sources) - closure(derivatives)))
