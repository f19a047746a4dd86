"""The probe of one call: run the original function around the point, and see whether the derivatives describe it."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from random import Random
from typing import TYPE_CHECKING, Any

import numpy as np

from ..derivatives import Floats, Indices
from ..matrices import dense, finite
from . import NEGLIGIBLE, Grounds, Rerun, exceeds_bound, is_absurd, may_hide_pole, misses_slope, points, rounding_error
from .correlated import TOO_WIDE, following, is_wide_by_correlation
from .silence import without_prints

if TYPE_CHECKING:
    from ..evaluation import Evaluation

_BLOCK = 2**18  # numbers that are judged at once
_MOST_CAUSES = 3
_MOST_POLE_SEARCHES = 4
_ZOOMS = 4
_POINTS_IN_A_ZOOM = 12
_SAME_VALUE = 1e-6  # of the half-width
_SOLVER_NOISE = 1e-6  # of the value
_FLAT = 1e-9  # A half-width below this share of a solver's result is the noise of a slope of 0.
_DISTRUST = "Do not trust this interval."
_UNKNOWN_CAUSE = (
    "The model has a jump or strong curvature within the inputs' errors, or its code's derivative is not the "
    "function's."
)


def probe(evaluation: "Evaluation", rerun: Rerun, grounds: Grounds) -> dict[int, list[str]]:
    """The warning of each output that has one."""
    if not evaluation.inputs.half_width.any():
        return {}
    with np.errstate(all="ignore"), without_prints():
        found = _Probe(evaluation, rerun, grounds).warnings()
        if found and evaluation.inputs.correlation is not None:
            # Correlated inputs cannot reach all those points, so a finding counts only if it shows where they can.
            reachable = _Probe(evaluation, rerun, grounds, follows_correlation=True).warnings()
            found = {output: text for output, text in reachable.items() if output in found}
        return {output: [text] for output, text in found.items()}


class _Probe:
    """Moves are rows with a number for each input, and changes are rows with a number for each output."""

    def __init__(
        self, evaluation: "Evaluation", rerun: Rerun, grounds: Grounds, follows_correlation: bool = False
    ) -> None:
        self.follows_correlation = follows_correlation
        self.evaluation, self.rerun, self.grounds = evaluation, rerun, grounds
        self.inputs, self.values, self.half_width = evaluation.inputs, evaluation.values, evaluation.half_width
        self.widths = self.inputs.half_width
        self.uncertain = np.flatnonzero(self.widths)
        self.rounding = rounding_error(self.values, evaluation.c @ finite(np.abs(self.inputs.value)))
        self.slack = getattr(evaluation.derivatives, "slack", None)  # See chain.by_first_inputs.
        self.found: dict[int, str] = {}
        self.unwarned = np.isfinite(self.values)
        self.largest = np.full(len(self.values), np.nan)  # of each output's changes
        self._steep: list[tuple[Floats, int]] = []  # the moves along which an output may have a pole
        self._failures: dict[int, str] = {}  # by the hash of a move
        self._causes: dict[int, str] = {}  # likewise

    def warnings(self) -> dict[int, str]:
        self._check_the_point()
        if not self.unwarned.any():
            return self.found
        judged = self.unwarned.copy()
        for moves in self._blocks(points.along_axes(self._axes(), self.inputs.n)):
            changes = self._check_bound(moves)
            self._check_slopes(moves, changes)
            self._note_poles(moves, changes)
        outputs = self._sample_of_outputs()
        self._check_steepest(outputs)
        for moves in self._blocks(self._other_points()):
            self._check_bound(moves)
        self._check_size(judged, outputs)
        for move, output in self._steep[:_MOST_POLE_SEARCHES]:
            self._look_for_pole(move, output)
        self._run(np.zeros((1, self.inputs.n)))  # so that whatever the model leaves behind is of the measured point
        return self.found

    # Where to look

    @cached_property
    def _deciding(self) -> list[Indices]:
        return self.grounds.deciding_inputs() if self.grounds.is_undecided else []

    def _axes(self) -> Indices:
        if len(self.uncertain) <= points.MOST_AXES:
            return self.uncertain
        return points.sample_of_axes(self.uncertain, self.evaluation.c.sum(axis=0) * self.widths, self._deciding)

    def _sample_of_outputs(self) -> list[int]:
        count = len(self.values)
        if count <= points.MOST_OUTPUT_CORNERS:
            return list(range(count))
        return Random(0).sample(range(count), points.MOST_OUTPUT_CORNERS)

    def _steepest_on_ellipsoid(self, outputs: list[int]) -> Iterator[Floats]:
        for output in outputs if self.follows_correlation else ():
            terms = dense(self.evaluation.g[[output]])[0] * self.inputs.sigma
            largest = abs(terms[np.r_[self.inputs.pairs[:2]]]).max()
            if largest:
                yield from (np.clip(way * terms / largest, -1, 1) for way in (1, -1))

    def _other_points(self) -> Iterator[Floats]:
        deciding = np.unique(np.concatenate([self.uncertain[:0], *self._deciding]))
        yield from points.beyond_axes(self.inputs.n, len(self.uncertain), deciding)
        if len(deciding) > points.MOST_INPUTS_FOR_ALL_CORNERS:
            for direction in self.grounds.directions():
                yield from (np.sign(direction), -np.sign(direction))

    def _blocks(self, moves: Iterable[Floats]) -> Iterator[Floats]:
        """The moves in the inputs' own units, an even number at a time, so that opposite ones stay together."""
        size = 2 * max(1, _BLOCK // max(self.inputs.n, len(self.values)))
        remaining = iter(moves)
        while block := list(itertools.islice(remaining, size)):
            yield following(self.inputs, np.array(block)) if self.follows_correlation else np.array(block) * self.widths

    def _run(self, moves: Floats) -> Floats:
        outputs = np.full((len(moves), len(self.values)), np.nan)
        for at, move in enumerate(moves):
            try:
                moved = self.rerun(move)
            except (Exception, SystemExit) as error:
                self._failures[hash(move.tobytes())] = f"{type(error).__name__}: {error}"
                continue
            if len(moved) == len(self.values):
                outputs[at] = moved
            else:
                self._failures[hash(move.tobytes())] = "it returns other outputs, or complex ones"
        return outputs

    # The tests

    def _check_the_point(self) -> None:
        """The original must give the result's own value, whatever stood in for its functions in a traced run."""
        still = np.zeros((1, self.inputs.n))
        again = self._run(still)[0]
        share = NEGLIGIBLE if self.grounds.has_solver else _SAME_VALUE
        differs = self.unwarned & ~(abs(again - self.values) <= self.rounding + share * self.half_width)
        if not differs.any():
            return
        repeats = self._run(still)[0] == again
        for output in np.flatnonzero(differs).tolist():
            gives = f"gives {again[output]:.12g}, not {self.values[output]:.12g}"
            if not np.isfinite(again[output]):
                gives = f"fails ({self._failure(still[0], again[output])})"
            if self.grounds.is_traced and repeats[output]:
                cause = "Its traced run differs from the original: a call is traced wrongly, or the model has state."
            else:
                cause = "It has state or chance in it. Pass such numbers in as arguments."
            self._warn(output, f"{self.evaluation.where}: run again with the same inputs, the model {gives}. {cause}")

    def _check_bound(self, moves: Floats) -> Floats:
        changes = self._run(moves) - self.values
        sizes = abs(changes)
        self.largest = np.fmax(self.largest, np.fmax.reduce(np.where(sizes < np.inf, sizes, np.nan)))
        extents = np.where(moves != 0, self.widths, 0.0)
        bounds, slack = _times(self.evaluation.c, extents), self._slack(extents)
        if self.follows_correlation:  # Terms that cancel must leave no room for a jump.
            foretold = abs(_times(self.evaluation.g, moves)) + _times(self.evaluation.e, extents)
            bounds = np.minimum(bounds, np.maximum(foretold, self.half_width))
        if not (self.unwarned & exceeds_bound(changes, bounds, self.half_width, self.rounding + slack)).any():
            return changes
        lenient = self.grounds.is_lenient()
        for at, output in self._findings(
            lambda noise: exceeds_bound(changes, bounds, self.half_width, noise + slack, lenient)
        ):
            if np.isfinite(changes[at, output]):
                seen = f"the result changes by {sizes[at, output]:.3g}, but the bound allows {bounds[at, output]:.3g}."
                self._warn(output, self._explained(moves[at], seen))
            else:
                seen = f"the model fails ({self._failure(moves[at], changes[at, output])})."
                domain = "The inputs' errors reach outside the model's domain."
                self._warn(output, self._explained(moves[at], f"{seen} {domain}", otherwise=""))
        return changes

    def _check_slopes(self, moves: Floats, changes: Floats, scale: Floats | None = None) -> None:
        """The moves come in opposite pairs. What is negligible is a share of `scale`, or else of the half-width."""
        ups, (up, down, linear, curvature) = moves[::2], self._along_pairs(moves, changes)
        size = self.half_width if scale is None else scale
        for at, output in self._findings(lambda noise: misses_slope(up, down, linear, curvature, size, noise)):
            seen = (
                f"the result changes by {up[at, output]:+z.3g}, and the other way by {down[at, output]:+z.3g}, "
                f"but its slope foretells {linear[at, output]:+z.3g} and {-linear[at, output]:+z.3g}."
            )
            self._warn(output, self._explained(ups[at], seen))

    def _along_pairs(self, moves: Floats, changes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The changes one way and the other, and the terms of first and second order."""
        ups = moves[::2]
        curvature = _times(self.evaluation.e, abs(ups)) + self._slack(abs(ups))
        return changes[::2], changes[1::2], _times(self.evaluation.g, ups), curvature

    def _note_poles(self, moves: Floats, changes: Floats) -> None:
        steep = self.unwarned & may_hide_pole(*self._along_pairs(moves, changes), self.half_width, self.rounding)
        self._steep += [(moves[2 * at], output) for at, output in np.argwhere(steep)[:_MOST_POLE_SEARCHES].tolist()]

    def _look_for_pole(self, move: Floats, output: int) -> None:
        """Close in on the largest change between the opposite moves."""
        low, high = -1.0, 1.0
        for _ in range(_ZOOMS):
            if not self.unwarned[output]:
                return
            shares = np.linspace(low, high, _POINTS_IN_A_ZOOM + 2)
            largest = np.argmax([abs(self._check_bound(share * move[None])[0, output]) for share in shares[1:-1]])
            low, high = shares[largest], shares[largest + 2]

    def _check_steepest(self, outputs: list[int]) -> None:
        if len(self.uncertain) == 1:
            return
        gradients = (dense(self.evaluation.g[[output]])[0] for output in outputs)
        corners = (corner for gradient in gradients for corner in points.steepest(gradient))
        for moves in self._blocks(itertools.chain(corners, self._steepest_on_ellipsoid(outputs))):
            changes = self._check_bound(moves)
            self._note_poles(moves, changes)
            if self.follows_correlation:  # No move along one axis comes near the ends of the interval.
                self._check_slopes(moves, changes)
            # Among very many inputs each false slope is negligible, but their sum is not.
            if len(self.uncertain) > points.MOST_AXES and (self.grounds.is_undecided or self.grounds.has_solver):
                self._check_slopes(moves, changes, scale=self.evaluation.c @ self.widths)

    def _check_size(self, judged: Any, with_corners: list[int]) -> None:
        """This finding explains any other, so it takes its place."""

        def absurd() -> list[int]:
            noise = self.rounding + self._solver_noise + self._slack(self.widths[None])[0]
            return list(np.flatnonzero(judged & is_absurd(self.half_width, self.largest, noise)).tolist())

        if not (outputs := absurd()):
            return
        # An output may seem to stand still only because no move so far was along its gradient.
        more = [output for output in outputs if output not in with_corners][: points.MOST_OUTPUT_CORNERS]
        self._check_steepest(more)
        for output in absurd():
            if output in with_corners or output in more:
                seen = (
                    f"the half-width is {self.half_width[output]:.3g}, but within the inputs' errors the result moved "
                    f"by at most {self.largest[output]:.3g}."
                )
                if not (
                    self.follows_correlation and is_wide_by_correlation(self.evaluation, output, self.largest[output])
                ):
                    self._warn(output, f"{self._singularity}: {seen}")
                elif self.unwarned[output]:
                    self.found[output], self.unwarned[output] = f"{self.evaluation.where}: {seen} {TOO_WIDE}", False

    def _findings(self, test: Callable[[Any], Any]) -> Iterable[tuple[int, int]]:
        """For each output, the first move that fails a test. The noise is measured only if one seems to."""
        failed = self.unwarned & test(self.rounding + self._solver_noise)
        if failed.any():
            failed &= test(self.rounding + self._solver_noise + self._noise)
        outputs = np.flatnonzero(failed.any(axis=0))
        return zip(failed[:, outputs].argmax(axis=0).tolist(), outputs.tolist(), strict=True)

    # What the tests allow for

    def _slack(self, extents: Floats) -> Floats:
        return np.zeros((1, 1)) if self.slack is None else _times(self.slack, extents)

    @property
    def _solver_noise(self) -> Any:
        """Where no input moves a solver's result, a share of the half-width would leave no room for its tolerance."""
        if not self.grounds.has_solver or self.grounds.is_undecided:
            return 0.0
        noise = np.where(self.half_width <= _FLAT * abs(self.values), _SOLVER_NOISE * abs(self.values), 0.0)
        # A result that is 0 wherever we look, such as an odd function's integral, has no size to take a share of.
        return np.where((self.values == 0) & (self.largest == 0), self.half_width, noise)

    @cached_property
    def _noise(self) -> Floats:
        """The rounding error of a model that cancels large terms, seen in moves too small for curvature to show."""
        noise = self._scatter(1e-5 * self.widths)
        if not (self.grounds.is_undecided or self.grounds.has_solver):
            return noise
        # Fine steps look like noise too. So it counts only if it is negligible, or shows in the inputs' last digits.
        most = NEGLIGIBLE * self.half_width
        if self.grounds.has_solver:
            most = np.maximum(most, _SOLVER_NOISE * abs(self.values))
        last_digits = np.minimum(1e-14 * (abs(self.inputs.value) + self.widths), 1e-5 * self.widths)
        return np.asarray(np.maximum(np.minimum(noise, most), self._scatter(last_digits)))

    def _scatter(self, sizes: Floats) -> Floats:
        """It is taken a little way off, so that a jump at the point itself cannot pass for noise."""
        chance = np.random.default_rng(0)
        start = 1e-3 * self.widths * chance.uniform(0.5, 1, self.inputs.n)
        steps = (sizes * chance.uniform(-1, 1, self.inputs.n) for _ in range(12))
        residuals = [self._run((start + step)[None])[0] - self.values - self.evaluation.g @ step for step in steps]
        return 4 * finite(np.ptp(residuals, axis=0))

    # The warnings

    def _warn(self, output: int, text: str) -> None:
        self.found[output], self.unwarned[output] = f"{text} {_DISTRUST}", False

    def _failure(self, move: Floats, outcome: float) -> str:
        return self._failures.get(hash(move.tobytes()), f"it gives {outcome}")

    def _explained(self, move: Floats, seen: str, otherwise: str = _UNKNOWN_CAUSE) -> str:
        key = hash(move.tobytes())
        if key not in self._causes:
            self._causes[key] = "; ".join(self.grounds.causes(move)[:_MOST_CAUSES])
        if causes := self._causes[key]:
            return f"{causes}: {self._described(move)}, {seen}"
        return f"{self.evaluation.where}: {self._described(move)}, {seen} {otherwise}".rstrip()

    def _described(self, move: Floats) -> str:
        moved, name = np.flatnonzero(move), self.inputs.name
        shown, rest = moved[:6].tolist(), ", ..." if len(moved) > 6 else ""
        if len(moved) > 1 and np.array_equal(abs(move), self.widths):
            ways = ", ".join(f"{name(axis)} {'up' if move[axis] > 0 else 'down'}" for axis in shown)
            return f"with all inputs moved by their errors ({ways}{rest})"
        return "with " + ", ".join(f"{name(axis)} moved by {move[axis]:+.3g}" for axis in shown) + rest

    @cached_property
    def _singularity(self) -> str:
        if found := self.grounds.singularity() or "; ".join(self.grounds.causes(self.widths)[:_MOST_CAUSES]):
            return found
        return f"{self.evaluation.where}: the derivatives are rounding noise, or the point is singular"


def _times(matrix: Any, rows: Floats) -> Floats:
    """The matrix, which may be sparse, times each row."""
    return np.asarray(matrix @ rows.T).T
