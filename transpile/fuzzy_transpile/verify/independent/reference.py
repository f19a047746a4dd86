"""The original's derivatives at a point: sympy's where it can follow the code, and else by differences."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..guards import within
from ..points import call
from ..subject import Visit, numbers_in
from ..symbolic.steps import Table, rounding_error, table
from .differences import differences
from .solvers import Tightened

_MOST_AXES = 12
_SECONDS = 20.0
_LOOSEST_GRADIENT, _LOOSEST_HESSIAN = 0.02, 0.25  # Of their size: the most that a solver's tolerance may account for.


@dataclass
class Reference:
    table: Table
    find_error: Callable[[], Table]
    scale: Any
    numeric: bool = False
    directions: Any = None  # Where the variables are many, the table holds the derivatives along these rows.
    allowance: Table = 0.0  # For the tolerances of the model's solvers.

    def laid_out(self, values: Any, gradients: Any, hessians: Any) -> Table:
        """Derivatives by the variables, in a table like this one. Hessians that are None become NaN."""
        along, found = self.directions, np.full_like(self.table, np.nan)
        found[:, 0, 0] = values
        found[:, 0, 1:] = found[:, 1:, 0] = gradients if along is None else gradients @ along.T
        if hessians is not None:
            found[:, 1:, 1:] = hessians if along is None else along @ hessians @ along.T
        return found

    @cached_property
    def error(self) -> Table:
        """The differences' own error, or what rounding does to the derivatives in floats."""
        return self.find_error() + self.floor

    @property
    def floor(self) -> Table:
        """Even 60 digits run out, as in 1 - tanh(200)**2."""
        scale = np.r_[1.0, self.scale]
        return 1e-50 * abs(self.table[:, :1, :1]) / scale / scale[:, None]

    @cached_property
    def size(self) -> Table:
        """What each entry would be if it mattered as much as the largest of its output."""
        scale = np.r_[1.0, self.scale]
        weighed = np.nan_to_num(abs(self.table) * scale * scale[:, None], posinf=0.0)
        weighed[:, 0, 0] = 0
        size = np.empty_like(weighed)
        size[:] = weighed.max(axis=(1, 2))[:, None, None]
        size[:, 0, :] = size[:, :, 0] = weighed[:, 0].max(axis=1)[:, None]
        return size / scale / scale[:, None]

    def tolerance(self) -> Table:
        """For derivatives that were computed in floats."""
        if not self.numeric:
            return 1e3 * self.error + 1e-10 * abs(self.table) + 1e-13 * self.size
        floor = 1e-4 * self.size
        floor[:, 0, :] = floor[:, :, 0] = 1e-6 * self.size[:, 0]
        floor[:, 0, 0] = 1e-11 * np.maximum(abs(self.table[:, 0, 0]), self.size[:, 0, 0])
        return 10 * self.error + floor + self.allowance

    @property
    def is_conclusive(self) -> bool:
        """Whether a wrong derivative would show."""
        if not self.numeric:
            return bool(np.isfinite(self.table).all())
        sharp = self.error <= 2e-2 * self.size
        sharp[:, 0, :] = sharp[:, :, 0] = self.error[:, 0] <= 1e-3 * self.size[:, 0]
        constant = self.size.max(axis=(1, 2)) == 0
        return bool(sharp[~constant].all() and np.isfinite(self.error).all())


def by_sympy(visit: Visit) -> Reference | None:
    run, outputs = visit.model
    n = len(visit.point.x)
    if run.lost:
        return None
    try:
        exact = within(_SECONDS / 4, lambda: table(outputs, n))
    except TimeoutError:
        run.lose("its derivatives take too long")
        return None

    def error() -> Table:
        return rounding_error(lambda chance: table(outputs, n, rounding=chance), exact)

    return Reference(exact, error, visit.point.scale)


def of_solved_equations(visit: Visit, first: Reference) -> Iterator[Reference]:
    """References for a model that calls a solver, the best first. Any other model has none."""
    subject, runner = visit.subject, Tightened()
    followed = runner.callee(subject.original)

    def tightened(arguments: dict[str, Any]) -> Any:
        return call(followed, subject.signature, arguments)

    subject.attempt(lambda: tightened(visit.point.filled(visit.point.x)), 100)
    loose = runner.has_solver and (first if first.numeric else by_differences(visit))
    if not loose:
        return
    for coarse in (False, True):
        if tight := by_differences(visit, tightened, coarse=coarse):
            yield replace(tight, allowance=_allowance(loose, tight))
    yield loose
    if wide := by_differences(visit, coarse=True):
        yield wide


def _allowance(loose: Reference, tight: Reference) -> Table:
    """Derivatives may be as inexact as the model's own tolerances make it: ten times what tightening has changed."""
    change = np.nan_to_num(10 * (abs(loose.table - tight.table) + loose.error) / tight.size, nan=1.0)
    of_gradient = change[:, :1, 1:].max(axis=2, keepdims=True)
    of_hessian = change[:, 1:].max(axis=(1, 2), keepdims=True)
    share = np.broadcast_to(np.minimum(of_hessian, _LOOSEST_HESSIAN), change.shape).copy()
    share[:, :1, :] = share[:, :, :1] = np.minimum(of_gradient, _LOOSEST_GRADIENT)
    return share * tight.size


def by_differences(
    visit: Visit, model: Callable[[dict[str, Any]], Any] | None = None, *, coarse: bool = False
) -> Reference | None:
    """Of the original, or of `model`. None where that takes too long."""
    point, n, run = visit.point, len(visit.point.x), model or visit.subject.plain

    def function(x: Any) -> Any:
        try:
            outputs = numbers_in(run(point.filled(x)))
            if list(outputs) == visit.keys:
                return np.array(list(outputs.values()), dtype=float)
        except (Exception, SystemExit):
            pass
        return np.full(len(visit.keys), np.nan)

    few = n <= _MOST_AXES
    chance = np.random.default_rng(0)
    directions = np.diag(point.scale) if few else point.scale * chance.uniform(-1, 1, (3, n))
    try:
        found, error = within(_SECONDS, lambda: differences(function, point.x, directions, coarse=coarse))
    except TimeoutError:
        return None
    if not few:
        return Reference(found, lambda: error, np.ones(3), numeric=True, directions=directions)
    scale = np.r_[1.0, point.scale]
    return Reference(found / scale / scale[:, None], lambda: error / scale / scale[:, None], point.scale, numeric=True)
