"""The search for both ends of one output's cut. It works as hard as the model proves to need.

    every model                                  a survey of the region, and a climb from the tangent plane's top
    a slope may change its sign                  a climb from the best top of the second-order polynomial, or parabola
    an open decision, or it does not fit         a wide survey, secants, more climbs, and a scan of each axis
    those gained, or the end has a slope left    climbs by secants, evolution, and a close scan

All of it is seeded and limited by counts, so a result repeats.
"""

import functools
import math

import numpy as np

from ..method.derivatives import Derivatives, Floats
from ..method.matrices import SMALL, finite
from . import explore
from .climb import climb
from .record import WAYS, Record, heights

_SURVEY = 16
_WIDE_SURVEY = 256
_POINTS_ON_A_LINE = 48
_STARTS = 6
_PARABOLA_STEPS = 8
_KRYLOV_STEPS = 20
_MOST_SECANTS = 2_000  # Coordinates.
_SECANT_STEPS = (0.3, 0.1, 0.02, 1e-3)
_MANY = 64  # Coordinates. Among more, places that are drawn at random are all alike, and far from any top.

# Shares of the cut's width.
_NEGLIGIBLE = 1e-5
_ALWAYS_FITS = 1e-3
_NEVER_FITS = 0.1
_POLE = 1e3  # An end's distance from the wide survey's values, over their spread.


