"""Each handler whose outcome jumps or kinks notes its decision, which is open only within the errors."""

import pytest
import scipy.interpolate

from fuzzy_runtime import Measurement

# Each has a jump or a kink at x = 1, and no other between 0.9 and 1.1. T holds knots, and Y a table's values.
AT_ONE = """
np.max([x, 1.0, 0.2]) + np.array([3.0, 2.0]).min(initial=5)
np.min(np.array([[x, 5], [1, 7]]), axis=0)[0]
np.nanmax([x, np.nan, 1.0])
np.ptp([x, 1.0, 0.0])
np.max([0.2 * x, 1.0], initial=x)
np.maximum.accumulate(np.array([1.0, x]))[1]
max([0.5, x, 1.0])
np.clip(np.array([x]), 0, 1)[0]
np.linalg.norm([x, 1.0], np.inf)
np.linalg.eigvalsh([[x, 0], [0, 1.0]])[0]
np.interp(x, T, Y)
np.interp(x, [1, 2], [3, 4], left=0)
np.interp(x, [0, 1], [3, 4])
np.interp(x, [1], [3], 0, 9)
np.interp(1.0, [0, x, 2], [1, 5, 2])
I.interp1d(T, Y)(x)
I.interp1d(T, Y, "previous")(x)
I.interp1d(T, Y, "zero")(x)
I.interp1d([0, 2, 4], [1, 5, 2], "nearest")(x)
I.interp1d([0, 1], [1, 5], bounds_error=False, fill_value=0.0)(x)
I.interp1d(T, np.array(Y) * x)(x)
I.make_interp_spline(T, Y, 1)(x)
I.splev(x, I.splrep(T, Y, k=1))
I.UnivariateSpline(np.array(T) + 1, Y, s=0, ext=1)(x)
I.PchipInterpolator(T, Y)(x, 2)
I.PPoly([[1.0], [0.0]], [0, 3], "periodic")(x + 8)
I.PPoly([[1.0], [0.0]], [0, 3])(x + 8, extrapolate="periodic")
I.RegularGridInterpolator((T, T), np.outer(Y, Y))((x, 2.5))
I.RectBivariateSpline(T, T, np.outer(Y, Y), kx=1, ky=1).ev(2.5, x)
np.where(np.array([x]) > 1, 2.0, 3.0)[0]
np.where(x - 1, 2.0, 3.0)
np.extract([x - 1, 1.0], [2.0, 3.0])[0]
np.compress([x - 1, 1.0], [2.0, 3.0])[0]
np.count_nonzero([x - 1])
np.signbit(x - 1) * 1.0
np.array([x]).astype(int)[0]
len(np.arange(0, 3 * x))
np.unwrap([0.0, math.pi * x])[1]
np.angle(-1 + 1j * (x - 1))
cmath.phase(complex(-1, x - 1))
cmath.sqrt(complex(-1, x - 1)).imag
np.digitize(x, T)
__import__("bisect").bisect(T, x)
statistics.median([x, 1.0, 0.0])
1.0 * math.isclose(x, 0.5, abs_tol=0.5)
1.0 * math.isclose(x, 2.0, rel_tol=0.5)
1.0 * math.isclose(2.0, 3.0, abs_tol=x)
1.0 * cmath.isclose(x * 1j, 0.5j, abs_tol=0.5)
1.0 * np.isclose(0.5, x, rtol=0.5, atol=0)
1.0 * np.allclose([x, 2.0], 2, rtol=0, atol=1)
"""


def traced(model, body, x):
    made = model("x", body)
    made.namespace |= {"I": scipy.interpolate, "T": [0, 1, 2, 3, 4], "Y": [1.0, 3.0, 2.0, 5.0, 4.0]}
    return [made.trace(x, widths=width) for width in (1e-2, 1e-4)]


@pytest.mark.parametrize("x", [0.999, 1.001])
@pytest.mark.parametrize("body", AT_ONE.strip().splitlines())
def test_a_decision_is_open_within_the_errors_and_only_there(model, body, x):
    assert [run.is_undecided for run in traced(model, body, x)] == [True, False]


def test_a_test_of_a_number_that_has_no_rule_is_open(model):
    body = "x if scipy.special.zeta(1 + x / 100) < 101 else 0.0"  # It moves a hundred times as far as x.
    assert traced(model, body, 1.0)[0].is_undecided


def test_a_jump_at_a_tables_end_warns_with_its_line(load):
    f = load("def f(x):\n    return np.interp(np.array([x]), [1, 2], [3, 4], left=0)[0]").f
    assert not f(Measurement(1.1, systematic=0.01)).warnings
    with pytest.warns(UserWarning, match=r"model\.py:4: .*np\.interp"):
        f(Measurement(1.001, systematic=0.01))
