"""A Monte Carlo of the model's own file, which owes nothing to the generated module or to its derivatives."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from fuzzy_runtime import Measurement, Result
from fuzzy_runtime.errors import PropagationError
from fuzzy_runtime.gum.monte_carlo import MonteCarlo, Progress
from fuzzy_runtime.gum.monte_carlo.procedure import propagate
from fuzzy_runtime.gum.monte_carlo.trials import Chain, Function
from fuzzy_runtime.gum.view import SEED
from fuzzy_runtime.method.derivatives import Floats
from fuzzy_runtime.method.inputs import Inputs

from ..guards import within
from ..subject import Subject

_ENDLESS = 20.0  # Seconds for a number of trials that should take a tenth of one.


def simulate(
    subject: Subject,
    stated: dict[str, Any],
    results: Sequence[Result],
    trials: int | None,
    progress: Progress | None = None,
    *,
    for_coverage_factor: bool = False,
) -> list[MonteCarlo | None]:
    """A summary for each result, or None where too few trials gave a number. Raises PropagationError."""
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

    chain = _WatchedChain(results[0].first_inputs, max(_ENDLESS, 10 * subject.patience))
    chain.add(Function(list(measured.values()), running(subject.plain), running(subject.on_arrays), len(results)))
    return propagate(chain, results, trials, SEED, progress, for_coverage_factor=for_coverage_factor)


class _WatchedChain(Chain):
    """The clock may end the whole Monte Carlo, where a trial never returns. It never changes a figure."""

    def __init__(self, inputs: Inputs, seconds: float) -> None:
        super().__init__(inputs)
        self.seconds = seconds

    def outputs(self, errors: Floats) -> Floats:
        try:
            return within(self.seconds, partial(super().outputs, errors))
        except TimeoutError:
            raise PropagationError("a trial does not end. Check the model's loops within the inputs' errors.") from None
