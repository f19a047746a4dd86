"""The bounds on a quadratic over a box and a ball, against sampling."""

import numpy as np
import pytest

from fuzzy_runtime.cut.proof.forms import Spread, diagonals_above, greatest_rise
from fuzzy_runtime.cut.proof.parts import Part


def test_no_quadratic_rises_above_its_bound():
    chance, closeness = np.random.default_rng(5), []
    for _ in range(150):
        n = chance.integers(1, 5)
        is_random = (chance.random(n) < 0.6) * 1.0
        part = Part(chance.uniform(-1, 0.2, n), chance.uniform(0.25, 1, n))
        u = np.clip(chance.uniform(part.low - 0.3, part.high + 0.3, (2000, n)), part.low, part.high)
        u = u[u**2 @ is_random <= 1]
        slopes = Spread(chance.normal(size=n), chance.random(n) * chance.choice([0, 0.3]))
        middle, radius = chance.normal(size=(n, n)) * chance.choice([0.01, 2]), chance.random((n, n)) * 0.02
        hessian = Spread(middle + middle.T, radius + radius.T)
        d = u - u[0]
        rises = d @ slopes.middle + abs(d) @ slopes.radius
        rises += (
            np.einsum("ki,ij,kj->k", d, hessian.middle, d) + np.einsum("ki,ij,kj->k", abs(d), hessian.radius, abs(d))
        ) / 2
        bounds = [greatest_rise(part, u[0], slopes, each, is_random) for each in diagonals_above(hessian, part.width)]
        assert min(bounds) >= rises.max()
        closeness.append(rises.max() / min(bounds))
    assert np.median(closeness) > 0.8


@pytest.mark.parametrize(("curvature", "rise"), [(4.9, 0), (-3, 0), (8, 6)])
def test_the_ellipsoids_test_passes_while_the_curvature_is_below_the_slope(curvature, rise):
    """f = g·d + a·‖d‖²/2 with ‖g‖ = 5. At the opposite pole, that is -10 + 2a."""
    ball, slopes = Part(-np.ones(2), np.ones(2)), Spread(np.array([3.0, 4.0]), np.zeros(2))
    bound = greatest_rise(ball, np.array([0.6, 0.8]), slopes, np.full(2, float(curvature)), np.ones(2))
    assert rise <= bound <= rise + 1e-3
