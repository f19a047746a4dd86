"""A fit inside a model, whose residuals are held against the errors that are stated for its points."""

import numpy as np
import pytest
from pytest import approx

from fuzzy_runtime import Measurement

pytestmark = pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")

HEAD = """\
import statistics
from numpy.polynomial import Chebyshev, Polynomial, legendre, polynomial
from scipy import linalg, optimize, stats
X = np.arange(4.0)
A = np.c_[X, np.ones(4)]
def line(x, a, b): return a * x + b
"""
# The residuals from the line 1 + 2x are ±0.1, so s² = 0.04 / 2.
Y = np.array([1.1, 2.9, 4.9, 7.1])
ADVICE = "std = 0.141, dof = 2"
FITS = [
    "np.polyfit(X, y, 1)[0]",
    "np.polyfit(y=y, x=X, deg=1, w=np.full(4, 10.0), full=True)[0][0]",
    "Polynomial.fit(X, y, 1)(2.0)",
    "Chebyshev.fit(X, y, deg=1, full=True)[0](2.0)",
    "polynomial.polyfit(X, y, 1)[1]",
    "legendre.legfit(X, y, 1)[1]",
    "stats.linregress(X, y).slope",
    "statistics.linear_regression(list(X), list(y)).slope",
    "np.linalg.lstsq(A, y)[0][0]",
    "linalg.lstsq(A, y)[0][0]",
    "optimize.curve_fit(line, X, y, sigma=np.full(4, 0.5))[0][0]",
    "optimize.least_squares(lambda p: line(X, *p) - y, [1, 0]).x[0]",
    "optimize.leastsq(lambda p: line(X, *p) - y, [1, 0])[0][0]",
]


@pytest.mark.parametrize("fit", FITS)
def test_each_kind_of_fit(load, fit):
    f = load(f"{HEAD}def f(y, gain): return gain * {fit}").f
    gain = Measurement(1.0, std=0.01)
    (plain,), (small,) = f(Y, gain).warnings, f(Measurement(Y, std=0.01), gain).warnings
    assert plain.startswith("model.py:9: `") and "no stated error" in plain and ADVICE in plain
    assert "χ² = 400, past 5.99" in small and ADVICE in small
    assert f(Measurement(Y, std=0.141, dof=2), gain).warnings == []
    assert f(1 + np.arange(4) / 3, gain).warnings == []


def test_the_advice_gives_the_fits_own_uncertainty(load):
    f = load(f"{HEAD}def f(y): return np.polyfit(X, y, 1)[0]").f
    gum = f(Measurement(Y, std=0.02**0.5, dof=2)).gum
    assert (gum.std, gum.dof) == approx(((0.02 / 5) ** 0.5, 2))


def test_which_errors_explain_a_scatter(load):
    f = load(f"{HEAD}def f(x, y, offset): return np.polyfit(x, y + offset, 1)[0]").f
    x = np.arange(4.0)
    assert f(Measurement(x, std=0.07), Y, 0).warnings == []
    assert f(x, Measurement(Y, systematic=0.2), 0).warnings == []
    assert "no stated error" in f(x, Y, Measurement(0, std=5)).warnings[0]
    assert "no stated error" in f(x, Measurement(Y, std=5, correlation=1), 0).warnings[0]
    assert "do not each have" in f(x, Measurement(Y, std=[5, 0, 0, 0]), 0).warnings[0]


def test_many_points(load):
    f = load("def f(y): return np.polyfit(np.arange(300), y, 1)[0]").f
    y = 0.1 * (-1.0) ** np.arange(300)
    assert f(Measurement(y, std=0.1)).warnings == []
    assert "std = 0.1, dof = 298" in f(Measurement(y, std=0.08)).warnings[0]


def test_a_fit_of_constants_is_not_hidden_by_expanded_code(load):
    source = f"{HEAD}def calibration(): return np.polyfit(X, {Y.tolist()}, 1)\ndef f(y):\n a, b = calibration()\n return (y - b) / a"
    assert ADVICE in load(source).f(Measurement(3.0, std=0.01)).warnings[0]


def test_a_fit_at_the_top_level_is_told_of_where_it_is_used(cli, write):
    fit = "import numpy as np\na, b = np.polyfit([0, 1, 2], [1, 3, 4], 1)\nscale = 1 / a\n"
    write("model.py", fit + "def used(y): return scale * y\ndef unused(a): return 2 * a")
    assert "model.py:2:8: warning: this fit gives constants" in cli("model.py", "--function", "used").err
    assert cli("model.py", "--function", "unused").err == ""
    cached = (
        "import functools, numpy as np\n@functools.cache\ndef _line(): return np.polyfit([0, 1, 2], [1, 3, 4], 1)\n"
    )
    write("model.py", cached + "def f(y): return _line()[0] * y")
    assert "model.py:3:21: warning: this fit gives constants" in cli("model.py").err
