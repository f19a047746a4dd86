"""A TOML file that can say on which line a key stands."""

import codecs
import re
import tomllib
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .problems import Problem, TranspileError, suggestion

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_HINTS = {
    r"[“”‘’]": "Use straight quotes.",
    r"[−–]": "Use the keyboard's minus sign.",
    r"=\s*-?\d+,\d": "Write decimals with a point.",
    r"=\s*-?\.\d|\d\.(?!\d)": "Write a digit on each side of a decimal point, as in 0.5 and 5.0.",
    r"=\s*[\d.]+\s*(%|ppm)": 'Put a relative amount in quotes, as in "0.5%".',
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
        try:
            text = data.decode(next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig"))
        except UnicodeDecodeError as error:
            # A code page cannot be told for certain, and a unit such as µm must not be guessed.
            line = data.count(b"\n", 0, error.start) + 1
            shown = data.split(b"\n")[line - 1].decode(errors="replace")
            raise TranspileError(
                Problem(str(path), "this line is not UTF-8", "Save the file as UTF-8.", line, 1, shown)
            ) from None
        if "\0" in text:
            raise TranspileError(
                Problem(str(path), "is binary, or UTF-16 with no byte-order mark", "Save it as UTF-8.")
            )
        lines = re.split(r"\r\n|\r|\n", text.rstrip("\x1a"))
        try:
            return cls(path, lines, tomllib.loads("\n".join(lines)))
        except (ValueError, RecursionError) as error:
            message, _, place = str(error).partition(" (at ")
            line, column = map(int, re.findall(r"\d+", place) or (len(lines), 1))
            shown = lines[line - 1]
            hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, shown.partition("#")[0])), "")
            remedy = hint or "Correct the TOML there."
            raise TranspileError(
                Problem(str(path), f"not valid TOML: {message}", remedy, line, column, shown)
            ) from None

    def error(self, keys: Iterable[str], message: str, remedy: str = "") -> TranspileError:
        """An error at the last of these nested keys that can be found."""
        line, column = 0, 0
        for key in keys:
            pattern = re.compile(rf"(?:^|[\s\[{{,.])([\"']?{re.escape(key)}[\"']?)\s*[=.\]]")
            for at in range(max(line - 1, 0), len(self.lines)):
                if found := pattern.search(self.lines[at].partition("#")[0], column if at == line - 1 else 0):
                    line, column = at + 1, found.start(1) + 1
                    break
        return TranspileError(
            Problem(str(self.path), message, remedy, line, column, self.lines[line - 1] if line else "")
        )

    def table(self, keys: tuple[str, ...], known: Collection[str] | None = None) -> dict[str, Any]:
        """The table under these keys, which may hold only the `known` ones. It is empty if it is not there."""
        found: Any = self.content
        for at, key in enumerate(keys, 1):
            found = found.get(key, {})
            if not isinstance(found, dict):
                raise self.error(keys[:at], f"{key} must be a table", f"Write {key} = {{ ... }}, or a [section].")
        for key in found if known is not None else ():
            if key not in known:  # type: ignore[operator]
                raise self.error((*keys, key), f"unknown key {key}", suggestion(key, known or (), "keys"))
        return dict(found)
