"""Random models, smooth and not, against a dense sample that numpy evaluates from the same formula."""

import os
import random

import numpy as np
import pytest

from fuzzy_runtime import Measurement

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
COUNT = int(os.environ.get("FUZZY_RANDOM_CUTS", "12"))
NAMES = "wxyz"
FORMS = [
    *("{} + {}", "{} - {}", "{} * {}", "{} * {}", "{} / (1 + ({}) ** 2)", "np.sin(3 * {}) + {}", "np.tanh({}) * {}"),
    *("abs({}) - {}", "np.maximum({}, {})", "np.minimum({}, {})", "np.floor(2 * {}) + {}", "np.sign({}) * {}"),
]


def formula(chance, depth):
    if not depth:
        return chance.choice(NAMES)
    return "(" + chance.choice(FORMS).format(formula(chance, depth - 1), formula(chance, chance.randrange(depth))) + ")"


@pytest.mark.parametrize("seed", range(COUNT))
def test_no_sample_passes_the_ends(load, seed):
    chance, draws = random.Random(seed), np.random.default_rng(seed)
    model = load(f"def f(w, x, y, z):\n    return {formula(chance, 3)}").f
    values, size = draws.uniform(-1, 1, 4), chance.choice([0.05, 0.3, 1])
    kinds = draws.integers(3, size=4)  # A bound, a random part, or both.
    bounds, sigmas = (size * draws.uniform(0.2, 1, 4) * (kinds != kind) for kind in (1, 0))
    result = model(*(Measurement(x, systematic=s, sigma=r / 2) for x, s, r in zip(values, bounds, sigmas, strict=True)))
    cut = result.exact_cut(prove=False)

    z = draws.standard_normal((100_000, 4)) * (sigmas > 0)
    z *= np.minimum(draws.uniform(0, 3, (len(z), 1)), 1) / np.maximum(np.linalg.norm(z, axis=1, keepdims=True), 1e-9)
    points = values + bounds * np.clip(draws.uniform(-2, 2, z.shape), -1, 1) + result.settings.k * sigmas / 2 * z
    sample = model.original(*points.T)
    assert max(cut.low - sample.min(), sample.max() - cut.high) <= 0.002 * np.ptp(sample) + 1e-12
    assert (model.original(**cut.at_low), model.original(**cut.at_high)) == (cut.low, cut.high)
