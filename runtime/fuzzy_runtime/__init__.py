"""What generated modules import: measurements, fuzzy intervals and results."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .batch import Batch
    from .calibration import Calibration
    from .correlations import correlated
    from .errors import NotExpanded, PropagationError, UncertaintyWarning
    from .expansion import Expansion
    from .interval import FuzzyInterval
    from .measurement import Measurement
    from .models import Model, model
    from .norms import LUKASIEWICZ, PRODUCT, Norm
    from .origin import Origin
    from .pbox import PBox
    from .result import Result, correlation

# Each name is imported when it is first used, so that the transpiler can read the rules without loading numpy.
_HOMES = {
    "Batch": "batch",
    "Calibration": "calibration",
    "correlated": "correlations",
    "correlation": "result",
    "Expansion": "expansion",
    "FuzzyInterval": "interval",
    "LUKASIEWICZ": "norms",
    "Measurement": "measurement",
    "Model": "models",
    "model": "models",
    "Norm": "norms",
    "NotExpanded": "errors",
    "Origin": "origin",
    "PBox": "pbox",
    "PRODUCT": "norms",
    "PropagationError": "errors",
    "Result": "result",
    "UncertaintyWarning": "errors",
}
__all__ = [
    "LUKASIEWICZ",
    "PRODUCT",
    "Batch",
    "Calibration",
    "Expansion",
    "FuzzyInterval",
    "Measurement",
    "Model",
    "Norm",
    "NotExpanded",
    "Origin",
    "PBox",
    "PropagationError",
    "Result",
    "UncertaintyWarning",
    "correlated",
    "correlation",
    "model",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return found


def __dir__() -> list[str]:
    return __all__
