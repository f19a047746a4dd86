import math

import numpy as np
import pytest

from fuzzy_runtime import LUKASIEWICZ, FuzzyInterval
from fuzzy_runtime.errors import BadValue


def test_arithmetic():
    a, b = FuzzyInterval(1.0, 3.0), FuzzyInterval(2.0, 4.0)
    assert a + b == a - b == sum([a, b]) == FuzzyInterval(3.0, 5.0)
    assert -2 * a == a * 2 == np.float64(2) * a == a / -0.5 == FuzzyInterval(2.0, 6.0)
    assert -a == a
    with pytest.raises(TypeError):
        a * b


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_no_square_leaves_the_range_of_floats(scale):
    assert (FuzzyInterval(0, 3 * scale) + FuzzyInterval(0, 4 * scale)).sigma / scale == pytest.approx(5)


def test_membership():
    assert FuzzyInterval(1, 2).membership([-3, -1, 0, 5]) == pytest.approx([math.exp(-0.5), 1, 1, math.exp(-2)])
    assert FuzzyInterval(1, 2, LUKASIEWICZ).membership([2, 3, 1 + 2 * math.sqrt(2), 9]) == pytest.approx(
        [0.875, 0.5, 0, 0]
    )
    assert FuzzyInterval(1, 0).membership([1, 1.0001]).tolist() == [1, 0]
    assert math.isnan(FuzzyInterval(1, 2).membership(math.nan))


def test_the_cuts_at_0_and_1_are_the_support_and_the_core():
    assert FuzzyInterval(1, 2).cut(1) == (-1, 1)
    assert FuzzyInterval(1, 2).half_width(0) == math.inf
    assert FuzzyInterval(1, 0).half_width(0) == 1


def test_split():
    assert FuzzyInterval(1.0, 2.0).split() == (FuzzyInterval(1.0, 0.0), FuzzyInterval(0.0, 2.0))


def test_averaging_tends_to_the_classical_interval():
    error = FuzzyInterval(0.5, 2.0)
    mean = sum([error] * 16) / 16
    assert (mean.systematic, mean.sigma) == pytest.approx((0.5, 0.5))
    assert error.averaged(16) == FuzzyInterval(0.5, 0.5)
    assert error.averaged(10**14).cut() == pytest.approx((-0.5, 0.5), abs=1e-6)


def test_ordinary_intervals():
    total = FuzzyInterval.from_interval(-1, 1) - 3 * FuzzyInterval.from_interval(-2, 2)
    assert total.cut(0.01) == total.cut(0.9) == (-7, 7)
    assert FuzzyInterval.from_interval(-3, 1) == FuzzyInterval(3, 0)


@pytest.mark.parametrize(
    "make",
    [
        lambda: FuzzyInterval(-1, 0),
        lambda: FuzzyInterval(0, math.nan),
        lambda: FuzzyInterval(np.array([1.0, -1.0]), np.zeros(2)),
        lambda: FuzzyInterval(1, 1, "minimum"),
        lambda: FuzzyInterval(1, 1).half_width(95),
        lambda: FuzzyInterval(1, 1).averaged(0),
        lambda: FuzzyInterval.from_interval(1, -1),
    ],
)
def test_nonsense_is_refused(make):
    with pytest.raises(BadValue):
        make()
