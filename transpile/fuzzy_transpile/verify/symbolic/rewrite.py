"""A copy of a function whose calls, arithmetic and branches report to an observer. Nothing else about it changes."""

import ast
import functools
import linecache
from collections.abc import Iterator
from types import CodeType
from typing import Any

from ..findings import Branch
from .run import MARK

_OBSERVER = "\0observer"  # A constant that is replaced after compiling, so that no name of the model's is taken.
_OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "truediv",
    ast.Pow: "pow",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
}
HANDLER = "handling an error"
Site = tuple[str, int, int, str]  # File, line, column and outcome.


def rewritten(code: CodeType, observer: Any) -> tuple[CodeType, dict[Site, Branch], list[Any]] | None:
    """The new code, its branches and its literals. None where its source cannot be found."""
    lines = linecache.getlines(code.co_filename)
    try:
        text = "".join(lines)
        first, last = next(span for span in _spans(text) if span[0] <= code.co_firstlineno <= span[1])
        tree = ast.parse("\n" * (first - 1) + "".join(lines[first - 1 : last]))
        literals = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)]
        rewriter = _Rewriter(code.co_filename, lines)
        module = compile(ast.fix_missing_locations(rewriter.visit(tree)), code.co_filename + MARK, "exec")
    except (StopIteration, SyntaxError, ValueError, RecursionError):
        return None
    key = code.co_name, code.co_firstlineno, code.co_freevars
    found = [each for each in _inside(module) if (each.co_name, each.co_firstlineno, each.co_freevars) == key]
    if len(found) != 1:
        return None
    own = {line for each in _inside(found[0]) for *_, line in each.co_lines()}
    return _observed(found[0], observer), {site: b for site, b in rewriter.branches.items() if b.line in own}, literals


@functools.lru_cache(maxsize=32)
def _spans(text: str) -> list[tuple[int, int]]:
    """The lines of each top-level statement."""
    return [
        (min(each.lineno for each in (node, *getattr(node, "decorator_list", ()))), node.end_lineno or 0)
        for node in ast.parse(text).body
    ]


def _inside(code: CodeType) -> Iterator[CodeType]:
    yield code
    for each in code.co_consts:
        if isinstance(each, CodeType):
            yield from _inside(each)


def _observed(code: CodeType, observer: Any) -> CodeType:
    def constant(each: Any) -> Any:
        if isinstance(each, CodeType):
            return _observed(each, observer)
        return observer if isinstance(each, str) and each == _OBSERVER else each

    return code.replace(co_consts=tuple(map(constant, code.co_consts)))


class _Rewriter(ast.NodeTransformer):
    def __init__(self, file: str, lines: list[str]) -> None:
        self.file, self.lines = file, lines
        self.branches: dict[Site, Branch] = {}

    def _report(self, at: ast.AST, method: str, *given: ast.expr) -> ast.expr:
        return ast.copy_location(ast.Call(ast.Attribute(ast.Constant(_OBSERVER), method, ast.Load()), [*given], []), at)

    def _reach(self, at: Any, outcome: str, lines: tuple[int, ...] = ()) -> ast.expr:
        site = self.file, at.lineno, at.col_offset, outcome
        self.branches[site] = Branch(self.file, at.lineno, self.lines[at.lineno - 1].strip(), outcome, lines)
        return self._report(at, "reach", ast.Constant(site))  # type: ignore[arg-type]

    def _enter(self, block: list[ast.stmt], at: Any, outcome: str) -> None:
        lines = tuple(range(block[0].lineno, (block[-1].end_lineno or 0) + 1)) if block else ()
        block.insert(0, ast.copy_location(ast.Expr(self._reach(at, outcome, lines)), at))

    def visit_Call(self, node: ast.Call) -> ast.AST:
        self.generic_visit(node)
        node.func = self._report(node.func, "callee", node.func)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        self.generic_visit(node)
        name = _OPERATORS.get(type(node.op))
        return self._report(node, "operate", ast.Constant(name), node.left, node.right) if name else node

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        self.generic_visit(node)
        if not (isinstance(node.target, ast.Name) and (name := _OPERATORS.get(type(node.op)))):
            return node
        old = ast.Name(node.target.id, ast.Load())
        new = self._report(node, "operate", ast.Constant(name), old, node.value, ast.Constant("i"))
        return ast.copy_location(ast.Assign([node.target], new), node)

    def visit_If(self, node: ast.If) -> ast.AST:
        self.generic_visit(node)
        self._enter(node.body, node.test, "true")
        self._enter(node.orelse, node.test, "false")
        return node

    def visit_IfExp(self, node: ast.IfExp) -> ast.AST:
        self.generic_visit(node)
        node.body = ast.BoolOp(ast.Or(), [self._reach(node.test, "true"), node.body])
        node.orelse = ast.BoolOp(ast.Or(), [self._reach(node.test, "false"), node.orelse])
        return node

    def visit_For(self, node: ast.For | ast.While | ast.ExceptHandler) -> ast.AST:
        self.generic_visit(node)
        self._enter(node.body, node, HANDLER if isinstance(node, ast.ExceptHandler) else "entered")
        if otherwise := getattr(node, "orelse", None):
            self._enter(otherwise, node, "left through its else")
        return node

    visit_While = visit_ExceptHandler = visit_For

    def visit_match_case(self, node: ast.match_case) -> ast.AST:
        node.body = [self.visit(each) for each in node.body]  # A pattern is no expression.
        self._enter(node.body, node.pattern, "matched")
        return node
