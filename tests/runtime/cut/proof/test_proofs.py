"""Whole proofs. Unless a test says otherwise both ends start from the middle, which is the wrong place."""

import argparse
import importlib.util
import math
import random
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest

import programs
from fuzzy_runtime.cut.proof import Attained, Input, Output, prove
from fuzzy_runtime.cut.region import Region
from fuzzy_transpile.evaluate.loaded_model import LoadedModel


def model(parameters, *lines):
    return f"def f({parameters}):\n" + "".join(f"    {line}\n" for line in lines)


def assert_encloses(proof, low, high, within=0.02):
    assert proof.enclosure, proof.reason
    least, most = proof.enclosure
    assert least <= low and high <= most
    assert most - least <= (high - low) * (1 + within) + 1e-9 * max(abs(low), abs(high), 1)


# The body, the range of x, and the true range of the result.
OF_ONE = {
    "narrow peak": (["return math.exp(-((x - 0.7371) / 1e-6) ** 2)"], 0, 1, 0, 1),
    "narrow dip on a slope": (["return x - 5 / (1 + 1e14 * (x - 0.25) ** 2)"], 0, 1, -4.75, 1 - 1e-13),
    "oscillations": (["return x * math.sin(200 * math.pi * x)"], 0, 1, -0.9975, 0.9925),
    "jump against the slope": (["return x if x < 0.6 else x - 2"], 0, 1, -1.4, 0.6),
    "jump in a narrow window": (["return 9.0 if 0.3 < x < 0.3 + 1e-9 else x"], 0, 1, 0, 9),
    "one point differs": (["return 5.0 if x == 0.375 else x"], 0, 1, 0, 5),
    "flag as a factor": (["return x - (x > 0.5) * 3 * x"], 0, 1, -2, 0.5),
    "truth of a number": (["return x if x - 0.25 else -4.0"], 0, 1, -4, 1),
    "membership": (["return -4.0 if x in (0.25, 7) else x"], 0, 1, -4, 1),
    "closeness": (["return 3.0 if math.isclose(x, 0.3) else x"], 0, 1, 0, 3),
    "sawtooth": (["return x % 0.3"], 0.1, 0.8, 0, 0.3),
    "sawtooth by hand": (["return x - math.floor(x)"], 0.5, 9.25, 0, 1),
    "divmod": (["q, r = divmod(x, 0.25)", "return q * 0.25 + 2 * r"], -0.3, 0.6, -0.25, 0.75),
    "modf": (["part, whole = math.modf(x)", "return 3 * part - whole"], -1.5, 2.5, -3, 3),
    "reciprocal": (["return np.reciprocal(x) + math.ldexp(x, -2)"], 1, 5, 1, 1.45),
    "flags of either kind": (["return x + (x > 0.2) * (x < 0.6) + sum([x > 0.3, x > 0.5]) - ((x > 0.7) - (x > 0.8))"], 0, 1, 0, 3.6),
    "rounding": (["return round(x, 1) - x"], 0, 1, -0.05, 0.05),
    "index": (["return (1.0, 7.0, -2.0, 3.0, 0.0, 1.0, 2.0)[int(x)] + x"], 0, 6.5, 0, 9),
    "kink": (["return abs(2 * x - 1) - x / 2"], 0, 2, -0.25, 2),
    "kink at an end": (["return abs(x) + x * x / 8"], -1, 0, 0, 1.125),
    "maximum": (["return max(1 - 3 * x, 2 * x - 1) + x"], 0, 1, 0.2, 2),
    "clip": (["return np.clip(x, 0.2, 0.7) - x / 2"], 0, 1, 0.1, 0.35),
    "table": (["return np.interp(x, [0, 0.3, 0.301, 0.302, 1], [0, 0, 4, 0, 1]) - x"], -1, 2, -1, 3.699),
    "polynomial": (["return np.polyval([1, 0, -3, 0.5], x)"], -1.5, 1.5, -1.5, 2.5),
    "sign": (["return x - np.sign(x - 0.5)"], 0, 1, -0.5, 1.5),
    "copysign": (["return x - math.copysign(1, x - 0.5)"], 0, 1, -0.5, 1.5),
    "heaviside": (["return x - np.heaviside(x - 0.5, 1.25)"], 0, 1, -0.75, 0.5),
    "branch cut": (["return math.atan2(x, -1.0)"], -0.1, 0.2, -math.pi, math.pi),
    "root at 0": (["return math.sqrt(x) - x"], 0, 1, 0, 0.25),
    "guarded root": (["return math.sqrt(x) if x > 0 else -x / 2"], -1, 4, 0, 2),
    "guarded difference": (["if x <= 0.3:", "    return 0.0", "return (x - 0.3) ** 1.5"], 0, 4.3, 0, 8),
    "cancellation": (["return (x + 1e3) ** 2 - x * x - 2e3 * x - 1e6 + x"], 0, 1, 0, 1),
    "constants cancel": (["return (1e3 + 0.1) * x - 1e3 * x"], 0, 10, 0, 1),
    "loop count": (["n = 0", "while x > 1:", "    x = x / 2", "    n += 1", "return x + n"], 0.75, 6, 0.75, 3.75),
    "range": (["t = 0.0", "for k in range(int(x)):", "    t += x", "return t"], 0.5, 3.5, 0, 10.5),
    "newton": (["r = 1.5", "for _ in range(6):", "    r = (r + x / r) / 2", "return r"], 1.96, 2.56, 1.4, 1.6),
    "array of one": (["y = np.asarray(x, dtype=float)", "return (y * y).item()"], -1, 2, 0, 4),
    "type of an input": (["return x if isinstance(x, float) else 0.0"], 1, 2, 1, 2),
    "own list": (["t = [1.0]", "t.append(2.0)", "t[0] += 3", "return x * sum(t)"], 1, 2, 6, 12),
    "exact test of floats": (["return x if 0.1 + 0.2 > 0.3 else -x"], 1, 2, 1, 2),
    "handler out of reach": (["try:", "    return math.log(x)", "except ValueError:", "    return 9.0"], 1, math.e, 0, 1),
    "names like ours": (["c_x = x * x", "reach_x = c_x - x", "undecided = reach_x > 0", "return reach_x + undecided"], 0, 2, -0.25, 3),
}  # fmt: skip


