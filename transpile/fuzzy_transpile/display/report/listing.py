"""The model's statements, each beside the generated lines that came from it."""

import ast
import re
import textwrap
from dataclasses import dataclass, field

from ...compiler.header import copy_lines
from ...compiler.read.source import Source

_QUOTE = re.compile(r"\s*# (.+?\.\w+):(\d+)(?:  (.*)|, continued)?")
_HEADINGS = (
    *("Sensitivity coefficients", "Second derivatives", "Decisions"),
    *("The derivatives that the loop starts with", "The chain rule", "For the next pass"),
)
_SECTION = re.compile(rf"\s*# ((?:{'|'.join(_HEADINGS)})(?:[,:].*)?)")


@dataclass
class Row:
    source: list[tuple[str, str]] = field(default_factory=list)  # Each line's place and text.
    generated: list[tuple[int, str]] = field(default_factory=list)  # Each line's number and text.
    section: str = ""  # The heading of a part that belongs to no one statement, where this row starts one.


@dataclass
class Listing:
    title: str
    rows: list[Row]


def listings(source: Source, code: str, function: str) -> list[Listing]:
    """The function's derivatives, its helpers', and its interval. A traced function has none."""
    try:
        body = ast.parse(code).body
    except (SyntaxError, ValueError):
        return []
    copy, lines = copy_lines(code), code.split("\n")
    defined = {each.name: each for each in body if isinstance(each, ast.FunctionDef) and each.lineno not in copy}

    def named_in(node: ast.AST) -> list[str]:
        return [each.id for each in ast.walk(node) if isinstance(each, ast.Name) and each.id in defined]

    declared = defined[function].decorator_list if function in defined else []
    wanted = [name for each in declared for name in named_in(each)]
    order = wanted[:1]
    for name in order:
        order += [each for each in dict.fromkeys(named_in(defined[name])) if each not in (*order, function)]
    return [
        Listing(ast.get_docstring(defined[name]) or name, _rows(source, lines, defined[name]))
        for name in (*order, *wanted[1:])
    ]


def _rows(source: Source, lines: list[str], definition: ast.FunctionDef) -> list[Row]:
    rows = [Row()]
    for number in range(definition.lineno, (definition.end_lineno or 0) + 1):
        line = lines[number - 1]
        if section := _SECTION.fullmatch(line):
            rows.append(Row(section=section[1]))
        elif quote := _QUOTE.fullmatch(line):
            if rows[-1].generated:
                rows.append(Row(_comments_above(rows[-1], line)))
            rows[-1].source.append(_quoted(source, quote))
        elif line.strip():
            rows[-1].generated.append((number, line))
    texts = iter(textwrap.dedent("\n".join(text for row in rows for place, text in row.source if place)).split("\n"))
    for row in rows:
        row.source = [(place, next(texts) if place else text) for place, text in row.source]
    return rows


def _comments_above(previous: Row, quote: str) -> list[tuple[str, str]]:
    """Take the model's own comments from the end of a row: they belong to the statement that is quoted next."""
    start = quote[: quote.index("#") + 1]
    comments: list[tuple[str, str]] = []
    while len(previous.generated) > 1 and previous.generated[-1][1].startswith(start):
        comments.insert(0, ("", previous.generated.pop()[1].strip()))
    return comments


def _quoted(source: Source, quote: re.Match[str]) -> tuple[str, str]:
    """A line's place and text. The model's own file is the authority on what its line says."""
    file, at = quote[1], int(quote[2])
    if file == source.path.name and 0 < at <= len(source.lines):
        return str(at), source.lines[at - 1]
    return f"{file}:{at}", quote[3] or ""


def reasons_for_tracing(code: str, function: str) -> list[str]:
    """What the generated module's header says of the function."""
    found = re.search(rf"^# {re.escape(function)}: .*(\n#  +.*)*", code, re.MULTILINE)
    return [line.lstrip("# ") for line in found[0].split("\n")] if found else []


def legend(code: str) -> str:
    """The generated module's own explanation of its names."""
    found = re.search(r"^# -+ The derivatives -+\n((?:#.*\n)*)", code, re.MULTILINE)
    return " ".join(line.lstrip("# ") for line in found[1].splitlines()) if found else ""
