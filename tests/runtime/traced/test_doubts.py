"""Ties, kinks, steps, missing derivatives, and every way in which a measured value could lose its error."""

import numpy as np
import pytest

from fuzzy_runtime.errors import PropagationError

# All at x = 0 and y = 2.
WARNED = [
    ("y if x == 0 else x", "the comparison `x == 0` is an exact tie"),
    ("y if x else 1.0", "exact tie"),
    ("y if x * x > 0 else 1.0", "exact tie"),
    ("np.where(np.array([x, y]) > 0, 1.0, y)", "exact tie"),
    ("np.array([y, 2.0]).argmax() * y", "exact tie"),
    ("abs(x) + y", "`abs(x)` is exactly at a corner"),
    ("np.abs(np.array([x, y])).sum()", "corner"),
    ("np.clip(y, 0, 2)", "corner"),
    ("np.median([x, 0.0, y])", "corner"),
    ("np.interp(y, [0, 2, 3], [0, 1, 5])", "corner"),
    ("y % 2", "corner"),
    ("round(y * 1.1, 1)", "`round(y * 1.1, 1)` makes steps"),
    ("math.factorial(int(y + 0.5)) * 1.0", "steps"),
    ("(int(round(y * 100.1)) & 255) / 100", "`round(y * 100.1)` makes steps"),
    ("np.floor(np.array([y + 0.5, 1.5])) // 2", "steps"),
    ("round(y * 1.000001 - y, 9)", "steps"),
    ("np.array([y + 0.5]).astype(int) * 1.0", "steps"),
    ("scipy.special.zeta(round(y + 0.2, 1))", "steps"),
    ("y if abs(y * y - 4 - 1e-12) < 1e-9 else x", "tolerance"),
    ("1.0 if math.isclose(y, 2 + 1e-12) else y", "tolerance"),
    ("1.0 if np.allclose([y], 2.0) else y", "tolerance"),
    ("float(f'{y:e}'.split('e')[0][:1]) * x", "text"),
]
QUIET = [
    "y if y - y == 0 and y == y and 3 * y - y == 2 * y else x",
    "y if abs(x) < 1 else x",
    "[y, 1.0][int(x + 0.5)] if round(y + 0.1) == 2 else x",
    "max(y, y) + max(x, 0.0, y) + 0 * abs(x) + np.max([x, 0.0, y])",
    "np.where(y > 0, y, np.sqrt(x) + np.log(x) + abs(x))",
    "math.sqrt(0.0 * x) + 0.0 * math.sqrt(x) + 0.0**y + x**0 + x**2 + x**3",
    "v = np.array([x, y]); np.sqrt((v[:, None] - v) ** 2).sum()",
    "y if np.linalg.cond([[y, 1], [0, 1]]) < 1e9 else x",
    "math.acos((y / 2 - y) / (y / 2)) + math.sqrt(y * y - y**2)",
    "1 / (1 + np.exp(400 * y))",
]
NO_DERIVATIVE = [
    "math.sqrt((y * y + (x + 2) ** 2) / 2 - ((y + x + 2) / 2) ** 2)",
    "math.sqrt(x)",
    "math.sqrt(x) ** 2",
    "math.sqrt(x * x)",
    "np.std([y, 2.0])",
    "np.linalg.norm([x, x])",
]
LEAKS = [
    "import struct; struct.unpack('d', struct.pack('d', y))[0]",
    "import decimal; float(decimal.Decimal(y))",
    "import decimal; float(decimal.Decimal(str(y)))",
    "import fractions; float(fractions.Fraction(y))",
    "float(f'{y:.3f}')",
    "float('%.3f' % y)",
    "eval(repr(y))",
    "import json; json.loads(json.dumps([y]))",
    "import pickle; pickle.loads(pickle.dumps(y))",
    "import array; array.array('d', [y])[0]",
    "import ctypes; ctypes.c_double(y).value",
    "import pandas; pandas.Series([y, 1.0]).mean()",
    "{2.0: 5.0}[y]",
    "float.fromhex(y.hex())",
    "y.as_integer_ratio()[0]",
    "np.frombuffer(np.array([y]).tobytes())",
    "scipy.special.zeta(y)",
    "scipy.special.jv(y, 1.0)",
    "scipy.optimize.brute(lambda t: (t[0] - y) ** 2, [(0, 3)])",
    "np.linalg.svd([[y, 1], [0, 1]])[1]",
    "BUFFER[0] = y; BUFFER",
    "np.ma.masked_array([y, 1.0]).mean()",
    "import pandas; (pandas.Series([2.0, 1.0]) * y).mean()",
    "np.add(y, 1, out=BUFFER); BUFFER",
    "{y}",
    "np.frompyfunc(math.exp, 1, 1)(y)",
    "float.is_integer(y) * 1.0",
    "scipy.special.zeta(y + 1, -(-y))",
    "(t for t in [y])",
    "import types; types.SimpleNamespace(a=[y])",
    "y * 1j",
]


