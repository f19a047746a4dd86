"""Running the specialised statements on numpy arrays, a block of rows at a time.

Where the rows of a block disagree at a branch, the block is split there and each part is run again.
"""

import ast
import copy
import importlib
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ..rules import dotted_name, knot_distance, table_slope
from .specialise import NotVectorised, Specialised, code

ROWS = 8_192  # So that a statement's arrays stay in the processor's cache.
_FEWEST = 8  # Below this, a row at a time is quicker.


def root_sum_square(*terms: Any) -> Any:
    """`hypot`, several times as quick. It gives NaN where squares underflow, which sends the row to the single call."""
    root = np.sqrt(sum(each * each for each in terms))
    if np.min(root) > 1e-140:
        return root
    return np.where((root <= 1e-140) & (sum(map(abs, terms)) > 0), np.nan, root)


def _slope(x: Any, xs: Any, ys: Any) -> Any:
    xs, ys = np.asarray(xs, dtype=float), np.asarray(ys, dtype=float)
    if len(xs) < 2 or not (xs[:-1] <= xs[1:]).all():
        return np.full(np.shape(x), table_slope(np.inf, xs.tolist(), ys.tolist()))
    right = np.clip(np.searchsorted(xs, x, side="right"), 1, len(xs) - 1)
    return np.where((xs[0] <= x) & (x <= xs[-1]), (np.diff(ys) / np.diff(xs))[right - 1], 0.0)


def _knot_distance(x: Any, knots: Any) -> Any:
    knots = np.sort(np.array([-np.inf, *knots, np.inf], dtype=float))
    right = np.clip(np.searchsorted(knots, x), 1, len(knots) - 1)
    return np.minimum(x - knots[right - 1], knots[right] - x)


def _whole(rounding: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda x: rounding(x).astype(np.int64)


def _special(name: str) -> Callable[..., Any]:
    return lambda *x: getattr(importlib.import_module("scipy.special"), name)(*x)


_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    "builtins.abs": np.abs,
    "builtins.bool": lambda x: x != 0,
    "builtins.float": lambda x: 1.0 * x,
    "builtins.int": _whole(np.trunc),
    "builtins.isinstance": lambda x, kinds: isinstance(x.flat[0].item(), kinds),
    "builtins.max": np.maximum,
    "builtins.min": np.minimum,
    "builtins.pow": np.power,
    "builtins.round": _whole(np.rint),
    "builtins.sum": sum,
    "math.ceil": _whole(np.ceil),
    "math.erf": _special("erf"),
    "math.erfc": _special("erfc"),
    "math.floor": _whole(np.floor),
    "math.fsum": sum,
    "math.gamma": _special("gamma"),
    "math.hypot": root_sum_square,
    "math.lgamma": _special("gammaln"),
    "math.log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "math.trunc": _whole(np.trunc),
    "numpy.clip": np.clip,
    "numpy.float64": lambda x: 1.0 * x,
    "numpy.interp": np.interp,
    "numpy.linalg.norm": lambda terms, axis: root_sum_square(*terms),
    "numpy.mean": lambda terms, axis: sum(terms) / len(terms),
    "numpy.polyval": np.polyval,
    "numpy.sinc": np.sinc,
    "numpy.sum": lambda terms, axis: sum(terms),
    "scipy.special.polygamma": _special("polygamma"),
}


class _Diverged(Exception):
    pass


def _decide(test: Any) -> bool:
    if not isinstance(test, np.ndarray):
        return bool(test)
    if (count := np.count_nonzero(test)) in (0, test.size):
        return bool(count)
    raise _Diverged(test != 0)


def _holds_array(value: Any) -> bool:
    return isinstance(value, np.ndarray) or (isinstance(value, tuple | list) and any(map(_holds_array, value)))


def _on_arrays(function: Any) -> Callable[..., Any] | None:
    name = dotted_name(function) or ""
    twin = getattr(np, name.removeprefix("math."), None) if name != "math.remainder" else None
    found = _slope if function is table_slope else _knot_distance if function is knot_distance else _ON_ARRAYS.get(name)
    return found or next((each for each in (function, twin) if isinstance(each, np.ufunc)), None)


