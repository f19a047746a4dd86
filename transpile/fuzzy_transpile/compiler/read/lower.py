"""Parsing one function with libcst, and lowering its statements to the small typed form."""

import ast
import re
from collections.abc import Sequence
from functools import reduce
from typing import Any

import libcst as cst
from libcst.metadata import MetadataWrapper, PositionProvider

from ..ir import syntax as s
from .expressions import Expressions, NotLowered, code, identifier, symbol
from .source import Source

_NEVER_EXPANDED = {
    cst.ClassDef: "a nested class",
    cst.With: "a `with` block",
    cst.Global: "a `global` statement",
    cst.Del: "a `del` statement",
}


def lower(source: Source, definition: ast.FunctionDef) -> s.Function:
    """Only the function's own lines are parsed, since libcst is slow on a large file."""
    source.check_nesting(definition)
    first = min([definition.lineno, *(each.lineno for each in definition.decorator_list)])
    text = "\n".join(source.lines[first - 1 : definition.end_lineno]) + "\n"
    text = re.sub(r"(?m)^\f+", "", text)
    indented = text[0] in " \t"
    try:
        module = cst.parse_module(("if True:\n" if indented else "") + text)
    except (cst.ParserSyntaxError, cst.CSTValidationError):
        raise NotLowered("syntax that libcst does not read") from None
    node = module.body[0].body.body[0] if indented else module.body[0]  # type: ignore[union-attr]
    assert isinstance(node, cst.FunctionDef)
    return _Lowering(module, first - 1 - indented).function(node)