@pytest.mark.parametrize(("body", "text"), WARNED)
def test_warned(model, body, text):
    (warning,) = model("x, y", body).trace(0.0, 2.0).warnings[0]
    assert warning.startswith("model.py:3: ")
    assert text in warning


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("body", QUIET)
def test_quiet(model, body):
    result = model("x, y", body).trace(0.0, 2.0)
    assert result.warnings == [[]]
    assert np.isfinite(result.derivatives.hessian_times(0, np.eye(2))).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "body", [body for body, _ in WARNED] + NO_DERIVATIVE + LEAKS[: LEAKS.index("BUFFER[0] = y; BUFFER")]
)
def test_inputs_without_error_raise_no_doubt(model, body):
    assert not any(model("x, y", body).trace(0.0, 2.0, widths=0.0).warnings)


@pytest.mark.parametrize("body", NO_DERIVATIVE)
def test_no_derivative(model, body):
    with pytest.raises(PropagationError, match="model.py:3: .* has no derivative"):
        model("x, y", body).trace(0.0, 2.0)


@pytest.mark.parametrize("body", LEAKS)
def test_leaks_are_refused(model, body):
    made = model("x, y", body)
    made.namespace["BUFFER"] = np.zeros(1)
    with pytest.raises(PropagationError, match=r"model.py:\d"):
        made.trace(0.0, 2.0)


@pytest.mark.parametrize("leak", ["scipy.special.zeta(x)", "float(decimal.Decimal(x))", "hash(x)"])
def test_a_bare_except_cannot_hide_a_refusal(model, leak):
    source = f"import decimal\ndef f(x):\n    try:\n        return {leak}\n    except:\n        return 1.0"
    with pytest.raises(PropagationError, match="model.py:5"):
        model(source).trace(2.0)


@pytest.mark.parametrize(
    "body", ["max(0.0, x)", "max(x, 0.0)", "min(0, x)", "np.maximum(0, [x, x])[1]", "max(y - 2, x)"]
)
def test_the_slope_at_a_kink_is_not_zero(model, body):
    assert model("x, y", body).trace(0.0, 2.0, widths=[1e-3, 0]).derivatives.gradients([0])[0, 0] == 1


def test_only_the_outputs_that_a_kink_reaches_are_warned(model):
    assert list(map(len, model("x, y", "y, abs(x), round(y) + abs(x)").trace(0.0, 2.0).warnings)) == [0, 1, 2]


def test_an_exact_input_at_a_singularity_spoils_only_its_own_column(model):
    derivatives = model("x, y", "y * y * (1 + math.sqrt(x * y))").trace(0.0, 2.0, widths=[0, 1e-3]).derivatives
    np.testing.assert_equal(derivatives.gradients([0]), [[np.nan, 4.0]])
    np.testing.assert_equal(derivatives.hessian_times(0, np.array([[0.0], [1.0]]))[1], 2.0)


