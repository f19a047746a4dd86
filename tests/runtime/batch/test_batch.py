"""Every way through a batch gives the single call's answers."""

import pickle
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from fuzzy_runtime import LUKASIEWICZ, Measurement, PropagationError, batch, correlated
from fuzzy_runtime.batch import kernel
from fuzzy_runtime.structure import leaves

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
ROWS = 150
CHANCE = np.random.default_rng(1)
X, Y = CHANCE.uniform(0.5, 2.0, (2, ROWS))
MODEL = """
from typing import NamedTuple
GAIN = {"low": 1.0, "high": 10.0}
TABLE = [1.5, -0.3, 0.07]
class Out(NamedTuple):
    level: float
    root: float
    unit: str
def _shape(u, power):
    return sum(c * u**k for k, c in enumerate(TABLE)) ** power
def f(x, y, mode="low", offset=None):
    if not 0.1 < x < 100:
        raise ValueError(f"{x} is out of range")
    t = 1.0
    while abs(t**3 + t - x - 0.123) > 1e-13:
        t -= (t**3 + t - x - 0.123) / (3 * t * t + 1)
    level = GAIN[mode] * _shape(x * y, 2) + max(x, y) * np.interp(y, [0, 1, 3], [1.0, 2.0, 2.5]) * 10 ** -len(mode)
    if offset is not None:
        level -= offset * math.log(y, 3)
    return Out(level, root=t * math.sqrt(y) * TABLE[int(x)], unit="V")
"""


@pytest.fixture(params=["rows", "blocks", "compiled"])
def path(request, monkeypatch):
    """Send batches one way, and return a check that they went that way."""
    monkeypatch.setattr(batch, "ROWS_WORTH_BLOCKS", 10**9 if request.param == "rows" else 0)
    monkeypatch.setattr(kernel, "ROWS_WORTH_COMPILING", 0 if request.param == "compiled" else 10**9)
    singles, single = [], batch._Rows.single
    monkeypatch.setattr(batch._Rows, "single", lambda self, row: (singles.append(row), single(self, row)))

    def check(f):
        loops = [loop for each in f._expansion.kernels.values() for loop in each.loops.values()]
        assert (bool(loops) and all(loops)) == (request.param == "compiled")
        assert (len(set(singles)) < ROWS / 2) == (request.param != "rows")

    return check


def assert_rows(found, single):
    for row in range(0, ROWS, 5):
        for (_, column), (_, result) in zip(leaves(found), leaves(single(row)), strict=True):
            if isinstance(result, str):
                assert column == result
                continue
            numbers = column.value, column.fuzzy.systematic, column.fuzzy.sigma, *column.interval
            expected = result.value, result.fuzzy.systematic, result.fuzzy.sigma, *result.interval
            assert [each[row] for each in numbers] == pytest.approx(expected, rel=1e-10)
            assert column.ok[row] == (not result.warnings)


def test_branches_loops_options_and_amounts_for_each_row(load, path):
    f = load(MODEL, functions=["f"]).f

    def arguments(rows):
        x = Measurement(X[rows], systematic="0.01%", std=1e-4 * Y[rows], dof=5)
        return x, Measurement(Y[rows], sigma=1e-5), "high", Measurement(0.3, systematic=0.01)

    for model in (f, f.using(order=1), f.using(norm=LUKASIEWICZ, alpha=0.1)):
        assert_rows(model.batch(*arguments(slice(None))), lambda row: model(*arguments(row)))  # noqa: B023
    path(f)


def test_correlated_repeated_and_chained_inputs(load, path):
    module = load(
        "def gain(a, b):\n    return a * a / b\ndef f(x, y, z, g, n):\n    return x * x * y / z * g * math.sqrt(n), x - y\n"
    )
    reference = Measurement(2.0, systematic=0.01, std=0.02)
    g = module.gain(reference, Measurement(3.0, std=0.03))

    def arguments(rows):
        x, y = correlated(
            [Measurement(X[rows], std=0.01), Measurement(Y[rows], std=0.02, systematic=0.01)], [[1, -0.6], [-0.6, 1]]
        )
        return x, y, reference, g, np.arange(1, ROWS + 1)[rows]

    assert_rows(module.f.batch(*arguments(slice(None))), lambda row: module.f(*arguments(row)))
    path(module.f)


def test_a_bad_row_is_marked_with_its_reason_and_spoils_no_other(load, path):
    f = load(
        """
        def f(x, leak):
            assert x < 50, "too high"
            if x < 9:
                gain = 2.0
            elif x < 20:
                gain = 3.0
            conductance = 1 / (1 / leak + 1)
            return gain * abs(x - 3) + math.sqrt(x) + conductance + max(x - 5, 0) ** 3
        """
    ).f
    x, leak = X.copy(), np.ones(ROWS)
    x[:6], leak[6] = [np.nan, -1.0, 60.0, 30.0, 0.0, 3.0], 0.0
    found = f.batch(Measurement(x, systematic=1e-3), leak)
    reasons = [
        "x is nan",
        "ValueError",
        "AssertionError: too high",
        "UnboundLocalError",
        "model.py:10",
        "corner",
        "ZeroDivisionError",
    ]
    assert [text in found.reason(row) for row, text in enumerate(reasons)] == [True] * 7
    assert found.ok.tolist() == [False] * 7 + [True] * (ROWS - 7)
    assert np.isnan(found.value).nonzero()[0].tolist() == [
        0,
        1,
        2,
        3,
        4,
        6,
    ]  # A row that is only doubted keeps its numbers.
    np.testing.assert_allclose(found.value[7:], 2 * (3 - X[7:]) + np.sqrt(X[7:]) + 0.5)
    assert pickle.loads(pickle.dumps(found)).reason(0) == "x is nan"
    path(f)


