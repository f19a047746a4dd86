"""The text of the functions that take one row from its measurements to its fuzzy intervals.

It is arithmetic without branches, so it serves arrays of rows and compiled loops alike. Each function is called `row`,
and returns what the row needs next, and then some numbers for each output.
"""

import ast
import dataclasses
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ..method.derivatives import is_output
from ..method.probe import ABSURD, MARGIN, NEGLIGIBLE, ROUNDING, points
from ..method.settings import MOST_WIDENING
from ..result import Result
from ..structure import leaves, part_at
from .layout import Layout
from .meaning import Meaning
from .meaning.kinds import FLOAT, Kind
from .operations import root_sum_square
from .specialise import NO_REACH, NotVectorised, Specialised, as_output, code

# What a row needs after the arithmetic, as bits: the probe for the first two, and the single call for the last.
SUSPECT, UNDECIDED, CLOSER_LOOK = 1, 2, 4

_MOST_INLINED = 2_000  # statements of a model, over all of a screen's runs. More would take long to compile.

_Terms = dict[Any, list[str]]  # Sums, by a source or a pair of sources


class RowWriter:
    """`returned` is what the single call gave for some row. Each method gives all the functions that `row` needs."""

    def __init__(self, home: Specialised, layout: Layout, returned: Any) -> None:
        self.home, self.expansion, self.layout, self.returned = home, home.expansion, layout, returned
        self.meaning = Meaning(home)
        self.routes = [route for route, leaf in leaves(returned) if isinstance(leaf, Result)]
        self.outputs, self.sources = range(len(self.routes)), range(len(layout.sources))
        self.reaches = [name for name in self.expansion.reaches if layout.feeds.get(name) is not None]
        self.slopes = [f"d{at}" for at in range(len(self.expansion.columns()))]
        self.abs, self.sqrt, self.hypot = (ast.unparse(home.constant(f)) for f in (abs, np.sqrt, root_sum_square))

    def intervals(self) -> list[ast.FunctionDef]:
        """Each output's value, Δ₀ and σ.

        It takes k; 1.0 at second order and else 0.0; how far decisions reach, as a share of the half-widths; each
        source's value, Δ₀ and σ; and the exact numbers.
        """
        return self._propagation([name for o in self.outputs for name in (f"value{o}", f"bound{o}", f"spread{o}")])

    def sensitivities(self) -> list[ast.FunctionDef]:
        """From the same arguments: each output's value, its half-width, g for each source, and e for each source."""
        results = []
        for o in self.outputs:
            results += [f"value{o}", f"half_width{o}", *(f"{name}{o}_{i}" for name in "ge" for i in self.sources)]
        return self._propagation(results)

    def values(self) -> list[ast.FunctionDef]:
        """Each output's value alone, from a number for each of `layout.feeds`."""
        given = [f"given{at}" for at in range(len(self.layout.feeds))]
        values = [f"value{o}" for o in self.outputs]
        lines = [
            f"{self._targets()} = {self._value_alone}({_listed(given + ['0.0'] * len(self.reaches))})",
            f"return {CLOSER_LOOK} * (check != 0.0), {_listed(values)}",
        ]
        return self._functions(given, lines)

    def screen(self) -> list[ast.FunctionDef]:
        """From the arguments of `intervals`: 0 where the probe would surely clear a row that has no open decision.

        This is many times as fast as `probing`. It has the same points, and no allowance for curvature
        in a slope, so it is the stricter.
        """
        n = len(self.sources)
        if n > points.MOST_AXES or any(isinstance(feed, Result) for feed in self.layout.feeds.values()):
            raise NotVectorised
        # Opposite moves, in half-widths by source: along each axis, and to each output's steepest corners.
        pairs = [{i: "1.0"} for i in self.sources]
        pairs += [{i: f"(2.0 * (g{o}_{i} >= 0.0) - 1.0)" for i in self.sources} for o in self.outputs]
        lines = ["fault = 0"]
        for o in self.outputs:
            weighted_inputs = _sum(f"c{o}_{i} * {self.abs}(x{i})" for i in self.sources)
            lines.append(f"noise{o} = {ROUNDING} * ({self.abs}(value{o}) + {weighted_inputs})")
        for at, move in enumerate(pairs):
            lines += self._moved("up", move) + self._moved("down", {i: f"-{way}" for i, way in move.items()})
            for o in self.outputs:
                linear = _sum(f"g{o}_{i} * {way} * width{i}" for i, way in move.items())
                allowed = f"noise{o} + {NEGLIGIBLE} * half_width{o}"
                lines.append(_fault_unless(f"{self.abs}((up{o} - down{o}) / 2 - ({linear})) <= {allowed}"))
                if at == n + o:
                    change = f"({self.abs}(up{o}) + {self.abs}(down{o})) / 2"
                    lines.append(_fault_unless(f"half_width{o} <= {ABSURD} * {change}"))
        corners = points.random_corners(n).tolist()
        for corner in corners:
            lines += self._moved("corner", dict(enumerate(map(repr, corner))))
        functions = self._propagation([], lines, needs="fault")
        statements = sum(isinstance(node, ast.stmt) for each in self.values() for node in ast.walk(each))
        if statements * (2 * len(pairs) + len(corners)) > _MOST_INLINED:
            raise NotVectorised
        return functions

    def _moved(self, change: str, move: dict[int, str]) -> list[str]:
        """Run the model with these sources moved, name each output's change, and check that against its bound."""
        arguments = [
            f"x{feed} + {move[feed]} * width{feed}" if feed in move else self._argument(name)
            for name, feed in self.layout.feeds.items()
        ]
        arguments += ["0.0"] * len(self.reaches)
        lines = [f"{self._targets('moved_')} = {self._value_alone}({_listed(arguments)})"]
        lines.append(_fault_unless("moved_check == 0.0"))
        for o in self.outputs:
            bound = _sum(f"c{o}_{i} * width{i}" for i in move)
            lines.append(f"{change}{o} = moved_value{o} - value{o}")
            lines.append(_fault_unless(f"{self.abs}({change}{o}) <= {MARGIN} * ({bound}) + noise{o}"))
        return lines

    @cached_property
    def _value_alone(self) -> str:
        return self._model(value_only=True)[0]

    def _model(self, value_only: bool) -> tuple[str, Kind]:
        layout, reshape = self.layout, partial(_flat, self.home, self.returned)
        known = {at: self.home.constant(value) for at, value in layout.known.items()}
        for at, name in enumerate(self.expansion.reaches, len(layout.known) + len(layout.feeds)):
            if name not in self.reaches:
                known[at] = NO_REACH
        specialised = self.home.add(self.expansion.derivatives, known, value_only, reshape)
        kinds = [layout.exact.get(name, FLOAT) for name in layout.feeds] + [FLOAT] * len(self.reaches)
        return self.meaning.function(specialised, kinds)

    def _functions(self, parameters: Sequence[str], lines: Sequence[str]) -> list[ast.FunctionDef]:
        row: ast.FunctionDef = code("\n    ".join([f"def row({_listed(parameters)}):", *lines]))
        return [*self.meaning.called_by(row), row]

    def _propagation(self, results: Sequence[str], more: Sequence[str] = (), needs: str = "") -> list[ast.FunctionDef]:
        lines = [f"width{i} = systematic{i} + k * sigma{i}" for i in self.sources]
        lines += [f"D{i} = second * width{i}" for i in self.sources]
        lines += self._call_of_the_model()
        for o in self.outputs:
            lines += self._coefficients(o) + self._half_widths(o)
        measured = [f"{part}{i}" for i in self.sources for part in ("x", "systematic", "sigma")]
        exact = [f"exact{at}" for at in range(len(self.layout.exact))]
        numbers = [*(f"value{o} + half_width{o}" for o in self.outputs), *measured[::3], *exact]
        lines.append(f"check = check + 0.0 * ({_sum(numbers)})")
        lines += [*more, f"return {needs or self._needs()}, {_listed(results)}"]
        return self._functions(["k", "second", "reach", *measured, *exact], lines)

    def _targets(self, prefix: str = "") -> str:
        """The names for what the model returns. `d0`, `d1` and so on are the expansion's columns."""
        values = _listed(f"{prefix}value{o}" for o in self.outputs)
        others = [*self.slopes, "undecided", "check"] if self.expansion.has_flag else [*self.slopes, "check"]
        return _listed([f"({values})", *(prefix + name for name in others)])

    def _call_of_the_model(self) -> list[str]:
        function, returned = self._model(value_only=False)
        arguments = [self._argument(name) for name in self.layout.feeds]
        arguments += [self._reach(name) for name in self.reaches]
        casts = [f"{name} = 1.0 * {name}" for at, name in enumerate(self.slopes, 1) if not returned.item(at).is_float]
        return [f"{self._targets()} = {function}({_listed(arguments)})", *casts]

    def _argument(self, name: str) -> str:
        feed = self.layout.feeds[name]
        if isinstance(feed, Result):
            return repr(float(feed.value))
        return f"exact{list(self.layout.exact).index(name)}" if feed is None else f"x{feed}"

    def _reach(self, name: str) -> str:
        feed = self.layout.feeds[name]
        return f"reach * {float(feed.half_width)!r}" if isinstance(feed, Result) else f"reach * width{feed}"

    def _by_the_sources(self, o: int) -> tuple[_Terms, _Terms]:
        """The chain rule, for an output's gradient and the upper triangle of its Hessian.

        The derivatives by an exact input may be infinite, and count for nothing.
        """
        chains = [self.layout.chain(self.layout.feeds.get(name)) for name in self.expansion.inputs]
        gradient: _Terms = defaultdict(list)
        hessian: _Terms = defaultdict(list)
        for at, (route, by) in enumerate(self.expansion.columns()):
            if route != self.routes[o]:
                continue
            if len(by) == 1:
                slopes, curvatures = chains[by[0]]
                for i, slope in slopes.items():
                    gradient[i].append(_times(slope, f"d{at}"))
                for pair, curvature in curvatures.items():
                    hessian[pair].append(_times(curvature, f"d{at}"))
                continue
            for a, b in dict.fromkeys([by, by[::-1]]):
                for i, slope in chains[a][0].items():
                    for j, other in chains[b][0].items():
                        hessian[i, j].append(_times(slope * other, f"d{at}"))
        return gradient, {(i, j): terms for (i, j), terms in hessian.items() if i <= j}

    def _coefficients(self, o: int) -> list[str]:
        """g, e = |H|·D and c = |g| + e."""
        gradient, hessian = self._by_the_sources(o)
        lines = [f"h{i}_{j} = {self.abs}({_sum(terms)})" for (i, j), terms in hessian.items()]
        for i in self.sources:
            e = [f"h{min(i, j)}_{max(i, j)} * D{j}" for j in self.sources if (min(i, j), max(i, j)) in hessian]
            lines += [f"g{o}_{i} = {_sum(gradient[i])}", f"size{i} = {self.abs}(g{o}_{i})", f"e{o}_{i} = {_sum(e)}"]
            lines.append(f"c{o}_{i} = size{i} + e{o}_{i}" if e else f"c{o}_{i} = size{i}")
        return lines

    def _half_widths(self, o: int) -> list[str]:
        """Δ₀, σ and the half-width; and the half-width at first order."""
        systematic = self.layout.with_systematic
        return [
            f"bound{o} = {_sum(f'c{o}_{i} * systematic{i}' for i in systematic)}",
            *(self._correlated_spreads(o) if self.layout.pairs else self._independent_spreads(o)),
            f"half_width{o} = bound{o} + k * spread{o}",
            f"first_order{o} = {_sum([*(f'size{i} * systematic{i}' for i in systematic), 'k * first_spread'])}",
        ]

    def _independent_spreads(self, o: int) -> list[str]:
        random = self.layout.with_sigma
        if len(random) < 2:
            spread, first = (_sum(f"{name}{i} * sigma{i}" for i in random) for name in (f"c{o}_", "size"))
            return [f"spread{o} = {spread}", f"first_spread = {first}"]
        return [
            f"spread{o} = {self.hypot}({_listed(f'c{o}_{i} * sigma{i}' for i in random)})",
            f"first_spread = {self.sqrt}({_sum(f'(size{i} * sigma{i}) ** 2' for i in random)})",
        ]

    def _correlated_spreads(self, o: int) -> list[str]:
        """σ² = gᵀΣg + 2·Σ eᵢ|(Σg)ᵢ| + eᵀ|Σ|e, in units of `scale`, so that no square under- or overflows."""
        sources, pairs = self.sources, self.layout.pairs
        r = {(i, i): 1.0 for i in sources} | pairs | {(j, i): each for (i, j), each in pairs.items()}
        lines = [f"scale = {_sum(f'c{o}_{i} * sigma{i}' for i in sources)} + 1e-300"]
        lines += [f"a{i}, b{i} = g{o}_{i} * sigma{i} / scale, e{o}_{i} * sigma{i} / scale" for i in sources]
        second_order = []
        for i in sources:
            lines.append(f"ra{i} = {_sum(_times(r[i, j], f'a{j}') for j in sources if (i, j) in r)}")
            rb = _sum(_times(abs(r[i, j]), f"b{j}") for j in sources if (i, j) in r)
            second_order.append(f"b{i} * (2.0 * {self.abs}(ra{i}) + {rb})")
        return [
            *lines,
            f"variance = {_sum(f'a{i} * ra{i}' for i in sources)}",
            f"spread{o} = scale * {self.sqrt}({self.abs}(variance + {_sum(second_order)}))",
            f"first_spread = scale * {self.sqrt}({self.abs}(variance))",
        ]

    def _needs(self) -> str:
        uncertain = [f"(width{i} > 0.0)" for i in self.sources]
        # An unexplained zero: an input with an error moves no output, or an output has no error though an input has.
        zeros = [f"({uncertain[i]} & ({_sum(f'c{o}_{i}' for o in self.outputs)} == 0.0))" for i in self.sources]
        zeros += [f"((half_width{o} == 0.0) & {_any(uncertain)})" for o in self.outputs]
        curved = [f"(half_width{o} > {MOST_WIDENING} * first_order{o})" for o in self.outputs]
        failed = ["(check != 0.0)"]
        # Only the traced form can tell whether a rounding has hidden an error.
        closer, suspect = (failed + zeros, curved) if self.expansion.may_round else (failed, zeros + curved)
        bits = [f"{CLOSER_LOOK} * {_any(closer)}", f"{SUSPECT} * {_any(suspect)}"]
        if self.expansion.edges:
            bits.append(str(UNDECIDED))
        elif self.expansion.reaches:
            bits.append(f"{UNDECIDED} * (undecided != 0)")
        return " | ".join(bits)


def _listed(names: Iterable[str]) -> str:
    return "".join(f"{name}, " for name in names)


def _sum(terms: Iterable[str]) -> str:
    return " + ".join(terms) or "0.0"


def _any(tests: Iterable[str]) -> str:
    return f"({' | '.join(tests) or False})"


def _fault_unless(test: str) -> str:
    """The test is written so that NaN fails it."""
    return f"fault = fault | (1 - ({test}))"


def _times(factor: float, name: str) -> str:
    return name if factor == 1 else f"{factor!r} * {name}"


def _flat(home: Specialised, returned: Any, node: ast.expr) -> ast.expr:
    """The returned value as a flat tuple of its numbers, which all must stand where they do in `returned`."""
    numbers: list[ast.expr] = []
    for route, leaf in leaves(returned):
        part, whole = node, returned
        for key in route:
            part = _item(part, whole, key)
            whole = part_at(whole, key)
        if isinstance(leaf, Result) and not (isinstance(part, ast.Constant) and not is_output(part.value)):
            numbers.append(ast.Call(home.constant(as_output), [part], []))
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
