"""What an assessor needs of a generated module: little to read, the first order alone, and no name unexplained."""

import ast
import math
import random
import re

import pytest
import sympy

from fuzzy_runtime import Measurement


def first_order(code):
    """The statements of the last function with derivatives, up to its second order."""
    function = [each for each in ast.parse(code).body if getattr(each, "name", "").endswith("_derivatives")][-1]
    end = next(at for at, line in enumerate(code.splitlines()) if at > function.lineno and "# Second deriv" in line)
    return [each for each in function.body[1:] if each.lineno <= end]


def test_the_fixtures_modules_are_short(fixtures):
    modules = list(fixtures.glob("*/model_fuzzy.py"))
    lines = sum(len(path.read_text(encoding="utf-8").splitlines()) for path in modules)
    assert len(modules) == 8 and lines <= 0.6 * 1646  # Format 1 took 1,646.


@pytest.mark.parametrize(("name", "most"), [("orifice", 20), ("air_density", 50)])
def test_the_first_order_is_short(fixtures, name, most):
    assert 10 < len(first_order((fixtures / name / "model_fuzzy.py").read_text(encoding="utf-8"))) <= most


def test_the_first_order_can_be_worked_alone(fixtures):
    point = {"discharge": 0.6, "bore": 0.05, "pipe": 0.1, "dp": 25000.0, "density": 998.0}
    statements = first_order((fixtures / "orifice" / "model_fuzzy.py").read_text(encoding="utf-8"))
    found = {"math": math, **point}
    exec("\n".join(map(ast.unparse, statements)), found)

    discharge, bore, pipe, dp, density = symbols = sympy.symbols(list(point))
    flow = discharge / sympy.sqrt(1 - (bore / pipe) ** 4) * sympy.pi / 4 * bore**2 * sympy.sqrt(2 * dp * density)
    assert [found[f"c_{name}"] for name in point] == pytest.approx([float(flow.diff(x).subs(point)) for x in symbols])
    assert not [name for name in found if re.match("[cd]2", name)]


def test_dense_code_stays_small(load):
    rng, names = random.Random(0), [f"x{i}" for i in range(30)]
    lines = [f"t0 = {' + '.join(f'{a} * {b}' for a, b in zip(names, names[1:] + names[:1], strict=True))}"]
    for i in range(1, 30):
        lines.append(f"t{i} = math.sin(t{i - 1}) * {rng.choice(names)} + t{rng.randrange(i)} / (2 + t{i - 1} ** 2)")
    module = load(f"def f({', '.join(names)}):\n" + "".join(f"    {line}\n" for line in lines) + "    return t29\n")
    assert module.f.expansion and len(module.__fuzzy_text__.code.splitlines()) < 26_878 / 3  # as in format 1


@pytest.mark.parametrize(
    ("formula", "marks"),
    [
        ("x * y / x", ".x"),
        ("(x * x - y * y) / (x - y)", "xx"),
        ("x * (1 - y * (1 - 0.018 / x))", "xx .x"),
        ("(x + 1) ** 2 - x * x + math.exp(y)", "xx . x"),
        ("(x + 1) ** 2 - 0.9999999999 * x * x + y", "xx x"),
    ],
)
def test_no_derivative_is_identically_zero(load, formula, marks):
    model = load(f"def f(x, y):\n    return {formula}\n").f
    assert model.expansion.outputs == {(): marks}
    x, y = sympy.symbols("x y")
    exact = sympy.hessian(sympy.sympify(formula.replace("math.", "")), (x, y)).subs({x: 2, y: 3})
    found = model(Measurement(2.0, std=0.01), Measurement(3.0, std=0.01)).hessian
    assert found.ravel().tolist() == pytest.approx([float(each) for each in exact], abs=1e-14)


def test_an_identity_of_the_first_pass_does_not_hold_in_the_second(load):
    model = load(
        """
        def f(x):
            t = x
            for _ in range(2):
                t = t * t - x * x + 1
            return t
        """
    ).f
    result = model(Measurement(3.0, std=0.01))  # 1, and then 2 - x²
    assert (result.form, result.gradient[0], result.hessian[0, 0]) == ("expanded", -6, -2)
