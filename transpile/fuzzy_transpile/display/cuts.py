"""The outputs' exact cuts, as many as a count of the work allows, and what is said of each."""

import contextlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fuzzy_runtime import PropagationError, Result
from fuzzy_runtime.cut.exact import ExactCut
from fuzzy_runtime.gum.monte_carlo.work import steps_of
from fuzzy_runtime.rounding.forms import figure, numerical_tolerance, to_place_of

from ..evaluate.loaded_model import LoadedModel, Output, by_position
from ..evaluate.user_code import running
from ..problems import counted
from .stated import values_of
from .words import span, with_unit

_MOST_CUTS = 25
# Work is counted in steps, which are lines of Python.
_MOST_STEPS = 60_000_000  # A few seconds.
_MOST_STEPS_OF_THE_FIRST = 300_000_000  # One cut is worth more patience.
_FEWEST_STEPS_OF_A_CUT = 500_000  # The search has work of its own.
_RUNS_OF_A_CUT = {"expanded": 2_500, "traced": 10_000}  # A traced gradient takes as long as a hundred runs.
_RUNS_OF_A_COVERAGE = 25_000  # Thrice the most that it takes, since each output may need its own.
_NO_COVERAGE = "Its coverage is not estimated, because the model is slow. With --exact-cuts it is."


@dataclass(frozen=True)
class Cut:
    """`found` is None where there is none, and then `notes` say why."""

    found: ExactCut | None
    notes: list[str]  # Other than the warnings.
    affordable: int = 0  # How many cuts of this model the count allows.
    is_left_out: bool = False
    is_short_of_probability: bool = False

    @property
    def warnings(self) -> list[str]:
        return self.found.warnings if self.found else []

    @property
    def is_in_doubt(self) -> bool:
        """Whether something is wrong other than that the paper's interval is too narrow."""
        return self.found is not None and len(self.warnings) > int(self.found.exceeds_interval)

    def in_words(self, value: float, unit: str | None) -> str:
        if self.found is None:
            return "left out" if self.is_left_out else "none"
        low, high = self.found.low, self.found.high
        sides = f"-{figure(max(value - low, 0), 4)}, +{figure(max(high - value, 0), 4)}"
        return f"{span(low, high, unit)} ({sides}), {self._proof(self.found, unit)}"

    @staticmethod
    def _proof(cut: ExactCut, unit: str | None) -> str:
        if cut.proved is None:
            return "not proved"
        (low, high), width = cut.proved, cut.high - cut.low
        half_a_digit = numerical_tolerance(width or high - low) / 100  # Of the four that are shown.
        if max(cut.low - low, high - cut.high) <= half_a_digit:
            return "proved"
        outward = (to_place_of(end, width or high - low, 4) for end in (low - half_a_digit, high + half_a_digit))
        return f"proved to lie within {with_unit('[{}, {}]'.format(*outward), unit)}"

    def document(self) -> dict[str, Any]:
        ends = {key: getattr(self.found, key, None) for key in ("low", "high", "at_low", "at_high", "proved")}
        return ends | {"notes": self.warnings + self.notes}


def cuts(case: LoadedModel, outputs: Sequence[Output], count: int | None) -> list[Cut]:
    """`count` is the number of outputs that get one. Without it, that depends on what one run of the model takes."""
    first = outputs[0].result
    steps = _steps_of_a_run(case) + len(first.inputs) if count != 0 else math.inf
    cost = max(steps * _RUNS_OF_A_CUT[first.form], _FEWEST_STEPS_OF_A_CUT)
    affordable = max(int(_MOST_STEPS / cost), 1) if cost <= _MOST_STEPS_OF_THE_FIRST else 0
    with_coverage = count is not None or steps * _RUNS_OF_A_COVERAGE <= _MOST_STEPS
    taken = min(affordable, _MOST_CUTS) if count is None else count
    with running(case.path, quiet=True):
        found = [_cut(each.result, with_coverage, affordable) for each in outputs[:taken]]
    what = f"The exact cut is left out for {counted(len(outputs) - taken, 'output')} of {len(outputs):,}"
    what = what if len(outputs) > 1 else "The exact cut is left out"
    why = "as asked" if count is not None else "to save time" if taken else "because the model is slow"
    note = f"{what}, {why}. Ask for it with --exact-cuts {len(outputs)}."
    return found + [Cut(None, [note], is_left_out=True)] * (len(outputs) - len(found))


def _cut(result: Result, with_coverage: bool, affordable: int) -> Cut:
    try:
        cut = result.exact_cut()
    except PropagationError as error:
        return Cut(None, [str(error)])
    if not with_coverage:
        return Cut(cut, [*cut.why_unproved, _NO_COVERAGE], affordable)
    short = [text for text in cut.notes if text not in cut.warnings + cut.why_unproved]
    return Cut(cut, cut.why_unproved + short, affordable, is_short_of_probability=bool(short))


def _steps_of_a_run(case: LoadedModel) -> float:
    def run() -> None:
        args, kwargs = next(calls)
        with contextlib.suppress(Exception):  # It may want lists for its arrays. What it has done so far counts.
            case.function.original(*args, **kwargs)

    # The count takes two runs, and a model may change its arguments.
    calls = iter([by_position(case.function, values_of(case.arguments())) for _ in range(2)])
    with running(case.path, quiet=True):
        return steps_of(run)
