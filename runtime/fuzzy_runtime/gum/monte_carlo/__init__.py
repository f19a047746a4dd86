"""The propagation of distributions through the original function (JCGM 101). It depends on the seed alone.

`sampler` draws the inputs' errors, `trials` runs the model on them, `work` counts what that costs, `procedure` decides
how many trials to make, and `summary` says what they show.
"""

from collections.abc import Sequence

from ...errors import PropagationError
from ...result import Result
from ..view import SEED
from .procedure import Progress, propagate
from .summary import MonteCarlo
from .trials import Chain

__all__ = ["MonteCarlo", "Progress", "simulate"]


def simulate(
    results: Sequence[Result], *, trials: int | None = None, seed: int = SEED, progress: Progress | None = None
) -> list[MonteCarlo]:
    """One simulation for several single results of one call. The arguments are those of `Gum.monte_carlo`."""
    if not results:
        return []
    evaluation = results[0]._evaluation
    if any(each._evaluation is not evaluation for each in results):
        raise PropagationError("one Monte Carlo serves the results of one call. Simulate each call's by themselves.")
    chain = Chain(evaluation.inputs)
    chain.add_evaluation(evaluation)
    found = propagate(chain, [each._rows[0] for each in results], results, trials, seed, progress)
    if None in found:
        raise PropagationError(
            f"{evaluation.where}: too few Monte Carlo trials gave a number for an interval at "
            f"α = {results[0].alpha:g}. Check the model's domain, or ask for more trials."
        )
    return [each for each in found if each]
