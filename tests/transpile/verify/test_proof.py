"""Only identities are proved. The claims here are written by hand, or by sympy, and owe nothing to the compiler."""

import itertools
import math

import pytest
import sympy

from fuzzy_transpile.verify.symbolic.library import meaning
from fuzzy_transpile.verify.symbolic.numbers import Symbolic, step_of
from fuzzy_transpile.verify.symbolic.polynomials import Arithmetic
from fuzzy_transpile.verify.symbolic.proof import WORK, Path, proves
from fuzzy_transpile.verify.symbolic.run import Run
from fuzzy_transpile.verify.symbolic.steps import Step

NAMES = ("sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "cosh", "atan", "asin", "hypot")
FUNCTIONS = {name: meaning(getattr(math, name)) for name in NAMES}


def written(texts, point=(0.3, 1.7)):
    """The last step of each expression in x and y."""
    run = Run()
    x, y = (Symbolic(value, Step("variable", (), value, at), run) for at, value in enumerate(point))
    return [step_of(eval(text, FUNCTIONS | {"x": x, "y": y})) for text in texts]


def is_proved(model, claims, ties=(), point=(0.3, 1.7), work=WORK):
    output, *steps = written([model, *claims.values(), *ties], point)
    return proves(Path(2, [output], [dict(zip(claims, steps, strict=False))], steps[len(claims) :]), Arithmetic(work))


def by_sympy(model):
    symbols, expression = sympy.symbols("x y"), sympy.sympify(model)
    wanted = [(0,), (1,), (0, 0), (0, 1), (1, 1)]
    return {(): model} | {by: str(sympy.factor(expression.diff(*(symbols[at] for at in by)))) for by in wanted}


MODELS = [
    "x * y**3 / (1 + x * x) ** 2",
    "sqrt(x + y) * exp(-x / y)",
    "tan(x * y) + tanh(x) * y * y",
    "log(1 + x * y) * sin(x + y)",
    "(x + 2) ** y",
    "atan(x / y) + asin(x) * y",
]


@pytest.mark.parametrize("model", MODELS)
def test_right_formulas_are_proved_in_any_form_and_each_wrong_one_is_not(model):
    claims = by_sympy(model)
    assert is_proved(model, claims)
    # The last two are too small for 60 digits to see, or vanish at the point.
    for by, way in itertools.product(claims, ["-({})", "0.0", "({}) + 1e-70 * x", "({}) + (x - 0.3) ** 9"]):
        assert not is_proved(model, claims | {by: way.format(claims[by])}), (by, way)
    for by in list(claims)[1:]:
        assert not is_proved(model, {key: text for key, text in claims.items() if key != by})


@pytest.mark.parametrize(
    ("one", "is_identity"),
    [
        ("(sqrt(x + y) + 1) * (sqrt(x + y) - 1) / (x + y - 1)", True),
        ("(1 + tan(x) ** 2) * cos(x) ** 2", True),
        ("(1 - tanh(x) ** 2) * cosh(x) ** 2", True),
        ("hypot(x, y) ** 2 / (x * x + y * y)", True),
        ("(x**0.2) ** 5 / x", True),
        ("sqrt((1 - x) * (1 + x)) / sqrt(1 - x * x)", True),
        # These are 1 at the point and all around it, but not for negative numbers.
        ("sqrt(x * x) / x", False),
        ("(x**4) ** 0.25 / x", False),
        ("asin(sin(x)) / x", False),
        ("exp(x + 1e-70) / exp(x)", False),
        ("(x + y + 1e-70) / (x + y)", False),
    ],
)
def test_only_identities_are_used(one, is_identity):
    assert is_proved("x", {(): "x", (0,): one}) == is_identity


def test_a_divisor_that_is_always_zero_proves_nothing():
    noise = "((x + y) - y - x)"  # In floats it is not 0.
    assert not is_proved("x", {(): "x", (0,): f"{noise} / {noise}"})


def test_a_tie_is_used_only_where_it_holds():
    claims = by_sympy("x**y") | {(0, 0): "0.0"}
    assert is_proved("x**y", claims, ["y - 1"], (0.3, 1.0))
    assert not is_proved("x**y", claims, [], (0.3, 1.0))
    assert not is_proved("x**y", claims, ["y - 2"], (0.3, 2.0))


def test_the_work_is_counted_and_bounded():
    claims = by_sympy(MODELS[0])
    outcomes = [is_proved(MODELS[0], claims, work=10**power) for power in range(1, 6)]
    assert outcomes == sorted(outcomes) and (outcomes[0], outcomes[-1]) == (False, True)


def test_a_line_that_is_wrong_beyond_sixty_digits_is_not_proved(verify):
    source = "def f(x, y):\n    ratio = x / y\n    return ratio * ratio + x\n"
    assert verify(source)["functions"][0]["status"] == "proved"
    found = verify(source, spoil=(r"(\n +dratio_dx = )", r"\g<1>1e-90 + "))
    assert found["functions"][0]["status"] == "checked against sympy"
