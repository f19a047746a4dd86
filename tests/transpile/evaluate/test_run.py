import json
import math

import numpy as np
import pytest
from pytest import approx

MODEL = "def power(v, r):\n    return v * v / r\n"
INPUTS = """
[inputs]
v = { value = 10.0, systematic = 0.01, sigma = 0.002, unit = "V" }
r = { value = 100.0, systematic = 0.05 }
"""


@pytest.fixture
def run(cli, write):
    def run(*words, model=MODEL, inputs=INPUTS):
        write("model.py", model), write("model.toml", inputs)
        return cli("run", "model.py", *words)

    return run


def outputs(done):
    assert done.status == 0, done.err
    return json.loads(done.out, parse_constant=pytest.fail)["outputs"]


def test_for_people(run):
    out = run("--order", 1, inputs=INPUTS + '[outputs]\npower = { unit = "W" }').out
    # The slopes are 0.2 and -0.01, so the half-width is 0.002 + 0.0005 + 2.448 × 0.0004.
    assert out.startswith("power = (1.0000 ± 0.0035) W\n  systematic bound  0.0025 W\n  random σ          0.0004 W\n")
    rows = out.partition("Fuzzy budget")[2].splitlines()[3:5]
    assert [(line.split()[0], line.split()[-2]) for line in rows] == [("v", "80.0%"), ("r", "20.0%")]


def test_for_programs(run):
    done = run("--json")
    (power,) = outputs(done)
    assert json.loads(done.out) | {"outputs": None} == {
        "format": 1,
        "function": "power",
        "norm": "product",
        "alpha": 0.05,
        "order": 2,
        "outputs": None,
        "correlation": [[approx(1)]],
    }
    assert (power["inputs"], power["gradient"], power["gum"]["dof"]) == (["v", "r"], approx([0.2, -0.01]), None)
    assert np.array(power["hessian"]) == approx(np.array([[0.02, -0.002], [-0.002, 0.0002]]))
    assert power["first_order"] == approx({"systematic": 0.0025, "sigma": 0.0004})


def test_flags_override_the_file(run):
    (power,) = outputs(
        run("--json", "--alpha", 0.5, "--norm", "lukasiewicz", inputs="alpha = 0.01\norder = 1" + INPUTS)
    )
    assert power["interval"] == approx([1 - 0.0029, 1 + 0.0029])  # k = √(2 × 0.5) = 1


def test_the_gums_impedance_example(cli, fixtures):
    done = cli("run", fixtures / "impedance/model.py", "--json")
    assert [each["gum"]["std"] for each in outputs(done)] == approx([0.071, 0.295, 0.236], abs=1e-3)
    assert json.loads(done.out)["correlation"][0] == approx([1, -0.588, -0.485], abs=1e-3)


def test_a_model_may_print_and_import_its_neighbours(run, write):
    write("run_neighbour.py", "print('loading')\ndef square(x):\n    return x * x\n")
    model = """
        import os
        from run_neighbour import square
        def power(v, r):
            print("working")
            os.write(1, b"raw")
            return square(v) / r
        """
    done = run("--json", model=model)
    assert outputs(done)[0]["gradient"] == approx([0.2, -0.01]) and "working" in done.err


def test_it_probes(run):
    model = "def power(v, r):\n    return v if v < 10.005 else 2 * v\n"
    assert "\nwarning: model.py" in run(model=model).out
    assert outputs(run("--json", "--limits", 0, 99, model=model))[0]["conformity"] == "undecided"


@pytest.mark.parametrize(("high", "verdict"), [(2, "conforms"), (1, "undecided"), (0.9, "does not conform")])
def test_limits(run, high, verdict):
    assert outputs(run("--json", "--limits", "-inf", high))[0]["conformity"] == verdict


@pytest.mark.parametrize(
    ("returned", "listed", "names"),
    [
        ("v, r", "", ["f[0]", "f[1]"]),
        ("v, r", "a = {}\nb = {}", ["a", "b"]),
        ("{'z': v, 'note': 'text', 'a': {'b': r}}", "", ["z", "a.b"]),
        ("Pair(v, r)", "", ["left", "right"]),
        ("np.array([v, r])", "f = { unit = 'V' }", ["f[0]", "f[1]"]),
    ],
)
def test_outputs_names(run, returned, listed, names):
    model = "import collections\nimport numpy as np\nPair = collections.namedtuple('Pair', 'left right')\n"
    model += f"def f(v, /, *, r):\n    return {returned}\n"
    found = outputs(run("--json", model=model, inputs=f"{INPUTS}[outputs]\n{listed}"))
    assert [(each["name"], each["value"]) for each in found] == list(zip(names, (10, 100), strict=True))


def test_a_shared_reference_cancels_through_saved_results(run):
    model = "def weigh(ref, da, db):\n    return {'a': ref + da, 'b': ref + db}\n"
    inputs = (
        "[inputs]\nref = { value = 100, systematic = 5 }\nda = { value = 1, std = 0.3 }\ndb = { value = 2, std = 0.4 }"
    )
    assert [run("--save", "w.json", model=model, inputs=inputs).status for _ in range(2)] == [0, 0]
    inputs = '[inputs]\na = { result = "w.json", output = "a" }\nb = { result = "w.json", output = "b" }'
    model = "def f(a, b):\n    return b - a\n"
    (found,) = outputs(run("--json", model=model, inputs=inputs))
    assert (found["value"], found["fuzzy"]["systematic"], found["gum"]["std"]) == approx((1, 0, math.hypot(0.3, 0.4)))
    assert "cannot be the output" in run("--save", "w.json", model=model, inputs=inputs).err
    assert "'a', 'b'" in run(model=model, inputs=inputs.replace(', output = "a"', "")).err


