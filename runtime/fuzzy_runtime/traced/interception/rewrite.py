"""Recompiling a function so that each call `f(x)` becomes `hooks.callee(f)(x)`.

The source is trusted only if it compiles to the very code that is running. Otherwise the function runs as it is,
which is safe: a measured value refuses to become a plain one.
"""

import __future__

import ast
import copy
import functools
import linecache
import sys
import threading
import warnings
import weakref
from collections.abc import Iterator
from types import CodeType
from typing import Any, NamedTuple

# Compiled as a constant and then replaced by the hooks, so that the function's globals stay untouched.
_PLACEHOLDER = "\0hooks"
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda)
_DEEPEST = 5000  # Python compiles deeper expressions from text than from a tree
_FUTURE = __future__.annotations.compiler_flag


class Rewritten(NamedTuple):
    code: CodeType | None  # None where the code is to run as it is
    hooked: bool = False
    callbacks: tuple[str, ...] = ()  # the parameters that the function calls


class Rewriter:
    def __init__(self, hooks: object) -> None:
        self._hooks = hooks
        self._known: dict[int, tuple[Any, Rewritten]] = {}  # by id, since hashing code is slow
        self._lock = threading.RLock()

    def __call__(self, code: CodeType, namespace: dict[str, Any]) -> Rewritten:
        if known := self._known.get(id(code)):
            return known[1]
        with self._lock, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the module's own were given when it was imported
            linecache.checkcache(code.co_filename)
            limit = sys.getrecursionlimit()
            sys.setrecursionlimit(max(limit, _DEEPEST))
            try:
                result = self._rewrite(code, "".join(linecache.getlines(code.co_filename, namespace)))
            except (SyntaxError, ValueError, RecursionError):
                result = Rewritten(None)
            finally:
                sys.setrecursionlimit(limit)
        self._remember(code, result)
        return result

    def is_hooked(self, code: CodeType) -> bool:
        known = self._known.get(id(code))
        return known is not None and known[1].hooked and known[1].code is None

    def expression(self, text: str) -> CodeType:
        """What `eval` would compile, rewritten."""
        tree = ast.parse(text.lstrip(" \t"), "<string>", "eval")
        return self._bind(compile(_with_hooks(tree), "<string>", "eval", dont_inherit=True), {})

    def _remember(self, code: CodeType, result: Rewritten) -> None:
        key, known = id(code), self._known
        known[key] = weakref.ref(code, lambda _: known.pop(key, None)), result

    def _rewrite(self, code: CodeType, source: str) -> Rewritten:
        statements, imports = _parse(source)
        for statement in statements:
            first = min(node.lineno for node in (statement, *getattr(statement, "decorator_list", ())))
            if first <= code.co_firstlineno <= (statement.end_lineno or first):
                pairs, called = _compile(statement, imports, code.co_filename, code.co_flags & _FUTURE)
                for old, new in pairs:
                    if old == code:
                        hooked = self._bind(new, called)
                        return self._known[id(hooked)][1]._replace(code=hooked)
        return Rewritten(None)

    def _bind(self, code: CodeType, called: dict[str, set[str]]) -> CodeType:
        constants = [
            self._bind(c, called)
            if isinstance(c, CodeType)
            else self._hooks
            if type(c) is str and c == _PLACEHOLDER
            else c
            for c in code.co_consts
        ]
        code = code.replace(co_consts=tuple(constants))
        parameters = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]
        self._remember(
            code, Rewritten(None, True, tuple(name for name in parameters if name in called.get(code.co_name, ())))
        )
        return code


@functools.lru_cache(maxsize=16)
def _parse(source: str) -> tuple[list[ast.stmt], tuple[ast.stmt, ...]]:
    """A module's statements, and the imports in its own scope."""
    body = ast.parse(source).body
    imports: list[ast.stmt] = []
    pending: list[ast.AST] = list(body)
    while pending:
        node = pending.pop()
        if isinstance(node, ast.Import | ast.ImportFrom):
            if getattr(node, "module", "") != "__future__":
                imports.append(node)
        elif not isinstance(node, (*_SCOPES, ast.expr)):
            pending += ast.iter_child_nodes(node)
    return body, tuple(imports)


@functools.lru_cache(maxsize=16)
def _compile(
    statement: ast.stmt, imports: tuple[ast.stmt, ...], file: str, flags: int
) -> tuple[list[tuple[CodeType, CodeType]], dict[str, set[str]]]:
    """The code in one statement, plain and rewritten. The imports come along, since they change how calls compile."""
    old, new = (
        compile(ast.Module([*imports, body], []), file, "exec", flags, dont_inherit=True)
        for body in (statement, _with_hooks(statement))
    )
    return list(_pairs(old, new)), _called_names(statement)


def _with_hooks(statement: Any) -> Any:
    """A rewritten copy, made without recursion, since a long sum is a deep tree."""
    changed = {
        _root(node.target if isinstance(node, ast.AugAssign) else node)
        for node in ast.walk(statement)
        if isinstance(node, ast.AugAssign) or (isinstance(node, ast.Subscript) and isinstance(node.ctx, ast.Store))
    }
    top = copy.copy(statement)
    pending: list[ast.AST] = [top]
    while pending:
        node = pending.pop()
        for field, child in ast.iter_fields(node):
            if isinstance(child, list):
                setattr(node, field, [copy.copy(item) for item in child])
            elif isinstance(child, ast.AST):
                setattr(node, field, copy.copy(child))
        pending += ast.iter_child_nodes(node)
        if isinstance(node, ast.Call):
            node.func = _hook("callee", node.func)
        elif (
            isinstance(node, ast.Assign)
            and isinstance(node.value, ast.BinOp | ast.UnaryOp)
            and _root(node.targets[0]) in changed
        ):
            # Arithmetic on constant arrays makes a new one, into which measured values may be written.
            node.value = _hook("fresh", node.value)
    return top


def _root(target: ast.expr) -> str:
    while isinstance(target, ast.Subscript):
        target = target.value
    return getattr(target, "id", None) or getattr(target, "attr", "")


def _hook(name: str, argument: ast.expr) -> ast.expr:
    hooks = ast.copy_location(ast.Constant(_PLACEHOLDER), argument)
    method = ast.copy_location(ast.Attribute(hooks, name, ast.Load()), argument)
    method.end_lineno, method.end_col_offset = method.lineno, method.col_offset
    return ast.copy_location(ast.Call(method, [argument], []), argument)


def _called_names(statement: ast.stmt) -> dict[str, set[str]]:
    return {
        function.name: {getattr(node.func, "id", "") for node in ast.walk(function) if isinstance(node, ast.Call)}
        for function in ast.walk(statement)
        if isinstance(function, ast.FunctionDef)
    }


def _pairs(old: CodeType, new: CodeType) -> Iterator[tuple[CodeType, CodeType]]:
    yield old, new
    inner = [[constant for constant in code.co_consts if isinstance(constant, CodeType)] for code in (old, new)]
    if [(c.co_name, c.co_firstlineno) for c in inner[0]] == [(c.co_name, c.co_firstlineno) for c in inner[1]]:
        for pair in zip(*inner, strict=True):
            yield from _pairs(*pair)
