"""Compiling a batch's code with numba, as a loop over rows. The machine code is cached on disk."""

import ast
import contextlib
import copy
import hashlib
import inspect
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..rules.table import dotted_name
from ..storage.files import write_text
from . import operations
from .row import CLOSER_LOOK
from .specialise import NotVectorised, Specialised, code, names_in

_MOST_STATEMENTS = 3_000  # More would take minutes to compile.
# The operations that are written differently for one row.
_PRELUDE = f"""\
import builtins
import math
from typing import Any

import numba
import numpy
import numpy as np

inlined = numba.njit(error_model="numpy", boundscheck=True, forceinline=True)
EXACT = {operations.EXACT}


@inlined
def require(condition):
    if not condition:
        raise ArithmeticError


@inlined
def where(condition, yes, no):
    return yes if condition else no


@inlined
def as_int(x):
    return int(x)


@inlined
def same(x):
    return x


@inlined
def item(table, index):
    return table[index]


@inlined
def among(x, table):
    return x in table


@inlined
def quotient(a, b):
    return a * (1.0 / b)


@inlined
def clip(x, low, high):
    return np.minimum(np.maximum(x, low), high)


@inlined
def interp(x, xs, ys):
    left = max(np.searchsorted(xs, x, side="right") - 1, 0)
    return ys[left] + table_slope(x, xs, ys) * (min(max(x, xs[0]), xs[-1]) - xs[left]) if x == x else x
"""
_IN_THE_PRELUDE = (operations.same, operations.item, operations.among, operations.quotient, np.clip, np.interp)
_PROVIDED = (*_IN_THE_PRELUDE, *operations.ALSO_COMPILED)
_NEVER_RAISE = (operations.larger, operations.smaller, operations.quotient, np.clip)


class _ForNumba(ast.NodeTransformer):
    def __init__(self, home: Specialised) -> None:
        self.home = home
        self.side_counts: set[int] = set()  # Of the calls of `root_sum_square`
        self.may_raise = False

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        _guard_unassigned(node, self.home)
        picks = (each for each in ast.walk(node) if self.home.callee(each) is operations.item)
        tables = names_in([each.args[0] for each in picks if isinstance(each, ast.Call)], ast.Load)
        for each in ast.walk(node):
            match each:
                case ast.Assign([ast.Name(name)], ast.Tuple(items)) if name in tables:
                    # numba indexes a tuple at run time only if its items have one type.
                    items[:] = [x if isinstance(x, ast.Tuple) else code("1.0 * x", x=x).value for x in items]
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> Any:
        function = self.home.callee(node)
        if function is operations.root_sum_square:
            self.side_counts.add(len(node.args))
            node.func = ast.Name(f"__root_sum_square_{len(node.args)}", ast.Load())
        self.may_raise |= function in _PROVIDED and function not in _NEVER_RAISE
        return self.generic_visit(node)

    def generic_visit(self, node: ast.AST) -> Any:
        self.may_raise |= isinstance(node, ast.Raise | ast.For | ast.While | ast.ListComp | ast.Subscript)
        return super().generic_visit(node)


def _guard_unassigned(function: ast.FunctionDef, home: Specialised) -> None:
    """Machine code would read an unassigned variable as 0. So each that might be gets a flag that says if it is."""
    statements = [each for each in ast.walk(function) if isinstance(each, ast.Assign | ast.For)]
    local = names_in([target for each in statements for target in _targets(each)], ast.Store)
    doubts: dict[ast.stmt, set[str]] = {}
    _assigned_after(function.body, {each.arg for each in function.args.args}, local, doubts, [])
    doubted: set[str] = set().union(*doubts.values())

    def marks(statement: ast.stmt) -> list[ast.stmt]:
        return [code(f"__has_{name} = True") for name in sorted(names_in(_targets(statement), ast.Store) & doubted)]

    def guarded(block: list[ast.stmt]) -> list[ast.stmt]:
        done: list[ast.stmt] = []
        for each in block:
            unsure = sorted(doubts.get(each, ()))
            done += [ast.If(code(f"not __has_{name}").value, [home.failure()], []) for name in unsure]
            if isinstance(each, ast.If | ast.While | ast.For):
                each.body, each.orelse = marks(each) + guarded(each.body), guarded(each.orelse)
            done += [each, *marks(each)] if isinstance(each, ast.Assign) else [each]
        return done

    function.body = [code(f"__has_{name} = False") for name in sorted(doubted)] + guarded(function.body)


def _targets(statement: ast.stmt) -> list[ast.expr]:
    if isinstance(statement, ast.Assign):
        return statement.targets
    return [statement.target] if isinstance(statement, ast.For) else []


