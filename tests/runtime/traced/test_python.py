"""The kinds of Python that models are written in."""

import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fuzzy_runtime.traced import supported

EXPRESSIONS = """
sum(map(math.exp, (x, y))) * functools.reduce(math.hypot, [x, y, 2.0]) * functools.partial(math.atan2, x)(y)
sorted([x, y, 1.0], key=math.cos)[0] * max([x, y], key=math.sin) * min(t * t for t in (x, y))
import copy; copy.deepcopy({"a": [x, np.array([y])]})["a"][1] * copy.copy(x)
x * y if type(x) is float and isinstance(y, (int, float)) and np.isscalar(x) and not hasattr(x, "__len__") else 0.0
import numbers; type(x)(x * y) if isinstance(x, numbers.Real) else 0.0
from math import sqrt as root; root(x) * eval("math.exp(x * y)")
[1.0, 2.0, 3.0][int(x)] * {1: y}[round(x)] * sum(x for _ in range(math.ceil(x))) * np.arange(5.0)[math.floor(x) + 1]
divmod(x, y)[1] * math.modf(x)[0] * math.copysign(x, -y) * math.ldexp(x, 3) * pow(x, y) * math.log(x, y)
import fractions; x * fractions.Fraction(1, 3) + fractions.Fraction(1, 2) * y * y
z = complex(x, y) ** 2 / (1j + x); cmath.polar(z), cmath.exp(z).imag, z.conjugate().imag, cmath.rect(x, y).real
((-x) ** 0.5).imag, cmath.sqrt(-x).imag, abs((-2j * x) ** y), cmath.log(x + 1j).real, cmath.tanh(x * 1j + y).imag
cmath.asin(x).imag, cmath.acos(-x).imag, cmath.atanh(x).real, cmath.acosh(y).imag, cmath.asinh(x * 1j).real
print(f"{x:.3f}", "%.2f %d" % (x, y), "{:g}".format(y), x, np.array([x]), round(x, 2)); x * y * float("inf") ** 0
import logging, json; logging.getLogger("t").warning("%.3f %s", x, json.dumps({"y": y})); x * y
import collections, heapq; q = collections.deque([x]); q.append(y); h = [x, y]; heapq.heapify(h); h[0] * q.pop()
import itertools, operator; list(itertools.accumulate([x, y], math.hypot)), operator.mul(x, y), math.hypot(x, y, 0, 0)
import concurrent.futures as c; list(c.ThreadPoolExecutor(2).map(lambda t: math.exp(t * y), [x, y]))
import types, collections; P = collections.namedtuple("P", "a b"); P(x * y, types.SimpleNamespace(a=x).a ** 2)
"""

MODELS = {
    "decorators": """
    import contextlib
    def doubled(g):
        @functools.wraps(g)
        def wrapper(*args):
            return 2 * g(*args)
        return wrapper
    @functools.singledispatch
    def size(t):
        return 0.0
    @size.register
    def _(t: float):
        return math.log(t)
    @contextlib.contextmanager
    def scaled(t):
        yield math.exp(t)
    @doubled
    def f(x, y):
        with scaled(x) as gain:
            return gain * size(y)
    """,
    "caches": """
    @functools.lru_cache
    def chain(t, n):
        return math.sin(t) if n < 2 else (chain(t, n - 1) + chain(t, n - 2)) / 2
    @functools.cache
    def table():
        return np.linspace(0, 1, 3)
    def f(x, y):
        return chain(x, 40) * chain(y, 3) * table()
    """,
    "generators": """
    def terms(t):
        while True:
            t = math.cos(t)
            yield t
    def f(x, y):
        source = terms(x * y)
        try:
            return next(source) * next(source)
        finally:
            source.close()
    """,
    "classes": """
    from dataclasses import dataclass, field
    class Base:
        def gain(self, t):
            return math.exp(t)
        @staticmethod
        def root(t):
            return math.sqrt(t)
    @dataclass
    class Probe(Base):
        size: float
        log: float = field(init=False)
        def __post_init__(self):
            self.log = math.log(self.size)
        def gain(self, t):
            return super().gain(t) * self.root(self.size)
        @functools.cached_property
        def area(self):
            return math.sin(self.size)
        def __rmul__(self, other):
            return math.atan2(other, self.size)
        def __call__(self, t):
            return math.tanh(t * self.log)
    def f(x, y):
        probe = Probe(x)
        return probe.gain(y) * probe.area * (y * probe) * probe(y), Probe(y)
    """,
    "global objects": """
    class Curve:
        def __getitem__(self, t):
            return math.exp(t)
    CURVES = {"a": Curve()}
    SCALE = np.array([1.0, 2.0])
    def f(x, y):
        match x:
            case float() if x > 0:
                work = SCALE * 2
                work += y
                copy = SCALE.copy()
                copy[0] = x
                return CURVES["a"][x * y] * work * copy
    """,
    "state set at run time": """
    SETTINGS = {}
    def level():
        return math.exp(SETTINGS["x"]) * last
    def f(x, y):
        global last
        SETTINGS["x"], last = x, y
        return level()
    """,
    "the model's own search": """
    def halve(g, low, high):
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if g(middle) < 0 else (low, middle)
        return middle
    def f(x, y):
        return halve(lambda t: t * t * y - x, 0.0, 5.0)
    """,
    "a long sum": "def f(x, y):\n    return " + " + ".join(f"math.sin({k} * 0.01 * x * y)" for k in range(400)),
}


