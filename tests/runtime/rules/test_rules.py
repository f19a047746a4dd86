"""Every rule against mpmath's derivatives of the function itself, at forty digits."""

import builtins
import functools
import importlib
import itertools
import math
import operator

import mpmath as mp
import numpy as np
import pytest
from scipy import special

from fuzzy_runtime import rules
from fuzzy_runtime.rules.rule import ARGUMENTS
from fuzzy_runtime.rules.table import RULES, TABLE, dotted_name
from fuzzy_runtime.traced.formulas import Primitive

XS, YS = (0.0, 1.0, 3.0), (1.0, 4.0, 5.0)


def line(x, xs, ys):
    low = int(x > xs[1])
    return ys[low] + (x - xs[low]) * (ys[low + 1] - ys[low]) / (xs[low + 1] - xs[low])


def truncated(x):
    return mp.sign(x) * mp.floor(abs(x))


def bessel(kind):
    function = getattr(mp, f"bessel{kind}")
    orders = {f"{kind}{n}": functools.partial(function, n) for n in (0, 1)}
    return orders | {f"{kind}v": function, f"{kind}n": function}


# By the last part of a rule's first name, where mpmath or `operator` has no function of that name.
REFERENCES = {
    **bessel("j"),
    **bessel("y"),
    **bessel("i"),
    **bessel("k"),
    "abs": abs,
    "betainc": lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True),
    "betaln": lambda a, b: mp.log(mp.beta(a, b)),
    "cbrt": lambda x: mp.sign(x) * mp.cbrt(abs(x)),
    "chdtr": lambda k, x: mp.gammainc(k / 2, 0, x / 2, regularized=True),
    "chdtrc": lambda k, x: mp.gammainc(k / 2, x / 2, regularized=True),
    "clip": lambda x, low, high: min(max(x, low), high),
    "copysign": lambda x, y: abs(x) * mp.sign(y),
    "dawsn": lambda x: mp.sqrt(mp.pi) / 2 * mp.exp(-x * x) * mp.erfi(x),
    "ellipeinc": mp.ellipe,
    "ellipkinc": mp.ellipf,
    "erfcinv": lambda x: mp.erfinv(1 - x),
    "erfcx": lambda x: mp.exp(x * x) * mp.erfc(x),
    "exp1": mp.e1,
    "exp10": lambda x: 10**x,
    "exp2": lambda x: 2**x,
    "expi": mp.ei,
    "expit": mp.sigmoid,
    "floordiv": lambda x, y: mp.floor(x / y),
    "fma": lambda x, y, z: x * y + z,
    "fresnel[0]": mp.fresnels,
    "fresnel[1]": mp.fresnelc,
    "frexp[0]": lambda x: mp.frexp(x)[0],
    "gammainc": lambda a, x: mp.gammainc(a, 0, x, regularized=True),
    "gammaincc": lambda a, x: mp.gammainc(a, x, regularized=True),
    "heaviside": lambda x, y: y if x == 0 else mp.mpf(x > 0),
    "int": truncated,
    "interp": line,
    "ldexp": lambda x, n: x * 2**n,
    "lgamma": lambda x: mp.log(abs(mp.gamma(x))),
    "log2": lambda x: mp.log(x, 2),
    "log_expit": lambda x: mp.log(mp.sigmoid(x)),
    "log_ndtr": lambda x: mp.log(mp.ncdf(x)),
    "logaddexp": lambda x, y: mp.log(mp.exp(x) + mp.exp(y)),
    "logit": lambda x: mp.log(x / (1 - x)),
    "max": max,
    "modf[0]": lambda x: x - truncated(x),
    "ndtr": mp.ncdf,
    "ndtri": lambda x: mp.sqrt(2) * mp.erfinv(2 * x - 1),
    "nextafter": lambda x, y: x,
    "polyval": lambda p, x: mp.polyval(list(p), x),
    "psi": mp.digamma,
    "reciprocal": lambda x: 1 / x,
    "ulp": lambda x: mp.ldexp(1, mp.frexp(x)[1] - 53),
    "remainder": lambda x, y: x - y * mp.nint(x / y),
    "rint": mp.nint,
    "round": lambda x, n: mp.nint(x * 10**n) / 10**n,
    "sici[0]": mp.si,
    "sici[1]": mp.ci,
    "sinc": mp.sincpi,
    "spherical_jn": lambda n, x: x**n / mp.fac2(2 * n + 1) * mp.hyp0f1(n + 1.5, -x * x / 4),
    "square": lambda x: x * x,
    "stdtr": lambda k, t: 1 - mp.betainc(k / 2, 0.5, 0, k / (k + t * t), regularized=True) / 2,
    "xlogy": lambda x, y: x * mp.log(y),
}
# Where the usual points will not do, or miss a branch of the formulas.
POINTS = {
    "acosh": [(1.3,), (40.0,)],
    "betainc": [(1.5, 2.5, 0.3)],
    "clip": [(0.3, 0.0, 1.0), (-0.3, 0.1, 1.0), (1.3, 0.1, 1.0)],
    "hyp2f1": [(0.5, 1.5, 2.5, 0.3)],
    "interp": [(0.3, XS, YS), (2.0, XS, YS)],
    "jv": [(2.0, 0.0), (0.3, 1.7)],
    "kn": [(2, 0.7)],
    "ldexp": [(0.3, 3)],
    "polygamma": [(0, 0.7), (2, 1.7)],
    "polyval": [((2.0, -1.0, 0.5, 3.0), 0.7)],
    "round": [(0.337, 2)],
    "sinc": [(0.3,), (0.0,), (5e-4,), (2e-3,)],
    "spherical_jn": [(1, 0.7), (0, 0.0), (2, 0.0)],
    "tanh": [(0.3,), (30.0,), (800.0,)],
    "yn": [(2, 0.7)],
}
USUAL = [(0.3, 0.7, 0.45), (0.83, 0.36, 1.9)]
NEGATIVE = "abs add asin asinh atan atan2 cbrt copysign erf gamma hypot j0 j1 lgamma mod mul sici[0] sign truediv"
KINKS = {
    "abs": (0.0,),
    "atan2": (0.0, -1.0),
    "clip": (1.0, 0.0, 1.0),
    "copysign": (0.0, 1.0),
    "frexp[0]": (2.0,),
    "heaviside": (0.0, 0.5),
    "interp": (1.0, XS, YS),
    "max": (1.0, 1.0),
    "mod": (3.0, 1.5),
    "modf[0]": (2.0,),
    "remainder": (3.0, 2.0),
    "sign": (0.0,),
}
SINGULAR = {
    "acos": (1.0,),
    "acosh": (1.0,),
    "asin": (-1.0,),
    "atan2": (0.0, 0.0),
    "cbrt": (0.0,),
    "ellipe": (1.0,),
    "frexp[0]": (0.0,),
    "hypot": (0.0, 0.0),
    "pow": (0.0, 1.5),
    "sqrt": (0.0,),
    "xlogy": (0.0, 0.0),
    **dict.fromkeys(("jv", "yv", "iv", "kv"), (0.5, 0.0)),
}


