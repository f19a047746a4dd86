"""Spoil a generated module one statement at a time. verify must catch each change that alters a number, or that loses
a decision."""

import argparse
import ast
import itertools
import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fuzzy_runtime import Measurement, Result
from fuzzy_runtime.structure import leaves
from fuzzy_transpile.compiler.header import Options, copy_lines
from fuzzy_transpile.verify import function
from fuzzy_transpile.verify.audit import audit
from fuzzy_transpile.verify.files import Files

FIXTURES = Path(__file__).parents[3] / "fixtures"
# By default each statement is spoiled in one way, and of a long module about 16 statements are.
EVERY = bool(os.environ.get("FUZZY_ALL_MUTANTS"))
WAYS = ("({}) * 1.001", "-({})", "0.0", "({}) + 0.001", "1 / 0", "float('nan')")
# A reach that is too long loses nothing.
WAYS_OF_A_REACH = ("({}) * 0.5", "-({})", "0.0", "({}) * 0.99", "1 / 0", "float('nan')")
GIVEN = argparse.Namespace(inputs=None, function=None, norm=None, alpha=None, order=None, trials=100)

BRANCHY = """
import math

def _scaled(a, b=2):
    if a > 40:
        return a * a * b, a
    return math.sin(a) / b, 3 * a

def f(x, y, mode="plain"):
    if y < -5:
        raise ValueError("too low")
    p, q = _scaled(x * y)
    t = abs(x - y) + max(x, 2 * y)
    if mode == "raised":
        t = t + x**3 * y
    if x == 0.25:
        t = y * y
    level = x
    while level > 25:
        level = level / 2 - y * y / 100
    for k in range(3):
        q = q + level / (k + 1)
    return {"sum": p + t, "other": q + round(y / 7)}
"""
POINTS = [
    (x, y, mode)
    for x in (0.25, 0.7, 2.0, 24.9, 30.0, 58.5)
    for y in (-4.99, 0.125, 1.0, 2.01, 3.49, 19.9)
    for mode in ("plain", "raised")
]


