"""Why a call's result is suspect, in the terms that the probe asks for."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..method.derivatives import Floats, Indices, Trace
from ..method.probe import VANISHING

if TYPE_CHECKING:
    from .full import Call


class CallGrounds:
    """Implements `probe.Grounds`. Expanded code says only that some decision is open, so a trace has to name it."""

    def __init__(self, call: "Call", form: str, trace: Trace) -> None:
        self.call, self._trace = call, trace
        self.is_traced, self.is_undecided, self.has_solver = form == "traced", trace.is_undecided, bool(trace.solvers)

    @cached_property
    def traced(self) -> Trace | None:
        """The call's traced run, or None if it cannot be traced."""
        return self._trace if self.is_traced else self.call.traced_aside()

    def plain_numbers(self) -> list[tuple[str, float]]:
        return self.call.arguments.plain_numbers()

    def is_lenient(self) -> bool:
        if self.has_solver or not self.is_undecided:
            return self.has_solver
        if not self.is_traced and not self._has_tie:
            return True
        trace = self.traced
        return bool(trace and (trace.solvers or (trace.decisions and not trace.decisions.are_ties)))

    @cached_property
    def _has_tie(self) -> bool:
        return self.call.is_undecided_within(VANISHING)

    def deciding_inputs(self) -> list[Indices]:
        masks = self._trace.decisions.inputs() if self._trace.decisions else [self.call.deciding_arguments()]
        uncertain = self.call.inputs.half_width > 0
        return [np.flatnonzero(self.call.first_inputs_behind(mask) & uncertain) for mask in masks]

    def directions(self) -> list[Floats]:
        if not self._trace.decisions:
            return []
        return [self.call.slopes_by_first_inputs(slopes) for slopes in self._trace.decisions.directions()]

    def causes(self, move: Floats) -> list[str]:
        if not ((self.is_undecided or self.has_solver) and (trace := self.traced)):
            return []
        decisions = trace.decisions.likeliest(self.call.moved_arguments(move)) if trace.decisions else []
        return decisions + list(trace.solvers)

    def singularity(self) -> str | None:
        trace = self.call.traced_aside(find_singularity=True)
        return trace.singularity if trace else None
