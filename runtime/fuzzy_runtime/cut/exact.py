"""What `Result.exact_cut` returns."""

from collections.abc import Callable, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from ..errors import BadValue
from ..method.evaluation import Evaluation
from ..result import FloatOrArray
from .finding import Finding, Level, Problem
from .record import HIGH, LOW

_MOST_LEVELS_KEPT = 64
_MOST_ELEMENTS_NOTED = 3


def exact_cut(
    evaluation: Evaluation, rows: list[int], shape: tuple[int, ...], alpha: float | None, prove: bool, same_tuples: bool
) -> "ExactCut":
    own = evaluation.inputs.settings.alpha
    if alpha is not None and not (isinstance(alpha, Real) and not isinstance(alpha, bool) and 0 < alpha <= 1):
        raise BadValue(f"alpha must be over 0 and at most 1, such as 0.05 for 95 %, not {alpha!r}")
    level = Level(own, False) if alpha is None or alpha == own else Level(float(alpha), bool(same_tuples))
    if level not in evaluation.cuts:
        if len(evaluation.cuts) >= _MOST_LEVELS_KEPT:
            evaluation.cuts.clear()
        evaluation.cuts[level] = Problem(evaluation, level), {}
    problem, cuts = evaluation.cuts[level]
    if (key := (tuple(rows), shape, bool(prove))) not in cuts:
        cuts[key] = ExactCut(problem, [problem.finding(row, bool(prove)) for row in rows], shape)
    found: ExactCut = cuts[key]
    return found


class ExactCut:
    """The range of the model itself over its inputs' errors. For an array, every field has its shape in front."""

    alpha: float
    """The degree of belief at which it is cut."""
    low: FloatOrArray
    """The least value that the original function was seen to take."""
    high: FloatOrArray
    """The greatest."""
    at_low: dict[str, Any]
    """The measured inputs at which it takes `low`, by name. An array is given whole."""
    at_high: dict[str, Any]
    """Those at which it takes `high`."""
    proved: tuple[FloatOrArray, FloatOrArray] | None
    """(low, high) that encloses the whole range, or None."""
    exceeds_interval: bool
    """Whether the result's own interval, the paper's, fails to contain it. At another α this is False."""
    warnings: list[str]
    """Those of the `notes` that say that something is wrong, rather than unproved or short of probability."""
    why_unproved: list[str]
    """Those of the `notes` that say why there is no proof."""

    def __init__(self, problem: Problem, findings: Sequence[Finding], shape: tuple[int, ...]) -> None:
        self._findings, self._shape, self.alpha = findings, shape, problem.level.alpha
        self.low, self.high = (self._shaped([each.end(way) for each in findings]) for way in (LOW, HIGH))
        self.at_low, self.at_high = (self._witness(problem, way) for way in (LOW, HIGH))
        enclosures = [each.proved for each in findings if each.proved]
        low, high = np.reshape(enclosures, (-1, 2)).T
        self.proved = (self._shaped(low), self._shaped(high)) if len(enclosures) == len(findings) else None
        self.exceeds_interval = any(each.exceeds_interval for each in findings)
        self.warnings = self._by_element(lambda each: each.warnings)
        reasons = dict.fromkeys(each.why_unproved for each in findings if each.why_unproved)
        self.why_unproved = [f"There is no proof: {reason.rstrip('.')}." for reason in reasons]

    @cached_property
    def notes(self) -> list[str]:
        """The `warnings`, why there is no proof, and a coverage under 1 − α, for which the model may be run again."""
        coverage = self._by_element(lambda each: list(filter(None, [each.coverage_note])))
        return self.warnings + self.why_unproved + coverage

    @cached_property
    def coverage(self) -> FloatOrArray:
        """An estimate of the probability that it holds the model's value. It takes up to 8,192 runs of the model."""
        return self._shaped([each.coverage for each in self._findings])

    def _shaped(self, rows: Any, own_shape: tuple[int, ...] = ()) -> Any:
        shaped = np.asarray(rows).reshape(self._shape + own_shape)
        return shaped if shaped.ndim else float(shaped)

    def _witness(self, problem: Problem, way: int) -> dict[str, Any]:
        inputs = problem.evaluation.inputs
        rows = np.reshape([each.record.best[way].inputs for each in self._findings], (len(self._findings), inputs.n))
        return {
            label: self._shaped(rows[:, start : start + size], np.shape(source.value))
            for label, source, start, size in zip(
                inputs.labels, inputs.sources, inputs.starts, inputs.sizes, strict=False
            )
        }

    def _by_element(self, texts_of: Callable[[Finding], list[str]]) -> list[str]:
        if not self._shape:
            return list(texts_of(self._findings[0]))
        elements = zip(np.ndindex(self._shape), map(texts_of, self._findings), strict=True)
        noted = [(index, texts) for index, texts in elements if texts]
        shown = [f"Element {list(index)}: {text}" for index, texts in noted[:_MOST_ELEMENTS_NOTED] for text in texts]
        more = len(noted) - _MOST_ELEMENTS_NOTED
        return shown + ([f"{more} more elements have such notes: see result[i].exact_cut()."] if more > 0 else [])

    def __getstate__(self) -> dict[str, Any]:
        """The function may not exist where this is unpickled."""
        return vars(self) | {"notes": self.notes, "coverage": self.coverage, "_findings": (), "_text": self._text}

    @cached_property
    def _text(self) -> str:
        if self._shape:
            return f"[{self.low}, {self.high}]"
        return self._findings[0].span(self.low, self.high)

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        doubts = f", warnings: {len(self.warnings)}" if self.warnings else ""
        return f"<ExactCut {self} at α = {self.alpha:g}, {'proved' if self.proved else 'not proved'}{doubts}>"
