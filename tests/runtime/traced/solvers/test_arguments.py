import functools
import inspect
import pydoc

import numpy as np
import pytest
import scipy.integrate
import scipy.optimize

from fuzzy_runtime import Measurement, PropagationError
from fuzzy_runtime.traced.solvers.arguments import KNOWN
from fuzzy_transpile import load

REFUSED = {"scipy.optimize.minimize": {"constraints"}}
# The functions to which scipy hands on its further keywords, and the arguments that it fills in itself.
FURTHER = {
    "scipy.optimize.curve_fit": (
        [scipy.optimize.leastsq, scipy.optimize.least_squares],
        "fun func x0 args kwargs Dfun",
    ),
    "scipy.integrate.solve_ivp": (
        [getattr(scipy.integrate, name) for name in ("RK23", "RK45", "DOP853", "Radau", "BDF", "LSODA")],
        "t0 t_bound",
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_each_argument_of_scipy_has_been_thought_of(name):
    further, filled = FURTHER.get(name, ([], ""))
    parameters = [own for f in (pydoc.locate(name), *further) for own in inspect.signature(f).parameters.values()]
    names = {parameter.name for parameter in parameters if parameter.kind is not parameter.VAR_KEYWORD}
    known = KNOWN[name].modelled | KNOWN[name].steering
    assert names - known - set(filled.split()) == REFUSED.get(name, set())


def test_an_argument_of_a_later_scipy_is_refused(model, monkeypatch):
    brentq = scipy.optimize.brentq

    def later(f, a, b, shift=0.0):
        return brentq(f, a, b) + shift

    # As if it were scipy's own.
    later.__code__ = later.__code__.replace(co_filename=brentq.__code__.co_filename)
    functools.update_wrapper(later, brentq)
    del later.__wrapped__
    monkeypatch.setattr(scipy.optimize, "brentq", later)
    model("x", "scipy.optimize.brentq(lambda t: t - x, 0, 2, shift=0.0)").check(1.3)
    with pytest.raises(PropagationError, match=r"model.py:3: .* the argument `shift`.* --numeric"):
        model("x", "scipy.optimize.brentq(lambda t: t - x, 0, 2, shift=1.0)").trace(1.3)


@pytest.mark.parametrize(
    "constraint",
    ["{'type': 'ineq', 'fun': lambda p: p[0] - x}", "scipy.optimize.NonlinearConstraint(lambda p: p - x, 0, 9)"],
)
def test_constraints_are_refused_only_if_anything_is_measured(model, constraint):
    body = f"scipy.optimize.minimize(lambda p: p[0] ** 2, [2.0], constraints=[{constraint}]).x[0]"
    with pytest.raises(PropagationError, match="the argument `constraints`"):
        model("x", body).trace(1.3)
    model("y", f"x = 1.0; y * {body}").check(1.3)


def test_an_array_that_scipy_would_add_to_the_unknown_is_refused(model):
    with pytest.raises(PropagationError, match="needs a tuple"):
        model("x", "scipy.optimize.brent(lambda t: (t - 1) ** 2, args=np.array([x]))").trace(1.3)


@pytest.mark.parametrize(
    ("body", "slope"),
    [
        ("minimize(lambda p: p[0] ** 2, [2.0], constraints={'type': 'ineq', 'fun': lambda p: p[0] - x}).x[0]", 1.0),
        ("curve_fit(lambda t, a: a * t, [1.0], [2.0], sigma=[x], absolute_sigma=True)[1][0, 0]", 2 * 1.3),
        ("solve_ivp(lambda t, u: 1j * u, (0, x), [1 + 0j], rtol=1e-10, atol=1e-12).y[0, -1].imag", np.cos(1.3)),
    ],
)
def test_the_advice_of_a_refusal_works_when_pasted(tmp_path, body, slope):
    path = tmp_path / "model.py"
    path.write_text(f"from scipy.integrate import *\nfrom scipy.optimize import *\ndef f(x):\n    return {body}\n")
    x = Measurement(1.3, systematic=0.01)
    with pytest.raises(PropagationError, match=r"model.py:4: .* --numeric model\.f$"):
        load(path, ["f"]).f(x)
    with pytest.warns(UserWarning, match="finite differences"):
        assert load(path, ["f"], numeric=["model.f"]).f(x).gradient[0] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("share", [1e-3, 1e-2])
@pytest.mark.parametrize(
    "body",
    [
        "brentq(lambda t: math.exp(t) - x, 0, 5)",
        "fsolve(lambda p: np.exp(p) - x, 1.0)[0]",
        "curve_fit(lambda t, k: np.exp(k * t), T, x**T)[0][0]",
        "least_squares(lambda p: np.exp(p * T) - x**T, [1.0]).x[0]",
        "minimize(lambda p: np.exp(p[0]) - x * p[0], [0.0]).x[0]",
        "quad(lambda t: 1 / t, 1, x)[0]",
        "solve_ivp(lambda t, u: np.exp(-u), (1, x), [0.0]).y[0, -1]",
        "odeint(lambda u, t: np.exp(-u), 0.0, [1, x])[-1, 0]",
    ],
)
def test_default_tolerances_pass_the_probe(tmp_path, body, share):
    path = tmp_path / "model.py"
    imports = "import math\nimport numpy as np\nfrom scipy.integrate import *\nfrom scipy.optimize import *\n"
    path.write_text(f"{imports}T = np.arange(5.0)\ndef f(x):\n    return {body}\n")
    result = load(path, ["f"]).f(Measurement(1.3, systematic=1.3 * share))
    assert not result.warnings
    assert (result.gradient[0], result.hessian[0, 0]) == pytest.approx((1 / 1.3, -1 / 1.3**2), rel=1e-5)  # of log x


def test_the_probe_finds_a_root_that_only_comparisons_steer(tmp_path):
    path = tmp_path / "model.py"
    path.write_text(
        "from scipy.optimize import bisect\ndef f(x):\n    return bisect(lambda t: 1 if t > x else -1, 0, 2)\n"
    )
    with pytest.warns(UserWarning, match="model.py:3: `bisect.* Do not trust"):
        load(path, ["f"]).f(Measurement(1.3, systematic=0.01))


SPREAD = """
def total(*parts):
    # It tells how many arguments it was given.
    return len(parts) * sum(np.sum(part) for part in parts)
def equation(t, *parts):
    return t - total(*parts)
def square(t, *parts):
    return np.sum(equation(t, *parts) ** 2)
"""
CALLS = {
    "brentq": "(equation, 0, 9, args=A)",
    "toms748": "(equation, 0, 9, args=A)",
    "newton": "(equation, 1.0, args=A)",
    "fsolve": "(equation, 1.0, args=A)",
    "root": "(equation, 1.0, args=A).x",
    "root_scalar": "(equation, A, x0=1.0, x1=2.0).root",
    "fixed_point": "(lambda t, *parts: t / 2 + total(*parts), 1.0, args=A)",
    "minimize": "(square, [1.0], args=A, jac='3-point').x",
    "minimize_scalar": "(square, args=A).x",
    "fminbound": "(square, 0, 9, args=A)",
    "leastsq": "(equation, [1.0], args=A)[0]",
    "least_squares": "(equation, [1.0], args=A).x",
    "quad": "(equation, 0, 1, args=A)[0]",
    "quad_vec": "(equation, 0, 1, args=A)[0]",
    "nquad": "(equation, [(0, 1)], args=A)[0]",
    "solve_ivp": "(lambda t, u, *parts: [total(*parts)], (0, 1), [0], args=A).y[0, -1]",
    "odeint": "(lambda u, t, *parts: total(*parts), 0, [0, 1], args=A)[-1]",
}


@pytest.mark.parametrize("extra", ["(x, y)", "[x, y]", "np.array([x, y])", "x + y"])
@pytest.mark.parametrize("name", CALLS)
def test_args_are_passed_as_scipy_passes_them(model, name, extra):
    home = "optimize" if hasattr(scipy.optimize, name) else "integrate"
    made = model(f"{SPREAD}def f(x, y):\n    A = {extra}\n    return scipy.{home}.{name}{CALLS[name]}")
    try:
        slope = made.f(2.3, 0.7) - made.f(1.3, 0.7)  # each is linear
    except Exception as error:
        with pytest.raises((type(error), PropagationError)):
            made.trace(1.3, 0.7)
    else:
        assert made.trace(1.3, 0.7).derivatives.gradients([0])[0] == pytest.approx(np.sum(slope), rel=1e-4)
