import pytest

from fuzzy_runtime.errors import PropagationError

# At x = 1.3 and y = 0.7.
CASES = """
solve_ivp(lambda t, u: -x * u, (0, y), [1.0]).y[0, -1] == exp(-x*y)
solve_ivp(lambda t, u, k: [k * u[0]], (y, 0), [1], 'LSODA', args=(x,)).y[0, -1] == exp(-x*y)
solve_ivp(lambda t, u: -u, (0, 2), [1.0], t_eval=[0.5, x * y]).y[0, 1] == exp(-x*y)
solve_ivp(lambda t, u, a, b: -a * b * u, (0, 1), [1], 'Radau', args=np.array([x, y]), jac=lambda t, u, a, b: [[-a * b]]).y[0, -1] == exp(-x*y)
solve_ivp(lambda t, u: -x * u, (0, y), [1], 'BDF', jac=[[-x]], rtol=1e-6, first_step=1e-4).y[0, -1] == exp(-x*y)
solve_ivp(lambda t, u: np.vstack([u[1, :], -x * x * u[0, :]]), (0, y), [1, 0], vectorized=True).y[0, -1] == cos(x*y)
solve_ivp(lambda t, u: [u[1], -25 * y * y * u[0]], (0, 2), [x - 1.3, 0]).y[0, -1] == (x - 1.3)*cos(10*y)
solve_ivp(lambda t, u: [y + (x - 1.3) ** 2 * sin(40 * t)], (0, 2), [0]).y[0, -1] == 2*y + (x - 1.3)**2*(1 - cos(80))/40
solve_ivp(lambda t, u: -50 * (u - x), (0, 3), [1.3], 'DOP853').y[0, -1] == x
solve_ivp(lambda t, u: [x * (50 <= t < 51)], (0, 99), [293], max_step=0.5, rtol=1e-9).y[0, -1] == x
solve_ivp(lambda t, u: [y + (x - 1.3) * (50 <= t < 51)], (0, 99), [0], max_step=0.5).y[0, -1] == x + 99*y
solve_ivp(lambda t, u: [y + (x - 1.3) * (0.01 < t < 0.02)], (0, 99), [0], first_step=0.015).y[0, -1] == x/100 + 99*y
solve_ivp(lambda t, u: [y if t < 1 else 2 * y], (0, x), [0], rtol=1e-8).y[0, -1] == y*(2*x - 1)
solve_ivp(lambda t, u: [y if t < x else 0.0], (0, x), [0], rtol=1e-8).y[0, -1] == y*x
solve_ivp(lambda t, u: -x * u, np.array([3, 1], np.uint8), np.array([200], np.uint8), rtol=1e-6).y[0, -1] == 200*exp(2*x)
math.log(solve_ivp(lambda t, u: -x * u, (0, 20), [y], rtol=1e-9, atol=1e-30).y[0, -1]) == log(y) - 20*x
solve_ivp(lambda t, u: -x * u, (0, 2), [1], dense_output=True).sol(y)[0] == exp(-x*y)
solve_ivp(lambda t, u: [-x * u[0], 1], (0, 2), [1, 0], dense_output=True).sol([0.1, y, 2])[0, 1] == exp(-x*y)
solve_ivp(lambda t, u: -x * u, (0, 9), [2], events=lambda t, u: u[0] - y, rtol=1e-9, atol=1e-9).t_events[0][0] == log(2/y)/x
hit = lambda t, u, g: u[0]; hit.terminal = True; solve_ivp(lambda t, u, g: [u[1], -g], (0, 9), [x, 0], events=[hit], args=(y,)).y[1, -1] == -sqrt(2*x*y)
hit = lambda t, u: u[0] - x; hit.terminal = True; solve_ivp(lambda t, u: [t * y], (0, 9), [0], events=hit).t[-1] == sqrt(2*x/y)
solve_ivp(lambda t, u: [1, t * y], (0, 9), [0, 0], events=lambda t, u: u[0] - x, t_eval=[9]).y_events[0][0, 1] == y*x*x/2
solve_ivp(lambda t, u: [t if t < x else y], (0, 2), [0], rtol=1e-6).y[0, -1] == x*x/2 + y*(2 - x)
solve_ivp(lambda t, u: [y if u[0] < x else -u[0] + 4], (0, 3), [0], rtol=1e-6).y[0, -1] == 4 + (x - 4)*exp(x/y - 3)
solve_ivp(lambda t, u: np.minimum(u, x), (0, 2), [y], rtol=1e-6).y[0, -1] == x + x*(2 - log(x/y))
solve_ivp(lambda t, u: -1 - y * y * u * abs(u), (0, 2), [x], rtol=1e-6).y[0, -1] == -tanh(2*y - atan(x*y))/y
odeint(lambda u, t: y if t < x else 0, 0, [0, 1.3, 2], tcrit=[1.3, 2])[-1, 0] == x*y
odeint(lambda u, t: y if t > x else t, 0, [2, 0])[-1, 0] == -x*x/2 - y*(2 - x)
odeint(lambda u, t, k: -k * u, 1.0, [0, y / 2, y], args=(x,))[-1, 0] == exp(-x*y)
odeint(lambda t, u: [-2 * x * t * u[0], 1], [1, 0], [0, y**0.5], tfirst=True)[-1, 0] == exp(-x*y)
odeint(lambda u, t: -x * u, [1], np.linspace(0, y, 50), Dfun=lambda u, t: [[-x]], full_output=True)[0][-1, 0] == exp(-x*y)
odeint(lambda u, t: -y * u, 1, [1.3, x])[1, 0] == exp(-y*(x - 1.3))
odeint(lambda u, t: -u, y, [x, 2, 2, 3])[0, 0] == y
odeint(lambda u, t: y + (x - 1.3) * (50 <= t < 51), 0, [0, 99], hmax=0.5)[-1, 0] == x + 99*y
odeint(lambda u, t: y + (x - 1.3) * (50 <= t < 50.1), 0, [0, 50, 50.1, 99], tcrit=[50, 50.1, 99])[-1, 0] == x/10 + 99*y
odeint(lambda u, t: x * sqrt(1 - t), 0, [0, 1], tcrit=[1])[-1, 0] == 2*x/3
odeint(lambda u, t: x * (50 <= t < 50.5), 293, np.arange(0, 99, 0.25), hmax=0.2)[-1, 0] == x/2
odeint(lambda u, t: [-x * u[0], x * u[0], (x * u[0] + y) - y - x * u[0]], [y, 0, 0], [0, 2])[-1, 1] == y*(1 - exp(-2*x))
"""