def mutants(code, most):
    """Each spoiled line, and the module that has it."""
    lines = code.split("\n")
    statements = [
        node
        for definition in ast.parse(code).body
        if isinstance(definition, ast.FunctionDef) and definition.lineno > copy_lines(code)[-1]
        for node in ast.walk(definition)
        if isinstance(node, ast.Assign | ast.AugAssign) and not isinstance(getattr(node, "targets", [0])[0], ast.Tuple)
    ]
    for at, node in enumerate(statements[:: 1 if EVERY else len(statements) // most + 1]):
        start = ast.unparse(node).removesuffix(ast.unparse(node.value))
        ways = ("False",) if start.startswith("undecided") else WAYS_OF_A_REACH if start.startswith("reach") else WAYS
        for way in ways if EVERY else [ways[at % len(ways)]]:
            spoiled = " " * node.col_offset + start + way.format(ast.unparse(node.value))
            yield spoiled, "\n".join([*lines[: node.lineno - 1], spoiled, *lines[node.end_lineno :]])


def way_taken(namespace, name, point):
    """The lines that the model runs on plain floats, and the outcome of each of its kinks and steps."""
    way = []

    def noting(builtin, outcome):
        return lambda *operands: way.append(outcome(*operands)) or builtin(*operands)

    def trace(frame, event, _):
        if frame.f_globals is not namespace:
            return None
        way.append(frame.f_lineno)
        return trace

    namespace.update(abs=noting(abs, lambda x: x < 0), max=noting(max, float.__lt__), round=noting(round, round))
    before = sys.gettrace()
    sys.settrace(trace)
    try:
        namespace[name](**point)
    except (ValueError, ArithmeticError) as error:
        way.append(type(error))
    finally:
        sys.settrace(before)
    return way


def open_decisions(model, name, points):
    """Each point with an input and the least half-width of it at which the model really goes another way."""
    namespace, found = {}, []
    exec(model.read_text("utf-8"), namespace)
    for point in points:
        own = way_taken(namespace, name, point)
        for key in [key for key, each in point.items() if type(each) is float]:
            for width in (abs(point[key]) * 1e-6 * 1.2**k for k in range(64)):  # Up to a tenth of the value.
                if any(way_taken(namespace, name, point | {key: point[key] + d}) != own for d in (width, -width)):
                    found.append((point, key, width))
                    break
    return found


def flags(files, name, decisions):
    expansion = getattr(files.import_generated(), name).expansion
    return [expansion.is_undecided(expansion.run(point.values(), {key: width})) for point, key, width in decisions]


def numbers(files, name, points):
    """All those that a user sees at these points."""
    public, seen = getattr(files.import_generated(), name), []
    for point in points:
        for uncertain in [*([key] for key in point), list(point)]:
            errors = {"systematic": 1e-3, "std": 1e-3}
            given = {
                k: Measurement(v, **errors) if k in uncertain and type(v) is float else v for k, v in point.items()
            }
            with warnings.catch_warnings(action="ignore"):
                results = [leaf for _, leaf in leaves(public(**given)) if isinstance(leaf, Result)]
            for result in results:
                size = np.array([abs(point[each]) or 1.0 for each in result.inputs])
                scaled = np.append(result.gradient * size, result.hessian * np.outer(size, size))
                seen += [np.array([result.value, *result.interval]), scaled]
    return seen


def are_same(found, right):
    """But for the last bits: a derivative that cancels to 0 is rounding noise, and so is any multiple of it."""
    return all(np.allclose(a, b, 0, 1e-15 * abs(b).max(initial=0)) for a, b in zip(found, right, strict=True))


def survivors(model, name, points, most, monkeypatch):
    monkeypatch.setattr(function, "_proved", lambda _: False)  # A slow part, which cannot fail an audit.
    files = Files.read(model, None, Options())
    assert audit(files, GIVEN).passed
    right, decisions = numbers(files, name, points), open_decisions(model, name, points)
    assert all(flags(files, name, decisions))
    found, killed, harmless = [], 0, 0
    for line, code in mutants(files.code, most):
        spoiled = replace(files, code=code, problems=[])
        if any(each.failures for each in audit(spoiled, GIVEN).verdicts):
            killed += 1
        elif are_same(numbers(spoiled, name, points), right) and all(flags(spoiled, name, decisions)):
            harmless += 1
        else:
            found.append(line)
    print(f"{killed} killed, {harmless} harmless, {len(found)} survived; {len(decisions)} open decisions")
    assert killed >= 3
    return found


@pytest.mark.parametrize("folder", sorted(each.parent.name for each in FIXTURES.glob("*/model.py")))
def test_no_spoiled_line_of_a_fixture_survives(folder, write, monkeypatch):
    model = write("model.py", (FIXTURES / folder / "model.py").read_bytes())
    write("model.toml", (FIXTURES / folder / "model.toml").read_bytes())
    case = audit(Files.read(model, None, Options()), GIVEN).case
    point = {name: getattr(each, "value", each) for name, each in case.arguments().items()}
    moved = {name: each * 1.01 + 1e-3 if type(each) is float else each for name, each in point.items()}
    monkeypatch.setattr("fuzzy_transpile.verify.audit.simulate", lambda *_, **__: [])
    assert survivors(model, case.function.__name__, [point, moved], 16, monkeypatch) == []


def test_no_spoiled_line_of_a_helper_a_branch_or_a_loop_survives(write, monkeypatch):
    points = [dict(zip(("x", "y", "mode"), each, strict=True)) for each in POINTS]
    model = write("model.py", BRANCHY)
    assert len(open_decisions(model, "f", points)) > 50
    assert survivors(model, "f", points, 25, monkeypatch) == []


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("a > 40", "a > 41"),
        ("y < -5", "y < -6"),
        ('mode == "raised"', 'mode == "raised "'),
        ('inputs="x y"', 'inputs="y x"'),
        ('"xx .x x"', '"xx xx ."'),
        ('reaches="x y"', 'reaches="y x"'),
        ("undecided |= helper_undecided", "undecided &= helper_undecided"),
        ("abs(a - 40) < reach_a", "abs(a - 41) < reach_a"),
    ],
)
def test_spoiled_conditions_and_layouts_are_caught(old, new, write):
    files = Files.read(write("model.py", BRANCHY), None, Options())
    lines = files.code.split("\n")
    after = itertools.islice(enumerate(lines), copy_lines(files.code)[-1], None)
    changed = [at for at, line in after if old in line and not line.strip().startswith("#")]
    assert changed
    code = "\n".join(line.replace(old, new) if at in changed else line for at, line in enumerate(lines))
    assert audit(replace(files, code=code), GIVEN).verdicts[0].failures
