"""The inputs file: what is known of each of a function's arguments."""

import inspect
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fuzzy_runtime import Measurement, Result, correlated
from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.settings import settings

from .problems import Problem, TranspileError, suggestion
from .toml_file import TomlFile

_SETTINGS = ("norm", "alpha", "order")
_TOP = ("function", *_SETTINGS, "correlations", "simultaneous", "inputs", "outputs")
_KEYWORDS = tuple(inspect.signature(Measurement).parameters)[1:]
# Each gives the input's value, so an input has exactly one of them.
_SOURCES = ("value", "readings", "bounds", "result")


class InputsFile:
    def __init__(self, path: Path) -> None:
        if not path.is_file():
            remedy = "Name one with --inputs, or have a commented one written with: run MODEL --starter"
            raise TranspileError(Problem(str(path), "there is no such inputs file", remedy))
        self.file = file = TomlFile.read(path)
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
        self.units: dict[str, str | None] = {}
        for name in file.table(("outputs",)):
            self.units[name] = file.table(("outputs", name), ("unit",)).get("unit")
            if not isinstance(self.units[name], str | None):
                raise file.error(["outputs", name, "unit"], "a unit must be a text", 'Write unit = "W".')

    def arguments(self, function: str, signature: inspect.Signature) -> dict[str, Any]:
        """A plain value, a Measurement or a Result for each parameter that the file names."""
        entries = self.file.table(("inputs",))
        kinds = {each.kind for each in signature.parameters.values()}
        named = [
            name
            for name, each in signature.parameters.items()
            if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        ]
        for name in entries:
            if _parameter(name) not in named and inspect.Parameter.VAR_KEYWORD not in kinds:
                message = f"{function} has no parameter called {name}"
                raise self.file.error(["inputs", name], message, suggestion(name, named, "parameters"))
        given = set(map(_parameter, entries))
        if missing := [
            name
            for name in named
            if name not in given and signature.parameters[name].default is inspect.Parameter.empty
        ]:
            remedy = f"Add a line under [inputs], such as: {missing[0]} = {{ value = 1.0, systematic = 0.01 }}"
            raise self.file.error(["inputs"], f"{function} also needs {', '.join(missing)}", remedy)
        arguments = {name: self._argument(name, entry) for name, entry in entries.items()}
        self._correlate(arguments)
        return {_parameter(name): argument for name, argument in arguments.items()}

    def _argument(self, name: str, entry: Any) -> Any:
        keys = ("inputs", name)
        if isinstance(entry, list) and any(isinstance(each, dict) for each in entry):
            raise self.file.error(keys, f"{name} is a list of tables", "Give one table whose value is a list.")
        if isinstance(entry, float) and entry != entry:
            raise self.file.error(keys, f"{name} is NaN", "Give a number.")
        if not isinstance(entry, dict):
            return entry
        known = self.file.table(keys, (*_SOURCES, "cuts", "output", *_KEYWORDS))
        sources = [key for key in _SOURCES if key in known]
        if len(sources) != 1:
            message = f"{name} has both {' and '.join(sources)}" if sources else f"{name} has no value"
            raise self.file.error(keys, message, f"Give exactly one of {', '.join(_SOURCES)}.")
        given = known.pop(sources[0])
        try:
            if sources == ["result"]:
                return self._saved_result(keys, given, known)
            if "output" in known or ("cuts" in known and sources != ["value"]):
                raise BadValue("output goes only with result, and cuts only with value")
            return _measurement(sources[0], given, known)
        except BadValue as error:
            at = [key for key in (*known, *sources) if str(error).startswith(key)]
            raise self.file.error([*keys, *at[:1]], f"{name}: {error}") from None

    def _saved_result(self, keys: tuple[str, ...], file: Any, known: Mapping[str, Any]) -> Result:
        if not isinstance(file, str) or set(known) - {"output", "unit"}:
            raise BadValue('a saved result carries its own error: give only result = "file.json", and output')
        try:
            return Result.load(self.file.path.parent / file, known.get("output"))
        except OSError as error:
            remedy = "The path starts from the inputs file's folder. `run --save` writes such a file."
            raise self.file.error([*keys, "result"], f"{file} cannot be read: {error.strerror}", remedy) from None

    def _correlate(self, arguments: dict[str, Any]) -> None:
        """Turn the stated pairs and the simultaneous groups into one matrix for each connected group."""
        pairs: dict[frozenset[str], float] = {}
        key = ""
        try:
            for key in (each for each in ("simultaneous", "correlations") if each in self.file.content):
                for pair, r in self._coefficients(key, arguments):
                    if pairs.setdefault(pair, r) != r and r == r:
                        raise BadValue(f"the correlation of {' and '.join(sorted(pair))} is given twice")
            for group in _connected(pairs):
                matrix = [[pairs.get(frozenset((a, b)), float(a == b)) for b in group] for a in group]
                members = [arguments[name]._with(name=arguments[name].name or name) for name in group]
                arguments.update(zip(group, correlated(members, matrix), strict=True))
        except BadValue as error:
            raise self.file.error([key], str(error)) from None

    def _coefficients(self, key: str, arguments: Mapping[str, Any]) -> list[tuple[frozenset[str], float]]:
        example = '[["v", "r", 0.3]]' if key == "correlations" else '[["v", "r"]]'
        rows = self.file.content.get(key, [])
        found = []
        for row in rows if isinstance(rows, list) else [None]:
            names = row[:2] if key == "correlations" and isinstance(row, list) else row
            stated = key == "simultaneous" or (isinstance(row, list) and len(row) == 3 and type(row[2]) in (int, float))
            if not (stated and isinstance(names, list) and all(isinstance(name, str) for name in names)):
                raise BadValue(f"write {key} = {example}")
            if len(set(names)) < max(len(names), 2):
                raise BadValue(f"each entry of {key} needs at least two inputs, all different")
            for name in names:
                if not isinstance(arguments.get(name), Measurement):
                    measured = [name for name, each in arguments.items() if isinstance(each, Measurement)]
                    raise self.file.error(
                        [key], f"{name} is not a measured input", suggestion(name, measured, "measured inputs")
                    )
            if key == "correlations":
                found.append((frozenset(names), float(row[2])))
                continue
            members = dict(zip(names, correlated(arguments[name] for name in names), strict=True))
            found += [
                (frozenset((a, b)), members[a]._correlations[members[b]._key]) for a in names for b in names if a < b
            ]
        return found


