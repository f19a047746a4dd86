"""Calls with measured arguments: of primitives, of helpers, and of functions that only look."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from types import BuiltinFunctionType

from fuzzy_runtime.rules import TABLE
from fuzzy_runtime.structure import Route

from ...ir import syntax as s
from ...ir.algebra import ZERO, constant, literal
from ...names.scope import Scope
from ...read.resolve import Defined, Live, Target, live_name
from .. import chain
from ..obstacles import NotNumbers, Obstacle, Unsupported
from ..values import By, Value, mask_of, sites_of
from ..writer import Writer
from .containers import elements, record, sequence, spread
from .reductions import reduction

_TYPE_TESTS = {"builtins.isinstance", "builtins.type", "builtins.hasattr", "numpy.ndim", "numpy.isscalar", "numpy.size"}
_LOOKS = {f"{home}.{name}" for home in ("math", "numpy") for name in ("isnan", "isinf", "isfinite")} | {
    "builtins.callable"
}
_CLOSENESS = {"math.isclose", "numpy.isclose", "numpy.allclose"}
_TEXTS = {"builtins.str", "builtins.repr", "builtins.format"}
_SHOWS = {"builtins.print", "_warnings.warn", "logging.debug", "logging.info", "logging.warning", "logging.error"}
_COUNTS = {"builtins.range", *(f"math.{name}" for name in ("factorial", "comb", "perm", "gcd", "lcm", "isqrt"))}
_TAKE_NO_NUMBER = (
    "io.open",
    "_io.open",
    "pathlib.",
    "posixpath.",
    "ntpath.",
    "numpy.load",
    "numpy.genfromtxt",
    "json.load",
)
_KEYWORDS = {
    "builtins.round": ("number", "ndigits"),
    "numpy.round": ("a", "decimals"),
    "numpy.around": ("a", "decimals"),
    "numpy.clip": ("a", "a_min", "a_max"),
    "numpy.interp": ("x", "xp", "fp"),
    "numpy.polyval": ("p", "x"),
}


@dataclass
class Expanded:
    """A function's expanded code. `returned` has a derivative wherever the function returns one."""

    scope: Scope
    name: str
    inputs: list[tuple[int, Route]]  # The parameter that holds each, and its place in that parameter.
    labels: list[str]
    body: s.Block
    returned: Value
    edges: bool
    gaps: list[Obstacle]
    helpers: list["Expanded"] = field(default_factory=list)


