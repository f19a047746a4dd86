"""Keeping numpy's whole numbers and flags out of the derivatives.

With uint16 counts, `dark * gain - light * gain` is right, but its slope `dark - light` wraps round. So wherever both
sides of an operation may be such numbers, one is made a float first. What they may be is inferred for all functions
together, since a helper's parameters are what its callers pass.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import and_
from typing import NamedTuple

from ..ir import syntax as s
from ..ir.algebra import as_float, literal
from ..ir.dataflow import evaluated, writes
from ..names.scope import PRIMITIVES

_GIVE_WHOLE_NUMBERS = {
    *(f"math.{name}" for name in ("floor", "ceil", "trunc", "factorial", "comb", "perm", "gcd", "lcm", "isqrt")),
    *(f"builtins.{name}" for name in ("int", "bool", "len", "range")),
}


class Kind(NamedTuple):
    """What is certain of a number, or of all numbers in a container."""

    is_float: bool
    is_python: bool

    def __and__(self, other: "Kind") -> "Kind":
        return Kind(self.is_float and other.is_float, self.is_python and other.is_python)


_FLOAT, _PYTHON, _UNKNOWN = Kind(True, True), Kind(False, True), Kind(False, False)


@dataclass
class Code:
    parameters: Sequence[s.Variable]
    body: s.Block
    given: Mapping[s.Name, bool]  # Where the runtime calls it: whether each parameter is one of Python's numbers.


def use_floats(functions: Mapping[str, Code]) -> set[str]:
    """Rewrite the derivatives. Return the names of the functions in which numpy may do their arithmetic."""
    inference = _Inference(functions)
    for name in functions:
        inference.rewrite(name)
    # The runtime sees for itself whether it is given numpy's numbers.
    given_python = {name: replace(code, given=dict.fromkeys(code.given, True)) for name, code in functions.items()}
    return set(filter(_Inference(given_python).uses_numpy, functions))


class _Inference:
    """It starts by taking everything for a float of Python's, and gives that up where an assignment says otherwise."""

    def __init__(self, functions: Mapping[str, Code]) -> None:
        self.functions = functions
        self.kinds: dict[tuple[str, object], Kind] = {}  # By function, and variable or position in what it returns.
        self.name, self.has_changed = "", False
        for name, code in functions.items():
            for parameter, is_python in code.given.items():
                self.note(parameter, Kind(False, is_python), name)
        while self.narrows():
            pass

    def note(self, key: object, kind: Kind, function: str = "") -> None:
        old = self.kinds.get((function or self.name, key))
        self.kinds[function or self.name, key] = new = kind & old if old else kind
        self.has_changed |= new != old

    def narrows(self) -> bool:
        self.has_changed = False
        for name, code in self.functions.items():
            self.name = name
            for statement in s.statements_in(code.body):
                self.visit(statement)
        return self.has_changed

    def visit(self, statement: s.Statement) -> None:
        match statement:
            case s.Let(target, value, role):
                kind = self.of(value)
                self.note(target, kind if role in ("model", "value") else Kind(any(kind), kind.is_python))
            case s.Together(lets):
                for let in lets:
                    self.visit(let)
            case s.Return(s.Display(_, items)):
                for at, item in enumerate(items):
                    self.note(at, self.of(item))
            case s.Assign((s.Display(_, targets),), s.Call(s.Outer(helper), arguments)) if helper in self.functions:
                for parameter, argument in zip(self.functions[helper].parameters, arguments, strict=True):
                    self.note(parameter, self.of(argument), helper)
                for at, target in enumerate(targets):
                    self.bind(target, self.kinds.get((helper, at), _FLOAT))
            case s.Assign((target,), value) | s.For(target, value):
                self.bind(target, self.of(value))
            case s.Do(s.Call(s.Attribute(container), arguments)):
                for argument in arguments:
                    self.bind(container, self.of(argument))
            case _:
                for each in writes(statement):
                    self.note(each, _UNKNOWN)

    def bind(self, target: s.Expr, kind: Kind) -> None:
        """A container that something is put into may hold that from then on."""
        for each in target.variables:
            self.note(each, kind)

    def of(self, node: s.Expr) -> Kind:
        match node:
            case s.Name() | s.Temp():
                return self.kinds.get((self.name, node), _FLOAT)
            case s.Number():
                return Kind(not node.is_int, True)
            case s.Outer():
                return Kind(node.value is not None, node.is_python)
            case s.Constant():
                return _PYTHON
            case s.Choice(_, then, otherwise):
                return self.of(then) & self.of(otherwise)
            case s.Display(_, items):
                return reduce(and_, map(self.of, items), _FLOAT)
            case s.Subscript(table):
                return self.of(table)
            case s.Call():
                return self.of_call(node)
            case s.Verbatim() | s.Attribute() | s.Comprehension():
                return _UNKNOWN
        parts = [self.of(each) for each in node.children()]
        is_arithmetic = isinstance(node, s.Sum | s.Binary) or (isinstance(node, s.Unary) and node.operator != "not")
        is_float = is_arithmetic and (getattr(node, "operator", "") == "/" or any(each.is_float for each in parts))
        return Kind(is_float, all(each.is_python for each in parts))

    def of_call(self, call: s.Call) -> Kind:
        dotted = call.function.dotted if isinstance(call.function, s.Outer) else ""
        home, _, name = dotted.rpartition(".")
        arguments = [self.of(each) for each in call.arguments]
        if dotted in _GIVE_WHOLE_NUMBERS:
            return _PYTHON
        if home == "builtins" and name != "float" or dotted in ("math.prod", "math.sumprod"):
            passed_on = reduce(and_, arguments, _FLOAT)
            return passed_on if name in ("abs", "max", "min", "sum") else Kind(False, passed_on.is_python)
        if home in ("math", "builtins", "fuzzy_runtime.rules"):
            return _FLOAT
        # numpy gives floats for floats, and for Python's whole numbers its widest.
        gives_floats = any(each.is_float for each in arguments) or all(each.is_python for each in arguments)
        return Kind(dotted in PRIMITIVES and gives_floats, False)

    def formulas(self, name: str) -> Iterator[s.Let | s.Decide]:
        """The statements of a function that are ours, and not the model's."""
        self.name = name
        for statement in s.statements_in(self.functions[name].body):
            for each in statement.lets if isinstance(statement, s.Together) else [statement]:
                if isinstance(each, s.Decide) or (isinstance(each, s.Let) and each.role not in ("model", "value")):
                    yield each

    def uses_numpy(self, name: str) -> bool:
        return not all(self.of(expr).is_python for each in self.formulas(name) for _, expr in evaluated(each))

    def rewrite(self, name: str) -> None:
        for each in self.formulas(name):
            if isinstance(each, s.Decide):
                each.condition = self.floated(each.condition)
            else:
                value = self.floated(_with_float_literals(each.value))
                each.value = value if any(self.of(value)) else _times_one(value)

    def floated(self, node: s.Expr) -> s.Expr:
        node = node.map(self.floated)
        is_arithmetic = isinstance(node, s.Sum) or getattr(node, "operator", "") in ("*", "**", "-")
        parts = node.children()
        kinds = [self.of(each) for each in parts[:2]]  # What follows a float in a sum is added to a float.
        if not is_arithmetic or any(each.is_float for each in kinds) or all(self.of(x).is_python for x in parts):
            return node
        at = next((at for at, each in enumerate(parts[:2]) if as_float(each) is not each), 0)
        parts[at] = _times_one(parts[at])
        remaining = iter(parts)
        return node.map(lambda _: next(remaining))


def _with_float_literals(node: s.Expr) -> s.Expr:
    """Python multiplies and adds two floats several times as quickly as a float and a whole number."""
    if isinstance(node, s.Sum) or getattr(node, "operator", "") in ("*", "-"):
        return as_float(node.map(_with_float_literals))
    if isinstance(node, s.Binary) and node.operator == "/":
        return s.Binary(_with_float_literals(node.left), "/", node.right)
    return as_float(node)


def _times_one(node: s.Expr) -> s.Expr:
    """Unlike float(), this leaves a complex number or an array as it is, for the runtime to notice."""
    if (written := as_float(node)) is not node:
        return written
    if isinstance(node, s.Binary) and node.operator == "*":
        return s.Binary(_times_one(node.left), "*", node.right)
    return s.Binary(literal(1.0), "*", node)
