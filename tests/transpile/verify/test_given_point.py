"""The result at the inputs file's point is the one that is used: it passes only if it is compared, right and trusted."""

from pathlib import Path

import pytest

from fuzzy_runtime import Result
from fuzzy_transpile.verify.checks import public

ROOT = "from scipy.optimize import brentq\ndef f(x):\n    return brentq(lambda t: t**3 + t - x, -99, 99)\n"
DECAY = """
from scipy.integrate import solve_ivp
def f(x):
    return solve_ivp(lambda t, y: -x * y, (0, 2), [5.0]).y[0, -1]
"""
EXCHANGER = """
import math
def f(a, b, c, d):
    first, second = a - b, c - d
    return first if first == second else (first - second) / math.log(first / second)
"""


def inputs(**values):
    lines = [f"{name} = {{ value = {x}, systematic = {1e-3 * (abs(x) or 1)} }}\n" for name, x in values.items()]
    return "[inputs]\n" + "".join(lines)


def spoil_gradient(monkeypatch, factor, where):
    """As a fault of the runtime would, at the values of x for which `where` holds."""
    right = Result.gradient.fget

    def gradient(self):
        return right(self) * (factor if where(self.first_inputs.value[0]) else 1)

    monkeypatch.setattr(Result, "gradient", property(gradient))


@pytest.mark.parametrize(
    ("source", "factor"), [(ROOT, 1.001), (ROOT, 1.337), (DECAY, 1.05)], ids=["small", "large", "ode"]
)
def test_a_slope_that_is_wrong_only_at_the_given_point_fails(source, factor, verify, monkeypatch):
    spoil_gradient(monkeypatch, factor, lambda x: x == 0.7)
    failure = verify(source, inputs(x=0.7))["functions"][0]["failures"][0]
    assert (failure["quantity"], failure["point"]) == ("df/dx", {"x": 0.7})
    assert failure["found"] / failure["expected"] == pytest.approx(factor, rel=0.01)


def test_the_centroid_of_a_narrow_line_passes_only_with_its_true_slope(verify, monkeypatch):
    monkeypatch.setattr("fuzzy_transpile.verify.function.SEARCH_SECONDS", 0)
    source = """
        import math
        from scipy.integrate import quad
        def f(shift):
            line = lambda x: math.exp(-((x - shift) ** 2) / (2 * 0.03**2))
            return quad(lambda x: x * line(x), -5, 5)[0] / quad(line, -5, 5)[0]
        """
    found = verify(source, inputs(shift=0.0), trials=100)
    assert found["passed"] and found["outputs"][0]["interval"] == pytest.approx([-1e-3, 1e-3], rel=1e-3)
    spoil_gradient(monkeypatch, 1.337, lambda shift: shift == 0)
    failure = verify(source, inputs(shift=0.0), trials=100)["functions"][0]["failures"][0]
    assert (failure["expected"], failure["found"]) == pytest.approx((1, 1.337), rel=1e-4)


@pytest.mark.parametrize("d", [30.2, 30.2000000000001])
def test_derivatives_that_are_rounding_noise_do_not_pass_even_without_a_warning(d, verify, monkeypatch):
    monkeypatch.setattr(Result, "warnings", property(lambda self: []))
    monkeypatch.setattr(Result, "probe", lambda self: [])
    assert not verify(EXCHANGER, inputs(a=80.3, b=60.1, c=50.4, d=d))["passed"]


def test_the_same_model_passes_where_it_is_sound(verify):
    assert verify(EXCHANGER, inputs(a=80.3, b=60.1, c=50.4, d=40.2))["passed"]


def test_a_result_that_is_not_to_be_trusted_passes_nowhere(verify, cli):
    found = verify("def f(x):\n    return x + (0.5 if x > 1 else 0.0)\n", inputs(x=0.9996))
    (function,) = found["functions"]
    assert (found["passed"], function["passed"], function["status"]) == (False, False, "proved")
    assert "not to be trusted" in function["doubts"][0]
    for command in ("verify", "report"):
        done = cli(command, "model.py", "--trials", 100)
        assert done.status == 1 and "Passed" not in done.out and "FAILED: the result" in done.out
    page = Path("model_report.html").read_text("utf-8")
    assert '<div class="banner bad">\n<p><strong>Verification. FAILED' in page and "Passed" not in page


