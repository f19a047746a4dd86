"""A fit inside a model propagates only the errors stated for its points. This tests them against its residuals."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ..method.derivatives import Floats, Residuals
from ..method.inputs import Inputs
from .least_squares import limit

_RANK = 1e-12  # A variance this far below the largest is rounding.


def unexplained_scatter(
    fits: Sequence[Residuals], inputs: Inputs, by_first_inputs: Callable[[Floats], Floats]
) -> Iterator[str]:
    """A warning for each line whose fit has larger residuals than the stated errors explain."""
    told = set()
    for fit in fits:
        if fit.place not in told and (finding := _finding(fit, _covariance(fit, inputs, by_first_inputs))):
            told.add(fit.place)
            yield (
                f"{fit.place} {finding}, so their scatter is left out of the result's error. Pass the points in as a "
                f"measured input with {_advice(fit)}, or state the fit under [fits], or with Fit."
            )


def _covariance(fit: Residuals, inputs: Inputs, by_first_inputs: Callable[[Floats], Floats]) -> Floats:
    """That of the residuals, under the stated errors.

    Each bound counts as an error of its own element, as the fuzzy interval takes it. What the fit absorbs, such as an
    offset of all the points, has no slope here.
    """
    slopes = np.reshape([by_first_inputs(row) for row in fit.slopes], (len(fit.slopes), inputs.n))
    bounded = [
        sum(np.square(each.std) for each in source.components_under(inputs.settings) if each.bound is not None)
        for source in inputs.sources
    ]
    random = slopes * inputs.vector(source._std(inputs.settings) for source in inputs.sources)
    linked = random if inputs.correlation is None else random @ inputs.correlation
    return np.asarray(linked @ random.T + (slopes * inputs.vector(bounded)) @ slopes.T)


def _finding(fit: Residuals, covariance: Floats) -> str:
    if not np.trace(covariance) > fit.noise**2:
        return "fits points that have no stated error"
    if fit.is_sampled:  # The trace is the residuals' expected sum of squares.
        chi_squared = fit.dof * float(fit.values @ fit.values / np.trace(covariance))
    else:
        variances, directions = (each[..., -fit.dof :] for each in np.linalg.eigh(covariance))
        is_stated = variances > _RANK * variances[-1]
        along = fit.values @ directions[:, is_stated]
        outside = np.linalg.norm(fit.values - directions[:, is_stated] @ along)
        if not is_stated.all() and outside > max(fit.noise, 1e-4 * math.hypot(*fit.values)):
            return "fits points that do not each have a stated error of their own"
        chi_squared = float(np.sum(along**2 / variances[is_stated]))
    # One line may make many fits, which together are to raise a false alarm no more often than one does.
    most = limit(fit.dof, 0.05 / fit.repeats)
    if not chi_squared > most:
        return ""
    return f"fits points that scatter more than their stated errors explain (χ² = {chi_squared:.3g}, past {most:.3g})"


def _advice(fit: Residuals) -> str:
    scatter = math.hypot(*fit.values) / math.sqrt(fit.dof)
    if fit.sigma is None:
        return f"a covariance of {scatter**2:.3g} times sigma, and dof = {fit.dof}"
    if np.ptp(fit.sigma):
        return f"std = {scatter:.3g} times each point's sigma, which is 1/weight, and dof = {fit.dof}"
    return f"std = {scatter * np.max(fit.sigma):.3g}, dof = {fit.dof}"
