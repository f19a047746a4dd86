"""The model as a function of its first inputs, run anew at any point: one call, or a chain of calls."""

import contextlib
import io
import logging
import threading
import traceback
import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..calling.grounds import CallGrounds
from ..calling.raw import as_python
from ..errors import PropagationError
from ..measurement import Measurement
from ..method.derivatives import Floats, Indices, is_output
from ..method.evaluation import Evaluation
from ..method.probe.silence import without_prints
from ..result import Result
from ..structure import Route, leaves

_UNCHANGEABLE = (float, int, str, type(None), np.number, np.bool_)
_ONE_AT_A_TIME = threading.RLock()


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Keep back the prints, warnings and logs of runs at points that nobody measured."""
    with _ONE_AT_A_TIME, without_prints(), contextlib.redirect_stderr(io.StringIO()), np.errstate(all="ignore"):
        disabled = logging.root.manager.disable
        logging.disable()
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        finally:
            logging.disable(disabled)


class Failure(Exception):
    """The model has no value at a point. The text says where and why."""


class Stage:
    """One call. Its `values` are a float or an array for each measured argument."""

    def __init__(self, evaluation: Evaluation) -> None:
        if not isinstance(evaluation.grounds, CallGrounds):
            raise PropagationError(
                f"{evaluation.where}: there is no exact cut, because this result, or one that it was computed from, "
                "no longer has its function: it was saved or pickled, or let go in a very long chain. Run the models "
                "in one process, and take the cut before saving."
            )
        self.evaluation, self.grounds = evaluation, evaluation.grounds
        self.call = self.grounds.call
        self.expansion = self.call.expansion
        self._layout: list[tuple[Route, tuple[int, ...]]] | None = None  # Each output's route and shape.

    def run(self, function: Any, values: list[Any]) -> Any:
        """Call the original function, or a twin of it."""
        if self._flat:
            return self._flat(function, values)
        with self.call.arguments.trial(values) as bound:
            return function(*bound.args, **bound.kwargs)

    def outputs(self, values: list[Any]) -> Floats:
        """What the original function returns, with NaN for an output that is not there or not real."""
        try:
            returned = self.run(self.call.original, values)
        except (Exception, SystemExit) as error:
            raise Failure(f"{self._place_of(error)}: the model raises {type(error).__name__} ({error})") from None
        if self._layout is None:
            self._layout = [(route, np.shape(leaf)) for route, leaf in leaves(returned) if is_output(leaf)]
        if isinstance(returned, float) and self._layout == [((), ())]:
            return np.array([returned])
        found = dict(leaves(returned))
        return np.concatenate([_numbers(found.get(route), shape) for route, shape in self._layout] or [[]], dtype=float)

    def route(self, output: int) -> Route:
        """The way to an output of the expanded code."""
        assert self._layout
        return self._layout[output][0]

    def slopes(self, values: list[Any], weights: Floats) -> Floats:
        """The gradient of Σ weight·output by the arguments' elements, as the code has it."""
        if self.expansion and self.evaluation.form == "expanded":
            raw = self.expansion.run(self._parameters(values), {})
            slopes, by_output = [0.0] * len(values), weights.tolist()
            for at, output, argument in self._slope_columns:
                if by_output[output]:
                    slopes[argument] += by_output[output] * float(raw[at])
            return np.array(slopes)
        from ..traced import trace

        def arguments(stand_ins: Sequence[Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
            bound = self.call.arguments.filled(stand_ins, again=True)
            return bound.args, bound.kwargs

        run = trace(self.call.original, arguments, values, self.call.half_widths, self.call.origin, order=1)
        outputs = np.flatnonzero(weights)
        return np.asarray(weights[outputs] @ run.derivatives.gradients(outputs.tolist()))

    def _parameters(self, values: list[Any]) -> list[Any]:
        """What the expanded code takes."""
        if self._flat and not self._flat.has_numpy:
            return self._flat.filled(values)
        return list(map(as_python, self.call.arguments.filled(values, again=True).arguments.values()))

    @cached_property
    def _slope_columns(self) -> list[tuple[int, int, int]]:
        """For each slope that the expanded code returns: its position, its output and its measured argument."""
        assert self.expansion and self._layout is not None
        outputs = {route: output for output, (route, _) in enumerate(self._layout)}
        given = [self.call.arguments.given[name] for name in self.expansion.inputs]
        return [
            (at, outputs[route], self.call.arguments.index(given[by[0]]))
            for at, (route, by) in enumerate(self.expansion.columns(), 1)
            if len(by) == 1 and route in outputs and isinstance(given[by[0]], Measurement | Result)
        ]

    @cached_property
    def _flat(self) -> "_FlatArguments | None":
        arguments = self.call.arguments
        is_flat = all(isinstance(each, (Measurement, Result, *_UNCHANGEABLE)) for each in arguments.given.values())
        return _FlatArguments(arguments) if is_flat and not arguments.packings else None

    def _place_of(self, error: BaseException) -> str:
        origin = self.call.origin
        lines = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)]
        return next((origin.place(*line) for line in reversed(lines) if origin.model_line(*line)), self.call.where)


