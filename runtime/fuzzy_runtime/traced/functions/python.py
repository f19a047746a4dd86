"""Builtins and the standard library."""

import cmath
import functools
import math
import operator
import sys
from typing import Any

import numpy as np

from ..diagnostics import places
from ..formulas import primitive
from ..interception import text
from ..interception.calls import call, callee, swapper
from ..interception.floats import widened
from ..interception.registry import When, composite, handles
from ..operations import apply
from ..recording.tape import CURRENT
from ..values import TRACED, Array, Scalar, as_array, pin, plain, slots_of, tape_of
from . import ordering, reductions, ufuncs


def _is_real(item: Any) -> bool:
    return isinstance(item, float | int | np.floating | np.integer)


@handles("builtins", "type hasattr", When.ALWAYS)
def _inspect(function: Any, item: Any, /, *args: Any, **kwargs: Any) -> Any:
    return function(item._value if type(item) in TRACED else item, *args, **kwargs)


def _calling_back(position: int | None) -> Any:
    """For compiled functions that call one of their arguments, which the hook would not see."""

    def run(function: Any, /, *args: Any, **kwargs: Any) -> Any:
        return function(
            *(callee(arg) if i == position else arg for i, arg in enumerate(args)),
            **{key: callee(arg) if key in ("key", "func") else arg for key, arg in kwargs.items()},
        )

    return run


_by_key = _calling_back(None)
handles("builtins", "map filter", When.ALWAYS)(_calling_back(0))
handles("functools", "reduce", When.ALWAYS)(_calling_back(0))
handles("itertools", "starmap takewhile dropwhile filterfalse", When.ALWAYS)(_calling_back(0))
handles("itertools", "accumulate groupby", When.ALWAYS)(_calling_back(1))
handles("builtins", "sorted list.sort", When.ALWAYS)(_by_key)
handles("bisect", "bisect_left bisect_right", When.ALWAYS)(_by_key)
handles("heapq", "nsmallest nlargest", When.ALWAYS)(_by_key)


@handles("concurrent.futures", "ThreadPoolExecutor.submit ThreadPoolExecutor.map", When.ALWAYS)
def _in_a_thread(function: Any, task: Any, /, *args: Any, **kwargs: Any) -> Any:
    tape = CURRENT.get()

    def traced(*own: Any, **keywords: Any) -> Any:
        token = CURRENT.set(tape)
        try:
            return callee(task)(*own, **keywords)
        finally:
            CURRENT.reset(token)

    return function(traced, *args, **kwargs)


@handles("builtins", "eval exec", When.ALWAYS)
def _evaluate(function: Any, source: Any, scope: Any = None, local: Any = None, /, **kwargs: Any) -> Any:
    if scope is None:
        frame = places.user_frame()
        scope, local = frame.f_globals, frame.f_locals if local is None else local
    if tape := CURRENT.get():
        text.check_reading(tape, "builtins.eval", (source,))
    if function is eval and isinstance(source, str):
        source = swapper.rewrite.expression(source)
    return function(source, scope, local, **kwargs)


