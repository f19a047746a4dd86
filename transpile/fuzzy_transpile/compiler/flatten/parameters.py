"""What a function's parameters are given, which decides what its derivatives are by."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

from ..ir import syntax as s
from ..ir.syntax import Route
from .obstacles import Unsupported
from .values import Kind, Value
from .writer import Writer

_OPTION_TYPES = {"int", "str", "bool", "None", "bytes", "Literal", "Path", "Callable"}


class Container(NamedTuple):
    kind: Kind
    fields: tuple[str, ...]
    complete: bool
    items: tuple[tuple[Hashable, "Shape"], ...]


# "" for nothing measured, a "number", a "text" made from one, or a container of such things.
Shape = str | Container


def shape_of(value: Value) -> Shape:
    if not (value.measured or value.private):
        return ""
    if value.kind in ("plain", "text"):
        return "text" if value.kind == "text" else "number"
    if value.depends or value.kind == "clash" or any(item.like for _, item in value.numbers()) and not value.complete:
        raise Unsupported("is given a container of measured values that differs from path to path")
    items = tuple((key, shape_of(item)) for key, item in value.items.items())
    return Container("tuple" if value.kind == "list" else value.kind, value.fields, value.complete, items)


def inputs_in(shapes: Sequence[Shape]) -> list[tuple[int, Route]]:
    """For each measured number: the parameter that holds it, and its place there."""
    return [(at, route) for at, shape in enumerate(shapes) for route, _ in _seed(shape, count()).numbers()]


def seeded(w: Writer, shapes: Sequence[Shape]) -> Iterator[s.Variable]:
    """Tell the writer what each parameter holds, and yield the variable of each input."""
    numbers = count()
    for parameter, shape in zip(w.scope.function.parameters, shapes, strict=True):
        variable, value = s.Name(parameter.name), _seed(shape, numbers)
        is_private = parameter.kind == "double star" and parameter.name in w.scope.private
        value = value if value.measured or is_private else Value(s.NONE, shared=True)
        value = replace(value, optional=parameter.default == s.NONE, private=is_private)
        for route, item in value.moved(variable, partial(w.holder, variable), copied=False).numbers():
            if item.like:
                w.emit(s.Let(item.like, item.expr, "value"))
            yield w.holder(variable, route) if route else variable
        w.env[variable] = value.moved(variable, partial(w.holder, variable), copied=True)


def _seed(shape: Shape, numbers: "count[int]") -> Value:
    if isinstance(shape, Container):
        items = {key: _seed(each, numbers) for key, each in shape.items}
        return Value(s.NONE, kind=shape.kind, items=items, complete=shape.complete, fields=shape.fields)
    if shape == "number":
        return Value(s.NONE, 1 << (index := next(numbers)), input=index, borrowed=True)
    return Value(s.NONE, kind="text") if shape else Value(s.NONE, shared=True)


def is_option(parameter: s.Parameter) -> bool:
    if isinstance(parameter.default, s.Constant) and isinstance(parameter.default.value, str | bool):
        return True
    return parameter.annotation is not None and _names_option(parameter.annotation)


def _names_option(annotation: s.Expr) -> bool:
    match annotation:
        case s.Name(name) | s.Attribute(_, name) | s.Constant(str(name)) | s.Constant(_, name):
            return name in _OPTION_TYPES
        case s.Binary(left, "|", right):
            return _names_option(left) and _names_option(right)
        case s.Subscript(s.Name("Optional") | s.Attribute(_, "Optional"), inner):
            return _names_option(inner)
        case s.Subscript(generic):
            return _names_option(generic)
    return False
