"""What stops expansion."""

from dataclasses import dataclass
from typing import NamedTuple

from ..ir.syntax import Statement
from ..read.source import Source
from .values import Value


class Obstacle(NamedTuple):
    source: Source
    line: int
    column: int
    what: str
    compiled: str = ""  # The dotted name of a compiled function that was given a measured value.

    def __str__(self) -> str:
        return f"{self.source.path.name}:{self.line}: {self.what}"


@dataclass
class LeftToTracing(Statement):
    """Stands for code that is left to the traced form."""

    obstacles: list[Obstacle]
    total: bool = False  # It makes the whole function traced, even from inside a branch.


class Unsupported(Exception):
    """The statement cannot be expanded. `causes` are the obstacles inside a helper that it calls."""

    def __init__(
        self, what: str, *, at: tuple[int, int] | None = None, compiled: str = "", causes: tuple[Obstacle, ...] = ()
    ) -> None:
        super().__init__(what)
        self.what, self.at, self.compiled, self.causes = what, at, compiled, causes


class Whole(Unsupported):
    """An obstacle that concerns the whole function, such as recursion or size."""


class NotNumbers(Exception):
    """These inputs are used as no float can be: as a count, a key, a table. So they are options."""

    def __init__(self, mask: int, what: str, *, derived: bool) -> None:
        super().__init__(what)
        self.mask, self.what = mask, what
        self.derived = derived  # The same holds for all that they were computed from, as for a count.
        self.values: list[Value | None] = []  # In a helper, what its caller gave for each input.
