"""Calls of the functions that are not generated."""

import ast
import builtins
import math
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from ... import rules
from ...rules.table import dotted_name
from .. import operations
from ..specialise import as_output, code
from .arithmetic import Arithmetic, Term
from .kinds import FLAG, FLOAT, NOTHING, PLAIN_NUMBER, Kind, Unsure, container, join, whole_numbers

_STEPS = (builtins.int, builtins.round, math.ceil, math.floor, math.trunc)
_TAKE_A_SEQUENCE = (builtins.sum, math.fsum, np.mean, np.sum, np.polyval)


def call(work: Arithmetic, function: Any, terms: Sequence[Term]) -> Term:
    """A call with positional arguments."""
    if any(each.kind == NOTHING for each in terms):
        return Term(work.call(function, *(each.node for each in terms)), NOTHING)
    for rewrite in (_conversion, _sequence, _table, _in_other_terms, _elementwise):
        if (term := rewrite(work, function, terms)) is not None:
            return term
    found = by_python(work, work.home.constant(function), terms, {})
    return Term(work.call(operations.plain_number, found), PLAIN_NUMBER)


def by_python(work: Arithmetic, function: ast.expr, terms: Sequence[Term], keywords: dict[str, Term]) -> ast.expr:
    """A call of any function, made once for the rows that have the same arguments."""

    def argument(term: Term) -> ast.expr:
        types = term.kind.numbers
        if work.home.is_constant(term.node) and not term.kind.in_floats or not (types or term.kind.containers):
            return term.node
        if not term.kind.is_number or len(types) > 1:
            raise Unsure
        node = term.node if term.kind.is_int64 else work.exact(term).node
        return work.call(operations.as_python, node, work.home.constant(*types))

    named = [ast.keyword(name, argument(each)) for name, each in keywords.items()]
    return ast.Call(function, list(map(argument, terms)), named)


def _conversion(work: Arithmetic, function: Any, terms: Sequence[Term]) -> Term | None:
    if function is builtins.isinstance and len(terms) == 2 and work.home.is_constant(terms[1].node):
        answers = {isinstance(each, work.home.value(terms[1].node)) for each in terms[0].kind.samples()}
        if len(answers) > 1 or terms[0].kind.containers:
            raise Unsure
        return Term(ast.Constant(answers.pop()), FLAG)
    if len(terms) != 1 or not terms[0].kind.numbers:
        return None
    (term,) = terms
    if function is as_output and term.kind.may_be_flag:
        raise Unsure  # The single call returns a flag as it is, and not as a result.
    if function is as_output:
        return Term(work.as_float(term) if term.kind.is_number else code("1.0 * x", x=term.node).value, FLOAT)
    if not term.kind.is_number:
        return None
    if function is builtins.float or function is np.float64:
        return Term(work.as_float(term), Kind(frozenset({function})))
    if function is builtins.bool:
        return Term(code("x != 0", x=term.node).value, FLAG)
    if function is builtins.abs and term.kind.is_int64:
        return Term(work.call(abs, term.node), term.kind)
    if function in _STEPS and term.kind.is_int64:
        return Term(term.node, whole_numbers(term.kind.largest))
    return None


def _sequence(work: Arithmetic, function: Any, terms: Sequence[Term]) -> Term | None:
    """The functions that make or measure something to loop over."""
    nodes = [each.node for each in terms]
    if function is builtins.range:
        bounds = [
            each.node if work.home.is_constant(each.node) else work.call(operations.same, work.as_int(each))
            for each in terms
        ]
        counter = whole_numbers(min(max(each.kind.largest for each in terms), operations.EXACT - 1))
        if any(each.kind.may_be_large for each in terms):
            bounds = [work.call(operations.small, each) for each in bounds]
        return Term(work.call(range, *bounds), container(list, [(..., counter)]))
    if not terms or not all(each.kind.items or each.kind.containers for each in terms[:1]):
        return None
    count = whole_numbers(2**31)  # Of the items in a table
    if function is builtins.len:
        return Term(work.call(len, *nodes), count)
    if function is builtins.enumerate and all(map(work.home.is_constant, nodes[1:])):
        counter = whole_numbers(count.largest + sum(each.kind.largest for each in terms[1:]))
        element = container(tuple, enumerate([counter, terms[0].kind.element()]))
    elif function is builtins.zip:
        element = container(tuple, enumerate(each.kind.element() for each in terms))
    elif function in (builtins.list, builtins.tuple, builtins.reversed) and len(terms) == 1:
        element = terms[0].kind.element()
    else:
        return None
    return Term(work.call(function, *nodes), container(list, [(..., element)]))


