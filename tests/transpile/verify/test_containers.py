"""Inputs that reach the model in a list, a dict or a dataclass."""

import math

import pytest
from pytest import approx

LIST = "[inputs]\nx = { value = [2.0, 2.0, 2.0], std = 0.1 }\n"


def simulated(found):
    assert found["passed"] and not found["functions"][0]["failures"]
    return found["outputs"][0]["monte_carlo"]["std"]


@pytest.mark.parametrize(
    ("body", "slopes"),
    [
        ("return sum(x + [1.0])", [1, 1, 1]),
        ("x.append(x[0]); return sum(x)", [2, 1, 1]),
        ("x.reverse(); return x.pop() * x[0]", [2, 0, 2]),
        ("return (x + x)[1] - (x + x)[0]", [-1, 1, 0]),  # An array gives the same value, and twice the slopes.
        ("return sum(x**2)", [4, 4, 4]),
    ],
)
def test_a_measured_list_means_what_it_means_to_the_model(verify, body, slopes):
    found = verify(f"def f(x):\n    {body}\n", LIST)
    assert simulated(found) == approx(0.1 * math.hypot(*slopes), rel=0.08)


PIPE = "@dataclass(frozen=True)\nclass Pipe:\n    d: float\n    n: int\n    def area(self): return self.n * self.d**2\n"
FIELDS = "{ d = { value = 2.0, std = 0.01 }, n = 3 }"


@pytest.mark.parametrize(
    ("definition", "stated"),
    [
        ("def f(pipe: dict, v): return pipe['n'] * pipe['d']**2 * v", FIELDS),
        ("def f(pipe, v): return pipe.n * pipe.d**2 * v", FIELDS),
        (f"{PIPE}def f(pipe: Pipe = None, v=1.0): return pipe.area() * v if isinstance(pipe, Pipe) else 0.0", FIELDS),
        (f"{PIPE}def f(pipe: list[Pipe], v): return sum(each.area() for each in pipe) * v", f"[{FIELDS}]"),
    ],
)
def test_a_record_of_inputs(verify, definition, stated):
    inputs = f"[inputs]\nv = {{ value = 5.0, std = 0.02 }}\npipe = {stated}\n"
    found = verify(f"from dataclasses import dataclass\n{definition}\n", inputs)
    assert simulated(found) == approx(math.hypot(60 * 0.01, 12 * 0.02), rel=0.08)
