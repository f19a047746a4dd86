"""Each kind of scalar Python is expanded, gives the original's value bit for bit, and has the right derivatives."""

import textwrap

import numpy as np
import pytest

from fuzzy_runtime import Measurement
from fuzzy_runtime.structure import leaves
from reference import assert_derivatives, derivatives, measured, results, traced

AT = {"x": 1.3, "y": 0.7}
BODIES = {
    "modulo": "return (x * 5) % y + math.fmod(x * x, y)",
    "annotated assignment": "a: float = x * y\nb: float\nreturn a / x ** y",
    "chained assignment": "a = b = x * y\nb *= x\nreturn a - b",
    "nested unpacking": "a, (b, c) = x * y, (x / y, y ** 2)\nreturn a * b + c",
    "rotation": "z = x * y\nfor _ in range(3):\n    x, y, z = y, z, x * y\nreturn x + z",
    "walrus": "if (a := x * y) > 0.5:\n    return a * a\nreturn a",
    "or for a default": "scale = None\nreturn (scale or 2.0) * x * (y or 1.0) * (x and y)",
    "short circuit guards a log": "return x * y if x < 0 and math.log(-x) > 1 else x / y",
    "comparison chain": "return x * y if 0 < y < x * x <= 9 else x",
    "flag times a value": "return (x > y) * x * y + (not x < y) * y",
    "elif chain": "if x > 9:\n    a = 1.0\nelif x * y > 5:\n    a = y\nelif x > 1:\n    a = x * y\nelse:\n    a = x\nreturn a * y",
    "while else": "n = 0\nwhile x * y < 3:\n    x *= 1.5 + y\n    n += 1\nelse:\n    x = x * y\nreturn x",
    "while true": "while True:\n    x = x * y\n    if x < 0.3:\n        break\nreturn x",
    "return in a loop": "for k in range(9):\n    x = x * y\n    if x < 0.5:\n        return x * k\nreturn 0.0",
    "constant again": "a = x * y\nfor k in range(3):\n    b = a * x\n    a = 2.0 if k else y\nreturn b",
    "match on an option": 'mode = "b"\nmatch mode:\n    case "a":\n        return x\n    case "b" | "c":\n        return x * y\nreturn y',
    "match with a guard": "match x * y:\n    case 0:\n        return y\n    case v if v > 0.5:\n        return v * v\n    case _:\n        return x",
    "match on a tuple": "match x > 1, y:\n    case True, v:\n        return v * x\n    case _:\n        return x",
    "match on a structure": 'match {"n": [2, 3]}:\n    case {"n": [a, *_]}:\n        return x ** a * y\nreturn y',
    "tuple in a variable": "p = (x * y, x / y)\np = (p[1], p[0] * p[-1])\nreturn p[0] + p[1] * len(p)",
    "index known at run time": "p = [x * y, y, 2.0]\nreturn sum(p[k] * p[k - 1] for k in range(3))",
    "dict by an option": 'side = "b"\nreturn {"a": x, "b": x * y}[side] * x',
    "loop over values": "t = 0.0\nfor k, (a, w) in enumerate(zip([x, y, x * y], (2, 3, 4))):\n    t += w * a ** k\nreturn t",
    "stored comprehension": "terms = [c * x**k for k, c in enumerate(TABLE)]\nreturn sum(terms) * max(terms) * y",
    "comprehension keeps its variable": "k = y\nreturn sum(k * x for k in TABLE) * k",
    "filtered and nested sum": "return sum(a * b * x**a * y for a in range(4) if a != 2 for b in TABLE if x * b > 0)",
    "sum with a start": "return sum((x, y), x * y) * math.fsum([x, 1e20, y * y, -1e20])",
    "product and distance": "return math.prod([x, y, x], start=2) + math.dist((x, y), (2, x * y))",
    "extremes": "return max(x, y, x * y) * min([x * x, y, 3]) * min(v * v for v in (x, y))",
    "any and all": "if any(v < 0 for v in (x, y)) or not all([x > 0]):\n    raise ValueError\nreturn x * y",
    "starred call": "sides = (x, y)\nreturn math.hypot(*sides) * total(*sides, 2.0)",
    "tuple to a helper": "return norm((x, 2.0, x * y))",
    "helper's computed default": "return scaled(x * y)",
    "helper that only checks": "check(x)\nreturn x * y",
    "alias of a function": "root = math.sqrt\nreturn root(x * y)",
    "prints": 'print(f"{x}", y, round(x * y))\nnote = "y = %g" % y\nprint(note)\nreturn x * y',
    "handler not reached": "try:\n    a = x / y\nexcept ZeroDivisionError:\n    a = 0.0\nelse:\n    a = a * x\nreturn a",
    "shadowed builtins": "abs = x * y\nmath_ = sum = abs * x\nreturn sum * math_",
    "text and flag among the outputs": 'return x * y, "ok", x > y',
    "named tuple": "r = Pair(first=x * y, second=x / y)\nreturn Pair(r.second * r[0], y)",
    "dataclass": "return Reading(x * y, error=x / y)",
    "nested outputs": 'return {"a b": [x * y, (y, 3)], 2: x}',
    "starred unpacking": "first, *middle, last = x, y, x * y, x / y\nreturn first * last + sum(middle)",
    "unpacked map": "a, b = map(math.sin, (x, x * y))\nreturn a * b",
    "list built by append": "terms = []\nterms.append(x * y)\nterms.append(2.0)\nterms += [x / y]\nreturn sum(terms) * terms[-1]",
    "list built in a loop": "terms = [1.0]\nfor c in TABLE:\n    terms.append(c * x * terms[-1] + y)\nreturn terms",
    "list filled by index": "p = [0.0] * 4\np[0] = x\nfor i in range(1, 4):\n    p[i] = p[i - 1] * y\n    p[0] += p[i]\nreturn p[0] * p[3]",
    "list changed over its length": "p = [x, y, x * y]\nfor i in range(1, len(p)):\n    p[i] *= p[i - 1]\nreturn p[-1]",
    "keys of a dict": 'd = {"a": x, "bc": x * y}\nreturn sum(d[k] * len(k) for k in d) * max(d[k] for k in d.keys())',
    "list built from measured items": "out = []\nfor v in (x, y, x * y):\n    out.extend([v * v, v])\nreturn max(out)",
    "exact list beside a measured value": "seen = []\nfor k in range(300):\n    seen.append(k)\nreturn x * y * len(seen)",
    "dict built by key": 'out = {}\nout["a"] = x * y\nif x > 1:\n    out["a"] *= x\nout.update(b=out["a"] / y)\nreturn out',
    "dict with keys that depend on a branch": 'out = {"a": x}\nif y > 0.5:\n    out["b"] = x * y\nreturn out',
    "dict methods": 'd = dict(a=x, b=y)\nreturn sum(v * len(k) for k, v in d.items()) * d.get("b", 1) * d.get("c", x) * ("a" in d)',
    "keywords from a dict": 'given = {"v": x * y}\ngiven["gain"] = y\nreturn scaled(**given) + scaled(x, **SETTINGS)',
    "keywords passed on": "return forwarded(x * y, gain=x) * forwarded(y) * forwarded(x, gain=2)",
    "record and dict to a helper": 'return spanned(Pair(x * y, y), {"k": x, "n": 2})',
    "named tuple from a helper": "r = split(x, y)\na, b = split(y, x)\nreturn r.first * r[1] * b + a",
    "nested function": "def g(v, n=2):\n    return a * v**n\ndef h():\n    return g(y) + x\na = x\nb = g(2.0)\na = x * y\nreturn b * h()",
    "named lambda": "g = lambda v, w: x * v / w\nreturn g(y, 2) * g(3, x * y)",
    "del": "a = x * y\nb = a * a\ndel a, y\nreturn b + x",
    "errstate": 'with np.errstate(divide="ignore", invalid="ignore"):\n    if x > 9:\n        return 0.0\n    a = x / y\nreturn a * x',
    "assigned in only some branches": "mode = len(TABLE)\nif mode == 1:\n    a = x\nif mode == 2:\n    a = x * x\nif mode == 3:\n    a = x * y\nreturn a * y",
    "exact variable that changes": "k = len(TABLE)\na = k * x * x * y\nk += 1\nb = k * a * a\nk = 9\nreturn b * k",
    "container that stops being measured": "p = (x * y, x)\nif y > 0.5:\n    p = TABLE\nreturn p[0] * p[1] * y",
    "loop with else": "for k in range(3):\n    x = x * y\n    if x < 0.01:\n        break\nelse:\n    x = x * x\nreturn x",
    "loop whose else returns": "for k in range(3):\n    x = x * y\n    if x < 0.01:\n        break\nelse:\n    return x * x\nreturn x",
    "one variable passed twice": "return total(x, x, y) * norm((y, y, x))",
    "Greek names": "θ = x * y\nµ = θ * θ\nreturn μ / x",
}
PRELUDE = """
from dataclasses import dataclass
from typing import NamedTuple
TABLE = [1.5, -0.3, 0.07]
class Pair(NamedTuple):
    first: float
    second: float
@dataclass
class Reading:
    value: float
    error: float = 0.0
def total(*terms):
    return sum(terms)
def norm(v):
    return math.sqrt(sum(each ** 2 for each in v))
GAIN = 3.0
def scaled(v, gain=GAIN):
    return v * v * gain
GAIN = 5.0
SETTINGS = {"gain": 0.25}
def forwarded(v, **options):
    return scaled(v, **options)
def spanned(pair, table):
    return pair.first * pair[1] * table["k"] ** table["n"]
def split(a, b):
    return Pair(a * b, a - b)
def check(v):
    if v < 0:
        raise ValueError(f"{v} is negative")
"""


