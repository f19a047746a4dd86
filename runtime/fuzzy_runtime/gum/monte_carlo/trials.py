"""Running a model on many draws of its inputs: on whole arrays where that means the same, and else one at a time."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...calling.grounds import CallGrounds
from ...cut.function import Stage, quietly
from ...measurement import Measurement
from ...method.derivatives import Floats, is_output
from ...method.evaluation import Evaluation
from ...method.inputs import Inputs
from ...method.matrices import finite
from ...result import Result
from ...structure import leaves
from .on_arrays import with_numpy_for_math
from .work import steps_of

# From a value for each measured argument to what the model returns.
Run = Callable[[Any], Any]

_MOST_NESTED = 50
_SPOT_CHECKS = 8
_ARRAYS_ARE_QUICKER = 30  # times


class Chain:
    """A model, after those whose results it takes. Each runs once for a trial, however often its result is used."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs
        self.stages: list[Function | Polynomial] = []
        self._places: dict[object, int] = {}  # Among the stages, by an evaluation and by its call.

    def add(self, function: "Function", depth: int = 0) -> None:
        for each in function.measured:
            if isinstance(each, Result) and each._evaluation not in self._places:
                self._places[each._evaluation] = self._place_for(each._evaluation, depth)
        self.stages.append(function)

    def _place_for(self, evaluation: Evaluation, depth: int) -> int:
        if not isinstance(evaluation.grounds, CallGrounds) or depth > _MOST_NESTED:
            self.stages.append(Polynomial(evaluation))
            return len(self.stages) - 1
        # On the quick path, each result of one call comes with an evaluation of its own.
        stage = Stage(evaluation)
        call = stage.call.original, evaluation.values.tobytes(), *map(id, stage.call.arguments.given.values())
        if evaluation.form != "expanded" or call not in self._places:
            original = stage.call.original
            run, on_arrays = partial(stage.run, original), partial(stage.run, with_numpy_for_math(original))
            self.add(Function(stage.call.measured, run, on_arrays, len(evaluation.values)), depth + 1)
            self._places[call] = len(self.stages) - 1
        return self._places[call]

    @property
    def steps(self) -> float:
        """The work of one trial."""
        return sum(stage.steps for stage in self.stages)

    @property
    def numbers_per_trial(self) -> int:
        return self.inputs.n + sum(stage.size for stage in self.stages)

    @property
    def is_approximate(self) -> bool:
        return any(isinstance(stage, Polynomial) and stage.is_curved for stage in self.stages)

    def outputs(self, errors: Floats) -> Floats:
        """The last model's, with a row for each output and a column for each trial. A failed trial has NaN."""
        found: list[Floats] = []

        def argument(measured: Measurement | Result) -> Floats:
            """Its value in each trial, with the trials as the first axis."""
            if isinstance(measured, Result):
                values = found[self._places[measured._evaluation]][measured._rows]
            else:
                columns = self.inputs.columns([measured])
                values = self.inputs.value[columns, None] + errors[columns]
            return values.T.reshape(errors.shape[1], *np.shape(measured.value))

        with quietly():
            for stage in self.stages:
                if isinstance(stage, Polynomial):
                    found.append(stage.outputs(errors[self.inputs.columns(stage.evaluation.inputs.sources)]))
                else:
                    found.append(stage.outputs([argument(each) for each in stage.measured], errors.shape[1]))
        return found[-1]


