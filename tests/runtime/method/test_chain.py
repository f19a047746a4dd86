import copy
import gc
import math
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest

from fuzzy_runtime import Measurement, PropagationError, Result, UncertaintyWarning, correlated, correlation
from fuzzy_runtime.method import chain, evaluation

pytestmark = pytest.mark.filterwarnings("error")
MODEL = """
def first(reference, a): return reference * math.exp(a)
def second(u, v, b): return u * u / v + math.sin(b * u)
def whole(reference, a, b): return second(first(reference, a), first(reference, b), b)
def ratio(u, v): return u / v
def product(u, v): return u * v
def both(a, b): return a * a, b * b
def rooted(u, v): return u * u + math.sqrt(v)
def jump(x): return x + (1.0 if x > 1.01 else 0.0)
def each(x, gain): return gain * np.sin(x)
def squares(y): return y**2
def mean_square(y): return np.mean(y**2)
def rms(y): return np.sqrt(np.mean(y**2))
def all_squares(x, gain): return squares(each(x, gain))
def all_mean_square(x, gain): return mean_square(each(x, gain))
def all_rms(x, gain): return rms(each(x, gain))
def rms_ratio(x, gain): return rms(x) / gain
def cubic(x): return x + 1e3 * (x - 1) ** 3
"""


@pytest.fixture
def model(load):
    return load(MODEL)


def inputs():
    a, b = Measurement(0.3, std=0.01, dof=5), Measurement(0.7, std=0.02, systematic=0.01)
    return Measurement(2.0, systematic=0.02, random=0.01), *correlated([a, b], [[1, 0.4], [0.4, 1]])


def figures(result):
    return [*result.interval, result.fuzzy.sigma, result.gum.std, result.gum.std_second_order, result.gum.dof]


def through_json(result):
    result.save("saved.json")
    return Result.load("saved.json")