@pytest.mark.parametrize("name", BODIES)
def test_kind_of_python(load, name):
    source = f"{PRELUDE}def f(x, y):\n{textwrap.indent(BODIES[name], '    ')}\n"
    f = load(source, functions=["f"]).f
    for model, form in ((f, "expanded"), (traced(f), "traced")):
        found = results(model(**measured(AT)))
        assert [(each.form, each.warnings) for each in found] == [(form, [])] * len(found)
        assert [each.value for each in found] == [
            x for _, x in leaves(f.original(**AT)) if not isinstance(x, str | bool)
        ]
        assert_derivatives(found, derivatives(source, AT))


@pytest.mark.parametrize(
    ("expression", "same_as"),
    [
        ("np.where(x > y, np.sqrt(x * y), np.log(-x))", "math.sqrt(x * y)"),
        ("np.clip(x * y, a_min=0, a_max=5) + np.clip(x, None, y * y)", "x * y + y * y"),
        ("np.clip(x, 0.7, y) + np.clip(y, x * x, x)", "y + x"),
        ("np.interp(x * y, [0, 0.5, 2], [1, 2, 8])", "2 + 4 * (x * y - 0.5)"),
        ("np.polyval([x, 2, y], x * y)", "x * (x * y) ** 2 + 2 * x * y + y"),
        ("np.mean([x, y, x * y]) * np.sum((x, y)) * np.prod([x, y])", "(x + y + x * y) / 3 * (x + y) * x * y"),
        ("np.linalg.norm([x, y]) * np.max([x, y]) * np.float64(y)", "math.hypot(x, y) * x * y"),
        ("np.sign(-x) * np.square(y) * np.abs(-x) * np.deg2rad(x)", "-y * y * x * x * math.pi / 180"),
        ("divmod(x * 3, y)[1] * math.modf(x)[0] * math.frexp(y * 4)[0]", "(x * 3 - 5 * y) * (x - 1) * y"),
        ("np.asarray(x) * np.array(y, dtype=float) ** 2 / np.asanyarray(x * y).astype(float).item()", "y"),
        ("np.squeeze(x * y)[()] * (1 + np.asarray(x).ndim) * np.asarray(y).copy()", "x * y * y"),
        ("pow(x, y) * math.ldexp(y, 3) * math.copysign(x, -y)", "-(x ** y) * 8 * y * x"),
    ],
)
@pytest.mark.filterwarnings("ignore:invalid value")
def test_numpy_twins_and_builtins(load, expression, same_as):
    f = load(f"def f(x, y):\n    return {expression}\n", strict=True).f
    result = f(**measured(AT))
    assert (result.form, result.warnings, result.value) == ("expanded", [], f.original(**AT))
    assert_derivatives([result], derivatives(f"def f(x, y):\n    return {same_as}\n", AT))


