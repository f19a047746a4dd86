"""Problems in the user's files, each with its place and its remedy."""

import difflib
from collections.abc import Collection
from typing import NamedTuple


class Problem(NamedTuple):
    file: str
    message: str
    remedy: str = ""
    line: int = 0  # 0 where the problem is the whole file's
    column: int = 1
    text: str = ""  # the line itself
    severity: str = "error"

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}:{self.column}" if self.line else self.file
        quoted = self.text.strip()
        quoted = quoted if len(quoted) <= 200 else quoted[:200] + " ..."
        lines = [f"{place}: {self.severity}: {self.message}", quoted and f"    {quoted}", self.remedy]
        return "\n".join(printable(line) for line in lines if line)


class TranspileError(Exception):
    """Bad input, or a model that is refused. `problems` lists all that was found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def printable(text: str) -> str:
    """The user's text on one line, with nothing in it that a terminal or a parser would act on."""
    return "".join(c if c.isprintable() else " " if c == "\t" else ascii(c)[1:-1] for c in text)


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(word: str, known: Collection[str], what: str) -> str:
    close = [each for each in known if each.lower() == word.lower()] or difflib.get_close_matches(word, known, n=1)
    return f"Did you mean {close[0]}?" if close else f"The {what} are: {', '.join(known) or 'none'}."
