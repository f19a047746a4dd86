"""The exact cut at the given inputs: its witnesses against the original, and its proof against a sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, PropagationError
from fuzzy_runtime.cut.exact import ExactCut
from fuzzy_runtime.structure import map_leaves

from ...evaluate.loaded_model import Output
from ..findings import Failure, Verdict
from ..guards import within
from ..independent.region import Region
from ..subject import Subject, numbers_in

SECONDS = 20.0
_MOST_OUTPUTS = 25
_SAMPLES = 2_000
_SAMPLES_BY_AN_END = 250
_INSIDE = 1 + 1e-6
_NOISE = 1e-6  # Of the cut's width.


@dataclass(frozen=True)
class CheckedCut:
    cut: ExactCut
    samples: int  # That its proof was tried against.


def check_cuts(
    subject: Subject, stated: dict[str, Any], outputs: Sequence[Output], verdict: Verdict
) -> list[CheckedCut]:
    """Those of the first outputs. A false witness, or a value outside a proof, goes into the verdict's failures."""
    checked: list[CheckedCut] = []

    def check_each() -> None:
        checker = _Checker(subject, stated, outputs)
        for at, output in enumerate(outputs[:_MOST_OUTPUTS]):
            cut = output.result.exact_cut()
            if failure := checker.false_witness(at, cut) or checker.false_proof(at, cut):
                verdict.failures.append(failure)
                return
            checked.append(CheckedCut(cut, _SAMPLES + 2 * _SAMPLES_BY_AN_END if cut.proved else 0))
        if len(outputs) > _MOST_OUTPUTS:
            verdict.note(f"The exact cut was checked for the first {_MOST_OUTPUTS} outputs only.")

    try:
        within(SECONDS, check_each)
    except TimeoutError:
        verdict.note(f"The check of the exact cut was stopped after {SECONDS:g} s, at output {len(checked) + 1}.")
    except PropagationError as error:
        verdict.note(str(error))
    return checked


class _Checker:
    def __init__(self, subject: Subject, stated: dict[str, Any], outputs: Sequence[Output]) -> None:
        self.subject, self.stated, self.outputs = subject, stated, outputs
        self.inputs = outputs[0].result.first_inputs
        self.region = Region(self.inputs)
        self.keys: list[Any] = []  # Of the outputs, as the original returns them at the given inputs.

    def false_witness(self, at: int, cut: ExactCut) -> Failure | None:
        for side, end, witness in (("low", cut.low, cut.at_low), ("high", cut.high, cut.at_high)):
            x, what = self._vector(witness), f"the {side} end of the exact cut of {self.outputs[at].name}"
            if not self.region.distance(x) <= _INSIDE:
                return self._failure(f"the witness of {what}", x, "inputs within their errors", "inputs outside them")
            if not abs((value := self._value(x, at)) - end) <= self._noise(at, cut):
                return self._failure(what, x, value, end)
        return None

    def false_proof(self, at: int, cut: ExactCut) -> Failure | None:
        if not cut.proved:
            return None
        chance, (low, high), noise = np.random.default_rng(at), cut.proved, self._noise(at, cut)
        points = [self.region.sample(chance, _SAMPLES)]
        for end in map(self._vector, (cut.at_low, cut.at_high)):
            # The region is convex, so the way from an end to any of its points stays in it.
            shares = 10 ** chance.uniform(-4, 0, (_SAMPLES_BY_AN_END, 1))
            points.append(end + shares * (self.region.sample(chance, _SAMPLES_BY_AN_END) - end))
        for x in np.concatenate(points):
            if (value := self._value(x, at)) < low - noise or value > high + noise:
                what = f"the proof of the exact cut of {self.outputs[at].name}"
                return self._failure(what, x, f"an enclosure that holds {value!r}", f"[{low!r}, {high!r}]")
        return None

    def _noise(self, at: int, cut: ExactCut) -> float:
        result = self.outputs[at].result
        size = abs(result.value) + abs(np.nan_to_num(result.gradient, posinf=0, neginf=0)) @ abs(self.inputs.value)
        return float(_NOISE * (cut.high - cut.low) + 16 * np.spacing(size))

    def _vector(self, witness: dict[str, Any]) -> Any:
        return self.inputs.vector(witness[label] for label in self.inputs.labels)

    def _value(self, x: Any, at: int) -> float:
        """NaN where the original has none."""
        try:
            self.keys = self.keys or list(self._numbers(self.inputs.value))
            return float(self._numbers(x)[self.keys[at]])
        except (Exception, SystemExit):
            return math.nan

    def _numbers(self, x: Any) -> dict[Any, Any]:
        def plain(_: object, leaf: Any) -> Any:
            if not isinstance(leaf, Measurement):
                return leaf.copy() if isinstance(leaf, np.ndarray) else leaf
            value = x[self.inputs.columns([leaf])].reshape(np.shape(leaf.value))
            return value if value.ndim and not self.subject.takes_lists else value.tolist()

        fresh = {name: each.copy() if isinstance(each, list | dict) else each for name, each in self.stated.items()}
        return numbers_in(self.subject.plain(map_leaves(plain, fresh)))

    def _failure(self, quantity: str, x: Any, expected: float | str, found: float | str) -> Failure:
        point = dict(zip(self.inputs.names, x.tolist(), strict=True))
        return Failure(self.subject.name, quantity, point, expected, found, "exact_cut")
