"""What `exact_cut` gives and says: its published figures, its witnesses, its notes and its levels."""

import logging
import math
import pickle
from fractions import Fraction
from statistics import NormalDist

import numpy as np
import pytest
from scipy import stats

import fuzzy_transpile
from fuzzy_runtime import PRODUCT, Measurement, PropagationError, Result, correlated
from fuzzy_runtime.cut import proof
from fuzzy_runtime.cut.region import Point
from fuzzy_runtime.errors import BadValue
from fuzzy_transpile.inputs.inputs_file import InputsFile

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
Z = NormalDist().inv_cdf(0.975)


def box(value, bound):
    return Measurement(value, systematic=bound)


def normal(value, std):
    return Measurement(value, std=std)


def fixture_result(fixtures, name):
    stated = InputsFile(fixtures / name / "model.toml")
    model = getattr(fuzzy_transpile.load(fixtures / name / "model.py"), stated.function)
    return model.using(**stated.settings)(**stated.arguments(model, stated.settings.get("alpha", 0.05), None))


@pytest.mark.parametrize(
    ("name", "paper", "below", "above", "last_digit"),
    [
        ("end_gauge", 202.3, 146.6, 146.6, 0.1),
        ("mass", 0.4337, 0.2919, 0.2919, 1e-4),
        ("orifice", 0.08700, 0.08598, 0.08655, 1e-5),
        ("comparison_loss", 271.63e-6, 0, 96.04e-6, 1e-8),
    ],
)
def test_the_fixtures_figures(fixtures, name, paper, below, above, last_digit):
    result = fixture_result(fixtures, name)
    cut = result.exact_cut()
    found = result.half_width, result.value - cut.low, cut.high - result.value
    assert found == pytest.approx((paper, below, above), abs=last_digit / 2)
    assert cut.warnings == [] and not cut.exceeds_interval


def test_the_viscometer_gives_nists_monte_carlo(load):
    model = load(
        "def f(mu, ball, sample, liquid, ts, tc):\n    return mu * (ball - sample) * ts / ((ball - liquid) * tc)"
    ).f
    result = model(*map(normal, (4.63, 2217, 1180, 810, 61, 36.6), (0.0463, 0.5, 0.5, 0.5, 6.1, 5.49)))
    cut = result.exact_cut()
    assert result.interval == pytest.approx((2.33, 9.05), abs=0.005)
    assert (cut.low, cut.high) == pytest.approx((4.053, 8.399), abs=0.0005)
    assert (cut.low, cut.high) == pytest.approx((4.05, 8.39), abs=0.01)  # NIST TN 1900, E3
    assert cut.coverage == pytest.approx(0.95, abs=0.003)
    assert not any("coverage" in note for note in cut.notes)


@pytest.mark.parametrize("norm", ["product", "lukasiewicz", PRODUCT.transformed(math.sqrt)])
@pytest.mark.parametrize(("alpha", "order"), [(0.05, 2), (0.4, 1), (1e-4, 2)])
def test_for_a_linear_model_it_is_the_papers_interval(load, norm, alpha, order):
    model = load("def f(a, b, c, d):\n    return 3 * a - b + 0.5 * c + d").f.using(norm=norm, alpha=alpha, order=order)
    a, b = correlated([Measurement(1, systematic=0.1, std=0.2, dof=4), Measurement(2, sigma=0.3)], [[1, 0.4], [0.4, 1]])
    result = model(a, b, Measurement.from_expert(0, {0.5: (-0.1, 0.3)}), Measurement.from_readings([1, 1.2, 0.9]))
    cut = result.exact_cut()
    assert (cut.low, cut.high) == pytest.approx(result.interval, rel=1e-10)
    assert cut.warnings == []


