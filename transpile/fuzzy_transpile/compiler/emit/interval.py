"""The function in which a model's derivatives become its fuzzy interval."""

from collections.abc import Iterator

from fuzzy_runtime.structure import Route

from ..differentiate.expressions.calls import Expanded
from ..differentiate.values import By, Value
from ..names.namespace import Namespace, unique
from ..names.naming import derivative_name, word
from .layout import INDENT, bracketed, summed


def outputs_of(expanded: Expanded) -> dict[Route, list[By]]:
    outputs: dict[Route, list[By]] = {}
    for route, by, _ in expanded.returned.entries():
        outputs.setdefault(route, []).append(by)
    return outputs


def interval_lines(name: str, expanded: Expanded, namespace: Namespace) -> list[str]:
    labels, outputs = expanded.labels, outputs_of(expanded)
    size = namespace.member("builtins.abs", labels).text
    root_sum_square = namespace.member("math.hypot", labels).text
    taken = {*labels, size.partition(".")[0], root_sum_square.partition(".")[0]}

    def own(wanted: str) -> str:
        taken.add(found := unique(wanted, taken))
        return found

    raw, unused = own("derivatives"), own("_")
    errors = [[own(f"{part}_{label}") for part in ("systematic", "sigma", "D")] for label in labels]
    stems = {
        route: "_".join(["result", *filter(None, map(word, _named(expanded.returned, route)))]) for route in outputs
    }
    slopes = {
        (route, by): own(derivative_name(stems[route], [labels[i] for i in by]))
        for route in outputs
        for by in outputs[route]
    }
    body: list[str] = []
    used: set[str] = set()
    returned = []
    for route, listed in outputs.items():
        suffix = stems[route].removeprefix("result")
        terms: dict[int, list[str]] = {by[0]: [f"{size}({slopes[route, by]})"] for by in listed if len(by) == 1}
        for by in (by for by in listed if len(by) == 2):
            for i, j in dict.fromkeys((by, by[::-1])):
                terms.setdefault(i, []).append(f"{size}({slopes[route, by]}) * {errors[j][2]}")
                used.add(errors[j][2])
        c = {i: own(f"c{suffix}_{labels[i]}") for i in sorted(terms)}
        used.update(name for i in c for name in errors[i][:2])
        systematic, sigma = own(f"systematic{suffix}"), own(f"sigma{suffix}")
        body.append("")
        for i, coefficient in c.items():
            body += summed(f"{coefficient} = ", _signed(terms[i]), INDENT)
        body += summed(f"{systematic} = ", _signed([f"{c[i]} * {errors[i][0]}" for i in c]), INDENT)
        random = [f"{c[i]} * {errors[i][1]}" for i in c]
        start, end = (f"{root_sum_square}(", ")") if len(random) > 1 else ("", "")
        body += bracketed(f"{sigma} = {start}", random, end, INDENT)
        returned.append([systematic, sigma, *(c.get(i, "0.0") for i in range(len(labels)))])
    lines = bracketed(f"def {name}(", [raw, *labels], "):", "")
    lines.append(f'{INDENT}"""The fuzzy interval of {expanded.scope.function.name}, from its derivatives."""')
    if outputs:
        lines += bracketed(
            "(", [unused, *slopes.values(), *[unused] * expanded.edges], f") = {raw}", INDENT, optional=True
        )
    for label, parts in zip(labels, errors, strict=True):
        if used.intersection(parts):
            lines.append(f"{INDENT}{', '.join(part if part in used else unused for part in parts)} = {label}")
    tuples = [line for each in returned for line in bracketed("(", each, "),", INDENT * 2)]
    return [*lines, *body, *([f"{INDENT}return (", *tuples, f"{INDENT})"] if tuples else [f"{INDENT}return ()"])]


def _named(whole: Value, route: Route) -> Iterator[object]:
    for key in route:
        yield whole.fields[key] if whole.fields and isinstance(key, int) else key
        whole = whole.items[key]


def _signed(terms: list[str]) -> list[str]:
    return [terms[0], *(f"+ {term}" for term in terms[1:])]
