import json
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from fuzzy_runtime import Measurement, UncertaintyWarning, correlated
from fuzzy_runtime.calibration import Calibration

# Two readings at each end make the lines y = 1 + 2x and y = 2 + 2.5x, which cross at x = -2, y = -3.
X, Y = [0, 4], [[1, 2], [9, 12]]


@pytest.fixture
def rising():
    return Calibration(X, Y)


@pytest.fixture
def falling():
    return Calibration(X, -np.array(Y))


def points(seed):
    """Rising and falling, on both sides of zero, on a grid or scattered, with repeats, and with rounded readings."""
    random = np.random.default_rng(seed)
    count = random.integers(4, 25)
    x = np.arange(count) * 0.1 if seed % 2 else np.linspace(0, 3, count) + random.uniform(-0.05, 0.05, count)
    x = np.repeat(x + random.choice([0, -1.3, -50, 7]), random.integers(1, 4))
    y = random.normal(0, 10) + random.choice([-1, 1]) * random.uniform(20, 50) * x + random.normal(0, 0.2, len(x))
    order = random.permutation(len(x))
    return x[order], (y.round(1) if seed % 3 == 0 else y)[order]


@pytest.mark.parametrize("seed", range(60))
def test_the_corridor_is_the_linear_programs_and_holds_every_point(seed):
    x, y = points(seed)
    calibration = Calibration(x, y)
    middle, rows = (x.min() + x.max()) / 2, np.c_[np.ones(len(x)), x]
    highest_floor = -linprog([-1, -middle], rows, y, bounds=(None, None)).fun
    lowest_roof = linprog([1, middle], -rows, -y, bounds=(None, None)).fun
    assert calibration.direct(middle) == approx((highest_floor, lowest_roof), abs=1e-6)
    low, high = calibration.direct(x)
    assert np.all((low - 1e-11 <= y) & (y <= high + 1e-11))
    low, high = calibration.enclosure(y)
    assert np.all((low <= x) & (x <= high))


@pytest.mark.parametrize("seed", range(40))
def test_coverage_is_that_of_leaving_out_every_point_in_turn(seed):
    from fuzzy_runtime.calibration.corridor import corridor

    x, y = points(seed)
    lines = [corridor(np.delete(x, at), np.delete(y, at)) for at in range(len(x))]
    held = [low.at(x[at]) - 1e-9 <= y[at] <= high.at(x[at]) + 1e-9 for at, (low, high) in enumerate(lines)]
    assert Calibration(x, y).coverage == approx(np.mean(held))


@pytest.mark.parametrize("x", [[0, 1, 2], [0.1, 0.2, 0.3], [-0.7, -0.4, -0.1]])
def test_a_line_through_a_vertex_in_the_middle_takes_the_least_squares_slope(x):
    calibration = Calibration(x, [0, 0.8, 2])
    assert calibration.lower.b == approx(np.polyfit(x, [0, 0.8, 2], 1)[0])
    assert calibration.direct(x[1]) == approx((0.8, 1))


def test_that_slope_stays_between_the_vertexs_edges():
    x, y = [0, 1, 2, 2], [0, 0.9, 2, 4]  # The edges have the slopes 0.9 and 1.1.
    assert np.polyfit(x, y, 1)[0] > 1.1
    assert Calibration(x, y).lower == approx((-0.2, 1.1))


def test_both_inverses(rising):
    assert (rising.lower, rising.upper, rising.direct(2)) == ((1, 2), (2, 2.5), (5, 7))
    assert rising.enclosure(7) == approx((2, 3))
    single, wide = rising.levin(7), rising.levin(3, 9.5)
    assert (single, single.width, single.proper) == ((3, 2), -1, False)
    assert (wide, wide.width, wide.proper) == ((1, 3), 2, True)
    assert rising.enclosure(3, 9.5) == approx((0.4, 4.25))


def test_a_falling_instrument_mirrors_both(falling):
    assert falling.enclosure(-9.5, -3) == approx((0.4, 4.25))
    assert (falling.levin(-9.5, -3), falling.levin(-7)) == ((1, 3), (3, 2))


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        ([[1, 1.1], [2, 3.1]], (True, True, False, False)),  # a = [1, 1.1], b = [1, 2]: (3) does not follow.
        ([[0, 1], [4, 4.5]], (True, False, True, True)),
        ([[0.1, 0.3], [0.7, 0.9]], (True, False, False, False)),  # Parallel, whatever the rounding.
    ],
)
def test_levins_properties(y, expected):
    assert Calibration([0, 1], y).properties == expected


def test_nothing_beyond_the_crossing_has_an_inverse(rising, falling):
    for attempt in (
        lambda: rising.enclosure(-4),
        lambda: rising.levin(-4, 5),
        lambda: falling.measurement(4.0),
        lambda: rising.direct(-3),
    ):
        with pytest.raises(ValueError, match="lines cross"):
            attempt()
    column = rising.measurement([7, -4, np.nan])
    assert column.value == approx([2.5, np.nan, np.nan], nan_ok=True)
    assert "-4 lies beyond" in column.warnings[-1]


