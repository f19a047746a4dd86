"""A row is not ok exactly where the single call warns, and the rows that the probe clears stay in the batch."""

import numpy as np
import pytest

from fuzzy_runtime import Measurement, correlated
from fuzzy_runtime.batch import kernel

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
ROWS = 96
# Half of the rows are within their errors of 1, where these models change.
X = np.r_[np.linspace(0.991, 1.009, ROWS // 2), np.linspace(1.1, 1.9, ROWS // 2)]
NEWTON = """
    t = x
    while abs(t * t - x * y) > 1e-12:
        t -= (t * t - x * y) / (2 * t)
    return t
"""
CLEARED = {
    "a converged loop": NEWTON,
    "a smooth joint": "return x * y if x < 1 else y * (x + 0.01 * (x - 1) ** 2)",
    "a table chosen by an index": "return y * (2.0, 2.0, 3.0)[int(x)] * x",
    "a minimum": "return (x - 1) ** 2 * y",
    "an input that is not used": "return 2 * x",
}
DOUBTED = {
    "a jump": "return x * y + (x > 1)",
    "a corner": "return abs(x - 1) * y",
    "a narrow window": "return x * y + (5 if 1 < x < 1.003 else 0)",
    "a pole": "return y / (x - 1)",
    "a cone": "return math.hypot(x - 1, 1e-5 * y)",
    "a range check": "assert x > 0.99\n    return x * y",
    "a knot": "return y * np.interp(x, [0, 1, 3], [0, 1, 30])",
    "a jump in one output": "return x * y, x + y * (x > 1)",
}


def model(load, body):
    return load(f"def f(x, y):\n    {body.strip()}\n").f


def arguments(rows):
    return Measurement(X[rows], systematic=0.01), Measurement(2.0, std=0.001)


@pytest.mark.parametrize("name", CLEARED)
def test_cleared_rows_do_not_need_the_single_call(load, blocks, name):
    (found,) = blocks.compare(model(load, CLEARED[name]), arguments, ROWS, range(0, ROWS, 3))
    assert found.ok.all() and len(blocks.left) < 8


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", DOUBTED)
def test_doubted_rows_are_those_of_the_single_call(load, blocks, name, order):
    found = blocks.compare(model(load, DOUBTED[name]).using(order=order), arguments, ROWS, range(order, ROWS, 5))
    assert found[-1].ok[-1] and len(blocks.left) <= ROWS // 2
    # At first order nothing is known of the curvature.
    assert found[-1].ok.all() == (order == 1 and name in ("a pole", "a cone"))


def test_a_rounding_that_hides_an_error_is_named(load, blocks):
    (found,) = blocks.compare(model(load, "return round(x) * y"), arguments, ROWS, [0, ROWS - 1])
    assert not found.ok.any() and "model.py:4" in found.reason(0)


@pytest.mark.parametrize("count", [7, 40])
def test_many_inputs(load, blocks, count):
    names = ", ".join(f"x{i}" for i in range(count))
    source = (
        f"def f({names}):\n    s = {names.replace(',', ' +')} - {count - 1}\n    return s + (s > 1.5) if s > 1 else s\n"
    )

    def given(rows):
        return Measurement(X[rows], systematic=0.01), *(Measurement(1.0, systematic=1e-3) for _ in range(count - 1))

    (found,) = blocks.compare(load(source).f, given, ROWS, range(0, ROWS, 7))
    within_reach = abs(X - 1.5) < 0.01 + 1e-3 * (count - 1)
    assert found.ok.tolist() == (~within_reach).tolist() and len(blocks.left) < within_reach.sum() + 8


def test_correlated_and_chained_inputs_and_rows_without_errors(load, blocks):
    source = "def gain(a):\n    return a * a\ndef f(x, y, g):\n    return g * y * (x if x < 1 else x + (x > 1.5))\n"
    module = load(source)
    g, errors = module.gain(Measurement(1.0, std=1e-3)), np.where(np.arange(ROWS) % 3, 0.01, 0.0)

    def given(rows):
        x, y = Measurement(X[rows], std=errors[rows]), Measurement(2 * X[rows], std=1e-3)
        return *correlated([x, y], [[1, 0.5], [0.5, 1]]), g

    (found,) = blocks.compare(module.f, given, ROWS, range(0, ROWS, 2))
    assert 0 < np.count_nonzero(~found.ok) <= len(blocks.left) < 16


@pytest.mark.parametrize("rows_worth_compiling", [0, np.inf], ids=["compiled", "numpy"])
def test_the_screen_clears_only_what_the_single_call_does(load, blocks, monkeypatch, rows_worth_compiling):
    monkeypatch.setattr(kernel, "ROWS_WORTH_COMPILING", rows_worth_compiling)
    monkeypatch.setattr(kernel, "ROWS_WORTH_SCREENING", 1)
    probed = []
    clears = kernel.RowProbe.clears
    monkeypatch.setattr(kernel.RowProbe, "clears", lambda *given: probed.extend(given[1]) or clears(*given))
    # Every row is strongly curved. With z far from 0 that is a harmless product, and near it a cube or a pole.
    f = load("def f(x, y, z):\n    return x * y * z, x * y / z\n").f
    z = np.r_[np.linspace(-0.02, 0.02, ROWS // 2), np.linspace(5, 9, ROWS // 2)]

    def given(rows):
        return Measurement(0.001, systematic=0.01), Measurement(-0.002, std=0.01), Measurement(z[rows], systematic=0.01)

    found = blocks.compare(f, given, ROWS, range(ROWS))
    doubted = set(np.flatnonzero(~(found[0].ok & found[1].ok)).tolist())
    assert len(doubted) > ROWS // 4 and doubted <= set(probed) <= set(range(ROWS // 2))


def test_the_probe_in_machine_code(load, blocks, monkeypatch):
    monkeypatch.setattr(kernel, "ROWS_WORTH_COMPILING", 0)
    monkeypatch.setattr(kernel, "POINTS_WORTH_COMPILING", 0)
    f = model(load, NEWTON.replace("return t", "return t + (x > 1)"))
    (found,) = blocks.compare(f, arguments, ROWS, range(0, ROWS, 7))
    assert blocks.left == set(np.flatnonzero(~found.ok).tolist()) == set(range(ROWS // 2))
    (used,) = f._expansion.kernels.values()
    assert [all(each.loops.values()) for each in used.for_the_probe.values() if each.loops] == [True, True]