class _Lowering:
    def __init__(self, module: cst.Module, offset: int) -> None:
        self.ranges = MetadataWrapper(module, unsafe_skip_copy=True).resolve(PositionProvider)
        self.offset = offset
        self.expressions = Expressions(self.position)
        self.lower = self.expressions.lower

    def position(self, node: cst.CSTNode) -> tuple[int, int]:
        start = self.ranges[node].start
        return start.line + self.offset, start.column + 1

    def place(self, node: cst.CSTNode, last: cst.CSTNode | None = None, above: Any = None) -> s.Place:
        """`last` ends the statement's header, and `above` holds the comments."""
        comments = tuple(line.comment.value for line in getattr(above or node, "leading_lines", ()) if line.comment)
        return s.Place(*self.position(node), self.ranges[last or node].end.line + self.offset, comments)

    def function(self, node: cst.FunctionDef) -> s.Function:
        given = node.params
        groups: list[tuple[Any, Sequence[object]]] = [
            ("positional", given.posonly_params),
            ("ordinary", given.params),
            ("star", [given.star_arg]),
            ("keyword", given.kwonly_params),
            ("double star", [given.star_kwarg]),
        ]
        parameters = [
            s.Parameter(
                identifier(each.name),
                kind,
                self.optional(each.default),
                self.optional(each.annotation.annotation if each.annotation else None),
            )
            for kind, group in groups
            for each in group
            if isinstance(each, cst.Param)
        ]
        decorators = [self.lower(each.decorator) for each in node.decorators]
        return s.Function(identifier(node.name), parameters, self.block(node), decorators, self.place(node, node.name))

    def optional(self, node: cst.CSTNode | None) -> s.Expr | None:
        return self.lower(node) if node else None

    def block(self, owner: Any) -> s.Block:
        return self.statements(owner.body.body) if owner else []

    def statements(self, nodes: Sequence[cst.CSTNode], above: cst.CSTNode | None = None) -> s.Block:
        block: s.Block = []
        for node in nodes:
            if isinstance(node, cst.SimpleStatementLine):
                block += self.statements(node.body, node)
                continue
            try:
                block += (
                    self.compound(node) if isinstance(node, cst.BaseCompoundStatement) else self.simple(node, above)
                )
            except NotLowered as error:
                line, column = self.position(node)
                block.append(s.Other(str(error), place=s.Place(line, column, line)))
            above = None
        return block

    def simple(self, node: cst.CSTNode, above: cst.CSTNode | None) -> s.Block:
        place = self.place(node, above=above)
        match node:
            case cst.Pass() | cst.AnnAssign(value=None) | cst.Expr(value=cst.SimpleString() | cst.Ellipsis()):
                return []
            case cst.Assign():
                targets = tuple(self.lower(each.target) for each in node.targets)
                return [s.Assign(targets, self.lower(node.value), place=place)]
            case cst.AnnAssign(value=cst.BaseExpression() as value):
                return [s.Assign((self.lower(node.target),), self.lower(value), place=place)]
            case cst.AugAssign():
                operator = symbol(node.operator).removesuffix("=")
                return [s.Assign((self.lower(node.target),), self.lower(node.value), operator, place=place)]
            case cst.Expr():
                return [s.Do(self.lower(node.value), place=place)]
            case cst.Return():
                return [s.Return(self.optional(node.value) or s.NONE, place=place)]
            case cst.Raise():
                return [s.Raise(self.optional(node.exc), place=place)]
            case cst.Assert():
                return [s.Assert(self.lower(node.test), self.optional(node.msg), place=place)]
            case cst.Break() | cst.Continue():
                return [s.Jump("break" if isinstance(node, cst.Break) else "continue", place=place)]
            case cst.Del() if all(isinstance(each, s.Name) for each in _parts(self.lower(node.target))):
                return [s.Delete(self.lower(node.target).variables, place=place)]  # type: ignore[arg-type]
            case cst.Import() | cst.ImportFrom():
                return [*self.imports(node, place)]
        raise NotLowered(_NEVER_EXPANDED.get(type(node), f"`{code(node).split()[0]}`"))

    def imports(self, node: cst.Import | cst.ImportFrom, place: s.Place) -> list[s.Import]:
        assert not isinstance(node.names, cst.ImportStar)  # Python allows it only at the top of a module.
        names = [(each.evaluated_name, each.evaluated_alias) for each in node.names]
        if isinstance(node, cst.Import):
            found = [s.Import(name, None, alias) for name, alias in names]
        else:
            module = "." * len(node.relative) + (code(node.module) if node.module else "")
            found = [s.Import(module, name, alias) for name, alias in names]
        found[0].place = place
        return found

    def compound(self, node: cst.CSTNode) -> s.Block:
        match node:
            case cst.If():
                orelse = self.statements([node.orelse]) if isinstance(node.orelse, cst.If) else self.block(node.orelse)
                return [s.If(self.lower(node.test), self.block(node), orelse, place=self.place(node, node.test))]
            case cst.While():
                place = self.place(node, node.test)
                return [s.While(self.lower(node.test), self.block(node), self.block(node.orelse), place=place)]
            case cst.For():
                header, place = (self.lower(node.target), self.lower(node.iter)), self.place(node, node.iter)
                return [s.For(*header, self.block(node), self.block(node.orelse), place=place)]
            case cst.Try(finalbody=None):
                line, column = self.position(node.handlers[0])
                return [s.Try(self.block(node) + self.block(node.orelse), s.Place(line, column, line))]
            case cst.With(items=[cst.WithItem(asname=None) as only], asynchronous=None):
                return [s.With(self.block(node), self.lower(only.item), place=self.place(node, only))]
            case cst.FunctionDef():
                line, column = self.position(node)
                return [s.Define(identifier(node.name), place=s.Place(line, column, line))]
            case cst.Match():
                return self.match(node)
        raise NotLowered(_NEVER_EXPANDED.get(type(node), "a `try` with `finally` or `except*`"))

    def match(self, node: cst.Match) -> s.Block:
        """A chain of `if`s on a subject that is evaluated once."""
        subject = self.lower(node.subject)
        block: s.Block = []

        def held(value: s.Expr) -> s.Expr:
            if isinstance(value, s.Name) and value.id not in captured:
                return value
            block.append(s.Assign((variable := s.Temp("subject", pinned=True),), value))
            return variable

        captured = {name for case in node.cases for name in _captures(case.pattern)}
        is_tuple = isinstance(subject, s.Display) and subject.kind == "tuple"
        if is_tuple and not any(isinstance(item, s.Starred) for item in subject.children()):
            subject = subject.map(held)
        else:
            subject = held(subject)
        chain: s.Block = []
        for case in reversed(node.cases):
            test = _all([self.pattern(case.pattern, subject), self.optional(case.guard) or s.TRUE])
            place = self.place(case, case.guard or case.pattern)
            chain = self.block(case) if test == s.TRUE else [s.If(test, self.block(case), chain, place=place)]
        return [s.Group([], place=self.place(node, node.subject)), *block, *chain]

    def pattern(self, node: cst.CSTNode, subject: s.Expr) -> s.Expr:
        match node:
            case cst.MatchValue() | cst.MatchSingleton():
                return s.Compare(
                    (subject, self.lower(node.value)), ("==" if isinstance(node, cst.MatchValue) else "is",)
                )
            case cst.MatchOr():
                tests = [self.pattern(each.pattern, subject) for each in node.patterns]
                return reduce(lambda left, right: s.Logical(left, "or", right), tests)
            case cst.MatchAs():
                test = self.pattern(node.pattern, subject) if node.pattern else s.TRUE
                return _all([test, s.Capture(self.lower(node.name), subject) if node.name else s.TRUE])
            case cst.MatchClass(patterns=(), kwds=()):
                return s.Call(s.Name("isinstance"), (subject, self.lower(node.cls)))
            case cst.MatchList() | cst.MatchTuple() if isinstance(subject, s.Display):
                parts = [each.value for each in node.patterns if isinstance(each, cst.MatchSequenceElement)]
                if len(parts) == len(node.patterns) == len(subject.items):
                    return _all([self.pattern(*pair) for pair in zip(parts, subject.items, strict=True)])
        captures = tuple(map(s.Name, _captures(node)))
        return s.Matches(subject, self.expressions.verbatim(node, "pattern", _dotted_roots(node)), captures)


def _parts(target: s.Expr) -> list[s.Expr]:
    return target.children() if isinstance(target, s.Display) else [target]


def _all(tests: list[s.Expr]) -> s.Expr:
    needed = [test for test in tests if test != s.TRUE]
    return reduce(lambda left, right: s.Logical(left, "and", right), needed) if needed else s.TRUE


def _captures(node: cst.CSTNode) -> list[str]:
    name = node.name if isinstance(node, cst.MatchAs | cst.MatchStar) else getattr(node, "rest", None)
    return ([identifier(name)] if name else []) + [each for child in node.children for each in _captures(child)]


def _dotted_roots(node: cst.CSTNode) -> list[cst.CSTNode]:
    """The names that a pattern looks up."""
    looked_up = (
        node.cls if isinstance(node, cst.MatchClass) else node.value if isinstance(node, cst.Attribute) else None
    )
    own: list[cst.CSTNode] = [looked_up] if isinstance(looked_up, cst.Name) else []
    return own + [each for child in node.children for each in _dotted_roots(child)]
