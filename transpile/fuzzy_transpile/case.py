"""A model with its inputs, as `run`, `verify` and `report` take it from the command line."""

import argparse
import contextlib
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fuzzy_runtime import Model, PropagationError, Result, UncertaintyWarning, modules
from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.inputs import element_name
from fuzzy_runtime.settings import settings
from fuzzy_runtime.structure import Route, leaves

from .entry import Entry
from .header import Options, copy_lines
from .inputs_file import InputsFile
from .pipeline import Generated, chosen_functions, generate
from .problems import Problem, TranspileError, suggestion
from .project import options_for
from .read.source import Source
from .tables.rows import Rows


@dataclass(frozen=True)
class Output:
    name: str
    unit: str | None
    result: Result  # One number: an array gives an output for each element.
    warnings: list[str]  # The result's own, and the probe's.


@dataclass(frozen=True)
class Case:
    path: Path
    inputs: InputsFile
    generated: Generated
    function: Model[Any]  # Under the norm, α and order that were asked for.

    @classmethod
    def open(cls, given: argparse.Namespace) -> "Case":
        """Transpile and import the model. `given` has the arguments of `commands.arguments.add_case`."""
        path: Path = given.model
        source = Source.read(path)
        chosen_functions(source, [given.function] if given.function else ())
        inputs = InputsFile(given.inputs or path.with_suffix(".toml"))
        chosen = inputs.settings | {
            key: value for key in ("norm", "alpha", "order") if (value := getattr(given, key)) is not None
        }
        try:
            settings(**chosen)
        except BadValue as error:
            raise TranspileError(Problem("fuzzy-transpile", str(error))) from None
        name = given.function or inputs.function or only_function(source)
        generated = generate(path, options_for(path, Options((name,), numeric=tuple(given.numeric))))
        with running(path, importing=generated.text):
            module = modules.run(generated.text)
        return cls(path, inputs, generated, getattr(module, name).using(**chosen))

    @property
    def entries(self) -> dict[str, Entry]:
        return self.inputs.entries(self.function.__name__, self.function.__signature__)

    @property
    def files(self) -> list[Path]:
        """Those that the case has read so far."""
        return [self.path, self.inputs.file.path, *(path for each in self.entries.values() for path in each.files)]

    def arguments(self, rows: Rows | None = None) -> dict[str, Any]:
        function = self.function
        return self.inputs.arguments(function.__name__, function.__signature__, function._settings.alpha, rows)

    def evaluate(self) -> list[Output]:
        args, kwargs = by_position(self.function, self.arguments())
        with running(self.path):
            returned = self.function(*args, **kwargs)
        results = [(route, leaf) for route, leaf in leaves(returned) if isinstance(leaf, Result)]
        if not results:
            message = f"{self.function.__name__} returns no number, but {type(returned).__name__}"
            raise TranspileError(Problem(str(self.path), message, "Return the result, as well as printing it."))
        outputs = []
        for name, (_, whole) in zip(self.output_names([route for route, _ in results], returned), results, strict=True):
            for index in np.ndindex(np.shape(whole.value)):
                result = whole[index] if index else whole
                with running(self.path, quiet=True):
                    doubts = list(dict.fromkeys(result.warnings + result.probe()))
                outputs.append(Output(element_name(name, index), self.inputs.units.get(name), result, doubts))
        return outputs

    def output_names(self, routes: list[Route], returned: Any) -> list[str]:
        """The model's own keys or fields. A plain tuple takes the names listed under [outputs], in order."""
        names = [_output_name(self.function.__name__, route, returned) for route in routes]
        listed = list(self.inputs.units)
        unnamed = all(name.partition("[")[0] == self.function.__name__ for name in names)
        if unnamed and len(listed) == len(names) > 1 and set(listed).isdisjoint(names):
            return listed
        for name in listed:
            if name not in names:
                remedy = suggestion(name, names, "outputs")
                remedy += " To name a tuple's numbers, list them all, in order." * (unnamed and len(names) > 1)
                raise self.inputs.file.error(
                    ["outputs", name], f"{self.function.__name__} has no output called {name}", remedy
                )
        return names


