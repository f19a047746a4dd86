"""What a user may state about a table, where the file itself does not settle it."""

import argparse
import codecs
from collections.abc import Sequence
from dataclasses import dataclass

KEYS = ("encoding", "separator", "decimal", "sheet", "skip")
_WORDS = {"point": ".", "comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class Form:
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    skip: Sequence[int] = ()  # Lines to leave out, counted from 1.
    in_toml: bool = False  # Whether these are stated as keys of an inputs file, or as flags.

    def __post_init__(self) -> None:
        for key in KEYS[:-1]:
            if not isinstance(stated := getattr(self, key), str | None):
                raise ValueError(f"{key} must be a text, not {stated!r}")
            if key in ("separator", "decimal") and stated in _WORDS:
                object.__setattr__(self, key, _WORDS[stated])
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal is point or comma, not {self.decimal!r}")
        if self.separator is not None and (len(self.separator) != 1 or self.separator in '"\r\n.+-e0123456789'):
            raise ValueError(f"separator is comma, semicolon, tab, space or a sign such as |, not {self.separator!r}")
        if not isinstance(self.skip, list | tuple) or any(type(line) is not int or line < 1 for line in self.skip):
            raise ValueError(f"skip lists the numbers of lines, such as [2], not {self.skip!r}")
        try:
            "".encode(codecs.lookup("utf-8" if self.encoding is None else self.encoding).name)
        except (LookupError, ValueError):
            raise ValueError(f"encoding {self.encoding!r} is unknown. Examples: utf-8, cp1252, cp1251") from None

    def option(self, key: str, value: str | int) -> str:
        """How this user would state it, for a message."""
        if self.in_toml:
            return f"{key} = [{value}]" if key == "skip" else f'{key} = "{value}"'
        return f'--{key} "{value}"' if " " in str(value) else f"--{key} {value}"

    @staticmethod
    def add_flags(to: argparse.ArgumentParser) -> None:
        group = to.add_argument_group("the table's form", "These are needed only where a message asks for one.")
        group.add_argument("--encoding", metavar="NAME", help="such as cp1252")
        group.add_argument("--separator", metavar="SIGN", help="comma, semicolon, tab, space or another sign")
        group.add_argument("--decimal", metavar="{point,comma}", help="the other mark then groups thousands")
        group.add_argument("--sheet", metavar="NAME", help="of an .xlsx file")
        group.add_argument(
            "--skip", type=int, nargs="+", action="extend", default=[], metavar="LINE", help="leave out these lines"
        )

    @classmethod
    def from_flags(cls, parser: argparse.ArgumentParser, given: argparse.Namespace) -> "Form":
        try:
            return cls(**{key: getattr(given, key) for key in KEYS})
        except ValueError as error:
            parser.error(f"--{error}")
