"""Files of each released format still open. Those in fixtures/formats must never be written again."""

import runpy

import pytest

from fuzzy_runtime import Calibration, Measurement
from fuzzy_transpile.inputs.inputs_file import InputsFile


def test_a_generated_module_of_format_1(fixtures):
    module = runpy.run_path(str(fixtures / "formats" / "module_1.py"))
    found = module["level"](Measurement(3.0, systematic=0.1))
    assert (found["level"].form, found["level"].value, found["table"].gradient[0]) == ("expanded", 18, 5 + 1)
    assert found["level"].fuzzy.systematic == pytest.approx((12 + 4 * 0.1) * 0.1)
    assert module["level"].batch(Measurement([3.0] * 100, systematic=0.1))["table"].value[-1] == 18
    assert module["level"](Measurement(200.0, systematic=0.1)).form == "traced"
    assert module["total"](Measurement([1.0, 2.0], std=0.1)).gradient.tolist() == [2, 4]


@pytest.mark.filterwarnings("ignore::fuzzy_runtime.UncertaintyWarning")
def test_a_calibration_and_an_inputs_file_of_format_1(fixtures):
    # The corridor runs from y = 2x to y = 0.2 + 2x.
    assert Calibration.load(fixtures / "formats" / "calibration-1.json").measurement(10.1).value == pytest.approx(5)
    file = InputsFile(fixtures / "formats" / "inputs-1.toml")
    given = file.arguments(lambda a, b, c, d, e, n: None)
    assert (file.function, file.units) == ("power", {"power": "W"})
    assert file.settings == {"alpha": 0.1, "norm": "lukasiewicz", "order": 1}
    assert [given[name].value for name in "abcde"] == pytest.approx([10, 2, 5, 1, 5])
    assert [given[name].systematic for name in "abcde"] == pytest.approx([0.2, 0, 1, 0, 0.05])
    assert given["d"].fuzzy(norm="lukasiewicz").sigma == pytest.approx(2)  # 2 / √(2 · 0.5)
