"""Tidying an expression as one does with a pencil: a product has one sign, one number and one fraction bar."""

import ast
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import reduce

_DIGITS = 15  # Of a product of constants, which drops the float's last, false digits.


def tidied(node: ast.expr, apart: Collection[str] = ()) -> ast.expr:
    """The same value, with equal factors gathered into powers. Nothing is multiplied out.

    The names in `apart` are fractions themselves, and so stand behind the bar and not above it.
    """
    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            return _sum(tidied(left, apart), sign, tidied(right, apart))
        case ast.BinOp(op=ast.Mult() | ast.Div()) | ast.UnaryOp(ast.USub()):
            product = _Product(apart)
            product.take(node, 1)
            return product.written()
        case ast.BinOp(left, sign, right):
            return ast.BinOp(tidied(left, apart), sign, tidied(right, apart))
        case ast.Call(function, arguments, keywords):
            return ast.Call(function, [tidied(each, apart) for each in arguments], keywords)
    return node


def _without_root(factor: ast.expr, power: int) -> tuple[ast.expr, int]:
    """The square of a root is its argument."""
    match factor:
        case ast.Call(ast.Name("sqrt") | ast.Attribute(attr="sqrt"), [argument], []) if power % 2 == 0:
            return argument, power // 2
    return factor, power


def _is_zero(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and node.value == 0


def _negated(node: ast.expr) -> ast.expr:
    match node:
        case ast.UnaryOp(ast.USub(), positive):
            return positive
    return ast.UnaryOp(ast.USub(), node)


def _sum(left: ast.expr, sign: ast.operator, right: ast.expr) -> ast.expr:
    is_added = isinstance(sign, ast.Add)
    if _is_zero(right):
        return left
    if _is_zero(left):
        return right if is_added else _negated(right)
    match right:
        case ast.UnaryOp(ast.USub(), positive):
            return _sum(left, ast.Sub() if is_added else ast.Add(), positive)
        case ast.BinOp(first, ast.Add() | ast.Sub() as inner, second) if is_added:
            return _sum(_sum(left, sign, first), inner, second)
    return ast.BinOp(left, sign, right)


@dataclass
class _Product:
    apart: Collection[str]
    above: float = 1.0  # The number above the bar, with the sign.
    below: float = 1.0
    factors: dict[str, tuple[ast.expr, int]] = field(default_factory=dict)  # By its text, each with its power.

    def take(self, node: ast.expr, power: int) -> None:
        """Multiply by the node, or divide by it if `power` is −1."""
        match node:
            case ast.BinOp(left, ast.Mult() | ast.Div() as sign, right):
                self.take(left, power)
                self.take(right, power if isinstance(sign, ast.Mult) else -power)
            case ast.UnaryOp(ast.USub(), operand):
                self.above = -self.above
                self.take(operand, power)
            case ast.Constant(int() | float() as value) if power > 0:
                self.above *= value
            case ast.Constant(int() | float() as value):
                self.below *= value
            case ast.BinOp(base, ast.Pow(), ast.Constant(int() as exponent)):
                self._count(tidied(base, self.apart), power * exponent)
            case _:
                self._count(tidied(node, self.apart), power)

    def _count(self, factor: ast.expr, power: int) -> None:
        text = ast.unparse(factor)
        self.factors[text] = factor, power + self.factors.get(text, (factor, 0))[1]

    def written(self) -> ast.expr:
        if self.above == 0:
            return ast.Constant(0)
        size, below = abs(self.above), self.below
        if size == below:
            size = below = 1.0
        elif size in (0.5, 0.25):
            size, below = 1.0, below / size
        if below == 1 and all(power >= 0 for _, power in self.factors.values()):
            whole = self._side(size, 1)
        else:
            names = [text for text, (_, power) in self.factors.items() if text in self.apart and power == 1]
            behind = [self.factors.pop(name)[0] for name in names]
            whole = _multiplied([ast.BinOp(self._side(size, 1), ast.Div(), self._side(below, -1)), *behind])
        return ast.UnaryOp(ast.USub(), whole) if self.above < 0 else whole

    def _side(self, constant: float, side: int) -> ast.expr:
        """What stands above the bar, or below it if `side` is −1."""
        powers = [_without_root(factor, power * side) for factor, power in self.factors.values() if power * side > 0]
        powers.sort(key=lambda each: not isinstance(each[0], ast.Name | ast.Attribute))  # Roots and brackets come last.
        parts = [
            factor if power == 1 else ast.BinOp(factor, ast.Pow(), ast.Constant(power)) for factor, power in powers
        ]
        if constant != 1 or not parts:
            parts.insert(0, ast.Constant(float(f"{constant:.{_DIGITS}g}")))
        return _multiplied(parts)


def _multiplied(factors: list[ast.expr]) -> ast.expr:
    return reduce(lambda left, right: ast.BinOp(left, ast.Mult(), right), factors)
