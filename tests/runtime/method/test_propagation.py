import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from fuzzy_runtime import Measurement, PropagationError, UncertaintyWarning, correlated
from fuzzy_runtime.errors import BadValue
from fuzzy_runtime.method import propagation

pytestmark = pytest.mark.filterwarnings("error")
K = math.sqrt(-2 * math.log(0.05))
MODEL = """
def product(a, b): return a * b
def difference(a, b): return a - b
def rooted(a, b): return a * a + math.sqrt(b)
def rooted_all(a, b): return np.sum(a * a) + np.sum(np.sqrt(b))
def rooted_each(a, b): return a * a + np.sqrt(b)
def mean_square(x): return np.mean(x**2)
def spread(x): return np.sqrt(np.mean(x**2) - np.mean(x) ** 2)
def rms(x): return np.sqrt(np.mean(x**2))
def each(x, y, gain): return gain * x * y
def centred(x): return x - np.mean(x)
"""


@pytest.fixture
def model(load):
    return load(MODEL)


def expected(g, hessian, systematic, sigma, r=None):
    """{Δ₀, σ} by the formulas of the method, with dense matrices."""
    e = np.abs(hessian) @ (systematic + K * sigma)
    cov = np.outer(sigma, sigma) * (np.eye(len(g)) if r is None else r)
    return (np.abs(g) + e) @ systematic, math.sqrt(g @ cov @ g + 2 * e @ np.abs(cov @ g) + e @ np.abs(cov) @ e)


def parts(fuzzy):
    return fuzzy.systematic, fuzzy.sigma


def test_a_product_by_hand(model):
    a, b = Measurement(2.0, systematic=0.1, sigma=0.03), Measurement(-5.0, systematic=0.2, sigma=0.04)
    c = 5 + (0.2 + K * 0.04), 2 + (0.1 + K * 0.03)
    result = model.product(a, b)
    assert parts(result.fuzzy) == pytest.approx((c[0] * 0.1 + c[1] * 0.2, math.hypot(c[0] * 0.03, c[1] * 0.04)))
    assert parts(result.first_order) == pytest.approx((0.9, 0.17))
    assert parts(model.product.using(order=1)(a, b).fuzzy) == pytest.approx((0.9, 0.17))
    half_width = result.fuzzy.systematic + K * result.fuzzy.sigma
    assert result.interval == pytest.approx((-10 - half_width, -10 + half_width))


def test_the_interval_is_the_same_under_every_norm(model):
    inputs = Measurement(2.0, systematic=0.1, std=0.03, dof=4), Measurement.from_readings([4.9, 5.0, 5.2])
    assert model.product.using(norm="lukasiewicz")(*inputs).interval == pytest.approx(model.product(*inputs).interval)


@pytest.mark.parametrize("options", [{"alpha": 0}, {"alpha": 95}, {"alpha": "5%"}, {"order": 3}, {"norm": "min"}])
def test_bad_options(model, options):
    with pytest.raises(BadValue):
        model.product.using(**options)


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.1])
@pytest.mark.parametrize("systematic", [0.0, 0.01, 0.2])
@pytest.mark.parametrize("r", [0.0, 0.7])
def test_coverage_with_normal_errors_and_the_worst_systematic_ones(load, alpha, systematic, r):
    model = load("def power(v, r): return v**2 / r").power
    values, std, count = np.array([10.0, 50.0]), np.array([0.1, 0.6]), 100_000
    matrix = np.array([[1, r], [r, 1]])
    inputs = correlated(
        [Measurement(x, systematic=systematic, std=u) for x, u in zip(values, std, strict=True)], matrix
    )
    low, high = model.using(alpha=alpha)(*inputs).interval
    noise = np.random.default_rng(1).multivariate_normal([0, 0], matrix, count) * std
    for signs in itertools.product((-1, 1), repeat=2):
        v, ohms = (values + systematic * np.array(signs) + noise).T
        assert np.mean((low <= v**2 / ohms) & (v**2 / ohms <= high)) >= 1 - alpha


def test_coverage_is_no_more_than_needed_for_a_linear_model(model):
    low, high = model.difference(Measurement(0, std=3), Measurement(0, std=4)).interval
    assert stats.norm(0, 5).cdf(high) - stats.norm(0, 5).cdf(low) == pytest.approx(0.95)


@pytest.mark.parametrize("scale", [1e-170, 1e170])
@pytest.mark.parametrize("shape", [(), (3,), (100,)])
@pytest.mark.parametrize("r", [0.0, 0.5])
def test_very_small_and_very_large_values(model, scale, shape, r):
    a, b = (Measurement(np.full(shape, x * scale), std=u * scale, dof=4) for x, u in ((70, 3), (20, 5)))
    result = model.difference(*(correlated([a, b], [[1, r], [r, 1]]) if r else (a, b)))
    std = math.sqrt(9 + 25 - 30 * r)
    assert result.half_width / scale == pytest.approx(std * stats.t.ppf(0.975, 4))
    assert result.gum.std / scale == pytest.approx(std)
    assert result.gum.std_second_order / scale == pytest.approx(std)
    assert result.gum.dof == pytest.approx(4 if r else 4 * 34**2 / (81 + 625))
    assert result.probe() == []
    assert sum(row["random_share"] for row in (result[0] if shape else result).budget) == pytest.approx(1)


