import math
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from fuzzy_runtime import Measurement, PropagationError


@pytest.fixture
def view(load):
    same = load("def same(x): return x\n").same
    return lambda value, **known: same(Measurement(value, **known)).gum


def test_the_examples_of_jcgm_106(view):
    oil = view(13.6, std=1.8).conformity(12.5, 16.3)  # 7.4
    assert (round(oil.probability, 2), oil.decision) == (0.66, "undecided")
    assert "between 12.5 and 16.3 is at least 95 %" in oil.rule and "normal distribution" in oil.rule
    diode = view(-5.47, std=0.05).conformity(high=-5.40)  # 7.3.3
    assert round(float(diode), 2) == 0.92 and "at or below -5.4" in diode.rule
    can = view(509.7, std=8.6).conformity(490, math.inf)
    assert (round(can.probability, 2), can.decision) == (0.99, "conforms")


def test_the_probability_comes_from_the_factors_distribution(view):
    gum = view(0, std=1, dof=3)
    assert gum.conformity(-2, 2).probability == approx(1 - 2 * stats.t.sf(2, 3))
    assert gum.using(2).conformity(-2, 2).probability == approx(0.9545, abs=1e-4)
    flat = view(0, systematic=1).using("monte-carlo", trials=100_000)
    assert flat.conformity(0.5).probability == approx(0.25, abs=0.005)
    assert (flat.conformity(-1, 1).probability, flat.conformity(1.01).decision) == (1, "does not conform")


def test_a_far_tail_keeps_its_digits(view):
    for limits in (10, 11), (-11, -10):
        assert view(0, std=1).conformity(*limits).probability == approx(
            stats.norm.sf(10) - stats.norm.sf(11), abs=0, rel=1e-9
        )


def test_an_exact_value(view):
    assert [view(1).conformity(*limits).decision for limits in ((0, 1), (2, 3))] == ["conforms", "does not conform"]


@pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
def test_a_result_with_a_warning_decides_nothing(load):
    jump = load("def f(x): return x + (100 if x > 1 else 0)\n").f(Measurement(0.99, std=0.1))
    found = jump.gum.conformity(0, 2)
    assert found.decision == "undecided" and "warning" in found.rule


def test_bad_limits(view):
    for limits in (), (2, 1), (math.nan, 1), ("low", 1):
        with pytest.raises(ValueError):
            view(1, std=1).conformity(*limits)
    with pytest.raises(PropagationError, match=r"result\[i\]"):
        view(np.ones(2), std=1).conformity(0, 1)


def test_a_stated_coverage_factor(view):
    gum = view(10, std=0.5, dof=3)
    stated = gum.using(2)
    assert (stated.k, stated.expanded, stated.interval, stated.dof) == (2, 1, (9, 11), approx(3))
    assert "k = 2," in stated.statement and "approximately 95 %" in stated.statement
    assert "only 86 %" in stated.statement and "only" not in view(10, std=0.5, dof=30).using(2).statement
    assert (gum.k, stated.using("student").k) == approx((3.182, 3.182), abs=1e-3)
    assert "k = 3.18, which for a t-distribution with 3 effective degrees" in gum.statement
    assert view(np.ones(2), std=[1, 2]).using(3).expanded.tolist() == [3, 6]


@pytest.mark.parametrize("factor", [0, -2, math.inf, math.nan, True, "2", None])
def test_a_bad_coverage_factor(view, factor):
    with pytest.raises(ValueError, match="coverage_factor"):
        view(1, std=1).using(factor)


def test_a_view_is_pickled_with_its_simulation(view):
    gum = view(0, systematic=1).using("monte-carlo", trials=1000)
    data = pickle.dumps((gum, gum.conformity(0.5)))
    again, conformity = pickle.loads(data)
    assert (again.k, again.budget, again.conformity(0.5)) == (gum.k, gum.budget, conformity)
    assert b"fuzzy_runtime.gum" not in data
