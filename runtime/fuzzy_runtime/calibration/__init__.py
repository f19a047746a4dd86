"""Interval calibration after Levin (2017): from an instrument's reading back to the measured quantity."""

import json
import os
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import BadValue
from ..measurement import Measurement
from ..method.amounts import number, numbers
from ..method.derivatives import Floats
from ..method.settings import settings
from ..stating.parts import with_random_parts_of
from ..storage.documents import plain, read_document
from ..storage.files import write_text
from .corridor import ROUNDING, Line, corridor, curvature, held_when_left_out

FORMAT = 1
KIND = "fuzzy-transpile calibration"
_SIZES = 1e-100, 1e100  # Within these, no slope or product of two numbers overflows.


class Levin(NamedTuple):
    """The x whose whole corridor lies inside the reading. The ends are never sorted."""

    low: Any
    high: Any

    @property
    def width(self) -> Any:
        """Levin's error (14). It is negative where the solution is improper."""
        return self.high - self.low

    @property
    def proper(self) -> Any:
        return self.low <= self.high


class Calibration:
    """The tightest straight corridor around readings `y` of the reference values `x`.

    `y` has one reading for each x, or a row of repeats. `lower` and `upper` are the lines y = a + b·x. The methods
    take numbers or arrays; an element that has no inverse gives NaN, where a single number raises ValueError.
    """

    def __init__(self, x: Any, y: Any, *, name: str = "the calibration") -> None:
        self.name = name
        self.x, self.y = _points(x, y)
        self.lower, self.upper = lines = corridor(self.x, self.y)
        ends = np.array([self.x.min(), self.x.max()])
        noise = 4 * max(line.noise(ends).max() for line in lines)
        slopes = f"the corridor's slopes are {self.lower.b:.6g} and {self.upper.b:.6g}"
        remedy = "so a reading does not tell x. Calibrate over a range where the readings only rise or only fall"
        if min(abs(line.b) for line in lines) * np.ptp(ends) <= noise:
            raise BadValue(f"the characteristic is flat: {slopes}, {remedy}")
        if (self.lower.b > 0) != (self.upper.b > 0):
            raise BadValue(f"the slope changes sign: {slopes}, {remedy}")
        if np.max(self.upper.at(ends) - self.lower.at(ends)) <= noise:
            raise BadValue(
                "all points lie on one line, so the corridor has zero width and would claim an exact instrument. "
                "Add repeats or more digits, or give each reading as two: less and plus half the resolution"
            )

    @property
    def properties(self) -> tuple[bool, bool, bool, bool]:
        """Whether Levin's four hold for these data: a₁ < a₂, −a₁/b₁ < −a₂/b₂, b₂ < b₁ and 1/b₂ > 1/b₁."""
        (a1, b1), (a2, b2) = self.lower, self.upper
        # Lines that are parallel, or meet on an axis, must not be told apart by rounding.
        noise = 4 * self.lower.noise(float(np.abs(self.x).max()))
        narrows = (b1 - b2) * float(np.ptp(self.x)) > noise
        # The slopes have one sign, so the fourth is the third.
        return a2 - a1 > noise, a1 / b1 - a2 / b2 > noise / abs(b1), narrows, narrows

    @cached_property
    def coverage(self) -> float:
        """The share of the readings that lie in the corridor of all the others."""
        return held_when_left_out(self.x, self.y) / len(self.x)

    def warnings(self, alpha: float = 0.05) -> list[str]:
        """What speaks against this corridor, for results at 1 − α."""
        found = self._low_coverage(alpha)
        if gain := curvature(self.x, self.y):
            times = f"{gain:.1f} times" if gain < 1000 else "far"
            found.append(
                f"{self.name}: the points are curved, and a straight corridor fits them poorly: they scatter {times} "
                "less about a curve. Calibrate a shorter range, or straighten the readings first."
            )
        low, high = self.direct(self.x.min() / 2 + self.x.max() / 2)
        if high - low >= min(abs(self.lower.b), abs(self.upper.b)) * np.ptp(self.x):
            found.append(f"{self.name}: nearly flat: the readings scatter by more than they change over the range.")
        return found

    def direct(self, x: Any) -> tuple[Any, Any]:
        """The lowest and the highest reading to expect at x."""
        x = numbers(x, "x")
        low, high = self.lower.at(x), self.upper.at(x)
        crossed = low - high > self.lower.noise(x) + self.upper.noise(x)
        if np.ndim(x):
            return np.where(crossed, np.nan, low), np.where(crossed, np.nan, high)
        if crossed:
            raise BadValue(f"x = {x:g} lies beyond where the corridor's lines cross")
        return low, high

    def enclosure(self, low: Any, high: Any = None) -> tuple[Any, Any]:
        """Every x that could have given a reading, or any reading from `low` to `high`. It is rounded outwards."""
        return self._enclosure(*self._checked(low, high))

    def levin(self, low: Any, high: Any = None) -> Levin:
        """Levin's solution (11). It is improper for a reading that is narrower than the corridor."""
        low, high = self._checked(low, high)
        ends = self.lower.solve(low), self.upper.solve(high)
        return Levin(*(ends if self.lower.b > 0 else ends[::-1]))

    def measurement(
        self, reading: Any, *, alpha: float = 0.05, name: str | None = None, unit: str | None = None
    ) -> Measurement:
        """The quantity behind a reading, with the enclosure as its systematic bound.

        A reading with an error of its own is given as a Measurement: its bound widens the enclosure, and its random
        part is divided by the lesser slope. The result warns if the corridor's coverage is under 1 − `alpha`.
        """
        raw = reading if isinstance(reading, Measurement) else Measurement(reading)
        made = self.converted(raw, alpha, name, unit)
        doubts = self.doubts(raw.value - raw.systematic, raw.value + raw.systematic)
        more = f" ({len(doubts):,} readings are in doubt.)" if len(doubts) > 1 else ""
        return made._with(warnings=(*made.warnings, *(text + more for text in list(doubts.values())[:1])))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the calibration as JSON, with its points."""
        lines = {"lower": self.lower._asdict(), "upper": self.upper._asdict()}
        document = {"format": FORMAT, "kind": KIND, **lines, "x": self.x, "y": self.y}
        write_text(Path(path), json.dumps(plain(document), indent=1) + "\n")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        document = read_document(path, KIND, FORMAT)
        try:
            made = cls(document["x"], document["y"], name=Path(path).name)
            for key, line in ("lower", made.lower), ("upper", made.upper):
                stated = Line(*(number(document[key][part], f"{key}.{part}") for part in "ab")).at(made.x)
                if not np.allclose(stated, line.at(made.x), rtol=0, atol=100 * line.noise(made.x).max()):
                    raise BadValue(f"its {key} line is not that of its points")
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise BadValue(f"{path} is damaged or was edited: {cause}. Calibrate again.") from None
        return made

    def converted(self, raw: Measurement, alpha: float, name: str | None, unit: str | None) -> Measurement:
        """`measurement`, with only the warnings that hold whatever the reading."""
        if raw._correlations:
            raise BadValue("correlate the calibrated measurements, not the readings")
        low, high = self.enclosure(raw.value - raw.systematic, raw.value + raw.systematic)
        slope = min(self.lower.b, self.upper.b, key=abs)
        value = low / 2 + high / 2
        # Cuts are fitted less the bound, which has grown, so they are kept as the σ that they gave.
        sigma = raw.fuzzy(alpha).sigma if raw.cuts else raw.sigma
        made = Measurement(
            value,
            systematic=np.maximum(high - value, value - low),
            std=None if raw.std is None else raw.std / abs(slope),
            sigma=None if sigma is None else sigma / abs(slope),
            dof=raw.dof,
            distribution=raw.distribution,
            independent=raw.independent,
            name=name or raw.name,
            unit=unit,
            description=raw.description,
        )._with(
            _key=f"{raw._key} through {(*self.lower, *self.upper)}",  # One reading, converted twice, is one input.
            warnings=(*raw.warnings, *self._low_coverage(alpha)),
            _packing=raw._packing,
            _readings=None if raw._readings is None else raw._readings / slope,
        )
        return with_random_parts_of(raw, made, 1 / abs(slope))

    def _low_coverage(self, alpha: float) -> list[str]:
        if self.coverage >= 1 - settings(alpha=alpha).alpha - ROUNDING:
            return []
        return [
            f"{self.name}: the corridor's leave-one-out coverage is {100 * self.coverage:.3g} %, under "
            f"{100 * (1 - alpha):g} %. Calibrate with more readings."
        ]

    def doubts(self, low: Any, high: Any) -> dict[int, str]:
        """A text for each reading that has no inverse or lies outside the calibrated range, by its position."""
        low, high, first, last = np.ravel(low), np.ravel(high), self.y.min(), self.y.max()
        crossed = self._crossed(low) | self._crossed(high)
        return {
            at: f"{self.name}: {_beyond_crossing(low[at], high[at])}."
            if crossed[at]
            else f"{self.name}: {_shown(low[at], high[at])} is outside the calibrated range, {first:.9g} to {last:.9g}."
            for at in np.flatnonzero(crossed | (low < first) | (high > last)).tolist()
        }

    def _checked(self, low: Any, high: Any) -> tuple[Any, Any]:
        low = numbers(low, "a reading")
        high = low if high is None else numbers(high, "a reading")
        if np.any(low > high):
            raise BadValue("an interval of readings runs from low to high")
        with np.errstate(all="ignore"):
            finite = np.isfinite(self._enclosure(low, high)).all(axis=0)
            crossed = self._crossed(low) | self._crossed(high)
        if np.ndim(crossed):
            return np.where(finite & ~crossed, low, np.nan), np.where(finite & ~crossed, high, np.nan)
        if not finite:
            raise BadValue(f"{_shown(low, high)} does not give a finite x")
        if crossed:
            raise BadValue(f"{_beyond_crossing(low, high)}. Calibrate over a range that includes it")
        return low, high

    def _enclosure(self, low: Any, high: Any) -> tuple[Any, Any]:
        ends = (
            self.upper.solve(low - ROUNDING * (abs(low) + abs(self.upper.a))),
            self.lower.solve(high + ROUNDING * (abs(high) + abs(self.lower.a))),
        )
        return ends if self.lower.b > 0 else ends[::-1]

    def _crossed(self, reading: Any) -> Any:
        low, high = self._enclosure(reading, reading)
        return low > high

    def __reduce__(self) -> tuple[Any, ...]:
        from ..storage.pickles import reduced

        return reduced(self)

    def __repr__(self) -> str:
        (a1, b1), (a2, b2) = self.lower, self.upper
        return f"<Calibration of {len(self.x):,} readings: {a1:.6g} {b1:+.6g}·x <= y <= {a2:.6g} {b2:+.6g}·x>"


def _shown(low: float, high: float) -> str:
    return f"the reading {low:.9g} to {high:.9g}" if low < high else f"the reading {low:.9g}"


def _beyond_crossing(low: float, high: float) -> str:
    return f"{_shown(low, high)} lies beyond where the corridor's lines cross, so it has no inverse"


def _points(x: Any, y: Any) -> tuple[Floats, Floats]:
    x, y = numbers(x, "x"), numbers(y, "y")
    if np.ndim(x) != 1 or np.ndim(y) not in (1, 2) or len(y) != len(x):
        raise BadValue(f"y needs a reading, or a row of repeats, for each x: shapes {np.shape(x)} and {np.shape(y)}")
    x, y = numbers(np.repeat(x, y.shape[1] if y.ndim == 2 else 1), "x"), y.ravel()
    for name, values in ("x", x), ("y", y):
        if not np.isfinite(values).all():
            raise BadValue(f"every {name} must be a finite number, but one is {values[~np.isfinite(values)][0]}")
        if np.any((values != 0) & ((abs(values) < _SIZES[0]) | (abs(values) > _SIZES[1]))):
            raise BadValue(f"every {name} must be 0, or between {_SIZES[0]:g} and {_SIZES[1]:g} in size")
    if len(np.unique(x)) < 2:
        raise BadValue("a calibration needs at least two distinct reference values x")
    return x, y
