"""The small models in fixtures/cases, against central differences of the original. Scalar ones run in both forms."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from fuzzy_runtime import Measurement, PropagationError
from fuzzy_runtime.structure import leaves
from reference import results, traced

FOLDER = Path(__file__).parents[3] / "fixtures" / "cases"
CASES = {name: case for path in sorted(FOLDER.glob("*.toml")) for name, case in tomllib.loads(path.read_text()).items()}
pytestmark = pytest.mark.filterwarnings("ignore")


def differences(function, case):
    """The gradients and Hessians, in units of each input's size."""
    point = np.concatenate([np.ravel(each) for each in case["at"].values()]).astype(float)
    scale, ends = np.where(point == 0, 1.0, abs(point)), np.cumsum([np.size(each) for each in case["at"].values()])

    def f(move):
        parts = zip(case["at"].items(), np.split(point + move * scale, ends[:-1]), strict=True)
        arguments = {name: part if np.ndim(given) else float(part[0]) for (name, given), part in parts}
        return np.array([leaf for _, leaf in leaves(function(**arguments, **case.get("exact", {})))], dtype=float)

    axes = np.eye(len(point))
    gradient = [(f(1e-6 * a) - f(-1e-6 * a)) / 2e-6 for a in axes]
    hessian = [
        [sum(i * j * f(1e-4 * (i * a + j * b)) for i in (1, -1) for j in (1, -1)) / 4e-8 for b in axes] for a in axes
    ]
    return scale, np.moveaxis(gradient, -1, 0), np.moveaxis(hessian, -1, 0)


def call(function, case):
    measured = {name: Measurement(x, systematic=1e-3 * (np.abs(x).max() or 1)) for name, x in case["at"].items()}
    return results(function(**measured, **case.get("exact", {})))


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if not case.get("doubtful")])
def test_a_sound_case_is_right_and_gives_no_warning(load, name):
    case = CASES[name]
    f = load(case["source"], functions=["f"]).f
    if "form" in case:
        assert {result.form for result in call(f, case)} == {case["form"]}
    assert {result.form for result in call(traced(f), case)} == {"traced"}
    at = {name: np.array(x, float) if np.ndim(x) else x for name, x in case["at"].items()}
    values = [leaf for _, leaf in leaves(f.original(**at, **case.get("exact", {})))]
    scale, gradients, hessians = differences(f.original, case)
    for model in (f, traced(f)):
        for result, value, gradient, hessian in zip(call(model, case), values, gradients, hessians, strict=True):
            size = max(abs(value), abs(gradient).max(), abs(hessian).max())
            assert result.value == pytest.approx(value, rel=0, abs=1e-11 * size)
            np.testing.assert_allclose(result.gradient * scale, gradient, rtol=0, atol=1e-7 * size)
            np.testing.assert_allclose(result.hessian * np.outer(scale, scale), hessian, rtol=0, atol=1e-4 * size)
            assert result.warnings == []


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if case.get("doubtful")])
def test_a_doubtful_case_is_refused_or_warned_about(load, name):
    f = load(CASES[name]["source"], functions=["f"]).f
    for model in (f, traced(f)):
        try:
            doubts = [text for result in call(model, CASES[name]) for text in result.warnings]
        except PropagationError as error:
            doubts = [str(error)]
        assert doubts[0].startswith("model.py:")
