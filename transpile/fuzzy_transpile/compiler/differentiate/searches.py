"""Values that a loop finds by comparisons, as in bisection or a scan. Their code's derivative is not the function's.

A few comparisons only choose a piece of the function, so a search is flagged once it has taken many passes.
"""

from dataclasses import replace

from ..ir import syntax as s
from ..ir.algebra import ONE, literal
from .values import Value
from .writer import Loop, Writer

_MANY_PASSES = 10


def count_pass(w: Writer) -> None:
    """The count is dead code, and goes, unless a flag comes to need it."""
    loop = w.loops[-1]
    w.emit(s.Let(loop.passes, s.Sum((loop.passes, ONE), (1, 1)), "value"))


def narrowed(w: Writer, node: s.Expr, value: Value) -> Value:
    """Mark what a comparison has chosen, if it is only a move of a bracket's end: a copy, a mean or a step."""
    mask = next((each for each in reversed(w.guards) if each), 0)
    if not (w.loops and mask and _is_a_move(w, node, w.loops[-1])):
        return value
    return _marked(value, _site(w, w.loops[-1], mask))


def stopped(w: Writer, loop: Loop, mask: int) -> None:
    """The inputs `mask` have ended the loop. Mark what the loop has assigned that has no derivatives by them."""
    sites: dict[int, object] = {}
    for variable, value in w.env.items() if mask and not w.ended else ():
        if variable in loop.assigned and (missing := mask & ~value.mask):
            sites[missing] = sites.get(missing) or _site(w, loop, missing)
            w.env[variable] = _marked(value, sites[missing])


def _site(w: Writer, loop: Loop, mask: int) -> object:
    site = (w.line, "search", mask)
    w.edge(s.Compare((loop.passes, literal(_MANY_PASSES)), (">",)), mask, "a search", site)
    return site


def _marked(value: Value, site: object) -> Value:
    return replace(value, sites=value.sites | {site}, items={key: _marked(x, site) for key, x in value.items.items()})


def _is_a_move(w: Writer, node: s.Expr, loop: Loop) -> bool:
    def is_linear(part: s.Expr) -> bool:
        if isinstance(part, s.Binary):
            return (
                part.operator in "*/"
                and any(not each.variables for each in part.children())
                and all(map(is_linear, part.children()))
            )
        return isinstance(part, s.Name | s.Number | s.Sum | s.Display | s.Unary) and all(
            map(is_linear, part.children())
        )

    measured = [each for each in node.variables if each in w.env and w.env[each].measured]
    # `total += term` is an accumulation, whose derivative is sound.
    accumulates = isinstance(node, s.Sum) and len(measured) == len(node.terms) == 2 and node.terms[0] == s.Name(w.stem)
    return bool(node.variables) and is_linear(node) and loop.assigned.issuperset(measured) and not accumulates
