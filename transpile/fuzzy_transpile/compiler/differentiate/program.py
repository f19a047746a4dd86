"""Expanding the chosen functions and all the helpers that they need, each once."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import count

from fuzzy_runtime.structure import Route

from ..ir import syntax as s
from ..ir.algebra import ONE, ZERO
from ..names.namespace import Namespace
from ..names.scope import Scope
from ..read.expressions import NotLowered
from ..read.resolve import Defined, Module, live_name
from ..read.survey import may_measure
from .expressions import conditions, evaluation
from .expressions.calls import Expanded
from .expressions.containers import sequence
from .obstacles import NotNumbers, Obstacle, Unsupported, Whole
from .statements import blocks
from .statements.blocks import Returning
from .values import SEQUENCES, Value, joined
from .writer import Writer, all_gaps, as_float, certain_gaps

# What a parameter is given: nothing measured, a "number", a "text" made from one, or a tuple of these.
Shape = str | tuple["Shape", ...]
# On scalars, these decorators change no result.
_TRANSPARENT = re.compile(r"functools\.(lru_cache|cache)|numba\..*\.n?jit|numpy\.vectorize")
_OPTION_TYPES = {"int", "str", "bool", "None", "bytes", "Literal", "Path", "Callable"}


@dataclass
class Plan:
    """How one of the model's functions is differentiated: by `expanded` code, or traced because of `obstacles`."""

    name: str
    definition: ast.FunctionDef
    expanded: Expanded | None
    obstacles: list[Obstacle]  # With none and no code, the function takes or returns nothing.

    @property
    def summary(self) -> str:
        if self.expanded or not self.obstacles:
            return "expanded" if self.expanded else "has nothing to differentiate"
        return f"traced, because of line {self.obstacles[0].line}"


class Program:
    def __init__(self, namespace: Namespace) -> None:
        self.namespace, self.resolver = namespace, namespace.resolver
        self._scopes: dict[ast.FunctionDef, Scope] = {}
        # A helper is expanded for all the parameters that any call gives a measured value.
        self._shapes: dict[object, tuple[Shape, ...]] = {}
        self._done: dict[object, Expanded | Unsupported] = {}
        self._open: list[Scope] = []
        self._options: dict[str, dict[int, str]] = {}
        self._stale = False

    def plan(self, definitions: Sequence[ast.FunctionDef]) -> list[Plan]:
        while True:
            self._stale, self._done = False, {}
            plans = [self._plan(definition) for definition in definitions]
            if not self._stale:
                return plans

    def scope(self, module: Module, definition: ast.FunctionDef) -> Scope:
        if definition not in self._scopes:
            self._scopes[definition] = Scope(self.namespace, module, definition)
        return self._scopes[definition]

    def _plan(self, definition: ast.FunctionDef) -> Plan:
        name, model = definition.name, self.resolver.model
        scope, options = self.scope(model, definition), self._options.setdefault(name, {})

        def traced(what: str) -> Plan:
            return Plan(
                name, definition, None, [Obstacle(model.source, definition.lineno, definition.col_offset + 1, what)]
            )

        if not (may_measure(definition) or definition.decorator_list):
            return Plan(name, definition, None, [])
        if self.resolver.lookup(model, name) != Defined(model, definition):
            return traced("its name is bound more than once")
        while True:
            try:
                parameters = scope.function.parameters
                if any("star" in each.kind for each in parameters):
                    return traced("it takes `*` or `**` parameters")
                shapes = tuple(
                    "" if at in options or _is_option(each) else "number" for at, each in enumerate(parameters)
                )
                if options and not any(shapes):
                    return traced(next(iter(options.values())))
                expanded = self._expansion(scope, shapes)
            except NotLowered as error:
                return traced(str(error))
            except NotNumbers as error:
                inputs = [at for at, shape in enumerate(self._merged(scope, shapes)[1]) if shape]
                found = {at: error.what for bit, at in enumerate(inputs) if error.mask >> bit & 1 and at not in options}
                if not found:
                    return traced(error.what)
                options |= found
            except Unsupported as error:
                return Plan(name, definition, None, list(error.causes)) if error.causes else traced(f"it {error.what}")
            else:
                if options and not expanded.returned.measured:
                    return traced(next(iter(options.values())))
                return Plan(name, definition, expanded, [])

    def helper(self, scope: Scope, arguments: Sequence[Value]) -> Expanded:
        shapes = tuple(map(_shape, arguments))
        try:
            return self._expansion(scope, shapes)
        except NotLowered as error:
            raise Unsupported(f"has {error}") from None
        except NotNumbers as error:
            error.values = [arguments[at].at(route) for at, route in _inputs(self._merged(scope, shapes)[1])]
            raise

    def _merged(self, scope: Scope, shapes: tuple[Shape, ...]) -> tuple[object, tuple[Shape, ...]]:
        key = (scope, tuple(shape if shape not in ("", "number") else "" for shape in shapes))
        return key, tuple(a or b for a, b in zip(shapes, self._shapes.get(key, shapes), strict=True))

    def _expansion(self, scope: Scope, given: tuple[Shape, ...]) -> Expanded:
        if scope in self._open:
            raise Whole("is recursive")
        key, shapes = self._merged(scope, given)
        if (key, shapes) not in self._done:
            self._open.append(scope)
            try:
                self._done[key, shapes] = self._expand(scope, shapes, key)
            except Unsupported as error:
                self._done[key, shapes] = error
            finally:
                self._open.pop()
        found = self._done[key, shapes]
        if isinstance(found, Unsupported):
            raise found
        self._stale |= self._shapes.get(key, shapes) != shapes
        self._shapes[key] = shapes
        return found

    def _expand(self, scope: Scope, shapes: tuple[Shape, ...], key: object) -> Expanded:
        function = scope.function
        for decorator in scope.definition.decorator_list:
            called = decorator.func if isinstance(decorator, ast.Call) else decorator
            if not _TRANSPARENT.fullmatch(live_name(self.resolver.expression(scope.module, called))):
                raise Unsupported("is decorated")
        inputs = _inputs(shapes)
        labels = ["_".join(map(str, (function.parameters[at].name, *route))) for at, route in inputs]
        writer = _FunctionWriter(self, scope, labels)
        numbers = count()
        for parameter, shape in zip(function.parameters, shapes, strict=True):
            variable = s.Name(parameter.name)
            writer.env[variable] = _seed(shape, numbers).moved(variable, lambda _route, _by, slope: slope)
        writer.run(function.body)
        if not writer.ended:
            writer.emit(Returning(s.NONE, Value(s.NONE)))
        returns = [each for each in s.statements_in(writer.block) if isinstance(each, Returning)]
        obstacles = list(dict.fromkeys(each for gap in all_gaps(writer.block) for each in gap.obstacles))
        returned = joined([each.returned for each in returns] or [Value(s.NONE)], lambda *_: s.NONE, s.NONE)
        only_handlers = all("`except`" in each.what for each in obstacles)
        if certain_gaps(writer.block) or not (returned.measured or only_handlers):
            raise Unsupported("cannot be expanded", causes=tuple(obstacles))
        edges = _finish(writer, returns, returned)
        name = self.namespace.own(f"_{function.name.strip('_')}_derivatives", key)
        used = {
            node.text
            for each in s.statements_in(writer.block)
            if isinstance(each, s.Assign)
            for node in each.value.children()
            if isinstance(node, s.Outer)
        }
        helpers = [helper for helper in writer.helpers.values() if helper.name in used]
        return Expanded(
            scope, name, inputs, labels, writer.block, replace(returned, sites=frozenset()), edges, obstacles, helpers
        )


