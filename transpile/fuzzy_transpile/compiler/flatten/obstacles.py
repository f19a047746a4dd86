"""What stops expansion."""

from dataclasses import dataclass
from typing import NamedTuple

from ..ir import syntax as s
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


@dataclass(eq=False, repr=False)
class LeftToTracing(s.Raise):
    """A gap in expanded code. It raises, and the traced form takes over."""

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


def certain_gaps(block: s.Block) -> list[LeftToTracing]:
    """The gaps that no `if` guards, and those that count wherever they are."""
    found = [statement for statement in block if isinstance(statement, LeftToTracing)]
    for statement in block:
        for inner in s.blocks_of(statement):
            is_guarded = isinstance(statement, s.If)
            found += [gap for gap in all_gaps(inner) if gap.total] if is_guarded else certain_gaps(inner)
    return found


def all_gaps(block: s.Block) -> list[LeftToTracing]:
    return [statement for statement in s.statements_in(block) if isinstance(statement, LeftToTracing)]
