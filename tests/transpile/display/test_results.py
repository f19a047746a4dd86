"""What `run` prints, for people and as JSON."""

import json
import math
import os
import re
import subprocess
import sys

import pytest
from pytest import approx
from rich.cells import cell_len

SQUARE = "def f(x):\n    return x * x\n"
X = "[inputs]\nx = { value = 3.0, systematic = 1.0 }\n"
# EA-4/02, S2.
WEIGHT = "def mass(reference, drift, difference, eccentricity, buoyancy, scale=1.0):\n    return scale * (reference + drift + difference + eccentricity + buoyancy)\n"
WEIGHT_INPUTS = """
coverage_factor = 2
[inputs]
reference = { value = 10000.005, expanded = 0.045, k = 2, unit = "g", description = "Reference weight" }
drift = { value = 0, systematic = 0.015, unit = "g" }
difference = { readings = [0.01, 0.03, 0.02], pooled_std = 0.025, unit = "g" }
eccentricity = { value = 0, systematic = 0.010, unit = "g" }
buoyancy = { value = 0, systematic = 0.010, unit = "g" }
scale = 1
[outputs]
mass = { unit = "g" }
"""


def table(out, title):
    """Each line of a printed table, as its cells."""
    return [
        re.split(r" {2,}", line.strip()) for line in out.partition(f"{title}\n")[2].partition("\n\n")[0].splitlines()
    ]


def test_the_exact_cut_stands_under_the_papers_result(run, outputs):
    lines = run(SQUARE, X).out.splitlines()
    assert lines[0] == "f = 9.0 ± 8.0"  # (6 + 2·1)·1
    assert lines[4] == "  exact cut         [4.00, 16.00] (-5, +7), proved" and lines[5].startswith("  GUM view")
    cut = outputs(SQUARE, X)[0]["exact_cut"]
    assert cut | {"proved": 0} == {
        "low": 4,
        "high": 16,
        "at_low": {"x": 2},
        "at_high": {"x": 4},
        "proved": 0,
        "notes": [],
    }
    assert cut["proved"] == approx([4, 16]) and cut["proved"][0] <= 4 and cut["proved"][1] >= 16


def test_a_traced_model_is_not_proved_and_says_why(run, outputs):
    model, inputs = "def f(x):\n    return (x * x).sum()\n", X.replace("3.0", "[3.0, 4.0]")
    assert re.search(
        r"\[13.00, 41.00\] \(-12, \+16\), not proved\n +There is no proof: .*traced", run(model, inputs).out
    )
    cut = outputs(model, inputs)[0]["exact_cut"]
    assert (cut["proved"], cut["at_high"]) == (None, {"x": [4, 5]}) and "traced" in cut["notes"][0]


@pytest.mark.parametrize(
    ("low", "high", "decision"),
    [(0, 9.605, "undecided"), (0, 9.62, "conforms"), (9.605, 20, "undecided"), (9.62, 20, "does not conform")],
)
def test_an_interval_that_misses_the_exact_cut_warns_and_does_not_decide_alone(low, high, decision, run):
    # 9 ± 0.6 at first order, which the probe lets pass, but 3.1² = 9.61.
    out = run(SQUARE, X.replace("1.0", "0.1"), "--order", 1, "--limits", low, high).out
    assert f"{low} to {high}: {decision}\n" in out and "and the exact cut lie within" in out
    assert out.count("\nwarning: ") == 1 and "does not contain the exact cut" in out


def test_a_saved_result_has_no_exact_cut(run, outputs):
    assert run(SQUARE, X, "--save", "f.json").status == 0
    cut = outputs("def g(y):\n    return 2 * y\n", '[inputs]\ny = { result = "f.json" }')[0]["exact_cut"]
    assert (cut["low"], cut["at_high"], cut["proved"]) == (None, None, None) and "no exact cut" in cut["notes"][0]


def test_a_long_array_gets_some_cuts_and_says_so(run, outputs):
    model = "import numpy as np\ndef f(x):\n    return x * np.arange(1, 31)\n"
    highs = [each["exact_cut"]["high"] for each in outputs(model, X)]
    assert highs == [4 * n for n in range(1, 26)] + [None] * 5
    out = run(model, X, "--exact-cuts", 2).out
    assert out.count("  exact cut  ") == 2 and "left out for 28 outputs of 30" in out and "--exact-cuts 30" in out


def test_a_slow_model_gets_no_cut_unless_it_is_asked_for(outputs):
    model = "def f(x):\n    for _ in range(70_000):\n        pass\n    return 2 * x\n"
    cut = outputs(model, X)[0]["exact_cut"]
    assert cut["low"] is None and "because the model is slow" in cut["notes"][0]
    assert outputs(model, X, "--exact-cuts", 1)[0]["exact_cut"]["high"] == 8


def test_the_gum_budget_is_that_of_ea_4_02(run, outputs):
    out = run(WEIGHT, WEIGHT_INPUTS).out
    assert "u = 0.0293 g, ν = ∞, k = 2 (stated), U = 0.0585 g" in out
    assert out.index("Fuzzy budget") < out.index("GUM budget") < out.index("reference: Reference weight")
    rows = table(out, "GUM budget")
    assert rows[1] == ["quantity", "estimate", "u", "distribution", "c", "c·u", "of u²"]
    assert rows[2] == ["reference", "10000.005 g", "0.0225", "normal", "1", "0.0225", "59.1%"]
    assert [row[2] for row in rows[3:7]] == ["0.0144", "0.00866", "0.00577", "0.00577"]
    assert rows[7] == ["scale", "1", "exact"] and rows[9] == ["mass", "10000.025 g", "0.0293"]
    gum = outputs(WEIGHT, WEIGHT_INPUTS)[0]["gum"]
    assert (gum["k"], gum["coverage_factor"], gum["budget"][0]["std"]) == (2, 2, 0.0225)


