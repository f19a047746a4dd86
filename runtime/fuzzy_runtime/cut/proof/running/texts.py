"""Texts that are made of measured values, and finding what is measured in a container."""

from collections.abc import Callable
from typing import Any, NoReturn

from ....structure import is_branch, leaves, map_leaves
from ..arithmetic.intervals import Interval, Obstacle


class Text:
    """A text made of a measured value. It can be shown or returned, and nothing else."""

    def __bool__(self) -> NoReturn:
        raise Obstacle("a text made of a measured value is used")

    def __eq__(self, other: object) -> NoReturn:  # Which also keeps it from being a key.
        raise Obstacle("a text made of a measured value is compared")


def text_of(write: Callable[..., Any], *arguments: Any, **keywords: Any) -> Text:
    """It is written once with stand-ins, since a wrong format is a failure of the model."""

    def stand_in(route: object, leaf: Any) -> Any:
        return 1.0 if isinstance(leaf, Interval) else "" if isinstance(leaf, Text) else leaf

    write(*map_leaves(stand_in, arguments), **map_leaves(stand_in, keywords))
    return Text()


def measured_in(value: Any) -> list[Any]:
    if isinstance(value, Interval | Text):
        return [value]
    if not is_branch(value) or isinstance(value, type):
        return []
    return [leaf for _, leaf in leaves(value) if isinstance(leaf, Interval | Text)]
