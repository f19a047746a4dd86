"""The special functions that can be enclosed. An order or a degree comes as an interval too, and is a constant."""

from collections.abc import Callable
from typing import Any

from flint import arb

from .elementary import at_ends, ball, by_name, log, monotone, of_balls, require
from .intervals import Interval, enclosed, hull, magnitude

# On the positive axis, Γ falls to its one minimum, which is between these, and then rises.
_GAMMA_TURNS = Interval(1.46163214496836, 1.46163214496837)


def _like_gamma(name: str, function: Callable[[Any], Any]) -> Callable[[Interval], Interval]:
    def of_interval(x: Interval) -> Interval:
        require(x.low > 0, name, x)
        ends = at_ends(function, x)
        return hull(ends, of_balls([function(ball(_GAMMA_TURNS))], 0)) if x.overlaps(_GAMMA_TURNS) else ends

    return of_interval


def _whole(order: Interval, name: str) -> int:
    require(order.low == order.high and order.low.is_integer(), name, order)
    return int(order.low)


def _polygamma(order: Interval, x: Interval) -> Interval:
    n = _whole(order, "polygamma")
    require(n >= 0 and x.low > 0, "polygamma", x)
    if n == 0:
        return at_ends(arb.digamma, x)
    return at_ends(lambda end: (-1) ** (n + 1) * arb(n).fac() * arb(n + 1).zeta(end), x)


def _bessel_j(order: Interval, x: Interval) -> Interval:
    """Of a whole order. Its second derivative is at most 1 in size, so it departs from its chord by width² / 8."""
    n, width = _whole(order, "jv"), Interval(x.high, x.high) - x.low
    sag = (width * width / 8).high
    return (at_ends(lambda end: end.bessel_j(n), x) + Interval(-sag, sag)).within(-1.0, 1.0)


def _bessel_y(order: Interval, x: Interval) -> Interval:
    require(x.low > 0, "yv", x)
    return of_balls([ball(x).bessel_y(ball(order))], x.inputs)


def _bessel_i(order: Interval, x: Interval) -> Interval:
    if order.low == order.high and order.low.is_integer():
        n = abs(int(order.low))
        return at_ends(lambda end: end.bessel_i(n), x if n % 2 else magnitude(x))
    require(x.low > 0, "iv", x)
    if order.low > 0:
        return at_ends(lambda end: end.bessel_i(ball(order)), x)
    return of_balls([ball(x).bessel_i(ball(order))], x.inputs)


def _bessel_k(order: Interval, x: Interval) -> Interval:
    require(x.low > 0, "kv", x)
    return at_ends(lambda end: end.bessel_k(ball(order)), x)


def _of_order(function: Callable[[Interval, Interval], Interval], order: float) -> Callable[[Interval], Interval]:
    return lambda x: function(enclosed(order), x)


def _lower_gamma(a: Interval, x: Interval) -> Interval:
    require(a.low > 0 and x.low > 0, "gammainc", x)
    return at_ends(lambda end: end.gamma_lower(ball(a), regularized=1), x)


def _upper_gamma(a: Interval, x: Interval) -> Interval:
    require(a.low > 0 and x.low > 0, "gammaincc", x)
    return at_ends(lambda end: end.gamma_upper(ball(a), regularized=1), x)


def _hypergeometric(a: Interval, b: Interval, c: Interval, x: Interval) -> Interval:
    """With positive parameters it rises on [0, 1), and below 0 too if c > b, by Euler's integral."""
    require(min(a.low, b.low, c.low) > 0 and x.high < 1 and (x.low >= 0 or c.low > min(a.high, b.high)), "hyp2f1", x)
    return at_ends(lambda end: end.hypgeom_2f1(ball(a), ball(b), ball(c)), x)


def _exponential_integral(x: Interval) -> Interval:
    require(not x.holds(0), "expi", x)
    return at_ends(arb.ei, x)


def _normal(end: Any) -> Any:
    return (-end / arb(2).sqrt()).erfc() / 2


SPECIAL = by_name(
    {
        "math.erf scipy.special.erf": monotone("erf", arb.erf),
        "math.erfc scipy.special.erfc": monotone("erfc", arb.erfc),
        "scipy.special.erfi": monotone("erfi", arb.erfi),
        "scipy.special.erfcx": monotone("erfcx", lambda end: (end * end).exp() * end.erfc()),
        "scipy.special.erfinv": monotone("erfinv", arb.erfinv, -1, 1),
        "scipy.special.erfcinv": monotone("erfcinv", arb.erfcinv, 0, 2),
        "scipy.special.ndtr": monotone("ndtr", _normal),
        "scipy.special.log_ndtr": monotone("log_ndtr", lambda end: _normal(end).log()),
        "scipy.special.ndtri": monotone("ndtri", lambda end: -arb(2).sqrt() * (2 * end).erfcinv(), 0, 1),
        "scipy.special.expit": monotone("expit", lambda end: 1 / (1 + (-end).exp())),
        "scipy.special.log_expit": monotone("log_expit", lambda end: -(-end).exp().log1p()),
        "scipy.special.logit": monotone("logit", lambda end: (end / (1 - end)).log(), 0, 1),
        "scipy.special.xlogy": lambda x, y: x * log(y),
        "scipy.special.exp1": monotone("exp1", lambda end: end.expint(1), 0),
        "scipy.special.expi": _exponential_integral,
        "math.gamma scipy.special.gamma": _like_gamma("gamma", arb.gamma),
        "math.lgamma scipy.special.gammaln": _like_gamma("lgamma", arb.lgamma),
        "scipy.special.psi": monotone("digamma", arb.digamma, 0),
        "scipy.special.polygamma": _polygamma,
        "scipy.special.gammainc": _lower_gamma,
        "scipy.special.gammaincc": _upper_gamma,
        "scipy.special.hyp2f1": _hypergeometric,
        "scipy.special.ellipk": monotone("ellipk", lambda m: arb.pi() / 2 * m.hypgeom_2f1(0.5, 0.5, 1), below=1),
        "scipy.special.ellipe": monotone("ellipe", lambda m: arb.pi() / 2 * m.hypgeom_2f1(-0.5, 0.5, 1), below=1),
    }
)
for _kind, _bessel in {"j": _bessel_j, "y": _bessel_y, "i": _bessel_i, "k": _bessel_k}.items():
    SPECIAL[f"scipy.special.{_kind}v"] = _bessel
    SPECIAL |= {f"scipy.special.{_kind}{order}": _of_order(_bessel, order) for order in (0, 1)}
