"""Proving that the generated expressions are the original's derivatives, on one path through the code.

Each step of the original gets a symbol. sympy differentiates each step's formula, and the chain rule joins them from
the output back to the inputs, with a symbol for each derivative on the way. A generated value that can be shown to be
one of those is replaced by its symbol, so each identity spans only a statement or two. Code that applies the chain rule
in another order is proved too, with more work.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from random import Random
from typing import Any, NamedTuple

import sympy

from .identities import Identities
from .polynomials import Arithmetic, NoProof, Polynomial, constant
from .steps import Step, exactly, formula, leading_to, precisely

WORK = 400_000  # Terms, for all of a function's paths. It takes a few seconds.
By = tuple[int, ...]  # The variables of a derivative, in rising order. The value has none.


class Path(NamedTuple):
    """One way through the original and the generated code."""

    variables: int
    outputs: Sequence[Step]
    claims: Sequence[dict[By, Step]]  # For each output, its value and its derivatives by those variables.
    ties: Sequence[Step] = ()  # The differences that are 0 wherever this way is taken.


def proves(path: Path, arithmetic: Arithmetic) -> bool:
    """Whether all the claims are true on the path, and each derivative that is not claimed is 0."""
    pairs = itertools.combinations_with_replacement(range(path.variables), 2)
    wanted: list[By] = [(), *((i,) for i in range(path.variables)), *pairs]
    try:
        with precisely():
            proof = _Proof(arithmetic)
            proof.read(path.outputs, proof.identities.named)
            derived = [proof.derivatives(output) for output in path.outputs]
            proof.read([step for each in path.claims for step in each.values()], proof.identities.recognised)
            proof.assume(path.ties)
            return all(
                proof.are_equal(right.get(by, {}), claimed.get(by))
                for right, claimed in zip(derived, path.claims, strict=True)
                for by in wanted
            )
    except (NoProof, RecursionError):
        return False


class _Proof:
    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic, self.identities = arithmetic, Identities(arithmetic)
        self._written: dict[Step, Polynomial] = {}
        self._moving: set[Step] = set()  # The steps that depend on a variable.
        self._variables: dict[int, Polynomial] = {}
        self._fixed: dict[int, Polynomial] = {}  # The symbols that ties give a value.
        self._chance = Random(0)

    def read(self, ends: Iterable[Step], shortened: Callable[[Polynomial], Polynomial]) -> None:
        for step in leading_to(ends):
            if step in self._written:
                continue
            if step.position >= 0:
                self._written[step] = self._variable(step)
            elif step.operands:
                self._written[step] = shortened(self._partial(step))
            else:
                self._written[step] = self.identities.of(exactly(step.value), [])
            if step.position >= 0 or not self._moving.isdisjoint(step.operands):
                self._moving.add(step)

    def derivatives(self, output: Step) -> dict[By, Polynomial]:
        """Its value, and its first and second derivatives by the variables. Those that are missing are 0."""
        # The output's derivatives by the steps that have not yet been replaced by their operands.
        first: dict[Step, Polynomial] = {output: constant(1)}
        second: dict[Step, dict[Step, Polynomial]] = defaultdict(dict)
        for step in reversed(leading_to([output])):
            if step.operands and step in self._moving:
                self._replace(step, first, second)
        found: dict[By, Polynomial] = {(): self._written[output]}
        found |= {(step.position,): each for step, each in first.items()}
        return found | {(a.position, b.position): each for a, row in second.items() for b, each in row.items()}

    def _replace(self, step: Step, first: dict[Step, Polynomial], second: dict[Step, dict[Step, Polynomial]]) -> None:
        """The chain rule for one step."""
        product, named = self.arithmetic.product, self.identities.named

        def add(to: dict[Step, Polynomial], key: Step, term: Polynomial) -> None:
            if term:
                to[key] = self.arithmetic.sum([to.get(key, {}), term])

        slope = named(first.pop(step, {}))
        mixed = {other: named(each) for other, each in second.pop(step, {}).items()}
        curvature = mixed.pop(step, {})
        for other in mixed:
            del second[other][step]
        operands = [
            (at, each, self._partial(step, at)) for at, each in enumerate(step.operands) if each in self._moving
        ]
        for i, a, by_a in operands:
            add(first, a, product(slope, by_a))
            for other, each in mixed.items():
                add(second[a], other, term := product(each, by_a))
                add(second[other], a, term)
            for j, b, by_b in operands:
                add(second[a], b, product(curvature, product(by_a, by_b)))
                add(second[a], b, product(slope, self._partial(step, min(i, j), max(i, j))))

    def assume(self, ties: Iterable[Step]) -> None:
        """Use those that fix a variable, as the generated code's own `if n == 1` does for the exponent of xⁿ."""
        for tie in ties:
            self.read([tie], self.identities.recognised)
            terms = dict(self.identities.without_names(self._written[tie]))
            offset = terms.pop((), 0)
            for variable in self._variables.values():
                if terms.keys() == variable.keys():
                    [(((number, _),), factor)] = terms.items()
                    self._fixed[number] = constant(-offset / factor)

    def are_equal(self, right: Polynomial, claim: Step | None) -> bool:
        identities = self.identities
        left_over = self.arithmetic.difference(right, self._written[claim] if claim else {})
        if identities.is_zero(left_over):
            return True
        return bool(self._fixed) and identities.is_zero(identities.substituted(left_over, self._fixed))

    def _variable(self, step: Step) -> Polynomial:
        if step.position not in self._variables:
            # A little way off the point, at which terms may cancel by chance.
            offset = Decimal(self._chance.uniform(1e-9, 2e-9) * (abs(step.value) or 1.0))
            self._variables[step.position] = self.identities.variable(Decimal(step.value) + offset)
        return self._variables[step.position]

    def _partial(self, step: Step, *by: int) -> Polynomial:
        """The step's own formula, differentiated by those of its operands."""
        operands = [self._written[each] for each in step.operands]
        return self.identities.of(_differentiated(step.kind, len(operands), by), operands)


@functools.cache
def _differentiated(kind: str | int, count: int, by: By) -> Any:
    symbols = sympy.symbols(f"x:{count}")
    return _differentiated(kind, count, by[:-1]).diff(symbols[by[-1]]) if by else formula(kind)(*symbols)
