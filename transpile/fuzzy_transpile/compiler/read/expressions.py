"""Lowering libcst's expressions to the small typed form."""

import ast
import unicodedata
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Literal

import libcst as cst

from ..ir import syntax as s

_MODULE = cst.Module([])
_SINGLETONS = {each.text: each for each in (s.NONE, s.TRUE, s.FALSE)}
_KINDS: dict[type, Any] = {
    cst.Tuple: "tuple",
    cst.List: "list",
    cst.Set: "set",
    cst.GeneratorExp: "generator",
    cst.ListComp: "list",
    cst.SetComp: "set",
    cst.DictComp: "dict",
}


class NotLowered(Exception):
    """The syntax has no counterpart in the small form. The message says what it is."""


def code(node: cst.CSTNode) -> str:
    return _MODULE.code_for_node(node)


def symbol(operator: cst.CSTNode) -> str:
    """An operator without the comments and white space around it."""
    return " ".join(
        word for line in code(operator).split("\n") for word in line.partition("#")[0].split() if word != "\\"
    )


def identifier(name: cst.Name) -> str:
    return unicodedata.normalize("NFKC", name.value)  # As Python does: µ and μ are one name.


@cache
def formula(text: str) -> s.Expr:
    return Expressions(lambda _: (0, 0)).lower(cst.parse_expression(text))


