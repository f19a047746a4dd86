"""The functions that a generated module offers."""

import copy
import pickle
import subprocess
import sys
import traceback
from concurrent.futures import ThreadPoolExecutor

import pytest

import fuzzy_transpile
from fuzzy_runtime import LUKASIEWICZ, Measurement
from fuzzy_transpile.inputs.inputs_file import InputsFile
from reference import traced

V, R = Measurement(10.0, systematic=0.1, std=0.02), Measurement(50.0, systematic=0.2, std=0.05, dof=4)
POWER = "def power(v, r):\n    return v * v / r\n"


@pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")  # At first order, some are rightly doubted.
def test_the_two_forms_agree_on_every_fixture(fixtures):
    paths = sorted(fixtures.glob("*/model.toml"))
    assert len(paths) >= 8
    for path in paths:
        module = fuzzy_transpile.load(path.with_suffix(".py"))
        (f,) = [each for each in vars(module).values() if hasattr(each, "using")]
        arguments = InputsFile(path).arguments(f)
        for options in ({}, {"order": 1}, {"norm": LUKASIEWICZ, "alpha": 0.1}):
            ours, theirs = (model.using(**options)(**arguments) for model in (f, traced(f)))
            for a, b in zip(*((each if isinstance(each, tuple) else (each,)) for each in (ours, theirs)), strict=True):
                assert (a.form, b.form, a.value) == ("expanded", "traced", b.value)
                assert (a.fuzzy.systematic, a.fuzzy.sigma) == pytest.approx(
                    (b.fuzzy.systematic, b.fuzzy.sigma), rel=1e-9
                )


def test_parameters_may_have_any_name_and_kind(load):
    f = load(
        "def f(model, k, /, alpha, order=2.0, *, result, value=3.0):\n    return model * k * alpha * order * result * value\n"
    ).f
    for each in (f, traced(f)):
        assert each(V, 1.0, result=2.0, alpha=R).gradient.tolist() == [50 * 2 * 2 * 3, 10 * 2 * 2 * 3]
        with pytest.raises(TypeError, match=r"f\(\) missing"):
            each(V, 1.0, R)


def test_one_measurement_passed_twice_is_one_input(load):
    f = load("def f(a, b):\n    return 3 * a - b\n").f
    for twin in (V, copy.deepcopy(V)):
        assert (f(V, twin).inputs, f(V, twin).fuzzy.systematic) == (["a"], pytest.approx(2 * 0.1))


def test_options_stay_with_the_variant(load):
    power = load(POWER).power
    first = power.using(order=1).using(alpha=0.01)
    assert first(V, R).fuzzy.systematic == pytest.approx(2 * 10 / 50 * 0.1 + 100 / 2500 * 0.2)
    assert (first(V, R).alpha, power(V, R).alpha) == (0.01, 0.05)
    for bad in ({"alpha": 1}, {"order": 3}, {"norm": "minimum"}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            power.using(**bad)


def test_the_models_exception_passes_unchanged_and_leads_to_its_line(load):
    module = load(
        "class Range(Exception):\n    pass\ndef _check(v):\n    if v > 5:\n        raise Range('too high', 5)\ndef f(v):\n    _check(v)\n    return v\n"
    )
    with pytest.raises(module.Range) as caught:
        module.f(V)
    assert (caught.value.args, caught.value.__context__) == (("too high", 5), None)
    frames = traceback.extract_tb(caught.value.__traceback__)[-2:]
    assert [(each.filename.rpartition("/")[2], each.lineno, each.line) for each in frames] == [
        ("model.py", 9, "_check(v)"),
        ("model.py", 7, "raise Range('too high', 5)"),
    ]


def test_an_option_that_the_model_changes_is_fresh_for_each_rerun(load):
    f = load("def f(v, gains):\n    gain = gains.pop()\n    return gain * abs(v - 10)\n").f
    with pytest.warns(UserWarning, match="corner"):
        assert f(V, [1.0, 7.0]).gradient[0] == 7


def test_a_function_pickles_into_a_process_that_has_no_file_of_it(load, tmp_path):
    pickled = pickle.dumps(load(POWER).power.using(order=1))
    (tmp_path / "model0" / "model.py").unlink()
    use = "import pickle, sys, fuzzy_runtime as r; f = pickle.load(sys.stdin.buffer); print(f(r.Measurement(10, systematic=0.5), 50).fuzzy.systematic)"
    assert float(
        subprocess.run([sys.executable, "-c", use], input=pickled, capture_output=True, check=True).stdout
    ) == pytest.approx(0.2)


def test_threads_get_their_own_answers(load):
    power = load(POWER).power
    forms = power, traced(power)

    def slope(k):
        return forms[k % 2].using(alpha=0.01 * (1 + k % 5))(Measurement(float(k), std=0.1), R).gradient[0]

    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(slope, range(1, 300))) == pytest.approx([2 * k / 50 for k in range(1, 300)])