def test_a_zero_is_probed_on_every_row(load, path):
    f = load("def f(x):\n    return 0.0 if x < 3 else x\n").f
    x = X.copy()
    x[9] = 2.9995
    assert np.flatnonzero(~f.batch(Measurement(x, systematic=1e-3)).ok).tolist() == [9]
    path(f)


def test_a_constant_that_was_changed_is_not_served_from_a_cache(load, path):
    module = load("GAIN = [2.0]\ndef f(x):\n    return GAIN[0] * x if x > 1.9 else x\n")
    for gain in (2.0, 5.0):
        module.GAIN[0] = gain
        np.testing.assert_allclose(module.f.batch(Measurement(X, std=1e-6)).value, np.where(X > 1.9, gain * X, X))
    path(module.f)


def test_whole_numbers_do_not_overflow(load, path):
    f = load("def f(x):\n    n = 1\n    for k in range(1, 26 if x > 1.9 else 3):\n        n *= k\n    return x / n\n").f
    np.testing.assert_allclose(f.batch(Measurement(X, std=1e-6)).value, X / np.where(X > 1.9, 1.5511210043330986e25, 2))
    path(f)


def test_a_traced_function_takes_rows_of_arrays_and_a_table(load):
    f = load("def f(readings, weights):\n    return np.dot(readings, weights), readings[0] > 1\n").f
    total, high = f.batch(Measurement(np.c_[X, Y], systematic=0.1), (1.0, -2.0))
    np.testing.assert_allclose([total.value, total.fuzzy.systematic], [X - 2 * Y, np.full(ROWS, 0.3)])
    assert high.tolist() == (X > 1).tolist()


def test_series_lists_no_rows_and_unequal_columns(load):
    f = load("def f(x, y):\n    return {'sum': x + y}\n").f
    assert f.batch(Measurement(pd.Series([1.0, 2.0], index=[7, 3]), std=0.1), [10, 20])["sum"].value.tolist() == [
        11,
        22,
    ]
    assert f.batch(Measurement([], std=0.1), 1.0)["sum"].ok.shape == (0,)
    with pytest.raises(PropagationError, match="x has 150, y has 3"):
        f.batch(Measurement(X, std=0.1), Y[:3])


def test_a_small_batch_does_not_import_numba_and_a_large_one_does_without(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba", None)
    f = load("def f(x):\n    return x * x\n").f
    assert f.batch(Measurement(X, std=0.1)).ok.all()
    assert [each.loops for each in f._expansion.kernels.values()] == [{}]
    assert f.batch(Measurement(np.full(300_000, 3.0), systematic=0.1)).fuzzy.systematic[-1] == pytest.approx(
        (6 + 0.2) * 0.1
    )


@pytest.mark.parametrize("compiling", [0, 10**9])
def test_working_memory_does_not_grow_with_the_rows(load, monkeypatch, compiling):
    monkeypatch.setattr(kernel, "ROWS_WORTH_COMPILING", compiling)
    f = load("def f(x):\n    return x * math.exp(x)\n").f

    def working(rows):
        x = Measurement(np.linspace(1, 2, rows), std="1%")
        tracemalloc.start()
        found = f.batch(x)
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert found.ok.all()
        return peak - held

    working(1_000)
    assert working(3_000_000) < working(300_000) + 1_000_000


def test_only_prints_and_logs_are_left_out(load, path):
    source = """
        import logging, warnings
        def error(text):
            raise ValueError(text)
        def f(x):
            logging.getLogger("lab").debug("a row")
            if x > 1.95:
                error("too high")
            if x < 0.55:
                warnings.warn("extrapolating")
            return x * x
        """
    f = load(source, functions=["f"]).f
    with pytest.warns(UserWarning, match="extrapolating"):
        assert f.batch(Measurement(X, std=1e-6)).ok.tolist() == (X <= 1.95).tolist()
    path(f)


@pytest.mark.parametrize(
    "body",
    [
        "k = np.ones(2)\n    if 1 < x < 1.1:\n        k[0] = 2.0\n    return k[0] * x",
        "k = [1.0]\n    j = k\n    if 1 < x < 1.1:\n        j.append(2.0)\n    return k[-1] * x",
    ],
)
def test_a_table_that_some_rows_change_is_not_shared(load, body):
    found = load(f"def f(x):\n    {body}\n").f.batch(Measurement(X, std=1e-6))
    np.testing.assert_allclose(found.value, np.where((X > 1) & (X < 1.1), 2 * X, X))


def test_an_unassigned_variable_fails_its_row_even_if_only_a_test_reads_it(load, path):
    f = load("def f(x):\n    if x < 1.9:\n        k = 2.0\n    return x * x if k > 1 else x\n").f
    assert f.batch(Measurement(X, std=1e-6)).ok.tolist() == (X < 1.9).tolist()
    path(f)
