"""The function in which a model's derivatives become its fuzzy interval."""

from collections.abc import Iterator, Sequence

from ..flatten.values import Value
from ..ir.syntax import Route
from ..names.namespace import Namespace, unique
from ..names.naming import word
from ..program import Expanded
from .layout import INDENT, bracketed, summed

By = tuple[int, ...]


def outputs_of(expanded: Expanded) -> dict[Route, list[By]]:
    outputs: dict[Route, list[By]] = {}
    for route, by in expanded.signature.columns:
        outputs.setdefault(route, []).append(by)
    return outputs


def marks(listed: Sequence[By], count: int) -> str:
    """Which derivatives an output has, as `fuzzy_runtime.Expansion` reads it."""
    present = set(listed)
    rows: list[list[By]] = [[(i,) for i in range(count)]]
    rows += [[(i, j) for j in range(i, count)] for i in range(count)]
    words = ["".join("x" if by in present else "." for by in row).rstrip(".") or "." for row in rows]
    return " ".join([words[0], " ".join(words[1:]).rstrip(". ")]).strip()


class IntervalFunction:
    def __init__(self, expanded: Expanded, namespace: Namespace, returned_names: Sequence[str]) -> None:
        """`returned_names` are what the derivatives are called where they are computed."""
        self.expanded, self.labels, self.outputs = expanded, expanded.labels, outputs_of(expanded)
        self.size, self.hypot = (namespace.member(each, self.labels).text for each in ("builtins.abs", "math.hypot"))
        self.taken = {*self.labels, self.size.partition(".")[0], self.hypot.partition(".")[0]}
        self.unused = self.own("_")
        self.errors = [[self.own(f"{part}_{label}") for part in ("systematic", "sigma", "D")] for label in self.labels]
        self.derivatives = dict(zip(expanded.signature.columns, map(self.own, returned_names), strict=True))
        self.used: set[str] = set()

    def own(self, wanted: str) -> str:
        self.taken.add(found := unique(wanted, self.taken))
        return found

    def lines(self, name: str) -> list[str]:
        given, body, returned = self.own("derivatives"), list[str](), []
        for route in self.outputs:
            lines, numbers = self.one_output(route)
            body += ["", *lines] if body else lines
            returned.append(numbers)
        head = bracketed(f"def {name}(", [given, *self.labels], "):", "")
        if self.outputs:
            flag = [self.unused] if self.expanded.signature.reaches else []
            head += bracketed(
                "(", [self.unused, *self.derivatives.values(), *flag], f") = {given}", INDENT, optional=True
            )
        for label, parts in zip(self.labels, self.errors, strict=True):
            if self.used.intersection(parts):
                head.append(
                    f"{INDENT}{', '.join(part if part in self.used else self.unused for part in parts)} = {label}"
                )
        if len(returned) == 1:
            return [*head, *body, *bracketed("return ((", returned[0], "),)", INDENT)]
        tuples = [line for each in returned for line in bracketed("(", each, "),", INDENT * 2)]
        return [*head, *body, f"{INDENT}return (", *tuples, f"{INDENT})"]

    def one_output(self, route: Route) -> tuple[list[str], list[str]]:
        """The lines for one output, and the numbers that are returned for it."""
        suffix = "".join(f"_{word(each)}" for each in _keys(self.expanded.returned, route) if word(each))
        terms: dict[int, list[str]] = {}
        for by in self.outputs[route]:
            size = f"{self.size}({self.derivatives[route, by]})"
            for i, *other in dict.fromkeys((by, by[::-1])):
                terms.setdefault(i, []).append(" * ".join([size, *(self.errors[j][2] for j in other)]))
                self.used.update(self.errors[j][2] for j in other)
        weights = {i: self.own(f"w{suffix}_{self.labels[i]}") for i in sorted(terms)}
        self.used.update(name for i in weights for name in self.errors[i][:2])
        systematic, sigma = self.own(f"systematic{suffix}"), self.own(f"sigma{suffix}")
        bounds, sigmas = ([f"{weight} * {self.errors[i][part]}" for i, weight in weights.items()] for part in (0, 1))
        lines = [line for i, weight in weights.items() for line in summed(f"{weight} = ", _added(terms[i]), INDENT)]
        lines += summed(f"{systematic} = ", _added(bounds), INDENT)
        start, end = (f"{self.hypot}(", ")") if len(sigmas) > 1 else ("", "")
        lines += bracketed(f"{sigma} = {start}", sigmas, end, INDENT)
        return lines, [systematic, sigma, *(weights.get(i, "0.0") for i in range(len(self.labels)))]


def _keys(whole: Value, route: Route) -> Iterator[object]:
    for key in route:
        yield whole.fields[key] if whole.fields and isinstance(key, int) else key
        whole = whole.items[key]


def _added(terms: list[str]) -> list[str]:
    return [terms[0], *(f"+ {term}" for term in terms[1:])]
