"""A measured list, tuple or Series means what it means to the original function, unless only an array will do."""

import collections
import copy
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

from fuzzy_runtime import Measurement, PropagationError, UncertaintyWarning, correlated
from fuzzy_runtime.structure import leaves

pytestmark = pytest.mark.filterwarnings("error")
READINGS = np.array([3.0, 1.0, 4.5, 2.0])
Corners = collections.namedtuple("Corners", "north east south west")


def as_list(values):
    return values.tolist()


def as_tuple(values):
    return tuple(values.tolist())


def shuffled(values):
    return pd.Series(values, index=[2, 0, 3, 1])


def lettered(values):
    return pd.Series(values, index=list("abcd"), name="mass")


def nested(values):
    return values.reshape(2, 2).tolist()


def mixed(values):
    return [tuple(values[:2].tolist()), values[2:].copy()]


def table(values):
    return pd.DataFrame(values.reshape(2, 2), index=[1, 0], columns=["v", "i"])


@pytest.fixture
def model(load):
    def model(body, parameters="x"):
        """The body's first line is line 4."""
        return load(f"def f({parameters}):\n" + "".join(f"    {line}\n" for line in body.split("\n"))).f

    return model


def flat(returned, field=None):
    found = [getattr(leaf, field) if field else np.asarray(leaf, float) for _, leaf in leaves(returned)]
    return np.concatenate([np.ravel(each) for each in found])


def assert_is_the_original(f, pack, point=READINGS, measured=None, reference=None):
    """The value, slopes and second derivatives are those of the original on the container, by differences."""

    def original(*steps):
        return flat(f.original((reference or pack)(point + sum(steps))))

    results = f(measured or Measurement(pack(point), systematic=0.01))
    steps, n = 1e-3 * np.eye(len(point)), len(point)
    slopes = [(original(h) - original(-h)) / 2e-3 for h in steps]
    second = [[original(h, k) - original(h, -k) - original(-h, k) + original(-h, -k) for k in steps] for h in steps]
    assert flat(results, "value") == pytest.approx(original(), rel=1e-13)
    assert flat(results, "gradient").reshape(-1, n) == pytest.approx(np.transpose(slopes), rel=1e-4, abs=1e-6)
    assert flat(results, "hessian").reshape(-1, n, n) == pytest.approx(np.transpose(second) / 4e-6, rel=1e-4, abs=1e-5)
    assert [text for _, each in leaves(results) for text in each.warnings + each.probe()] == []


