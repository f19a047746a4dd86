"""Functions of several numbers at once: sums, products, extremes, lengths and polynomials."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from ...ir import syntax as s
from ...ir.algebra import ONE, ZERO, literal, quotient
from .. import chain
from ..obstacles import Unsupported
from ..values import Value
from ..writer import Writer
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
    if name in _SUMS and count == 1 and _is_open_ended(w, arguments[0]):
        return _summed_in_a_loop(w, call)
    if (name in _SUMS or name in _MEANS) and (count == 1 or (count == 2 and name == "builtins.sum")):
        terms, start = (
            _numbers(w, elements(w, arguments[0])),
            _numbers(w, spread(w, arguments[1:], ["start"][: count - 1])),
        )
        factor = quotient(ONE, literal(len(terms))) if name in _MEANS else ONE
        return chain.linear(w, _called(w, name, call, terms, start), temp, terms + start, [factor] * len(terms + start))
    if name in _EXTREMES and (count == 1 or name.startswith("builtins")):
        values = elements(w, arguments[0]) if count == 1 else spread(w, arguments, [f"{temp.pattern}_argument"] * count)
        pairwise = _EXTREMES[name]
        function = w.plain(call.function) if pairwise == name else w.scope.member(pairwise)
        return reduce(
            lambda a, b: chain.primitive(w, pairwise, s.Call(function, (a.expr, b.expr)), s.Temp(temp.pattern), [a, b]),
            _numbers(w, values),
        )
    if name in ("math.prod", "numpy.prod") and (count == 1 or name == "math.prod"):
        factors = elements(w, arguments[0])
        start = spread(w, arguments[1:], ["start"] * (count - 1))
        return reduce(lambda a, b: _times(w, a, b, f"{w.stem}_product"), _numbers(w, start + factors))
    if name == "math.hypot" and (count != 2 or any(isinstance(each, s.Starred) for each in arguments)):
        sides = _numbers(w, spread(w, arguments, ["side"] * count))
        return chain.length(
            w, replace(call, function=w.plain(call.function), arguments=tuple(x.expr for x in sides)), temp, sides
        )
    if name == "numpy.linalg.norm" and count == 1:
        sides = _numbers(w, elements(w, arguments[0]))
        return chain.length(w, _called(w, name, call, sides), temp, sides)
    if name in ("math.dist", "math.sumprod") and count == 2:
        return _paired(w, name, call, temp)
    if name == "numpy.polyval" and count == 2 and not w.is_exact(arguments[0]):
        coefficients, x = _numbers(w, elements(w, arguments[0])), w.number(w.operand(arguments[1], "x"))
        return reduce(lambda y, c: _plus(w, _times(w, y, x, f"{w.stem}_term"), c, 1, "polynomial"), coefficients)
    return None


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


def _times(w: Writer, a: Value, b: Value, name: str) -> Value:
    return chain.primitive(w, "operator.mul", s.Binary(a.expr, "*", b.expr), s.Temp(name), [a, b])


def _plus(w: Writer, a: Value, b: Value, sign: int, name: str) -> Value:
    return chain.linear(w, s.Sum((a.expr, b.expr), (1, sign)), s.Temp(name), [a, b], [ONE, literal(sign)])


def _paired(w: Writer, name: str, call: s.Call, temp: s.Temp) -> Value:
    first = 1 if w.is_exact(call.arguments[0]) else 0
    measured = _numbers(w, elements(w, call.arguments[first]))
    other = _numbers(w, elements(w, call.arguments[1 - first], len(measured)))
    if len(other) != len(measured):
        raise Unsupported(f"`{name}` of different lengths")
    p, q = (other, measured) if first else (measured, other)
    expr = s.Call(w.plain(call.function), (sequence(p).expr, sequence(q).expr))
    if name == "math.dist":
        return chain.length(w, expr, temp, [_plus(w, a, b, -1, "difference") for a, b in zip(p, q, strict=True)])
    terms = [_times(w, a, b, f"{w.stem}_term") for a, b in zip(p, q, strict=True)]
    return chain.linear(w, expr, temp, terms, [ONE] * len(terms))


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
    terms, term, total = (s.Temp(name, pinned=True) for name in ("terms", "term", f"{w.stem}_sum"))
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
    block.append(s.Assign((total,), s.Sum((total, term), (1, 1))))
    w.emit(s.Let(terms, s.Display("list", ()), "model"))
    w.assign(total, Value(literal(0.0)))
    w.run(outer)
    # The running total serves only to carry the derivatives. The value comes from the model's own call.
    on_axis = ((terms, ZERO), ("axis",)) if w.scope.dotted(call.function) == "numpy.sum" else ((terms,), ())
    w.emit(s.Let(total, s.Call(w.plain(call.function), *on_axis), "model"))
    return w.env[total]