class Expressions:
    def __init__(self, position: Callable[[cst.CSTNode], tuple[int, int]]) -> None:
        self.position = position

    def lower(self, node: cst.CSTNode) -> s.Expr:
        match node:
            case cst.Name():
                return _SINGLETONS.get(node.value) or s.Name(identifier(node))
            case cst.Integer() | cst.Float():
                return s.Number(node.evaluated_value, node.value, isinstance(node, cst.Integer))
            case cst.Imaginary():
                return s.Constant(node.evaluated_value, node.value)
            case cst.Ellipsis():
                return s.Constant(..., "...")
            case cst.SimpleString() | cst.ConcatenatedString() | cst.FormattedString():
                return self._string(node)
            case cst.UnaryOperation():
                return s.Unary(symbol(node.operator), self.lower(node.expression))
            case cst.BinaryOperation(operator=cst.Add() | cst.Subtract()):
                return self._sum(node)
            case cst.BinaryOperation():
                return s.Binary(self.lower(node.left), symbol(node.operator), self.lower(node.right))
            case cst.BooleanOperation():
                return s.Logical(self.lower(node.left), symbol(node.operator), self.lower(node.right))
            case cst.Comparison():
                operands = self._each([node.left, *(each.comparator for each in node.comparisons)])
                return s.Compare(operands, tuple(symbol(each.operator) for each in node.comparisons))
            case cst.IfExp():
                return s.Choice(self.lower(node.test), self.lower(node.body), self.lower(node.orelse))
            case cst.Call():
                return self._call(node)
            case cst.Attribute():
                return s.Attribute(self.lower(node.value), identifier(node.attr))
            case cst.Subscript():
                indices = self._each([each.slice for each in node.slice])
                single = len(indices) == 1 and not isinstance(node.slice[0].comma, cst.Comma)
                return s.Subscript(self.lower(node.value), indices[0] if single else s.Display("tuple", indices))
            case cst.Index(star=None) | cst.Element():
                return self.lower(node.value)
            case cst.Slice():
                bounds = [node.lower, node.upper, *([node.step] if node.step else [])]
                return s.Slice(tuple(self.lower(each) if each else s.NONE for each in bounds))
            case cst.StarredElement() | cst.Index():
                return s.Starred(self.lower(node.value))
            case cst.StarredDictElement():
                return s.Starred(self.lower(node.value), "**")
            case cst.DictElement():
                return s.Display("tuple", self._each([node.key, node.value]))
            case cst.Tuple() | cst.List() | cst.Set() | cst.Dict():
                return s.Display(_KINDS.get(type(node), "dict"), self._each(node.elements))
            case cst.GeneratorExp() | cst.ListComp() | cst.SetComp():
                return s.Comprehension(_KINDS[type(node)], self.lower(node.elt), self._clauses(node.for_in))
            case cst.DictComp():
                pair = s.Display("tuple", self._each([node.key, node.value]))
                return s.Comprehension("dict", pair, self._clauses(node.for_in))
            case cst.NamedExpr():
                return s.Walrus(self.lower(node.target), self.lower(node.value))
            case cst.Lambda():
                return self._lambda(node)
        raise NotLowered("a generator" if isinstance(node, cst.Yield) else f"`{code(node).strip()[:40]}`")

    def verbatim(self, node: cst.CSTNode, kind: Literal["text", "pattern"], holes: list[cst.CSTNode]) -> s.Verbatim:
        """Keep the node's text, and lower the expressions `holes` in it, which are listed in order."""
        marked = node.visit(_Holes(holes))
        assert isinstance(marked, cst.CSTNode)
        return s.Verbatim(kind, tuple(code(marked).split(_Holes.MARK)), self._each(holes))

    def _each(self, nodes: Sequence[cst.CSTNode]) -> tuple[s.Expr, ...]:
        return tuple(map(self.lower, nodes))

    def _sum(self, node: cst.BinaryOperation) -> s.Expr:
        chain = [node]
        while isinstance(left := chain[-1].left, cst.BinaryOperation) and not left.lpar:
            if not isinstance(left.operator, cst.Add | cst.Subtract):
                break
            chain.append(left)
        chain.reverse()
        signs = (1, *(1 if isinstance(each.operator, cst.Add) else -1 for each in chain))
        return s.Sum(self._each([chain[0].left, *(each.right for each in chain)]), signs)

    def _call(self, node: cst.Call) -> s.Expr:
        def argument(given: cst.Arg) -> s.Expr:
            return s.Starred(self.lower(given.value), given.star) if given.star else self.lower(given.value)

        named = {identifier(each.keyword): each for each in node.args if each.keyword}
        arguments = tuple(map(argument, [*(each for each in node.args if not each.keyword), *named.values()]))
        line, column = self.position(node)
        return s.Call(self.lower(node.func), arguments, tuple(named), column, line)

    def _clauses(self, node: cst.CompFor | None) -> tuple[s.Clause, ...]:
        if node is None:
            return ()
        conditions = self._each([each.test for each in node.ifs])
        return s.Clause(self.lower(node.target), self.lower(node.iter), conditions), *self._clauses(node.inner_for_in)

    def _string(self, node: cst.SimpleString | cst.ConcatenatedString | cst.FormattedString) -> s.Expr:
        fields = _Fields()
        node.visit(fields)
        if not fields.formatted:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                value = ast.literal_eval(f"({code(node)})")
            single = isinstance(node, cst.SimpleString) and "\n" not in node.value
            return s.Constant(value, node.value if single else repr(value))  # type: ignore[union-attr]
        brackets = ([cst.LeftParen()], [cst.RightParen()]) if isinstance(node, cst.ConcatenatedString) else ([], [])
        return self.verbatim(node.with_changes(lpar=brackets[0], rpar=brackets[1]), "text", fields.names)

    def _lambda(self, node: cst.Lambda) -> s.Expr:
        given = node.params
        if given.kwonly_params or given.posonly_params or given.star_kwarg or isinstance(given.star_arg, cst.Param):
            raise NotLowered("a lambda")
        if any(each.default for each in given.params):
            raise NotLowered("a lambda")
        names = [identifier(each.name) for each in given.params]
        body = s.substitute(self.lower(node.body), {s.Name(name): s.Outer(name) for name in names})
        return s.Verbatim("lambda", (f"lambda {', '.join(names)}: ".replace(" :", ":"), ""), (body,))


class _Fields(cst.CSTVisitor):
    """The names in an f-string. Its other text must keep its quotes, so it is not lowered."""

    def __init__(self) -> None:
        self.formatted = False
        self.names: list[cst.CSTNode] = []
        self._labels: set[cst.CSTNode | None] = set()

    def on_visit(self, node: cst.CSTNode) -> bool:
        self.formatted |= isinstance(node, cst.FormattedString)
        if isinstance(node, cst.NamedExpr | cst.Lambda | cst.CompFor):
            raise NotLowered("an f-string that binds a name")
        self._labels.add(node.attr if isinstance(node, cst.Attribute) else getattr(node, "keyword", None))
        if isinstance(node, cst.Name) and node not in self._labels:
            self.names.append(node)
        return True


class _Holes(cst.CSTTransformer):
    MARK = "a_hole_0b1f5c9e"

    def __init__(self, holes: list[cst.CSTNode]) -> None:
        self.holes = set(holes)

    def on_leave(self, original_node: Any, updated_node: Any) -> Any:
        return cst.Name(self.MARK) if original_node in self.holes else updated_node
