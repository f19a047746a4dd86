"""`verify` passes a true exact cut, and fails one whose witness or proof has been spoiled."""

import dataclasses

import pytest

from fuzzy_runtime.cut import finding, function, proof

MODEL = "import math\n\ndef f(x, y, z):\n    return math.sin(x) * y + z, x - y\n"
INPUTS = """
    [inputs]
    x = { value = 1.5, systematic = 0.2, std = 0.02, dof = 5 }
    y = { value = 2.0, std = 0.05, systematic = 0.01 }
    z = { value = 0.0, bounds = [-0.1, 0.03] }
"""


def correlated(r):
    return f'    correlations = [["x", "y", {r}]]' + INPUTS


def failure_of(found):
    assert not found["passed"]
    [failure] = found["functions"][0]["failures"]
    return failure


@pytest.mark.parametrize("inputs", [INPUTS, correlated(0.7), correlated(-1)])
def test_a_true_cut_passes(verify, cli, inputs):
    found = verify(MODEL, inputs)
    cuts = [each["exact_cut"] for each in found["outputs"]]
    assert found["passed"] and all(each["proved"] and each["samples"] > 1000 for each in cuts)
    assert cuts[1]["high"] == cuts[1]["at_high"]["x"] - cuts[1]["at_high"]["y"]


def test_an_interval_that_misses_the_cut_is_a_warning(verify, cli):
    found = verify("def f(x):\n    return x + x**3\n", "[inputs]\nx = { value = 0.0, systematic = 0.1 }\n")
    assert found["passed"] and "does not contain" in found["outputs"][0]["exact_cut"]["notes"][0]
    printed = cli("verify", "model.py", "--trials", 1000).out
    assert "Exact cut [-0.101, 0.101]" in printed and "warning: model.py:1: the paper's interval" in printed


def test_a_traced_model_of_a_list_has_its_witnesses_checked(verify):
    found = verify(
        "def f(x):\n    return sum(x + [1.0]) ** 2\n", "[inputs]\nx = { value = [1.0, 2.0], systematic = 0.5 }\n"
    )
    cut = found["outputs"][0]["exact_cut"]
    assert found["passed"] and (cut["low"], cut["high"], cut["proved"], cut["samples"]) == (9, 25, None, 0)


def test_a_saved_input_has_no_cut_and_passes(verify, cli, write):
    write("first.py", "def g(a):\n    return a * a\n")
    write("first.toml", "[inputs]\na = { value = 2.0, std = 0.01 }\n")
    assert cli("run", "first.py", "--save", "first.json").status == 0
    found = verify("def f(x):\n    return 3 * x\n", '[inputs]\nx = { result = "first.json" }\n')
    assert found["passed"] and found["outputs"][0]["exact_cut"] is None
    assert any("no exact cut" in note for note in found["functions"][0]["notes"])


@pytest.mark.parametrize("part", ["above", "factor"])
@pytest.mark.parametrize("inputs", [INPUTS, correlated(0.7), correlated(1)])
def test_a_witness_just_outside_the_errors_fails(verify, monkeypatch, part, inputs):
    def wider(*arguments, region_of=finding.region_of):
        region = region_of(*arguments)
        return dataclasses.replace(region, **{part: 1.001 * getattr(region, part)})

    monkeypatch.setattr(finding, "region_of", wider)
    assert failure_of(verify(MODEL, inputs))["quantity"].startswith("the witness of the")


def test_an_end_that_the_original_does_not_take_fails(verify, monkeypatch):
    outputs = function.Stage.outputs
    monkeypatch.setattr(function.Stage, "outputs", lambda stage, values: outputs(stage, values) + 1e-4 * values[2])
    failure = failure_of(verify(MODEL, INPUTS))
    assert failure["quantity"] == "the low end of the exact cut of f[0]"
    assert failure["expected"] - failure["found"] == pytest.approx(1e-5)


def test_a_proof_that_a_sample_escapes_fails(verify, monkeypatch):
    monkeypatch.setattr(finding.Search, "run", lambda search: None)
    monkeypatch.setattr(proof, "prove", lambda *_: proof.Proof((1.7, 2.1)))
    assert failure_of(verify(MODEL, INPUTS))["quantity"] == "the proof of the exact cut of f[0]"
