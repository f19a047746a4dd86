"""How a batch's arguments reach the expanded code."""

from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..measurement import Measurement
from ..method.correlations import stated_pairs
from ..method.settings import Settings
from ..result import Result
from ..structure import leaves
from .columns import Columns
from .meaning.kinds import FLAG, FLOAT, LARGEST_INT64, Kind, whole_numbers
from .specialise import NotVectorised

_MOST_CHAINED = 24  # first inputs
_NO_SCALARS = (tuple, list, dict, complex, np.ndarray)
# By numpy's letter for a column's type. A row's numbers are Python's own, so a narrow type changes nothing.
_EXACT = {"f": FLOAT, "b": FLAG, "i": whole_numbers(LARGEST_INT64), "u": whole_numbers(LARGEST_INT64)}

Feed = int | Result | None  # A source, an earlier result, or nothing for an exact number


class Layout:
    """`sources` are the measurements, each once. Each parameter is either `known` when the code is prepared, or fed."""

    def __init__(self, columns: Columns, expansion: Expansion, chosen: Settings) -> None:
        self.columns, self.settings = columns, chosen
        self.known: dict[int, Any] = {}  # By the parameter's position
        self.feeds: dict[str, Feed] = {}
        self.exact: dict[str, Kind] = {}
        self.sources: list[str | Measurement] = []  # An argument's name, or a first input of an earlier result.
        self._measurements: list[Measurement] = []
        self._keys: dict[str, int] = {}
        for at, (name, given) in enumerate(columns.given.items()):
            is_input, is_column = name in expansion.inputs, name in columns.varying
            if isinstance(given, Measurement | Result) and is_input:
                self.feeds[name] = self._feed(name, given)
            elif (is_column or is_input) and (kind := _exact_kind(given)):
                self.feeds[name], self.exact[name] = None, kind
            elif is_column or (is_input and isinstance(given, _NO_SCALARS)) or _holds_measured(given):
                raise NotVectorised
            else:
                self.known[at] = given
        self.pairs = stated_pairs(self._measurements)
        # Most measurements have only one of the two parts, and the other needs no arithmetic.
        errors = list(enumerate(self._errors(slice(0, 1))))
        self.with_systematic = [i for i, (_, systematic, _) in errors if np.ndim(systematic) or systematic]
        self.with_sigma = [i for i, (_, _, sigma) in errors if np.ndim(sigma) or sigma]

    def _feed(self, name: str, given: Measurement | Result) -> Feed:
        if isinstance(given, Measurement):
            if np.ndim(given.value) > 1:
                raise NotVectorised
            return self._source(given, name)
        first = given._evaluation.inputs.sources
        if np.ndim(given.value) or len(first) > _MOST_CHAINED or any(np.ndim(each.value) for each in first):
            raise NotVectorised
        for each in first:
            self._source(each, each)
        return given

    def _source(self, measurement: Measurement, source: str | Measurement) -> int:
        if measurement._key not in self._keys:
            self._keys[measurement._key] = len(self.sources)
            self.sources.append(source)
            self._measurements.append(measurement)
        return self._keys[measurement._key]

    def sources_behind(self, feed: Feed) -> list[int]:
        if isinstance(feed, Result):
            return [self._keys[each._key] for each in feed._evaluation.inputs.sources]
        return [] if feed is None else [feed]

    def chain(self, feed: Feed) -> tuple[dict[int, float], dict[tuple[int, int], float]]:
        """An input's first and second derivatives by the sources."""
        if not isinstance(feed, Result):
            return {} if feed is None else {feed: 1.0}, {}
        at = self.sources_behind(feed)
        gradient, hessian = np.nan_to_num(feed.gradient).tolist(), np.nan_to_num(feed.hessian).tolist()
        second = {(i, j): h for i, row in zip(at, hessian, strict=True) for j, h in zip(at, row, strict=True) if h}
        return {i: g for i, g in zip(at, gradient, strict=True) if g}, second

    def measurements(self, rows: Any) -> list[Measurement]:
        """Each source at a slice or an index array of rows."""
        return [self.columns.part(each, rows) if isinstance(each, str) else each for each in self.sources]

    def _errors(self, rows: Any) -> list[tuple[Any, Any, Any]]:
        return [(each.value, each.systematic, each._sigma(self.settings)) for each in self.measurements(rows)]

    def measured(self, rows: Any) -> list[tuple[Any, ...]]:
        """Each source's value, Δ₀ and σ at a slice or an index array of rows."""
        return [tuple(_held(part, FLOAT) for part in each) for each in self._errors(rows)]

    def exact_numbers(self, rows: Any) -> dict[str, Any]:
        return {name: _held(self.columns.part(name, rows), kind) for name, kind in self.exact.items()}

    def arguments(self, rows: Any, reach: float) -> list[Any]:
        """Those of `RowWriter.intervals`."""
        settings = np.array([self.settings.k, self.settings.order == 2, reach])
        return [*settings, *(part for each in self.measured(rows) for part in each), *self.exact_numbers(rows).values()]

    @property
    def key(self) -> object:
        """Layouts with one key can use the same code."""
        earlier = [(name, feed.value, feed.half_width) for name, feed in self.feeds.items() if isinstance(feed, Result)]
        feeds = [(name, self.chain(feed)) for name, feed in self.feeds.items()]
        text = repr((feeds, earlier, self.pairs, len(self.sources), self.with_systematic, self.with_sigma))
        return text, tuple(self.exact.items()), tuple((at, _identity(each)) for at, each in self.known.items())


def _exact_kind(given: Any) -> Kind | None:
    """The kind of a plain number or a column of them, if numpy can hold it. A single flag is an option."""
    if not isinstance(given, np.ndarray) and type(given) not in (int, float, np.float64):
        return None
    numbers = np.asarray(given)
    kind = _EXACT.get(numbers.dtype.kind) if numbers.ndim <= 1 and numbers.itemsize <= 8 else None
    if kind and kind.is_int64 and max(-int(numbers.min(initial=0)), int(numbers.max(initial=0))) > kind.largest:
        return None
    return kind


def _holds_measured(given: Any) -> bool:
    return any(isinstance(leaf, Measurement | Result) for _, leaf in leaves(given))


def _held(numbers: Any, kind: Kind) -> Any:
    """As a contiguous array, or a scalar, of numpy's type for this kind."""
    held = np.bool_ if kind.is_flag else np.int64 if kind.is_whole else np.float64
    return np.ascontiguousarray(numbers, dtype=held) if np.ndim(numbers) else held(numbers)


def _identity(option: Any) -> object:
    if isinstance(option, np.ndarray):
        return option.shape, option.dtype.str, option.tobytes()
    if isinstance(option, list | tuple):
        return type(option), tuple(map(_identity, option))
    if isinstance(option, dict):
        return type(option), tuple(map(_identity, option.items()))
    # Any other object may change inside, which `Specialised.is_current` sees.
    return (type(option), repr(option)) if isinstance(option, int | float | str | None) else id(option)
