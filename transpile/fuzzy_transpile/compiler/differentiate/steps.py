"""The graph that the chain rule works on."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from ..ir import syntax as s

_order = itertools.count()


@dataclass(eq=False)
class Step:
    """A measured variable, with its own partial derivatives by the steps that it reads. An input has none."""

    variable: s.Variable
    partials: "Partials" = field(default_factory=dict)
    room: s.Block = field(default_factory=list)  # The statements for those partials, to which its reach may be added.
    reach: s.Expr | None = None
    order: int = field(default_factory=lambda: next(_order))

    @property
    def operands(self) -> list["Step"]:
        return list(dict.fromkeys(step for by in self.partials for step in by))


# What a derivative is taken by: one step for a first derivative, and two, the earlier first, for a second.
By = tuple[Step, ...]
Partials = dict[By, s.Expr]


def now() -> int:
    """A number above the order of every step so far."""
    return next(_order)


def pair(a: Step, b: Step) -> By:
    return (a, b) if a.order <= b.order else (b, a)


def in_order(keys: Iterable[By]) -> list[By]:
    """First derivatives, then second."""
    return sorted(keys, key=lambda by: (len(by), *(step.order for step in by)))


def firsts(partials: Partials) -> dict[Step, s.Expr]:
    return {by[0]: formula for by, formula in partials.items() if len(by) == 1}


def seconds(partials: Partials) -> Partials:
    return {by: formula for by, formula in partials.items() if len(by) == 2}


def leading_to(ends: Iterable[Step], is_leaf: Callable[[Step], bool]) -> list[Step]:
    """The steps between the leaves and these, in order. The leaves are left out."""
    found, waiting = set[Step](), list(ends)
    while waiting:
        if (step := waiting.pop()) not in found and not is_leaf(step):
            found.add(step)
            waiting += step.operands
    return sorted(found, key=lambda step: step.order)


def role_of(by: By) -> s.Role:
    return "first" if len(by) == 1 else "second"


def derivative_of(variable: s.Expr, by: Iterable[s.Expr]) -> s.Temp:
    """dy_dx, d2y_dx2 or d2y_dx_dz"""
    first, *second = by
    if not second:
        return s.Temp("d{}_d{}", (variable, first))
    if second == [first]:
        return s.Temp("d2{}_d{}2", (variable, first))
    return s.Temp("d2{}_d{}_d{}", (variable, first, *second))


def variables_of(by: By) -> list[s.Expr]:
    return [step.variable for step in by]
