"""The coverage sentence of a certificate (EA-4/02, 5), and the name of the distribution behind it."""

import math

from ..rounding.forms import figure, percent
from .view import STUDENT, Gum, whole_dof

_AS_GOOD_AS_INFINITE = 1e6
_MOST_LEFT_OUT = 1.05  # of u


def distribution_of(gum: Gum) -> str:
    """What the coverage factor and the probability of conformity both come from."""
    if gum.simulation is not None:
        return f"the distribution of {gum.simulation.trials:,} Monte Carlo trials"
    if gum.coverage_factor == STUDENT and gum.dof < _AS_GOOD_AS_INFINITE:
        dof = int(whole_dof(gum.dof))
        return f"a t-distribution with {dof:,} effective {'degree' if dof == 1 else 'degrees'} of freedom"
    return "a normal distribution"


def statement(gum: Gum) -> str:
    is_stated = not isinstance(gum.coverage_factor, str)
    if is_stated:
        covered = f"approximately {percent(gum.probability)}".replace("approximately over", "over")
    else:
        covered = f"{100 * gum.probability:.10g} %"
    if math.isnan(gum.k):
        text = f"The expanded uncertainty is half the interval that covers {covered} of {distribution_of(gum)}."
    else:
        text = (
            "The expanded uncertainty is the standard uncertainty multiplied by the coverage factor "
            f"k = {gum.k:{'g' if is_stated else '.2f'}}, which for {distribution_of(gum)} corresponds to a coverage "
            f"probability of {covered}."
        )
    if is_stated and gum.dof < _AS_GOOD_AS_INFINITE:
        from scipy.special import stdtr

        dof = int(whole_dof(gum.dof))
        # EA-4/02 takes a normal distribution from about ten readings on, where k = 2 covers three points less.
        if (by_student := 1 - 2 * float(stdtr(dof, -gum.k))) < gum.probability - 0.035:
            text += f" With the effective degrees of freedom, ν = {dof}, it is only {percent(by_student)}."
    if gum.simulation is not None:
        return " ".join([text, *gum.simulation.notes])
    return " ".join([text, *gum.notes])


def curvature_note(gum: Gum) -> str | None:
    """Where the first order leaves out a part of u that matters (JCGM 100, note to 5.1.2; EA-4/02, S4)."""
    if not gum.std_second_order > _MOST_LEFT_OUT * gum.std:
        return None
    return (
        f"u is of first order, and the model's curvature raises it to {figure(gum.std_second_order, 3)}. "
        'Take coverage_factor = "monte-carlo" for a U that includes this.'
    )