def test_asymmetric_bounds_are_taken_as_they_are(load):
    module = load("def f(x, y):\n    return y / x\ndef total(x):\n    return np.sum(x)")
    result = module.f(Measurement.from_bounds(1, 4, value=1), Measurement.from_bounds(1.5, 2.25, value=2, std=0.5 / Z))
    cut = result.exact_cut()
    assert (cut.low, cut.high) == pytest.approx((1 / 4, 2.75)) and cut.proved == pytest.approx((1 / 4, 2.75), abs=0.01)
    assert (cut.at_low["x"], cut.at_high["x"], cut.warnings) == (4, 1, [])
    cut = module.total(Measurement.from_bounds([0, 1], [3, 5], value=[1, 4.5])).exact_cut()
    assert (cut.low, cut.high) == (1, 8)


def test_a_correlation_within_an_array_counts(load):
    cut = load("def f(x):\n    return np.sum(x)").f(Measurement(np.zeros(90), std=1, correlation=0.5)).exact_cut()
    assert cut.high == pytest.approx(Z * math.sqrt(90 + 0.5 * 90 * 89))


def test_the_fixtures_are_proved_closely(fixtures):
    for name in ("end_gauge", "mass", "orifice", "comparison_loss"):
        cut = fixture_result(fixtures, name).exact_cut()
        assert cut.proved[0] <= cut.low < cut.high <= cut.proved[1] <= cut.proved[0] + 1.02 * (cut.high - cut.low)


def test_a_chain_is_proved_as_one_model(load):
    module = load(
        "def first(x, k):\n    return x * k, math.exp(x)\ndef second(a, b, x):\n    return a / x + math.log(b)"
    )
    x = box(2, 1)
    cut = module.second(*module.first(x, k=3), x).exact_cut()
    assert (cut.low, cut.high) == pytest.approx((4, 6)) and cut.proved == pytest.approx((4, 6), abs=0.02)


def test_the_proof_finds_a_peak_that_the_search_misses(load):
    cut = load("def f(x):\n    return x + 2 * math.exp(-((x - 0.7) ** 2) * 1e7)").f(box(0, 1)).exact_cut()
    assert cut.high == pytest.approx(2.7) and cut.proved[1] == pytest.approx(2.7, abs=0.02) and cut.exceeds_interval


# Witnesses


def test_a_witness_lies_in_the_region_in_exact_arithmetic(load):
    model, chance = load("def f(a, b, c, d, e):\n    return a - b + c + d - 3 * e").f, np.random.default_rng(1)
    for _ in range(40):
        values, errors = chance.normal(size=5) * 10.0 ** chance.integers(-3, 8, 5), chance.uniform(0.01, 1, 6)
        r = chance.uniform(-0.99, 0.99)
        a, b = box(values[0], errors[0]), Measurement(values[1], systematic=errors[5], sigma=errors[1])
        c, d, e = (Measurement(values[i], sigma=errors[i]) for i in (2, 3, 4))
        result = model(a, b, c, *correlated([d, e], [[1, r], [r, 1]]))
        cut, k, r = result.exact_cut(prove=False), Fraction(result.settings.k), Fraction(r)
        for witness in (cut.at_low, cut.at_high):
            moves = [Fraction(witness[name]) - Fraction(value) for name, value in zip("abcde", values, strict=True)]
            assert abs(moves[0]) <= Fraction(errors[0])
            moves[1] = max(abs(moves[1]) - Fraction(errors[5]), 0)
            b, c, d, e = (moves[i] / (k * Fraction(errors[i])) for i in (1, 2, 3, 4))
            assert 0 <= float(1 - b**2 - c**2 - (d**2 - 2 * r * d * e + e**2) / (1 - r**2)) < 1e-3


def test_an_error_finer_than_the_floats_moves_nothing(load):
    cut = load("def f(x, y):\n    return x + y").f(normal(1e20, 1), box(1e20, 1)).exact_cut(prove=False)
    assert cut.at_low == cut.at_high == {"x": 1e20, "y": 1e20}


