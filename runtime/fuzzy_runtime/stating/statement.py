"""The rest of `Measurement`'s constructor: arrays, and random parts that are pooled, bounded or in a matrix."""

import math
from typing import Any

import numpy as np

from ..calling.packing import Packing, packing_of
from ..errors import BadValue
from ..measurement import DIVISORS, Measurement
from ..method.amounts import amount, has_unit, numbers
from ..method.correlations import checked
from ..method.derivatives import Floats
from .parts import completed

_RANDOM_SHAPES = ("normal", "student")
_OTHER_NAMES = {"u-shaped": "arcsine", "uniform": "rectangular", "gaussian": "normal"}


def in_full(
    own: Measurement, given: Any, amounts: tuple[Any, ...], distribution: Any, correlation: Any, covariance: Any
) -> Measurement:
    """`own` has the value, which was `given`, and at most one bound and one random part. This adds all else."""
    std, random, expanded, sigma, systematic, resolution, pooled_std, components = amounts
    if type(own.value) is not float:
        sizes = [each for each in (std, random, expanded, sigma, systematic) if each is not None]
        is_one_estimate = own.dof < math.inf and sizes and _is_one(sizes[0])  # As "1%" is, though it gives an array.
        own = own._with(_packing=packing_for(given, own.value), _estimate=own._key if is_one_estimate else None)
    if distribution is not None:
        distribution = shape_called(distribution)
        own = own._with(distribution=distribution)
    own = _with_random_part(own, pooled_std, covariance)
    is_standard = std is not None or expanded is not None
    has_bound = systematic is not None or (resolution is not None and distribution == "rectangular" and not is_standard)
    if distribution is not None and not (has_bound and distribution in tuple(DIVISORS)):
        own = shaped(own, distribution, is_standard)
    return completed(own, resolution, components, correlation)


def _is_one(given: Any) -> bool:
    return not isinstance(size := getattr(given, "magnitude", given), list | tuple) and not np.ndim(size)


def packing_for(given: Any, value: Any) -> Packing | None:
    if type(given) is np.ndarray or type(value) is float:
        return None
    return packing_of(given, value.shape)


def _with_random_part(own: Measurement, pooled_std: Any, covariance: Any) -> Measurement:
    for key, given in ("pooled_std", pooled_std), ("covariance", covariance):
        if given is not None and (own._has_random_part or (key == "covariance" and pooled_std is not None)):
            raise BadValue(f"{key} gives the random part, which is stated twice. Give the other as a component")
    if pooled_std is not None:
        own = _pooled(own, pooled_std)
    if covariance is not None:
        std, matrix = std_and_correlation(covariance, np.size(own.value))
        std = numbers(std.reshape(np.shape(own.value)), "covariance")
        own = own._with(std=std, correlation=matrix if len(matrix) > 1 else None, _estimate=own._key)
    return own


def shape_called(given: Any) -> str:
    """Our name for a distribution, from that of a certificate."""
    name = _OTHER_NAMES.get(given.lower(), given.lower()) if isinstance(given, str) else ""
    if name not in (shapes := (*DIVISORS, *_RANDOM_SHAPES)):
        raise BadValue(f"distribution is one of {', '.join(shapes)}, not {given!r}")
    return name


def shaped(own: Measurement, distribution: str, is_standard: bool) -> Measurement:
    """With a distribution that no bound has taken. If the error `is_standard`, a bounded one makes it a bound."""
    if distribution in _RANDOM_SHAPES:
        if not own._has_random_part:
            raise BadValue(
                f"distribution is {distribution}, which has no bound. State the error as std, expanded or random, or "
                f"give the bound one of {', '.join(DIVISORS)}"
            )
        if distribution == "student" and own.dof == math.inf:
            raise BadValue("distribution is student, so give its degrees of freedom as dof")
        return own._with(distribution="rectangular")
    if is_standard:
        assert own.std is not None
        # Each element of an array has its own error, as it would with no shape.
        bound = amount(own.std * DIVISORS[distribution], own.value, "std")
        independent = bool(np.ndim(own.value)) or own.independent
        return own._with(systematic=bound, std=None, independent=independent, _is_standard=True)
    if not own._has_random_part:
        return own
    text = (
        f"{own.name or 'an input'} has a {distribution} distribution but no systematic bound, and its random part is "
        "taken as normal or Student's. State that error as systematic or std, or leave distribution out."
    )
    return own._with(warnings=(*own.warnings, text))


def _pooled(own: Measurement, given: Any) -> Measurement:
    """The error of one reading, whose standard deviation is known from others."""
    from ..fitting import Fit

    if isinstance(given, Fit):
        if given.scatter is None:
            raise BadValue("pooled_std: a fit with stated errors has no scatter to lend. Give pooled_std as a number")
        if own.dof < math.inf:
            raise BadValue("dof comes from the fit that gives pooled_std, so leave it out")
        from .units import Quantity

        scatter = Quantity(given.scatter, given.unit_y) if given.unit_y and own.unit else given.scatter
        return own._with(std=amount(scatter, own.value, "pooled_std", own.unit), dof=given.dof, _estimate=given.key)
    std = amount(given, own.value, "pooled_std", own.unit)
    if not isinstance(given, str) and np.ndim(std):
        return own._with(std=std, _estimate=None)
    # Two inputs that quote the same pooled deviation with the same degrees of freedom quote one estimate.
    quoted = given if np.ndim(std) else f"{std:.12g} {own.unit or ''}"
    return own._with(std=std, _estimate=f"pooled {quoted}, {own.dof:g}")


def std_and_correlation(covariance: Any, count: int) -> tuple[Floats, Floats]:
    if has_unit(covariance):
        raise BadValue("covariance must be a matrix of plain numbers, in the squares of the values' units")
    matrix = np.atleast_2d(numbers(covariance, "covariance"))
    if matrix.shape != (count, count):
        raise BadValue(
            f"covariance must be a {count} by {count} matrix for {count} values, not of shape {matrix.shape}"
        )
    if not np.isfinite(matrix).all():
        raise BadValue("covariance must be finite. A fit gives an infinite one if its points leave a parameter open")
    if np.any(matrix.diagonal() < 0):
        raise BadValue("covariance has a negative variance on its diagonal. Check its signs")
    std = np.sqrt(matrix.diagonal())
    if matrix[std == 0].any() or matrix[:, std == 0].any():
        raise BadValue("covariance links a value that has no variance. Its row and its column must be 0")
    divisors = np.where(std > 0, std, 1.0)
    coefficients = matrix / divisors / divisors[:, None]
    np.fill_diagonal(coefficients, 1.0)
    # An inverted matrix is symmetric only to within its condition.
    if np.allclose(coefficients, coefficients.T, rtol=0, atol=1e-7):
        coefficients = (coefficients + coefficients.T) / 2
    try:
        return std, checked(coefficients)
    except BadValue as error:
        raise BadValue(f"covariance is not a covariance matrix: {error}") from None
