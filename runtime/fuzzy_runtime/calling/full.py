"""One call of a model in full: any arguments, either form, and every check."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from ..generated.expansion import Expansion
from ..generated.origin import Origin
from ..measurement import Measurement
from ..method.chain import Link, by_first_inputs
from ..method.derivatives import Floats, Trace, is_output
from ..method.evaluation import Evaluation
from ..method.inputs import Inputs
from ..method.matrices import finite
from ..method.probe import Rerun
from ..method.settings import REACH, Settings
from ..result import Result
from ..structure import leaves, map_leaves
from .arguments import Arguments
from .fast import NOT_RUN, WHOLE_NUMPY
from .grounds import CallGrounds
from .raw import as_python, has_value, written_out

_SCALARS = (float, int, str, type(None), np.floating, np.integer, np.bool_, Enum)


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
        self.expansion: Expansion | None = None  # once its code has given this call's derivatives

    def _first_inputs(self) -> Iterator[tuple[str, str, Measurement]]:
        for name, each in (*self.arguments.measured, *self.arguments.copies):
            if isinstance(each, Result):
                yield from each._evaluation.inputs.named(name)
            else:
                yield name if each.name else "", each.name or name, each

    def results(self, expansion: Expansion | None, raw: Any = NOT_RUN) -> Any:
        """The model's outputs as Results. `raw` is what the expanded code has returned, or None if it failed."""
        trace, evaluation, is_suspect = self._checked(*self._differentiate(expansion, raw))
        inherited = [
            *self.origin.warnings,
            *([] if is_suspect else self._irreproducible(evaluation)),  # The probe sees to that itself.
            *(text for each in self.measured for text in each.warnings),
            *self._unexplained_scatter(trace),
        ]
        own_warnings, steps, start = iter(trace.warnings), iter(trace.steps), 0

        def result(_: object, leaf: Any) -> Any:
            nonlocal start
            if not is_output(leaf):
                return leaf
            rows = np.arange(start, start + np.size(leaf))
            start += len(rows)
            texts = [*inherited, *next(own_warnings), *self._doubts(evaluation, rows)]
            if (own_steps := next(steps, [])) and evaluation.unexplained_zeros[rows].any():
                texts += own_steps
            if is_suspect:
                texts += evaluation.probe(rows.tolist())
            return Result._of(evaluation, rows.reshape(np.shape(leaf)), leaf, tuple(dict.fromkeys(texts)))

        return map_leaves(result, trace.returned)

    def _checked(self, form: str, trace: Trace) -> tuple[Trace, Evaluation, bool]:
        """The run to report, its evaluation, and whether that is suspect and so to be probed."""
        evaluation = self.evaluation(form, trace)
        has_zero = bool(evaluation.unexplained_zeros.any())
        if not (trace.is_undecided or trace.solvers or has_zero or evaluation.is_strongly_curved):
            return trace, evaluation, False
        if form == "traced" or not self.expansion:
            return trace, evaluation, True
        hides_error = has_zero and self.expansion.may_round
        if hides_error or (trace.is_undecided and evaluation.findings()):
            assert isinstance(evaluation.grounds, CallGrounds)
            traced = evaluation.grounds.traced
            if traced and not self._agree(trace, traced):
                # The traced form takes the sloping side of a kink, and differentiates a root finder's equation.
                return self._checked("traced", traced)
            trace = trace._replace(steps=traced.steps) if traced else trace
        return trace, evaluation, True

    def _agree(self, expanded: Trace, traced: Trace) -> bool:
        rows = range(len(expanded.warnings))
        if len(traced.warnings) != len(rows):
            return False
        ours, theirs = (finite(each.derivatives.gradients(rows)) * self.half_widths for each in (expanded, traced))
        return bool(np.allclose(ours, theirs, rtol=1e-6, atol=1e-9 * np.max(np.abs(theirs), initial=0)))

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
            grounds=CallGrounds(self, form, trace),
            earlier=tuple(earlier.values()),
        )

    def expanded(self, expansion: Expansion, raw: Any) -> Trace | None:
        derivatives = written_out(expansion, raw, self._measured_inputs(expansion), (self.half_widths > 0).tolist())
        if not derivatives:
            return None
        self.expansion = expansion
        return Trace(raw[0], derivatives, [[] for _ in derivatives.gradient], _is_undecided(expansion, raw))

    def _differentiate(self, expansion: Expansion | None, raw: Any) -> tuple[str, Trace]:
        """Use the expanded code where it is sure of itself. The traced form knows each operation's line, so it decides
        whether an exception is the model's own, or a derivative is missing."""
        self._runs = int(raw is not NOT_RUN)
        if expansion and self._suits(expansion):
            if raw is NOT_RUN:
                raw = self._run_expanded(expansion, REACH)
            if raw and (expanded := self.expanded(expansion, raw)):
                return "expanded", expanded
        return "traced", self._traced()

    def _run_expanded(self, expansion: Expansion, share: float) -> Any:
        """What the expanded code returns if the inputs reach this share of their half-widths, or None if it fails."""
        measured = zip(expansion.inputs, self._measured_inputs(expansion), strict=True)
        reaches = {name: share * float(self.half_widths[at]) for name, at in measured if at is not None}
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            given = list(self._filled(self.values).arguments.values())
            raw = expansion.run(map(as_python, given), reaches)
            if any(isinstance(each, WHOLE_NUMPY) for each in given):
                bound = self._filled(self.values)
                return raw if has_value(raw, self.original(*bound.args, **bound.kwargs)) else None
            return raw
        return None

    def is_undecided_within(self, share: float) -> bool:
        """Whether the expanded code has an open decision even with this share of the errors."""
        assert self.expansion
        raw = self._run_expanded(self.expansion, share)
        return not raw or _is_undecided(self.expansion, raw)

    def deciding_arguments(self) -> Any:
        """A mask of the measured arguments that the expanded code's decisions depend on."""
        assert self.expansion
        names = self.expansion.reaches or self.expansion.inputs
        mask = np.zeros(len(self.half_widths), bool)
        for name, at in zip(self.expansion.inputs, self._measured_inputs(self.expansion), strict=True):
            if name in names and at is not None:
                mask[at] = True
        return mask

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

    def _traced(self, find_singularity: bool = False) -> Trace:
        from ..traced import trace

        def arguments(stand_ins: Sequence[Any]) -> tuple[tuple[Any, ...], dict[str, Any]]:
            bound = self._filled(stand_ins)
            return bound.args, bound.kwargs

        order = self.inputs.settings.order
        return trace(self.original, arguments, self.values, self.half_widths, self.origin, order, find_singularity)

    def traced_aside(self, find_singularity: bool = False) -> Trace | None:
        """One more run, only to name lines. So its failure is not the call's."""
        from ..method.probe.silence import without_prints

        self._runs = max(self._runs, 1)
        with contextlib.suppress(Exception), np.errstate(all="ignore"), without_prints():
            return self._traced(find_singularity)
        return None

    def _filled(self, values: Sequence[Any]) -> Any:
        self._runs += 1
        return self.arguments.filled(values, again=self._runs > 1)

    def moved_arguments(self, move: Floats) -> Floats:
        """How far each element of the arguments moves with the first inputs."""
        return np.concatenate([link.change(move) for link in self.links])

    def slopes_by_first_inputs(self, slopes: Floats, *, absolute: bool = False) -> Floats:
        """The chain rule, for slopes by the elements of the arguments."""
        total, start = np.zeros(self.inputs.n), 0
        for link in self.links:
            total[link.columns] += link.by_own_inputs(finite(slopes[start : start + link.size]), absolute=absolute)
            start += link.size
        return total

    def first_inputs_behind(self, elements: Any) -> Any:
        return self.slopes_by_first_inputs(elements.astype(float), absolute=True) > 0

    def _rerun(self, displacement: Floats) -> Floats:
        if self._rerun_scalars:
            return self._rerun_scalars(displacement)
        moved = [
            value + link.change(displacement).reshape(value.shape)
            if isinstance(value, np.ndarray)
            else value + float(link.change(displacement)[0])
            for value, link in zip(self.values, self.links, strict=True)
        ]
        bound = self.arguments.filled(moved, again=True)
        return _outputs(self.original(*bound.args, **bound.kwargs))

    @cached_property
    def _rerun_scalars(self) -> Rerun | None:
        """A quicker rerun where each argument is a number or a text, so that nothing needs to be walked or copied."""
        given = list(self.arguments.given.values())
        if not all(isinstance(each.value if type(each) is Measurement else each, _SCALARS) for each in given):
            return None
        bound = self.arguments.filled(self.values, again=True)
        original, count, keywords = self.original, len(bound.args), list(bound.kwargs)
        point = list(bound.arguments.values())
        columns = [
            (at, int(self.links[self.arguments.index(each)].columns[0]))
            for at, each in enumerate(given)
            if type(each) is Measurement
        ]

        def rerun(displacement: Floats) -> Floats:
            moved, steps = point.copy(), displacement.tolist()
            for at, column in columns:
                moved[at] += steps[column]
            if keywords:
                return _outputs(original(*moved[:count], **dict(zip(keywords, moved[count:], strict=True))))
            return _outputs(original(*moved))

        return rerun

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

    def _unexplained_scatter(self, trace: Trace) -> Iterator[str]:
        if trace.fits:
            from ..fitting.scatter import unexplained_scatter

            yield from unexplained_scatter(trace.fits, self.inputs, self.slopes_by_first_inputs)

    def _doubts(self, evaluation: Evaluation, rows: Any) -> Iterator[str]:
        if not np.isfinite(evaluation.values[rows]).all():
            yield f"{self.where}: the result is not a finite number, so its error means nothing."
        elif not np.isfinite(evaluation.half_width[rows]).all():
            yield f"{self.where}: the error is too large for a float. Check the inputs' units."
        if len({source.unit for source in self.inputs.sources if source.unit}) > 1:
            from ..stating.unit_sums import mixed_units

            yield from mixed_units(evaluation, rows.tolist())
        if evaluation.too_wide and not evaluation.too_wide.isdisjoint(rows.tolist()):
            yield (
                f"{self.where}: with {self.inputs.n:,} inputs the second-order term is only bounded from above, and "
                "that adds over 10 % to the half-width. The interval is safe but may be far too wide: see first_order."
            )


def _is_undecided(expansion: Expansion, raw: tuple[Any, ...]) -> bool:
    # A derivative that is not finite, even by an exact input, makes a reach NaN, and then no margin is within it.
    return expansion.is_undecided(raw) or (expansion.has_flag and not all(math.isfinite(abs(each)) for each in raw[1:]))


def _outputs(returned: Any) -> Floats:
    if isinstance(returned, float):
        return np.array([returned])
    parts = [np.ravel(leaf) for _, leaf in leaves(returned) if is_output(leaf)]
    return np.concatenate(parts, dtype=float, casting="unsafe") if parts else np.zeros(0)