def test_a_result_with_no_error_is_its_own_cut(load):
    model = load("def f(x, y):\n    return x * y").f
    for result in (model(2.0, 3.0), model(Measurement(2.0), 3.0)):
        cut = result.exact_cut()
        assert (cut.low, cut.high, cut.coverage, cut.warnings) == (6, 6, 1, [])


def test_each_output_has_its_own_cut(load):
    results = load("def f(x, *, y):\n    return {'name': 'a', 'both': (x + y, x * x), 'count': 3}").f(
        box(0, 1), y=box(1, 2)
    )
    cuts = [each.exact_cut() for each in (*results["both"], results["count"])]
    assert [(cut.low, cut.high) for cut in cuts] == [(-2, 4), (0, 1), (3, 3)]


def test_an_array_has_its_shape_in_front(load):
    model = load("def f(x, gain):\n    return np.outer(x, [1, -1, 2]) * gain").f
    result = model(box(np.array([1.0, 2.0]), 0.5), box(1, 0.5))
    cut = result.exact_cut()
    assert cut.high.tolist() == [[2.25, -0.25, 4.5], [3.75, -0.75, 7.5]]
    assert cut.at_high["x"].shape == (2, 3, 2) and cut.at_high["gain"].tolist() == [[1.5, 0.5, 1.5]] * 2
    element = result[1][2].exact_cut()
    assert element.low == cut.low[1, 2] == model.original(**element.at_low)[1, 2] == 1.5


def test_measurements_in_containers_are_found_by_their_names(load):
    module = load("""
        from dataclasses import dataclass
        @dataclass
        class Probe:
            gain: float
        def f(probe, parts, readings, log):
            log.append(1)
            return probe.gain * (parts["a"][0] + sum(readings + [1.0])) + len(log)
    """)
    log = []
    result = module.f(module.Probe(box(2, 1)), {"a": [box(1, 0.5)]}, box([1.0, 2.0], 0.25), log)
    length = len(log)
    cut = result.exact_cut()
    assert (cut.low, cut.high, len(log)) == (1 * 4 + 1, 3 * 6 + 1, length)
    assert [np.ravel(each).tolist() for each in cut.at_high.values()] == [[3], [1.5], [1.25, 2.25]]
    assert [name.removesuffix("[0]") for name in result.inputs[:3]] == [
        name.removesuffix("[0]") for name in cut.at_high
    ]


def test_one_measurement_passed_twice_is_one_input(load):
    x = Measurement(1, systematic=1, name="length")
    cut = load("def f(a, b):\n    return a * (1 - b)").f(x, x).exact_cut()
    assert (cut.low, cut.high) == pytest.approx((-2, 0.25)) and cut.at_high == pytest.approx({"length": 0.5})


# Notes


@pytest.mark.parametrize(
    ("formula", "says"),
    [
        ("math.sqrt(x)", "model.py:4: the model raises ValueError"),
        ("np.sqrt(x)", "model.py:3: the model gives no finite real number"),
        ("x**0.5", "model.py:3: the model gives no finite real number"),
        ("x**0.5 if x >= 0 else None", "model.py:3: the model gives no finite real number"),
    ],
)
def test_a_failure_is_told_with_its_inputs(load, formula, says):
    cut = load(f"def f(x):\n    return {formula}").f(box(0.25, 0.75)).exact_cut()
    assert (cut.low, cut.high, cut.proved) == (pytest.approx(0, abs=1e-5), 1, None)
    assert cut.warnings[0].startswith(says) and "at x = -" in cut.warnings[0] and cut.warnings[0] in cut.notes


def test_a_failure_in_a_corner_far_from_both_ends_is_found(load):
    model = load("def f(x, y, z):\n    if x - y > 1.95:\n        raise RuntimeError('too far')\n    return x + y + z").f
    cut = model(box(0, 1), box(0, 1), box(0, 1)).exact_cut(prove=False)
    assert (cut.low, cut.high) == (-3, 3) and "model.py:5: the model raises RuntimeError (too far)" in cut.warnings[0]


