"""Finding the operation that makes a bound absurd, by putting the probe's third test to each one."""

import contextlib
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...method.probe import is_absurd, rounding_error
from ..formulas import Primitive
from ..recording.tape import Tape

_NOISE = 1e-9  # A number below this share of its reach is what rounding has left of 0.


@np.errstate(all="ignore")
def check(
    tape: Tape, primitive: Primitive, function: Callable[..., Any], numbers: Sequence[Any], slots: Sequence[Any]
) -> None:
    """`numbers` and `slots` are those of the arguments, and then of the result."""
    if tape.singularities != [] or not primitive.rule.second or any(map(np.iscomplexobj, numbers)):
        return
    *arguments, result = numbers
    *reaches, bound = (tape.reaches()[np.asarray(own, np.intp)] for own in slots)
    largest = np.nan
    for ways in itertools.product((-1, 1), repeat=len(arguments)):
        moved = [
            x + way * reach if np.any(reach) else x for x, way, reach in zip(arguments, ways, reaches, strict=True)
        ]
        with contextlib.suppress(ArithmeticError, ValueError, TypeError):
            largest = np.fmax(largest, abs(function(*moved) - result))
    absurd = is_absurd(bound, largest, rounding_error(result, 0.0))
    if not np.any(absurd):
        return
    vanishes = [np.any(absurd & (abs(x) < _NOISE * reach)) for x, reach in zip(arguments, reaches, strict=True)]
    if primitive.is_quotient and all(vanishes):
        text = "{code} is 0/0 but for rounding, so its derivatives are rounding noise"
    elif any(vanishes):
        text = "{code} is at a singular point but for rounding, so its derivatives are rounding noise"
    else:
        text = "{code} has a singular point or a sharp turn within the inputs' errors"
    tape.singularities.append(tape.describe(text))
