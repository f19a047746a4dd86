"""scipy's `quad`: differentiation under the integral, and Leibniz's rule for its limits."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..calls import call, callee
from ..registry import When, handles
from ..tape import CURRENT, Tape
from ..values import is_measured, pin, plain

_POINTS = 21
_AGREEMENT = 1e-6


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
    outer, tape.branches = tape.branches, defaultdict(set)
    try:
        with tape.searching():
            carrier, size = _differentiable(tape, integrand, nodes, a, b)
        switches = [code for code, ways in tape.branches.items() if len(ways) > 1]
    finally:
        tape.branches = outer
    if is_measured(carrier):
        for code in switches:
            tape.warnings.append(
                f"{code} switches inside an integral at an uncertain point, which its derivatives miss. Split the integral there."
            )
        if abs(plain(carrier) - result[0]) > _AGREEMENT * size + 10 * result[1]:
            tape.warn("{code} has a rough integrand, so its derivatives may be inaccurate. Split the integral.")
    return pin(result[0], carrier), *result[1 : None if full_output else 2]


def _differentiable(
    tape: Tape, integrand: Callable[[Any], Any], nodes: list[tuple[float, float]], a: Any, b: Any
) -> tuple[Any, float]:
    """The integral as a sum of traced terms, and the sum of their sizes."""
    holes = len(tape.holes)
    try:
        # Over a strip of width 0 the midpoint rule is exact to second order.
        with np.errstate(all="ignore"):
            ends = [(sign, end - plain(end), plain(end)) for sign, end in ((-1, a), (1, b)) if is_measured(end)]
            branches, tape.branches = tape.branches, None
            terms = [sign * strip * integrand(end + strip / 2) for sign, strip, end in ends]
        regular = len(tape.holes) == holes and math.isfinite(sum(plain(terms)))
    except (ArithmeticError, ValueError, TypeError):
        regular = False
    tape.branches = branches
    if regular:
        terms += [weight * integrand(t) for t, weight in nodes]
    else:
        # The integrand is singular at a limit, so the nodes move with the limits.
        low, high = plain(a), plain(b)
        finite = math.isfinite(high - low)
        scale, (anchor, start) = (
            (b - a) / (high - low) if finite else 1.0,
            (a, low) if math.isfinite(low) else (b, high),
        )
        terms = [weight * scale * integrand(anchor + (t - start) * scale) for t, weight in nodes]
    return call(sum, terms), sum(map(abs, plain(terms)))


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