@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ([1, 1], [1, 2], "two distinct"),
        ([], [], "two distinct"),
        ([0, 1], [[1, 2], [1, 2]], "flat"),
        ([0, 1, 2], [5, 5, 5], "flat"),
        ([0, 1], [[1, 2], [0, 3]], "changes sign"),
        ([0.1, 0.2, 0.7], [1000.3, 1000.6, 1002.1], "zero width"),
        ([0, 1], [0, 1], "zero width"),
        ([0, 1, 2], [0, np.nan, 1], "finite"),
        ([0, 1, 2], [0, 1e300, 1], "in size"),
        ([0, 1, 2], [0, 1], "for each x"),
        ([0, 1], ["0", "1"], "real number"),
    ],
)
def test_data_that_give_no_calibration(x, y, message):
    with pytest.raises(ValueError, match=message):
        Calibration(x, y)


@pytest.mark.parametrize(("reading", "message"), [((9, 3), "low to high"), ((np.nan,), "finite"), (("7",), "number")])
def test_bad_readings(rising, reading, message):
    with pytest.raises(ValueError, match=message):
        rising.enclosure(*reading)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_scale_does_not_matter(scale):
    x, y = points(5)
    plain, scaled = Calibration(x, y), Calibration(x * scale, y / scale)
    assert np.array(scaled.enclosure(y[0] / scale)) / scale == approx(plain.enclosure(y[0]))
    assert (scaled.coverage, scaled.properties) == (plain.coverage, plain.properties)


def test_a_measurements_bound_is_the_enclosure(rising):
    x = rising.measurement(7, name="load", unit="N")
    assert (x.value, x.systematic, x.std, x.name, x.unit) == (approx(2.5), approx(0.5), None, "load", "N")
    x = rising.measurement(Measurement(7, systematic=1, std=0.1, dof=4))
    assert (x.value - x.systematic, x.value + x.systematic) == approx(((6 - 2) / 2.5, (8 - 1) / 2))
    assert (x.std, x.dof) == (0.05, 4)


def test_a_falling_instrument_turns_an_estimated_correlation(falling, load):
    x = falling.measurement(Measurement.from_readings([-7.0, -7.2, -6.8]))
    x, other = correlated([x, Measurement.from_readings([1.0, 1.1, 0.9])])
    with pytest.warns(UncertaintyWarning):
        difference = load("def f(a, b): return a - b").f(x, other)
    assert difference.fuzzy.sigma == approx(0, abs=1e-7)  # x rises by 0.2 / 2 where the other rises by 0.1.


def test_one_reading_converted_twice_is_one_input(rising, load):
    reading = Measurement(7, std=0.1)
    with pytest.warns(UncertaintyWarning):
        total = load("def f(a, b): return a + b").f(rising.measurement(reading), rising.measurement(reading))
    assert total.fuzzy.sigma == approx(reading.fuzzy().sigma)  # Twice the half that the slope leaves.


def test_warnings_reach_the_result(rising, load):
    with pytest.warns(UncertaintyWarning):
        result = load("def f(x): return 2 * x").f(rising.measurement(13))
    assert "coverage is 0 %, under 95 %" in result.warnings[0]
    assert "13 is outside the calibrated range, 1 to 12" in result.warnings[1]


def test_the_coverage_that_is_asked_for_follows_alpha():
    x = np.linspace(0, 1, 200)
    calibration = Calibration(x, x + np.random.default_rng(0).normal(0, 0.01, 200))
    assert calibration.warnings() == [] and calibration.measurement(0.5).warnings == ()
    assert "under 99.9 %" in calibration.measurement(0.5, alpha=0.001).warnings[0]


@pytest.mark.parametrize(("power", "size", "curved"), [(2, 0.1, True), (3, 0.1, True), (2, 0, False)])
def test_curvature_is_told(power, size, curved):
    x = np.linspace(-1, 1, 30)
    y = x + size * x**power + np.random.default_rng(0).normal(0, 0.002, 30)
    assert any("fits them poorly" in text for text in Calibration(x, y).warnings()) == curved


def test_an_instrument_that_barely_responds_is_told():
    assert "nearly flat" in Calibration([0, 1], [[0, 5], [0.1, 5.1]]).warnings()[-1]


def test_saving_and_pickling(tmp_path):
    calibration = Calibration(*points(2))
    calibration.save(tmp_path / "c.json")
    for twin in Calibration.load(tmp_path / "c.json"), pickle.loads(pickle.dumps(calibration)):
        assert (twin.lower, twin.upper, twin.coverage) == (calibration.lower, calibration.upper, calibration.coverage)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "format 2"),
        ({"kind": "other"}, "does not hold"),
        ({"lower": {"a": 1.5, "b": 2}}, "lower line"),
        ({"upper": None}, "damaged"),
        ({"x": [0, 0, None, 4]}, "damaged"),
    ],
)
def test_a_changed_file_is_refused(rising, tmp_path, change, message):
    rising.save(path := tmp_path / "c.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        Calibration.load(path)
