"""A seeded Monte Carlo of the original function (JCGM 101), and what it says of the two intervals."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, Result
from fuzzy_runtime.method.inputs import Inputs
from fuzzy_runtime.structure import leaves

from ..guards import within
from ..subject import Subject, numbers_in
from .interval import random_part

SECONDS = 10.0
_SEED = 101
_MOST_NUMBERS = 1_000_000  # Drawn at one time.
_MOST_KEPT = 30_000_000
_FEWEST = 100


@dataclass(frozen=True)
class Summary:
    trials: int
    failed: int  # Trials in which the model raised, or gave no finite number. The figures leave them out.
    mean: float
    std: float
    symmetric: tuple[float, float]
    shortest: tuple[float, float]
    gum_interval: tuple[float, float]
    tolerance: float  # Clause 8's δ.
    gum_passes: bool
    fuzzy_coverage: float
    sample: Any = field(repr=False)  # Sorted.


class Sampler:
    """Draws the inputs' errors."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs, self.chance = inputs, np.random.default_rng(_SEED)
        norm, alpha = inputs.settings.norm.name, inputs.settings.alpha
        self.std = inputs.vector(random_part(each, norm, alpha)[1] for each in inputs.sources)
        self.dof = inputs.vector(each.dof for each in inputs.sources)
        self.groups = []  # The columns of each correlated group, and a root of their correlation matrix.
        i, j, r = inputs.pairs
        if r.size:
            from scipy.sparse import coo_array
            from scipy.sparse.csgraph import connected_components

            upper = coo_array((r, (i, j)), shape=(inputs.n, inputs.n)).tocsr()
            labels = connected_components(upper, directed=False)[1]
            for label in np.unique(labels[i]):
                columns = np.flatnonzero(labels == label)
                block = upper[columns][:, columns].toarray()
                values, vectors = np.linalg.eigh(block + block.T + np.eye(len(columns)))
                self.groups.append((columns, vectors * np.sqrt(np.maximum(values, 0.0))))

    def draw(self, count: int) -> Any:
        """A row for each input and a column for each trial."""
        chance, inputs = self.chance, self.inputs
        errors, alone = np.zeros((inputs.n, count)), self.std > 0
        for columns, root in self.groups:
            errors[columns] = root @ chance.standard_normal((len(columns), count))
            if (dof := self.dof[columns].min()) < math.inf:
                errors[columns] /= np.sqrt(chance.chisquare(dof, count) / dof)
            alone[columns] = False
        normal, student = alone & np.isinf(self.dof), alone & np.isfinite(self.dof)
        errors[normal] = chance.standard_normal((normal.sum(), count))
        errors[student] = chance.standard_t(self.dof[student, None], (student.sum(), count))
        errors *= self.std[:, None]
        for source, start, size in zip(inputs.sources, inputs.starts, inputs.sizes, strict=False):
            if np.any(source.systematic):
                shape = size if source.independent else 1, count  # One instrument has one systematic error.
                unit = chance.uniform(-1, 1, shape)
                if source.distribution == "triangular":
                    unit = (unit + chance.uniform(-1, 1, shape)) / 2
                elif source.distribution == "arcsine":
                    unit = np.sin(np.pi / 2 * unit)
                errors[start : start + size] += np.reshape(source.systematic, (-1, 1)) * unit
        return errors

    def values(self, measured: Measurement | Result, errors: Any) -> Any:
        """One argument in each trial, with the trials as the first axis."""
        if isinstance(measured, Measurement):
            change = errors[self.inputs.columns([measured])].T
        else:  # An earlier model is known only by its derivatives.
            own = errors[self.inputs.columns(measured.first_inputs.sources)]
            gradient = np.nan_to_num(measured.gradient).reshape(-1, len(own))
            hessian = np.nan_to_num(measured.hessian).reshape(-1, len(own), len(own))
            change = (gradient @ own + ((hessian @ own) * own).sum(axis=1) / 2).T
        return measured.value + change.reshape(-1, *np.shape(measured.value))