def call(w: Writer, node: s.Call, role: str) -> Value:
    target, name = w.scope.resolve(node.function), w.scope.dotted(node.function)
    temp, count = w.temp(node, role), len(node.arguments)
    if name == "builtins.bool" and count == 1:
        return Value(s.Call(w.plain(node.function), (w.test(node.arguments[0]),)))
    if name == "numpy.where" and count == 3 and not node.keywords:
        return w.evaluate(s.Choice(*node.arguments), role)
    if name in ("builtins.list", "builtins.tuple") and count == 1:
        return sequence(elements(w, node.arguments[0]), "list" if name.endswith("list") else "tuple")
    if name in ("builtins.any", "builtins.all") and count == 1 and isinstance(node.arguments[0], s.Comprehension):
        node = replace(node, arguments=(replace(node.arguments[0], kind="list"),))
    if (found := reduction(w, name, node, temp)) is not None:
        return found
    function = w.evaluate(node.function, "function")
    if function.measured:
        w.not_a_number(function, "a measured value is called")
    if shows(w, node, target):
        return Value(s.Call(function.expr, tuple(_shown(w, each) for each in node.arguments), node.keywords))
    roles = [*_KEYWORDS.get(name, ()), *["argument"] * count][:count]
    values = spread(w, node.arguments, [f"{temp.pattern}_{each}" for each in roles])
    expr = s.Call(function.expr, tuple(value.expr for value in values), node.keywords)
    if name == "builtins.len" and values and values[0].slopes:
        w.not_a_number(values[0], "the length of a measured array")
    if name in _TYPE_TESTS:
        w.type_tested |= mask_of(values)
    if name in _CLOSENESS:
        close = w.let(expr, temp, "value")
        w.edge(close, mask_of(values), "a tolerance")
        return Value(close, tested=mask_of(values))
    if name in _TYPE_TESTS or name in _LOOKS or name == "builtins.len":
        return Value(expr)
    if name in _TEXTS or (isinstance(at := node.function, s.Attribute) and isinstance(at.value, s.Constant)):
        return Value(expr, kind="text" if any(value.measured for value in values) else "plain", sites=sites_of(values))
    if (found := _primitive(w, name, expr, temp, values)) is not None:
        return found
    if not any(value.measured for value in values):
        if isinstance(node.function, s.Attribute) and not isinstance(function.expr, s.Outer):
            w.live_sites |= sites_of(values)  # A method may keep what it is given.
        return Value(expr, shared=True, sites=sites_of([function, *values]))
    if (found := record(w, target, node, values)) is not None:
        return found
    if definition := w.scope.resolver.function(target):
        return _helper(w, w.scope_of(*definition), node, function.expr, temp, values)
    measured = next(value for value in values if value.measured)
    called = _called_name(node.function)
    is_lookup = (
        isinstance(node.function, s.Attribute) and node.function.name in ("get", "index", "count") and not target
    )
    if name in _COUNTS or (is_lookup and measured is values[0]) or live_name(target).startswith(_TAKE_NO_NUMBER):
        w.not_a_number(measured, f"`{called}` of a measured value", derived=name in _COUNTS)
    live = target.object if isinstance(target, Live) else None
    compiled = isinstance(live, BuiltinFunctionType) or type(live).__name__ == "ufunc"
    what = f"`{called}` is given a measured value"
    raise Unsupported(what, at=(node.line, node.column), compiled=(name or live_name(target)) if compiled else "")


def _called_name(node: s.Expr) -> str:
    if isinstance(node, s.Attribute):
        return f"{_called_name(node.value)}.{node.name}"
    return node.id if isinstance(node, s.Name) else "..."


def shows(w: Writer, node: s.Call, target: Target) -> bool:
    """Whether the call only prints or logs its arguments."""
    if live_name(target) in _SHOWS:
        return "file" not in node.keywords or "sys.std" in _called_name(
            node.arguments[node.keywords.index("file") - len(node.keywords)]
        )
    if not (isinstance(at := node.function, s.Attribute) and f"logging.{at.name}" in _SHOWS):
        return False
    logger = w.scope.resolve(at.value)
    if isinstance(logger, Defined) and isinstance(logger.node, ast.Call):
        return live_name(w.scope.resolver.expression(logger.module, logger.node.func)) == "logging.getLogger"
    return isinstance(logger, Live) and type(logger.object).__module__ == "logging"


def _shown(w: Writer, node: s.Expr) -> s.Expr:
    """What is only shown needs no derivatives, unless the user's own code takes part in it and might keep it."""
    calls = [each for each in node.walk() if isinstance(each, s.Call | s.Walrus) and not w.is_exact(each)]
    harmless = all(isinstance(each, s.Call) and w.scope.dotted(each.function) for each in calls)
    return w.plain(node) if harmless else w.evaluate(node, "shown").expr


def _primitive(w: Writer, name: str, expr: s.Call, temp: s.Temp, values: list[Value]) -> Value | None:
    if expr.keywords:
        order = _KEYWORDS.get(name, ())[len(values) - len(expr.keywords) : len(values)]
        if expr.keywords != order:
            return None
    if (name, len(values)) in TABLE:
        return chain.primitive(w, name, expr, temp, values)
    if (f"{name}[0]", len(values)) in TABLE:
        pair = w.let(expr, temp, "value")
        parts = [(f"{name}[{at}]", s.Subscript(pair, literal(at)), s.Temp(f"{temp.pattern}_{at}")) for at in (0, 1)]
        return sequence([chain.primitive(w, *part, values) for part in parts])
    return None


