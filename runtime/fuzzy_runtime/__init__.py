"""What generated modules import: measurements, fuzzy intervals and results."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .batch import Batch as Batch
    from .calibration import Calibration as Calibration
    from .errors import NotExpanded as NotExpanded
    from .errors import PropagationError as PropagationError
    from .errors import UncertaintyWarning as UncertaintyWarning
    from .fitting import Fit as Fit
    from .generated.expansion import Expansion as Expansion
    from .generated.model import Model as Model
    from .generated.model import model as model
    from .generated.origin import Origin as Origin
    from .interval import FuzzyInterval as FuzzyInterval
    from .measurement import Measurement as Measurement
    from .method.correlations import correlated as correlated
    from .norms import LUKASIEWICZ as LUKASIEWICZ
    from .norms import PRODUCT as PRODUCT
    from .norms import Norm as Norm
    from .pbox import PBox as PBox
    from .result import Result as Result
    from .storage.pickles import restore as restore
    from .views.correlation import correlation as correlation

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
__all__ = list(_HOMES)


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
