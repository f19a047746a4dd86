"""The generated module's copy of the model."""

import ast
import re
import unicodedata
from collections.abc import Mapping

from ...problems import TranspileError
from ..read.scopes import module_level_uses
from ..read.source import Source

_WORD = re.compile(r"[^\W\d]\w*")


def renamed_copy(source: Source, originals: Mapping[str, str]) -> list[str]:
    """The model line for line, where only the transpiled functions have other names."""
    lines = source.text.rstrip("\n").split("\n")
    edits = set()
    for node in module_level_uses(source.tree, set(originals)):
        line = lines[node.lineno - 1]
        start = len(line.encode()[: node.col_offset].decode(errors="ignore"))
        words = [(word, unicodedata.normalize("NFKC", word[0])) for word in _WORD.finditer(line, start)]
        if isinstance(node, ast.Global):
            words = [each for each in words[: len(node.names) + 1] if each[1] in originals]
        else:
            words = words[1:2] if isinstance(node, ast.FunctionDef) else words[:1]
        if not words or words[0][1] not in originals:
            message = "a use of a transpiled function cannot be located, as happens in a many-line f-string"
            raise TranspileError(source.problem(node.lineno, 1, message, "Call the function on a line of its own."))
        edits |= {(node.lineno - 1, *word.span(), originals[name]) for word, name in words}
    for at, start, end, name in sorted(edits, reverse=True):
        lines[at] = lines[at][:start] + name + lines[at][end:]
    # On a later line these two mean nothing, and linters say so.
    for at, line in enumerate(lines[:2]):
        if line.startswith("#!") or re.match(r"\s*#.*coding[:=]", line):
            lines[at] = ""
    return lines
