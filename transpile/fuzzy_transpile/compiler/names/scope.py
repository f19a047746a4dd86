"""The names of one function: what they stand for, and how the generated module reaches them."""

import ast
import builtins
import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from types import ModuleType

from fuzzy_runtime.rules.table import TABLE, dotted_name

from ..ir import syntax as s
from ..read.expressions import formula
from ..read.lower import lower
from ..read.private import private_containers
from ..read.resolve import Defined, Live, Module, Target
from ..read.scopes import local_names
from .namespace import Namespace
from .nested import as_definition, liftable

PRIMITIVES = {name.partition("[")[0] for name, _ in TABLE}
_Import = tuple[str, str | None, str | None]  # module, name, alias
_PYTHONS_OWN = ("math.", "builtins.")
_FORMULA_MODULES = {"np": "numpy", "special": "scipy.special", "rules": "fuzzy_runtime.rules"}


class Scope:
    def __init__(
        self,
        namespace: Namespace,
        module: Module,
        definition: ast.FunctionDef,
        enclosing: "Scope | None" = None,
        captured: Sequence[str] = (),
    ) -> None:
        """A nested function takes the variables that it has `captured` as further parameters."""
        self.namespace, self.resolver, self.module = namespace, namespace.resolver, module
        self.definition, self.enclosing, self.captured = definition, enclosing, captured
        self.locals = Counter([*local_names(definition), *captured])
        # Comprehensions and lambdas bind names too, which would hide a module of ours.
        stored = (node for node in ast.walk(definition) if isinstance(getattr(node, "ctx", None), ast.Store))
        self.hidden = {*self.locals, *(node.id for node in stored if isinstance(node, ast.Name))}
        self.hidden |= {node.arg for node in ast.walk(definition) if isinstance(node, ast.arg)}
        self._looked_at: set[Defined] = set()
        self._members: dict[str, s.Outer] = {}

    @cached_property
    def function(self) -> s.Function:
        is_lambda = self.enclosing and self.definition.name in self.enclosing.lambdas
        own = self._from_lambda() if is_lambda else lower(self.module.source, self.definition)
        return replace(own, parameters=own.parameters + [s.Parameter(x, "keyword", None, None) for x in self.captured])

    def _from_lambda(self) -> s.Function:
        assert self.enclosing
        statement = self.enclosing.lambdas[self.definition.name]
        names = [each.arg for each in self.definition.args.args]

        def with_parameters(node: s.Expr) -> s.Expr:
            return s.Name(node.text) if isinstance(node, s.Outer) else node.map(with_parameters)

        body = s.Return(with_parameters(statement.value.children()[0]), place=statement.place)
        parameters = [s.Parameter(name, "ordinary", None, None) for name in names]
        return s.Function(self.definition.name, parameters, [body], [], statement.place or s.Place(0, 0, 0))

    @cached_property
    def lambdas(self) -> dict[str, s.Assign]:
        """The statements that give a lambda a name."""
        return {
            each.targets[0].id: each
            for each in s.statements_in(self.function.body)
            if isinstance(each, s.Assign) and isinstance(each.targets[0], s.Name) and _is_a_plain_lambda(each.value)
        }

    @cached_property
    def nested(self) -> dict[str, "Scope"]:
        """The nested functions that are expanded as helpers: this function's own, and those beside it."""
        beside = self.enclosing.nested if self.enclosing else {}
        found = {name: each for name, each in beside.items() if name not in self.locals}
        own = liftable(self.definition, self.locals) if not self.enclosing else {}
        if all(name in self.lambdas for name, (inner, _) in own.items() if isinstance(inner, ast.Lambda)):
            for name, (inner, captured) in own.items():
                found[name] = Scope(self.namespace, self.module, as_definition(name, inner), self, captured)
        return found

    @cached_property
    def private(self) -> set[str]:
        return private_containers(self.definition)

    @cached_property
    def _aliases(self) -> dict[str, _Import | s.Expr]:
        """The local names that only ever stand for one import, or one name from outside."""
        found: dict[str, list[_Import | s.Expr]] = {}
        for statement in s.statements_in(self.function.body):
            if isinstance(statement, s.Import):
                found.setdefault(bound_by(statement), []).append((statement.module, statement.name, statement.alias))
            elif isinstance(statement, s.Assign) and not statement.operator:
                if isinstance(name := statement.targets[0], s.Name) and name not in statement.value.variables:
                    found.setdefault(name.id, []).append(statement.value)
        return {name: each[0] for name, each in found.items() if each == [each[0]] * self.locals[name]}

    def resolve(self, node: s.Expr, depth: int = 0) -> Target:
        if isinstance(node, s.Attribute):
            return self.resolver.attribute(self.resolve(node.value, depth), node.name)
        if not isinstance(node, s.Name) or depth > 8:
            return None
        if node.id in self.nested:
            return None
        if node.id in self.captured and self.enclosing:
            return self.enclosing.resolve(node, depth)
        if node.id not in self.locals:
            return self.resolver.lookup(self.module, node.id)
        alias = self._aliases.get(node.id)
        if isinstance(alias, tuple):
            return self.resolver.imported(self.module, *alias)
        return self.resolve(alias, depth + 1) if alias else None

    def dotted(self, node: s.Expr) -> str:
        """`math.sqrt` for any way of naming that function, and "" for what the table of rules could not list."""
        target = self.resolve(node)
        return (isinstance(target, Live) and dotted_name(target.object)) or ""

    def is_pure(self, node: s.Expr) -> bool:
        """Whether the expression changes nothing, so that it may be left out or moved."""
        return not any(
            isinstance(each, s.Comprehension | s.Starred | s.Walrus)
            or (isinstance(each, s.Call) and self.dotted(each.function) not in PRIMITIVES)
            for each in node.walk()
        )

    def is_number(self, node: s.Expr) -> bool:
        """Whether a name from outside is certainly not an array."""
        if not (isinstance(node, s.Name) and node.id not in self.locals):
            return False
        target = self.resolve(node)
        if isinstance(target, Defined):
            return all(isinstance(each, ast.Constant | ast.UnaryOp | ast.unaryop) for each in ast.walk(target.node))
        return isinstance(target, Live) and isinstance(target.object, float | int)

    def member(self, dotted: str) -> s.Outer:
        if dotted not in self._members:
            found = self.namespace.member(dotted, self.hidden)
            self._members[dotted] = replace(found, is_python=dotted.startswith(_PYTHONS_OWN), dotted=dotted)
        return self._members[dotted]

    def formula(self, text: str, meaning: Callable[[str], s.Expr | None]) -> s.Expr:
        """A rule's formula. A name that has no `meaning` is a function, a constant or a module."""

        def filled(node: s.Expr) -> s.Expr:
            match node:
                case s.Attribute(s.Name(module), name) if module in _FORMULA_MODULES:
                    return self.member(f"{_FORMULA_MODULES[module]}.{name}")
                case s.Name(name):
                    home = "math" if hasattr(math, name) else "builtins"
                    return meaning(name) or self.member(f"{home}.{name}")
            return node.map(filled)

        return filled(formula(text))

    def outer(self, node: s.Expr) -> s.Expr | None:
        """How the generated code reaches a name from outside, or a member of a module. None for anything else."""
        if isinstance(node, s.Name):
            return None if node.id in self.locals else self._with_value(node, self._global(node.id))
        if isinstance(node, s.Attribute) and self._is_imported(node.value):
            owner = self.outer(node.value) if node.name not in self.resolver.patched else None
            return self._with_value(node, s.Outer(f"{owner.text}.{node.name}")) if isinstance(owner, s.Outer) else None
        return None

    def _with_value(self, node: s.Name | s.Attribute, reached: s.Expr) -> s.Expr:
        if not isinstance(reached, s.Outer):
            return reached
        name, target = node.id if isinstance(node, s.Name) else node.name, self.resolve(node)
        live = target.object if isinstance(target, Live) else None
        value = live if name in ("e", "pi") and type(live) is float and live == getattr(math, name) else None
        return replace(reached, value=value, is_python=self._is_python(target), dotted=dotted_name(live) or "")

    def _is_python(self, target: Target) -> bool:
        """Whether it is a number or a table that numpy has no part in, or a function that adds no number of numpy's."""
        if isinstance(target, Live):
            return _holds_python_numbers(target.object) or (dotted_name(target.object) or "").startswith(_PYTHONS_OWN)
        if not (isinstance(target, Defined) and isinstance(target.node, ast.expr)) or target in self._looked_at:
            return False
        self._looked_at.add(target)
        inner = [each.value for each in ast.walk(target.node) if isinstance(each, ast.Attribute)]
        names = [each for each in ast.walk(target.node) if isinstance(each, ast.Name | ast.Attribute)]
        found = all(self._is_python(self.resolver.expression(target.module, x)) for x in names if x not in inner)
        self._looked_at.remove(target)
        return found

    def _is_imported(self, node: s.Expr) -> bool:
        if not isinstance(node, s.Name):
            return False
        if self.module.live:
            return isinstance(vars(self.module.live).get(node.id), ModuleType)
        return any(isinstance(site[0], ast.alias) for site in self.module.bindings.get(node.id, ()))

    def _global(self, name: str) -> s.Expr:
        if self.module is self.resolver.model:
            reached = s.Outer(self.namespace.originals.get(name, name))
        else:
            target = self.resolver.lookup(self.module, name)
            live = target.object if isinstance(target, Live) else None
            if isinstance(live, ModuleType) and live.__name__ in ("math", "numpy", "scipy.special"):
                reached = s.Outer(self.namespace.module(live.__name__, self.hidden))
            elif live is not None and live is getattr(builtins, name, None):
                reached = self.member(f"builtins.{name}")
            elif name in ("pi", "e") and live == getattr(math, name):
                reached = self.member(f"math.{name}")
            elif (dotted := dotted_name(live) or "").partition(".")[0] in ("math", "numpy"):
                reached = self.member(dotted)
            else:
                reached = self.member(f"{self.module.name}.{name}")
        # A name that functions assign is not simple: it is read once, when the model reads it.
        return s.Verbatim("text", (reached.text,), ()) if self.resolver.may_change(self.module, name) else reached


def _is_a_plain_lambda(node: s.Expr) -> bool:
    lambdas = [each for each in node.walk() if isinstance(each, s.Verbatim) and each.kind == "lambda"]
    return lambdas == [node]


def _holds_python_numbers(thing: object) -> bool:
    if isinstance(thing, tuple | list | dict):
        return all(map(_holds_python_numbers, thing.values() if isinstance(thing, dict) else thing))
    return type(thing) in (float, int, bool, str)


def bound_by(statement: s.Import) -> str:
    return statement.alias or statement.name or statement.module.partition(".")[0]