def _parameter(name: str) -> str:
    return unicodedata.normalize("NFKC", name)  # As Python reads the model's names.


def _measurement(source: str, given: Any, known: dict[str, Any]) -> Measurement:
    if source == "readings":
        return Measurement.from_readings(given, **known)
    if source == "bounds":
        if not (isinstance(given, list) and len(given) == 2):
            raise BadValue("bounds are written [low, high]")
        return Measurement.from_bounds(*given, **known)
    if "cuts" not in known:
        return Measurement(given, **known)
    rows = known.pop("cuts")
    if not (
        isinstance(rows, list)
        and all(isinstance(row, list) and len(row) == 3 and type(row[0]) in (int, float) for row in rows)
    ):
        raise BadValue("cuts are written [[belief, left, right], ...]")
    if len({row[0] for row in rows}) < len(rows):
        raise BadValue("cuts list one belief twice")
    return Measurement.from_expert(given, {belief: (left, right) for belief, left, right in rows}, **known)


def _connected(pairs: Mapping[frozenset[str], float]) -> list[list[str]]:
    groups: list[set[str]] = []
    for pair in pairs:
        touching = [group for group in groups if group & pair]
        groups = [group for group in groups if not group & pair] + [set(pair).union(*touching)]
    return [sorted(group) for group in groups]
