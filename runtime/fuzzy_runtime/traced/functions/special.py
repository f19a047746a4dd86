"""scipy's special functions whose values are complex, or that are sums of others."""

from typing import Any

import numpy as np

from ...rules import Rule
from ..calls import call
from ..formulas import Primitive
from ..operations import apply
from ..registry import composite, handles
from ..values import as_array, plain

# Expanded code is real, so these two rules are not in the table.
_LAMBERT = Primitive(Rule("", ("exp(-f) / (1 + f)",), {"xx": "-fx * fx * (2 + f) / (1 + f)"}))
_FADDEEVA = Primitive(Rule("", ("2j / sqrt(pi) - 2 * x * f",), {"xx": "-2 * (f + x * fx)"}))


@handles("scipy.special", "lambertw")
def _lambert(function: Any, z: Any, k: int = 0, tol: float = 1e-8) -> Any:
    return apply(_LAMBERT, lambda value: function(value, k, tol), (z,))


@handles("scipy.special", "wofz")
def _faddeeva(function: Any, z: Any, /) -> Any:
    return apply(_FADDEEVA, function, (z,))


@composite("scipy.special", "voigt_profile")
def _voigt(x: Any, sigma: Any, gamma: Any, /) -> Any:
    from scipy.special import wofz

    return call(wofz, (x + 1j * gamma) / (sigma * np.sqrt(2))).real / (sigma * np.sqrt(2 * np.pi))


@composite("scipy.special", "logsumexp")
def _logsumexp(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    a = as_array(a)
    return np.log(np.sum(np.exp(a - plain(a).max(axis, keepdims=True)), axis=axis))
