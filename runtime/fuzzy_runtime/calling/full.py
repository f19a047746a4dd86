"""One call of a model in full: any arguments, either form, and every check."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..generated.origin import Origin
from ..measurement import Measurement
from ..method.chain import Link, by_first_inputs
from ..method.derivatives import Floats, Trace, is_output
from ..method.evaluation import Evaluation
from ..method.inputs import Inputs
from ..method.settings import Settings
from ..result import Result
from ..structure import leaves, map_leaves
from .arguments import Arguments

_SCALARS = (float, int, str, type(None), np.floating, np.integer, np.bool_, Enum)
_MOST_SLOPES_CHECKED = 16
NOT_RUN: Any = object()


class Call:
    def __init__(
        self, original: Callable[..., Any], arguments: Arguments, chosen: Settings, origin: Origin, where: str
    ) -> None:
        self.original, self.arguments, self.origin, self.where = original, arguments, origin, where
        self.measured = [each for _, each in arguments.measured]
        self.inputs = Inputs(self._first_inputs(), chosen)
        self.links = [Link(each, self.inputs) for each in self.measured]
        widths = [
            np.ravel(each.half_width) if isinstance(each, Result) else self.inputs.half_width[link.columns]
            for each, link in zip(self.measured, self.links, strict=True)
        ]
        self.half_widths = np.concatenate(widths) if widths else np.zeros(0)
        self.values = [
            np.asarray(each.value, float) if np.ndim(each.value) else float(each.value) for each in self.measured
        ]
        self._runs = 0

    def _first_inputs(self) -> Iterator[tuple[str, str, Measurement]]:
        for name, each in (*self.arguments.measured, *self.arguments.copies):
            if isinstance(each, Result):
                yield from each._evaluation.inputs.named(name)
            else:
                yield name if each.name else "", each.name or name, each

    def results(self, expansion: Expansion | None, raw: Any = NOT_RUN) -> Any:
        """The model's outputs as Results. `raw` is what the expanded code has returned, or None if it failed."""
        form, trace = self._differentiate(expansion, raw)
        evaluation = self.evaluation(form, trace)
        look = trace.suspect or evaluation.has_unexplained_zero
        misled = list(self._false_slopes(evaluation)) if trace.suspect else []
        inherited = [
            *self.origin.warnings,
            *self._irreproducible(evaluation),
            *(text for each in self.measured for text in each.warnings),
        ]
        own_warnings, start = iter(trace.warnings), 0

        def result(_: object, leaf: Any) -> Any:
            nonlocal start
            if not is_output(leaf):
                return leaf
            rows = np.arange(start, start + np.size(leaf))
            start += len(rows)
            texts = [*inherited, *next(own_warnings), *self._doubts(evaluation, rows)]
            texts += evaluation.probe(rows.tolist()) if look else []
            texts += [text for text, outputs in misled if outputs[rows].any()][:1]
            return Result._of(evaluation, rows.reshape(np.shape(leaf)), leaf, tuple(dict.fromkeys(texts)))

        return map_leaves(result, trace.returned)

    def evaluation(self, form: str, trace: Trace) -> Evaluation:
        values = _outputs(trace.returned)
        earlier = {
            (id(each), rows): (each, rows)
            for link in self.links
            if link.earlier
            for each, rows in (*link.earlier.earlier, (link.earlier, tuple(link.rows)))
        }
        return Evaluation(
            values,
            by_first_inputs(trace.derivatives, len(values), self.links, self.inputs.n),
            self.inputs,
            form=form,
            where=self.where,
            rerun=self._rerun,
            earlier=tuple(earlier.values()),
        )

    def expanded(self, expansion: Expansion, raw: Any) -> Trace | None:
        derivatives = expansion.written_out(raw, self._measured_inputs(expansion), (self.half_widths > 0).tolist())
        return Trace(raw[0], derivatives, [[] for _ in derivatives.gradient], suspect=False) if derivatives else None

    def _differentiate(self, expansion: Expansion | None, raw: Any) -> tuple[str, Trace]:
        """Use the expanded code where it is sure of itself. The traced form knows each operation's line, so it decides
        all else: whether an exception is the model's own, a derivative is missing, or a tie or a kink matters."""
        self._runs = int(raw is not NOT_RUN)
        if not (expansion and self._suits(expansion)):
            return "traced", self._traced()
        if raw is NOT_RUN:
            try:
                with np.errstate(all="ignore"):
                    raw = expansion.derivatives(*self._filled(self.values).arguments.values())
            except Exception:
                raw = None
        expanded = raw and self.expanded(expansion, raw)
        if not expanded:
            return "traced", self._traced()
        edges = raw[-1] if expansion.edges else 0
        measured = self._measured_inputs(expansion)
        if not any(edges >> bit & 1 and at is not None and self.half_widths[at] for bit, at in enumerate(measured)):
            return "expanded", expanded
        traced = self._traced()
        rows = range(len(expanded.warnings))
        if len(traced.warnings) == len(rows):
            ours, theirs = (each.derivatives.gradients(rows) * self.half_widths for each in (expanded, traced))
            # They differ where the traced form has taken a kink's other side, since this one is flat.
            if np.allclose(ours, theirs, rtol=1e-6, atol=1e-9 * np.nanmax(np.abs(theirs), initial=0), equal_nan=True):
                return "expanded", expanded._replace(warnings=traced.warnings, suspect=traced.suspect)
        return "traced", traced

    def _suits(self, expansion: Expansion) -> bool:
        for name, value in self.arguments.given.items():
            if name not in expansion.inputs:
                if name in self.arguments.holds_measured or isinstance(value, Iterator):
                    return False
            elif np.ndim(value.value) if isinstance(value, Measurement | Result) else not isinstance(value, _SCALARS):
                return False
        return True

    def _measured_inputs(self, expansion: Expansion) -> list[int | None]:
        given = [self.arguments.given[name] for name in expansion.inputs]
        return [self.arguments.index(each) if isinstance(each, Measurement | Result) else None for each in given]

    def _traced(self) -> Trace:
        from ..traced import trace

        def arguments(stand_ins: Sequence[Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
            bound = self._filled(stand_ins)
            return bound.args, bound.kwargs

        return trace(self.original, arguments, self.values, self.half_widths, self.origin, self.inputs.settings.order)

    def _filled(self, values: Sequence[Any]) -> Any:
        self._runs += 1
        return self.arguments.filled(values, again=self._runs > 1)

    def _rerun(self, displacement: Floats) -> Floats:
        moved = [
            value + link.change(displacement).reshape(value.shape)
            if isinstance(value, np.ndarray)
            else value + float(link.change(displacement)[0])
            for value, link in zip(self.values, self.links, strict=True)
        ]
        bound = self.arguments.filled(moved, again=True)
        return _outputs(self.original(*bound.args, **bound.kwargs))

    def _irreproducible(self, evaluation: Evaluation) -> list[str]:
        """Where the result is that of a second run, check that the model's runs agree."""
        if self._runs < 2 or evaluation.form == "expanded":
            return []
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            if np.allclose(
                self._rerun(np.zeros(self.inputs.n)), evaluation.values, 1e-9, 1e-9 * evaluation.half_width, True
            ):
                return []
        return [
            f"{self.where}: the model had to be run again, and gives another value each time. It has state or chance "
            "in it, so this is not the value of its first run. Pass such numbers in as arguments."
        ]

    def _false_slopes(self, evaluation: Evaluation) -> Iterator[tuple[str, Any]]:
        """A search may give a slope that is too steep, which the probe would not mind. Yield the outputs that do."""
        widths = self.inputs.half_width
        weights = evaluation.c.sum(axis=0) * widths
        for axis in np.argsort(-weights, kind="stable")[:_MOST_SLOPES_CHECKED].tolist():
            move = np.where(np.arange(self.inputs.n) == axis, widths, 0.0)
            with contextlib.suppress(Exception), np.errstate(all="ignore"):  # The probe reports a failure.
                miss = np.abs((self._rerun(move) - self._rerun(-move)) / 2 - evaluation.g @ move)
                yield (
                    f"{self.where}: the result is found by comparisons, as in bisection, and its code's derivative by "
                    f"{self.inputs.name(axis)} is not the function's. Use a root finder, such as scipy's brentq.",
                    (miss > evaluation.e @ move + 0.05 * evaluation.half_width) & (evaluation.half_width > 0),
                )

    def _doubts(self, evaluation: Evaluation, rows: Any) -> Iterator[str]:
        if not np.isfinite(evaluation.values[rows]).all():
            yield f"{self.where}: the result is not a finite number, so its error means nothing."
        elif not np.isfinite(evaluation.half_width[rows]).all():
            yield f"{self.where}: the error is too large for a float. Check the inputs' units."
        if evaluation.too_wide and not evaluation.too_wide.isdisjoint(rows.tolist()):
            yield (
                f"{self.where}: with {self.inputs.n:,} inputs the second-order term is only bounded from above, and "
                "that adds over 10 % to the half-width. The interval is safe but may be far too wide: see first_order."
            )


def _outputs(returned: Any) -> Floats:
    parts = [np.ravel(leaf) for _, leaf in leaves(returned) if is_output(leaf)]
    return np.concatenate(parts, dtype=float) if parts else np.zeros(0)
