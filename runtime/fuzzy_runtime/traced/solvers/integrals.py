"""scipy's `quad`: differentiation under the integral, and Leibniz's rule for its limits."""

import math
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..interception.calls import call, callee
from ..interception.registry import When, handles
from ..recording.tape import CURRENT
from ..values import is_measured, pin, plain, tape_of

_POINTS = 21
_AGREEMENT = 1e-6
_SWITCH = " switches at an uncertain point inside an integral, which the derivatives miss. Split the integral there."


@handles("scipy.integrate", "quad", When.ALWAYS)
def _quad(
    function: Any, /, func: Any, a: Any, b: Any, args: Any = (), full_output: int = 0, *rest: Any, **options: Any
) -> Any:
    tape = CURRENT.get()
    if tape is None or len(rest) > 4 or options.get("weight") or options.get("complex_func"):
        return NotImplemented
    extra = args if isinstance(args, tuple) else (args,)

    def integrand(t: Any) -> Any:
        return callee(func)(t, *extra)

    low, high = plain(a), plain(b)
    with tape.searching():
        result = function(lambda t: plain(integrand(t)), low, high, (), 1, *plain(rest), **plain(options))
    if len(result) > 3 and not full_output:
        from scipy.integrate import IntegrationWarning

        warnings.warn(result[3], IntegrationWarning, stacklevel=2)
    nodes = list(_nodes(result[2], low, high))
    with tape.searching(), tape.switching() as switches:
        terms = _stretched(integrand, nodes, a, b)
    if switches and tape_of((a, b)):
        # The nodes would move across the integrand's corners, so they stay, and Leibniz's rule moves the limits.
        with tape.searching(), tape.switching() as switches:
            terms = _stretched(integrand, nodes, low, high)
        for sign, limit in ((-1, a), (1, b)):
            if is_measured(limit):
                strip = limit - plain(limit)  # of width 0, where the midpoint rule is exact to second order
                terms.append(sign * strip * integrand(limit - strip / 2))
    carrier = call(sum, terms)
    tape.warnings += [text + _SWITCH for text in switches]
    slack = _AGREEMENT * sum(map(abs, plain(terms))) + 10 * result[1]
    if is_measured(carrier) and abs(plain(carrier) - result[0]) > slack:
        tape.warn("{code} has a rough integrand, so its derivatives may be inaccurate. Split the integral.")
    return pin(result[0], carrier), *result[1 : None if full_output else 2]


@handles("scipy.integrate", "dblquad", When.ALWAYS)
def _dblquad(_: Any, /, func: Any, a: Any, b: Any, gfun: Any, hfun: Any, args: Any = (), **options: Any) -> Any:
    from scipy.integrate import quad

    def inner(x: Any) -> Any:
        limits = [callee(limit)(x) if callable(limit) else limit for limit in (gfun, hfun)]
        return call(quad, func, *limits, (x, *args), **options)[0]

    return call(quad, inner, a, b, **options)


def _stretched(integrand: Callable[[Any], Any], nodes: list[tuple[float, float]], a: Any, b: Any) -> list[Any]:
    """The terms of the rule, with nodes that move with the limits. That also serves a singularity at a limit."""
    low, high = plain(a), plain(b)
    if not tape_of((a, b)):
        return [weight * integrand(t) for t, weight in nodes]
    if low == high:
        return [(b - a) * integrand((a + b) / 2)]
    scale = (b - a) / (high - low) if math.isfinite(high - low) else 1.0
    anchor, start = (a, low) if math.isfinite(low) else (b, high)
    return [weight * scale * integrand(pin(t, anchor + (t - start) * scale)) for t, weight in nodes]


def _nodes(info: dict[str, Any], a: float, b: float) -> Iterator[tuple[float, float]]:
    """Points and weights of a fixed rule, on the pieces that `quad` found it needed."""
    sign, low, high = math.copysign(1, b - a), min(a, b), max(a, b)
    count = info["last"] if a != b else 0
    pieces = sorted(zip(info["alist"][:count].tolist(), info["blist"][:count].tolist(), strict=True))
    roots, weights = np.polynomial.legendre.leggauss(_POINTS)
    u, weights = (roots + 1) / 2, weights / 2
    for start, end in pieces:
        half = (end - start) / 2
        # Crowding the points at both ends of a piece takes the sting out of a square root there.
        for edge, way in ((start, 1), (end, -1)):
            for t, weight in zip(
                (edge + way * half * u * u).tolist(), (sign * 2 * half * u * weights).tolist(), strict=True
            ):
                if math.isfinite(high - low):
                    yield t, weight
                    continue
                # QUADPACK maps an infinite range onto (0, 1].
                if high == math.inf:
                    yield (low if math.isfinite(low) else 0.0) + (1 - t) / t, weight / t / t
                if low == -math.inf:
                    yield (high if math.isfinite(high) else 0.0) - (1 - t) / t, weight / t / t