def simulate(subject: Subject, stated: dict[str, Any], results: Sequence[Result], trials: int) -> list[Summary | None]:
    """A summary for each result, or None where too few trials gave a number. A slow model gets fewer trials."""
    sampler, m = Sampler(results[0].first_inputs), len(results)
    measured = {name: each for name, each in stated.items() if isinstance(each, Measurement | Result)}
    trials = min(trials, max(_MOST_KEPT // m, _FEWEST))
    changeable = [name for name, each in stated.items() if isinstance(each, list | dict)]
    parts: list[Any] = []
    rows: list[Any] = []
    end, failed = time.monotonic() + SECONDS, [math.nan] * m

    def once(values: dict[str, Any]) -> Any:
        try:
            returned = subject.plain(stated | {name: stated[name].copy() for name in changeable} | values)
            outputs = [returned] if isinstance(returned, float) else list(numbers_in(returned).values())
        except (Exception, SystemExit):
            return failed
        return outputs if len(outputs) == m else failed

    def run() -> None:
        done, whole_arrays = 0, not any(np.ndim(each.value) for each in measured.values())
        while done < trials and time.monotonic() < end:
            count = min(trials - done, max(_MOST_NUMBERS // max(sampler.inputs.n, 10), 1))
            errors = sampler.draw(count)
            columns = {name: sampler.values(each, errors) for name, each in measured.items()}
            done += count
            if whole_arrays and (found := _on_arrays(subject.on_arrays, stated, columns, once)) is not None:
                parts.append(found)
                continue
            whole_arrays = False
            by_trial = (each.tolist() if each.ndim == 1 or subject.takes_lists else each for each in columns.values())
            for values in zip(*by_trial, strict=True):
                rows.append(once(dict(zip(columns, values, strict=True))))
                if time.monotonic() > end:
                    break
            parts.append(np.array(rows, dtype=float))
            rows.clear()

    try:
        within(2 * SECONDS, run)
    except TimeoutError:  # A trial that never ends.
        rows.append(failed)
    sample = np.concatenate([*parts, np.reshape(rows, (-1, m))])
    return [summarised(sample[:, at], result) for at, result in enumerate(results)]


def _on_arrays(model: Any, stated: dict[str, Any], columns: dict[str, Any], once: Any) -> Any:
    """All trials in one call, if the model allows it and single calls bear it out, at the extremes too."""
    count = len(next(iter(columns.values())))
    try:
        returned = model(stated | {name: each.copy() for name, each in columns.items()})
        outputs = [leaf for _, leaf in leaves(returned) if np.asarray(leaf).dtype.kind in "fiu"]
        found = np.column_stack([np.broadcast_to(each, count) for each in outputs]).astype(float)
        extremes = [int(pick(each)) for each in (*columns.values(), *found.T) for pick in (np.argmin, np.argmax)]
        tried = [*range(min(count, 16)), *extremes[:64]]
        single = np.array([once({name: float(each[at]) for name, each in columns.items()}) for at in tried], float)
        spread = np.nan_to_num(np.nanstd(single[:16], axis=0))
        same = np.isclose(found[tried], single, rtol=1e-14, atol=1e-7 * spread, equal_nan=True)
    except (Exception, SystemExit):
        return None
    return found if single.shape[1] == found.shape[1] and same.all() else None


def summarised(values: Any, result: Result) -> Summary | None:
    sample = np.sort(values[np.isfinite(values)])
    count = len(sample)
    # Clause 7.7: an interval spans q of the sorted values.
    q = int((1 - result.alpha) * count + 0.5)
    if count < _FEWEST or q >= count:
        return None
    r, narrowest = (count - q + 1) // 2 - 1, int(np.argmin(sample[q:] - sample[: count - q]))
    symmetric, shortest = ((float(sample[at]), float(sample[at + q])) for at in (r, narrowest))
    value, gum = float(result.value), result.gum
    unit = float(abs(sample - value).max()) or 1.0
    std = unit * float(np.std((sample - value) / unit, ddof=1))
    gum_interval = value - float(gum.expanded), value + float(gum.expanded)
    tolerance = numerical_tolerance(float(gum.std) or std)
    passes = all(abs(a - b) <= tolerance for a, b in zip(gum_interval, symmetric, strict=True))
    covered = float(np.mean((result.interval[0] <= sample) & (sample <= result.interval[1])))
    mean, failed = float(sample.mean()), len(values) - count
    return Summary(
        len(values), failed, mean, std, symmetric, shortest, gum_interval, tolerance, passes, covered, sample
    )


def numerical_tolerance(std: float) -> float:
    """Half a unit in the second digit of u."""
    return float(f"5e{int(f'{std:.1e}'.partition('e')[2]) - 2}") if 0 < std < math.inf else 0.0
