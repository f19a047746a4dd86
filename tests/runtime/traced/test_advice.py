"""The --numeric flag that a refusal advises is taken from its message, and must then work."""

import re
import shlex
import textwrap

import numpy as np
import pytest

from fuzzy_runtime import Measurement, PropagationError

pytestmark = pytest.mark.filterwarnings("ignore")

# Each is a function f(a, b), with the library that it needs.
MODELS = {
    "numbers in and out": ("scipy", "from scipy.special import zeta\ndef f(a, b): return zeta(a + 1) * b"),
    "an argument without a rule": ("scipy", "from scipy import special\ndef f(a, b): return special.jv(a, b)"),
    "an option": ("numpy", "def f(a, b): return np.interp(a * b, [0, 1, 2], [1, 5, 2], period=3) * a"),
    "a ufunc without a name": ("numpy", "def f(a, b): return np.frompyfunc(math.atan2, 2, 1)(a, b)"),
    "complex numbers": ("numpy", "def f(a, b): return abs(np.linalg.eigvals([[a, -b], [b, 1.0]])[0])"),
    "a class": ("decimal", "import decimal\ndef f(a, b): return float(decimal.Decimal(a).exp()) * b"),
    "compiled code": ("struct", "import struct\ndef f(a, b): return struct.unpack('d', struct.pack('d', a * b))[0]"),
    "a Rotation": (
        "scipy",
        """
        from scipy.spatial.transform import Rotation
        def f(a, b):
            return Rotation.from_euler("zy", [a, b]).apply([1.0, 2.0, 3.0])[0]
        """,
    ),
    "a method of a constant object": (
        "scipy",
        """
        from scipy.interpolate import BarycentricInterpolator
        CURVE = BarycentricInterpolator([0, 1, 2, 3], [1, 4, 2, 5])
        def f(a, b):
            return CURVE.derivative(a) * b
        """,
    ),
    "events": (
        "scipy",
        """
        from scipy.integrate import solve_ivp
        def f(a, b):
            ground = lambda t, y: y[0]
            ground.terminal = True
            fall = solve_ivp(lambda t, y: [y[1], -b], (0, 9), [a, 0.0], events=ground, rtol=1e-11, atol=1e-12)
            return fall.t_events[0][0]
        """,
    ),
    "a closure": (
        "scipy",
        """
        from scipy.integrate import quad_vec
        def f(a, b):
            return quad_vec(lambda t: np.exp(-a * t * t), 0, 1)[0] * b
        """,
    ),
    "orthogonal regression": (
        "scipy.odr",
        """
        from scipy import odr
        def f(a, b):
            data = odr.RealData([1.0, 2.0, 3.0, 4.0], [a, 2 * a, 3 * a + b / 100, 4 * a])
            return odr.ODR(data, odr.unilinear, [1.0, 0.0], sstol=1e-15, partol=1e-15).run().beta[0]
        """,
    ),
    "lmfit": (
        "lmfit",
        """
        import lmfit
        def f(a, b):
            x = np.arange(3.0)
            return lmfit.models.LinearModel().fit(a * x * x + b, x=x, slope=1, intercept=1).params["slope"].value * b
        """,
    ),
    "a constraint": (
        "scipy",
        """
        from scipy.optimize import minimize
        def f(a, b):
            line = {"type": "eq", "fun": lambda p: p[0] + p[1], "jac": lambda p: [1.0, 1.0]}
            slopes = lambda p: [2 * (p[0] - a), 2 * (p[1] - b)]
            return a * minimize(lambda p: (p[0] - a) ** 2 + (p[1] - b) ** 2, [0, 0], jac=slopes, constraints=line).x[0]
        """,
    ),
    "a decorated model": (
        "scipy",
        """
        from scipy.spatial.transform import Rotation
        def doubled(g):
            return lambda a, b: 2 * g(a, b)
        @doubled
        def f(a, b):
            return Rotation.from_rotvec([a, b, 0.1]).magnitude()
        """,
    ),
}
HANDLED = ("events", "a closure", "lmfit")  # They need no flag, but one that is given must work.
POINT = np.array([1.3, 0.7])