OWN_MEANING = [
    (as_list, "c = x[:]\nc.sort()\nreturn x[0] * c[-1]"),
    (as_list, "c = x[1:]\nc[0] = 0.0\nreturn sum(x) * sum(c)"),
    (as_list, "return np.mean(x + [1.0]) ** 2"),
    (as_list, "return np.std([1.0] + x)"),
    (as_list, "x += [1.0]\nreturn sum(x)"),
    (as_list, "if not x:\n    return 0.0\nreturn x[0] * x[1]"),
    (as_list, "return x[x.index(max(x)) - 1] ** 2"),
    (as_list, "x.append(x.pop(0) ** 2)\ndel x[0]\nreturn x"),
    (as_list, "while len(x) < 8:\n    x = x + [0.5]\nreturn math.prod(x)"),
    (as_list, "return x[0] if isinstance(x, list) else x[1]"),
    (as_list, "return x[0] if type(x) is list else x[1]"),
    (as_list, "return x[0] if type(x) is list else (x**2)[1]"),
    (as_list, "if type(x) is list:\n    x = np.array(x)\nreturn np.mean(x * 2)"),
    (as_list, "return (x * 2)[5] * x[0]"),
    (as_list, "return sum(x * 2)"),
    (as_list, "y = np.asarray(x)\ny *= 2\nreturn x[0] * y[1]"),
    (as_list, "match x:\n    case [first, *rest]:\n        return first * sum(rest)\nreturn 0.0"),
    (as_tuple, "return sum(x + (1.0,))"),
    (as_tuple, "y = x\ny += (1.0,)\nreturn x[0] * y[-1]"),
    (lambda values: Corners(*values.tolist()), "return x.north / x.west"),
    (lambda values: collections.deque(values.tolist(), 4), "x.append(7.0)\nreturn x[0] * x[-1]"),
    (nested, "rows = x[:]\nrows[0] = rows[1]\nreturn x[0][0] * rows[0][1]"),
    (nested, "return math.prod(x[0] + x[1])"),
    (nested, "return sum(x, [])"),
    (mixed, "return sum(x[0] + (1.0,)) * (x[1] ** 2).sum()"),
    (shuffled, "return x[1] ** 2"),
    (shuffled, "return x[1] * np.asarray(x, float)[1]"),
    (lettered, "from scipy import stats\nreturn x['a'] * stats.sem(x)"),
    (shuffled, "return x.std(), x.var(), x.sem(), np.std(x), x.std(ddof=0)"),
    (shuffled, "return x.iloc[0] * x.loc[0] * x.iat[-1] * x.median()"),
    (shuffled, "return (x * x.sort_index().reset_index(drop=True).shift(1)).sum()"),
    (shuffled, "return np.log(x / x.iloc[0]).std() + np.mean(2 * x) + np.sum(np.ones(4) * x)"),
    (shuffled, "return x.sort_values().iloc[1] * x[x.idxmax()] * x[x > 2.5].mean()"),
    (shuffled, "return x.diff().dropna().abs().cumsum()"),
    (shuffled, "return np.polyfit(x.index, x.values, 3)[0] * x.to_numpy().std()"),
    (shuffled, "return np.polyfit(np.arange(4), x, 3)[0] * x.std()"),
    (shuffled, "return np.asarray(x)[0] * x[0]"),
    (shuffled, "import pandas\nreturn (pandas.Series([1.0, 2.0, 3.0, 4.0]) * x).sum() * x.dot(x)"),
    (shuffled, "import pandas\nreturn x[0] if isinstance(x, pandas.Series) else x[2]"),
    (lettered, "return x['a'] * x.b * x['c':].prod() * x.get('z', 2.0)"),
    (lettered, "y = x.copy()\ny['a'] = x['b'] ** 2\ny -= x['d']\nreturn y.sum() * x.max()"),
    (lettered, "return x.apply(math.sqrt).mean() * sum(v for k, v in x.items() if k != 'a')"),
    (lettered, "return (x['a'] * x).clip(upper=10).quantile(0.4)"),
    (table, "return (x['v'] * x.i).std() * x.loc[0, 'v']"),
    (table, "x['p'] = x.v * x.i\nreturn (x - x.mean()).sum(axis=1), x.std()['p']"),
]


@pytest.mark.parametrize(("pack", "body"), OWN_MEANING)
def test_the_model_means_the_users_container(model, pack, body):
    assert_is_the_original(model(body), pack)


@pytest.mark.parametrize(
    ("pack", "body"),
    [
        (as_list, "return (x**2).sum()"),
        (as_list, "return x.mean() * x.std()"),
        (as_list, "return (x * 2).mean()"),
        (as_list, "return np.mean(x * 2.5)"),
        (as_list, "return np.mean(x[1:] * 10**12) / 1e12"),
        (as_list, "return (x[1:] + x[:-1]) / 2"),
        (as_tuple, "x[0] = 0.0\nreturn x @ x"),
        (nested, "return x[0, 1] * x.T[0].sum()"),
        (lettered, "return x[0] * x[-1]"),
        (lettered, "return x[1:] - x[:-1]"),
        (table, "return x[:, 0] * x[:, 1]"),
    ],
)
def test_a_model_that_needs_an_array_gets_one(model, pack, body):
    assert_is_the_original(model(body), pack, reference=lambda values: np.array(pack(values)))


