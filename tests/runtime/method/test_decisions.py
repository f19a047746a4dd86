"""A result is probed if it is suspect, and warns only if the model then departs from its derivatives."""

import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest

from fuzzy_runtime import Measurement, UncertaintyWarning
from fuzzy_runtime.method import probe
from fuzzy_runtime.traced.interception.registry import HANDLERS

pytestmark = pytest.mark.filterwarnings("error")
CASES = tomllib.loads((Path(__file__).parents[3] / "fixtures/cases/decisions.toml").read_text())
NEWTON = """
def f(a, guess):
    t = guess
    while abs(t * t * t + t - a) > {tolerance}:
        t -= (t * t * t + t - a) / {slope}
    return t
"""


def within(value, bound):
    return Measurement(value, systematic=bound)


def warned(model, *arguments, **keywords):
    with pytest.warns(UncertaintyWarning):
        return model(*arguments, **keywords)


def runs_of(model, monkeypatch):
    """A list that grows with each plain run of the original function."""
    runs, original = [], model.original
    monkeypatch.setattr(model, "original", lambda *args, **kwargs: runs.append(1) or original(*args, **kwargs))
    return runs


@pytest.mark.parametrize("name", CASES)
def test_the_warning_opens_with_the_code_at_fault(in_both_forms, name):
    case = CASES[name]
    line = 3 + next(at for at, text in enumerate(case["source"].splitlines()) if case["names"] in text)
    for model in in_both_forms(case["source"]):
        result = warned(model, **{key: within(value, 1e-3 * np.max(value)) for key, value in case["at"].items()})
        first = result.warnings[-1].split("; ")[0]
        assert first.startswith(f"model.py:{line}: ") and case["names"] in first
        assert result.conformity(-1e99, 1e99) == "undecided"


def test_the_warning_says_how_far_the_result_moved(in_both_forms):
    for model in in_both_forms("def f(x): return x + (0.5 if x > 1 else 0.0)"):
        assert warned(model, within(0.99, 0.02)).warnings == [
            "model.py:3: the comparison `x > 1` can go either way within the inputs' errors: with x moved by +0.02, "
            "the result changes by 0.52, but the bound allows 0.02. Do not trust this interval."
        ]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("result", ["{}", "{}, x"])
def test_a_jump_at_the_very_end_of_the_errors_is_found(in_both_forms, order, result):
    for model in in_both_forms(f"def f(x): return {result.format('x + (9.0 if x >= 1.5 else 0.0)')}"):
        warned(model.using(order=order), within(1.0, 0.5))


@pytest.mark.parametrize(
    ("name", "cause", "text"),
    [
        ("scatter_of_equal_readings", "singular point but for rounding", "20.1 ± "),
        ("balanced_heat_exchanger", "is 0/0 but for rounding", "± "),
    ],
)
def test_an_absurd_bound_gives_its_cause_and_keeps_the_value(in_both_forms, name, cause, text):
    for model in in_both_forms(CASES[name]["source"]):
        result = warned(model, **{key: within(value, 0.02) for key, value in CASES[name]["at"].items()})
        assert cause in result.warnings[0] and "moved by at most" in result.warnings[0]
        assert text in str(result) and float(str(result).split()[0]) == pytest.approx(result.value, rel=1e-5)
        assert pickle.loads(pickle.dumps(result)).probe() == result.warnings


@pytest.mark.parametrize(
    ("tolerance", "slope"), [("1e-12", "(3 * t * t + 1)"), ("1e-6", "(3 * t * t + 1)"), ("1e-7", "6")]
)
def test_a_converged_loop_is_cleared_even_along_its_first_guess(in_both_forms, tolerance, slope):
    for model, form in zip(in_both_forms(NEWTON.format(**locals())), ("expanded", "traced"), strict=True):
        result = model(within(2.0, 0.01), within(1.3, 0.2))
        assert result.form == form and result.gradient == pytest.approx([1 / 4, 0], abs=1e-4)
        assert result.probe() == []


