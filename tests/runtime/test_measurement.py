import math
import statistics
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from fuzzy_runtime import LUKASIEWICZ, PRODUCT, Measurement

NORMS = [PRODUCT, LUKASIEWICZ, LUKASIEWICZ.transformed(lambda x: x * x)]
READINGS = [20.02, 19.97, 20.01, 20.04, 19.96]


@pytest.mark.parametrize("norm", NORMS)
@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.3])
def test_the_cut_is_the_classical_bound_under_every_norm(norm, alpha):
    normal, four = stats.norm.ppf(1 - alpha / 2), stats.t.ppf(1 - alpha / 2, 4)
    for measurement, bound in [
        (Measurement(1, std=0.2), 0.2 * normal),
        (Measurement(1, std=0.2, dof=4, systematic=0.1), 0.1 + 0.2 * four),
        (Measurement(1, random=0.2), 0.2 / stats.norm.ppf(0.975) * normal),
        (Measurement(1, random=0.2, confidence=1 - alpha, dof=7), 0.2),
        (Measurement(1, expanded=0.6, k=3), 0.2 * normal),
        (Measurement.from_readings(READINGS), statistics.stdev(READINGS) / math.sqrt(5) * four),
        (Measurement.from_bounds(2, 3), 0.5),
    ]:
        assert measurement.fuzzy(alpha, norm).half_width(alpha) == pytest.approx(bound, rel=1e-10)


def test_sigma_is_not_a_standard_deviation():
    assert Measurement(0, std=1).fuzzy().sigma == pytest.approx(0.8007, abs=5e-5)
    assert Measurement(0, sigma=1).fuzzy(0.01, "lukasiewicz").sigma == 1


@pytest.mark.parametrize(
    ("text", "size"),
    [("0.5%", 1), ("20 ppm + 0.002", 0.006), ("±(0.1 % of reading + 2e-1)", 0.4), ("1‰", 0.2), ("5 ppb", 1e-6)],
)
def test_data_sheet_amounts_follow_the_size_of_the_value(text, size):
    assert Measurement(-200, systematic=text).systematic == pytest.approx(size)


@pytest.mark.parametrize("scale", [1e-170, 1.0, 1e170])
def test_readings_of_any_size(scale):
    measurement = Measurement.from_readings(each * scale for each in (1, 2, 3))
    assert (measurement.value / scale, measurement.std / scale, measurement.dof) == pytest.approx((2, 3**-0.5, 2))


def test_equal_readings_have_no_scatter():
    assert Measurement.from_readings([0.1] * 7).std == 0


def test_each_row_of_a_table_is_a_series():
    measurement = Measurement.from_readings([[1, 3], [10, 14]], systematic="1%")
    assert np.array([measurement.value, measurement.std, measurement.systematic]) == pytest.approx(
        np.array([[2, 12], [1, 2], [0.02, 0.12]])
    )


def test_the_expert_fit_is_the_papers():
    fitted = Measurement.from_expert(0, {0.5: (-3, 2), 0.1: (-4, 6)}, systematic=1).fuzzy()
    assert fitted.sigma == pytest.approx(max(2 / math.sqrt(-2 * math.log(0.5)), 5 / math.sqrt(-2 * math.log(0.1))))


@pytest.mark.parametrize("norm", NORMS)
@given(
    cuts=st.dictionaries(
        st.floats(0.001, 0.999), st.tuples(st.floats(-9, 9), st.floats(-9, 9)).map(sorted), min_size=1
    ),
    systematic=st.floats(0, 5),
)
def test_the_expert_fit_encloses_every_cut_and_no_more(norm, cuts, systematic):
    fitted = Measurement.from_expert(0, cuts, systematic=systematic).fuzzy(norm=norm)
    room = min(fitted.half_width(belief) - max(map(abs, ends)) for belief, ends in cuts.items())
    assert room > -1e-12
    assert room < 1e-12 or fitted.sigma == 0


@pytest.mark.parametrize("value", [2, np.float32(2), np.array(2), Fraction(2), Decimal(2), [2], pd.Series([2])])
def test_any_real_number_is_a_value(value):
    assert Measurement(value).value == 2.0


