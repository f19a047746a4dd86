import numpy as np
import pytest

from fuzzy_runtime.errors import PropagationError

PRELUDE = """
T = np.arange(1.0, 6)
def line(t, a, b): return a * t + b
def decay(t, a, k): return a * np.exp(-k * t)
def bowl(p, x, y): return np.exp(p[0]) - x * p[0] + (p[1] - y * p[0]) ** 2
"""
# At x = 1.3 and y = 0.7.
MINIMISERS = """
minimize_scalar(lambda t: exp(t) - x * t).x == log(x)
minimize_scalar(lambda t: exp(t) - x * t, bounds=(0, y)).fun == x - x*log(x)
golden(lambda t: exp(t) - x * t, full_output=True)[1] == x - x*log(x)
brent(lambda t: exp(t) - (x - 0.3) * t, full_output=True)[0] == log(x - 0.3)
fminbound(lambda t: exp(t) - x * t, -1, 1, full_output=True)[0] == log(x)
fmin(bowl, [1, 1], (x, y), disp=0, full_output=True, retall=True)[0][1] == y*log(x)
fmin_powell(bowl, [1, 1], (x, y), disp=0, retall=True)[0][1] == y*log(x)
minimize(bowl, [0, 0], (x - 0.3, y)).x[1] == y*log(x - 0.3)
minimize(bowl, [0, 0], (x, y), 'Nelder-Mead').fun == x - x*log(x)
minimize(bowl, [0, 0], (x, y), 'trust-constr', hess=BFGS()).x[1] == y*log(x)
minimize(bowl, [0, 0], (x, y), bounds=Bounds(-3, 3), constraints=[]).x[1] == y*log(x)
minimize(lambda p: (exp(p[0]) - x * p[0], np.exp(p) - x), [0], jac=True).x[0] == log(x)
minimize_scalar(lambda t: 1e6 + (t - x + 1.3) ** 2 + y * t**4).x == x
minimize(lambda t: np.cosh(1e9 * t[0] - x + 1.3), [0.0], method="Nelder-Mead").x[0] * 1e9 == x
minimize_scalar(lambda t: math.cosh(1e-9 * t - x + 1.3), (-1e9, 1e9)).x / 1e9 == x
minimize_scalar(lambda t: (t - 1) ** 2 + (x - 1.3) * sin(300 * t) / 300).x == -(x - 1.3)*cos(300)/2 - (x - 1.3)**2*75*sin(300)*cos(300)
"""
HELD_BY_A_BOUND = """
minimize_scalar(lambda t: (t - x) ** 2, bounds=(0, 1)).x == 1
minimize_scalar(lambda t: (t - x) ** 2, bounds=(0, y), options={'xatol': 1e-12}).fun == (y - x)**2
fminbound(lambda t: x * t, y, 2) == y
minimize(bowl, [1, 1], (x, y), bounds=[(y, None), (None, None)]).x[1] == y*y
minimize(bowl, [1, 1], (x, y), 'SLSQP', bounds=[(2, 2), (0, 9)]).x[1] == 2*y
minimize(lambda p: sqrt(p[0] + 1e-9) + (p[1] - x) ** 2, [1, 1], bounds=[(0, 9)] * 2).x[1] == x
curve_fit(line, T, x * T - y, bounds=(0, inf))[0][0] == x - 3*y/11
curve_fit(line, T, x * T - y, bounds=(0, inf), method='dogbox')[0][1] == 0
least_squares(lambda p: line(T, *p) - x * T, [0, 0], bounds=([-9, -9], [y, 9])).x[1] == 3*(x - y)
"""
FITS = """
curve_fit(line, T, x * T + (y - 0.7))[0][1] == y
curve_fit(line, T, x * T + (y - 0.7) + [0.1, -0.1, 0, -0.1, 0.1])[0][1] == y
curve_fit(line, T, 1e9 * (x * T + (y - 0.7)), [1e9, 1e9])[0][1] / 1e9 == y
curve_fit(decay, T, y * np.exp((1.3 - x) * T))[0][1] == x
curve_fit(decay, T * 1e-9, y * np.exp(-x * T), p0=[1, 1e9])[0][1] / 1e9 == x
curve_fit(decay, T * y, np.exp(-x * T), bounds=(0, 10))[0][1] == x/y
curve_fit(lambda t, a, b, c: a + b * t + c * t * t, 300 + T, x * y * (300 + T) ** 2 + x, method='trf')[0][2] == x*y
curve_fit(lambda r, a, b: a * r**-2 + b, [1, 2, 3, 4, 5], x / T**2 + y)[0][0] == x
curve_fit(lambda t, a: a * t * t, np.array([100, 200], np.uint8), [1e4 * x, 4e4 * x])[0][0] == x
curve_fit(lambda t, a: a * t, [x, y], np.array([100, 200], np.uint8))[0][0] == 100*(x + 2*y)/(x*x + y*y)
curve_fit(lambda t, a, b: a * t[0] + b * t[1], (T, T * T), x * T + y * T * T)[0][1] == y
curve_fit(lambda t, a: a, [1, 2], [x, 2], sigma=[y, 1], absolute_sigma=True)[0][0] == (x + 2*y*y)/(1 + y*y)
curve_fit(lambda t, a: a + 0 * t, [1, 2], [x, y], sigma=np.array([20, 40], np.uint8))[0][0] == (4*x + y)/5
curve_fit(lambda t, a: a + 0 * t, [1, 2], [x, 0], sigma=[[2, y], [y, 3]])[0][0] == x*(3 - y)/(5 - 2*y)
curve_fit(lambda t, a: a * t, [1, 2, np.nan, 1], [x, np.nan, 5, y], sigma=[1, 1, 1, 2], nan_policy='omit')[0][0] == (4*x + y)/5
curve_fit(line, T, x * T + y, jac=lambda t, a, b: np.c_[t, t**0], maxfev=99, full_output=True)[0][0] == x
curve_fit(lambda t, a: a + 0 * t, [1, 2], [x, y * y], full_output=True)[2]['fvec'][0] == (y*y - x)/2
import pandas; curve_fit(line, pandas.Series(T), x * T + y)[0][0] == x
p, cov = curve_fit(line, T, x * T + y + [0.1, -0.1, 0, -0.1, 0.1]); assert np.sqrt(np.diag(cov))[0] < 1; p[0] == x
leastsq(lambda p: [np.exp(p[0]) - x + 1, np.exp(p[0]) - x - 1], [0.0], full_output=True)[0][0] == log(x)
least_squares(lambda p: [p[0] - x, p[0] - y * y], [0]).cost == (x - y*y)**2/4
least_squares(lambda p, a, b=0: [p[0] - a, p[0] - b], 0, args=[x], kwargs={'b': y}).fun[1] == (x - y)/2
least_squares(lambda p: p - np.array([x, x, x, 9]), [1], loss='huber', f_scale=y).x[0] == x + y/3
least_squares(lambda p: p - np.array([x, y]), [0.9], loss='soft_l1').cost == 2*sqrt(1 + (x - y)**2/4) - 2
least_squares(lambda p: p - np.array([x, y]), [0.9], loss='cauchy', f_scale=2).cost == 4*log(1 + (x - y)**2/16)
least_squares(lambda p: p - np.array([x, y]), [0.9], loss='arctan').cost == atan((x - y)**2/4)
r = least_squares(lambda p: p - x, [0.9]); str(r); r.x[0] == x
r = minimize(bowl, [0, 0], (x, y), 'L-BFGS-B'); str(r); r.hess_inv.todense(); r['x'][0] == log(x)
"""


