"""The point of the inputs file. Its result is the one that is used, so it is never left out."""

from collections.abc import Iterator
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, Result

from ..independent.reference import Reference, by_differences, by_sympy
from ..points import Point, call
from ..records import parameter_of
from ..subject import Subject, Visit, numbers_in
from ..symbolic.steps import Table
from .agreement import Agreement, beyond, require_none

_SHARE = 0.02  # Of the half-width: the most that one derivative's error may move it, whatever the cause.
_BESIDE = 1e-3  # Of each input's half-width.
_MOST_AXES = 12


@dataclass(frozen=True)
class Given:
    stated: dict[str, Any]  # The arguments, with the user's own measurements.
    point: Point
    half_widths: Any  # How far each variable may be off. One with no error gets a thousandth of its size.

    @classmethod
    def of(cls, subject: Subject, stated: dict[str, Any]) -> "Given":
        own = subject.signature.parameters
        known = {name: each.default for name, each in own.items() if each.default is not each.empty} | stated
        order = [*own, *map(parameter_of, stated)]  # That of the result's inputs.
        arguments = {name: known[name] for name in sorted(known, key=lambda name: order.index(parameter_of(name)))}
        variables, widths = [], [np.zeros(0)]
        for name, each in arguments.items():
            if isinstance(each, Measurement | Result):
                variables.append(name)
                arguments[name] = np.asarray(each.value, float) if np.ndim(each.value) else float(each.value)
                width = each.half_width if isinstance(each, Result) else each.fuzzy().half_width()
                widths.append(np.broadcast_to(width, np.shape(each.value)).ravel())
        point, flat = Point(arguments, tuple(variables)), np.concatenate(widths)
        if any(np.ndim(arguments[name]) for name in variables):
            as_lists = Point(
                arguments | {name: np.asarray(arguments[name]).tolist() for name in variables}, point.variables
            )
            subject.takes_lists = _differ(subject, point, as_lists, flat) and _explains(subject, as_lists, stated)
            point = as_lists if subject.takes_lists else point
        return cls(stated, point, np.where(flat > 0, flat, 1e-3 * point.scale))


def _differ(subject: Subject, arrays: Point, lists: Point, half_widths: Any) -> bool:
    """Whether the original tells lists from arrays. At the point itself they may agree by chance, so look nearby."""
    for x in arrays.x, arrays.moved(Random(0), half_widths / 2).x:
        one, other = Visit(subject, arrays.at(x)), Visit(subject, lists.at(x))
        if other.valid and not (one.keys == other.keys and np.allclose(one.values, other.values, rtol=1e-11, atol=0)):
            return True
    return False


def _explains(subject: Subject, point: Point, stated: dict[str, Any]) -> bool:
    """Whether the original, with its arguments in these containers, gives the values of the result."""
    visit = Visit(subject, point)
    if not visit.valid:
        return False
    results = subject.attempt(lambda: numbers_in(call(subject.public, subject.signature, stated)), 600).returned or {}
    values = [each.value if isinstance(each, Result) else each for each in results.values()]
    return list(results) == visit.keys and np.allclose(values, visit.values, rtol=1e-9, atol=0)


def doubt_at(visit: Visit, given: Given, found: Agreement) -> str:
    """Why the point, having shown no fault so far, is still no pass; or "". Raises Wrong."""
    reference = found.reference
    if reference is None or found.public is None or found.left_out:
        return f"Nothing was compared at the given inputs, since {found.left_out.rstrip('.')}."
    if found.compared and _is_sharp(reference, given):
        if not reference.numeric:
            _require_more_than_rounding(visit, given, reference, found.public)
        return ""
    if lies_between_sides(visit, given, found):
        found.remark = "The given inputs lie on a kink or a singular point. The derivatives are those just beside it."
        return ""
    return "The derivatives at the given inputs are not borne out by the reference, either there or just beside."


def _negligible(reference: Reference, given: Given) -> Table:
    """For each derivative, the error that would move the half-width by its share."""
    widths = np.r_[1.0, given.half_widths]
    weights = np.outer(widths, widths)
    terms = abs(reference.table) * weights
    half_width = terms[:, 1:].sum(axis=(1, 2), keepdims=True)
    return _SHARE * half_width / weights


def _is_sharp(reference: Reference, given: Given) -> bool:
    """Whether a derivative that is wrong enough to matter would show."""
    if reference.is_conclusive or not reference.numeric or reference.directions is not None:
        return reference.is_conclusive
    return bool((10 * reference.error <= _negligible(reference, given))[:, 1:].all())


def _require_more_than_rounding(visit: Visit, given: Given, reference: Reference, found: Table) -> None:
    """Right formulas can give noise in floats, as beside 0/0. That is no fault of theirs, but the result is wrong."""
    allowed = _negligible(reference, given)
    wrong = np.isfinite(found) & beyond(found, reference, allowed)
    wrong[:, 0, 0] = False
    if wrong.any():
        # An output that does not depend on the inputs has no half-width, and may still move by its own rounding.
        widths = np.r_[1.0, given.half_widths]
        wrong &= beyond(found, reference, allowed + 30 * reference.error[:, :1, :1] / np.outer(widths, widths))
    require_none(wrong, visit, reference, found, visit.subject.name)


def lies_between_sides(visit: Visit, given: Given, found: Agreement) -> bool:
    """Where the point has no derivatives of its own, each that is given must be within the range of those around it."""
    assert found.reference
    lows, highs = [], []
    for side in _sides(visit, given):
        if (side.directions is None) != (found.reference.directions is None) or not _is_sharp(side, given):
            continue
        allowed = side.tolerance() if side.numeric else 1e-9 * side.size
        # The derivatives change on the way to the side.
        way = _BESIDE * (given.half_widths if side.directions is None else side.scale)
        allowed[:, 0, 1:] += 2 * abs(side.table[:, 1:, 1:]) @ way
        allowed[:, 1:, 1:] += _SHARE * side.size[:, 1:, 1:]
        lows.append(side.table - allowed)
        highs.append(side.table + allowed)
    if not lows:
        return False
    outside = (found.public < np.min(lows, axis=0)) | (found.public > np.max(highs, axis=0))
    return not outside[:, :, 1:].any()


def _sides(visit: Visit, given: Given) -> Iterator[Reference]:
    """The references a little way off, both ways along each axis and along a few seeded directions."""
    n, chance = len(visit.point.x), np.random.default_rng(0)
    # Each axis is a little askew, so that it also leaves the ties among the other inputs.
    axes: Any = np.eye(n) + chance.uniform(-0.01, 0.01, (n, n)) if n <= _MOST_AXES or not visit.model[0].lost else []
    for direction in (*axes, *chance.uniform(-1, 1, (2, n))):
        for sign in (1, -1):
            side = Visit(visit.subject, visit.point.at(visit.point.x + sign * _BESIDE * direction * given.half_widths))
            if side.valid and side.keys == visit.keys and (reference := by_sympy(side) or by_differences(side)):
                yield reference
