"""numpy functions that only move numbers about: the same call on the slots does the rest."""

import itertools
import operator
import sys
from collections.abc import Callable, Container, Iterator
from typing import Any

import numpy as np

from ..diagnostics import doubts
from ..interception import text
from ..interception.calls import call
from ..interception.floats import widened
from ..interception.registry import When, computes, handles
from ..values import Array, Scalar, as_array, attach, pin, plain, slots_of, stand_ins, tape_of, wrap, writable

_OF_ONE_ARRAY = (
    "array_split block broadcast_to column_stack concatenate copy delete diag diagflat diagonal dsplit dstack "
    "expand_dims flip fliplr flipud hsplit hstack imag matrix_transpose moveaxis ravel real repeat reshape resize roll "
    "rollaxis rot90 split squeeze stack swapaxes take take_along_axis tile transpose tril triu vsplit vstack"
)
_OF_ALL_ARGUMENTS = "atleast_1d atleast_2d atleast_3d broadcast_arrays meshgrid"
# By name: the positions of the arguments that hold the numbers moved. `options` passes them by position.
_DATA: dict[str, Container[int]] = {
    **dict.fromkeys(_OF_ONE_ARRAY.split(), (0,)),
    **dict.fromkeys(_OF_ALL_ARGUMENTS.split(), range(sys.maxsize)),
    "append": (0, 1),
    "choose": (1,),
    "compress": (1,),
    "extract": (1,),
    "insert": (0, 2),
    "select": (1, 2),
    "sliding_window_view": (0,),
    "where": (1, 2),
}
_WRITES = {"copyto": 1, "fill_diagonal": 1, "place": 2, "put": 2, "putmask": 2, "put_along_axis": 2}
_MASKED = ("compress", "extract", "where", "place", "putmask")  # Their first argument but for a target is a condition.


def both(item: Any, move: Callable[[Any], Any]) -> Any:
    return wrap(move(item._value), move(item._slots), item._tape)


def flat(array: Any) -> Any:
    line = array.reshape(-1)
    if not np.may_share_memory(line._value, array._value):
        line._value.flags.writeable = False  # a write to this copy would be lost
    return line


def as_index(index: Any) -> Any:
    """Whole numbers that came from measured ones choose a place, and pass nothing on."""
    if type(index) is tuple:
        return tuple(map(as_index, index))
    for item in stand_ins(index):
        tape_of(item)
    return plain(index)


def write(target: Any, index: Any, source: Any) -> None:
    index = as_index(index)
    source = _ready(target, source)
    target._value[index] = plain(source)
    target._slots[index] = slots_of(source)


def _ready(target: Any, source: Any) -> Any:
    """Tie `target` to the run of `source`, and return that in a form whose slots it can take."""
    if tape := tape_of(source):
        if type(target) is not Array:
            tape.refuse(
                "{code} writes a measured value into an array that was not made in this call, or not of floats. Make "
                "it inside the model, with np.array(..., dtype=float)."
            )
        if target._tape is not tape:
            tape_of((source, target))
            target._tape = tape
        kind = target._value.dtype.kind
        if kind != "c" and (kind != "f" or type(source) is not Scalar or isinstance(source._value, complex)):
            return astype(as_array(source), float if kind == "f" else int, copy=False)
    return source


