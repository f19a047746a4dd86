"""Flags, whole numbers, tables and NaN mean in a batch what they mean in Python."""

import math
import multiprocessing
import os
import runpy
import threading

import numpy as np
import pytest

from fuzzy_runtime import Measurement, rules
from fuzzy_runtime.batch import blocks as numpy_blocks
from fuzzy_runtime.batch import compiled, kernel, operations
from fuzzy_runtime.batch.specialise import NotVectorised
from fuzzy_runtime.rules.twins import MATH_TWINS
from number_programs import columns, program

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
ROWS = 24
X, T, N, STAMP, FLAG = columns(ROWS)
# Each stays in the batch on every row.
KEPT = [
    "(x > 2) + (x > 4)",
    "(x > 2) - (t > 0)",
    "-(x > 2) + ~(t > 0)",
    "(x > 2) is True",
    "(np.sqrt(x) > 1.5) is True",
    "flag + flag",
    "10 ** int(t)",
    "round(6.02e23 * t)",
    "int(t * 1e7) * int(t * 1e7) * int(t * 1e7)",
    "1 << n % 63",
    "n - 200",
    "n * n",
    "stamp - 1_700_000_000_000_000_000",
    "stamp % 1000 + stamp // 10**9",
    "max(t, np.arccos(t))",
    "min(1.0, np.arccosh(t))",
    "math.atan2(int(t), -1)",
    "math.fsum((1e17, t, -1e17))",
    "np.interp(t, np.array([0, 10, 200], np.uint8), np.array([200, 3, 90], np.uint8))",
    "((1, 2.5), (3, -1.0))[n % 2][1]",
]
# Each fails on some rows, or needs more digits than a float has.
LEFT = [
    "100 // int(t)",
    "7 % n",
    "1 << n",
    "int(t * 1e7) ** 3 % 7",
    "max(np.sqrt(t), t)",
    "max(1.0, abs(pow(t, 0.5)))",
    "1 / (1 / t) if flag else 2.0",
    "math.log(2, t) if flag else 2.0",
    "isinstance(max(t, 0), int)",
    "(np.sqrt(x) > 1) + (np.sqrt(x) > 2)",
    "stamp / 10**9 - 1_700_000_000",
    "(1, 2, 3)[n]",
]


def arguments(rows):
    return Measurement(X[rows], systematic=1e-6), T[rows], N[rows], STAMP[rows], FLAG[rows]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(numpy_blocks, "_FEWEST", 1)


def test_python_s_meaning_is_kept_or_the_row_gets_the_single_call(load, way):
    """All cases are branches of one model, which is compiled once."""
    cases = KEPT + LEFT
    branches = "".join(f"    if case == {at}:\n        return x + ({each})\n" for at, each in enumerate(cases))
    f = load(f"def f(x, t, n, stamp, flag, case):\n{branches}    return x\n").f
    rows = ROWS * len(cases)
    case, at = np.divmod(np.arange(rows), ROWS)
    (found,) = way.compare(f, lambda rows: (*arguments(at[rows]), case[rows]), rows, range(0, rows, 5))
    assert {cases[case[row]] for row in way.left} == set(LEFT) and len(way.left) < 0.6 * ROWS * len(LEFT)
    assert way.was_compiled(f) == (way.name == "compiled")
    for row in np.flatnonzero(found.ok):
        with np.errstate(all="ignore"):
            expected = f.original(*(each[at[row]].item() for each in (X, T, N, STAMP, FLAG)), case[row])
        assert found.value[row] == pytest.approx(expected, rel=1e-14)


def test_random_programs(load, blocks):
    """To run many more, widen the range; and for numba, take the fixture `way`."""
    kept = 0
    for seed in range(16):
        f = load(program(seed), functions=["f"]).f
        try:
            blocks.compare(f, arguments, ROWS, range(seed % 3, ROWS, 3))
        except AssertionError as error:
            error.add_note(program(seed))
            raise
        kept += ROWS - len(blocks.left)
    assert kept > 0.5 * 16 * ROWS


def test_a_nested_table_is_passed_to_a_helper(load, blocks):
    source = """
        RANGES = ((2.0, (1.0, 0.5)), (9.0, (0.0, 1.0, 0.1)))
        def piecewise(u, ranges):
            for limit, coefficients in ranges:
                if u < limit:
                    return sum(c * u**k for k, c in enumerate(coefficients))
            raise ValueError("out of range")
        def f(x):
            return piecewise(x, RANGES)
        """
    (found,) = blocks.compare(load(source, functions=["f"]).f, lambda rows: arguments(rows)[:1], ROWS)
    np.testing.assert_allclose(found.value, np.where(X < 2, 1 + 0.5 * X, X + 0.1 * X**2))
    assert not blocks.left


