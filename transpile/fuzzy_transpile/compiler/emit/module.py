"""The generated module: its header, the model's copy, the derivatives, the intervals and the functions to call."""

import ast
import copy
import json
import re
import textwrap
from collections.abc import Iterator, Sequence

from fuzzy_runtime.generated.origin import FORMAT

from ...problems import printable
from ..differentiate.expressions.calls import Expanded
from ..differentiate.obstacles import Obstacle
from ..differentiate.program import Plan
from ..header import Options, header_lines
from ..ir.syntax import text_constant
from ..names.namespace import Namespace
from ..read.resolve import Module, live_name
from .copy import renamed_copy
from .function import function_lines
from .interval import interval_lines, outputs_of
from .layout import INDENT, WIDTH, bracketed

_DERIVATIVES = """\
dy_dx is the derivative of y by x. d2y_dx2 and d2y_dx_dz are second derivatives. partial_dy_dx holds
the statement's other variables fixed. A derivative that is constant stands in a comment, and one that is short or
needed once may be written out where it is used. Each function returns its value, then its derivatives."""
_EDGES = """
`edges` notes where derivatives may mislead: at an exact tie, a kink, a step, a search of many passes, or a
tolerance that is met at once. It has a bit for each input, the first on the right. Where one is set for an input
that has an error, the runtime traces the model to see whether it must warn. It plays no part in the numbers."""
_INTERVALS = """\
Each input comes as (systematic, sigma, D), where D = systematic + k * sigma is its half-width. An input's
coefficient c is the size of its derivative, plus as much as that can change within the half-widths. At first
order D is passed as 0. Systematic parts add, random parts add in quadrature, and the result's interval is
value ± (systematic + k * sigma). For correlated or chained inputs the runtime applies the matrix form of this."""


def needed(plans: Sequence[Plan]) -> list[Expanded]:
    """The expanded functions, each after its helpers."""
    found: dict[str, Expanded] = {}

    def add(expanded: Expanded) -> None:
        if expanded.name not in found:
            for helper in expanded.helpers:
                add(helper)
            found[expanded.name] = expanded

    for plan in plans:
        if plan.expanded:
            add(plan.expanded)
    return list(found.values())


def gaps_of(plan: Plan) -> list[Obstacle]:
    return list(dict.fromkeys(gap for expanded in needed([plan]) for gap in expanded.gaps))


def module_text(namespace: Namespace, plans: Sequence[Plan], options: Options) -> str:
    resolver, functions = namespace.resolver, needed(plans)
    source = resolver.model.source
    followed = {each.scope.module for each in functions} - {resolver.model}
    digests = {source.path.name: source.digest}
    digests |= dict(
        sorted((each.name, each.source.digest) for each in {*followed, *resolver.own.values()} - {resolver.model})
    )
    # Another module of the user's may be only the way to a function, and that way may change.
    relied_on = followed | (resolver.consulted - {resolver.model} if functions else set())
    runtime, origin = namespace.module("fuzzy_runtime"), namespace.own("_origin", "origin")

    code = []
    if functions:
        code.append(_section("The derivatives", _DERIVATIVES + _EDGES * any(each.edges for each in functions)))
        code += [function_lines(each) for each in functions]
        code.append(_section("The fuzzy interval", _INTERVALS))
        code += [interval_lines(_interval_name(namespace, p), p.expanded, namespace) for p in plans if p.expanded]
    code.append(_section("The functions to call", ""))
    code += [_declaration(namespace, plan, runtime, origin) for plan in plans]
    body = [line for piece in code for line in ("", "", *piece)]

    lines = [*header_lines(source.path.name, digests, options), "#", *_summary(plans)]
    lines += [f"# {printable(name)} is differentiated by finite differences." for name in options.numeric]
    renames = ", ".join(f"{old} is called {new}" for old, new in namespace.originals.items())
    lines += [
        "",
        *_section("The model", f"A copy of {printable(source.path.name)}, line for line. Here {renames}."),
        "",
    ]
    first = len(lines) + 1
    lines += renamed_copy(source, namespace.originals)
    facts = [f"format={FORMAT}", f"source={text_constant(source.path.name).text}", f"lines=({first}, {len(lines)})"]
    if relied_on:
        pairs = sorted((_importable(namespace, each), each.source.digest) for each in relied_on)
        facts.append(f"relies_on={json.dumps(dict(pairs))}")
    if options.numeric:
        facts.append(f"numeric={json.dumps(options.numeric)}")
    used = set(re.findall(r"\b\w+(?=\.)", "\n".join(line for line in body if not line.lstrip().startswith("#"))))
    lines += ["", "", *_section("The runtime", ""), "", *_imports(namespace, used), ""]
    lines += bracketed(
        f"{origin} = {runtime}.Origin(", [f"{namespace.member('builtins.globals').text}()", *facts], ")", ""
    )
    return "\n".join([*lines, *body, ""])


def _section(title: str, text: str) -> list[str]:
    wrapped = textwrap.wrap(" ".join(text.split()), WIDTH - 2, break_long_words=False)
    return [f"# ---- {title} ".ljust(WIDTH, "-"), *(f"# {line}" for line in wrapped)]


