"""The chain rule: from an operation's partial derivatives to its derivatives by the inputs."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from fuzzy_runtime.rules import ARGUMENTS, TABLE, Rule

from ..ir import syntax as s
from ..ir.algebra import ONE, ZERO, constant, is_zero, negative, product, quotient, simplified, total, truth
from ..names.naming import described
from ..read.expressions import formula
from .values import By, Value, mask_of, sites_of
from .writer import Writer

Slopes = dict[By, s.Expr]
_KEEP_MAGNITUDE = ("operator.mul", "builtins.max", "math.sqrt")


def operation(
    w: Writer, expr: s.Expr, temp: s.Temp, arguments: Sequence[Value], finish: Callable[[s.Expr], Value]
) -> Value:
    """Compute `expr`, then let `finish` differentiate it, unless all of that has been done before."""
    if known := w.recall(expr, w.basis):
        return replace(known, input=None)
    value = finish(w.let(expr, temp, "value"))
    exact_array = not mask_of(arguments) and any(each.shared for each in arguments)
    value = replace(value, sites=value.sites | sites_of(arguments), shared=exact_array)
    w.remember(expr, value, w.basis)
    return value


def named(w: Writer, f: s.Expr, formulas: dict[By, s.Expr]) -> Slopes:
    ordered = sorted(formulas, key=lambda by: (len(by), by))
    return {by: w.let(formulas[by], w.derivative_temp(f, by)) for by in ordered if not is_zero(formulas[by])}


def linear(w: Writer, expr: s.Expr, temp: s.Temp, terms: Sequence[Value], factors: Sequence[s.Expr]) -> Value:
    def finish(f: s.Expr) -> Value:
        parts = defaultdict(list)
        for term, factor in zip(terms, factors, strict=True):
            for by, slope in term.slopes.items():
                parts[by].append(product(factor, slope))
        return Value(f, named(w, f, {by: total(each) for by, each in parts.items()}))

    return operation(w, expr, temp, terms, finish)


def chained(
    w: Writer,
    f: s.Expr,
    arguments: Sequence[Value],
    first: Callable[[int], s.Expr],
    second: Callable[[int, int], s.Expr],
) -> Slopes:
    """fᵢ = Σ fₐ·aᵢ, and by the product rule fᵢⱼ = Σ (fₐ·aᵢⱼ + (fₐ)ᵢ·aⱼ), where (fₐ)ᵢ = Σ f_ab·bᵢ."""
    varying = {a: _firsts(argument) for a, argument in enumerate(arguments) if argument.slopes}
    terms = defaultdict(list)
    for a in varying:
        for by, slope in arguments[a].slopes.items():
            terms[by].append(product(first(a), slope))
    slopes = named(w, f, {by: total(terms.pop(by)) for by in list(terms) if len(by) == 1})
    for a, own in varying.items():
        changes = defaultdict(list)
        for b, others in varying.items():
            if not is_zero(curvature := second(min(a, b), max(a, b))):
                for i, slope in others.items():
                    changes[i].append(product(curvature, slope))
        for i, parts in changes.items():
            if later := [j for j in own if j >= i]:
                change = w.let(total(parts), partial_temp(w, f, arguments, (a,), along=w.labels[i]))
                for j in later:
                    terms[i, j].append(product(change, own[j]))
    return slopes | named(w, f, {by: total(each) for by, each in terms.items()})


def divided(w: Writer, f: s.Expr, x: Value, y: Value) -> Slopes:
    """From f·y = x, which is shorter than the partials of x / y, and never squares a tiny y."""
    terms = defaultdict(list, {by: [slope] for by, slope in x.slopes.items()})
    for by, slope in y.slopes.items():
        terms[by].append(negative(product(f, slope)))
    slopes = named(w, f, {by: quotient(total(terms.pop(by)), y.expr) for by in list(terms) if len(by) == 1})
    for (i,), own in slopes.items():
        for j, slope in _firsts(y).items():
            terms[min(i, j), max(i, j)] += [negative(product(own, slope))] * (2 if i == j else 1)
    return slopes | named(w, f, {by: quotient(total(each), y.expr) for by, each in terms.items()})


def _firsts(value: Value) -> dict[int, s.Expr]:
    return {by[0]: slope for by, slope in value.slopes.items() if len(by) == 1}


def partial_temp(w: Writer, f: s.Expr, arguments: Sequence[Value], by: By, along: str = "") -> s.Temp:
    """A name for a partial derivative by an operation's arguments, or for its change `along` an input."""
    of = [arguments[a].expr for a in by]
    if by[1:] == by[:1]:
        pattern, of = "d2{}_d{}2", of[:1]
    else:
        pattern = ("d2{}" if along or len(by) == 2 else "d{}") + "_d{}" * len(by) + (f"_d{along}" if along else "")
    mistakable = any(is_mistakable(w, arguments, a) for a in by)
    return s.Temp("partial_" * mistakable + pattern, (f, *of))