def assert_is_right(model):
    result = model(*(Measurement(value, std=1e-3) for value in POINT))
    moves = 1e-3 * np.eye(2)
    f = model.original
    slopes = [(f(*POINT + move) - f(*POINT - move)) / 2e-3 for move in moves]
    mixed = sum(i * j * f(*POINT + [i * 1e-2, j * 1e-2]) for i in (-1, 1) for j in (-1, 1)) / 4e-4
    assert result.value == f(*POINT.tolist())
    np.testing.assert_allclose(result.gradient, slopes, rtol=1e-4, atol=1e-5)
    np.testing.assert_allclose(result.hessian[0, 1], mixed, rtol=1e-2, atol=1e-2)
    assert "finite differences" in result.warnings[0]
    return result


@pytest.mark.parametrize("name", [name for name in MODELS if name not in HANDLED])
def test_the_advised_flag_works(load, name):
    library, source = MODELS[name]
    pytest.importorskip(library)
    source = textwrap.dedent(source)
    with pytest.raises(PropagationError, match=r"model\.py:\d+") as refusal:
        load(source, functions=["f"]).f(*(Measurement(value, std=1e-3) for value in POINT))
    (flag,) = re.findall(r"--numeric (\S+)", str(refusal.value))
    assert shlex.quote(flag) == flag and not flag.endswith(".")
    assert_is_right(load(source, functions=["f"], numeric=[flag]).f)


@pytest.mark.parametrize(
    ("name", "flag"),
    [
        ("events", "scipy.integrate.solve_ivp"),
        ("a Rotation", "scipy.spatial.transform.Rotation.from_euler"),
        ("orthogonal regression", "scipy.odr.RealData"),
        ("lmfit", "lmfit.Model.fit"),
        ("a closure", "scipy.integrate.quad_vec"),
    ],
)
def test_a_library_function_that_takes_callbacks_or_objects_can_be_named(load, name, flag):
    library, source = MODELS[name]
    pytest.importorskip(library)
    result = assert_is_right(load(source, functions=["f"], numeric=[flag]).f)
    assert re.match(rf"model\.py:\d+: the derivatives of model\.f .*--numeric {flag}", result.warnings[0])


OWN = """
import functools
def helper(a): return math.exp(a)
@functools.cache
def cached(a): return math.sin(a)
class Probe:
    def __init__(self, size): self.size = size
    def gain(self, t): return self.size * t * t
    def store(self, t):
        self.size = t * t
        return t
    @classmethod
    def made(cls, t): return t**3
STATE = {}
def hidden(t): return t * STATE["b"]
def f(a, b):
    STATE["b"], probe = b, Probe(2.0)
    return sum([helper(a), cached(a), Probe(b).gain(a), probe.store(b), probe.size, Probe.made(a), hidden(a)]) * b
"""


@pytest.mark.parametrize(
    "name", ["f", "helper", "cached", "hidden", "Probe", "Probe.gain", "Probe.store", "Probe.made"]
)
@pytest.mark.parametrize("functions", [["f"], ["f", "helper"]])
def test_the_models_own_functions_can_be_named(load, name, functions):
    result = assert_is_right(load(OWN, functions=functions, numeric=[f"model.{name}"]).f)
    assert f"model.{name}" in result.warnings[0]


def test_a_flag_for_one_function_allows_no_other(load):
    source = "from scipy.special import zeta, struve\ndef f(a): return zeta(a + 1) * struve(0, a)"
    with pytest.raises(PropagationError, match="--numeric scipy.special.struve"):
        load(source, numeric=["scipy.special.zeta"]).f(Measurement(1.3, std=1e-3))


def test_with_too_many_inputs_the_advice_is_a_function_of_ones_own(load):
    source = """
    from scipy.spatial.transform import Rotation
    def turned(angle): return Rotation.from_euler("z", angle).apply([1.0, 0, 0])[0]
    def f(angles): return turned(angles.mean())
    """
    angles = Measurement(np.full(200, 0.5), std=1e-3)
    with pytest.raises(PropagationError, match="function of your own that takes at most 100 measured numbers"):
        load(source, functions=["f"]).f(angles)
    with pytest.raises(PropagationError, match=r"model\.py:5: model\.f is given 200 .* Name a function of your own"):
        load(source, functions=["f"], numeric=["model.f"]).f(angles)
    result = load(source, functions=["f"], numeric=["model.turned"]).f(angles)
    np.testing.assert_allclose(result.gradient, -np.sin(0.5) / 200, rtol=1e-8)
