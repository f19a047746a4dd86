"""The quick path of a call: independent scalar measurements, expanded code, and nothing to warn of.

It is written out for each model's signature, as `dataclasses` does, because packing and looping over the arguments
would cost more than a small model's derivatives. Whatever it is unsure of goes to `Model._in_full`.
"""

import contextvars
import inspect
import itertools
import math
import textwrap
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from ..generated.expansion import Expansion
from ..measurement import Measurement
from ..method.amounts import stating
from ..method.settings import MOST_WIDENING, REACH, Settings
from ..result import Result

NOT_RUN: Any = object()  # `raw` before the code has run. It is None if the code has failed.
WHOLE_NUMPY = (np.integer, np.bool_)
# For each output, the place of each slope in `raw`, and the number of its input.
SlopeColumns = dict[Any, list[tuple[int, int]]]
# `np.errstate` sets a context variable, and takes as long as a small model to do so. This finds it, and its value.
((ERROR_STATE, IGNORE_ERRORS),) = contextvars.Context().run(np.errstate(all="ignore")(contextvars.copy_context)).items()

_TEMPLATE = """
def make(settings, k, derivatives, interval):
    def call(model, {parameters}):
        arguments = ({arguments})
        numpy = False
{unpack}
        if {unsuited}:
            return model._in_full(arguments, NOT_RUN)
        raw = None
        try:
            if {uses_numpy} or numpy:
                token = ERROR_STATE.set(IGNORE_ERRORS)
                try:
{with_numpy}
                finally:
                    ERROR_STATE.reset(token)
            else:
{without_numpy}
        except Exception:
            pass
        return model._in_full(arguments, raw)
    return call
"""
_INPUT = """\
        if type(p{i}) is Measurement:
            x{i}, error{i}, reach{i}, key{i}, unit{i} = p{i}._ready.get(settings) or ready(p{i}, settings)
        else:
            x{i}, error{i}, reach{i}, key{i}, unit{i} = p{i}, (0.0, 0.0, 0.0), 0.0, {i}, None
            if type(p{i}) not in PLAIN:
                numpy = True
                if not isinstance(p{i}, NUMPY):
                    return model._in_full(arguments, NOT_RUN)
"""
_OPTION = """\
        x{i} = p{i}
        if type(p{i}) not in PLAIN and not is_plain_table(p{i}):
            numpy = True
            if not is_numpy(p{i}):
                return model._in_full(arguments, NOT_RUN)
"""
_BODY = """\
raw = {run}
if {is_real} and not ({mixes_units}):
    value = raw[0]
    bounds = interval(raw, {errors})
    if {single} and {decided}:
        bound = bounds[0]
        half_width = bound[0] + k * bound[1]
        high = value + half_width
        if half_width > 0.0 and high - high == 0.0 and ({each_is_mild} or {explained} and {whole_is_mild}):
            result = Result()
            result.value = value
            result.interval = (value - half_width, high)
            result._tuple = bound
            result._call = (model, arguments, raw)
            return result
    if results := general((model, arguments, raw), ({values}), bounds, ({errors}), ({input_reaches})):
        return results
"""
_PLAIN = frozenset({float, int, bool, str, type(None)})
_MOST_KEYS_IN_PAIRS = 5  # Up to here, comparing them is quicker than making a set.
_NUMPY = (np.float64, *WHOLE_NUMPY)


def shortcut(signature: inspect.Signature, expansion: Expansion, chosen: Settings) -> Callable[..., Any]:
    slope_columns: SlopeColumns = {route: [] for route in expansion.outputs}
    for at, (route, by) in enumerate(expansion.columns(), 1):
        if len(by) == 1:
            slope_columns[route].append((at, by[0]))

    def general(*arguments: Any) -> Any:
        """Imports its module on first use, and then steps aside."""
        from .general import General

        namespace["general"] = results = General(signature, expansion, slope_columns, chosen.k).results
        return results(*arguments)

    namespace: dict[str, Any] = {
        "Measurement": Measurement,
        "Result": Result,
        "NOT_RUN": NOT_RUN,
        "PLAIN": _PLAIN,
        "NUMPY": _NUMPY,
        "ERROR_STATE": ERROR_STATE,
        "IGNORE_ERRORS": IGNORE_ERRORS,
        "hypot": math.hypot,
        "ready": _ready,
        "is_plain_table": _is_plain_table,
        "is_numpy": _is_numpy,
        "run_with_numpy": _run_with_numpy,
        "general": general,
        "may_mix": lambda raw, units: stating("unit_sums").may_mix(raw, slope_columns, units),
    }
    source = _source(list(signature.parameters), expansion, slope_columns)
    exec(compile(source, "<fuzzy_runtime.shortcut>", "exec"), namespace)
    make: Any = namespace["make"]
    call: Callable[..., Any] = make(chosen, chosen.k, expansion.derivatives, expansion.interval)
    return _with_signature(call, signature)


