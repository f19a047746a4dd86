"""Calls of Python functions that are expanded too."""

from collections.abc import Sequence
from dataclasses import replace

from ...ir import syntax as s
from ...ir.algebra import ZERO, constant, literal
from ...ir.syntax import Route
from ...names.naming import word
from ...names.scope import Scope
from ..obstacles import NotNumbers, Unsupported
from ..values import Value, any_rounded, mask_of
from ..writer import Writer
from .containers import keyed, sequence


def called_name(node: s.Expr) -> str:
    if isinstance(node, s.Attribute):
        return f"{called_name(node.value)}.{node.name}"
    return node.id if isinstance(node, s.Name) else "..."


def helper(w: Writer, scope: Scope, node: s.Call, function: s.Expr, temp: s.Temp, values: list[Value]) -> Value:
    at, called = (node.line, node.column), called_name(node.function)
    try:
        arguments = _bound(scope, node.keywords, values, function)
        expanded = w.helper(scope, arguments)
    except NotNumbers as error:
        given = [each for bit, each in enumerate(error.values) if error.mask >> bit & 1 and each and each.measured]
        if not given:
            what = f"`{called}` takes a measured value in one call, and an option in another"
            raise Unsupported(what, at=at) from None
        w.not_a_number(given[0], error.what, derived=error.derived)
    except Unsupported as error:
        raise type(error)(f"`{called}` {error.what}", at=at, causes=error.causes) from None
    inputs = [arguments[index].at(route) or Value(ZERO) for index, route in expanded.inputs]
    if expanded.changes_argument and any(each.array for each in inputs):
        raise Unsupported(f"`{called}` may change an array in place", at=at)
    returned = _seen_by_caller(expanded.returned, inputs, any_rounded(arguments))
    w.changes_argument |= expanded.changes_argument and any(each.borrowed for each in inputs)
    w.keeps_rounded |= expanded.keeps_rounded
    if returned.kind == "tuple" and returned.complete:
        # A tuple is taken apart at once, so that each of its numbers can get its own name.
        parts = {key: s.Temp(f"{temp.pattern}_{key}") for key in returned.items}
        result = sequence([_held_in(part, returned.items[key]) for key, part in parts.items()])
    else:
        result = _held_in(temp, returned)
    outputs = {route: each.formula for route, each in result.numbers()}
    call = s.Call(s.Outer(expanded.name), tuple(each.expr for each in arguments))
    formulas = tuple(each.formula if each.depends else ZERO for each in inputs)
    w.emit(s.Invoke(result.expr, call, formulas, outputs, expanded))  # type: ignore[arg-type]
    return result


def _seen_by_caller(value: Value, inputs: Sequence[Value], rounded: bool) -> Value:
    """What a helper returns, in terms of its caller's inputs."""
    depends = mask_of(each for bit, each in enumerate(inputs) if value.depends >> bit & 1)
    items = {key: _seen_by_caller(item, inputs, rounded) for key, item in value.items.items()}
    passed = inputs if value.borrowed else ()  # It may be one of them.
    array, borrowed = value.array or any(each.array for each in passed), any(each.borrowed for each in passed)
    rounded = rounded or value.rounded
    return replace(
        value, depends=depends, items=items, input=None, rounded=rounded, array=array, borrowed=borrowed, private=False
    )


def _held_in(temp: s.Temp, value: Value) -> Value:
    def holder(route: Route) -> s.Temp:
        return s.Temp("{}" + "".join(f"_{word(key)}" for key in route), (temp,))

    return value.moved(temp, holder, copied=False)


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
            bound.append(replace(keyed(dict(named.items())), private=True))
            named = {}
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
        raise Unsupported("is given too many arguments")
    return bound
