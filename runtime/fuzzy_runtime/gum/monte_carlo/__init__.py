"""The propagation of distributions through the original function (JCGM 101). It depends on the seed alone.

`sampler` draws the inputs' errors, `trials` runs the model on them, `work` counts what that costs, `procedure` decides
how many trials to make, and `summary` says what they show.
"""

from collections.abc import Sequence

from ...errors import PropagationError
from ...method.inputs import Inputs
from ...result import Result
from ..view import SEED
from .procedure import Progress, propagate
from .summary import MonteCarlo
from .trials import Chain, Function

__all__ = ["MonteCarlo", "Progress", "simulate"]


def simulate(
    results: Sequence[Result],
    *,
    trials: int | None = None,
    seed: int = SEED,
    progress: Progress | None = None,
    for_coverage_factor: bool = True,
) -> list[MonteCarlo]:
    """One simulation for several single results. Most arguments are those of `Gum.monte_carlo`.

    `for_coverage_factor` has it go on until the two decimals of k are settled too.
    """
    if not results:
        return []
    evaluations = list(dict.fromkeys(each._evaluation for each in results))
    chain = Chain(Inputs([item for each in evaluations for item in each.inputs.named()], results[0].settings))
    chain.add(Function(results, tuple, tuple, len(results)))
    found = propagate(chain, results, trials, seed, progress, for_coverage_factor=for_coverage_factor)
    if None in found:
        raise PropagationError(
            f"{evaluations[0].where}: too few Monte Carlo trials gave a number for an interval at "
            f"α = {results[0].alpha:g}. Check the model's domain, or ask for more trials."
        )
    return [each for each in found if each]
