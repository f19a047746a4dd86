"""What a sample of the output shows: its figures (JCGM 101, 7.6 and 7.7), their stability (7.9), and clause 8."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...method.derivatives import Floats
from ...method.settings import student
from ...result import Result
from ...rounding.forms import numerical_tolerance

FEWEST_TRIALS = 100
_SURELY = 4.5  # Standard deviations of sampling error. Chance alone goes beyond that once in 150,000 times.

Interval = tuple[float, float]


@dataclass(frozen=True)
class MonteCarlo:
    """The distribution of one output, from trials of the original function."""

    trials: int
    """How many were made."""
    failed: int
    """Those in which the model raised an error, or gave no finite number. The figures leave them out."""
    mean: float | None
    """None if a Student input has ν ≤ 1."""
    std: float | None
    """The standard uncertainty. None if a Student input has ν ≤ 2, and so no variance."""
    symmetric: Interval
    """The interval that leaves α/2 on each side."""
    shortest: Interval
    """The shortest interval that covers 1 − α."""
    gum_interval: Interval
    """The GUM's interval for the same probability, which clause 8 compares with `symmetric`."""
    tolerance: float
    """Clause 8's δ: half a unit in the second digit of u."""
    gum_passes: bool | None
    """Whether the ends agree within δ. None where sampling error leaves that open."""
    fuzzy_coverage: float
    """The share of the sample that lies in the fuzzy interval."""
    converged: bool
    """Whether the mean, u and the ends are stable to two digits of u (7.9)."""
    seed: int
    """The same seed gives the same figures."""
    notes: tuple[str, ...]
    """In sentences: that it has not converged, that trials failed, why there is no u."""
    instability: float = field(repr=False)
    """Twice the largest standard deviation of those figures, over their tolerance."""
    sample: Any = field(repr=False, compare=False)
    """The output's values, sorted."""

    def __reduce__(self) -> tuple[Any, ...]:
        from ...storage.pickles import reduced

        return reduced(self)


def summarised(values: Floats, result: Result, least_dof: float, seed: int, is_approximate: bool) -> MonteCarlo | None:
    """`least_dof` is that of the Student inputs. None where there are too few numbers for an interval."""
    drawn, alpha, value = values[np.isfinite(values)], result.alpha, float(result.value)
    sample, count = np.sort(drawn), len(drawn)
    low, span = _symmetric_places(count, alpha)
    if count < FEWEST_TRIALS / 2 or low < 0 or not math.isfinite(value):
        return None
    narrowest = _narrowest(sample[span:] - sample[: count - span])
    symmetric, shortest = ((float(sample[at]), float(sample[at + span])) for at in (low, narrowest))
    # In units of the largest departure, so that no square under- or overflows.
    unit = max(abs(float(sample[0]) - value), abs(float(sample[-1]) - value)) or 1.0
    departures = (drawn - value) / unit
    mean = value + unit * float(departures.mean()) if least_dof > 1 else None
    std = unit * float(departures.std(ddof=1)) if least_dof > 2 else None

    gum = result.gum
    # Without a u, the digits that count are those of the interval's half-width.
    size = symmetric[1] / 2 - symmetric[0] / 2 if std is None else std
    tolerance = numerical_tolerance(size if std is None else gum.std or size)
    rounding = 4 * math.ulp(max(map(abs, symmetric)))
    scatter = unit * _scatter_of_batches(departures, alpha, with_moments=std is not None) if size else 0.0
    instability = scatter / max(numerical_tolerance(size), rounding)
    converged, failed = instability <= 1, len(values) - count
    inside = np.searchsorted(sample, result.interval[1], "right") - np.searchsorted(sample, result.interval[0], "left")
    return MonteCarlo(
        trials=len(values),
        failed=failed,
        mean=mean,
        std=std,
        symmetric=symmetric,
        shortest=shortest,
        gum_interval=(float(gum.interval[0]), float(gum.interval[1])),
        tolerance=tolerance,
        gum_passes=_clause_8(sample, result, tolerance + rounding),
        fuzzy_coverage=float(inside / count),
        converged=converged,
        seed=int(seed),
        notes=_notes(len(values), failed, least_dof, converged, is_approximate),
        instability=instability,
        sample=sample,
    )


