"""What the checks at one point have shown, and how they report a fault."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..findings import Failure
from ..independent.reference import Reference
from ..subject import Visit
from ..symbolic.steps import Step, Table

Claims = list[dict[tuple[int, ...], Step]]  # For each output, what is given as its derivative by these variables.
_MOST_FAILURES = 3


class Wrong(Exception):
    def __init__(self, failures: list[Failure]) -> None:
        self.failures = failures


@dataclass
class Agreement:
    """What a point has shown, where it has shown no fault."""

    reference: Reference | None = None
    claims: Claims | None = None  # The expanded code's expressions, if they were compared exactly.
    expanded: Table = None  # The expanded code's floats, if they were compared.
    public: Table = None  # The public function's derivatives, if it gave any.
    compared: bool = False  # Whether those were compared.
    raised: str = ""  # What the expanded code raised, at a point where it may.
    left_out: str = ""  # Why the point decides nothing.
    remark: str = ""

    @property
    def counts(self) -> bool:
        """Whether a wrong derivative would have shown."""
        return bool(self.reference and self.reference.is_conclusive and (self.compared or self.expanded is not None))


def fault(visit: Visit, quantity: str, expected: float | str, found: float | str, where: str) -> Wrong:
    return Wrong([Failure(visit.subject.name, quantity, visit.point.arguments, expected, found, where)])


def beyond(found: Table, reference: Reference, tolerance: Table) -> Any:
    """The entries that are wrong. A tolerance that is no number decides nothing, but a derivative that is none does."""
    too_far = abs(found - reference.table) > tolerance + 1e-300
    return too_far | (~np.isfinite(found) & np.isfinite(tolerance))


def require_none(wrong: Any, visit: Visit, reference: Reference, found: Table, where: str) -> None:
    """Raise Wrong for the first of the entries that `wrong` marks."""
    failures = []
    for output, i, j in np.argwhere(np.triu(wrong))[:_MOST_FAILURES].tolist():
        quantity = _entry_name(visit, reference, output, i, j)
        expected, given = float(reference.table[output, i, j]), float(found[output, i, j])
        failures += fault(visit, quantity, expected, given, where).failures
    if failures:
        raise Wrong(failures)


def require_values(visit: Visit, reference: Reference, found: Table, where: str) -> None:
    """They are the original's to the last bit, but for sums that a library adds in its own order."""
    for output, (right, given) in enumerate(zip(visit.values.tolist(), found[:, 0, 0].tolist(), strict=True)):
        if right != given and not abs(right - given) <= reference.tolerance()[output, 0, 0]:
            raise fault(visit, _entry_name(visit, reference, output, 0, 0), right, given, where)


def _entry_name(visit: Visit, reference: Reference, output: int, i: int, j: int) -> str:
    name = visit.subject.output_name(visit.keys[output])
    if reference.directions is None:
        by = ["", *visit.point.names]
    else:
        by = [f"(direction {k})" for k in range(1 + len(reference.directions))]
    if j == 0:
        return f"the value of {name}"
    if i == 0:
        return f"d{name}/d{by[j]}"
    return f"d²{name}/d{by[j]}²" if i == j else f"d²{name}/d{by[i]} d{by[j]}"
