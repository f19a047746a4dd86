import json
import math
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from fuzzy_runtime import Result
from fuzzy_transpile.verify.guards import within
from fuzzy_transpile.verify.independent.differences import differences

FIXTURES = Path(__file__).parents[3] / "fixtures"
POWER = "def power(v, r):\n    current = v / r\n    return v * current\n"
INPUTS = "[inputs]\nv = { value = 10.0, systematic = 0.01, std = 0.002 }\nr = { value = 100.0, std = 0.05 }\n"


def statuses(found):
    return {each["name"]: each["status"] for each in found["functions"]}


@pytest.mark.parametrize("model", sorted(FIXTURES.glob("*/model.py")), ids=lambda path: path.parent.name)
def test_every_fixture_verifies(model, cli):
    done = cli("verify", model, "--trials", 1000)
    assert done.status == 0, done
    assert "not reached" not in done.out
    assert ": proved (" in done.out or model.parent.name == "platinum"  # Its Newton loop is too deep.


@pytest.mark.parametrize(
    ("file", "name"),
    [
        *(("scalar", name) for name in ("zero_to_a_power", "exact_argument_at_a_singularity", "saturated", "kink")),
        *(("scalar", name) for name in ("where_guard", "length_at_the_origin", "rounded_output", "table_lookup")),
        *(("general", name) for name in ("closure", "objects", "bare_except", "line_fit", "root_finder")),
    ],
)
def test_awkward_models_are_right_and_pass_unless_they_warn(file, name, verify):
    case = tomllib.loads((FIXTURES / "cases" / f"{file}.toml").read_text())[name]
    inputs = "".join(f"{key} = {{ value = {value}, std = 1e-3 }}\n" for key, value in case["at"].items())
    inputs += "".join(f"{key} = {value}\n" for key, value in case.get("exact", {}).items())
    found = verify("import math\nimport numpy as np\n" + case["source"], f'function = "f"\n[inputs]\n{inputs}')
    assert found["functions"][0]["failures"] == [] and statuses(found) != {"f": "not checked"}
    assert found["passed"] == (not case.get("doubtful")), found


def test_a_module_of_format_1_verifies_and_can_fail(cli, write):
    code = (FIXTURES / "formats" / "module_1.py").read_text("utf-8")
    first, last = map(int, re.search(r"lines=\((\d+), (\d+)\)", code).groups())
    model = "".join(code.splitlines(keepends=True)[first - 1 : last])
    write("model.py", re.sub(r"\b_(level|total)_\w+", r"\1", model).encode())
    write("model_fuzzy.py", code.encode())
    done = cli("verify", "model.py")
    assert done.status == 0 and "level: checked against sympy (expanded" in done.out, done
    write("model_fuzzy.py", re.sub(r"(\n +d\w+_dx = )", r"\g<1>1.001 * ", code, count=1).encode())
    assert "is wrong in _level_derivatives" in cli("verify", "model.py").out


def test_a_solvers_noise_is_no_failure(verify):
    source = "def f(a, b):\n    return brentq(lambda t: t**3 + a * t - b, -100, 100, xtol=1e-4)\n"
    found = verify(f"from scipy.optimize import brentq\n{source}")
    assert found["passed"] and statuses(found) == {"f": "checked numerically"}


def test_a_singular_point_that_a_clamp_makes_constant_is_no_failure(verify):
    assert verify("import math\ndef f(x, y):\n    return y * math.sqrt(max(x - 1, 0)) + math.asin(min(1, y))\n")[
        "passed"
    ]


def test_each_status(verify):
    found = verify("""
        import math
        from scipy.optimize import brentq
        def plain(x, y):
            return math.sqrt(x) * math.tan(y) / (1 + x)
        def recursive(x, n=3):
            return x if n <= 0 else math.exp(-recursive(x, n - 1))
        def solved(x):
            return brentq(lambda t: t**3 + t - x, -50, 50, xtol=1e-13)
        def never(x):
            return math.sqrt(-1 - x * x)
        """)
    assert statuses(found) == {
        "plain": "proved",
        "recursive": "checked against sympy",
        "solved": "checked numerically",
        "never": "not checked",
    }
    assert [each["passed"] for each in found["functions"]] == [True, True, True, False]
    assert not found["passed"]


def test_a_failure_names_the_function_the_derivative_the_point_and_both_values(verify, cli):
    found = verify(POWER, INPUTS, spoil=(r"(\n +dcurrent_dr = )", r"\1-1 * "))
    failure = found["functions"][0]["failures"][0]
    # P = v²/r, so dP/dr = -v²/r² = -0.01.
    assert (failure["function"], failure["quantity"], failure["point"]) == ("power", "dpower/dr", {"v": 10, "r": 100})
    assert (failure["expected"], failure["found"]) == pytest.approx((-0.01, 0.01))
    assert "at v = 10.0, r = 100.0" in cli("verify", "model.py", "--trials", 100).out


