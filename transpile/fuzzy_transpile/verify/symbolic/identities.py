"""Expressions as polynomials in symbols that stand for their parts, and a test of whether one is identically 0.

A symbol is a variable, the name of a polynomial, or a function's value. It may be tied to earlier symbols by one
relation, symbolⁿ = polynomial: that of a name, of a root, or cos² = 1 - sin². A polynomial is shown to be 0 by using
those relations, latest first, until no term is left. So nothing is ever written out that need not be.

Each symbol also has a value at one point, to 60 digits. That only chooses what to try: "yes" rests on exact
arithmetic alone.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import sympy

from .polynomials import Arithmetic, NoProof, Polynomial, by_powers, constant, symbol
from .steps import precise_value

X, Y = sympy.symbols("x:2")
_NEGLIGIBLE = Decimal("1e-40")  # Of a sum's terms.
_SQUARES = {sympy.cos(X): 1 - sympy.sin(X) ** 2, sympy.cosh(X): 1 + sympy.sinh(X) ** 2}
_QUOTIENTS = {sympy.tan: sympy.sin(X) / sympy.cos(X), sympy.tanh: sympy.sinh(X) / sympy.cosh(X)}


@dataclass(frozen=True)
class Symbol:
    value: Decimal
    formula: Any = None  # In X, Y, ..., which stand for the operands. A variable has none, and a name has X.
    operands: Sequence[Polynomial] = ()
    relation: tuple[int, Polynomial] | None = None  # That power of the symbol is this polynomial.


class Identities:
    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self.symbols: list[Symbol] = []
        self._by_size: dict[str, int] = {}  # The first symbol whose value has that size.
        self._functions: dict[Any, list[tuple[int, list[Decimal]]]] = {}  # By formula, with the operands' values.

    def variable(self, value: Decimal) -> Polynomial:
        return symbol(self._add(Symbol(value)))

    def named(self, polynomial: Polynomial) -> Polynomial:
        """As a multiple of one symbol, which is new unless an earlier one is the same."""
        polynomial = self.recognised(polynomial)
        # What vanishes at the point may be 0 everywhere, so it must never be divided by.
        if _is_short(polynomial) or self._vanishes(polynomial):
            return polynomial
        return symbol(self._add(Symbol(self._value(polynomial), X, [polynomial], (1, polynomial))))

    def recognised(self, polynomial: Polynomial) -> Polynomial:
        """As 0, or as plus or minus an earlier symbol, if it can be shown to be that."""
        if _is_short(polynomial):
            return polynomial
        if self._vanishes(polynomial):
            return {} if self.is_zero(polynomial) else polynomial
        value = self._value(polynomial)
        if (number := self._by_size.get(_size(value))) is not None:
            same: Polynomial = {((number, 1),): Fraction(1 if value * self.symbols[number].value > 0 else -1)}
            if self.is_zero(self.arithmetic.difference(polynomial, same)):
                return same
        return polynomial

    def of(self, formula: Any, operands: Sequence[Polynomial]) -> Polynomial:
        """A formula of sympy's in x0, x1, ..., with the operands put in for those."""
        arithmetic = self.arithmetic
        arithmetic.spend(1)
        if formula.is_Symbol:
            return operands[int(formula.name[1:])]
        if formula.is_Rational:
            return constant(Fraction(formula.p, formula.q))
        if formula is sympy.E:
            return self._function(sympy.exp(X), [constant(1)])
        if formula is sympy.pi:
            return self._function(formula, [])
        if not formula.args:
            raise NoProof
        parts = [self.of(each, operands) for each in formula.args]
        if formula.is_Add:
            return arithmetic.sum(parts)
        if formula.is_Mul:
            return functools.reduce(arithmetic.product, parts)
        if formula.is_Pow:
            return self._power(*parts)
        if formula.func in _QUOTIENTS:
            return self.of(_QUOTIENTS[formula.func], parts)
        if formula.func is sympy.log and (exponent := self._exponent_of_e(parts[0])) is not None:
            return exponent
        return self._function(formula.func(*sympy.symbols(f"x:{len(parts)}")), parts)

    def is_zero(self, polynomial: Polynomial) -> bool:
        """True only for an identity, which holds wherever its expressions are defined."""
        waiting = [polynomial]
        while waiting:
            if not (polynomial := waiting.pop()):
                continue
            if not self._vanishes(polynomial):
                return False
            latest = max(monomial[-1][0] for monomial in polynomial if monomial)
            factors = by_powers(polynomial, latest)
            if all(map(self._vanishes, factors.values())):
                waiting += factors.values()  # It is enough that each is 0, whatever the symbol stands for.
                continue
            relation, lowest = self.symbols[latest].relation, min(factors)
            if relation is None or max(factors) - lowest < relation[0]:
                return False
            waiting.append(self._reduced(latest, {k - lowest: each for k, each in factors.items()}, *relation))
        return True

    def substituted(self, polynomial: Polynomial, known: dict[int, Polynomial]) -> Polynomial:
        """With what is `known` of some variables put in for them. It grows by the symbols that are worked out."""
        terms = []
        for monomial, coefficient in polynomial.items():
            term = constant(coefficient)
            for number, exponent in monomial:
                if number not in known:
                    own = self.symbols[number]
                    operands = [self.substituted(each, known) for each in own.operands]
                    known[number] = self.named(self.of(own.formula, operands)) if operands else symbol(number)
                term = self.arithmetic.product(term, self._power(known[number], constant(exponent)))
            terms.append(term)
        return self.arithmetic.sum(terms)

    def _reduced(self, number: int, factors: dict[int, Polynomial], degree: int, equal: Polynomial) -> Polynomial:
        """The sum of the factors times the symbol's powers, with `equal` in place of each power `degree` of it."""
        product, terms = self.arithmetic.product, []
        for exponent, factor in factors.items():
            times, rest = divmod(exponent, degree)
            terms.append(product(factor, product(symbol(number, rest), self.arithmetic.power(equal, times))))
        return self.arithmetic.sum(terms)

    def _power(self, base: Polynomial, exponent: Polynomial) -> Polynomial:
        """The exponent is taken apart into a whole number, a fraction and the rest, so that xⁿ⁻¹ is xⁿ / x."""
        rest = dict(self.without_names(exponent))
        whole, fraction = divmod(rest.pop((), Fraction(0)), 1)
        if whole == 1 and not fraction and not rest:
            return base
        if whole < 0:
            base = self.named(base) if len(base) > 1 else base
            if self._vanishes(base):
                raise NoProof
        result = self.arithmetic.power(base, whole)
        if fraction:
            root = self._function(X ** sympy.Rational(1, fraction.denominator), [base], (fraction.denominator, base))
            result = self.arithmetic.product(result, self.arithmetic.power(root, fraction.numerator))
        return self.arithmetic.product(result, self._function(X**Y, [base, rest])) if rest else result

    def without_names(self, polynomial: Polynomial) -> Polynomial:
        """With each term that is a multiple of a name written out."""
        terms = []
        for monomial, coefficient in polynomial.items():
            term = {monomial: coefficient}
            if len(monomial) == 1 and monomial[0][1] == 1 and (named := self.symbols[monomial[0][0]]).formula == X:
                term = self.arithmetic.product(constant(coefficient), self.without_names(named.operands[0]))
            terms.append(term)
        return self.arithmetic.sum(terms)

    def _exponent_of_e(self, polynomial: Polynomial) -> Polynomial | None:
        for number, _ in self._functions.get(sympy.exp(X), ()):
            if polynomial == symbol(number):
                return self.symbols[number].operands[0]
        return None

    def _function(
        self, formula: Any, operands: Sequence[Polynomial], relation: tuple[int, Polynomial] | None = None
    ) -> Polynomial:
        """One symbol serves for a function wherever its operands can be shown to be the same."""
        if all(each.keys() <= {()} for each in operands):
            numbers = {f"x{at}": sympy.Rational(each.get((), 0)) for at, each in enumerate(operands)}
            # Only small ones, such as those of sqrt(0) and log(1): sympy would work out any power in full.
            if all(each in (0, 1) for each in numbers.values()) and (known := formula.subs(numbers)).is_Rational:
                return self.of(known, [])
        values = [self._value(each) for each in operands]
        earlier = self._functions.setdefault(formula, [])
        self.arithmetic.spend(1 + len(earlier) // 4)
        for number, others in earlier:
            if all(abs(a - b) <= _NEGLIGIBLE * abs(a) for a, b in zip(values, others, strict=True)):
                differences = map(self.arithmetic.difference, operands, self.symbols[number].operands)
                if all(map(self.is_zero, differences)):
                    return symbol(number)
        if formula in _SQUARES:
            relation = 2, self.of(_SQUARES[formula], operands)
        self.arithmetic.spend(20)
        number = self._add(Symbol(precise_value(formula, values), formula, operands, relation))
        earlier.append((number, values))
        return symbol(number)

    def _add(self, new: Symbol) -> int:
        if not new.value.is_finite() or not new.value:  # Its terms would all seem to vanish.
            raise NoProof
        self._by_size.setdefault(_size(new.value), len(self.symbols))
        self.symbols.append(new)
        return len(self.symbols) - 1

    def _terms(self, polynomial: Polynomial) -> list[Decimal]:
        self.arithmetic.spend(len(polynomial))
        terms = []
        for monomial, coefficient in polynomial.items():
            term = Decimal(coefficient.numerator) / coefficient.denominator
            for number, exponent in monomial:
                term *= self.symbols[number].value ** exponent
            terms.append(term)
        return terms

    def _value(self, polynomial: Polynomial) -> Decimal:
        return sum(self._terms(polynomial), Decimal(0))

    def _vanishes(self, polynomial: Polynomial) -> bool:
        terms = self._terms(polynomial)
        return abs(sum(terms, Decimal(0))) <= _NEGLIGIBLE * sum(map(abs, terms), Decimal(0))


def _is_short(polynomial: Polynomial) -> bool:
    """Whether it is a number, or a multiple of one symbol."""
    exponents = [exponent for monomial in polynomial for _, exponent in monomial]
    return len(polynomial) <= 1 and exponents in ([], [1])


def _size(value: Decimal) -> str:
    return f"{abs(value):.30e}"
