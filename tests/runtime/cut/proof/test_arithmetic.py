"""Each operation on intervals against mpmath: at the ends, at turning points, and at random places between."""

import builtins
import math
import operator
import random
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import scipy.special

from fuzzy_runtime.cut.proof.arithmetic.elementary import ELEMENTARY
from fuzzy_runtime.cut.proof.arithmetic.intervals import Interval, Obstacle, enclosed
from fuzzy_runtime.cut.proof.arithmetic.special import SPECIAL
from fuzzy_runtime.cut.proof.running.operations import Operations
from fuzzy_runtime.cut.proof.running.path import Path, Work

HOMES = {"math": math, "numpy": np, "scipy.special": scipy.special, "operator": operator, "builtins": builtins}
ANY, POSITIVE, UNIT = (-9, 9), (0.01, 9), (-0.999, 0.999)
TURNS = [0, 1.4616321449683623, *(math.pi / 2 * k for k in range(-6, 7))]


def ndtri(p):
    return mp.sqrt(2) * mp.erfinv(2 * p - 1)


# The function, mpmath's, and the range of each argument. A plain number is an argument that is exact.
FUNCTIONS = [
    ("operator.add", operator.add, ANY, ANY),
    ("operator.sub", operator.sub, ANY, ANY),
    ("operator.mul", operator.mul, ANY, ANY),
    ("operator.truediv", operator.truediv, ANY, (-9, -0.01)),
    ("operator.neg", operator.neg, ANY),
    ("operator.pos", operator.pos, ANY),
    *(("operator.pow", operator.pow, ANY, n) for n in (0, 1, 2, 3, 4, 7.0)),
    *(("operator.pow", operator.pow, (-9, -0.01), n) for n in (-1, -2, -3)),
    ("math.pow", operator.pow, (0, 9), 0.3),
    ("numpy.power", operator.pow, (0.01, 3), (-3, 3)),
    ("operator.mod", lambda x, y: x - y * mp.floor(x / y), ANY, (1, 2)),
    ("operator.mod", lambda x, y: x - y * mp.floor(x / y), ANY, -3),
    ("math.fmod", lambda x, y: x - y * int(x / y), ANY, (-3, -2)),
    ("operator.floordiv", lambda x, y: mp.floor(x / y), ANY, (1, 2)),
    ("numpy.square", lambda x: x * x, ANY),
    ("math.sqrt", mp.sqrt, (0, 9)),
    ("math.cbrt", lambda x: mp.sign(x) * mp.cbrt(abs(x)), ANY),
    ("math.hypot", lambda *x: mp.norm(x), ANY, ANY, ANY),
    ("numpy.hypot", mp.hypot, ANY, ANY),
    *(
        (f"math.{name}", getattr(mp, name), ANY)
        for name in ("exp", "expm1", "sin", "cos", "atan", "sinh", "cosh", "tanh", "asinh")
    ),
    *(
        (f"math.{name}", getattr(mp, name), ANY)
        for name in ("erf", "erfc", "radians", "degrees", "floor", "ceil", "fabs")
    ),
    *((f"math.{name}", getattr(mp, name), POSITIVE) for name in ("log", "log10", "log1p", "gamma")),
    *((f"math.{name}", getattr(mp, name), UNIT) for name in ("asin", "acos", "atanh")),
    ("math.tan", mp.tan, (1.58, 4.7)),
    ("math.acosh", mp.acosh, (1, 9)),
    ("math.exp2", lambda x: 2**x, ANY),
    ("math.log2", lambda x: mp.log(x, 2), POSITIVE),
    ("math.log", mp.log, POSITIVE, (0.1, 0.9)),
    ("math.lgamma", mp.loggamma, POSITIVE),
    ("numpy.logaddexp", lambda x, y: mp.log(mp.exp(x) + mp.exp(y)), ANY, ANY),
    ("math.atan2", mp.atan2, ANY, ANY),
    ("math.copysign", lambda x, y: abs(x) if y >= 0 else -abs(x), ANY, ANY),
    ("math.trunc", int, ANY),
    ("builtins.round", mp.nint, ANY),
    ("builtins.round", lambda x, n: mp.nint(x * 10**n) / 10**n, ANY, 1),
    ("numpy.round", lambda x, n: mp.nint(x / 10) * 10, ANY, -1),
    ("builtins.max", max, ANY, ANY),
    ("builtins.min", min, ANY, ANY),
    ("numpy.clip", lambda x, a, b: min(max(x, a), b), ANY, ANY, ANY),
    ("numpy.sign", mp.sign, ANY),
    ("numpy.heaviside", lambda x, y: y if x == 0 else int(x > 0), ANY, ANY),
    ("scipy.special.exp10", lambda x: 10**x, ANY),
    ("scipy.special.erfi", mp.erfi, ANY),
    ("scipy.special.erfcx", lambda x: mp.exp(x * x) * mp.erfc(x), ANY),
    ("scipy.special.erfinv", mp.erfinv, UNIT),
    ("scipy.special.erfcinv", lambda x: mp.erfinv(1 - x), (0.01, 1.99)),
    ("scipy.special.ndtr", mp.ncdf, ANY),
    ("scipy.special.log_ndtr", lambda x: mp.log(mp.ncdf(x)), (-9, 5)),
    ("scipy.special.ndtri", ndtri, (0.01, 0.99)),
    ("scipy.special.expit", mp.sigmoid, ANY),
    ("scipy.special.log_expit", lambda x: mp.log(mp.sigmoid(x)), ANY),
    ("scipy.special.logit", lambda p: mp.log(p / (1 - p)), (0.01, 0.99)),
    ("scipy.special.xlogy", lambda x, y: x * mp.log(y), ANY, POSITIVE),
    ("scipy.special.exp1", mp.e1, POSITIVE),
    ("scipy.special.expi", mp.ei, POSITIVE),
    ("scipy.special.expi", mp.ei, (-9, -0.01)),
    ("scipy.special.psi", mp.digamma, POSITIVE),
    *(("scipy.special.polygamma", mp.psi, n, POSITIVE) for n in (0, 1, 2)),
    ("scipy.special.gammainc", lambda a, x: mp.gammainc(a, 0, x, regularized=True), 2.5, POSITIVE),
    ("scipy.special.gammaincc", lambda a, x: mp.gammainc(a, x, regularized=True), 2.5, POSITIVE),
    ("scipy.special.hyp2f1", mp.hyp2f1, 1.5, 1.5, 2, (-0.7, 0.7)),
    ("scipy.special.ellipk", mp.ellipk, (-9, 0.99)),
    ("scipy.special.ellipe", mp.ellipe, (-9, 0.99)),
    *((f"scipy.special.j{n}", lambda x, n=n: mp.besselj(n, x), ANY) for n in (0, 1)),
    *((f"scipy.special.i{n}", lambda x, n=n: mp.besseli(n, x), ANY) for n in (0, 1)),
    ("scipy.special.jv", mp.besselj, -1, ANY),
    ("scipy.special.yv", mp.bessely, 0.5, (2, 2.1)),
    ("scipy.special.iv", mp.besseli, 0.5, POSITIVE),
    ("scipy.special.iv", mp.besseli, -0.5, (1, 1.1)),
    ("scipy.special.kv", mp.besselk, -0.5, POSITIVE),
]


