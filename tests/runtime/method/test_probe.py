import numpy as np
import pytest

from fuzzy_runtime import Fit, Measurement, UncertaintyWarning

pytestmark = pytest.mark.filterwarnings("error")


def within(value, bound):
    return Measurement(value, systematic=bound)


@pytest.mark.parametrize("scale", ["1e-170", "1.0", "1e170"])
@pytest.mark.parametrize(
    ("formula", "found"),
    [
        ("x + y + (1.0 if x > 1.05 else 0.0)", "with x moved by +0.1"),
        ("x + y + (1.0 if x > 1.0000001 else 0.0)", "with x moved by +0.1"),
        ("x + y + (1.0 if x + y < 2.85 else 0.0)", "x down, y down"),
        ("x + y + (1.0 if x - y > -0.85 else 0.0)", "x up, y down"),
        ("math.exp(40 * x) + y", "with x moved by +0.1"),
        ("math.sqrt(x - 0.95) + y", "ValueError"),
        ("np.log(x - 0.95) + y", "it gives nan"),
        ("(x - 0.95) ** 0.5 + y", "complex"),
    ],
)
def test_the_probe_finds(load, formula, found, scale):
    with pytest.warns(UncertaintyWarning):
        result = load(f"def f(x, y): return {scale} * ({formula})").f(within(1.0, 0.1), within(2.0, 0.1))
    (text,) = result.probe()
    assert found in text and text.startswith("model.py:3") and result.warnings == [text]


@pytest.mark.parametrize(
    "formula",
    [
        "x * y",
        "x / y + math.exp(x) * math.log(y)",
        "(x - 1.0) ** 2 + (y - 2.0) ** 2",
        "x - x",
        "math.sin(x) ** 2 + math.cos(x) ** 2",
        "x * y / y",
        "(1e6 * y + x) - 1e6 * y",
        "(x + 1e9) - 1e9 + 0 * y",
        "1e20 * (math.exp(math.log(x)) - x)",
        "x + 1e-18 * y",
        "x if x < 5.0 else 1e6",
    ],
)
def test_no_false_alarm(load, formula):
    result = load(f"def f(x, y): return {formula}").f(within(1.0, 0.013), within(2.0, 0.017))
    assert result.probe() == result.warnings == []


def test_no_false_alarm_where_the_error_is_below_the_last_digit(load):
    assert load("def f(x, y): return x * y").f(within(9192631770.0, 1e-6), within(1.1, 1e-17)).probe() == []


@pytest.mark.parametrize("formula", ["x**3", "x**3 + y", "x**3, y", "np.array([x, y]) ** 3"])
def test_no_zero_comes_without_a_look(load, formula):
    with pytest.warns(UncertaintyWarning, match="with x moved|x up"):
        load(f"def f(x, y): return {formula}").f(within(0.0, 0.1), within(2.0, 1e-4))


def test_a_zero_at_first_order_comes_with_a_warning(load):
    with pytest.warns(UncertaintyWarning, match="bound allows 0"):
        load("def f(x): return x * x").f.using(order=1)(within(0.0, 0.1))


def test_bisection_is_not_believed(load):
    model = load("""
        def root(a):
            low, high = 0.0, 3.0
            for _ in range(50):
                middle = (low + high) / 2
                low, high = (middle, high) if middle * middle < a else (low, middle)
            return low
    """)
    with pytest.warns(UncertaintyWarning, match="Do not trust"):
        model.root(within(2.0, 0.01))


def test_a_model_that_does_not_repeat_itself(load):
    model = load("""
        import itertools
        CALLS = itertools.count()
        def f(x): return x + next(CALLS)
    """)
    assert "same inputs" in model.f(within(1.0, 0.1)).probe()[0]


def test_only_the_output_at_fault_is_doubted(load):
    with pytest.warns(UncertaintyWarning):
        good, bad = load("def f(x): return x, (x if x < 1.05 else 9.0)").f(within(1.0, 0.1))
    assert not good.warnings and bad.warnings == bad.probe() != []


def test_many_inputs_are_probed_in_a_bounded_number_of_runs(load):
    model = load("""
        RUNS = []
        def f(x):
            RUNS.append(1)
            return np.sum(x**3)
    """)
    x = np.ones(5000)
    x[1234] = 0.0
    with pytest.warns(UncertaintyWarning, match=r"x\[1234\]"):
        model.f(within(x, 0.01))
    assert len(model.RUNS) < 100


@pytest.mark.parametrize(
    ("formula", "found"),
    [
        ("abs(y)", None),
        ("y if y > 0 else math.sqrt(y)", None),
        ("y + (1 if y > 2.21 else 0)", "but the bound allows"),
        ("y + (0.01 if y > 2.21 else 0)", "but the bound allows"),
        ("abs(y - 2.21)", "but its slope foretells"),
        ("math.sqrt(y - 2.19)", "ValueError"),
        ("math.exp(y)", "state an origin"),
    ],
)
def test_a_fits_coefficients_move_together(load, formula, found):
    """y is 2.20 ± 0.02, though the intercept alone is uncertain by 11."""
    line = Fit(np.arange(1000, 1006), [2.01, 2.09, 2.22, 2.28, 2.41, 2.49])
    f = load(f"def f(a, b): return (lambda y: {formula})(a + b * 1002)").f
    if found:
        with pytest.warns(UncertaintyWarning, match=found):
            f(*line.coefficients)
    else:
        assert not f(*line.coefficients).probe()
