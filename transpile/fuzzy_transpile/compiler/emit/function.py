"""The text of one expanded function."""

import builtins
import re

from ..differentiate.expressions.calls import Expanded
from ..differentiate.obstacles import LeftToTracing
from ..ir import syntax as s
from ..ir.simplify import simplify
from ..names.namespace import unique
from ..names.naming import described
from .expressions import Printer
from .layout import INDENT, WIDTH, bracketed, filled, summed

_NAMED = (s.Name, s.Outer, s.Verbatim)


def function_lines(expanded: Expanded) -> list[str]:
    function, source = expanded.scope.function, expanded.scope.module.source
    reads = (v for each in s.statements_in(expanded.body) for _, expr in s.evaluated(each) for v in expr.variables)
    simplify(expanded.body, may_discard=s.Name("_") not in reads)
    writer = _Writer(expanded)
    by = f", with its derivatives by {', '.join(expanded.labels)}" if expanded.labels else ""
    where = re.sub(r"[^\w.:+ -]", "?", f"{source.path.name}:{function.place.line}")
    lines = bracketed(f"def {expanded.name}(", [each.name for each in function.parameters], "):", "")
    lines.append(f'{INDENT}"""{function.name} ({where}){by if len(by) < 80 else ", with its derivatives"}."""')
    return lines + writer.block(expanded.body, INDENT)


class _Writer:
    def __init__(self, expanded: Expanded) -> None:
        self.scope = expanded.scope
        self.names: dict[s.Temp, str] = {}
        self.taken = {*self.scope.locals, *dir(builtins)}
        for statement in s.statements_in(expanded.body):
            expressions = [expr for _, expr in s.evaluated(statement)] + list(getattr(statement, "targets", ()))
            for node in (node for expr in expressions for node in expr.walk() if type(node) in _NAMED):
                if isinstance(node, s.Name | s.Outer):
                    self.taken.add(node.id if isinstance(node, s.Name) else node.text.partition(".")[0])
                elif isinstance(node, s.Verbatim):
                    self.taken.update(re.findall(r"\w+", " ".join(node.pieces)))
        self.reserved = set(self.taken)
        self.printer = Printer(self.name_of)

    def name_of(self, temp: s.Temp) -> str:
        if temp.became:
            return self.printer.text(temp.became)
        if temp not in self.names:
            wanted = temp.pattern.format(*map(self._word, temp.of))
            if wanted in self.reserved and not temp.of and not temp.pinned:
                wanted += "_value"
            self.names[temp] = unique(wanted, self.taken)
            self.taken.add(self.names[temp])
        return self.names[temp]

    def _word(self, node: s.Expr) -> str:
        if isinstance(node, s.Temp) and node.became and node.pattern.startswith("new_"):
            return node.pattern  # dnew_x_dx says more than dx_dx.
        if isinstance(node, s.Name | s.Temp):
            return self.printer.text(node)
        named = s.substitute(node, {each: s.Name(self.printer.text(each)) for each in node.variables})
        return described(named) or "argument"

    def block(self, block: s.Block, indent: str) -> list[str]:
        lines: list[str] = []
        for at, statement in enumerate(block):
            if isinstance(statement, s.Comment) and at and not isinstance(block[at - 1], s.Comment):
                lines.append("")
            lines += self.statement(statement, indent)
        return (
            lines if any(not isinstance(each, s.Comment | s.Constants) for each in block) else [*lines, f"{indent}pass"]
        )

    def statement(self, statement: s.Statement, indent: str) -> list[str]:
        text, inner = self.printer.text, indent + INDENT
        match statement:
            case s.Comment(lines):
                return [indent + line for line in lines]
            case s.Let(target, value):
                return self.led(f"{text(target)} = ", value, indent)
            case s.Constants(slopes):
                listed = [f"{text(name)} = {text(slope)}" for name, slope in slopes]
                return [f"{indent}# {line[:-1]}" for line in filled(listed, len(indent) + 2)]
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
            case s.Raise(error):
                return self.led("raise ", error, indent) if error else [f"{indent}raise"]
            case s.Assert(test, message):
                return [f"{indent}assert {text(test)}{f', {text(message)}' if message else ''}"]
            case s.Jump(keyword):
                return [indent + keyword]
            case s.Import(module, name, alias):
                line = f"from {module} import {name}" if name else f"import {module}"
                return [indent + line + (f" as {alias}" if alias else "")]
            case s.Edge(flags, condition, mask, note):
                line = f"{text(flags)} |= {mask:#b}  # {note}"
                return [f"{indent}if {text(condition)}:", inner + line] if condition else [indent + line]
            case s.Match(subject, pattern, matched):
                lines = [
                    f"{text(matched)} = False",
                    f"match {self.printer.bare(subject)}:",
                    f"{INDENT}case {text(pattern)}:",
                ]
                return [indent + line for line in lines] + [f"{inner}{INDENT}{text(matched)} = True"]
            case LeftToTracing(obstacles):
                error = self.scope.member("fuzzy_runtime.NotExpanded")
                return [f"{indent}raise {text(error)}({str(obstacles[0])!r})  # The traced form takes over."]
            case s.If():
                return self.branches(statement, "if", indent)
            case s.While(test, body, orelse):
                return [f"{indent}while {text(test)}:", *self.block(body, inner), *self.otherwise(orelse, indent)]
            case s.For(target, iterable, body, orelse):
                header = f"{indent}for {self.printer.bare(target)} in {text(iterable)}:"
                return [header, *self.block(body, inner), *self.otherwise(orelse, indent)]
        raise TypeError(f"{statement!r} has no text")

    def branches(self, statement: s.If, keyword: str, indent: str) -> list[str]:
        lines = [
            f"{indent}{keyword} {self.printer.text(statement.test)}:",
            *self.block(statement.body, indent + INDENT),
        ]
        code = [each for each in statement.orelse if not isinstance(each, s.Comment)]
        leaves = statement.body and isinstance(statement.body[-1], s.Return | s.Raise | s.Jump | LeftToTracing)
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