@pytest.mark.parametrize("name", OF_ONE)
def test_a_hard_case_is_enclosed_tightly(case, name):
    lines, low, high, least, most = OF_ONE[name]
    proof = case(model("x", *lines), [low], 0, high - low).proof()
    assert_encloses(proof, least + 1e-14, most - 1e-14)


# The body, for x in [-1, 2], and the start of the reason.
REFUSED = {
    "pole": (["return 1 / (x - 0.123)"], "model.py:4: a divisor may be 0, near x = 0.123"),
    "tangent": (["return math.tan(x)"], "model.py:4: a tangent may meet its pole, near x = 1.5708"),
    "root": (["y = x + 0.999", "return math.sqrt(y)"], "model.py:5: the argument of a square root may be negative"),
    "raise": (["if 1 < x < 1.001:", "    raise ValueError(f'{x:.1f}')", "return x"], "model.py:5: the model may raise ValueError, near x = 1.00"),
    "assert": (["assert x < 1.99", "return x"], "model.py:4: an assertion may fail"),
    "unused statement": (["c_p = math.log(x + 0.9)", "return x"], "model.py:4: the argument of a logarithm"),
    "unused step": (["dp_dt = round(math.log(x + 0.9))", "return x"], "model.py:4: the argument of a logarithm"),
    "handler": (["try:", "    y = math.log(x + 0.9)", "except ValueError:", "    return 99.0", "return x"], "model.py:5: the argument of a logarithm"),
    "constant fails": (["if x > 1.9:", "    return x + [1.0][3]", "return x"], "model.py:5: the model may fail (IndexError"),
    "format fails": (["if x > 1.9:", "    print(f'{x:d}')", "return x"], "model.py:5: the model may fail (ValueError"),
    "not expanded": (["if x > 1.9:", "    return np.median([x, 1, 2])", "return x"], "model.py:4: the errors may lead into code that is not expanded (model.py:5"),
    "no number": (["if x > 1.9:", "    return None", "return x"], "the model may return something else"),
    "not a number": (["if x > 1.9:", "    return math.nan", "return x"], "a value may overflow, or be undefined"),
    "unknown function": (["return np.sinc(x)"], "model.py:4: `sinc` is given a measured value"),
    "type": (["y = max(x, 0)", "return y if isinstance(y, float) else 9.0"], "model.py:5: the type of a computed value"),
    "identity": (["return 9.0 if min(x, 1) is ONE else x"], "model.py:4: two numbers are compared by `is`"),
    "numpy's flags": (["return x - 9.0 * ((np.exp(x) > 2) + (np.exp(x) > 3))"], "model.py:4: the outcomes of comparisons"),
    "products of flags": (["e = np.exp(x)", "return x - (e > 0) * (e > 2) - ((e > 0) * (e > 2) + (e > 1) * (e > 3))"], "model.py:5: the outcomes of comparisons"),
    "flags in a call": (["return x + sum([np.exp(x) > 2], np.exp(x) > 3)"], "model.py:4: the outcomes of comparisons"),
    "flags of no test": (["return x + (np.isfinite(x) + np.isfinite(x))"], "model.py:4: the outcomes of comparisons"),
    "type of a flag": (["return x if isinstance(np.exp(x) > 2, bool) else 9.0"], "model.py:4: the outcomes of comparisons"),
    "type of a step": (["return 9.0 if x > 1.9 and isinstance(np.sign(x), np.floating) else x"], "model.py:4: the type of a computed value"),
    "type of a choice": (["return 9.0 if x > 1.9 and isinstance(np.where(x > 0, x, 0), np.ndarray) else x"], "model.py:4: the type of a computed value"),
    "whole reciprocal": (["return np.reciprocal(max(x, 2)) if x > 1.9 else x"], "model.py:4: `numpy.reciprocal` may be given whole numbers"),
    "whole power wraps": (["return np.power(max(x, 10), 19) if x > 1.9 else x"], "model.py:4: `numpy.power` may be given whole numbers"),
    "endless loop": (["while x < 0:", "    x = x * 0.5", "return x"], "model.py:4: the errors allow too many ways"),
}  # fmt: skip


