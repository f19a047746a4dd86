"""The text of one expanded function."""

import re

from ...problems import printable
from ..flatten.obstacles import LeftToTracing
from ..ir import syntax as s
from ..ir.dataflow import writes
from ..program import Expanded
from .expressions import Printer
from .layout import INDENT, WIDTH, bracketed, summed
from .variables import Variables

_CAN_RAISE = ("/", "//", "%", "**")


class FunctionText:
    def __init__(self, expanded: Expanded) -> None:
        self.expanded, self.scope = expanded, expanded.scope
        self.variables = Variables(expanded.scope, expanded.body)
        self.printer = Printer(self.variables.name_of)
        function = self.scope.function
        where = re.sub(r"[^\w.:+ -]", "?", f"{self.scope.module.source.path.name}:{function.place.line}")
        reaches = map(self.printer.text, expanded.signature.reaches.values())
        self.lines = bracketed(
            f"def {expanded.name}(", [*(each.name for each in function.parameters), *reaches], "):", ""
        )
        self.lines.append(f'{INDENT}"""{function.name} ({where}), with its derivatives."""')
        self.lines += self.block(expanded.body, INDENT)

    def returned_names(self) -> list[str]:
        """What each derivative is called, in the first `return` in which it is not 0."""
        count = len(self.expanded.signature.columns)
        lists = [
            each.value.children()[1:] for each in s.statements_in(self.expanded.body) if isinstance(each, s.Return)
        ]
        return [self.printer.text(next(each[at] for each in lists if each[at].variables)) for at in range(count)]

    def may_raise(self) -> list[str]:
        """The variables whose statements are the model's own, and can raise where numpy or machine code would not."""
        statements = (each for each in s.statements_in(self.expanded.body) if isinstance(each, s.Let | s.Assign))
        return [
            self.printer.text(variable)
            for each in statements
            if getattr(each, "role", "model") in ("model", "value") and _can_raise(each)
            for variable in writes(each)[:1]
        ]

    def running_sums(self) -> list[str]:
        return [self.variables.names[each] for each in self.expanded.running_sums if each in self.variables.names]

    def block(self, block: s.Block, indent: str) -> list[str]:
        lines: list[str] = []
        with self.variables.within(block):
            for at, statement in enumerate(block):
                is_inner_heading = isinstance(statement, s.Heading) and indent != INDENT
                if (
                    isinstance(statement, s.Comment)
                    and at
                    and not (is_inner_heading or isinstance(block[at - 1], s.Comment))
                ):
                    lines.append("")
                lines += self.statement(statement, indent)
        return [*lines, f"{indent}pass"] if all(isinstance(each, s.Comment) for each in block) else lines

    def statement(self, statement: s.Statement, indent: str) -> list[str]:
        text, inner = self.printer.text, indent + INDENT
        match statement:
            case s.Comment(lines):
                return [indent + line for line in lines]
            case s.Let(target, value):
                return self.led(f"{text(target)} = ", value, indent)
            case s.Together(lets):
                return self.together(lets, indent)
            case s.Assign((s.Display("tuple", items),), value) if len(items) > 1:
                return bracketed(
                    "(", [text(each) for each in items], f") = {self.printer.bare(value)}", indent, optional=True
                )
            case s.Assign((target,), value, operator):
                return self.led(f"{self.printer.bare(target)} {operator}= ", value, indent)
            case s.Do(value):
                return self.led("", value, indent)
            case s.Return(value):
                return self.led("return ", value, indent)
            case LeftToTracing(_, obstacles):
                error = self.scope.member("fuzzy_runtime.NotExpanded")
                return [f"{indent}raise {text(error)}({str(obstacles[0])!r})  # The traced form takes over."]
            case s.Raise(error):
                return self.led("raise ", error, indent) if error else [f"{indent}raise"]
            case s.Assert(test, message):
                return [f"{indent}assert {text(test)}{f', {text(message)}' if message else ''}"]
            case s.Jump(keyword):
                return [indent + keyword]
            case s.Import(module, name, alias):
                line = f"from {module} import {name}" if name else f"import {module}"
                return [indent + line + (f" as {alias}" if alias else "")]
            case s.Decide(condition, where, _, s.Temp() as flag):
                return [f"{indent}{text(flag)} |= {text(condition)}" + (f"  # {printable(where)}" if where else "")]
            case s.Match(subject, pattern, matched):
                lines = [
                    f"{text(matched)} = False",
                    f"match {self.printer.bare(subject)}:",
                    f"{INDENT}case {text(pattern)}:",
                ]
                return [indent + line for line in lines] + [f"{inner}{INDENT}{text(matched)} = True"]
            case s.If():
                return self.branches(statement, "if", indent)
            case s.While(test, body, orelse):
                return [f"{indent}while {text(test)}:", *self.block(body, inner), *self.otherwise(orelse, indent)]
            case s.For(target, iterable, body, orelse):
                header = f"{indent}for {self.printer.bare(target)} in {text(iterable)}:"
                return [header, *self.block(body, inner), *self.otherwise(orelse, indent)]
        raise TypeError(f"{statement!r} has no text")

    def together(self, lets: list[s.Let], indent: str) -> list[str]:
        targets, values = ([self.printer.text(getattr(each, part)) for each in lets] for part in ("target", "value"))
        line = f"{indent}{', '.join(targets)} = {', '.join(values)}"
        if len(line) <= WIDTH or len(lets) == 1:
            return [line]
        return [*bracketed("(", targets, ") = (", indent), *bracketed(" ", values, ")", indent)]

    def branches(self, statement: s.If, keyword: str, indent: str) -> list[str]:
        lines = [
            f"{indent}{keyword} {self.printer.text(statement.test)}:",
            *self.block(statement.body, indent + INDENT),
        ]
        code = [each for each in statement.orelse if not isinstance(each, s.Comment)]
        leaves = statement.body and isinstance(statement.body[-1], s.Return | s.Raise | s.Jump)
        if code and leaves and keyword == "if":
            return [*lines, "", *self.block(statement.orelse, indent)]
        if len(code) == 1 and isinstance(code[0], s.If) and code[0] is statement.orelse[-1]:
            comments = [line for each in statement.orelse[:-1] for line in self.statement(each, indent)]
            return lines + comments + self.branches(code[0], "elif", indent)
        return lines + self.otherwise(statement.orelse, indent)

    def otherwise(self, block: s.Block, indent: str) -> list[str]:
        if all(isinstance(each, s.Comment) for each in block):
            return []
        return [f"{indent}else:", *self.block(block, indent + INDENT)]

    def led(self, start: str, value: s.Expr, indent: str) -> list[str]:
        """A statement that ends in an expression, broken where it is too long."""
        line = indent + start + self.printer.bare(value)
        if len(line) <= WIDTH:
            return [line]
        match value:
            case s.Sum():
                return summed(start, self.printer.terms(value), indent)
            case s.Binary(s.Sum() as above, "/", s.Name() | s.Temp() as below):
                return summed(start, self.printer.terms(above), indent, f" / {self.printer.text(below)}")
            case s.Call() | s.Display() if len(items := self.printer.items(value)) > 1:
                opening, closing = self.printer.opening(value)
                return bracketed(start + opening, items, closing, indent)
        return [line]


def _can_raise(statement: s.Let | s.Assign) -> bool:
    if isinstance(statement.value, s.Call) and isinstance(getattr(statement, "targets", [0])[0], s.Display):
        return False  # A helper checks its own statements.
    parts = (statement, *statement.value.walk())
    return any(isinstance(each, s.Call) or getattr(each, "operator", "") in _CAN_RAISE for each in parts)