class _FlatArguments:
    """Arguments with no container among them, so that nothing needs to be walked or copied for a run."""

    def __init__(self, arguments: Any) -> None:
        bound = arguments.filled([each for _, each in arguments.measured], again=True)
        self.given, self.keywords = list(bound.arguments.values()), list(bound.kwargs)
        self.has_numpy = any(isinstance(each, np.generic) for each in self.given)
        self.measured = [
            (at, arguments.index(each)) for at, each in enumerate(self.given) if isinstance(each, Measurement | Result)
        ]

    def filled(self, values: list[Any]) -> list[Any]:
        filled = self.given.copy()
        for at, argument in self.measured:
            filled[at] = values[argument]
        return filled

    def __call__(self, function: Any, values: list[Any]) -> Any:
        filled = self.filled(values)
        if not self.keywords:
            return function(*filled)
        count = len(filled) - len(self.keywords)
        return function(*filled[:count], **dict(zip(self.keywords, filled[count:], strict=True)))


class Function:
    """The stages run in order. Each takes its arguments from one vector: the inputs, and then each stage's outputs."""

    def __init__(self, evaluation: Evaluation) -> None:
        self.inputs, self.stages = evaluation.inputs, _stages_behind(evaluation)
        self._starts = np.cumsum([self.inputs.n, *(len(stage.evaluation.values) for stage in self.stages)]).tolist()
        start_of = {id(stage.evaluation): start for stage, start in zip(self.stages, self._starts, strict=False)}
        self._sources: list[Indices] = []  # For each stage, where its arguments' elements are in the vector.
        self._shapes: list[list[tuple[int, ...]] | None] = []  # None where they are all single numbers.
        for stage in self.stages:
            own_columns = self.inputs.columns(stage.evaluation.inputs.sources)
            parts = [
                start_of[id(link.earlier)] + np.array(link.rows, np.intp) if link.earlier else own_columns[link.columns]
                for link in stage.call.links
            ]
            shapes = [value.shape if isinstance(value, np.ndarray) else () for value in stage.call.values]
            self._sources.append(np.concatenate([own_columns[:0], *parts]))
            self._shapes.append(shapes if any(shapes) else None)

    def __call__(self, inputs: Floats) -> Floats:
        """The last stage's outputs. Raises Failure."""
        return self.stages[-1].outputs(self._values(-1, self._before_last(inputs)))

    def gradient(self, inputs: Floats, output: int) -> Floats | None:
        """By the chain rule, from the last stage back. It is None where the code has none."""
        totals = np.zeros(self._starts[-1])
        totals[self._starts[-2] + output] = 1.0
        try:
            vector = self._before_last(inputs)
            for at in reversed(range(len(self.stages))):
                weights = totals[self._starts[at] : self._starts[at + 1]]
                if np.count_nonzero(weights):
                    np.add.at(totals, self._sources[at], self.stages[at].slopes(self._values(at, vector), weights))
        except Exception:
            return None
        return totals[: self.inputs.n]

    @property
    def is_undecided(self) -> bool:
        """Whether the errors may change a decision."""
        return any(stage.grounds.is_undecided for stage in self.stages)

    @cached_property
    def margins(self) -> list[Floats]:
        """The gradients of a few open decisions' margins."""
        found = []
        for stage in [each for each in self.stages if each.grounds.is_undecided][-4:]:
            trace = stage.grounds.traced
            for slopes in trace.decisions.directions() if trace and trace.decisions else ():
                gradient = np.zeros(self.inputs.n)
                columns = self.inputs.columns(stage.evaluation.inputs.sources)
                gradient[columns] = stage.call.slopes_by_first_inputs(slopes)
                found.append(gradient)
        return found

    def _before_last(self, inputs: Floats) -> Floats:
        if len(self.stages) == 1:
            return inputs
        vector = np.empty(self._starts[-2])
        vector[: len(inputs)] = inputs
        for at, stage in enumerate(self.stages[:-1]):
            vector[self._starts[at] : self._starts[at + 1]] = stage.outputs(self._values(at, vector))
        return vector

    def _values(self, at: int, vector: Floats) -> list[Any]:
        numbers, shapes = vector[self._sources[at]], self._shapes[at]
        if len(self.stages) > 1 and not np.isfinite(numbers).all():
            raise Failure(f"{self.stages[at].call.where}: an earlier model gives this one no finite number")
        if shapes is None:
            return list(numbers.tolist())
        values, start = [], 0
        for shape in shapes:
            size = int(np.prod(shape)) if shape else 1
            values.append(numbers[start : start + size].reshape(shape) if shape else float(numbers[start]))
            start += size
        return values


def _stages_behind(last: Evaluation) -> list[Stage]:
    """Each call once, after those whose results it took. A chain may be too long for recursion."""
    done: dict[int, Stage] = {}
    pending = [Stage(last)]
    while pending:
        earlier = (link.earlier for link in pending[-1].call.links if link.earlier)
        if waiting := next((each for each in earlier if id(each) not in done), None):
            pending.append(Stage(waiting))
        else:
            stage = pending.pop()
            done[id(stage.evaluation)] = stage
    return list(done.values())


def _numbers(leaf: Any, shape: tuple[int, ...]) -> Any:
    if isinstance(leaf, float) and not shape:
        return [leaf]
    return np.ravel(leaf) if is_output(leaf) and np.shape(leaf) == shape else np.full(shape, np.nan).ravel()
