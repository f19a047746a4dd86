"""The least and the greatest value that one output has been seen to take."""

import math
from typing import NamedTuple

import numpy as np

from ..method.derivatives import Floats
from .function import Failure, Function
from .space import Space

LOW, HIGH = WAYS = (-1, 1)  # An end is sought as the maximum of way·f, which is called the height.


class Seen(NamedTuple):
    height: float
    place: Floats
    inputs: Floats


class Failed(NamedTuple):
    distance: float  # From the middle.
    inputs: Floats
    text: str


class Record:
    """Every run of the search goes through here, so each end is a value of the original function."""

    def __init__(self, function: Function, space: Space, output: int, value: float) -> None:
        self.function, self.space, self.output = function, space, output
        self.best = {way: Seen(way * value, space.middle, space.region.centre) for way in WAYS}
        self.level = dict.fromkeys(WAYS, -math.inf)  # The greatest height at which no slope was left to climb.
        self.failed: Failed | None = None  # The failure that is nearest to the middle.
        self.middle_value = value
        self.spread = 0.0  # The width after the first survey.

    @property
    def width(self) -> float:
        return self.best[HIGH].height + self.best[LOW].height

    def scale(self, way: int) -> float:
        """What an end's accuracy is measured by. Unlike the width, it does not grow with a pole at the other end."""
        return max(self.spread, self.best[way].height - way * self.middle_value)

    def value(self, place: Floats) -> float:
        """NaN where the model fails."""
        return self._run(place, self.space.inputs(place))

    def values(self, places: Floats) -> Floats:
        return np.array([self._run(*pair) for pair in zip(places, self.space.inputs(places), strict=True)])

    def heights(self, way: int, places: Floats) -> Floats:
        """Minus infinity where the model fails."""
        return heights(way, self.values(places))

    def slopes(self, place: Floats) -> Floats | None:
        """The code's own derivatives by the coordinates, if it has any there."""
        gradient = self.function.gradient(self.space.inputs(place), self.output)
        slopes = None if gradient is None else self.space.slopes(gradient)
        return slopes if slopes is not None and np.isfinite(slopes).all() else None

    def _run(self, place: Floats, inputs: Floats) -> float:
        try:
            value = float(self.function(inputs)[self.output])
            if not math.isfinite(value):
                raise Failure(f"{self.function.stages[-1].call.where}: the model gives no finite real number")
        except Failure as failure:
            distance = float(place @ place)
            if self.failed is None or distance < self.failed.distance:
                self.failed = Failed(distance, inputs.copy(), str(failure))
            return math.nan
        for way in WAYS:
            if way * value > self.best[way].height:
                self.best[way] = Seen(way * value, place.copy(), inputs.copy())
        return value


def heights(way: int, values: Floats) -> Floats:
    return np.where(np.isnan(values), -math.inf, way * values)
