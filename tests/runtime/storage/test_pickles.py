"""Pickles of each released format still open whole. Those in fixtures/formats must never be written again."""

import gzip
import io
import math
import pickle

import numpy as np
import pytest

from fuzzy_runtime import LUKASIEWICZ, FuzzyInterval, Measurement, PropagationError, correlation

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")


@pytest.fixture(params=["as released", "pickled again"])
def frozen(request, fixtures):
    def frozen(kind):
        (path,) = (fixtures / "formats" / "pickles-1").glob(f"{kind}.pickle*")
        found = pickle.loads(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
        return found if request.param == "as released" else pickle.loads(pickle.dumps(found))

    return frozen


def test_measurements(frozen):
    found = frozen("measurement")
    x, (a, b) = found["stated"], found["correlated"]
    assert (x.value, x.systematic, x.std, x.dof, x.name, x.unit) == (3, 0.1, 0.02, 9, "x", "V")
    assert (a.value, a.std, a.dof, correlation(a, b)) == pytest.approx((2, 1 / math.sqrt(3), 2, 0.5))
    assert (found["array"].systematic.tolist(), found["array"].independent) == ([0.01, 0.02], True)
    assert found["expert"].fuzzy().half_width(0.5) == pytest.approx(0.2)


def test_an_expanded_result_keeps_its_input(frozen):
    result, x = frozen("result-expanded"), frozen("measurement")["stated"]  # 2x² at 3
    assert (result.form, result.value, result.gradient[0], result.hessian[0, 0]) == ("expanded", 18, 12, 4)
    assert result.fuzzy.systematic == pytest.approx((12 + 4 * x.fuzzy().half_width()) * 0.1)
    assert result.gum.std == pytest.approx(12 * math.hypot(0.1 / math.sqrt(3), 0.02))
    assert result.gum.monte_carlo(trials=10_000).std == pytest.approx(result.gum.std, rel=0.03)
    assert (result.budget[0]["unit"], result.warnings, result.probe()) == ("V", [], [])
    assert correlation(result, x) == pytest.approx(1)


def test_traced_results(frozen):
    found = frozen("result-traced")
    squares, roots = found["plain"], found["gap"]  # Σx² at (1, 2), and √x + √y at (4, 0)
    assert (squares.form, str(squares), squares.hessian.tolist()) == ("traced", "5.00 ± 0.98", [[2, 0], [0, 2]])
    assert roots.gradient.tolist() == pytest.approx([0.25, math.nan], nan_ok=True)
    assert "corner" in found["warned"].warnings[0]


def test_an_array_result(frozen):
    result = frozen("result-array")  # cumsum(x)² at (1, 2, 3)
    assert result.value.tolist() == [1, 9, 36]
    assert result.gradient.tolist() == [[2, 0, 0], [6, 6, 0], [12, 12, 12]]
    assert result[1].half_width == pytest.approx(2 * (6 + 4 * 0.1) * 0.1)


def test_chained_results_feed_a_new_model(frozen, load):
    chained, first = frozen("result-chained"), frozen("result-expanded")  # x·(2x²)² = 4x⁵, and 2x², at 3
    assert (chained.value, chained.gradient[0], chained.hessian[0, 0]) == (972, 20 * 3**4, 80 * 3**3)
    ratio = load("def f(a, b):\n    return a / b\n").f(chained, first)  # 2x³
    assert (ratio.inputs, ratio.gradient[0], ratio.hessian[0, 0]) == (["x"], pytest.approx(54), pytest.approx(36))
    large = frozen("result-chained-large")  # 2·std(x), of 1, 3, 1, 3, ...
    assert large.value == 2
    assert large.gradient == pytest.approx(np.tile([-2, 2], 1100) / 2200)
    assert large.hessian[0, 0] == pytest.approx(2 * (1 - 2 / 2200) / 2200)


def test_a_batch(frozen):
    batch = frozen("batch")
    assert (batch.value[0], batch.fuzzy.systematic[0]) == pytest.approx((18, (12 + 4 * 0.1) * 0.1))
    assert batch.interval[1][0] == pytest.approx(19.24)
    assert (batch.ok.tolist(), batch.reason(70)) == ([True] * 70 + [False], "x is nan")


def test_a_calibration(frozen):
    calibration = frozen("calibration")  # The corridor runs from y = 2x to y = 0.2 + 2x.
    assert (calibration.name, *calibration.upper) == ("gauge", pytest.approx(0.2), pytest.approx(2))
    assert calibration.measurement(2.1).systematic == pytest.approx(0.05)


def test_intervals(frozen):
    found = frozen("interval")
    assert (found["product"], found["lukasiewicz"]) == (FuzzyInterval(0.5, 3), FuzzyInterval(0.5, 3, LUKASIEWICZ))
    assert f"{found['box'].to_fuzzy(LUKASIEWICZ):.1f}" == "{0.5, 3.0}"


def test_a_model(frozen):
    result = frozen("model")(Measurement(3.0, systematic=0.1))["level"]
    assert (result.alpha, result.form, result.gradient[0]) == (0.1, "expanded", 12)


def names_in(thing):
    names = set()

    class Noting(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Noting(io.BytesIO(pickle.dumps(thing))).load()
    return {name for name in names if name.startswith("fuzzy_")}


@pytest.mark.parametrize("frozen", ["as released"], indirect=True)
def test_a_new_pickle_names_one_public_function(frozen, fixtures):
    kinds = [path.name.partition(".")[0] for path in (fixtures / "formats" / "pickles-1").glob("*.pickle*")]
    things = [*map(frozen, set(kinds) - {"norm"}), Measurement([[1, 2], [3, 4]], std=0.1)]
    assert len(things) > 8 and names_in(things) == {"fuzzy_runtime.restore"}


def test_a_pickle_from_a_later_release_says_so():
    later = pickle.dumps(FuzzyInterval(0.5, 3), protocol=0).replace(b"(I2\n", b"(I3\n", 1)
    with pytest.raises(PropagationError, match="holds a FuzzyInterval from a later release. Upgrade"):
        pickle.loads(later)


def test_a_transformed_norm(frozen):
    norm = frozen("norm")  # of the product by φ = √, so g = −ln √a
    assert (norm.generator(0.25), norm(0.5, 0.3)) == pytest.approx((math.log(2), 0.15))
