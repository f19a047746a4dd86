"""The text of the function that takes one row from its measurements to its fuzzy intervals.

It is arithmetic without branches, so it serves arrays of rows and compiled loops alike.
"""

import ast
import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..measurement import Measurement
from ..method.correlations import stated_pairs
from ..method.derivatives import is_output
from ..result import Result
from ..structure import Route, leaves
from .columns import Columns
from .specialise import NotVectorised, Specialised, code

# What a row needs after the arithmetic.
SETTLED, UNEXPLAINED_ZERO, CLOSER_LOOK = 0, 1, 2
_MOST_CHAINED = 24  # first inputs


class Layout:
    """How a batch's arguments reach the expanded code.

    `sources` are the measurements, each once. `exact` names the inputs that are given plain numbers.
    """

    def __init__(self, columns: Columns, expansion: Expansion) -> None:
        self.known: dict[int, Any] = {}
        self.exact: list[str] = []
        self.sources: list[str | Measurement] = []  # An argument's name, or a first input of an earlier result.
        self.feeds: dict[str, int | Result | None] = {}  # For each input: its source, an earlier result, or nothing.
        self._keys: dict[str, int] = {}
        self.measurements: list[Measurement] = []
        for at, (name, given) in enumerate(columns.given.items()):
            is_input, value = name in expansion.inputs, getattr(given, "value", given)
            if isinstance(given, Measurement) and is_input and np.ndim(value) <= 1:
                self.feeds[name] = self._source(given, name)
            elif isinstance(given, Result) and is_input and not np.ndim(value):
                first = given._evaluation.inputs.sources
                if len(first) > _MOST_CHAINED or any(np.ndim(each.value) for each in first):
                    raise NotVectorised
                for each in first:
                    self._source(each, each)
                self.feeds[name] = given
            elif is_input and is_output(given) and np.ndim(given) <= 1:
                self.exact.append(name)
                self.feeds[name] = None
            elif (
                name in columns.varying
                or any(isinstance(x, Measurement | Result) for _, x in leaves(given))
                or is_input
                and isinstance(given, tuple | list | dict | complex)
            ):
                raise NotVectorised
            else:
                self.known[at] = given
        self.pairs = stated_pairs(self.measurements)

    def _source(self, measurement: Measurement, source: str | Measurement) -> int:
        if measurement._key not in self._keys:
            self._keys[measurement._key] = len(self.sources)
            self.sources.append(source)
            self.measurements.append(measurement)
        return self._keys[measurement._key]

    def chain(self, feed: int | Result | None) -> tuple[dict[int, float], dict[tuple[int, int], float]]:
        """An input's first and second derivatives by the sources."""
        if not isinstance(feed, Result):
            return {} if feed is None else {feed: 1.0}, {}
        at = [self._keys[each._key] for each in feed._evaluation.inputs.sources]
        gradient, hessian = np.nan_to_num(feed.gradient).tolist(), np.nan_to_num(feed.hessian).tolist()
        second = {(i, j): h for i, row in zip(at, hessian, strict=True) for j, h in zip(at, row, strict=True) if h}
        return {i: g for i, g in zip(at, gradient, strict=True) if g}, second

    @property
    def parameters(self) -> list[str]:
        measured = (f"{part}{i}" for i in range(len(self.sources)) for part in ("x", "systematic", "sigma"))
        return ["k", "second", *measured, *(f"exact{i}" for i in range(len(self.exact)))]

    @property
    def key(self) -> object:
        feeds = [
            (name, self.chain(feed), getattr(feed, "value", None), _half_width(feed))
            for name, feed in self.feeds.items()
        ]
        return repr((feeds, self.exact, self.pairs)), tuple((at, _identity(each)) for at, each in self.known.items())


def _identity(option: Any) -> object:
    if isinstance(option, np.ndarray):
        return option.shape, option.dtype.str, option.tobytes()
    if isinstance(option, list | tuple | dict):
        return type(option), tuple((route, _identity(leaf)) for route, leaf in leaves(option) if route)
    # Any other object may change inside, which `Specialised.is_current` sees.
    return (type(option), option) if isinstance(option, int | float | str | None) else id(option)


