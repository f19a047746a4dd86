"""One operation on numbers, in a form that means on arrays and in machine code what it means in Python."""

import ast
import itertools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .. import operations
from ..specialise import Specialised, code
from .kinds import FLAG, LARGEST_INT64, NOTHING, Constant, Kind, Unsure, join, kind_of, outcome

CHECK = "__check"
_BINARY: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
}
_BITWISE = (ast.BitAnd, ast.BitOr, ast.BitXor)
_MAY_RAISE = (ast.Div, ast.FloorDiv, ast.Mod, ast.Pow)


class Term(NamedTuple):
    """A rewritten expression, and what it may hold."""

    node: ast.expr
    kind: Kind


class Arithmetic:
    def __init__(self, home: Specialised) -> None:
        self.home = home
        self.checking = True  # Whether Python could raise in this statement, where it matters.
        self.is_lazy = False  # Whether the statement may leave this part unevaluated, or evaluate it many times.
        self.before: list[ast.stmt] = []  # What has been taken out of the current statement.
        self._names = itertools.count()
        self._outcomes: dict[object, Kind] = {}
        self._constants: dict[Constant, Kind] = {}

    def constant(self, value: Any) -> Term:
        if (key := Constant(value)) not in self._constants:
            self._constants[key] = kind_of(value)
        if type(value) is int and abs(value) > LARGEST_INT64:
            value = float(value) if value.bit_length() < 1024 else math.nan
        return Term(self.home.constant(value), self._constants[key])

    def call(self, function: Any, *arguments: ast.expr) -> ast.expr:
        return ast.Call(self.home.constant(function), list(arguments), [])

    def outcome(self, function: Callable[..., Any], in_floats: Any, terms: Sequence[Term]) -> Kind:
        """As `kinds.outcome`. A constant is its own sample."""
        operands = [
            Kind(constants=frozenset({Constant(self.home.value(node))}))
            if self.home.is_constant(node) and not kind.in_floats
            else kind
            for node, kind in terms
        ]
        if (key := (function, *operands)) not in self._outcomes:
            self._outcomes[key] = outcome(function, in_floats, operands)
        return self._outcomes[key]

    def named(self, node: ast.expr) -> ast.expr:
        """A variable that is given this value before the statement."""
        if isinstance(node, ast.Name):
            return node
        name = f"__part{next(self._names)}"
        self.before.append(code(f"{name} = value", value=node))
        return ast.Name(name, ast.Load())

    def checked(self, node: ast.expr) -> ast.expr:
        """The same value, noted if it is not finite. That needs no branch, so it leaves machine code quick."""
        if self.is_lazy:
            return self.call(operations.finite, node)
        name = self.named(node)
        self.before.append(code(f"{CHECK} = {CHECK} + name * 0.0", name=name))
        return name

    def not_nan(self, term: Term) -> Term:
        """The same for a float that may be infinite."""
        if not term.kind.is_float or self.home.is_constant(term.node):
            return term
        if self.is_lazy:
            return Term(self.call(operations.not_nan, term.node), term.kind)
        name = self.named(term.node)
        self.before.append(code(f"{CHECK} = {CHECK} + (name != name)", name=name))
        return Term(name, term.kind)

    def exact(self, term: Term) -> Term:
        """The term, on the rows where no float would round its whole numbers."""
        if not term.kind.may_be_large:
            return term
        return Term(self.call(operations.small, term.node), replace(term.kind, largest=operations.EXACT - 1))

    def as_float(self, term: Term) -> ast.expr:
        if term.kind.is_float or not term.kind.numbers:
            return term.node
        if self.home.is_constant(term.node):
            return self.home.constant(float(self.home.value(term.node)))
        return code("1.0 * x", x=term.node).value  # type: ignore[no-any-return]

    def as_int(self, term: Term) -> ast.expr:
        """For an index, a count or bits, where Python takes no float."""
        if term.kind != NOTHING and not term.kind.is_whole:
            raise Unsure
        return term.node if term.kind.is_int64 else self.call(operations.whole, self.as_float(term))

    def result(self, node: ast.expr, kind: Kind, may_raise: bool) -> Term:
        """The result of an operation that was done in floats."""
        if kind.is_flag:
            return Term(code("x != 0", x=node).value, kind)
        if may_raise and (self.checking or kind.may_be_whole):
            node = self.checked(node)
        if kind.is_whole:
            node = code("x + 0.0", x=node).value  # Whole numbers have no -0.
        # numpy's own whole numbers wrap in the single call too.
        return self.exact(Term(node, kind)) if np.int64 in kind.numbers else Term(node, kind)

    def binary(self, sign: ast.operator, a: Term, b: Term) -> Term:
        if NOTHING in (a.kind, b.kind):
            return Term(ast.BinOp(a.node, sign, b.node), NOTHING)
        if not (a.kind.numbers and b.kind.numbers):
            raise Unsure
        if isinstance(sign, _BITWISE):
            return self._bitwise(sign, a, b)
        if isinstance(sign, ast.LShift | ast.RShift):
            return self._shift(sign, a, b)
        if (function := _BINARY.get(type(sign))) is None:
            raise Unsure
        kind = self.outcome(function, function, [a, b])
        if kind.may_be_whole:
            kind = replace(kind, largest=self._largest(sign, a, b))
        if a.kind.is_int64 and b.kind.is_int64 and (term := self._in_int64(sign, a, b, kind)):
            return term
        # A product or a power of rounded numbers is right to rounding. A difference or a remainder is not.
        if kind.may_be_whole and not isinstance(sign, ast.Mult | ast.Pow):
            a, b = self.exact(a), self.exact(b)
        elif isinstance(sign, ast.Div) and b.kind.may_be_whole:
            a = self.exact(a)  # Python divides whole numbers before it rounds.
        if isinstance(sign, ast.Pow) and kind.may_be_whole:
            b = self.exact(b)
        if isinstance(sign, ast.Div) and b.kind.is_float and not self.checking:
            return Term(self.call(operations.quotient, a.node, b.node), kind)
        # One float makes floats of both. A whole exponent stays, since machine code then only multiplies.
        left = a.node if b.kind.is_float and not isinstance(sign, ast.Pow) else self.as_float(a)
        may_raise = isinstance(sign, _MAY_RAISE) or kind.largest == math.inf
        return self.result(ast.BinOp(left, sign, b.node), kind, may_raise)

    def _largest(self, sign: ast.operator, a: Term, b: Term) -> float:
        """A bound on the result, where it is whole."""
        left, right = a.kind.largest, b.kind.largest
        match sign:
            case ast.Add() | ast.Sub():
                return left + right
            case ast.Mult():
                return left * right if left and right else 0
            case ast.FloorDiv():
                return left
            case ast.Mod():
                return right
        return max(left, 1) ** right if left <= LARGEST_INT64 and right <= 64 else math.inf

    def _in_int64(self, sign: ast.operator, a: Term, b: Term, kind: Kind) -> Term | None:
        """The operation as it stands, if its result must fit. That keeps every digit of a count of nanoseconds."""
        fits = kind.largest <= LARGEST_INT64
        if isinstance(sign, ast.Add | ast.Sub) or (isinstance(sign, ast.Mult) and fits):
            return Term(ast.BinOp(a.node, sign, b.node), replace(kind, in_floats=not fits))
        if isinstance(sign, ast.FloorDiv | ast.Mod):
            divisor = b.node if self.home.is_constant(b.node) else self.call(operations.not_zero, b.node)
            return Term(ast.BinOp(a.node, sign, divisor), replace(kind, in_floats=False))
        return None

    def _bitwise(self, sign: ast.operator, a: Term, b: Term) -> Term:
        kind = self.outcome(operator.and_, None, [a, b])
        if kind.is_flag:
            return Term(ast.BinOp(a.node, sign, b.node), kind)
        kind = replace(kind, largest=2 * max(a.kind.largest, b.kind.largest))
        return Term(ast.BinOp(self.as_int(a), sign, self.as_int(b)), kind)

    def _shift(self, sign: ast.operator, a: Term, b: Term) -> Term:
        kind = self.outcome(operator.rshift, None, [a, b])
        count = self.call(operations.shift_count, self.as_int(b))
        if isinstance(sign, ast.RShift):
            return Term(ast.BinOp(self.as_int(a), sign, count), replace(kind, largest=a.kind.largest))
        if not a.kind.is_whole:
            raise Unsure
        return self.result(code("a * (1 << count)", a=self.as_float(a), count=count).value, kind, may_raise=True)

    def unary(self, sign: ast.unaryop, a: Term) -> Term:
        if isinstance(sign, ast.Not):
            return Term(code("x == 0", x=a.node).value if a.kind.is_number else ast.UnaryOp(sign, a.node), FLAG)
        if a.kind.is_float or a.kind == NOTHING or (a.kind.is_int64 and not isinstance(sign, ast.Invert)):
            if a.kind.is_float and isinstance(sign, ast.Invert):
                raise Unsure
            return Term(ast.UnaryOp(sign, a.node), a.kind)
        if isinstance(sign, ast.Invert):
            kind = self.outcome(operator.invert, None, [a])
            if kind.is_flag:
                return Term(code("x == 0", x=a.node).value, kind)
            if kind.may_be_flag:
                raise Unsure
            return Term(ast.UnaryOp(sign, self.as_int(a)), replace(kind, largest=a.kind.largest + 1))
        function = operator.neg if isinstance(sign, ast.USub) else operator.pos
        kind = replace(self.outcome(function, function, [a]), largest=a.kind.largest)
        return self.result(ast.UnaryOp(sign, self.as_float(a)), kind, may_raise=False)

    def comparable(self, a: Term, b: Term) -> tuple[Term, Term]:
        """Python compares a whole number with a float exactly."""
        if (a.kind.is_int64 and b.kind.is_int64) or not (a.kind.may_be_large or b.kind.may_be_large):
            return a, b
        return Term(self.call(operations.apart, a.node, b.node), a.kind), b

    def compare(self, sign: ast.cmpop, a: Term, b: Term) -> Term:
        if isinstance(sign, ast.Is | ast.IsNot):
            found = self._identity(a, b)
            return found if isinstance(sign, ast.Is) else self.unary(ast.Not(), found)
        if isinstance(sign, ast.In | ast.NotIn):
            found = self._membership(a, b)
            return found if isinstance(sign, ast.In) else self.unary(ast.Not(), found)
        if a.kind.containers or b.kind.containers:
            raise Unsure
        kind = NOTHING if NOTHING in (a.kind, b.kind) else self.outcome(operator.eq, None, [a, b])
        a, b = self.comparable(a, b)
        return Term(ast.Compare(a.node, [sign], [b.node]), kind)

    def _identity(self, a: Term, b: Term) -> Term:
        if self.home.is_constant(a.node):
            a, b = b, a
        if not (a.kind.numbers and b.kind.numbers):
            return Term(ast.Compare(a.node, [ast.Is()], [b.node]), FLAG)
        if a.kind.numbers.isdisjoint(b.kind.numbers) and (a.kind.is_number or b.kind.is_number):
            return Term(code("False").value, FLAG)
        if a.kind.numbers == b.kind.numbers == {bool}:
            return Term(ast.Compare(a.node, [ast.Eq()], [b.node]), FLAG)
        raise Unsure

    def _membership(self, a: Term, table: Term) -> Term:
        if a.kind.containers or table.kind.element().may_be_large if a.kind.numbers else a.kind.containers:
            raise Unsure
        if not a.kind.numbers:
            return Term(ast.Compare(a.node, [ast.In()], [table.node]), FLAG)
        return Term(self.call(operations.among, self.exact(a).node, table.node), FLAG)

    def extreme(self, function: Callable[[Any, Any], Any], a: Term, b: Term) -> Term:
        if any(each.kind.containers or each.kind.constants for each in (a, b)):
            raise Unsure
        a, b = self.comparable(a, b)
        return Term(self.call(function, a.node, b.node), join([a.kind, b.kind]))
