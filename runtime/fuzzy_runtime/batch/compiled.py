"""Compiling the specialised statements with numba, as a loop over rows. The machine code is cached on disk."""

import ast
import contextlib
import copy
import hashlib
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..rules import dotted_name, knot_distance, table_slope
from ..storage.files import write_text
from .row import CLOSER_LOOK
from .specialise import CHECK, NotVectorised, Specialised, code, names_in

_MOST_STATEMENTS = 3_000  # More would take minutes to compile.
_PRELUDE = """\
import builtins
import math

import numba
import numpy

inlined = numba.njit(error_model="numpy", boundscheck=True, forceinline=True)
# The model's variables may have any of the plain names.
__abs, __max, __min, __sum, __nan = abs, max, min, sum, math.nan
__cbrt, __fmod, __log, __sqrt = numpy.cbrt, numpy.fmod, math.log, math.sqrt


@inlined
def __times(a, b):
    if isinstance(a, int) and isinstance(b, int) and abs(1.0 * a * b) > 9e18:
        raise OverflowError
    return a * b


@inlined
def __polyval(coefficients, x):
    y = 0.0
    for each in coefficients:
        y = y * x + each
    return y


@inlined
def table_slope(x, xs, ys):
    for at in range(1, len(xs)):
        if not xs[at - 1] <= xs[at]:
            return math.nan
    if len(xs) < 2 or not xs[0] <= x <= xs[-1]:
        return 0.0
    right = min(numpy.searchsorted(xs, x, side="right"), len(xs) - 1)
    return (1.0 * ys[right] - ys[right - 1]) / (1.0 * xs[right] - xs[right - 1])


@inlined
def knot_distance(x, knots):
    nearest = math.inf
    for knot in knots:
        nearest = __min(nearest, __abs(x - knot))
    return nearest


@inlined
def __interp(x, xs, ys):
    left = max(numpy.searchsorted(xs, x, side="right") - 1, 0)
    return ys[left] + table_slope(x, xs, ys) * (x - xs[left])
"""
# In terms of the arguments a, b, c: what numba lacks, or would do differently for one number.
_REWRITTEN = {
    ("math.log", 2): "__log(a) / __log(b)",
    ("math.fsum", 1): "__sum(a)",
    ("math.cbrt", 1): "__cbrt(a)",
    ("math.fmod", 2): "__fmod(a, b)",
    ("builtins.pow", 2): "(1.0 * a) ** b",
    ("builtins.list", 1): "a",
    ("numpy.clip", 3): "__min(__max(a, b), c)",
    ("numpy.interp", 3): "__interp(a, b, c)",
    ("numpy.polyval", 2): "__polyval(a, b)",
}


class _ForNumba(ast.NodeTransformer):
    def __init__(self, home: Specialised) -> None:
        self.home = home
        self.used: set[str] = set()
        self.may_raise = False

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        _poison_unset(node)
        picks = (each for each in ast.walk(node) if isinstance(each, ast.Subscript))
        tables = {ast.unparse(each.value) for each in picks if not isinstance(each.slice, ast.Constant)}
        for each in ast.walk(node):
            # numba indexes a tuple at run time only if its items have one type.
            if (
                isinstance(each, ast.Assign)
                and isinstance(each.value, ast.Tuple)
                and ast.unparse(each.targets[0]) in tables
            ):
                items = each.value.elts
                items[:] = [x if isinstance(x, ast.Tuple) else code("1.0 * x", x=x).value for x in items]
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.Name:
        self.used.add(node.id)
        return node

    def visit_Call(self, node: ast.Call) -> Any:
        name = dotted_name(self.home.value(node.func)) if self.home.is_constant(node.func) else None
        if name == "math.hypot":
            # As `blocks.root_sum_square`. The processor has an instruction for this, and none for hypot.
            return ast.Call(
                ast.Name(f"root_sum_square_{len(node.args)}", ast.Load()), list(map(self.visit, node.args)), []
            )
        if text := _REWRITTEN.get((name or "", len(node.args))):
            self.may_raise |= name in ("numpy.interp", "numpy.polyval")
            return code(text, **dict(zip("abc", map(self.visit, node.args), strict=False))).value
        if name == "builtins.round" and len(node.args) > 1:
            raise NotVectorised  # numba rounds halves otherwise.
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        self.generic_visit(node)
        if isinstance(node.op, ast.Pow):  # Whole numbers would overflow, and 10 ** -2 would be 0.
            node.left = code("1.0 * base", base=node.left).value
        if getattr(node, "may_be_whole", False):
            self.may_raise = True
            return code("__times(a, b)", a=node.left, b=node.right).value
        return node

    def generic_visit(self, node: ast.AST) -> Any:
        indexed = isinstance(node, ast.Subscript) and not isinstance(node.value, ast.Tuple)
        self.may_raise |= indexed or isinstance(node, ast.Raise | ast.For | ast.While)
        return super().generic_visit(node)


def _poison_unset(function: ast.FunctionDef) -> None:
    """Machine code would read an unassigned variable as 0. Start it as NaN, and check it before a test."""
    inner = [each for each in function.body if isinstance(each, ast.If | ast.While | ast.For)]
    sure = {each.arg for each in function.args.args} | {CHECK}
    unset = {name for name in names_in(inner, ast.Store) - sure if not name.startswith("__")}
    doubtful = unset - names_in([each for each in function.body if each not in inner], ast.Store)
    doubtful -= names_in([each.target for each in ast.walk(function) if isinstance(each, ast.For)], ast.Store)
    for block in [getattr(each, field, None) for each in ast.walk(function) for field in ("body", "orelse")]:
        for at, each in reversed(list(enumerate(block if isinstance(block, list) else ()))):
            tested = names_in([each.test], ast.Load) if isinstance(each, ast.If) else set()
            checks = [code(f"{CHECK} = {CHECK} + {name} * 0.0") for name in sorted(tested & doubtful)]
            block[at:at] = checks  # type: ignore[index]
    function.body[:0] = [code(f"{name} = __nan") for name in sorted(unset)]