def test_a_line_that_raises_is_not_hidden_by_the_traced_form(verify):
    found = verify(POWER, spoil=(r"(\n +dcurrent_dr = )", r"\g<1>1 / 0 + "))
    assert "ZeroDivisionError" in found["functions"][0]["failures"][0]["found"]


def test_a_wrong_traced_derivative_is_caught_numerically(verify, monkeypatch):
    monkeypatch.setattr(Result, "gradient", property(lambda self, right=Result.gradient: 1.1 * right.fget(self)))
    found = verify("from scipy.optimize import brentq\ndef f(x):\n    return brentq(lambda t: t**3 + t - x, -9, 9)\n")
    assert statuses(found) == {"f": "checked numerically"}
    assert found["functions"][0]["failures"][0]["quantity"] == "df/dx"


def test_a_slightly_wrong_traced_derivative_is_no_pass(verify, monkeypatch):
    monkeypatch.setattr(Result, "gradient", property(lambda self, right=Result.gradient: 1.01 * right.fget(self)))
    found = verify("from scipy.optimize import brentq\ndef f(x):\n    return brentq(lambda t: t**3 + t - x, -9, 9)\n")
    assert not found["passed"]


def test_the_runtimes_interval_for_correlated_inputs_is_recomputed(verify, monkeypatch):
    inputs = 'correlations = [["v", "r", 0.8]]\n' + INPUTS
    assert verify(POWER, inputs)["passed"]
    monkeypatch.setattr("fuzzy_runtime.method.inputs.Inputs.correlation", None)
    assert "σ of power" in verify(POWER, inputs)["functions"][0]["failures"][0]["quantity"]


def test_narrow_branches_are_found_and_impossible_ones_listed(verify):
    found = verify("""
        def f(p, t):
            if not 9.9e4 < p < 1.1e5 or not 273 < t < 274:
                raise ValueError("out of range")
            if 370.5 < p / t < 370.6:
                return p * p * t
            if p < 0:
                return p
            return p / t
        """)
    assert found["passed"]
    assert [(each["line"], each["outcome"]) for each in found["functions"][0]["not_reached"]] == [(6, "true")]


@pytest.mark.parametrize("scale", [1e-27, 1e27])
def test_extreme_scales_pass_and_can_fail(scale, verify):
    inputs = f'[inputs]\nv = {{ value = {scale}, std = "1%" }}\nr = {{ value = {3 * scale}, systematic = "1%" }}\n'
    assert verify(POWER, inputs)["passed"]
    assert not verify(POWER, inputs, spoil=(r"(\n +c2_r_r = )", r"\g<1>1.000000001 * "))["passed"]


def test_a_fault_as_small_as_rounding_is_caught(verify):
    assert not verify(POWER, INPUTS, spoil=(r"(\n +dcurrent_dr = )", r"\g<1>(1 + 1e-15) * "))["passed"]


def test_stale_and_edited_files(verify, cli, write):
    found = verify(POWER, spoil=(r"\Z", "# Looked over.\n"))
    assert found["passed"] and "was edited" in found["notes"][0]
    assert "copy of the model was edited" in verify(POWER, spoil=("current = v / r", "current = v * r"))["problems"][0]
    assert "not valid Python" in verify(POWER, spoil=(r"\Z", "def ("))["problems"][0]
    assert "cannot be imported" in verify(POWER, spoil=(r"\Z", "1 / 0"))["problems"][0]
    write("helper.py", "def twice(x):\n    return 2 * x\n")
    assert verify("from helper import twice\ndef f(x):\n    return twice(x)\n")["passed"]
    for name in ("helper", "model"):
        write(f"{name}.py", Path(f"{name}.py").read_text() + "# changed\n")
        done = cli("verify", "model.py")
        assert done.status == 1 and f"is stale: {name}" in done.err


def test_bad_input(cli, write):
    write("model.py", POWER)
    done = cli("verify", "model.py")
    assert done.status == 2 and "fuzzy-transpile model.py" in done.err
    Path("out").mkdir()
    assert cli("model.py", "-o", "out/made.py").status == 0
    assert cli("verify", "model.py", "--generated", "out/made.py").status == 0
    write("model.toml", INPUTS.replace("100.0", "0.0"))
    done = cli("verify", "model.py", "--generated", "out/made.py")
    assert done.status == 2 and "model.py:2" in done.err and "ZeroDivisionError" in done.err


