"""Words for the intermediate values that the model leaves unnamed."""

import re

from ..ir import syntax as s

_LONGEST = 22
_POWERS = {2: "{}_squared", 3: "{}_cubed"}
_WORDS = {"*": "times", "/": "over", "**": "to", "%": "mod", "//": "div", 1: "plus", -1: "minus"}


def word(text: object) -> str:
    """The part of a text that may stand in a name."""
    return re.sub("_+", "_", "".join(c if f"_{c}".isidentifier() and c.isascii() else "_" for c in str(text))).strip(
        "_"
    )


def kind_of(node: s.Expr) -> str:
    if isinstance(node, s.Binary):
        return {"*": "product", "/": "ratio", "**": "power"}.get(node.operator, "part")
    return "bracket" if isinstance(node, s.Sum) else "part"


def described(node: s.Expr) -> str | None:
    """A name that says what the expression computes, such as `p_over_T`, if a short one does."""
    text = _description(node, depth=0)
    if text and text[0].isdigit():
        text = "one" + text[1:] if text.startswith("1_") else None
    longest = 2 * _LONGEST if isinstance(node, s.Call) else _LONGEST
    return text if text and len(text) <= longest else None


def _description(node: s.Expr, depth: int) -> str | None:
    if depth > 2:
        return None

    def inner(part: s.Expr) -> str | None:
        return _description(part, depth + 1)

    def infix(left: s.Expr, operator: str | int, right: s.Expr) -> str | None:
        a, b = inner(left), inner(right)
        # Without brackets, `a_plus_b_times_c` could mislead.
        grouped = any(isinstance(side, s.Sum) for side in (left, right)) or (
            operator == "/" and isinstance(right, s.Binary)
        )
        return f"{a}_{_WORDS[operator]}_{b}" if a and b and not grouped and operator in _WORDS else None

    match node:
        case s.Name(own) | s.Attribute(_, own):
            return own.strip("_")
        case s.Outer(text):
            return text.rpartition(".")[2].strip("_")
        case s.Temp(pattern, ()):
            return pattern
        case s.Number(value):
            return str(int(value)) if value < 1e4 and value == int(value) else None
        case s.Constant(str(text)):
            return word(text)
        case s.Unary("-", operand):
            return (name := inner(operand)) and f"minus_{name}"
        case s.Binary(base, "**", s.Number(2 | 3 as power)):
            return None if isinstance(base, s.Sum) else (name := inner(base)) and _POWERS[int(power)].format(name)
        case s.Binary(s.Number(), "*", other) | s.Binary(other, "*", s.Number()):
            return None if isinstance(other, s.Sum) else (name := inner(other)) and f"scaled_{name}"
        case s.Binary(left, operator, right):
            return infix(left, operator, right)
        case s.Sum((left, right), (_, sign)) if not (left.children() or right.children()):
            return infix(left, sign, right)
        case s.Subscript(table, index):
            return (a := inner(table)) and (b := inner(index)) and f"{a}_{b}"
        case s.Call(function, arguments) if (name := inner(function)) and name.isidentifier():
            argument = inner(arguments[0]) if len(arguments) == 1 else None
            if argument and len(name) <= 7 and len(name) + len(argument) < _LONGEST:
                return f"{name}_{argument}"
            return None if depth else {"sqrt": "root", "exp": "exponential", "abs": "magnitude"}.get(name, name)
    return None
