"""The small models in fixtures/cases, against central differences of the original. Scalar ones run in both forms."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

from fuzzy_runtime import Measurement, PropagationError
from fuzzy_runtime.structure import leaves
from reference import results, traced

FOLDER = Path(__file__).parents[3] / "fixtures" / "cases"
SCALAR, GENERAL, FAULTS = (
    tomllib.loads((FOLDER / f"{name}.toml").read_text()) for name in ("scalar", "general", "faults")
)
CASES = SCALAR | GENERAL
pytestmark = pytest.mark.filterwarnings("ignore")


def on_moves(function, case):
    """Each input's size, and the outputs as a function of the inputs' moves in units of those."""
    point = np.concatenate([np.ravel(each) for each in case["at"].values()]).astype(float)
    scale, ends = np.where(point == 0, 1.0, abs(point)), np.cumsum([np.size(each) for each in case["at"].values()])

    def f(move):
        parts = zip(case["at"].items(), np.split(point + move * scale, ends[:-1]), strict=True)
        arguments = {name: part if np.ndim(given) else float(part[0]) for (name, given), part in parts}
        return np.array([leaf for _, leaf in leaves(function(**arguments, **case.get("exact", {})))], dtype=float)

    return scale, f


def differences(f, count, first_step, second_step):
    """The gradients and the Hessians."""
    axes = np.eye(count)
    gradient = [(f(first_step * a) - f(-first_step * a)) / (2 * first_step) for a in axes]
    corners = [
        [sum(i * j * f(second_step * (i * a + j * b)) for i in (1, -1) for j in (1, -1)) for b in axes] for a in axes
    ]
    return np.moveaxis(gradient, -1, 0), np.moveaxis(corners, -1, 0) / (4 * second_step**2)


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
    scale, moved = on_moves(f.original, case)
    values, (gradients, hessians) = moved(0), differences(moved, len(scale), 1e-6, 1e-4)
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


@pytest.mark.parametrize("name", FAULTS)
def test_a_hard_case_is_right_or_if_doubtful_says_so(load, name):
    case = FAULTS[name]
    f = load(case["source"], functions=["f"]).f
    arrays = {key: np.array(x) if np.ndim(x) else x for key, x in case["at"].items()}
    try:
        (result,) = call(f, case | {"at": arrays})
    except PropagationError as error:
        assert case.get("doubtful") and str(error).startswith("model.py:"), error
        return
    if case.get("doubtful") and result.warnings:
        assert result.warnings[0].startswith("model.py:")
        return
    scale, moved = on_moves(f.original, case)
    if "gradient" in case:
        gradient, hessian = case["gradient"] * scale, case["hessian"] * np.outer(scale, scale)
    else:
        assert not case.get("doubtful"), f"{result} has no warning, and there is no right answer"
        # Long steps, extrapolated, since short ones would show only a solver's noise.
        coarse, fine = (differences(moved, len(scale), step, step) for step in (4e-3, 2e-3))
        gradient, hessian = ((4 * b[0] - a[0]) / 3 for a, b in zip(coarse, fine, strict=True))
    (value,) = moved(0)
    size = max(abs(value), abs(gradient).max())
    assert result.value == pytest.approx(value, rel=0, abs=1e-11 * size)
    np.testing.assert_allclose(result.gradient * scale, gradient, rtol=0, atol=1e-6 * size)
    size = max(size, abs(hessian).max())
    np.testing.assert_allclose(result.hessian * np.outer(scale, scale), hessian, rtol=0, atol=3e-4 * size)
    assert np.isfinite(result.interval).all()