def _source_of(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"float({str(value)!r})"
    if isinstance(value, str | None) or (isinstance(value, int) and type(value) in (int, bool) and abs(value) < 2**63):
        return repr(value)
    if isinstance(value, tuple | list | np.ndarray) and not hasattr(value, "_fields"):
        with contextlib.suppress(ValueError):
            if (table := np.asarray(value)).dtype.kind in "fi" and table.size:
                items = f"numpy.frombuffer(bytes.fromhex('{table.tobytes().hex()}'), '{table.dtype.str}')"
                return f"{items}.reshape({table.shape})"
        return f"({''.join(f'{_source_of(each)}, ' for each in value)})"
    name = value.__name__ if value in (table_slope, knot_distance) else dotted_name(value)
    if name is None or name.partition(".")[0] not in ("table_slope", "knot_distance", "builtins", "math", "numpy"):
        raise NotVectorised
    return name


def _root_sum_square(count: int) -> str:
    names = [f"a{at}" for at in range(count)]
    return (
        f"@inlined\ndef root_sum_square_{count}({', '.join(names)}):\n"
        f"    root = math.sqrt({' + '.join(f'{a} * {a}' for a in names)})\n"
        f"    return math.nan if (root <= 1e-140) & ({' + '.join(f'abs({a})' for a in names)} > 0) else root"
    )


def compile_loop(home: Specialised, row: ast.FunctionDef, varying: Sequence[bool], outputs: int) -> Callable[..., None]:
    """`loop(needs, value0, systematic0, sigma0, ..., *row's arguments)`, which fills its first arguments.

    `varying` says which of `row`'s arguments are arrays.
    """
    import numba

    if (
        numba.config.DISABLE_JIT
        or sum(isinstance(x, ast.stmt) for each in home.functions for x in ast.walk(each)) > _MOST_STATEMENTS
    ):
        raise NotVectorised
    rewrite = _ForNumba(home)
    functions = [rewrite.visit(copy.deepcopy(each)) for each in home.functions]
    pieces = [f"@inlined\n{ast.unparse(ast.fix_missing_locations(each))}" for each in (*functions, row)]
    counts = {int(word.partition("(")[0]) for piece in pieces for word in piece.split("root_sum_square_")[1:]}
    constants = [f"{name} = {_source_of(value)}" for name, value in home.constants.items() if name in rewrite.used]
    given = [each.arg for each in row.args.args]
    width = 3 + sum(name.startswith("sigma") for name in given)
    filled = {f"out{o}_{part}": 1 + o * width + part for o in range(outputs) for part in range(3)}
    body = [
        f"results = row({', '.join(f'{name}[i]' if each else name for name, each in zip(given, varying, strict=True))})"
    ]
    body += [f"{name}[i] = results[{at}]" for name, at in ({"needs": 0} | filled).items()]
    if rewrite.may_raise:  # Only then, since it keeps the loop from working on several rows at once.
        unread = " + ".join(f"{name}[i]" for name, each in zip(given, varying, strict=True) if each) or "0.0"
        body = [
            f"needs[i] = {CLOSER_LOOK}",
            f"if math.isfinite({unread}):",
            "    try:",
            *(f"        {line}" for line in body),
        ]
        body += ["    except Exception:", "        pass"]
    header = f"def loop(needs, {', '.join([*filled, *given])}):\n    for i in range(len(needs)):\n        "
    text = "\n\n\n".join(
        [
            _PRELUDE,
            "\n".join(constants),
            *map(_root_sum_square, sorted(counts)),
            *pieces,
            header + "\n        ".join(body),
        ]
    )
    module = _imported(f"{text}\n")
    column = numba.types.Array(numba.float64, 1, "C", readonly=True)
    signature = numba.void(
        numba.uint8[::1], *[numba.float64[::1]] * len(filled), *(column if each else numba.float64 for each in varying)
    )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            options = {"nogil": True, "error_model": "numpy", "cache": hasattr(module, "__file__")}
            loop: Callable[..., None] = numba.njit(signature, **options)(module.loop)
    except Exception as error:  # numba takes only part of Python, and fails in many ways.
        raise NotVectorised from error
    return loop


def cache_folder() -> Path:
    chosen = os.environ.get("FUZZY_TRANSPILE_CACHE")
    return (
        Path(chosen) if chosen else Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "fuzzy-transpile")
    )


def _imported(text: str) -> ModuleType:
    """numba caches a function beside its source file, so the text gets one, named after its hash."""
    module = ModuleType(f"fuzzy_batch_{hashlib.sha256(text.encode()).hexdigest()[:32]}")
    with contextlib.suppress(OSError, RuntimeError):
        path = cache_folder() / f"{module.__name__}.py"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            write_text(path, text)
        if os.access(path.parent, os.W_OK):
            module.__file__ = str(path)
    sys.modules[module.__name__] = module
    exec(compile(text, getattr(module, "__file__", "<fuzzy_runtime.batch>"), "exec"), vars(module))
    return module
