"""Measurements from readings, from bounds, from an expert's cuts and from a covariance matrix."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import BadValue
from ..measurement import Measurement
from ..method.amounts import amount, has_unit, number, numbers
from ..method.correlations import correlated
from .parts import completed
from .statement import packing_for, shape_called, shaped, std_and_correlation
from .units import value_and_unit

EQUAL_READINGS = "are all equal, so they show no random error, and the display's rounding is not counted"
_FURTHER = ("resolution", "components", "correlation")  # They are added once the source's own error is there.


def from_readings(cls: type[Measurement], readings: Any, known: dict[str, Any]) -> Measurement:
    is_pooled = known.get("pooled_std") is not None
    _leave_out(known, "the readings give the random part", "random", "std", "expanded", "sigma", "covariance")
    if not is_pooled:
        _leave_out(known, "without pooled_std, the readings give the random part", "dof")
    given = list(readings) if hasattr(readings, "__next__") else readings
    series = numbers(_in_unit(given, known, "readings"), "readings")
    count = np.shape(series)[-1] if np.ndim(series) else 0
    if count < (1 if is_pooled else 2):
        raise BadValue(
            "readings need at least two values to show their scatter; give one reading as value, or give pooled_std"
        )
    if series.ndim == 1 and not np.isfinite(series).all():
        raise BadValue(f"reading {np.argmin(np.isfinite(series)) + 1} is not a finite number")
    further = _further(known)
    mean = series.mean(axis=-1)
    # With no bound, a distribution must not make one of the scatter.
    distribution = known.pop("distribution", None) if known.get("systematic") is None else None
    if is_pooled:
        own = cls(mean, **known)
        assert own.std is not None
        own = own._with(std=amount(own.std / math.sqrt(count), mean, "pooled_std"))
    else:
        own = cls(mean, std=_deviation(series) / math.sqrt(count), dof=count - 1, **known)
    if distribution is not None and (shape := shape_called(distribution)) != "rectangular":
        own = shaped(own, shape, is_standard=False)
    made = completed(own._with(_readings=series), **further)
    if not is_pooled and series.ndim == 1 and not (made.std or made.systematic or "resolution" in further):
        text = f"the readings of {made.name or f'{mean:g}'} {EQUAL_READINGS}. State resolution, or pooled_std."
        return made._with(warnings=(*made.warnings, text))
    return made


def _deviation(series: Any) -> Any:
    # Scaled departures from the first reading: equal readings give exactly 0, and no square under- or overflows.
    departures = series - series[..., :1]
    scale = np.maximum(np.abs(departures).max(axis=-1), np.finfo(float).tiny)
    return scale * (departures / scale[..., None]).std(axis=-1, ddof=1)


def from_expert(cls: type[Measurement], value: Any, cuts: Any, known: dict[str, Any]) -> Measurement:
    _leave_out(known, "the cuts give the random part", "random", "std", "expanded", "sigma", "pooled_std", "covariance")
    try:
        rows = [(belief, left, right) for belief, (left, right) in cuts.items()]
    except (AttributeError, TypeError, ValueError):
        rows = []
    if not rows:
        raise BadValue("cuts must give at least one belief with the error's interval: {0.5: (-0.1, 0.2)}")
    stated = tuple((number(b, "a belief"), number(lo, "a cut"), number(hi, "a cut")) for b, lo, hi in rows)
    for belief, left, right in stated:
        if not 0 < belief < 1:
            raise BadValue(f"a belief must lie between 0 and 1, not {belief:g}")
        if not -math.inf < left <= right < math.inf:
            raise BadValue(f"the cut at {belief:g} must run from left to right, not from {left:g} to {right:g}")
    further = _further(known)
    return completed(cls(value, **known)._with(cuts=stated), **further)


def from_bounds(cls: type[Measurement], low: Any, high: Any, value: Any, known: dict[str, Any]) -> Measurement:
    _leave_out(known, "the bounds give the systematic part", "systematic")
    stated = [each for each in (value, low, high) if each is not None]
    if not known.get("unit") and len(set(map(has_unit, stated))) > 1:
        raise BadValue("bounds and value have numbers with and without a unit. Give each its unit, or state unit")
    value = _in_unit(value, known, "value")
    given = _in_unit(low, known, "bounds"), _in_unit(high, known, "bounds")
    low, high = numbers(given[0], "low"), numbers(given[1], "high")
    if np.shape(low) != np.shape(high) and np.ndim(low) and np.ndim(high):
        raise BadValue(f"bounds must have one shape, not {np.shape(low)} and {np.shape(high)}")
    if isinstance(low + high, float) and not (math.isfinite(low) and math.isfinite(high)):
        raise BadValue(f"bounds must be finite, not {low} and {high}")
    if np.any(low > high):
        raise BadValue(f"bounds run from low to high, not from {low} to {high}")
    further = _further(known)
    if value is None:
        own = cls(low / 2 + high / 2, systematic=high / 2 - low / 2, **known)
        return completed(own._with(_packing=packing_for(given[0], low) or packing_for(given[1], high)), **further)
    centre = numbers(value, "value")
    if np.ndim(low + high) and np.shape(low + high) != np.shape(centre):
        raise BadValue(f"bounds have the shape {np.shape(low + high)}, which is not the value's {np.shape(centre)}")
    if np.any(centre < low) or np.any(centre > high):
        raise BadValue(
            f"bounds run from {low} to {high}, and the value {centre} lies outside them. "
            "Give the limits of the quantity itself, not of its error"
        )
    offsets = amount(centre - low, centre, "bounds"), amount(high - centre, centre, "bounds")
    return completed(cls(value, systematic=np.maximum(*offsets), **known)._with(_offsets=offsets), **further)


def from_covariance(
    cls: type[Measurement], values: Any, covariance: Any, dof: float | None, names: Sequence[str] | None
) -> list[Measurement]:
    if isinstance(values, str) or not hasattr(values, "__len__") or not getattr(values, "ndim", 1) or not len(values):
        raise BadValue("values must be a list of numbers, one for each row of the covariance matrix")
    if names is not None and (isinstance(names, str) or len(names) != len(values)):
        raise BadValue(f"names must be a list of {len(values)} texts, one for each value")
    std, matrix = std_and_correlation(covariance, len(values))
    labels: Sequence[str | None] = [None] * len(values) if names is None else names
    rows = zip(values, std.tolist(), labels, strict=True)
    members = [cls(value, std=size, dof=dof, name=name) for value, size, name in rows]
    if any(np.ndim(each.value) for each in members):
        raise BadValue("values must be a list of numbers, one for each row of the covariance matrix")
    return correlated([each._with(_estimate=members[0]._key) for each in members], matrix)


def _in_unit(given: Any, known: dict[str, Any], what: str) -> Any:
    """Values as plain numbers in the stated unit. If none is stated, theirs becomes it."""
    if not has_unit(given):
        return given
    amounts = {key: each for key, each in known.items() if key not in ("unit", "name")}
    plain, known["unit"] = value_and_unit(given, known.get("unit"), what, amounts)
    return plain


def _further(known: dict[str, Any]) -> dict[str, Any]:
    return {key: known.pop(key) for key in _FURTHER if key in known}


def _leave_out(known: Mapping[str, Any], reason: str, *keys: str) -> None:
    for key in keys:
        if key in known:
            remedy = "" if key == "dof" else ", or state it under components"
            raise BadValue(f"{reason}, so leave {key} out{remedy}")
