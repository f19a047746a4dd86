"""One output's cut: the search, then the proof, and what has to be said of both."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..errors import PropagationError
from ..method.derivatives import Floats
from ..method.evaluation import Evaluation
from ..method.matrices import dense, finite
from ..method.probe import rounding_error
from ..method.settings import settings, student
from ..rounding.forms import digits_to_place_of
from . import coverage
from .function import Failure, Function, quietly
from .record import HIGH, LOW, WAYS, Record
from .region import region_of
from .search import Search
from .space import Space

_NOISE = 1e-6  # Of a half-width. Less than this is put down to the model's own rounding.
_SOLVER_NOISE = 1e-3
_SUMMATION = 1e-12  # Of the value. A traced run may add in another order.
_MOST_SHOWN = 8  # Inputs.


class Level(NamedTuple):
    """Which cut. With `same_tuples`, the inputs keep the σ that they have at the result's own α."""

    alpha: float
    same_tuples: bool


class Problem:
    """What the cuts of all outputs of one call share, at one level."""

    def __init__(self, evaluation: Evaluation, level: Level) -> None:
        inputs, own = evaluation.inputs, evaluation.inputs.settings
        self.evaluation, self.level, self.function = evaluation, level, Function(evaluation)
        self.is_own_level = level.alpha == own.alpha
        k = own.norm.k(level.alpha)
        if level.same_tuples or self.is_own_level or not k:
            sigma, self.radius = inputs.sigma, student(own.alpha) * k / own.k
        else:
            chosen = settings(own.norm, level.alpha)
            sigma, self.radius = inputs.vector(each._sigma(chosen) for each in inputs.sources), student(level.alpha)
        with quietly():
            self.space = Space(region_of(inputs, k * sigma))
            try:
                self.values = self.function(inputs.value)
            except Failure as failure:
                raise PropagationError(f"{failure} when it is run again, so there is no exact cut.") from None
        if self.values.shape != evaluation.values.shape:
            raise PropagationError(
                f"{evaluation.where}: the model returns other outputs when it is run again, so there is no exact cut."
            )
        self.findings: dict[tuple[int, bool], Finding] = {}  # By output, and by whether a proof was asked for.

    def finding(self, output: int, prove: bool) -> "Finding":
        if (output, prove) not in self.findings:
            with quietly():
                self.findings[output, prove] = Finding(self, output, prove)
                self.leave_at_the_point()
        return self.findings[output, prove]

    def leave_at_the_point(self) -> None:
        """Whatever the model leaves behind is to be of the measured point."""
        Record(self.function, self.space, 0, 0.0).value(self.space.middle)

    def described(self, values: Floats) -> str:
        """The inputs that have an error, by name. Of many, those that have moved most."""
        inputs, reach = self.evaluation.inputs, self.space.reach
        uncertain = np.flatnonzero(reach)
        moved = abs(values - inputs.value)[uncertain] / reach[uncertain]
        count = len(moved) if len(moved) <= _MOST_SHOWN else np.clip(np.count_nonzero(moved), 1, _MOST_SHOWN)
        shown = np.sort(uncertain[np.argsort(-moved, kind="stable")[:count]]).tolist()
        text = ", ".join(f"{inputs.name(at)} = {_to_its_error(values[at], reach[at])}" for at in shown)
        return text + (f" and {len(uncertain) - len(shown)} more inputs" if len(uncertain) > len(shown) else "")


