"""Functions of several numbers at once: sums, products, extremes, lengths and polynomials."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from ...ir import syntax as s
from ...ir.algebra import ZERO, literal, quotient, total
from ..obstacles import Unsupported
from ..values import Value, any_rounded, mask_of
from ..writer import Writer
from .arithmetic import plus, primitive, times
from .containers import elements, own_variables, sequence, spread

_SUMS = ("builtins.sum", "math.fsum", "numpy.sum")
_MEANS = ("numpy.mean", "statistics.mean", "statistics.fmean")
# Each is applied to two numbers at a time, which gives the same bits.
_EXTREMES = {
    "builtins.max": "builtins.max",
    "numpy.max": "numpy.maximum",
    "numpy.amax": "numpy.maximum",
    "builtins.min": "builtins.min",
    "numpy.min": "numpy.minimum",
    "numpy.amin": "numpy.minimum",
}


def reduction(w: Writer, name: str, call: s.Call, temp: s.Temp) -> Value | None:
    """The value of such a call, or None if it is of another function."""
    arguments, count = call.arguments, len(call.arguments)
    if call.keywords and (name, call.keywords) not in (("builtins.sum", ("start",)), ("math.prod", ("start",))):
        return None
    if name.startswith("numpy") and any(each in w.env and w.env[each].kind == "dict" for each in arguments):
        return None  # numpy does not go through a dict's keys, as Python does.
    if name in _SUMS and count == 1 and _is_open_ended(w, arguments[0]):
        return _summed_in_a_loop(w, call)
    if (name in _SUMS or name in _MEANS) and (count == 1 or (count == 2 and name == "builtins.sum")):
        return _sum(w, name, call, temp)
    if name in _EXTREMES and (count == 1 or name.startswith("builtins")):
        return _extreme(w, name, call, temp)
    if name in ("math.prod", "numpy.prod") and (count == 1 or name == "math.prod"):
        factors = _numbers(w, elements(w, arguments[0]))
        return reduce(lambda a, b: times(w, a, "*", b), _start(w, call) + factors)
    if name == "math.hypot" and (count != 2 or any(isinstance(each, s.Starred) for each in arguments)):
        sides = _numbers(w, spread(w, arguments, ["side"] * count))
        return _length(w, s.Call(w.plain(call.function), tuple(side.expr for side in sides)), temp, sides)
    if name == "numpy.linalg.norm" and count == 1:
        sides = _numbers(w, elements(w, arguments[0]))
        return _length(w, _called(w, name, call, sides), temp, sides)
    if name in ("math.dist", "math.sumprod") and count == 2:
        return _paired(w, name, call, temp)
    if name == "numpy.polyval" and count == 2 and not w.is_exact(arguments[0]):
        coefficients, x = _numbers(w, elements(w, arguments[0])), w.number(w.operand(arguments[1], "x"))
        return reduce(lambda y, c: w.named(plus(times(w, y, "*", x), 1, c), "polynomial"), coefficients)
    return None


def _start(w: Writer, call: s.Call) -> list[Value]:
    return _numbers(w, [w.operand(each, "start") for each in call.arguments[1:]])


def _written(w: Writer, expr: s.Expr, temp: s.Temp, formula: s.Expr, operands: Sequence[Value]) -> Value:
    """The model's own call gives the value, and a formula gives the derivatives."""
    mask = mask_of(operands)
    return Value(w.let(expr, temp, formula if mask else None), mask, rounded=any_rounded(operands), shared=not mask)


def _sum(w: Writer, name: str, call: s.Call, temp: s.Temp) -> Value:
    terms, start = _numbers(w, elements(w, call.arguments[0])), _start(w, call)
    expr, formula = _called(w, name, call, terms, start), total(each.expr for each in terms + start if each.depends)
    return _written(w, expr, temp, quotient(formula, literal(len(terms))) if name in _MEANS else formula, terms + start)


def _extreme(w: Writer, name: str, call: s.Call, temp: s.Temp) -> Value:
    arguments, pairwise = call.arguments, _EXTREMES[name]
    is_table = len(arguments) == 1 and not isinstance(arguments[0], s.Starred)
    roles = [f"{temp.pattern}_argument"] * len(arguments)
    values = _numbers(w, elements(w, arguments[0]) if is_table else spread(w, arguments, roles))
    function = w.plain(call.function) if pairwise == name else w.scope.member(pairwise)
    extreme = reduce(
        lambda a, b: primitive(w, pairwise, s.Call(function, (a.expr, b.expr)), s.Temp(temp.pattern), [a, b]), values
    )
    if name.startswith("numpy"):
        return extreme
    # Python's own return the very object that they were given.
    return replace(extreme, array=any(each.array for each in values), borrowed=any(each.borrowed for each in values))


