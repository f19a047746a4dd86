"""What the quick and the full call share about a run of the expanded code, whose outcome they call `raw`."""

from typing import Any

import numpy as np

from ..structure import Route, leaves

NOT_RUN: Any = object()  # `raw` before the code has run. It is None if the code has failed.
WHOLE_NUMPY = (np.integer, np.bool_)
# For each output, the place of each slope in `raw`, and the number of its input.
SlopeColumns = dict[Route, list[tuple[int, int]]]


def as_python(argument: Any) -> Any:
    """Derivative formulas would wrap around in numpy's whole numbers, and its flags do not even subtract."""
    return argument.item() if isinstance(argument, WHOLE_NUMPY) else argument


def has_value(raw: tuple[Any, ...], returned: Any) -> bool:
    """Whether expanded code that ran on Python's numbers gives what the original returned on numpy's."""
    if isinstance(returned, float):
        return bool(raw[0] == returned)
    return [leaf for _, leaf in leaves(raw[0])] == [leaf for _, leaf in leaves(returned)]
