"""Rewriting an expression, and finding its kind from those of its variables."""

import ast
import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial, reduce
from typing import Any

import numpy as np

from .. import operations
from ..specialise import names_in
from . import calls
from .arithmetic import Arithmetic, Term
from .kinds import ANY_KEY, NOTHING, PLAIN_NUMBER, Kind, Unsure, container, join, kind_of, unbounded

_LONGEST_SAMPLE = 10_000  # Of an iterator that is the same for every row
_TAKE_AN_AXIS = (np.sum, np.mean, np.linalg.norm)


class Variables:
    """The kinds of a function's variables. Each is of all that is assigned to it anywhere."""

    def __init__(self) -> None:
        self.kinds: dict[str, Kind] = {}
        self.read: set[str] = set()
        self.is_stale = False  # A kind has grown since it was read, so the function must be gone through again.
        self.passes = 0

    def start_pass(self) -> None:
        self.read, self.is_stale, self.passes = set(), False, self.passes + 1

    def kind(self, name: str) -> Kind:
        self.read.add(name)
        return self.kinds.get(name, NOTHING)

    def assign(self, target: ast.expr, kind: Kind) -> None:
        if isinstance(target, ast.Tuple | ast.List):
            for at, each in enumerate(target.elts):
                self.assign(each, kind.item(at))
            return
        if not isinstance(target, ast.Name):
            raise Unsure
        before = self.kinds.get(target.id, NOTHING)
        if (after := join([before, kind])) != before:
            # A counter would grow on every pass.
            self.kinds[target.id] = unbounded(after) if self.passes > 2 else after
            self.is_stale |= target.id in self.read


