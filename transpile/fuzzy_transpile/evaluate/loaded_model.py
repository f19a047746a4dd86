"""A model with its inputs, as `run`, `verify` and `report` take it from the command line."""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, Model, Result
from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.generated import loader
from fuzzy_runtime.method.inputs import element_name
from fuzzy_runtime.method.settings import settings
from fuzzy_runtime.stating.unit_sums import AS_IF_ALIKE
from fuzzy_runtime.structure import Route, leaves, map_leaves, part_at
from fuzzy_runtime.views.probed import probed

from ..building.project import options_for
from ..compiler.header import Options
from ..compiler.pipeline import Generated, chosen_functions, generate, only_function
from ..compiler.read.source import Source
from ..inputs.inputs_file import Entry, InputsFile
from ..problems import Problem, TranspileError, suggestion
from ..tables.rows import Rows
from .user_code import running


@dataclass(frozen=True)
class Output:
    name: str
    unit: str | None
    result: Result  # One number: an array gives an output for each element.
    warnings: list[str]  # The result's own, and the probe's.


@dataclass(frozen=True)
class LoadedModel:
    path: Path
    inputs: InputsFile
    generated: Generated
    function: Model[Any]  # Under the norm, α and order that were asked for.

    @classmethod
    def open(cls, given: argparse.Namespace) -> "LoadedModel":
        """Transpile and import the model. `given` has the arguments of `cli.arguments.add_case`."""
        path: Path = given.model
        source = Source.read(path)
        chosen_functions(source, [given.function] if given.function else ())
        inputs = InputsFile(given.inputs or path.with_suffix(".toml"))
        chosen = chosen_settings(given, inputs)
        name = given.function or inputs.function or only_function(source)
        generated = generate(path, options_for(path, Options((name,), numeric=tuple(given.numeric))))
        for warning in generated.hazards:
            print(warning, file=sys.stderr)
        with running(path, importing=generated.text):
            module = loader.run(generated.text)
        return cls(path, inputs, generated, getattr(module, name).using(**chosen))

    @property
    def entries(self) -> dict[str, Entry]:
        return self.inputs.entries(self.function)

    @property
    def files(self) -> list[Path]:
        """Those that the case has read so far."""
        return [self.path, self.inputs.file.path, *self.inputs.others.paths]

    def arguments(self, rows: Rows | None = None) -> dict[str, Any]:
        return self.inputs.arguments(self.function, self.function.settings.alpha, rows)

    def evaluate(self) -> list[Output]:
        args, kwargs = by_position(self.function, self.arguments())
        with running(self.path):
            returned = self.function(*args, **kwargs)
        results = [(route, leaf) for route, leaf in leaves(returned) if isinstance(leaf, Result)]
        if not results:
            message = f"{self.function.__name__} returns no number, but {type(returned).__name__}"
            raise TranspileError(Problem(str(self.path), message, "Return the result, as well as printing it."))
        outputs, mixed = [], self._saved_results_in_other_units()
        for name, (route, whole) in zip(
            self.output_names([route for route, _ in results], returned), results, strict=True
        ):
            for index in np.ndindex(np.shape(whole.value)):
                is_told = any(AS_IF_ALIKE in text for text in whole.warnings)
                with running(self.path, quiet=True):
                    result = probed(whole[index] if index else whole, *([] if is_told else mixed.get(route, [])))
                outputs.append(Output(element_name(name, index), self.inputs.units.get(name), result, result.warnings))
        return outputs

    def _saved_results_in_other_units(self) -> dict[Route, list[str]]:
        """A result knows only its first inputs' units. So a measurement in its own unit stands in for it, once."""
        alpha, stated = self.function.settings.alpha, [leaf for each in self.entries.values() for leaf in each.leaves()]
        stand_ins = {}
        for leaf in stated:
            if leaf.unit_of_result and np.isfinite((saved := leaf.argument(alpha)).half_width).all():
                known: dict[str, Any] = {"systematic": saved.half_width, "name": leaf.name, "unit": leaf.unit_of_result}
                stand_ins[id(saved)] = Measurement(saved.value, **known)
        if not stand_ins:
            return {}
        arguments = map_leaves(lambda _, leaf: stand_ins.get(id(leaf), leaf), self.arguments())
        if len({leaf.unit for _, leaf in leaves(arguments) if isinstance(leaf, Measurement) and leaf.unit}) < 2:
            return {}
        args, kwargs = by_position(self.function, arguments)
        with running(self.path, quiet=True):
            returned = self.function(*args, **kwargs)
        results = ((route, leaf) for route, leaf in leaves(returned) if isinstance(leaf, Result))
        return {route: [text for text in leaf.warnings if AS_IF_ALIKE in text] for route, leaf in results}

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
                if unnamed and len(names) > 1:
                    remedy += " To name a tuple's numbers, list them all, in order."
                raise self.inputs.file.error(
                    ["outputs", name], f"{self.function.__name__} has no output called {name}", remedy
                )
        return names


def chosen_settings(given: argparse.Namespace, inputs: InputsFile | None) -> dict[str, Any]:
    """The norm, α and order. The command line overrides the inputs file."""
    chosen = dict(inputs.settings if inputs else {})
    chosen |= {key: value for key in ("norm", "alpha", "order") if (value := getattr(given, key)) is not None}
    try:
        settings(**chosen)
    except BadValue as error:
        raise TranspileError(Problem("fuzzy-transpile", str(error))) from None
    return chosen


def _output_name(function: str, route: Route, whole: Any) -> str:
    name = ""
    key: Any
    for key in route:
        label = whole._fields[key] if hasattr(whole, "_fields") else key
        whole = part_at(whole, key)
        name = f"{name}.{label}".removeprefix(".") if isinstance(label, str) else f"{name or function}[{label}]"
    return name or function


def by_position(function: Model[Any], arguments: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    """Arguments for a call, since positional-only parameters cannot be given by name."""
    kwargs = dict(arguments)
    parameters = function.__signature__.parameters.values()
    return [kwargs.pop(each.name, each.default) for each in parameters if each.kind is each.POSITIONAL_ONLY], kwargs
