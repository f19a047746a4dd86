"""A call with a measured list, tuple or Series, where the model may mean that container or an array.

What the original does on the user's own container decides.

    It fails there, as `x**2` does on a list             the model gets an array
    It gives what it gives on an array                   an array, which is quicker to trace
    It gives something else                              the container
    ...by `x * 2`, which may be meant to scale           an array, with a warning
    ...by a way that errors cannot be traced through     an array, with a warning; a refusal if that fails too
"""

import itertools
import sys
import traceback
from collections import deque
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from ..errors import PropagationError
from ..generated.origin import Origin
from ..method.derivatives import Floats, is_output
from ..method.probe.silence import without_prints
from ..result import Result
from ..structure import leaves
from .arguments import Arguments, Measured, packing_for

_LONGEST_REPETITION = 2_000_000  # Elements. Beyond this, as in `seconds * 10**9`, only scaling can be meant.
_ROUNDING = 1e-13  # Of an output.
_SUMMATION = 1e-10  # Of an output, where pandas adds in another order than numpy.
_NEGLIGIBLE = 1e-7  # Of the change that the inputs' errors make in an output.
_REMEDY = "Write this step in numpy, on a pandas object's .to_numpy(), or measure np.array(...)."


class Run(NamedTuple):
    """All numbers and flags that one run has returned, or its exception."""

    numbers: Floats = np.zeros(0)
    error: Exception | None = None
    results: Any = None  # Of a traced run.