@pytest.mark.parametrize(
    ("imports", "name"),
    [
        ("import math as m", "m.sin"),
        ("from math import *", "sin"),
        ("from math import *\nfrom numpy import *", "sin"),
        ("from math import cos as sin\nfrom math import sin", "sin"),
        ("import numpy\nwave = numpy.sin", "wave"),
        ("try:\n    from math import sin\nexcept ImportError:\n    from math import sin", "sin"),
    ],
)
def test_however_it_was_imported(load, imports, name):
    result = load(f"{imports}\ndef f(x):\n    return {name}(x)\n", strict=True).f(Measurement(0.5, std=0.01))
    assert (result.gradient[0], result.hessian[0, 0]) == pytest.approx((np.cos(0.5), -np.sin(0.5)))


@pytest.mark.parametrize(
    "binding",
    [
        "from math import sin as g\nif len('a'):\n    from math import cos as g",
        "g = math.sin\ndef _switch():\n    global g\n    g = math.cos\n_switch()",
        "from math import cos as h\ng = h\nfrom math import sin as h",
        "def g(x):\n    return x\ng = math.cos",
        "def g(x):\n    return x\nglobals()['g'] = math.cos",
    ],
)
def test_a_name_is_what_it_is_at_run_time(load, binding):
    result = load(f"{binding}\ndef f(x):\n    return g(x)\n", functions=["f"]).f(Measurement(0.5, std=0.01))
    assert result.gradient[0] == pytest.approx(-np.sin(0.5))


