"""The operators and methods by which the stand-ins pass for numbers and arrays."""

import functools
import math
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .diagnostics import doubts
from .formulas import primitive
from .functions import moves, ufuncs
from .interception import text
from .interception.calls import call, invoke
from .interception.registry import name_of
from .operations import apply
from .values import TRACED, Array, Scalar, as_array, is_measured, plain, real_slots, tape_of, wrap

_OPERANDS = (int, float, complex, np.number, np.bool_, np.ndarray)
_DECAY = (
    "{code} needs a plain number, so the error of a measured value would be lost. Compiled code needs a rule, or "
    "--numeric DOTTED.NAME. An array that takes measured values must be made inside the model, with dtype float."
)
_KEY = "{code} uses a measured value as a key, in a set or a cache, where its error would be lost. Bypass the cache."
_STORED = "{code} pickles a measured value, so its error would be lost. Keep it in this process."
_ARITHMETIC = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.divide,
    "floordiv": np.floor_divide,
    "mod": np.remainder,
    "pow": np.power,
}
_MOVING_METHODS = "compress copy diagonal flatten ravel repeat reshape squeeze swapaxes take transpose"
_FUNCTION_METHODS = (
    "all any argmax argmin argsort clip conj conjugate cumprod cumsum dot max mean min nonzero prod put round "
    "searchsorted std sum trace var"
)


def _define(name: str, method: Any, kinds: tuple[type, ...] = TRACED) -> None:
    for kind in kinds:
        setattr(kind, name, method)


def _method(*kinds: type) -> Callable[[Any], Any]:
    return lambda method: _define(method.__name__.replace("_", "__", 1) + "__", method, kinds or TRACED)


def _binary(name: str, operation: Callable[[Any, Any], Any], reflection: bool = True) -> None:
    def accepts(self: Any, other: Any) -> bool:
        if type(other) in (float, Scalar) or isinstance(other, _OPERANDS):
            return True
        if isinstance(other, list | tuple | range):  # numpy's numbers take lists as arrays, but repeat them if whole
            return type(self) is Array or isinstance(self._value, np.inexact)
        # Python's own numbers and pandas would not know a stand-in. The model's classes get their turn.
        return type(other).__module__.partition(".")[0] in ("fractions", "pandas")

    _define(f"__{name}__", lambda self, other: operation(self, other) if accepts(self, other) else NotImplemented)
    if reflection:
        _define(f"__r{name}__", lambda self, other: operation(other, self) if accepts(self, other) else NotImplemented)


def _by_rule(name: str, function: Callable[..., Any], count: int) -> Callable[..., Any]:
    rule = primitive(name, count)
    return lambda *args: apply(rule, function, args)


