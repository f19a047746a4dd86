"""Worked examples as laboratories state them: against GTC's figures (expected.json), and against those in print."""

import json
from pathlib import Path

import pytest
from pytest import approx

LABORATORY = Path(__file__).parent.parent / "fixtures" / "laboratory"


@pytest.fixture
def run(cli):
    def run(name):
        done = cli("run", LABORATORY / name / "model.py", "--json")
        assert done.status == 0, done.err
        document = json.loads(done.out)
        (output,) = document["outputs"]
        (expected,) = json.loads((LABORATORY / name / "expected.json").read_bytes())["outputs"]
        assert output["warnings"] == [] and output["value"] == approx(expected.pop("value"), rel=1e-8)
        for view, figures in expected.items():
            assert {key: output[view][key] for key in figures} == {
                key: each and approx(each, rel=1e-8) for key, each in figures.items()
            }
        return output | {"fits": document.get("fits")}

    return run


def test_additive_model_of_jcgm_101_9_2_4(run):
    gum = run("additive")["gum"]
    assert (round(gum["std"], 2), round(gum["expanded"], 1)) == (10.15, 19.9)
    assert {row["distribution"] for row in gum["budget"]} == {"rectangular"}


def test_its_monte_carlo_has_the_rectangles(cli, write):
    stated = 'coverage_factor = "monte-carlo"\n' + (LABORATORY / "additive" / "model.toml").read_text("utf-8")
    done = cli("run", LABORATORY / "additive" / "model.py", "--inputs", write("model.toml", stated), "--json")
    assert json.loads(done.out)["outputs"][0]["gum"]["expanded"] == approx(17.0, abs=0.1)


def test_cadmium_from_ceramics_of_quam_a5(run):
    output = run("leachate")
    assert (round(output["value"], 3), round(output["gum"]["std"], 3)) == (0.260, 0.018)


def test_resistors_of_jcgm_100_5_2_2(run):
    assert run("resistors")["gum"]["std"] == approx(1)


def test_titration_of_quam_a3(run):
    output = run("titration")
    assert (round(output["value"], 5), round(output["gum"]["std"], 5)) == (0.10139, 0.00018)
    assert {("mass", "tare"), ("v_acid", "pipette")} < {
        (row["input"], row["component"]) for row in output["gum"]["budget"]
    }


def test_weight_of_ea_4_02_s2(run):
    output = run("weight")
    assert round(output["value"], 3) == 10_000.025
    # To one unit of the last printed digit.
    assert (output["gum"]["std"], output["gum"]["expanded"]) == (approx(0.0292, abs=1e-4), approx(0.058, abs=1e-3))


def test_weighted_line_of_iso_ts_28037(run):
    line = run("weighted_line")["fits"]["line"]
    assert [round(each, 3) for each in (*line["coefficients"], line["chi_squared"])] == [0.885, 2.057, 4.131]
    assert [round(line["covariance"][at][at] ** 0.5, 3) for at in (0, 1)] == [0.530, 0.178]