def test_a_converged_loop_may_return_its_residual(in_both_forms):
    source = "def f(a):\n    t = 1.0\n    for _ in range(9):\n        if abs(t * t - a) < 1e-15: break\n"
    for model in in_both_forms(source + "        t = (t + a / t) / 2\n    return t, t * t - a"):
        assert abs(model(within(2.0, 0.01))[1].value) < 1e-14


def test_a_solvers_noise_is_no_finding(load):
    model = load("""
        from scipy.optimize import minimize_scalar
        def f(centre, height):
            return minimize_scalar(lambda t: height * math.cosh(t - centre), bracket=(0, 1)).x
    """).f
    assert model(within(2.0, 1e-3), within(3.0, 0.5)).probe() == []


@pytest.mark.parametrize(
    "formula",
    ["x * x if x > 1 else 2 * x - 1", "x + abs(x - 1) ** 2", "x + 0 * max(x, 1.0)", "math.floor(x + 0.5) + x"],
)
def test_a_smooth_joint_is_cleared(in_both_forms, formula):
    for model in in_both_forms(f"def f(x): return {formula}"):
        assert model(within(1.0, 0.01)).warnings == model(within(1.001, 0.01)).warnings == []


def test_an_exact_tie_is_judged_strictly(in_both_forms):
    for model in in_both_forms("def f(x, y): return y + (1.0 if x == 0 else math.sin(x) / x)"):
        assert "`x == 0` is an exact tie" in warned(model, within(0.0, 0.01), within(1.0, 0.1)).warnings[0]


def test_only_a_suspect_result_is_probed(load, monkeypatch):
    model = load("def f(x): return math.floor(x) + 1 / (x - 2) if x < 9 else 0.0").f
    runs = runs_of(model, monkeypatch)
    assert model(within(3.5, 0.01)).form == "expanded"
    assert not runs
    for near in (within(8.999, 0.01), within(2.5, 0.2)):  # a decision, and a pole
        runs.clear()
        with pytest.warns(UncertaintyWarning) if near.value > 8 else np.errstate():
            model(near)
        assert runs


def test_a_traced_model_with_nothing_open_runs_once(in_both_forms):
    _, model = in_both_forms("RUNS = []\ndef f(x):\n    RUNS.append(1)\n    return math.floor(x) + x if x < 9 else 0.0")
    assert model(within(3.5, 0.01)).warnings == []
    assert model._origin.namespace["RUNS"] == [1]


def test_the_probe_does_not_repeat_a_models_prints(in_both_forms, capsys):
    for model in in_both_forms("def f(x):\n    print('x is', x)\n    return abs(x)"):
        warned(model, within(0.001, 0.01))
        assert capsys.readouterr().out == "x is 0.001\n"


@pytest.mark.parametrize("result", ["x.sum() + jump", "x + jump * (np.arange(3000) == 1717)"])
def test_the_input_of_a_decision_is_not_lost_among_thousands(load, result):
    model = load(f"def f(x):\n    jump = -0.5 if x[1717] > 1.0005 else 0.0\n    return {result}").f
    assert "with x[1717] moved" in warned(model, within(np.ones(3000), 1e-3)).warnings[0]


def test_a_decision_on_many_inputs_is_approached_along_its_gradient(load):
    model = load("def f(x): return x.sum() + (9.0 if x @ (-1.0) ** np.arange(200) > 0.19 else 0.0)").f
    assert "can go either way" in warned(model, within(np.ones(200), 1e-3)).warnings[0]


def test_false_slopes_that_are_each_negligible_add_up(load):
    model = load("""
        def f(a):
            low, high = 0 * a, a
            for _ in range(40):
                middle = (low + high) / 2
                above = middle**3 > a
                low, high = np.where(above, low, middle), np.where(above, middle, high)
            return low.sum()
    """).f
    assert "`middle**3 > a`" in warned(model, within(np.linspace(2, 3, 100), 1e-3)).warnings[0]