def _summary(plans: Sequence[Plan]) -> Iterator[str]:
    for plan in plans:
        if plan.expanded:
            options = [p.name for p in plan.expanded.scope.function.parameters if p.name not in plan.expanded.labels]
            note = f" It is traced if a measured value is passed for {' or '.join(options)}." if options else ""
            yield f"# {plan.name}: expanded.{note}"
            yield from (f"#     It is traced if it reaches {printable(str(gap))}" for gap in gaps_of(plan))
        elif not plan.obstacles:
            yield f"# {plan.name}: {plan.summary}."
        else:
            yield f"# {plan.name}: traced. The runtime records its operations as it runs, because of"
            yield from (f"#     {printable(str(obstacle))}" for obstacle in plan.obstacles)


def _interval_name(namespace: Namespace, plan: Plan) -> str:
    return namespace.own(f"_{plan.name.strip('_')}_interval", ("interval", plan.name))


def _declaration(namespace: Namespace, plan: Plan, runtime: str, origin: str) -> list[str]:
    original = namespace.originals[plan.name]
    lines = [f"@{runtime}.model({origin}, {original})"]
    if expanded := plan.expanded:
        inner = INDENT * 2
        lines = [f"@{runtime}.model(", f"{INDENT}{origin},", f"{INDENT}{original},", f"{INDENT}{runtime}.Expansion("]
        lines += [f"{inner}{expanded.name},", f"{inner}{_interval_name(namespace, plan)},"]
        lines += bracketed("inputs=[", [f'"{each}"' for each in expanded.labels], "],", inner)
        lines.append(f"{inner}outputs={{")
        for route, listed in outputs_of(expanded).items():
            columns = [text_constant(" ".join(expanded.labels[i] for i in by)).text for by in listed]
            lines += bracketed(f"{route!r}: [", columns, "],", inner + INDENT)
        lines += [f"{inner}}},", *([f"{inner}edges=True,"] if expanded.edges else []), f"{INDENT}),", ")"]
    return [*lines, f"def {plan.name}({_parameters(plan.definition)}):", *_docstring(plan)]


def _parameters(definition: ast.FunctionDef) -> str:
    """For editors. Annotations are left out, since they would forbid a Measurement."""
    given = copy.deepcopy(definition.args)
    for node in ast.walk(given):
        if isinstance(node, ast.arg):
            node.annotation = None

    def shown(default: ast.expr) -> ast.expr:
        # Anything but a literal would be computed a second time.
        is_literal = all(isinstance(each, ast.Constant | ast.UnaryOp | ast.unaryop) for each in ast.walk(default))
        return default if is_literal else ast.Constant(...)

    given.defaults = [shown(each) for each in given.defaults]
    given.kw_defaults = [each and shown(each) for each in given.kw_defaults]
    return ast.unparse(given)


def _docstring(plan: Plan) -> list[str]:
    text = ast.get_docstring(plan.definition) or f"{plan.name}, with its derivatives and its fuzzy interval."
    escaped = [printable(line.replace("\\", "\\\\").replace('"', '\\"')) for line in text.split("\n")]
    if len(escaped) == 1:
        return [f'{INDENT}"""{escaped[0]}"""']
    return [f'{INDENT}"""{escaped[0]}', *((INDENT + line).rstrip() for line in escaped[1:]), f'{INDENT}"""']


def _importable(namespace: Namespace, module: Module | str) -> str:
    """A module's name, relative where it shares the model's package, so that the package can be moved."""
    name, package = module if isinstance(module, str) else module.name, namespace.resolver.model.package
    own, theirs = package.split("."), name.split(".")
    shared = next(
        (at for at, pair in enumerate(zip(own, theirs, strict=False)) if pair[0] != pair[1]), min(len(own), len(theirs))
    )
    return "." * (len(own) - shared + 1) + ".".join(theirs[shared:]) if package and shared else name


def _imports(namespace: Namespace, used: set[str]) -> list[str]:
    """They follow the model's own, which may have set the path that they need."""
    resolver, statements, lookups = namespace.resolver, [], []
    for alias, module in sorted(namespace.imports.items(), key=lambda pair: pair[::-1]):
        name, (parent, _, last) = _importable(namespace, module), module.rpartition(".")
        if alias not in used:
            continue
        found = resolver.attribute(resolver.module(parent), last) if parent and parent != "fuzzy_runtime" else None
        hidden = found is not None and not (isinstance(found, Module) or live_name(found) == module)
        if hidden or name.endswith("."):
            # An import statement would bind the package's function of the same name, or cannot name the package.
            lookups.append(f'{alias} = {namespace.module("importlib")}.import_module("{name}", __package__)')
        elif parent:
            home = name.removesuffix(last)
            statements.append(
                f"from {home[:-1] if home.strip('.') else home} import {last}" + f" as {alias}" * (alias != last)
            )
        else:
            statements.append(f"import {module}" + f" as {alias}" * (alias != module))
    if lookups and (alias := namespace.module("importlib")) in namespace.imports and alias not in used:
        statements.append("import importlib" + f" as {alias}" * (alias != "importlib"))
    return ["# isort: off", *(f"{line}  # noqa: E402, RUF100" for line in statements), *[""] * bool(lookups), *lookups]
