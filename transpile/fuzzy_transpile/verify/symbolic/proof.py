"""Proving that the generated expressions are the original's derivatives, on one path through the code.

Each sum and each function's value in the original gets a symbol, and so does any generated value that is the same.
sympy differentiates each symbol's formula, and the chain rule joins them. What is left, when that is taken from the
generated expression, must be identically 0. The order in which the generated code has applied the chain rule does
not matter.
"""

import functools
import itertools
from collections.abc import Iterable, Sequence
from decimal import Decimal
from random import Random
from typing import Any, NamedTuple

import sympy

from .identities import Identities
from .polynomials import Arithmetic, NoProof, Polynomial, constant
from .steps import Step, exactly, formula, leading_to, precisely

WORK = 300_000  # Terms, for all of a function's paths. It takes a few seconds.


class Path(NamedTuple):
    """One way through the original and the generated code."""

    variables: int
    outputs: Sequence[Step]
    claims: Sequence[dict[tuple[int, ...], Step]]  # For each output, its value and its derivatives by those variables.
    ties: Sequence[Step] = ()  # The differences that are 0 wherever this way is taken.


def proves(path: Path, arithmetic: Arithmetic) -> bool:
    """Whether all the claims are true on the path, and each derivative that is not claimed is 0."""
    n, outputs, claims, ties = path
    pairs = itertools.combinations_with_replacement(range(n), 2)
    wanted: list[tuple[int, ...]] = [(), *((i,) for i in range(n)), *pairs]
    try:
        with precisely():
            proof = _Proof(arithmetic)
            proof.read(outputs, is_original=True)
            proof.read((step for each in claims for step in each.values()), is_original=False)
            proof.assume(ties)
            return all(
                proof.is_derivative(claimed.get(by), output, by)
                for output, claimed in zip(outputs, claims, strict=True)
                for by in wanted
            )
    except (NoProof, RecursionError):
        return False


class _Proof:
    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic, self.identities = arithmetic, Identities(arithmetic)
        self._written: dict[Step, Polynomial] = {}
        self._variables: dict[int, Polynomial] = {}
        self._slopes: dict[tuple[int, int], Polynomial] = {}  # Of each symbol, by each variable.
        self._partials: dict[tuple[Step, tuple[int, ...]], dict[int, Polynomial]] = {}
        self._fixed: dict[int, Polynomial] = {}  # The symbols that ties give a value.
        self._chance = Random(0)

    def read(self, ends: Iterable[Step], *, is_original: bool) -> None:
        identities = self.identities
        for step in leading_to(ends):
            if step.position >= 0:
                self._written[step] = self._variable(step)
            elif not step.operands:
                self._written[step] = identities.of(exactly(step.value), [])
            elif step not in self._written:
                operands = [self._written[each] for each in step.operands]
                written = identities.of(_formula(step.kind, len(operands)), operands)
                self._written[step] = identities.named(written) if is_original else identities.recognised(written)

    def assume(self, ties: Iterable[Step]) -> None:
        """Use those that fix a variable, as the generated code's own `if n == 1` does for the exponent of xⁿ."""
        for tie in ties:
            self.read([tie], is_original=False)
            terms = dict(self.identities.without_names(self._written[tie]))
            offset = terms.pop((), 0)
            for variable in self._variables.values():
                if terms.keys() == variable.keys():
                    [(((number, _),), factor)] = terms.items()
                    self._fixed[number] = constant(-offset / factor)

    def is_derivative(self, claim: Step | None, output: Step, by: tuple[int, ...]) -> bool:
        identities = self.identities
        left_over = self.arithmetic.difference(self._derivative(output, by), self._written[claim] if claim else {})
        if identities.is_zero(left_over):
            return True
        return bool(self._fixed) and identities.is_zero(identities.substituted(left_over, self._fixed))

    def _variable(self, step: Step) -> Polynomial:
        if step.position not in self._variables:
            # A little way off the point, at which terms may cancel by chance.
            offset = Decimal(self._chance.uniform(1e-9, 2e-9) * (abs(step.value) or 1.0))
            self._variables[step.position] = self.identities.variable(Decimal(step.value) + offset)
        return self._variables[step.position]

    def _derivative(self, output: Step, by: tuple[int, ...]) -> Polynomial:
        if not by:
            return self._written[output]
        key = output, by[:-1]
        if key not in self._partials:
            self._partials[key] = self.arithmetic.partials(self._derivative(*key))
        return self._chained(self._partials[key], by[-1])

    def _chained(self, partials: dict[int, Polynomial], variable: int) -> Polynomial:
        product = self.arithmetic.product
        return self.arithmetic.sum(product(each, self._slope(number, variable)) for number, each in partials.items())

    def _slope(self, number: int, variable: int) -> Polynomial:
        if (number, variable) not in self._slopes:
            arithmetic, own = self.arithmetic, self.identities.symbols[number]
            terms = [constant(1)] if ((number, 1),) in self._variables.get(variable, {}) else []
            for at, operand in enumerate(own.operands):
                if inner := self._chained(arithmetic.partials(operand), variable):
                    terms.append(arithmetic.product(self.identities.of(_partial(own.formula, at), own.operands), inner))
            self._slopes[number, variable] = arithmetic.sum(terms)
        return self._slopes[number, variable]


@functools.cache
def _formula(kind: str | int, count: int) -> Any:
    return formula(kind)(*sympy.symbols(f"x:{count}"))


@functools.cache
def _partial(expression: Any, at: int) -> Any:
    return expression.diff(sympy.Symbol(f"x{at}"))
