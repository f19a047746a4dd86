import copy
import json
import math
import pickle

import GTC
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fuzzy_runtime import Fit, Measurement, PropagationError, Result, correlated
from fuzzy_runtime.calibration import Calibration

K = math.sqrt(-2 * math.log(0.05))


@pytest.fixture
def model(load):
    return load("""
        def total(x): return np.sum(x)
        def add(a, b): return a + b
        def same(x): return 1.0 * x
    """)


def listed(measurement):
    return [(each.name, each.distribution, each.std, each.dof) for each in measurement.components]


def test_components_add_by_the_tuple_rule_and_keep_their_own_degrees_of_freedom(model):
    parts = {"a": {"systematic": 3, "distribution": "triangular"}, "b": {"std": 2, "dof": 3}}
    x = Measurement(10, std=1, dof=9, resolution=1, components=parts)
    assert listed(x) == [
        ("random", "student", 1, 9),
        ("resolution", "rectangular", approx(1 / math.sqrt(12)), math.inf),
        ("a", "triangular", approx(3 / math.sqrt(6)), math.inf),
        ("b", "student", 2, 3),
    ]
    result = model.same(x)
    sigma = math.hypot(stats.t.ppf(0.975, 9), 2 * stats.t.ppf(0.975, 3)) / K
    assert (result.fuzzy.systematic, result.fuzzy.sigma) == approx((3.5, sigma))
    peer = GTC.ureal(0, 1, 9) + GTC.ureal(0, 2, 3) + GTC.ureal(0, math.sqrt(1 / 12 + 9 / 6))
    assert (result.gum.std, result.gum.dof) == approx((peer.u, peer.df))


@pytest.mark.parametrize(("shape", "square"), [("rectangular", 3), ("triangular", 6), ("arcsine", 2)])
@pytest.mark.parametrize("stated", [{"std": 2}, {"expanded": 4, "k": 2}])
def test_a_standard_uncertainty_with_a_bounded_shape_is_a_bound(shape, square, stated):
    x = Measurement(0, distribution=shape, dof=5, **stated)
    assert (x.systematic, x.std) == (approx(2 * math.sqrt(square)), None)
    assert listed(x) == [("systematic", shape, approx(2), 5)]


def test_a_shape_belongs_to_the_bound_where_there_is_one():
    assert [each[1:3] for each in listed(Measurement(0, std=2, systematic=1, distribution="arcsine"))] == [
        ("normal", 2),
        ("arcsine", approx(0.5**0.5)),
    ]
    assert Measurement.from_readings([1, 3], distribution="triangular").std == approx(1)
    assert "no systematic bound" in Measurement(0, random=1, distribution="triangular").warnings[0]


@pytest.mark.parametrize("stated", [{"std": 1, "distribution": "arcsine"}, {"resolution": math.sqrt(12)}])
def test_each_element_has_its_own_shaped_or_rounding_error(model, stated):
    assert model.total(Measurement(np.zeros(9), **stated)).gum.std == approx(3)


@pytest.mark.parametrize(("std", "dof"), [(1, 4), ("50%", 4), ([1] * 6, 24)])
def test_one_deviation_for_an_array_is_one_estimate(model, std, dof):
    gum = model.total(Measurement(np.full(6, 2.0), std=std, dof=4)).gum
    assert (gum.std, gum.dof) == approx((math.sqrt(6), dof))


def test_a_pooled_deviation_replaces_the_scatter_and_counts_once(model):
    a, b = (Measurement.from_readings(each, pooled_std=2, dof=30) for each in ([1, 2, 3, 6], [5]))
    assert [(each.value, each.std, each.dof) for each in (a, b)] == [(3, 1, 30), (5, 2, 30)]
    assert model.add(a, b).gum.dof == approx(30)
    assert model.add(b, Measurement(0, pooled_std=2.000001, dof=30)).gum.dof == approx(60)


def test_equal_readings_warn_only_if_nothing_else_gives_an_error():
    assert "resolution" in Measurement.from_readings([2, 2, 2]).warnings[0]
    for known in {"resolution": 0.1}, {"pooled_std": 0.1}, {"systematic": 0.1}:
        assert Measurement.from_readings([2, 2, 2], **known).warnings == ()


def test_asymmetric_bounds_of_jcgm_100_4_3_8(model):
    x = Measurement.from_bounds(16.40, 16.92, value=16.52)
    result = model.same(x)
    assert (result.value, result.half_width, round(result.gum.std, 2)) == (16.52, approx(0.40), 0.15)
    assert (result.exact_cut().low, result.exact_cut().high) == approx((16.40, 16.92))
    assert Measurement.from_bounds(0, 3, value=1, resolution=1).offsets == (1.5, 2.5)


