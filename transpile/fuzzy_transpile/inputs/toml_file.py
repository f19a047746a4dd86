"""A TOML file that can say on which line a key stands."""

import bisect
import codecs
import functools
import json
import operator
import re
import tomllib
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..problems import Problem, TranspileError, suggestion

Keys = tuple[str | int, ...]  # The way to an entry: keys of tables, and positions in lists.

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_UNDECODED = re.compile("[\udc80-\udcff]")
# ‰ ° ± µ and · are the same byte in the European code pages of Windows, and m² and m³ can be nothing else.
_UNIT_SIGN = re.compile(
    "(?<![\udc80-\udcff])(?:[\udc89\udcb0\udcb1\udcb5\udcb7]|(?<=[ms])[\udcb2\udcb3](?![a-z]))(?![\udc80-\udcff])"
)
_STATEMENT = re.compile(r"""\s*(\[+\s*[\w"'-][^\]]*\]+\s*(#.*)?$|[\w"'-][^=]*=)""")  # It may start a header or a key.
_HINTS = {
    _UNDECODED.pattern: "Save the file as UTF-8.",
    r"^\s*```": "Remove the lines of ``` around the text.",
    r"[“”‘’]": "Use straight quotes.",
    r"[−–]": "Use the keyboard's minus sign.",
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*-?\.\d|\d\.(?!\d)": "Write a digit on each side of a decimal point, as in 0.5 and 5.0.",
    r"=\s*[\d.]+\s*(%|ppm)": 'Put a relative amount in quotes, as in "0.5%".',
    r"=\s*-?[\d.]+(e-?\d+)?\s*[^\W\d]|=\s*-?[\d.]+\s*°": 'Put a number with a unit in quotes, as in "45 mg".',
    r"\\": "Write a path with /, or in 'single quotes'.",
    r"^\s*[^\s\"'=]*[^\x00-\x7f][^=]*=": 'Put a name that is not ASCII in quotes, as in "θ" = ...',
    "\xa0": "Replace the no-break space with a plain one.",
}


@dataclass(frozen=True)
class TomlFile:
    path: Path
    lines: list[str]
    content: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> "TomlFile":
        data = path.read_bytes()
        encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
        try:
            text = data.decode(encoding, "surrogateescape")
        except UnicodeDecodeError:
            raise TranspileError(Problem(str(path), f"is not text in {encoding}", "Save it as UTF-8.")) from None
        text = _UNIT_SIGN.sub(lambda found: found[0].encode(errors="surrogateescape").decode("cp1252"), text)
        if "\0" in text:
            raise TranspileError(
                Problem(str(path), "is binary, or UTF-16 with no byte-order mark", "Save it as UTF-8.")
            )
        lines = re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
        try:
            content = tomllib.loads("\n".join(lines))
        except (ValueError, RecursionError) as error:
            message, _, place = str(error).partition(" (at ")
            line, column = map(int, re.findall(r"\d+", place) or (len(lines), 1))
            shown = lines[line - 1]
            hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, shown.partition("#")[0])), "")
            remedy = hint or "Correct the TOML there."
            raise TranspileError(
                Problem(str(path), f"not valid TOML: {message}", remedy, line, column, shown)
            ) from None
        # Any other byte of a code page does no harm in a comment, but must not be guessed in a unit or a name.
        if _UNDECODED.search(json.dumps(content, ensure_ascii=False, default=str)):
            numbers = [at for at, each in enumerate(lines) if _UNDECODED.search(each)]
            at = min(numbers, key=lambda at: not _UNDECODED.search(lines[at].partition("#")[0]))
            problem = Problem(str(path), "this line is not UTF-8", "Save the file as UTF-8.", at + 1, 1, lines[at])
            raise TranspileError(problem)
        return cls(path, lines, content)

    def error(self, keys: Iterable[str | int], message: str, remedy: str = "") -> TranspileError:
        """An error at the last of these nested keys that can be found."""
        line, column = self._place(_existing(self.content, tuple(keys)))
        return TranspileError(
            Problem(str(self.path), message, remedy, line, column, self.lines[line - 1] if line else "")
        )

    def _place(self, keys: Keys) -> tuple[int, int]:
        """The line and the column of a key. The parser finds its statement, since other tables have keys like it."""
        if not keys:
            return 0, 0
        starts = [at for at, each in enumerate(self.lines) if _STATEMENT.match(each)]
        ends = [*starts, len(self.lines)]
        after = bisect.bisect_left(range(len(ends)), True, key=lambda at: self._has(keys, ends[at:]))
        first = next((at for at in reversed(starts[:after]) if self._parsed(at) is not None), 0)
        line, column = first + 1, 0
        for key in keys:
            if isinstance(key, int):  # Past the earlier tables of a list that is written in one statement.
                patterns = [r"(?:^|[\[,])\s*(\{)"] * (key + 1)
            else:
                patterns = [rf"(?:^|[\s\[{{,.])([\"']?{re.escape(key)}[\"']?)\s*[=.\]]"]
            for pattern in map(re.compile, patterns):
                for at in range(line - 1, ends[after]):
                    if found := pattern.search(self.lines[at].partition("#")[0], column if at == line - 1 else 0):
                        line, column = at + 1, found.start(1) + 1
                        break
        return line, max(column, 1)

    def _has(self, keys: Keys, ends: list[int]) -> bool:
        """Whether the file has these keys above the first of `ends` that does not cut a statement in two."""
        return _existing(next(each for each in map(self._parsed, ends) if each is not None), keys) == keys

    def _parsed(self, end: int) -> dict[str, Any] | None:
        try:
            return tomllib.loads("\n".join(self.lines[:end]))
        except ValueError:
            return None

    def at(self, keys: Keys) -> Any:
        return functools.reduce(operator.getitem, keys, self.content)  # type: ignore[arg-type]

    def table(self, keys: Keys, known: Collection[str] | None = None) -> dict[str, Any]:
        """The table under these keys, which may hold only the `known` ones. It is empty if it is not there."""
        found = self.at(keys) if _existing(self.content, keys) == keys else {}
        if not isinstance(found, dict):
            raise self.error(keys, f"{keys[-1]} must be a table", f"Write {keys[-1]} = {{ ... }}, or a [section].")
        for key in found:
            if known is not None and key not in known:
                raise self.error((*keys, key), f"unknown key {key}", suggestion(key, known, "keys"))
        return dict(found)


def flattened(given: Any) -> list[Any]:
    """All that is in nested lists."""
    return [leaf for each in given for leaf in flattened(each)] if isinstance(given, list) else [given]


def _existing(content: Any, keys: Keys) -> Keys:
    """As many of the nested keys as are there."""
    for count, key in enumerate(keys):
        if key not in (
            range(len(content)) if isinstance(content, list) else content if isinstance(content, dict) else ()
        ):
            return keys[:count]
        content = content[key]
    return keys
