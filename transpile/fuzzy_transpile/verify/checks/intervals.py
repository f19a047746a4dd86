"""A result's tuples and interval, against those that follow from the derivatives by the definition."""

from collections.abc import Sequence
from typing import Any

from fuzzy_runtime import FuzzyInterval, Result

from ..independent.interval import Errors
from ..subject import Visit
from ..symbolic.steps import Table
from .agreement import fault

Derivatives = tuple[Any, Any]  # One output's gradient, and its Hessian or None.
_ROUNDING = 1e-9


def check_intervals(visit: Visit, results: Sequence[Result], own: Sequence[Derivatives], derived: Table) -> None:
    """From the `derived` table, or where it is None, from the results' `own` derivatives. Raises Wrong."""
    subject = visit.subject
    errors, order = Errors(results[0].first_inputs), subject.public.settings.order
    for at, (key, result) in enumerate(zip(visit.keys, results, strict=True)):
        given = own[at]
        right = given if derived is None else (derived[at, 0, 1:], derived[at, 1:, 1:])
        first_order = (right[0], None), (given[0], None)
        parts = _parts("first-order ", result.first_order, errors, *first_order)
        if order == 1:
            parts += _parts("", result.fuzzy, errors, *first_order)
        elif given[1] is not None and result.curvature == "exact":
            parts += _parts("", result.fuzzy, errors, right, given)
        for name, due, found, tolerance in parts + _ends(result, errors):
            if abs(due - found) > tolerance + 1e-300:
                raise fault(visit, f"the {name} of {subject.output_name(key)}", due, found, subject.name)


def _parts(
    label: str, fuzzy: FuzzyInterval, errors: Errors, right: Derivatives, given: Derivatives
) -> list[tuple[str, float, float, float]]:
    """The name, the right value, the value found and the tolerance, of the bound and of σ."""
    systematic, sigma = errors.result(*right)
    # The derivatives have agreed within their tolerance, and what they differ by carries over.
    g, e = errors.sizes(right[0] - given[0], None if given[1] is None else right[1] - given[1])
    slack = abs(g) + e
    sigma_tolerance = _ROUNDING * sigma + 4 * slack @ errors.sigma
    # Correlated parts can cancel, which leaves the root of a rounding error.
    left_over = 1e-7 * len(errors.pairs[2]) * (abs(errors.sizes(right[0], None)[0]) @ errors.sigma)
    if sigma < 1e3 * left_over:
        sigma_tolerance += left_over
    bound_tolerance = _ROUNDING * systematic + 2 * slack @ errors.systematic
    return [
        (f"{label}systematic bound", systematic, fuzzy.systematic, bound_tolerance),
        (f"{label}σ", sigma, fuzzy.sigma, sigma_tolerance),
    ]


def _ends(result: Result, errors: Errors) -> list[tuple[str, float, float, float]]:
    value, half_width = float(result.value), result.fuzzy.systematic + errors.k * result.fuzzy.sigma
    tolerance = _ROUNDING * half_width + 1e-15 * (abs(value) + half_width)
    low, high = result.interval
    return [("lower end", value - half_width, low, tolerance), ("upper end", value + half_width, high, tolerance)]
