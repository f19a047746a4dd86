"""From the keys of one entry, as TOML gives them, to a Measurement."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement
from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.method.amounts import has_unit, numbers
from fuzzy_runtime.stating.sources import EQUAL_READINGS
from fuzzy_runtime.stating.texts import has_share_in, is_relative

from .toml_file import flattened

AMOUNTS = ("systematic", "random", "std", "expanded", "sigma", "resolution", "pooled_std")
_NUMBERS = (*AMOUNTS, "cuts", "bounds", "readings", "correlation", "covariance")


@np.errstate(all="ignore")  # What overflows is refused by name.
def stated_measurement(source: str, given: Any, stated: dict[str, Any]) -> Measurement:
    """With a calibration, this is the raw reading, and `unit` is not its unit."""
    tables = [stated, *stated.get("components", {}).values()]
    if any(
        isinstance(each, bool) for each in flattened([given, *(table.get(k) for table in tables for k in _NUMBERS)])
    ):
        raise BadValue("true and false are not numbers")
    known = {key: each for key, each in stated.items() if key not in ("calibration", "cuts", "bounds")}
    if "calibration" in stated and isinstance(known.get("unit"), str):
        del known["unit"]
    if source == "readings":
        return Measurement.from_readings(given, **known)
    if source == "bounds":
        return Measurement.from_bounds(*_ends(given), **known)
    if "bounds" in stated:
        if "cuts" in stated:
            raise BadValue("cuts cannot go with bounds. State the bound as systematic")
        return Measurement.from_bounds(*_ends(stated["bounds"]), given, **known)
    if "cuts" in stated:
        return Measurement.from_expert(given, _cuts(stated["cuts"]), **known)
    return Measurement(given, **known)


def _ends(given: Any) -> tuple[Any, Any]:
    if isinstance(given, list) and len(given) == 2:
        if has_unit(given) or len({np.shape(numbers(each, "bounds")) for each in given}) == 1:
            return given[0], given[1]
    raise BadValue("bounds are written [low, high]")


def _cuts(cuts: Any) -> dict[float, tuple[float, float]]:
    if not (
        isinstance(cuts, list)
        and all(isinstance(cut, list) and len(cut) == 3 and type(cut[0]) in (int, float) for cut in cuts)
    ):
        raise BadValue("cuts are written [[belief, left, right], ...]")
    if len({cut[0] for cut in cuts}) < len(cuts):
        raise BadValue("cuts list one belief twice")
    return {belief: (left, right) for belief, left, right in cuts}


def remarks_on(made: Measurement, stated: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """What is allowed, but may not be what was meant, each with its remedy."""
    has_step = any("resolution" in each.name for each in made.components)
    if made.readings is not None and not (has_step or made.warnings or "pooled_std" in stated):
        if np.any(np.ptp(made.readings, axis=-1) == 0):
            yield f"the readings {EQUAL_READINGS}", "State resolution, unless another error covers it, or pooled_std."
    amounts = {key: each for key, each in stated.items() if key in (*AMOUNTS, "components")}
    sign = (made.unit or "").strip()
    if is_relative(sign) and has_share_in(amounts, sign):
        yield f"an amount in {sign} is taken as a share of the value", f"For so many {sign}, write a plain number."
