"""What a proof is asked about, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from ...generated.expansion import Expansion
from ...structure import Route
from ..region import Point


@dataclass(frozen=True)
class Input:
    """An argument that is measured. One measurement that is passed twice has one index."""

    index: int  # Among the region's inputs.


@dataclass(frozen=True, eq=False)
class Output:
    """One number that a call of an expanded model returns.

    `arguments` has an item for each of the model's parameters, in order: an `Input`, the `Output` of an earlier model
    in a chain, or else the plain argument itself.
    """

    expansion: Expansion
    arguments: Sequence[Any]
    route: Route = ()


class Attained(NamedTuple):
    """A value of the original function, and where it takes it."""

    point: Point
    value: float


class Proof(NamedTuple):
    """Either an enclosure of the whole range, or the reason why there is none."""

    enclosure: tuple[float, float] | None
    reason: str | None = None
    # Points of the region that seem to give more extreme values than those attained. The original has to judge them.
    better: tuple[Point, ...] = ()
