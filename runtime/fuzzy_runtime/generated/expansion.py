"""The expanded code of one function, and the layout of what it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ..structure import Route


@dataclass(frozen=True)
class Expansion:
    """Only generated code makes one.

    `derivatives` takes the model's parameters by position, then the half-width of each input in `reaches`. It returns
    the value, then each output's derivatives, and last, if it has `reaches`, whether a decision is open.

    `outputs` marks with an x each derivative that is returned, and with a dot each that is always 0. Its first word is
    the gradient. The others are the Hessian's rows, each from the diagonal on. Dots at an end are left out.

    `interval` takes that tuple and (Δ₀, σ, D) for each of `inputs`. For each of `outputs` it returns Δ₀, σ and the
    weight of each input.
    """

    derivatives: Callable[..., tuple[Any, ...]]
    interval: Callable[..., tuple[tuple[float, ...], ...]]
    inputs: Sequence[str]
    outputs: Mapping[Route, Any]
    reaches: Sequence[str] = ()  # The inputs that a decision depends on.
    rounds: bool = False  # A staircase, such as `round`, may reach an output other than as an index or a test.
    uses_numpy: bool = False  # Its arithmetic may be numpy's, which warns where Python's raises.
    # For batches. The variables whose statements are the model's own and can raise, or None if that is not known;
    # and the lists that are only appended to and then summed.
    may_raise: Sequence[str] | None = None
    running_sums: Sequence[str] = ()
    # Format 1 lists the derivatives by name ("v", "v r"). With `edges`, it has decisions but cannot tell which are
    # open, and returns one more item.
    edges: bool = False
    kernels: dict[object, Any] = field(default_factory=dict, init=False, repr=False)  # What batches have prepared.

    def __post_init__(self) -> None:
        for names in ("inputs", "reaches", "may_raise", "running_sums"):
            if isinstance(words := getattr(self, names), str):
                object.__setattr__(self, names, words.split())

    @property
    def has_flag(self) -> bool:
        """Whether `derivatives` returns one more item after the last derivative."""
        return self.edges or bool(self.reaches)

    @property
    def may_round(self) -> bool:
        return self.edges or self.rounds

    def run(self, arguments: Iterable[Any], half_widths: Mapping[str, float]) -> tuple[Any, ...]:
        """Call `derivatives`. An input that has no half-width is exact."""
        return self.derivatives(*arguments, *(half_widths.get(name, 0.0) for name in self.reaches))

    def is_undecided(self, raw: tuple[Any, ...]) -> bool:
        """Whether the errors may change the way that this run has taken through the code."""
        return self.edges or bool(self.reaches and raw[-1])

    def columns(self) -> list[tuple[Route, tuple[int, ...]]]:
        """The output and the inputs of each derivative, in the order returned."""
        return [(route, by) for route, marks in self.outputs.items() for by in self._marked(marks)]

    def _marked(self, marks: str | Sequence[str]) -> list[tuple[int, ...]]:
        if not isinstance(marks, str):
            return [tuple(map(self.inputs.index, by.split())) for by in marks]
        gradient, *hessian = marks.split()
        first: list[tuple[int, ...]] = [(i,) for i, mark in enumerate(gradient) if mark == "x"]
        return first + [(i, j) for i, row in enumerate(hessian) for j, mark in enumerate(row, i) if mark == "x"]
