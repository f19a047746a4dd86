"""Building derivative formulas in their simplest form. The model's own arithmetic never passes through here."""

import operator
from collections.abc import Callable, Iterable, Mapping
from decimal import Context, Decimal, localcontext
from functools import lru_cache, reduce
from typing import Any, NamedTuple

from .syntax import NONE, Binary, Choice, Compare, Constant, Expr, Logical, Name, Number, Outer, Sum, Temp, Unary

_OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "*": operator.mul,
    "/": operator.truediv,
    "**": lambda a, b: float(a) ** b,
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MOST_DIGITS = 12  # A longer product of literals is left as a product, which a reader can recognise.


def literal(value: float) -> Expr:
    number = Number(abs(value), repr(abs(value)), isinstance(value, int))
    return Unary("-", number) if value < 0 else number


ZERO = literal(0)
ONE = Number(1, "1", is_int=True)


def constant(expr: Expr) -> float | None:
    """The value of an expression that is made of literals."""
    match expr:
        case Number() | Outer():
            return expr.value
        case Unary("-", operand):
            return None if (value := constant(operand)) is None else -value
        case Binary(left, "*" | "/" | "**" as symbol, right):
            if (a := constant(left)) is None or (b := constant(right)) is None:
                return None
            try:
                result = _OPERATORS[symbol](a, b)
            except ArithmeticError:
                return None
            return None if isinstance(result, complex) else result
        case Sum(terms, signs):
            total: float = 0
            for term, sign in zip(terms, signs, strict=True):
                if (value := constant(term)) is None:
                    return None
                total += sign * value
            return total
    return None


def is_zero(expr: Expr) -> bool:
    return isinstance(expr, Number) and expr.value == 0


def is_simple(expr: Expr) -> bool:
    """Whether repeating the expression is as clear and as cheap as naming it."""
    bare = expr.operand if isinstance(expr, Unary) and expr.operator == "-" else expr
    if isinstance(bare, Name | Temp | Number | Outer | Constant):
        return True
    return (
        isinstance(bare, Binary) and all(isinstance(each, Number) for each in bare.children()) and bool(constant(bare))
    )


def is_multiple(expr: Expr) -> bool:
    """Whether it is a constant times one variable. That reads better in place, where its constant can be folded."""
    if not (isinstance(expr, Binary) and expr.operator == "*") or len(expr.variables) > 1:
        return False
    _, _, above, below = Monomial.of(expr)
    return not below and len(above) <= 2 and all(isinstance(each, (Name, Temp, Outer)) for each in above)


class Monomial(NamedTuple):
    """sign · coefficient · Π above / Π below"""

    sign: int = 1
    coefficient: Number = ONE
    above: tuple[Expr, ...] = ()
    below: tuple[Expr, ...] = ()

    @classmethod
    def of(cls, expr: Expr) -> "Monomial":
        if type(expr) in (Temp, Name):
            return cls(1, ONE, (expr,))
        match expr:
            case Number():
                return cls(1, expr)
            case Unary("-", operand):
                return cls.of(operand).times(cls(-1))
            case Binary(left, "*", right):
                return cls.of(left).times(cls.of(right))
            case Binary(left, "/", right):
                return cls.of(left).times(cls.of(right).inverse())
        return cls(above=(expr,))

    @property
    def factors(self) -> tuple[Expr, ...]:
        return self.above + self.below

    def inverse(self) -> "Monomial":
        """A divisor such as 4 becomes the factor 0.25. One such as 3 or 64 stays, since it reads better."""
        reciprocal = _folded(operator.truediv, 1, self.coefficient.value, most_digits=2)
        if isinstance(reciprocal, Number):
            return Monomial(self.sign, reciprocal, self.below, self.above)
        return Monomial(self.sign, ONE, self.below, (self.coefficient, *self.above))

    def without(self, part: "Monomial") -> "Monomial | None":
        """What is left to multiply `part` by, if this has all of its factors."""
        above, below = list(self.above), list(self.below)
        for own, wanted in ((above, part.above), (below, part.below)):
            for factor in wanted:
                if factor not in own:
                    return None
                own.remove(factor)
        ratio = _folded(operator.truediv, self.coefficient.value, part.coefficient.value)
        if not isinstance(ratio, Number):
            return None
        return Monomial(self.sign * part.sign, ratio, tuple(above), tuple(below))

    def times(self, other: "Monomial") -> "Monomial":
        a, b, above = self.coefficient, other.coefficient, self.above + other.above
        folded = a if b.value == 1 else b if a.value == 1 else _folded(operator.mul, a.value, b.value)
        if not isinstance(folded, Number):
            folded, above = a, (b, *above)
        return Monomial(self.sign * other.sign, folded, above, self.below + other.below)

    def magnitude(self) -> Expr:
        if self.coefficient.value == 0:
            return ZERO
        above = list(self.above)
        if Outer in map(type, above):
            above.sort(key=lambda factor: not isinstance(factor, Outer))  # Constants come first.
        factors = above if self.coefficient.value == 1 and above else [self.coefficient, *above]
        product = factors[0]
        for symbol, each in (("*", factors[1:]), ("/", self.below)):
            for factor in each:
                product = Binary(product, symbol, factor)
        return product

    def expr(self) -> Expr:
        product = self.magnitude()
        return product if self.sign > 0 or is_zero(product) else _negated(product)


def _negated(product: Expr) -> Expr:
    """`-a * b`, which needs no brackets."""
    if isinstance(product, Binary) and product.operator in "*/":
        return Binary(_negated(product.left), product.operator, product.right)
    return Unary("-", product)


