"""Which of a generated function's variables are the model's own, which are derivatives, and which serve decisions.

A name does not tell, since a model may call anything `c_p`. A variable is the generator's only if it flows into a
returned derivative or the flag, and into nothing of the model's: no value, test, call or unused statement.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile
from typing import NamedTuple

_GENERATED = re.compile(r"(partial_)?d.*_d|c2?_|reach_|undecided")
_SECOND = ("d2", "partial_d2", "c2_")  # Only to save work: a derivative that is skipped counts as unknown.


class Roles(NamedTuple):
    orders: dict[str, int]  # Of each derivative.
    unwanted: set[str]  # What only tells whether a decision is open.
    has_flag: bool
    reaches: int  # How many of the last parameters are half-widths.


def assignments(statement: ast.AST) -> list[tuple[str, ast.expr]]:
    """The variables that a statement gives an expression each."""
    match statement:
        case ast.Assign([ast.Name(name)], value):
            return [(name, value)]
        case ast.AugAssign(ast.Name(name), ast.BitOr(), value) if name.startswith("undecided"):
            return [(name, value)]
        case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) == len(values):
            names = [each.id for each in targets if isinstance(each, ast.Name)]
            if len(names) == len(values) and not any(isinstance(each, ast.Starred) for each in values):
                return list(zip(names, values, strict=True))
    return []


def returned(statement: ast.Return) -> list[ast.expr]:
    assert isinstance(statement.value, ast.Tuple)
    return statement.value.elts


def roles_of(function: ast.FunctionDef, quoted: str, reaches_of: Callable[[ast.Call], int]) -> Roles:
    """`quoted` are the model's lines, from the comments. `reaches_of` counts the half-widths that a call passes."""
    has_flag = _has_flag(function)
    sources: dict[str, set[str]] = defaultdict(set)  # What each variable is computed from.
    own, derivatives, deciding = set[str](), set[str](), set[str]()

    def visit(node: ast.AST, read: set[str]) -> None:
        if pairs := assignments(node):
            for name, value in pairs:
                visit(value, sources[name])
        elif isinstance(node, ast.Return):
            value, *rest = returned(node)
            visit(value, own)
            for each in rest:
                visit(each, deciding if has_flag and each is rest[-1] else derivatives)
        elif isinstance(node, ast.Call) and (count := reaches_of(node)):
            for at, each in enumerate(node.args):
                visit(each, read if at < len(node.args) - count else deciding)
        elif isinstance(node, ast.AugAssign) and isinstance(node.target, ast.Name):
            own.add(node.target.id)
            visit(node.value, own)
        elif isinstance(node, ast.Name):
            read.update([node.id] if isinstance(node.ctx, ast.Load) else [])
        else:
            for child in ast.iter_child_nodes(node):
                visit(child, read)

    visit(function, own)
    derivatives = set(_behind(derivatives, sources))
    # A decision also reads the model's values, and here only their names set them apart.
    look_alikes = tuple(filter(_GENERATED.match, re.findall(r"\w+", quoted)))
    deciding = {name for name in _behind(deciding, sources) if _GENERATED.match(name)}
    deciding = {name for name in deciding if not name.startswith(look_alikes)}
    # The generator leaves nothing unused, but the model may, and that can still fail.
    own = set(_behind(own | (sources.keys() - derivatives - deciding), sources))
    orders = {name: 2 if name.startswith(_SECOND) else 1 for name in derivatives & sources.keys() - own}
    unwanted = deciding - derivatives - own
    reaches = len(list(takewhile(lambda each: each.arg in unwanted, reversed(function.args.args))))
    return Roles(orders, unwanted, has_flag, reaches)


def _has_flag(function: ast.FunctionDef) -> bool:
    match function.body[1]:
        case ast.Assign([ast.Name(flag)], ast.Constant(False)) if flag.startswith("undecided"):
            lists = [returned(each) for each in ast.walk(function) if isinstance(each, ast.Return)]
            return all(len(items) > 1 and ast.unparse(items[-1]) == flag for items in lists)
    return False


def _behind(names: Iterable[str], sources: dict[str, set[str]]) -> Iterator[str]:
    """These variables, and all that they are computed from."""
    waiting = list(names)
    seen = set(waiting)
    while waiting:
        yield (name := waiting.pop())
        waiting += sources.get(name, set()) - seen
        seen.update(sources.get(name, ()))
