"""The comparisons at one point: of the expanded code, and of the public function."""

from random import Random

from .checks.agreement import Agreement, Wrong
from .checks.expanded import ExpandedCheck
from .checks.given import Given
from .checks.public import PublicCheck
from .independent.reference import by_differences, by_sympy
from .subject import Visit


def compare(visit: Visit, given: Given | None = None) -> Agreement:
    """`given` is passed only at the inputs file's own point. Raises Wrong."""
    reference = by_sympy(visit) or by_differences(visit)
    if reference is None:
        return Agreement(left_out="the model is too slow for differences")
    found = Agreement(reference)
    if expansion := visit.subject.expansion_for(visit.point):
        ExpandedCheck(visit, expansion).check(reference, found)
    PublicCheck(visit, found, given).check(reference)
    return found


def compare_made_up(visit: Visit) -> Agreement:
    """The same, but differences cannot see that they stand on a kink. A wrong formula is wrong beside it too."""
    try:
        return compare(visit)
    except Wrong:
        if visit.model[0].lost and _agrees_beside(visit):
            return Agreement(left_out="differences disagree, but agree just beside")
        raise


def _agrees_beside(visit: Visit) -> bool:
    beside = Visit(visit.subject, visit.point.moved(Random(0), 1e-3 * visit.point.scale))
    try:
        return beside.valid and compare(beside).counts
    except Wrong:
        return False


def check_refusal(visit: Visit) -> None:
    """At a point that the model refuses. Raises Wrong."""
    if expansion := visit.subject.expansion_for(visit.point):
        ExpandedCheck(visit, expansion).check_refusal()
