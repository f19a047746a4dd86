"""The sources of error in one input, each of which is a row of the GUM budget."""

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..measurement import DIVISORS, Measurement, Numbers
from ..method.amounts import numbers
from ..method.settings import Settings


@dataclass(frozen=True, eq=False)
class Component:
    """One source of error. For an array input, each amount is one number or an array of the value's shape."""

    name: str
    """The name that it was given, or else "random", "systematic" or "resolution"."""
    distribution: str
    """"normal" or "student" if it is random; "rectangular", "triangular" or "arcsine" if it is bounded."""
    std: Numbers
    """Its standard uncertainty. For "student" it is the distribution's scale, as in the GUM."""
    bound: Numbers | None
    """The largest error that it can cause, or None if it is random."""
    offsets: tuple[Numbers, Numbers] | None
    """How far it reaches below and above the value, or None if it is random."""
    dof: float
    """The degrees of freedom of `std`."""
    estimate: str | None
    """Equal for all that rests on one estimated standard deviation. None if each element has an estimate of its own."""
    shared: bool
    """Whether the elements of an array have this error in common, as they have one instrument's bound."""
    description: str | None = None


def components_of(measurement: Measurement, chosen: Settings) -> tuple[Component, ...]:
    if not measurement._parts:
        return _own(measurement, chosen)
    found = []
    for name, part in measurement._parts:
        own = components_of(part, chosen)
        for each in own:
            label = ", ".join(filter(None, (name, each.name))) if len(own) > 1 or not name else name
            found.append(replace(each, name=label, description=part.description if name else None))
    return tuple(found)


def _own(stated: Measurement, chosen: Settings) -> tuple[Component, ...]:
    found = []
    if stated._has_random_part:
        std = stated._std(chosen)
        distribution = "normal" if stated.dof == math.inf else "student"
        found.append(Component("random", distribution, std, None, None, stated.dof, estimate_of(stated, std), False))
    if np.any(stated.systematic):
        below, above = stated.offsets
        std = (below / 2 + above / 2) / DIVISORS[stated.distribution]  # JCGM 100, 4.3.8
        shared = not stated.independent
        if stated._has_random_part:  # Which has the degrees of freedom.
            dof, estimate = math.inf, f"{stated._key}, systematic"
        else:
            dof, estimate = stated.dof, estimate_of(stated, std) or (stated._key if shared else "")
        bound = stated.systematic
        found.append(
            Component("systematic", stated.distribution, std, bound, (below, above), dof, estimate or None, shared)
        )
    return tuple(found)


def sigma_of(stated: Measurement, chosen: Settings) -> Any:
    """The tuple's σ: that of the parts by the tuple rule, or else the least that encloses an expert's cuts."""
    if stated._parts:
        return in_quadrature(part._sigma(chosen) for _, part in stated._parts)
    cuts = stated.cuts or ()
    fits: list[Any] = [(max(-left, right) - stated.systematic) / chosen.norm.k(belief) for belief, left, right in cuts]
    return numbers(np.max(fits, axis=0, initial=0.0), "sigma")


def in_quadrature(sizes: Iterable[Any]) -> Any:
    total = functools.reduce(np.hypot, sizes, 0.0)
    return total if np.ndim(total) else float(total)


def estimate_of(stated: Measurement, std: Numbers) -> str | None:
    """One number that is stated for a whole array was estimated once."""
    return stated._estimate or (None if np.ndim(std) else stated._key)


def shown(measurement: Measurement) -> str:
    """The measurement as Python writes it."""
    keys = ("systematic", "std", "sigma", "cuts", "name", "unit")
    stated = {key: getattr(measurement, key) for key in keys}
    stated["distribution"] = None if measurement.distribution == "rectangular" else measurement.distribution
    stated["independent"] = measurement.independent or None
    stated["dof"] = measurement.dof if measurement.dof < math.inf else None
    stated["offsets"] = measurement._offsets
    stated["correlation"] = measurement.correlation
    stated["components"] = [each.name for each in measurement.components] if measurement._parts else None
    stated["description"] = measurement.description
    listed = "".join(f", {key}={each!r}" for key, each in stated.items() if each is not None)
    return f"Measurement({measurement.value!r}{listed})"