@pytest.mark.parametrize("body", EXPRESSIONS.strip().splitlines())
def test_expressions(model, body):
    model("x, y", body).check(1.3, 0.7)


@pytest.mark.parametrize("name", MODELS)
def test_models(model, name):
    made = model(MODELS[name])
    made.check(1.3, 0.7)
    made.check(1.3, 0.7)


def test_scalar_values_are_the_same_bit_for_bit(model):
    made = model("x, y", "math.fsum([x, 1e16, y, -1e16]) ** y / sum([0.1, x, y]), statistics.stdev([x, y, 3]), 2, None")
    returned = made.trace(1.3, 0.7).returned
    assert returned == made.f(1.3, 0.7)
    assert [type(part) for part in returned] == [float, float, int, type(None)]


def test_swapped_code_is_restored_even_after_an_error(model):
    made = model(MODELS["classes"])
    method = made.namespace["Probe"].__post_init__
    code = method.__code__
    with pytest.raises(ValueError, match="math domain error|expected a positive"):
        made.trace(-1.0, 0.7)
    assert method.__code__ is code


def test_a_function_may_replace_its_own_code(model):
    source = """
    def compiled(t):
        return math.exp(t)
    def lazy(t):
        lazy.__code__ = compiled.__code__
        return lazy(t)
    class Probe:
        def gain(self, t):
            Probe.gain.__code__ = (lambda self, t: math.sin(t)).__code__
            return self.gain(t)
    def f(x):
        return lazy(x) * Probe().gain(x)
    """
    made = model(source)
    assert made.trace(1.0).derivatives.gradients([0]).item() == pytest.approx(np.e * (np.sin(1) + np.cos(1)))
    assert made.namespace["Probe"].gain.__code__.co_name == "<lambda>"


def test_a_walk_through_a_graph(model):
    edges = "g.add_edge(0, 1, r=x * y); g.add_edge(1, 2, r=x * x); g.add_edge(0, 2, r=9.0)"
    made = model("x, y", f"import networkx as nx; g = nx.Graph(); {edges}; nx.shortest_path_length(g, 0, 2, 'r')")
    assert made.trace(1.3, 0.7).derivatives.gradients([0])[0] == pytest.approx([0.7 + 2 * 1.3, 1.3])


def test_threads_trace_side_by_side(model):
    made = model(MODELS["classes"])
    points = np.linspace(1, 2, 40).tolist()

    def slopes(x):
        return made.trace(x, 0.7).derivatives.gradients([0]).tolist()

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(slopes, points)) == list(map(slopes, points))
    finally:
        sys.setswitchinterval(interval)


def test_a_trace_may_run_inside_another(model):
    inner, outer = model("x", "math.exp(x)"), model("x", "math.sin(x) * other.trace(0.0).returned * math.cos(x)")
    outer.namespace["other"] = inner
    assert outer.trace(0.0).derivatives.gradients([0]).item() == 1.0


def test_derivatives_can_be_pickled(model):
    derivatives = pickle.loads(pickle.dumps(model("v", "(v * v).sum()").trace(np.array([1.0, 2.0])).derivatives))
    assert derivatives.gradients([0]).tolist() == [[2.0, 4.0]]


def test_supported_names_are_public():
    assert {"numpy.linalg.solve", "scipy.optimize.brentq", "statistics.stdev"} <= set(supported())