def short(rule):
    return rule.functions.split()[0].rpartition(".")[2]


def reference(rule):
    return REFERENCES.get(short(rule)) or getattr(operator, short(rule), None) or getattr(mp, short(rule))


def points(rule):
    usual = USUAL + [(-0.6, 1.7), (-0.6, -1.7)] * (short(rule) in NEGATIVE.split())
    return POINTS.get(short(rule)) or [point[: len(rule.first)] for point in usual]


def implementations(rule):
    for name in rule.functions.split():
        dotted, _, item = name.rstrip("]").partition("[")
        module, _, own = dotted.rpartition(".")
        if function := getattr(importlib.import_module(module), own, None):  # math.fma is new in Python 3.13
            yield dotted, function, (lambda *args, f=function, i=item: f(*args)[int(i)]) if item else function


def evaluate(rule, point, value):
    """The rule's texts, read here without the runtime's help."""
    names = {**vars(math), "pow": builtins.pow, "np": np, "special": special, "rules": rules, "f": value}
    names |= dict(zip(ARGUMENTS, point, strict=False))
    for name, text in rule.shared.items():
        names[name] = eval(text, names)
    found = {}
    for name, text in zip(ARGUMENTS, rule.first, strict=False):
        if text is not None:
            found[name] = names[f"f{name}"] = eval(text, names)
    pairs = ["".join(pair) for pair in itertools.combinations_with_replacement(found, 2)]
    assert set(rule.second) <= set(pairs)
    return found | {pair: eval(rule.second.get(pair, "0"), names) for pair in pairs}


def holds(condition, point, value):
    return eval(condition, {"f": value, **dict(zip(ARGUMENTS, point, strict=False))})


def derivative(function, point, by):
    moving = sorted({ARGUMENTS.index(name) for name in by})

    def moved(*values):
        own = dict(zip(moving, values, strict=True))
        return function(*(own.get(i, mp.mpf(part) if type(part) is float else part) for i, part in enumerate(point)))

    with mp.workdps(40):
        orders = [by.count(ARGUMENTS[i]) for i in moving]
        return float(mp.diff(moved, [mp.mpf(point[i]) for i in moving], orders, h=mp.mpf(10) ** -12, addprec=0))


def each(chosen):
    return pytest.mark.parametrize("rule", chosen, ids=lambda rule: f"{rule.functions.split()[0]}/{len(rule.first)}")


@each(RULES)
def test_partials(rule):
    for point in points(rule):
        with mp.workdps(40):
            value = float(reference(rule)(*(mp.mpf(part) if type(part) is float else part for part in point)))
        for by, ours in evaluate(rule, point, value).items():
            assert ours == pytest.approx(derivative(reference(rule), point, by), rel=1e-9, abs=1e-14), (point, by)


