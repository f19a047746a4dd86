"""An input with several sources of error. Each is a measurement of the same value, and their tuples add."""

import difflib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import BadValue
from ..measurement import DIVISORS, Measurement
from ..method.amounts import abridged, amount, numbers
from .arrays import correlated_within, joint_correlation
from .components import in_quadrature
from .texts import is_relative

COMPONENT_KEYS = (
    *("systematic", "distribution", "random", "confidence", "std", "dof", "expanded", "k", "independent"),
    *("resolution", "readings", "pooled_std", "correlation", "covariance", "description"),
)
_ERRORS = {"systematic", "random", "std", "expanded", "resolution", "readings", "pooled_std", "covariance"}


class BadComponent(BadValue):
    """What is wrong with the component called `name`."""

    def __init__(self, name: str, fault: str) -> None:
        super().__init__(name, fault)
        self.name, self.fault = name, fault

    def __str__(self) -> str:
        return f"component {self.name}: {self.fault}"


def completed(own: Measurement, resolution: Any = None, components: Any = None, correlation: Any = None) -> Measurement:
    """`own`, which has at most one bound and one random part, with all else that is stated of it."""
    parts = []
    if resolution is not None:
        step = amount(resolution, own.value, "resolution", own.unit)
        parts.append(("resolution", Measurement(own.value, systematic=step / 2, independent=True)))
    if components is not None:
        if not (isinstance(components, Mapping) and all(isinstance(name, str) and name for name in components)):
            raise BadValue(f"components must give each error by its name, not be {abridged(components)}")
        if parts and "resolution" in components:
            raise BadValue("resolution is stated twice, once as a component. Keep one")
        parts += [(name, _component(own, name, stated)) for name, stated in components.items()]
    whole = joined(own, parts) if parts else own
    if correlation is None:
        return whole
    if np.any(numbers(correlation, "correlation")):
        return correlated_within(without_shapes(whole), correlation)
    return whole if whole._is_standard else correlated_within(whole, correlation)


def without_shapes(whole: Measurement, name: str | None = None) -> Measurement:
    """For an input that is correlated: each error that was stated as a standard uncertainty is random again.

    A coefficient is between standard uncertainties. It does not say how two bounded errors are distributed together.
    """
    name = whole.name or name
    if whole._parts:
        parts = [(own, without_shapes(part, name)) for own, part in whole._parts]
        if all(new is old for (_, new), (_, old) in zip(parts, whole._parts, strict=True)):
            return whole
        bare = whole._with(systematic=0.0, std=None, sigma=None, cuts=None, dof=math.inf, correlation=None)
        return joined(bare._with(distribution="rectangular", _is_standard=False), parts)
    if not whole._is_standard:
        return whole
    text = (
        f"{name or 'an input'} is correlated, so its {whole.distribution} distribution is not used: the fuzzy interval "
        "and Monte Carlo take that error as random, normal or Student's, and not as a bound. The GUM's u is not "
        "affected. Leave distribution out, or make the shared error an input of its own."
    )
    std = amount(whole.systematic / DIVISORS[whole.distribution], whole.value, "std")
    warnings = (*whole.warnings, text)
    return whole._with(systematic=0.0, std=std, distribution="rectangular", warnings=warnings, _is_standard=False)


def _component(own: Measurement, name: str, stated: Any) -> Measurement:
    if not isinstance(stated, Mapping):
        raise BadComponent(name, f"say what kind of error {abridged(stated)} is, with a key such as systematic or std")
    for key in stated:
        if key not in COMPONENT_KEYS:
            close = difflib.get_close_matches(str(key), COMPONENT_KEYS, 1) or COMPONENT_KEYS
            raise BadComponent(name, f"{key} is not one of its keys. Write {' or '.join(close)}")
    known = {"independent": own.independent, **stated, "unit": own.unit, "name": name}
    try:
        if "readings" in known:  # A share is of the input's value, not of these readings' mean.
            shares = [key for key in ("systematic", "resolution", "pooled_std") if is_relative(known.get(key))]
            known |= {key: amount(known[key], own.value, key, own.unit) for key in shares}
        if "readings" not in known:
            part = Measurement(own.value, **known)
        elif np.ndim((series := Measurement.from_readings(known.pop("readings"), **known)).value):
            raise BadValue("readings must be one series")
        else:
            part = series._with(value=own.value)  # They show the scatter, and leave the value as it is.
    except BadValue as error:
        raise BadComponent(name, str(error)) from None
    if not stated.keys() & _ERRORS:
        raise BadComponent(name, "it states no error. Give it systematic, std, expanded, random or resolution")
    return part


def joined(own: Measurement, parts: list[tuple[str, Measurement]]) -> Measurement:
    """The measurement that has the errors of `own` and of each part."""
    if own._has_random_part or np.any(own.systematic):
        parts = [("", own._with(_correlations={})), *parts]
    elif own.dof < math.inf or own.distribution != "rectangular":
        key = "dof" if own.dof < math.inf else "distribution"
        raise BadValue(f"{key} belongs to no error here. Move it into the component that it is meant for")
    members = [part for _, part in parts]
    sums: dict[str, Any] = {"systematic": numbers(sum(part.systematic for part in members), "systematic")}
    if own._offsets:
        sides = zip(*(part.offsets for part in members), strict=True)
        sums["_offsets"] = tuple(numbers(sum(side), "bounds") for side in sides)
    random = [part for part in members if part._has_random_part]
    if len(random) == 1:
        sums |= {key: getattr(random[0], key) for key in ("std", "sigma", "cuts", "dof", "correlation")}
    elif random:
        if any(part.std is None for part in random):
            raise BadValue("sigma and cuts cannot go with random components. State that part as std")
        std = in_quadrature(part.std for part in random)
        sums |= {"std": std, "dof": _effective_dof(random, std), "correlation": joint_correlation(random, std)}
    warnings = tuple(dict.fromkeys(text for part in (own, *members) for text in part.warnings))
    return own._with(**sums, warnings=warnings, _parts=tuple(parts))


def with_random_parts_of(raw: Measurement, made: Measurement, factor: float) -> Measurement:
    """Give `made` the makeup of its random part, which is that of `raw` times `factor`. It keeps its one bound."""
    made = made._with(correlation=raw.correlation, _estimate=raw._estimate)
    if not (raw._parts and raw.std is not None):
        return made
    parts = [("", made._with(std=None, dof=math.inf, correlation=None, _estimate=None))]
    for name, part in _innermost(raw):
        if part.std is not None:
            scaled = part._with(value=made.value, systematic=0.0, std=factor * part.std, _offsets=None)
            parts.append((name, scaled))
    return made._with(_parts=tuple(parts))


def _innermost(whole: Measurement, name: str = "") -> list[tuple[str, Measurement]]:
    return [leaf for own, part in whole._parts for leaf in _innermost(part, name or own)] or [(name, whole)]


def _effective_dof(random: list[Measurement], std: Any) -> float:
    """By Welch-Satterthwaite, and the least over an array. It is only shown: evaluations use each part's own."""
    whole = np.where(std > 0, std, np.inf)
    doubt = float(np.max(sum((np.asarray(part.std) / whole) ** 4 / part.dof for part in random), initial=0.0))
    return 1 / doubt if doubt else math.inf