def is_mistakable(w: Writer, arguments: Sequence[Value], a: int) -> bool:
    """Whether the partial derivative by an argument x would read as the whole derivative by the input x."""
    named_as_input = isinstance(at := arguments[a].expr, s.Name) and at.id in w.labels
    others = mask_of(each for b, each in enumerate(arguments) if b != a)
    return named_as_input and (arguments[a].input is None or bool(others & arguments[a].mask))


def primitive(w: Writer, name: str, expr: s.Expr, temp: s.Temp, arguments: Sequence[Value]) -> Value:
    """Apply the rule that the table lists under `name`."""
    rule = TABLE[name, len(arguments)]
    for argument, partial in zip(arguments, rule.first, strict=True):
        if partial is not None:
            w.number(argument)
        elif argument.measured:
            w.not_a_number(argument, f"a measured value in the table or count of `{name}`")
    return operation(w, expr, temp, arguments, lambda f: _by_rule(w, rule, name, f, arguments))


def _by_rule(w: Writer, rule: Rule, name: str, f: s.Expr, arguments: Sequence[Value]) -> Value:
    @cache
    def meaning(variable: s.Name) -> s.Expr:
        if variable.id == "f":
            return f
        if variable.id in ARGUMENTS:
            return arguments[ARGUMENTS.index(variable.id)].expr
        if variable.id in rule.shared:
            return w.let(filled(rule.shared[variable.id]), s.Temp(variable.id))
        if variable.id[0] == "f" and variable.id[1:] in ARGUMENTS:
            return first(ARGUMENTS.index(variable.id[1]))
        return w.scope.formula_name(variable.id)

    def filled(text: str) -> s.Expr:
        return _with_modules(simplified(formula(text), meaning))

    def partial(text: str | None, by: By) -> s.Expr:
        expr = filled(text) if text else ZERO
        own_name = described(expr) if isinstance(expr, s.Call) and len(expr.variables) == 1 else None
        return w.let(expr, s.Temp(own_name) if own_name else partial_temp(w, f, arguments, by))

    @cache
    def first(a: int) -> s.Expr:
        return partial(rule.first[a], (a,))

    @cache
    def second(a: int, b: int) -> s.Expr:
        return partial(rule.second.get(ARGUMENTS[a] + ARGUMENTS[b]), (a, b))

    sites, site, mask = frozenset[object](), (w.line, name), mask_of(arguments)
    kink = filled(rule.kink) if rule.kink and mask else None
    if mask and (rule.step or (kink and truth(kink) is not False)):
        w.edge(kink, mask, "a kink" if kink else "a step", site)
        sites = frozenset({site})
    is_quotient = rule is TABLE["operator.truediv", 2]
    slopes = divided(w, f, *arguments) if is_quotient else chained(w, f, arguments, first, second)
    is_square = rule is TABLE["operator.pow", 2] and constant(arguments[1].expr) == 2
    scales_one = any(each.magnitude for each in arguments) and (is_quotient or name in _KEEP_MAGNITUDE)
    return Value(f, slopes, sites=sites, magnitude=rule is TABLE["builtins.abs", 1] or is_square or scales_one)


def _with_modules(expr: s.Expr) -> s.Expr:
    """Join `special` and `.digamma` into one name."""
    if isinstance(expr, s.Call) and isinstance(at := expr.function, s.Attribute) and isinstance(at.value, s.Outer):
        expr = replace(expr, function=s.Outer(f"{at.value.text}.{at.name}"))
    return expr.map(_with_modules)


def length(w: Writer, expr: s.Expr, temp: s.Temp, sides: Sequence[Value]) -> Value:
    """`hypot` of any number of sides."""

    def finish(f: s.Expr) -> Value:
        @cache
        def first(a: int) -> s.Expr:
            return w.let(quotient(sides[a].expr, f), partial_temp(w, f, sides, (a,)))

        @cache
        def second(a: int, b: int) -> s.Expr:
            bend = total([ONE if a == b else ZERO, product(first(a), first(b))], [1, -1])
            return w.let(quotient(bend, f), partial_temp(w, f, sides, (a, b)))

        return Value(f, chained(w, f, sides, first, second))

    return operation(w, expr, temp, sides, finish)
