import math

import GTC
import numpy as np
import pytest
from scipy import stats

from fuzzy_runtime import Measurement, correlated, correlation

MODEL = """
def two(a, b, c): return a * math.exp(b) / c, a**2 - math.sin(b * c)
def mean(x): return np.mean(x)
def same(x): return x
"""


@pytest.fixture
def model(load):
    return load(MODEL)


def agree(ours, a, b, c):
    theirs = a * GTC.exp(b) / c, a**2 - GTC.sin(b * c)
    for result, peer in zip(ours, theirs, strict=True):
        assert (result.value, result.gum.std, result.gum.dof) == pytest.approx((peer.x, peer.u, peer.df), rel=1e-9)
        k = GTC.reporting.k_factor(math.floor(peer.df + 1e-9) if peer.df < 1e5 else math.inf)
        assert (result.gum.k, result.gum.expanded) == pytest.approx((k, k * peer.u), rel=1e-4)
    assert correlation(*ours) == pytest.approx(GTC.get_correlation(*theirs))


@pytest.mark.parametrize("seed", range(4))
def test_independent_inputs_against_gtc(model, seed):
    x, u = np.random.default_rng(seed).uniform([[1], [0.001]], [[2], [0.02]], (2, 3)).tolist()
    ours = model.two(
        Measurement(x[0], std=u[0], dof=3, systematic=0.01),
        Measurement(x[1], systematic=u[1], distribution="triangular", dof=8),
        Measurement(x[2], expanded=2 * u[2], k=2, systematic=0.005, distribution="arcsine"),
    )
    agree(
        ours,
        GTC.ureal(x[0], u[0], 3) + GTC.ureal(0, GTC.type_b.uniform(0.01)),
        GTC.ureal(x[1], GTC.type_b.triangular(u[1]), 8),
        GTC.ureal(x[2], u[2]) + GTC.ureal(0, GTC.type_b.arcsine(0.005)),
    )


def test_stated_correlations_against_gtc(model):
    a, b = (GTC.ureal(x, u, independent=False) for x, u in ((1.5, 0.01), (0.5, 0.02)))
    GTC.set_correlation(-0.7, a, b)
    pair = correlated([Measurement(1.5, std=0.01), Measurement(0.5, std=0.02)], [[1, -0.7], [-0.7, 1]])
    agree(model.two(*pair, Measurement(2, std=0.01, dof=5)), a, b, GTC.ureal(2, 0.01, 5))


def test_simultaneous_readings_against_gtc(model):
    series = np.random.default_rng(0).normal(1.5, 0.01, (2, 6)).tolist()
    ours = model.two(*correlated(map(Measurement.from_readings, series)), Measurement(2, std=0.005, dof=3))
    agree(ours, *GTC.type_a.multi_estimate_real(series), GTC.ureal(2, 0.005, 3))


def test_an_arrays_systematic_error_does_not_average_away(model):
    known = {"systematic": 0.3, "std": 0.4}
    assert model.mean(Measurement(np.ones(100), **known)).gum.std == pytest.approx(math.sqrt(0.03 + 0.0016))
    independent = model.mean(Measurement(np.ones(100), **known, independent=True))
    assert independent.gum.std == pytest.approx(math.sqrt(0.0003 + 0.0016))
    assert independent.fuzzy.systematic == pytest.approx(0.3)


@pytest.mark.parametrize(("dof", "whole"), [(0.5, 1), (4, 4), (4.9, 4), (49, 49), (93, 93)])
def test_the_coverage_factor_takes_whole_degrees_of_freedom(model, dof, whole):
    assert model.same(Measurement(1, std=0.1, dof=dof)).gum.k == pytest.approx(stats.t.ppf(0.975, whole))


def test_sigma_is_converted_as_a_normal_error(model):
    result = model.same.using(alpha=0.01)(Measurement(1, sigma=0.1))
    assert result.gum.expanded == pytest.approx(0.1 * math.sqrt(-2 * math.log(0.01)))


def test_no_uncertainty(model):
    result = model.same(Measurement(1.0))
    assert (result.gum.std, result.gum.std_second_order, result.gum.dof, result.gum.expanded) == (0, 0, math.inf, 0)
    assert correlation(result, model.same(Measurement(1.0, std=1))) == 0


def test_a_note_says_where_the_first_order_leaves_out_a_part_of_u(load):
    product = load("def product(a, b): return a * b").product
    gum = product(Measurement(0, std=3), Measurement(0, std=4)).gum
    assert gum.std == 0 and "raises it to 12." in gum.notes[0] and gum.statement.endswith(gum.notes[0])
    assert product(Measurement(100, std=3), Measurement(100, std=4)).gum.notes == []