def test_a_traced_value_that_is_not_the_originals_warns(load, monkeypatch):
    model = load("def f(x): return np.median(x) + abs(x[0] - 1)").f
    monkeypatch.setitem(HANDLERS, "numpy.median", HANDLERS["numpy.median"]._replace(run=lambda _, x: x[2]))
    (text,) = warned(model, within(np.array([1.0, 2.0, 4.0]), 0.01)).warnings
    assert "gives 2, not 4" in text and "traced run differs" in text


@pytest.mark.parametrize("whole", [np.uint16, np.int16, np.int64])
def test_numpys_whole_numbers_do_not_wrap_in_derivatives(load, whole):
    gain = within(1.3, 0.01)
    models = load("def f(dark, light, gain): return dark * gain - light * gain\ndef same(x): return x")
    for given in (gain, models.same(gain)):  # by the quick path, and in full
        result = models.f(whole(1000), whole(3000), given)
        assert (result.form, result.gradient.tolist()) == ("expanded", [-2000])


def test_a_model_whose_value_depends_on_numpys_types_is_traced(load):
    models = load("def f(x, a, b): return x * (a + b)\ndef same(x): return x")
    for given in (within(2.0, 0.1), models.same(within(2.0, 0.1))):
        result = models.f(given, np.True_, np.True_)  # numpy's sum of flags is their `or`
        assert (result.form, result.value, result.gradient.tolist()) == ("traced", 2, [1])


def test_numpy_does_not_warn_of_the_derivative_code(load):
    model = load("def f(x, y): return x + y**0.5").f
    assert model(within(1.0, 0.1), np.float64(0.0)).half_width == 0.1


def test_the_tests_judge_many_rows_at_once():
    ones = np.ones(4)
    changes = np.array([1.04, -1.06, 1.08, np.nan])
    assert probe.exceeds_bound(changes, ones, ones, 0.0).tolist() == [False, True, True, True]
    assert probe.exceeds_bound(changes, ones, ones, 0.0, True).tolist() == [False, False, True, True]
    up, down = np.array([1.1, 1.0, 0.7, 1.0]), np.array([-0.9, 0.0, -0.7, -0.97])
    assert probe.misses_slope(up, down, ones, np.array([0, 0, 0.3, 0]), ones, 0.0).tolist() == [
        False,
        True,
        False,
        False,
    ]
    assert probe.is_absurd(np.array([9.0, 11.0]), np.ones(2), 0.0).tolist() == [False, True]


@pytest.mark.parametrize("formula", ["1 / (x - 0.995)", "1 / (x - 0.991) ** 2", "y / (x + y - 1.985)"])
def test_a_pole_within_the_errors_is_found(in_both_forms, formula):
    for model in in_both_forms(f"def f(x, y): return {formula}"):
        assert "but the bound allows" in warned(model, within(1.0, 0.01), within(1.0, 0.01)).warnings[0]
        assert model(within(1.0, 0.002), within(1.0, 0.002)).warnings == []


def test_what_a_probed_model_leaves_behind_is_of_the_measured_point(in_both_forms):
    source = "LAST = {}\ndef keep(x): LAST['x'] = x\ndef f(x):\n    keep(x)\n    return x * x if x > 1 else 2 * x - 1"
    for model in in_both_forms(source):
        model(within(1.001, 0.01))
        assert model._origin.namespace["LAST"] == {"x": 1.001}


def test_the_command_keeps_the_digits_of_a_result_that_only_its_probe_doubts(cli, write):
    write("model.py", "def f(x): return 20.123 + 1e3 * x + 1e9 * x**3")
    write("model.toml", "[inputs]\nx = { value = 0.0, systematic = 0.1 }")
    out = cli("run", "model.py", "--inputs", "model.toml", "--limits", "-1000", "1000").out
    assert "f = 20.123 ± 100" in out and "1000: undecided" in out


def test_a_range_check_within_the_errors_warns_and_does_not_exit(in_both_forms):
    for model in in_both_forms("import sys\ndef f(x):\n    if x > 1:\n        sys.exit('too hot')\n    return 2 * x"):
        (text,) = warned(model, within(0.999, 0.01)).warnings
        assert text.startswith("model.py:5: the comparison `x > 1`") and "SystemExit: too hot" in text
