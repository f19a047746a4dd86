"""Calls of installed libraries, taken from the examples in their own docstrings."""

import ast
import doctest
import importlib
import inspect
import math
import pkgutil
import warnings
from collections.abc import Callable
from typing import NamedTuple

LIBRARIES = ("fluids", "ht", "chemicals")
# These hold compiled twins of the other modules, or fetch and load data.
_LEFT_OUT = ("numba", "vectorized", "units", "design_climate", "optional", "identifiers", "data_reader", "conftest")


class LibraryCall(NamedTuple):
    function: Callable
    measured: dict  # The arguments that are floats other than 0.
    others: dict

    @property
    def name(self):
        return f"{self.function.__module__}.{self.function.__name__}"

    @property
    def source(self):
        """A laboratory's model that makes this call."""
        arguments = [f"{name}={name}" for name in self.measured] + [f"{k}={v!r}" for k, v in self.others.items()]
        return (
            f"from {self.function.__module__} import {self.function.__name__} as documented\n\n\n"
            f"def measurand({', '.join(self.measured)}):\n    return documented({', '.join(arguments)})\n"
        )

    def at(self, values):
        """The library's own value, or NaN."""
        try:
            value = self.function(**dict(zip(self.measured, map(float, values), strict=True)), **self.others)
        except Exception:
            return math.nan
        return value if isinstance(value, float | int) and math.isfinite(value) else math.nan


def library_calls():
    """For each function, its first example whose arguments are literals, and that gives one float."""
    for library in LIBRARIES:
        for found in pkgutil.iter_modules(importlib.import_module(library).__path__):
            if found.ispkg or found.name.startswith(_LEFT_OUT):
                continue
            module = importlib.import_module(f"{library}.{found.name}")
            for name, function in inspect.getmembers(module, inspect.isfunction):
                if function.__module__ == module.__name__ and not name.startswith("_"):
                    examples = doctest.DocTestParser().get_examples(inspect.getdoc(function) or "")
                    if call := next(filter(None, (_call_in(each, function) for each in examples)), None):
                        yield call


def _call_in(example, function):
    try:
        float(example.want)
        call = ast.parse(example.source.strip(), mode="eval").body
        if not (isinstance(call, ast.Call) and ast.unparse(call.func) == function.__name__):
            return None
        keywords = {each.arg: ast.literal_eval(each.value) for each in call.keywords}
        given = inspect.signature(function).bind(*map(ast.literal_eval, call.args), **keywords).arguments
    except (SyntaxError, ValueError, TypeError):
        return None
    measured = {name: value for name, value in given.items() if type(value) is float and value}
    made = LibraryCall(function, measured, {name: value for name, value in given.items() if name not in measured})
    with warnings.catch_warnings(action="ignore"):
        return made if measured and math.isfinite(made.at(measured.values())) else None
