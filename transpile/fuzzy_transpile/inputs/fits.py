"""The tables under [fits]: polynomials through calibration points."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from fuzzy_runtime import Fit
from fuzzy_runtime.errors import BadValue

from ..problems import suggestion
from .other_files import OtherFiles
from .toml_file import Keys, TomlFile, flattened

_POINTS = ("x", "y", "std_x", "std_y")
_KEYS = (*_POINTS, "degree", "origin")


def read_fits(file: TomlFile, others: OtherFiles) -> dict[str, Fit]:
    for name, given in file.table(("fits",)).items():
        if name in _KEYS and not (isinstance(given, dict) and given.keys() & _KEYS):
            raise file.error(["fits", name], "a fit needs a name", "Write [fits.line] above its x and y.")
    return {name: _fit(file, others, name) for name in file.table(("fits",))}


def _fit(file: TomlFile, others: OtherFiles, name: str) -> Fit:
    keys, owner = ("fits", name), f"the fit {name}"
    stated = file.table(keys, _KEYS)
    if missing := [key for key in "xy" if key not in stated]:
        remedy = (
            f'Write {missing[0]} = [1, 2, 3], or {missing[0]} = {{ file = "points.csv", column = "{missing[0]}" }}.'
        )
        raise file.error(keys, f"{owner} has no {missing[0]}", remedy)
    known = dict(stated)
    for key in (each for each in _POINTS if each in stated):
        if isinstance(stated[key], dict):
            beside = next((stated[each] for each in (key[-1], *"xy") if _names_a_file(stated[each])), None)
            known[key] = others.column((*keys, key), owner, key, beside)
        elif any(isinstance(each, bool) for each in flattened(stated[key])):
            raise file.error([*keys, key], f"{owner}: true and false are not numbers", f"Give {key} as numbers.")
    try:
        with np.errstate(all="ignore"):  # What overflows is refused by name.
            return Fit(**known, name=name)
    except BadValue as error:
        raise file.error([*keys, str(error).split()[0]], f"{owner}: {error}") from None


def _names_a_file(given: Any) -> bool:
    return isinstance(given, dict) and "file" in given


def fit_named(file: TomlFile, fits: Mapping[str, Fit], keys: Keys, name: Any) -> Fit:
    """The fit that the entry under these keys names."""
    if isinstance(name, str) and name in fits:
        return fits[name]
    remedy = suggestion(str(name), fits, "fits") if fits else f"Add a table [fits.{name}] with x and y."
    raise file.error(keys, f"there is no fit called {name}", remedy)