class _FunctionWriter(Writer):
    def __init__(self, program: Program, scope: Scope, labels: Sequence[str]) -> None:
        super().__init__(scope, labels)
        self.program = program
        self.helpers: dict[str, Expanded] = {}

    def evaluate(self, node: s.Expr, role: str = "") -> Value:
        return evaluation.evaluate(self, node, role)

    def test(self, node: s.Expr) -> s.Expr:
        return conditions.test(self, node)

    def run(self, block: s.Block) -> None:
        blocks.run(self, block)

    def helper(self, scope: Scope, arguments: Sequence[Value]) -> Expanded:
        expanded = self.program.helper(scope, arguments)
        self.helpers[expanded.name] = expanded
        return expanded

    def scope_of(self, module: Module, definition: ast.FunctionDef) -> Scope:
        return self.program.scope(module, definition)


def _finish(w: Writer, returns: Sequence[Returning], returned: Value) -> bool:
    """Drop the flags that cannot matter, and make every `return` list the same derivatives. Say if flags remain."""
    edges = False
    for block in [w.block, *(inner for each in s.statements_in(w.block) for inner in s.blocks_of(each))]:
        block[:] = [each for each in block if not isinstance(each, s.Edge) or each.site in (None, *w.live_sites)]
        edges |= any(isinstance(each, s.Edge) for each in block)
    if edges:
        w.block.insert(0, s.Let(w.flags, ZERO, "model"))
    for each in returns:
        parts = [(each.returned.at(route), by) for route, by, _ in returned.entries()]
        slopes = [as_float(part.slopes.get(by, ZERO) if part else ZERO) for part, by in parts]
        each.value = s.Display("tuple", (each.value, *slopes, *[w.flags] * edges))
    return edges


def _shape(value: Value) -> Shape:
    if not value.measured:
        return ""
    if value.kind in SEQUENCES and value.complete and not value.fields:
        return tuple(map(_shape, value.items.values()))
    if value.kind not in ("plain", "text"):
        raise Unsupported("is given a dict or an object that holds measured values")
    return "text" if value.kind == "text" else "number"


def _inputs(shapes: tuple[Shape, ...]) -> list[tuple[int, Route]]:
    found: list[tuple[int, Route]] = []
    for at, shape in enumerate(shapes):
        if isinstance(shape, tuple):
            found += [(at, (index, *route)) for index, route in _inputs(shape)]
        elif shape == "number":
            found.append((at, ()))
    return found


def _seed(shape: Shape, numbers: "count[int]") -> Value:
    if isinstance(shape, tuple):
        return sequence([_seed(each, numbers) for each in shape])
    if shape == "number":
        return Value(s.NONE, {((index := next(numbers)),): ONE}, input=index)
    return Value(s.NONE, kind="text") if shape else Value(s.NONE, shared=True)


def _is_option(parameter: s.Parameter) -> bool:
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
