"""Breaking long lines. What is carried over stands under the start of what it continues, as in a printed formula."""

from collections.abc import Sequence

WIDTH = 120
INDENT = "    "
_DEEPEST_MARGIN = 56  # Beyond this, lines that stood under their bracket would have little room left.


def bracketed(start: str, items: Sequence[str], end: str, indent: str, *, optional: bool = False) -> list[str]:
    """The items between brackets, on one line if they fit. There, `optional` brackets are left out."""
    opening, closing = (start[:-1], end[1:]) if optional else (start, end)
    line = f"{indent}{opening}{', '.join(items)}{closing}"
    if len(line) <= WIDTH or not items:
        return [line]
    return _filled(start, [*(f"{item}," for item in items[:-1]), items[-1] + end], indent)


def summed(start: str, terms: Sequence[str], indent: str, end: str = "") -> list[str]:
    """Terms that carry their own signs. `end` applies to their whole sum."""
    joined = " ".join(terms)
    line = f"{indent}{start}({joined}){end}" if end else f"{indent}{start}{joined}"
    if len(line) <= WIDTH or len(terms) == 1:
        return [line]
    return _filled(f"{start}(", [*terms[:-1], f"{terms[-1]}){end}"], indent)


def _filled(start: str, pieces: Sequence[str], indent: str) -> list[str]:
    lines, margin = [indent + start], " " * len(indent + start)
    if len(margin) > _DEEPEST_MARGIN:
        lines.append(margin := indent + INDENT * 2)
    for at, piece in enumerate(pieces):
        if at and len(lines[-1]) + 1 + len(piece) > WIDTH:
            lines.append(margin + piece)
        else:
            lines[-1] += f" {piece}" if at else piece
    return lines