def _output_name(function: str, route: Route, whole: Any) -> str:
    name = ""
    key: Any
    for key in route:
        label = whole._fields[key] if hasattr(whole, "_fields") else key
        whole = whole[key] if isinstance(whole, tuple | list | dict) else getattr(whole, str(key))
        name = f"{name}.{label}".removeprefix(".") if isinstance(label, str) else f"{name or function}[{label}]"
    return name or function


def only_function(source: Source) -> str:
    definitions = chosen_functions(source, ())
    # One with no parameters, such as main(), measures nothing.
    definitions = [
        each for each in definitions if each.args.args + each.args.posonlyargs + each.args.kwonlyargs
    ] or definitions
    if len(definitions) > 1:
        names = [each.name for each in definitions]
        remedy = f'Choose one with --function, or with function = "{names[-1]}" at the top of the inputs file.'
        raise TranspileError(Problem(str(source.path), f"has several functions: {', '.join(names)}", remedy))
    return definitions[0].name


def by_position(function: Model[Any], arguments: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """Arguments for a call, since positional-only parameters cannot be given by name."""
    kwargs = dict(arguments)
    parameters = function.__signature__.parameters.values()
    return [kwargs.pop(each.name, each.default) for each in parameters if each.kind is each.POSITIONAL_ONLY], kwargs


@contextlib.contextmanager
def running(path: Path, *, quiet: bool = False, importing: modules.Text | None = None) -> Iterator[None]:
    """Run the user's code: what it prints goes to standard error, or nowhere, and what it raises becomes a Problem.

    `importing` is the generated module, while it is being imported.
    """
    arguments, sys.argv = sys.argv, [str(path)]
    os.environ.setdefault("MPLBACKEND", "agg")  # A script's plt.show() must not wait for a window to close.
    try:
        with _output_diverted(quiet), warnings.catch_warnings():
            warnings.simplefilter("ignore", Warning if quiet else UncertaintyWarning)
            yield
    except (Exception, SystemExit) as error:
        if isinstance(error, TranspileError):
            raise
        raise TranspileError(_problem(path, error, importing)) from None
    finally:
        sys.argv = arguments


@contextlib.contextmanager
def _output_diverted(quiet: bool) -> Iterator[None]:
    with open(os.devnull, "w", encoding="utf-8") as nowhere:
        sys.stdout.flush()
        kept = os.dup(1)  # Compiled code and child processes write there directly.
        os.dup2(nowhere.fileno() if quiet else 2, 1)
        try:
            with (
                contextlib.redirect_stdout(nowhere if quiet else sys.stderr),
                contextlib.redirect_stderr(nowhere if quiet else sys.stderr),
            ):
                yield
        finally:
            if sys.__stdout__:
                sys.__stdout__.flush()
            os.dup2(kept, 1)
            os.close(kept)


def _problem(path: Path, error: BaseException, imported: modules.Text | None) -> Problem:
    source, line = Source.read(path), 0
    if isinstance(error, PropagationError):
        place, _, message = str(error).partition(": ")
        digits = place.removeprefix(f"{path.name}:")
        return source.problem(int(digits), 1, message, "") if digits.isdigit() else Problem(str(path), str(error))
    copy = copy_lines(imported.code) if imported else range(0)
    for frame, number in traceback.walk_tb(error.__traceback__):
        if Path(frame.f_code.co_filename).name == path.name:
            line = number
        elif imported and frame.f_globals.get("__name__") == imported.name and number in copy:
            line = copy.index(number) + 1
    remedy = "Check the inputs against what the model expects there."
    if imported:
        remedy = (
            'It must be possible to import the model. Move what only a script needs under `if __name__ == "__main__":`.'
        )
    return source.problem(line, 1, f"the model raised {type(error).__name__}: {error}", remedy)
