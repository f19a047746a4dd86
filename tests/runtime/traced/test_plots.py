"""A model that draws what it computes."""

import pytest

from fuzzy_runtime import Measurement, PropagationError

DRAWS = "from matplotlib.figure import Figure\ndef f(x):\n    axes = Figure().subplots()\n    {}\n"


def test_a_plot_takes_measured_values(load):
    f = load(DRAWS.format("axes.plot([0, x], [0, x * x], lw=x); return x * x")).f
    assert f(Measurement(3.0, std=0.1)).gradient[0] == 6


def test_what_a_plot_gives_back_has_no_derivative(load):
    f = load(DRAWS.format("return axes.hist([x, 2 * x])[1][0]")).f
    with pytest.raises(PropagationError, match="model.py:6.*plot"):
        f(Measurement(3.0, std=0.1))
