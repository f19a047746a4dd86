"""The generated statements for one kind of batch: options and constants are put in, and prints are left out."""

import ast
import builtins
import copy
import inspect
import linecache
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..generated.origin import Origin
from ..rules import knot_distance, table_slope
from ..rules.table import dotted_name

Reshape = Callable[[ast.expr], ast.expr]

_SHOWS = ("builtins.print", "logging", "_warnings.warn")
_MUTABLE = (list, dict, set, np.ndarray)
_ONLY_READ = ("get", "items", "keys", "values", "index", "count")  # Methods of the above
# The reach of an exact input. Unlike any other 0, it makes 0 of a product whatever the other factor is.
NO_REACH = ast.Constant(0.0, "reach")


class NotVectorised(Exception):
    """The code has to be run one row at a time."""


def as_output(number: Any) -> Any:
    """Marks a number that the model returns, in the specialised code."""
    return float(number)


def code(text: str, **parts: ast.expr) -> Any:
    """A statement from a template, in which the names of `parts` stand for those expressions."""

    class Fill(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return parts.get(node.id, node)

    return Fill().visit(ast.parse(text).body[0])


def names_in(nodes: Sequence[ast.AST], context: type[ast.expr_context]) -> set[str]:
    inner = (each for node in nodes for each in ast.walk(node))
    return {each.id for each in inner if isinstance(each, ast.Name) and isinstance(each.ctx, context)}


@lru_cache(maxsize=16)
def _definitions(source: str) -> dict[str, ast.FunctionDef]:
    return {each.name: each for each in ast.parse(source).body if isinstance(each, ast.FunctionDef)}


class Specialised:
    """The functions that one kind of batch needs. Their only global names are each other and `constants`."""

    def __init__(self, origin: Origin, expansion: Expansion) -> None:
        self.origin, self.expansion = origin, expansion
        self.definitions = _definitions("".join(linecache.getlines(origin.file, origin.namespace)))
        self.functions: dict[str, ast.FunctionDef] = {}
        self.constants: dict[str, Any] = {}
        self._names: dict[int, str] = {}  # Of the constants, by their ids
        self._looks: list[tuple[Any, Any]] = []  # Each constant's code, and a copy of what it gave.
        self._made: dict[object, str] = {}
        self._read: dict[str, set[str]] = {}

    def is_generated(self, function: Any) -> bool:
        own = inspect.isfunction(function) and function.__globals__ is self.origin.namespace
        return own and function.__code__.co_firstlineno > self.origin.lines[1] and function.__name__ in self.definitions

    def add(
        self, function: Any, known: Mapping[int, ast.expr], value_only: bool, reshape: Reshape | None = None
    ) -> str:
        """Specialise a function to the `known` arguments, which it then no longer takes. Return its new name.

        With `value_only` it returns 0 for its derivatives, if the model's own statements are known.
        `reshape` rewrites the value that it returns.
        """
        if not self.is_generated(function):
            raise NotVectorised
        key = function, value_only, tuple((at, ast.dump(node)) for at, node in known.items())
        if key not in self._made:
            definition = copy.deepcopy(self.definitions[function.__name__])
            if value_only and self.expansion.may_raise is not None:
                _drop_derivatives(definition, self)
            made = _Function(self, definition, known, value_only, reshape).definition
            self._made[key] = made.name = f"{made.name}_{len(self.functions)}"
            self.functions[made.name] = made
        return self._made[key]

    def read_for_the_value(self, name: str) -> set[str]:
        """The variables of a generated function that its value needs."""
        if name not in self._read:
            self._read[name] = _drop_derivatives(copy.deepcopy(self.definitions[name]), self)
        return self._read[name]

    def constant(self, value: Any) -> ast.expr:
        if value is None or type(value) in (bool, str) or (type(value) in (int, float) and 0 < value < np.inf):
            return ast.Constant(value)
        if type(value) in (int, float) and repr(value) in ("0", "0.0"):
            return ast.Constant(value)
        name = self._names.setdefault(id(value), f"__c{len(self.constants)}")
        self.constants[name] = value
        return ast.Name(name, ast.Load())

    def is_constant(self, node: ast.AST) -> bool:
        return isinstance(node, ast.Constant) or (isinstance(node, ast.Name) and node.id in self.constants)

    def value(self, node: Any) -> Any:
        return node.value if isinstance(node, ast.Constant) else self.constants[node.id]

    def callee(self, node: ast.AST) -> Any:
        """The function of a call, if it is the same for every row."""
        return self.value(node.func) if isinstance(node, ast.Call) and self.is_constant(node.func) else None

    def failure(self) -> ast.stmt:
        """The statement that sends a row to the single call."""
        return ast.Raise(self.constant(ArithmeticError))

    def evaluated(self, node: ast.expr) -> Any:
        return self._look(_compiled(node))

    def folded(self, node: ast.expr) -> ast.expr:
        """The expression's value, if it has one that can stand in for it."""
        compiled = _compiled(node)
        try:
            value = self._look(compiled)
            if isinstance(value, Iterator | range | slice):
                return node
            seen = copy.deepcopy(value) if isinstance(value, _MUTABLE) else value
        except Exception:  # It may stand in a branch that is never taken.
            return node
        self._looks.append((compiled, seen))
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


def _compiled(node: ast.expr) -> Any:
    return compile(ast.fix_missing_locations(ast.Expression(node)), "<constant>", "eval")


def _same(a: Any, b: Any) -> bool:
    return a is b or (type(a) is type(b) and bool(np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b))


def _drop_derivatives(definition: ast.FunctionDef, home: Specialised) -> set[str]:
    """Keep only what the value needs, and what can make the model fail. Return the variables that those read."""
    assignments: dict[ast.AST, tuple[str, set[str]]] = {}  # Each with what it stores and what it reads
    needed = set(home.expansion.may_raise or ())
    for node in ast.walk(definition):
        match node:
            case ast.Return(ast.Tuple([value, *derivatives]) as returned):
                returned.elts[1:] = [ast.Constant(0.0) for _ in derivatives]
                needed |= names_in([value], ast.Load)
            case ast.Assign(_, ast.Call(ast.Name(name)) as call) if home.is_generated(home.origin.namespace.get(name)):
                read = home.read_for_the_value(name)
                pairs = zip(call.args, home.definitions[name].args.args, strict=True)
                call.args = [given if parameter.arg in read else ast.Constant(0.0) for given, parameter in pairs]
                needed |= names_in([call], ast.Load)
            case ast.Assign([ast.Name(name)], value) | ast.AugAssign(ast.Name(name), _, value):
                assignments[node] = name, names_in([value], ast.Load)
            case ast.If(test) | ast.While(test) | ast.For(_, test):
                needed |= names_in([test], ast.Load)
            case ast.stmt() if node is not definition:
                needed |= names_in([node], ast.Load)
    size = -1
    while size < len(needed):
        size = len(needed)
        for stored, read in reversed(assignments.values()):
            if stored in needed:
                needed |= read
    for node in ast.walk(definition):
        for block in (getattr(node, "body", None), getattr(node, "orelse", None)):
            if isinstance(block, list):
                block[:] = [each for each in block if each not in assignments or assignments[each][0] in needed]
    return needed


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


class _Function(ast.NodeTransformer):
    def __init__(
        self,
        home: Specialised,
        definition: ast.FunctionDef,
        known: Mapping[int, ast.expr],
        value_only: bool,
        reshape: Reshape | None,
    ) -> None:
        self.home, self.definition, self.value_only, self.reshape = home, definition, value_only, reshape
        parameters = definition.args.args
        self.known = {parameters[at].arg: node for at, node in known.items()}
        self.locals = {each.arg for each in parameters} | names_in(definition.body, ast.Store)
        self.running_sums = set(home.expansion.running_sums) & _start_as_empty_lists(definition)
        self.only_returned = _only_returned(definition) if reshape else set()
        stored = (each for each in ast.walk(definition) if isinstance(each, ast.Name) and type(each.ctx) is ast.Store)
        self.times_assigned = Counter([*(each.id for each in stored), *(each.arg for each in parameters)])
        self.depth = 0  # Of branches and loops that differ between rows.
        definition.args.args = [each for at, each in enumerate(parameters) if at not in known]
        definition.body = self.block(definition.body)

    def block(self, statements: Sequence[ast.stmt]) -> list[ast.stmt]:
        done: list[ast.stmt] = []
        for statement in statements:
            done += self.statement(statement)
            if done and isinstance(done[-1], ast.Return | ast.Raise | ast.Break | ast.Continue):
                break
        return done

    def statement(self, node: ast.stmt) -> list[ast.stmt]:
        match node:
            case ast.AugAssign(ast.Name(name), operator, value) if not self.can_change(self.known.get(name, node)):
                update = ast.BinOp(ast.Name(name, ast.Load()), operator, value)
                return self.statement(code(f"{name} = update", update=update))
            case ast.Assign():
                return self.assignment(node)
            case ast.Expr(value):
                return self.effect(value)
            case ast.Import() | ast.ImportFrom():
                imported = {"__package__": self.home.origin.namespace.get("__package__")}
                exec(ast.unparse(node), imported)
                self.known |= {name: self.home.constant(each) for name, each in imported.items() if name[:2] != "__"}
                return []
            case ast.Raise():
                return [self.home.failure()]
            case ast.Assert(test):
                return self.statement(code("if not test: raise", test=test))
            case ast.Return(ast.Tuple([value, *rest])):
                is_reshaped = isinstance(value, ast.Name) and value.id in self.only_returned
                if (returned := value if is_reshaped else self.reshaped(value)) is None:
                    return [self.home.failure()]
                return [ast.Return(ast.Tuple([self.visit(each) for each in (returned, *rest)], ast.Load()))]
            case ast.If() | ast.While() | ast.For():
                return self.compound(node)
            case ast.Pass() | ast.Break() | ast.Continue():
                return [node]
        raise NotVectorised

    def reshaped(self, value: ast.expr) -> ast.expr | None:
        """None if this is not laid out as the batch's outputs are."""
        try:
            return self.reshape(value) if self.reshape else value
        except NotVectorised:
            return None

    def effect(self, value: ast.expr) -> list[ast.stmt]:
        match value:
            case ast.Call(ast.Attribute(ast.Name(name), "append"), [term]) if name in self.running_sums:
                return [code(f"{name} = {name} + term", term=self.visit(term))]
            case ast.Call(function) if (home := self.home_of(function)) in _SHOWS:
                # The model's own warning is about its row, so the single call must give it.
                return [self.home.failure()] if home.endswith("warn") else []
        value = self.visit(value)
        if self.is_same_for_all(value):
            # If it could not be folded, it raises.
            return [] if self.home.is_constant(value) else [self.home.failure()]
        return [ast.Expr(value)]

    def is_same_for_all(self, node: ast.AST) -> bool:
        own = names_in([node], ast.Store)  # A comprehension's variables
        return names_in([node], ast.Load) - own <= self.home.constants.keys()

    def can_change(self, node: ast.AST) -> bool:
        return self.home.is_constant(node) and isinstance(self.home.value(node), _MUTABLE)

    def may_change_a_constant(self, callee: Any, call: ast.Call) -> bool:
        """All rows share one copy of each constant, where each single call would have made its own."""
        if isinstance(getattr(callee, "__self__", None), _MUTABLE):
            return callee.__name__ not in _ONLY_READ
        if dotted_name(callee) or callee is table_slope or callee is knot_distance:
            return False
        return any(map(self.can_change, [*call.args, *(each.value for each in call.keywords)]))

    def home_of(self, function: ast.expr) -> str:
        found = self.visit(copy.deepcopy(function))
        callee = self.home.value(found) if self.home.is_constant(found) else None
        module = getattr(callee, "__module__", None)
        return "logging" if module == "logging" else f"{module}.{getattr(callee, '__name__', '')}"

    def assignment(self, node: ast.Assign) -> list[ast.stmt]:
        target, value = node.targets[0], node.value
        name = target.id if isinstance(target, ast.Name) and len(node.targets) == 1 else None
        if name and isinstance(value, ast.List) and not value.elts:
            self.known.pop(name, None)
            return [code(f"{name} = 0.0") if name in self.running_sums else node]  # Each row fills its own.
        if name in self.only_returned:
            if (reshaped := self.reshaped(value)) is None:
                return [self.home.failure()]
            value = reshaped
        value = self.visit(value)
        for stored in names_in(node.targets, ast.Store):
            self.known.pop(stored, None)
        if name and (not self.depth or (value is NO_REACH and self.times_assigned[name] == 1)):
            if isinstance(value, ast.Tuple) and self.is_same_for_all(value):
                value = self.home.folded(value)
            if self.home.is_constant(value):
                self.known[name] = value
                return []
        if isinstance(value, ast.Call) and self.home.is_generated(helper := self.home.callee(value)):
            known = {at: each for at, each in enumerate(value.args) if self.home.is_constant(each)}
            value.func = ast.Name(self.home.add(helper, known, self.value_only), ast.Load())
            value.args = [each for at, each in enumerate(value.args) if at not in known]
        return [ast.Assign(list(map(self.visit, node.targets)), value, lineno=0)]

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
            node.test = self.visit(node.test)
        self.depth += 1
        node.body, node.orelse = self.block(node.body) or [ast.Pass()], self.block(node.orelse)
        self.depth -= 1
        return [*before, node]

    def visit(self, node: ast.AST) -> Any:
        """An expression, with each part that is the same for all rows replaced by its value."""
        match node:
            case ast.Constant() | ast.Name(_, ast.Store()):
                return node
            case ast.Name(name):
                return self.variable(node, name)
            case ast.IfExp():
                return self.choice(node)
            case ast.BoolOp():
                return self.logical(node)
            case ast.Subscript(ctx=ast.Store()) | ast.Attribute(ctx=ast.Store()) | ast.Lambda() | ast.NamedExpr():
                raise NotVectorised
            case ast.comprehension(target) if names_in([target], ast.Store) & set(self.known):
                raise NotVectorised
        self.generic_visit(node)
        if not isinstance(node, ast.expr) or isinstance(getattr(node, "ctx", None), ast.Store):
            return node
        if (simpler := self.without_no_reach(node)) is not None:
            return simpler
        callee = self.home.callee(node)
        if self.home.is_generated(callee) or isinstance(node, ast.Starred | ast.Slice | ast.FormattedValue | ast.Tuple):
            return node
        if isinstance(node, ast.Call) and callee is not None and self.may_change_a_constant(callee, node):
            raise NotVectorised
        return self.home.folded(node) if self.is_same_for_all(node) else node

    def without_no_reach(self, node: ast.expr) -> ast.expr | None:
        """A decision on exact inputs is never open, so its line need not be run."""
        match node:
            case ast.BinOp(left, ast.Mult(), right) if NO_REACH in (left, right):
                return NO_REACH
            case ast.BinOp(left, ast.Div() | ast.Pow()) if left is NO_REACH:
                return NO_REACH
            case ast.BinOp(left, ast.Add(), right) if NO_REACH in (left, right):
                return right if left is NO_REACH else left
            case ast.Compare(size, [ast.Lt()], [reach]) if reach is NO_REACH and self.home.callee(size) is abs:
                return ast.Constant(False)
        return None

    def variable(self, node: ast.Name, name: str) -> ast.expr:
        if name in self.running_sums:
            return ast.Tuple([node], ast.Load())  # It is read only to be summed, and holds that sum already.
        if name in self.known or name in self.locals or name in self.home.constants:
            return self.known.get(name, node)
        if name not in self.home.origin.namespace and not hasattr(builtins, name):
            raise NotVectorised
        return self.home.folded(node)

    def choice(self, node: ast.IfExp) -> Any:
        test = self.visit(node.test)
        if self.home.is_constant(test):
            return self.visit(node.body if self.home.value(test) else node.orelse)
        return ast.IfExp(test, self.visit(node.body), self.visit(node.orelse))

    def logical(self, node: ast.BoolOp) -> Any:
        """`and` or `or`, with two sides at most."""
        first, *rest = node.values
        left = self.visit(first)
        if self.home.is_constant(left) and bool(self.home.value(left)) == isinstance(node.op, ast.Or):
            return left
        right = self.visit(ast.BoolOp(node.op, rest) if len(rest) > 1 else rest[0])
        return right if self.home.is_constant(left) else ast.BoolOp(node.op, [left, right])


def _start_as_empty_lists(definition: ast.FunctionDef) -> set[str]:
    """A running sum's name may mean something else in another function."""
    assignments = (each for each in ast.walk(definition) if isinstance(each, ast.Assign))
    empty = [each for each in assignments if isinstance(each.value, ast.List) and not each.value.elts]
    return names_in(empty, ast.Store)
