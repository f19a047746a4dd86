import pytest

# At x = 1.3 and y = 0.7.
ZERO_ODD_OR_FLAT = """
quad(lambda t: y + (x - 1.3) * exp(-(((t - 546.1) / 2) ** 2)), 400, 700)[0] == 300*y + (x - 1.3)*2*sqrt(pi)
quad(lambda t: (x - 1.3) * y * exp(-(((t - 2.2) / 0.2) ** 2)), -9, 9)[0] == (x - 1.3)*y*sqrt(pi)/5
quad(lambda t: 1 + (x - 1.3) ** 2 / (1 + (50 * t) ** 2), -1, 2)[0] == (x - 1.3)**2*(atan(50) + atan(100))/50
quad(lambda t: t * exp(-(((t - x + 1.3) / 0.04) ** 2)), -5, 5)[0] == (x - 1.3)*sqrt(pi)/25
quad(lambda t: sin(40 * t + x - 1.3), -3, 3)[0] == sin(x - 1.3)*sin(120)/20
quad(lambda t: y + (x - 1.3) * sqrt(t), 0, 4)[0] == 4*y + (x - 1.3)*16/3
quad(lambda t: y + (x - 1.3) * math.log(t), 0, 1)[0] == y - x
quad(lambda t: y + (x - 1.3) * abs(t - 0.3), 0, 1)[0] == y + 0.29*x
quad(lambda t: y + (x - 1.3) * (t > 0.3), 0, 1)[0] == y + 0.7*x
quad(lambda t: t * exp(-((30 * (t - x + 1.3)) ** 2)), -inf, inf)[0] == (x - 1.3)*sqrt(pi)/30
quad(lambda t: (x - 1.3) * exp(-t / 300) * y, 0, inf)[0] == 300*(x - 1.3)*y
dblquad(lambda u, t: y + (x - 1.3) * math.cos(30 * u) * t, 0, 1, 0, 2)[0] == 2*y + x*sin(60)/60
dblquad(lambda u, t: y + (x - 1.3) * math.cos(30 * t) * u, 0, 1, 0, 2)[0] == 2*y + x*sin(30)/15
"""
LIMITS = """
quad(lambda t: t * t, x, y)[0] == (y**3 - x**3)/3
quad(lambda t: exp(y * t), -inf, x)[0] == exp(x*y)/y
quad(lambda t: t ** (-1 - x), inf, y)[0] == -y**-x/x
quad(lambda t: 1 / (x * x + t * t), -inf, inf)[0] == pi/x
quad(lambda t: t**3 / (np.exp(t / x) - 1), 0, inf)[0] == pi**4*x**4/15
quad(lambda t: t**3 / math.expm1(t / x), 0, 90)[0] == pi**4*x**4/15
quad(lambda t: y / sqrt(x * x - t * t), -x, x)[0] == pi*y
quad(lambda t: t ** (y - 1), 0, x)[0] == x**y/y
quad(lambda t: y * t, x, 1.3)[0] == y*(1.69 - x*x)/2
quad(lambda t: y * t, 2, 2)[0] + x == x
quad(lambda t: x * t, np.uint8(200), np.uint8(100))[0] == -15000*x
quad(lambda t: y * np.interp(t, [0, 1, 2], [0, 1, 5]), 0, x)[0] == y*(0.5 + (x - 1) + 2*(x - 1)**2)
quad(lambda t: y * t if t < x else 0.0, 0, 2, points=[x])[0] == y*x*x/2
quad(lambda t: abs(t - x) + (t > y), 0, 2, points=np.array([x, y, 7]))[0] == (x*x + (2 - x)**2)/2 + 2 - y
brentq(lambda k: quad(lambda t: t * exp(-((20 * (t - k)) ** 2)), -3, 3, points=[0])[0] - (x - 1.3), -1, 1) == 20*x/sqrt(pi)
"""
SWITCHES = """
quad(lambda t: y * t if t < x else 0.0, 0, 2)[0] == y*x*x/2
quad(lambda t: y * t if t < x else 0.0, 0, 2, points=[1.3])[0] == y*x*x/2
quad(lambda t: t if y < t * t < x else 0.0, 2, 0)[0] == (y - x)/2
quad(lambda t: exp(-t) * (t > x * y), 0, inf)[0] == exp(-x*y)
quad(lambda t: exp(-abs(t - x + 1.3) / y) * (1 + t), -inf, inf)[0] == 2*y*(x - 0.3)
quad(lambda t: x if t < y else 0.0, 0, 1.4)[0] == x*y
quad(lambda t: x if y <= t else 0.0, 0, 1.4)[0] == x*(1.4 - y)
quad(lambda t: np.interp(t - y, [0, 1, 2], [0, 1, 5]), 0, 2, points=[0.7, 1.7])[0] == 1.5 - y + 2*(1 - y)**2
quad(lambda t: max(t, y), 0, x)[0] == (x*x + y*y)/2
quad(lambda t: np.clip(t, y, x), 0, 2)[0] == y*y/2 - x*x/2 + 2*x
quad(lambda t: np.heaviside(x - t, 0) * t, 0, 2)[0] == x*x/2
quad(lambda t: np.sign(np.array([x, y]) - t) @ [1, t], 0, 2, points=[0.7, 1.3])[0] == 2*x + y*y
quad(lambda t: (t + x) % 2, 0, 1)[0] == x + 0.5 - 2*(x - 1)
quad(lambda t: t % y, 0, 1.7)[0] == y*y + (1.7 - 2*y)**2/2
quad(lambda t: sum(t for edge in (0.1, y, x, 1.9) if t > edge), 0, 2)[0] == -(x*x + y*y)/2
quad(lambda t: abs(t - 1) if t < x else 0.0, y, 2)[0] == ((1 - y)**2 + (x - 1)**2)/2
quad(lambda t: t if x > 1 else 0, 0, y)[0] == y*y/2
dblquad(lambda u, t: y * u if t < x else 0.0, 0, 2.6, 0, 1)[0] == x*y/2
dblquad(lambda u, t: t if u < y else 0.0, 0, x, 0, 1.4)[0] == x*x*y/2
brentq(lambda k: quad(lambda t: t if t < k * y else 0, 0, 4, points=[k * y])[0] - x, 1, 3) == sqrt(2*x)/y
brentq(lambda k: quad(lambda t: 1 if t < k * y else 0, 0, 2.6)[0] - x, 1.3 / 0.7, 3, xtol=1) == x/y
"""
OPTIONS = """
quad(lambda t: exp(-x * t), 0, inf, weight="cos", wvar=y)[0] == x/(x*x + y*y)
quad(lambda t: exp(x * t), -inf, 0, weight="sin", wvar=y)[0] == -y/(x*x + y*y)
quad(lambda t: y, 0, x, weight="sin", wvar=100)[0] == y*(1 - cos(100*x))/100
quad(lambda t: 1 / (x * x + t * t), 0, inf, weight="cos", wvar=y)[0] == pi*exp(-x*y)/(2*x)
quad(lambda t: y, 1, x, weight="alg", wvar=(-0.5, -0.5))[0] == pi*y
quad(lambda t: 1.0, 0, x, weight="alg", wvar=(y, 0))[0] == x**(y + 1)/(y + 1)
quad(lambda t: y, 0, x, weight="alg-loga", wvar=(0, 0))[0] == y*(x*log(x) - x)
quad(lambda t: y, x, 0, weight="alg-logb", wvar=(1, 0))[0] == -y*x*x*(2*log(x) - 3)/4
quad(lambda t: t * t, 0, x, weight="cauchy", wvar=y)[0] == x*x/2 + x*y + y*y*log((x - y)/y)
quad(lambda t: x, 1, 2, weight="cauchy", wvar=y)[0] == x*log((2 - y)/(1 - y))
quad(lambda t: cmath.exp(1j * x * t), 0, y, complex_func=True)[0].imag == (1 - cos(x*y))/x
quad(lambda t: x * t, 0, y, (), 1, 1e-9, 1e-9, 60, [0.2])[0] == x*y*y/2
value, error = quad(lambda t: exp(x * t), 0, y); assert error < 1e-6; value == (exp(x*y) - 1)/x
quad(func=lambda t, p: p[0] * t + p[1], a=0, b=2, args=[x, y])[0] == 2*x + 2*y
dblquad(lambda u, t, a, b: a * u * t * b, 0, x, 0, lambda t: t, args=[y, 2])[0] == y*x**4/4
dblquad(lambda u, t: y, -x, x, lambda t: 0, lambda t: sqrt(x * x - t * t))[0] == pi*x*x*y/2
tplquad(lambda w, u, t: y, 0, x, 0, lambda t: t, 0, lambda t, u: t + 2 * u)[0] == 2*y*x**3/3
nquad(lambda u, t, a: a * u, [lambda t, a: (0, a * t), (0, x)], args=(y,))[0] == y**3*x**3/6
nquad(lambda u, t: u if t < x else 0, [(0, y), (0, 2)], opts=[{}, {"points": [x]}], full_output=True)[0] == x*y*y/2
quad_vec(lambda t: np.array([x * t, exp(y * t)]), 0, x)[0].sum() == x**3/2 + (exp(x*y) - 1)/y
quad_vec(lambda t, a: np.exp(-a * t * np.arange(1, 3)), 0, inf, args=x, full_output=True)[0][1] == 1/(2*x)
"""