@pytest.mark.parametrize(
    ("signature", "use", "option"),
    [
        ("n", "sum(x ** k for k in range(n + 1))", 2),
        ("n", "[1.0, 2.0, 1.0][n] * (1 + x + x * x)", 2),
        ("n", "1 + x + x * x if n == 2 else x", 2),
        ("n", '1 + x + x * x if n.lower() == "a" else x', "A"),
        ("n", '{"a": 1.0}.get(n, 0) + x + x * x', "a"),
        ("n", "sum(c * x ** k for k, c in enumerate(n))", [1, 1, 1]),
        ("n=None", "1 + x + x * x if n is None else n", None),
        ("n: 'int' = 2", "1 + x + x ** n", 2),
        ("*, n: int | None = 2", "1 + x + x ** n", 2),
        ("n=True", "1 + x + x * x if n else x", True),
    ],
)
def test_options(load, signature, use, option):
    result = load(f"def f(x, {signature}):\n    return {use}\n", strict=True).f(Measurement(3.0, std=0.01), n=option)
    assert (result.form, result.warnings, result.inputs) == ("expanded", [], ["x"])
    assert (result.value, result.gradient[0], result.hessian[0, 0]) == (13, 7, 2)  # 1 + x + x² at 3


def test_a_measured_value_for_an_option_is_traced(load):
    result = load("def f(x, n: int):\n    return x * n\n").f(Measurement(3.0, std=0.1), Measurement(2.0, std=0.1))
    assert (result.form, result.gradient.tolist()) == ("traced", [2, 3])


