"""The quick path where its template does not reach: for several outputs, and for a result that is suspect."""

import inspect
import math
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..method.derivatives import is_output
from ..method.probe import is_strongly_curved
from ..method.probe.quick import clears
from ..method.settings import REACH
from ..result import Result
from ..structure import Route, leaves, map_leaves
from .fast import SlopeColumns
from .raw import output_routes


class General:
    def __init__(self, signature: inspect.Signature, expansion: Expansion, columns: SlopeColumns, k: float) -> None:
        self.expansion, self.columns, self.k = expansion, columns, k
        parameters = signature.parameters
        self.places = [list(parameters).index(name) for name in expansion.inputs]
        self.keywords = [name for name, each in parameters.items() if each.kind is each.KEYWORD_ONLY]
        self.decides = [name in (expansion.reaches or expansion.inputs) for name in expansion.inputs]

    def results(self, call: tuple[Any, ...], values: tuple[Any, ...], bounds: Any, errors: Any, reaches: Any) -> Any:
        """None where they need a closer look. `values` are the arguments as plain numbers."""
        raw, k, by_route = call[2], self.k, dict(zip(self.expansion.outputs, bounds, strict=True))
        routes = output_routes(self.expansion, raw[0])
        if not routes or not all(route in by_route for route in routes):
            return None
        used = {route: by_route[route] for route in routes}
        is_suspect = self.expansion.is_undecided(raw)
        for route, bound in used.items():
            half_width, systematic, sigma = bound[0] + k * bound[1], 0.0, 0.0
            if not 0 < half_width < math.inf:
                return None
            for at, number in self.columns[route]:
                systematic += abs(raw[at]) * errors[number][0]
                sigma = math.hypot(sigma, raw[at] * errors[number][1])
            is_suspect = is_suspect or is_strongly_curved(half_width, systematic + k * sigma)
        if any(reach and not any(bound[at] for bound in used.values()) for at, reach in enumerate(reaches, 2)):
            return None
        if is_suspect and not self._is_cleared(call[0].original, values, raw, used, reaches):
            return None

        def result(route: Any, leaf: Any) -> Any:
            if not is_output(leaf):
                return leaf
            made = Result()
            made.value, made._tuple, made._call, made._outputs = leaf, used[route], call, routes.index(route)
            half_width = made._tuple[0] + k * made._tuple[1]
            made.interval = (float(leaf) - half_width, float(leaf) + half_width)
            return made

        return map_leaves(result, raw[0])

    def _is_cleared(
        self, original: Any, values: tuple[Any, ...], raw: Any, bounds: dict[Route, Any], reaches: Any
    ) -> bool:
        uncertain = [number for number, reach in enumerate(reaches) if reach]
        places, arguments = [self.places[number] for number in uncertain], list(values)
        positional = len(arguments) - len(self.keywords)

        def run(moved: list[float]) -> Any:
            for place, value in zip(places, moved, strict=False):
                arguments[place] = value
            if self.keywords:
                keywords = dict(zip(self.keywords, arguments[positional:], strict=True))
                return _numbers(original(*arguments[:positional], **keywords))
            return _numbers(original(*arguments))

        g = np.zeros((len(reaches), len(bounds)))
        for output, route in enumerate(bounds):
            for at, number in self.columns[route]:
                g[number, output] = raw[at]
        table = np.array(list(bounds.values())).T  # Δ₀, σ and each input's c, with a column for each output
        outputs = np.array(_numbers(raw[0]), ndmin=1), table[0] + self.k * table[1], g[uncertain], table[2:][uncertain]
        is_undecided = self.expansion.is_undecided(raw)
        deciding = tuple(at for at, number in enumerate(uncertain) if is_undecided and self.decides[number])
        point, widths = np.array([(values[self.places[each]], reaches[each] / REACH) for each in uncertain]).T
        return clears(run, point, widths, deciding, outputs)


def _numbers(returned: Any) -> Any:
    return returned if isinstance(returned, float) else [leaf for _, leaf in leaves(returned) if is_output(leaf)]
