"""Where an integrand or an ODE changes from one branch to another, and how that point moves with the inputs."""

import itertools
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..recording.tape import Decision, Tape
from ..values import pin, plain, tape_of, wrap
from .equations import Equation, provisionally, watching

_CLOSE = 1e-12  # relative width to which a switch is bracketed
MOST_SWITCHES = 200


class _Ways(set[Any]):
    """The ways that one line's uncertain branches went, in order."""

    def __init__(self) -> None:
        self.in_order: list[Any] = []

    def add(self, way: Any) -> None:
        self.in_order.append(way)


class Sample(NamedTuple):
    t: float
    path: dict[str, list[Any]]  # by line

    def parting(self, other: "Sample") -> str | None:
        """The line at which two evaluations first go different ways."""
        for line, ways in self.path.items():
            if any(own != others for own, others in zip(ways, other.path.get(line, ()), strict=False)):
                return line
        return None


class Switch(NamedTuple):
    line: str
    before: float
    after: float  # only just
    point: Any  # measured, or None if it is not known how it moves


class Watched:
    """An integrand that keeps the path of each evaluation."""

    def __init__(self, tape: Tape, integrand: Callable[[Any], Any]) -> None:
        self._tape, self._integrand = tape, integrand
        self._samples: list[Sample] = []

    def __call__(self, t: Any) -> Any:
        height, sample = sampled(self._tape, self._integrand, t)
        self._samples.append(sample)
        return height

    def brackets(self) -> list[tuple[Sample, Sample]]:
        """The neighbouring evaluations with a switch between them."""
        pairs = itertools.pairwise(sorted(self._samples, key=lambda sample: sample.t))
        return [(left, right) for left, right in pairs if left.parting(right)]

    def switches(self) -> list[Switch]:
        found, brackets = list[Switch](), self.brackets()
        for left, end in brackets:
            while line := left.parting(end):
                if max(len(found), len(brackets)) > MOST_SWITCHES:
                    return [Switch(line, left.t, end.t, None)]
                before, left = self._narrowed(left, end)
                # Either end of the bracket may be an exact tie, whose path does not tell its branch.
                place, clearance = (before.t + left.t) / 2, 10 * (left.t - before.t)
                point = moving_point(self._tape, self._integrand, place + clearance, place)
                found.append(Switch(before.parting(left) or line, place - clearance, place + clearance, point))
        return found

    def show_outer_integral(self) -> None:
        """Take each path once more in plain view, since a switch may lie in the variable of an integral around this."""
        samples = sorted((sample for sample in self._samples if sample.path), key=lambda sample: sample.t)
        if self._tape.branches is not None and samples:
            starts = [0, *(at for at in range(1, len(samples)) if samples[at - 1].parting(samples[at])), len(samples)]
            for start, end in itertools.pairwise(starts):
                self._integrand(samples[(start + end) // 2].t)

    def _narrowed(self, left: Sample, right: Sample) -> tuple[Sample, Sample]:
        """Close in on the first switch, by bisection."""
        width = _CLOSE * max(abs(left.t), abs(right.t))
        with self._tape.searching():
            while right.t - left.t > width:
                _, middle = sampled(self._tape, self._integrand, (left.t + right.t) / 2)
                left, right = (left, middle) if left.parting(middle) else (middle, right)
        return left, right


def sampled(tape: Tape, function: Callable[..., Any], t: Any, *rest: Any) -> tuple[Any, Sample]:
    """A function's result, and the path that it took."""
    lines: defaultdict[str, Any] = defaultdict(_Ways)
    with watching(tape, lines):
        result = function(t, *rest)
    return result, Sample(plain(t), {line: ways.in_order for line, ways in lines.items()})


def moving_point(tape: Tape, function: Callable[[Any], Any], beside: float, place: float) -> Any:
    """`place`, with the derivatives of the function's switch there, or None if they cannot be found.

    The switch is a root of the margin of the decision that is all but a tie at `beside`. That is a little way off,
    since an exact tie does not tell the weights of its two sides.
    """

    def margin(t: Any) -> Any:
        with provisionally(tape):
            count = len(tape.decisions)
            sampled(tape, function, t)
            return _least_margin(tape, tape.decisions[count:])

    equation = Equation(tape, margin, beside)
    point = equation.solution() if np.isfinite(equation.error).all() else None
    return pin(place, point) if tape_of(point) else None


@np.errstate(all="ignore")
def _least_margin(tape: Tape, decisions: list[Decision]) -> Any:
    """A number of value 0 that moves as the nearest decision's margin does."""
    reaches = tape.reaches()
    for share, decision in itertools.product(10.0 ** np.arange(-14, 1, 2), decisions):
        is_open = np.ravel(decision.opens(*(share * reaches[own] for own in decision.slots)))
        if is_open.any():
            element = int(is_open.argmax())
            distances = [_distance(decision, side, element) for side in range(len(decision.slots))]
            first, *others = (
                wrap(0.0, np.ravel(own)[element], tape) * (min(distances) / distance)
                for own, distance in zip(decision.slots, distances, strict=True)
            )
            return first - sum(others)
    return 0.0


def _distance(decision: Decision, side: int, element: int) -> float:
    """How far one of a decision's numbers must move by itself to change it. In `t % x`, that differs between them."""
    low, high = -200.0, 100.0  # powers of ten
    for _ in range(40):
        middle = (low + high) / 2
        moves = [np.full(np.shape(own), 10**middle if at == side else 0.0) for at, own in enumerate(decision.slots)]
        low, high = (low, middle) if np.ravel(decision.opens(*moves))[element] else (middle, high)
    return float(10**high)