def row_function(home: Specialised, expansion: Expansion, layout: Layout, returned: Any) -> ast.FunctionDef:
    """`row(k, second, x0, systematic0, sigma0, ..., exact0, ...)`, where `second` is 1.0 at second order and else 0.0.

    It returns what the row needs, then for each output its value, Δ₀, σ and the coefficient of each source.
    `returned` is what the single call gave for some row.
    """
    routes = [route for route, leaf in leaves(returned) if isinstance(leaf, Result)]
    derivatives = home.add(expansion.derivatives, layout.known, lambda node: _flat(node, returned))
    count, columns = len(layout.sources), expansion.columns()
    feeds = [layout.feeds.get(name) for name in expansion.inputs]
    arguments = [
        f"exact{layout.exact.index(name)}"
        if feed is None
        else f"x{feed}"
        if isinstance(feed, int)
        else repr(float(feed.value))
        for name, feed in layout.feeds.items()
    ]
    reaches = [_half_width(layout.feeds.get(name)) for name in expansion.reaches]
    lines = [f"W{i} = systematic{i} + k * sigma{i}" for i in range(count)]
    lines += [f"D{i} = second * W{i}" for i in range(count)]
    values = "".join(f"value{o}, " for o in range(len(routes)))
    slopes = [f"d{at}" for at in range(len(columns))]
    targets = [f"({values})", *slopes, *(["undecided"] if expansion.has_flag else []), "check"]
    lines.append(f"{', '.join(targets)} = {derivatives}({', '.join(arguments + reaches)})")
    # The derivatives by an exact input may be infinite, and count for nothing.
    slopes = [
        name if all(feeds[i] is not None for i in by) else "0.0" for name, (_, by) in zip(slopes, columns, strict=True)
    ]
    direct = [feed for feed in feeds if feed is not None]
    if not layout.pairs and direct == list(range(count)):
        lines += _by_the_generated_interval(home, expansion, routes, slopes, feeds)
    else:
        for o, route in enumerate(routes):
            own = {by: slope for slope, (at, by) in zip(slopes, columns, strict=True) if at == route and slope != "0.0"}
            lines += _by_the_matrix_form(o, own, [layout.chain(feed) for feed in feeds], layout)
    outputs = range(len(routes))
    uncertain = [f"(systematic{i} + sigma{i} > 0.0)" for i in range(count)]
    zeros = [f"({uncertain[i]} & ({_sum(f'c{o}_{i}' for o in outputs)} == 0.0))" for i in range(count)]
    zeros += [f"((bound{o} + spread{o} == 0.0) & ({' | '.join(uncertain)}))" for o in outputs if count]
    everything = [*(f"value{o} + bound{o} + spread{o}" for o in outputs), *(x for x in arguments if x[0] in "xe")]
    lines.append(f"check = check + 0.0 * ({_sum(everything)})")
    doubts = ["(check != 0.0)"]
    if expansion.has_flag:
        doubts.append("(undecided != 0)")
    needs = f"{CLOSER_LOOK} * ({' | '.join(doubts)}) | {UNEXPLAINED_ZERO} * ({' | '.join(zeros) or False})"
    results = (f"value{o}, bound{o}, spread{o}, " + "".join(f"c{o}_{i}, " for i in range(count)) for o in outputs)
    lines.append(f"return {needs}, {''.join(results)}")
    function: ast.FunctionDef = code(f"def row({', '.join(layout.parameters)}):\n    " + "\n    ".join(lines))
    return function


def _half_width(feed: int | Result | None) -> str:
    if isinstance(feed, Result):
        return repr(float(feed.half_width))
    return "0.0" if feed is None else f"W{feed}"


def _sum(terms: Any) -> str:
    return " + ".join(terms) or "0.0"


def _by_the_generated_interval(
    home: Specialised, expansion: Expansion, routes: Sequence[Route], slopes: Sequence[str], feeds: Sequence[Any]
) -> list[str]:
    errors = ["(0.0, 0.0, 0.0)" if i is None else f"(systematic{i}, sigma{i}, D{i})" for i in feeds]
    count = sum(feed is not None for feed in feeds)
    lines = [
        f"{name} = 0.0"
        for o in range(len(routes))
        for name in (f"bound{o}", f"spread{o}", *(f"c{o}_{i}" for i in range(count)))
    ]
    if not expansion.outputs:
        return lines
    targets = []
    for route in expansion.outputs:
        o = routes.index(route) if route in routes else "_unused"
        targets.append(f"(bound{o}, spread{o}, {''.join('_, ' if i is None else f'c{o}_{i}, ' for i in feeds)})")
    raw = ", ".join(["0.0", *slopes, *(["0.0"] if expansion.has_flag else [])])
    return [*lines, f"{', '.join(targets)}, _ = {home.add(expansion.interval, {})}(({raw},), {', '.join(errors)})"]


