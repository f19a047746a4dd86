"""One audit: the files, then each function, then the probe and the Monte Carlo at the given inputs."""

import argparse
import contextlib
import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, Model, PropagationError, Result
from fuzzy_runtime.calling.arguments import own_objects
from fuzzy_runtime.gum.monte_carlo import MonteCarlo, Progress
from fuzzy_runtime.gum.view import MONTE_CARLO

from ..compiler.pipeline import chosen_functions, only_function
from ..evaluate.loaded_model import LoadedModel, Output, by_position, chosen_settings
from ..evaluate.user_code import running
from ..inputs.inputs_file import InputsFile
from ..problems import TranspileError
from .checks.cut import CheckedCut, check_cuts
from .files import Files
from .findings import Verdict, is_note
from .function import judge
from .guards import deep_recursion, without_side_effects
from .independent.monte_carlo import simulate
from .points import call, nothing_to_check
from .records import closed, opened
from .subject import Subject


@dataclass
class Audit:
    files: Files
    verdicts: list[Verdict] = field(default_factory=list)
    passed_over: dict[str, str] = field(default_factory=dict)  # Functions with nothing to check, and why.
    case: LoadedModel | None = None  # The function that the inputs file is for.
    outputs: list[Output] = field(default_factory=list)
    simulations: list[MonteCarlo | None] = field(default_factory=list)  # One for each output, if any.
    cuts: list[CheckedCut] = field(default_factory=list)  # Of the first outputs.

    @property
    def is_distrusted(self) -> bool:
        """Whether a result at the given inputs has a warning that is more than a note."""
        return not all(is_note(text) for each in self.outputs for text in each.warnings)

    @property
    def passed(self) -> bool:
        return not self.files.problems and bool(self.verdicts) and all(each.passed for each in self.verdicts)


def audit(
    files: Files, given: argparse.Namespace, *, one_function: bool = False, progress: Progress | None = None
) -> Audit:
    """`given` has the command line's arguments. With `one_function`, only the one that has inputs is checked."""
    found, path = Audit(files), files.source.path
    inputs_path: Path = given.inputs or path.with_suffix(".toml")
    inputs = InputsFile(inputs_path) if given.inputs or one_function or inputs_path.exists() else None
    definitions = chosen_functions(files.source, [given.function]) if given.function else []
    chosen = chosen_settings(given, inputs)
    if files.problems:
        return found
    model, generated = files.import_model(), files.import_generated()
    if generated is None:
        return found
    measured = _function_with_inputs(files, given, inputs, one_function)
    if one_function:
        definitions = chosen_functions(files.source, [measured or ""])
    for definition in definitions or chosen_functions(files.source, files.header.options.functions):
        name, public = definition.name, getattr(generated, definition.name, None)
        if not isinstance(public, Model):
            files.fail(f"has no transpiled function called {name}")
        elif public.origin.warnings:
            files.fail(f"is stale: {public.origin.warnings[0]}")
            break
        elif name != measured and (reason := nothing_to_check(definition)):
            found.passed_over[name] = reason
        elif name == measured and inputs:
            found.case = LoadedModel(path, inputs, files.fresh, public.using(**chosen))
            _check(found, model, found.case.function, found.case, given.trials, progress)
        else:
            _check(found, model, public.using(**chosen), None, given.trials, progress)
    return found


def _function_with_inputs(
    files: Files, given: argparse.Namespace, inputs: InputsFile | None, needed: bool
) -> str | None:
    if inputs is None:
        return None
    if given.function:
        meant_for_another = inputs.function not in (None, given.function) and not (given.inputs or needed)
        return None if meant_for_another else str(given.function)
    if inputs.function:
        return chosen_functions(files.source, [inputs.function])[0].name
    stated = set(inputs.file.table(("inputs",)))
    fitting = [
        each.name
        for each in chosen_functions(files.source, files.header.options.functions)
        if not nothing_to_check(each)
        and stated <= {arg.arg for arg in (*each.args.posonlyargs, *each.args.args, *each.args.kwonlyargs)}
    ]
    return fitting[0] if len(fitting) == 1 else only_function(files.source)


def _check(
    found: Audit,
    model: ModuleType,
    public: Model[Any],
    case: LoadedModel | None,
    trials: int | None,
    progress: Progress | None,
) -> None:
    path, name = found.files.source.path, public.__name__
    stated = case.arguments() if case else None
    original = getattr(model, name)
    if stated is not None:
        stated = opened({key: own_objects(each, vars(model), key) for key, each in stated.items()})
        _require_valid(path, original, public, stated)
    with running(path, quiet=True), np.errstate(all="ignore"), deep_recursion():
        subject = Subject(original, public, {str(model.__file__): path.name})
        # The function that has inputs is one that the user means to be run, whatever it writes.
        with contextlib.nullcontext() if case else without_side_effects():
            verdict = judge(subject, stated)
    if verdict is None:
        found.passed_over[name] = "it returns no number"
        return
    found.verdicts.append(verdict)
    if case is None or stated is None:
        return
    try:
        found.outputs = case.evaluate()
    except TranspileError as error:
        if error.problems[0].file == str(case.inputs.file.path):
            raise
        verdict.doubts[:] = [f"There is no result at the given inputs: {error.problems[0].message}"]
        return
    if found.is_distrusted:
        verdict.doubts.append("The result at the given inputs has a warning, and is not to be trusted.")
    if verdict.form == "expanded" and any(each.result.form == "traced" for each in found.outputs):
        verdict.form = "expanded, but traced at the given inputs"
        verdict.note("The result comes from the traced form, which was checked too, and not from the expanded lines.")
    if not verdict.failures and any(isinstance(each, Measurement | Result) for each in stated.values()):
        with running(path, quiet=True), np.errstate(all="ignore"):
            found.cuts = check_cuts(subject, stated, found.outputs, verdict)
            try:
                for_k = case.inputs.coverage_factor == MONTE_CARLO
                found.simulations = simulate(
                    subject,
                    stated,
                    [each.result for each in found.outputs],
                    trials,
                    progress,
                    for_coverage_factor=for_k,
                )
            except PropagationError as error:
                verdict.note(f"There is no Monte Carlo, since {error}")


def _require_valid(path: Path, original: Any, public: Model[Any], stated: dict[str, Any]) -> None:
    """Inputs that the model itself rejects are bad input, and no fault of the generated module."""

    def run(container: Callable[[Any], Any]) -> None:
        arguments = {
            name: each.copy() if isinstance(each, np.ndarray | list) else each for name, each in stated.items()
        }
        for name, each in stated.items():
            if isinstance(each, Measurement | Result):
                arguments[name] = container(each.value) if np.ndim(each.value) else each.value
        with running(path, quiet=True):
            call(original, inspect.signature(original), arguments)

    try:
        run(np.array)
    except TranspileError:
        args, kwargs = by_position(public, closed(stated))
        with running(path, quiet=True):  # The same error, with its line.
            public(*args, **kwargs)
        run(np.ndarray.tolist)  # There was none, so the model must need its measured lists as lists.
