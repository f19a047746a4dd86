"""The quick path where its template does not reach: for several outputs, and for a result that is suspect."""

import inspect
import math
from typing import Any

from ..generated.expansion import Expansion
from ..method.derivatives import is_output
from ..method.probe import is_strongly_curved
from ..method.probe.quick import Output, clears
from ..method.probe.silence import without_prints
from ..method.settings import REACH
from ..result import Result
from ..structure import Route, leaves, map_leaves
from .fast import ERROR_STATE, IGNORE_ERRORS, SlopeColumns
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
        weights = list(map(any, zip(*used.values(), strict=True)))[2:]
        if any(reach and not has_weight for reach, has_weight in zip(reaches, weights, strict=True)):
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
        is_one_float = isinstance(raw[0], float)

        def run(*moved: float) -> Any:
            for place, value in zip(places, moved, strict=False):
                arguments[place] = value
            keywords = dict(zip(self.keywords, arguments[positional:], strict=True)) if self.keywords else {}
            returned = original(*arguments[:positional], **keywords)
            return returned if is_one_float else _numbers(returned)

        outputs = []
        for (route, bound), value in zip(bounds.items(), [raw[0]] if is_one_float else _numbers(raw[0]), strict=True):
            slopes = {number: raw[at] for at, number in self.columns[route]}
            g, c = [slopes.get(number, 0.0) for number in uncertain], [bound[2 + number] for number in uncertain]
            outputs.append(Output(value, bound[0] + self.k * bound[1], g, c))
        is_undecided = self.expansion.is_undecided(raw)
        deciding = tuple(at for at, number in enumerate(uncertain) if is_undecided and self.decides[number])
        point, widths = [values[place] for place in places], [reaches[number] / REACH for number in uncertain]
        is_direct = is_one_float and places == list(range(len(values))) and not self.keywords
        token = ERROR_STATE.set(IGNORE_ERRORS)
        try:
            with without_prints():
                return clears(original if is_direct else run, point, widths, deciding, outputs)
        except (Exception, SystemExit):
            return False
        finally:
            ERROR_STATE.reset(token)


def _numbers(returned: Any) -> list[Any]:
    return [leaf for _, leaf in leaves(returned) if is_output(leaf)]
