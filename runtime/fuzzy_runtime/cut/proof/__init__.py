"""Proving an enclosure of a model's range, by running its expanded code on intervals. See docs/proof.md."""

import numpy as np

from ...method.matrices import dense
from ...method.probe.silence import without_prints
from ..region import Region
from .arithmetic.intervals import Interval, Obstacle
from .claim import Attained, Input, Output, Proof
from .ends import End
from .parts import Part, Space
from .running.model import Model
from .running.path import Work
from .survey import Survey, shares

__all__ = ["Attained", "Input", "Output", "Proof", "prove"]

MOST_WORK = 600_000  # Operations on intervals.
_MOST_INPUTS = 200
# The gap that is left at each end, as a share of the attained width: at first, and once this much work is done.
_FINE_GAP, _COARSE_GAP, _LITTLE_WORK = 2e-4, 4e-3, 12_000
_USELESS = 3  # An enclosure that is this many times the attained width says nothing of the cut,
_NEGLIGIBLE = 1e-6  # unless its width is only this share of the value.
_SPECK = 1e-5  # A part of this share of each range is far smaller than the limit of work lets all parts be.


def prove(output: Output, region: Region, lowest: Attained, highest: Attained, *, most_work: int = MOST_WORK) -> Proof:
    """Enclose all values that the output takes over the region, or say why that cannot be done."""
    with np.errstate(all="ignore"), without_prints():
        try:
            return _Proving(output, region, Work(most_work)).proof(lowest, highest)
        except Obstacle as obstacle:
            return Proof(None, f"{obstacle.place}: {obstacle.what}" if obstacle.place else obstacle.what)
        except RecursionError:
            return Proof(None, "a statement of the model is too long to be run on intervals")


class _Proving:
    def __init__(self, output: Output, region: Region, work: Work) -> None:
        if region.n > _MOST_INPUTS:
            raise Obstacle(f"there are more than {_MOST_INPUTS} inputs")
        is_exact = (region.below == 0) & (region.above == 0) & ~dense(region.factor).any(axis=1)
        self.work = work
        self.model = Model(output, {int(at): float(region.centre[at]) for at in np.flatnonzero(is_exact)}, work)
        self.space = Space(region, list(self.model.names))

    def proof(self, lowest: Attained, highest: Attained) -> Proof:
        surveys = self._cleared()
        witnessed = [self._agreement(each) for each in (lowest, highest)]
        noise = 4 * max(each.high - each.low for each in witnessed)
        ends = low, high = [
            End(self.model, self.space, sign, self.space.coordinates(start.point), start.value)
            for sign, start in ((-1, lowest), (1, highest))
        ]
        while unfinished := self._unfinished(ends, surveys, noise):
            max(unfinished, key=lambda end: end.bound - end.best).refine()
        # A model that keeps something from run to run would now give other values.
        for before, start in zip(witnessed, (lowest, highest), strict=True):
            if repr(self._agreement(start)) != repr(before):
                raise Obstacle("the model gives different results from run to run")
        if self.work.unrepeatable:
            raise self.work.unrepeatable
        least, most = min(-low.bound, lowest.value), max(high.bound, highest.value)
        better = tuple(self.space.point(end.at_best) for end in ends if end.has_improved)
        if most - least > max(_USELESS * (high.best + low.best + noise), _NEGLIGIBLE * max(-least, most)):
            return Proof(
                None, f"within the limit of work, nothing closer than [{least:.6g}, {most:.6g}] was shown", better
            )
        return Proof((least, most), None, better)

    def _unfinished(self, ends: list[End], surveys: list[Survey], noise: float) -> list[End]:
        share = _FINE_GAP if self.work.done < _LITTLE_WORK else _COARSE_GAP
        for end in ends:
            end.tolerance = share * sum(each.best for each in ends) + noise
            for survey in surveys:
                end.add(survey)
        surveys.clear()
        return [] if self.work.is_spent else [end for end in ends if not end.is_finished]

    def _cleared(self) -> list[Survey]:
        """Parts that cover the region, on each of which the model is shown not to fail."""
        cleared, waiting = [], [self.space.whole]
        last: Obstacle | None = None
        while waiting:
            part = waiting.pop()
            try:
                cleared.append(Survey(self.model, self.space, part))
            except Obstacle as obstacle:
                if self.work.unrepeatable:
                    raise
                if self.work.is_spent:
                    cause = last or obstacle
                    cause.what += ", and within the limit of work that could not be ruled out" if last else ""
                    raise cause from None
                if last is None:
                    self._require_hope()
                waiting += self._halves(part, last := obstacle)
        return cleared

    def _require_hope(self) -> None:
        """Stop at once if even specks have an obstacle that their points have not, so that splitting cannot help."""
        whole, found = self.space.whole, []
        for share in (0.382, 0.618):  # Two places that are special to no model.
            u = self.space.towards(whole, whole.low + share * whole.width, whole.width)
            obstacle = self._obstacle_in(Part(u, u + _SPECK * whole.width))
            if obstacle is None or self._obstacle_in(Part(u, u)):
                return
            found.append(obstacle)
        found[0].what += ", even in tiny parts of the errors. That is usual for a loop that runs until it converges"
        raise found[0]

    def _obstacle_in(self, part: Part) -> Obstacle | None:
        try:
            self.model.explore(self.space.inputs(part), order=0)
        except Obstacle as obstacle:
            return obstacle
        return None

    def _halves(self, part: Part, obstacle: Obstacle) -> list[Part]:
        """Split a part so as to remove an obstacle, unless that is hopeless."""
        box = self.space.inputs_at(self.space.towards(part, part.middle, part.middle))
        promise = shares(self.space, part, obstacle.inputs)
        try:
            self.model.explore(box, order=0)
        except Obstacle as certain:
            if not self.work.is_spent:
                certain.inputs |= obstacle.inputs
                raise self._located(certain, box) from None
        if not promise.any():
            raise self._located(obstacle, box)
        return self.space.halves(part, int(promise.argmax()))

    def _located(self, obstacle: Obstacle, box: list[Interval]) -> Obstacle:
        names = self.model.names
        where = [f"{name} = {box[at].middle:.6g}" for at, name in names.items() if obstacle.inputs >> at & 1]
        obstacle.what += f", near {', '.join(where)}" if where else ""
        return obstacle

    def _agreement(self, attained: Attained) -> Interval:
        """The enclosure at a point, which has to hold what the original gave there."""
        u = np.concatenate(attained.point)
        # The original was given these inputs as floats, rounded in its own way.
        sizes = np.abs(self.space.matrix) @ np.abs(u)
        box = [
            x + Interval(-size, size) * 1e-15 for x, size in zip(self.space.inputs_at(u), sizes.tolist(), strict=True)
        ]
        box = [
            x.within(whole.low, whole.high) for x, whole in zip(box, self.space.inputs(self.space.whole), strict=True)
        ]
        with self.work.aside():
            values = [run.value for run in self.model.explore(box, order=0)]
        value = min(values, key=lambda each: max(each.low - attained.value, attained.value - each.high))
        allowed = 1e-12 * abs(attained.value) + (value.high - value.low)  # A library's functions are not exact.
        if not value.low - allowed <= attained.value <= value.high + allowed:
            raise Obstacle(f"the expanded code gives {value.middle:.15g} where the model gave {attained.value:.15g}")
        return value
