"""A loop carries derivatives forwards from pass to pass. Afterwards it is one step for each variable it hands on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..ir import syntax as s
from ..ir.algebra import ZERO, as_float
from ..ir.dataflow import writes
from .chain_rule import plain_name
from .steps import By, Partials, Step, in_order, leading_to, role_of

if TYPE_CHECKING:
    from .function import Differentiation


@dataclass
class Loop:
    """Each pass works out the derivatives of the carried variables by the `bases`, which the loop does not change."""

    bases: set[Step]
    carried: dict[s.Variable, dict[By, s.Temp]] = field(default_factory=dict)  # The variables for those derivatives.
    is_stable: bool = True  # No pass has found a derivative that had no variable yet.

    def widen(self, variable: s.Variable, derivatives: Partials) -> None:
        held = self.carried.setdefault(variable, {})
        for by in derivatives:
            if by not in held:
                held[by] = plain_name(Step(variable), by)
                held[by].pinned, self.is_stable = True, False

    def steps(self) -> list[Step]:
        return [Step(variable, {by: held[by] for by in in_order(held)}) for variable, held in self.carried.items()]

    def assignments(self, variable: s.Variable, derivatives: Partials) -> Iterator[s.Let]:
        held = self.carried[variable]
        for by in in_order(held):
            if derivatives.get(by) is not held[by]:
                yield s.Let(held[by], as_float(derivatives.get(by, ZERO)), role_of(by))


def loop(d: "Differentiation", statement: s.While | s.For) -> s.Block:
    outside, known, terms = d.steps, d.known, d.terms
    entering = {each: outside[each] for each in statement.results if each in outside}
    read = {each: outside[each] for each in _formula_reads(statement) if each in outside and each not in entering}
    own = Loop(_fewest_bases(d, read.values(), entering.values()))
    before = d.chain_rule([*entering.values(), *read.values()], own.bases.__contains__)
    rebased = {each: Step(each, before.derivatives[step]) for each, step in read.items() if step not in own.bases}
    starts = {each: before.derivatives[entering[each]] if each in entering else {} for each in statement.results}
    for variable, derivatives in starts.items():
        own.widen(variable, derivatives)

    d.loops.append(own)
    own.is_stable = False
    while not own.is_stable:
        heads = own.steps()
        d.steps = outside | rebased | {step.variable: step for step in heads}
        d.known, d.terms, own.is_stable = dict(known), terms, True
        d.forget(writes(statement))
        body = [*(s.Group(step.room) for step in heads), *d.block(statement.body)]
    d.loops.pop()

    done: s.Block = [s.heading("The derivatives that the loop starts with"), *before.block]
    done += [let for variable, derivatives in starts.items() for let in own.assignments(variable, derivatives)]
    done += [s.Group(step.room) for step in rebased.values()]
    if isinstance(statement, s.While):
        done.append(s.While(statement.test, body, []))
    else:  # Its `else`, if it still has one, leaves the function.
        d.steps, d.known = dict(outside), dict(known)
        orelse = [*map(d.add, own.steps()), *d.block(statement.orelse)]
        done.append(s.For(statement.target, statement.iterable, body, orelse))
    d.steps, d.known = outside, known
    return [*done, *map(d.add, own.steps())]


def _formula_reads(statement: s.Statement) -> list[s.Variable]:
    formulas: list[s.Expr] = []
    for each in s.statements_in([statement]):
        if isinstance(each, s.Measure):
            formulas.append(each.formula)
        elif isinstance(each, s.Invoke):
            formulas += each.inputs
        elif isinstance(each, s.Carry):
            formulas += [let.value for let in each.lets]
    return [variable for each in formulas for variable in each.variables]


def _fewest_bases(d: "Differentiation", read: Iterable[Step], entering: Iterable[Step]) -> set[Step]:
    """Go back from what the loop reads towards the inputs, and stop where the fewest steps determine all of it."""
    floor = {*d.inputs, *(d.loops[-1].bases if d.loops else ())}
    front = {*read, *(operand for step in entering for operand in step.operands)}
    fewest = set(front)
    for step in reversed(leading_to(front, floor.__contains__)):
        front.remove(step)
        front.update(step.operands)
        if len(front) < len(fewest):
            fewest = set(front)
    return fewest


def carry(d: "Differentiation", statement: s.Carry) -> s.Block:
    own = d.loops[-1]
    copied = {let.target: let.value.variables[0] for let in statement.lets}
    sources = {each: d.steps.get(copied.get(each, each)) for each in own.carried}
    sweep = d.chain_rule(filter(None, sources.values()), own.bases.__contains__)
    lets = [s.Let(each.target, each.value, each.role) for each in statement.lets]
    for variable, source in sources.items():
        derivatives = sweep.derivatives[source] if source else {}
        own.widen(variable, derivatives)
        lets += own.assignments(variable, derivatives)
    return [s.heading("The chain rule, for this pass"), *sweep.block, s.Carry(lets)]
