"""Jumps that no comparison makes: the end of a domain, a pole under `atan`. And solvers' tolerances."""

import re

import pytest

from fuzzy_runtime import Measurement, UncertaintyWarning

pytestmark = pytest.mark.filterwarnings("error", "ignore:invalid value:RuntimeWarning")
CAUGHT = "def f(x):\n    try:\n        return {}\n    except ValueError:\n        return 3 * x\n"
# Each fails below x = 1, and is then 3x.
FAILING = {
    "math.log(x - 1)": CAUGHT,
    "np.log(x - 1)": "def f(x):\n    y = {}\n    return 3 * x if np.isnan(y) else y\n",
    "np.sqrt(x - np.ones(2))": "def f(x):\n    return 3 * x + np.nansum({})\n",
    "(x - 1) ** 0.5": "def f(x):\n    return 3 * x + ({}).real\n",
    "brentq(lambda t: t - x, 1, 2)": "from scipy.optimize import brentq\n" + CAUGHT,
    "interp1d([1, 2], [0, 1])(x)": "from scipy.interpolate import interp1d\n" + CAUGHT,
}


@pytest.mark.parametrize("code", FAILING)
def test_a_failure_that_the_model_survives_warns_only_if_the_errors_reach_past_it(in_both_forms, code):
    for model in in_both_forms(FAILING[code].format(code)):
        with pytest.warns(UncertaintyWarning, match=rf"model\.py:\d: `{re.escape(code)}` fails"):
            model(Measurement(0.9995, systematic=0.001))
        result = model(Measurement(0.9, systematic=0.001))
        assert (result.value, result.half_width) == pytest.approx((2.7, 0.003))


def test_a_batch_finds_the_rows_that_are_beside_a_nan(load):
    f = load(FAILING["np.log(x - 1)"].format("np.log(x - 1)")).f
    with pytest.warns(UncertaintyWarning, match="1 of 3 rows"):
        assert f.batch(Measurement([0.9, 0.9995, 1.5], systematic=0.001)).ok.tolist() == [True, False, True]


def test_a_phase_angle_whose_denominator_may_be_zero(in_both_forms):
    for model in in_both_forms("def f(x):\n    return math.atan(1 / x)\n"):
        with pytest.warns(UncertaintyWarning, match=r"`math\.atan\(1 / x\)`.* changes by 3\.14"):
            model(Measurement(1e-5, systematic=0.001))
        assert model(Measurement(0.1, systematic=0.001)).gradient[0] == pytest.approx(-1 / (1 + 0.1**2))


def test_a_coarse_tolerance_is_named_and_tightening_it_works(load):
    f = load("""
        from scipy.optimize import minimize
        def f(a, tol=None):
            misfit = lambda p: (p[0] - a) ** 2 + (p[1] - 3 * p[0]) ** 2
            return minimize(misfit, [1, 1], method="Nelder-Mead", tol=tol).x[1]
    """).f
    with pytest.warns(UncertaintyWarning, match=r"model\.py:6: .*try a smaller tol"):
        f(Measurement(0.02, systematic="0.1%"))
    assert f(Measurement(0.02, systematic="0.1%"), tol=1e-10).gradient[0] == pytest.approx(3)


def test_an_integral_that_is_always_zero(load):
    f = load("from scipy.integrate import quad\ndef f(a):\n    return quad(lambda t: a * math.sin(t), -1, 1)[0]\n").f
    assert f(Measurement(1.3, systematic=0.001)).interval == pytest.approx((0, 0), abs=1e-17)


def test_a_warning_advises_a_flag_that_can_be_pasted(load):
    source = "from scipy.integrate import quad\ndef f(a):\n    return quad(lambda t: math.exp(a * t), 0, 1)\n"
    with pytest.warns(UncertaintyWarning):
        _, error = load(source).f(Measurement(2.0, systematic=0.001))
    assert re.search(r"`abserr`.*--numeric model\.f$", error.warnings[0])
