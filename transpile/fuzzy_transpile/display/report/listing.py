"""The model's statements, each beside the generated lines that came from it."""

import ast
import re
import textwrap
from dataclasses import dataclass, field

from ...compiler.header import copy_lines
from ...compiler.read.source import Source

_QUOTE = re.compile(r"\s*# (.+?\.\w+):(\d+)(?:  (.*))?")


@dataclass
class Row:
    source: list[tuple[str, str]] = field(default_factory=list)  # Each line's place and text.
    generated: list[tuple[int, str]] = field(default_factory=list)  # Each line's number and text.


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
        if not (quote := _QUOTE.fullmatch(line)):
            rows[-1].generated += [(number, line)] * bool(line.strip())
            continue
        file, at = quote[1], int(quote[2])
        if rows[-1].generated:
            comments: list[
                tuple[str, str]
            ] = []  # The model's own, which stand above the statement that they belong to.
            while rows[-1].generated[-1][1].startswith(line[: line.index("#") + 1]) and len(rows[-1].generated) > 1:
                comments.insert(0, ("", rows[-1].generated.pop()[1].strip()))
            rows.append(Row(comments))
        # The model's own file is the authority on what its line says.
        own = file == source.path.name and 0 < at <= len(source.lines)
        rows[-1].source.append((str(at) if own else f"{file}:{at}", source.lines[at - 1] if own else quote[3] or ""))
    texts = iter(textwrap.dedent("\n".join(text for row in rows for place, text in row.source if place)).split("\n"))
    for row in rows:
        row.source = [(place, next(texts) if place else text) for place, text in row.source]
    return rows


def reasons_for_tracing(code: str, function: str) -> list[str]:
    """What the generated module's header says of the function."""
    found = re.search(rf"^# {re.escape(function)}: .*(\n#  +.*)*", code, re.MULTILINE)
    return [line.lstrip("# ") for line in found[0].split("\n")] if found else []
