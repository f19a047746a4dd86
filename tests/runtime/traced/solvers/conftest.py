import numpy as np
import pytest
import sympy


@pytest.fixture
def closed_form(model):
    """Checks a line `body == formula` in x and y against sympy's derivatives of the formula."""

    def check(line, at=(1.3, 0.7), rtol=1e-6, prelude="", widths=1e-3):
        body, formula = line.rsplit(" == ", 1)
        imports = "from scipy.integrate import *\nfrom scipy.optimize import *\nfrom math import exp, inf, sin, sqrt\n"
        *statements, last = body.split("; ")
        source = imports + prelude + "\n    ".join(["\ndef f(x, y):", *statements, f"return {last}"])
        made = model(source)
        result = made.trace(*at, widths=widths)
        symbols = sympy.symbols("x y")
        exact, point = sympy.sympify(formula), dict(zip(symbols, at, strict=True))
        gradient = np.array([exact.diff(symbol).subs(point).evalf() for symbol in symbols], float)
        hessian = np.array(sympy.hessian(exact, symbols).subs(point).evalf(), float)
        size = abs(gradient).max() or 1.0
        assert result.warnings == [[]]
        assert result.returned == pytest.approx(made.f(*at), rel=1e-12, abs=1e-15)
        np.testing.assert_allclose(result.derivatives.gradients([0])[0], gradient, rtol=rtol, atol=rtol * size)
        ours = result.derivatives.hessian_times(0, np.eye(2))
        np.testing.assert_allclose(ours, hessian, rtol=10 * rtol, atol=10 * rtol * size)

    return check
