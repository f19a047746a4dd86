"""A TOML file that can say on which line a key stands."""

import codecs
import json
import re
import tomllib
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..problems import Problem, TranspileError, suggestion

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF16_LE: "utf-16", codecs.BOM_UTF16_BE: "utf-16"}
_UNDECODED = re.compile("[\udc80-\udcff]")
# ‰ ° ± µ and · are the same byte in the European code pages of Windows, and m² and m³ can be nothing else.
_UNIT_SIGN = re.compile(
    "(?<![\udc80-\udcff])(?:[\udc89\udcb0\udcb1\udcb5\udcb7]|(?<=[ms])[\udcb2\udcb3](?![a-z]))(?![\udc80-\udcff])"
)
_HINTS = {
    _UNDECODED.pattern: "Save the file as UTF-8.",
    r"^\s*```": "Remove the lines of ``` around the text.",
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
