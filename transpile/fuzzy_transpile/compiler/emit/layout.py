"""Breaking long lines."""

from collections.abc import Sequence

WIDTH = 110
INDENT = "    "


def bracketed(start: str, items: Sequence[str], end: str, indent: str, *, optional: bool = False) -> list[str]:
    """The items between brackets, on one line if they fit. There, `optional` brackets are left out."""
    line = f"{indent}{start[: len(start) - optional]}{', '.join(items)}{end[optional:]}"
    if len(line) <= WIDTH or not items:
        return [line]
    return [indent + start, *(indent + INDENT + each for each in filled(items, len(indent + INDENT))), indent + end]


def filled(items: Sequence[str], margin: int) -> list[str]:
    """Lines of items, each followed by a comma."""
    lines = [""]
    for item in items:
        if lines[-1] and margin + len(lines[-1] + item) + 2 > WIDTH:
            lines.append("")
        lines[-1] += f" {item}," if lines[-1] else f"{item},"
    return lines


def summed(start: str, terms: Sequence[str], indent: str, end: str = "") -> list[str]:
    """Terms that carry their own signs: on one line if they fit, and otherwise one to a line."""
    joined = " ".join(terms)
    line = f"{indent}{start}({joined}){end}" if end else f"{indent}{start}{joined}"
    if len(line) <= WIDTH or len(terms) == 1:
        return [line]
    return [f"{indent}{start}(", *(indent + INDENT + term for term in terms), f"{indent}){end}"]