@pytest.mark.parametrize(
    ("stated", "variance"),
    [
        ({"std": 1, "correlation": 1}, 9),
        ({"std": 1, "correlation": -0.5}, 0),
        ({"std": [1, 2, 3], "correlation": [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]]}, 14 + 2),
        ({"covariance": [[1, 1, 0], [1, 4, 0], [0, 0, 0]]}, 7),
        ({"components": {"shared": {"std": [1, 2, 3], "correlation": 1}, "own": {"std": 1}}}, 36 + 3),
    ],
)
def test_correlation_within_an_array(model, stated, variance):
    x = Measurement(np.ones(3), **stated)
    result = model.total(x)
    assert result.gum.std**2 == approx(variance, abs=1e-12)
    assert (result.half_width / 1.959964) ** 2 == approx(variance, abs=1e-4)
    assert model.total.batch(x.repeated(2)).fuzzy.sigma == approx([result.fuzzy.sigma] * 2, abs=1e-7)


def test_correlations_within_and_between_arrays_must_agree(model):
    a, b = correlated([Measurement([0, 0], std=1, correlation=r) for r in (1, -1)], [[1, 0.9], [0.9, 1]])
    with pytest.raises(PropagationError, match="contradict"):
        model.total([a, b])


def test_measurements_from_a_covariance_matrix(model):
    covariance = np.array([[4, -1.5], [-1.5, 1]])
    gum = model.add(*Measurement.from_covariance([1, 2], covariance, dof=7)).gum
    assert (gum.std, gum.dof) == approx((math.sqrt(2), 7))
    assert model.add(*Measurement.from_covariance(np.array([1, 2]), np.eye(2), dof=7)).gum.dof == approx(7)


@pytest.mark.parametrize("rows", [3, 200])
def test_a_batch_takes_each_row_of_each_component(model, rows):
    values = np.linspace(1, 2, rows)

    def made(x):
        parts = {"a": {"std": x / 10, "dof": 3}, "b": {"std": 0.1, "systematic": "1%"}}
        return Measurement.from_bounds(x - 0.1, 1.2 * x, value=x, components=parts)

    batch = model.same.batch(made(values))
    assert batch.interval[1][[0, -1]] == approx([model.same(made(x)).interval[1] for x in (1.0, 2.0)])


def test_a_calibration_keeps_the_random_components():
    raw = Measurement(7, std=2, dof=2, components={"noise": {"std": 4}}, description="Load")
    made = Calibration([0, 4], [[1, 2], [9, 12]]).measurement(raw, alpha=0.9)  # The lesser slope is 2.
    assert listed(made)[1:] == [("random", "student", 1, 2), ("noise", "normal", 2, math.inf)]
    assert made.description == "Load"


def richly_stated():
    line = Fit([0, 1, 2, 3], [0.1, 0.9, 2.2, 2.9])
    parts = {
        "drift": {"systematic": 0.1, "resolution": 0.2, "description": "In a year"},
        "noise": {"std": 0.3, "dof": 2},
    }
    return [
        *line.coefficients,
        Measurement.from_readings([1, 1.1], pooled_std=line),
        Measurement.from_bounds(0, 3, value=1, components=parts, description="Offset", unit="mV"),
        Measurement([1, 2], std="10%", dof=4),
        Measurement([1, 2], covariance=[[1, 0.5], [0.5, 2]], dof=6, resolution=[0.1, 0.2]),
    ]


@pytest.mark.parametrize("way", ["json", "pickle", "deepcopy"])
def test_a_stored_result_keeps_all_that_was_stated(load, tmp_path, way):
    model = load("def f(a, b, c, d, e, g): return a + 2 * b + c + d + sum(e) + sum(g)\ndef minus(a, b): return a - b")
    result = model.f(*richly_stated())
    if way == "json":
        result.save(tmp_path / "r.json")
        again = Result.load(tmp_path / "r.json")
    else:
        again = copy.deepcopy(result) if way == "deepcopy" else pickle.loads(pickle.dumps(result))
    chained = model.minus(again, 0.0)
    assert (*chained.interval, chained.gum.dof) == approx((*result.interval, result.gum.dof))
    assert chained.gum.budget[:-1] == [approx(row) for row in result.gum.budget]  # The last is the exact 0.
    assert [each.offsets for each in again.first_inputs.sources][3] == approx((1.2, 2.2))
    assert model.minus(again, result).half_width == approx(0, abs=1e-7)


def test_only_a_file_that_needs_it_has_the_second_format(model, tmp_path):
    for stated, needed in ({"description": "Length"}, 1), ({"resolution": 1}, 2):
        model.same(Measurement(1, std=1, dof=3, **stated)).save(tmp_path / "r.json")
        assert json.loads((tmp_path / "r.json").read_bytes())["format"] == needed