@each(RULES)
def test_each_name_is_a_function_with_these_slopes(rule):
    for (dotted, function, f), point in itertools.product(implementations(rule), points(rule)):
        assert (dotted_name(function), len(point)) in TABLE or (f"{dotted}[0]", len(point)) in TABLE
        for by, slope in evaluate(rule, point, float(f(*point))).items():
            if len(by) == 1:
                i = ARGUMENTS.index(by)
                high, low = (float(f(*point[:i], point[i] + step, *point[i + 1 :])) for step in (1e-6, -1e-6))
                assert slope == pytest.approx((high - low) / 2e-6, rel=1e-6, abs=1e-7), (dotted, point, by)


@each([rule for rule in RULES if short(rule) not in ("interp", "polyval")])
def test_the_formulas_hold_for_arrays(rule):
    active = tuple(i for i, text in enumerate(rule.first) if text is not None)
    values = [float(reference(rule)(*point)) for point in points(rule)]
    with np.errstate(all="ignore"):
        edges, curves = (
            Primitive(rule).partials(active).of_arrays(*np.transpose(points(rule)), np.array(values), ARGUMENTS)
        )
    for k, (point, value) in enumerate(zip(points(rule), values, strict=True)):
        expected = evaluate(rule, point, value)
        for *by, factor in (*edges, *curves):
            twice = 2 if len(by) == 2 and by[0] == by[1] else 1
            assert twice * np.broadcast_to(factor, len(values))[k] == pytest.approx(expected["".join(by)], rel=1e-9)


@each([rule for rule in RULES if rule.kink])
def test_kinks(rule):
    f, (x, *rest) = next(implementations(rule))[2], KINKS[short(rule)]
    left, middle, right = (float(f(x + step, *rest)) for step in (-1e-6, 0.0, 1e-6))
    slopes = (middle - left) / 1e-6, (right - middle) / 1e-6
    assert slopes[0] != pytest.approx(slopes[1], rel=1e-3) or abs(slopes[0]) > 1e5  # a corner or a jump
    assert holds(rule.kink, (x, *rest), middle)
    assert not any(holds(rule.kink, point, f(*point)) for point in points(rule))
    beside = [(float(f(x + 2 * step, *rest)) - float(f(x + step, *rest))) / step for step in (-1e-6, 1e-6)]
    assert any(evaluate(rule, (x, *rest), middle)["x"] == pytest.approx(slope, abs=1e-5) for slope in beside)


@each([rule for rule in RULES if rule.kink or rule.step])
def test_a_decision_is_open_just_where_a_corner_or_a_jump_is_within_reach(rule):
    f, chance, outcomes = next(implementations(rule))[2], np.random.default_rng(0), set()
    names = {**vars(math), "rules": rules, "rx": 0.02, "ry": 0.0, "rz": 0.0}
    rest = KINKS.get(short(rule), points(rule)[0])[1:]
    if short(rule) == "round":
        names["rx"] = 0.002

    def is_rough(x, reach):
        seen = np.array([f(each, *rest) for each in x + reach * np.linspace(-1, 1, 41)], float)
        return np.abs(np.diff(seen, 2)).max() > 2e-6 * np.abs(seen).max()

    for x in chance.uniform(-3.5, 3.5, 600).tolist():
        is_open = eval(rule.opens, names | dict(zip(ARGUMENTS, (x, *rest), strict=False)) | {"f": f(x, *rest)})
        if is_open:  # Truncation shares the rule of floor, though it has no step at 0.
            assert is_rough(x, 1.1 * names["rx"]) or abs(x) < names["rx"]
        else:
            assert not is_rough(x, names["rx"])
        outcomes.add(bool(is_open))
    assert outcomes == {True, False}


@each([rule for rule in RULES if rule.singular])
def test_singular_points(rule):
    f, point = next(implementations(rule))[2], SINGULAR[short(rule)]
    assert holds(rule.singular, point, f(*point))
    assert not any(holds(rule.singular, usual, f(*usual)) for usual in points(rule))
    try:
        with np.errstate(all="ignore"):
            partials = list(evaluate(rule, point, float(f(*point))).values())
    except (ZeroDivisionError, ValueError):
        return
    assert not np.isfinite(partials).all()


@each([rule for rule in RULES if rule.step])
def test_steps_are_flat(rule):
    assert set(rule.first) <= {"0", None}
    assert not rule.second


@pytest.mark.parametrize(
    ("point", "expected"),
    [
        ((0.0, 0.0), {"x": 0, "xx": 0}),
        ((0.0, 1.0), {"x": 1, "xx": 0}),
        ((0.0, 2.0), {"x": 0, "xx": 2, "y": 0}),
        ((-2.0, 3.0), {"x": 12, "xx": -12}),
    ],
)
def test_powers_of_zero_and_of_negative_numbers(point, expected):
    assert evaluate(TABLE["operator.pow", 2], point, point[0] ** point[1]).items() >= expected.items()