def test_a_second_derivative_is_needed_only_at_second_order(model):
    made = model("x", "x ** 1.5 + x")
    derivatives = made.trace(0.0, order=1).derivatives
    assert derivatives.gradients([0]).item() == 1
    assert np.isnan(derivatives.hessian_times(0, np.eye(1))).all()
    with pytest.raises(PropagationError, match="no second derivative"):
        made.trace(0.0)


@pytest.mark.parametrize("test", ["abs(t * t - x) > 1e-13", "t != old and abs(t - old) > 1e-16", "abs(t - old) > 1e-6"])
def test_a_converged_loop_is_quiet(model, test):
    source = f"def f(x):\n    t, old = 1.0, 0.0\n    while {test}:\n        t, old = (t + x / t) / 2, t\n    return t"
    assert not model(source).check(4.0).suspect


def test_one_step_from_the_root_itself_warns(model):
    source = """
    def f(x):
        t = 1.0
        while True:
            t -= (t * t - x) / (2 * t)
            if abs(t * t - x) < 1e-12:
                return t
    """
    assert "model.py:6: the test" in model(source).trace(1.0).warnings[0][0]
    model(source).check(1.1)


def test_bisection_is_suspect(model):
    source = """
    def f(x):
        low, high = 0.0, 10.0
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if middle * middle < x else (low, middle)
        return middle + x
    """
    assert model(source).trace(2.0).suspect


def test_a_value_kept_from_an_earlier_call_is_refused(model):
    made = model("KEPT = []\ndef f(x):\n    KEPT.append(x * x)\n    return KEPT[0] + x")
    made.trace(2.0)
    assert made.f(3.0) == 7.0
    with pytest.raises(PropagationError, match="model.py:5: .* kept from another call"):
        made.trace(2.0)


def test_a_library_is_named_beside_the_models_line(model):
    made = model("x", "from fluids.core import c_ideal_gas as c; c(x, 1.4, 29.0)")
    with pytest.raises(PropagationError, match=r"model.py:4: in c_ideal_gas \(core.py:\d+\)"):
        made.trace(0.0)


def test_finite_differences_where_allowed(model):
    body = "scipy.special.zeta(x * y, y), x * y"
    with pytest.raises(PropagationError, match="--numeric scipy.special.zeta"):
        model("x, y", body).trace(3.0, 0.7)
    result = model("x, y", body, numeric=("scipy.special.zeta",)).check(3.0, 0.7, warns=True)
    assert "finite differences" in result.warnings[0][0]
    assert result.warnings[1] == []


def test_stale_source_is_not_trusted(model):
    made = model("x", "math.exp(x)")
    with open(made.origin.file, "r+") as file:
        text = file.read().replace("exp(x)", "sin(x)")
        file.seek(0)
        file.write(text)
    with pytest.raises(PropagationError):
        made.trace(1.0)


@pytest.mark.parametrize(
    "body",
    [
        "g[np.argmin(abs(g * g - x))]",
        "g[g * g > x][0]",
        "g[np.searchsorted(g * g, x)]",
        "np.mean(g * g < x)",
        "g[np.argmax(np.diff(np.sign(g * g - x)))]",
        "g[int(x * 1e4)]",
        "np.arange(0, x, 1e-4).sum()",
    ],
)
def test_a_search_of_a_grid_finer_than_the_errors_is_suspect(model, body):
    made = model("x", f"g = np.linspace(0, 2, 20001); {body}")
    assert made.trace(1.30003).suspect
    assert not made.trace(1.30003, widths=1e-9).suspect


def test_readings_near_a_limit_are_no_search(model):
    assert not model("x", "np.where(x > 1, x, 1).sum()").trace(np.linspace(0.9999, 1.0001, 20)).suspect


def test_compiled_code_that_works_in_place_loses_nothing_unseen(model):
    with pytest.raises(PropagationError, match="--numeric numpy.linalg.qr"):
        model("x", "np.linalg.qr([[x, 1], [1, 2]], mode='r')[0, 0] + x").trace(1.3)
