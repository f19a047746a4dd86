"""Tuples, lists and dicts whose items are known, and iteration over them."""

import ast
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from ...ir import syntax as s
from ...ir.algebra import ZERO, as_float, literal, product, total
from ...ir.dataflow import stored_by
from ...ir.syntax import Route
from ...names.naming import word
from ...read.resolve import Defined, Live, Target
from ..obstacles import Unsupported
from ..values import SEQUENCES, Kind, Value, joined, key_of
from ..writer import Writer

_MOST_UNROLLED = 500


def sequence(values: Sequence[Value], kind: Kind = "tuple") -> Value:
    display = s.Display("list" if kind == "list" else "tuple", tuple(value.expr for value in values))
    return Value(display, kind=kind, items=dict(enumerate(values)), complete=True)


def spread(w: Writer, nodes: Sequence[s.Expr], roles: Sequence[str]) -> list[Value]:
    """The values of arguments or items, with starred ones opened."""
    values = []
    for node, role in zip(nodes, roles, strict=True):
        if isinstance(node, s.Starred) and node.stars == "**":
            raise Unsupported("`**` with measured values")
        values += elements(w, node.value) if isinstance(node, s.Starred) else [w.operand(node, role)]
    return values


def display(w: Writer, node: s.Display) -> Value:
    if node.kind in ("tuple", "list"):
        return sequence(spread(w, node.items, [f"{w.stem}_{at}" for at in range(len(node.items))]), node.kind)
    items: dict[Hashable, Value] = {}
    for pair in node.items:
        key = key_of(pair.items[0]) if node.kind == "dict" and isinstance(pair, s.Display) else None
        if key is None:
            raise Unsupported("a set of measured values, or a dict whose keys are not literals")
        stem, w.stem = w.stem, word(key) if word(key).isidentifier() else w.stem
        items[key] = w.operand(pair.children()[1], f"{w.stem}_value")
        w.stem = stem
    return keyed(items)


def keyed(items: dict[Hashable, Value]) -> Value:
    pairs = (s.Display("tuple", (_literal_key(key), item.expr)) for key, item in items.items())
    return Value(s.Display("dict", tuple(pairs)), kind="dict", items=items, complete=True)


def keywords_of(w: Writer, call: s.Call) -> dict[Hashable, Value]:
    given = call.arguments[len(call.arguments) - len(call.keywords) :]
    return {name: w.operand(each, f"{name}_value") for name, each in zip(call.keywords, given, strict=True)}


def keys_of(w: Writer, node: s.Expr) -> list[Hashable]:
    """The keys of a dict that is opened with `**`."""
    if isinstance(node, s.Name) and node in w.env and w.env[node].kind == "dict" and w.env[node].complete:
        return list(w.env[node].items)
    keys = _keys_in(w.scope.resolve(node))
    if keys is None or not w.is_exact(node):
        raise Unsupported("`**` with measured values, of a dict whose keys are not known")
    # Unpacking fails if the dict has grown since, and the traced form then takes over.
    w.emit(s.Assign((s.Display("tuple", tuple(s.Temp("key") for _ in keys)),), w.plain(node)))
    return keys


def _keys_in(target: Target) -> list[Hashable] | None:
    match target:
        case Live(dict() as table):
            return list(table)
        case Defined(_, ast.Dict(keys)) if all(isinstance(each, ast.Constant) for each in keys):
            return [getattr(each, "value", None) for each in keys]
        case Defined(_, ast.Call(ast.Name("dict"), [], keywords)):
            return [each.arg for each in keywords]
    return None


def looked_up(w: Writer, call: s.Call) -> Value | None:
    """`table.get(key, default)`, where the table holds measured values and the key is known."""
    match call:
        case s.Call(s.Attribute(s.Name() as table, "get"), (key, *rest), ()) if len(rest) <= 1 and table in w.env:
            whole, known = w.env[table], w.literal_key(key)
            if whole.measured and whole.kind == "dict" and whole.complete and known is not None:
                default = w.operand(rest[0], "default") if rest else Value(s.NONE)
                return whole.items.get(known, default)
    return None


def _literal_key(key: Hashable) -> s.Expr:
    return literal(key) if isinstance(key, int) else s.text_constant(str(key))


