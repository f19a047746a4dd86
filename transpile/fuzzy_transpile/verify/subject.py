"""One function in both modules, and what each does at a point."""

import inspect
import linecache
import time
import traceback
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fuzzy_runtime import Model, Result
from fuzzy_runtime.calling.arguments import own_objects
from fuzzy_runtime.generated.expansion import Expansion
from fuzzy_runtime.gum.monte_carlo.on_arrays import with_numpy_for_math
from fuzzy_runtime.method.inputs import element_name
from fuzzy_runtime.structure import Route, leaves

from .guards import within
from .points import Point, call
from .records import closed
from .symbolic.follow import SymbolicRunner
from .symbolic.numbers import Constant, Symbolic, concrete, step_of
from .symbolic.run import TOO_LONG, Run
from .symbolic.steps import Step, leading_to

Key = tuple[Route, tuple[int, ...]]  # An output, and an element of it.


def numbers_in(returned: Any) -> dict[Key, Any]:
    """The outputs in what a function has returned."""
    found: dict[Key, Any] = {}
    for route, leaf in leaves(returned):
        if isinstance(leaf, np.ndarray) and leaf.dtype.kind in "fiuO":
            found |= {(route, at): leaf[at] for at in np.ndindex(leaf.shape)}
        elif isinstance(leaf, Result):
            found |= {(route, at): leaf[at] if at else leaf for at in np.ndindex(np.shape(leaf.value))}
        elif isinstance(leaf, Symbolic | float | int | np.floating | np.integer) and not isinstance(leaf, bool):
            found[route, ()] = leaf
    return found


@dataclass(frozen=True)
class Outcome:
    returned: Any = None
    error: BaseException | None = None

    @property
    def complaint(self) -> str:
        return f"{type(self.error).__name__}: {self.error}"

    @property
    def is_refusal(self) -> bool:
        """Whether the code itself raised the error, as a check of its arguments does."""
        frames = list(traceback.walk_tb(self.error.__traceback__)) if self.error else []
        text = linecache.getline(frames[-1][0].f_code.co_filename, frames[-1][1]) if frames else ""
        return not isinstance(self.error, OSError) and text.split()[:1] in (["raise"], ["assert"])


class Subject:
    def __init__(self, original: Callable[..., Any], public: Model[Any], file_names: Mapping[str, str]) -> None:
        """`file_names` are those to show for files that run under another name."""
        self._file_names = file_names
        self.name, self.original, self.public, self.expansion = public.__name__, original, public, public.expansion
        self.signature = inspect.signature(original)
        self.model_code, self.generated_code = SymbolicRunner(), SymbolicRunner()
        self.model_code.callee(original)
        self._on_arrays = with_numpy_for_math(original)
        kinds = {each.kind for each in self.signature.parameters.values()}
        self._parameters = frozenset(self.signature.parameters)
        self._by_name = kinds.isdisjoint({inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.VAR_POSITIONAL})
        self.takes_lists = False  # Whether the measured lists of the inputs file mean lists to it, and not arrays.
        self.patience = 3.0  # Seconds for one plain run. It is set anew once a run has been timed.

    def attempt(self, work: Callable[[], Any], slowdown: float = 1) -> Outcome:
        try:
            return Outcome(within(min(self.patience * slowdown, max(10 * self.patience, 60)), work))
        except (Exception, SystemExit) as error:
            return Outcome(error=error)

    def plain(self, arguments: dict[str, Any]) -> Any:
        if self._by_name and self._parameters.issuperset(arguments):  # Quick, for the Monte Carlo.
            return self.original(**arguments)
        return call(self.original, self.signature, arguments)

    def on_arrays(self, arguments: dict[str, Any]) -> Any:
        return call(self._on_arrays, self.signature, arguments)

    def raw(self, arguments: dict[str, Any], half_widths: Mapping[str, float], *, followed: bool = False) -> Any:
        """Call the expanded code itself, with no runtime to step in where it fails."""
        assert self.expansion
        own, namespace = self.public.__signature__.parameters, self.public.origin.namespace
        whole = closed(arguments)
        given = [own_objects(whole.get(name, each.default), namespace, name) for name, each in own.items()]
        expansion = self.expansion
        if followed:
            expansion = replace(expansion, derivatives=self.generated_code.callee(expansion.derivatives))
        return expansion.run(given, half_widths)

    def expansion_for(self, point: Point) -> Expansion | None:
        """The expanded code, if it is meant for such arguments."""
        inputs = self.expansion.inputs if self.expansion else ()
        scalars = all(np.isscalar(each) or each is None for name, each in point.arguments.items() if name in inputs)
        return self.expansion if scalars and set(point.variables) <= set(inputs) else None

    def file_name(self, file: str) -> str:
        return self._file_names.get(file, Path(file).name)

    def place(self, file: str, line: int) -> str:
        return f"{self.file_name(file)}:{line}"

    def output_name(self, key: Key) -> str:
        return element_name(self.name + "".join(f"[{each!r}]" for each in key[0]), key[1])


