import itertools
import math

import numpy as np
import pytest

from fuzzy_runtime import Measurement, PropagationError, correlated, correlation

pytestmark = pytest.mark.filterwarnings("error")
K = math.sqrt(-2 * math.log(0.05))


def pair(a, b, r):
    return correlated([a, b], [[1, r], [r, 1]])


@pytest.fixture
def weighted(load):
    return load("def f(a, b, c=0.0, p=1.0, q=1.0): return p * a + q * b + c").f


@pytest.mark.parametrize(("r", "sigma"), [(1, 7), (-1, 1), (0, 5), (0.5, math.sqrt(37))])
def test_random_parts_follow_r_and_systematic_ones_always_add(weighted, r, sigma):
    result = weighted(*pair(Measurement(1, sigma=3, systematic=1), Measurement(2, sigma=4, systematic=2), r))
    assert (result.fuzzy.systematic, result.fuzzy.sigma) == pytest.approx((3, sigma))


def test_full_correlation_cancels_and_leaves_an_input_40_orders_smaller(weighted):
    a, b = pair(Measurement(1e21, sigma=3e19, dof=3), Measurement(1e21, sigma=3e19, dof=3), 1)
    result = weighted(a, b, Measurement(0, sigma=3e-21, dof=9), q=-1.0)
    assert result.fuzzy.sigma == pytest.approx(3e-21, rel=1e-12, abs=0)
    assert result.gum.dof == pytest.approx(9)


@pytest.mark.parametrize("r", [-1, -0.3, 0.9, 1])
def test_inputs_40_orders_apart(weighted, r):
    a, b = pair(Measurement(1e-19, std=3e-21), Measurement(1e21, std=4e19), r)
    assert weighted(a, b, p=1e21, q=1e-19).gum.std == pytest.approx(math.sqrt(25 + 24 * r), rel=1e-12)
    assert correlation(a, b) == pytest.approx(r)


def test_the_second_order_formula_bounds_every_slope_within_its_error(load):
    r = np.array([[1, -0.8, 0.3], [-0.8, 1, 0], [0.3, 0, 1]])
    sigma = np.array([0.1, 0.2, 0.3])
    inputs = correlated([Measurement(x, sigma=s) for x, s in zip((1, 2, 3), sigma, strict=True)], r)
    result = load("def f(a, b, c): return a * b * c").f(*inputs)
    g, e = np.array([6, 3, 2]), np.array([[0, 3, 2], [3, 0, 1], [2, 1, 0]]) @ (K * sigma)
    cov = r * np.outer(sigma, sigma)
    assert result.fuzzy.sigma**2 == pytest.approx(g @ cov @ g + 2 * e @ abs(cov @ g) + e @ abs(cov) @ e)
    corners = [g + e * signs for signs in itertools.product((-1, 1), repeat=3)]
    assert result.fuzzy.sigma**2 >= max(c @ cov @ c for c in corners)


def test_a_coefficient_of_0_changes_nothing(weighted):
    a, b = Measurement(1, std=3, dof=4), Measurement(2, std=4, dof=9)
    assert weighted(*pair(a, b, 0)).gum.dof == pytest.approx(625 / (81 / 4 + 256 / 9))


def test_simultaneous_readings():
    series = np.random.default_rng(0).normal(size=(3, 6))
    a, b, c = correlated(map(Measurement.from_readings, series * np.array([[1e-170], [1], [1e170]])))
    assert [correlation(a, b), correlation(a, c), correlation(b, c)] == pytest.approx(
        np.corrcoef(series)[np.triu_indices(3, 1)]
    )


@pytest.mark.parametrize(
    ("matrix", "reason"),
    [
        ([[1, 0.5, 0], [0.4, 1, 0], [0, 0, 1]], "symmetric"),
        ([[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]], "semi-definite"),
        ([[1, 1.1, 0], [1.1, 1, 0], [0, 0, 1]], "between -1 and 1"),
        (np.full((3, 3), np.nan), "between -1 and 1"),
        (np.eye(3) / 2, "diagonal"),
        (np.eye(2), "3 by 3"),
        (0.5, "3 by 3"),
        ("none", "real number"),
        (None, "readings"),
    ],
)
def test_a_bad_matrix_is_refused(matrix, reason):
    with pytest.raises(ValueError, match=reason):
        correlated([Measurement(x, std=1) for x in range(3)], matrix)


def test_bad_members_are_refused():
    a = Measurement(1, std=1)
    for other, reason in [(a, "twice"), (2.0, "Measurements"), (Measurement(1, systematic=1), "no random part")]:
        with pytest.raises(ValueError, match=reason):
            pair(a, other, 0.5)


def test_separate_statements_must_agree(weighted):
    a, b, c = (Measurement(x, std=1) for x in range(3))
    with pytest.raises(PropagationError, match="disagree"):
        weighted(pair(a, b, 0.5)[0], pair(a, b, 0.6)[1])
    a, b = pair(a, b, 0.9)
    a, c = pair(a, c, 0.9)
    with pytest.raises(PropagationError, match="semi-definite"):
        weighted(a, b, c)