@pytest.mark.parametrize("name", REFUSED)
def test_a_model_that_may_fail_has_a_reason(case, name):
    lines, reason = REFUSED[name]
    proof = case(model("x", *lines) + "ONE = 1", [0.5], 1.5).proof(most_work=100_000)
    assert proof.enclosure is None and proof.reason.startswith(reason)


@pytest.mark.parametrize(
    ("state", "use", "reason"),
    [
        ("seen = []", "seen.append(1)", "changes something"),
        ("seen = {'n': 0}", "seen['n'] += 1", "changes something"),
        ("import random", "x = x + random.random()", "different results"),
        ("import itertools\nticks = itertools.count()", "x = x + (next(ticks) > 10**6)", "different results"),
    ],
)
def test_a_model_with_a_memory_has_a_reason(case, state, use, reason):
    proof = case(f"{state}\n" + model("x", "if x > 1.5:", f"    {use}", "return x"), [1], 1).proof()
    assert proof.enclosure is None and reason in proof.reason


def test_a_function_that_underflows_early_may_give_zero(case):
    lines = ("return 2.0 if x > 0.99 and special.expit(-720 * x) == 0 else x",)
    flushed = case("from scipy import special\n" + model("x", *lines), [0.5], 0.5)
    assert flushed.model.original(1.0) == 2  # In real arithmetic it is 2e-313, and not 0.
    assert flushed.proof(most_work=5_000).enclosure[1] >= 2


