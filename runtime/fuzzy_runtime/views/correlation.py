"""The correlation between results."""

from typing import Any

import numpy as np

from ..errors import PropagationError
from ..gum import Covariance
from ..measurement import Measurement
from ..method.inputs import Inputs
from ..method.matrices import dense
from ..method.settings import DEFAULT
from ..result import Result


def correlation(a: Result | Measurement, b: Result | Measurement) -> float:
    """The correlation coefficient of two results in the GUM view. It is 0 where one has no uncertainty."""
    return float(correlation_matrix([a, b])[0, 1])


def correlation_matrix(quantities: list[Result | Measurement]) -> Any:
    """The correlation coefficient of each pair."""
    if any(not isinstance(each, Result | Measurement) or np.ndim(each.value) for each in quantities):
        raise PropagationError("correlation takes single results; pick an array's elements with result[i]")
    named = [each._evaluation.inputs.named() if isinstance(each, Result) else [("", "", each)] for each in quantities]
    chosen = next((each.settings for each in quantities if isinstance(each, Result)), DEFAULT)
    inputs = Inputs([item for items in named for item in items], chosen)
    g = np.zeros((len(quantities), inputs.n))
    for row, each, items in zip(g, quantities, named, strict=True):
        own = dense(each._evaluation.g[each._rows])[0] if isinstance(each, Result) else 1.0
        row[inputs.columns(source for _, _, source in items)] = own
    return Covariance(inputs).correlation(g)