@pytest.mark.parametrize("line", (MINIMISERS + HELD_BY_A_BOUND + FITS).replace("\n\n", "\n").strip().splitlines())
def test_against_closed_forms(closed_form, line):
    closed_form(line, prelude=PRELUDE, rtol=2e-5)


@pytest.mark.parametrize("loss", ["soft_l1", "cauchy", "arctan"])
def test_robust_losses_against_differences(model, loss):
    fit = f"scipy.optimize.least_squares(lambda p: p - y, [1.0], '3-point', loss='{loss}', ftol=None, gtol=1e-14)"
    model("y", f"{fit}.x").check(np.array([0.8, 1.1, 1.7]), rtol=1e-4)


@pytest.mark.parametrize("bound", [1.2996, 1.3, 1.3004])
@pytest.mark.parametrize(
    "body",
    [
        "minimize_scalar(lambda t: (t - x) ** 2, bounds=(0, {})).x",
        "minimize(lambda p: (p[0] - x) ** 2, [2], bounds=[({}, None)]).x",
        "curve_fit(lambda t, a: a * t, [1, 2], [x, 2 * x], bounds=(0, {}))[0]",
        "least_squares(lambda p: [p[0] + p[1] - 2 * x, 0.1 * (p[0] - p[1])], [2, 2], bounds=([{}, 0], 9)).x",
    ],
)
def test_a_bound_within_reach_warns(model, body, bound):
    result = model("x", "scipy.optimize." + body.format(bound)).trace(1.3)
    assert "so near a bound" in result.warnings[0][0]


