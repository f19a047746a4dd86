import GTC
import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import optimize

from fuzzy_runtime import Fit, Measurement

X, Y = np.array([1.2, 1.9, 2.9, 4.0, 4.7, 5.9]), np.array([3.4, 4.4, 7.2, 8.5, 10.8, 13.5])
STD = np.array([0.2, 0.2, 0.2, 0.4, 0.4, 0.4])


def figures(fit):
    return [number for each in fit.coefficients for number in (each.value, each.std)]


def test_a_reading_through_an_ordinary_line_is_gtcs(load):
    line, peer = Fit(X, Y), GTC.type_a.line_fit(X.tolist(), Y.tolist())
    f = load("def f(y, a, b): return (y - a) / b").f
    gum = f(Measurement.from_readings([8.0, 8.2], pooled_std=line), *line.coefficients).gum
    expected = peer.x_from_y([8.0, 8.2])
    assert (gum.value, gum.std, gum.dof) == approx((expected.x, expected.u, 4))


def test_a_weighted_line_is_gtcs():
    line, peer = Fit(X, Y, std_y=STD), GTC.type_a.line_fit_wls(X.tolist(), Y.tolist(), STD.tolist())
    a, b = peer.a_b
    assert (*figures(line), line.chi_squared) == approx((a.x, a.u, b.x, b.u, peer.ssr))
    assert line.coefficients[0].stated_correlation(line.coefficients[1]) == approx(GTC.get_correlation(a, b))
    assert line.coefficients[0].dof == np.inf


@pytest.mark.parametrize("degree", [1, 2])
def test_errors_in_x_against_a_fit_of_the_footpoints_too(degree):
    def residuals(p):
        feet = p[degree + 1 :]
        return np.r_[(X - feet) / 0.2, (Y - np.polyval(p[degree::-1], feet)) / STD]

    peer = optimize.least_squares(
        residuals, np.r_[np.ones(degree + 1), X], "3-point", xtol=1e-15, ftol=1e-15, gtol=1e-15
    )
    fit = Fit(X, Y, degree, std_x=0.2, std_y=STD)
    assert [each.value for each in fit.coefficients] == approx(peer.x[: degree + 1], rel=1e-6)
    assert fit.covariance == approx(np.linalg.inv(peer.jac.T @ peer.jac)[: degree + 1, : degree + 1], rel=1e-6)
    assert fit.chi_squared == approx(2 * peer.cost)


def test_a_badly_conditioned_parabola_keeps_its_digits():
    x = np.arange(1, 21) * 1.5e5
    y = np.round(6e-4 + 7e-7 * x - 3e-15 * x**2 + np.random.default_rng(0).normal(0, 2e-4, 20), 5)
    with mpmath.workdps(60):
        powers = mpmath.matrix([[mpmath.mpf(each) ** power for power in range(3)] for each in x])
        inverse = (powers.T * powers) ** -1
        exact = inverse * powers.T * mpmath.matrix(y)
        scatter = mpmath.norm(mpmath.matrix(y) - powers * exact) / mpmath.sqrt(17)
        expected = [float(each) for at in range(3) for each in (exact[at], scatter * mpmath.sqrt(inverse[at, at]))]
    assert figures(Fit(x, y, 2)) == approx(expected, rel=1e-11, abs=0)


def test_an_origin_cures_abscissae_far_from_zero():
    assert "State origin" in Fit(X + 1e9, Y).coefficients[0].warnings[0]
    shifted = Fit(X + 1e9, Y, origin=1e9)
    assert shifted.warnings == () and figures(shifted) == approx(figures(Fit(X, Y)), rel=1e-5)


def test_doubts_about_the_errors():
    scatter = Fit(X, Y).scatter
    at_the_limit = scatter * np.sqrt(4 / 9.4877)  # χ² with four degrees of freedom
    assert Fit(X, Y, std_y=1.01 * at_the_limit).warnings == ()
    assert "95 % point 9.488" in Fit(X, Y, std_y=0.99 * at_the_limit).coefficients[1].warnings[0]
    assert "meets its points exactly" in Fit(X, 2 * X + 0.1).warnings[0]


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((X, Y[:-1]), {}, "y has 5 numbers and x has 6"),
        (([1, 1, 1], [1, 2, 3]), {}, "1 different values"),
        (([1, 2], [1, 2]), {}, "no scatter"),
        (([1, 2, np.nan], [1, 2, 3]), {}, "x is not a finite number at point 3"),
        ((X, Y, 1.5), {}, "degree must be a whole number"),
        ((X, Y), {"std_y": [1, 1, 0, 1, 1, 1]}, "0 at point 3"),
        ((X, Y), {"std_x": [1, 2]}, "std_x has shape"),
    ],
)
def test_bad_points(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        Fit(*arguments, **options)