def function_named(name):
    home, _, own = name.rpartition(".")
    return getattr(HOMES[home], own, None)


def called(function, *arguments):
    """Its enclosure on each path."""
    waiting, found = [()], []
    while waiting:
        path = Path(Work(10**6), 0, waiting.pop())
        own = [Interval(each.low, each.high, 1) if isinstance(each, Interval) else each for each in arguments]
        found.append(enclosed(Operations(path, []).call(function, *own)))
        waiting += path.others
    return found


@pytest.mark.parametrize("row", FUNCTIONS, ids=lambda row: row[0])
def test_a_function_encloses_its_values_and_is_tight_at_a_point(row):
    name, reference, *ranges = row
    chance, function = random.Random(name), function_named(name)

    def interval(limits, share):
        low = chance.uniform(*limits)
        return Interval(*limits) if share is None else Interval(low, min(limits[1], low + share * (limits[1] - low)))

    def places(x):
        inside = [chance.uniform(x.low, x.high), *(turn for turn in TURNS if x.holds(turn))]
        return [mp.mpf(each) for each in (x.low, x.high, *inside)]

    with mp.workdps(40):
        for share in (0, 0, 1e-9, 0.02, 0.3, 0.3, 0.9, None):
            arguments = [interval(each, share) if isinstance(each, tuple) else each for each in ranges]
            enclosures = called(function, *arguments)
            choices = [places(each) if isinstance(each, Interval) else [each] for each in arguments]
            for at in range(max(map(len, choices)) + 2 * len(choices) - 2):
                point = [each[at] if at < len(each) else chance.choice(each) for each in choices]
                value = reference(*point)
                assert any(each.low <= value <= each.high for each in enclosures), (arguments, point)
            if share == 0:
                (only,) = enclosures
                assert only.high - only.low <= 1e-9 * (1 + abs(only.high))


