"""The expanded code's flag, against the original's own comparisons, kinks and steps.

For each input, and for all together, find the smallest half-widths that bring a decision within reach, and require the
flag for them. Larger ones reach further. A decision further off is the nearest at the points that the search visits
on either side of it.
"""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np

from fuzzy_runtime.generated.expansion import Expansion

from ..subject import Visit
from ..symbolic.steps import Step, leading_to, table
from .agreement import fault

_WIDEST = 10.0  # Times an input's size. No error is that large.
_MOST_REVERSED = 12  # At one point. Each takes a run of the model.


def check_decisions(visit: Visit, expansion: Expansion) -> None:
    """Raises Wrong. A flag that is set needlessly is no fault."""
    run, point = visit.model[0], visit.point
    if run.lost or not run.decisions or expansion.edges:  # With `edges`, every decision counts as open.
        return
    margins = [decision.margin() for decision in run.decisions]
    derivatives = abs(table(margins, len(point.x)))
    is_idle: dict[int, bool] = {}
    for direction in _directions(point.scale):
        multiples = _multiples_that_reach(margins, derivatives, direction)
        for at in np.argsort(multiples, kind="stable").tolist():
            if not multiples[at] <= _WIDEST:
                break
            if is_idle.get(at):
                continue
            half_widths = dict(zip(point.variables, (multiples[at] * direction).tolist(), strict=True))
            outcome = visit.expanded(half_widths)
            # Where the expanded code raises, the runtime traces the call.
            if outcome.error or expansion.is_undecided(outcome.returned) or len(is_idle) >= _MOST_REVERSED:
                break
            is_idle[at] = not _matters(visit, at)
            if not is_idle[at]:
                errors = ", ".join(f"{name} ± {width:.6g}" for name, width in half_widths.items() if width)
                quantity = f"the flag for the decision at {visit.subject.place(*run.decisions[at].line)}"
                expected = f"undecided, since its margin of {abs(margins[at].value):.6g} is within reach of {errors}"
                raise fault(visit, quantity, expected, "decided", expansion.derivatives.__name__)


def _directions(scale: Any) -> Iterator[Any]:
    yield from np.diag(scale)
    if len(scale) > 1:
        yield scale


def _multiples_that_reach(margins: Sequence[Step], derivatives: Any, direction: Any) -> Any:
    """For each margin, the t at which half-widths of t·direction can use it up: slope·t + curvature·t²/2 = margin."""
    slope = derivatives[:, 0, 1:] @ direction
    curvature = derivatives[:, 1:, 1:] @ direction @ direction
    # A little more than the margin, since the generated code finds it and its reach in floats.
    sizes = np.array([sum(abs(side.value) for side in margin.operands) for margin in margins])
    needed = 1.0001 * np.abs([margin.value for margin in margins]) + 1e-12 * (sizes + slope + curvature) + 1e-300
    return 2 * needed / (slope + np.hypot(slope, np.sqrt(2 * curvature) * np.sqrt(needed)))


def _matters(visit: Visit, at: int) -> bool:
    """Whether the outputs are calculated otherwise, or not at all, when that decision falls the other way."""
    run, outputs = visit.model
    if result := run.decisions[at].result:
        return result in leading_to(outputs)
    others = visit.with_decision_reversed(at)
    if others is None:
        return True
    forms: dict[Hashable, int] = {}
    form_of: dict[Step, int] = {}  # The same number for steps that are written alike.
    for step in leading_to([*outputs, *others]):
        parts = tuple(form_of[each] for each in step.operands) or (step.position, step.value)
        form_of[step] = forms.setdefault((step.kind, parts), len(forms))
    return [form_of[each] for each in outputs] != [form_of[each] for each in others]