def test_a_measurement_does_not_change():
    values = np.ones(2)
    measurement = Measurement(values)
    values[0] = 5
    assert measurement.value.tolist() == [1, 1]
    with pytest.raises(AttributeError):
        measurement.systematic = 1


NONSENSE = [math.nan, math.inf, 1j, True, b"1", "", "one", {}, object(), [[1], [1, 2]], [None], 10**400]


@pytest.mark.parametrize("bad", [*NONSENSE, None, "1.0", Measurement(1), np.ma.masked_array([1, 2], [0, 1])], ids=type)
def test_a_bad_value(bad):
    with pytest.raises(ValueError, match="value"):
        Measurement(bad)


@pytest.mark.parametrize("key", ["systematic", "random", "std", "sigma", "expanded"])
def test_a_bad_amount(key):
    for bad in [*NONSENSE, -1, "-1%", "1,5", "1 V", "1% +", "1e999", "nan", [1, 2, 3], [1, -1], [1, math.nan]]:
        for value in (1.0, [1.0, 2.0]):
            with pytest.raises(ValueError, match=key):
                Measurement(value, **{key: bad}, **({"k": 2} if key == "expanded" else {}))


@pytest.mark.parametrize(
    ("known", "complaint"),
    [
        ({"std": 1, "random": 1}, "stated twice"),
        ({"sigma": 1, "expanded": 1, "k": 2}, "stated twice"),
        ({"expanded": 1}, "both expanded and k"),
        ({"std": 1, "k": 2}, "both expanded and k"),
        ({"std": 1, "confidence": 0.9}, "give random too"),
        *(({"expanded": 1, "k": bad}, r"\bk must be") for bad in (0, -2, math.inf, math.nan, "2", [2], 1e-320)),
        *(({"random": 1, "confidence": bad}, "^confidence must") for bad in (0, 1, 95, math.nan, "95%", [0.9])),
        *(({"std": 1, "dof": bad}, "^dof must") for bad in (0, -1, 1e-9, math.nan, "4", [4], True)),
        *(({"distribution": bad}, "^distribution is") for bad in ("normal", 1, ["arcsine"])),
        ({"independent": "no"}, "^independent is true or false"),
        ({"name": 1}, "^name must be a text"),
        ({"unit": 1}, "^unit must be a text"),
    ],
    ids=str,
)
def test_bad_keywords(known, complaint):
    with pytest.raises(ValueError, match=complaint):
        Measurement(1.0, **known)


@pytest.mark.parametrize(
    ("constructor", "arguments", "keywords", "complaint"),
    [
        *(("from_readings", [bad], {}, "at least two values") for bad in ([], [1], 1)),
        *(("from_readings", [bad], {}, "must be a real number") for bad in (None, "12", {1, 2})),
        ("from_readings", [[1, math.nan]], {}, "reading 2 is not a finite number"),
        ("from_readings", [[1, 2]], {"std": 1}, "leave std out"),
        ("from_bounds", [2, 1], {}, "from low to high"),
        *(("from_bounds", bad, {}, "must be finite") for bad in ([0, math.inf], [math.nan, 1])),
        ("from_bounds", ["0", 1], {}, "with and without a unit"),
        ("from_bounds", [[0, 1], [1, 2, 3]], {}, "one shape"),
        ("from_bounds", [0, 1], {"systematic": 1}, "leave systematic out"),
        *(("from_expert", [0, bad], {}, "at least one belief") for bad in ({}, None, {0.5: 1})),
        *(("from_expert", [0, {bad: (-1, 1)}], {}, "between 0 and 1") for bad in (0, 1)),
        *(("from_expert", [0, {0.5: bad}], {}, "from left to right") for bad in ((1, -1), (0, math.inf))),
        ("from_expert", [0, {0.5: (-1, 1)}], {"sigma": 1}, "leave sigma out"),
    ],
)
def test_bad_arguments_to_the_other_constructors(constructor, arguments, keywords, complaint):
    with pytest.raises(ValueError, match=complaint):
        getattr(Measurement, constructor)(*arguments, **keywords)
