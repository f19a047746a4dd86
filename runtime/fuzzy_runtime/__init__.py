"""What generated modules import: measurements, fuzzy intervals and results."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .batch import Batch
    from .calibration import Calibration
    from .errors import NotExpanded, PropagationError, UncertaintyWarning
    from .fitting import Fit
    from .generated.expansion import Expansion
    from .generated.model import Model, model
    from .generated.origin import Origin
    from .interval import FuzzyInterval
    from .measurement import Measurement
    from .method.correlations import correlated
    from .norms import LUKASIEWICZ, PRODUCT, Norm
    from .pbox import PBox
    from .result import Result
    from .storage.pickles import restore
    from .views.correlation import correlation

# Each name is imported when it is first used, so that the transpiler can read the rules without loading numpy.
_HOMES = {
    "Batch": "batch",
    "Calibration": "calibration",
    "correlated": "method.correlations",
    "correlation": "views.correlation",
    "Expansion": "generated.expansion",
    "Fit": "fitting",
    "FuzzyInterval": "interval",
    "LUKASIEWICZ": "norms",
    "Measurement": "measurement",
    "Model": "generated.model",
    "model": "generated.model",
    "Norm": "norms",
    "NotExpanded": "errors",
    "Origin": "generated.origin",
    "PBox": "pbox",
    "PRODUCT": "norms",
    "PropagationError": "errors",
    "restore": "storage.pickles",
    "Result": "result",
    "UncertaintyWarning": "errors",
}
__all__ = [
    "LUKASIEWICZ",
    "PRODUCT",
    "Batch",
    "Calibration",
    "Expansion",
    "Fit",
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
    "restore",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = globals()[name] = getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
    return found


def __dir__() -> list[str]:
    return __all__


class _MovedModules:
    """Python asks this last, for a module that it has not found."""

    @staticmethod
    def find_spec(name: str, *_: object) -> Any:
        is_ours = name.startswith(f"{__name__}.")
        return importlib.import_module(".storage.old_names", __name__).spec_of(name) if is_ours else None


sys.meta_path.append(_MovedModules)
