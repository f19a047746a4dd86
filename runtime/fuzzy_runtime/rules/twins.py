"""The functions of `math`, for arrays.

A twin gives NaN or an infinity where its original raises, and floats where that gives whole numbers. A function that is
not listed has no twin.
"""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

# Not `remainder`: numpy's is Python's `%`.
_NAMED_ALIKE = """
    acos acosh asin asinh atan atan2 atanh cbrt ceil copysign cos cosh degrees exp exp2 expm1 fabs floor fmod frexp
    hypot isfinite isinf isnan ldexp log log10 log1p log2 modf nextafter pow radians sin sinh sqrt tan tanh trunc
"""


def _from_scipy(name: str) -> Callable[..., Any]:
    """scipy takes long to import, so that waits for the first call."""
    return lambda x: getattr(importlib.import_module("scipy.special"), name)(x)


# By the name in `math`. `log` takes no base, and `hypot` two numbers.
MATH_TWINS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _NAMED_ALIKE.split()},
    "erf": _from_scipy("erf"),
    "erfc": _from_scipy("erfc"),
    "gamma": _from_scipy("gamma"),
    "lgamma": _from_scipy("gammaln"),
}