CARRIERS = [lambda x: x, copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x)), through_json]


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("carry", CARRIERS)
def test_a_chain_is_the_whole_model_to_second_order(model, carry, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr(chain, "_MOST_LISTED", 0)
    reference, a, b = inputs()
    chained = carry(model.second(carry(model.first(reference, a)), carry(model.first(reference, b)), b))
    whole = model.whole(reference, a, b)
    assert chained.gradient == pytest.approx(whole.gradient, rel=1e-12)
    assert chained.hessian == pytest.approx(whole.hessian, rel=1e-12)
    assert figures(chained) == pytest.approx(figures(whole), rel=1e-12)
    assert correlation(chained, whole) == pytest.approx(1)
    assert chained.probe() == []


@pytest.mark.parametrize("carry", CARRIERS)
def test_a_shared_reference_cancels(model, carry):
    reference, a = Measurement(2.0, systematic=0.5), Measurement(0.0, systematic=0.001)
    result = model.ratio(carry(model.first(reference, a)), carry(model.first(reference, 0.0)))
    assert result.half_width == pytest.approx(0.001 * 1.001)


@pytest.mark.parametrize("kind", ["json", "pickle"])
def test_the_chain_goes_on_in_another_process(model, write, kind):
    reference, a, b = inputs()
    results = [model.first(reference, a), model.first(reference, b), model.product(b, 1.0)]
    for index, result in enumerate(results):
        result.save(f"{index}.json")
        write(f"{index}.pickle", pickle.dumps(result))
    write("later.py", "import math\ndef second(u, v, b): return u * u / v + math.sin(b * u)")
    program = f"""
import pickle, fuzzy_transpile
from fuzzy_runtime import Result
read = Result.load if {kind == "json"} else lambda path: pickle.load(open(path, "rb"))
fuzzy_transpile.load("later.py").second(*(read(f"{{index}}.{kind}") for index in range(3))).save("out.json")
"""
    subprocess.run([sys.executable, "-c", program], check=True)
    assert figures(Result.load("out.json")) == pytest.approx(figures(model.whole(reference, a, b)), rel=1e-12)


def test_the_last_models_options_hold_for_the_whole_chain(model):
    reference, a, b = inputs()
    early = model.first.using(alpha=0.3, norm="lukasiewicz", order=1)
    chained = model.second.using(alpha=0.01)(early(reference, a), early(reference, b), b)
    assert figures(chained) == pytest.approx(figures(model.whole.using(alpha=0.01)(reference, a, b)))


def test_different_inputs_of_one_name_are_told_apart(model):
    u, v = (model.first(Measurement(2.0, std=0.01), 0.0) for _ in range(2))
    assert model.ratio(u, v).inputs == ["u.reference", "v.reference"]


@pytest.mark.parametrize("size", [3, 100, 3000])
@pytest.mark.parametrize("name", ["squares", "mean_square", "rms"])
def test_an_array_result_feeds_another_model(model, name, size):
    x, gain = Measurement(np.linspace(1, 2, size), systematic=1e-4, std=1e-3), Measurement(2.0, std=1e-3)
    chained, whole = getattr(model, name)(model.each(x, gain)), getattr(model, f"all_{name}")(x, gain)
    # A bound on the second-order term depends on the order of the operations.
    slack = 1e-10 if chained.curvature == whole.curvature == "exact" else 1e-2
    assert chained.half_width == pytest.approx(whole.half_width, rel=slack)
    assert chained.gum.std == pytest.approx(whole.gum.std)
    assert chained.probe() == []


def test_elements_of_an_array_result_keep_their_dependence(model):
    each = model.each(np.linspace(1, 2, 200), Measurement(2.0, systematic=0.5))
    assert model.ratio(each[3], each[-1]).half_width < 1e-15
    assert model.squares(each[[5, 5, 2]]).gradient[:, 0] == pytest.approx(each.value[[5, 5, 2]] ** 2)


def test_a_result_with_a_large_dense_hessian_feeds_another_model(model):
    x, gain = Measurement(np.linspace(1, 2, 3000), systematic=1e-6), Measurement(1.0, std=1e-6)
    result = model.ratio(model.rms(x), gain)
    assert result.half_width == pytest.approx(model.rms_ratio(x, gain).half_width)
    assert result.probe() == []
    with pytest.raises(PropagationError, match="into one model"):
        for _ in range(9):
            result = model.product(model.product(result, gain), model.product(result, gain))


@pytest.mark.parametrize("listed", [True, False])
def test_an_exact_result_at_a_singular_point_spoils_nothing(model, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr(chain, "_MOST_LISTED", 0)
    result = model.rooted(*model.both(Measurement(2.0, systematic=0.01), Measurement(0.0)))
    assert result.half_width == pytest.approx((32 + 48 * 0.01) * 0.01)


def test_a_chain_of_1000_models(model):
    result, factor = Measurement(1.0, systematic=1e-3), Measurement(1.0, systematic=1e-6)
    for _ in range(1000):
        result = model.product(result, factor)
    result = pickle.loads(pickle.dumps(result))
    assert result.gradient.tolist() == [1, 1000]
    assert result.hessian.tolist() == [[0, 1000], [1000, 999_000]]


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("carry", CARRIERS)
def test_a_reference_that_cancels_raises_no_false_alarm(model, carry, listed, monkeypatch):
    if not listed:
        monkeypatch.setattr(chain, "_MOST_LISTED", 0)
    reference = Measurement(2.0, systematic=0.2)
    result = model.product(carry(model.ratio(Measurement(3.0, systematic=1e-6), reference)), reference)
    assert result.half_width == pytest.approx(1e-6)
    assert result.probe() == []


def test_but_a_jump_in_the_later_model_is_found(model):
    reference = Measurement(2.0, systematic=0.2)
    with pytest.warns(UncertaintyWarning, match="model.py:10"):
        model.jump(model.ratio(model.product(Measurement(1.0, systematic=0.02), reference), reference))


@pytest.mark.parametrize("carry", CARRIERS)
def test_an_earlier_models_jump_is_still_found(model, carry):
    with warnings.catch_warnings(action="ignore"):  # A saved result has been probed, and passes that on.
        result = carry(model.product(carry(model.jump(Measurement(1.0, systematic=0.1))), 2.0))
    assert any("model.py:10" in text for text in result.probe() + result.warnings)


def test_a_long_chain_lets_go_of_its_past_but_not_of_its_doubts(model, monkeypatch):
    monkeypatch.setattr(evaluation, "_MOST_KEPT", 100)
    result = model.cubic(Measurement(1.0, systematic=0.1))  # Nothing makes it suspect, so it is not yet probed.
    for _ in range(20):
        result = model.product(result, Measurement(1.0, systematic=1e-3))
    gc.collect()
    assert (
        sum(
            type(each) is evaluation.Evaluation and each.inputs.sources[0] is result._evaluation.inputs.sources[0]
            for each in gc.get_objects()
        )
        < 4
    )
    assert result.first_order.systematic == pytest.approx(0.1 + 20e-3)
    assert any("model.py:19" in text for text in result.probe())


def test_a_result_does_not_decay_to_a_number(model):
    with pytest.raises(TypeError, match="drop"):
        math.sin(model.first(*inputs()[:2]))
