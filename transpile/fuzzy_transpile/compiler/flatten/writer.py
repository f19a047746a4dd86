"""Writing flat statements, while keeping track of which variables are measured."""

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, NoReturn, TypeVar

from ..ir import syntax as s
from ..ir.algebra import ZERO, as_float, is_simple
from ..ir.syntax import Route
from ..names.naming import described, kind_of, word
from ..names.scope import Scope
from ..read.resolve import Module
from .obstacles import LeftToTracing, NotNumbers, Unsupported, Whole, all_gaps, certain_gaps
from .values import Value, joined, key_of

MOST_WRITTEN = 20_000  # flat statements in one function. Nobody would check more with a pencil.
T = TypeVar("T")
Env = dict[s.Variable, Value]
_MAY_CHANGE = {s.Subscript, s.Attribute, s.Verbatim, s.Display}
_LONGEST_CONSTANT = 7  # parts of an expression such as math.pi / 4, which reads better than a name for it


@dataclass
class Arm(Generic[T]):
    """One way through a branch: its code, and the variables at its end, or None if it never gets there."""

    block: s.Block
    env: Env | None
    result: T


class Writer(ABC):
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.block: s.Block = []
        self.env: Env = {}
        self.ended = False  # No path reaches the end of the block.
        self.loops: list[
            list[tuple[str, Env]]
        ] = []  # For each: its `break`s and `continue`s, with the variables there.
        self.result = s.Temp("result", pinned=True)
        self.returned: list[Value] = []
        self.running_sums: list[s.Temp] = []  # Lists that are only appended to, and then summed.
        self.keeps_rounded = False  # A rounded value has gone where we cannot follow it.
        self.changes_argument = False  # It has `x *= 2`, which would change an array of its caller's.
        self.silences_numpy = False
        self.type_tested = 0  # The inputs whose type the function asks for.
        self.line = 0
        self.stem = "value"  # What the current statement assigns.
        self.read: set[s.Variable] = set()  # What it has read so far.
        self.repeated: set[s.Expr] = set()  # The operations that it has more than once.
        self.written = 0
        self._holders: dict[tuple[s.Variable, Route], s.Temp] = {}
        self._clock = 0
        self._assigned: dict[s.Variable, int] = {}
        self._known: dict[s.Expr, tuple[s.Temp, int]] = {}  # Expressions computed already, and when that was.

    @abstractmethod
    def evaluate(self, node: s.Expr, role: str = "") -> Value:
        """Write the code for an expression. `role` says what it is to its parent, for want of a better name.

        Short arithmetic is not written yet: it is the value's `expr`, and becomes part of its parent's formula.
        """

    @abstractmethod
    def test(self, node: s.Expr) -> s.Expr:
        """Write the code for a condition, and return the test itself."""

    @abstractmethod
    def run(self, block: s.Block) -> None:
        """Write the code for statements."""

    @abstractmethod
    def helper(self, scope: Scope, arguments: Sequence[Value]) -> Any:
        """The expansion of a function for such arguments."""

    @abstractmethod
    def scope_of(self, module: Module, definition: ast.FunctionDef) -> Scope: ...

    def emit(self, statement: s.Statement) -> None:
        self.written += 1
        if self.written > MOST_WRITTEN and isinstance(statement, s.Let):
            raise Whole("its expansion would be too large")
        self.block.append(statement)

    def decide(self, condition: s.Expr, *, reads_a_table: bool = False) -> None:
        self.emit(s.Decide(condition, f"{self.scope.module.source.path.name}:{self.line}", reads_a_table))

    # Expressions that hold no measured value

    def is_exact(self, node: s.Expr) -> bool:
        if any((value := self.env.get(each)) and value.measured for each in node.variables):
            return False
        if self.scope.nested and any(getattr(each, "id", "") in self.scope.nested for each in node.variables):
            return False
        return not any(isinstance(each, s.Walrus | s.Capture | s.Matches) for each in node.walk())

    def literal_key(self, node: s.Expr) -> Hashable | None:
        """The whole number or the text that an expression is sure to be."""
        known = {each: self.env[each].literal or self.env[each].expr for each in node.variables if each in self.env}
        return key_of(s.substitute(node, known))

    def plain(self, node: s.Expr, bound: frozenset[s.Expr] = frozenset()) -> s.Expr:
        """The expression as it is, for its value alone."""
        if isinstance(node, s.Name | s.Temp) and node not in bound and node in self.env:
            self.read.add(node)
            return self.env[node].expr
        if bound.intersection(node.variables[:1]) and isinstance(node, s.Name | s.Attribute):
            return node
        if isinstance(node, s.Comprehension):
            inner = bound.union(*(clause.target.variables for clause in node.clauses))
            first, *rest = (self.plain(clause, inner) for clause in node.clauses)
            first = replace(first, iterable=self.plain(node.clauses[0].iterable, bound))  # type: ignore[type-var]
            return replace(node, element=self.plain(node.element, inner), clauses=(first, *rest))  # type: ignore[arg-type]
        return self.scope.outer(node) or node.map(lambda child: self.plain(child, bound))

    # Temporaries

    def temp(self, node: s.Expr, role: str) -> s.Temp:
        role = kind_of(node) if role in ("", "factor", "side") else role
        stands_alone = "_" in role or self.stem == self.result.pattern
        return s.Temp(described(node) or (role if stands_alone else f"{self.stem}_{role}"))

    def let(self, expr: s.Expr, temp: s.Temp, formula: s.Expr | None = None) -> s.Temp:
        """A variable for a pure expression: `temp`, or one that holds it already. A measured one has a formula."""
        known, when = self._known.get(expr, (None, 0))
        if known and all(self._assigned.get(each, 0) <= when for each in expr.variables):
            return known
        self.emit(s.Measure(temp, expr, "value", formula) if formula else s.Let(temp, expr, "value"))
        if _MAY_CHANGE.isdisjoint(map(type, expr.walk())):  # What a table holds may change between two looks.
            self._known[expr] = temp, self._clock
        return temp

    def forget(self) -> None:
        self._known = {}

    def named(self, value: Value, role: str) -> Value:
        """A measured number in a variable. Anything else is left as it is."""
        if not value.depends or value.items or (isinstance(value.expr, s.Name | s.Temp) and not value.like):
            return value
        return replace(value, expr=self.let(value.expr, self.temp(value.expr, role), value.formula), like=None)

    def term(self, node: s.Expr, role: str) -> Value:
        """The value as a part of a formula. What is exact is computed once, and in the model's order."""
        value = self.evaluate(node, role)
        if value.depends or value.items:
            return self.named(value, role) if value.like or node in self.repeated else value
        if is_simple(value.expr) or _is_short_constant(value.expr):
            return value
        temp = self.temp(node, role)
        if self.scope.is_pure(node):
            return replace(value, expr=self.let(value.expr, temp))
        self.emit(s.Let(temp, value.expr, "model"))
        return replace(value, expr=temp)

    def operand(self, node: s.Expr, role: str) -> Value:
        """The value in an expression that is simple enough to repeat."""
        return self.named(self.term(node, role), role)

    def number(self, value: Value) -> Value:
        """The value, checked and made fit to stand in a formula."""
        if value.kind == "text":
            raise Unsupported("a text made from a measured value is used")
        if value.kind != "plain" and (value.complete or not value.depends) and (value.measured or value.holds_rounded):
            raise Unsupported("arithmetic on a list or tuple of measured values")
        value = replace(value, kind="plain", items={}) if value.depends else value
        if value.like:
            return self.named(value, "item")
        if not value.depends and not _MAY_CHANGE.isdisjoint(map(type, value.expr.walk())):
            return replace(value, expr=self.let(value.expr, self.temp(value.expr, "item")))
        return value

    def not_a_number(self, value: Value, what: str, *, derived: bool = False) -> NoReturn:
        """The value is used as no float can be. If it comes from parameters alone, then they are options."""
        if (derived or value.input is not None) and value.depends and not value.mask & self.type_tested:
            raise NotNumbers(value.mask, what, derived=derived)
        raise Unsupported(what)

    # Variables

    def holder(self, variable: s.Variable, route: Route) -> s.Temp:
        """The variable for a measured number inside a container."""
        name = "{}" + "".join(f"_{word(key)}" for key in route)
        return self._holders.setdefault((variable, route), s.Temp(name, (variable,), pinned=True))

    def store(self, bound: Sequence[tuple[s.Variable, Value]]) -> None:
        """Assign variables, all at once."""
        lets: list[s.Let] = []
        for variable, value in bound:
            may_go = isinstance(variable, s.Temp) and (is_simple(value.expr) or value.measured)
            role: s.Role = "value" if may_go or (value.items and isinstance(value.expr, s.Display)) else "model"
            lets.append(
                s.Measure(variable, value.expr, role, value.formula)
                if value.depends
                else s.Let(variable, value.expr, role)
            )
            for route, item in value.numbers():
                if route:
                    own = as_float(ZERO) if item.like or item.items else item.expr
                    lets.append(s.Measure(self.holder(variable, route), own, "value", item.formula))
        lets = [each for each in lets if each.target != each.value]
        if lets:
            self.emit(s.Together(lets) if len(lets) > 1 else lets[0])
        self.note(bound)

    def assign(self, variable: s.Variable, value: Value) -> None:
        self.store([(variable, value)])

    def note(self, bound: Sequence[tuple[s.Variable, Value]]) -> None:
        """These variables have been assigned."""
        self._clock += 1
        for variable, value in bound:
            if not (value.measured or value.holds_rounded or value.private):
                # A list that holds nothing measured may be changed by code that we do not follow.
                value = Value(
                    value.expr,
                    literal=value.expr if key_of(value.expr) is not None else value.literal,
                    shared=value.shared,
                    array=value.array,
                    length=len(value.items) or value.length,
                )
            held_before = {route for route, _ in self.env.get(variable, value).numbers() if route}
            routes = [route for route, _ in value.numbers() if route]
            for route in sorted(held_before.difference(routes), key=repr):
                # Where paths join, this item must not seem to have the derivatives of the one that it has replaced.
                self.emit(s.Let(self.holder(variable, route), as_float(ZERO), "value"))
            self.env[variable] = value.moved(variable, partial(self.holder, variable), copied=True)
            holders = [self.holder(variable, route) for route in routes]
            self._assigned.update(dict.fromkeys((variable, *holders), self._clock))

    # Branches

    def arm(self, write: Callable[[], T], env: Env | None = None, *, optional: bool = True) -> Arm[T]:
        """Write code aside. An `optional` arm that cannot be expanded is left to the traced form."""
        outside = self.block, self.env, self.ended, self._known
        exits, returns = len(self.loops[-1]) if self.loops else 0, len(self.returned)
        self.block, self.env, self._known = [], dict(self.env if env is None else env), dict(self._known)
        try:
            result = write()
            arm = Arm(self.block, None if self.ended else self.env, result)
        finally:
            self.block, self.env, self.ended, self._known = outside
        if optional and (gaps := certain_gaps(arm.block)) and not any(gap.total for gap in gaps):
            if self.loops:
                del self.loops[-1][exits:]
            del self.returned[returns:]
            obstacles = [each for gap in all_gaps(arm.block) for each in gap.obstacles]
            return Arm([LeftToTracing(None, obstacles)], None, result)
        return arm

    def fork(self, test: s.Expr, then: Arm[Any], otherwise: Arm[Any]) -> None:
        """Write an `if`, and go on with the variables of whichever arm was taken."""
        ways = [arm.env for arm in (then, otherwise) if arm.env is not None]
        self.emit(s.If(test, then.block, otherwise.block))
        self.env, self.ended = self.join(ways), not ways

    def join(self, envs: Sequence[Env]) -> Env:
        after: Env = {}
        for variable in dict.fromkeys(variable for env in envs for variable in env):
            values = [env[variable] for env in envs if variable in env]
            is_same = all(value is values[0] for value in values)
            after[variable] = values[0] if is_same else joined(values, variable, partial(self.holder, variable))
        return after


def _is_short_constant(expr: s.Expr) -> bool:
    parts = list(expr.walk())
    is_arithmetic = (
        isinstance(each, s.Number | s.Outer | s.Sum) or getattr(each, "operator", "") in ("*", "/", "**", "-")
        for each in parts
    )
    return len(parts) <= _LONGEST_CONSTANT and all(is_arithmetic)
