"""Arguments that hold several inputs: dicts, dataclasses, named tuples and lists of them."""

import dataclasses
import difflib
import inspect
import re
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from fuzzy_runtime import Measurement, Model, Result
from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.stating.arrays import rearranged
from fuzzy_runtime.structure import leaves

from ..problems import TranspileError, suggestion
from ..tables.rows import Rows
from .enum_members import enum_of, types_named
from .stated_input import KEYS, SOURCES, Context, StatedInput
from .toml_file import Keys, flattened

_MAPPING = re.compile(r"(\w+\.)*(dict|Dict|Mapping|MutableMapping|OrderedDict)\b")
_NOT_GIVEN = inspect.Parameter.empty


class Usage(NamedTuple):
    """How the model's code reads its arguments. It tells what a table is for, where no annotation does."""

    namespace: Mapping[str, Any]
    attributes: frozenset[str]
    texts: frozenset[str]
    function: Callable[..., Any]

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Usage":
        original = inspect.unwrap(getattr(function, "original", function))
        namespace = getattr(original, "__globals__", {})
        attributes: set[str] = set()
        texts: set[str] = set()
        pending, seen = [getattr(original, "__code__", None)], set()
        while pending:
            if isinstance(code := pending.pop(), types.CodeType) and code not in seen:
                seen.add(code)
                attributes.update(code.co_names)
                texts.update(each for each in code.co_consts if isinstance(each, str))
                helpers = (getattr(namespace.get(name), "__code__", None) for name in code.co_names)
                pending += [
                    *code.co_consts,
                    *(each for each in helpers if each and each.co_filename == code.co_filename),
                ]
        return cls(namespace, frozenset(attributes), frozenset(texts), function)


def entry(
    context: Context, keys: Keys, name: str, parameter: inspect.Parameter | None, usage: Usage
) -> "StatedInput | StatedRecord":
    """What the file states under these keys, for a parameter or a field."""
    given = context.file.at(keys)
    if isinstance(given, list) and any(isinstance(each, dict) for each in flattened(given)):
        parts = {at: entry(context, (*keys, at), f"{name}[{at}]", parameter, usage) for at in range(len(given))}
        return StatedRecord(context, keys, name, list, parts, usage)
    if isinstance(given, dict) and (kind := _record_kind(given, parameter, usage, is_element=type(keys[-1]) is int)):
        fields = _fields(context, keys, name, kind)
        named = {key: entry(context, (*keys, key), f"{name}.{key}", fields.get(key), usage) for key in given}
        return StatedRecord(context, keys, name, kind, named, usage)
    annotation = parameter and parameter.annotation
    members = enum_of(parameter, given, usage.namespace)
    return StatedInput(context, keys, name, getattr(annotation, "__name__", annotation), members)


class StatedRecord:
    """An argument of the class `kind`, whose `parts` are entries by key or by position."""

    source = ""

    def __init__(
        self, context: Context, keys: Keys, name: str, kind: type, parts: Mapping[Any, Any], usage: Usage
    ) -> None:
        self._function = usage.function
        self.file, self.keys, self.name, self.kind = context.file, keys, name, kind
        self.parts: Mapping[Any, StatedInput | StatedRecord] = parts
        self.columns = [column for each in self.leaves() for column in each.columns]

    def error(self, message: str, remedy: str = "", *keys: str) -> TranspileError:
        return self.file.error([*self.keys, *keys], message, remedy)

    def leaves(self) -> Iterator[StatedInput]:
        for part in self.parts.values():
            yield from part.leaves()

    def assembled(self, arguments: Mapping[str, Any], rows: Rows | None) -> Any:
        """The argument, from those of its leaves by name. If it reads `rows`, an array of one for each."""
        if not (rows and self.columns):
            return self._built({key: _named(part, arguments) for key, part in self.parts.items()})
        varying = [each.name for each in self.leaves() if each.columns]
        records = np.full(rows.count, None)
        for row in range(rows.count):
            try:
                records[row] = self.assembled({**arguments, **{key: _at(arguments[key], row) for key in varying}}, None)
            except TranspileError as error:
                rows.faults.setdefault(row, error.problems[0].message)
        return records

    def _built(self, parts: dict[Any, Any]) -> Any:
        if self.kind is list:
            return list(parts.values())
        try:
            return self.kind(**parts)
        except Exception as error:
            if (made := self._built_unchecked(parts)) is not None:
                return made
            if not (dataclasses.is_dataclass(self.kind) and isinstance(self._function, Model)):
                raise self._cannot_be_made(error) from None
        from .derived_fields import with_derived_fields

        try:
            return with_derived_fields(self.kind, parts, self._function)
        except Exception as error:
            raise self._cannot_be_made(error) from None

    def _cannot_be_made(self, error: Exception) -> TranspileError:
        cause = error if isinstance(error, BadValue) else f"{type(error).__name__}: {error}"
        remedy = "Correct them. If the class computes that as it is made, do so in a property instead."
        return self.error(f"{self.name}: a {self.kind.__name__} cannot be made of these ({cause})", remedy)

    def _built_unchecked(self, parts: dict[str, Any]) -> Any:
        """A measurement has no order, so a dataclass that checks its fields sees their values. It may do no more."""
        if not dataclasses.is_dataclass(self.kind):
            return None
        if any(isinstance(leaf, Measurement | Result) for route, leaf in leaves(parts) if len(route) > 1):
            return None
        values = {key: each.value if isinstance(each, Measurement | Result) else each for key, each in parts.items()}
        try:
            made = self.kind(**values)
        except Exception as error:
            message = f"{self.name}: the class {self.kind.__name__} refuses these ({type(error).__name__}: {error})"
            raise self.error(message, "Correct them.") from None
        expected = {each.name: each.default for each in dataclasses.fields(self.kind)} | values
        held = {key: getattr(made, key, None) for key in (*expected, *getattr(made, "__dict__", ()))}
        if any(each is not expected.get(key) for key, each in held.items()):
            return None
        for key, each in parts.items():
            object.__setattr__(made, key, each)
        return made