def item(w: Writer, whole: Value, key: Hashable) -> Value:
    if whole.depends or whole.kind in ("plain", "text", "clash"):
        w.not_a_number(whole, "a measured array or object is taken apart")
    if isinstance(key, int) and key < 0 and whole.kind != "dict":
        key += len(whole.items) if whole.complete else 0
        if key < 0:
            raise Unsupported("an index from the end, where the length is not known")
    return whole.items.get(key) or Value(whole.part(key, whole.expr), shared=True, rounded=whole.rounded)


def subscript(w: Writer, node: s.Subscript, role: str) -> Value:
    whole = w.operand(node.value, "table")
    if whole.depends and node.index == s.Display("tuple", ()):  # It takes the number out of an array of no dimension.
        return Value(s.Subscript(whole.expr, node.index), whole.depends, whole.expr, rounded=whole.rounded)  # type: ignore[arg-type]
    if whole.depends or whole.kind == "text":
        w.not_a_number(whole, "a measured array is indexed")
    if isinstance(node.index, s.Slice) and whole.measured:
        bounds: list[Any] = [None if each == s.NONE else key_of(each) for each in node.index.bounds]
        literal_bounds = all(each == s.NONE or isinstance(key_of(each), int) for each in node.index.bounds)
        if not (whole.complete and whole.kind in SEQUENCES and literal_bounds):
            raise Unsupported("a slice of measured values")
        return sequence(list(whole.items.values())[slice(*bounds)], "list" if whole.kind == "list" else "tuple")
    index = w.operand(node.index, "index") if whole.measured else w.evaluate(node.index, "index")
    if index.measured:
        w.not_a_number(
            next((each for each in index.items.values() if each.measured), index), "a measured index", derived=True
        )
    if not whole.measured:
        return Value(s.Subscript(whole.expr, index.expr), shared=True, rounded=whole.holds_rounded)
    if whole.kind == "dataclass":
        raise Unsupported("a measured object is indexed")
    if (key := w.literal_key(node.index)) is not None:
        return item(w, whole, key)
    return _selected(w, whole, index.expr, w.temp(node, role))


def _selected(w: Writer, whole: Value, index: s.Expr, temp: s.Temp) -> Value:
    """An item whose index is known only at run time. Its formula is the sum of all items, each times 1.0 or 0.0."""
    if not whole.complete:
        raise Unsupported("a changing container of measured values is indexed")
    position = index
    if whole.kind != "dict":  # An index may count from the end.
        position = w.let(s.Binary(index, "%", literal(len(whole.items))), s.Temp("position"))

    def weight(key: Hashable) -> s.Expr:
        is_chosen = s.Compare((position, _literal_key(key)), ("==",))
        return w.let(s.Choice(is_chosen, literal(1.0), literal(0.0)), s.Temp(f"is_{word(key)}"))

    def holder(route: Route) -> s.Variable:
        return w.holder(temp, route) if route else temp

    chosen = joined(list(whole.items.values()), temp, holder)
    if not chosen.depends:
        w.emit(s.Let(temp, s.Subscript(whole.expr, index), "value"))
    for route, _ in chosen.numbers():
        parts = {key: each.at(route) for key, each in whole.items.items()}
        formula = total(product(weight(key), part.formula) for key, part in parts.items() if part and part.depends)
        w.emit(s.Measure(holder(route), as_float(ZERO) if route else s.Subscript(whole.expr, index), "value", formula))
    return replace(chosen, input=None)


def attribute(w: Writer, node: s.Attribute) -> Value:
    whole = w.operand(node.value, "object")
    if not whole.measured:
        return Value(s.Attribute(whole.expr, node.name), shared=True, rounded=whole.holds_rounded)
    if node.name in ("shape", "ndim", "size", "dtype") and whole.array:
        return Value(s.Attribute(whole.expr, node.name))
    if node.name not in whole.fields:
        w.not_a_number(whole, f"`.{node.name}` of a measured value")
    return item(w, whole, node.name if whole.kind == "dataclass" else whole.fields.index(node.name))


