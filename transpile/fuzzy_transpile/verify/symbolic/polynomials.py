"""Exact arithmetic on sums of products of symbols. Exponents are whole numbers, and may be negative."""

from collections.abc import Iterable
from fractions import Fraction

Monomial = tuple[tuple[int, int], ...]  # Each symbol's number with its exponent, in rising order of the numbers.
Polynomial = dict[Monomial, Fraction]  # No coefficient is 0, so 0 itself is {}.


class NoProof(Exception):
    """The work allowed is spent, or the method does not apply. It says nothing of whether the claim is true."""


def constant(value: Fraction | int) -> Polynomial:
    return {(): Fraction(value)} if value else {}


def symbol(number: int, exponent: int = 1) -> Polynomial:
    return {((number, exponent),) if exponent else (): Fraction(1)}


class Arithmetic:
    """Counts its work in terms, so that whether a proof is found depends on no clock and no machine."""

    def __init__(self, work: int) -> None:
        self.work_left = work

    def spend(self, work: int) -> None:
        self.work_left -= work
        if self.work_left < 0:
            raise NoProof

    def sum(self, terms: Iterable[Polynomial]) -> Polynomial:
        total: Polynomial = {}
        for term in terms:
            self.spend(1 + len(term) // 4)
            for monomial, coefficient in term.items():
                _add(total, monomial, coefficient)
        return total

    def difference(self, left: Polynomial, right: Polynomial) -> Polynomial:
        return self.sum([left, self.product(constant(-1), right)])

    def product(self, left: Polynomial, right: Polynomial) -> Polynomial:
        self.spend(len(left) * len(right) * (1 + (_length(left) + _length(right)) // 16))
        total: Polynomial = {}
        for first, a in left.items():
            for second, b in right.items():
                _add(total, _times(first, second), a * b)
        return total

    def power(self, base: Polynomial, exponent: int) -> Polynomial:
        """Only a single term has negative powers."""
        if len(base) == 1 and exponent:
            [(monomial, coefficient)] = base.items()
            if abs(coefficient) != 1:
                self.spend(abs(exponent) * (1 + _length(base)))
            return {tuple((number, own * exponent) for number, own in monomial): coefficient**exponent}
        if exponent < 0:
            raise NoProof
        result = constant(1)
        for _ in range(exponent):
            self.spend(1)
            result = self.product(result, base)
        return result


def by_powers(polynomial: Polynomial, number: int) -> dict[int, Polynomial]:
    """The factor of each power of one symbol."""
    found: dict[int, Polynomial] = {}
    for monomial, coefficient in polynomial.items():
        exponents = dict(monomial)
        exponent = exponents.pop(number, 0)
        found.setdefault(exponent, {})[tuple(exponents.items())] = coefficient
    return found


def _length(polynomial: Polynomial) -> int:
    """Of a typical term: its symbols, and the machine words of its coefficient."""
    monomial, coefficient = next(reversed(polynomial.items()), ((), Fraction(0)))
    return len(monomial) + (coefficient.numerator.bit_length() + coefficient.denominator.bit_length()) // 64


def _add(total: Polynomial, monomial: Monomial, coefficient: Fraction) -> None:
    if monomial not in total:
        total[monomial] = coefficient
    elif added := total[monomial] + coefficient:
        total[monomial] = added
    else:
        del total[monomial]


def _times(left: Monomial, right: Monomial) -> Monomial:
    if not (left and right):
        return left or right
    exponents = dict(left)
    for number, exponent in right:
        if total := exponents.get(number, 0) + exponent:
            exponents[number] = total
        else:
            del exponents[number]
    return tuple(sorted(exponents.items()))