class PackedCall:
    """`evaluate` traces a function on some arguments, and returns its results. `where` is the model's first line."""

    def __init__(
        self,
        original: Callable[..., Any],
        arguments: Arguments,
        origin: Origin,
        where: str,
        evaluate: Callable[[Callable[..., Any], Arguments], Any],
    ) -> None:
        self.origin, self.where, self.evaluate = origin, where, evaluate
        self.arguments = arguments.repeatable()
        self.values: list[Any] = [
            np.asarray(each.value, float) if np.ndim(each.value) else float(each.value)
            for _, each in arguments.measured
        ]
        self.function = original
        kinds = (kind for each in arguments.packings.values() for kind in each.kinds)
        self.are_sequences = all(issubclass(kind, list | tuple) for kind in kinds)
        if not self.are_sequences:
            from ..traced.labelled import returning_arrays

            self.function = returning_arrays(original)
        self.watch = Watch(origin)
        self.change: Any = 0.0  # In each output, when the inputs move within their errors.
        self.has_traced = False

    def results(self) -> Any:
        first = self._plain(self.values, self.watch.pack)
        if first.error and not self.watch.has_stopped:
            first = self.own  # The model may have told the watched list from a real one.
        if first.error or self._is_only_nan_on_containers(first):
            return self._relying_on_arrays(first)

        def is_original(run: Run) -> bool:
            return self._same(run, first) or self._same(run, self.own)

        # On an array, a loop that joins lists until they are long enough would never end.
        may_agree = bool(self.watch.repeats) or not self.watch.joins
        if self._agree_nearby(first, may_agree):
            arrays = self._traced(_packed_unless_traced)
            # A traced value may be rounded otherwise than the original's, so a plain run has the last word.
            if not arrays.error and (is_original(arrays) or is_original(self._plain(self.values, _as_array))):
                return arrays.results
        if self.watch.repeats and not self.arrays.error:
            return _warned(self.arrays, self._repetition())
        containers = self._traced(_packed)
        if is_original(containers):
            return containers.results
        if not containers.error and not self._same(self.own, self._plain(self.values, _packed)):
            return _warned(containers, self._state())
        if not containers.error and (self.are_sequences or self._same(containers, self.own, _SUMMATION)):
            return containers.results
        if is_original(self.arrays):
            return self.arrays.results
        if isinstance(self.arrays.error, PropagationError):
            raise self.arrays.error
        if self.arrays.error:
            raise self._refusal(containers) from None
        return _warned(self.arrays, self._untraceable(containers))

    @cached_property
    def own(self) -> Run:
        """The original on the user's own containers."""
        return self._plain(self.values, _packed)

    @cached_property
    def arrays(self) -> Run:
        return self._traced(_as_array)

    def _plain(self, values: list[Any], present: Callable[[Measured, Any], Any]) -> Run:
        try:
            with self.arguments.presenting(present).trial(values) as bound, np.errstate(all="ignore"), without_prints():
                return Run(_numbers(self.function(*bound.args, **bound.kwargs)))
        except Exception as error:
            return Run(error=error)

    def _traced(self, present: Callable[[Measured, Any], Any]) -> Run:
        arguments, self.has_traced = self.arguments.presenting(present, again=self.has_traced), True
        try:
            results = self.evaluate(self.function, arguments)
        except Exception as error:
            return Run(error=error)
        return Run(_numbers(results), results=results)

    def _same(self, a: Run, b: Run, rounding: float = _ROUNDING) -> bool:
        if a.error or b.error or a.numbers.shape != b.numbers.shape:
            return False
        change = self.change if np.shape(self.change) == a.numbers.shape else 0.0
        return bool(np.isclose(a.numbers, b.numbers, rounding, _NEGLIGIBLE * change, equal_nan=True).all())

    def _agree_nearby(self, first: Run, may_agree: bool) -> bool:
        """At the point itself the two may agree by chance, as where readings are equal, and differ in their slopes."""
        chance, moved = np.random.default_rng(0), []
        for (_, each), value in zip(self.arguments.measured, self.values, strict=True):
            width = each.half_width if isinstance(each, Result) else each.fuzzy().half_width()
            width = np.where(width > 0, width, 1e-6 * np.where(value == 0, 1.0, abs(value)))
            step = width * chance.uniform(-0.5, 0.5, np.shape(value))
            moved.append(value + (step if np.ndim(value) else float(step)))
        nearby = self._plain(moved, _packed)
        if not nearby.error and nearby.numbers.shape == first.numbers.shape:
            with np.errstate(all="ignore"):
                self.change = np.nan_to_num(abs(nearby.numbers - first.numbers), posinf=0.0)
        return may_agree and not nearby.error and self._same(nearby, self._plain(moved, _as_array))

    def _is_only_nan_on_containers(self, own: Run) -> bool:
        """As `x[1:] - x[:-1]` is for a Series, which pairs its elements by their labels."""
        if not np.isnan(own.numbers).any() or self.watch.joins:
            return False
        arrays = self._plain(self.values, _as_array)
        return not arrays.error and bool(np.isfinite(arrays.numbers).all())

    def _relying_on_arrays(self, own: Run) -> Any:
        if error := self.arrays.error:
            raise own.error if own.error and self._tells_more(own.error, error) else error
        # The trial may have left its mark on the module's state.
        again = self._plain(self.values, _as_array)
        if again.error or self._same(again, self.arrays) or self._same(again, self._plain(self.values, _as_array)):
            return self.arrays.results
        return _warned(self.arrays, self._state())

    def _tells_more(self, own: Exception, on_arrays: Exception) -> bool:
        """Where the model fails both ways, the run that got further has had the kind of container that is meant."""
        if isinstance(on_arrays, PropagationError) or self.watch.has_stopped:
            return False
        lines, lines_on_arrays = self._lines(own), self._lines(on_arrays)
        return not isinstance(own, TypeError | AttributeError) if lines == lines_on_arrays else lines > lines_on_arrays

    def _lines(self, error: Exception) -> list[int]:
        """The model's own lines that led to an exception, from the outermost on."""
        steps = traceback.walk_tb(error.__traceback__)
        return [own for frame, line in steps if (own := self.origin.model_line(frame.f_code.co_filename, line))]

    @property
    def _given(self) -> str:
        return " and ".join(
            f"{name} is a {each.kind.__name__}" for name, each in list(self.arguments.packings.items())[:3]
        )

    def _repetition(self) -> str:
        return (
            f"{self.watch.repeats}: {self._given}, which `*` repeats, but this result is that of an array, which `*` "
            f"scales. {self._difference()}To scale, measure np.array(...). To repeat, write list(...) * n."
        )

    def _state(self) -> str:
        return (
            f"{self.where}: {self._given}, so the model had to be tried on that first, and it gives another value each "
            "time. It has state or chance in it, so this is not the value of its first run. Measure np.array(...)."
        )

    def _untraceable(self, containers: Run) -> str:
        return f"{self._obstacle(containers)} This result is that of a plain array. {self._difference()}{_REMEDY}"

    def _refusal(self, containers: Run) -> Exception:
        if isinstance(containers.error, PropagationError) and self.are_sequences:
            return containers.error  # A list of measured numbers is nothing special, so its remedy holds.
        return PropagationError(f"{self._obstacle(containers)} {_REMEDY}")

    def _obstacle(self, containers: Run) -> str:
        place, cause = self.where, "the traced form gives another value on it"
        if isinstance(containers.error, PropagationError):
            place, _, text = str(containers.error).partition(": ")
            cause = text.partition(". ")[0]  # Its remedy is meant for arrays.
        elif containers.error:
            lines, cause = self._lines(containers.error), str(containers.error)
            place = f"{self.origin.source}:{lines[-1]}" if lines else place
        return f"{place}: {self._given}, and errors cannot be traced through this use of it: {cause.rstrip('.')}."

    def _difference(self) -> str:
        own, ours = self.own.numbers, self.arrays.numbers
        if self.own.error:
            return ""
        if own.shape != ours.shape:
            return f"The original returns {own.size} numbers, not {ours.size}. "
        at = int(np.argmin(np.isclose(own, ours, _ROUNDING, 0, equal_nan=True)))
        if own[at] == ours[at]:
            return "The original has this value, but other slopes. "
        return f"The original gives {own[at]:.9g}, not {ours[at]:.9g}. "


