"""A Monte Carlo of the model's own file, which owes nothing to the generated module or to its derivatives."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, Result
from fuzzy_runtime.errors import PropagationError
from fuzzy_runtime.gum.monte_carlo import MonteCarlo, Progress
from fuzzy_runtime.gum.monte_carlo.procedure import propagate
from fuzzy_runtime.gum.monte_carlo.trials import Chain, Function
from fuzzy_runtime.gum.view import SEED

from ..subject import Subject

Summary = MonteCarlo


def simulate(
    subject: Subject,
    stated: dict[str, Any],
    results: Sequence[Result],
    trials: int | None,
    progress: Progress | None = None,
) -> list[MonteCarlo | None]:
    """A summary for each result, or None where too few trials gave a number."""
    measured = {name: each for name, each in stated.items() if isinstance(each, Measurement | Result)}
    changeable = [name for name, each in stated.items() if isinstance(each, list | dict)]
    lists = [name for name, each in measured.items() if subject.takes_lists and np.ndim(each.value)]

    def running(model: Callable[[dict[str, Any]], Any]) -> Callable[[Sequence[Any]], Any]:
        def run(values: Sequence[Any]) -> Any:
            arguments = stated | dict(zip(measured, values, strict=True))
            for name in changeable:
                arguments[name] = stated[name].copy()
            for name in lists:
                arguments[name] = arguments[name].tolist()
            return model(arguments)

        return run

    chain = Chain(results[0].first_inputs)
    chain.add(Function(list(measured.values()), running(subject.plain), running(subject.on_arrays), len(results)))
    try:
        return propagate(chain, range(len(results)), results, trials, SEED, progress)
    except PropagationError:
        return [None] * len(results)
