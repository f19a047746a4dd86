"""What an audit finds."""

from dataclasses import dataclass, field
from typing import Any

PROVED, SYMPY, NUMERIC, UNCHECKED = "proved", "checked against sympy", "checked numerically", "not checked"
# These warnings say how a result was found, or how well an input is known. Any other puts the interval in doubt.
_NOTES = (
    "come from finite differences",
    "second-order term is only bounded from above",
    "leave-one-out coverage",
    "are all equal, so they show no random error",
    "degrees of freedom, past its 95 % point",
    "is correlated, so its",
    "so their scatter is left out",
)


def is_note(warning: str) -> bool:
    return any(words in warning for words in _NOTES)


@dataclass(frozen=True)
class Failure:
    function: str
    quantity: str  # "d²power/dv dr", "the value of power", ...
    point: dict[str, Any]
    expected: float | str
    found: float | str
    where: str  # The generated function that gave `found`.


@dataclass(frozen=True)
class Branch:
    file: str
    line: int
    text: str
    outcome: str
    lines: tuple[int, ...] = ()  # Those that it leads to.


@dataclass
class Verdict:
    """On one function. `status` says how it was checked, and `failures` what that showed."""

    name: str
    form: str
    status: str = UNCHECKED
    points: int = 0
    paths: int = 0
    failures: list[Failure] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # What rules out a pass, though it shows no wrong formula.
    not_reached: list[Branch] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        return self.status != UNCHECKED and not self.failures and not self.doubts

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
