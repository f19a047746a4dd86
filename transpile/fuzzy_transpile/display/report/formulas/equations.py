"""The model's statements as equations, in the order and with the names that its author gave them."""

import ast
import builtins
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from .mathml import Formula, Line, Typesetter, code, joined, number
from .symbols import Symbols


def bindings(function: ast.FunctionDef) -> Counter[str]:
    """How often each local name is given a value. A parameter's own counts as one."""
    nodes = list(ast.walk(function))
    stored = [each.id for each in nodes if isinstance(each, ast.Name) and not isinstance(each.ctx, ast.Load)]
    return Counter(stored + [each.arg for each in nodes if isinstance(each, ast.arg)])


def seen_from(function: ast.FunctionDef, namespace: Mapping[str, Any]) -> dict[str, Any]:
    """The globals that the function's own names do not hide."""
    own = bindings(function)
    return {name: each for name, each in {**vars(builtins), **namespace}.items() if name not in own}


def returned_parts(value: ast.expr) -> list[ast.expr]:
    """The expressions of the outputs, where a tuple, a dict or a record is written out."""
    match value:
        case ast.Tuple(parts) | ast.List(parts) | ast.Dict(_, parts):
            return [leaf for part in parts for leaf in returned_parts(part)]
        case ast.Call(_, [], keywords) if keywords:
            return [leaf for each in keywords for leaf in returned_parts(each.value)]
    return [value]


def equations(
    tree: ast.Module, function: ast.FunctionDef, outputs: Sequence[str], namespace: Mapping[str, Any], symbols: Symbols
) -> list[Line]:
    """The function, then each helper of the same file that it names, then the values of their constants."""
    defined = {each.name: each for each in tree.body if isinstance(each, ast.FunctionDef)}
    shown = [function]
    lines: list[Line] = []
    constants: dict[str, float] = {}
    for definition in shown:
        visible = seen_from(definition, namespace)
        typeset = Typesetter(symbols, symbols.is_letter, visible)
        if definition is function:
            lines += _Writer(typeset, function.name, outputs).block(function.body, 0)
        else:
            lines += _helper(definition, typeset)
        named = [each for each in ast.walk(definition) if isinstance(each, ast.Name) and each.id in visible]
        for name in dict.fromkeys(each.id for each in sorted(named, key=lambda each: (each.lineno, each.col_offset))):
            if name in defined and defined[name] not in shown:
                shown.append(defined[name])
            elif type(visible[name]) in (int, float) and abs(visible[name]) < 1e308 and name != "pi":
                constants[name] = visible[name]
    if constants:
        values = [joined([Formula([symbols(name)]), number(value)], "=") for name, value in constants.items()]
        lines.append(Line(joined([Formula([each.whole]) for each in values], ","), "with"))
    return lines


def _helper(definition: ast.FunctionDef, typeset: Typesetter) -> list[Line]:
    parameters = [
        each.arg for each in (*definition.args.posonlyargs, *definition.args.args, *definition.args.kwonlyargs)
    ]
    call = typeset(ast.Call(ast.Name(definition.name), [ast.Name(each) for each in parameters], []))
    match [each for each in definition.body if not _is_silent(each)]:
        case [ast.Return(value=ast.expr() as value) as only]:
            return [Line(joined([call, typeset(value)], "="), "where", place=only.lineno)]
    body = _Writer(typeset, definition.name, [definition.name]).block(definition.body, 1)
    return [Line(call, "where", "is given by", place=definition.lineno), *body]


def _is_silent(statement: ast.stmt) -> bool:
    """Whether it has no part in the mathematics, as a docstring or a print has not."""
    match statement:
        case ast.Expr(ast.Constant() | ast.Call(ast.Name("print"))) | ast.AnnAssign(value=None):
            return True
    return isinstance(statement, ast.Pass | ast.Import | ast.ImportFrom)


@dataclass(frozen=True)
class _Writer:
    typeset: Typesetter
    function: str
    outputs: Sequence[str]

    def block(self, statements: Sequence[ast.stmt], depth: int) -> Iterator[Line]:
        for statement in statements:
            if not _is_silent(statement):
                for line in self._statement(statement):
                    yield replace(line, depth=line.depth + depth, place=line.place or statement.lineno)

    def _statement(self, statement: ast.stmt) -> Iterator[Line]:
        match statement:
            case ast.Assign([ast.Tuple(targets)], ast.Tuple(values)) if len(targets) != len(values):
                yield Line(code(statement))
            case ast.Assign(targets, value):
                yield self._assignment(targets, value)
            case ast.AnnAssign(target, _, ast.expr() as value):
                yield self._assignment([target], value)
            case ast.AugAssign(target, sign, value):
                yield self._assignment([target], ast.BinOp(target, sign, value))
            case ast.Return(ast.expr() as value):
                yield from self._returned(value)
            case ast.Assert(test) | ast.If(ast.UnaryOp(ast.Not(), test), [ast.Raise()], []):
                yield Line(self.typeset.condition(test), "valid if")
            case ast.If(test, [ast.Raise()], []):
                yield Line(self.typeset.condition(test), "not valid if")
            case ast.Raise():
                yield Line(before="not valid")
            case ast.If():
                yield from self._branches(statement, "if")
            case ast.For(ast.Name("_"), ast.Call(ast.Name("range"), [count]), body, []):
                yield Line(self.typeset(count), "repeat", "times")
                yield from self.block(body, 1)
            case ast.For(target, over, body, []):
                yield Line(joined([self.typeset(target), self.typeset(over)], "∈"), "for each")
                yield from self.block(body, 1)
            case ast.While(test, body, []):
                yield Line(self.typeset.condition(test), "while")
                yield from self.block(body, 1)
            case ast.FunctionDef():
                yield from _helper(statement, self.typeset)
            case _:
                yield Line(code(statement))

    def _branches(self, statement: ast.If, word: str) -> Iterator[Line]:
        yield Line(self.typeset.condition(statement.test), word, place=statement.lineno)
        yield from self.block(statement.body, 1)
        match statement.orelse:
            case [ast.If() as following]:
                yield from self._branches(following, "or else, if")
            case [first, *_]:
                yield Line(before="otherwise", place=first.lineno)
                yield from self.block(statement.orelse, 1)

    def _assignment(self, targets: Sequence[ast.expr], value: ast.expr) -> Line:
        """t = t − 1 is no equation, so a statement that replaces what it reads has an arrow."""
        assigned = {each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)}
        replaces = any(isinstance(each, ast.Name) and each.id in assigned for each in ast.walk(value))
        return Line(joined([*map(self.typeset, targets), self.typeset(value)], "←" if replaces else "="))

    def _returned(self, value: ast.expr) -> Iterator[Line]:
        names, parts = self.outputs, returned_parts(value)
        if len(names) == 1 or len(names) != len(parts):
            names, parts = [names[0] if len(names) == 1 and len(parts) == 1 else self.function], [value]
        for name, part in zip(names, parts, strict=True):
            if not (isinstance(part, ast.Name) and part.id == name):
                yield Line(joined([Formula([self.typeset.symbol(name)]), self.typeset(part)], "="))
