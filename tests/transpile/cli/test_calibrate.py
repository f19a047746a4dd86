import json
import subprocess
import sys

import pytest
from pytest import approx

# The lines are y = 1 + 2x and y = 2 + 2.5x.
TABLE = "x,y\n0,1\n0,2\n2,6\n4,9\n4,12\n"


@pytest.fixture(autouse=True)
def table(write):
    return write("c.csv", TABLE)


def test_json(cli):
    assert "reading" not in json.loads(cli("calibrate", "c.csv", "--json").out)
    found = json.loads(cli("calibrate", "c.csv", "--json", "--reading", 7).out)
    assert (found["format"], found["lower"], found["upper"]) == (1, {"a": 1, "b": 2}, {"a": 2, "b": 2.5})
    assert found["properties"] == [True, False, False, False]
    assert found["reading"]["enclosure"] == approx([2, 3])
    assert (found["reading"]["levin"], found["reading"]["levin_proper"]) == ([3, 2], False)


def test_for_people(cli):
    out = cli("calibrate", "c.csv", "--reading", "-1e0", 9.5).out
    for text in ("y = 2 + 2.5 x", "[-1.2, 4.25]", "[-1, 3], width 4: proper", "outside the calibrated", "1 of 5"):
        assert text in out


@pytest.mark.parametrize(
    ("text", "words", "told"),
    [
        ("y2;X;y1;T\n2;0;1;20\n6,0;2;;20\n12;4;9;20\n", [], "1 empty cell in the column y1"),
        ("load,run 1,run 2\n[N],[V],[V]\n0,1,2\n4,9,12\n", ["--skip", 2], "took load for the reference values"),
        ("Cell 7\nT,up,down,load\n20,1,2,0\n20,9,12,4\n", ["--x", "load", "--y", "up", "down"], "line 2"),
        ("volts,load\n1,0\n2,0\n9,4\n12,4\n", ["--x", "load"], "volts for the readings"),
    ],
)
def test_columns(cli, write, text, words, told):
    done = cli("calibrate", write("t.csv", text), "--json", *words)
    assert json.loads(done.out)["upper"] == {"a": 2, "b": 2.5}
    assert told in done.err


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("x,y\n1,1\n1,2\n", [], "t.csv: error: a calibration needs at least two distinct"),
        ("x,y\n0,1\n0,2\n1,0\n1,3\n", [], "changes sign"),
        ("x,y\n0,1\n1,1\n", [], "flat"),
        ("x,y\n0,1\n1,over\n", [], "t.csv:3:1: error: y is 'over'"),
        ("x,y\n0,1\n1,\n", [], "y is empty"),
        ("x,y\nN,V\n0,1\n", [], "--skip 2"),
        ("load,volts\n(1),(2)\n0,1\n", [], "load is '(1)'"),
        ("load,volts,T\n0,1,2\n", [], "--x"),
        ("x\n1\n2\n", [], "--y"),
        (TABLE, ["--x", "z"], "no column called z"),
        (TABLE, ["--x", "x", "--y", "x"], "twice"),
        (TABLE, ["--x", "x", "--y", "X"], "both x and X"),
        (TABLE, ["--reading", -9], "lines cross"),
        (TABLE, ["--reading", "nan"], "finite"),
        (TABLE, ["--reading", 9, 3], "low end"),
        (TABLE, ["--alpha", 1], "between 0 and 1"),
        (TABLE, ["--encoding", "hex"], "unknown"),
        (TABLE, ["--plot", "p.bmp"], ".png"),
        (TABLE, ["-o", "t.csv"], "cannot be the output"),
    ],
)
def test_bad_input_writes_nothing(cli, write, tmp_path, text, words, message):
    path = write("t.csv", text)
    done = cli("calibrate", "t.csv", "-o", "out.json", *words)
    assert (done.status, done.out) == (2, "") and message in done.err
    assert path.read_text() == text and not (tmp_path / "out.json").exists()


def test_a_saved_calibration_inverts_readings(cli):
    assert cli("calibrate", "c.csv", "-o", "c.json").status == 0
    assert "x = 2.50 ± 0.50" in cli("calibrate", "c.json", "--reading", 7).out


@pytest.mark.parametrize("name", ["p.png", "p.svg", "p.pdf"])
def test_a_plot_replaces_only_a_plot_of_ours(cli, write, tmp_path, name):
    write("t.csv", TABLE.replace("x,y", r"$\bad{ <b>$,温度"))
    assert [cli("calibrate", "t.csv", "--plot", name, "--reading", 7).status for _ in range(2)] == [0, 0]
    assert name[2:].encode() in (tmp_path / name).read_bytes()[:200].lower()
    write(name, "a photograph")
    assert cli("calibrate", "c.csv", "--plot", name).status == 2
    assert (tmp_path / name).read_text() == "a photograph"


def test_without_matplotlib(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = cli("calibrate", "c.csv", "--plot", "p.png")
    assert done.status == 2 and done.err.count("\n") == 1 and "fuzzy-transpile[plot]" in done.err


@pytest.mark.parametrize("command", ["calibrate", "run"])
def test_help_loads_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "fuzzy_transpile", command, "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "--decimal" in done.stdout and "numpy" not in done.stderr and "libcst" not in done.stderr
