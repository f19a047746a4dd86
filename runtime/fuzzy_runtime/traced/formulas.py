"""Compiling the table's formulas, for numbers and for arrays."""

import ast
import functools
import importlib
import itertools
import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import rules
from ..rules.rule import ARGUMENTS, Rule
from ..rules.table import TABLE
from ..rules.twins import MATH_TWINS


class Partials(NamedTuple):
    """Functions of (*arguments, result, slots), which give a node's edges and second-order terms for those arguments
    that are measured. That for numbers also gives a sum, which is finite if all the partials are."""

    of_numbers: Callable[..., tuple[Any, Any, float]]
    of_arrays: Callable[..., tuple[Any, Any]]


class Primitive:
    """A rule, compiled on demand for each set of measured arguments."""

    def __init__(self, rule: Rule) -> None:
        self.rule = rule
        self.names = ARGUMENTS[: len(rule.first)]
        self.decides = rule.opens is not None
        self.is_extreme = rule is TABLE["builtins.max", 2]
        self.is_quotient = rule is TABLE["operator.truediv", 2]
        self.partials = functools.cache(self._partials)

    @functools.cached_property
    def opens_of_numbers(self) -> Callable[..., Any]:
        """From the arguments, the result and each argument's reach, to whether the rule's decision is open."""
        return self._compile([f"return {self.rule.opens}"], arrays=False, last=self._reaches)

    @functools.cached_property
    def opens_of_arrays(self) -> Callable[..., Any]:
        return self._compile([f"return {self.rule.opens}"], arrays=True, last=self._reaches)

    @property
    def _reaches(self) -> str:
        return ", ".join(f"r{name}" for name in self.names)

    @functools.cached_property
    def of_complex(self) -> "Primitive":
        """A power needs its base's logarithm. A real base has one if it is positive, a complex one if not 0."""
        if self.rule is not TABLE["operator.pow", 2]:
            return self
        by_exponent = "f * log(x) if x != 0 else nan if f else 0.0"
        second = {
            **self.rule.second,
            "xy": "x ** (y - 1) * (1 + y * log(x)) if x != 0 else 0.0 if y > 1 else nan",
            "yy": "fy * log(x) if x != 0 else fy",
        }
        return Primitive(self.rule._replace(first=(self.rule.first[0], by_exponent), second=second))

    def _partials(self, active: tuple[int, ...]) -> Partials | None:
        """None if a measured argument is one that must be exact."""
        rule, names = self.rule, self.names
        if any(rule.first[i] is None for i in active):
            return None
        definitions = {**rule.shared, **{f"f{name}": text for name, text in zip(names, rule.first, strict=True)}}
        first = {f"f{names[i]}": f"slots[{i}]" for i in active}
        second = {}
        for i, j in itertools.combinations_with_replacement(active, 2):
            if text := rule.second.get(pair := names[i] + names[j]):
                definitions[f"f{pair}"] = f"0.5 * ({text})" if i == j else text
                second[f"f{pair}"] = f"slots[{i}], slots[{j}]"
        needed = " + ".join(first | second)
        lines: list[str] = []
        for name, text in reversed(definitions.items()):
            if re.search(rf"\b{name}\b", " ".join([needed, *lines])):
                lines.insert(0, f"{name} = {text}")

        def result(cast: str) -> str:
            groups = ("".join(f"({own}, {cast}({name})), " for name, own in terms.items()) for terms in (first, second))
            return "return ({}), ({})".format(*groups)

        return Partials(
            self._compile([*lines, f"{result('float')}, f + {needed}"], arrays=False),
            self._compile([*lines, result("")], arrays=True),
        )

    def _compile(self, lines: list[str], arrays: bool, last: str = "slots") -> Callable[..., Any]:
        source = f"def formula({', '.join(self.names)}, f, {last}):\n    " + "\n    ".join(lines)
        namespace = {**vars(math), **(_ARRAY_NAMES if arrays else {}), "np": np, "rules": rules}
        if "special." in source:
            namespace["special"] = importlib.import_module("scipy.special")
        tree = ast.parse(source)
        if arrays:
            tree = ast.fix_missing_locations(_Elementwise().visit(tree))
        exec(compile(tree, "<rule>", "exec"), namespace)
        formula: Callable[..., Any] = namespace["formula"]
        return formula


@functools.cache
def primitive(name: str, arguments: int) -> Primitive:
    return Primitive(TABLE[name, arguments])


def look_up(name: str, arguments: int) -> Primitive | None:
    return primitive(name, arguments) if (name, arguments) in TABLE else None


def _choose(condition: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
    if np.ndim(condition):
        return np.where(condition, yes(), no())
    return yes() if condition else no()


def _hypot(x: Any, y: Any) -> Any:
    return np.sqrt(x * x + y * y) if np.iscomplexobj(x) or np.iscomplexobj(y) else np.hypot(x, y)


_ARRAY_NAMES = {**MATH_TWINS, "choose": _choose, "hypot": _hypot}


class _Elementwise(ast.NodeTransformer):
    """Turns Python's conditions into numpy's."""

    def visit_IfExp(self, node: ast.IfExp) -> ast.expr:
        return self._fill("choose({}, lambda: {}, lambda: {})", node.test, node.body, node.orelse)

    def visit_BoolOp(self, node: ast.BoolOp) -> ast.expr:
        sign = " & " if isinstance(node.op, ast.And) else " | "
        return self._fill(sign.join(["np.not_equal({}, 0)"] * len(node.values)), *node.values)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        if isinstance(node.ops[0], ast.In | ast.NotIn):
            template = "np.isin({}, {})" if isinstance(node.ops[0], ast.In) else "~np.isin({}, {})"
            return self._fill(template, node.left, node.comparators[0])
        return self.generic_visit(node)

    def _fill(self, template: str, *parts: ast.expr) -> ast.expr:
        return ast.parse(template.format(*(ast.unparse(self.visit(part)) for part in parts)), mode="eval").body
