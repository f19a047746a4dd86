import tracemalloc

import numpy as np
import pytest


def dense(entries, outputs, inputs):
    gradient, hessian = np.zeros((outputs, inputs)), np.zeros((outputs, inputs, inputs))
    gradient[entries.gradient[:-1]], hessian[entries.hessian[:-1]] = entries.gradient[-1], entries.hessian[-1]
    return gradient, hessian


@pytest.mark.parametrize("count", [3, 20])
def test_entries_and_bound_agree_with_the_sweeps(model, count):
    made = model("v, s", "np.diff(v * v) * s, np.sin(v[0] * s) - v[1] ** 2, v.reshape(-1, 1).sum(1) / v[0], 2.0, s")
    derivatives = made.check(np.linspace(1, 2, count), 0.7).derivatives
    rows, n = range(2 * count + 2), count + 1
    gradient, hessian = dense(derivatives.entries(), len(rows), n)
    np.testing.assert_allclose(gradient, derivatives.gradients(rows), atol=1e-13)
    for row in rows:
        np.testing.assert_allclose(hessian[row], derivatives.hessian_times(row, np.eye(n)), atol=1e-13)
        assert (derivatives.curvature_bound(row, np.ones(n)) >= abs(hessian[row]).sum(axis=1) - 1e-13).all()


def test_many_outputs_are_listed_unless_dense(model):
    readings = np.linspace(1, 2, 10_000)
    output, _, _, value = model("v", "v ** 3").trace(readings).derivatives.entries().hessian
    np.testing.assert_allclose(value, 6 * readings[output])
    assert len(output) == 10_000
    assert model("v", "v - v.mean()").trace(readings).derivatives.entries() is None


def test_memory_is_linear(model):
    made, readings = model("v", "np.mean(v ** 2)"), np.linspace(1, 2, 100_000)
    tracemalloc.start()
    derivatives = made.trace(readings).derivatives
    gradient, bound = derivatives.gradients([0]), derivatives.curvature_bound(0, np.ones(100_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(gradient[0], 2e-5 * readings)
    np.testing.assert_allclose(bound, 2e-5)
    assert peak < 30e6