@pytest.mark.parametrize(
    ("value", "stated", "message"),
    [
        (1, {"components": {"a": 0.1}}, "component a: say what kind"),
        (1, {"components": {"a": {"stdev": 1}}}, "component a: stdev .* Write std"),
        (1, {"components": {"a": {"description": "Drift"}}}, "component a: it states no error"),
        (1, {"components": {"a": {"distribution": "arcsine"}}}, "component a: it states no error"),
        (1, {"components": {"a": {"std": -1}}}, "component a: std must be finite"),
        (1, {"dof": 3, "components": {"a": {"std": 1}}}, "dof belongs to no error"),
        (1, {"distribution": "triangular", "resolution": 1}, "distribution belongs to no error"),
        (1, {"components": [{"std": 1}]}, "by its name"),
        (1, {"sigma": 1, "components": {"a": {"std": 1}}}, "cannot go with random components"),
        (1, {"std": 1, "pooled_std": 1}, "stated twice"),
        (1, {"std": 1, "distribution": "student"}, "dof"),
        (1, {"systematic": 1, "distribution": "normal"}, "has no bound"),
        (1, {"std": 1, "correlation": 0.5}, "one number"),
        (1, {"resolution": -1}, "resolution must be finite"),
        (1, {"description": 1}, "description must be a text"),
        ([1, 2], {"systematic": 1, "correlation": 0.5}, "random parts"),
        ([1, 2, 3], {"std": 1, "correlation": -0.6}, "between -0.5 and 1"),
        ([1, 2, 3], {"std": 1, "correlation": np.eye(2)}, "3 by 3"),
        ([1, 2], {"covariance": [[1, 2], [2, 1]]}, "not a covariance matrix"),
        ([1, 2], {"covariance": [[1, 0.1], [0.2, 1]]}, "not symmetric"),
        ([1, 2], {"covariance": np.full((2, 2), np.inf)}, "leave a parameter open"),
        ([1, 2], {"covariance": np.eye(2), "correlation": 0.5}, "stated twice"),
    ],
)
def test_what_makes_no_sense_is_refused(value, stated, message):
    with pytest.raises(ValueError, match=message):
        Measurement(value, **stated)


@pytest.mark.filterwarnings("ignore:.* is correlated")
@pytest.mark.parametrize("more", [{}, {"resolution": 1.2}, {"components": {"drift": {"systematic": 0.6}}}])
def test_a_correlated_standard_uncertainty_stays_random_whatever_its_shape(model, more):
    first = Measurement(1, std=0.3, distribution="rectangular", name="a", **more)
    a, b = correlated([first, Measurement(0, expanded=0.8, k=2, distribution="triangular")], [[1, 0.5], [0.5, 1]])
    result, bound = model.add(a, b), 0.6 if more else 0.0
    variance = 0.3**2 + 0.4**2 + 2 * 0.5 * 0.3 * 0.4
    assert result.gum.std == approx(math.sqrt(variance + bound**2 / 3))
    assert result.half_width == approx(bound + stats.norm.ppf(0.975) * math.sqrt(variance))
    assert len(result.warnings) == 2 and "a is correlated, so its rectangular" in result.warnings[0]
    assert model.add(first, a).gum.std == approx(2 * math.sqrt(0.3**2 + bound**2 / 3))


@pytest.mark.filterwarnings("ignore:.* is correlated")
def test_a_shape_is_given_up_only_for_a_correlation_that_is_not_zero(model):
    shaped = {"std": 1, "distribution": "rectangular"}
    assert model.total(Measurement([1, 2], correlation=0.5, **shaped)).gum.std == approx(math.sqrt(3))
    apart = correlated([Measurement(1, **shaped), Measurement(2, **shaped)], np.eye(2))
    for result in model.add(*apart), model.total(Measurement([1, 2], correlation=0, **shaped)):
        assert (result.half_width, result.warnings) == (approx(2 * math.sqrt(3)), [])


def test_distributions_by_the_names_on_certificates():
    assert listed(Measurement(1, systematic=2, distribution="U-shaped"))[0][1:3] == ("arcsine", approx(math.sqrt(2)))
    assert Measurement(1, std=1, distribution="Uniform").systematic == approx(math.sqrt(3))
    assert Measurement.from_readings([1, 3], distribution="Gaussian").std == approx(1)


def test_a_share_in_a_component_with_readings_is_of_the_value():
    x = Measurement(200, components={"repeats": {"readings": [1, 3], "systematic": "1%"}})
    assert (x.systematic, x.std) == approx((2, 1))
