"""The stand-ins for measured numbers and arrays, with the operators and methods by which they pass for them.

They are no subclasses of float or ndarray, since compiled code would read such a value and drop its slot unseen.
"""

import math
import operator
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .formulas import primitive
from .recording.tape import Tape

_OPERANDS = (int, float, complex, np.number, np.bool_, np.ndarray)
_DECAY = (
    "{code} needs a plain number, so the error of a measured value would be lost. An array that takes measured values "
    "must be made inside the model, with dtype float. Compiled code needs a rule, or --numeric MODULE.FUNCTION"
)
_KEY = "{code} uses a measured value as a key, in a set or a cache, where its error would be lost. Bypass the cache."
_STORED = "{code} pickles a measured value, so its error would be lost. Keep it in this process."

_ADD = primitive("operator.add", 2)
_SUBTRACT = primitive("operator.sub", 2)
_MULTIPLY = primitive("operator.mul", 2)
_DIVIDE = primitive("operator.truediv", 2)
_STAIRCASE = primitive("operator.floordiv", 2)  # The operators on bits make steps too.
_REMAINDER = primitive("operator.mod", 2)
_POWER = primitive("operator.pow", 2)
_NEGATIVE = primitive("operator.neg", 1)
_POSITIVE = primitive("operator.pos", 1)