class Function:
    """The original function. `run_on_arrays` is tried with a whole column of trials for each argument."""

    def __init__(self, measured: Sequence[Measurement | Result], run: Run, run_on_arrays: Run, size: int) -> None:
        self.measured, self.run, self.run_on_arrays, self.size = measured, run, run_on_arrays, size
        self.takes_arrays = not any(np.ndim(each.value) for each in measured)

    @property
    def steps(self) -> float:
        return self._steps_of_a_run / (_ARRAYS_ARE_QUICKER if self.takes_arrays else 1)

    @cached_property
    def _steps_of_a_run(self) -> float:
        def values() -> list[Any]:
            return [np.array(each.value, float) if np.ndim(each.value) else float(each.value) for each in self.measured]

        with quietly():
            return steps_of(lambda: self._once(values()))

    def outputs(self, arguments: list[Floats], count: int) -> Floats:
        if not arguments:
            return np.repeat(self._singly([()]), count, axis=1)
        if self.takes_arrays and (found := self._on_arrays(arguments, count)) is not None:
            return found
        self.takes_arrays = False
        return self._singly(_by_trial(arguments))

    def _singly(self, trials: Any) -> Floats:
        return np.array(list(map(self._once, trials)), float).T

    def _once(self, values: Sequence[Any]) -> Any:
        try:
            returned = self.run(values)
            numbers = [returned] if isinstance(returned, float) else _numbers(returned)
        except (Exception, SystemExit):
            numbers = []
        return numbers if len(numbers) == self.size else [np.nan] * self.size

    def _on_arrays(self, arguments: list[Floats], count: int) -> Floats | None:
        """All trials in one call, if the model allows it and single calls bear it out, at the extremes too."""
        try:
            returned = self.run_on_arrays([each.copy() for each in arguments])
            found = np.array([np.broadcast_to(leaf, count) for _, leaf in leaves(returned) if is_output(leaf)], float)
        except (Exception, SystemExit):
            return None
        if len(found) != self.size:
            return None
        found[~np.isfinite(found)] = np.nan
        extremes = [int(pick(each)) for each in (*found[:4], *arguments[:12]) for pick in (np.argmin, np.argmax)]
        tried = sorted({*range(min(count, _SPOT_CHECKS)), *extremes})
        single = self._singly(_by_trial([each[tried] for each in arguments]))
        single[~np.isfinite(single)] = np.nan
        if np.isnan(single).all(axis=0).any():  # Where numpy gives one output no number, math raises an error.
            found[:, np.isnan(found).any(axis=0)] = np.nan
        spread = np.nan_to_num(np.nanmedian(abs(single - np.nanmedian(single, 1, keepdims=True)), 1, keepdims=True))
        return found if np.isclose(found[:, tried], single, 1e-13, 1e-7 * spread, equal_nan=True).all() else None


class Polynomial:
    """A result whose function is not at hand, such as a saved one, is known only to second order."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.evaluation, self.size = evaluation, len(evaluation.values)
        self.is_curved = bool(evaluation.e.sum() > 0) or evaluation.inputs.settings.order == 1
        entries, n = evaluation.entries, evaluation.inputs.n
        self.steps = sum(len(part[0]) for part in entries) / 10 if entries else self.size * n * n / 100

    @cached_property
    def _hessians(self) -> dict[int, Any]:
        entries = self.evaluation.entries
        rows = np.unique(entries.hessian[0]).tolist() if entries else range(self.size)
        hessians = {row: self.evaluation.hessian(row) for row in rows}
        for hessian in hessians.values():
            values = hessian if isinstance(hessian, np.ndarray) else hessian.data
            values[...] = finite(values)
        return hessians

    def outputs(self, errors: Floats) -> Floats:
        change = np.asarray(self.evaluation.g @ errors)
        for row, hessian in self._hessians.items():
            change[row] += ((hessian @ errors) * errors).sum(axis=0) / 2
        return np.asarray(self.evaluation.values[:, None] + change)


def _by_trial(arguments: list[Floats]) -> Any:
    """A single number is Python's own, as in a plain call."""
    return zip(*(each.tolist() if each.ndim == 1 else each.copy() for each in arguments), strict=True)


def _numbers(returned: Any) -> list[float]:
    if type(returned) is tuple and all(type(each) is float for each in returned):
        return list(returned)
    return [number for _, leaf in leaves(returned) if is_output(leaf) for number in np.ravel(leaf).tolist()]