class Expressions:
    def __init__(self, work: Arithmetic, variables: Variables) -> None:
        self.work, self.home, self.variables = work, work.home, variables
        self.is_test = False
        # A constant's kind holds the object itself, so each pass must get the same one.
        self._constant_kinds: dict[ast.expr, Kind] = {}

    @contextmanager
    def lazily(self) -> Iterator[None]:
        was_lazy, self.work.is_lazy = self.work.is_lazy, True
        try:
            yield
        finally:
            self.work.is_lazy = was_lazy

    def test(self, node: ast.expr) -> ast.expr:
        was_test, self.is_test = self.is_test, True
        try:
            return self.term(node).node
        finally:
            self.is_test = was_test

    def term(self, node: ast.expr) -> Term:
        if self.home.is_constant(node):
            return self.work.constant(self.home.value(node))
        match node:
            case ast.Name(name):
                return Term(node, self.variables.kind(name))
            case ast.BinOp(left, sign, right):
                return self.work.binary(sign, self.term(left), self.term(right))
            case ast.UnaryOp(unary_sign, operand):
                return self.work.unary(unary_sign, self.term(operand))
            case ast.Compare():
                return self.comparison(node)
            case ast.BoolOp(_, [left, right]):
                return self.logical(node.op, left, right)
            case ast.IfExp():
                return self.choice(node)
            case ast.Tuple() | ast.List() | ast.Dict():
                return self.display(node)
            case ast.ListComp() | ast.GeneratorExp():
                return self.comprehension(node)
            case ast.Subscript(table, index):
                return self.subscript(self.term(table), index)
            case ast.Attribute(owner, name):
                return calls.attribute(self.work, self.term(owner), name)
            case ast.Call():
                return self.call(node)
        raise Unsure

    def comparison(self, node: ast.Compare) -> Term:
        sides = [self.term(each) for each in (node.left, *node.comparators)]
        if not self.is_test:
            # Such as a decision's reach, which is NaN where a derivative is missing. The comparison would hide that.
            sides = list(map(self.work.not_nan, sides))
        pairs = [self.work.compare(sign, *pair) for sign, pair in zip(node.ops, itertools.pairwise(sides), strict=True)]
        return reduce(partial(self.both_sides, ast.BitAnd()), pairs)

    def both_sides(self, sign: ast.operator, a: Term, b: Term) -> Term:
        return Term(ast.BinOp(a.node, sign, b.node), join([a.kind, b.kind]))

    def logical(self, sign: ast.boolop, left: ast.expr, right: ast.expr) -> Term:
        a = self.term(left)
        if a.kind.is_flag and self.cannot_fail(right):
            # Then the rows need not part here.
            if (b := self.term(right)).kind.is_flag:
                return self.both_sides(ast.BitAnd() if isinstance(sign, ast.And) else ast.BitOr(), a, b)
        with self.lazily():
            b = self.term(right)
        return Term(ast.BoolOp(sign, [a.node, b.node]), join([a.kind, b.kind]))

    def cannot_fail(self, node: ast.AST) -> bool:
        match node:
            case ast.Name() | ast.Constant():
                return self.term(node).kind.is_number
            case ast.Call(_, [argument]):
                return self.home.callee(node) is abs and self.cannot_fail(argument)
            case ast.BinOp(op=sign) if not isinstance(sign, ast.Add | ast.Sub | ast.Mult):
                return False
            case ast.BinOp() | ast.BoolOp() | ast.Compare() | ast.UnaryOp():
                return all(self.cannot_fail(each) for each in ast.iter_child_nodes(node) if isinstance(each, ast.expr))
        return False

    def choice(self, node: ast.IfExp) -> Term:
        test = self.test(node.test)
        with self.lazily():
            a, b = self.term(node.body), self.term(node.orelse)
        return Term(ast.IfExp(test, a.node, b.node), join([a.kind, b.kind]))

    def display(self, node: ast.Tuple | ast.List | ast.Dict) -> Term:
        if isinstance(node, ast.Dict):
            if not all(key and self.home.is_constant(key) for key in node.keys):
                raise Unsure
            values = [self.term(each) for each in node.values]
            items = zip(map(self.home.value, node.keys), (each.kind for each in values), strict=True)
            return Term(ast.Dict(node.keys, [each.node for each in values]), container(dict, items))
        terms = [self.term(each) for each in node.elts]
        made = type(node)([each.node for each in terms], ast.Load())
        if isinstance(node, ast.Tuple) and all(map(self.home.is_constant, node.elts)):
            return Term(made, self._constant_kinds.setdefault(node, kind_of(self.home.evaluated(node))))
        kind = tuple if isinstance(node, ast.Tuple) else list
        return Term(made, container(kind, enumerate(each.kind for each in terms)))

    def iterable(self, node: ast.expr) -> tuple[ast.expr, Kind]:
        """What a loop runs over, and the kind of its variable."""
        if isinstance(node, ast.Call) and names_in([node], ast.Load) <= self.home.constants.keys():
            if node not in self._constant_kinds:
                self._constant_kinds[node] = self.constant_elements(node)
            return node, self._constant_kinds[node]
        term = self.term(node)
        return term.node, term.kind.element()

    def constant_elements(self, node: ast.expr) -> Kind:
        try:
            iterable = self.home.evaluated(node)
            if isinstance(iterable, range):
                return join(map(kind_of, (iterable.start, iterable.stop)))
            elements = list(itertools.islice(iterable, _LONGEST_SAMPLE))
        except Exception:
            raise Unsure from None
        kind = join(map(kind_of, elements))
        return kind if len(elements) < _LONGEST_SAMPLE else unbounded(kind)

    def comprehension(self, node: ast.ListComp | ast.GeneratorExp) -> Term:
        clauses = []
        with self.lazily():
            for clause in node.generators:
                iterable, element = self.iterable(clause.iter)
                self.variables.assign(clause.target, element)
                clauses.append(ast.comprehension(clause.target, iterable, list(map(self.test, clause.ifs)), 0))
            term = self.term(node.elt)
        return Term(ast.ListComp(term.node, clauses), container(list, [(ANY_KEY, term.kind)]))

    def subscript(self, table: Term, index: ast.expr) -> Term:
        if table.kind.numbers:
            raise Unsure
        if isinstance(index, ast.Slice):
            bounds = (index.lower, index.upper, index.step)
            lower, upper, step = (each and self.one_index(self.term(each)) for each in bounds)
            node = ast.Subscript(table.node, ast.Slice(lower, upper, step), ast.Load())
            return Term(node, container(list, [(ANY_KEY, table.kind.element())]))
        if isinstance(index, ast.Tuple) and all(isinstance(x.value, np.ndarray) for x in table.kind.constants):
            if not table.kind.containers and not any(isinstance(each, ast.Slice) for each in index.elts):
                return reduce(self.subscript, index.elts, table)
        key = self.term(index)
        if self.home.is_constant(key.node):
            return Term(ast.Subscript(table.node, key.node, ast.Load()), table.kind.item(self.home.value(key.node)))
        if key.kind.containers:
            raise Unsure
        if not key.kind.numbers:
            return Term(ast.Subscript(table.node, key.node, ast.Load()), table.kind.item())
        if dict in table.kind.containers or any(isinstance(each.value, dict) for each in table.kind.constants):
            return Term(ast.Subscript(table.node, self.one_index(key), ast.Load()), table.kind.item())
        if key.kind.may_be_flag and (
            np.bool_ in key.kind.numbers or any(isinstance(each.value, np.ndarray) for each in table.kind.constants)
        ):
            raise Unsure  # numpy takes a flag for a mask.
        return Term(self.work.call(operations.item, table.node, self.work.as_int(key)), table.kind.item())

    def one_index(self, term: Term) -> ast.expr:
        if self.home.is_constant(term.node):
            return term.node
        return self.work.call(operations.same, self.work.as_int(term))

    def call(self, node: ast.Call) -> Term:
        function = self.home.callee(node)
        terms, keywords = self.arguments(node)
        if isinstance(function, type) and issubclass(function, tuple) and hasattr(function, "_fields"):
            return self.named_tuple(function, terms, keywords)
        # The generated code gives numpy's sums an axis, which changes nothing for numbers.
        if function is not None and (not keywords or (list(keywords) == ["axis"] and function in _TAKE_AN_AXIS)):
            return calls.call(self.work, function, terms)
        if function is zip and list(keywords) == ["strict"]:
            made = calls.call(self.work, function, terms)
            return Term(ast.Call(node.func, [each.node for each in terms], node.keywords), made.kind)
        return Term(self.work.call(operations.plain_number, self.by_python(node)), PLAIN_NUMBER)

    def arguments(self, node: ast.Call) -> tuple[list[Term], dict[str, Term]]:
        if any(each.arg is None for each in node.keywords):
            raise Unsure
        return list(map(self.term, node.args)), {str(each.arg): self.term(each.value) for each in node.keywords}

    def by_python(self, node: ast.Call) -> ast.expr:
        # Such as a method of a table, which all rows share and one of them might change.
        if not self.home.is_constant(node.func):
            raise Unsure
        return calls.by_python(self.work, node.func, *self.arguments(node))

    def named_tuple(self, made: Any, terms: Sequence[Term], keywords: dict[str, Term]) -> Term:
        given = dict(zip(made._fields, terms, strict=False)) | keywords
        if set(given) != set(made._fields):
            raise Unsure
        fields = [given[name] for name in made._fields]
        kinds = [each.kind for each in fields]
        items = [*enumerate(kinds), *zip(made._fields, kinds, strict=True)]
        return Term(self.work.call(made, *(each.node for each in fields)), container(tuple, items))
