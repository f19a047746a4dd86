"""Calls with measured arguments: of primitives, of helpers, and of functions that only look."""

import ast
from dataclasses import replace
from types import BuiltinFunctionType

from fuzzy_runtime.rules.table import TABLE

from ...ir import syntax as s
from ...ir.algebra import literal
from ...read.resolve import Defined, Live, Target, live_name
from ..obstacles import Unsupported
from ..values import Value, any_rounded, key_of, mask_of
from ..writer import Writer
from .arithmetic import fit_for, primitive
from .conditions import closeness, note_failure
from .containers import elements, keyed, keys_of, keywords_of, looked_up, sequence, spread
from .helpers import called_name, helper
from .records import record
from .reductions import reduction

_TYPE_TESTS = {
    "builtins.isinstance",
    "builtins.type",
    "builtins.hasattr",
    "numpy.ndim",
    "numpy.isscalar",
    "numpy.size",
    "numpy.shape",
}
_FAILURE_TESTS = {f"{home}.{name}" for home in ("math", "numpy") for name in ("isnan", "isinf", "isfinite")}
_CLOSENESS = {"math.isclose", "numpy.isclose", "numpy.allclose"}
_SAME_NUMBER = {f"numpy.{name}" for name in ("array", "asarray", "asanyarray", "copy", "squeeze")}
_SAME_BY_METHOD = ("astype", "copy", "item", "squeeze")
_FLOAT_TYPES = ("builtins.float", "numpy.float64")
_FLOAT_TYPE_NAMES = ("float", "float64", "double", "f8", "d")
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


def call(w: Writer, node: s.Call, role: str) -> Value:
    node = _with_keywords_opened(w, node)
    target, name, temp = w.scope.resolve(node.function), w.scope.dotted(node.function), w.temp(node, role)
    if isinstance(node.function, s.Name) and (nested := w.scope.nested.get(node.function.id)):
        arguments = (*node.arguments, *map(s.Name, nested.captured))
        lifted = replace(node, arguments=arguments, keywords=(*node.keywords, *nested.captured))
        return helper(w, nested, lifted, node.function, temp, spread(w, arguments, ["argument"] * len(arguments)))
    if (found := _as_other_code(w, name, node, role) or reduction(w, name, node, temp)) is not None:
        return found
    function = w.evaluate(node.function, "function")
    if function.measured:
        w.not_a_number(function, "a measured value is called")
    if shows(w, node, target):
        return Value(s.Call(function.expr, tuple(_shown(w, each) for each in node.arguments), node.keywords))
    roles = [*_KEYWORDS.get(name, ()), *["argument"] * len(node.arguments)][: len(node.arguments)]
    roles = [f"{temp.pattern}_{each}" for each in roles]
    if (name, len(roles)) in TABLE and not any(isinstance(each, s.Starred) for each in node.arguments):
        values = [w.term(*each) for each in zip(node.arguments, roles, strict=True)]
    else:
        values = spread(w, node.arguments, roles)
    expr = s.Call(function.expr, tuple(value.expr for value in values), node.keywords)
    if (found := _only_looks(w, name, expr, values) or _primitive(w, name, expr, temp, values)) is not None:
        return found
    if not any(value.measured for value in values):
        if isinstance(node.function, s.Attribute) and not isinstance(function.expr, s.Outer):
            w.keeps_rounded |= any_rounded(values)  # A method may keep what it is given.
        return Value(expr, shared=True, rounded=any_rounded([function, *values]))
    if name in _CLOSENESS and len(values) - len(node.keywords) >= 2 and not mask_of(values[2:]):
        return closeness(w, expr, w.number(values[0]), w.number(values[1]), temp)
    if (found := record(w, target, node, values)) is not None:
        return found
    if definition := w.scope.resolver.function(target):
        return helper(w, w.scope_of(*definition), node, function.expr, temp, values)
    raise _obstacle(w, node, target, values)


def _with_keywords_opened(w: Writer, node: s.Call) -> s.Call:
    """f(x, **table) as f(x, a=table["a"], b=table["b"])"""
    tables = [each for each in node.arguments if isinstance(each, s.Starred) and each.stars == "**"]
    arguments, keywords = [each for each in node.arguments if each not in tables], list(node.keywords)
    for table in (each.value for each in tables):
        for key in keys_of(w, table):
            if not (isinstance(key, str) and key.isidentifier()) or key in keywords:
                raise Unsupported("`**` with measured values, of a dict whose keys are not new names")
            arguments.append(s.Subscript(table, s.text_constant(key)))
            keywords.append(key)
    return replace(node, arguments=tuple(arguments), keywords=tuple(keywords)) if tables else node


