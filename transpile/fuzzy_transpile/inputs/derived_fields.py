"""A dataclass that computes from its fields as it is made. That is a small model, whose results it then holds."""

import dataclasses
import inspect
import pickle
import warnings
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, Model, Result, UncertaintyWarning
from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.generated.model import model
from fuzzy_runtime.structure import Route, leaves, map_leaves
from fuzzy_runtime.traced.interception.calls import callee

_AS_GIVEN = object()


def with_derived_fields(kind: type, parts: dict[str, Any], function: Model[Any]) -> Any:
    """A `kind` made of `parts`, as an argument for `function`. Each number that it computes is a `Result`."""
    defaults = {each.name: each.default for each in dataclasses.fields(kind)}
    measured = {route: leaf for route, leaf in leaves(parts) if isinstance(leaf, Measurement | Result)}

    def attributes(values: list[Any]) -> Any:
        given = map_leaves(dict(zip(measured, values, strict=True)).get, parts)
        before = dict(leaves(defaults | given))
        made = callee(kind)(**given)
        held = {key: getattr(made, key) for key in (*defaults, *getattr(made, "__dict__", ())) if hasattr(made, key)}
        return map_leaves(lambda route, leaf: _AS_GIVEN if before.get(route, _AS_GIVEN) is leaf else leaf, held)

    # Messages give the line of the function that this one is said to wrap.
    vars(attributes).update(
        __signature__=inspect.signature(attributes), __wrapped__=getattr(kind, "__post_init__", function.original)
    )
    chosen = function.settings
    making = model(function.origin, attributes)(attributes)
    with warnings.catch_warnings(action="ignore", category=UncertaintyWarning):  # They stay in the results.
        returned = making.using(norm=chosen.norm, alpha=chosen.alpha, order=chosen.order)(list(measured.values()))
    derived = {route: _derived(route, leaf) for route, leaf in leaves(returned) if leaf is not _AS_GIVEN}
    # As saved results they are probed, and then follow their derivatives, which is all that `verify` can follow too.
    found = dict(leaves(defaults | parts)) | pickle.loads(pickle.dumps(derived))
    held = map_leaves(lambda route, _: found[route], returned)
    made: Any = object.__new__(kind)
    for key, each in held.items():
        object.__setattr__(made, key, each)
    return made


def _derived(route: Route, leaf: Any) -> Any:
    if not isinstance(leaf, Result):  # A flag or an object could hide how it depends on the errors.
        raise BadValue(f"it computes {route[0]}, which is a {type(leaf).__name__} and cannot carry an error")
    is_exact = not (np.any(leaf.half_width) or leaf.warnings or leaf.probe())
    return leaf.value if is_exact else leaf
