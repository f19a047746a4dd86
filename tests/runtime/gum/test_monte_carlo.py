import math
import time

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import fuzzy_transpile
from fuzzy_runtime import Measurement, PropagationError, Result, correlated
from fuzzy_runtime.gum.monte_carlo import procedure, simulate

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
MODEL = """
import math
import numpy as np
def same(x): return x
def total(a, b, c, d): return a + b + c + d
def difference(a, b): return a - b
def both(a, b): return a, b
def mean(x): return sum(x) / len(x)
def square(x): return x * x
def grown(x): return np.exp(x)
def shrunk(x): return np.log(x)
def root(x): return math.sqrt(x)
def scaled(x): return x * np.array([1.0, 3.0])
def angle(x, y): return math.degrees(math.atan2(root(y), x)) + math.log(8, 2)
def slow(x):
    for _ in range(300):
        x = x + math.erf(0.0 * x)
    return x
def waiting(x):
    import time
    time.sleep(0)
    return math.fsum([x])
"""


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulated") / "model.py"
    path.write_text(MODEL)
    return fuzzy_transpile.load(path)


def rectangles(*half_widths):
    return [Measurement(0.0, systematic=each) for each in half_widths]


def test_the_calliper_of_ea_4_02_s10(model):
    gum = model.total(*rectangles(25, 50, 3.45, 0.8)).gum.using("monte-carlo")
    assert (round(gum.std), round(gum.k, 2)) == (32, 1.83)
    assert gum.expanded == approx(gum.k * gum.std) and gum.simulation.converged
    assert "k = 1.83" in gum.statement and "Monte Carlo" in gum.statement


def test_the_additive_model_of_jcgm_101_9_2(model):
    normal = model.total(*(Measurement(0, std=1) for _ in range(4))).gum.monte_carlo()
    assert (normal.std, *normal.symmetric) == approx((2, -3.92, 3.92), abs=0.02) and normal.gum_passes is True
    assert normal.shortest == approx((-3.92, 3.92), abs=normal.tolerance)
    wide = model.total(*rectangles(*np.sqrt(3) * np.array([1, 1, 1, 10]))).gum.monte_carlo()
    assert wide.symmetric == approx((-17.0, 17.0), abs=0.05) and wide.gum_interval == approx((-19.9, 19.9), abs=0.01)
    assert (wide.tolerance, wide.gum_passes) == (0.5, False)


@pytest.mark.parametrize("trials", [100, 1000, 20_000])
def test_sampling_noise_never_fails_clause_8(model, trials):
    verdicts = {
        model.same(Measurement(1, std=std, dof=dof)).gum.monte_carlo(trials=trials, seed=seed).gum_passes
        for std in (1.0, 9.9e-7)
        for dof in (None, 1, 2, 4.5, 9)
        for seed in range(5)
    }
    assert None in verdicts and verdicts <= {None, True}


@pytest.mark.parametrize(("value", "std"), [(5, 0.1), (-3e200, 2e190), (1e-200, 3e-210), (1e9, 1e-7), (1, 0)])
def test_the_identity_passes_at_any_scale(model, value, std):
    found = model.same(Measurement(value, std=std)).gum.monte_carlo()
    assert found.gum_passes is True and found.converged and not found.notes
    assert found.std == approx(std, rel=0.1 if value == 1e9 else 0.01, abs=0)  # Floats near 1e9 are 1e-7 apart.


def test_it_makes_the_trials_that_two_digits_need(model, monkeypatch):
    monkeypatch.setattr(procedure, "_FEW_STEPS", 0)
    # δ is u/20 for the first, and u/100 for the second.
    few, many = (model.same(Measurement(0, systematic=math.sqrt(3) * u)).gum.monte_carlo().trials for u in (1, 5))
    assert few == 100_000 and 500_000 <= many <= 2_000_000


def test_it_depends_on_the_seed_and_not_on_the_clock(model, monkeypatch):
    gum, reports = model.root(Measurement(4, systematic=0.7)).gum, []
    first = gum.monte_carlo(progress=lambda done, most: reports.append((done, most)))
    assert [done for done, _ in reports] == sorted({done for done, _ in reports}) and reports[-1][0] == first.trials
    assert all(done <= most for done, most in reports)
    for clock in ("time", "monotonic", "perf_counter", "process_time"):
        monkeypatch.delattr(time, clock)
    again, other = gum.monte_carlo(), gum.monte_carlo(seed=1, trials=1000)
    monkeypatch.undo()
    assert np.isin(gum.monte_carlo(trials=1000).sample, first.sample).all()  # More trials only add to fewer.
    assert again == first and other.mean != gum.monte_carlo(trials=1000).mean


