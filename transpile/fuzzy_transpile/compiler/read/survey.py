"""What can be told about a model's functions at a glance."""

import ast
from collections.abc import Iterator

from .scopes import own_nodes
from .source import Source

_WRITERS = {"savefig", "savetxt", "savez", "to_csv", "to_excel", "write_text", "write_bytes"}


def returns_something(definition: ast.FunctionDef) -> bool:
    returned = (node.value for node in own_nodes(definition.body) if isinstance(node, ast.Return))
    return any(each and not (isinstance(each, ast.Constant) and each.value is None) for each in returned)


def may_measure(definition: ast.FunctionDef) -> bool:
    """False for such as main() and a plotting helper."""
    given = definition.args
    takes = given.args or given.posonlyargs or given.kwonlyargs or given.vararg or given.kwarg
    return bool(takes) and returns_something(definition)


def used_by(source: Source, definition: ast.FunctionDef) -> list[ast.FunctionDef]:
    """The function, and the others of its file that it calls, directly or through them."""
    waiting = {each.name: each for each in source.tree.body if isinstance(each, ast.FunctionDef)}
    waiting.pop(definition.name, None)
    found = [definition]
    for each in found:
        called = (node.func for node in ast.walk(each) if isinstance(node, ast.Call))
        found += [waiting.pop(name.id) for name in called if isinstance(name, ast.Name) and name.id in waiting]
    return found


def file_writes(source: Source, definition: ast.FunctionDef) -> Iterator[ast.Call]:
    for node in (node for each in used_by(source, definition) for node in ast.walk(each)):
        if isinstance(node, ast.Call):
            name = getattr(node.func, "attr", getattr(node.func, "id", ""))
            given = [*node.args, *(each.value for each in node.keywords if each.arg == "mode")]
            modes = {str(each.value).strip("bt+") for each in given if isinstance(each, ast.Constant)}
            if name in _WRITERS or (name == "open" and modes & {"w", "a", "x"}):
                yield node
