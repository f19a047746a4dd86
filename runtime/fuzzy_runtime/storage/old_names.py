"""Where the modules of earlier releases are now. Pickles name them, and programs may import them."""

import importlib
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Below fuzzy_runtime: a module and its new place, or `module:name` for one thing that has left or changed its name.
MOVED = {
    "amounts": "method.amounts",
    "arguments": "calling.arguments",
    "call": "calling.full",
    "chain": "method.chain",
    "correlations": "method.correlations",
    "corridor": "calibration.corridor",
    "derivatives": "method.derivatives",
    "documents": "storage.documents",
    "evaluation": "method.evaluation",
    "expansion": "generated.expansion",
    "files": "storage.files",
    "inputs": "method.inputs",
    "matrices": "method.matrices",
    "method.gum": "gum",
    "models": "generated.model",
    "models:_unpickled": "storage.pickled_models:unpickled",
    "modules": "generated.loader",
    "origin": "generated.origin",
    "origin:digest": "generated.sources:digest",
    "probe": "method.probe",
    "propagation": "method.propagation",
    "saved": "storage.saved",
    "settings": "method.settings",
    "traced.graph": "traced.recording.graph",
    "traced.graph:Gap": "traced.recording.graph:MissingDerivatives",
    "traced.nodes": "traced.recording.nodes",
}


def spec_of(name: str) -> ModuleSpec | None:
    """A module that stands in for one that has moved, or None if no release had that name."""
    return ModuleSpec(name, _Forwarding()) if name.removeprefix("fuzzy_runtime.") in MOVED else None  # type: ignore[arg-type]


class _Forwarding:
    """Loads a module that has nothing of its own, and looks each name up in its new place."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("fuzzy_runtime.")

        def look_up(name: str) -> Any:
            home, _, new_name = MOVED.get(f"{old}:{name}", f"{MOVED[old]}:{name}").partition(":")
            return getattr(importlib.import_module(f"fuzzy_runtime.{home}"), new_name)

        vars(module)["__getattr__"] = look_up