@pytest.mark.parametrize("name", ["slow", "waiting"])
def test_a_slow_model_gets_fewer_trials_and_says_so(model, monkeypatch, name):
    monkeypatch.setattr(procedure, "_MOST_STEPS", 1_000_000)
    gum = getattr(model, name)(Measurement(1, std=0.5)).gum.using("monte-carlo")
    assert 100 <= gum.simulation.trials < 2000 and gum.simulation.gum_passes is None
    assert not gum.simulation.converged and "not converged" in gum.statement


def test_math_runs_on_whole_arrays(model, monkeypatch):
    monkeypatch.setattr(procedure, "_MOST_STEPS", 1_000_000)  # One at a time, that is some 30,000 trials.
    found = model.angle(Measurement(1, std=0.001), Measurement(1, std=0.002)).gum.monte_carlo()
    assert found.trials >= 100_000 and found.mean == approx(48, abs=0.001)
    assert found.std == approx(math.degrees(0.001 / math.sqrt(2)), rel=0.01)


def test_few_readings_give_an_interval_and_no_u(model):
    three, normal = model.both(Measurement.from_readings([9, 10, 11]), Measurement(0, std=1))
    found, other = simulate([three, normal], trials=200_000)
    assert found.std is None and "no variance" in " ".join(found.notes) and other.std == approx(1, rel=0.01)
    assert np.subtract(found.symmetric, 10) == approx(np.array([-1, 1]) * 4.303 / math.sqrt(3), rel=0.03)
    assert model.same(Measurement.from_readings([9, 11])).gum.monte_carlo(trials=1000).mean is None


def test_one_estimate_is_drawn_once(model):
    found = model.mean(Measurement([1.0] * 6, std=math.sqrt(6), dof=4)).gum.monte_carlo(trials=15_000)
    # Student's, with ν = 4. Six estimates would give about the same ends, but a much wider middle.
    assert stats.kstest(found.sample - 1, stats.t(4).cdf).statistic < 0.015


@pytest.mark.parametrize("r", [-1, 0.5, 1])
def test_correlations(model, r):
    pair = correlated([Measurement(0, std=1, dof=5), Measurement(0, std=1, dof=5)], [[1, r], [r, 1]])
    found = model.difference(*pair).gum.monte_carlo(trials=200_000)
    assert found.symmetric == approx(np.array([-1, 1]) * 2.571 * math.sqrt(2 - 2 * r), rel=0.02, abs=1e-12)


def test_a_chain_runs_each_function_and_a_saved_result_its_polynomial(model, tmp_path):
    x = Measurement(0, std=1)
    undone = model.difference(model.shrunk(model.grown(x)), x).gum.monte_carlo(trials=1000)
    assert undone.std < 1e-15 and undone.failed == 0
    model.square(x).save(tmp_path / "square.json")
    saved = model.same(Result.load(tmp_path / "square.json")).gum.monte_carlo(trials=200_000)
    assert saved.shortest == approx((0, stats.chi2.ppf(0.95, 1)), rel=0.02, abs=1e-3)
    assert "Taylor polynomial" in saved.notes[-1]


def test_an_array_has_a_factor_for_each_element(model):
    gum = model.scaled(Measurement(0, systematic=1)).gum.using("monte-carlo", trials=10_000)
    assert gum.k == approx([0.95 * math.sqrt(3)] * 2, rel=0.01) and gum.expanded == approx([0.95, 2.85], rel=0.01)


def test_no_first_order_uncertainty(model):
    gum = model.square(Measurement(0, std=1)).gum
    assert gum.conformity(high=1).decision == "undecided"
    simulated = gum.using("monte-carlo", trials=100_000)
    assert math.isnan(simulated.k) and simulated.interval == approx(stats.chi2.ppf([0.025, 0.975], 1), rel=0.1)
    assert simulated.conformity(high=1).probability == approx(0.6827, abs=0.005)


def test_trials_that_fail(model):
    found = model.root(Measurement(1, systematic=2)).gum.monte_carlo(trials=4000)
    assert found.failed == approx(1000, rel=0.1) and "gave no number" in " ".join(found.notes)
    with pytest.raises(PropagationError, match="too few"):
        model.same.using(alpha=0.001)(Measurement(1, std=1)).gum.monte_carlo(trials=100)


@pytest.mark.parametrize("given", [{"trials": 5}, {"trials": "many"}, {"seed": -1}, {"seed": None}])
def test_bad_arguments(model, given):
    with pytest.raises(ValueError, match=next(iter(given))):
        model.same(Measurement(1, std=1)).gum.monte_carlo(**given)
