"""Pickling. A pickle names one function, `fuzzy_runtime.restore`, with its format and the kind of each object.

So modules can move without a trace in what users have stored. A change to what a kind holds raises `FORMAT`, and
`restore` then brings the older state up to date. Format 1 named the modules themselves: see `old_names`.
"""

import copyreg
import importlib
import sys
from typing import Any

from ..errors import PropagationError

FORMAT = 2

# Each class or function that a pickle may need, and its module. Pickles hold these names, so none is ever removed.
KINDS = {
    "as_norm": "norms",
    "Batch": "batch.outcome",
    "Block": "traced.recording.nodes",
    "Calibration": "calibration",
    "Chained": "method.chain",
    "Conformity": "gum.conformity",
    "Composed": "method.transformed_norm",
    "Dense": "method.matrices",
    "Entries": "method.derivatives",
    "Evaluation": "method.evaluation",
    "FuzzyInterval": "interval",
    "Graph": "traced.recording.graph",
    "Gum": "gum.view",
    "Inputs": "method.inputs",
    "Inverted": "method.transformed_norm",
    "Levin": "calibration",
    "Line": "calibration.corridor",
    "Link": "method.chain",
    "Listed": "method.matrices",
    "Measurement": "measurement",
    "MissingDerivatives": "traced.recording.graph",
    "MonteCarlo": "gum.monte_carlo.summary",
    "Packing": "calling.packing",
    "PBox": "pbox",
    "Result": "result",
    "Settings": "method.settings",
    "Text": "generated.loader",
    "unpickled": "storage.pickled_models",
}
_unregistered = dict(KINDS)


def restore(format: int, kind: str, *arguments: Any) -> Any:
    """What pickles call to make each object, before they fill in its attributes."""
    if format > FORMAT or kind not in KINDS:
        raise PropagationError(f"this pickle holds a {kind} from a later release. Upgrade fuzzy-transpile to open it.")
    maker = getattr(importlib.import_module(f"fuzzy_runtime.{KINDS[kind]}"), kind)
    return maker.__new__(maker, *arguments) if isinstance(maker, type) else maker(*arguments)


restore.__module__ = "fuzzy_runtime"


def made_by(kind: str, *arguments: Any) -> tuple[Any, ...]:
    """How to pickle what one of `KINDS` makes of these arguments."""
    _register_loaded_kinds()
    return restore, (FORMAT, kind, *arguments)


def reduced(thing: Any) -> tuple[Any, ...]:
    """How to pickle an object of one of `KINDS`, with the state that Python would take from it."""
    # A named tuple gives its items here, and has no other state.
    items = thing.__getnewargs__() if isinstance(thing, tuple) else ()  # type: ignore[attr-defined]
    if not type(thing).__module__.startswith("fuzzy_runtime."):  # a user's subclass
        return copyreg.__newobj__, (type(thing), *items), thing.__getstate__()  # type: ignore[attr-defined]
    return *made_by(type(thing).__name__, *items), thing.__getstate__()


def _register_loaded_kinds() -> None:
    """Only the public classes ask for `reduced` themselves. This has `pickle` use it for what they hold."""
    for kind, home in list(_unregistered.items()):
        if found := getattr(sys.modules.get(f"fuzzy_runtime.{home}"), kind, None):
            _unregistered.pop(kind, None)
            if isinstance(found, type):
                copyreg.pickle(found, reduced)
