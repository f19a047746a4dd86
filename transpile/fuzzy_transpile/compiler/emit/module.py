"""The generated module: its header, the model's copy, the derivatives, the intervals and the functions to call."""

import ast
import copy
import json
import re
import textwrap
from collections.abc import Iterator, Sequence

from fuzzy_runtime.generated.origin import FORMAT

from ...problems import printable
from ..differentiate.whole_numbers import Code, use_floats
from ..flatten.obstacles import Obstacle
from ..header import Options, header_lines
from ..ir.syntax import Name, text_constant
from ..names.namespace import Namespace
from ..program import Expanded, Plan
from ..read.resolve import Module, live_name
from . import legend
from .copy import renamed_copy
from .function import FunctionText
from .interval import IntervalFunction, marks, outputs_of
from .layout import INDENT, WIDTH, bracketed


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
    body = _functions(namespace, plans, runtime, origin)

    lines = [*header_lines(source.path.name, digests, options), "#", *_summary(plans)]
    lines += [f"# {printable(name)} is differentiated by finite differences." for name in options.numeric]
    renames = ", ".join(f"{old} is called {new}" for old, new in namespace.originals.items())
    lines += ["", *_section("The model", f"A copy of {printable(source.path.name)}, line for line. Here {renames}.")]
    first = len(lines) + 1
    lines += renamed_copy(source, namespace.originals)
    facts = [f"format={FORMAT}", f"source={text_constant(source.path.name).text}", f"lines=({first}, {len(lines)})"]
    if relied_on:
        pairs = sorted((_importable(namespace, each), each.source.digest) for each in relied_on)
        facts.append(f"relies_on={json.dumps(dict(pairs))}")
    if options.numeric:
        facts.append(f"numeric={json.dumps(options.numeric)}")
    used = set(re.findall(r"\b\w+(?=\.)", "\n".join(line for line in body if not line.lstrip().startswith("#"))))
    lines += ["", "", *_section("The runtime", ""), *_imports(namespace, used)]
    lines += bracketed(
        f"{origin} = {runtime}.Origin(", [f"{namespace.member('builtins.globals').text}()", *facts], ")", ""
    )
    return "\n".join([*lines, *body, ""])


def _functions(namespace: Namespace, plans: Sequence[Plan], runtime: str, origin: str) -> list[str]:
    """The three sections of generated functions."""
    functions, models = needed(plans), [plan.expanded for plan in plans if plan.expanded]
    with_numpy = use_floats({each.name: _code_of(each, any(each is model for model in models)) for each in functions})
    texts = {each.name: FunctionText(each) for each in functions}
    intervals, declarations = [], []
    for plan in plans:
        arguments = [origin, namespace.originals[plan.name]]
        expansion = []
        if expanded := plan.expanded:
            name = namespace.own(f"_{plan.name.strip('_')}_interval", ("interval", plan.name))
            intervals.append(IntervalFunction(expanded, namespace, texts[expanded.name].returned_names()).lines(name))
            used = [texts[each.name] for each in needed([plan])]
            expansion = [expanded.name, name, *_facts(expanded, used, with_numpy)]
        decorator = [f"@{runtime}.model({', '.join(arguments)})"]
        if expansion:
            decorator = [f"@{runtime}.model({', '.join(arguments)}, {runtime}.Expansion("]
            decorator += bracketed(INDENT, expansion, "))", "")
        declarations.append([*decorator, f"def {plan.name}({_parameters(plan.definition)}):", *_docstring(plan)])
    derivatives = [each.lines for each in texts.values()]
    sections = [
        ("The derivatives", legend.of_derivatives(list(texts.values())), derivatives),
        ("The fuzzy interval", legend.OF_INTERVALS, intervals),
        ("The functions to call", legend.OF_DECLARATIONS if intervals else "", declarations),
    ]
    lines = []
    for title, text, pieces in sections:
        for at, piece in enumerate(pieces):
            lines += ["", "", *piece] if at else ["", *_section(title, text), *piece]
    return lines


def _code_of(expanded: Expanded, is_model: bool) -> Code:
    parameters = [Name(each.name) for each in expanded.scope.function.parameters]
    given = {each: each.id in expanded.labels for each in parameters if is_model}
    return Code([*parameters, *expanded.signature.reaches.values()], expanded.body, given)


def _facts(expanded: Expanded, used: Sequence[FunctionText], with_numpy: set[str]) -> list[str]:
    """What the runtime is told of the expanded code. See `fuzzy_runtime.Expansion`."""
    labels = expanded.labels
    outputs = [f'{route!r}: "{marks(listed, len(labels))}"' for route, listed in outputs_of(expanded).items()]
    facts = [f'inputs="{" ".join(labels)}"', *_broken("outputs={", outputs, "}")]
    lists = {
        "reaches": [labels[at] for at in expanded.signature.reaches],
        "may_raise": [name for each in used for name in each.may_raise()],
        "running_sums": [name for each in used for name in each.running_sums()],
    }
    facts += [
        f'{key}="{" ".join(dict.fromkeys(names))}"' for key, names in lists.items() if names or key == "may_raise"
    ]
    if expanded.keeps_rounded or expanded.returned.holds_rounded:
        facts.append("rounds=True")
    if any(each.expanded.name in with_numpy or each.expanded.silences_numpy for each in used):
        facts.append("uses_numpy=True")
    return facts


def _broken(start: str, items: list[str], end: str) -> list[str]:
    """A display as items of the list that it stands in, so that a line can end between them."""
    pieces = list(items) or [""]
    pieces[0] = start + pieces[0]
    pieces[-1] += end
    return pieces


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
            statements.append(f"from {home[:-1] if home.strip('.') else home} import {_aliased(last, alias)}")
        else:
            statements.append(f"import {_aliased(module, alias)}")
    if lookups and (alias := namespace.module("importlib")) in namespace.imports and alias not in used:
        statements.append(f"import {_aliased('importlib', alias)}")
    lines = [f"{line}  # noqa: E402, RUF100  # isort: skip" for line in statements]
    return [*lines, "", *lookups] if lookups else lines


def _aliased(name: str, alias: str) -> str:
    return name if alias == name else f"{name} as {alias}"
