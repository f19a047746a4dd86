"""A Python file: its text, checked against Python's grammar and our limits."""

import ast
import io
import sys
import tokenize
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from fuzzy_runtime.generated.sources import digest

from ...problems import Problem, TranspileError

MOST_BYTES = 2_000_000
# Of operations inside each other in one statement. libcst needs time that grows with its square.
MOST_DEPTH = 1_000
MOST_BRACKETS = 100


@dataclass(frozen=True, eq=False)
class Source:
    path: Path
    text: str  # With "\n" ending each line.
    digest: str

    @classmethod
    def read(cls, path: Path) -> "Source":
        try:
            with path.open("rb") as file:
                data = file.read(MOST_BYTES + 1)
        except OSError as error:
            remedy = "Give the path of the model's .py file."
            raise TranspileError(Problem(str(path), f"cannot be read: {error.strerror}", remedy)) from None
        if len(data) > MOST_BYTES:
            remedy = "Move large tables to a data file, or split the model into modules."
            raise TranspileError(Problem(str(path), f"is larger than the limit of {MOST_BYTES:,} bytes", remedy))
        return cls(path, _decoded(data, path).replace("\r\n", "\n").replace("\r", "\n"), digest(data))

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")  # Not splitlines, which also splits at form feeds.

    def problem(self, line: int, column: int, message: str, remedy: str, severity: str = "error") -> Problem:
        text = self.lines[line - 1] if 0 < line <= len(self.lines) else ""
        return Problem(str(self.path), message, remedy, line, column, text, severity)

    @cached_property
    def tree(self) -> ast.Module:
        """Python's own parse, which unlike libcst's names the right line, and is quick on large libraries."""
        try:
            # With more room than this, Python's compiler overflows the C stack instead of refusing.
            with warnings.catch_warnings(), recursion_room(1_000):
                warnings.simplefilter("ignore")
                compile(self.text, str(self.path), "exec", dont_inherit=True)
                return ast.parse(self.text)
        except (SyntaxError, ValueError) as error:
            line, column = getattr(error, "lineno", 0) or 0, getattr(error, "offset", 1) or 1
            message = getattr(error, "msg", str(error))
            raise TranspileError(
                self.problem(line, column, message, "Correct it, so that Python can run it.")
            ) from None
        except (RecursionError, MemoryError):
            raise TranspileError(self._too_deep(self.lines.index(max(self.lines, key=len)) + 1)) from None

    def check_nesting(self, function: ast.FunctionDef) -> None:
        stack: list[tuple[ast.AST, int]] = [(function, 0)]
        while stack:
            node, depth = stack.pop()
            if depth > MOST_DEPTH and isinstance(node, ast.expr | ast.stmt):
                raise TranspileError(self._too_deep(node.lineno))
            stack += [(child, depth + 1) for child in ast.iter_child_nodes(node)]
        text = "\n".join(self.lines[function.lineno - 1 : function.end_lineno]).lstrip()
        if sum(map(text.count, "([{")) > MOST_BRACKETS:
            depth = 0
            for token in tokenize.generate_tokens(io.StringIO(text).readline):
                depth += (token.type == tokenize.OP) * ((token.string in "([{") - (token.string in ")]}"))
                if depth > MOST_BRACKETS:
                    raise TranspileError(self._too_deep(function.lineno + token.start[0] - 1))

    def _too_deep(self, line: int) -> Problem:
        message = f"this is nested past the limit of {MOST_DEPTH:,} operations or {MOST_BRACKETS} brackets"
        return self.problem(line, 1, message, "Split it into several statements, or use a loop.")


@contextmanager
def recursion_room(frames: int) -> Iterator[None]:
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(sum(1 for _ in traceback.walk_stack(None)) + frames)
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)


def _decoded(data: bytes, path: Path) -> str:
    remedy = "Save it as UTF-8, or name its encoding on the first line, as in: # coding: cp1252"
    if data.startswith((b"\xff\xfe", b"\xfe\xff")) or b"\0" in data:
        raise TranspileError(Problem(str(path), "is UTF-16 or binary, which Python cannot run", "Save it as UTF-8."))
    try:
        encoding, _ = tokenize.detect_encoding(iter(data.splitlines(keepends=True)).__next__)
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        text = data.split(b"\n")[line - 1].decode(errors="replace")
        raise TranspileError(Problem(str(path), f"this line is not {error.encoding}", remedy, line, 1, text)) from None
    except (SyntaxError, LookupError) as error:
        raise TranspileError(Problem(str(path), f"cannot be decoded: {error}", remedy, 1)) from None
