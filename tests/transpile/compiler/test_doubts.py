"""Expanded code notices ties, kinks, steps and searches, and raises no false alarm."""

import textwrap
import warnings

import pytest

from fuzzy_runtime import Measurement, PropagationError, UncertaintyWarning


def model(load, body, signature="x, y"):
    helper = "def _clamped(v):\n    return v if v > 2 else 2 + (v - 2) / 2\n"
    return load(f"def f({signature}):\n{textwrap.indent(body, '    ')}\n{helper}", strict=True).f


def two():
    return Measurement(2.0, systematic=0.01)


@pytest.mark.parametrize(
    ("body", "line"),
    [
        ("a = x * y\nif a >= 4:\n    return a\nreturn 2 * a - 4", 5),
        ("return x * y if x - y else x + y", 4),
        ("return x * y if x in (1, 2) else y", 4),
        ("return x + abs(x - y)", 4),
        ("a = max(x, y)\nreturn a * x * y", 4),
        ("return y + round(x * 1.224, 1) + x", 4),
        ("n = int(x * 1.499)\nreturn n * x * y", 4),
        ("return x * y + (x * 7.01) // y", 4),
        ("return x * y if math.isclose(x, y) else x + y", 4),
        ("if abs(x - 2) < 1e-9:\n    return x + y\nreturn x * y", 4),
        ("t = 1.0\nwhile abs(t**3 + t - x) > 1e-12:\n    t -= (t**3 + t - x) / (3 * t * t + 1)\nreturn t * x * y", 5),
        ("t = 1.0\nwhile (t**3 + t - x) ** 2 > 1e-20:\n    t -= (t**3 + t - x) / 4\nreturn t * x * y", 5),
        ("t, tol = 1.0, 1e-9\nwhile abs(t**3 + t - x) / x > tol:\n    t -= (t**3 + t - x) / 4\nreturn t * x * y", 5),
        ("return round(x * y, 2)", 4),
        ("return x + round(y + 0.2)", 4),
        ("return _clamped(x) * y", 6),
    ],
)
def test_a_warning_names_the_line(load, body, line):
    with pytest.warns(UncertaintyWarning, match=f"model.py:{line}:"):
        assert model(load, body)(two(), two()).warnings


@pytest.mark.parametrize(
    "body",
    [
        "low, high = 0.0, x\nfor _ in range(50):\n    middle = (low + high) / 2\n    if middle * middle < x:\n"
        "        low = middle\n    else:\n        high = middle\nreturn middle * x * y",
        "low, high = 0.0, 9.0\nfor _ in range(50):\n    above = ((low + high) / 2) ** 2 > x\n    if above:\n"
        "        high = (low + high) / 2\n        continue\n    low = (low + high) / 2\nreturn low * x * y",
        "n = 0\nwhile (n * 1e-4) ** 2 < x:\n    n += 1\nreturn n * x * y",
        "for t in np.arange(0, 9, 1e-4):\n    if t * t > x:\n        return t * x * y",
        "table = np.arange(30_000)\nreturn table[int(x * 10_000.5)] * x * y",
        "n = int(x * 10_000.5)\nreturn np.arange(30_000)[n] * x * y",
        "t = 0.0\nwhile t * t < x:\n    t += 0.0001\nreturn t * x * y",
    ],
)
def test_a_search_is_probed_even_where_the_derivative_is_not_zero(load, body):
    with pytest.warns(UncertaintyWarning):
        assert model(load, body)(two(), two()).warnings


@pytest.mark.parametrize(
    "body",
    [
        "return x * y * [1.0, 2.0, 3.0][int(x * 1.2)]",
        "return y + round(x * 1.234, 1) + x",
        "t = s = 1.0\nk = 0\nwhile abs(t) > 1e-16:\n    k += 1\n    t *= (x - 2) / k\n    s += t\nreturn s * y",
        "return x * y if x > 2 else x * y + (x - 2) ** 2",
        "unused = abs(x - y)\nreturn x * y",
        "print(round(x, 1))\nreturn x * y",
        "return x * y if x - x == 0 else 0.0",
        "t = x\nfor _ in range(99):\n    new = (t + x / t) / 2\n    if new == t:\n        break\n    t = new\nreturn t * y",
        "total = term = 1.0\nk = 0\nwhile abs(term) > 1e-16:\n    k += 1\n    term *= x / k\n    total += term\nreturn total * y",
    ],
)
def test_no_false_alarm(load, body):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = model(load, body)(two(), two())
    assert (result.form, result.warnings) == ("expanded", [])


def test_a_tie_between_exact_values_is_no_tie(load):
    result = model(load, "return x * y if y == 2 else x + abs(y - 2)")(two(), 2.0)
    assert (result.form, result.warnings, result.gradient[0]) == ("expanded", [], 2)


@pytest.mark.parametrize(
    "expression", ["max(2.0, x)", "max(x, 2.0)", "min(2.0, x)", "np.clip(x, 2.0, 3.0)", "abs(x - 2)"]
)
def test_the_slope_at_a_kink_is_never_zero(load, expression):
    with pytest.warns(UncertaintyWarning):
        assert abs(model(load, f"return {expression}", "x")(two()).gradient[0]) == 1


@pytest.mark.parametrize(
    "expression", ["math.sqrt(x - 2)", "math.hypot(x - 2, y - 2)", "(x - 2) ** 0.5", "math.acos(x / 2)"]
)
def test_no_derivative_is_an_error_with_the_line(load, expression):
    with pytest.raises(PropagationError, match=r"model\.py:5:"):
        model(load, f"a = y\nreturn a + {expression}")(two(), two())


def test_a_piece_chosen_from_a_short_table_stays_on_the_quick_path(load, monkeypatch):
    f = load(
        """
        RANGES = [(0, 1, [1.0]), (1, 3, [1.0, 2.0, 3.0])]
        def f(x):
            for low, high, coefficients in RANGES:
                if low <= x < high:
                    return sum(c * x**k for k, c in enumerate(coefficients))
        """,
        strict=True,
    ).f
    monkeypatch.setattr(f, "_in_full", None)
    assert f(two()).value == 1 + 2 * 2 + 3 * 4


def test_a_model_with_state_is_not_silently_run_twice(load):
    f = load(
        "GAINS = iter(range(1, 99))\ndef f(x):\n    y = next(GAINS) * x\n    return (lambda: y)() if x > 1 else y\n"
    ).f
    with pytest.warns(UncertaintyWarning, match="state or chance"):
        f(two())
