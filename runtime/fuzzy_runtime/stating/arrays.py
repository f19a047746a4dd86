"""Measurements whose value is an array: their amounts, correlation between their elements, and their rows."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import BadValue, PropagationError
from ..measurement import Measurement
from ..method.amounts import numbers
from ..method.correlations import check, checked
from ..method.derivatives import Floats, Indices

if TYPE_CHECKING:
    from ..method.inputs import Inputs

Pairs = tuple[Indices, Indices, Floats]
_MOST_PAIRS = 5_000_000


def for_each_element(size: Any, value: Any, what: str) -> Any:
    """An array of amounts in the value's shape, and read-only."""
    try:
        # An element with no value, as in a row that could not be read, has no error either.
        size = np.where(np.isfinite(value), np.broadcast_to(size, np.shape(value)), 0.0)
    except ValueError:
        raise BadValue(f"{what} has shape {size.shape}, which does not fit the value's {np.shape(value)}") from None
    bad = np.flatnonzero(~(np.isfinite(size) & (size >= 0)))
    if bad.size:
        raise BadValue(f"{what} must be finite and not negative, but its element {bad[0]} is {size.flat[bad[0]]}")
    size.flags.writeable = False
    return size


def correlated_within(whole: Measurement, given: Any) -> Measurement:
    """The measurement with one coefficient between any two elements' random parts, or with a matrix of them."""
    stated, count = numbers(given, "correlation"), np.size(whole.value)
    if not np.ndim(whole.value):
        raise BadValue(
            "correlation is between the elements of an array, and this is one number. "
            "Between inputs, state correlations, or call correlated"
        )
    if not whole._has_random_part:
        raise BadValue(
            "correlation is between random parts, and there is none. Give std. "
            "The elements share a systematic bound, unless independent is true"
        )
    if whole.correlation is not None:
        raise BadValue("correlation is stated twice, once by covariance or a component. Keep one")
    if isinstance(stated, float):
        least = -1 / max(count - 1, 1)  # Below it, the sum of the elements would have a negative variance.
        if not least - 1e-12 <= stated <= 1:
            raise BadValue(f"correlation between {count} elements must lie between {least:.3g} and 1, not {stated:g}")
        return whole._with(correlation=stated or None)
    if stated.shape != (count, count):
        raise BadValue(f"correlation must be one number or a {count} by {count} matrix, not of shape {stated.shape}")
    try:
        return whole._with(correlation=checked(stated))
    except BadValue as error:
        raise BadValue(f"correlation: {error}") from None


def joint_correlation(parts: Sequence[Measurement], std: Any) -> Any:
    """Between the elements of a sum of independent random parts, whose standard uncertainty is `std`."""
    whole = np.where(std > 0, std, np.inf)
    shares = [(np.asarray(part.std) / whole, part.correlation) for part in parts if part.correlation is not None]
    if not shares:
        return None
    if not any(np.ndim(share) or np.ndim(r) for share, r in shares):
        return float(sum(share**2 * r for share, r in shares))
    shape = np.shape(parts[0].value)
    flat = [(np.broadcast_to(share, shape).ravel(), r) for share, r in shares]
    _check_size(len(flat[0][0]), "this array")
    matrix: Any = sum(np.outer(share, share) * r for share, r in flat)
    np.fill_diagonal(matrix, 1.0)
    return numbers(matrix, "correlation")


def pairs_within(inputs: "Inputs", between: Sequence[Pairs]) -> list[Pairs]:
    """The correlated pairs of columns inside each array. `between` are those that join one input to another."""
    found = []
    for source, label, start, size in zip(inputs.sources, inputs.labels, inputs.starts, inputs.sizes, strict=False):
        if source.correlation is not None:
            _check_size(size, label)
            i, j = np.triu_indices(size, 1)
            r = np.broadcast_to(source.correlation, (size, size))[i, j]
            found.append((start + i[r != 0], start + j[r != 0], r[r != 0]))
    linked = np.concatenate([side for pairs in between for side in pairs[:2]])
    if any(np.isin(linked, pairs[:2]).any() for pairs in found):
        _check_together([*between, *found])
    return found


def _check_size(count: int, label: str) -> None:
    if count * (count - 1) // 2 > _MOST_PAIRS:
        raise PropagationError(
            f"{label} has {count:,} correlated elements, which are too many to list in pairs. Make the error that "
            "they share an input of its own, and add it in the model."
        )


def _check_together(pairs: Sequence[Pairs]) -> None:
    """Coefficients within arrays and between them may each be possible, and yet contradict each other."""
    i, j, r = map(np.concatenate, zip(*pairs, strict=True))
    involved, at = np.unique([i, j], return_inverse=True)
    matrix = np.eye(len(involved))
    matrix[at[0], at[1]] = matrix[at[1], at[0]] = r
    check(matrix)


def rearranged(whole: Measurement, move: Callable[[Any], Any]) -> Measurement:
    """The measurement with each of its arrays moved alike, as in taking a row or in repeating it for each row."""

    def moved(part: Any) -> Any:
        return move(part) if isinstance(part, np.ndarray) else part

    changes = {key: moved(getattr(whole, key)) for key in ("value", "systematic", "std", "sigma")}
    if whole._offsets:
        changes["_offsets"] = tuple(map(moved, whole._offsets))
    if whole._parts:
        changes["_parts"] = tuple((name, rearranged(part, move)) for name, part in whole._parts)
    matrix, size = whole.correlation, np.size(whole.value)
    # A repeated array keeps the matrix of one row, which is that of any row that is then taken.
    if isinstance(matrix, np.ndarray) and len(matrix) == size > np.size(changes["value"]):
        kept = np.ravel(move(np.arange(size).reshape(np.shape(whole.value))))
        changes["correlation"] = matrix[np.ix_(kept, kept)]
    return whole._with(**changes)