def items_of(w: Writer, node: s.Expr) -> list[Value]:
    """As `elements`, but the literals of a display or a range stay literals."""
    if isinstance(node, s.Display) and node.kind in ("tuple", "list"):
        return list(display(w, node).items.values())
    if isinstance(node, s.Call) and w.scope.dotted(node.function) == "builtins.range":
        bounds: list[Any] = [_known_count(w, each) for each in node.arguments]
        if all(isinstance(each, int) for each in bounds) and guessed_length(w, node) in range(_MOST_UNROLLED):
            return [Value(literal(each)) for each in range(*bounds)]
    return elements(w, node)


def _known_count(w: Writer, node: s.Expr) -> object:
    """The whole number that a bound is sure to be. It may be the length of a container whose items are all known."""
    match node:
        case s.Call(function, (s.Name() as table,), ()) if w.scope.dotted(function) == "builtins.len":
            return len(w.env[table].items) if table in w.env and w.env[table].complete else None
    return w.literal_key(node)


def elements(w: Writer, node: s.Expr, expected: int | None = None) -> list[Value]:
    """The values that iterating over the expression gives, where their number is fixed."""
    if isinstance(node, s.Comprehension) and not w.is_exact(node) and node.kind in ("generator", "list"):
        return unrolled(w, node.element, node.clauses)
    if isinstance(node, s.Call) and not w.is_exact(node) and (found := _iterated(w, node)) is not None:
        return found
    whole = w.evaluate(node, "table")
    if whole.complete and whole.kind in SEQUENCES and not whole.depends:
        return list(whole.items.values())
    if whole.complete and whole.kind == "dict" and whole.measured:
        return [Value(_literal_key(key)) for key in whole.items]
    if whole.measured:
        w.not_a_number(whole, "a loop over a measured array or a changing container")
    count = whole.length if whole.length is not None else expected
    if count is None or not 0 < count <= _MOST_UNROLLED:
        raise Unsupported("a list of measured values whose length is not fixed")
    # Unpacking fails if the guess is wrong, and the traced form then takes over.
    stem = w.temp(node, "item").pattern
    temps = tuple(s.Temp(f"{stem}_{at}") for at in range(count))
    w.emit(s.Assign((s.Display("tuple", temps),), whole.expr))
    return [Value(temp, shared=True, rounded=whole.holds_rounded) for temp in temps]


def _iterated(w: Writer, call: s.Call) -> list[Value] | None:
    if (
        isinstance(call.function, s.Attribute)
        and call.function.name in ("keys", "values", "items")
        and not call.arguments
    ):
        whole = w.evaluate(call.function.value, "table")
        if whole.kind != "dict" or not whole.complete:
            w.not_a_number(whole, "a loop over a changing dict of measured values")
        if call.function.name == "keys":
            return [Value(_literal_key(key)) for key in whole.items]
        if call.function.name == "values":
            return list(whole.items.values())
        return [sequence([Value(_literal_key(key)), each]) for key, each in whole.items.items()]
    arguments = call.arguments[: len(call.arguments) - len(call.keywords)]
    match w.scope.dotted(call.function), call.keywords:
        case ("builtins.reversed", ()) if len(arguments) == 1:
            return elements(w, arguments[0])[::-1]
        case ("builtins.map", ()) if len(arguments) == 2:
            each = s.Temp("item", pinned=True)
            mapped = s.Call(arguments[0], (each,), (), call.column, call.line)
            return unrolled(w, mapped, [s.Clause(each, arguments[1], ())])
        case ("builtins.enumerate", () | ("start",)) if arguments:
            start = key_of(call.arguments[1]) if len(call.arguments) > 1 else 0
            if isinstance(start, int):
                return [
                    sequence([Value(literal(at)), each]) for at, each in enumerate(elements(w, arguments[0]), start)
                ]
        case ("builtins.zip", () | ("strict",)):
            columns = {at: elements(w, each) for at, each in enumerate(arguments) if not w.is_exact(each)}
            count = min(map(len, columns.values()), default=None)
            rows = [columns[at] if at in columns else elements(w, each, count) for at, each in enumerate(arguments)]
            if call.keywords and len(set(map(len, rows))) > 1:
                raise Unsupported("`zip` of different lengths")
            return [sequence(row) for row in zip(*rows, strict=False)]
    return None


