"""Proving that the generated expressions are sympy's derivatives of the original, on one path through the code."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

from .steps import Step, exactly, formula, leading_to

_MOST_STEPS = 1_500
_MOST_TERMS = 5_000  # Of one output, written out as a tree.
Fraction = tuple[Any, dict[Any, int]]  # A polynomial over a product of powers of polynomials.


def proves(outputs: Sequence[Step], claims: Sequence[dict[tuple[int, ...], Step]], n: int) -> bool:
    """Whether each output's claims are its derivatives by those variables, and those not claimed are zero."""
    steps = leading_to([*outputs, *(step for each in claims for step in each.values())])
    size: dict[Step, int] = {}
    for step in steps[:_MOST_STEPS]:
        size[step] = 1 + sum(size[each] for each in step.operands)
    if len(steps) > _MOST_STEPS or any(size[each] > _MOST_TERMS for each in outputs):
        return False
    symbols = sympy.symbols(f"x:{n}")
    written: dict[Step, Any] = {}
    for step in steps:
        if step.operands:
            written[step] = formula(step.kind)(*(written[each] for each in step.operands))
        else:
            written[step] = symbols[step.position] if step.position >= 0 else exactly(step.value)
    for output, claimed in zip(outputs, claims, strict=True):
        derived: dict[tuple[int, ...], Any] = {(): written[output]}
        for by in [(), *((i,) for i in range(n)), *((i, j) for i in range(n) for j in range(i, n))]:
            if by:
                derived[by] = derived[by[:-1]].diff(symbols[by[-1]])
            if not is_zero(derived[by] - (written[claimed[by]] if by in claimed else 0)):
                return False
    return True


def is_zero(expression: Any) -> bool:
    """True only for an identity. Each function's value counts as one more unknown, but for a few known squares."""
    if expression == 0 or expression.has(sympy.nan, sympy.zoo, sympy.oo):
        return bool(expression == 0)
    return _Fractions(expression).is_zero()


class _Fractions:
    """Rational functions that are never reduced, since the greatest common divisor is what makes `cancel` slow."""

    def __init__(self, expression: Any) -> None:
        self.expression = expression
        self.unknowns: dict[Any, Any] = {}  # Each with its square, where that is known. Inner ones come first.
        self._seen: set[Any] = set()
        self._collect(expression)
        self.ring, *generators = sympy.ring([sympy.Dummy() for _ in self.unknowns], sympy.QQ)
        self._known: dict[Any, Fraction] = {
            each: (generator, {}) for each, generator in zip(self.unknowns, generators, strict=True)
        }

    def is_zero(self) -> bool:
        numerator = self._fraction(self.expression)[0]
        for at, square in reversed(list(enumerate(self.unknowns.values()))):
            if square is not None and numerator.degree(at) > 1:
                unknown, value = self.ring.gens[at], self._fraction(square)
                numerator = self._sum(
                    self._product([(numerator.coeff_wrt(at, k) * unknown ** (k % 2), {}), self._power(value, k // 2)])
                    for k in range(numerator.degree(at) + 1)
                )[0]
        return not numerator

    def _collect(self, term: Any) -> None:
        if term in self._seen or term.is_Rational:
            return
        self._seen.add(term)
        if parts := _parts(term):
            for each in parts[1]:
                self._collect(each)
            return
        square = _square(term)
        if square is not None:
            self._collect(square)
        self.unknowns[term] = square

    def _fraction(self, term: Any) -> Fraction:
        if term.is_Rational:
            return self.ring(term), {}
        if term not in self._known:
            how, parts = _parts(term) or ("", ())
            fractions = [self._fraction(each) for each in parts]
            if isinstance(how, int):
                self._known[term] = self._power(fractions[0], how)
            else:
                self._known[term] = self._sum(fractions) if how == "sum" else self._product(fractions)
        return self._known[term]

    def _whole(self, factors: dict[Any, int]) -> Any:
        return functools.reduce(lambda product, each: product * each[0] ** each[1], factors.items(), self.ring.one)

    def _sum(self, terms: Iterable[Fraction]) -> Fraction:
        terms = list(terms)
        common: dict[Any, int] = {}
        for _, below in terms:
            common |= {factor: max(times, common.get(factor, 0)) for factor, times in below.items()}
        raised = (above * self._whole({f: k - below.get(f, 0) for f, k in common.items()}) for above, below in terms)
        return sum(raised, self.ring.zero), common

    def _product(self, factors: Iterable[Fraction]) -> Fraction:
        product, common = self.ring.one, dict[Any, int]()
        for above, below in factors:
            product *= above
            common |= {factor: times + common.get(factor, 0) for factor, times in below.items()}
        return product, common

    def _power(self, base: Fraction, exponent: int) -> Fraction:
        above, below = base
        if exponent < 0:
            above, below = self._whole(below).quo_ground(above.LC), {above.monic(): 1}
        return above ** abs(exponent) if exponent else self.ring.one, {f: k * abs(exponent) for f, k in below.items()}


def _parts(term: Any) -> tuple[str | int, Sequence[Any]] | None:
    """A term as a sum, a product or a whole power of simpler ones."""
    if term.is_Add or term.is_Mul:
        return "sum" if term.is_Add else "product", term.args
    if isinstance(term, sympy.tan):
        return "product", (sympy.sin(*term.args), 1 / sympy.cos(*term.args))
    if isinstance(term, sympy.tanh):
        return "product", (sympy.sinh(*term.args), 1 / sympy.cosh(*term.args))
    if isinstance(term, sympy.exp):
        times, rest = term.exp.as_coeff_Mul()
        return (int(times), [sympy.exp(rest)]) if times.is_Integer and 1 < abs(times) < 9 or times == -1 else None
    if not term.is_Pow:
        return None
    if term.exp.is_Integer:
        return int(term.exp), [term.base]
    whole = sympy.floor(term.exp.as_coeff_Add()[0])
    if whole == 0 or term.base.is_Rational and term.exp.is_Rational:
        return None
    return "product", (sympy.Pow(term.base, whole, evaluate=False), term.base ** (term.exp - whole))


def _square(term: Any) -> Any:
    if isinstance(term, sympy.cos):
        return 1 - sympy.sin(*term.args) ** 2
    if isinstance(term, sympy.cosh):
        return 1 + sympy.sinh(*term.args) ** 2
    return term.base if term.is_Pow and term.exp == sympy.S.Half else None
