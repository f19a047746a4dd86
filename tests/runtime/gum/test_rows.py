import numpy as np
import pytest

from fuzzy_runtime import Measurement, correlated
from fuzzy_runtime.batch import with_gum
from fuzzy_runtime.gum import Gum

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
MODEL = """
def first(p, q): return p * q
def f(x, y, gain, n): return gain * math.sqrt(x) + n * y, (x * y if x > 2 else x / y) - gain
"""


def test_each_row_is_the_single_call_without_making_it(load, monkeypatch):
    model, chance, count = load(MODEL), np.random.default_rng(0), 300
    xs, series = chance.uniform(1, 3, count), chance.normal(2, 0.01, (count, 4))
    bounds = chance.choice([0, 0.002], count)
    xs[5] = -1
    pair = correlated([Measurement(2, std=0.01, dof=7), Measurement(3, std=0.02, dof=7)], [[1, 0.4], [0.4, 1]])
    gain, views = model.first(*pair), []
    make = Gum.__init__
    monkeypatch.setattr(Gum, "__init__", lambda view, result: views.append(make(view, result)))
    x, y = Measurement(xs, std=0.003, dof=3, systematic=bounds), Measurement.from_readings(series, systematic="0.1%")
    batches = with_gum(model.f, "student", x, y, gain, np.arange(count))
    assert len(views) < count / 5
    for row in range(0, count, 6):
        x = Measurement(xs[row], std=0.003, dof=3, systematic=bounds[row])
        singles = model.f(x, Measurement.from_readings(series[row], systematic="0.1%"), gain, row)
        for batch, single in zip(batches, singles, strict=True):
            assert (batch.std[row], batch.expanded[row]) == pytest.approx((single.gum.std, single.gum.expanded), 1e-12)
    assert np.flatnonzero(np.isnan(batches[0].expanded)).tolist() == [5]