def _source(names: list[str], expansion: Expansion, slope_columns: SlopeColumns) -> str:
    inputs = [names.index(name) for name in expansion.inputs]
    values = "".join(f"x{i}, " for i in range(len(names)))
    reaches = "".join(f"reach{names.index(name)}, " for name in expansion.reaches)
    slopes = [f"raw[{at}]" for columns in slope_columns.values() for at, _ in columns]
    units = "".join(f"unit{i}, " for i in inputs)
    parts = {
        "values": values,
        "input_reaches": "".join(f"reach{i}, " for i in inputs),
        "errors": "".join(f"error{i}, " for i in inputs),
        "decided": "False" if expansion.edges else "not raw[-1]" if expansion.reaches else "True",
        "single": "isinstance(value, float)" if list(expansion.outputs) == [()] else "False",
        # Two units and two equal slopes may be a sum of grams and milligrams.
        "mixes_units": f"({units.replace(',', ' or')} None) and len({{None, {units}}}) > 2 and "
        f"len({{{''.join(f'abs({each}), ' for each in slopes)}}}) < {len(slopes)} and may_mix(raw, ({units}))",
        **_tests_of_one_result(inputs, slope_columns.get((), [])),
    }
    # A complex slope must not pass. Python's complex numbers raise in the tests that follow, but numpy's do not.
    is_real = f"isinstance({_sum(slopes)}, float)"
    may_hide_numpy = not all(isinstance(marks, str) for marks in expansion.outputs.values())  # Format 1 does not say.
    run = f"derivatives({values}{reaches})"
    checked_run = f"run_with_numpy(model, derivatives, ({values}), ({reaches})) if numpy else {run}"
    with_numpy = _BODY.format(run=checked_run, is_real=is_real, **parts)
    without_numpy = _BODY.format(run=run, is_real=is_real if may_hide_numpy else "True", **parts)
    return _TEMPLATE.format(
        parameters=", ".join(f"p{i}" for i in range(len(names))),
        arguments="".join(f"p{i}, " for i in range(len(names))),
        uses_numpy=expansion.uses_numpy,
        unpack="".join((_INPUT if i in inputs else _OPTION).format(i=i) for i in range(len(names))),
        unsuited=_unsuited([f"key{i}" for i in inputs]),
        with_numpy=textwrap.indent(with_numpy, " " * 20),
        without_numpy=textwrap.indent(without_numpy, " " * 16),
    )


def _unsuited(keys: list[str]) -> str:
    """The condition that a measurement is unsuited, which its key of None shows, or that one is passed twice."""
    if len(keys) > _MOST_KEYS_IN_PAIRS:
        return f"len({{None, {', '.join(keys)}}}) <= {len(keys)}"
    tests = [f"{key} is None" for key in keys] + [f"{a} == {b}" for a, b in itertools.combinations(keys, 2)]
    return " or ".join(tests) or "False"


def _tests_of_one_result(inputs: list[int], columns: list[tuple[int, int]]) -> dict[str, str]:
    """The conditions under which a result is not strongly curved, and has no unexplained zero.

    `bound` holds Δ₀, σ and each input's coefficient c. If each c is close to its slope, that settles both at once.
    """
    weight = {number: f"bound[{2 + number}]" for number in range(len(inputs))}
    exact = {number: f"not reach{i}" for number, i in enumerate(inputs)}
    mild = {
        number: "".join(f"{weight[number]} < {factor} * raw[{at}] or " for factor in (MOST_WIDENING, -MOST_WIDENING))
        for at, number in columns
    }
    systematic = _sum([f"abs(raw[{at}]) * error{inputs[number]}[0]" for at, number in columns])
    sigmas = "".join(f"raw[{at}] * error{inputs[number]}[1], " for at, number in columns)
    return {
        "each_is_mild": " and ".join(f"({mild.get(number, '')}{exact[number]})" for number in exact) or "True",
        "explained": " and ".join(f"({weight[number]} or {exact[number]})" for number in exact) or "True",
        "whole_is_mild": f"half_width <= {MOST_WIDENING} * ({systematic} + k * hypot({sigmas}))",
    }


def _sum(terms: list[str]) -> str:
    """A very long chain of additions would be too deep for Python's compiler."""
    return " + ".join(terms) if 0 < len(terms) <= 64 else f"sum(({''.join(f'{term}, ' for term in terms)}), 0.0)"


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


def _ready(measurement: Measurement, chosen: Settings) -> tuple[Any, ...]:
    """The value, the error, the reach, the key and the unit."""
    if not isinstance(measurement.value, float) or measurement._correlations or measurement.warnings:
        return None, None, None, None, None
    systematic, sigma = measurement.systematic, measurement._sigma(chosen)
    half_width = systematic + chosen.k * sigma
    # At first order the derivatives count as exact, which is the same formula with D = 0.
    error = systematic, sigma, half_width if chosen.order == 2 else 0.0
    if len(measurement._ready) > 16:
        measurement._ready.clear()
    ready = measurement.value, error, REACH * half_width, measurement._key, measurement.unit
    measurement._ready[chosen] = ready
    return ready


def _is_plain_table(option: Any) -> bool:
    return type(option) is tuple and _PLAIN.issuperset(map(type, option))


def _is_numpy(option: Any) -> bool:
    if type(option) is tuple:
        return all(type(each) in _PLAIN or type(each) is np.float64 for each in option)
    return isinstance(option, _NUMPY)


def _run_with_numpy(model: Any, derivatives: Any, values: tuple[Any, ...], reaches: tuple[float, ...]) -> Any:
    """Raises if numpy's whole numbers give the model another value than Python's, so that the call is traced."""
    if not any(isinstance(each, WHOLE_NUMPY) for each in values):
        return derivatives(*values, *reaches)
    from .raw import as_python, has_value

    raw, bound = derivatives(*map(as_python, values), *reaches), model._positional(values)
    if not has_value(raw, model.original(*bound.args, **bound.kwargs)):
        raise ArithmeticError
    return raw
