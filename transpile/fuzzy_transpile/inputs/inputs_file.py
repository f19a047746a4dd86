"""The inputs file: what is known of each of a function's arguments."""

import difflib
import inspect
import unicodedata
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, correlated
from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.method.settings import DEFAULT, settings

from ..problems import Problem, TranspileError, suggestion
from ..tables.rows import Rows
from .fits import read_fits
from .other_files import OtherFiles
from .records import StatedRecord, Usage, entry
from .stated_input import Context, StatedInput
from .toml_file import TomlFile

Entry = StatedInput | StatedRecord

_SETTINGS = ("norm", "alpha", "order")
_KEYS = ("function", *_SETTINGS, "coverage_factor", "correlations", "simultaneous")
_TOP = (*_KEYS, "inputs", "outputs", "fits", "report")


class InputsFile:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            remedy = "Name one with --inputs, or have a commented one written with: run MODEL --starter"
            raise TranspileError(Problem(str(path), "there is no such inputs file", remedy))
        self.file = file = TomlFile.read(path)
        for key in file.content:
            if key not in _TOP and "inputs" not in file.content and not difflib.get_close_matches(key, _TOP):
                raise file.error([key], f"unknown key {key}", "If it is an input, put a line [inputs] above it.")
        top = file.table((), _TOP)
        self.function: str | None = top.get("function")
        if not isinstance(self.function, str | None):
            raise file.error(["function"], "function must be a name in quotes", 'Write function = "name".')
        self.settings = {key: top[key] for key in _SETTINGS if key in top}
        for key, value in self.settings.items():
            try:
                settings(**{key: value})
            except BadValue as error:
                raise file.error([key], str(error)) from None
        self.coverage_factor = _coverage_factor(file)
        self.report = _head_fields(file)
        self.others = OtherFiles(file)
        self.fits = read_fits(file, self.others)
        self._entries: dict[object, dict[str, Entry]] = {}
        self.units: dict[str, str | None] = {}
        for name in file.table(("outputs",)):
            self.units[name] = file.table(("outputs", name), ("unit",)).get("unit")
            if not isinstance(self.units[name], str | None):
                raise file.error(["outputs", name, "unit"], "a unit must be a text", 'Write unit = "W".')

    def arguments(
        self, function: Callable[..., Any], alpha: float | None = None, rows: Rows | None = None
    ) -> dict[str, Any]:
        """A plain value, a Measurement or a Result for each parameter that the file names."""
        alpha = alpha or self.settings.get("alpha", DEFAULT.alpha)
        entries = self.entries(function)
        leaves = {_parameter(leaf.name): leaf for each in entries.values() for leaf in each.leaves()}
        made = {name: leaf.argument(alpha, rows) for name, leaf in leaves.items()}
        self._correlate(made)
        by_name = {leaf.name: made[name] for name, leaf in leaves.items()}
        return {name: each.assembled(by_name, rows) for name, each in entries.items()}

    def entries(self, function: Callable[..., Any]) -> dict[str, Entry]:
        """By the name of the parameter that each is for."""
        if function not in self._entries:
            signature, usage = inspect.signature(function), Usage.of(function)
            self._check_names(function.__name__, signature)
            context = Context(self.file, self.others, self.fits)
            self._entries[function] = {
                _parameter(name): entry(
                    context, ("inputs", name), name, signature.parameters.get(_parameter(name)), usage
                )
                for name in self.file.table(("inputs",))
            }
        return self._entries[function]

    def _check_names(self, function: str, signature: inspect.Signature) -> None:
        entries = self.file.table(("inputs",))
        kinds = {each.kind for each in signature.parameters.values()}
        named = [
            name
            for name, each in signature.parameters.items()
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        ]
        given: set[str] = set()
        for name in entries:
            if _parameter(name) not in named and inspect.Parameter.VAR_KEYWORD not in kinds:
                remedy = suggestion(name, named, "parameters")
                remedy = f"Move {name} to the top of the file, above [inputs]." if name in _KEYS else remedy
                raise self.file.error(["inputs", name], f"{function} has no parameter called {name}", remedy)
            if _parameter(name) in given:
                raise self.file.error(["inputs", name], f"{name} is given twice, in two spellings", "Keep one.")
            given.add(_parameter(name))
        if missing := [
            name
            for name in named
            if name not in given and signature.parameters[name].default is inspect.Parameter.empty
        ]:
            remedy = (
                f"Add a line under [inputs], such as: {missing[0]} = {{ value = 1.0, systematic = 0.01 }}. "
                "For a column of --data, leave the value out."
            )
            raise self.file.error(["inputs"], f"{function} also needs {', '.join(missing)}", remedy)

    def _correlate(self, arguments: dict[str, Any]) -> None:
        """Turn the stated pairs and the simultaneous groups into one matrix for each connected group."""
        pairs: dict[frozenset[str], float] = {}
        key = ""
        try:
            for key in (each for each in ("simultaneous", "correlations") if each in self.file.content):
                for pair, r in self._coefficients(key, arguments):
                    if pairs.setdefault(pair, _fitted(arguments, *pair) or r) != r:
                        raise BadValue(f"the correlation of {' and '.join(sorted(pair))} is given twice")
            for group in _connected(pairs):
                matrix = [[pairs.get(frozenset((a, b)), _fitted(arguments, a, b)) for b in group] for a in group]
                members = [arguments[name].named(arguments[name].name or name) for name in group]
                arguments.update(zip(group, correlated(members, matrix), strict=True))
        except BadValue as error:
            raise self.file.error([key], str(error)) from None

    def _coefficients(self, key: str, arguments: Mapping[str, Any]) -> list[tuple[frozenset[str], float]]:
        example = '[["v", "r", 0.3]]' if key == "correlations" else '[["v", "r"]]'
        rows: Any = self.file.content[key]
        found = []
        for row in rows if isinstance(rows, list) else [rows]:
            names = row[:2] if key == "correlations" and isinstance(row, list) else row
            stated = key == "simultaneous" or (isinstance(row, list) and len(row) == 3 and type(row[2]) in (int, float))
            if not (stated and isinstance(names, list) and all(isinstance(name, str) for name in names)):
                raise BadValue(f"write {key} = {example}")
            names = list(map(_parameter, names))
            if len(set(names)) < max(len(names), 2):
                raise BadValue(f"each entry of {key} needs at least two inputs, all different")
            for name in names:
                if not isinstance(arguments.get(name), Measurement):
                    measured = [name for name, each in arguments.items() if isinstance(each, Measurement)]
                    remedy = suggestion(name, measured, "measured inputs")
                    if name in arguments:
                        remedy = "A plain value has no error, and a saved result carries its own correlations."
                    raise self.file.error([key], f"{name} is not a measured input", remedy)
                if key == "simultaneous" and np.ndim(arguments[name].readings) != 1:
                    raise BadValue(f"simultaneous needs one series of readings for {name}. Or state correlations")
            if key == "correlations":
                if not -1 <= row[2] <= 1:
                    raise BadValue(f"the correlation of {' and '.join(names)} must lie between -1 and 1, not {row[2]}")
                found.append((frozenset(names), float(row[2])))
                continue
            members = dict(zip(names, correlated(arguments[name] for name in names), strict=True))
            found += [
                (frozenset((a, b)), members[a].stated_correlation(members[b])) for a in names for b in names if a < b
            ]
        return found