def _assigned_after(
    block: list[ast.stmt], sure: set[str], local: set[str], doubts: dict[ast.stmt, set[str]], breaks: list[set[str]]
) -> set[str]:
    """The variables that are surely assigned at the end of a block, given those that are at its start.

    `doubts` gains the others that each statement reads, and `breaks` those that are sure at each `break`.
    """
    sure = set(sure)
    for each in block:
        head = each.test if isinstance(each, ast.If | ast.While) else each.iter if isinstance(each, ast.For) else each
        doubts[each] = (names_in([head], ast.Load) & local) - sure
        stored = names_in(_targets(each), ast.Store)
        if isinstance(each, ast.If):
            arms = (_assigned_after(arm, sure, local, doubts, breaks) for arm in (each.body, each.orelse))
            sure = set.intersection(*arms)
        elif isinstance(each, ast.While | ast.For):
            exits: list[set[str]] = []
            _assigned_after(each.body, sure | stored, local, doubts, exits)
            if not isinstance(head, ast.Constant):  # Otherwise it is `while True`.
                exits.append(_assigned_after(each.orelse, sure, local, doubts, breaks))
            sure = local.intersection(*exits) | sure
        elif isinstance(each, ast.Break | ast.Continue | ast.Return | ast.Raise):
            if isinstance(each, ast.Break):
                breaks.append(sure)
            return local  # The end is never reached.
        else:
            sure |= stored
    return sure


def _source_of(value: Any) -> str:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return f"float({str(value)!r})"
    if isinstance(value, str | None) or (isinstance(value, int) and type(value) in (int, bool) and abs(value) < 2**63):
        return repr(value)
    if isinstance(value, tuple | list | np.ndarray) and not hasattr(value, "_fields"):
        with contextlib.suppress(ValueError):  # Its rows may differ in length.
            if (table := np.asarray(value)).dtype.kind in "fiu" and table.size:
                items = f"numpy.frombuffer(bytes.fromhex('{table.tobytes().hex()}'), '{table.dtype.str}')"
                return f"{items}.reshape({table.shape})"
        return f"({''.join(f'{_source_of(each)}, ' for each in value)})"
    if any(value is each for each in _PROVIDED):
        return str(value.__name__)
    name = dotted_name(value)
    if name is None or name.partition(".")[0] not in ("builtins", "math", "numpy"):
        raise NotVectorised
    return name


def _root_sum_square(count: int) -> str:
    """As in `operations`. The processor has an instruction for the root, and none for hypot."""
    names = [f"a{at}" for at in range(count)]
    return (
        f"@inlined\ndef __root_sum_square_{count}({', '.join(names)}):\n"
        f"    root = math.sqrt({' + '.join(f'{a} * {a}' for a in names)})\n"
        f"    return math.nan if (root <= 1e-140) & ({' + '.join(f'abs({a})' for a in names)} > 0) else root"
    )


def _loop(arguments: Sequence[Any], column_count: int, may_raise: bool) -> str:
    given = [f"given{at}" for at in range(len(arguments))]
    filled = ["needs", *(f"column{at}" for at in range(column_count))]
    on_row = [f"{name}[i]" if each.ndim else name for name, each in zip(given, arguments, strict=True)]
    body = [f"results = row({', '.join(on_row)})", *(f"{name}[i] = results[{at}]" for at, name in enumerate(filled))]
    if may_raise:  # Only then, since it keeps the loop from working on several rows at once.
        body = [
            f"needs[i] = {CLOSER_LOOK}",
            f"if math.isfinite({' + '.join(['0.0', *on_row])}):",
            "    try:",
            *(f"        {line}" for line in body),
            "    except Exception:",
            "        pass",
        ]
    header = f"def loop({', '.join(filled + given)}):\n    for i in range(len(needs)):"
    return "\n        ".join([header, *body])


def _module_text(
    home: Specialised, functions: Sequence[ast.FunctionDef], arguments: Sequence[Any], column_count: int
) -> str:
    rewrite = _ForNumba(home)
    functions = [ast.fix_missing_locations(rewrite.visit(copy.deepcopy(each))) for each in functions]
    used = names_in(functions, ast.Load)
    try:
        shared = [inspect.getsource(each) for each in operations.ALSO_COMPILED]
    except OSError as error:
        raise NotVectorised from error
    pieces = [
        _PRELUDE,
        *(f"@inlined\n{each}" for each in shared),
        "\n".join(f"{name} = {_source_of(value)}" for name, value in home.constants.items() if name in used),
        *map(_root_sum_square, sorted(rewrite.side_counts)),
        *(f"@inlined\n{ast.unparse(each)}" for each in functions),
        _loop(arguments, column_count, rewrite.may_raise),
    ]
    return "\n\n\n".join(pieces) + "\n"


def compile_loop(
    home: Specialised, functions: Sequence[ast.FunctionDef], arguments: Sequence[Any], column_count: int
) -> Callable[..., None]:
    """`loop(needs, *columns, *arguments)`, which fills `needs` and the columns with what `row` returns.

    `functions` end with `row`. The loop takes arguments of the types of these, and arrays where these are arrays.
    """
    import numba

    statements = sum(isinstance(node, ast.stmt) for each in functions for node in ast.walk(each))
    if numba.config.DISABLE_JIT or statements > _MOST_STATEMENTS:
        raise NotVectorised
    module = _imported(_module_text(home, functions, arguments, column_count))

    def type_of(argument: Any) -> Any:
        number = numba.from_dtype(argument.dtype)
        return numba.types.Array(number, 1, "C", readonly=True) if argument.ndim else number

    signature = numba.void(numba.uint8[::1], *[numba.float64[::1]] * column_count, *map(type_of, arguments))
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
