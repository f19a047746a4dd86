"""Rewriting whole functions, once for each set of kinds that they are called with."""

import ast
from collections.abc import Sequence

from ..specialise import NotVectorised, Specialised, code, names_in
from .arithmetic import CHECK, Arithmetic
from .expressions import Expressions, Variables
from .kinds import ANY_KEY, Kind, Unsure, container, join

_MOST_PASSES = 50


class Meaning:
    def __init__(self, home: Specialised) -> None:
        self.home = home
        self._made: dict[tuple[str, tuple[Kind, ...]], tuple[ast.FunctionDef, Kind]] = {}

    def function(self, name: str, parameters: Sequence[Kind]) -> tuple[str, Kind]:
        """The name of a specialised function's version for these arguments, and the kind of what it returns."""
        key = name, tuple(parameters)
        if key not in self._made:
            definition = self.home.functions[name]
            body, returned = _Function(self, definition, parameters).rewritten()
            made = code(f"def {name}_{len(self._made)}({', '.join(each.arg for each in definition.args.args)}): pass")
            made.body = body
            self._made[key] = made, returned
        made, returned = self._made[key]
        return made.name, returned

    def called_by(self, caller: ast.FunctionDef) -> list[ast.FunctionDef]:
        """The versions that a function needs, each after those that it calls."""
        needed, found = names_in([caller], ast.Load), []
        for each, _ in reversed(self._made.values()):
            if each.name in needed:
                needed |= names_in([each], ast.Load)
                found.append(each)
        return found[::-1]


class _Function:
    def __init__(self, meaning: Meaning, definition: ast.FunctionDef, parameters: Sequence[Kind]) -> None:
        self.meaning, self.home, self.definition = meaning, meaning.home, definition
        self.work, self.variables = Arithmetic(self.home), Variables()
        self.expressions = Expressions(self.work, self.variables)
        self.returned: list[Kind] = []
        for parameter, kind in zip(definition.args.args, parameters, strict=True):
            self.variables.assign(ast.Name(parameter.arg), kind)

    def rewritten(self) -> tuple[list[ast.stmt], Kind]:
        while self.variables.passes < _MOST_PASSES:
            self.variables.start_pass()
            self.returned = []
            body = self.block(self.definition.body)
            if not self.variables.is_stale:
                return [code(f"{CHECK} = 0.0"), *body], join(self.returned)
        raise NotVectorised

    def block(self, statements: Sequence[ast.stmt]) -> list[ast.stmt]:
        done: list[ast.stmt] = []
        for statement in statements:
            before: list[ast.stmt] = []
            self.work.before, self.work.checking = before, self.may_raise(statement)
            try:
                made = self.statement(statement)
                done += before + made
            except Unsure:
                done.append(self.home.failure())
        # What follows a failure is never run, and may read variables that numba would find no type for.
        failures = [at for at, each in enumerate(done) if isinstance(each, ast.Raise)]
        return done[: failures[0] + 1] if failures else done

    def may_raise(self, statement: ast.stmt) -> bool:
        """The other assignments serve the derivatives, which may be infinite by an exact input."""
        names = self.home.expansion.may_raise
        if names is None or not isinstance(statement, ast.Assign):
            return True
        return not names_in(statement.targets, ast.Store).isdisjoint(names)

    def statement(self, node: ast.stmt) -> list[ast.stmt]:
        match node:
            case ast.Assign([ast.Tuple(targets)], ast.Call(ast.Name(name), arguments)) if name in self.home.functions:
                return self.helper(targets, name, arguments)
            case ast.Assign(targets, value):
                term = self.expressions.term(value)
                for target in targets:
                    self.variables.assign(target, term.kind)
                return [ast.Assign(targets, term.node, lineno=0)]
            case ast.Return(ast.Tuple([value, *derivatives])):
                terms = [self.expressions.term(value)]
                self.work.checking = False
                terms += map(self.expressions.term, derivatives)
                self.returned.append(container(tuple, enumerate(each.kind for each in terms)))
                return [
                    ast.Return(ast.Tuple([*(each.node for each in terms), ast.Name(CHECK, ast.Load())], ast.Load()))
                ]
            case ast.If() | ast.While() | ast.For():
                return [self.compound(node)]
            case ast.Expr(value):
                return [ast.Expr(self.effect(value))]
            case ast.Raise() | ast.Break() | ast.Continue() | ast.Pass():
                return [node]
        raise Unsure

    def helper(self, targets: list[ast.expr], name: str, arguments: Sequence[ast.expr]) -> list[ast.stmt]:
        terms = list(map(self.expressions.term, arguments))
        version, returned = self.meaning.function(name, [each.kind for each in terms])
        self.variables.assign(ast.Tuple(targets), returned)
        call = ast.Call(ast.Name(version, ast.Load()), [each.node for each in terms], [])
        unpacked = ast.Tuple([*targets, ast.Name("__helper_check", ast.Store())], ast.Store())
        return [ast.Assign([unpacked], call, lineno=0), code(f"{CHECK} = {CHECK} + __helper_check")]

    def effect(self, node: ast.expr) -> ast.expr:
        """An expression whose value is not used."""
        match node:
            case ast.Call(ast.Attribute(ast.Name(name) as owner, "append") as method, [argument]):
                kind, term = self.variables.kind(name), self.expressions.term(argument)
                if kind.constants:
                    raise Unsure  # All rows share that list.
                self.variables.assign(owner, container(list, [(ANY_KEY, term.kind)]))
                return ast.Call(method, [term.node], [])
            case ast.Call():
                return self.expressions.by_python(node)
        return self.expressions.term(node).node

    def compound(self, node: ast.If | ast.While | ast.For) -> ast.stmt:
        if isinstance(node, ast.If):
            return ast.If(self.expressions.test(node.test), self.block(node.body), self.block(node.orelse))
        if isinstance(node, ast.For):
            iterable, element = self.expressions.iterable(node.iter)
            self.variables.assign(node.target, element)
            return ast.For(node.target, iterable, self.block(node.body), self.block(node.orelse), lineno=0)
        with self.expressions.lazily():
            test = self.expressions.test(node.test)
        # A NaN may never meet the stopping test.
        stop = ast.If(code(f"{CHECK} != 0.0").value, [self.home.failure()], [])
        return ast.While(test, [stop, *self.block(node.body)], self.block(node.orelse))
