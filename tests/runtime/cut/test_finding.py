"""The ends of the exact cut, against ranges that are known in closed form."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from fuzzy_runtime import Measurement, correlated

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
Z = 1.959963984540054


def box(value, bound):
    return Measurement(value, systematic=bound)


def ball(value, radius):
    """Its cut at α = 0.05 has this half-width."""
    return Measurement(value, std=np.divide(radius, Z))


def checked_cut(model, *measured, low, high, within=1e-6):
    cut = model(*measured).exact_cut(prove=False)
    assert (cut.low, cut.high) == pytest.approx((low, high), abs=within * (high - low), rel=1e-15)
    assert (model.original(**cut.at_low), model.original(**cut.at_high)) == (cut.low, cut.high)
    return cut


def greatest(function, low, high):
    return -minimize_scalar(lambda x: -function(x), bounds=(low, high), method="bounded", options={"xatol": 1e-12}).fun


WAVES = greatest(lambda x: x * math.sin(50 * x), 1.87, 1.95), -greatest(lambda x: -x * math.sin(50 * x), 1.95, 2)
SMOOTH = {
    "linear": ("2 * x - y + z", [box(1, 0.1), ball(2, 3), ball(0, 4)], -5.2, 5.2),
    "zero slope": ("x**2 + y**2", [ball(0, 1), ball(0, 2)], 0, 4),
    "zero curvature": ("x**3 + y**5", [box(0, 1), box(0, 1)], -2, 2),
    "a small term with no slope": ("x + 0.001 * y**3", [box(0, 1), box(0, 1)], -1.001, 1.001),
    "saddle": ("x * y", [ball(0, 1), ball(0, 1)], -0.5, 0.5),
    "triple product": ("x * y * z", [ball(0, 1), ball(0, 1), ball(0, 1)], -(3**-1.5), 3**-1.5),
    "interior top": ("math.sin(x) + y", [box(1.5, 0.3), box(0, 0.01)], math.sin(1.2) - 0.01, 1.01),
    "narrow valley": ("100 * (y - x**2) ** 2 + (1 - x) ** 2", [box(0.8, 0.4), box(0.8, 0.4)], 0, 108.52),
    "many tops": ("x * math.sin(50 * x)", [box(1, 1)], WAVES[1], WAVES[0]),
    "tops on every axis": ("math.cos(9 * x) + math.cos(7 * y) + math.cos(11 * z)", [box(0.2, 1), box(0.3, 1), box(1, 1)], -3, 3),
    "both errors in one input": ("x**2", [Measurement(1, systematic=0.5, std=1 / Z)], 0, 6.25),
    "tiny": ("x * y", [ball(1e-100, 1e-101), box(1e-100, 1e-101)], 0.81e-200, 1.21e-200),
    "huge": ("x * y", [ball(1e100, 1e99), box(1e100, 1e99)], 0.81e200, 1.21e200),
}  # fmt: skip
ROUGH = {
    "kink": ("abs(x - 1.03) + y", [box(1, 0.1), box(0, 0.1)], -0.1, 0.23),
    "cone": ("math.hypot(x - 0.1, y - 0.2)", [ball(0, 1), ball(0, 1)], 0, 1 + math.hypot(0.1, 0.2)),
    "ridge": ("min(x + 2 * y, 1 - 3 * x - y)", [box(0, 1), box(0.1, 1)], -3.1, 1.625),
    "jump": ("x if x < 1.05 else x - 1", [box(1, 0.1)], 0.05, 1.05),
    "small jump": ("x if x < 1.099 else x - 0.002", [box(1, 0.1)], 0.9, 1.099),
    "slanting jump": ("x + y if x * x + 4 * y * y < 1 else 0.0", [box(0.5, 0.5), box(0.3, 0.3)], 0, 1.25**0.5),
    "small cap": ("5.0 if x + y + z > 1.72 else x", [ball(0, 1), ball(0, 1), ball(0, 1)], -1, 5),
    "staircase": ("round(x) + math.floor(y) - round(z)", [box(0.2, 3), box(0.5, 2), box(0, 1)], -6, 6),
    "stairs on a ball": ("math.floor(100 * (3 * x + 4 * y))", [ball(0.001, 1), ball(0.001, 1)], -500, 500),
    "sawtooth": ("(7 * x) % 1", [box(0.5, 0.3)], 0, 1),
}


def model_of(load, formula, count, traced):
    through = "(lambda *each: each[0])(*[value for value in iter([%s])])" if traced else "%s"
    model = load(f"def f({', '.join('xyz'[:count])}):\n    return {through % formula}\n").f
    assert (model.expansion is None) == traced
    return model


@pytest.mark.parametrize("traced", [False, True])
@pytest.mark.parametrize("name", [*SMOOTH, *ROUGH])
def test_the_ends_are_those_known(load, name, traced):
    formula, measured, low, high = (SMOOTH | ROUGH)[name]
    model = model_of(load, formula, len(measured), traced)
    checked_cut(model, *measured, low=low, high=high, within=1e-6 if name in SMOOTH else 1e-4)


def test_a_bisection_has_false_derivatives_and_a_true_cut(load):
    model = load("""
        def f(x, y, z):
            low, high = 0.0, 10.0
            for _ in range(50):
                middle = (low + high) / 2
                if middle**3 < x + 2 * y - 2 * z:
                    low = middle
                else:
                    high = middle
            return low
    """).f
    checked_cut(model, ball(8, 1), ball(1, 1), ball(1, 1), low=5 ** (1 / 3), high=11 ** (1 / 3), within=1e-5)


def test_a_solver_is_run_anew(load):
    model = load("""
        from scipy.optimize import brentq
        def f(x, y):
            return brentq(lambda t: t**3 - x * y, 0, 10)
    """).f
    cut = checked_cut(model, box(4, 1), ball(2, 0.5), low=4.5 ** (1 / 3), high=12.5 ** (1 / 3))
    assert cut.warnings == []


@pytest.mark.parametrize("r", [-1, -0.6, 0, 0.999, 1])
def test_correlations_tilt_the_ellipsoid(load, r):
    model = load("def f(x, y, z):\n    return math.exp(x + 2 * y + z)").f
    x, y = correlated([ball(0, 0.3), ball(0, 0.1)], [[1, r], [r, 1]])
    reach = math.sqrt(0.3**2 + 0.2**2 + 2 * r * 0.3 * 0.2) + 0.1
    checked_cut(model, x, y, box(0, 0.1), low=math.exp(-reach), high=math.exp(reach))


def test_errors_that_cancel_to_first_order_leave_their_curvature(load):
    x, y = correlated([ball(1, 0.5), ball(1, 0.5)], [[1, -1], [-1, 1]])
    checked_cut(load("def f(x, y):\n    return x * y").f, x, y, low=0.75, high=1)


def test_arrays_are_correlated_element_by_element(load):
    x, y = correlated([ball(np.zeros(100), 1), ball(np.zeros(100), 1)], [[1, 0.5], [0.5, 1]])
    reach = math.sqrt(100 * 3)
    checked_cut(load("def f(x, y):\n    return np.sum(x + y)").f, x, y, low=-reach, high=reach)


@pytest.mark.parametrize(
    ("formula", "measured", "low", "high"),
    [
        ("np.sum(x**2)", ball(np.zeros(300), np.linspace(1, 2, 300)), 0, 4),
        ("np.sum(np.round(x))", box(np.arange(80.0), 1.2), 3160 - 80, 3160 + 80),
        ("np.max(x)", box(np.linspace(0, 0.1, 30), 1), -0.9, 1.1),
        ("np.median(x)", box(np.linspace(0, 0.1, 21), 1), -0.95, 1.05),
        ("np.sum(np.sin(x))", box(np.linspace(1.2, 1.5, 200), 0.5), np.sin(np.linspace(0.7, 1, 200)).sum(), 200),
        ("np.linalg.det(x)", box(np.eye(2), 0.1), 0.8, 1.22),
    ],
)
def test_many_inputs(load, formula, measured, low, high):
    checked_cut(load(f"def f(x):\n    return {formula}").f, measured, low=low, high=high, within=1e-4)


def test_the_work_does_not_grow_with_the_inputs(load):
    module = load("runs = []\ndef f(x):\n    runs.append(1)\n    return np.sum(np.exp(x))")
    result = module.f(box(np.zeros(5000), 0.01))
    module.runs.clear()
    assert result.exact_cut().high == pytest.approx(5000 * math.exp(0.01))
    assert len(module.runs) < 40


def test_a_chain_runs_the_earlier_models_themselves(load):
    module = load("""
        def first(x):
            return {"up": math.exp(x), "down": math.exp(-x)}
        def spread(x, w):
            return x * w
        def last(a, b, x):
            return np.sum(a) * b + x
    """)
    x = box(0, 2)
    first = module.first(x)
    cut = module.last(module.spread(first["up"], np.array([1.0, 2.0])), first["down"], x).exact_cut()
    assert (cut.low, cut.high) == pytest.approx((1, 5))  # 3·exp(x)·exp(−x) + x
    assert cut.at_low == {"x": -2}


def test_a_long_chain(load):
    step, result = load("def f(x):\n    return 1.0005 * x").f, box(1, 0.5)
    for _ in range(100):
        result = step(result)
    assert result.exact_cut(prove=False).high == pytest.approx(1.5 * 1.0005**100)