@pytest.mark.parametrize("name", sorted(ELEMENTARY | SPECIAL))
def test_each_name_in_the_tables_has_its_own_function(name):
    function = function_named(name)
    if function is None:
        assert name == "math.fma"  # It came with Python 3.13.
        return
    x = 1.25 if "cosh" in name else 0.25
    for arguments in ([x], [2.0, x], [1.5, 1.5, 2.0, x], [x, 3]):
        try:
            wanted = float(function(*arguments))
        except TypeError:
            continue
        (enclosure,) = called(function, *(Interval(x, x) if each == x else each for each in arguments))
        assert enclosure.middle == pytest.approx(wanted, rel=1e-12)
        return
    pytest.fail("it takes none of these arguments")


@pytest.mark.parametrize("name", ["add", "sub", "mul", "truediv"])
def test_arithmetic_is_rounded_outward_at_every_size(name):
    chance, operation = random.Random(3), getattr(operator, name)
    sizes = [0.0, 5e-324, 1e-310, 1e-200, 1e-17, 1.0, 3.0, 1e17, 1e150]
    for _ in range(3000):
        a, b = (chance.choice(sizes) * chance.choice((1, -1, chance.uniform(-2, 2))) for _ in "ab")
        if name == "truediv" and abs(b) < 1e-100:
            continue
        result, exact = operation(Interval(a, a), Interval(b, b)), operation(Fraction(a), Fraction(b))
        assert Fraction(result.low) <= exact <= Fraction(result.high)


@pytest.mark.parametrize(
    ("function", "arguments"),
    [
        (operator.truediv, [1.0, Interval(0.0, 1.0)]),
        (operator.mul, [1e300, Interval(1.0, 1e300)]),
        (operator.add, [math.nan, Interval(1.0, 2.0)]),
        (operator.mul, [np.float32(0.1), Interval(1.0, 2.0)]),
        (operator.pow, [Interval(-1.0, 1.0), -2]),
        (operator.pow, [Interval(-1e-300, 1.0), 0.5]),
        (operator.pow, [Interval(0.0, 1.0), Interval(-1.0, 1.0)]),
        (operator.mod, [1.0, Interval(-1.0, 1.0)]),
        (math.sqrt, [Interval(-5e-324, 1.0)]),
        (math.log, [Interval(0.0, 1.0)]),
        (math.log, [2.0, Interval(0.5, 2.0)]),
        (math.exp, [Interval(0.0, 710.0)]),
        (math.tan, [Interval(1.5, 1.6)]),
        (math.tan, [Interval(0.0, math.pi)]),
        (math.asin, [Interval(0.0, 1.0000000000000002)]),
        (math.atanh, [Interval(0.0, 1.0)]),
        (math.gamma, [Interval(-0.5, 0.5)]),
        (scipy.special.expi, [Interval(-1.0, 1.0)]),
        (np.interp, [Interval(0.0, 1.0), [0, 0.5, 0.5, 1], [0, 0, 1, 1]]),
        (np.sinc, [Interval(1.0, 2.0)]),
        (complex, [Interval(1.0, 2.0)]),
        (lambda table: 1.0, [{"x": [Interval(1.0, 2.0)]}]),
    ],
)
def test_what_cannot_be_enclosed_is_an_obstacle(function, arguments):
    with pytest.raises(Obstacle):
        called(function, *arguments)


@pytest.mark.parametrize("use", [float, int, bool, hash, round, np.sqrt, math.sqrt, lambda x: x == 1, lambda x: x < 1])
def test_an_interval_never_passes_for_a_float(use):
    with pytest.raises((Obstacle, TypeError)):
        use(Interval(1.0, 1.0))


def test_a_constant_keeps_its_float_and_its_real_value():
    operations = Operations(Path(Work(100), 0), [])
    difference = operations.binary("sub", operations.binary("add", 1e17, 3.0), 1e17)
    assert difference == 0.0 and enclosed(difference).holds(3.0)
    assert type(operations.binary("sub", 3.0, 1)) is float
    logarithm = enclosed(operations.call(math.log, 10))
    with mp.workdps(40):
        assert logarithm.low < mp.log(10) < logarithm.high and enclosed(math.pi).high > mp.pi
