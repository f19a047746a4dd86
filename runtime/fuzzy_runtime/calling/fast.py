"""The quick path of a call: independent scalar measurements, expanded code, and nothing to warn about.

It is written out for each model's signature, as `dataclasses` does, because packing and looping over the arguments
would cost more than a small model's derivatives. Whatever it is unsure of goes to `Model._in_full`.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..generated.expansion import Expansion
from ..measurement import Measurement
from ..method.derivatives import is_output
from ..method.settings import Settings
from ..result import Result
from ..structure import map_leaves
from .full import NOT_RUN

_TEMPLATE = """
def make(settings, k, derivatives, interval, expansion):
    def call(model, {parameters}):
        arguments = ({arguments})
{unpack}
        if {unsuited}:
            return model._in_full(arguments, NOT_RUN)
        try:
            raw = derivatives({values})
            bounds = interval(raw, {errors})
            real = isinstance({slopes}, float)
        except Exception:
            raw = real = None
        if real and {sure}:
            value = raw[0]
            if {single}:
                bound = bounds[0]
                half_width = bound[0] + k * bound[1]
                high = value + half_width
                if half_width > 0.0 and high - high == 0.0 and {explained}:
                    result = Result()
                    result.value = value
                    result.interval = (value - half_width, high)
                    result._tuple = bound
                    result._call = (model, arguments, raw)
                    return result
            elif results := several(expansion, (model, arguments, raw), bounds, ({errors}), k):
                return results
        return model._in_full(arguments, raw)
    return call
"""
_UNPACK = """\
        if type({p}) is Measurement:
            x{i}, error{i}, key{i} = {p}._ready.get(settings) or ready({p}, settings)
        else:
            x{i}, error{i}, key{i} = {p}, (0.0, 0.0, 0.0), {i} if type({p}) in PLAIN else None
"""
_PLAIN = frozenset({float, int, bool, str, type(None), np.float64, np.int64})


def shortcut(signature: inspect.Signature, expansion: Expansion, chosen: Settings) -> Callable[..., Any]:
    names = list(signature.parameters)
    inputs = [names.index(name) for name in expansion.inputs]
    errors = "".join(f"error{i}, " for i in inputs)
    # None marks an argument that is unsuited, and a smaller set shows it, or one measurement passed twice.
    unsuited = [f"len({{None, {', '.join(f'key{i}' for i in inputs)}}}) <= {len(inputs)}"]
    unsuited += [f"not is_plain(p{i})" for i in range(len(names)) if i not in inputs]
    slopes = [f"raw[{at}]" for at, (_, by) in enumerate(expansion.columns(), 1) if len(by) == 1]
    source = _TEMPLATE.format(
        parameters=", ".join(f"p{i}" for i in range(len(names))),
        arguments="".join(f"p{i}, " for i in range(len(names))),
        unpack="".join(_UNPACK.format(p=f"p{i}", i=i) for i in inputs),
        unsuited=" or ".join(unsuited),
        values=", ".join(f"x{i}" if i in inputs else f"p{i}" for i in range(len(names))),
        errors=errors,
        slopes=" + ".join(slopes) if 0 < len(slopes) <= 64 else f"sum(({''.join(f'{s}, ' for s in slopes)}), 0.0)",
        sure=f"not (raw[-1] and touches(raw[-1], ({errors})))" if expansion.edges else "True",
        single="isinstance(value, float)" if list(expansion.outputs) == [()] else "False",
        explained=" and ".join(f"(bound[{at}] or error{i}[:2] == (0, 0))" for at, i in enumerate(inputs, 2)) or "True",
    )
    namespace = {
        "Measurement": Measurement,
        "Result": Result,
        "NOT_RUN": NOT_RUN,
        "PLAIN": _PLAIN,
        "ready": _ready,
        "is_plain": _is_plain,
        "touches": _touches,
        "several": _several,
    }
    exec(compile(source, "<fuzzy_runtime.shortcut>", "exec"), namespace)
    make: Any = namespace["make"]
    call: Callable[..., Any] = make(chosen, chosen.k, expansion.derivatives, expansion.interval, expansion)
    return _with_signature(call, signature)


def _with_signature(call: Any, signature: inspect.Signature) -> Callable[..., Any]:
    """Give the function the model's parameters. Its text uses other names, so that none of the user's can collide."""
    parameters, code = list(signature.parameters.values()), call.__code__
    keyword_only = [each for each in parameters if each.kind is each.KEYWORD_ONLY]
    positional = parameters[: len(parameters) - len(keyword_only)]
    hidden = [f".{name}" for name in code.co_varnames]
    call.__code__ = code.replace(
        co_varnames=(hidden[0], *signature.parameters, *hidden[len(parameters) + 1 :]),
        co_argcount=1 + len(positional),
        co_posonlyargcount=1 + sum(each.kind is each.POSITIONAL_ONLY for each in parameters),
        co_kwonlyargcount=len(keyword_only),
    )
    call.__defaults__ = tuple(each.default for each in positional if each.default is not each.empty)
    call.__kwdefaults__ = {each.name: each.default for each in keyword_only if each.default is not each.empty}
    return cast("Callable[..., Any]", call)


def _ready(measurement: Measurement, chosen: Settings) -> tuple[Any, Any, str | None]:
    if not isinstance(measurement.value, float) or measurement._correlations or measurement.warnings:
        return None, None, None
    systematic, sigma = measurement.systematic, measurement._sigma(chosen)
    # At first order the derivatives count as exact, which is the same formula with D = 0.
    half_width = systematic + chosen.k * sigma if chosen.order == 2 else 0.0
    if len(measurement._ready) > 16:
        measurement._ready.clear()
    ready = measurement._ready[chosen] = (measurement.value, (systematic, sigma, half_width), measurement._key)
    return ready


def _is_plain(option: Any) -> bool:
    return type(option) in _PLAIN or (type(option) is tuple and _PLAIN.issuperset(map(type, option)))


def _touches(edges: int, errors: tuple[tuple[float, ...], ...]) -> bool:
    return any(edges >> bit & 1 and any(error) for bit, error in enumerate(errors))


def _several(expansion: Expansion, call: tuple[Any, ...], bounds: Any, errors: Any, k: float) -> Any:
    """The results of a function that returns several numbers, or None where they need a closer look."""
    value, by_route = call[2][0], dict(zip(expansion.outputs, bounds, strict=True))
    routes = expansion.routes(value)
    if not routes or not all(route in by_route for route in routes):
        return None
    used = [by_route[route] for route in routes]
    if not all(0 < bound[0] + k * bound[1] < math.inf for bound in used):
        return None
    if not all(not any(error) or any(bound[at] for bound in used) for at, error in enumerate(errors, 2)):
        return None

    def result(route: Any, leaf: Any) -> Any:
        if not is_output(leaf):
            return leaf
        made = Result()
        made.value, made._tuple, made._call, made._outputs = leaf, by_route[route], call, routes.index(route)
        half_width = made._tuple[0] + k * made._tuple[1]
        made.interval = (float(leaf) - half_width, float(leaf) + half_width)
        return made

    return map_leaves(result, value)
