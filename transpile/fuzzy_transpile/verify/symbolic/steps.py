"""The arithmetic of one run as steps, and their values and derivatives to 60 digits.

No derivative is written here: sympy differentiates each step's formula, and the chain rule joins them. That takes time
in proportion to the run's length, where differentiating one whole expression can take for ever.
"""

import contextlib
import decimal
import functools
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from random import Random
from typing import Any

import mpmath
import numpy as np
import sympy

# Value, gradient and Hessian of m outputs by n variables in one (m, n + 1, n + 1) array: [:, 0, 0] holds the values,
# the rest of row and column 0 the gradients, and [:, 1:, 1:] the Hessians.
Table = Any

DIGITS = 60
_CONTEXT = decimal.Context(prec=DIGITS, traps=[])
_NAMED = {math.pi: sympy.pi, math.e: sympy.E, math.tau: 2 * sympy.pi}
_ARITHMETIC = {name: getattr(operator, name) for name in ("add", "sub", "mul", "truediv", "neg")}
_TRIGONOMETRIC = [f"{a}{name}{h}" for a in ("", "a") for name in ("sin", "cos", "tan") for h in ("", "h")]
FORMULAS: dict[str, Callable[..., Any]] = {
    **_ARITHMETIC,
    **{name: getattr(sympy, name) for name in (*_TRIGONOMETRIC, "atan2", "exp", "log", "sqrt", "erf", "erfc", "gamma")},
    "pow": operator.pow,
    "exp2": lambda x: 2**x,
    "expm1": lambda x: sympy.exp(x) - 1,
    "log2": lambda x: sympy.log(x, 2),
    "log10": lambda x: sympy.log(x, 10),
    "log1p": lambda x: sympy.log(1 + x),
    "logaddexp": lambda x, y: sympy.log(sympy.exp(x) + sympy.exp(y)),
    "hypot": lambda *sides: sympy.sqrt(sum(side**2 for side in sides)),
    "cbrt": sympy.cbrt,
    "lgamma": sympy.loggamma,
    "radians": lambda x: x * sympy.pi / 180,
    "degrees": lambda x: x * 180 / sympy.pi,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
}
_order = itertools.count()


class Step:
    """`kind` names a formula, or is a whole exponent, "constant" or "variable". A variable has a `position`."""

    __slots__ = ("kind", "operands", "order", "position", "value")

    def __init__(self, kind: str | int, operands: tuple["Step", ...], value: float, position: int = -1) -> None:
        self.kind, self.operands, self.value, self.position, self.order = kind, operands, value, position, next(_order)


def formula(kind: str | int) -> Callable[..., Any]:
    return FORMULAS[kind] if isinstance(kind, str) else lambda x: x**kind


def exactly(value: float) -> Any:
    """A float as the decimal that was written for it."""
    return _NAMED.get(value) or (sympy.Rational(repr(value)) if math.isfinite(value) else sympy.nan)


@contextlib.contextmanager
def precisely() -> Iterator[None]:
    with decimal.localcontext(_CONTEXT), mpmath.workdps(DIGITS):
        yield


def precise_value(expression: Any, operands: Sequence[Decimal]) -> Decimal:
    """Of an expression in x0, x1, ... It is NaN at a pole, and where it would be complex."""
    if not all(each.is_finite() for each in operands):
        return Decimal("nan")
    try:
        return Decimal(str(+mpmath.mpf(_compiled(expression, len(operands))(*map(mpmath.mpf, map(str, operands))))))
    except (ArithmeticError, TypeError, ValueError):
        return Decimal("nan")


@functools.lru_cache(maxsize=4096)
def _compiled(expression: Any, count: int) -> Any:
    return sympy.lambdify(sympy.symbols(f"x:{count}"), expression, "mpmath")


def leading_to(ends: Iterable[Step]) -> list[Step]:
    """The steps that these depend on, in the order of the run."""
    found = set(ends)
    waiting = list(found)
    while waiting:
        for operand in waiting.pop().operands:
            if operand not in found:
                found.add(operand)
                waiting.append(operand)
    return sorted(found, key=operator.attrgetter("order"))


