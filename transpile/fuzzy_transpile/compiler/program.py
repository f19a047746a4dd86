"""Expanding the chosen functions and all the helpers that they need, each once."""

import ast
import re
from collections.abc import Sequence
from dataclasses import dataclass

from .differentiate.function import Differentiation
from .differentiate.returns import Signature, finished
from .flatten.exits import with_one_exit
from .flatten.expressions import conditions, evaluation
from .flatten.obstacles import NotNumbers, Obstacle, Unsupported, Whole, all_gaps, certain_gaps
from .flatten.parameters import Shape, inputs_in, is_option, seeded, shape_of
from .flatten.statements import blocks
from .flatten.values import Value, joined
from .flatten.versions import number_versions
from .flatten.writer import Writer
from .ir import syntax as s
from .ir.syntax import Route
from .names.namespace import Namespace
from .names.scope import Scope
from .read.expressions import NotLowered
from .read.fits import fits_behind
from .read.resolve import Defined, Module, live_name
from .read.survey import may_measure

# On scalars, these decorators change no result.
_TRANSPARENT = re.compile(r"functools\.(lru_cache|cache)|numba\..*\.n?jit|numpy\.vectorize")
_UNTYPED_OPTIONS = {"cache", "nopython", "nogil", "parallel", "fastmath", "inline", "doc", "excluded"}
_DEEPEST = 90  # Python allows 100 levels of indentation.


@dataclass
class Expanded:
    """A function's expanded code."""

    scope: Scope
    name: str
    inputs: list[tuple[int, Route]]  # The parameter that holds each, and its place in that parameter.
    labels: list[str]
    body: s.Block
    signature: Signature
    returned: Value
    keeps_rounded: bool  # A rounded value has gone where it cannot be followed, and so may reach an output.
    changes_argument: bool
    silences_numpy: bool
    running_sums: list[s.Temp]
    gaps: list[Obstacle]
    helpers: list["Expanded"]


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
    def __init__(self, namespace: Namespace, numeric: Sequence[str] = ()) -> None:
        self.namespace, self.resolver, self.numeric = namespace, namespace.resolver, numeric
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
                    "" if at in options or is_option(each) else "number" for at, each in enumerate(parameters)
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
                for module, node, at_import in fits_behind(self.resolver, definition):
                    if not at_import:
                        what = "it fits points, whose scatter only a traced run can check"
                        obstacle = Obstacle(module.source, node.lineno, node.col_offset + 1, what)
                        return Plan(name, definition, None, [obstacle])
                return Plan(name, definition, expanded, [])

    def helper(self, scope: Scope, arguments: Sequence[Value]) -> Expanded:
        shapes = tuple(map(shape_of, arguments))
        try:
            return self._expansion(scope, shapes)
        except NotLowered as error:
            raise Unsupported(f"has {error}") from None
        except NotNumbers as error:
            error.values = [arguments[at].at(route) for at, route in inputs_in(self._merged(scope, shapes)[1])]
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
        self._check_expandable(scope)
        parameters = [s.Name(each.name) for each in scope.function.parameters]
        writer = _FunctionWriter(self, scope)
        inputs = list(seeded(writer, shapes))
        entry = len(writer.block)
        writer.run([*with_one_exit(scope, writer.result), s.Return(s.NONE)])
        obstacles = list(dict.fromkeys(each for gap in all_gaps(writer.block) for each in gap.obstacles))
        returned = joined(writer.returned or [Value(s.NONE)], s.NONE, lambda _: writer.result)
        only_handlers = all("`except`" in each.what for each in obstacles)
        if certain_gaps(writer.block) or not (returned.measured or only_handlers):
            raise Unsupported("cannot be expanded", causes=tuple(obstacles))

        flat = number_versions(writer.block[entry:], [*parameters, *inputs], inputs)
        differentiation = Differentiation(scope, inputs)
        body = [*writer.block[:entry], *differentiation.block(flat)]
        signature = finished(differentiation, [route for route, _ in returned.numbers()], body)
        if _depth(body) > _DEEPEST:
            raise Whole("has branches that are nested too deeply")
        helpers = {each.helper.name: each.helper for each in s.statements_in(flat) if isinstance(each, s.Invoke)}
        return Expanded(
            scope,
            self.namespace.own(f"_{scope.function.name.strip('_')}_derivatives", key),
            inputs_in(shapes),
            ["_".join(map(str, (parameters[at].id, *route))) for at, route in inputs_in(shapes)],
            body,
            signature,
            returned,
            writer.keeps_rounded,
            writer.changes_argument,
            writer.silences_numpy,
            writer.running_sums,
            obstacles,
            list(helpers.values()),
        )

    def _check_expandable(self, scope: Scope) -> None:
        for decorator in scope.definition.decorator_list:
            if not self._is_transparent(scope.module, decorator):
                raise Unsupported("is decorated")
        # A library may offer its function under a shorter name than that of the module which defines it.
        home, own = scope.module.name.split("."), scope.definition.name
        for *modules, name in (each.split(".") for each in self.numeric):
            if name == own and modules in (home[: len(modules)], home[-1:]):
                raise Unsupported("is named by --numeric")

    def _is_transparent(self, module: Module, decorator: ast.expr) -> bool:
        """A signature or an output type, such as `njit("int64(float64)")`, would change the result."""
        call = decorator if isinstance(decorator, ast.Call) else ast.Call(decorator, [], [])
        name = live_name(self.resolver.expression(module, call.func))
        states_types = call.args or not {each.arg for each in call.keywords} <= _UNTYPED_OPTIONS
        return bool(_TRANSPARENT.fullmatch(name)) and (name.startswith("functools") or not states_types)


class _FunctionWriter(Writer):
    def __init__(self, program: Program, scope: Scope) -> None:
        super().__init__(scope)
        self.program = program

    def evaluate(self, node: s.Expr, role: str = "") -> Value:
        return evaluation.evaluate(self, node, role)

    def test(self, node: s.Expr) -> s.Expr:
        return conditions.test(self, node)

    def run(self, block: s.Block) -> None:
        blocks.run(self, block)

    def helper(self, scope: Scope, arguments: Sequence[Value]) -> Expanded:
        return self.program.helper(scope, arguments)

    def scope_of(self, module: Module, definition: ast.FunctionDef) -> Scope:
        return self.program.scope(module, definition)


def _depth(block: s.Block) -> int:
    """How far the code is indented. An `else` that holds only an `if` is written as `elif`."""
    deepest = 0
    for each in block:
        for inner in s.blocks_of(each):
            code = [statement for statement in inner if not isinstance(statement, s.Comment)]
            is_elif = isinstance(each, s.If) and inner is each.orelse and [type(x) for x in code] == [s.If]
            deepest = max(deepest, _depth(inner) + (not is_elif))
    return deepest
