"""How many trials to make: the adaptive procedure of JCGM 101, 7.9, within a limit on the work."""

import math
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral

import numpy as np

from ...errors import BadValue, PropagationError
from ...method.derivatives import Floats
from ...method.matrices import dense
from ...result import Result
from .sampler import Sampler
from .summary import FEWEST_TRIALS, MonteCarlo, settles_k, summarised
from .trials import Chain

# It is given the trials that are done, and the most that there will be.
Progress = Callable[[int, int], None]

_MOST_TRIALS = 10_000_000
_ENOUGH_TRIALS = 1_000_000  # JCGM 101, 7.2.1
_FIRST_LOOK = 100_000
_MOST_STEPS = 60_000_000  # A few seconds.
_FEW_STEPS = 10_000_000  # A model that is so quick starts with enough trials, which steadies the last digit of k.
_STEPS_BETWEEN_REPORTS = 1_000_000
_STEPS_OF_A_NUMBER = 0.4  # To draw it, or to sort it.
_MOST_AT_ONCE = 1_000_000  # numbers
_MOST_KEPT = 30_000_000  # numbers
_PILOT = 50  # trials, which show whether the model takes whole arrays.


def propagate(
    chain: Chain,
    results: Sequence[Result],
    trials: int | None,
    seed: int,
    progress: Progress | None,
    *,
    for_coverage_factor: bool,
) -> list[MonteCarlo | None]:
    """A summary for each of the chain's outputs, the `results`. None where too few trials gave a number."""
    _check(trials, seed)
    sampler = Sampler(chain.inputs, seed)
    least_dof = [_least_dof(each, sampler) for each in results]
    room = max(_MOST_KEPT // len(results), FEWEST_TRIALS)

    def steps() -> float:
        return chain.steps + _STEPS_OF_A_NUMBER * (sampler.numbers_per_trial + len(results))

    if trials is None and chain.steps == math.inf:
        raise PropagationError("the model is too slow for an adaptive Monte Carlo. State the number of trials.")
    parts, done = [chain.outputs(sampler.draw(_PILOT))], _PILOT
    spent = reported = 0.0  # steps
    errors = np.zeros((chain.inputs.n, 0))  # Drawn, and not yet used.
    summaries: list[MonteCarlo | None] = [None] * len(results)
    waiting = list(range(len(results)))

    def most() -> int:
        """A model may turn out not to take whole arrays after all, and then this shrinks."""
        if trials is not None:
            return min(int(trials), room)
        affordable = _round_number(min(done + (_MOST_STEPS - spent) / steps(), _MOST_TRIALS, room) + 0.5)
        return max(affordable, FEWEST_TRIALS, done)

    first_look = _ENOUGH_TRIALS if _ENOUGH_TRIALS * steps() <= _FEW_STEPS else _FIRST_LOOK
    for goal in _goals(first_look) if trials is None else [most()]:
        while done < min(goal, most()):
            if not errors.shape[1]:
                # The size of a draw decides which number goes to which input, so it must not depend on the goal.
                errors = sampler.draw(min(done, max(_MOST_AT_ONCE // (chain.inputs.n + 10), 1)))
            count = int(min(_STEPS_BETWEEN_REPORTS / steps(), _MOST_AT_ONCE / chain.numbers_per_trial))
            count = min(max(count, _PILOT), errors.shape[1], min(goal, most()) - done)
            parts.append(chain.outputs(errors[:, :count]))
            errors, done, spent = errors[:, count:], done + count, spent + count * steps()
            if progress and (spent - reported >= _STEPS_BETWEEN_REPORTS or done == min(goal, most())):
                reported = spent
                progress(done, most())
        parts = [np.concatenate(parts, axis=1)]
        for at in list(waiting):
            summaries[at] = summarised(parts[0][at], results[at], least_dof[at], seed, chain.is_approximate)
            summary = summaries[at]
            if summary and _is_finished(summary) and (not for_coverage_factor or settles_k(summary, results[at])):
                waiting.remove(at)
        if not waiting or done >= most():
            break
    return summaries


def _check(trials: int | None, seed: int) -> None:
    if trials is not None and not (isinstance(trials, Integral | float) and FEWEST_TRIALS <= trials < math.inf):
        raise BadValue(f"trials is a number from {FEWEST_TRIALS} up, or None to let it adapt, not {trials!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise BadValue(f"seed is a whole number that is not negative, not {seed!r}")


def _goals(goal: int) -> Iterator[int]:
    """The numbers of trials at which the results are looked at."""
    while True:
        yield from (goal, 2 * goal, 5 * goal)
        goal *= 10


def _round_number(count: float) -> int:
    """Rounded down to one digit."""
    unit: int = 10 ** math.floor(math.log10(max(count, 1)))
    return int(count) // unit * unit


def _is_finished(summary: MonteCarlo) -> bool:
    """Clause 8.2 asks for a fifth of the tolerance. Past a million trials the whole will do, if clause 8 is settled."""
    if summary.instability <= 1 / 5:
        return True
    return summary.trials >= _ENOUGH_TRIALS and summary.converged and summary.gum_passes is not None


def _least_dof(result: Result, sampler: Sampler) -> float:
    """Of the Student errors that move this result."""
    moves: Floats = dense(result._evaluation.c[result._rows])[0]
    return float(sampler.least_dof[moves > 0].min(initial=math.inf))