def depending_on(start: Step, ends: Iterable[Step]) -> set[Step]:
    """Of these steps and those that lead to them, the ones that depend on `start`."""
    found = {start}
    for step in leading_to(ends):
        if not found.isdisjoint(step.operands):
            found.add(step)
    return found


def table(ends: Sequence[Step], n: int, *, order: int = 2, rounding: Random | None = None) -> Table:
    """The derivatives up to `order`. With `rounding`, each operation errs as it might in floats."""
    jets: dict[Step, tuple[Any, dict[int, Any], dict[tuple[int, int], Any]]] = {}
    with precisely():
        for step in leading_to(ends):
            operands = [jets[each] for each in step.operands]
            moving = tuple(at for at, jet in enumerate(operands) if jet[1])
            if operands:
                parts = _partials(step.kind, len(operands), moving)(*(jet[0] for jet in operands))
            else:
                parts = [_decimal(step.value)]
            if rounding and (operands or step.value % 1):
                parts = [part * (1 + Decimal(rounding.uniform(-2e-16, 2e-16))) for part in parts]
            gradient: dict[int, Any] = {step.position: 1} if order and step.position >= 0 else {}
            hessian: dict[tuple[int, int], Any] = {}
            for at, slope in zip(moving, parts[1:], strict=False):
                for i, inner in operands[at][1].items():
                    gradient[i] = gradient.get(i, 0) + slope * inner
                for pair, inner in operands[at][2].items():
                    hessian[pair] = hessian.get(pair, 0) + slope * inner
            for (a, b), curvature in zip(itertools.product(moving, repeat=2), parts[1 + len(moving) :], strict=True):
                if curvature and order == 2:
                    for (i, left), (j, right) in itertools.product(operands[a][1].items(), operands[b][1].items()):
                        if i <= j:
                            hessian[i, j] = hessian.get((i, j), 0) + curvature * left * right
            jets[step] = parts[0], gradient, hessian
    found = np.zeros((len(ends), n + 1, n + 1))
    for row, end in zip(found, ends, strict=True):
        value, gradient, hessian = jets[end]
        row[0, 0] = value
        for i, slope in gradient.items():
            row[0, i + 1] = row[i + 1, 0] = slope
        for (i, j), curvature in hessian.items():
            row[i + 1, j + 1] = row[j + 1, i + 1] = curvature
    return found


def is_singular(step: Step) -> bool:
    """Whether its formula lacks a derivative at its operands, even constant ones, as in sqrt(max(x, 0))."""
    count = len(step.operands)
    with decimal.localcontext(_CONTEXT):
        parts = _partials(step.kind, count, tuple(range(count)))(*(Decimal(each.value) for each in step.operands))
    return not all(map(math.isfinite, parts))


def rounded_constants(ends: Iterable[Step]) -> set[float]:
    """Those with more digits than anyone writes."""
    values = {abs(step.value) for step in leading_to(ends) if step.kind == "constant"}
    return {each for each in values - _NAMED.keys() if math.isfinite(each) and float(f"{each:.12g}") != each}


def rounding_error(compute: Callable[[Random], Table], exact: Table) -> Table:
    """How far floats can be expected to be from a table."""
    return np.max([abs(compute(Random(seed)) - exact) for seed in range(3)], axis=0)


def _decimal(value: float) -> Decimal:
    return _named(value) if value in _NAMED else Decimal(repr(value))


@functools.cache
def _named(value: float) -> Decimal:
    return Decimal(str(_NAMED[value].evalf(DIGITS)))


@functools.lru_cache(maxsize=4096)
def _partials(kind: str | int, count: int, moving: tuple[int, ...]) -> Callable[..., list[Any]]:
    """A step's value, then its first and second partial derivatives by the operands that move."""
    symbols = sympy.symbols(f"x:{count}")
    value = formula(kind)(*symbols)
    first = [sympy.powsimp(value.diff(symbols[at])) for at in moving]
    parts = [value, *first, *(sympy.powsimp(slope.diff(symbols[at])) for slope in first for at in moving)]
    if kind in _ARITHMETIC or isinstance(kind, int):
        # These work on Decimals, which are far quicker than mpmath's numbers.
        compute: Callable[..., list[Any]] = sympy.lambdify(symbols, parts, "mpmath")
        return compute
    return lambda *operands: [precise_value(part, [Decimal(each) for each in operands]) for part in parts]