@pytest.mark.parametrize("line", CASES.strip().splitlines())
def test_against_closed_forms(closed_form, line):
    closed_form(line, rtol=3e-6)


def test_a_solution_that_slides_along_a_switch_warns(model):
    result = model("x", "scipy.integrate.solve_ivp(lambda t, u: [1 if u[0] < x else -1], (0, 1.30001), [0]).y[0, -1]")
    assert "`u[0] < x` switches" in result.trace(1.3).warnings[0][0]


def test_a_loose_solution_warns(model):
    body = "scipy.integrate.solve_ivp(lambda t, u: [u[1], -x * u[0]], (0, 30), [1, 0], rtol=0.1).y[0, -1]"
    assert "misses the solution" in model("x", body).trace(1.3).warnings[0][0]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("solve_ivp(lambda t, u: -1e7 * x * (u - 2), (0, 2), [1], 'LSODA').y[0, -1]", "too stiff"),
        ("solve_ivp(lambda t, u: 1j * x * u, (0, 2), [1 + 0j]).y[0, -1].real", "complex `y0`"),
        ("solve_ivp(lambda t, u: -x * u, (0, 2), [1], dense_output=True).sol(3.0)", "outside the span"),
    ],
)
def test_refusals(model, body, reason):
    with pytest.raises(PropagationError, match=reason):
        model("x", f"scipy.integrate.{body}").trace(1.3)


def test_a_step_size_among_the_outputs_is_warned_of(model):
    result = model("x", "scipy.integrate.odeint(lambda u, t: -x * u, 1, [0, 1], full_output=True)[1]['hu']").trace(1.3)
    assert "`hu` from" in result.warnings[0][0]