def _same_number(w: Writer, name: str, node: s.Call) -> Value | None:
    """`np.asarray(x)` and its kin around one number. What they give is an array, though of no dimension."""
    is_method = isinstance(node.function, s.Attribute) and node.function.name in _SAME_BY_METHOD and not name
    given = (node.function.children()[0], *node.arguments) if is_method else node.arguments
    if not (is_method or name in _SAME_NUMBER) or len(given) <= len(node.keywords) or w.is_exact(given[0]):
        return None
    if set(node.keywords) - {"dtype"} or not all(_is_float_type(w, each) for each in given[1:]):
        return None
    number = w.operand(given[0], "number")
    if number.items or not number.depends:
        raise Unsupported("an array of measured values", at=(node.line, node.column))
    options = tuple(map(w.plain, given[1:]))
    if is_method:
        call = s.Call(node.function.map(lambda _: number.expr), options, node.keywords)
    else:
        call = s.Call(w.plain(node.function), (number.expr, *options), node.keywords)
    temp = w.temp(node, "array")
    w.emit(s.Measure(temp, call, "value", number.expr))
    return replace(number, expr=temp, array=called_name(node.function).rpartition(".")[2] != "item", optional=False)


def _is_float_type(w: Writer, node: s.Expr) -> bool:
    return w.scope.dotted(node) in _FLOAT_TYPES or key_of(node) in _FLOAT_TYPE_NAMES


def _as_other_code(w: Writer, name: str, node: s.Call, role: str) -> Value | None:
    """The calls that are a test, a choice or a container by another name."""
    match name, node.arguments, node.keywords:
        case "builtins.bool", (only,), ():
            return Value(s.Call(w.plain(node.function), (w.test(only),)))
        case "numpy.where", (test, then, otherwise), ():
            if any(isinstance(arm, s.Compare) or arm in (s.TRUE, s.FALSE) for arm in (then, otherwise)):
                raise Unsupported("`where` gives one of numpy's flags, which do not add as Python's do")
            return replace(w.evaluate(s.Choice(test, then, otherwise), role), array=True)
        case (("builtins.list" | "builtins.tuple"), (only,), ()):
            return sequence(elements(w, only), "list" if name == "builtins.list" else "tuple")
        case (("builtins.any" | "builtins.all"), (s.Comprehension("generator") as only,), ()):
            return call(w, replace(node, arguments=(replace(only, kind="list"),)), role)
        case "builtins.dict", arguments, keywords if len(arguments) == len(keywords):
            return keyed(keywords_of(w, node))
    return looked_up(w, node) or _same_number(w, name, node)


def _only_looks(w: Writer, name: str, call: s.Call, values: list[Value]) -> Value | None:
    """The calls that ask what a value is, or make a text of it."""
    if name == "builtins.len" and values and values[0].depends:
        w.not_a_number(values[0], "the length of a measured array")
    if name in _TYPE_TESTS:
        w.type_tested |= mask_of(values)
    if name in _FAILURE_TESTS and values and values[0].depends and values[0].input is None:
        note_failure(w, w.number(values[0]))
    if name in _TYPE_TESTS or name in _FAILURE_TESTS or name in ("builtins.len", "builtins.callable"):
        return Value(call)
    is_method_of_text = isinstance(call.function, s.Attribute) and isinstance(call.function.value, s.Constant)
    if name in _TEXTS or is_method_of_text:
        is_measured = any(value.measured for value in values)
        return Value(call, kind="text" if is_measured else "plain", rounded=any_rounded(values))
    return None


def _obstacle(w: Writer, node: s.Call, target: Target, values: list[Value]) -> Unsupported:
    name, called = w.scope.dotted(node.function), called_name(node.function)
    measured = next(value for value in values if value.measured)
    is_method = isinstance(node.function, s.Attribute) and not target
    is_lookup = is_method and called.rpartition(".")[2] in ("get", "index", "count") and measured is values[0]
    if name in _COUNTS or is_lookup or live_name(target).startswith(_TAKE_NO_NUMBER):
        w.not_a_number(measured, f"`{called}` of a measured value", derived=name in _COUNTS)
    live = target.object if isinstance(target, Live) else None
    is_compiled = isinstance(live, BuiltinFunctionType) or type(live).__name__ == "ufunc"
    compiled = (name or live_name(target)) if is_compiled else ""
    return Unsupported(f"`{called}` is given a measured value", at=(node.line, node.column), compiled=compiled)


def shows(w: Writer, node: s.Call, target: Target) -> bool:
    """Whether the call only prints or logs its arguments."""
    if live_name(target) in _SHOWS:
        return "file" not in node.keywords or "sys.std" in called_name(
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
    first_rule = name if (name, len(values)) in TABLE else f"{name}[0]"
    if (first_rule, len(values)) not in TABLE:
        return None
    values = fit_for(w, first_rule, values, [f"{temp.pattern}_argument"] * len(values))
    expr = replace(expr, arguments=tuple(value.expr for value in values))
    if first_rule == name:
        return primitive(w, name, expr, temp, values)
    pair = w.let(expr, temp)
    parts = [(f"{name}[{at}]", s.Subscript(pair, literal(at)), s.Temp(f"{temp.pattern}_{at}")) for at in (0, 1)]
    return sequence([primitive(w, *part, values) for part in parts])