def test_a_row_of_the_fuzzy_budget_can_be_calculated_again(run):
    # For x·y, c is the other's value and e the other's bound.
    inputs = "[inputs]\nx = { value = 3, systematic = 0.1 }\ny = { value = 5, systematic = 0.2 }"
    rows = table(run("def f(x, y):\n    return x * y\n", inputs).out, "Fuzzy budget")
    assert rows[1] == ["input", "value", "Δ", "c", "e", "wΔ", "of bound"]  # Nothing is random.
    assert rows[2:4] == [["y", "5", "0.2", "3", "0.1", "0.62", "54.4%"], ["x", "3", "0.1", "5", "0.2", "0.52", "45.6%"]]
    assert rows[5] == ["f", "1.14"]
    assert "e" not in table(run("def f(x, y):\n    return x + y\n", inputs).out, "Fuzzy budget")[1]


def test_correlation_has_its_row_and_what_is_left_out_is_summed(run):
    # JCGM 100, 5.2.2, with thirty resistors: u = 3, and the squares give only 30·0.01 of 9.
    inputs = f"[inputs]\nr = {{ value = {[1000] * 30}, std = 0.1, correlation = 1 }}"
    out = run("def f(r):\n    return sum(r)\n", inputs).out
    rows = table(out, "GUM budget")
    assert ["and 5 more", f"{math.sqrt(0.05):.3f}", "0.6%"] in rows and ["correlation", "96.7%"] in rows
    assert "correlation adds 8.7 to u²" in out and "the elements of r, r = 1" in out


def test_the_probability_of_conformity_and_its_rule(run, outputs):
    # JCGM 106, 7.4.
    case = "def f(x):\n    return x\n", "[inputs]\nx = { value = 13.6, std = 1.8 }", "--limits", 12.5, 16.3
    assert outputs(*case)[0]["gum"]["conformity"] == approx(0.66, abs=0.005)
    out = run(*case).out
    assert "probability of conformity 66 %: undecided" in out and "between 12.5 and 16.3 is at least 95 %" in out


S10 = "def f(a, b, c, d):\n    return {'sum': a + b + c + d, 'first': a}\n"
S10_INPUTS = 'coverage_factor = "monte-carlo"\n[inputs]\n' + "".join(
    f"{name} = {{ value = 0, systematic = {bound} }}\n" for name, bound in zip("abcd", (25, 50, 3.45, 0.8), strict=True)
)


def test_the_coverage_factor_from_monte_carlo(run, outputs):
    total, first = outputs(S10, S10_INPUTS)
    assert (total["gum"]["k"], first["gum"]["k"]) == approx((1.83, 0.95 * math.sqrt(3)), abs=0.01)  # EA-4/02, S10
    assert total["monte_carlo"]["gum_passes"] is False
    done = run(S10, S10_INPUTS)
    assert re.search(r"k = 1.8[34] \(Monte Carlo\)", done.out) and done.err == ""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no pseudo-terminals")
def test_progress_goes_to_a_terminal_and_is_wiped(write):
    write("model.py", S10), write("model.toml", S10_INPUTS)
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "fuzzy_transpile", "run", "model.py", "--json"]
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, check=True, timeout=120)
    os.set_blocking(screen, False)
    shown = os.read(screen, 100_000).decode()
    os.close(screen), os.close(terminal)
    assert re.fullmatch(r"(\rMonte Carlo: [\d,]+ of at most [\d,]+ trials *)+\r +\r", shown)
    assert json.loads(done.stdout)["function"] == "f"


def test_a_stated_factor_that_covers_too_little_is_pointed_out(run):
    out = run("def f(x):\n    return x\n", "coverage_factor = 2\n[inputs]\nx = { readings = [1, 2, 3] }").out
    assert "k = 2 (stated)" in out and "95 % needs k = 4.30" in out


def test_a_fit_is_summed_up(run):
    # The residuals of y = 0.5 + 0.5 x are -0.5, 1 and -0.5, so s² = 1.5.
    inputs = '[fits.line]\nx = [0, 1, 2]\ny = [0, 2, 1]\n[inputs]\nx = { fit = "line", coefficient = 1 }'
    model = "def f(x):\n    return x\n"
    assert "fit line: a line through 3 points, by ordinary least squares: s = 1.22, ν = 1" in run(model, inputs).out
    assert json.loads(run(model, inputs, "--json").out)["fits"]["line"]["coefficients"] == approx([0.5, 0.5])


@pytest.mark.parametrize("width", [40, 60, 80, 200])
@pytest.mark.parametrize("name", ["v", "voltage_across_the_standard_resistor_at_the_start", "電圧" * 15])
def test_everything_fits_the_terminal_and_no_number_is_lost(name, width, run, monkeypatch):
    model = f"def power({name}, r):\n    return {name} ** 2 / r\n"
    inputs = f'[inputs]\n"{name}" = {{ value = 10.012345, systematic = 0.011, std = 0.0021, dof = 7, unit = "V" }}\nr = {{ value = 99.5, std = 0.033 }}'
    whole = run(model, inputs, "--limits", 0, 2).out
    monkeypatch.setenv("COLUMNS", str(width))
    out = run(model, inputs, "--limits", 0, 2).out
    assert max(map(cell_len, out.splitlines())) <= width
    numbers = {each for each in whole.split() if re.fullmatch(r"-?\d[-+.e\d]*%?", each)}
    spare = {cell for row in table(whole, "Fuzzy budget")[2:4] for cell in row[-4:-2]}
    assert len(numbers) > 20 and numbers - spare <= set(out.split())
