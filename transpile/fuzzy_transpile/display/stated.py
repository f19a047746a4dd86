"""What the inputs file states beside the measurements themselves: exact inputs, descriptions and correlations."""

import copy
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fuzzy_runtime import Measurement, Result
from fuzzy_runtime.method.inputs import Inputs
from fuzzy_runtime.structure import Route, is_branch, leaves, map_leaves

from ..evaluate.loaded_model import LoadedModel, by_position


class Exact(NamedTuple):
    name: str
    value: Any  # A number, or a text for anything else.


def values_of(arguments: dict[str, Any]) -> dict[str, Any]:
    """A copy of the arguments with no errors, for the original function."""

    def value(_: Route, leaf: Any) -> Any:
        return leaf.value if isinstance(leaf, Measurement | Result) else leaf

    plain: dict[str, Any] = map_leaves(value, arguments)
    return {name: copy.deepcopy(each) if is_branch(each) or np.ndim(each) else each for name, each in plain.items()}


def all_arguments(case: LoadedModel) -> dict[str, Any]:
    """One for each parameter, in order, with the defaults."""
    args, kwargs = by_position(case.function, case.arguments())
    bound = case.function.__signature__.bind(*args, **kwargs)
    bound.apply_defaults()
    return bound.arguments


def exact_inputs(case: LoadedModel) -> list[Exact]:
    """The arguments that are no measurements. A result has no coefficients for these."""
    return [each for name, given in all_arguments(case).items() for each in _exact(name, given)]


def _exact(name: str, given: Any) -> Iterator[Exact]:
    parts = leaves(given)
    plain = [(route, leaf) for route, leaf in parts if not isinstance(leaf, Measurement | Result)]
    if isinstance(given, list | tuple | np.ndarray) and plain and len(plain) == len(parts):
        count = given.size if isinstance(given, np.ndarray) else len(plain)
        yield Exact(name, f"{count:,} values" if count > 1 else str(given))
        return
    for route, leaf in plain:
        label = name + "".join(f".{key}" if isinstance(key, str) else f"[{key}]" for key in route)
        if isinstance(leaf, int | float) and not isinstance(leaf, bool) and abs(leaf) < 1e308:
            yield Exact(label, leaf)
        elif isinstance(leaf, np.ndarray | list):
            yield from _exact(label, leaf)
        elif leaf is not None:
            yield Exact(label, getattr(leaf, "__name__", None) or str(leaf))


def descriptions(inputs: Inputs) -> list[tuple[str, str]]:
    """Those of the inputs and of their named components."""
    found = []
    for label, source in zip(inputs.labels, inputs.sources, strict=True):
        found.append((label, source.description))
        found += [(f"{label}, {each.name}", each.description) for each in source.components_under(inputs.settings)]
    return [(name, text) for name, text in found if text]


def correlations(inputs: Inputs) -> list[tuple[str, str]]:
    """Each pair of correlated inputs in words, with its coefficient. The elements of arrays are taken together."""
    i, j, coefficients = inputs.pairs
    first, second = (np.searchsorted(inputs.starts, each, "right") - 1 for each in (i, j))
    pairs = first * len(inputs.sources) + second
    found = []
    for pair in np.unique(pairs).tolist():
        a, b = (inputs.labels[each] for each in divmod(pair, len(inputs.sources)))
        ends = dict.fromkeys(f"{end(coefficients[pairs == pair]):z.4g}" for end in (np.min, np.max))
        found.append((f"{a} and {b}" if a != b else f"the elements of {a}", " to ".join(ends)))
    return found
