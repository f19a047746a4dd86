"""The stand-in for a measured pandas Series or DataFrame.

pandas itself does all that concerns labels, on an object like the user's that holds each number's position in a traced
array. A missing number has no position. `calling.meaning` checks the outcome against the original's.
"""

import operator
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..structure import map_leaves
from .interception.calls import callee
from .values import WithLabels, plain

# What depends only on the labels and on which numbers are missing.
_FACTS = "axes columns count dtype dtypes empty index isna isnull keys name ndim notna notnull shape size"
# What only selects numbers or moves them about.
_MOVES = "T bfill copy drop dropna ffill head reindex rename reset_index shift sort_index squeeze tail take to_frame xs"
_INDEXERS = "at iat iloc loc"


def returning_arrays(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function, with an array in place of each Series, DataFrame or deque that it returns."""

    def as_array(_: object, leaf: Any) -> Any:
        if type(leaf) is deque:
            return callee(np.array)(list(leaf))
        is_labelled = type(leaf) is Labelled or type(leaf).__name__ in ("Series", "DataFrame")
        return leaf.to_numpy() if is_labelled else np.asarray(leaf) if type(leaf) is np.matrix else leaf

    return lambda *args, **kwargs: map_leaves(as_array, callee(function)(*args, **kwargs))


def _operator(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Callable[..., Any]:
    return lambda self, other: _elementwise(operation, *((other, self) if reflected else (self, other)))


def _in_place(operation: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def change(self: "Labelled", other: Any) -> "Labelled":
        changed = _elementwise(operation, self, other)
        self._numbers, self._positions = changed._numbers, changed._positions.reindex_like(self._positions)
        return self

    return change


def _reduction(function: Callable[..., Any], **defaults: Any) -> Callable[..., Any]:
    """Missing numbers are left out, and a table gives a Series. numpy's functions pass `dtype` and `out`."""

    def reduce(
        self: "Labelled", axis: Any = 0, skipna: bool = True, dtype: None = None, out: None = None, **own: Any
    ) -> Any:
        if self._positions.ndim == 2 and axis is not None:
            table = self.T if axis in (1, "columns") else self
            parts = [reduce(table.iloc[:, at], skipna=skipna, **own) for at in range(table.shape[1])]
            return Labelled.of(callee(np.array)(parts), table._positions.count())
        numbers = self.to_numpy()
        return function(numbers[self._positions.notna().to_numpy()] if skipna else numbers, **defaults | own)

    return reduce


class Labelled(WithLabels):
    # Above pandas's own objects and our other stand-ins, which then leave operators to this.
    __pandas_priority__ = 6000
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, numbers: Any, positions: Any) -> None:
        self._numbers, self._positions = numbers, positions

    @classmethod
    def of(cls, numbers: Any, like: Any) -> "Labelled":
        """An array, under the labels of a pandas object of its shape."""
        positions = np.where(np.isnan(plain(numbers)), np.nan, np.arange(like.size).reshape(like.shape))
        return cls(numbers.reshape(-1), _like(like, positions))

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Makes `isinstance(x, pandas.Series)` true."""
        return type(self._positions)

    def __getattr__(self, name: str) -> Any:
        if name in _FACTS.split():
            return getattr(self._positions, name)
        if name in _INDEXERS.split():
            return _Indexer(self, name)
        if name in _MOVES.split():
            found = getattr(self._positions, name)
            return self._moving(found) if callable(found) else self._at(found)
        if not name.startswith("_") and not hasattr(type(self._positions), name) and name in self._positions:
            return self[name]
        kind = type(self._positions).__name__
        raise AttributeError(f"pandas is handed the {kind}" if name.startswith("_") else f"`{name}` has no rule")

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("_"):
            object.__setattr__(self, name, value)
        elif name in ("index", "columns", "name"):
            setattr(self._positions, name, value)
        else:
            self[name] = value

    def _moving(self, method: Callable[..., Any]) -> Callable[..., Any]:
        def move(*args: Any, **options: Any) -> Any:
            # Each of these would put numbers among the positions.
            keeps_labels = method.__name__ == "reset_index" and not options.get("drop")
            if keeps_labels or "fill_value" in options or len(args) > 2:
                raise TypeError(f"`{method.__name__}` has no rule for these arguments")
            return self._at(method(*args, **options))

        return move

    def _at(self, positions: Any) -> Any:
        if positions is None:  # From a method that has worked in place.
            return None
        if hasattr(positions, "index"):
            return Labelled(self._numbers, positions)
        return np.float64(np.nan) if np.isnan(positions) else self._numbers[int(positions)]

    def _store(self, indexer: Any, key: Any, value: Any) -> None:
        labels = value._positions if type(value) is Labelled else value if hasattr(value, "iloc") else None
        numbers = callee(np.array)(value if labels is None else value.to_numpy(), dtype=float)
        positions = len(self._numbers) + np.arange(numbers.size, dtype=float).reshape(numbers.shape)
        positions = np.where(np.isnan(plain(numbers)), np.nan, positions)[()]
        indexer[key] = positions if labels is None else _like(labels, positions)
        self._numbers = np.concatenate([self._numbers, numbers.reshape(-1)])

    def __getitem__(self, key: Any) -> Any:
        return self._at(self._positions[_label(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        self._store(self._positions, _label(key), value)

    def get(self, key: Any, default: Any = None) -> Any:
        return self[key] if key in self._positions else default

    def __len__(self) -> int:
        return len(self._positions)

    def __bool__(self) -> bool:
        return bool(self._positions)

    def __contains__(self, label: Any) -> bool:
        return label in self._positions

    def __iter__(self) -> Iterator[Any]:
        yield from self.tolist() if self._positions.ndim == 1 else self._positions

    def __repr__(self) -> str:
        return repr(_like(self._positions, plain(self.to_numpy())))

    def __copy__(self) -> "Labelled":
        return Labelled(self._numbers, self._positions.copy())

    def __deepcopy__(self, memo: object) -> "Labelled":
        return self.__copy__()

    def to_numpy(self, dtype: Any = float, copy: bool = False) -> Any:
        positions = self._positions.to_numpy(float)
        missing = np.isnan(positions)
        numbers = self._numbers[np.where(missing, 0, positions).astype(np.intp)]
        return (np.where(missing, np.nan, numbers) if missing.any() else numbers).astype(dtype)

    values = property(to_numpy)

    def tolist(self) -> Any:
        return self.to_numpy().tolist()

    to_list = tolist

    def items(self) -> Iterator[tuple[Any, Any]]:
        if self._positions.ndim == 1:
            return zip(self._positions.index, self.tolist(), strict=True)
        return ((label, self._at(column)) for label, column in self._positions.items())

    def iterrows(self) -> Iterator[tuple[Any, Any]]:
        return ((label, self._at(row)) for label, row in self._positions.iterrows())

    def to_dict(self) -> dict[Any, Any]:
        return {label: part.to_dict() if type(part) is Labelled else part for label, part in self.items()}

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        """numpy insists on an array of its own here, so it gets one of stand-ins."""
        numbers = np.fromiter(self.to_numpy().reshape(-1), object, self._positions.size)
        return numbers.reshape(self._positions.shape).astype(dtype or object)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *args: Any, **options: Any) -> Any:
        if method == "__call__" and not (options or ufunc.signature):
            return _elementwise(ufunc, *args)
        return getattr(ufunc, method)(*_unlabelled(args), **options)

    def __array_function__(self, function: Any, types: object, args: Any, options: Any) -> Any:
        """numpy hands a pandas object to its own method where it has one, and otherwise takes the array."""
        if args and args[0] is self and function in (np.sum, np.prod, np.mean, np.min, np.max, np.std, np.var):
            ddof = {"ddof": 0} if function in (np.std, np.var) else {}
            options = ddof | dict(zip(["axis"], args[1:], strict=False)) | options
            return getattr(self, function.__name__)(**{"axis": None} | options)
        if function in (np.cumsum, np.cumprod, np.clip) and args[0] is self:
            return getattr(self, function.__name__)(*args[1:], **options)
        return callee(function)(*_unlabelled(args), **_unlabelled(options))

    __add__ = add = _operator(operator.add)
    __sub__ = sub = _operator(operator.sub)
    __mul__ = mul = _operator(operator.mul)
    __truediv__ = div = _operator(operator.truediv)
    __pow__ = pow = _operator(operator.pow)
    __radd__, __rsub__ = _operator(operator.add, True), _operator(operator.sub, True)
    __rmul__, __rtruediv__ = _operator(operator.mul, True), _operator(operator.truediv, True)
    __rpow__ = _operator(operator.pow, True)
    __iadd__, __isub__ = _in_place(operator.add), _in_place(operator.sub)
    __imul__, __itruediv__ = _in_place(operator.mul), _in_place(operator.truediv)
    __lt__, __le__ = _operator(operator.lt), _operator(operator.le)
    __gt__, __ge__ = _operator(operator.gt), _operator(operator.ge)
    __eq__, __ne__ = _operator(operator.eq), _operator(operator.ne)

    sum, prod, mean, median = _reduction(np.sum), _reduction(np.prod), _reduction(np.mean), _reduction(np.median)
    min, max = _reduction(np.min), _reduction(np.max)
    std, var = _reduction(np.std, ddof=1), _reduction(np.var, ddof=1)
    sem = _reduction(lambda numbers, ddof: np.std(numbers, ddof=ddof) / np.sqrt(numbers.size), ddof=1)

    def __neg__(self) -> Any:
        return _elementwise(operator.neg, self)

    def abs(self) -> Any:
        return _elementwise(np.abs, self)

    __abs__ = abs

    def astype(self, dtype: Any) -> Any:
        return Labelled.of(self.to_numpy(dtype), self._positions)

    def clip(self, lower: Any = None, upper: Any = None) -> Any:
        return _elementwise(np.clip, self, lower, upper)

    def fillna(self, value: Any) -> Any:
        return self.where(self._positions.notna(), value)

    def where(self, cond: Any, other: Any = np.nan) -> Any:
        return _elementwise(lambda kept, a, b: np.where(plain(kept) == 1, a, b), cond, self, other)

    def diff(self, periods: int = 1) -> Any:
        return self - self.shift(periods)

    def pct_change(self, periods: int = 1) -> Any:
        return self / self.shift(periods) - 1

    def cumsum(self) -> Any:
        return Labelled.of(np.cumsum(self.fillna(0.0).to_numpy(), axis=0), self._positions).where(self.notna())

    def cumprod(self) -> Any:
        return Labelled.of(np.cumprod(self.fillna(1.0).to_numpy(), axis=0), self._positions).where(self.notna())

    def dot(self, other: Any) -> Any:
        return (self._series("dot") * other).sum(skipna=False)

    __matmul__ = dot

    def map(self, function: Callable[[Any], Any]) -> Any:
        return Labelled.of(callee(np.array)(list(map(callee(function), self._series("map")))), self._positions)

    apply = map

    def quantile(self, q: float = 0.5) -> Any:
        return np.quantile(self._series("quantile").dropna().to_numpy(), float(q))

    def sort_values(self, *, ascending: bool = True) -> Any:
        numbers = self._series("sort_values").to_numpy()
        return self.take(plain(np.argsort(numbers if ascending else -numbers, kind="stable")))

    def argmax(self) -> Any:
        return np.argmax(self._series("argmax").fillna(-np.inf).to_numpy())

    def argmin(self) -> Any:
        return (-self).argmax()

    def idxmax(self) -> Any:
        return self._positions.index[self.argmax()]

    def idxmin(self) -> Any:
        return self._positions.index[self.argmin()]

    def _series(self, method: str) -> "Labelled":
        if self._positions.ndim != 1:
            raise TypeError(f"`{method}` of a DataFrame has no rule")
        return self


class _Indexer:
    """`x.loc` and its kin."""

    def __init__(self, owner: Labelled, name: str) -> None:
        self._owner, self._indexer = owner, getattr(owner._positions, name)

    def __getitem__(self, key: Any) -> Any:
        return self._owner._at(self._indexer[_label(key)])

    def __setitem__(self, key: Any, value: Any) -> None:
        self._owner._store(self._indexer, _label(key), value)


def _label(key: Any) -> Any:
    if any(map(callable, key if type(key) is tuple else (key,))):  # pandas would show it the positions.
        raise TypeError("selecting by a function has no rule")
    return key


def _like(labels: Any, numbers: Any) -> Any:
    own = {"name": labels.name} if labels.ndim == 1 else {"columns": labels.columns}
    return type(labels)(numbers, index=labels.index, **own)


def _unlabelled(whole: Any) -> Any:
    return map_leaves(lambda _, leaf: leaf.to_numpy() if type(leaf) is Labelled else leaf, whole)


def _elementwise(operation: Callable[..., Any], *operands: Any) -> Any:
    """Numbers are paired by their labels. Flags come back in a real pandas object."""
    given = [
        Labelled.of(each.to_numpy(float), each) if type(each) is not Labelled and hasattr(each, "iloc") else each
        for each in operands
    ]
    # pandas's own sum of one operand's positions and of zeros for the others lines them up as any operation would.
    labelled = [each for each in given if type(each) is Labelled]
    zeros = [_like(each._positions, 0.0) for each in labelled]
    lined_up = {}
    for at, each in enumerate(labelled):
        labels = sum((*zeros[:at], each._positions, *zeros[at + 1 :]))
        lined_up[id(each)] = Labelled(each._numbers, labels).to_numpy()
    arrays = [lined_up.get(id(each), each) for each in given]
    found = callee(operation)(*arrays)
    return _like(labels, plain(found)) if found.dtype == bool else Labelled.of(found, labels)
