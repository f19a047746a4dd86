"""Run these far longer with: pytest tests/transpile/compiler/test_random_programs.py --hypothesis-profile long"""

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, assume, given, note, settings

from fuzzy_runtime import Measurement
from fuzzy_runtime.batch import kernel
from fuzzy_runtime.structure import leaves
from programs import programs
from reference import assert_derivatives, derivatives, measured, results, traced

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
shared_folder = settings(suppress_health_check=list(HealthCheck), phases=[Phase.generate])


@settings(shared_folder)
@given(programs())
def test_both_forms_agree_with_precise_differences(load, program):
    source, at = program
    note(source)
    f = load(source, functions=["f"], strict=True).f
    expanded, by_tracing = results(f(**measured(at))), results(traced(f)(**measured(at)))
    assert [each.value for each in expanded] == [leaf for _, leaf in leaves(f.original(**at))]
    assert [each.value for each in expanded] == [each.value for each in by_tracing]
    # Only at a kink, such as abs(a - a), may the two forms take different sides.
    if not f._expansion.is_undecided(f._expansion.run(at.values(), dict.fromkeys(at, 1e-5))):
        assert not any(each.warnings for each in (*expanded, *by_tracing))
        assert {each.form for each in expanded} == {"expanded"}
        expected = derivatives(source, at)
        assert_derivatives(expanded, expected, rtol=1e-7)
        assert_derivatives(by_tracing, expected, rtol=1e-7)
        for ours, theirs in zip(expanded, by_tracing, strict=True):
            assert ours.interval == pytest.approx(theirs.interval, rel=1e-12, abs=1e-15)


def assert_batch_is_the_single_call(f, at, rows):
    chance = np.random.default_rng(0)
    values = {name: x + 0.05 * chance.standard_normal(rows) for name, x in at.items()}
    batches = [
        leaf for _, leaf in leaves(f.batch(**{k: Measurement(x, systematic=1e-6, std=2e-6) for k, x in values.items()}))
    ]
    for row in range(1, rows, 7):
        singles = results(f(**{name: Measurement(x[row], systematic=1e-6, std=2e-6) for name, x in values.items()}))
        for batch, single in zip(batches, singles, strict=True):
            found = batch.value[row], batch.fuzzy.systematic[row], batch.fuzzy.sigma[row]
            assert found == pytest.approx(
                (single.value, single.fuzzy.systematic, single.fuzzy.sigma), rel=1e-7, abs=1e-13
            )
            assert batch.ok[row] == (not single.warnings)
    (used,) = f._expansion.kernels.values()
    return used


@settings(shared_folder, max_examples=settings.default.max_examples // 8)
@given(programs())
def test_numpy_blocks_agree_with_the_single_call(load, program):
    source, at = program
    note(source)
    assert not assert_batch_is_the_single_call(load(source, functions=["f"]).f, at, rows=100).loops


@settings(shared_folder, max_examples=settings.default.max_examples // 30)
@given(programs())
def test_the_compiled_loop_agrees_with_the_single_call(load, monkeypatch, program):
    source, at = program
    note(source)
    monkeypatch.setattr(kernel, "ROWS_WORTH_COMPILING", 0)
    assume(len(source) < 2_000)  # Longer ones take a minute to compile.
    # numba does not take every program, and numpy then serves.
    assume(all(assert_batch_is_the_single_call(load(source, functions=["f"]).f, at, rows=100).loops.values()))