@pytest.mark.parametrize("pack", [as_list, lettered])
def test_where_both_agree_a_returned_container_is_one_result(model, pack):
    result = model("return x[::-1]")(Measurement(pack(READINGS), systematic=0.01))
    assert (result.value.tolist(), result.probe()) == ([2.0, 4.5, 1.0, 3.0], [])


def test_values_that_agree_by_chance_do_not_hide_other_slopes(model):
    for error in (0.0, 0.01):
        assert model("return x[0]")(Measurement(shuffled(np.ones(4)), std=error)).gradient.tolist() == [0, 1, 0, 0]


@pytest.mark.parametrize("pack", [as_list, as_tuple, shuffled])
@pytest.mark.parametrize("start", ["y = np.array(x)", "y = x**1"])
def test_rounding_is_not_taken_for_another_meaning(model, pack, start):
    f = model(f"{start}\nt = np.arange(4.0) + 1e3\nreturn np.sum(y - np.polyval(np.polyfit(t, y, 2), t))")
    with pytest.warns(UncertaintyWarning, match="their scatter is left out"):  # Any other warning is an error.
        assert f(Measurement(pack(READINGS))).value == pytest.approx(0, abs=1e-6)


def test_a_missing_reading_is_left_out_as_pandas_does(model):
    result = model("return x.mean()")(Measurement(pd.Series([1.0, np.nan, 4.0]), systematic=0.1))
    assert (result.value, result.gradient.tolist(), result.half_width) == (2.5, [0.5, 0, 0.5], pytest.approx(0.1))


def test_two_series_are_paired_by_their_labels(model):
    a, b = pd.Series([1.0, 2.0], index=["p", "q"]), pd.Series([10.0, 100.0], index=["q", "p"])
    result = model("return (a * b).sum()", "a, b")(Measurement(a, std=0.1), Measurement(b, std=0.1))
    assert (result.value, result.gradient.tolist()) == ((a * b).sum(), [100, 10, 2, 1])


@pytest.mark.parametrize("line", ["y = x * 2", "y = 2 * x[:]", "x *= 2; y = x"])
def test_a_list_times_a_whole_number_is_scaled_with_a_warning(model, line):
    with pytest.warns(UncertaintyWarning, match=r"model.py:5: x is a list, which `\*` repeats.* 2.625, not 5.25"):
        result = model(f"pass\n{line}\nreturn np.mean(y)")(Measurement(READINGS.tolist(), std=0.1))
    assert result.value == 2 * READINGS.mean()


def test_what_cannot_be_traced_is_named_with_its_line(model):
    x = Measurement(shuffled(READINGS), std=0.1)
    with pytest.raises(PropagationError, match=r"model.py:5: x is a Series.*`ewm`.*to_numpy"):
        model("pass\nreturn x.ewm(2).mean().iloc[-1]")(x)
    with pytest.warns(UncertaintyWarning, match=r"model.py:5: x is a Series.*`round`.* gives 1, not 3"):
        model("pass\nreturn x[0] + 0 * len(x.round(9))")(x)
    with pytest.warns(UncertaintyWarning, match=r"model.py:4: x is a Series.* gives 3, not 9.*to_numpy"):
        model("return np.array([x], np.float32).astype(float)[0, 0] * x[0]")(x)
    with pytest.warns(PendingDeprecationWarning):
        matrix = Measurement(np.matrix([[1.0, 2.0], [3.0, 4.0]]), std=0.1)
    with pytest.warns(Warning) as caught:
        model("return (x * x)[0, 0]")(matrix)
    assert any("x is a matrix" in (text := str(each.message)) and "gives 7, not 1" in text for each in caught)


def test_the_models_own_exception_is_raised(model):
    x = Measurement([1.0, 2.0], std=0.1)
    with pytest.raises(ValueError, match="is not in list"):
        model("return x.index(9.0)")(x)
    with pytest.raises(LookupError, match="too few"):
        model("y = x**2\nraise LookupError('too few')")(x)
    with pytest.raises(TypeError, match="too few"):
        model("x.append(1.0)\nraise TypeError('too few')")(x)


