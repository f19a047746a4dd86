"""A branch is one step for each variable that it hands on, with partials by what it reads."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..ir import syntax as s
from ..ir.algebra import ZERO, as_float
from .chain_rule import plain_name
from .steps import By, Partials, Step, in_order, now, role_of

if TYPE_CHECKING:
    from .function import Differentiation

Way = tuple[s.Block, dict[s.Variable, Step]]  # An arm whose end is reached: its code, and the steps at that end.


def branch(d: "Differentiation", statement: s.If) -> s.Block:
    outside, known, start = d.steps, d.known, now()
    arms: list[s.Block] = []
    ways: list[Way] = []
    for block in (statement.body, statement.orelse):
        d.steps, d.known = dict(outside), dict(known)
        arms.append(d.block(block))
        if not _leaves(block):
            ways.append((arms[-1], d.steps))
    d.steps, d.known = outside, known

    changed = [each for each in statement.results if any(steps.get(each) is not outside.get(each) for _, steps in ways)]
    found: list[dict[s.Variable, Partials]] = []
    for block, steps in ways:
        sweep = d.chain_rule((steps[each] for each in changed if each in steps), lambda step: step.order < start)
        if sweep.block:
            block += [s.heading("The chain rule, for this branch"), *sweep.block]
        found.append({each: sweep.derivatives[steps[each]] if each in steps else {} for each in changed})
        d.forget(outside.keys() - steps.keys())

    done: s.Block = [s.If(statement.test, arms[0], arms[1])]
    for variable in changed:
        step = Step(variable)
        for by in in_order({by for each in found for by in each[variable]}):
            step.partials[by] = _joined(d, step, by, [each[variable].get(by, ZERO) for each in found], ways)
        done.append(d.add(step))
    return done


def _leaves(block: s.Block) -> bool:
    """Whether no path reaches the end of the block."""
    last = block[-1] if block else None
    if isinstance(last, s.If):
        return _leaves(last.body) and _leaves(last.orelse)
    return isinstance(last, s.Return | s.Raise | s.Jump)


def _joined(d: "Differentiation", step: Step, by: By, formulas: Sequence[s.Expr], ways: Sequence[Way]) -> s.Expr:
    """One expression for a derivative, whichever arm was taken."""
    if len(set(formulas)) == 1 and not formulas[0].variables:
        return formulas[0]
    name = plain_name(step, by)
    name.pinned = True
    for formula, (block, _) in zip(formulas, ways, strict=True):
        if isinstance(formula, s.Temp) and formula.spelling == name.spelling:
            d.merged[formula] = name
        else:
            _append(block, s.Let(name, as_float(formula), role_of(by)))
    return name


def _append(arm: s.Block, let: s.Let) -> None:
    """A constant goes to the end of each arm of an `elif`, which then stays an `elif`."""
    code = [each for each in arm if not (isinstance(each, s.Comment) or (isinstance(each, s.Group) and not each.body))]
    if len(code) == 1 and isinstance(inner := code[0], s.If) and not let.value.variables:
        _append(inner.body, replace(let))
        _append(inner.orelse, replace(let))
    elif not _leaves(code):
        arm.append(let)
