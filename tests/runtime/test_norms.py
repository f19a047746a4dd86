import math
import pickle

import numpy as np
import pytest

from fuzzy_runtime import LUKASIEWICZ, PRODUCT, FuzzyInterval


def square(x):
    return x * x


def smooth(x):
    return math.sin(math.pi * x / 2)


def unsmooth(y):
    return 2 / np.pi * np.arcsin(y)


# Each norm, with its T written out from the definition.
NORMS = {
    "product": (PRODUCT, lambda a, b: a * b),
    "lukasiewicz": (LUKASIEWICZ, lambda a, b: np.maximum(a + b - 1, 0)),
    "squared lukasiewicz": (
        LUKASIEWICZ.transformed(square, math.sqrt),
        lambda a, b: np.sqrt(np.maximum(a**2 + b**2 - 1, 0)),
    ),
    "product, inverted numerically": (
        PRODUCT.transformed(smooth),
        lambda a, b: unsmooth(np.sin(np.pi * a / 2) * np.sin(np.pi * b / 2)),
    ),
}


@pytest.mark.parametrize("name", NORMS)
@pytest.mark.parametrize("tuples", [(0.5, 0.3, 0.2, 0.4), (0, 0.5, 0, 0.25), (0.7, 0, 0, 0.5), (0.3, 0, 0.4, 0)])
def test_the_sum_of_tuples_is_the_sup_t_convolution(name, tuples):
    norm, t = NORMS[name]
    a, b = FuzzyInterval(*tuples[:2], norm), FuzzyInterval(*tuples[2:], norm)
    steps = np.arange(-600, 601)
    mu_a, mu_b = a.membership(steps / 200), b.membership(steps / 200)
    for total in range(-590, 600, 37):
        first = steps[np.abs(total - steps) <= 600]
        convolution = t(mu_a[first + 600], mu_b[total - first + 600]).max()
        assert (a + b).membership(total / 200) == pytest.approx(convolution, abs=2e-3)
    assert a - b == a + b


@pytest.mark.parametrize("name", NORMS)
def test_a_norm_is_its_definition(name):
    norm, t = NORMS[name]
    for a, b in [(0.9, 0.8), (0.3, 0.4), (1.0, 0.25), (0.0, 0.6), (1.0, 1.0)]:
        assert norm(a, b) == pytest.approx(t(a, b), abs=1e-7)


@pytest.mark.parametrize("name", NORMS)
@pytest.mark.parametrize("alpha", [1e-6, 0.05, 0.5, 0.99])
def test_the_cut_ends_where_membership_is_alpha(name, alpha):
    error = FuzzyInterval(0.2, 0.7, NORMS[name][0])
    assert [error.membership(end) for end in error.cut(alpha)] == pytest.approx([alpha, alpha], rel=1e-3)


def test_k():
    assert PRODUCT.k(0.05) == pytest.approx(2.44774683)
    assert LUKASIEWICZ.k(0.05) == pytest.approx(1.37840487)
    assert PRODUCT.transformed(square).k(0.05) == pytest.approx(math.sqrt(-2 * math.log(0.0025)))
    assert (PRODUCT.k(0), LUKASIEWICZ.k(0), PRODUCT.k(1)) == (math.inf, math.sqrt(2), 0)


@pytest.mark.parametrize(
    "phi",
    [
        lambda x: 1 - x,
        lambda x: x / 2,
        lambda x: 0.5 + x / 2,
        lambda x: x + 0.3 * math.sin(2 * math.pi * x),
        lambda x: min(2 * x, 0.5) if x < 0.5 else x,
        lambda x: math.nan,
        math.log,
        "x**2",
    ],
)
def test_a_phi_that_does_not_rise_from_0_to_1_is_refused(phi):
    with pytest.raises(ValueError, match="phi"):
        PRODUCT.transformed(phi)


@pytest.mark.parametrize("inverse", [square, math.log, 2])
def test_a_wrong_inverse_is_refused(inverse):
    with pytest.raises(ValueError, match="inverse"):
        PRODUCT.transformed(square, inverse)


def test_tuples_under_different_norms_do_not_add():
    with pytest.raises(ValueError, match="different norms"):
        FuzzyInterval(1, 1) + FuzzyInterval(1, 1, LUKASIEWICZ)
    with pytest.raises(ValueError, match="different norms"):
        FuzzyInterval(1, 1, PRODUCT.transformed(square)) + FuzzyInterval(1, 1, PRODUCT.transformed(smooth))


def test_norms_survive_pickle():
    assert pickle.loads(pickle.dumps(LUKASIEWICZ)) is LUKASIEWICZ
    norm = PRODUCT.transformed(np.square)
    assert pickle.loads(pickle.dumps(norm)) == norm


def test_phi_need_not_be_hashable(load):
    norm = PRODUCT.transformed(np.poly1d([1, 0, 0]))
    assert load("def f(x): return x").f.using(norm=norm)(1.0).fuzzy.norm == norm
