"""Walking through a generated function at the given inputs, to learn which statements give its coefficients there."""

import ast
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Walk:
    """A branch is entered. A loop or a helper's call is run as one step, so what it sets has a value but no formula."""

    parameters: list[str]
    values: dict[str, Any]
    formulas: dict[str, ast.expr] = field(default_factory=dict)  # In the order in which they were calculated.
    steps: dict[str, ast.stmt] = field(default_factory=dict)  # The statement that last set each variable.
    has_branched: bool = False
    returned: ast.expr | None = None

    @classmethod
    def through(cls, function: ast.FunctionDef, namespace: Mapping[str, Any], arguments: Sequence[Any]) -> "Walk":
        """It raises SyntaxError where the function returns from inside a loop."""
        parameters = [each.arg for each in (*function.args.posonlyargs, *function.args.args)]
        walk = cls(parameters, {**namespace, **dict(zip(parameters, arguments, strict=True))})
        walk.follow(function.body)
        return walk

    def value_of(self, node: ast.expr) -> Any:
        return eval(ast.unparse(node), self.values)

    def differentiates(self, name: str) -> tuple[str, ...]:
        """The variables that a derivative's name speaks of: y and x for `dy_dx`, x for `c_x`, else none."""
        candidates = [
            (name[1 : each.start()], name[each.end() :]) for each in re.finditer("_d", name) if name[0] == "d"
        ]
        for variables in [(name[2:],)] if name.startswith("c_") else candidates:
            if all(each in self.steps or each in self.parameters for each in variables):
                return variables
        return ()

    def follow(self, statements: Sequence[ast.stmt]) -> None:
        for statement in statements:
            if self.returned:
                return
            if isinstance(statement, ast.Return):
                self.returned = statement.value
            elif isinstance(statement, ast.If):
                self.has_branched |= bool(statement.orelse) or not isinstance(statement.body[-1], ast.Raise)
                self.follow(statement.body if self.value_of(statement.test) else statement.orelse)
            else:
                self._note(statement)
                exec(compile(ast.Module([statement], []), "<coefficients>", "exec"), self.values)

    def _note(self, statement: ast.stmt) -> None:
        stored = [
            each for each in ast.walk(statement) if isinstance(each, ast.Name) and isinstance(each.ctx, ast.Store)
        ]
        changed = {each.id for each in stored}
        # A formula that reads a variable's earlier value no longer holds.
        if any(name in self.values for name in changed):
            self.formulas = {name: each for name, each in self.formulas.items() if changed.isdisjoint(names_in(each))}
        for name in changed:
            self.formulas.pop(name, None)
            self.steps[name] = statement
        match statement:
            case ast.Assign([ast.Name(name)], value) if name not in names_in(value):
                self.formulas[name] = value


def names_in(node: ast.AST) -> list[str]:
    return [each.id for each in ast.walk(node) if isinstance(each, ast.Name)]
