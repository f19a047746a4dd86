"""The generated flag must be set wherever one of the model's own decisions is within reach."""

import pytest

NEVER = (r"(?s)(\ndef _f_derivatives.*?\n    return [^\n]*?)undecided\n", r"\1False\n")
ALWAYS = (NEVER[0], r"\1True\n")


@pytest.mark.parametrize(
    "body",
    [
        "x if x * y > 2 else y",
        "x if x - y else 2 * y",
        "1.0 if x == 3 * y else x",
        "abs(x - y)",
        "min(x, y * y)",
        "np.clip(x, 0.5, 1 + y * y)",
        "round(x * y, 1) + x",
        "(1.0, 2.0, 4.0)[int(x * x) % 3] * y",
        "x * y % 1.5",
        "(x - y) // 0.3 + x",
        "math.copysign(y, x - 1)",
        "np.sign(x - y) * x",
        "math.atan2(x - y, -1 - y * y)",
        "np.interp(x, [0.0, 1.0, 3.0], [0.0, 2.0, 3.0]) * y",
        "y if math.isclose(x, y, rel_tol=0.01) else x * y",
    ],
)
def test_a_lost_decision_of_each_kind_is_found(body, verify):
    source = f"import math\nimport numpy as np\ndef f(x, y):\n    return {body}\n"
    assert verify(source)["passed"]
    (failure,) = verify(source, spoil=NEVER)["functions"][0]["failures"]
    assert (failure["quantity"], failure["found"]) == ("the flag for the decision at model.py:4", "decided")


def test_a_flag_that_is_set_needlessly_is_no_fault(verify):
    assert verify("def f(x, y):\n    return x if x * y > 2 else y\n", spoil=ALWAYS)["passed"]


def test_a_decision_that_changes_no_output_needs_no_flag(verify):
    source = "def f(x, y):\n    if x > 1:\n        print(abs(y), round(x))\n    return x if y > 1e300 else x * y\n"
    inputs = "[inputs]\nx = { value = 1.0001, std = 0.1 }\ny = { value = 0.001, std = 0.1 }\n"
    only_the_last = (NEVER[0], r"\1abs(y - 1e300) < reach_y\n")
    assert verify(source, inputs, spoil=only_the_last)["passed"]


@pytest.mark.parametrize(
    ("reach", "passes"),
    [
        # The margin x·x + y - 2 moves by at most 2·|x|·Dx + Dx² + Dy.
        ("2 * abs(x) * reach_x + reach_x**2 + reach_y", True),
        ("2 * abs(x) * reach_x + reach_y", False),
        ("2 * x * reach_x + reach_x**2 + reach_y", False),
        ("2 * abs(x) * reach_x + reach_x**2 + 0.999 * reach_y", False),
        ("max(2 * abs(x) * reach_x + reach_x**2, reach_y)", False),
    ],
)
def test_the_reach_is_required_to_second_order_and_no_further(reach, passes, verify):
    source = "def f(x, y):\n    return x if x * x + y > 2 else y\n"
    assert verify(source, spoil=(NEVER[0], rf"\1abs(x * x + y - 2) < {reach}\n"))["passed"] == passes
