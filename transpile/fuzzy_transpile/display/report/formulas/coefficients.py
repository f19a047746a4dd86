"""The sensitivity coefficients as equations. They are the generated statements, with the short ones written in."""

import ast
import copy
import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from .products import tidied
from .walk import Walk, names_in

# A part with no more names and numbers than this is written out where it is used. One that is used once may have more.
_SHORT, _SHORT_IF_USED_ONCE = 7, 14
_AGREEMENT = 1e-9


@dataclass(frozen=True)
class Equation:
    name: str
    formula: ast.expr | None  # None where a loop or a helper gives the value.
    value: float
    step: ast.stmt | None = None  # The one that gives it then.


def derivation(walk: Walk, wanted: Mapping[str, ast.expr], known: Collection[str]) -> list[Equation]:
    """An equation for each of `wanted`, then one for each part that these name, unless it is `known` to the reader."""
    formulas = {name: each for name, each in walk.formulas.items() if name not in known}
    needed = _needed(walk, wanted.values(), formulas, known)
    readers = [*wanted.values(), *(formulas[name] for name in needed if name in formulas)]
    uses = Counter(name for each in readers for name in names_in(each))
    ends = {each.id for each in wanted.values() if isinstance(each, ast.Name)}
    apart = {name for name in needed if len(walk.differentiates(name)) == 2}
    written: dict[str, ast.expr] = {}
    short: dict[str, ast.expr] = {}
    for name in (name for name in formulas if name in needed):
        written[name] = _checked(walk, formulas[name], short, apart)
        most = _SHORT if uses[name] > 1 else math.inf if name in ends else _SHORT_IF_USED_ONCE
        if _size(written[name]) <= most:
            short[name] = written[name]
    found = []
    for name, each in wanted.items():
        formula = _checked(walk, each, short, apart)
        if isinstance(formula, ast.Name) and formula.id in apart and formula.id not in written:
            found.append(Equation(name, None, walk.value_of(each), walk.steps[formula.id]))
        else:
            found.append(Equation(name, formula, walk.value_of(each)))
    parts = _needed(walk, [each.formula for each in found if each.formula], written, known)
    steps = [(name, step) for name, step in reversed(walk.steps.items()) if name in parts]
    return found + [Equation(name, written.get(name), walk.values[name], step) for name, step in steps]


def _needed(
    walk: Walk, roots: Iterable[ast.expr], formulas: Mapping[str, ast.expr], known: Collection[str]
) -> set[str]:
    """The variables that the reader must be told of. A derivative's symbol needs those that it speaks of."""
    needed: set[str] = set()
    pending = [name for each in roots for name in names_in(each)]
    while pending:
        name = pending.pop()
        if name in walk.steps and name not in known and name not in needed:
            needed.add(name)
            pending += [*walk.differentiates(name), *(names_in(formulas[name]) if name in formulas else ())]
    return needed


def _size(node: ast.expr) -> int:
    return sum(isinstance(each, ast.Name | ast.Constant) for each in ast.walk(node))


def _checked(walk: Walk, formula: ast.expr, short: Mapping[str, ast.expr], apart: Collection[str]) -> ast.expr:
    """The formula with the short parts written in and tidied, unless that costs digits or has no value here."""

    class Writer(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            return short.get(node.id, node)

    written: ast.expr = Writer().visit(copy.deepcopy(formula))
    try:
        neat = tidied(written, apart)
        if math.isclose(walk.value_of(neat), walk.value_of(formula), rel_tol=_AGREEMENT):
            return neat
    except (ArithmeticError, ValueError, TypeError):
        pass
    return written