SIDE_EFFECTS = """
PHASOR = np.complex128(4j)
GROWING = [1.0, 2.0]
GAINS = {"a": 2.0}
def _doubled(v):
    v *= 2
    return v
def _same(v):
    return v
def _grow(table):
    table.append(2.0)
def _weighed(v, a, b=1.0):
    return a * b * v
"""


@pytest.mark.parametrize(
    ("body", "slope"),
    [
        ("a = np.zeros(2)\nb = a\na += x\nreturn b[0] + x", 2),
        ("return np.sum([np.ones(3) + x, np.ones(3) + x])", 6),
        ("return abs(x + PHASOR)", 0.6),  # |3 + 4j|
        ("return float(np.sum(x * np.array([1.0, 2.0])))", 3),
        ("seen = []\nprint(seen.append(x * x))\nreturn seen[0]", 6),
        ("a = 1.0\nlater = lambda: a\na = x * x\nreturn later()", 6),
        ("a = 1.0\nterms = (a * k for k in (1, 2))\na = x\nreturn sum(terms)", 3),
        ("a = 1.0\npairs = enumerate(a * k for k in (1, 2))\na = x\nreturn sum(v for _, v in pairs)", 3),
        ("d = {'a': x, 'b': 0 * x} if x < 0 else {'b': 7 * x, 'a': x}\nfirst, _ = list(d.values())\nreturn first", 7),
        ("return x * np.array(2.0)", 2),
        ("k = np.array(2.0)\na = x * k\nk *= 2\nreturn a + x * k", 6),
        ("k = np.array(2.0)\nj = k\nk *= x\nreturn j + x", 3),
        ("p = (x, x) if x < 0 else [1.0, 2.0, 3.0]\nreturn sum(v * x for v in p)", 6),
        ("GROWING.append(4.0)\nreturn sum([c * x for c in GROWING[:3]][:]) + sum(tuple(0 * x for c in GROWING))", 7),
        ("a = np.asarray(x)\nb = a\na *= 2\nreturn b + x", 3),
        ("a = np.asarray(x)\n_doubled(a)\nreturn a + x", 3),
        ("a = np.asarray(x)\nb = _same(a)\nb *= 2\nreturn a + x", 3),
        ("a = np.asarray(x)\nb = max(a, 1.0)\nb *= 2\nreturn a + x", 3),
        ("a = np.where(x > 1, x, 0.0)\nb = a\nb *= 2\nreturn a + x", 3),
        ("p = []\nk = 2.0\nfor c in (k, k):\n    k = 5 * k\n    p.append(c * x)\nreturn sum(p)", 4),
        ("p = []\nt = [2.0, 3.0]\nfor c in t:\n    t[1] = 7.0\n    p.append(c * x)\nreturn sum(p)", 9),
        ("p = [x]\nq = p\np.append(x * x)\nreturn sum(q)", 7),
        ("p = [1.0]\nfor _ in range(2):\n    p.append(x)\n    q = p\nreturn sum(q)", 2),
        ("p = []\np.append(1.0)\n_grow(p)\nreturn sum([c * x for c in p])", 3),
        ("p = []\nwhile len(p) < 3:\n    p.append(x * x)\nreturn sum(p)", 18),
        ("GAINS['b'] = 5.0\nreturn _weighed(x, **GAINS)", 10),
        ("c = [1.0, 0.0, 0.0]\na = np.polyval(c, x)\nc[0] = 5.0\nreturn a", 6),
        ("def g():\n    nonlocal x\n    x = x * x\ng()\nreturn x", 6),
        ("a = x\ndef g():\n    return a\ndef h(a):\n    return g() * a\nreturn h(5.0)", 5),
        ("return x * x if x < 10**400 else 0.0", 6),
        ("p = [x]\np.append(p)\nreturn x * x * np.iterable(p)", 6),
        ("try:\n    return math.log(-x)\nexcept ValueError:\n    return 5 * x", 5),
    ],
)
def test_what_only_looks_scalar_is_still_right(load, body, slope):
    source = f"{SIDE_EFFECTS}def f(x):\n{textwrap.indent(body, '    ')}\n"
    assert load(source).f(Measurement(3.0, std=0.01)).gradient[0] == pytest.approx(slope)


