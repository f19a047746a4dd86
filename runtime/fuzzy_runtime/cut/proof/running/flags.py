"""An interval does not keep whether its number is Python's or numpy's, so neither does the outcome of its test.

That matters: True + True is 2 in Python, and True in numpy. What is done with such a flag is done with both kinds.
"""

from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from ....structure import leaves, map_leaves
from ..arithmetic.intervals import Obstacle, is_constant

DEPENDS_ON_KIND = "the outcomes of comparisons are used in a way that differs between Python's flags and numpy's"


def holds_flag(arguments: Sequence[Any]) -> bool:
    return any(type(leaf) is bool for _, leaf in leaves(arguments))


def with_either_kind(function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
    """The function's result, provided that it is the same for numpy's flags."""
    try:
        twin = function(*map_leaves(_as_numpy, deepcopy(arguments)))
    except Exception:  # numpy refuses to subtract flags. A model that does so has Python's, or never gets past here.
        return function(*arguments)
    result = function(*arguments)
    if _contents(result) != _contents(twin):
        raise Obstacle(DEPENDS_ON_KIND)
    # True * True is 1 in Python, but in numpy it is a flag again.
    return bool(result) if type(twin) is np.bool_ and type(result) is int else result


def _as_numpy(route: object, leaf: Any) -> Any:
    return np.bool_(leaf) if type(leaf) is bool else leaf


def _contents(result: Any) -> list[str]:
    return [repr(float(leaf) if is_constant(leaf) else leaf) for _, leaf in leaves(result)]
