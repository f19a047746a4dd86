import math

import numpy as np
import pandas as pd
import pytest

from fuzzy_runtime import Measurement, PropagationError, correlation


@pytest.fixture
def model(load):
    return load("def total(a, b): return 2 * a - b\ndef scaled(x, gain): return gain * x")


def test_the_budget_is_a_ranked_table(model):
    result = model.total(Measurement(1, systematic=0.5, sigma=1.5, unit="V"), Measurement(5, systematic=3, sigma=4))
    table = pd.DataFrame(result.budget)
    k = math.sqrt(-2 * math.log(0.05))
    assert table.pop("input").tolist() == ["b", "a"]
    assert table.pop("unit")[1] == "V"
    assert table.to_dict("list") == {
        "value": [5, 1],
        "systematic": [3, 0.5],
        "sigma": [4, 1.5],
        "sensitivity": [-1, 2],
        "contribution": pytest.approx([3 + 4 * k, 1 + 3 * k]),
        "systematic_share": [0.75, 0.25],
        "random_share": [0.64, 0.36],
    }


@pytest.mark.parametrize("shape", [(2,), (2, 3), (1, 1), (0,), (9, 9)])
def test_an_array_results_fields_have_its_shape_in_front(model, shape):
    x = np.arange(1.0, 1 + math.prod(shape)).reshape(shape)
    result, n = model.scaled(Measurement(x, systematic=0.1), Measurement(2.0, systematic=0.01)), x.size + 1
    assert (result.gradient.shape, result.hessian.shape) == ((*shape, n), (*shape, n, n))
    assert result.gradient[..., -1] == pytest.approx(x)
    assert result.first_order.systematic == pytest.approx(0.2 + 0.01 * x)
    assert result.interval[1] == pytest.approx(2 * x + 0.202 + 0.01 * x)
    assert result.gum.std == pytest.approx(np.hypot(0.2, 0.01 * x) / math.sqrt(3))
    gum = result.gum
    assert {each.shape for each in (gum.dof, gum.k, gum.expanded, gum.std_second_order, result.fuzzy.sigma)} == {shape}
    assert len(result.budget) == len(list(result)) == shape[0]
    assert result.probe() == []


def test_elements(model):
    result = model.scaled(Measurement([[1.0, 2.0], [3.0, 4.0]], systematic=0.1), 2.0)
    assert result.inputs == ["x[0, 0]", "x[0, 1]", "x[1, 0]", "x[1, 1]"]
    assert result[1, 0].gradient.tolist() == result[1][0].gradient.tolist() == [0, 0, 2, 0]
    assert str(result[:, 1]) == "[4.00 ± 0.20, 8.00 ± 0.20]"
    assert correlation(result[0, 0], result[1, 1]) == pytest.approx(1)
    with pytest.raises(PropagationError, match="single"):
        correlation(result, result)
    with pytest.raises(TypeError, match="single number"):
        list(result[0, 0])


def test_text(model):
    result = model.total(Measurement(0.502, systematic=0.006, name="<b>", unit="<i>"), 0.0)
    assert (str(result), f"{result:.1u}", repr(result)) == ("1.004 ± 0.012", "1.00 ± 0.01", "<Result 1.004 ± 0.012>")
    assert "<td>&lt;b&gt;</td><td>0.502</td><td>&lt;i&gt;</td>" in result._repr_html_()


@pytest.mark.parametrize(
    ("limits", "verdict"), [((1, 3), "conforms"), ((2, math.inf), "undecided"), ((3.5, 4), "does not conform")]
)
def test_conformity(model, limits, verdict):
    assert model.total(Measurement(1, systematic=0.5), 0.0).conformity(*limits) == verdict