def test_users_text_cannot_steer_the_terminal(run):
    out = run(inputs=INPUTS.replace('"V"', '"[red]\\u001b[2J"')).out
    assert "[red]\\x1b[2J" in out and "\x1b" not in out


@pytest.mark.parametrize(
    ("words", "changes", "message"),
    [
        ([], {"model": "def power(v, r:\n"}, "model.py:1:"),
        ([], {"model": "x = 1\n"}, "function"),
        ([], {"model": MODEL + "def other(x):\n    return x\n"}, "--function"),
        ([], {"model": "def power(v, r):\n    print(v)\n"}, "returns no number"),
        ([], {"model": "def power(v, r):\n    return v / (r - 100)\n"}, "model.py:2:1: error: the model raised Zero"),
        ([], {"model": "import no_such_module\n" + MODEL}, "no_such_module"),
        ([], {"model": "raise SystemExit(0)\n" + MODEL}, "SystemExit"),
        ([], {"inputs": 'function = "powr"' + INPUTS}, "Did you mean power"),
        ([], {"inputs": INPUTS + "[outputs]\npowr = {}"}, "Did you mean power"),
        ([], {"inputs": INPUTS.replace("0.05", "-0.05")}, "model.toml:3:22"),
        (["--function", "powr"], {}, "Did you mean power"),
        (["--inputs", "none.toml"], {}, "--starter"),
        (["--alpha", 1.5], {}, "between 0 and 1"),
        (["--norm", "min"], {}, "lukasiewicz"),
        (["--limits", 2, 1], {}, "low limit first"),
        (["-o", "out.csv"], {}, "--data"),
        (["--decimal", "comma"], {}, "--data"),
        (["--save", "notes.txt"], {}, "not a saved result"),
    ],
)
def test_bad_input(run, write, tmp_path, words, changes, message):
    notes = write("notes.txt", "mine")
    done = run("--save", "saved.json", *words, **changes)
    assert (done.status, done.out) == (2, "") and message in done.err and "Traceback" not in done.err
    assert notes.read_text() == "mine" and not (tmp_path / "saved.json").exists()


def test_a_missing_model(cli, write):
    done = cli("run", "none.py")
    assert done.status == 2 and done.err.startswith("none.py: error:")


TAPS = """
from __future__ import annotations
import enum, logging
class Tap(enum.Enum):
    CORNER = 1
    FLANGE = 2
def gain(tap):
    return 1 if tap is Tap.CORNER else 10
def f(x, tap{}):
    logging.warning("x = %.3f", x)
    return gain(tap) * x
def show(x):
    print(f(x, Tap.CORNER))
"""


@pytest.mark.parametrize(
    ("declared", "given"), [(": Tap", '"CORNER"'), ("=Tap.FLANGE", "1"), (": Tap | None", '"1"'), ("", '"Tap.CORNER"')]
)
def test_an_enum_member_is_given_by_its_name_or_value(write, cli, declared, given):
    write("model.py", TAPS.format(declared))
    write("model.toml", f"[inputs]\nx = {{ value = 2.0, std = 0.1 }}\ntap = {given}\n")
    assert json.loads(cli("run", "model.py", "--json").out)["outputs"][0]["value"] == 2


def test_enum_members_in_a_table_and_in_an_audit(write, cli):
    write("model.py", TAPS.format(": Tap"))
    write("model.toml", '[inputs]\nx = { value = 2.0, std = 0.1 }\ntap = "corner"\n')
    assert "model.toml:3:1: error: tap: 'corner' is not a Tap. Give one of CORNER, FLANGE" in cli("run", "model.py").err
    write("model.toml", '[inputs]\nx = { value = 2.0, std = 0.1 }\ntap = "CORNER"\n')
    assert cli("model.py", "--strict").status == 0
    audit = cli("verify", "model.py", "--function", "f", "--trials", "1000")
    assert (audit.status, "f = 2.00 ± 0.20" in audit.out, "Logging error" in audit.err) == (0, True, False)
    write("model.toml", "[inputs]\nx = { std = 0.1 }\ntap = {}\n")
    rows = cli("run", "model.py", "--data", write("log.csv", "x,tap\n2,FLANGE\n3,CORNER\n4,D\n")).out.splitlines()
    assert [row.split(",")[2] for row in rows[1:]] == ["20.0", "3.0", ""]


def test_a_model_that_writes_a_file_is_warned_about(write, cli):
    write("model.py", 'def _log(y):\n    open("log.txt", "a").close()\ndef f(x):\n    _log(x)\n    return x\n')
    write("model.toml", "[inputs]\nx = { value = 2.0, std = 0.1 }\n")
    for command in (["model.py"], ["run", "model.py"]):
        assert "model.py:2:5: warning: this writes a file" in cli(*command).err


def test_a_verdict_says_when_the_result_is_doubted_or_was_traced(write, cli):
    write("model.py", "def f(x, gains):\n    return round(sum(g * x for g in gains), 3)\n")
    write("model.toml", "[inputs]\nx = { value = 2.01234, std = 0.1 }\ngains = { value = [1.0, 2.0], std = 0.1 }\n")
    assert cli("model.py").status == 0
    done = cli("verify", "model.py", "--trials", "1000")
    assert done.status == 1 and "FAILED: the result at the given inputs is not to be trusted" in done.out
    write("model.py", "def f(x, gains):\n    return sum(g * x for g in gains)\n")
    assert cli("model.py").status == 0
    assert "traced at the given inputs" in cli("verify", "model.py", "--trials", "1000").out


def test_a_print_with_percent_formatting_does_not_stop_a_proof(write, cli):
    assert cli(write("model.py", 'def f(x):\n    print("x = %.3f, %g" % (x, x * x))\n    return x * x\n')).status == 0
    assert cli("verify", "model.py").out.startswith("f: proved")
