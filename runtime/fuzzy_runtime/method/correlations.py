"""Correlated random parts: stated, or estimated from simultaneous readings."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..errors import BadValue
from ..measurement import Measurement
from .amounts import numbers
from .derivatives import Floats

_ROUNDING = 1e-12


def correlated(measurements: Iterable[Measurement], matrix: Any = None) -> list[Measurement]:
    """Return the same quantities with correlated random parts. Use the returned ones from then on.

    Without `matrix`, the coefficients are estimated from the readings, which must have been taken simultaneously.
    Between arrays, each element is correlated with the element in the same place.
    """
    members = list(measurements) if isinstance(measurements, Iterable) else []
    if not members or not all(isinstance(member, Measurement) for member in members):
        raise BadValue("correlated takes a list of Measurements; results carry their own correlation")
    keys = [member._key for member in members]
    if len(set(keys)) < len(keys):
        raise BadValue("one measurement is listed twice; it is always fully correlated with itself")
    coefficients = _estimated(members) if matrix is None else np.array(numbers(matrix, "the correlation matrix"))
    if coefficients.shape != (len(members),) * 2:
        raise BadValue(f"{len(members)} measurements need a {len(members)} by {len(members)} correlation matrix")
    coefficients = checked(coefficients)
    from ..stating.parts import without_shapes

    joined = []
    for index, (member, row) in enumerate(zip(members, coefficients.tolist(), strict=True)):
        others = {key: r for key, r in zip(keys, row, strict=True) if key != member._key}
        if any(others.values()):
            member = without_shapes(member, f"measurement {index + 1}")
        if any(others.values()) and not member._has_random_part:
            raise BadValue(
                f"{member.name or f'measurement {index + 1}'} has no random part to correlate. Systematic bounds "
                "always add as the worst case; make a shared error an input of its own, or state it as std"
            )
        joined.append(member._with(_correlations={**member._correlations, **others}))
    return joined


def checked(matrix: Floats) -> Floats:
    """A correlation matrix without its rounding errors, and read-only."""
    check(matrix)
    tidied: Floats = numbers(np.clip((matrix + matrix.T) / 2, -1.0, 1.0), "the correlation matrix")
    return tidied


def check(matrix: Floats) -> None:
    if not np.all(np.abs(matrix) <= 1 + _ROUNDING):
        raise BadValue("correlation coefficients must lie between -1 and 1")
    if not np.allclose(matrix.diagonal(), 1.0, rtol=0, atol=_ROUNDING):
        raise BadValue("a correlation matrix has 1 all along its diagonal; is this a covariance matrix?")
    if not np.allclose(matrix, matrix.T, rtol=0, atol=_ROUNDING):
        raise BadValue("the correlation matrix is not symmetric")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -_ROUNDING * len(matrix):
        raise BadValue(
            f"the correlations contradict each other: their matrix is not positive semi-definite (it has the "
            f"eigenvalue {least:.3g}). Check each coefficient, and that no pair is missing"
        )


def stated_pairs(members: Sequence[Measurement]) -> dict[tuple[int, int], float]:
    """The coefficients other than 0 between these measurements, by their positions, with the smaller first."""
    position = {member._key: index for index, member in enumerate(members)}
    pairs: dict[tuple[int, int], float] = {}
    for index, member in enumerate(members):
        for key, r in member._correlations.items():
            other = position.get(key)
            if other is not None and pairs.setdefault((min(index, other), max(index, other)), r) != r:
                raise BadValue("two inputs come from different calls of correlated, which disagree; use one call")
    if pairs:
        involved = {index: at for at, index in enumerate(sorted({index for pair in pairs for index in pair}))}
        matrix = np.eye(len(involved))
        for (i, j), r in pairs.items():
            matrix[involved[i], involved[j]] = matrix[involved[j], involved[i]] = r
        check(matrix)
    # A coefficient of 0 must not join two inputs into one group for the degrees of freedom.
    return {pair: r for pair, r in pairs.items() if r}


def _estimated(members: Sequence[Measurement]) -> Floats:
    shapes = {np.shape(member._readings) for member in members}
    if len(shapes) > 1 or len(shapes.pop()) != 1:
        raise BadValue("to estimate correlations, each measurement must come from the same number of readings")
    series = np.array([member._readings - member._readings[0] for member in members])
    series -= series.mean(axis=1, keepdims=True)
    for order in (np.inf, 2):  # By the largest first, so that no square under- or overflows.
        lengths = np.linalg.norm(series, order, axis=1, keepdims=True)
        series /= np.where(lengths > 0, lengths, 1.0)
    matrix: Floats = series @ series.T
    np.fill_diagonal(matrix, 1.0)
    return matrix
