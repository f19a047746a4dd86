"""Whatever a program decides: its result warns, or its bound holds and its slopes are the function's."""

import itertools
import os
import warnings
from random import Random

import numpy as np
import pytest

from fuzzy_runtime import Measurement, UncertaintyWarning
from searches import program

SEEDS = range(int(os.environ.get("FUZZY_RANDOM_PROGRAMS", 60)))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_result_warns_or_holds(in_both_forms, seed):
    chance = Random(seed)
    source, point, exact = program(chance)
    centre = np.array(list(point.values()))
    for model, size in itertools.product(in_both_forms(source), (1e-2, 1e-4)):
        widths = np.array([size * chance.choice((1, 0.3)) for _ in point])

        def outputs(move, model=model):
            return np.ravel(model.original(*(centre + move).tolist(), **exact))

        with warnings.catch_warnings(action="ignore", category=UncertaintyWarning), np.errstate(all="ignore"):
            returned = model(*(Measurement(x, systematic=d) for x, d in zip(centre, widths, strict=True)), **exact)
            values = outputs(0 * widths)
            sampled = [outputs(widths * [chance.uniform(-1, 1) for _ in point]) - values for _ in range(20)]
            differences = np.array([(outputs(move) - outputs(-move)) / 2 for move in np.diag(widths)])
        for at, result in enumerate(returned if isinstance(returned, tuple) else [returned]):
            assert result.value == values[at], source
            if result.warnings:
                assert all(text.startswith("model.py:") for text in result.warnings), source
                continue
            assert np.abs(sampled)[:, at].max() <= 1.1 * result.half_width + 1e-14, source
            curvature = abs(result.hessian) @ widths * widths
            miss = abs(differences[:, at] - result.gradient * widths)
            assert (miss <= curvature + 0.025 * result.half_width + 1e-14).all(), source
