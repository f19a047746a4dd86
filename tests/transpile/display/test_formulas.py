"""The typeset formulas are read back as a person would read them, and must then give the right numbers."""

import argparse
import ast
import math
import random
from xml.etree import ElementTree

import mpmath
import pytest
from pytest import approx

from fuzzy_transpile.compiler.read.source import Source
from fuzzy_transpile.display.report.formulas import mathml
from fuzzy_transpile.display.report.formulas.products import tidied
from fuzzy_transpile.display.report.formulas.symbols import Symbols
from fuzzy_transpile.display.report.formulas.typeset import formulas
from fuzzy_transpile.evaluate.loaded_model import LoadedModel

SIGNS = {"−": "-", "⋅": "*", "×": "*", "\u2062": "*", "∂": "D", "π": "pi"}
FUNCTIONS = {"pi": math.pi, "sqrt": math.sqrt, "sin": math.sin, "cos": math.cos, "exp": math.exp, "ln": math.log}


def python(element):
    parts = [python(each) for each in element]
    if element.tag == "mfrac":
        return (
            "_".join(parts)
            if parts[0].startswith("D") and "*" not in parts[0] and parts[1][0] == "D"
            else "(({})/({}))".format(*parts)
        )
    forms = {"msup": "{}**({})", "msqrt": "sqrt({})", "msub": "{}_{}"}
    if element.tag in forms:
        return forms[element.tag].format(*parts)
    return "".join(parts) if parts else (element.text or "").translate(str.maketrans(SIGNS))


def read(formula):
    return python(ElementTree.fromstring(f"<p>{str(formula.__html__()).replace('<wbr>', '')}</p>"))


def words(lines):
    return [
        " ".join(filter(None, ["." * each.depth, each.before, each.formula and read(each.formula), each.after]))
        for each in lines
    ]


@pytest.fixture
def typeset(write):
    def typeset(model, **values):
        path = write("model.py", "import math\nimport numpy as np\n" + model)
        write(
            "model.toml",
            "[inputs]\n" + "".join(f"{name} = {{ value = {value}, std = 1e-4 }}\n" for name, value in values.items()),
        )
        flags = dict.fromkeys(("inputs", "norm", "alpha", "order"))
        case = LoadedModel.open(argparse.Namespace(model=path, function="f", numeric=[], **flags))
        return formulas(case, Source.read(path), case.generated.text.code, case.evaluate())

    return typeset


def expression(chance, depth):
    if not depth or chance.random() < 0.1:
        return chance.choice(["a", "b", "gain", "2", "0.5", "2.5e-07", "math.pi"])
    forms = [
        "({}+{})",
        "({}-{})",
        "({}*{})",
        "({}*{})",
        "({}/{})",
        "({}/{})",
        "(-{})",
        "({}**2)",
        "(2**math.sin({}))",
        "math.sqrt(1+{}**2)",
    ]
    return chance.choice(forms).format(expression(chance, depth - 1), expression(chance, depth - 1))


@pytest.mark.parametrize("widest", [12, 105])
def test_a_formula_reads_as_its_expression_does(widest, monkeypatch):
    monkeypatch.setattr(mathml, "_WIDEST", widest)
    chance, values, symbols = random.Random(1), {"a": 1.3, "b": -0.7, "gain": 2.9}, Symbols([])
    typesetter, compared = mathml.Typesetter(symbols, symbols.is_letter, {"math": math}), 0
    for text in (expression(chance, 4) for _ in range(250)):
        try:
            expected = eval(text, values | {"math": math})
        except ZeroDivisionError:
            continue
        node = ast.parse(text, mode="eval").body
        if 1e-4 < abs(expected) < 1e4 and not ("sin" in text and "e-07" in text):  # Or rounding decides.
            compared += 1
            for each in node, tidied(node):
                assert eval(read(typesetter(each)), values | FUNCTIONS) == approx(expected, rel=1e-6), text
    assert compared > 100