@handles("numpy", " ".join(name for name in _DATA if name != "sliding_window_view"), When.STAND_IN)
@handles("numpy.lib.stride_tricks", "sliding_window_view", When.STAND_IN)
def _move(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    data = _DATA[function.__name__]
    if function.__name__ in _MASKED and args:
        args = (truth(args[0]), *args[1:])
    if function is np.where and len(args) == 1:
        return np.where(*args)
    if not args or np.dtype(kwargs.get("dtype") or float).kind not in "fc":
        return NotImplemented
    value = function(*plain(args), **plain(kwargs))
    if function is np.insert and value.dtype.kind not in "fc":  # it would truncate
        return NotImplemented
    slots = function(
        *(slots_of(arg) if i in data else plain(arg) for i, arg in enumerate(args)),
        **{key: plain(option) for key, option in kwargs.items() if key not in ("dtype", "casting")},
    )
    # A view passes a value from another call on unharmed, but a mixture must not.
    items = list(stand_ins((args, kwargs)))
    if not items:  # Only the condition was measured.
        return writable(value)
    return wrap(value, slots, (tape_of(items) if len(items) > 1 else None) or items[0]._tape)


@handles("numpy", " ".join(_WRITES), When.STAND_IN)
def _write_into(function: Any, target: Any, /, *args: Any, **kwargs: Any) -> Any:
    position = _WRITES[function.__name__] - 1
    if len(args) <= position:
        return NotImplemented
    if function.__name__ in _MASKED:
        args = (truth(args[0]), *args[1:])
    before, source, after = plain(args[:position]), _ready(target, args[position]), plain(args[position + 1 :])
    function(plain(target), *before, plain(source), *after, **plain(kwargs))
    if type(target) is Array:
        function(
            target._slots, *before, np.asarray(slots_of(source)).astype(target._slots.dtype), *after, **plain(kwargs)
        )
    return None


@handles("numpy", "array asarray asanyarray ascontiguousarray asfortranarray asarray_chkfinite", When.STAND_IN)
@handles("numpy", "float64 float32 longdouble complex128 int8 int16 int32 int64 uint8 uint16 uint32 uint64")
def _convert(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    if not args:
        return NotImplemented
    source, *rest = args
    if kwargs.get("dtype", rest[0] if rest else None) in (object, "O") and tape_of(source):
        # Objects were asked for only to hold the measured values.
        rest, kwargs = ([None, *rest[1:]], kwargs) if rest else (rest, kwargs | {"dtype": None})
    value = function(plain(source), *rest, **kwargs)
    if type(source) is Array and isinstance(value, np.ndarray) and np.may_share_memory(value, source._value):
        return source if value is source._value else wrap(value, source._slots.reshape(value.shape), source._tape)
    return _converted(value, source)


@handles("numpy", "astype", When.STAND_IN)
def _astype(_: Any, x: Any, dtype: Any, /, *, copy: bool = True) -> Any:
    return astype(as_array(x), dtype, copy=copy)


def astype(source: Any, dtype: Any, *args: Any, **kwargs: Any) -> Any:
    value = source._value.astype(source._value.dtype if np.dtype(dtype).kind == "O" else dtype, *args, **kwargs)
    return source if value is source._value else _converted(value, source)


def _converted(value: Any, source: Any) -> Any:
    tape, kind = tape_of(source), np.asarray(value).dtype.kind
    if tape is None:
        return writable(value)
    source = as_array(source)
    if kind == "b":
        truth(source)
    elif kind in "US":
        text.note(source)
    elif kind in "fciu":
        if kind in "iu" and source.dtype.kind not in "iu":
            source = call(np.trunc, source)
        return attach(value, np.reshape(slots_of(source), np.shape(value)), tape)
    else:
        tape.refuse("{code} puts measured values in an array that is not of numbers. Use arrays of floats.")
    return value


@handles("numpy", "full full_like")
def _full(function: Any, template: Any, fill_value: Any, /, *args: Any, **kwargs: Any) -> Any:
    value = function(plain(template), plain(fill_value), *args, **kwargs)
    return _converted(value, call(np.broadcast_to, fill_value, value.shape))


@handles("numpy", "fromiter", When.ALWAYS)
def _from_iterable(function: Any, /, iter: Any, dtype: Any, count: int = -1) -> Any:
    items = list(iter if count < 0 else itertools.islice(iter, count))
    return _converted(function(plain(items), dtype, count), items)


@handles("numpy", "nan_to_num")
def _nan_to_num(
    function: Any, x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    if tape_of((nan, posinf, neginf)) or (np.iscomplexobj(plain(x)) and not np.isfinite(plain(x)).all()):
        return NotImplemented
    value = function(plain(x), True, nan, posinf, neginf)
    result = _converted(value, call(np.where, np.isfinite(plain(x)), x, 0.0))
    if copy or type(x) is not Array:
        return result
    write(x, ..., result)
    return x


@handles("numpy", "shape ndim size isscalar iterable iscomplexobj isrealobj result_type common_type can_cast")
@handles("numpy", "zeros ones empty zeros_like ones_like empty_like eye identity may_share_memory shares_memory")
@handles("numpy", "isposinf isneginf")
@handles("math", "isnan isinf isfinite")
@handles("cmath", "isnan isinf isfinite")
def _ask(function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """These want a shape or a kind of number, which no small error changes."""
    return writable(function(*plain(args), **plain(kwargs)))


def truth(item: Any) -> Any:
    return doubts.compare(operator.ne, as_array(item), 0) if tape_of(item) else plain(item)


@handles("numpy", "any all nonzero flatnonzero argwhere count_nonzero")
def _of_truth(function: Any, a: Any, /, *args: Any, **kwargs: Any) -> Any:
    return function(truth(a), *args, **kwargs)


@computes("numpy", "linspace")
def _linspace(
    function: Any, start: Any, stop: Any, num: int = 50, endpoint: bool = True, retstep: bool = False, dtype: Any = None
) -> Any:
    if np.dtype(dtype or float).kind not in "fc":
        return NotImplemented
    value = function(plain(start), plain(stop), plain(num), endpoint, retstep, dtype)
    span = as_array(stop) - start
    shares, step = function(0.0, 1.0, plain(num), endpoint, retstep=True)
    points = start + shares.reshape(-1, *[1] * np.ndim(plain(span))) * span
    return pin(value, (points, step * span) if retstep else points)


@handles("numpy", "arange")
def _arange(function: Any, /, *args: Any, dtype: Any = None) -> Any:
    value = function(*plain(args), dtype=dtype)
    if value.dtype.kind != "f" and dtype is not None:
        return NotImplemented
    start, stop, step = widened((0, *args, 1) if len(args) == 1 else (*args, 1)[:3])
    call(np.ceil, (stop - start) / step)  # its length, which is a step
    return pin(value, start + np.arange(len(value)) * step)


@handles("numpy._core._multiarray_umath", "_array_converter")
class _Converter:
    """numpy's own is compiled. Its Python functions use it to take their arguments as arrays."""

    def __init__(self, function: Any, /, *items: Any) -> None:
        self._plain, self._arrays = function(*plain(items)), tuple(map(as_array, items))
        self.result_type, self.scalar_input = self._plain.result_type, self._plain.scalar_input

    def __getitem__(self, index: int) -> Any:
        return self._arrays[index]

    def as_arrays(self, **_: Any) -> tuple[Any, ...]:
        return self._arrays

    def wrap(self, array: Any, to_scalar: bool | None = None) -> Any:
        return array[()] if all(self.scalar_input) and to_scalar is not False else array


@handles("numpy", "broadcast")
class _Broadcast:
    def __init__(self, function: Any, /, *items: Any) -> None:
        own, self._items = function(*plain(items)), items
        self.shape, self.size, self.ndim = own.shape, own.size, own.ndim

    def __iter__(self) -> Iterator[Any]:
        return zip(*(array.flat for array in call(np.broadcast_arrays, *map(as_array, self._items))), strict=True)


@handles("numpy", "ndenumerate")
def _ndenumerate(_: Any, arr: Any) -> Any:
    array = as_array(arr)
    return ((index, array[index]) for index in np.ndindex(array.shape))
