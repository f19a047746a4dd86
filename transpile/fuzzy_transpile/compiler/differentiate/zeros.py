"""Finding the derivatives that are identically zero, although no two of their terms cancel at sight.

The code is run in whole numbers modulo a large prime, from random values. That arithmetic is exact, so an identity
gives 0. Anything else does so with a chance of its degree in 2¹²⁷ (Schwartz and Zippel). What is not plain arithmetic
gets a new random value each time, which can only hide an identity.
"""

import math
from fractions import Fraction
from random import Random

from ..ir import syntax as s
from ..ir.algebra import ZERO, as_float, simplified
from ..ir.dataflow import all_writes, writes

_PRIME = 2**127 - 1


def write_zeros(body: s.Block) -> dict[s.Return, set[s.Variable]]:
    """Write 0 for each such derivative, and simplify what reads it. Return those that are 0 at each `return`."""
    run = _Run()
    run.block(body)
    return run.zeros_at


class _Run:
    def __init__(self) -> None:
        self.residues: dict[s.Expr, int] = {}
        self.zeros_at: dict[s.Return, set[s.Variable]] = {}
        self._random = Random(0)

    def block(self, statements: s.Block) -> None:
        for each in statements:
            if isinstance(each, s.Let):
                self._let(each)
            elif isinstance(each, s.Group):
                self.block(each.body)
            elif isinstance(each, s.Return):
                self.zeros_at[each] = {v for v, residue in self.residues.items() if not residue and type(v) is s.Temp}
            else:
                self._other(each)

    def _let(self, let: s.Let) -> None:
        residue = self._of(let.value)
        if let.role in ("first", "second"):
            zeros = {v: ZERO for v in let.value.variables if type(v) is s.Temp and self.residues.get(v) == 0}
            if zeros or not residue:
                let.value = as_float(simplified(let.value, zeros) if residue else ZERO)
        self.residues[let.target] = residue

    def _other(self, statement: s.Statement) -> None:
        """Nothing is known of what a branch or a loop assigns, at the start of each of its blocks or after them."""
        written = all_writes([statement]) if s.blocks_of(statement) else writes(statement)
        for block in (*s.blocks_of(statement), []):
            for variable in written:
                self.residues.pop(variable, None)
            self.block(block)

    def _of(self, expr: s.Expr) -> int:
        match expr:
            case s.Name() | s.Temp() | s.Outer():
                if expr not in self.residues:
                    self.residues[expr] = self._random.randrange(1, _PRIME)
                return self.residues[expr]
            case s.Number(value) if isinstance(value, int) or math.isfinite(value):
                decimal = Fraction(repr(value))
                return decimal.numerator * pow(decimal.denominator, -1, _PRIME) % _PRIME
            case s.Unary("-", operand):
                return -self._of(operand) % _PRIME
            case s.Sum(terms, signs):
                return sum(sign * self._of(term) for term, sign in zip(terms, signs, strict=True)) % _PRIME
            case s.Binary(left, "*", right):
                return self._of(left) * self._of(right) % _PRIME
            case s.Binary(left, "/", right) if divisor := self._of(right):
                return self._of(left) * pow(divisor, -1, _PRIME) % _PRIME
            case s.Binary(left, "**", s.Number(int(exponent))):
                return pow(self._of(left), exponent, _PRIME)
        return self._random.randrange(1, _PRIME)