def test_tiny_inputs_neither_underflow_nor_raise(load):
    result = load("def f(x, y):\n    return x / y\n").f(Measurement(2e-150, std="1%"), Measurement(1e-150, std="1%"))
    assert result.form == "expanded"
    np.testing.assert_allclose(result.hessian, [[0, -1e300], [-1e300, 4e300]])  # -1/y², 2x/y³


def test_a_sum_of_400_terms(load):
    terms = " + ".join(f"{k} * x * y ** {k % 3}" for k in range(400))
    result = load(f"def f(x, y):\n    return {terms}\n", strict=True).f(**measured({"x": 1.0, "y": 1.0}))
    assert result.gradient.tolist() == [sum(range(400)), sum(k * (k % 3) for k in range(400))]


def test_500_lines_grow_in_proportion(load):
    def model(lines):
        steps = "".join(f"    v{k + 1} = v{k} + math.sin(v{k} * y) / {k + 2}\n" for k in range(lines))
        return f"def f(x, y):\n    v0 = x\n{steps}    return v{lines}\n"

    small, large = (load(model(lines), strict=True) for lines in (50, 500))
    assert len(large.__fuzzy_text__.code) < 11 * len(small.__fuzzy_text__.code)
    assert_derivatives([large.f(**measured(AT))], derivatives(model(500), AT))


def test_a_dense_hessian_of_many_inputs_is_too_large_to_expand(load):
    names = [f"x{k}" for k in range(400)]
    f = load(f"def f({', '.join(names)}):\n    return ({' + '.join(f'{x} * {x}' for x in names)}) ** 0.5\n").f
    result = f(*(Measurement(1.0, std=0.01) for _ in names))
    assert (result.form, result.gradient[0]) == ("traced", pytest.approx(1 / 20))


def test_a_long_elif_chain_stays_a_chain(load):
    arms = "".join(f"    elif x < {k}.5:\n        a = {k} * y\n" for k in range(1, 150))
    f = load(f"def f(x, y):\n    if x < 0:\n        a = y\n{arms}    return a * x\n", strict=True).f
    assert f(**measured({"x": 140.0, "y": 2.0})).gradient.tolist() == [280, 140 * 140]


@pytest.mark.parametrize(
    "statement",
    [
        "t = (math.sqrt(x), y)[1]",
        "t = [math.log(x), y]; t = t[1]",
        "t = {'a': 1 / (x + 4), 'b': y}['b']",
        "t = [math.sqrt(v) for v in (x, y * y)][1]",
        "t = dict(a=y / (x + 4), b=y)['b']",
    ],
)
def test_an_item_that_nothing_reads_still_raises(load, statement):
    source = f"def f(x, y):\n    try:\n        {statement}\n    except Exception:\n        return 9 * y\n    return t\n"
    f, y = load(source).f, Measurement(2.0, systematic=0.1)
    assert (f(4.0, y).form, f(4.0, y).value, f(-4.0, y).value) == ("expanded", 2, 18)


def test_flags_from_where_add_as_numpy_does(load):
    f = load("def f(x):\n    return x * (np.where(x > 1, True, False) + np.where(x > 2, True, False))\n").f
    result = f(Measurement(3.0, systematic=0.1))
    assert (result.value, result.gradient[0], result.warnings) == (3, 1, [])