def test_a_failure_of_an_earlier_model_is_told(load):
    module = load("def root(x):\n    return math.sqrt(x)\ndef twice(x):\n    return 2 * x")
    assert "model.py:4: the model raises" in module.twice(module.root(box(1, 2))).exact_cut().warnings[0]


def test_a_pole_is_told_and_a_narrow_peak_is_not(load):
    module = load("def pole(x, y):\n    return 1 / (x - y)\ndef peak(x, y):\n    return 1 / (1e-8 + (x - y) ** 2)")
    x, y = box(1, 0.3), normal(1.1, 0.01)
    pole, peak = module.pole(x, y).exact_cut(), module.peak(x, y).exact_cut()
    assert pole.proved is None and sum("pole" in text for text in pole.warnings) == 2
    assert peak.high == pytest.approx(1e8) and not any("pole" in text for text in peak.warnings)


def test_an_interval_that_misses_part_of_the_range_is_warned_of(load):
    result = load("def f(x):\n    return x + x**3").f(box(0, 0.1))
    cut = result.exact_cut()
    assert result.interval == (-0.1, 0.1) and cut.exceeds_interval
    assert (
        cut.warnings == cut.notes[:1] and "[-0.1, 0.1] does not contain the exact cut [-0.101, 0.101]" in cut.notes[0]
    )
    assert not result.exact_cut(0.01).exceeds_interval


def test_rounding_is_not_taken_for_a_missed_range(load):
    model = load("def f(x, y):\n    return (x + 1e4) - 1e4 + y / 3").f
    assert model(box(0.1, 0.01), normal(5e8, 1e-4)).exact_cut().warnings == []


@pytest.mark.parametrize("count", [2, 3, 40])
def test_a_short_coverage_is_noted(load, count):
    cut = load("def f(x):\n    return np.sum(x**2)").f(normal(np.zeros(count), 0.005)).exact_cut()
    assert cut.coverage == pytest.approx(stats.chi2.cdf(Z**2, count), abs=0.005)
    assert f"coverage is about {100 * cut.coverage:.0f} %, not 95 %" in cut.notes[-1] and cut.warnings == []


def test_many_small_curvatures_shorten_the_coverage_of_a_nearly_linear_model(load):
    cut = load("def f(x, y):\n    return x + 0.01 * np.sum(y**2)").f(normal(0, 1), normal(np.zeros(100), 1)).exact_cut()
    # The sum is nearly normal, about 1 with a variance of 0.02, and the cut is that of x alone.
    total = NormalDist(1, math.sqrt(1.02))
    assert cut.coverage == pytest.approx(total.cdf(Z) - total.cdf(-Z), abs=0.01) and "coverage" in cut.notes[-1]


def test_the_coverage_holds_the_systematic_errors_at_their_worst(load):
    cut = load("def f(x, y):\n    return x + y").f(Measurement(0, systematic=0.2, std=0.6), normal(0, 0.8)).exact_cut()
    assert cut.coverage == pytest.approx(0.975 - NormalDist().cdf(-Z - 0.4), abs=0.001)


def test_a_mildly_curved_model_is_run_a_few_dozen_times_for_all_its_notes(load):
    module = load("runs = []\ndef f(x, y, z):\n    runs.append(1)\n    return x * y / z")
    result = module.f(normal(1, 0.01), normal(2, 0.03), normal(3, 0.01))
    assert len(module.runs) == 1
    assert result.exact_cut(prove=False).notes == ["There is no proof: none was asked for."]
    assert len(module.runs) < 80


def test_a_model_that_has_changed_since_has_none(load):
    module = load("gain = [2.0]\ndef f(x):\n    return gain[0] * x")
    result = module.f(box(1, 0.1))
    module.gain[0] = 3.0
    with pytest.raises(PropagationError, match="now gives 3 where it gave 2, so there is no exact cut"):
        result.exact_cut()