def unrolled(w: Writer, element: s.Expr, clauses: Sequence[s.Clause]) -> list[Value]:
    if not clauses:
        return [w.operand(element, "term")]
    if clauses[0].conditions:
        raise Unsupported("a filtered list of measured values")
    found = []
    for value in elements(w, clauses[0].iterable):
        names = own_variables(clauses[0].target)
        bound = unpacked(w, s.substitute(clauses[0].target, names), value)
        w.env.update(bound)
        inner = [s.substitute(clause, names) for clause in clauses[1:]]
        found += unrolled(w, s.substitute(element, names), inner)  # type: ignore[arg-type]
        for variable, _ in bound:
            del w.env[variable]
    return found


def own_variables(target: s.Expr) -> dict[s.Expr, s.Expr]:
    """A comprehension's variables are its own, even where the function has others of those names."""
    return {
        each: s.Temp(each.id if isinstance(each, s.Name) else each.pattern, pinned=True) for each in target.variables
    }


def unpacked(w: Writer, target: s.Expr, value: Value) -> list[tuple[s.Variable, Value]]:
    """What each variable of a target is to get. None of them is assigned yet."""
    if isinstance(target, s.Name | s.Temp):
        return [(target, value)]
    if any(isinstance(each, s.Subscript | s.Attribute) for each in target.walk()):
        raise Unsupported("a measured value is stored in a container or an object")
    if not (value.measured or value.complete):
        temps = {each: w.temp(each, "item") for each in stored_by(target)}
        w.emit(s.Assign((s.substitute(target, temps),), value.expr))
        return [(each, Value(temp, shared=True, rounded=value.holds_rounded)) for each, temp in temps.items()]
    if value.depends or value.kind not in SEQUENCES:
        w.not_a_number(value, "a measured array or object is unpacked")
    parts = target.children()
    stars = [at for at, each in enumerate(parts) if isinstance(each, s.Starred)]
    if not value.complete and not stars:  # This fails where the model's own unpacking would.
        w.emit(s.Assign((s.Display("tuple", tuple(s.Temp("item") for _ in parts)),), value.expr))
    items = list(value.items.values()) if value.complete else [item(w, value, at) for at in range(len(parts))]
    if stars and value.complete and len(items) >= len(parts) - 1:
        rest = slice(stars[0], len(items) - (len(parts) - 1 - stars[0]))
        items[rest], parts[stars[0]] = [sequence(items[rest], "list")], parts[stars[0]].children()[0]
    elif stars or len(items) != len(parts):
        raise Unsupported("measured values are unpacked into the wrong number of names, or one that is not known")
    return [pair for part, each in zip(parts, items, strict=True) for pair in unpacked(w, part, each)]


def guessed_length(w: Writer, node: s.Expr) -> int | None:
    """How many items a constant table seems to have."""
    match node:
        case s.Display(_, items) if not any(isinstance(each, s.Starred) for each in items):
            return len(items)
        case s.Name() if node in w.env:
            return len(w.env[node].items) or w.env[node].length
        case s.Name() if node.id not in w.scope.locals:
            return _length_of(w.scope.resolve(node))
        case s.Call(s.Attribute(table, "items" | "values" | "keys"), ()):
            return guessed_length(w, table)
        case s.Call(s.Name("range"), arguments):
            bounds = [each for argument in arguments if isinstance(each := _count(w, argument), int)]
            return len(range(*bounds)) if 0 < len(bounds) == len(arguments) <= 3 and 0 not in bounds[2:] else None
        case s.Call(s.Name("enumerate" | "reversed" | "sorted" | "list" | "tuple"), (table, *_)):
            return guessed_length(w, table)
        case s.Call(s.Name("zip"), tables):
            return min((count for each in tables if (count := guessed_length(w, each))), default=None)
    return None


def _count(w: Writer, node: s.Expr) -> object:
    if isinstance(node, s.Call) and node.function == s.Name("len") and node.arguments:
        return guessed_length(w, node.arguments[0])
    return w.literal_key(node)


def _length_of(target: Target) -> int | None:
    if isinstance(target, Live):
        return len(target.object) if isinstance(target.object, list | tuple | dict) else None
    node = target.node if isinstance(target, Defined) else None
    if isinstance(node, ast.Call) and node.args:  # np.array([...])
        node = node.args[0]
    if isinstance(node, ast.Dict):
        return len(node.keys)
    return len(node.elts) if isinstance(node, ast.List | ast.Tuple) else None