class Search:
    """`derivatives` are those at the middle of the region."""

    def __init__(self, record: Record, derivatives: Derivatives, gradient: Floats, is_undecided: bool) -> None:
        self.record, self.space, self.derivatives = record, record.space, derivatives
        self.slopes = self.space.slopes(gradient)
        self.is_undecided = is_undecided
        self.chance = np.random.default_rng(0)
        self.places, self.values = np.zeros((0, self.space.size)), np.zeros(0)  # All that were surveyed.
        self.is_simple = True  # The model is near to a parabola, and no slope changes its sign.
        self.poles: list[int] = []  # The ways in which the model seems to have no limit.

    def run(self) -> None:
        record, space = self.record, self.space
        if not space.size:
            return
        self._survey(space.sample(self.chance, _SURVEY))
        record.spread = record.width
        for way in WAYS:
            # What has no slope starts off the middle, where it may have one.
            climb(record, way, space.farthest(way * self.slopes, self.places[1]))
        fits = self._fits_parabola()
        if not self._keeps_its_signs():
            self.is_simple = False
            self._climb_from_parabola()
        if fits and not self.is_undecided and record.failed is None and all(map(self._is_level, WAYS)):
            return
        self.is_simple = False
        before = {way: record.best[way].height for way in WAYS}
        self._search_widely()
        for way in WAYS:
            has_gained = record.best[way].height - before[way] > _NEGLIGIBLE * record.scale(way)
            if has_gained or not self._is_level(way) or (self.is_undecided and not fits):
                self._search_without_slopes(way)
        self.poles = [way for way in WAYS if self._is_pole(way)]

    def _survey(self, places: Floats) -> None:
        self.places = np.concatenate([self.places, places])
        self.values = np.concatenate([self.values, self.record.values(places)])

    # What kind of model it is

    def _fits_parabola(self) -> bool:
        """Whether the survey's values depart from the second-order polynomial by little, beside its last term."""
        second = (self.places * self._hessian_times(self.places)).sum(axis=1) / 2
        departure = np.max(abs(self.values - self.record.middle_value - self.places @ self.slopes - second))
        width = self.record.width
        return bool(departure <= min(_ALWAYS_FITS * width + np.max(abs(second)) / 2, _NEVER_FITS * width))

    def _keeps_its_signs(self) -> bool:
        """Whether the curvature changes the slopes so little, within the region, that there is only one top."""
        space, negligible = self.space, _NEGLIGIBLE * self.record.width
        changes = self.derivatives.curvature_bound(self.record.output, space.reach)
        changes = np.where(space.reach > 0, changes, 0.0) @ abs(space.basis)
        may_turn = ~(changes[space.box] <= abs(self.slopes[space.box]) / 2)
        change, slope = (math.hypot(*each[space.ball].tolist()) for each in (changes, self.slopes))
        return bool(changes[space.box][may_turn].sum() <= negligible and change <= slope / 2 + negligible)

    def _is_level(self, way: int) -> bool:
        """Whether the end is one at which a climb has found no slope left."""
        return self.record.best[way].height - self.record.level[way] <= _NEGLIGIBLE * self.record.scale(way)

    def _is_pole(self, way: int) -> bool:
        surveyed = way * self.values[np.isfinite(self.values)]
        if self._is_level(way) or not surveyed.size:
            return False
        low, high = np.quantile(surveyed, [0.02, 0.98])
        return bool(0 < _POLE * (high - low) < self.record.best[way].height - high)

    def _hessian_times(self, directions: Floats) -> Floats:
        product = self.derivatives.hessian_times(
            self.record.output, np.ascontiguousarray(self.space.moves(directions).T)
        )
        return self.space.slopes(product.T)

    # Where else to look

    def _climb_from_parabola(self) -> None:
        """The parabola's tops are found from many starts at once, and with no run. The model then judges them."""
        space = self.space
        curved = [space.farthest(side * each, self.places[1]) for each in self._most_curved() for side in (1, -1)]
        starts = np.vstack([self.places[:_SURVEY:2], *curved])
        places, ways = np.concatenate([starts, starts]), np.repeat(WAYS, len(starts))[:, None]
        slopes = ways * (self.slopes + self._hessian_times(places))
        for _ in range(_PARABOLA_STEPS):
            moves = space.farthest(slopes, places) - places
            changes = ways * self._hessian_times(moves)
            rise, curvature = ((each * moves).sum(axis=1, keepdims=True) for each in (slopes, changes))
            if not rise.max() > _ALWAYS_FITS * self.record.spread:
                break
            shares = np.where(rise + curvature < 0, np.clip(rise / -curvature, 0, 1), 1.0)
            places, slopes = places + shares * moves, slopes + shares * changes
        self._survey(places[np.isfinite(places).all(axis=1)])
        for way in WAYS:
            self.climb_from_end(way)

    def _most_curved(self) -> Floats:
        """The eigenvectors of the Hessian's least and greatest eigenvalues."""
        size = self.space.size
        if size <= SMALL:
            basis = np.eye(size)
        else:  # A Krylov space nearly holds them.
            blocks = [self.chance.standard_normal((2, size))]
            for _ in range(_KRYLOV_STEPS):
                blocks.append(np.linalg.qr(finite(self._hessian_times(blocks[-1])).T)[0].T)
            basis = np.linalg.qr(np.concatenate(blocks).T)[0].T
        directions = np.linalg.eigh(finite(self._hessian_times(basis) @ basis.T))[1]
        return np.asarray(directions[:, [0, -1]].T @ basis)

    def _climb_from_survey(self, first: int) -> None:
        count = _STARTS if self.space.size <= _MANY else 2
        for way in WAYS:
            surveyed = heights(way, self.values[first:])
            for at in np.argsort(-surveyed, kind="stable")[:count].tolist():
                climb(self.record, way, self.places[first + at], float(surveyed[at]))

    def _search_widely(self) -> None:
        record, space, first = self.record, self.space, len(self.values)
        self._survey(space.sample(self.chance, _WIDE_SURVEY if space.size <= _MOST_SECANTS else 4 * _SURVEY))
        for margin in record.function.margins:
            ends = [space.farthest(side * space.slopes(margin), space.middle) for side in (1, -1)]
            self._survey(np.linspace(ends[0], ends[1], _POINTS_ON_A_LINE))
        directions = [space.slopes(1 / np.where(space.reach > 0, space.reach, 1.0))]  # All inputs up together.
        if space.size <= _MOST_SECANTS:
            directions.append(explore.secants(record, space.middle, 1.0))
        self._survey(np.array([space.farthest(side * each, space.middle) for each in directions for side in (1, -1)]))
        self._climb_from_survey(first)
        for way in WAYS:
            explore.scan(record, way, self.chance)
            self.climb_from_end(way)

    def _search_without_slopes(self, way: int) -> None:
        record, size = self.record, self.space.size
        for step in _SECANT_STEPS if size <= _MOST_SECANTS else ():
            height, place, _ = record.best[way]
            secants = functools.partial(explore.secants, record, step=step)
            level = record.level[way]  # Secants are no evidence of a top.
            climb(record, way, place, height, secants, most_steps=max(1, min(6, 400 // size)))
            record.level[way] = level
        if is_small := size <= _MANY:
            self._survey(self.space.sample(self.chance, 2 * _WIDE_SURVEY))
            explore.evolve(record, way, self.chance, self.places, heights(way, self.values))
        self.climb_from_end(way)
        explore.scan(record, way, self.chance, closely=is_small and not self._is_level(way))
        self.climb_from_end(way)

    def climb_from_end(self, way: int) -> None:
        if not self._is_level(way):
            height, place, _ = self.record.best[way]
            climb(self.record, way, place, height)
