"""The generated statements, made fit to run on many rows: options and constants are put in, and failures are noted.

Arrays and machine code do not raise where Python does. So each function gains a variable `check`, which turns NaN
once one of the model's own operations has given no finite number, and is returned last.
"""

import ast
import builtins
import copy
import inspect
import itertools
import linecache
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..generated.origin import Origin
from ..rules import dotted_name, knot_distance, table_slope

CHECK = "__check"
_SHOWS = ("builtins.print", "logging", "_warnings.warn")
_MUTABLE = (list, dict, set, np.ndarray)
_RISKY = (ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)


class NotVectorised(Exception):
    """The code has to be run one row at a time."""


def code(text: str, **parts: ast.expr) -> Any:
    """A statement from a template, in which the names of `parts` stand for those expressions."""

    class Fill(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return parts.get(node.id, node)

    return Fill().visit(ast.parse(text).body[0])


def names_in(nodes: Sequence[ast.AST], context: type[ast.expr_context]) -> set[str]:
    inner = (each for node in nodes for each in ast.walk(node))
    return {each.id for each in inner if isinstance(each, ast.Name) and isinstance(each.ctx, context)}


def _only_returned(definition: ast.FunctionDef) -> set[str]:
    """The variables that do nothing but carry the returned value from plain assignments to a `return`."""
    returned, assigned = [], []
    for node in ast.walk(definition):
        match node:
            case ast.Return(ast.Tuple([ast.Name() as name, *_])):
                returned.append(name)
            case ast.Assign([ast.Name() as name]):
                assigned.append(name)
    uses = {each for each in ast.walk(definition) if isinstance(each, ast.Name)}
    others = {each.id for each in uses.difference(returned, assigned)} | {each.arg for each in definition.args.args}
    return ({each.id for each in returned} & {each.id for each in assigned}) - others


@lru_cache(maxsize=16)
def _definitions(source: str) -> dict[str, ast.FunctionDef]:
    return {each.name: each for each in ast.parse(source).body if isinstance(each, ast.FunctionDef)}


class Specialised:
    """The functions that one kind of batch needs. Their only global names are each other and `constants`."""

    def __init__(self, origin: Origin, expansion: Expansion) -> None:
        self.origin, self.expansion = origin, expansion
        self.definitions = _definitions("".join(linecache.getlines(origin.file, origin.namespace)))
        self.functions: list[ast.FunctionDef] = []
        self.constants: dict[str, Any] = {}
        self._looks: list[tuple[Any, Any]] = []  # Each constant's code, and a copy of what it gave.
        self._made: dict[object, str] = {}

    def is_generated(self, function: Any) -> bool:
        own = inspect.isfunction(function) and function.__globals__ is self.origin.namespace
        return own and function.__code__.co_firstlineno > self.origin.lines[1] and function.__name__ in self.definitions

    def add(
        self, function: Any, known: Mapping[int, Any], reshape: Callable[[ast.expr], ast.expr] | None = None
    ) -> str:
        """Specialise a function to the `known` arguments, which it then no longer takes. Return its new name.

        `reshape` rewrites the value in each `return`.
        """
        if not self.is_generated(function):
            raise NotVectorised
        key = function, tuple((at, id(value) if np.ndim(value) else repr(value)) for at, value in known.items())
        if key not in self._made:
            definition = copy.deepcopy(self.definitions[function.__name__])
            made = _Function(self, definition, known, reshape).definition
            self._made[key] = made.name = f"{made.name}_{len(self.functions)}"
            self.functions.append(made)
        return self._made[key]

    def constant(self, value: Any) -> ast.expr:
        if value is None or type(value) in (bool, str) or (type(value) in (int, float) and 0 <= value < np.inf):
            return ast.Constant(value)
        name = next((name for name, each in self.constants.items() if each is value), f"__c{len(self.constants)}")
        self.constants[name] = value
        return ast.Name(name, ast.Load())

    def is_constant(self, node: ast.AST) -> bool:
        return isinstance(node, ast.Constant) or (isinstance(node, ast.Name) and node.id in self.constants)

    def value(self, node: Any) -> Any:
        return node.value if isinstance(node, ast.Constant) else self.constants[node.id]

    def folded(self, node: ast.expr) -> ast.expr:
        """The expression's value, if it has one that can stand in for it."""
        compiled = compile(ast.fix_missing_locations(ast.Expression(node)), "<constant>", "eval")
        try:
            value = self._look(compiled)
            if isinstance(value, Iterator | range | slice):
                return node
            self._looks.append(
                (compiled, copy.deepcopy(value) if isinstance(value, list | dict | np.ndarray) else value)
            )
        except Exception:  # It may stand in a branch that is never taken.
            return node
        return self.constant(value)

    def _look(self, compiled: Any) -> Any:
        names = {name: self.origin.namespace[name] for name in compiled.co_names if name in self.origin.namespace}
        return eval(compiled, {"__package__": self.origin.namespace.get("__package__"), **names, **self.constants})

    def is_current(self) -> bool:
        """Whether the model's constants are still what they were."""
        try:
            return all(_same(self._look(compiled), seen) for compiled, seen in self._looks)
        except Exception:
            return False


def _same(a: Any, b: Any) -> bool:
    return a is b or (type(a) is type(b) and bool(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b))


class _Function(ast.NodeTransformer):
    def __init__(
        self,
        home: Specialised,
        definition: ast.FunctionDef,
        known: Mapping[int, Any],
        reshape: Callable[[ast.expr], ast.expr] | None,
    ) -> None:
        self.home, self.definition, self.reshape = home, definition, reshape
        parameters = definition.args.args
        self.known = {parameters[at].arg: home.constant(value) for at, value in known.items()}
        self.locals = {each.arg for each in parameters} | names_in(definition.body, ast.Store)
        self.running_sums = set(home.expansion.running_sums) & self.locals
        self.only_returned = _only_returned(definition) if reshape else set()
        self.checking, self.loops = True, 0
        self.before: list[ast.stmt] = []  # What has been taken out of the current statement.
        self.numbers = itertools.count()
        self.depth = 0  # Of branches and loops that differ between rows.
        definition.args.args = [each for at, each in enumerate(parameters) if at not in known]
        body = self.block(definition.body[1:])
        definition.body = [code(f"{CHECK} = 0.0"), *body]

    def block(self, statements: Sequence[ast.stmt]) -> list[ast.stmt]:
        done: list[ast.stmt] = []
        for statement in statements:
            self.checking, self.before = True, (before := list[ast.stmt]())
            made = self.statement(statement)
            done += before + made
            if done and isinstance(done[-1], ast.Return | ast.Raise | ast.Break | ast.Continue):
                break
        return done

    def statement(self, node: ast.stmt) -> list[ast.stmt]:
        match node:
            case ast.AugAssign(ast.Name(name), operator, value) if not self.can_change(self.known.get(name, node)):
                update = ast.BinOp(ast.Name(name, ast.Load()), operator, value)
                return self.statement(code(f"{name} = update", update=update))
            case ast.Assign([ast.Name(name)], ast.List([])) if name in self.running_sums:
                return [code(f"{name} = 0.0")]
            case ast.Expr(ast.Call(ast.Attribute(ast.Name(name), "append"), [term])) if name in self.running_sums:
                return [code(f"{name} = {name} + term", term=self.visit(term))]
            case ast.Expr(ast.Call(function)) if (home := self.home_of(function)) in _SHOWS:
                # The model's own warning is about its row, so the single call must give it.
                return self.statement(ast.Raise()) if home.endswith("warn") else []
            case ast.Assign([ast.Name(name)], value) if self.reshape and name in self.only_returned:
                try:
                    node.value = self.reshape(value)
                except NotVectorised:
                    return self.statement(ast.Raise())
                return self.assignment(node)
            case ast.Assign([ast.Name()], ast.List([])):
                return [node]  # Each row fills a list of its own.
            case ast.Assign():
                return self.assignment(node)
            case ast.Import() | ast.ImportFrom():
                imported = {"__package__": self.home.origin.namespace.get("__package__")}
                exec(ast.unparse(node), imported)
                self.known |= {name: self.home.constant(each) for name, each in imported.items() if name[:2] != "__"}
                return []
            case ast.Raise():
                return [code("raise __failure", __failure=self.home.constant(ArithmeticError))]
            case ast.Assert(test):
                return self.statement(code("if not test: raise", test=test))
            case ast.Return(ast.Tuple([value, *rest])):
                try:
                    is_reshaped = isinstance(value, ast.Name) and value.id in self.only_returned
                    value = self.reshape(value) if self.reshape and not is_reshaped else value
                except NotVectorised:
                    return self.statement(ast.Raise())
                returned = [self.visit(each) for each in (value, *rest)]
                return [ast.Return(ast.Tuple([*returned, ast.Name(CHECK, ast.Load())], ast.Load()))]
            case ast.If() | ast.While() | ast.For():
                return self.compound(node)
            case ast.Match() | ast.AugAssign():
                raise NotVectorised
        node = self.visit(node)
        if isinstance(node, ast.Expr) and names_in([node], ast.Load) <= self.home.constants.keys():
            # It is the same for every row. If it could not be folded, it raises.
            return [] if self.home.is_constant(node.value) else self.statement(ast.Raise())
        return [node]

    def can_change(self, node: ast.AST) -> bool:
        return self.home.is_constant(node) and isinstance(self.home.value(node), _MUTABLE)

    def may_change_a_constant(self, callee: Any, call: ast.Call) -> bool:
        """All rows share one copy of each constant, where each single call would have made its own."""
        if isinstance(getattr(callee, "__self__", None), _MUTABLE):
            return callee.__name__ not in ("get", "items", "keys", "values", "index", "count")
        given = [*call.args, *(each.value for each in call.keywords)]
        return not (dotted_name(callee) or callee in (table_slope, knot_distance)) and any(map(self.can_change, given))

    def home_of(self, function: ast.expr) -> str:
        found = self.visit(copy.deepcopy(function))
        callee = self.home.value(found) if self.home.is_constant(found) else None
        module = getattr(callee, "__module__", None)
        return "logging" if module == "logging" else f"{module}.{getattr(callee, '__name__', '')}"

    def assignment(self, node: ast.Assign) -> list[ast.stmt]:
        stored, target = names_in(node.targets, ast.Store), node.targets[0]
        may_raise = self.home.expansion.may_raise
        # The other statements serve the derivatives, which may be infinite by an exact input.
        self.checking = may_raise is None or not stored.isdisjoint(may_raise)
        value = self.visit(node.value)
        if isinstance(value, ast.Tuple) and names_in([value], ast.Load) <= self.home.constants.keys():
            value = self.home.folded(value) if isinstance(target, ast.Name) and not self.depth else value
        for name in stored:
            self.known.pop(name, None)
        if isinstance(target, ast.Name) and self.home.is_constant(value) and not self.depth:
            self.known[target.id] = value
            return []
        if not (isinstance(value, ast.Call) and self.home.is_constant(value.func)):
            return [ast.Assign([self.visit(target)], value, lineno=0)]
        if self.home.is_generated(helper := self.home.value(value.func)) and isinstance(target, ast.Tuple):
            known = {at: self.home.value(each) for at, each in enumerate(value.args) if self.home.is_constant(each)}
            value.func = ast.Name(self.home.add(helper, known), ast.Load())
            value.args = [each for at, each in enumerate(value.args) if at not in known]
            target.elts.append(ast.Name("__helper_check", ast.Store()))
            return [ast.Assign([target], value, lineno=0), code(f"{CHECK} = {CHECK} + __helper_check")]
        return [ast.Assign([self.visit(target)], value, lineno=0)]

    def compound(self, node: ast.If | ast.While | ast.For) -> list[ast.stmt]:
        if isinstance(node, ast.If):
            node.test = self.visit(node.test)
            if self.home.is_constant(node.test):
                return self.block(node.body if self.home.value(node.test) else node.orelse)
        elif isinstance(node, ast.For):
            node.iter = self.visit(node.iter)
        assigned = sorted(names_in([node], ast.Store) & set(self.known))
        before = [code(f"{name} = value", value=self.known.pop(name)) for name in assigned]
        if isinstance(node, ast.While):
            self.checking = False
            node.test = self.visit(node.test)
        self.loops += not isinstance(node, ast.If)
        self.depth += 1
        node.body, node.orelse = self.block(node.body), self.block(node.orelse)
        self.depth -= 1
        self.loops -= not isinstance(node, ast.If)
        if isinstance(node, ast.While):
            # A NaN may never meet the stopping test.
            node.body.insert(0, code(f"if {CHECK} != {CHECK}: raise __f", __f=self.home.constant(ArithmeticError)))
        node.body = node.body or [ast.Pass()]
        return [*before, node]

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if not isinstance(node.ctx, ast.Load):
            return node
        if node.id in self.known or node.id in self.locals:
            return self.known.get(node.id, node)
        if node.id not in self.home.origin.namespace and not hasattr(builtins, node.id):
            raise NotVectorised
        return self.home.folded(node)

    def visit_Call(self, node: ast.Call) -> Any:
        if node.args and isinstance(node.args[0], ast.Name) and node.args[0].id in self.running_sums:
            return node.args[0]
        return self.generic_visit(node)

    def visit(self, node: ast.AST) -> Any:
        if isinstance(node, ast.Constant | ast.Name):
            return super().visit(node) if isinstance(node, ast.Name) else node
        stores_inside = isinstance(node, ast.Subscript | ast.Attribute) and isinstance(node.ctx, ast.Store)
        if stores_inside or isinstance(node, ast.Lambda | ast.NamedExpr):
            raise NotVectorised
        own = names_in([node], ast.Store) if isinstance(node, ast.expr) else set()  # A comprehension's variables
        if own & set(self.known) and not isinstance(getattr(node, "ctx", None), ast.Store):
            raise NotVectorised
        if self.checking and (own or isinstance(node, ast.IfExp | ast.BoolOp)):
            # Nothing can be taken out of an expression that is only partly evaluated. It holds no measured value.
            self.checking = False
            node = self.visit(node)
            self.checking = True
            return node
        if isinstance(node, ast.IfExp | ast.BoolOp):
            return self.lazily(node)
        node = super().visit(node)
        if not isinstance(node, ast.expr) or isinstance(getattr(node, "ctx", None), ast.Store):
            return node
        callee = self.home.value(node.func) if isinstance(node, ast.Call) and self.home.is_constant(node.func) else None
        if self.home.is_generated(callee) or isinstance(node, ast.Starred | ast.Slice | ast.FormattedValue | ast.Name):
            return node
        if isinstance(node, ast.Call) and callee and self.may_change_a_constant(callee, node):
            raise NotVectorised
        if names_in([node], ast.Load) - own <= self.home.constants.keys() and not isinstance(node, ast.Tuple):
            node = self.home.folded(node)
        is_math = getattr(callee, "__module__", "") == "math" and callee.__name__ not in ("modf", "frexp")  # type: ignore[union-attr]
        is_risky = isinstance(node, ast.Call) and is_math or isinstance(node, ast.BinOp) and isinstance(node.op, _RISKY)
        if self.checking and is_risky:
            name = f"__risky{next(self.numbers)}"
            self.before += [code(f"{name} = value", value=node), code(f"{CHECK} = {CHECK} + {name} * 0.0")]
            return ast.Name(name, ast.Load())
        if self.loops and self.checking and isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult):
            node.may_be_whole = True  # type: ignore[attr-defined]
        return node

    def lazily(self, node: ast.IfExp | ast.BoolOp) -> ast.expr:
        if isinstance(node, ast.IfExp):
            test = self.visit(node.test)
            if self.home.is_constant(test):
                return self.visit(node.body if self.home.value(test) else node.orelse)  # type: ignore[no-any-return]
            return ast.IfExp(test, self.visit(node.body), self.visit(node.orelse))
        first, *rest = node.values
        left = self.visit(first)
        if self.home.is_constant(left) and bool(self.home.value(left)) == isinstance(node.op, ast.Or):
            return left  # type: ignore[no-any-return]
        right: ast.expr = self.visit(ast.BoolOp(node.op, rest) if len(rest) > 1 else rest[0])
        return right if self.home.is_constant(left) else ast.BoolOp(node.op, [left, right])