@pytest.mark.parametrize(
    "line", (ZERO_ODD_OR_FLAT + LIMITS + SWITCHES + OPTIONS).replace("\n\n", "\n").strip().splitlines()
)
def test_against_closed_forms(closed_form, line):
    closed_form(line)


def test_the_derivative_by_an_exact_input_is_controlled_too(closed_form):
    closed_form("quad(lambda t: y + (x - 1.3) * sin(50 * t), 0, 3)[0] == 3*y + x*(1 - cos(150))/50", widths=[0, 1e-3])


def test_switches_past_counting_warn(model):
    result = model("x", "scipy.integrate.quad(lambda t: 1.0 if math.sin(400 * t) < x else 0.0, 0, 2)[0]").trace(0.1)
    assert "switches at an uncertain point" in result.warnings[0][0]


def test_a_value_that_quad_gets_wrong_warns(model):
    result = model("x", "scipy.integrate.quad(lambda t: t % x, 0, 2)[0]").trace(0.7)
    assert result.returned == pytest.approx(0.6)  # for 0.7**2 + 0.6**2 / 2 = 0.67
    assert "misses part of its integrand" in result.warnings[0][0]


def test_a_derivative_that_does_not_converge_warns(model):
    result = model("x", "scipy.integrate.quad(lambda t: 1 + (x - 1) * math.sin(1e5 * t), 0, 1)[0]").trace(1.0)
    assert "rough integrand" in result.warnings[0][0]


@pytest.mark.parametrize("part", ["[1]", "[2]['rlist'][0]"])
def test_a_by_product_warns_as_an_output_and_leaves_the_answer_alone(model, part):
    call = "scipy.integrate.quad(lambda t: math.exp(x * t), 0, 1, full_output=1)"
    answer, by_product = model("x", f"{call}[0], {call}{part}").trace(1.3).warnings
    assert answer == [] and "has no derivative" in by_product[0]
