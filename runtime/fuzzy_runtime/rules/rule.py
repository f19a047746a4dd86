"""The declaration of one primitive."""

from collections.abc import Mapping
from typing import NamedTuple

ARGUMENTS = "xyzw"


class Rule(NamedTuple):
    """A primitive's partial derivatives, as Python text that both forms read.

    The arguments are `x`, `y`, `z`, `w`, the result is `f`, and the first partials are `fx`, `fy` and so on. A formula
    may use the names in `shared`, `abs`, the names of `math`, and the modules `np`, `special` (scipy's) and `rules`.
    """

    # Dotted names, separated by spaces. `name[1]` is one item of a function that returns several numbers.
    functions: str
    # One partial for each argument, and None for an argument that must be exact.
    first: tuple[str | None, ...]
    # The second partials that are not zero, keyed "xx", "xy", "yy" and so on.
    second: Mapping[str, str] = {}
    shared: Mapping[str, str] = {}
    # Where the function has a corner or a jump. The partials there are one-sided.
    kink: str | None = None
    # Where such a place, a step or a sharp rise is within reach. `rx`, `ry`, `rz` are how far the arguments move.
    opens: str | None = None
    # Where a partial does not exist.
    singular: str | None = None
    # A staircase, whose slope of 0 hides its argument's error.
    step: bool = False
