import math
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fuzzy_runtime import Measurement
from fuzzy_runtime.rounding import rounded
from fuzzy_runtime.rounding.forms import (
    degrees_of_freedom,
    digits_to_place_of,
    figure,
    formatted,
    numerical_tolerance,
    percent,
    to_place_of,
)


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
    with pytest.raises(ValueError, match=f"format (code|specifier) '{spec.removeprefix('.0')}'"):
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


@pytest.mark.parametrize(
    ("value", "width", "spec", "text"),
    [
        (1.003324112, 2.3e-8, "S", "1.003324112(23)"),
        (100.02147, 0.00035, "S", "100.02147(35)"),  # JCGM 100, 7.2.2
        (-12.34, 1.2, "S", "-12.3(12)"),
        (1.23456, 0.0996, "S", "1.23(10)"),
        (50000838.0, 996.0, "S", "50000800(1000)"),
        (-0.0004, 0.12, "S", "0.00(12)"),
        (6.6743e-11, 1.5e-15, "S", "6.67430(15)e-11"),
        (1.7e308, 9.99e307, "S", "1.7(10)e+308"),
        (0.0, 5e-324, "S", "0.0(50)e-324"),
        (1.5e-30, 0.0, "S", "1.5(0)e-30"),
        (12.3456, 0.0678, "+.1uS", "+12.35(7)"),
        (12.3456, 0.0678, ">12.3fS", "  12.346(68)"),
        (12.3456, 0.0678, ".3eS", "1.235(7)e+01"),
        (1.00404, 0.01234, "L", r"1.004 \pm 0.012"),
        (-6.62607e-34, 1.2e-38, "L", r"(-6.62607 \pm 0.00012) \times 10^{-34}"),
        (9.99996e20, 1.2e18, "L", r"(1.0000 \pm 0.0012) \times 10^{21}"),
        (1e-30, 0.0, "L", r"1 \times 10^{-30} \pm 0"),
        (math.nan, math.inf, "L", r"\mathrm{NaN} \pm \infty"),
        (0.125, 0.01, ".1%L", r"12.5\% \pm 1.0\%"),
        (6.6743e-11, 1.5e-15, "SL", r"6.67430(15) \times 10^{-11}"),
        (np.array([[1.0, -2.0]]), np.array([[0.1, 0.0]]), "S", "[[1.00(10), -2.0(0)]]"),
        (np.zeros(21), np.ones(21), ".1uL", r"[0 \pm 1, 0 \pm 1, 0 \pm 1, \ldots, 0 \pm 1, 0 \pm 1]"),
    ],
)
def test_concise_and_latex(value, width, spec, text):
    assert formatted(value, width, spec) == text


@given(st.floats(allow_nan=False, allow_infinity=False), st.floats(5e-324, allow_infinity=False))
def test_the_brackets_hold_the_last_digits(value, width):
    centre, digits, power = re.fullmatch(r"(\S+)\((\d+)\)(?:e(.+))?", formatted(value, width, "S")).groups()
    scale = Fraction(10) ** int(power or 0)
    error = int(digits) * scale / 10 ** len(centre.partition(".")[2])
    for shown, true in ((Fraction(centre) * scale, value), (error, width)):
        assert abs(shown - Fraction(repr(true))) <= error / 20


def test_which_uncertainty_each_form_shows(load):
    result = load("def same(x): return x\n").same(Measurement(1.0, systematic=0.03))  # u = 0.0173
    assert [f"{result:L}", f"{result.gum:S}", f"{result.gum:L}"] == [
        r"1.000 \pm 0.030",
        "1.000(17)",
        r"1.000 \pm 0.034",
    ]
    assert f"{result.gum.using(3):u}" == "1.000 ± 0.052" and f"{result.gum}" == repr(result.gum)
    with pytest.raises(ValueError, match="gum:S"):
        format(result, "S")


def test_numbers_by_themselves():
    assert [figure(each, 3) for each in (0.1245, 1254, -2.5e-7, -0.0, math.inf)] == [
        "0.125",
        "1250",
        "-2.5e-07",
        "0",
        "inf",
    ]
    assert digits_to_place_of(742.9, 0.02, 4) == len("74290000")
    assert [to_place_of(each, 0.0754, 3) for each in (1.08345, -1e-9)] == ["1.0835", "0.0000"]
    assert to_place_of(1.23456e-20, 1e-23) == "1.2346e-20"
    assert [percent(each) for each in (0.6626, 0.996, 1e-9, 1)] == ["66 %", "99.6 %", "under 0.01 %", "over 99.99 %"]
    assert [degrees_of_freedom(each) for each in (3.99, 4 - 1e-15, math.inf)] == ["3.9", "4", "∞"]
    assert [numerical_tolerance(each) for each in (0.00035, 0.0996, 0)] == [5e-6, 0.005, 0]  # JCGM 101, 7.9.2


def test_a_doubted_half_width_that_would_erase_the_value_has_no_concise_form():
    assert formatted(20.1, 8.1e10, "S", is_doubted=True) == "20.1 ± 8.1e+10"
    assert formatted(20.1, 81.0, "S", is_doubted=True) == "20.1 ± 81"
    assert formatted(20.1, 8.1e10, "L", is_doubted=True) == r"20.1 \pm 8.1 \times 10^{10}"