def _helper(w: Writer, scope: Scope, node: s.Call, function: s.Expr, temp: s.Temp, values: list[Value]) -> Value:
    at, called = (node.line, node.column), _called_name(node.function)
    try:
        arguments = _bound(scope, node.keywords, values, function)
        helper: Expanded = w.helper(scope, arguments)
    except NotNumbers as error:
        given = [each for bit, each in enumerate(error.values) if error.mask >> bit & 1 and each and each.measured]
        if not given:
            raise Unsupported(
                f"`{called}` takes a measured value in one call, and an option in another", at=at
            ) from None
        w.not_a_number(given[0], error.what, derived=error.derived)
    except Unsupported as error:
        raise type(error)(f"`{called}` {error.what}", at=at, causes=error.causes) from None
    inputs = [arguments[index].at(route) or Value(ZERO) for index, route in helper.inputs]
    partials: dict[tuple[Route, By], s.Expr] = {}
    returned, target = helper.returned, temp
    # A tuple is taken apart at once, so that each of its numbers can get its own name.
    opened = returned.kind == "tuple" and returned.complete
    parts = {key: s.Temp(f"{temp.pattern}_{key}") for key in returned.items} if opened else {}

    def holder(route: Route) -> s.Expr:
        return parts[route[0]] if route and opened else temp

    for route, by, _ in returned.entries():
        partials[route, by] = chain.partial_temp(w, holder(route), inputs, by)
    edges = [s.Temp("{}_edges", (s.Name(called.rpartition(".")[2].strip("_")),))] if helper.edges else []
    targets = (s.Display("tuple", tuple(parts.values())) if opened else target, *partials.values(), *edges)
    w.emit(s.Assign((s.Display("tuple", targets),), s.Call(s.Outer(helper.name), tuple(x.expr for x in arguments))))
    for flag in edges:
        w.edge(flag, mask_of(inputs), "an edge")

    def finished(value: Value, route: Route) -> Value:
        @cache
        def partial(*by: int) -> s.Expr:
            return partials.get((route, by), ZERO)

        slopes = chain.chained(w, holder(route), inputs, partial, partial) if value.slopes else {}
        tested = mask_of(inputs) if helper.edges and not value.measured else 0
        items = {key: finished(each, (*route, key)) for key, each in value.items.items()}
        return replace(value, slopes=slopes, items=items, sites=sites_of(arguments), input=None, tested=tested)

    if opened:
        return sequence(
            [finished(returned.items[key].moved(part, lambda *x: x[2]), (key,)) for key, part in parts.items()]
        )
    return finished(returned.moved(temp, lambda *x: x[2]), ())


def _bound(scope: Scope, keywords: Sequence[str], values: Sequence[Value], function: s.Expr) -> list[Value]:
    """A value for each of the helper's parameters, in order."""
    positional = list(values[: len(values) - len(keywords)])
    named = dict(zip(keywords, values[len(positional) :], strict=True))
    defaults = [each for each in scope.function.parameters if each.default and each.kind != "keyword"]
    bound = []
    for each in scope.function.parameters:
        if each.kind == "star":
            bound.append(sequence(positional))
            positional = []
        elif each.kind == "double star":
            bound.append(Value(s.Display("dict", ())))
        elif positional and each.kind != "keyword":
            bound.append(positional.pop(0))
        elif each.name in named and each.kind != "positional":
            bound.append(named.pop(each.name))
        elif each.default is None:
            raise Unsupported(f"is not given `{each.name}`")
        elif isinstance(each.default, s.Constant) or constant(each.default) is not None:
            bound.append(Value(each.default))
        elif scope.function.decorators:
            raise Unsupported("is decorated, and has a default that is not a literal")
        else:
            # The default was computed when the function was defined, and may differ if it is computed again.
            table, key = ("__kwdefaults__", s.text_constant(each.name))
            where = (table, key) if each.kind == "keyword" else ("__defaults__", literal(defaults.index(each)))
            bound.append(Value(s.Subscript(s.Attribute(function, where[0]), where[1]), shared=True))
    if positional or named:
        raise Unsupported("takes its arguments through `**`, or is given too many")
    return bound