def _named(part: StatedInput | StatedRecord, arguments: Mapping[str, Any]) -> Any:
    """A part's argument, which the budget calls as the file does."""
    made = part.assembled(arguments, None)
    return made.named(part.name) if isinstance(made, Measurement) and not made.name else made


def _at(column: Any, row: int) -> Any:
    if isinstance(column, Measurement):
        return rearranged(column, lambda part: part.item(row))
    return column.item(row)


def _is_record_class(kind: Any) -> bool:
    return isinstance(kind, type) and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"))


def _record_kind(
    table: dict[str, Any], parameter: inspect.Parameter | None, usage: Usage, is_element: bool
) -> type | None:
    """The class that a table is to become, or None if it states one input."""
    annotation = parameter.annotation if parameter else _NOT_GIVEN
    text = annotation if isinstance(annotation, str) else str(annotation).removeprefix("<class '")
    named = types_named(parameter, usage.namespace)
    if not is_element and (
        _MAPPING.match(text) or any(isinstance(each, type) and issubclass(each, dict) for each in named)
    ):
        return dict
    if kind := next(filter(_is_record_class, named), None):
        return typing.cast("type", kind)
    if not _holds_inputs(table, usage):
        return None
    if table.keys() & usage.texts or not table.keys() & usage.attributes and not _fitting_classes(table, usage):
        return dict
    return next(iter(_fitting_classes(table, usage)), types.SimpleNamespace)


def _holds_inputs(table: dict[str, Any], usage: Usage) -> bool:
    """A field may be called `k` or `name`, and an input's key may be misspelt, so the keys alone do not tell."""
    inputs = [key for key, each in table.items() if _states_an_input(key, each)]
    if any(key in table and key not in inputs for key in SOURCES):
        return False
    if inputs or (table and table.keys() <= usage.texts):
        return True
    if any(difflib.get_close_matches(key, KEYS, cutoff=0.8) for key in table.keys() - usage.texts - usage.attributes):
        return False
    is_read_by_name = bool((table.keys() - KEYS) & (usage.texts | usage.attributes))
    return is_read_by_name or bool(table.keys() - KEYS and usage.attributes & {"values", "items", "keys"})


def _states_an_input(key: str, given: Any) -> bool:
    tables = [each for each in flattened(given) if isinstance(each, dict)]
    if not difflib.get_close_matches(key, KEYS, cutoff=0.8):
        return bool(tables)
    return any(each.keys() & {"value", "readings", "bounds", "result", "coefficient"} for each in tables)


def _fitting_classes(table: dict[str, Any], usage: Usage) -> list[type]:
    """The model's own record classes that these keys could make."""
    found = []
    for kind in filter(_is_record_class, usage.namespace.values()):
        if kind.__module__ == usage.namespace.get("__name__"):
            fields = inspect.signature(kind).parameters
            if {key for key, each in fields.items() if each.default is _NOT_GIVEN} <= table.keys() <= fields.keys():
                found.append(kind)
    return found


def _fields(context: Context, keys: Keys, name: str, kind: type) -> Mapping[str, inspect.Parameter]:
    """A record class's fields, once the table is seen to give those that it needs and no others."""
    if not _is_record_class(kind):
        return {}
    fields, table = inspect.signature(kind).parameters, context.file.table(keys)
    for key in table:
        if key not in fields:
            message = f"{name} is a {kind.__name__}, which has no field called {key}"
            raise context.file.error([*keys, key], message, suggestion(key, fields, "fields"))
    if missing := [key for key, each in fields.items() if key not in table and each.default is _NOT_GIVEN]:
        remedy = f"Add it, as in {missing[0]} = {{ value = 1.0, systematic = 0.01 }}."
        raise context.file.error(keys, f"{name} is a {kind.__name__}, which also needs {', '.join(missing)}", remedy)
    return fields