def _length(w: Writer, expr: s.Expr, temp: s.Temp, sides: Sequence[Value]) -> Value:
    squares = total(s.Binary(side.expr, "**", literal(2)) for side in sides)
    return _written(w, expr, temp, s.Applied("math.sqrt", (squares,)), sides)


def _numbers(w: Writer, values: Sequence[Value]) -> list[Value]:
    return [w.number(value) for value in values]


def _called(w: Writer, name: str, call: s.Call, terms: Sequence[Value], more: Sequence[Value] = ()) -> s.Expr:
    """The model's own call, since `sum` and its kin do not round as a chain of `+` does."""
    if not terms:
        raise Unsupported("an empty sum")
    arguments = (sequence(terms).expr, *(each.expr for each in more))
    if name.startswith("numpy"):
        # Should the terms be arrays, the result is then one too, which sends the call to the traced form.
        return s.Call(w.plain(call.function), (*arguments, ZERO), ("axis",))
    return s.Call(w.plain(call.function), arguments, call.keywords)


def _paired(w: Writer, name: str, call: s.Call, temp: s.Temp) -> Value:
    first = 1 if w.is_exact(call.arguments[0]) else 0
    measured = _numbers(w, elements(w, call.arguments[first]))
    other = _numbers(w, elements(w, call.arguments[1 - first], len(measured)))
    if len(other) != len(measured):
        raise Unsupported(f"`{name}` of different lengths")
    p, q = (other, measured) if first else (measured, other)
    expr = s.Call(w.plain(call.function), (sequence(p).expr, sequence(q).expr))
    if name == "math.dist":
        return _length(w, expr, temp, [w.named(plus(a, -1, b), "difference") for a, b in zip(p, q, strict=True)])
    return _written(w, expr, temp, total(times(w, a, "*", b).expr for a, b in zip(p, q, strict=True)), p + q)


def _is_open_ended(w: Writer, node: s.Expr) -> bool:
    """Whether a comprehension is better written as a loop: one over a constant table, or with a filter."""
    if not (isinstance(node, s.Comprehension) and node.kind in ("generator", "list")):
        return False
    first = node.clauses[0].iterable
    is_range = isinstance(first, s.Call) and w.scope.dotted(first.function) == "builtins.range"
    return is_range or w.is_exact(first) or any(clause.conditions for clause in node.clauses)


def _summed_in_a_loop(w: Writer, call: s.Call) -> Value:
    node = call.arguments[0]
    assert isinstance(node, s.Comprehension)
    terms, term, subtotal = (s.Temp(name, pinned=True) for name in ("terms", "term", "subtotal"))
    names: dict[s.Expr, s.Expr] = {}
    outer: s.Block = []
    block = outer
    for clause in node.clauses:
        iterable = s.substitute(clause.iterable, names)
        names |= own_variables(clause.target)
        loop = s.For(s.substitute(clause.target, names), iterable, [], [])
        block.append(loop)
        block = loop.body
        for condition in clause.conditions:
            block.append(branch := s.If(s.substitute(condition, names), [], []))
            block = branch.body
    block.append(s.Assign((term,), s.substitute(node.element, names)))
    block.append(s.Group([s.Do(s.Call(s.Attribute(terms, "append"), (term,)))]))
    block.append(s.Assign((subtotal,), s.Sum((subtotal, term), (1, 1))))
    w.emit(s.Let(terms, s.Display("list", ()), "model"))
    w.assign(subtotal, Value(literal(0.0)))
    w.run(outer)
    w.running_sums.append(terms)
    # The running total serves only to carry the derivatives. The value comes from the model's own call.
    on_axis = ((terms, ZERO), ("axis",)) if w.scope.dotted(call.function) == "numpy.sum" else ((terms,), ())
    running, temp = w.env[subtotal], s.Temp(f"{w.stem}_sum")
    value = _written(w, s.Call(w.plain(call.function), *on_axis), temp, subtotal, [running])
    return replace(value, shared=running.shared)