def _caller(function: Any) -> Callable[..., Any]:
    if isinstance(getattr(function, "__self__", None), list) and function.__name__ == "append":
        return function  # type: ignore[no-any-return]
    twin = _on_arrays(function)

    def call(*args: Any, **kwargs: Any) -> Any:
        if not any(map(_holds_array, (*args, *kwargs.values()))):
            return function(*args, **kwargs)
        if twin is None or (isinstance(twin, np.ufunc) and len(args) != twin.nin):
            raise NotVectorised
        return twin(*args, **kwargs)

    return call


class _ForArrays(ast.NodeTransformer):
    def __init__(self, home: Specialised) -> None:
        self.home = home
        self.callers: dict[str, Any] = {}

    def decided(self, test: ast.expr) -> ast.expr:
        return test if isinstance(test, ast.Constant) else ast.Call(ast.Name("__decide", ast.Load()), [test], [])

    def generic_visit(self, node: ast.AST) -> Any:
        super().generic_visit(node)
        match node:
            case ast.IfExp(test, ast.Constant() as a, ast.Constant() as b) if type(a.value) is type(b.value) is float:
                return code("__where(test, a, b)", test=test, a=a, b=b).value
            case ast.If() | ast.While() | ast.IfExp():
                node.test = self.decided(node.test)
            case ast.UnaryOp(ast.Not()):
                node.operand = self.decided(node.operand)
            case ast.BoolOp(operator, [left, right]):
                sides = (right, left) if isinstance(operator, ast.And) else (left, right)
                return ast.IfExp(self.decided(left), *sides)
            case ast.Compare(left, [ast.In() | ast.NotIn() as operator], [among]):
                return code(f"__among(left, among) == {isinstance(operator, ast.In)}", left=left, among=among).value
            case ast.Compare(left, operators, others) if len(operators) > 1:
                pairs = [
                    ast.Compare(a, [op], [b]) for a, op, b in zip([left, *others], operators, others, strict=False)
                ]
                return reduce(lambda a, b: code("a & b", a=a, b=b).value, pairs)
            case ast.Subscript(table, index, ast.Load()) if not isinstance(index, ast.Constant | ast.Slice | ast.Tuple):
                return code("__item(table, index)", table=table, index=index).value
            case ast.Call(ast.Name(name)) if name in self.home.constants:
                self.callers[f"{name}_call"] = _caller(self.home.constants[name])
                node.func = ast.Name(f"{name}_call", ast.Load())
            case ast.Call(function) if not (isinstance(function, ast.Name) and function.id.startswith("_")):
                node.func = ast.Call(ast.Name("__caller", ast.Load()), [function], [])
        return node


def _among(x: Any, table: Any) -> Any:
    if isinstance(x, np.ndarray) or _holds_array(table):
        return reduce(np.logical_or, (x == each for each in table), False)
    return x in table


def _item(table: Any, index: Any) -> Any:
    if not isinstance(index, np.ndarray):
        return table[index]
    if np.asarray(table).ndim != 1:
        raise NotVectorised
    return np.asarray(table)[index]


class Blocks:
    def __init__(self, home: Specialised, row: ast.FunctionDef) -> None:
        rewrite = _ForArrays(home)
        module = ast.Module([*(rewrite.visit(copy.deepcopy(each)) for each in home.functions), row], [])
        namespace = {**home.constants, **rewrite.callers, "__decide": _decide, "__caller": _caller, "__abs": abs}
        namespace |= {"__sqrt": np.sqrt, "__where": np.where, "__among": _among, "__item": _item}
        exec(compile(ast.unparse(ast.fix_missing_locations(module)), "<fuzzy_runtime.batch>", "exec"), namespace)
        self._row = namespace["row"]

    def parts(self, arguments: Sequence[Any], size: int) -> Iterator[tuple[Any, tuple[Any, ...] | None]]:
        """Each part of a block that takes one way through the code, with `row`'s results, or None if it has none."""
        waiting: list[Any] = [slice(0, size)]
        while waiting:
            rows = waiting.pop()
            try:
                if not isinstance(rows, slice) and len(rows) < _FEWEST:
                    raise NotVectorised
                with np.errstate(all="ignore"):
                    results = self._row(*(each[rows] if np.ndim(each) else np.float64(each) for each in arguments))
            except _Diverged as split:
                indices = np.arange(size)[rows]
                if split.args[0].shape == indices.shape:
                    waiting += [indices[split.args[0]], indices[~split.args[0]]]
                    continue
                results = None
            except Exception:  # The single call will say what it is.
                results = None
            yield rows, results
