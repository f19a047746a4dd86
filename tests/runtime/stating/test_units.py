import math
import subprocess
import sys

import numpy as np
import pint
import pytest
from pytest import approx

from fuzzy_runtime import Fit, Measurement, UncertaintyWarning

UNITS = pint.UnitRegistry()
Q = UNITS.Quantity


@pytest.mark.parametrize(
    ("value", "std", "unit", "expected"),
    [
        ("10 kg", "45 mg", "g", (10_000, 0.045, "g")),
        ("10 kg", "45 mg", None, (10, 45e-6, "kg")),
        ("10 kg", 2, "g", (10_000, 2, "g")),
        (10, "1% + 2 mV + 1e+0", "V", (10, 1.102, "V")),
        (100, "20 µΩ/Ω", "Ohm", (100, 0.002, "Ohm")),
        ("68 °F", "0.9 °F", "°C", (20, 0.5, "°C")),
        ("20 °C", "0.1 °C", "K", (293.15, 0.1, "K")),
        (20, "5 mK", "degC", (20, 0.005, "degC")),
        ("11.5e-6 /K", "1 ppm/K", "1/°C", (11.5e-6, 1e-6, "1/°C")),
        ("1 g/cm3", "1 kg m-3", "kg/m³", (1000, 1, "kg/m³")),
        ("180°", "36″", "rad", (math.pi, math.pi / 18_000, "rad")),
        ("10 dBm", "0.1 dB", "dBW", (-20, 0.1, "dBW")),
        ("45 %RH", "2 %RH", None, (45, 2, "%RH")),
        (Q(2, "m"), Q(1, "mm"), None, (2, 0.001, "m")),
        (Q(2, "m"), "1 mm", UNITS.cm, (200, 0.1, "cm")),
        (Q(20, "degC"), Q(0.9, "degF"), None, (20, 0.5, "°C")),
        (Q(0.5, ""), Q(1, "percent"), None, (0.5, 0.01, "")),
        ([Q(2, "m"), "30 cm"], [Q(1, "mm"), "1%"], None, ([2, 0.3], [0.001, 0.003], "m")),
        (Q(np.array([2, 3]), "m"), Q(np.array([1, 2]), "mm"), "cm", ([200, 300], [0.1, 0.2], "cm")),
    ],
)
def test_conversions(value, std, unit, expected):
    x = Measurement(value, std=std, unit=unit)
    assert (x.value, x.std, x.unit) == (approx(expected[0]), approx(expected[1]), expected[2])


def test_every_source_takes_units():
    x = Measurement.from_readings(Q(np.array([1, 3]), "mm"), unit="m", resolution="2 µm")
    assert (x.value, x.std, x.systematic) == approx((0.002, 0.001, 1e-6))
    assert Measurement.from_bounds("1 m", Q(150, "cm"), value="1100 mm").offsets == approx((100, 400))
    assert Measurement(1, unit="g", components={"a": {"pooled_std": "2 mg"}}).std == approx(0.002)
    line = Fit(Q(np.array([0, 1, 2]), "kg"), ["0 mV", "1 mV", "0.005 V"])  # Residuals of 0.5, -1 and 0.5 mV.
    assert (line.coefficients[1].unit, line.coefficient(1, unit="V/g").value) == ("mV/kg", approx(2.5e-6))
    assert Measurement(1, unit="V", pooled_std=line).std == approx(math.sqrt(1.5) / 1000)


@pytest.mark.parametrize(
    ("value", "std", "unit", "message"),
    [
        ("2 m", None, "kg", "value is in m, which cannot be converted to kg"),
        (Q(2, "m"), Q(1, "s"), None, "std is in s, which cannot be converted to m"),
        (2, "1 mm", None, "State unit"),
        (2, Q(1, "mm"), None, "State unit"),
        (2, "1 g", "widgets", "widgets is not a known unit"),
        (2, "2 digits", "V", "digits is not a known unit"),
        (2, "1 mrad", "m", "cannot be converted"),
        ("60 rpm", None, "Hz", "radian"),
        ("20 mK", None, "°C", "a temperature or a difference"),
        ("20 °C", "1%", "K", "zeros differ"),
        ("10 dBm", "0.1 dB", "mW", "logarithmic"),
        ([1, "2 m"], None, None, "with and without a unit"),
        *(
            (text, None, None, "real number")
            for text in ("10,5 g", "10 000 g", "2 x 10^3 g", "10(2) g", "1 ± 2 g", "1")
        ),
    ],
)
def test_what_cannot_be_converted_is_refused_by_name(value, std, unit, message):
    with pytest.raises(ValueError, match=message):
        Measurement(value, std=std, unit=unit)


def test_pint_is_not_imported_for_labels():
    code = "import sys; from fuzzy_runtime import Measurement as M; M('2 V', std='1% + 1 V', resolution=1); print('pint' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"


@pytest.mark.parametrize("body", ["a + b", "(a - b) ** 2 / 7", "a * 1.0 + b, a", "np.sum(np.array([a, b]))"])
@pytest.mark.parametrize("std", [0.1, None])
def test_a_sum_of_grams_and_milligrams_warns(load, body, std):
    f = load(f"def f(a, b): return {body}").f
    with pytest.warns(UncertaintyWarning, match="model.py:3: .* a, in g, and b, in mg"):
        f(Measurement(10, std=0.1, unit="g"), Measurement(20, std=std, unit="mg"))


def test_so_does_that_of_a_mean_and_of_a_batch(load):
    model = load("def mean(a, b): return np.mean(a) - b\ndef add(a, b): return a + b")
    a, b = Measurement(np.arange(99.0), std=0.1, unit="g"), Measurement(20, std=0.1, unit="mg")
    with pytest.warns(UncertaintyWarning, match="a, in g, and b, in mg"):
        model.mean(a, b)
    with pytest.warns(UncertaintyWarning):
        assert "a, in g, and b, in mg" in model.add.batch(a, b).warnings[0]


@pytest.mark.parametrize(
    ("body", "units"),
    [
        ("a + b / 1000", "g mg"),
        ("a * b", "g mg"),
        ("a / b", "g mg"),
        ("a + b", "°C K"),
        ("a + b", "ohm Ω"),
        ("a + b", "V widgets"),
    ],
)
def test_other_models_do_not(load, body, units):
    arguments = [Measurement(2, std=0.01, unit=unit) for unit in units.split()]
    assert load(f"def f(a, b): return {body}").f(*arguments).warnings == []


def test_an_amount_in_the_values_own_ppm_could_mean_two_things():
    for stated in {"std": "0.1 ppm"}, {"components": {"drift": {"systematic": "0.1 ppm"}}}:
        with pytest.raises(ValueError, match="a share of it or so many ppm"):
            Measurement("5 ppm", **stated)
    assert [Measurement("5 ppm", std=each).std for each in (0.1, "2 %")] == pytest.approx([0.1, 0.1])
