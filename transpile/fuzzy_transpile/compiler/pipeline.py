"""From a model's file to the text of its generated module."""

import ast
import contextlib
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from fuzzy_runtime.generated.loader import Text

from ..gc_pause import seldom_collecting
from ..problems import Problem, TranspileError, suggestion
from .emit.module import gaps_of, module_text
from .flatten.obstacles import Obstacle
from .header import Options, is_generated
from .names.namespace import Namespace
from .program import Plan, Program
from .read.fits import fits_behind
from .read.resolve import Resolver
from .read.scopes import own_nodes
from .read.source import Source, recursion_room
from .read.survey import file_writes, may_measure, used_by

_lock = threading.RLock()


@dataclass(frozen=True)
class Generated:
    text: Text
    functions: dict[str, str]  # The form of each.
    warnings: list[Problem]
    hazards: list[Problem]  # Those of them that matter to whoever runs the model, too.


def generate(path: Path, options: Options) -> Generated:
    # libcst recurses several frames for each term of a sum, and a library may print when it is imported.
    with _lock, seldom_collecting(), recursion_room(20_000), contextlib.redirect_stdout(sys.stderr):
        source = Source.read(path)
        definitions = chosen_functions(source, options.functions)
        resolver = Resolver(source)
        namespace = Namespace(resolver, [each.name for each in definitions])
        plans = Program(namespace, options.numeric).plan(definitions)
        warnings = _review(plans, options)
        code = module_text(namespace, plans, options)
        hazards = list(dict.fromkeys(problem for each in definitions for problem in _hazards(resolver, each)))
    text = Text(code, str(output_path(path).absolute()), resolver.model.package, str(resolver.root))
    return Generated(text, {plan.name: plan.summary for plan in plans}, hazards + warnings, hazards)


def _hazards(resolver: Resolver, definition: ast.FunctionDef) -> Iterator[Problem]:
    source = resolver.model.source
    message = "this fit gives constants, which count as exact, so its points' scatter is left out of the result's error"
    remedy = "Take its coefficients as arguments, and state it under [fits] in the inputs file, or with Fit."
    for module, fit, at_import in fits_behind(resolver, definition) if may_measure(definition) else ():
        if at_import:
            yield module.source.problem(fit.lineno, fit.col_offset + 1, message, remedy, "warning")
    message = "this writes a file, and will do so again with other inputs whenever the model is probed or verified"
    for node in file_writes(source, definition) if may_measure(definition) else ():
        yield source.problem(node.lineno, node.col_offset + 1, message, "Write it from the model's caller.", "warning")


def output_path(model: Path) -> Path:
    return model.with_name(f"{model.stem}_fuzzy.py")


def public_functions(source: Source) -> list[str]:
    return list(
        dict.fromkeys(
            each.name for each in source.tree.body if isinstance(each, ast.FunctionDef) and each.name[0] != "_"
        )
    )


def chosen_functions(source: Source, names: Sequence[str]) -> list[ast.FunctionDef]:
    file = str(source.path)
    if is_generated(source.path):
        raise TranspileError(Problem(file, "is a generated module", "Give the model that it was made from."))
    defined = {each.name: each for each in own_nodes(source.tree.body) if isinstance(each, ast.FunctionDef)}
    for name in names:
        if name not in defined:
            remedy = suggestion(name, defined, "functions")
            raise TranspileError(Problem(file, f"has no top-level function called {name}", remedy))
    chosen = set(names or public_functions(source))
    if not chosen:
        remedy = "Put the calculation in a `def` whose name does not start with _, or name one with --function."
        raise TranspileError(Problem(file, "has no public top-level function", remedy))
    return [definition for name, definition in defined.items() if name in chosen]


def only_function(source: Source) -> str:
    """The one public function that is left once main(), plotting helpers and each other's helpers are set aside."""
    public = chosen_functions(source, ())
    measuring = [each for each in public if may_measure(each)] or public
    helpers = {helper for each in measuring for helper in used_by(source, each)[1:]}
    names = [each.name for each in measuring if each not in helpers] or [each.name for each in measuring]
    if len(names) > 1:
        remedy = f'Choose one with --function, or with function = "{names[-1]}" at the top of the inputs file.'
        raise TranspileError(Problem(str(source.path), f"has several functions: {', '.join(names)}", remedy))
    return names[0]


def _review(plans: Sequence[Plan], options: Options) -> list[Problem]:
    """Refuse what --strict forbids, and return the warnings."""
    errors, warnings = [], []
    for plan in plans:
        gaps = gaps_of(plan)
        for obstacle in (*plan.obstacles, *gaps):
            source, line, column, what, compiled = obstacle
            if options.strict:
                remedy = "Write it as scalar arithmetic, or leave out --strict to have the function traced."
                errors.append(source.problem(line, column, f"{plan.name} cannot be expanded: {what}", remedy))
            elif _has_no_rule(obstacle, options):
                message = f"{compiled} is compiled code with no rule, so {plan.name} refuses a measured value there"
                remedy = f"Allow finite differences for it with --numeric {compiled}, or write it in Python."
                warnings.append(source.problem(line, column, message, remedy, "warning"))
            elif obstacle in gaps and source is plan.expanded.scope.module.source:  # type: ignore[union-attr]
                message = f"{plan.name} is expanded but for this: {what}"
                remedy = "If this is reached, the call is traced, or refused if that fails too."
                warnings.append(source.problem(line, column, message, remedy, "warning"))
    if errors:
        raise TranspileError(*dict.fromkeys(errors))
    return list(dict.fromkeys(warnings))


def _has_no_rule(obstacle: Obstacle, options: Options) -> bool:
    home, _, name = obstacle.compiled.rpartition(".")
    if not home or home.lstrip("_") in ("builtins", "operator", "functools", "itertools", "heapq", "bisect", "math"):
        return False
    from fuzzy_runtime.traced import supported

    return not any(each.rpartition(".")[2] == name for each in (*supported(), *options.numeric))