class Visit:
    """The runs at one point. Each is made when it is first needed."""

    MOST_SYMBOLS = 120

    def __init__(self, subject: Subject, point: Point) -> None:
        self.subject, self.point = subject, point
        start = time.perf_counter()
        self.plain = subject.attempt(lambda: subject.plain(point.filled(point.x)))
        self.seconds = time.perf_counter() - start
        outputs = numbers_in(self.plain.returned)
        self.keys = list(outputs)
        try:
            self.values = np.array(list(outputs.values()), dtype=float)
        except (OverflowError, TypeError, ValueError):
            self.values = np.full(len(outputs), np.nan)
        self.valid = bool(self.keys and point.variables and np.isfinite(self.values).all())

    def expanded(self, half_widths: Mapping[str, float]) -> Outcome:
        """The expanded code's run on floats."""
        return self.subject.attempt(lambda: self.subject.raw(self.point.filled(self.point.x), half_widths), 100)

    def with_decision_reversed(self, at: int) -> list[Step] | None:
        """The last step of each output, had that one decision fallen the other way. None if they are not there then."""
        subject = self.subject
        run = subject.model_code.run = Run(reverse=at)
        followed, arguments = subject.model_code.callee(subject.original), self._symbolic_arguments(run)
        outputs = numbers_in(subject.attempt(lambda: call(followed, subject.signature, arguments), 30).returned)
        return [step_of(each) for each in outputs.values()] if list(outputs) == self.keys and not run.lost else None

    def _symbolic_arguments(self, run: Run) -> dict[str, Any]:
        values = enumerate(self.point.x.tolist())
        return self.point.filled([Symbolic(x, Step("variable", (), x, at), run) for at, x in values])

    def _follow(self, runner: SymbolicRunner, work: Callable[[dict[str, Any]], Any]) -> tuple[Run, Outcome]:
        point, subject = self.point, self.subject
        run = runner.run = Run(lost=TOO_LONG if self.seconds > runner.too_long / 2 else "")
        if isinstance(self.plain.error, TimeoutError | RecursionError):
            run.lose("it takes too long")
            return run, self.plain
        if len(point.x) <= self.MOST_SYMBOLS and not run.lost:
            outcome = subject.attempt(lambda: work(self._symbolic_arguments(run)), 30)
            if run.lost == TOO_LONG:
                runner.too_long = min(runner.too_long, self.seconds)
            if not outcome.error or self.plain.error or isinstance(outcome.error, TimeoutError):
                if outcome.error:
                    run.lose(outcome.complaint)
                return run, outcome
            run.lose("a function that it calls takes only floats")
        run.lose(f"it has more than {self.MOST_SYMBOLS} inputs")
        return run, subject.attempt(lambda: work(point.filled(point.x)), 30)  # This still shows the branches.

    @cached_property
    def model(self) -> tuple[Run, list[Step]]:
        """The original's run on symbolic numbers, and the last step of each output."""
        subject = self.subject
        followed = subject.model_code.callee(subject.original)
        run, outcome = self._follow(subject.model_code, lambda given: call(followed, subject.signature, given))
        outputs = numbers_in(outcome.returned)
        if self.valid and not run.lost:
            values = [concrete(each) for each in outputs.values()]
            if list(outputs) != self.keys or not np.allclose(values, self.values, 1e-9, 1e-13 * abs(self.values).max()):
                run.lose("it gives another value on symbolic numbers")
        ends = [step_of(each) for each in outputs.values()] if self.valid and not run.lost else []
        if run.corners and (run.lost or not run.corners.isdisjoint(leading_to(ends))):
            run.tie = run.kink = True
        return run, ends

    @cached_property
    def generated(self) -> tuple[Run, Any]:
        """The expanded code's run on symbolic numbers, and what it has returned."""
        subject = self.subject
        if not (expansion := subject.expansion_for(self.point)):
            return Run(lost="it is traced"), None
        no_error = Constant(0.0)
        no_error.step = Step("constant", (), 0.0)
        half_widths = dict.fromkeys(expansion.reaches, no_error)
        run, outcome = self._follow(
            subject.generated_code, lambda given: subject.raw(given, half_widths, followed=True)
        )
        run.forget_comparisons(no_error.step, [step_of(each) for each in numbers_in(outcome.returned).values()])
        return run, outcome.returned

    @cached_property
    def path(self) -> frozenset[Hashable]:
        """The branches taken in both modules, and the way that each comparison came out."""
        runs = self.model[0], self.generated[0]
        return frozenset(each for run in runs for each in (*run.reached, *run.comparisons))