def _table(work: Arithmetic, function: Any, terms: Sequence[Term]) -> Term | None:
    """A table is checked and made an array once, and not for each row."""
    if function is rules.knot_distance:
        x, xs = terms
        if work.home.is_constant(xs.node) and len(knots := _floats(work.home.value(xs.node))) > 1:
            table = work.home.constant(np.sort(knots))
            return Term(work.call(operations.sorted_knot_distance, work.as_float(x), table), FLOAT)
        return Term(work.call(operations.knot_distance, work.as_float(x), xs.node), FLOAT)
    if (function is not rules.table_slope and function is not np.interp) or len(terms) != 3:
        return None
    x, xs, ys = terms
    if not x.kind.is_number or xs.kind.containers or ys.kind.containers:
        raise Unsure
    for each in xs.kind.constants:
        if len(knots := _floats(each.value)) < 2 or not (knots[:-1] <= knots[1:]).all():
            raise Unsure
    tables = [_as_table(work, each) for each in (xs, ys)]
    if function is np.interp:
        return Term(work.call(np.interp, work.as_float(x), *tables), Kind(frozenset({np.float64})))
    return Term(work.call(operations.table_slope, work.as_float(x), *tables), FLOAT)


def _as_table(work: Arithmetic, term: Term) -> ast.expr:
    if work.home.is_constant(term.node):
        return work.home.constant(_floats(work.home.value(term.node)))
    if not term.kind.item().is_number:
        raise Unsure
    return term.node


def _floats(table: Any) -> Any:
    try:
        return np.fromiter(map(float, table), float)
    except (TypeError, ValueError, OverflowError):
        raise Unsure from None


def _in_other_terms(work: Arithmetic, function: Any, terms: Sequence[Term]) -> Term | None:
    if function is builtins.max or function is builtins.min:
        choose = operations.larger if function is builtins.max else operations.smaller
        among = _displayed(terms[0]) if len(terms) == 1 else terms
        return reduce(partial(work.extreme, choose), among) if among else None
    if function is builtins.pow and len(terms) == 2:
        return work.binary(ast.Pow(), *terms)
    if function is builtins.sum and len(terms) == 2 and (parts := _displayed(terms[0])):
        return reduce(partial(work.binary, ast.Add()), parts, terms[1])
    if function is math.log and len(terms) == 2:
        return work.binary(ast.Div(), *(call(work, math.log, [each]) for each in terms))
    if function is np.linalg.norm and len(terms) == 1 and (sides := _displayed(terms[0])):
        return Term(call(work, math.hypot, sides).node, Kind(frozenset({np.float64})))
    return None


def _displayed(term: Term) -> list[Term] | None:
    """The items of a tuple or a list that is written out."""
    if not isinstance(term.node, ast.Tuple | ast.List):
        return None
    return [Term(node, term.kind.item(at)) for at, node in enumerate(term.node.elts)]


def _elementwise(work: Arithmetic, function: Any, terms: Sequence[Term]) -> Term | None:
    """A function of numbers that has a twin, which is given floats."""
    name = dotted_name(function)
    twin: Callable[..., Any] | None = operations.REPLACED.get(function) if name else None
    ours = twin or function
    twin = twin or operations.on_arrays(function)
    if twin is None or (isinstance(twin, np.ufunc) and len(terms) != twin.nin):
        return None
    if any(each.kind.items or each.kind.containers for each in terms[function in _TAKE_A_SEQUENCE :]):
        raise Unsure
    kind = work.outcome(function, twin, terms)
    is_exact = (kind.may_be_whole or kind.item().may_be_whole) and function not in (*_STEPS, builtins.abs)
    node = work.call(ours, *(_argument(work, each, is_exact) for each in terms))
    may_raise = not (isinstance(function, np.ufunc) or function is builtins.abs or function is builtins.sum)
    if kind.containers:  # Such as divmod
        if work.is_lazy:
            raise Unsure
        pair = work.named(node)
        parts = [work.result(code(f"pair[{at}]", pair=pair).value, kind.item(at), may_raise) for at in (0, 1)]
        return Term(ast.Tuple([each.node for each in parts], ast.Load()), kind)
    return work.result(node, kind, may_raise)


def _argument(work: Arithmetic, term: Term, is_exact: bool) -> ast.expr:
    if (parts := _displayed(term)) is not None:
        return ast.Tuple([_argument(work, each, is_exact) for each in parts], ast.Load())
    if is_exact and term.kind.item().may_be_large:
        raise Unsure
    if work.home.is_constant(term.node) and not term.kind.may_be_large and not term.kind.may_be_flag:
        return term.node
    return work.as_float(work.exact(term) if is_exact else term)


def attribute(work: Arithmetic, term: Term, name: str) -> Term:
    """A field of one of several constants, or of a named tuple that is built for each row."""
    if term.kind.numbers or (term.kind.containers and name not in dict(term.kind.items)):
        raise Unsure
    try:
        kinds = [work.constant(getattr(each.value, name)).kind for each in term.kind.constants]
    except AttributeError:
        raise Unsure from None
    own = [term.kind.item(name)] if term.kind.containers else []
    return Term(ast.Attribute(term.node, name, ast.Load()), join(kinds + own))