def test_functions_that_measure_nothing_leave_no_trace(verify):
    found = verify(
        POWER
        + "def main():\n    open('main.txt', 'w')\n"
        + "def plot(x):\n    open('plot.txt', 'w')\n"
        + "def label(x):\n    return str(x)\n"
    )
    assert found["passed"] and set(found["nothing_to_check"]) == {"main", "plot", "label"}
    found = verify("def logged(x):\n    open('log.txt', 'w').close()\n    return 2 * x\n")
    assert statuses(found) == {"logged": "not checked"}
    assert not list(Path().glob("*.txt"))


def simulated(cli, name):
    done = cli("verify", FIXTURES / name / "model.py", "--json")
    assert done.status == 0
    return json.loads(done.out)["outputs"][0]["monte_carlo"]


def test_the_published_monte_carlo_figures(cli):
    mass = simulated(cli, "mass")  # JCGM 101, 9.3. Its δ is 0.005 mg.
    assert (mass["converged"], mass["gum_passes"]) == (True, False)
    assert mass["std"] == pytest.approx(0.0754, abs=2e-4)
    assert mass["shortest"] == pytest.approx([1.0834, 1.3825], abs=2e-3)
    loss = simulated(cli, "comparison_loss")  # JCGM 101, 9.4
    assert loss["std"] == pytest.approx(50e-6, rel=0.01)
    assert loss["shortest"] == pytest.approx([0, 150e-6], abs=1e-6)
    assert loss["tolerance"] == 0.5e-6


@pytest.mark.parametrize(
    ("inputs", "end"),
    [
        ("x = { value = 0, systematic = 1 }\ny = 0", 0.95),
        ('x = { value = 0, systematic = 1, distribution = "triangular" }\ny = 0', 1 - math.sqrt(0.05)),
        ('x = { value = 0, systematic = 1, distribution = "arcsine" }\ny = 0', math.sin(0.95 * math.pi / 2)),
        ("x = { value = 0, std = 1, dof = 4 }\ny = 0", 2.776),
        # Jointly Student, with u² = 1 + 1 + 2·0.5.
        ("x = { value = 0, std = 1, dof = 4 }\ny = { value = 0, std = 1, dof = 9 }", 2.776 * math.sqrt(3)),
    ],
)
def test_each_distribution(inputs, end, verify):
    top = 'correlations = [["x", "y", 0.5]]\n' * ("dof = 9" in inputs)
    found = verify("def f(x, y):\n    return x + y\n", f"{top}[inputs]\n{inputs}\n", trials=400_000)
    assert found["outputs"][0]["monte_carlo"]["symmetric"] == pytest.approx([-end, end], rel=0.012)


def test_an_array_shares_its_systematic_error(verify):
    source, inputs = "def f(x):\n    return x.mean()\n", "[inputs]\nx = { value = [1, 2, 3, 4], systematic = 1 }\n"
    for text, std in (
        (inputs, 1 / math.sqrt(3)),
        (inputs.replace("1 }", "1, independent = true }"), 1 / math.sqrt(12)),
    ):
        assert verify(source, text, trials=10_000)["outputs"][0]["monte_carlo"]["std"] == pytest.approx(std, rel=0.03)


def test_whole_arrays_are_not_used_where_they_mean_something_else(verify):
    source = "import numpy as np\ndef f(x, y):\n    return x + np.max([x, y])\n"
    found = verify(source, "[inputs]\nx = { value = 0, std = 1 }\ny = -100.0\n", trials=5_000)
    assert found["outputs"][0]["monte_carlo"]["std"] == pytest.approx(2, rel=0.05)


def test_trials_outside_the_domain_are_counted(verify):
    source = "import math\ndef f(x):\n    return math.sqrt(x)\n"
    output = verify(source, "[inputs]\nx = { value = 1, systematic = 2 }\n", trials=10_000)["outputs"][0]
    assert output["monte_carlo"]["failed"] == pytest.approx(2_500, rel=0.06)
    assert "domain" in output["warnings"][0]


@pytest.mark.parametrize(
    ("f", "slope", "curvature"),
    [
        (np.exp, math.e, math.e),
        (lambda x: abs(x - 1.001), -1, 0),
        (lambda x: np.exp(-(((x - 1) / 1e-3 - 1) ** 2)), 2e3 / math.e, 2e6 / math.e),
        (lambda x: np.round(x**3, 9), 3, 6),
    ],
)
def test_differences_know_their_own_error(f, slope, curvature):
    found, error = differences(f, np.ones(1), np.eye(1))
    assert abs(found[0, 0, 1] - slope) <= 10 * error[0, 0, 1] < 1e-3 * abs(slope)
    assert abs(found[0, 1, 1] - curvature) <= 10 * error[0, 1, 1]


def test_endless_work_is_stopped():
    with pytest.raises(TimeoutError):
        within(0.01, lambda: all(True for _ in iter(int, 1)))