def test_the_probe_runs_on_the_container(model):
    # Only beyond the jump do a list and an array differ, and only the list's value jumps.
    f = model("return x[0] if x[0] < 1.09 else x[0] + len(x + [0.0]) - len(x)")
    with warnings.catch_warnings(action="ignore"):
        assert f(Measurement([1.0], systematic=0.1)).probe()
        assert not f(Measurement(np.array([1.0]), systematic=0.1)).probe()


@pytest.mark.parametrize(
    "again",
    [
        copy.deepcopy,
        lambda x: pickle.loads(pickle.dumps(x)),
        lambda x: correlated([x, Measurement(READINGS, std=1)], [[1, 0.5], [0.5, 1]])[0],
    ],
)
@pytest.mark.parametrize(("pack", "body"), [(nested, "return sum(x[0] + [1.0])"), (shuffled, "return x[1] * x.std()")])
def test_a_copy_keeps_its_container(model, again, pack, body):
    assert_is_the_original(model(body), pack, measured=again(Measurement(pack(READINGS), std=0.01)))


def test_a_local_class_of_tuples_is_pickled_as_a_tuple(model):
    x = Measurement(collections.namedtuple("Pair", "a b")(1.0, 2.0), std=0.1)
    assert model("return sum(x + (1.0,))")(pickle.loads(pickle.dumps(x))).value == 4


def test_other_ways_to_a_list(model):
    f = model("return sum(x + [1.0])")
    assert f(Measurement.from_bounds([0.0, 1.0], [2.0, 3.0])).value == 4
    assert f(Measurement.from_expert([1.0, 2.0], {0.5: (-0.1, 0.1)})).value == 4
    assert f.batch(Measurement([[1.0, 2.0], [3.0, 4.0]], std=0.1)).value.tolist() == [4, 8]
    assert model("return sum(run['x'] + [1.0])", "run")({"x": Measurement([1.0, 2.0], std=0.1)}).value == 4


def test_a_list_in_an_inputs_file(write, cli):
    write("model.py", "def f(x):\n    c = x[:]\n    c.sort()\n    return x[0] - c[0]\n")
    write("model.toml", "[inputs]\nx = { value = [3.0, 1.0, 2.0], systematic = 0.1 }\n")
    done = cli("run", "model.py")
    assert done.status == 0 and "2.00 ± 0.20" in done.out


def test_trials_print_nothing(model, capsys):
    model("print('once')\nreturn sum(x)")(Measurement([1.0, 2.0], std=0.1))
    assert capsys.readouterr().out == "once\n"


def test_trials_leave_no_mark_on_the_other_arguments(model):
    class Counter:
        count = 0

    f = model("counter.count += 1\nlog.append(1)\nreturn counter.count * sum(w) * (x**2).sum()", "x, counter, log, w")
    counter, log = Counter(), []
    result = f(Measurement([1.0, 2.0], std=0.1), counter, log, (each for each in (1.0, 2.0)))
    assert (result.value, counter.count, log) == (15, 1, [1])


@pytest.mark.parametrize("use", ["sum(x)", "(x**2).sum()", "x.pop()"])
def test_a_model_with_state_warns(load, use):
    f = load(f"CALLS = []\ndef f(x):\n    CALLS.append(1)\n    return len(CALLS) * {use}\n").f
    with warnings.catch_warnings(action="ignore"):
        assert "state or chance" in f(Measurement([1.0, 2.0], std=0.1)).warnings[0]


def test_an_array_is_run_once_and_a_long_list_is_traced_as_one(load):
    module = load("SEEN = []\ndef f(x):\n    SEEN.append(isinstance(x, list))\n    return np.mean(x)\n")
    readings = np.linspace(1, 2, 100_000)
    module.f(Measurement(readings, std=0.1))
    assert module.SEEN == [False]
    result = module.f(Measurement(readings.tolist(), std=0.1))
    assert (result.value, module.SEEN[1:]) == (pytest.approx(1.5), [True, True, False, False])
