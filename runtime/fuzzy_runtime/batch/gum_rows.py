"""The GUM view of a batch: in each row, the single call's u and U."""

from collections.abc import Callable

import numpy as np

from ..errors import PropagationError
from ..gum import Covariance
from ..gum.view import MONTE_CARLO, checked_factor, factor_for
from ..measurement import Measurement
from ..method.derivatives import Floats, Indices
from ..method.inputs import Inputs
from ..method.matrices import matrix
from ..result import Result
from ..structure import Route
from .kernel import Sweep
from .layout import Layout
from .outcome import Batch

_ROWS_AT_ONCE = 32_768


class GumRows:
    """Fills in the `std` and `expanded` of each of `outputs`."""

    def __init__(self, outputs: dict[Route, Batch], coverage_factor: float | str) -> None:
        self.outputs, self.coverage_factor = outputs, checked_factor(coverage_factor)
        self.needs_single_calls = self.coverage_factor == MONTE_CARLO
        for batch in outputs.values():
            batch.std, batch.expanded = np.full((2, *batch.value.shape), np.nan)

    def take(self, route: Route, row: int, result: Result) -> str:
        """Note one row's result, and return any doubt about its U."""
        batch = self.outputs[route]
        assert batch.std is not None and batch.expanded is not None
        gum = result.gum
        batch.std[row] = gum.std
        try:
            gum = gum.using(self.coverage_factor)
        except PropagationError as error:
            return str(error)
        batch.expanded[row] = gum.expanded
        simulations = np.ravel(gum.simulation) if self.needs_single_calls else ()
        return " ".join(
            dict.fromkeys(text for each in simulations if each.failed or not each.converged for text in each.notes)
        )

    def sweep(self, sweep: Sweep, single: Callable[[int], None]) -> None:
        """The rows that have a value and have not been through the single call, from their gradients."""
        first = next(iter(self.outputs.values()))
        assert first.std is not None
        waiting = np.flatnonzero(np.isnan(first.std) & np.isfinite(first.value))
        for start in range(0, len(waiting), _ROWS_AT_ONCE):
            rows = waiting[start : start + _ROWS_AT_ONCE]
            for row in self._block(sweep.layout, rows, sweep.gradients(rows)).tolist():
                single(row)

    def _block(self, layout: Layout, rows: Indices, gradients: Floats) -> Indices:
        """The block is taken as one model with an output for each row. Return the rows that it could not serve."""
        count, sources = len(rows), [_as_column(each, len(rows)) for each in layout.measurements(rows)]
        inputs = Inputs([("", str(at), each) for at, each in enumerate(sources)], layout.settings)
        covariance, columns = Covariance(inputs), np.arange(inputs.n)
        left = np.zeros(count, bool)
        for batch, gradient in zip(self.outputs.values(), gradients, strict=True):
            slopes = np.where(inputs.half_width > 0, gradient.ravel(), 0.0)
            left |= ~np.isfinite(slopes).reshape(-1, count).all(axis=0)
            g = matrix(np.nan_to_num(slopes, posinf=0.0, neginf=0.0), columns % count, columns, (count, inputs.n))
            std, dof = covariance.std_and_dof(g)
            assert batch.std is not None and batch.expanded is not None
            batch.std[rows] = std
            batch.expanded[rows] = std * factor_for(self.coverage_factor, layout.settings.alpha, dof)
        return rows[left]


def _as_column(measurement: Measurement, count: int) -> Measurement:
    """With an element for each row. The correlation between rows plays no part in any one of them."""
    return measurement._with(value=np.broadcast_to(measurement.value, count), correlation=None)
