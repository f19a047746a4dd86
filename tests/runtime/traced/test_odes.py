import numpy as np
import pytest

from fuzzy_runtime.errors import PropagationError

IVP, ODEINT = "scipy.integrate.solve_ivp", "scipy.integrate.odeint"


def derivatives(result):
    return result.derivatives.gradients([0])[0], result.derivatives.hessian_times(0, np.eye(2))


@pytest.mark.parametrize(
    "body",
    [
        f"{IVP}(lambda t, u: -x * u, (0, y), [1.0]).y[0, -1]",
        f"{IVP}(lambda t, u, k: [k * u[0]], (y, 0), [1], 'LSODA', args=(x,)).y[0, -1]",
        f"{IVP}(lambda t, u: -u, (0, 2), [1.0], t_eval=[0.5, x * y]).y[0, 1]",
        f"{ODEINT}(lambda u, t, k: -k * u, 1.0, [0, y / 2, y], args=(x,))[-1, 0]",
        f"{ODEINT}(lambda t, u: [-2 * x * t * u[0], 1], [1, 0], [0, y**0.5], tfirst=True)[-1, 0]",
    ],
)
def test_decay(model, body):
    x, y = 1.3, 0.7
    result = model("x, y", body).trace(x, y)
    gradient, hessian = derivatives(result)
    f = np.exp(-x * y)
    np.testing.assert_allclose(gradient, [-y * f, -x * f], rtol=1e-5)
    np.testing.assert_allclose(hessian, f * np.array([[y * y, x * y - 1], [x * y - 1, x * x]]), rtol=1e-4)
    assert result.warnings == [[]]


def test_a_solution_at_rest_has_moving_derivatives(model):
    body = f"{IVP}(lambda t, u: [u[1], -y * y * u[0]], (0, 2), [x, 0]).y[0, -1]"
    gradient, hessian = derivatives(model("x, y", body).trace(0.0, 5.0))
    assert gradient[0] == pytest.approx(np.cos(10), rel=1e-5)  # x cos(2 y)
    assert hessian[0, 1] == pytest.approx(-2 * np.sin(10), rel=1e-4)


def test_a_switch_at_an_uncertain_time_warns(model):
    result = model("x", f"{IVP}(lambda t, u: [1.0 if t < x else 0.0], (0, 2), [0]).y[0, -1]").trace(1.3)
    assert "`t < x` switches" in result.warnings[0][0]


@pytest.mark.parametrize(
    "body",
    [
        f"{IVP}(lambda t, u: -1e7 * x * (u - 2), (0, 2), [1], 'LSODA').y[0, -1]",
        f"{IVP}(lambda t, u: -x * u, (0, 9), [2], events=lambda t, u: u[0] - 1).t_events[0][0]",
    ],
)
def test_stiff_equations_and_events_are_refused(model, body):
    with pytest.raises(PropagationError, match="--numeric"):
        model("x", body).trace(1.3)
