"""scipy's special functions whose values are complex, or that are sums of others."""

from typing import Any

import numpy as np

from ...rules.rule import Rule
from ..formulas import Primitive, primitive
from ..interception.calls import call
from ..interception.registry import composite, computes, handles
from ..operations import apply
from ..values import as_array, pin, plain, tape_of

_LARGEST_SHAPE = 1e6  # beyond it, the logarithms of the gamma function's terms cancel
# Expanded code is real, so these two rules are not in the table.
_LAMBERT = Primitive(Rule("", ("exp(-f) / (1 + f)",), {"xx": "-fx * fx * (2 + f) / (1 + f)"}))
# Far out in the upper half-plane the exact forms cancel, so the asymptotic series takes over (DLMF 7.12.1).
_FAR = "abs(x) > 100 and x.imag >= 0"
_FADDEEVA = Primitive(
    Rule(
        "",
        (f"-1j / sqrt(pi) * (x**-2 + 1.5 * x**-4 + 3.75 * x**-6) if {_FAR} else 2j / sqrt(pi) - 2 * x * f",),
        {"xx": f"1j / sqrt(pi) * (2 * x**-3 + 6 * x**-5 + 22.5 * x**-7) if {_FAR} else -2 * (f + x * fx)"},
    )
)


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


@computes("scipy.special", "gammainc gammaincc")
def _incomplete_gamma(function: Any, a: Any, x: Any, /) -> Any:
    """By its first argument it has no derivative in closed form, so that comes from its expansions."""
    if not tape_of(a):
        return apply(primitive(f"scipy.special.{function.__name__}", 2), function, (a, x))
    value = function(plain(a), plain(x))
    if not (np.isfinite(value).all() and np.all((plain(a) > 0) & (plain(a) < _LARGEST_SHAPE))):
        return NotImplemented
    pairs = zip(*(each.reshape(-1) for each in call(np.broadcast_arrays, as_array(a), as_array(x))), strict=True)
    lower = as_array([_lower_gamma(*pair) for pair in pairs])
    return pin(value, lower if function.__name__ == "gammainc" else -lower)


def _lower_gamma(a: Any, x: Any) -> Any:
    """P(a, x) up to a constant: the smaller tail, so that nothing cancels. DLMF 8.7.1, and 8.9.2 contracted."""
    from scipy.special import gammaln

    if plain(x) == np.inf or (plain(x) == 0 and not tape_of(x)):
        return 0.0
    terms = 100 + int(10 * np.sqrt(plain(a)))
    if plain(x) < plain(a) + 1:
        powers = a + np.arange(terms)
        return np.sum(np.exp(powers * np.log(x) - x - gammaln(powers + 1)))
    fraction = 0.0
    for n in range(terms, 0, -1):
        fraction = n * (a - n) / (x - a + 2 * n + 1 + fraction)
    return -np.exp(a * np.log(x) - x - gammaln(a)) / (x - a + 1 + fraction)