@pytest.mark.parametrize("size", [1, 20, 100, 1001])
@pytest.mark.parametrize("name", ["rooted_all", "rooted_each"])
def test_an_exact_input_at_a_singular_point_spoils_nothing(model, name, size):
    a = Measurement(np.full(size, 3.0), systematic=0.1, std=0.1)
    result, plain = (getattr(model, name)(a, b) for b in (Measurement(np.zeros(size)), np.zeros(size)))
    if name == "rooted_each":
        result, plain = result[0], plain[0]
    for view in (
        lambda each: each.interval,
        lambda each: parts(each.first_order),
        lambda each: (each.gum.std, each.gum.dof, each.gum.std_second_order if size < 1000 else 0),
        lambda each: each.budget[0]["random_share"],
        lambda each: model.product(each, each).interval,
    ):
        assert view(result) == pytest.approx(view(plain))
    assert result.probe() == []
    assert result.gradient[0] == 6 and not np.isfinite(result.gradient[size])


def test_an_uncertain_input_at_a_singular_point_is_an_error_with_its_line(model):
    with pytest.raises(PropagationError, match=r"model\.py:5"):
        model.rooted(1.0, Measurement(0.0, std=0.1))


@pytest.mark.parametrize("size", [2, 10, 40, 700])
@pytest.mark.parametrize("r", [0.0, -0.6])
def test_elementwise_outputs_dense_and_sparse(model, size, r):
    x, y = np.random.default_rng(size).uniform(1, 2, (2, size))
    pair = Measurement(x, systematic=0.01, sigma=0.02), Measurement(y, systematic=0.03, sigma=0.01)
    result = model.each(*correlated(pair, [[1, r], [r, 1]]), Measurement(3.0, systematic=0.05, sigma=0.04))
    errors = np.array([0.01, 0.03, 0.05]), np.array([0.02, 0.01, 0.04]), np.array([[1, r, 0], [r, 1, 0], [0, 0, 1]])
    for i in (0, size - 1):
        g = np.array([3 * y[i], 3 * x[i], x[i] * y[i]])
        hessian = np.array([[0, 3, y[i]], [3, 0, x[i]], [y[i], x[i], 0]])
        assert (result.fuzzy.systematic[i], result.fuzzy.sigma[i]) == pytest.approx(expected(g, hessian, *errors))
        assert result.first_order.sigma[i] == pytest.approx(expected(g, 0 * hessian, *errors)[1])
        own = [i, size + i, 2 * size]
        assert result[i].hessian[np.ix_(own, own)] == pytest.approx(hessian)
        std = errors[1] * K / stats.norm.ppf(0.975)
        cov = np.outer(std, std) * errors[2] + np.diag(errors[0] ** 2 / 3)
        assert result.gum.std[i] == pytest.approx(math.sqrt(g @ cov @ g))
        second = g @ cov @ g + np.trace(hessian @ cov @ hessian @ cov) / 2
        assert result[i].gum.std_second_order == pytest.approx(math.sqrt(second), rel=1e-10)
    assert result.probe() == []


@pytest.mark.parametrize("size", [3, 100, 10_000])
def test_the_mean_square(model, size):
    x = np.random.default_rng(0).normal(10, 1, size)
    result = model.mean_square(Measurement(x, systematic=0.01, sigma=0.02))
    c = 2 * (x + 0.01 + K * 0.02) / size
    assert parts(result.fuzzy) == pytest.approx((0.01 * c.sum(), 0.02 * np.linalg.norm(c)), rel=1e-10)
    assert result.curvature == ("bound" if size > 2000 else "exact")
    assert result.budget[0]["input"] == f"x[{x.argmax()}]"
    assert result.probe() == []


@pytest.mark.parametrize("size", [50, 2100])
def test_a_bound_that_loses_cancellation_is_made_exact(model, size):
    x = np.random.default_rng(0).normal(10, 1, size)
    result = model.spread(Measurement(x, systematic=0.01, sigma=0.02))
    g = (x - x.mean()) / (size * x.std())
    hessian = ((np.eye(size) - 1 / size) / size - np.outer(g, g)) / x.std()
    e = np.abs(hessian).sum(axis=1) * (0.01 + K * 0.02)
    assert parts(result.fuzzy) == pytest.approx((0.01 * (abs(g) + e).sum(), 0.02 * np.linalg.norm(abs(g) + e)))
    assert result.curvature == "exact"


def test_or_warns_where_that_is_too_dear(model):
    x = Measurement(np.random.default_rng(0).normal(10, 1, propagation._MOST_SWEEPS + 1), systematic=0.01)
    with pytest.warns(UncertaintyWarning, match="only bounded from above"):
        result = model.spread(x)
    assert result.curvature == "bound"


def test_what_would_not_fit_in_memory_is_refused(model):
    x = Measurement(np.linspace(1, 2, 30_000), std=0.001)
    result, elements = model.rms(x), model.each(x, 1.0, 2.0)
    for ask in (
        lambda: result.hessian,
        lambda: result.gum.std_second_order,
        lambda: elements.gradient,
        lambda: model.centred(x),
    ):
        with pytest.raises(PropagationError, match="GiB"):
            ask()
    with pytest.raises(PropagationError, match=r"result\[i\]"):
        _ = elements.budget


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_100_000_readings_take_under_200_mb(write):
    write("model.py", "import numpy as np\ndef mean_square(x): return np.mean(x**2)")
    program = """
import numpy as np, fuzzy_transpile
from fuzzy_runtime import Measurement
result = fuzzy_transpile.load("model.py").mean_square(Measurement(np.linspace(1, 2, 100_000), std=0.1, systematic=0.1))
assert result.gum.std > 0 and len(result.budget) == 100_000 and not result.probe()
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""
    assert int(subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout) < 200_000
