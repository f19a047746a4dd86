"""Running a batch's code on numpy arrays, a block of rows at a time.

Where the rows of a block disagree at a branch, the block is split there and each part is run again.
"""

import ast
import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from . import operations
from .row import CLOSER_LOOK
from .specialise import Specialised

ROWS = 8_192  # So that a statement's arrays stay in the processor's cache.
_FEWEST = 8  # Below this, a row at a time is quicker.


class _ForArrays(ast.NodeTransformer):
    def __init__(self, home: Specialised) -> None:
        self.home = home

    def call(self, function: Any, *arguments: ast.expr) -> ast.expr:
        return ast.Call(self.home.constant(function), list(arguments), [])

    def decided(self, test: ast.expr) -> ast.expr:
        return test if isinstance(test, ast.Constant) else self.call(operations.holds, test)

    def generic_visit(self, node: ast.AST) -> Any:
        super().generic_visit(node)
        match node:
            case ast.IfExp(test, ast.Constant(float()) as a, ast.Constant(float()) as b):
                return self.call(operations.where, test, a, b)
            case ast.If() | ast.While() | ast.IfExp():
                node.test = self.decided(node.test)
            case ast.comprehension():
                node.ifs = list(map(self.decided, node.ifs))
            case ast.UnaryOp(ast.Not()):
                node.operand = self.decided(node.operand)
            case ast.BoolOp(operator, [left, right]):
                sides = (right, left) if isinstance(operator, ast.And) else (left, right)
                return ast.IfExp(self.decided(left), *sides)
            case ast.BinOp(base, ast.Pow(), exponent) if not _is_written_whole(exponent):
                # The base may be one of Python's floats, whose power would be complex where numpy's is NaN.
                node.left = self.call(np.asarray, base)
            case ast.Call() if twin := operations.on_arrays(self.home.callee(node)):
                node.func = self.home.constant(twin)
        return node


def _is_written_whole(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, int)


class Blocks:
    """`functions` end with `row`, which returns what the row needs and then its numbers."""

    def __init__(self, home: Specialised, functions: Sequence[ast.FunctionDef]) -> None:
        module = ast.Module([_ForArrays(home).visit(copy.deepcopy(each)) for each in functions], [])
        namespace = dict(home.constants)
        exec(compile(ast.unparse(ast.fix_missing_locations(module)), "<fuzzy_runtime.batch>", "exec"), namespace)
        self._row = namespace["row"]

    def fill(self, needs: Any, columns: Sequence[Any], arguments: Sequence[Any]) -> None:
        for start in range(0, len(needs), ROWS):
            block = slice(start, min(start + ROWS, len(needs)))
            for rows, results in self._parts(arguments, block):
                if results is None:
                    needs[rows] = CLOSER_LOOK
                    continue
                for column, result in zip((needs, *columns), results, strict=True):
                    column[rows] = result

    def _parts(self, arguments: Sequence[Any], block: slice) -> Iterator[tuple[Any, tuple[Any, ...] | None]]:
        """Each part of a block that takes one way through the code, with `row`'s results, or None if it has none."""
        waiting: list[Any] = [block]
        while waiting:
            rows, results = waiting.pop(), None
            try:
                if rows is block or len(rows) >= _FEWEST:
                    with np.errstate(all="ignore"):
                        results = self._row(*(each[rows] if each.ndim else each for each in arguments))
            except operations.Diverged as split:
                indices, (marked,) = np.arange(block.start, block.stop) if rows is block else rows, split.args
                if marked.shape == indices.shape and 0 < np.count_nonzero(marked) < len(marked):
                    waiting += [indices[marked], indices[~marked]]
                    continue
            except Exception:  # The single call will say what it is.
                pass
            yield rows, results