def test_a_search_that_is_cut_short_warns(model):
    body = "scipy.optimize.minimize(lambda p: np.cosh(p[0] - x), [5.0], options={'maxiter': 1}).x"
    assert "short of a minimum" in model("x", body).trace(1.3).warnings[0][0]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("minimize_scalar(lambda t: abs(t - x)).x", "flat or has a kink"),
        ("curve_fit(lambda t, a: a * t, [1, 2, 3], [x, 2, 3])[1]", "the covariance"),
        ("curve_fit(lambda t, a: a * t, [1, 2], [1, 2], sigma=[x, x], absolute_sigma=True)[1]", "the covariance"),
        ("leastsq(lambda p: [p[0] * x - 1, p[0]], [1], full_output=True)[1]", "the covariance"),
        ("least_squares(lambda p: p - x, [1], loss=lambda z: np.array([z, z**0, 0 * z])).x", "argument `loss`"),
    ],
)
def test_what_has_no_derivative_is_refused(model, body, reason):
    with pytest.raises(PropagationError, match=reason):
        model("x", f"scipy.optimize.{body}").trace(1.3)


@pytest.mark.parametrize(
    ("body", "name"),
    [
        ("leastsq(lambda p: [p[0] * x - 1, p[0]], [1], full_output=True)[2]['qtf']", "`qtf`"),
        ("least_squares(lambda p: p * x - 1, [1]).jac", "`jac`"),
        ("least_squares(lambda p: p * x - 1, [1]).optimality", "`optimality`"),
        ("least_squares(lambda p: p * x - 1, [1, 1], jac_sparsity=np.eye(2)).jac.toarray()", "`jac`"),
        ("minimize(lambda p: x * p[0] ** 2, [1]).hess_inv", "`hess_inv`"),
        ("minimize(lambda p: x * p[0] ** 2, [1], method='L-BFGS-B').hess_inv.todense()", "`hess_inv`"),
        ("minimize(lambda p: (p[0] - x) ** 2, [1], method='Nelder-Mead').final_simplex[0]", "`final_simplex`"),
        ("fmin(lambda p: (p[0] - x) ** 2, [1], disp=0, retall=True)[1][-1]", "full output"),
        ("fsolve(lambda p: p * x - 1, [1], full_output=True)[1]['r']", "`r`"),
    ],
)
def test_a_by_product_among_the_outputs_is_warned_of(model, body, name):
    (warnings,) = model("x", f"scipy.optimize.{body}").trace(1.3).warnings
    assert any(name in text and "has no derivative" in text for text in warnings)