def test_a_returned_value_that_is_assigned_in_branches(load, way):
    source = """
        def f(x):
            if x > 3:
                out = {"low": x - 3, "pair": (x, 2 * x)}
            else:
                out = {"low": 3 - x, "pair": (x * x, x)}
            return out
        """
    f = load(source).f
    way.compare(f, lambda rows: arguments(rows)[:1], ROWS)
    assert not way.left and way.was_compiled(f) == (way.name == "compiled")


def test_columns_keep_their_digits_and_times_stay_times(load):
    module = load("def f(x, t):\n    return x + t % 10\ndef g(x, t):\n    return x * (t / np.timedelta64(1, 'ns'))\n")
    x = Measurement([1.0, 1.0], std=0.1)
    assert module.f.batch(x, [2**60 + 1, 0.5]).value.tolist() == [1 + (2**60 + 1) % 10, 1.5]
    assert module.f.batch(x, np.ma.array([2**60 + 1, 0], mask=[False, True])).ok.tolist() == [True, False]
    assert module.g.batch(x, np.array([3, 4], "timedelta64[ns]")).value.tolist() == [3, 4]


@pytest.mark.parametrize("xs", [[0, 1, 3], [0, 1, 1, 3], np.array([0, 1, 3], np.uint8), [3, 1, 0], [0, 3, 1], [1]])
def test_tables_in_and_out_of_order(load, blocks, xs):
    ys = np.array([200, 3, 90, 7][: len(xs)], np.uint8)
    f = load(
        f"from numpy import array, uint8\nXS, YS = {xs!r}, {ys!r}\ndef f(x):\n    return x + np.interp(x, XS, YS)\n"
    ).f
    blocks.compare(f, lambda rows: (Measurement(X[rows] - 1, systematic=1e-6),), ROWS)
    assert bool(blocks.left) == (len(xs) < 2 or list(xs) != sorted(xs))


def test_the_twins_of_the_rules_for_tables():
    xs, ys, at = np.array([0, 1, 3], np.uint8), np.array([200, 3, 90], np.uint8), np.arange(-1, 4.5, 0.5)
    assert operations.table_slope(at, xs, ys).tolist() == [rules.table_slope(x, xs, ys) for x in at]
    for twin in (operations.knot_distance, operations.sorted_knot_distance):
        assert twin(at, 1.0 * xs).tolist() == [rules.knot_distance(x, xs) for x in at]


@pytest.mark.parametrize("name", MATH_TWINS)
def test_each_twin_agrees_with_math_and_is_not_finite_where_that_raises(name):
    original, twin = getattr(math, name), MATH_TWINS[name]
    more = [3] if name == "ldexp" else [-1.5] if getattr(twin, "nin", 1) == 2 else []
    for x in (-2.5, -1.0, -0.3, 0.0, 0.7, 1.0, 4.2, 800.0):
        with np.errstate(all="ignore"):
            found = np.ravel(twin(np.array([x]), *more))
        try:
            expected = np.ravel(original(x, *more))
        except (ValueError, OverflowError):
            assert not np.isfinite(found).any()
        else:
            np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-300)


def test_a_module_of_format_1_is_probed_on_every_row(fixtures, blocks):
    level = runpy.run_path(str(fixtures / "formats" / "module_1.py"))["level"]
    x = np.r_[X, 9.9999]  # Beside the table's last knot
    _, table = blocks.compare(level, lambda rows: (Measurement(x[rows], systematic=1e-3),), len(x))
    assert np.flatnonzero(~table.ok).tolist() == [ROWS] and blocks.left == {ROWS}


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_that_is_forked_during_a_compilation_can_run_a_batch(load, monkeypatch):
    f, x = load("def f(x):\n    return x * x\n").f, Measurement(np.ones(100), std=0.1)
    compiling, forked = threading.Event(), threading.Event()

    def slow_compilation(*_):
        compiling.set()
        forked.wait(0.3)  # In vain, since the fork waits for this.
        raise NotVectorised

    monkeypatch.setattr(kernel, "ROWS_WORTH_COMPILING", 0)
    monkeypatch.setattr(compiled, "compile_loop", slow_compilation)
    thread = threading.Thread(target=f.batch, args=[x])
    child = multiprocessing.get_context("fork").Process(target=f.batch, args=[x])
    thread.start()
    assert compiling.wait(60)
    child.start()
    forked.set()
    child.join(60)
    child.kill()
    thread.join()
    assert child.exitcode == 0
