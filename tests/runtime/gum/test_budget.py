import math
import pickle

import GTC
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import fuzzy_transpile
from fuzzy_runtime import Fit, Measurement, Result, correlated, model

MODEL = """
import numpy as np
def ratio(a, b, c, gain=1.0): return gain * a * b / c
def product(a, b): return a * b
def quotient(p, c): return p / c
def mean(x): return np.mean(x)
def spread(x): return x * x[0]
def stimulus(y, a, b): return (y - a) / b
"""


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    path = tmp_path_factory.mktemp("budgets") / "model.py"
    path.write_text(MODEL)
    return fuzzy_transpile.load(path)


def cells(budget, *columns):
    return [tuple(row[column] for column in columns) for row in budget]


@pytest.mark.parametrize("way", ["expanded", "traced", "chained", "saved", "pickled"])
def test_each_component_against_gtc(models, way, tmp_path):
    scale, drift = {"systematic": 0.03, "distribution": "triangular"}, {"std": 0.02, "dof": 9}
    a = Measurement(2.0, components={"scale": scale, "drift": drift}, unit="V")
    b = Measurement(-3.0, std=0.01, dof=4, systematic=0.09)
    traced = model(models.ratio.origin, models.ratio.original)(models.ratio)
    result = models.quotient(models.product(a, b), c=4.0) if way == "chained" else models.ratio(a, b, 4.0)
    if way == "saved":
        result.save(tmp_path / "result.json")
        result = Result.load(tmp_path / "result.json")
    result = (
        traced(a, b, 4.0) if way == "traced" else pickle.loads(pickle.dumps(result)) if way == "pickled" else result
    )
    errors = [GTC.ureal(0, *each) for each in ((0.09 / 3**0.5,), (0.02, 9), (0.03 / 6**0.5,), (0.01, 4))]
    peer = (2 + errors[1] + errors[2]) * (-3 + errors[0] + errors[3]) / 4
    gum = result.gum
    assert (gum.std, gum.dof) == approx((peer.u, peer.df))
    assert cells(gum.budget, "input", "component", "value", "unit", "distribution", "dof") == [
        ("b", "systematic", -3, None, "rectangular", math.inf),
        ("a", "drift", 2, "V", "student", 9),
        ("a", "scale", 2, "V", "triangular", math.inf),
        ("b", "random", -3, None, "student", 4),
        ("c", None, 4, None, "exact", math.inf),
    ]
    for row, error in zip(gum.budget, errors, strict=False):
        contribution = GTC.rp.u_component(peer, error)
        assert (row["std"], row["sensitivity"]) == approx((error.u, GTC.rp.sensitivity(peer, error)))
        assert (row["contribution"], row["share"]) == approx((contribution, (contribution / peer.u) ** 2))


@pytest.mark.parametrize("r", [0.8, -0.3])
@pytest.mark.parametrize("scale", [1, 1e-200])
def test_correlation_has_a_row(models, r, scale):
    pair = correlated([Measurement(scale, std=0.03 * scale), Measurement(1, std=0.04)], [[1, r], [r, 1]])
    budget, variance = models.quotient(*pair).gum.budget, 25 - 24 * r
    shares = {row["input"]: row["share"] for row in budget}
    assert shares == approx({"p": 9 / variance, "c": 16 / variance, "correlation": -24 * r / variance})
    assert list(shares.values()) == sorted(shares.values(), reverse=True)
    assert sum(row["variance"] for row in budget) == approx(variance * 1e-4 * scale**2, rel=1e-9, abs=0)


def test_an_arrays_shared_bound_is_one_row(models):
    gum = models.mean(Measurement(np.array([1.0, 3.0]), systematic="30%", std=0.1)).gum
    assert cells(gum.budget, "input", "value") == [("x", None), ("x[0]", 1), ("x[1]", 3)]
    assert [row["contribution"] for row in gum.budget] == approx([0.6 / math.sqrt(3), 0.05, 0.05])
    assert math.hypot(*(row["sensitivity"] * row["std"] for row in gum.budget)) == approx(gum.std)


def test_each_element_of_an_array_has_a_budget(models):
    budgets = models.spread(Measurement(np.array([2.0, 3.0]), std=np.array([0.1, 0.0]))).gum.budget
    assert [cells(each, "input", "distribution", "sensitivity", "share") for each in budgets] == [
        [("x[0]", "normal", 4, approx(1)), ("x[1]", "exact", 0, 0)],
        [("x[0]", "normal", 3, approx(1)), ("x[1]", "exact", 2, 0)],
    ]


@pytest.mark.parametrize("size", [6, 200])
def test_one_std_for_an_array_counts_once(models, size):
    assert models.mean(Measurement(np.ones(size), std=0.1, dof=4)).gum.dof == approx(4)
    series = np.tile([1.0, 2, 3, 4, 5], (size, 1))  # Each row shows a scatter of its own.
    assert models.mean(Measurement.from_readings(series)).gum.dof == approx(4 * size)


def test_readings_that_borrow_a_fits_scatter_against_gtc(models):
    x, y, readings = [1.0, 2, 3, 4, 5, 6], [2.1, 3.9, 6.2, 7.8, 10.1, 12.2], [7.0, 7.2]
    fit, other = Fit(x, y), Measurement(1.0, std=0.01, dof=3)
    result = models.stimulus(Measurement.from_readings(readings, pooled_std=fit), *fit.coefficients)
    peer = GTC.type_a.line_fit(x, y).x_from_y(readings)
    assert (result.value, result.gum.std, result.gum.dof) == approx((peer.x, peer.u, 4))
    later, peer = models.product(result, other).gum, peer * GTC.ureal(1, 0.01, 3)
    assert (later.std, later.dof, sum(row["share"] for row in later.budget)) == approx((peer.u, peer.df, 1))
    low, high = result.gum.monte_carlo(trials=100_000).symmetric
    assert (high - low) / 2 == approx(stats.t.ppf(0.975, 4) * result.gum.std, rel=0.02)


def test_a_covariance_with_its_degrees_of_freedom_against_gtc(models):
    ours = Measurement.from_covariance([2.0, 3.0], [[0.01, -0.004], [-0.004, 0.04]], dof=7)
    a, b = GTC.multiple_ureal([2.0, 3.0], [0.1, 0.2], 7)
    GTC.set_correlation(-0.2, a, b)
    gum, peer = models.ratio(*ours, Measurement(4, std=0.3, dof=2)).gum, a * b / GTC.ureal(4, 0.3, 2)
    assert (gum.std, gum.dof) == approx((peer.u, peer.df))


def test_monte_carlo_draws_what_was_stated(models):
    def ends(x):
        return models.mean(x).gum.monte_carlo(trials=50_000 if np.ndim(x.value) == 0 else 5000).symmetric

    assert ends(Measurement(0, std=1, distribution="rectangular")) == approx((-1.645, 1.645), abs=0.01)
    assert ends(Measurement.from_bounds(0, 10, value=2)) == approx((0.25, 9.75), abs=0.03)
    two = {"first": {"systematic": 1}, "second": {"systematic": 1}}  # Their sum is a triangle.
    assert ends(Measurement(0, components=two)) == approx((-1.553, 1.553), abs=0.02)
    assert ends(Measurement(np.zeros(4), std=1, correlation=1)) == approx((-1.96, 1.96), abs=0.1)
