"""After a run: which doubts reach which outputs."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...errors import PropagationError
from ...method.derivatives import Floats, Indices
from ..recording.graph import MissingDerivatives
from ..recording.nodes import Node, absolute, forward, inputs_behind
from ..recording.tape import Hole, Tape

_ROUNDING = 1e-14
_FLAGS = 62  # in one sweep, beside the lowest bit, which says that a slot is uncertain


class Verdict(NamedTuple):
    warnings: list[list[str]]  # for each leaf that is an output
    steps: list[list[str]]  # likewise
    gaps: list[MissingDerivatives]  # those that do no harm


def judge(tape: Tape, outputs: Sequence[Indices], order: int) -> Verdict:
    """Raise if an error was lost, or if an output lacks a derivative that it needs."""
    general = list(dict.fromkeys(tape.warnings))
    uncertain = _flow(tape, [])[0] if tape.steps or tape.holes or tape.escapes else np.zeros(0, bool)
    for escape in tape.escapes:
        if uncertain[escape.slots].any():
            raise PropagationError(escape.text)
    gaps = _gaps(tape, _joined(outputs), uncertain, order)
    steps = {}
    for text, made in tape.steps.items():
        results, arguments = (_joined(column) for column in zip(*made, strict=True))
        steps[text] = [results[uncertain[arguments]]]
    warnings = [general + texts for texts in _reaching(tape, tape.marks, outputs)]
    return Verdict(warnings, _reaching(tape, steps, outputs), gaps)


def _gaps(tape: Tape, slots: Indices, uncertain: Any, order: int) -> list[MissingDerivatives]:
    fatal: dict[str, list[Any]] = {}
    harmless: dict[tuple[str, int], list[Hole]] = {}
    moving = uncertain & ~_constant(tape) if tape.holes else uncertain
    for hole in sorted(tape.holes, key=lambda hole: hole.order):
        if hole.order <= order and (both := moving[hole.p] & moving[hole.q]).any():
            fatal.setdefault(hole.text, []).append(hole.out[both])
        harmless.setdefault((hole.text, hole.order), []).append(hole)
    sources = [*fatal.values(), *([hole.out for hole in holes] for holes in harmless.values())]
    reached = iter(_flow(tape, sources)[1:] if sources else [])

    for text in fatal:
        if next(reached)[slots].any():
            raise PropagationError(text)
    gaps, exact = [], tape.half_widths == 0
    for (_, degree), holes in harmless.items():
        if (affected := next(reached)[slots]).any():
            inputs = _inputs_behind(tape, [own for hole in holes for own in (hole.p, hole.q)])
            gaps.append(MissingDerivatives(affected, inputs & (exact | (degree > order)), degree))
    if tape.escapes:
        inputs = _inputs_behind(tape, [escape.slots for escape in tape.escapes])
        gaps.append(MissingDerivatives(np.ones(len(slots), bool), inputs & exact, 1))
    return [gap for gap in gaps if gap.inputs.any()]


def _reaching(tape: Tape, marks: Mapping[str, list[Any]], outputs: Sequence[Indices]) -> list[list[str]]:
    """For each output, the texts whose slots flow on to it. What became a plain number may have reached any."""
    found: list[list[str]] = [[] for _ in outputs]
    if not marks:
        return found
    escaped = _joined([escape.slots for escape in tape.escapes if not escape.as_index])
    for text, flags in zip(marks, _flow(tape, list(marks.values()))[1:], strict=True):
        everywhere = flags[escaped].any()
        for texts, own in zip(found, outputs, strict=True):
            if everywhere or flags[own].any():
                texts.append(text)
    return found


def _constant(tape: Tape) -> Any:
    """Where first and second derivatives both cancel to rounding, as in `(r - 2 * r) / r`."""
    constant = tape.spreads()[: tape.size] == 0
    if not any(constant[hole.p].any() for hole in tape.holes):
        return constant
    net, gross = changes(tape, tape.half_widths)
    return constant & (abs(net) <= _ROUNDING * gross).all(axis=1)


@np.errstate(all="ignore")
def changes(tape: Tape, widths: Floats) -> list[Any]:
    """Each slot's changes of first and second order under one move of the inputs, then the same without signs."""
    move = np.random.default_rng(0).uniform(0.5, 1.5, (len(widths), 1)) * widths[:, None]
    found = []
    for nodes in (tape.nodes, absolute(tape.nodes)):
        first, second = np.zeros((2, tape.size, 1))
        first[1 : len(move) + 1] = move
        forward(nodes, first)
        for node in nodes:
            for p, q, curvature in node[2]:
                second[node[0]] += curvature * first[p] * first[q]
        found.append(np.hstack([first, forward(nodes, second)]))
    return found


def _joined(slots: Sequence[Any]) -> Indices:
    return np.concatenate([np.zeros(0, np.intp), *map(np.ravel, slots)])


def _flow(tape: Tape, sources: Sequence[Sequence[Any]]) -> list[Any]:
    """The slots that the uncertain inputs flow on to, then those that each source does, as masks."""
    masks: list[Any] = []
    stairs = {int(np.ravel(out)[0]) for steps in tape.steps.values() for out, _ in steps}
    for start in range(0, max(len(sources), 1), _FLAGS):
        batch = sources[start : start + _FLAGS]
        flags = np.zeros(tape.size, np.int64)
        flags[1 : len(tape.half_widths) + 1] = tape.half_widths != 0
        for bit, source in enumerate(batch, 1):
            flags[_joined(source)] |= 1 << bit
        _spread_flags(tape.nodes, stairs, flags)
        masks += [flags >> bit & 1 == 1 for bit in range(1 if masks else 0, len(batch) + 1)]
    return masks


def _spread_flags(nodes: Sequence[Node], stairs: set[int], flags: Any) -> None:
    """A flag passes a slope that is not 0, and a curvature whose two sides both move. So `0 * x` stops it, `x * x` not.

    A step ends uncertainty but passes the other flags on, so that `int(round(x))` is still a step.
    """
    flag, column = flags.data, flags[:, None]
    for node in nodes:
        if type(node) is tuple:
            total = flag[node[0]]
            for p, slope in node[1]:
                if slope:
                    total |= flag[p]
                elif node[0] in stairs:
                    total |= flag[p] & ~1
            for p, q, curvature in node[2]:
                if curvature and flag[p] and flag[q]:
                    total |= flag[p] | flag[q]
            flag[node[0]] = total
        else:
            for p, slope in node.edges:
                passed = column[p] & ~1 if node.out.start in stairs else column[p] * (slope != 0)
                column[node.out] |= node.fold(passed, np.bitwise_or)
            for p, q, curvature in node.second_terms:
                column[node.out] |= (column[p] | column[q]) * ((curvature != 0) & (column[p] != 0) & (column[q] != 0))


def _inputs_behind(tape: Tape, slots: Sequence[Any]) -> Any:
    return inputs_behind(tape.nodes, tape.size, len(tape.half_widths), [_joined(slots)])
