"""The fixtures' results: against symbolic derivatives (expected.json), and against the figures in print."""

import json
from pathlib import Path

import pytest

FIXTURES = Path(__file__).parent.parent / "fixtures"


@pytest.fixture
def run(cli):
    def run(name):
        done = cli("run", FIXTURES / name / "model.py", "--json")
        assert done.status == 0, done.err
        return json.loads(done.out)

    return run


def assert_holds(got, wanted, where):
    if isinstance(wanted, dict):
        for key, part in wanted.items():
            assert_holds(got[key], part, f"{where}.{key}")
    elif isinstance(wanted, list):
        for index, pair in enumerate(zip(got, wanted, strict=True)):
            assert_holds(*pair, f"{where}[{index}]")
    else:
        assert got == (pytest.approx(wanted, rel=1e-8, abs=1e-18) if isinstance(wanted, float) else wanted), where


@pytest.mark.parametrize("name", sorted(path.parent.name for path in FIXTURES.glob("*/expected.json")))
def test_expected(run, name):
    assert_holds(run(name), json.loads((FIXTURES / name / "expected.json").read_bytes()), name)


def test_end_gauge_of_jcgm_100_h1(run):
    (length,) = run("end_gauge")["outputs"]
    gum = length["gum"]
    assert (round(length["value"]), round(gum["std"]), round(gum["std_second_order"])) == (50_000_838, 32, 34)
    assert (int(gum["dof"]), round(gum["k"], 2)) == (16, 2.92)


def test_impedance_of_jcgm_100_h2(run):
    report = run("impedance")
    assert [round(each["value"], 3) for each in report["outputs"]] == [127.732, 219.847, 254.260]
    # The second is 0.29558, which the Guide prints as 0.295.
    assert [each["gum"]["std"] for each in report["outputs"]] == pytest.approx([0.071, 0.295, 0.236], abs=6e-4)
    r = report["correlation"]
    assert [round(each, 3) for each in (r[0][1], r[0][2], r[1][2])] == [-0.588, -0.485, 0.993]


def test_mass_of_jcgm_101_9_3(run):
    (mass,) = run("mass")["outputs"]
    figures = mass["value"], mass["gum"]["std"], mass["gum"]["std_second_order"]
    assert [round(each, 4) for each in figures] == [1.2340, 0.0539, 0.0750]
    assert mass["interval"][0] < 1.0834 and mass["interval"][1] > 1.3825  # The published Monte Carlo interval.


def test_comparison_loss_of_jcgm_101_9_4(run):
    (loss,) = run("comparison_loss")["outputs"]
    assert (loss["gum"]["std"], loss["gum"]["std_second_order"]) == (0, pytest.approx(50e-6))
    assert loss["interval"][0] < 0 and loss["interval"][1] > 150e-6  # The published Monte Carlo interval.


def test_cadmium_standard_of_quam_a1(run):
    (concentration,) = run("cadmium")["outputs"]
    assert (round(concentration["value"], 1), round(concentration["gum"]["std"], 1)) == (1002.7, 0.9)