def _coverage_factor(file: TomlFile) -> float | str:
    """Of the GUM view: a number, "student" or "monte-carlo"."""
    given = file.content.get("coverage_factor", "student")
    if given in ("student", "monte-carlo"):
        return str(given)
    if type(given) in (int, float) and 0 < given < 1e300:
        return float(given)
    remedy = 'Give a positive number with no quotes, such as 2, or "student", or "monte-carlo".'
    raise file.error(["coverage_factor"], f"coverage_factor cannot be {given!r}", remedy)


def _head_fields(file: TomlFile) -> dict[str, str]:
    """The free fields of the report's head, in their order."""
    fields = {}
    for key, given in file.table(("report",)).items():
        lines = given if isinstance(given, list) else [given]
        if any(isinstance(each, dict | list) for each in lines):
            remedy = f'Write {key} = "...". A name with a point or a space in it goes in quotes.'
            raise file.error(["report", key], f"the report's {key} must be a text, a number or a date", remedy)
        fields[key] = ", ".join(str(each).lower() if isinstance(each, bool) else str(each) for each in lines)
    return fields


def _fitted(arguments: Mapping[str, Any], first: str, second: str) -> float:
    """The coefficient that two inputs have before any is stated, as those of one fit do."""
    return 1.0 if first == second else float(arguments[first].stated_correlation(arguments[second]))


def _parameter(name: str) -> str:
    return unicodedata.normalize("NFKC", name)  # As Python reads the model's names.


def _connected(pairs: Mapping[frozenset[str], float]) -> list[list[str]]:
    groups: list[set[str]] = []
    for pair in pairs:
        touching = [group for group in groups if group & pair]
        groups = [group for group in groups if not group & pair] + [set(pair).union(*touching)]
    return [sorted(group) for group in groups]
