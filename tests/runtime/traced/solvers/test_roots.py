import pytest

CASES = """
scipy.optimize.brentq(lambda t: y * t**3 + t - x, 0, 5, xtol=1e-15)
scipy.optimize.bisect(lambda t, a: math.exp(t * y) - a, -x, 5, args=(x,), xtol=1e-15)
scipy.optimize.toms748(lambda t: t * t - x * y, 0, 5, xtol=1e-15, full_output=True)[1].root
scipy.optimize.newton(lambda t: t * t - x * y, x, lambda t: 2 * t, tol=1e-14)
scipy.optimize.newton(lambda t: t * t - x * np.array([y, 2.0]), np.ones(2), tol=1e-13)
scipy.optimize.root_scalar(lambda t: (t**3 - x / y, 3 * t * t), x0=1.0, fprime=True, xtol=1e-14).root
scipy.optimize.fsolve(lambda p: [p[0] * p[1] - x, p[0] - y * p[1] ** 2], [1.0, 1.0], xtol=1e-13)
scipy.optimize.fsolve(lambda t, a: np.exp(t) - a, 1.0, args=x * y, xtol=1e-13)[0]
scipy.optimize.root(lambda p: p**3 + p + p[::-1] / 9 - np.array([x, y]), [0.1, 1.0], tol=1e-13).x
scipy.optimize.fixed_point(lambda t: y * np.cos(t * x), 0.5, xtol=1e-14)
r = scipy.optimize.brentq; r(lambda t: r(lambda u: u**3 - t * y, 0, 9, xtol=1e-15) - x, 0, 9, xtol=1e-15)
from fluids.numerics import secant; secant(lambda t: y * t**3 + t - x, 1.0, xtol=1e-14)
from fluids.numerics import bisect; bisect(lambda t, a: y * t**3 + t - a, 0.0, 5.0, args=(x,), xtol=1e-15)
from fluids.numerics import brenth; brenth(lambda t: math.exp(t) - x / y, -5.0, 5.0, xtol=1e-15)
from fluids.numerics import newton; newton(lambda t: (t * t - x, 2 * t), math.sqrt(1.3), fprime=True, xtol=1e-14)
scipy.integrate.quad(lambda t: math.exp(-y * t * t), -y, x)[0]
scipy.integrate.quad(lambda t, a: math.exp(-a * t), x, np.inf, args=(y,))[0]
scipy.integrate.quad(lambda t: np.exp(-y * (t - x) ** 2), -np.inf, np.inf)[0]
scipy.integrate.quad(lambda t: math.sqrt(x * x - t * t) * y, x, 0)[0]
scipy.integrate.quad(lambda t: y / math.sqrt(x - t), 0, x)[0]
scipy.integrate.quad(lambda t: y * t if t < 1 else t * t * 3, 0, x, points=[1])[0]
scipy.integrate.quad(lambda t: y * np.interp(t, [0, 1, 2], [0, 1, 5]), 0, x, points=[1])[0]
scipy.integrate.quad(math.cos, 1.3, x)[0] * y
scipy.integrate.dblquad(lambda u, t: u * t * y, 0, x, 0, lambda t: t * y)[0]
S = scipy.special; S.j0(x * y), S.jv(2, x), S.erfinv(y), S.digamma(x), S.ellipeinc(x, y), S.fresnel(x)
S = scipy.special; S.lambertw(x * y).real, S.jv(0, x + 1j).real, S.polygamma(1, x)
S = scipy.special; S.voigt_profile(x, y, x), S.logsumexp([x, y]), S.k1(np.array([x, y]))
scipy.constants.convert_temperature(x * y, "C", "F"), scipy.stats.norm.cdf(x, y, 2), scipy.stats.norm(x, y).pdf(1.0)
S = scipy.special; S.gammainc(x, y), S.gammaincc(y, x), S.gammainc(np.array([x, 40 * y]), [0, 29]), S.gammainc(2, y)
1e9 * scipy.special.gammaincc(x + 0.7, 35 * y), scipy.stats.gamma.cdf(x, y)
r = scipy.stats.linregress([0, 1, 2, y], [x, 2, x * y, 5]); r[:3], r.stderr, r.intercept_stderr
"""


@pytest.mark.parametrize("body", CASES.strip().splitlines())
def test_against_differences(model, body):
    model("x, y", body).check(1.3, 0.7)


def test_state_left_by_the_callback_is_that_of_the_root(model):
    source = """
    def f(x):
        kept = []
        def residual(t):
            kept.append(t * t * x)
            return t**3 - x
        scipy.optimize.brentq(residual, 0, 5, xtol=1e-15, rtol=1e-15)
        return kept[-1]
    """
    model(source).check(1.3)


def test_a_function_that_merely_ends_on_a_zero_is_no_root_finder(model):
    source = """
    def simpson(g, a, b):
        return (b - a) * (g(a) + g(b) + 4 * g((a + b) / 2)) / 6
    def f(x):
        return simpson(math.sin, -1.0, x)
    """
    model(source).check(1.0)


def test_a_sign_change_that_is_no_root_warns(model):
    result = model("x", "scipy.optimize.brentq(lambda t: t + x if t > 1 else t - 3 * x, 0, 2)").trace(1.3)
    assert "equation is not met" in result.warnings[0][0]


def test_a_librarys_solver_of_systems(model):
    source = """
    from fluids.numerics import newton_system
    def f(x, y):
        def equations(p):
            return [p[0] ** 2 - x, p[1] * p[0] - y], [[2 * p[0], 0], [p[1], p[0]]]
        return newton_system(equations, [1.0, 1.0], True, xtol=1e-14)[0]
    """
    model(source).check(1.3, 0.7)


def test_a_root_finder_is_known_by_what_it_does_even_when_its_first_guess_is_the_root(model):
    source = """
    def settle(g, t):
        while abs(g(t)) > 1e-12:
            t -= 1e-6 * g(t) / (g(t + 1e-6) - g(t))
        return t
    def f(x):
        return settle(lambda t: t**3 - x, {})
    """
    model(source.format(2.0)).check(8.0)
    model(source.format(0.0).replace("t**3", "t + t**3")).check(0.0, rtol=1e-5)


def test_a_solvers_name_makes_no_root_finder(model):
    source = """
    def newton_root(g, t):
        return t if g(t) < 1 else 0.0
    def f(x):
        return x * newton_root(lambda t: t**3 - x, 2.0)
    """
    model(source).check(8.0)
