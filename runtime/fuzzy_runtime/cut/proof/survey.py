"""What runs on intervals tell of one part of the region."""

import math
from functools import cached_property

import numpy as np

from ...method.derivatives import Floats
from .arithmetic.intervals import Interval
from .forms import Spread
from .parts import Part, Space
from .running.model import Derivatives, Model, Run

_FINEST = 2.0**-44  # The share of its whole range at which a coordinate is split no more.
_OVERHEAD = 500  # The bookkeeping for a part, in operations on intervals.


class Survey:
    """It can be made only of a part on which the model cannot fail."""

    def __init__(self, model: Model, space: Space, part: Part) -> None:
        self.model, self.space, self.part = model, space, part
        model.work.done += _OVERHEAD
        self.box = space.inputs(part)
        self.runs = model.explore(self.box, order=2)
        self.undecided = 0
        for run in self.runs:
            self.undecided |= run.path.undecided
        self.free = np.flatnonzero(part.width > 0)
        # An input that does not move within the part needs no derivatives.
        self._moving = np.flatnonzero(space.matrix[:, self.free].any(axis=1))
        self._matrix = space.matrix[np.ix_(self._moving, self.free)]
        self._smooth: dict[int, Run | None] = {}

    def smooth(self, run: Run) -> Run | None:
        """The run's formulas over the whole part, if they have no jump there."""
        if id(run) not in self._smooth:
            whole = self.model.follow(self.box, 2, run.path) if run.path.forks else run
            self._smooth[id(run)] = None if whole is None or whole.path.has_jump else whole
        return self._smooth[id(run)]

    def box_at(self, u: Floats) -> list[Interval]:
        return [x.within(whole.low, whole.high) for x, whole in zip(self.space.inputs_at(u), self.box, strict=True)]

    def slopes(self, run: Run, sign: int) -> Spread:
        """Of sign·f, by the free coordinates. One that has no bound spoils only those that move its input."""
        by_inputs = _spread(run.derivatives, [(i,) for i in self._moving.tolist()], sign)
        unknown = ~np.isfinite(by_inputs.radius)
        slopes = Spread(*(np.where(unknown, 0.0, each) for each in by_inputs)).times(self._matrix)
        return Spread(slopes.middle, np.where(self._matrix[unknown].any(axis=0), math.inf, slopes.radius))

    def hessian(self, run: Run, sign: int) -> Spread:
        moving = self._moving.tolist()
        flat = _spread(run.derivatives, [(min(i, j), max(i, j)) for i in moving for j in moving], sign)
        square = Spread(*(each.reshape(len(moving), -1) for each in flat))
        return square.times(self._matrix).transposed().times(self._matrix)

    @cached_property
    def deciding(self) -> Floats:
        """Whether each free coordinate moves an input that an undecided decision depends on."""
        return np.asarray(self.space.matrix[_bits(self.undecided, self.space.n)][:, self.free].any(axis=0))


def _spread(derivatives: Derivatives, wanted: list[tuple[int, ...]], sign: int) -> Spread:
    zero = Interval(0.0, 0.0)
    found = [derivatives.get(by, zero) for by in wanted]
    ends = np.array([(math.nan, math.nan) if each is None else (each.low, each.high) for each in found]).reshape(-1, 2)
    middle, radius = Spread.between(ends[:, 0], ends[:, 1])
    return Spread(sign * middle, radius)


def _bits(inputs: int, n: int) -> list[int]:
    return [at for at in range(n) if inputs >> at & 1]


def shares(space: Space, part: Part, inputs: int) -> Floats:
    """How far each coordinate moves any of these inputs in the part, as a share of that input's whole range."""
    moves = np.abs(space.matrix[_bits(inputs, space.n)])
    whole = moves @ space.whole.width
    found = (moves * part.width / np.where(whole > 0, whole, 1.0)[:, None]).max(axis=0, initial=0.0)
    return np.where(found > _FINEST, found, 0.0)