@pytest.mark.parametrize(
    "loop",
    [
        ("while abs(r * r - x) > 1e-12:", "    r = (r + x / r) / 2"),
        ("for _ in range(50):", "    r -= (step := (r * r - x) / (2 * r))", "    if abs(step) < 1e-10:", "        break"),
    ],
)  # fmt: skip
def test_a_loop_that_converges_has_its_reason_at_once(case, loop):
    proof = case(model("x", "r = 1.0", *loop, "return r"), [1.5], 0.5).proof(most_work=60_000)
    assert "until it converges" in proof.reason and "limit of work" not in proof.reason


def test_prints_and_logs_are_left_out(case, capsys, caplog):
    lines = ("if x > 1.5:", "    print('%g' % x, f'{x!r} V', x)", "    logging.warning('%s', x)", "return x * x")
    assert_encloses(case("import logging\n" + model("x", *lines), [1], 1).proof(), 0, 4)
    assert capsys.readouterr().out == "" and not caplog.records


@pytest.mark.parametrize(
    ("body", "region", "low", "high"),
    [
        ("x * y", ([0, 0], 0, 0, np.eye(2)), -0.5, 0.5),
        ("x * x + y * y", ([0, 0], 0, 0, [[2, 0], [0, 1]]), 0, 4),
        ("math.hypot(x, y)", ([3, 4], 0, 0, np.eye(2)), 4, 6),
        ("math.hypot(x, y)", ([0.3, 0.4], 0, 0, np.eye(2)), 0, 1.5),
        ("3 * x - 4 * y", ([0, 0], [1, 0], [0, 2], np.eye(2)), -16, 5),
        ("x - y", ([5, 2], 0, 0, [[1], [1]]), 3, 3),
        ("x * y", ([2, 2], 0, 0, [[1], [-1]]), 3, 4),
        ("x / y", ([1, 2], [0.5, 0], [0, 2]), 0.125, 0.5),
        ("x + y if x < y else 9.0", ([0, 0.9], 0, 0, np.eye(2) * 0.6), 0.9 - 0.6 * 2**0.5, 0.9 + 0.6 * 2**0.5),
        ("y - x if x > 0 else y + 5", ([0.5, 0], 1), -2.5, 6),
        ("-(x - y) ** 2 + 0.1 * x", ([0, 0], 1), -4.1, 0.1),
        ("math.sqrt(x) * 0.5 + y * (1 - y)", ([0, 0.5], [0, 0.5]), 0, 0.25),
        ("x * y", ([2, 3], 0), 6, 6),
        ("2 * x", ([2, 3], 1, 1, np.eye(2)), 0, 8),
        ("math.log10(x) + 0 * y", ([10, 0], 9), 0, math.log10(19)),
    ],
)
def test_regions_of_every_shape(case, body, region, low, high):
    shrink = 1e-15 * (high - low)
    assert_encloses(case(model("x, y", f"return {body}"), *region).proof(), low + shrink, high - shrink)


def test_a_better_point_is_handed_back(case):
    peak = case(model("x", "return math.exp(-((x - 0.7371) / 1e-4) ** 2)"), [0.5], 0.5)
    assert max(map(peak.value, peak.proof().better)) > 0.99


def test_with_little_work_the_enclosure_is_looser_and_still_holds(case):
    waves = case(model("x, y", "return math.sin(9 * x * y) + x * (1 - x) * math.cos(7 * y)"), [0.5, 0.5], 0.5)
    values = [each.value for each in waves.samples(2000)]
    (low, high), (least, most) = (waves.proof(200, most_work=work).enclosure for work in (2_000, 200_000))
    assert low < least <= min(values) and max(values) <= most < high
    assert waves.proof(200, most_work=2_000).enclosure == (low, high)


def test_a_useless_enclosure_is_a_reason(case):
    proof = case(model("x", "return math.sin(50 * x) ** 2 + math.cos(50 * x) ** 2"), [0], 9).proof(most_work=5_000)
    assert proof.enclosure is None and "nothing closer" in proof.reason


