"""The chain rule over many steps, to second order: backwards from each result, or forwards where that is shorter."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import combinations_with_replacement

from ..flatten.obstacles import Whole
from ..ir import syntax as s
from ..ir.algebra import ONE, ZERO, is_simple, is_zero, literal, product, total
from .partials import composed
from .steps import By, Partials, Step, derivative_of, firsts, in_order, leading_to, pair, role_of, seconds, variables_of

MOST_TERMS = 60_000  # in one function. Nobody would check more with a pencil.
_FORWARD_IF_UNDER = 0.8  # of the backward way's terms. That way reads better, since it gives each statement's weight.
Namer = Callable[[Step, By], s.Temp]
IsLeaf = Callable[[Step], bool]


class _TooLong(Exception):
    pass


def plain_name(result: Step, by: By) -> s.Temp:
    return derivative_of(result.variable, variables_of(by))


def chain_rule(results: Sequence[Step], is_leaf: IsLeaf, name: Namer = plain_name) -> "Sweep":
    """Either way can be vastly longer than the other, so both are tried within a limit that grows."""
    for limit in (MOST_TERMS // 16, MOST_TERMS // 4, MOST_TERMS):
        best: Sweep | None = None
        with suppress(_TooLong):
            best = _Backward(results, is_leaf, name, limit)
        if best and not best.terms:
            return best
        with suppress(_TooLong):
            best = _Forward(results, is_leaf, name, _FORWARD_IF_UNDER * best.terms - 1 if best else limit)
        if best:
            _tell_apart(best, leading_to(results, is_leaf))
            return best
    raise Whole("has an expansion that would be too large")


def _tell_apart(sweep: "Sweep", steps: Sequence[Step]) -> None:
    """Where a variable acts both directly and through others, the direct part is called `partial_`."""
    totals = {name.spelling for name in sweep.names}
    for own in (formula for step in steps for formula in step.partials.values()):
        if isinstance(own, s.Temp) and own.spelling in totals:
            own.pattern = f"partial_{own.pattern}"


class Sweep:
    """`block` has the statements that give `derivatives`: those of each result by the leaves."""

    def __init__(self, results: Sequence[Step], is_leaf: IsLeaf, name: Namer, most_terms: float) -> None:
        self.results, self.is_leaf, self.name, self.most_terms = results, is_leaf, name, most_terms
        self.block: s.Block = []
        self.names: list[s.Temp] = []
        self.terms = 0
        self.derivatives = self.worked_out()

    def worked_out(self) -> dict[Step, Partials]:
        raise NotImplementedError

    def count(self, terms: int) -> None:
        self.terms += terms
        if self.terms > self.most_terms:
            raise _TooLong

    def let(self, formula: s.Expr, name: s.Temp, by: By) -> s.Expr:
        if is_simple(formula):
            return formula
        self.count(1)
        self.block.append(s.Let(name, formula, role_of(by)))
        self.names.append(name)
        return name


class _Forward(Sweep):
    """Each step's derivatives by the leaves, from those of what it reads."""

    def worked_out(self) -> dict[Step, Partials]:
        found: dict[Step, Partials] = {}
        for step in leading_to(self.results, self.is_leaf):
            inner = {each: found.get(each, {(each,): ONE}) for each in step.operands}
            if not all(map(self.is_leaf, inner)):
                self._count_terms(step, inner)
            formulas, name = through(step.partials, inner), self.name if step in self.results else plain_name
            found[step] = {by: self.let(formulas[by], name(step, by), by) for by in in_order(formulas)}
        return {result: found.get(result, {(result,): ONE}) for result in self.results}

    def _count_terms(self, step: Step, inner: dict[Step, Partials]) -> None:
        slopes = {each: len(firsts(own)) for each, own in inner.items()}
        self.count(sum(len(inner[each]) for each, slope in firsts(step.partials).items() if slope != ONE))
        self.count(sum(slopes[a] * slopes[b] // (2 if a is b else 1) for a, b in seconds(step.partials)))


def through(outer: Partials, inner: dict[Step, Partials]) -> Partials:
    """A step's derivatives, from its partials and from the derivatives of each step that it reads."""
    operands = list(inner)

    def partial(*by: int) -> s.Expr:
        return outer.get((operands[by[0]],) if len(by) == 1 else pair(operands[by[0]], operands[by[1]]), ZERO)

    return composed(partial, list(inner.values()))


class _Backward(Sweep):
    """Takes the steps out one at a time, the last first, and hands each one's derivatives on to what it reads.

    For second derivatives, this is known as edge pushing.
    """

    def worked_out(self) -> dict[Step, Partials]:
        return {result: self._back_from(result) for result in self.results}

    def _back_from(self, result: Step) -> Partials:
        # The terms of the result's derivatives by the steps that are still in. `second` has each pair both ways round.
        self.first: dict[Step, list[s.Expr]] = defaultdict(list, {result: [ONE]})
        self.second: dict[Step, dict[Step, list[s.Expr]]] = defaultdict(dict)
        for step, partials in reversed(self._without_rescalings(result).items()):
            self._take_out(result, step, partials)
        left: dict[By, list[s.Expr]] = {(leaf,): terms for leaf, terms in self.first.items()}
        left |= {pair(a, b): terms for a, row in self.second.items() for b, terms in row.items()}
        found = {by: self.let(total(left[by]), self.name(result, by), by) for by in in_order(left)}
        return {by: each for by, each in found.items() if not is_zero(each)}

    def _without_rescalings(self, result: Step) -> dict[Step, Partials]:
        """Each step's partials, but for steps such as T = t + 273.15. Who reads one of those reads t instead."""
        kept: dict[Step, Partials] = {}
        rescalings: dict[Step, Partials] = {}
        for step in leading_to([result], self.is_leaf):
            partials = step.partials
            if not rescalings.keys().isdisjoint(step.operands):
                partials = through(partials, {each: rescalings.get(each, {(each,): ONE}) for each in step.operands})
            is_rescaling = len(partials) == 1 and not any(each.variables for each in firsts(partials).values())
            (rescalings if is_rescaling and firsts(partials) and step is not result else kept)[step] = partials
        return kept

    def _take_out(self, result: Step, step: Step, partials: Partials) -> None:
        def settled(terms: Sequence[s.Expr], *by: Step) -> s.Expr:
            return self.let(total(terms), self.name(result, by), by)

        weight, slopes = settled(self.first.pop(step, []), step), firsts(partials)
        row = self.second.pop(step, {})
        mixed = {other: settled(row[other], *pair(other, step)) for other in sorted(row, key=lambda each: each.order)}
        own = mixed.pop(step, ZERO)
        for other in mixed:
            del self.second[other][step]
        for a, slope in slopes.items():
            self.first[a].append(self._times(weight, slope))
        for (a, b), curvature in seconds(partials).items():
            self._add(a, b, weight, curvature)
        for other in (each for each in mixed if each not in slopes):
            for a, slope in slopes.items():
                self._add(a, other, mixed[other], slope)
        for a, b in combinations_with_replacement(slopes, 2) if row else ():
            # Both are read by this step: (c2_a_step + c2_step_step·step_a)·step_b + c2_b_step·step_a
            with_a = total([product(literal(2 if a is b else 1), mixed.get(a, ZERO)), self._times(own, slopes[a])])
            self._add(a, b, with_a, slopes[b])
            if a is not b:
                self._add(a, b, mixed.get(b, ZERO), slopes[a])

    def _add(self, a: Step, b: Step, *factors: s.Expr) -> None:
        if not is_zero(term := self._times(*factors)):
            terms = self.second[b][a] = self.second[a].setdefault(b, [])
            terms.append(term)

    def _times(self, *factors: s.Expr) -> s.Expr:
        if any(map(is_zero, factors)):
            return ZERO
        self.count(int(sum(bool(each.variables) for each in factors) > 1))
        return product(*factors)
