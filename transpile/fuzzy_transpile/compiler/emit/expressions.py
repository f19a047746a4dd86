"""Expressions as Python text, with just the brackets that precedence needs."""

from collections.abc import Callable, Iterable

from ..ir import syntax as s

_LAMBDA, _CHOICE, _NOT, _COMPARE, _SUM, _UNARY, _POWER, _ATOM = 1, 2, 5, 6, 11, 13, 14, 15
_LEVELS = {"or": 3, "and": 4, "|": 7, "^": 8, "&": 9, "<<": 10, ">>": 10, "**": _POWER}
_LEVELS |= dict.fromkeys(("*", "/", "//", "%", "@"), 12)
_BRACKETS = {"tuple": "()", "generator": "()", "list": "[]", "set": "{}", "dict": "{}"}


class Printer:
    def __init__(self, name_of: Callable[[s.Temp], str]) -> None:
        self.name_of = name_of

    def text(self, node: s.Expr, least: int = 0) -> str:
        text, level = self._text(node)
        return f"({text})" if level < least else text

    def bare(self, node: s.Expr) -> str:
        """For the places where a tuple needs no brackets."""
        is_tuple = isinstance(node, s.Display) and node.kind == "tuple" and len(node.items) > 1
        return ", ".join(self.items(node)) if is_tuple else self.text(node)

    def terms(self, node: s.Sum) -> list[str]:
        rest = zip(node.terms[1:], node.signs[1:], strict=True)
        return [
            self.text(node.terms[0], _SUM),
            *(f"{'+' if sign > 0 else '-'} {self.text(x, _SUM + 1)}" for x, sign in rest),
        ]

    def items(self, node: s.Expr) -> list[str]:
        """What stands between the brackets of a display or a call."""
        if isinstance(node, s.Call):
            labels = [""] * (len(node.arguments) - len(node.keywords)) + [f"{each}=" for each in node.keywords]
            return [label + self.text(each) for label, each in zip(labels, node.arguments, strict=True)]
        pairs = isinstance(node, s.Display) and node.kind == "dict"
        return [self._pair(each) if pairs else self.text(each) for each in node.children()]

    def opening(self, node: s.Call | s.Display) -> tuple[str, str]:
        if isinstance(node, s.Call):
            return f"{self.text(node.function, _ATOM)}(", ")"
        return _BRACKETS[node.kind][0], _BRACKETS[node.kind][1]

    def _pair(self, node: s.Expr) -> str:
        return ": ".join(self.items(node)) if isinstance(node, s.Display) else self.text(node)

    def _text(self, node: s.Expr) -> tuple[str, int]:
        text = self.text
        match node:
            case s.Name(name) | s.Number(_, name) | s.Constant(_, name) | s.Outer(name):
                return name, _ATOM
            case s.Temp():
                return self.name_of(node), _ATOM
            case s.Unary("not", operand):
                return f"not {text(operand, _NOT)}", _NOT
            case s.Unary(operator, operand):
                return operator + text(operand, _POWER), _UNARY
            case s.Binary(left, "**", right):
                tight = not any(isinstance(each, s.Binary | s.Sum | s.Call) for each in (left, right))
                return ("**" if tight else " ** ").join((text(left, _ATOM), text(right, _UNARY))), _POWER
            case s.Logical(left, operator, right):
                level = _LEVELS[operator]
                sides = [
                    text(each, level if getattr(each, "operator", "") == operator else _NOT) for each in (left, right)
                ]
                return f" {operator} ".join(sides), level
            case s.Binary(left, operator, right):
                return f"{text(left, _LEVELS[operator])} {operator} {text(right, _LEVELS[operator] + 1)}", _LEVELS[
                    operator
                ]
            case s.Sum():
                return " ".join(self.terms(node)), _SUM
            case s.Compare(operands, operators):
                return _woven(
                    [text(each, _COMPARE + 1) for each in operands], (f" {each} " for each in operators)
                ), _COMPARE
            case s.Choice(test, then, otherwise):
                return (
                    f"{text(then, _CHOICE + 1)} if {text(test, _CHOICE + 1)} else {text(otherwise, _CHOICE)}",
                    _CHOICE,
                )
            case s.Call(_, (s.Comprehension("generator") as only,), ()):
                return text(node.function, _ATOM) + text(only), _ATOM
            case s.Call() | s.Display():
                start, end = self.opening(node)
                lone = "," if isinstance(node, s.Display) and node.kind == "tuple" and len(node.items) == 1 else ""
                return f"{start}{', '.join(self.items(node))}{lone}{end}", _ATOM
            case s.Attribute(value, name):
                return f"{text(value, _ATOM + isinstance(value, s.Number))}.{name}", _ATOM
            case s.Subscript(value, index):
                single = isinstance(index, s.Display) and index.kind == "tuple" and len(index.items) == 1
                return f"{text(value, _ATOM)}[{self.items(index)[0] + ',' if single else self.bare(index)}]", _ATOM
            case s.Slice(bounds):
                return ":".join("" if each == s.NONE else text(each, _CHOICE + 1) for each in bounds), _ATOM
            case s.Starred(value, stars):
                return stars + text(value, _COMPARE + 1), _ATOM
            case s.Clause(target, iterable, conditions):
                tests = "".join(f" if {text(each, _CHOICE + 1)}" for each in conditions)
                return f"for {self.bare(target)} in {text(iterable, _CHOICE + 1)}{tests}", _ATOM
            case s.Comprehension(kind, element, clauses):
                inside = " ".join((self._pair(element) if kind == "dict" else text(element), *map(text, clauses)))
                return _BRACKETS[kind][0] + inside + _BRACKETS[kind][1], _ATOM
            case s.Walrus(target, value):
                return f"({text(target)} := {text(value)})", _ATOM
            case s.Verbatim(kind, pieces, parts):
                inner = (text(each, 0 if kind == "lambda" else _ATOM) for each in parts)
                return _woven(pieces, inner), _LAMBDA if kind == "lambda" else _ATOM
        raise TypeError(f"{node!r} has no text")


def _woven(outer: Iterable[str], inner: Iterable[str]) -> str:
    between = iter(inner)
    return "".join(piece + next(between, "") for piece in outer)
