"""Adaptive Gauss-Legendre quadrature on stand-ins, which controls the error of the derivatives as well as the value.

The value's own pieces are only a start: its integrand may be zero, odd or flat where a derivative's is not.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ...method.derivatives import Floats
from ..operations import record_sums
from ..recording.tape import Tape
from ..values import as_array, attach, pin, plain, slots_of
from .changes import orders, rounding

_ROOTS, _WEIGHTS = legendre.leggauss(21)
_NODES, _SHARES = (_ROOTS + 1) / 2, _WEIGHTS / 2  # on (0, 1)
# These give the last Legendre coefficients of the polynomial through the terms. They are small if it fits.
_LAST_COEFFICIENTS = 6 * legendre.legvander(_ROOTS, 20)[:, -2:].T
_TOLERANCE = 1e-7  # of that estimate, which for a smooth integrand is far above the error
ACCEPTABLE = 1e-4
_MOST_SPLITS = 150
_NARROWEST = 1e-9  # relative to its place, below which rounding moves a piece's nodes


class _Segment:
    """From one limit or break point up to the next. The nodes move with measured ends, which may be singular.

    A place in a finite segment is the variable itself. An infinite one has places in (0, 1], as in QUADPACK.
    """

    def __init__(self, low: Any, high: Any) -> None:
        self.finite = math.isfinite(plain(high) - plain(low))
        self.ends = (plain(low), plain(high)) if self.finite else (0.0, 1.0)
        self._anchor, self._way = (low, 1.0) if math.isfinite(plain(low)) else (high, -1.0)
        self.stretch = (high - low) / (plain(high) - plain(low)) if self.finite else 1.0

    def variable(self, place: float) -> Any:
        if not self.finite:
            return self._anchor + self._way * (1 - place) / place
        return pin(place, self._anchor + (place - self.ends[0]) * self.stretch)


class _Piece(NamedTuple):
    segment: _Segment
    start: float
    end: float
    crowded: bool = False  # the nodes crowd towards `start`, which takes the sting out of a square root there

    def rule(self) -> tuple[Floats, Floats]:
        """The places and their weights."""
        nodes, shares = (_NODES**2, 2 * _NODES * _SHARES) if self.crowded else (_NODES, _SHARES)
        places, weights = self.start + (self.end - self.start) * nodes, abs(self.end - self.start) * shares
        return places, weights if self.segment.finite else weights / places**2

    def halves(self) -> list["_Piece"]:
        middle = self.start + (self.end - self.start) / (4 if self.crowded else 2)
        return [_Piece(self.segment, end, middle, end in self.segment.ends) for end in (self.start, self.end)]

    def can_split(self) -> bool:
        return abs(self.end - self.start) > max(_NARROWEST * abs(self.start), 1e-100)


class _Sum(NamedTuple):
    piece: _Piece
    total: Any
    size: Floats  # of the terms without their signs, by move, order and component
    error: Floats


class Integral(NamedTuple):
    total: Any
    size: float  # the integral of the value without its sign
    error: float  # the worst relative one among the value and its derivatives


def integrate(tape: Tape, integrand: Callable[[Any], Any], ends: Sequence[Any], mesh: Sequence[float]) -> Integral:
    """From the first of the rising `ends` to the last. The first pieces end at those, and at the places in `mesh`."""
    sums = []
    for segment in itertools.starmap(_Segment, itertools.pairwise(ends)):
        low, high = segment.ends
        margin = _NARROWEST * max(abs(low), abs(high))
        places = [low, *sorted({place for place in mesh if low + margin < place < high - margin}), high]
        sums += [_sum(tape, integrand, _Piece(segment, *pair)) for pair in itertools.pairwise(places)]
    errors = _relative_errors(sums)
    for _ in range(_MOST_SPLITS):
        worth_splitting = np.where([own.piece.can_split() for own in sums], errors, 0.0)
        if not worth_splitting.sum() > _TOLERANCE:
            break
        worst = sums.pop(int(worth_splitting.argmax()))
        sums += [_sum(tape, integrand, half) for half in worst.piece.halves()]
        errors = _relative_errors(sums)
    size = sum(own.size[0, 0].max() for own in sums)
    return Integral(sum(own.total for own in sums), size, float(errors.sum()))


@np.errstate(all="ignore")
def _relative_errors(sums: list[_Sum]) -> Floats:
    size = np.sum([own.size for own in sums], axis=0)
    errors = np.array([own.error for own in sums]) / (size + rounding(size) / _TOLERANCE)
    return np.asarray(errors.reshape(len(sums), -1).max(axis=1))


def _sum(tape: Tape, integrand: Callable[[Any], Any], piece: _Piece) -> _Sum:
    places, weights = piece.rule()
    heights = [_height(tape, integrand, piece.segment, place) for place in places.tolist()]
    zero = next((np.zeros(np.shape(plain(own))) for own in heights if own is not None), 0.0)
    terms = as_array([zero if own is None else own for own in heights]) * piece.segment.stretch
    values, slots = np.moveaxis(plain(terms), 0, -1), np.moveaxis(slots_of(terms), 0, -1)
    with np.errstate(all="ignore"):
        total = attach(values @ weights, record_sums(tape, slots, weights), tape)
        weighted = orders(tape, _real_rows(values), _real_rows(slots).astype(np.intp)) * weights
        error = abs(weighted @ _LAST_COEFFICIENTS.T).max(axis=-1)
    return _Sum(piece, total, abs(weighted).sum(axis=-1), error)


def _real_rows(array: Any) -> Any:
    """A row of nodes for each real part and each imaginary part, whether or not there are any of the latter."""
    rows = np.reshape(array, (-1, len(_NODES)))
    return np.concatenate([rows.real, rows.imag])


def _height(tape: Tape, integrand: Callable[[Any], Any], segment: _Segment, place: float) -> Any:
    """The integrand, or None where it has died away so far towards infinity that its parts overflow."""
    if segment.finite:
        return integrand(segment.variable(place))
    holes = len(tape.holes)
    try:
        with np.errstate(all="ignore"):
            height = integrand(segment.variable(place))
    except OverflowError:
        return None
    overflows = len(tape.holes) > holes and not np.any(abs(np.asarray(plain(height))) > 1e-150)
    return None if overflows else height