class Finding:
    def __init__(self, problem: Problem, output: int, prove: bool) -> None:
        evaluation, value = problem.evaluation, float(problem.values[output])
        if not math.isfinite(value):
            raise PropagationError(f"{evaluation.where}: the result is not a finite number, so there is no exact cut.")
        self.problem, self.output, self.where = problem, output, evaluation.where
        weighted_inputs = (evaluation.c[[output]] @ finite(abs(evaluation.inputs.value)))[0]
        self._rounding = float(rounding_error(value, weighted_inputs))
        self._require_same_value(value)
        self.record = Record(problem.function, problem.space, output, value)
        gradient = finite(dense(evaluation.g[[output]])[0])
        # A call knows of the decisions within its own errors only.
        is_wider = problem.level.alpha < evaluation.inputs.settings.alpha
        self.search = Search(self.record, evaluation.derivatives, gradient, problem.function.is_undecided or is_wider)
        self.search.run()
        self.proved: tuple[float, float] | None = None
        self.why_unproved = self._prove() if prove else "none was asked for"

    def end(self, way: int) -> float:
        return way * self.record.best[way].height

    def _require_same_value(self, value: float) -> None:
        evaluation = self.problem.evaluation
        first, half_width = evaluation.values[self.output], evaluation.half_width[self.output]
        if not abs(value - first) <= self._rounding + _SOLVER_NOISE * half_width + _SUMMATION * abs(value):
            raise PropagationError(
                f"{self.where}: the model now gives {value:.9g} where it gave {first:.9g}, so there is no exact cut. "
                "It has state or chance in it, or has used up an iterator. Pass such numbers in as plain arguments."
            )

    # The proof

    def _prove(self) -> str | None:
        """Sets `proved`, or returns the reason."""
        if traced := [stage for stage in self.problem.function.stages if not stage.expansion]:
            return f"only expanded code can be run on intervals, and the model at {traced[0].call.where} was traced"
        from .proof import Attained, prove
        from .question import question

        record, space = self.record, self.problem.space
        lowest, highest = (Attained(space.point(record.best[way].place), self.end(way)) for way in WAYS)
        proof = prove(question(self.problem.function, self.output), space.region, lowest, highest)
        for point in proof.better:
            record.value(space.place(point))
        for way in WAYS if proof.better else ():
            self.search.climb_from_end(way)
        if proof.enclosure is None:
            return proof.reason
        if record.failed:
            return "the model fails within the errors"
        low, high = proof.enclosure
        if max(low - self.end(LOW), self.end(HIGH) - high) > self._noise:
            return "the model's floats take a value outside its range in real arithmetic"
        self.proved = min(low, self.end(LOW)), max(high, self.end(HIGH))
        return None

    # What has to be said

    @property
    def _noise(self) -> float:
        has_solver = any(stage.grounds.has_solver for stage in self.problem.function.stages)
        return self._rounding + (_SOLVER_NOISE if has_solver else _NOISE) * self.record.width / 2

    @property
    def exceeds_interval(self) -> bool:
        if not self.problem.is_own_level:
            return False
        low, high = self._interval
        return max(low - self.end(LOW), self.end(HIGH) - high) > self._noise

    @property
    def _interval(self) -> tuple[float, float]:
        value, half_width = self.problem.evaluation.values[self.output], self.problem.evaluation.half_width[self.output]
        return float(value - half_width), float(value + half_width)

    def span(self, low: float, high: float) -> str:
        return f"[{_to_its_error(low, self.record.width)}, {_to_its_error(high, self.record.width)}]"

    @cached_property
    def warnings(self) -> list[str]:
        texts, record, described = [], self.record, self.problem.described
        if record.failed:
            texts.append(
                f"{record.failed.text} within the inputs' errors, at {described(record.failed.inputs)}. The exact cut "
                "holds only the values that it takes elsewhere."
            )
        for way in self.search.poles:
            side = "upper" if way == HIGH else "lower"
            texts.append(
                f"{self.where}: the model seems to have a pole within the inputs' errors, near "
                f"{described(record.best[way].inputs)}. If so, its range has no {side} end."
            )
        if self.exceeds_interval:
            low, high = self._interval
            way = LOW if low - self.end(LOW) > self.end(HIGH) - high else HIGH
            beyond = way * self.end(way) - max(way * low, way * high)
            texts.append(
                f"{self.where}: the paper's interval {self.span(low, high)} does not contain the exact cut "
                f"{self.span(self.end(LOW), self.end(HIGH))}. The model passes it by {beyond:.2g} at "
                f"{described(record.best[way].inputs)}. Quote the exact cut."
            )
        return texts

    @cached_property
    def coverage(self) -> float:
        with quietly():
            estimate = coverage.estimate(self.record, self.problem.radius)
            self.problem.leave_at_the_point()
        return estimate

    @cached_property
    def coverage_note(self) -> str | None:
        wanted = 1 - self.problem.level.alpha
        with quietly():
            is_enough = coverage.is_surely_enough(self.record, self.problem.radius, wanted, self.search.is_simple)
            self.problem.leave_at_the_point()
        if is_enough or self.coverage >= wanted - coverage.SHORT:
            return None
        return (
            f"{self.where}: the exact cut's coverage is about {100 * self.coverage:.0f} %, not {100 * wanted:g} %, "
            "because the model is far from linear in its random errors. For a probability, quote Monte Carlo."
        )


def _to_its_error(value: float, error: float) -> str:
    """A value to the fourth digit of its error."""
    if not (value and math.isfinite(value) and 0 < error < math.inf):
        return f"{value + 0:.9g}"
    digits = digits_to_place_of(value, error, 4)
    return f"{value:.{min(max(digits, 3), 17)}g}"