@lru_cache(maxsize=4096, typed=True)
def _folded(combine: Callable[[Any, Any], Any], a: float, b: float, most_digits: int = _MOST_DIGITS) -> Expr | None:
    """The result as a literal, if it is exactly a short decimal."""
    with localcontext(Context(prec=60, traps=[])):
        exact = combine(Decimal(repr(a)), Decimal(repr(b))).normalize()
    if not exact.is_finite() or len(exact.as_tuple().digits) > most_digits or abs(exact.adjusted()) > 300:
        return None
    is_whole = exact == int(exact) and abs(exact) < 1e6
    return literal(int(exact) if is_whole else float(exact))


def as_float(expr: Expr) -> Expr:
    """`1.0` for `1`, so that a variable has one type on all paths."""
    bare = expr.operand if isinstance(expr, Unary) else expr
    value = constant(expr)
    return literal(float(value)) if isinstance(bare, Number) and bare.is_int and value is not None else expr


def power(base: Expr, exponent: Expr) -> Expr:
    value = constant(exponent)
    return ONE if value == 0 else base if value == 1 else Binary(base, "**", exponent)


def terms_of(expr: Expr) -> list[Monomial]:
    signed = zip(expr.terms, expr.signs, strict=True) if isinstance(expr, Sum) else [(expr, 1)]
    return [Monomial.of(term).times(Monomial(sign)) for term, sign in signed]


def product(*factors: Expr) -> Expr:
    if any(map(is_zero, factors)):
        return ZERO
    others = [each for each in factors if each is not ONE]
    if len(others) <= 1 and not (others and isinstance(others[0], Binary | Unary)):
        return others[0] if others else ONE
    result = reduce(Monomial.times, map(Monomial.of, factors))
    return total([result.expr()]) if result.sign < 0 and len(result.above) == 1 else result.expr()


def quotient(above: Expr, below: Expr) -> Expr:
    return Monomial.of(Binary(above, "/", below)).expr()


def negative(expr: Expr) -> Expr:
    return total([expr], [-1])


def total(terms: Iterable[Expr], signs: Iterable[int] | None = None) -> Expr:
    """A sum, with nested sums opened, and like terms joined."""
    terms = list(terms)
    if signs is None and len(terms) <= 1 and not (terms and isinstance(terms[0], Sum | Binary | Unary)):
        return terms[0] if terms else ZERO
    stack = list(zip(terms, signs or [1] * len(terms), strict=True))[::-1]
    joined: dict[object, Monomial] = {}
    while stack:
        term, sign = stack.pop()
        if is_zero(term):
            continue
        each = Monomial.of(term)
        each = each._replace(sign=each.sign * sign)
        if each.coefficient.value == 1 and not each.below and len(each.above) == 1 and isinstance(each.above[0], Sum):
            inner = each.above[0]
            stack += [(part, own * each.sign) for part, own in zip(inner.terms, inner.signs, strict=True)][::-1]
            continue
        key: object = tuple(
            tuple(sorted(side, key=hash)) if len(side) > 1 else side for side in (each.above, each.below)
        )
        if like := joined.get(key):
            folded = _folded(operator.add, like.sign * like.coefficient.value, each.sign * each.coefficient.value)
            if folded is None:
                key = len(joined)
            else:
                each = Monomial.of(folded)._replace(above=like.above, below=like.below)
        joined[key] = each
    parts = [each for each in joined.values() if each.coefficient.value != 0]
    if len(parts) <= 1:
        return parts[0].expr() if parts else ZERO
    return Sum((parts[0].expr(), *(each.magnitude() for each in parts[1:])), (1, *(each.sign for each in parts[1:])))


def truth(test: Expr) -> bool | None:
    """The outcome of a test, where literals decide it."""
    if isinstance(test, Compare) and test.operators == ("is not",) and test.operands[1] == NONE:
        return False if test.operands[0] == NONE else constant(test.operands[0]) is not None or None
    if isinstance(test, Compare) and len(test.operands) == 2 and test.operators[0] in _OPERATORS:
        a, b = map(constant, test.operands)
        return None if a is None or b is None else bool(_OPERATORS[test.operators[0]](a, b))
    value = test.value if isinstance(test, Constant) else constant(test)
    return None if value is None else bool(value)


def simplified(expr: Expr, values: Callable[[Any], Expr | None] | Mapping[Any, Expr]) -> Expr:
    """The formula with variables replaced by `values`, which are asked only for those that remain."""
    find = values if callable(values) else values.get

    def visit(node: Expr) -> Expr:
        match node:
            case Name() | Temp():
                return find(node) or node
            case Sum():
                return total(map(visit, node.terms), node.signs)
            case Unary("-", operand):
                return negative(visit(operand))
            case Binary(left, "*", right):
                return ZERO if is_zero(first := visit(left)) else product(first, visit(right))
            case Binary(left, "/", right):
                return quotient(visit(left), visit(right))
            case Binary(left, "**", right):
                return power(visit(left), visit(right))
            case Choice():
                test = visit(node.test)
                if (known := truth(test)) is not None:
                    return visit(node.then if known else node.otherwise)
                return Choice(test, visit(node.then), visit(node.otherwise))
            case Logical():
                sides = [visit(node.left), visit(node.right)]
                decisive = node.operator == "or"
                kept = [side for side in sides if truth(side) is decisive] or [x for x in sides if truth(x) is None]
                return Logical(sides[0], node.operator, sides[1]) if len(kept) == 2 else (kept or sides)[0]
        return node.map(visit)

    return visit(expr)
