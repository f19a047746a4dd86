"""Writing expanded statements, while keeping track of where each variable's derivatives are."""

import ast
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Literal, NoReturn, TypeVar

from fuzzy_runtime.structure import Route

from ..ir import syntax as s
from ..ir.algebra import ZERO, constant, is_multiple, is_simple, literal
from ..names.naming import derivative_name, described, kind_of, word
from ..names.scope import Scope
from ..read.resolve import Module
from .obstacles import LeftToTracing, NotNumbers, Unsupported, Whole
from .values import By, Value, joined

MOST_WRITTEN = 60_000  # operations in one function, before simplifying. Nobody would check more with a pencil.
T = TypeVar("T")
_MAY_CHANGE = {s.Subscript, s.Attribute, s.Verbatim, s.Display}
Env = dict[s.Variable, Value]


@dataclass
class Arm(Generic[T]):
    """One way through a branch: its code, and the variables at its end, or None if it never gets there."""

    block: s.Block
    env: Env | None
    result: T


@dataclass
class Loop:
    assigned: set[s.Variable]
    passes: s.Temp = field(default_factory=lambda: s.Temp("passes", pinned=True))
    # Where the body is left: the keyword, room for statements, and the variables there.
    exits: list[tuple[str, s.Block, Env]] = field(default_factory=list)
    mask: int = 0  # The inputs that decide when it ends.