def settles_k(summary: MonteCarlo, result: Result) -> bool:
    """Whether the coverage factor rounds to the same two decimals all over its sampling error."""
    sample, std, tail = summary.sample, result.gum.std, result.alpha / 2
    low, span = _symmetric_places(len(sample), result.alpha)
    places = min(math.ceil(3 * math.sqrt(len(sample) * tail * (1 - tail))), low)  # Three standard deviations.
    errors = [(sample[at + places] - sample[at - places]) / 2 for at in (low, low + span)]
    half_width, error = (sample[low + span] - sample[low]) / 2, math.hypot(*errors) / 2
    return not std or round((half_width - error) / std, 2) == round((half_width + error) / std, 2)


def _symmetric_places(count: int, alpha: float) -> tuple[int, int]:
    """Where the symmetric interval starts among the sorted values, and how many it spans (7.7.1)."""
    span = int((1 - alpha) * count + 0.5)
    return (count - span + 1) // 2 - 1, span


def _narrowest(widths: Floats) -> int:
    """The place of the least width (7.7.2). The minimum is flat, so each is first averaged with its neighbours."""
    places = np.arange(len(widths))
    reach = np.minimum(places, places[::-1]) // 5
    sums = np.cumsum(np.r_[0.0, widths - widths.min()])
    return int(np.argmin((sums[places + reach + 1] - sums[places - reach]) / (2 * reach + 1)))


def _scatter_of_batches(values: Floats, alpha: float, *, with_moments: bool) -> float:
    """Twice the standard deviation of the least stable figure, from its values in successive batches (7.9.4)."""
    size = max(math.ceil(100 / alpha), 10_000)
    if (count := len(values) // size) < 2:
        return math.inf
    batches = values[: count * size].reshape(count, size)
    low, span = _symmetric_places(size, alpha)
    figures = list(np.sort(batches, axis=1)[:, [low, low + span]].T)
    if with_moments:
        figures += [batches.mean(axis=1), batches.std(axis=1, ddof=1)]
    factor = 2.0 if count >= 10 else student(0.05, count - 1)  # A few batches may agree by chance.
    return factor * float(np.std(figures, axis=1, ddof=1).max()) / math.sqrt(count)


def _clause_8(sample: Floats, result: Result, tolerance: float) -> bool | None:
    """It passes where both ends are within δ, and fails only where one is beyond δ and its own sampling error."""
    gum, count, tail = result.gum, len(sample), result.alpha / 2
    low, span = _symmetric_places(count, result.alpha)
    # How many values lie beyond a true end is binomial, whatever their distribution.
    places = math.sqrt(count * tail * (1 - tail))

    def around(at: int, deviations: float) -> Interval:
        reach = math.ceil(deviations * places + deviations**2 / 6)  # The second term allows for the skew.
        return sample[at - reach] if at >= reach else -math.inf, sample[at + reach] if at + reach < count else math.inf

    # The GUM may round ν down or not (G.4.1), and that choice is no failure.
    unrounded = student(result.alpha, gum.dof) * gum.std if gum.dof < 1e6 else gum.expanded
    passes = True
    for at, side in ((low, -1), (low + span, 1)):
        quoted, other = gum.value + side * gum.expanded, gum.value + side * unrounded
        least, greatest = around(at, _SURELY)
        if max(quoted, other) < least - tolerance or min(quoted, other) > greatest + tolerance:
            return False
        least, greatest = around(at, 2)
        passes = passes and abs(quoted - sample[at]) <= tolerance and greatest - least <= 2 * tolerance
    return True if passes else None


def _notes(trials: int, failed: int, least_dof: float, converged: bool, is_approximate: bool) -> tuple[str, ...]:
    notes = []
    if not converged:
        notes.append(
            f"Monte Carlo has not converged in {trials:,} trials, so its last digits are chance. Ask for more."
        )
    if failed:
        notes.append(f"{failed:,} of the {trials:,} trials gave no number, and are left out.")
    if least_dof <= 2:
        notes.append(
            f"A Student input with ν = {least_dof:g} has no variance, so Monte Carlo gives an interval and no u."
        )
    if is_approximate:
        notes.append("The function behind a saved result is not at hand, so the trials follow its Taylor polynomial.")
    return tuple(notes)
