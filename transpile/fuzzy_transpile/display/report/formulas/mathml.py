"""A Python expression as MathML. What has no notation in mathematics is shown as the code that it is."""

import ast
import builtins
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from .symbols import element

_WIDEST = 105  # Characters of Python. A fraction, root or bracket that has more is written so that it can be broken.
_LONGEST_CODE = 200
_TALL = ("mfrac", "msqrt", "mtable", "munder")
_INVISIBLE_TIMES = element("mo", Markup("&#x2062;"), lspace=".14em", rspace="0")
_RELATIONS = {ast.Lt: "<", ast.LtE: "≤", ast.Gt: ">", ast.GtE: "≥", ast.Eq: "=", ast.NotEq: "≠"}
_RELATIONS |= {ast.In: "∈", ast.NotIn: "∉", ast.Is: "≡", ast.IsNot: "≢"}
_FENCES = {"abs": "||", "fabs": "||", "absolute": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_RENAMED = {"log": "ln", "log10": "lg", "asin": "arcsin", "acos": "arccos", "atan": "arctan"}


class Level(IntEnum):
    """How tightly an expression holds together, and so where it needs brackets."""

    CONDITION = 0
    RELATION = 1
    SUM = 2
    NEGATIVE = 3
    PRODUCT = 4
    POWER = 5
    ATOM = 6


class Formula(NamedTuple):
    pieces: list[Markup]  # A line may break between them. Browsers break none inside one `math`.
    level: Level = Level.ATOM

    @property
    def whole(self) -> Markup:
        return self.pieces[0] if len(self.pieces) == 1 else element("mrow", *self.pieces)

    def __html__(self) -> str:
        return Markup("<wbr>").join(element("math", each, displaystyle="true") for each in self.pieces)


@dataclass(frozen=True)
class Line:
    """One line of a derivation: words, a formula, or both."""

    formula: Formula | None = None
    before: str = ""
    after: str = ""
    depth: int = 0
    place: int = 0  # Its line in the model's file, if it has one.


def joined(parts: Sequence[Formula], sign: str, level: Level = Level.RELATION) -> Formula:
    """The parts with a sign between each two. A broken line starts with the sign, unless that is a comma."""
    pieces = list(parts[0].pieces) if parts else [element("mrow")]
    for part in parts[1:]:
        mark = element("mtext", f" {sign} ") if sign.isalpha() else element("mo", sign, form="infix")
        if sign == ",":
            pieces[-1:] = [element("mrow", pieces[-1], mark), *part.pieces]
        else:
            pieces += [element("mrow", mark, part.pieces[0]), *part.pieces[1:]]
    return Formula(pieces, level)


def number(value: float) -> Formula:
    if not math.isfinite(value):
        digits, exponent = "NaN" if math.isnan(value) else "∞", ""
    else:
        digits, _, exponent = repr(abs(value)).removesuffix(".0").partition("e")
    formula = Formula([element("mn", digits)])
    if exponent:
        power = element("msup", element("mn", "10"), element("mn", str(int(exponent)).replace("-", "−")))
        factor = [] if digits == "1" else [formula.whole, element("mo", "×", lspace=".1em", rspace=".1em")]
        formula = Formula([element("mrow", *factor, power)], Level.PRODUCT)
    return _prefixed(element("mo", "−", form="prefix"), formula, Level.NEGATIVE) if value < 0 else formula


def code(node: ast.AST) -> Formula:
    text = " ".join(ast.unparse(node).split())
    words = (text if len(text) <= _LONGEST_CODE else f"{text[:_LONGEST_CODE]} …").replace(" ", " \0").split("\0")
    return Formula([element("mtext", word, **{"class": "code"}) for word in words], Level.CONDITION)


def _prefixed(prefix: Markup, formula: Formula, level: Level) -> Formula:
    return Formula([element("mrow", prefix, formula.pieces[0]), *formula.pieces[1:]], level)


def _is_wide(node: ast.AST) -> bool:
    return len(ast.unparse(node)) > _WIDEST


def _fenced(inside: Formula, fences: str = "()", *, breakable: bool = False) -> Formula:
    grows = not breakable and any(f"<{tag}>" in inside.whole for tag in _TALL)
    left, right = (element("mo", each, stretchy=str(grows).lower(), lspace="0", rspace="0") for each in fences)
    if not breakable:
        return Formula([element("mrow", left, inside.whole, right)])
    *start, last = _prefixed(left, inside, Level.ATOM).pieces
    return Formula([*start, element("mrow", last, right)])


@dataclass(frozen=True)
class Typesetter:
    symbol: Callable[[str], Markup]
    is_letter: Callable[[str], bool]
    namespace: Mapping[str, Any]  # What the names that are not local stand for: `sqrt` is a root only if it is math's.

    def __call__(self, node: ast.expr) -> Formula:
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool) and abs(value) < 1e308:
                return number(value)
            case ast.Name() | ast.Attribute() if self.meaning(node) is math.pi or self.meaning(node) is np.pi:
                return Formula([element("mi", "π", mathvariant="normal")])
            case ast.Name(name):
                return Formula([self.symbol(name)])
            case ast.Constant() | ast.Attribute():
                return code(node)._replace(level=Level.ATOM)
            case ast.UnaryOp(ast.USub(), operand):
                return _prefixed(element("mo", "−", form="prefix"), self.operand(operand), Level.NEGATIVE)
            case ast.UnaryOp(ast.Not(), operand):
                return _prefixed(element("mtext", "not "), self.operand(operand, Level.SUM), Level.CONDITION)
            case ast.BinOp():
                return self._arithmetic(node)
            case ast.Compare(left, signs, others):
                formula = self.operand(left, Level.SUM)
                for sign, other in zip(signs, others, strict=True):
                    formula = joined([formula, self.operand(other, Level.SUM)], _RELATIONS[type(sign)])
                return formula
            case ast.BoolOp(sign, values):
                word = "and" if isinstance(sign, ast.And) else "or"
                return joined([self.operand(each, Level.RELATION) for each in values], word, Level.CONDITION)
            case ast.IfExp() if not _is_wide(node.test) and not _is_wide(node.body) and not _is_wide(node.orelse):
                return self._cases(node)
            case ast.Tuple(items) | ast.List(items):
                return _fenced(self._listed(items), "()" if isinstance(node, ast.Tuple) else "[]", breakable=True)
            case ast.Subscript(whole, ast.Name() | ast.Constant(value=int()) | ast.BinOp() as index):
                base = self.operand(whole, Level.ATOM).whole
                return Formula([element("msub", base, self(index).whole)], Level.ATOM)
            case ast.Call():
                return self._call(node)
        return code(node)._replace(level=Level.ATOM) if isinstance(node, ast.Subscript) else code(node)

    def operand(self, node: ast.expr, least: Level = Level.PRODUCT) -> Formula:
        formula = self(node)
        return formula if formula.level >= least else _fenced(formula, breakable=_is_wide(node))

    def condition(self, node: ast.expr) -> Formula:
        """Python takes a number as true unless it is 0."""
        is_number = isinstance(node, ast.BinOp) or (isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.USub))
        return self(ast.Compare(node, [ast.NotEq()], [ast.Constant(0)]) if is_number else node)

    def meaning(self, node: ast.expr) -> Any:
        """The global that a name stands for, through modules. None for anything else."""
        if isinstance(node, ast.Attribute):
            owner = self.meaning(node.value)
            return vars(owner).get(node.attr) if isinstance(owner, type(math)) else None
        return self.namespace.get(node.id) if isinstance(node, ast.Name) else None

    def _library_name(self, function: ast.expr) -> str:
        """The name that a function has in math, numpy or Python itself, if it is one of theirs."""
        meant = self.meaning(function)
        name = str(getattr(meant, "__name__", ""))
        is_theirs = any(meant is vars(library).get(name) for library in (math, np, builtins))
        return name if meant is not None and is_theirs else ""

    def _arithmetic(self, node: ast.BinOp) -> Formula:
        left, right = node.left, node.right
        match node.op:
            case ast.Add() | ast.Sub():
                terms = [self.operand(left, Level.SUM), self.operand(right)]
                return joined(terms, "+" if isinstance(node.op, ast.Add) else "−", Level.SUM)
            case ast.Div() if not _is_wide(left) and not _is_wide(right):
                return Formula([element("mfrac", self(left).whole, self(right).whole)], Level.PRODUCT)
            case ast.Div():
                quotient = joined([self.operand(left), self.operand(right, Level.POWER)], "/")
                return quotient._replace(level=Level.NEGATIVE)  # So that a product with it is bracketed on the right.
            case ast.Mult():
                first, second = self.operand(left, Level.NEGATIVE), self.operand(right)
                level = min(first.level, Level.PRODUCT)
                if not self._needs_no_sign(left, right):
                    return joined([first, second], "⋅", level)
                touching = element("mrow", first.pieces[-1], _INVISIBLE_TIMES, second.whole)
                return Formula([*first.pieces[:-1], touching], level)
            case ast.Pow():
                return self._power(left, right)
            case ast.Mod() if not isinstance(left, ast.Constant):
                return joined([self.operand(left, Level.POWER), self.operand(right, Level.POWER)], "mod")
            case ast.FloorDiv():
                return _fenced(self(ast.BinOp(left, ast.Div(), right)), "⌊⌋", breakable=_is_wide(node))
        return code(node)

    def _needs_no_sign(self, left: ast.expr, right: ast.expr) -> bool:
        """2 π r has no dots. Words, brackets and numbers on the right need them."""
        while isinstance(left, ast.UnaryOp) or (isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult)):
            left = left.operand if isinstance(left, ast.UnaryOp) else left.right
        is_repeated = ast.dump(left) == ast.dump(right)
        return (isinstance(left, ast.Constant) or self._is_letter(left)) and self._is_letter(right) and not is_repeated

    def _is_letter(self, node: ast.expr) -> bool:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
            node = node.left
        return self.meaning(node) is math.pi or (isinstance(node, ast.Name) and self.is_letter(node.id))

    def _power(self, base: ast.expr, exponent: ast.expr) -> Formula:
        *start, last = self.operand(base, Level.ATOM).pieces
        return Formula([*start, element("msup", last, self(exponent).whole)], Level.POWER)

    def _cases(self, node: ast.expr) -> Formula:
        rows = []
        while isinstance(node, ast.IfExp):
            rows.append(
                (self(node.body).whole, element("mrow", element("mtext", "if "), self.condition(node.test).whole))
            )
            node = node.orelse
        rows.append((self(node).whole, element("mtext", "otherwise")))
        table = element("mtable", *(element("mtr", *(element("mtd", cell) for cell in row)) for row in rows))
        return Formula([element("mrow", element("mo", "{"), table)], Level.RELATION)

    def _listed(self, items: Iterable[ast.expr], keywords: Iterable[ast.keyword] = ()) -> Formula:
        named = [
            joined([code(ast.Name(each.arg)), self(each.value)], "=") if each.arg else code(each) for each in keywords
        ]
        return joined([*map(self, items), *named], ",")

    def _call(self, node: ast.Call) -> Formula:
        name, is_wide = self._library_name(node.func), _is_wide(node)
        match name, [] if node.keywords else node.args:
            case "sqrt", [argument] if not is_wide:
                return Formula([element("msqrt", self(argument).whole)], Level.POWER)
            case "pow" | "power", [base, exponent]:
                return self._power(base, exponent)
            case _, [argument] if name in _FENCES:
                return _fenced(self(argument), _FENCES[name], breakable=is_wide)
            case "sum" | "fsum", [ast.GeneratorExp(term, [over]) | ast.ListComp(term, [over])] if not over.ifs:
                under = joined([self(over.target), self(over.iter)], "∈").whole
                return _prefixed(element("munder", element("mo", "∑"), under), self.operand(term), Level.SUM)
            case "log", [argument, base]:
                function = element("msub", element("mi", "log"), self(base).whole)
                return _prefixed(function, _fenced(self(argument), breakable=is_wide), Level.POWER)
        if name:
            function = element("mi", _RENAMED.get(name, name))
        elif isinstance(node.func, ast.Name):
            function = element("mi", node.func.id)
        else:
            function = code(node.func).whole
        return _prefixed(function, _fenced(self._listed(node.args, node.keywords), breakable=is_wide), Level.POWER)