class StandIn:
    """What numbers and arrays share."""

    __slots__ = ("_value", "_slots", "_tape")
    __pandas_priority__ = 5000

    def __init__(self, value: Any, slots: Any, tape: Tape) -> None:
        self._value, self._slots, self._tape = value, slots, tape

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Makes `isinstance(x, float)` true."""
        return type(self._value)

    # Arithmetic

    def __add__(self, other: Any) -> Any:
        return apply(_ADD, operator.add, (self, other)) if _accepts(self, other) else NotImplemented

    def __radd__(self, other: Any) -> Any:
        return apply(_ADD, operator.add, (other, self)) if _accepts(self, other) else NotImplemented

    def __sub__(self, other: Any) -> Any:
        return apply(_SUBTRACT, operator.sub, (self, other)) if _accepts(self, other) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return apply(_SUBTRACT, operator.sub, (other, self)) if _accepts(self, other) else NotImplemented

    def __mul__(self, other: Any) -> Any:
        return apply(_MULTIPLY, operator.mul, (self, other)) if _accepts(self, other) else NotImplemented

    def __rmul__(self, other: Any) -> Any:
        return apply(_MULTIPLY, operator.mul, (other, self)) if _accepts(self, other) else NotImplemented

    def __truediv__(self, other: Any) -> Any:
        return apply(_DIVIDE, operator.truediv, (self, other)) if _accepts(self, other) else NotImplemented

    def __rtruediv__(self, other: Any) -> Any:
        return apply(_DIVIDE, operator.truediv, (other, self)) if _accepts(self, other) else NotImplemented

    def __floordiv__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.floordiv, (self, other)) if _accepts(self, other) else NotImplemented

    def __rfloordiv__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.floordiv, (other, self)) if _accepts(self, other) else NotImplemented

    def __mod__(self, other: Any) -> Any:
        return apply(_REMAINDER, operator.mod, (self, other)) if _accepts(self, other) else NotImplemented

    def __rmod__(self, other: Any) -> Any:
        return apply(_REMAINDER, operator.mod, (other, self)) if _accepts(self, other) else NotImplemented

    def __pow__(self, other: Any) -> Any:
        return apply(_POWER, operator.pow, (self, other)) if _accepts(self, other) else NotImplemented

    def __rpow__(self, other: Any) -> Any:
        return apply(_POWER, operator.pow, (other, self)) if _accepts(self, other) else NotImplemented

    def __and__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.and_, (self, other)) if _accepts(self, other) else NotImplemented

    def __rand__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.and_, (other, self)) if _accepts(self, other) else NotImplemented

    def __or__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.or_, (self, other)) if _accepts(self, other) else NotImplemented

    def __ror__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.or_, (other, self)) if _accepts(self, other) else NotImplemented

    def __xor__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.xor, (self, other)) if _accepts(self, other) else NotImplemented

    def __rxor__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.xor, (other, self)) if _accepts(self, other) else NotImplemented

    def __lshift__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.lshift, (self, other)) if _accepts(self, other) else NotImplemented

    def __rlshift__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.lshift, (other, self)) if _accepts(self, other) else NotImplemented

    def __rshift__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.rshift, (self, other)) if _accepts(self, other) else NotImplemented

    def __rrshift__(self, other: Any) -> Any:
        return apply(_STAIRCASE, operator.rshift, (other, self)) if _accepts(self, other) else NotImplemented

    def __matmul__(self, other: Any) -> Any:
        return call(np.matmul, self, other) if _accepts(self, other) else NotImplemented

    def __rmatmul__(self, other: Any) -> Any:
        return call(np.matmul, other, self) if _accepts(self, other) else NotImplemented

    def __divmod__(self, other: Any) -> Any:
        return ufuncs.several("builtins.divmod", divmod, self, other) if _accepts(self, other) else NotImplemented

    def __rdivmod__(self, other: Any) -> Any:
        return ufuncs.several("builtins.divmod", divmod, other, self) if _accepts(self, other) else NotImplemented

    def __neg__(self) -> Any:
        return apply(_NEGATIVE, operator.neg, (self,))

    def __pos__(self) -> Any:
        return apply(_POSITIVE, operator.pos, (self,))

    def __abs__(self) -> Any:
        return ufuncs.absolute(abs, self)

    def __invert__(self) -> Any:
        return -1 - self if _is_whole(self) else ~self._value

    # Decisions

    def __lt__(self, other: Any) -> Any:
        return doubts.compare(operator.lt, self, other) if _accepts(self, other) else NotImplemented

    def __le__(self, other: Any) -> Any:
        return doubts.compare(operator.le, self, other) if _accepts(self, other) else NotImplemented

    def __gt__(self, other: Any) -> Any:
        return doubts.compare(operator.gt, self, other) if _accepts(self, other) else NotImplemented

    def __ge__(self, other: Any) -> Any:
        return doubts.compare(operator.ge, self, other) if _accepts(self, other) else NotImplemented

    def __eq__(self, other: Any) -> Any:
        return doubts.compare(operator.eq, self, other) if _accepts(self, other) else NotImplemented

    def __ne__(self, other: Any) -> Any:
        return doubts.compare(operator.ne, self, other) if _accepts(self, other) else NotImplemented

    def __bool__(self) -> bool:
        return bool(doubts.compare(operator.ne, self, 0))

    # Text, for people to read

    def __str__(self) -> str:
        return str(_shown(self))

    def __repr__(self) -> str:
        return repr(_shown(self))

    def __format__(self, spec: str) -> str:
        return format(_shown(self), spec)

    # Plain numbers, which are refused where an error would be lost

    def __float__(self) -> float:
        return float(_shown(self) if text.is_formatting(sys._getframe(1)) else _decay(self))

    def __int__(self) -> int:
        return int(_shown(self) if text.is_formatting(sys._getframe(1)) else _decay(call(int, self)))

    def __index__(self) -> int:
        return operator.index(_decay(self, as_index=True) if _is_whole(self) else self._value)

    def __complex__(self) -> complex:
        return complex(_decay(self))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(_decay(self, as_index=_is_whole(self)), dtype, copy=copy)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return plain, (_decay(self, _STORED),)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        getattr(self._value, name)
        if type(self) is Scalar and name in vars(Array):  # numpy's numbers have the methods of arrays
            return getattr(as_array(self), name)
        reason = f"{{code}} uses `{name}` of a measured value, which has no rule. Use arithmetic or a numpy function."
        return getattr(_decay(self, reason) if is_measured(self) else self._value, name)

    # numpy

    def __array_ufunc__(self, ufunc: Any, method: str, /, *args: Any, **kwargs: Any) -> Any:
        return ufuncs.run(ufunc, method, *args, **kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return call(function, *args, **kwargs)

    def __array_wrap__(self, array: Any, *context: Any) -> Any:
        return array

    @property
    def real(self) -> Any:
        return moves.both(self, operator.attrgetter("real"))

    @real.setter
    def real(self, value: Any) -> None:
        moves.write(self.real, ..., value)

    @property
    def imag(self) -> Any:
        return moves.both(self, operator.attrgetter("imag"))

    @imag.setter
    def imag(self, value: Any) -> None:
        moves.write(self.imag, ..., value)

    @property
    def shape(self) -> Any:
        return self._value.shape

    @shape.setter
    def shape(self, shape: Any) -> None:
        self._value, self._slots = self._value.reshape(shape), self._slots.reshape(shape)

    @property
    def ndim(self) -> Any:
        return self._value.ndim

    @property
    def size(self) -> Any:
        return self._value.size

    @property
    def dtype(self) -> Any:
        return self._value.dtype

    @property
    def itemsize(self) -> Any:
        return self._value.itemsize

    @property
    def nbytes(self) -> Any:
        return self._value.nbytes

    @property
    def strides(self) -> Any:
        return self._value.strides

    @property
    def flags(self) -> Any:
        return self._value.flags

    @property
    def device(self) -> Any:
        return self._value.device


class Scalar(StandIn):
    """A number and its slot, which is never 0."""

    __slots__ = ()
    __iter__ = None  # or Python would iterate by `__getitem__`

    def __getitem__(self, index: Any) -> Any:
        index = moves.as_index(index)
        return wrap(self._value[index], np.asarray(self._slots)[index], self._tape)

    def __hash__(self) -> int:
        return hash(_decay(self, _KEY, as_index=True))

    def __round__(self, *digits: Any) -> Any:
        return call(round, self, *digits)

    def __floor__(self) -> Any:
        return apply(primitive("math.floor", 1), math.floor, (self,))

    def __ceil__(self) -> Any:
        return apply(primitive("math.ceil", 1), math.ceil, (self,))

    def __trunc__(self) -> Any:
        return apply(primitive("math.trunc", 1), math.trunc, (self,))

    def __copy__(self) -> Any:
        return self

    def __deepcopy__(self, memo: Any) -> Any:
        return self

    def conjugate(self) -> Any:
        return ufuncs.conjugate(self._value.conjugate(), self)

    def is_integer(self) -> Any:
        return self == round(self._value)


class Array(StandIn):
    """Values and slots in the same layout, so that a view of one goes with the same view of the other."""

    __slots__ = ()

    def __len__(self) -> int:
        return len(self._value)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def __contains__(self, item: Any) -> bool:
        return bool(np.any(self == item))

    def __getitem__(self, index: Any) -> Any:
        index = index if type(index) is int else moves.as_index(index)
        return wrap(self._value[index], self._slots[index], self._tape)

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy("K")

    # In place

    def __setitem__(self, index: Any, value: Any) -> None:
        moves.write(self, index, value)

    def __iadd__(self, other: Any) -> Any:
        return call(np.add, self, other, out=self)

    def __isub__(self, other: Any) -> Any:
        return call(np.subtract, self, other, out=self)

    def __imul__(self, other: Any) -> Any:
        return call(np.multiply, self, other, out=self)

    def __itruediv__(self, other: Any) -> Any:
        return call(np.divide, self, other, out=self)

    def __ifloordiv__(self, other: Any) -> Any:
        return call(np.floor_divide, self, other, out=self)

    def __imod__(self, other: Any) -> Any:
        return call(np.remainder, self, other, out=self)

    def __ipow__(self, other: Any) -> Any:
        return call(np.power, self, other, out=self)

    def __imatmul__(self, other: Any) -> Any:
        return call(np.matmul, self, other, out=self)

    def fill(self, value: Any) -> None:
        moves.write(self, ..., value)

    def sort(self, *args: Any, **kwargs: Any) -> None:
        moves.write(self, ..., call(np.sort, self, *args, **kwargs))

    # Moves

    @property
    def T(self) -> Any:
        return moves.both(self, operator.attrgetter("T"))

    @property
    def mT(self) -> Any:
        return moves.both(self, operator.attrgetter("mT"))

    @property
    def flat(self) -> Any:
        return moves.flat(self)

    def copy(self, *args: Any, **kwargs: Any) -> Any:
        return _moved(self, "copy", args, kwargs)

    def diagonal(self, *args: Any, **kwargs: Any) -> Any:
        return _moved(self, "diagonal", args, kwargs)

    def flatten(self, *args: Any, **kwargs: Any) -> Any:
        return _moved(self, "flatten", args, kwargs)

    def item(self, *args: Any, **kwargs: Any) -> Any:
        return _moved(self, "item", args, kwargs)

    def ravel(self, *args: Any, **kwargs: Any) -> Any:
        return _moved(self, "ravel", args, kwargs)

    def reshape(self, *args: Any, **kwargs: Any) -> Any:
        return _moved(self, "reshape", args, kwargs)

    def squeeze(self, *args: Any, **kwargs: Any) -> Any:
        return _moved(self, "squeeze", args, kwargs)

    def swapaxes(self, *args: Any, **kwargs: Any) -> Any:
        return _moved(self, "swapaxes", args, kwargs)

    def tolist(self, *args: Any, **kwargs: Any) -> Any:
        return _moved(self, "tolist", args, kwargs)

    def transpose(self, *args: Any, **kwargs: Any) -> Any:
        return _moved(self, "transpose", args, kwargs)

    def astype(self, *args: Any, **kwargs: Any) -> Any:
        return moves.astype(self, *args, **kwargs)

    def view(self, *args: Any, **kwargs: Any) -> Any:
        return _decay(self).view(*args, **kwargs) if args or kwargs else self[...]

    # The methods that are numpy's functions

    def compress(self, condition: Any, *args: Any, **kwargs: Any) -> Any:
        return call(np.compress, condition, self, *args, **kwargs)

    def clip(self, min: Any = None, max: Any = None, *args: Any, **kwargs: Any) -> Any:
        return call(np.clip, self, min, max, *args, **kwargs)

    def all(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.all, self, *args, **kwargs)

    def any(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.any, self, *args, **kwargs)

    def argmax(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.argmax, self, *args, **kwargs)

    def argmin(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.argmin, self, *args, **kwargs)

    def argsort(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.argsort, self, *args, **kwargs)

    def conj(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.conj, self, *args, **kwargs)

    def conjugate(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.conjugate, self, *args, **kwargs)

    def cumprod(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.cumprod, self, *args, **kwargs)

    def cumsum(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.cumsum, self, *args, **kwargs)

    def dot(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.dot, self, *args, **kwargs)

    def max(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.max, self, *args, **kwargs)

    def mean(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.mean, self, *args, **kwargs)

    def min(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.min, self, *args, **kwargs)

    def nonzero(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.nonzero, self, *args, **kwargs)

    def prod(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.prod, self, *args, **kwargs)

    def put(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.put, self, *args, **kwargs)

    def repeat(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.repeat, self, *args, **kwargs)

    def round(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.round, self, *args, **kwargs)

    def searchsorted(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.searchsorted, self, *args, **kwargs)

    def std(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.std, self, *args, **kwargs)

    def sum(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.sum, self, *args, **kwargs)

    def take(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.take, self, *args, **kwargs)

    def trace(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.trace, self, *args, **kwargs)

    def var(self, *args: Any, **kwargs: Any) -> Any:
        return call(np.var, self, *args, **kwargs)


def _accepts(item: StandIn, other: Any) -> bool:
    """Whether an operator of a stand-in takes the other operand, or leaves it its own turn."""
    if type(other) in (float, Scalar) or isinstance(other, _OPERANDS):
        return True
    if isinstance(other, list | tuple | range):  # numpy's numbers take lists as arrays, but repeat them if whole
        return type(item) is Array or isinstance(item._value, np.inexact)
    # Python's own numbers and pandas would not know a stand-in. The model's classes get their turn.
    return type(other).__module__.partition(".")[0] in ("fractions", "pandas")


def _is_whole(item: StandIn) -> bool:
    return np.asarray(item._value).dtype.kind in "iu"


def _moved(array: Array, method: str, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    return moves.both(array, operator.methodcaller(method, *plain(args), **plain(kwargs)))


def _decay(item: StandIn, reason: str = _DECAY, as_index: bool = False) -> Any:
    if tape := tape_of(item):
        tape.let_out(real_slots(item._slots), tape.inside[0] if tape.inside else reason, as_index)
    return item._value


def _shown(item: StandIn) -> Any:
    text.note(item)
    return item._value


# Last, since these modules need the classes above, whose methods need them in turn.
from .diagnostics import doubts  # noqa: E402
from .functions import moves, ufuncs  # noqa: E402
from .interception import text  # noqa: E402
from .interception.calls import call  # noqa: E402
from .operations import apply  # noqa: E402
from .values import as_array, is_measured, plain, real_slots, tape_of, wrap  # noqa: E402