class Watch:
    """Makes lists and tuples that tell when they, or their slices and copies, are joined or repeated."""

    def __init__(self, origin: Origin) -> None:
        self.origin = origin
        self.joins = False
        self.repeats = ""  # The first line that does.
        self.has_stopped = False
        self._watched: Callable[[type], type] = cache(self._subclass)

    def pack(self, measured: Measured, value: Any) -> Any:
        packing = packing_for(measured)
        return packing.pack(value, self._watched) if packing else _as_array(measured, value)

    def _subclass(self, kind: type) -> type:
        def watching(name: str) -> Callable[..., Any]:
            method = getattr(kind, name)

            def watched(sequence: Any, *operands: Any) -> Any:
                if name.endswith("mul__"):
                    if not isinstance(operands[0], int | np.integer):
                        return NotImplemented
                    self._note_repetition(len(sequence) * int(operands[0]))
                elif name.endswith("add__"):
                    if name == "__add__" and not isinstance(operands[0], list | tuple | deque):
                        return NotImplemented
                    self.joins = True
                made = method(sequence, *operands)
                return self._watched(type(made))(made) if type(made) in (list, tuple) else made

            return watched

        names = ("__add__", "__iadd__", "__mul__", "__rmul__", "__imul__", "__getitem__", "copy")
        return type(kind.__name__, (kind,), {name: watching(name) for name in names if hasattr(kind, name)})

    def _note_repetition(self, length: int) -> None:
        frame = sys._getframe(2)
        if not self.repeats:
            self.repeats = self.origin.place(frame.f_code.co_filename, frame.f_lineno)
        if length > _LONGEST_REPETITION:
            self.has_stopped = True
            raise MemoryError("the repeated list would be too long")


def _as_array(_: Measured, value: Any) -> Any:
    return value.copy() if type(value) is np.ndarray else value


def _packed(measured: Measured, value: Any) -> Any:
    packing = packing_for(measured)
    return packing.pack(value) if packing else _as_array(measured, value)


def _packed_unless_traced(measured: Measured, value: Any) -> Any:
    """The probe still judges by the user's own container, since elsewhere the model may take another way."""
    return _packed(measured, value) if type(value) is np.ndarray else value


def _numbers(returned: Any) -> Floats:
    found: list[Any] = []
    for kind, group in itertools.groupby((leaf for _, leaf in leaves(returned)), type):
        if kind is float:  # All at once, for a long list.
            found.append(list(group))
            continue
        for leaf in group:
            if isinstance(leaf, Result):
                found.append(np.ravel(leaf.value))
            elif is_output(leaf) or isinstance(leaf, bool) or getattr(leaf, "dtype", None) == np.dtype(bool):
                found.append(np.ravel(leaf))
    return np.concatenate(found, dtype=float) if found else np.zeros(0)


def _warned(run: Run, text: str) -> Any:
    for _, leaf in leaves(run.results):
        if isinstance(leaf, Result):
            leaf._warnings = (text, *leaf.warnings)
    return run.results