def _in_place(ufunc: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda self, other: call(ufunc, self, other, out=self)


def _forward(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, /, *args, **kwargs: call(function, self, *args, **kwargs)


def _moving(name: str) -> Callable[..., Any]:
    return lambda self, *args, **kwargs: moves.both(self, operator.methodcaller(name, *plain(args), **plain(kwargs)))


def _part(name: str) -> property:
    get = functools.partial(moves.both, move=operator.attrgetter(name))
    return property(get, lambda self, value: moves.write(get(self), ..., value))


def _decay(self: Any, reason: str = _DECAY, as_index: bool = False) -> Any:
    if tape := tape_of(self):
        tape.let_out(real_slots(self._slots), tape.inside[0] if tape.inside else reason, as_index)
    return self._value


def _index(self: Any) -> Any:
    return _decay(self, as_index=True) if np.asarray(self._value).dtype.kind in "iu" else self._value


def _shown(self: Any) -> Any:
    text.note(self)
    return self._value


for _name, _ufunc in _ARITHMETIC.items():
    _binary(_name, _by_rule(f"operator.{_name}", getattr(operator, _name), 2))
    _define(f"__i{_name}__", _in_place(_ufunc), (Array,))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    _binary(_name, functools.partial(doubts.compare, getattr(operator, _name)), reflection=False)
for _name in ("and", "or", "xor", "lshift", "rshift"):
    _binary(_name, _by_rule("operator.floordiv", getattr(operator, f"__{_name}__"), 2))  # all staircases
_binary("matmul", functools.partial(call, np.matmul))
_define("__imatmul__", _in_place(np.matmul), (Array,))
_binary("divmod", functools.partial(ufuncs.several, "builtins.divmod", divmod))
for _name in ("neg", "pos"):
    _define(f"__{_name}__", _by_rule(f"operator.{_name}", getattr(operator, _name), 1))
for _name in ("floor", "ceil", "trunc"):
    _define(f"__{_name}__", _by_rule(f"math.{_name}", getattr(math, _name), 1), (Scalar,))
for _name in _MOVING_METHODS.split():
    _define(_name, _moving(_name), (Array,))
for _name in _FUNCTION_METHODS.split():
    _define(_name, _forward(getattr(np, _name)), (Array,))
for _name in ("T", "mT"):
    _define(_name, property(functools.partial(moves.both, move=operator.attrgetter(_name))), (Array,))


def _reshape_in_place(self: Any, shape: Any) -> None:
    self._value, self._slots = self._value.reshape(shape), self._slots.reshape(shape)


for _name in ("real", "imag"):
    _define(_name, _part(_name))
_define("shape", property(operator.attrgetter("_value.shape"), _reshape_in_place))
for _name in ("ndim", "size", "dtype", "itemsize", "nbytes", "strides", "flags", "device"):
    _define(_name, property(operator.attrgetter(f"_value.{_name}")))

_define("__invert__", lambda self: -1 - self if np.asarray(self._value).dtype.kind in "iu" else ~self._value)
_define("__abs__", lambda self: ufuncs.absolute(abs, self))
_define("__round__", _forward(round), (Scalar,))
_define("__bool__", lambda self: bool(doubts.compare(operator.ne, self, 0)))
_define("__index__", lambda self: operator.index(_index(self)))
_define("__complex__", lambda self: complex(_decay(self)))
_define("__hash__", lambda self: hash(_decay(self, _KEY, as_index=True)), (Scalar,))
_define("__hash__", None, (Array,))
_define("__reduce_ex__", lambda self, protocol: (plain, (_decay(self, _STORED),)))
_define("__str__", lambda self: str(_shown(self)))
_define("__repr__", lambda self: repr(_shown(self)))
_define("__format__", lambda self, spec: format(_shown(self), spec))
_define("__pandas_priority__", 5000)
_define("__array_wrap__", lambda self, array, *context: array)
_define("__array_ufunc__", lambda self, ufunc, method, /, *args, **kwargs: ufuncs.run(ufunc, method, *args, **kwargs))
_define(
    "__array_function__",
    lambda self, function, types, args, kwargs: invoke(function, name_of(function), *args, **kwargs),
)

_define("__copy__", lambda self: self, (Scalar,))
_define("__deepcopy__", lambda self, memo: self, (Scalar,))
_define("__iter__", None, (Scalar,))
_define("conjugate", lambda self: ufuncs.conjugate(self._value.conjugate(), self), (Scalar,))
_define("is_integer", lambda self: self == round(self._value), (Scalar,))

_define("__copy__", lambda self: self.copy("K"), (Array,))
_define("__deepcopy__", lambda self, memo: self.copy("K"), (Array,))
_define("__len__", lambda self: len(self._value), (Array,))
_define("__iter__", lambda self: map(self.__getitem__, range(len(self))), (Array,))
_define("__contains__", lambda self, item: bool(np.any(self == item)), (Array,))
_define("__setitem__", moves.write, (Array,))
_define("fill", lambda self, value: moves.write(self, ..., value), (Array,))
_define("sort", lambda self, *args, **kwargs: moves.write(self, ..., call(np.sort, self, *args, **kwargs)), (Array,))
_define("astype", moves.astype, (Array,))
_define("view", lambda self, *args: _decay(self).view(*args) if args else self[...], (Array,))
_define("flat", property(moves.flat), (Array,))
_define("item", lambda self, *index: moves.both(self, operator.methodcaller("item", *plain(index))), (Array,))
_define("tolist", lambda self: moves.both(self, operator.methodcaller("tolist")), (Array,))


@_method()
def _getitem(self: Any, index: Any) -> Any:
    index = index if type(index) is int else moves.as_index(index)
    return wrap(
        self._value[index],
        np.asanyarray(self._slots)[index] if type(self) is Scalar else self._slots[index],
        self._tape,
    )


@_method()
def _float(self: Any) -> float:
    return float(_shown(self) if text.is_formatting(sys._getframe(1)) else _decay(self))


@_method()
def _int(self: Any) -> int:
    if text.is_formatting(sys._getframe(1)):
        return int(_shown(self))
    return int(_decay(call(int, self)))


@_method()
def _array(self: Any, dtype: Any = None, copy: bool | None = None) -> Any:
    whole = np.asarray(self._value).dtype.kind in "iu"
    return np.array(_decay(self, as_index=whole), dtype, copy=copy)


@_method()
def _getattr(self: Any, name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    getattr(self._value, name)
    if type(self) is Scalar and name in vars(Array):  # numpy's numbers have the methods of arrays
        return getattr(as_array(self), name)
    reason = f"{{code}} uses `{name}` of a measured value, which has no rule. Use arithmetic or a numpy function."
    return getattr(_decay(self, reason) if is_measured(self) else self._value, name)
