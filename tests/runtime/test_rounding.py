import math
import re
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fuzzy_runtime.rounding import formatted, rounded


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (1.00404, 0.01234, "1.004 ± 0.012"),
        (1.23456, 0.0996, "1.23 ± 0.10"),
        (1.23456, 0.0994, "1.235 ± 0.099"),
        (9.9996, 0.012, "10.000 ± 0.012"),
        (99.96, 9.96, "100 ± 10"),
        (50000838.0, 996.0, "50000800 ± 1000"),
        (-0.0004, 0.12, "0.00 ± 0.12"),
        (-2.5, 0.125, "-2.50 ± 0.13"),
        (0.0, 3e-9, "(0.0 ± 3.0)e-09"),
        (6.62607e-34, 1.2e-38, "(6.62607 ± 0.00012)e-34"),
        (9.99996e20, 1.2e18, "(1.0000 ± 0.0012)e+21"),
        (1.7e308, 9.99e307, "(1.7 ± 1.0)e+308"),
        (5e-324, 5e-324, "(5.0 ± 5.0)e-324"),
        (1.5, 0.0, "1.5 ± 0"),
        (-0.0, 0.0, "0.0 ± 0"),
        (3, 0.0, "3 ± 0"),
        (1.5, math.inf, "1.5 ± inf"),
        (math.nan, 0.1, "nan ± 0.1"),
    ],
)
def test_examples(value, half_width, text):
    assert rounded(value, half_width) == text


def check(value, half_width):
    """Both numbers end at one place, where the error has two digits, and neither is over half a unit off."""
    centre, error, exponent = re.fullmatch(r"\(?(\S+) ± ([\d.]+)(?:\)e(.+))?", rounded(value, half_width)).groups()
    assert len(centre.partition(".")[2]) == len(error.partition(".")[2])
    digits = error.replace(".", "").lstrip("0")
    assert len(digits) == 2 or ("." not in error and set(digits[2:]) == {"0"})
    scale = Fraction(10) ** int(exponent or 0)
    unit = Fraction(error) * scale / int(digits[:2])
    assert (Fraction(centre) * scale / unit).denominator == 1
    for shown, true in ((centre, value), (error, half_width)):
        assert abs(Fraction(shown) * scale - Fraction(repr(true))) <= unit / 2


def test_every_carry_at_every_magnitude():
    for exponent in range(-300, 301):
        for error, value in [(9.94, 999.96), (9.95, -999.4), (9.999, 999.6), (1.0, 0.04), (1.049, -99.96)]:
            check(float(f"{value}e{exponent}"), float(f"{error}e{exponent}"))


@given(st.floats(allow_nan=False, allow_infinity=False), st.floats(5e-324, allow_infinity=False))
def test_any_pair(value, half_width):
    check(value, half_width)


@pytest.mark.parametrize(
    ("spec", "text"),
    [
        ("", "12.346 ± 0.068"),
        (".1u", "12.35 ± 0.07"),
        (".3ue", "(1.23456 ± 0.00678)e+01"),
        (".2f", "12.35 ± 0.07"),
        ("+.1e", "+1.2e+01 ± 6.8e-02"),
        ("16", "  12.346 ± 0.068"),
        ("*<16u", "12.346 ± 0.068**"),
    ],
)
def test_format_specs(spec, text):
    assert formatted(12.3456, 0.0678, spec) == text


@pytest.mark.parametrize("spec", [".0u", "d", "nonsense"])
def test_a_bad_spec(spec):
    with pytest.raises(ValueError):
        formatted(1.0, 0.1, spec)


@pytest.mark.parametrize(
    ("value", "half_width", "spec", "text"),
    [
        (20.100000000000005, 8.1e10, "", "20.1 ± 8.1e+10"),
        (-20.1234567, 1.26e29, ".3u", "-20.1235 ± 1.26e+29"),
        (101325.3, 81000.0, "", "101325 ± 81000"),
        (6.62607e-34, 1.0, "", "6.62607e-34 ± 1.0"),
        (20.1, 8.1e10, "uf", "20.1 ± 81000000000"),
        (20.1, 8.1e10, "+ue", "+2.01e+01 ± 8.1e+10"),
        (1.00404, 0.01234, "", "1.004 ± 0.012"),
        (0.0, 0.01234, "", "0.000 ± 0.012"),
    ],
)
def test_a_doubted_half_width_does_not_erase_the_value(value, half_width, spec, text):
    assert formatted(value, half_width, spec, is_doubted=True) == text