def _by_the_matrix_form(o: int, slopes: dict[tuple[int, ...], str], chains: Sequence[Any], layout: Layout) -> list[str]:
    """The chain rule to the sources, then σ² = gᵀΣg + 2·Σ eᵢ|(Σg)ᵢ| + eᵀ|Σ|e."""
    gradient, hessian = defaultdict(list), defaultdict(list)
    for by, slope in slopes.items():
        if len(by) == 1:
            for i, g in chains[by[0]][0].items():
                gradient[i].append(f"{slope} * {g!r}")
            for pair, h in chains[by[0]][1].items():
                hessian[pair].append(f"{slope} * {h!r}")
        for a, b in {by, by[::-1]} if len(by) == 2 else ():
            for i, gi in chains[a][0].items():
                for j, gj in chains[b][0].items():
                    hessian[i, j].append(f"{slope} * {gi * gj!r}")
    sources = range(len(layout.sources))
    r = {(i, i): 1.0 for i in sources} | layout.pairs | {(j, i): each for (i, j), each in layout.pairs.items()}
    lines = []
    for i in sources:
        e = _sum(f"__abs({_sum(hessian[i, j])}) * D{j}" for j in sources if (i, j) in hessian)
        lines += [f"g{i} = {_sum(gradient[i])}", f"e{i} = {e}", f"c{o}_{i} = __abs(g{i}) + e{i}"]
    lines.append(f"bound{o} = {_sum(f'c{o}_{i} * systematic{i}' for i in sources)}")
    lines.append(f"scale = {_sum(f'c{o}_{i} * sigma{i}' for i in sources)} + 1e-300")
    lines += [f"a{i}, b{i} = g{i} * sigma{i} / scale, e{i} * sigma{i} / scale" for i in sources]
    terms = []
    for i in sources:
        lines.append(f"ra{i} = {_sum(f'{r[i, j]!r} * a{j}' for j in sources if (i, j) in r)}")
        rb = _sum(f"{abs(r[i, j])!r} * b{j}" for j in sources if (i, j) in r)
        terms.append(f"a{i} * ra{i} + b{i} * (2.0 * __abs(ra{i}) + {rb})")
    return [*lines, f"spread{o} = scale * __sqrt(__abs({_sum(terms)}))"]


def _flat(node: ast.expr, returned: Any) -> ast.expr:
    """The returned value as a flat tuple of its numbers, which all must stand where they do in `returned`."""
    numbers = []
    for route, leaf in leaves(returned):
        part, whole = node, returned
        for key in route:
            part = _item(part, whole, key)
            whole = getattr(whole, str(key)) if dataclasses.is_dataclass(whole) else whole[key]
        if isinstance(leaf, Result) and not (isinstance(part, ast.Constant) and not is_output(part.value)):
            numbers.append(code("1.0 * part", part=part).value)
        elif not (isinstance(part, ast.Constant) and part.value == leaf):
            raise NotVectorised
    return ast.Tuple(numbers, ast.Load())


def _item(node: ast.expr, whole: Any, key: Any) -> ast.expr:
    if isinstance(node, ast.Tuple | ast.List) and isinstance(key, int) and len(node.elts) == len(whole):
        return node.elts[key]
    if isinstance(node, ast.Dict) and [getattr(each, "value", None) for each in node.keys] == list(whole):
        return node.values[list(whole).index(key)]
    if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] == type(whole).__name__:
        fields = getattr(whole, "_fields", None) or [each.name for each in dataclasses.fields(whole)]
        given = dict(zip(fields, node.args, strict=False)) | {each.arg: each.value for each in node.keywords}
        if found := given.get(fields[key] if isinstance(key, int) else key):
            return found
    if isinstance(node, ast.Name | ast.Subscript) and isinstance(whole, tuple | list | dict):
        return ast.Subscript(node, ast.Constant(key), ast.Load())
    raise NotVectorised