MODELS = {
    "products": "def f(x, y):\n    q = x / y\n    return 3 / math.sqrt(1 - q**4) * x**2 * math.sqrt(2 * x * y)\n",
    "a branch": "def f(x, y):\n    if x > y:\n        z = x * y\n    else:\n        z = math.exp(x) / y\n    return z * z\n",
    "early return": "def f(x, y):\n    if x < y:\n        return x * math.sin(y)\n    return y\n",
    "assigned again": "def f(x, y):\n    x = x * y\n    x += math.cos(x)\n    y = x / y\n    return x * y * y\n",
    "a loop": "def f(x, y):\n    t = x\n    for _ in range(3):\n        t = t * y + 1\n    return t / x\n",
    "only a loop": "def f(x, y):\n    t = x\n    for _ in range(3):\n        t = t * y + x\n    return t\n",
    "a helper": "def _g(u):\n    return math.log(u) * u\ndef f(x, y):\n    return _g(x * y) / y\n",
    "long parts": "def f(x, y):\n    u = (x + y) * (x - y) * (2 * x + y) * (x + 3 * y) * (x * y + 1)\n    v = u / (1 + u * u + x)\n    return u * v * (v - y) * (u + x) / (v + 2)\n",
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_coefficients_can_be_worked_out_from_the_page_alone(model, typeset):
    found, values = typeset(model, x=0.7, y=1.9), {"x": 0.7, "y": 1.9}
    original = {"math": mpmath}
    exec(model, original)
    # The model's own variables are taken from a run of it.
    exec(model.replace("    return", "    seen.update(locals()); return"), plain := {"math": math, "seen": {}})
    values |= {"f": plain["f"](**values)} | plain["seen"] | values
    for line in reversed(found.coefficients):
        name, formula, *shown = read(line.formula).split("=")
        values[name] = eval(formula, values | FUNCTIONS)
        assert [float(eval(each)) for each in shown] == approx([values[name]] * len(shown), rel=3e-3)
    expected = [float(mpmath.diff(original["f"], (0.7, 1.9), by)) for by in ((1, 0), (0, 1))]
    is_from_rounded_values = any(line.after for line in found.coefficients)
    assert [values["c_x"], values["c_y"]] == approx(expected, rel=3e-3 if is_from_rounded_values else 1e-12)


def test_the_model_keeps_its_blocks_helpers_and_constants(typeset):
    model = """
RATE = 2.5e-7
def _gain(t):
    return 1 + RATE * t
def f(x, rho_air):
    '''Not shown.'''
    print(x)
    if x < 0:
        raise ValueError(x)
    if x > 5:
        t = x
    elif x > 4:
        t = 2 * x
    else:
        t = rho_air
        for _ in range(3):
            t -= x
    return _gain(t)
"""
    found = typeset(model, x=1, rho_air=2)
    assert words(found.model) == [
        *("not valid if x<0", "if x>5", ". t=x", "or else, if x>4", ". t=2*x", "otherwise", ". t=ρ_air"),
        *(". repeat 3 times", ".. t←t-x", "f=_gain(t)", "where _gain(t)=1+RATE*t", "with RATE=2.5*10**(-7)"),
    ]
    assert "branches that the given inputs take" in found.remarks[0]


def test_each_output_has_its_equation_and_its_coefficients(typeset):
    found = typeset("def f(x, y):\n    return {'p': x * y, 'q': x - 2}\n", x=3, y=4)
    assert words(found.model) == ["p=x*y", "q=x-2"]
    assert words(found.coefficients) == ["Dp_Dx=y=4", "Dp_Dy=x=3", "Dq_Dx=1", "Dq_Dy=0"]


def test_an_output_that_has_an_inputs_name_does_not_stand_in_a_formula(typeset):
    found = typeset("def f(x, y):\n    return {'x': x / y}\n", x=3, y=2)
    assert words(found.coefficients)[1] == "c_y=-((x)/(y**(2)))=-0.75"


def test_a_traced_model_has_its_equations_and_no_formulas_for_coefficients(typeset):
    found = typeset("def f(x):\n    y = np.sort(x)[::2]\n    return np.sqrt(y.sum())\n", x=[1, 2, 3])
    assert words(found.model) == ["y=np.sort(x)[::2]", "f=sqrt(y.sum())"]
    assert not found.coefficients and "no formulas" in found.remarks[0]


def test_a_name_of_the_users_own_is_not_taken_for_the_librarys(typeset):
    found = typeset("def sqrt(u):\n    return u\ndef f(r0, r_0):\n    return sqrt(r0) * r_0\n", r0=2, r_0=3)
    assert "msqrt" not in found.model[0].formula.whole and "msub" not in found.model[0].formula.whole