class Writer(ABC):
    def __init__(self, scope: Scope, labels: Sequence[str]) -> None:
        self.scope = scope
        self.labels = labels  # What derivatives are being taken by: the inputs, or an expression's own variables.
        # In the second case: those that are named as an input is, but are not the only way in which it acts.
        self.mistakable: set[str] | None = None
        self.block: s.Block = []
        self.env: Env = {}
        self.ended = False  # No path reaches the end of the block.
        self.loops: list[Loop] = []
        self.guards: list[int] = []  # For each enclosing `if`, the inputs that its test depends on.
        self.flags = s.Temp("edges", pinned=True)
        self.live_sites: set[object] = set()
        self.site_masks: dict[object, int] = {}
        self.type_tested = 0  # The inputs whose type the function asks for.
        self.tested = 0  # The inputs of the comparisons in the current test.
        self.line = 0
        self.stem = "value"  # What the current statement assigns.
        self.read: set[s.Variable] = set()  # What it has read so far.
        self.written = self.nested = 0
        self._slope_variables: dict[tuple[s.Variable, Route, By], s.Temp] = {}
        self._outputs: dict[str, list[s.Temp]] = {}
        self._clock = 0
        self._assigned: dict[s.Variable, int] = {}
        # Expressions computed already, each with when that was, and the key under which each temporary stands there.
        self._known: dict[Any, tuple[Value, int]] = {}
        self._keys: dict[s.Expr, list[Any]] = {}

    @abstractmethod
    def evaluate(self, node: s.Expr, role: str = "") -> Value:
        """Write the code for an expression. `role` says what it is to its parent, for want of a better name."""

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
        self.block.append(statement)

    # Expressions that hold no measured value

    def is_exact(self, node: s.Expr) -> bool:
        if any((value := self.env.get(each)) and value.measured for each in node.variables):
            return False
        return not any(isinstance(each, s.Walrus | s.Capture | s.Matches) for each in node.walk())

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
        if not role and s.Name(self.stem) in self.env:
            return s.Temp(f"new_{self.stem}")
        role = kind_of(node) if role in ("", "factor", "side") else role
        return s.Temp(described(node) or (role if "_" in role else f"{self.stem}_{role}"))

    def let(self, expr: s.Expr, temp: s.Temp, role: Literal["value", "derivative"] = "derivative") -> s.Expr:
        """A simple expression for the value of a pure one: itself, or the variable that holds it."""
        if is_simple(expr) or (is_multiple(expr) and (role == "derivative" or not expr.variables)):
            return expr
        if known := self.recall(expr):
            return known.expr
        if self.written > MOST_WRITTEN:
            raise Whole("its expansion would be too large")
        self.emit(s.Let(temp, expr, role))
        self.remember(expr, Value(temp))
        return temp

    def held(self, value: Value, node: s.Expr, role: str) -> Value:
        """The value in a simple expression, so that it is computed once, and in the model's order."""
        if value.slopes or value.items or is_simple(value.expr):
            return value
        temp = self.temp(node, role)
        if self.scope.is_pure(node):
            return replace(value, expr=self.let(value.expr, temp, "value"))
        self.emit(s.Let(temp, value.expr, "model"))
        return replace(value, expr=temp)

    def operand(self, node: s.Expr, role: str) -> Value:
        return self.held(self.evaluate(node, role), node, role)

    def number(self, value: Value) -> Value:
        if value.kind == "text":
            raise Unsupported("a text made from a measured value is used")
        if value.kind != "plain" and (value.complete or not value.slopes) and (value.measured or value.all_sites):
            raise Unsupported("arithmetic on a list or tuple of measured values")
        return value

    def not_a_number(self, value: Value, what: str, *, derived: bool = False) -> NoReturn:
        """The value is used as no float can be. If it comes from parameters alone, then they are options."""
        if (derived or value.input is not None) and value.slopes and not value.mask & self.type_tested:
            raise NotNumbers(value.mask, what, derived=derived)
        raise Unsupported(what)

    @property
    def basis(self) -> object:
        """The key under which an expression is remembered with its derivatives."""
        return "inputs" if self.mistakable is None else tuple(self.labels)

    def recall(self, expr: s.Expr, what: object = "") -> Value | None:
        value, when = self._known.get((what, expr), (None, 0))
        if value is None:
            return None
        used = [*expr.variables, *value.expr.variables, *(v for each in value.slopes.values() for v in each.variables)]
        return value if all(self._assigned.get(each, 0) <= when for each in used) else None

    def remember(self, expr: s.Expr, value: Value, what: object = "") -> None:
        # What a table or an object holds may change between two looks.
        if _MAY_CHANGE.isdisjoint(map(type, expr.walk())):
            self._known[what, expr] = value, self._clock
            self._keys.setdefault(value.expr, []).append((what, expr))

    def forget(self) -> None:
        self._known = {}

    # Variables

    def derivative_temp(self, of: s.Expr, by: By, route: Route = (), *, pinned: bool = False) -> s.Temp:
        whole = "{}" + "".join(f"_{word(key)}" for key in route)
        names = [self.labels[index] for index in by]
        mistakable = bool(self.mistakable and self.mistakable.intersection(names))
        return s.Temp("partial_" * mistakable + derivative_name(whole, names), (of,), pinned)

    def slope_variable(self, variable: s.Variable, route: Route, by: By) -> s.Temp:
        if (variable, route, by) not in self._slope_variables:
            self._slope_variables[variable, route, by] = self.derivative_temp(variable, by, route, pinned=True)
        return self._slope_variables[variable, route, by]

    def output(self, name: str) -> s.Temp:
        """A variable for a returned number. Each `return` uses the same ones."""
        alike = self._outputs.setdefault(name, [])
        if not (free := [each for each in alike if each not in self.env]):
            alike += (free := [s.Temp(name, pinned=True)])
        return free[0]

    def store(self, bound: Sequence[tuple[s.Variable, Value]], statement: s.Statement | None) -> None:
        """Give variables new values, all at once. `statement` assigns the values, and this adds the derivatives."""
        entries = [(variable, *entry) for variable, value in bound for entry in value.entries()]
        varying = [entry for entry in entries if constant(entry[3]) is None]
        lets = [s.Let(self.slope_variable(*entry[:3]), entry[3], "derivative") for entry in varying]
        orders = [len(by) for _, _, by, _ in varying]
        assigned = {variable for variable, _ in bound}
        own = [statement] if statement else []
        # `x = x * y` needs the old x in its derivatives, and the old first derivatives in the second.
        backwards = [let for _, let in sorted(zip(orders, lets, strict=True), key=lambda pair: -pair[0])]
        ordered = [*backwards, *own] if assigned & self.read else [*own, *lets]
        written: set[s.Variable] = set()
        for each in ordered:
            if each is statement:
                written |= assigned
            elif isinstance(each, s.Let):
                if not written.isdisjoint(each.value.variables):
                    old = s.Temp("old_{}", each.value.variables[:1])
                    self.emit(s.Let(old, each.value, "derivative"))
                    each.value = old
                written.add(each.target)
        for each in ordered:
            if not (isinstance(each, s.Let) and each.value == each.target):
                self.emit(each)
        self._clock += 1
        self._assigned.update(dict.fromkeys(written | assigned, self._clock))
        constants = [
            (self.slope_variable(variable, route, by), slope)
            for variable, route, by, slope in entries
            if isinstance(variable, s.Name) and constant(slope) is not None
        ]
        if constants:
            self.emit(s.Constants(constants))
        for variable, value in bound:
            self._place(variable, value, written)

    def _place(self, variable: s.Variable, value: Value, written: set[s.Variable]) -> None:
        def slope(route: Route, by: By, old: s.Expr) -> s.Expr:
            return old if constant(old) is not None else self.slope_variable(variable, route, by)

        if not (value.measured or value.all_sites):
            # A list that holds nothing measured may be changed by code that we do not follow.
            value = Value(
                value.expr,
                shared=value.shared,
                array=value.array,
                tested=value.tested,
                length=len(value.items) or value.length,
            )
        moved = self.env[variable] = value.moved(variable, slope)
        # From now on the temporaries' values are found under the model's own names.
        pairs = [(value.expr, moved), *((old, Value(moved.slopes[by])) for by, old in value.slopes.items())]
        for old, new in pairs:
            is_a_value = new is not moved and isinstance(old, s.Temp) and not old.of  # It keeps its own name.
            for what, expr in () if is_a_value else self._keys.pop(old, ()):
                same_meaning = not what or (new is moved and what == self.basis)
                if same_meaning and self.recall(expr, what) and written.isdisjoint(expr.variables):
                    self._known[what, expr] = new, self._clock

    def assign(self, variable: s.Variable, value: Value) -> None:
        may_go = isinstance(variable, s.Temp) and (is_simple(value.expr) or bool(value.items))
        self.store([(variable, value)], s.Let(variable, value.expr, "value" if may_go else "model"))

    def edge(self, condition: s.Expr | None, mask: int, note: str, site: object = None) -> None:
        if mask:
            self.site_masks[site] = self.site_masks.get(site, 0) | mask
            names = ", ".join(label for bit, label in enumerate(self.labels) if mask >> bit & 1)
            self.emit(s.Edge(self.flags, condition, mask, f"{note} that depends on {names}", site))

    # Branches

    def arm(self, write: Callable[[], T], env: Env | None = None, *, optional: bool = True) -> Arm[T]:
        """Write code aside. An `optional` arm that cannot be expanded is left to the traced form."""
        outside = self.block, self.env, self.ended, self._known
        exits = len(self.loops[-1].exits) if self.loops else 0
        self.block, self.env, self._known = [], dict(self.env if env is None else env), dict(self._known)
        try:
            result = write()
            arm = Arm(self.block, None if self.ended else self.env, result)
        finally:
            self.block, self.env, self.ended, self._known = outside
        if optional and (gaps := certain_gaps(arm.block)) and not any(gap.total for gap in gaps):
            if self.loops:
                del self.loops[-1].exits[exits:]
            return Arm([LeftToTracing([each for gap in all_gaps(arm.block) for each in gap.obstacles])], None, result)
        return arm

    def fork(self, test: s.Expr, then: Arm[Any], otherwise: Arm[Any]) -> None:
        """Write an `if`, and go on with the variables of whichever arm was taken."""
        arms = [arm for arm in (then, otherwise) if arm.env is not None]
        after = self.join([arm.env for arm in arms if arm.env is not None])
        # What an `elif` needs beforehand can stand before the first `if`, so that the chain stays a chain.
        while len(otherwise.block) > 2 and isinstance(otherwise.block[-1], s.If) and _can_lead(otherwise.block[1]):
            if not (isinstance(otherwise.block[0], s.Comment) and all(map(_can_lead, otherwise.block[1:-1]))):
                break
            self.emit(otherwise.block.pop(1))
        early: dict[s.Variable, s.Let] = {}
        for arm in arms:
            assert arm.env is not None
            for variable, let in self.settling(arm.env, after):
                if arm.env[variable] is self.env.get(variable):
                    early[let.target] = let
                else:
                    _append(arm.block, let)
        self.block += early.values()
        self.emit(s.If(test, then.block, otherwise.block))
        self.env, self.ended = after, not arms

    def join(self, envs: Sequence[Env]) -> Env:
        after: Env = {}
        for variable in dict.fromkeys(variable for env in envs for variable in env):
            values = [env[variable] for env in envs if variable in env]
            if all(value is values[0] for value in values):
                after[variable] = values[0]
            else:
                after[variable] = joined(values, lambda route, by: self.slope_variable(variable, route, by), variable)  # noqa: B023
        return after

    def settling(self, env: Env, after: Env) -> list[tuple[s.Variable, s.Let]]:
        """Assignments of the derivatives that are constant on this path, but not on every path that it joins."""
        lets = []
        for variable, value in env.items():
            if after.get(variable, value) is not value:
                for route, by, slope in after[variable].entries():
                    own = part.slopes.get(by, ZERO) if (part := value.at(route)) else ZERO
                    if isinstance(slope, s.Temp) and own is not slope:
                        lets.append((variable, s.Let(slope, as_float(own), "derivative")))
        return lets