def test_a_doubt_about_the_inputs_is_shown_and_leaves_the_code_passed(verify, cli):
    source = "import numpy as np\ndef f(y):\n    return np.polyfit([1, 2, 3], y, 1)[0]\n"
    found = verify(source, "[inputs]\ny = { value = [1.0, 2.4, 3.0], std = 0.01 }\n")
    assert found["passed"] and "scatter is left out" in found["outputs"][0]["warnings"][0]
    assert cli("report", "model.py", "--trials", 100).status == 0
    page = Path("model_report.html").read_text("utf-8")
    assert "scatter is left out" in page and "banner good" not in page


def test_a_refusal_at_the_given_point_is_no_pass(verify):
    source = "from scipy.special import struve\ndef f(x):\n    return struve(1, x) if 6.9 < x < 7.1 else 2 * x\n"
    found = verify(source, inputs(x=7.0))
    assert not found["passed"] and "no result at the given inputs" in found["functions"][0]["doubts"][0]


def test_on_a_kink_the_slope_must_be_that_of_a_side(verify, monkeypatch):
    source = "def f(x):\n    return 3 * x + max(x - 1, 0) ** 3\n"
    assert verify(source, inputs(x=1.0))["passed"]
    spoil_gradient(monkeypatch, 1.01, lambda x: x == 1)
    monkeypatch.setattr(public, "check_intervals", lambda *_: None)  # They would show it first.
    assert "not borne out" in verify(source, inputs(x=1.0))["functions"][0]["doubts"][0]


def test_leaving_out_most_points_is_no_pass(verify):
    source = (
        "from scipy.special import struve\ndef f(x):\n    return struve(1, x) if hash(str(x)) != hash('7.0') else x\n"
    )
    (function,) = verify(source, inputs(x=7.0))["functions"]
    assert not function["passed"] and any("points were left out" in text for text in function["doubts"])


def test_finite_differences_are_only_a_note(verify):
    source = "from scipy.special import struve\ndef f(x):\n    return x * struve(1, x)\n"
    found = verify(source, inputs(x=2.0), options=("--numeric", "scipy.special.struve"))
    assert found["passed"] and "finite differences" in found["outputs"][0]["warnings"][0]


def test_a_calibrations_coverage_is_only_a_note(verify, cli, write):
    write("points.csv", "x,y\n1,1.02\n2,1.97\n3,3.04\n4,3.98\n5,5.01\n")
    assert cli("calibrate", "points.csv", "--x", "x", "--y", "y", "-o", "sensor.json").status == 0
    found = verify("def f(x):\n    return x * x\n", '[inputs]\nx = { value = 2.5, calibration = "sensor.json" }\n')
    assert found["passed"] and "coverage" in found["outputs"][0]["warnings"][0]


@pytest.mark.parametrize(
    "source",
    [
        DECAY,
        "from scipy.optimize import fsolve\ndef f(x):\n    return fsolve(lambda t: t**3 + t - x, 1.0)[0]\n",
        "import math\nfrom scipy.integrate import quad\ndef f(x):\n    return quad(lambda t: math.exp(-x * t * t), 0, 2)[0]\n",
        "from scipy.optimize import minimize_scalar\ndef f(x):\n"
        "    return minimize_scalar(lambda t: (t - x) ** 2 + 2**t, bounds=(-3, 3), method='bounded').x\n",
    ],
    ids=["solve_ivp", "fsolve", "quad", "minimize_scalar"],
)
def test_solvers_pass_at_their_default_tolerances(source, verify, monkeypatch):
    monkeypatch.setattr("fuzzy_transpile.verify.function.SEARCH_SECONDS", 0)  # The given point, and one more.
    found = verify(source, inputs(x=0.7), trials=100)
    assert found["passed"], found


@pytest.mark.parametrize(
    ("body", "value"),
    [("c = x[:]; c.sort(); return x[0] ** 2 + c[0]", 9 + 1), ("return 2 * x[x.index(max(x)) - 1]", 2 * 2)],
)
def test_a_measured_list_is_checked_as_a_list_where_the_model_means_one(body, value, verify):
    found = verify(f"def f(x):\n    {body}\n", "[inputs]\nx = { value = [3.0, 1.0, 2.0], systematic = 0.001 }\n")
    (output,) = found["outputs"]
    assert found["passed"] and output["value"] == value
    assert output["monte_carlo"]["mean"] == pytest.approx(value, abs=1e-3)