@handles("json", "dump dumps")
@handles("numpy", "savetxt array2string array_str array_repr format_float_positional format_float_scientific")
@handles("pprint", "pprint pformat")
def _show(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    text.note((args, kwargs))
    return function(*plain(args), **plain(kwargs))


@handles("builtins", "max min", When.ALWAYS)
def _extreme(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    items = list(args[0]) if len(args) == 1 else args
    rule = primitive("builtins.max", 2)
    if kwargs.get("key") is None and Scalar in map(type, items) and all(map(_is_real, items)):
        return functools.reduce(lambda best, item: apply(rule, function, (best, item)), items)
    return _by_key(function, items, **kwargs) if args else function()


_OPERATORS = ("add", "sub", "mul", "truediv", "pow")


@handles("builtins", " ".join(f"float.__{side}{name}__" for name in _OPERATORS for side in ("", "r")))
def _method_of_float(function: Any, a: Any, b: Any, /) -> Any:
    name = function.__name__.strip("_")
    return getattr(operator, name)(a, b) if name in _OPERATORS else getattr(operator, name[1:])(b, a)


@handles("builtins", "round")
def _round(function: Any, number: Any, ndigits: Any = None) -> Any:
    return apply(primitive("builtins.round", 1), lambda value: function(value, plain(ndigits)), (number,))


@handles("math", "comb factorial gcd isqrt lcm perm")
def _of_whole_numbers(function: Any, /, *args: Any) -> Any:
    """Their arguments can only be steps, which they pass on."""
    return apply(primitive("builtins.int", 1), lambda _: function(*plain(args)), (sum(args),))


@handles("builtins", "sum", When.ALWAYS)
@handles("math", "fsum", When.ALWAYS)
def _sum(function: Any, terms: Any, /, *args: Any, **kwargs: Any) -> Any:
    """One node for all terms. The value is the function's own, which may add more exactly than `+`."""
    if type(terms) is Array and terms._value.ndim == 1 and not tape_of((args, kwargs)):
        return pin(function(terms._value, *args, **kwargs), reductions.total(terms))
    terms = list(terms)
    everything = [*terms, *args, *kwargs.values()]
    if all(map(_is_real, everything)) and (tape := tape_of(everything)):
        slot = tape.add([(term._slots, 1.0) for term in everything if type(term) is Scalar])
        return Scalar(function(plain(terms), *plain(args), **plain(kwargs)), slot, tape)
    return function(terms, *args, **kwargs)


@composite("math", "hypot")
def _hypot(*sides: Any) -> Any:
    # The longest first, so that two sides of 0 make no corner.
    rule, falling = primitive("numpy.hypot", 2), sorted(sides, key=lambda side: -abs(plain(side)))
    return functools.reduce(lambda length, side: apply(rule, np.hypot, (length, side)), falling, 0.0)


@composite("math", "dist")
def _distance(p: Any, q: Any, /) -> Any:
    return _hypot(*(a - b for a, b in zip(p, q, strict=True)))


if sys.version_info >= (3, 12):

    @handles("math", "sumprod", When.ALWAYS)
    def _sumprod(function: Any, p: Any, q: Any, /) -> Any:
        p, q = list(p), list(q)
        return pin(function(plain(p), plain(q)), sum(a * b for a, b in zip(widened(p), widened(q), strict=True)))


@handles("math", "isclose")
@handles("cmath", "isclose")
def _isclose(function: Any, a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Any:
    met = function(plain(a), plain(b), rel_tol=plain(rel_tol), abs_tol=plain(abs_tol))
    a, b = widened((a, b))
    with np.errstate(all="ignore"):
        relative = rel_tol * ufuncs.size_of(max(a, b, key=lambda each: abs(plain(each))))
        ufuncs.note_closeness(a, b, max(relative, abs_tol, key=plain))
    return met


@handles("cmath", "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh")
def _analytic(function: Any, /, *args: Any) -> Any:
    return apply(primitive(f"math.{function.__name__}", len(args)), function, args)


@composite("builtins", "complex")
def _complex(real: Any = 0.0, imag: Any = 0.0) -> Any:
    if _is_real(real) and _is_real(imag) and (tape := tape_of((real, imag))):
        return Scalar(0j, complex(slots_of(real), slots_of(imag)), tape)
    return real + 1j * imag


@composite("cmath", "phase")
def _phase(z: Any, /) -> Any:
    return call(math.atan2, z.imag, z.real)


@composite("cmath", "polar")
def _polar(z: Any, /) -> Any:
    return abs(z), _phase(z)


@composite("cmath", "rect")
def _rect(r: Any, phi: Any, /) -> Any:
    return r * call(cmath.exp, 1j * phi)


_STATISTICS: dict[str, Any] = {
    "mean": np.mean,
    "median": ordering.median,
    "harmonic_mean": lambda data: 1 / np.mean(1 / data),
    "variance": lambda data: np.var(data, ddof=1),
    "pvariance": np.var,
    "stdev": lambda data: np.std(data, ddof=1),
    "pstdev": np.std,
}


@handles("statistics", " ".join(_STATISTICS), When.ALWAYS)
def _exact_statistic(function: Any, /, data: Any, *args: Any, **kwargs: Any) -> Any:
    """These work in fractions, which cannot carry a derivative. The module's other functions are followed."""
    data = data if type(data) is Array else list(data)
    value, name = function(plain(data), *plain(args), **plain(kwargs)), function.__name__
    option = next(iter((*args, *kwargs.values())), None)
    if not tape_of((data, option)):
        return value
    data, option = as_array(widened(data)), widened(option)
    if option is None:
        return pin(value, _STATISTICS[name](data))
    if name == "harmonic_mean":
        return pin(value, np.sum(as_array(option)) / np.sum(as_array(option) / data))
    freedom = len(data) if name in ("pvariance", "pstdev") else len(data) - 1
    variance = np.sum((data - option) ** 2) / freedom
    return pin(value, np.sqrt(variance) if name.endswith("stdev") else variance)


@handles("statistics", "fmean geometric_mean", When.ALWAYS)
def _of_an_iterable(function: Any, /, data: Any, *args: Any, **kwargs: Any) -> Any:
    tape = CURRENT.get()
    return (swapper.twin(tape, function) if tape else function)(data, *args, **kwargs)


@handles("numpy", "vectorize.__call__", When.ALWAYS)
def _vectorized(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    if function.signature or function.pyfunc is None:
        return NotImplemented
    given: dict[Any, Any] = dict(enumerate(args))
    given |= kwargs
    keys = [key for key in given if key not in function.excluded]
    arrays = call(np.broadcast_arrays, *(as_array(given[key]) for key in keys))
    if not keys or not arrays[0].size:
        return NotImplemented
    results = []
    for row in zip(*(array.reshape(-1).tolist() for array in arrays), strict=True):
        own = given | dict(zip(keys, row, strict=True))
        results.append(
            callee(function.pyfunc)(*(own[i] for i in range(len(args))), **{key: own[key] for key in kwargs})
        )
    columns = list(zip(*results, strict=True)) if isinstance(results[0], tuple) else [results]
    # As numpy does, the first result decides the type of all.
    kinds = function.otypes or [np.asarray(plain(column[0])).dtype.char for column in columns]
    parts = [call(np.array, list(own), kind).reshape(arrays[0].shape) for own, kind in zip(columns, kinds, strict=True)]
    return tuple(parts) if isinstance(results[0], tuple) else parts[0]
