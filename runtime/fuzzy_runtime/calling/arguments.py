"""Finding the measured values among a call's arguments, and putting numbers in their place."""

import contextlib
import copy
import inspect
import itertools
import types
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import PropagationError
from ..measurement import Measurement
from ..method.derivatives import is_output
from ..result import Result
from ..structure import COLLECTIONS, is_branch, leaves
from .contents import Contents
from .packing import Packing
from .twins import converted

Measured = Measurement | Result


class Arguments:
    """The arguments of one call. `measured` lists each measured one once, with its name."""

    def __init__(self, bound: inspect.BoundArguments, namespace: Mapping[str, Any]) -> None:
        self._signature, self._namespace = bound.signature, namespace
        contents = Contents(bound.arguments, namespace["__name__"])
        if (given := converted(contents, namespace)) is not bound.arguments:
            contents = Contents(given, namespace["__name__"])
        self.given, self._contents = dict(given), contents
        self.measured: list[tuple[str, Measured]] = []
        self.copies: list[tuple[str, Measurement]] = []  # Further objects for a quantity that is listed already.
        self._index: dict[object, int] = {}
        self._positions: dict[int, int] = {}  # In `measured`, by the id of each object.
        for place, leaf in contents.leaves:
            if isinstance(leaf, Measured):
                self._note(place.name, leaf)
        # Of the measured values that came in a list, a Series or the like, by their names.
        self.packings = {name: packing for name, each in self.measured if (packing := packing_for(each))}
        self._holders = contents.holding(self._positions)
        self.holds_measured = {name for name, each in given.items() if id(each) in self._holders}
        self._refuse_arrays_of_measured()
        # The model may change a list or an array that it is given, so later runs start from what they hold now.
        self._changeable, self._arrays = self._untouched()
        self._iterators: dict[int, Iterator[Any]] = {}
        self._present: Callable[[Measured, Any], Any] | None = None
        self._is_used = False  # Whether a run has had the caller's own lists and arrays already.

    def index(self, leaf: Measured) -> int:
        return self._index[leaf._key if isinstance(leaf, Measurement) else id(leaf)]

    def plain_numbers(self) -> list[tuple[str, float]]:
        """Those that have a name of their own, which leaves out tables, and that are not a parameter's default."""
        own = self._signature.parameters
        given = {name: each for name, each in self.given.items() if each is not own[name].default}
        return [
            (".".join(map(str, route)), float(leaf))
            for route, leaf in leaves(given)
            if all(isinstance(key, str) for key in route)
            and is_output(leaf)
            and not np.ndim(leaf)
            and abs(leaf) < 1e308
        ]

    def filled(self, values: Sequence[Any], *, again: bool) -> inspect.BoundArguments:
        """The arguments with one of `values` for each measured one. For a run `again`, all else is fresh too."""
        if self._present:
            values = [self._present(each, value) for (_, each), value in zip(self.measured, values, strict=True)]
        again = again or self._is_used
        fresh = self._iterators | self._arrays if again else self._iterators
        replacements = {key: copy.copy(each) for key, each in fresh.items()}
        replacements |= {key: values[at] for key, at in self._positions.items()}
        filled = self._contents.rebuilt(self._changeable if again else self._holders, replacements)
        return inspect.BoundArguments(self._signature, filled)

    def presenting(self, present: Callable[[Measured, Any], Any], again: bool = False) -> "Arguments":
        """The same arguments, where the model gets `present(measured, value)` in place of each value."""
        twin = copy.copy(self)
        twin._present, twin._is_used = present, again
        return twin

    def repeatable(self) -> "Arguments":
        """The same arguments, where each run finds an iterator at its start. A file is left as it is."""
        twin = copy.copy(self)
        found = (leaf for place, leaf in self._contents.leaves if isinstance(leaf, Iterator) and not place.foreign)
        twin._iterators = {id(each): itertools.tee(each, 1)[0] for each in found if not hasattr(each, "write")}
        holders = self._contents.holding(twin._iterators)
        twin._holders, twin._changeable = self._holders | holders, self._changeable | holders
        return twin

    @contextlib.contextmanager
    def trial(self, values: Sequence[Any]) -> Iterator[inspect.BoundArguments]:
        """The arguments for a run beside the real one, which must leave no mark on the caller's objects."""
        with self._contents.as_first_met(self._contents.containers.keys() - self._changeable):
            yield self.filled(values, again=True)

    def _note(self, name: str, leaf: Measured) -> None:
        at = self._index.setdefault(leaf._key if isinstance(leaf, Measurement) else id(leaf), len(self.measured))
        self._positions[id(leaf)] = at
        if at == len(self.measured):
            self.measured.append((name, leaf))
        elif isinstance(leaf, Measurement):
            self.copies.append((name, leaf))

    def _refuse_arrays_of_measured(self) -> None:
        containers = ((each.place, each.whole) for each in self._contents.containers.values())
        for place, thing in (*self._contents.leaves, *containers):
            holds_objects = hasattr(type(thing), "__array__") and getattr(thing, "dtype", None) == np.dtype(object)
            if holds_objects and any(isinstance(each, Measured) for each in np.ravel(thing)):
                raise PropagationError(
                    f"{place.name} is an array of Measurements. Pass them as a list, or as one Measurement with an "
                    "array value."
                )

    def _untouched(self) -> tuple[set[int], dict[int, Any]]:
        """The ids of the containers that each later run gets anew, and a copy of each array of numbers among them.

        The module's own constants and hashable objects are left alone, since they may be told by identity.
        """
        changeable, arrays = set(self._holders), {}
        containers = self._contents.containers
        pending = [each for each in self.given.values() if id(each) in containers or isinstance(each, np.ndarray)]
        seen = {id(each) for each in self._namespace.values()} - self._holders if pending else set()
        while pending:
            thing = pending.pop()
            if (key := id(thing)) in seen:
                continue
            seen.add(key)
            if key in containers and (key in self._holders or _is_data(thing)):
                changeable.add(key)
                pending += [part for _, part in containers[key].inner]
            elif isinstance(thing, np.ndarray):
                arrays[key] = copy.copy(thing)
        return changeable, arrays


def packing_for(measured: Measured) -> Packing | None:
    packing = measured._packing if isinstance(measured, Measurement) else None
    return packing.fitted(np.shape(measured.value)) if packing else None


def _is_data(thing: Any) -> bool:
    if isinstance(thing, (*COLLECTIONS, np.ndarray, types.SimpleNamespace)):
        return not isinstance(thing, frozenset)
    return is_branch(thing) and not isinstance(thing, Hashable)


def own_objects(value: Any, namespace: Mapping[str, Any], name: str) -> Any:
    """One argument as the generated module, whose globals are `namespace`, knows it."""
    return converted(Contents({name: value}, namespace["__name__"]), namespace)[name]
