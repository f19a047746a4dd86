"""Open decisions, steps, missing derivatives, and every way in which a measured value could lose its error."""

import numpy as np
import pytest

from fuzzy_runtime.errors import PropagationError

# All at x = 0 and y = 2.
OPEN = [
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
    ("y if x * x > 1e-7 else 1.0", "the comparison `x * x > 1e-7` can go either way"),
    ("y if y <= 2.001 else 1.0", "either way"),
    ("y if math.sqrt(x * x) > 1e-4 else 1.0", "either way"),
    ("y if abs(y * y - 4 - 0.1) < 0.099 else x", "either way"),
    ("1.0 if math.isclose(y, 2 + 1e-12) else y", "either way"),
    ("1.0 if np.allclose([y], 2.0) else y", "either way"),
    ("np.searchsorted([0, 2.0005, 3], y) * y", "either way"),
    ("np.argsort([y, 2.0005])[0] * y", "either way"),
    ("max(y, 2.0005)", "`max(y, 2.0005)` has a corner or a jump within"),
    ("np.sort([y, 7, 2.0005])[0]", "has a corner"),
    ("np.sign(np.array([y]) - 2.0005)", "has a corner"),
    ("math.copysign(y, x + 0.0005)", "has a corner"),
    ("math.atan2(x + 0.0005, -y)", "has a corner"),
    ("(y + 0.0005) % 1", "has a corner"),
    ("round(y + 0.0495, 1)", "has a step"),
    ("np.round(np.array([y + 0.0495]), 1)", "has a step"),
    ("[1.0, 2.0, 3.0][int(y - 0.0005)]", "has a step"),
    ("7.999 // y", "has a step"),
    ("cmath.sqrt(complex(-y, x + 0.0005)).imag", "has a branch cut"),
    ("np.log(np.array([-y + 1j * x])).imag", "exactly on a branch cut"),
    ("((-y + 1j * (x + 0.0005)) ** 0.3).imag", "has a branch cut"),
    ("cmath.atan(complex(x + 0.0005, y)).real", "has a branch cut"),
]
STEPS = [
    ("round(y * 1.1, 1)", "`round(y * 1.1, 1)` makes steps"),
    ("math.factorial(int(y + 0.5)) * 1.0", "steps"),
    ("(int(round(y * 100.1)) & 255) / 100", "`round(y * 100.1)` makes steps"),
    ("np.floor(np.array([y + 0.5, 1.5])) // 2", "steps"),
    ("round(y * 1.000001 - y, 9)", "steps"),
    ("np.array([y + 0.5]).astype(int) * 1.0", "steps"),
    ("scipy.special.zeta(round(y + 0.2, 1))", "steps"),
]
DECIDED = [
    "y if y - y == 0 and y == y else x",
    "y if abs(x + 0.1) < 1 and y <= 2.00101 and x * x < 1.1e-6 else x",
    "[y, 1.0][int(x + 0.5)] if round(y + 0.1) == 2 else x",
    "max(y, y) + max(x, y) + np.median([x, y, y, 5.0]) + np.argmax([x, y])",
    "round(y + 0.04, 1) + round(y, -1) + 7.9 // y + (y + 0.1) % 1 + int(x)",
    "cmath.sqrt(complex(y, x)).imag + (complex(-y, x) ** 2).real + cmath.exp(complex(x, x)).real",
]
QUIET = [
    "y if y - y == 0 and y == y and 3 * y - y == 2 * y else x",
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


@pytest.mark.parametrize(("body", "text"), OPEN)
def test_an_open_decision_is_reported_with_its_line(model, body, text):
    decisions = model("x, y", body).trace(0.0, 2.0).decisions
    likeliest = decisions.likeliest(np.array([1e-3, 1e-3]))[0]
    assert likeliest.startswith("model.py:3: ") and text in likeliest
    assert decisions.are_ties == ("exact" in likeliest)


@pytest.mark.parametrize("body", DECIDED)
def test_a_decision_beyond_the_errors_is_not_open(model, body):
    assert not model("x, y", body).trace(0.0, 2.0).is_undecided


@pytest.mark.parametrize(("body", "text"), STEPS)
def test_a_step_that_reaches_an_output_is_reported(model, body, text):
    (step,) = model("x, y", body).trace(0.0, 2.0).steps[0]
    assert step.startswith("model.py:3: ") and text in step


def test_numbers_read_from_text_are_warned_of(model):
    assert "text" in model("x, y", "float(f'{y:e}'.split('e')[0][:1]) * x").trace(0.0, 2.0).warnings[0][0]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("body", QUIET)
def test_quiet(model, body):
    result = model("x, y", body).trace(0.0, 2.0)
    assert result.warnings == [[]]
    assert np.isfinite(result.derivatives.hessian_times(0, np.eye(2))).all()


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(
    "body", [body for body, _ in OPEN + STEPS] + NO_DERIVATIVE + LEAKS[: LEAKS.index("BUFFER[0] = y; BUFFER")]
)
def test_inputs_without_error_raise_no_doubt(model, body):
    trace = model("x, y", body).trace(0.0, 2.0, widths=0.0)
    assert not (any(trace.warnings) or any(trace.steps) or trace.is_undecided)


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


def test_a_step_is_reported_only_for_the_outputs_that_it_reaches(model):
    assert list(map(len, model("x, y", "y, int(x), round(y) + int(x)").trace(0.0, 2.0).steps)) == [0, 1, 2]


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
def test_a_converged_loop_has_the_roots_derivatives(model, test):
    source = f"def f(x):\n    t, old = 1.0, 0.0\n    while {test}:\n        t, old = (t + x / t) / 2, t\n    return t"
    model(source).check(4.0)


def test_bisection_is_undecided(model):
    source = """
    def f(x):
        low, high = 0.0, 10.0
        for _ in range(40):
            middle = (low + high) / 2
            low, high = (middle, high) if middle * middle < x else (low, middle)
        return middle + x
    """
    assert model(source).trace(2.0).is_undecided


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
    with pytest.raises(PropagationError, match="needs a plain number"):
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
def test_a_search_of_a_grid_finer_than_the_errors_is_undecided(model, body):
    made = model("x", f"g = np.linspace(0, 2, 20001); {body}")
    assert made.trace(1.30003).is_undecided
    assert not made.trace(1.30003, widths=1e-9).is_undecided


def test_a_decision_knows_its_inputs(model):
    trace = model("x", "np.where(x > 1, x, 1).sum() + abs(x[0] - 2 * x[3])").trace(np.array([4.0, 1.0, 0.0, 2.0]))
    assert [np.flatnonzero(mask).tolist() for mask in trace.decisions.inputs()] == [[1], [0, 3]]
    assert trace.decisions.directions().tolist() == [[0, 1, 0, 0], [1, 0, 0, -2]]


def test_compiled_code_that_works_in_place_loses_nothing_unseen(model):
    with pytest.raises(PropagationError, match="--numeric numpy.linalg.qr"):
        model("x", "np.linalg.qr([[x, 1], [1, 2]], mode='r')[0, 0] + x").trace(1.3)