def test_a_value_that_the_model_does_not_take_is_noticed(case):
    square = case(model("x", "return x * x"), [2], 1)
    wrong = Attained(square.region.middle, 4.001)
    assert "gives 4 where the model gave 4.001" in prove(square.output, square.region, wrong, wrong).reason


def test_a_chain_and_an_input_that_is_passed_twice(load):
    module = load(model("x, y", "return x * y, x - y") + "def g(a, b, k):\n    return a - k * b * b\n")
    region = Region(np.zeros(2), np.ones(2), np.ones(2), np.zeros((2, 0)))
    start = Attained(region.middle, 0.0)
    square = Output(module.f.expansion, [Input(0), Input(0)], (0,))
    assert_encloses(prove(square, region, start, start), 0, 1)
    # x² - (x² - y)² / 2 is greatest at x² = y = 1, and least at x² = 1 or 0 with y = -1.
    difference = Output(module.f.expansion, [square, Input(1)], (1,))
    assert_encloses(prove(Output(module.g.expansion, [square, difference, 0.5]), region, start, start), -1, 1)


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def proof_at_two(expansion, *others):
    region = Region(np.array([2.0]), np.ones(1), np.ones(1), np.zeros((1, 0)))
    start = Attained(region.middle, 4.0)
    return prove(Output(expansion, [Input(0), *others]), region, start, start)


def test_a_module_of_the_first_format_has_a_reason(fixtures):
    assert (
        "Transpile the model again"
        in proof_at_two(imported(fixtures / "formats/module_1.py").level.expansion, 2.0).reason
    )


def test_a_module_that_has_changed_on_disk_has_a_reason(write, cli):
    path = write("square.py", model("x", "return x * x")).with_name("square_fuzzy.py")
    assert cli("square.py").status == 0
    expansion = imported(path).f.expansion
    path.write_text(path.read_text(encoding="utf-8").replace("x * x", "x + x"), encoding="utf-8")
    assert "has changed" in proof_at_two(expansion).reason


@pytest.mark.parametrize(
    "name", ["air_density", "cadmium", "comparison_loss", "end_gauge", "impedance", "mass", "orifice", "platinum"]
)
def test_a_fixture_is_proved_closely(fixtures, name):
    options = dict.fromkeys(("function", "inputs", "norm", "alpha", "order"))
    given = argparse.Namespace(model=fixtures / name / "model.py", numeric=(), **options)
    for output in LoadedModel.open(given).evaluate():
        cut = output.result.exact_cut()
        assert cut.proved[1] - cut.proved[0] < 1.01 * (cut.high - cut.low)


def is_proved_and_holds(program, source):
    """Against dense sampling, and against mpmath at the most extreme points that are known."""
    proof = program.proof(3, most_work=15_000)
    if proof.enclosure is None:
        return False
    low, high = proof.enclosure
    samples = sorted(program.samples(400), key=lambda each: each.value)
    assert low <= samples[0].value and samples[-1].value <= high, source
    precise = {"math": SimpleNamespace(**vars(mp) | {"hypot": lambda *sides: mp.norm(sides)})}
    exec(source, precise)
    with mp.workdps(40):
        for point in (samples[0].point, samples[-1].point, *proof.better):
            value = precise["f"](*map(mp.mpf, program.region.inputs_at(point).tolist()))
            assert low <= (value[0] if program.route else value) <= high, source
    return True


def test_random_programs_stay_within_their_enclosures(case):
    chance, proved = random.Random(1), 0
    for _ in range(8):
        while len(source := programs.Program(chance).source) > 2000:  # A long one takes seconds to transpile.
            pass
        width, rank = chance.choice((0.02, 0.2)), chance.choice((0, 1, 3))
        factor = [[chance.uniform(-width, width) for _ in range(rank)] for _ in "xyz"]
        program = case(source, [chance.uniform(-1.5, 1.5) for _ in "xyz"], width, width / 3, factor)
        proved += is_proved_and_holds(program, source)
    assert proved >= 6