def as_float(slope: s.Expr) -> s.Expr:
    bare = slope.operand if isinstance(slope, s.Unary) else slope
    value = constant(slope)
    return literal(float(value)) if isinstance(bare, s.Number) and bare.is_int and value is not None else slope


def certain_gaps(block: s.Block) -> list[LeftToTracing]:
    """The gaps that no `if` guards, and those that count wherever they are."""
    found = []
    for statement in block:
        if isinstance(statement, LeftToTracing):
            found.append(statement)
        for inner in s.blocks_of(statement):
            found += (
                [gap for gap in all_gaps(inner) if gap.total] if isinstance(statement, s.If) else certain_gaps(inner)
            )
    return found


def all_gaps(block: s.Block) -> list[LeftToTracing]:
    return [statement for statement in s.statements_in(block) if isinstance(statement, LeftToTracing)]


def _can_lead(statement: s.Statement) -> bool:
    if isinstance(statement, s.Let):
        return statement.role == "derivative" and constant(statement.value) is not None
    return isinstance(statement, s.Edge)


def _append(block: s.Block, let: s.Let) -> None:
    """Add a statement to the end of an arm, or to each open arm of its `elif`."""
    if len(block) == 2 and isinstance(block[0], s.Comment) and isinstance(inner := block[1], s.If) and inner.orelse:
        for arm in (inner.body, inner.orelse):
            _append(arm, replace(let))
    elif not (block and isinstance(block[-1], s.Return | s.Raise | s.Jump | LeftToTracing)):
        block.append(let)