def test_the_runs_leave_no_mark(load, capsys, caplog, recwarn):
    module = load("""
        import logging, sys, warnings
        last = {}
        def f(x):
            print("out"), print("err", file=sys.stderr), warnings.warn("careful"), logging.warning("logged")
            last["x"] = x
            return x * x
    """)
    result = module.f(normal(1, 0.1))
    capsys.readouterr(), caplog.clear(), recwarn.clear()
    assert result.exact_cut().coverage > 0.94
    assert (tuple(capsys.readouterr()), caplog.records, list(recwarn), module.last) == (("", ""), [], [], {"x": 1})
    logging.warning("heard again")
    assert len(caplog.records) == 1


def test_a_result_without_its_function_has_none(load):
    model = load("def f(x):\n    return x * x").f
    result = model(box(1, 0.5))
    cut = result.exact_cut()
    result.save("saved.json")
    for kept in (Result.load("saved.json"), pickle.loads(pickle.dumps(result))):
        for each in (kept, model(kept)):
            with pytest.raises(PropagationError, match="no exact cut.*saved or pickled"):
                each.exact_cut()
    copy = pickle.loads(pickle.dumps(cut))
    assert result.exact_cut() is cut and (copy.at_high, copy.notes, str(copy)) == (
        {"x": 1.5},
        cut.notes,
        "[0.25, 2.25]",
    )


def test_a_cut_repeats(load):
    model = load("def f(x, y):\n    return (3 * x * y) % 1").f
    first, second = (model(normal(1, 0.1), box(2, 0.2)).exact_cut() for _ in range(2))
    assert (first.at_low, first.at_high, first.notes) == (second.at_low, second.at_high, second.notes)


# Levels


@pytest.mark.parametrize("alpha", [0.001, 0.3])
def test_another_level_is_that_of_a_call_at_it(load, alpha):
    model = load("def f(x, y):\n    return x / y if x < 1.7 else 0.0").f
    measured = Measurement(1, std=0.1, dof=4), Measurement(2, systematic=0.1, sigma=0.1)
    ours, theirs = model(*measured).exact_cut(alpha), model.using(alpha=alpha)(*measured).exact_cut()
    assert (ours.alpha, ours.low, ours.high) == pytest.approx((alpha, theirs.low, theirs.high), rel=1e-5)


def test_with_the_same_tuples_a_linear_model_has_the_papers_membership(load):
    result = load("def f(x, y):\n    return x - y").f(Measurement(1, std=0.1, dof=4), box(1, 0.25))
    for alpha in (0.01, 0.5, 1):
        assert result.exact_cut(alpha, same_tuples=True).high == pytest.approx(result.fuzzy.half_width(alpha))
    assert result.exact_cut(1).high == 0.25


@pytest.mark.parametrize("alpha", [0, 1.5, math.nan, True, "0.05"])
def test_a_level_that_is_none_is_refused(load, alpha):
    with pytest.raises(BadValue, match="alpha must be"):
        load("def f(x):\n    return x").f(box(1, 1)).exact_cut(alpha)


# What is taken from the proof


def test_a_better_point_of_the_proof_is_judged_by_the_original(load, monkeypatch):
    points = Point(np.array([0.7001]), np.zeros(0)), Point(np.array([-5.0]), np.zeros(0))
    monkeypatch.setattr(proof, "prove", lambda *_: proof.Proof(None, "no reason", points))
    result = load("def f(x):\n    return x + 2 * math.exp(-((x - 0.7) ** 2) * 1e7)").f(box(0, 1))
    cut = result.exact_cut()
    assert (cut.low, cut.high) == pytest.approx((-1, 2.7)) and "There is no proof: no reason." in cut.notes
    assert result.exact_cut(prove=False).high == 1


def test_a_proof_that_an_attained_value_contradicts_is_dropped(load, monkeypatch):
    monkeypatch.setattr(proof, "prove", lambda *_: proof.Proof((0.0, 3.9)))
    cut = load("def f(x):\n    return x * x").f(box(1, 1)).exact_cut()
    assert cut.proved is None and "outside" in cut.notes[0]
