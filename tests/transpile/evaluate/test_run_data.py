import csv
import datetime
import io
import json
import math
import os
import signal
import subprocess
import sys
import tracemalloc

import openpyxl
import pytest
from pytest import approx
from scipy import stats

from fuzzy_transpile.tables import table

K = math.sqrt(-2 * math.log(0.05))
MODEL = "def power(v, r):\n    return v * v / r\n"
INPUTS = 'order = 1\n[inputs]\nv = { systematic = "1%", sigma = 0.01 }\nr = { value = 2.0 }\n'


@pytest.fixture
def run(cli, write, tmp_path):
    """Run a model over a table, and give what was printed and the rows that were written."""

    def run(data, inputs=INPUTS, model=MODEL, *words, separator=","):
        write("model.py", model), write("model.toml", inputs), write("log.csv", data)
        done = cli("run", "model.py", "--data", "log.csv", "-o", "out.csv", *words)
        if done.status or not (tmp_path / "out.csv").exists():
            return done, None
        with open("out.csv", encoding="utf-8-sig", errors="surrogateescape", newline="") as file:
            return done, list(csv.DictReader(file, delimiter=separator))

    return run


def column(rows, name):
    return [float(row[name]) if row[name] else None for row in rows]


@pytest.mark.parametrize("copies", [1, 100])
def test_each_row_has_its_own_result(run, copies):
    done, rows = run("time,V\n" + "a,2\nb,-4\n" * copies)
    assert ",".join(rows[0]) == "time,V,power,power_systematic,power_sigma,power_low,power_high,status"
    # The slope is v, and the bound is 1 % of v.
    assert column(rows, "power") == [2, 8] * copies
    assert column(rows, "power_systematic") == approx([0.04, 0.16] * copies)
    assert column(rows, "power_sigma") == approx([0.02, 0.04] * copies)
    assert column(rows, "power_high")[:2] == approx([2.04 + 0.02 * K, 8.16 + 0.04 * K])
    assert {row["status"] for row in rows} == {"ok"} and f"{2 * copies} rows, {2 * copies} ok" in done.err


def test_amounts_and_repeats_come_from_columns(run):
    inputs = """order = 1
        [inputs]
        a = { column = ["a1", "a2"], systematic = { column = "da" } }
        b = { value = 200.0, sigma = { column = "ub" } }"""
    model = "def f(a, b):\n    return {'a': a, 'b': b}\n"
    _, rows = run("a1,a2,da,ub\n9,11,0.5,1%\n19,21,10% + 1,3\n1,2,-1,3\n1,2,1,\n", inputs, model)
    assert column(rows, "a") == [10, 20, None, None]
    assert column(rows, "a_systematic")[:2] == [0.5, 3] and column(rows, "b_sigma")[:2] == [2, 3]
    assert column(rows, "a_sigma")[0] == approx(12.7062 / K, rel=1e-5)  # u = 1, and Student's t for ν = 1
    assert "not negative" in rows[2]["status"] and rows[3]["status"] == "error: ub is empty"


def test_stated_correlations_hold_in_each_row(run):
    inputs = 'correlations = [["a", "b", 0.5]]\n[inputs]\na = { sigma = 1 }\nb = { sigma = 1 }'
    _, rows = run("a,b\n" + "1,2\n" * 80, inputs, "def f(a, b):\n    return a + b\n")
    assert column(rows, "f_sigma") == approx([math.sqrt(3)] * 80)


def test_options_by_row_and_arrays_that_every_row_uses(run):
    model = """
        def f(x, n: int, side: str, table, c):
            return sum(x for _ in range(n)) * (1 if side == "up" else -1) + table[1] + c[0] * c[1]
        """
    inputs = "order = 1\n[inputs]\nx = { systematic = 1 }\nn = {}\nside = {}\ntable = [5, 10]\n"
    inputs += "c = { value = [2, 3], systematic = [0.1, 0] }"
    _, rows = run("x,n,side\n" + "1,2,up\n1,3,down\n" * 40, inputs, model)
    assert column(rows, "f") == [18, 13] * 40 and column(rows, "f_systematic") == approx([2.3, 3.3] * 40)
    assert "whole number" in run("x,n,side\n1,2,up\n1,2.5,up\n", inputs, model)[1][1]["status"]


@pytest.mark.parametrize("chunk", [2, 1000])
def test_a_bad_row_keeps_its_place(run, monkeypatch, chunk):
    monkeypatch.setattr(table, "CHUNK", chunk)
    inputs = "[inputs]\nv = { std = 0.1 }\nr = {}\n"
    done, rows = run("v,r\nn/a,1\n1,0\n2,1\n,1\n1,1,7\n3,1\n", inputs)
    assert [row["v"] for row in rows] == ["n/a", "1", "2", "", "1", "3"]
    assert column(rows, "power") == [None, None, 4, None, None, 9]
    for row, reason in zip(rows, ["not a number", "ZeroDivisionError", "ok", "v is empty", "'7'", "ok"], strict=True):
        assert reason in row["status"]
    assert "6 rows, 2 ok, 4 failed" in done.err and "log.csv:3:1: error: ZeroDivisionError" in done.err


def test_a_sample_of_rows_is_probed(run):
    model = "def f(x):\n    print('noise')\n    return x if x < 10 else x + 5\n"
    done, rows = run("x\n" + "1\n" * 101 + "9.99\n" + "2\n" * 150, "[inputs]\nx = { systematic = 0.1 }", model)
    assert [at for at, row in enumerate(rows) if row["status"] != "ok"] == [101]
    assert rows[101]["f"] == "9.99" and rows[101]["status"].startswith("warning: ")
    assert "others that are marked ok" in done.err and "noise" not in done.out + done.err


def test_a_calibrated_column(run, cli, write):
    assert (
        cli("calibrate", write("c.csv", "x,y1,y2\n0,1,2\n4,9,12\n"), "-o", "c.json").status == 0
    )  # y = 1 + 2x and y = 2 + 2.5x
    inputs = '[inputs]\nx = { column = "raw", calibration = "c.json" }'
    _, rows = run("raw\n7\n17\n-9\n", inputs, "def f(x):\n    return 10 * x\n")
    assert column(rows[:2], "f_low") == approx([20, 60]) and column(rows[:2], "f_high") == approx([30, 80])
    assert rows[0]["status"].startswith("ok, but c.json: the corridor's leave-one-out coverage")
    assert "17 is outside the calibrated range" in rows[1]["status"] and "lines cross" in rows[2]["status"]
    assert "cannot be the output" in cli("run", "model.py", "--data", "log.csv", "-o", "c.json").err


def test_a_saved_result_serves_every_row_and_an_array_gives_columns(run, cli, write):
    write("first.py", "def first(a):\n    return 2 * a\n")
    write("first.toml", "[inputs]\na = { value = 1, systematic = 0.1 }")
    assert cli("run", "first.py", "--save", "r.json").status == 0
    model = "import numpy as np\ndef f(v, r):\n    return np.array([v + r, v * r])\n"
    _, rows = run("v\n" + "3\n" * 70, '[inputs]\nv = {}\nr = { result = "r.json" }', model)
    assert column(rows, "f[0]") == [5] * 70 and column(rows, "f[1]_systematic") == approx([0.6] * 70)


def test_a_row_agrees_with_a_single_run(run, cli, write, fixtures):
    inputs = (fixtures / "air_density/model.toml").read_text()
    model = (fixtures / "air_density/model.py").read_text()
    _, rows = run(
        "p,co2\n" + "101325,0.0004\n" * 70,
        inputs.replace("value = 101325.0,", "").replace("value = 0.0004,", ""),
        model,
    )
    write("model.toml", inputs)
    low, high = json.loads(cli("run", "model.py", "--json").out)["outputs"][0]["interval"]
    assert column(rows, "air_density_low") == approx([low] * 70, rel=1e-12)
    assert column(rows, "air_density_high") == approx([high] * 70, rel=1e-12)


KEPT = ["007", "-5", "-1.50e-3", "+3", "−2", "-5%", "-", " a ", 'say "hi", twice', "two\nlines", "1.10", "a=b", ""]
FORMULAS = ["=cmd()", "+A1", "-2+3", "@SUM(A1)", "\t=1+1", " =1", "-1e3+cmd()", "-inf"]


@pytest.mark.parametrize("cell", KEPT + FORMULAS)
def test_other_cells_pass_through_and_none_becomes_a_formula(run, cell):
    csv.writer(text := io.StringIO()).writerows([["v", "=name"], ["-2.50", cell]])
    (row,) = run(text.getvalue().encode())[1]
    assert (row["v"], row["'=name"]) == ("-2.50", "'" * (cell in FORMULAS) + cell)


def test_the_results_keep_the_tables_conventions(run, tmp_path):
    (row,) = run("v;Prüfer\r\n-1,5;Дави\r\n".encode("utf-16"), separator=";")[1]
    assert (row["v"], row["Prüfer"], row["power"]) == ("-1,5", "Дави", "1,125")
    assert run("v,name\n2,Дави\n".encode("cp1251"))[0].status == 0
    assert "2,Дави,2.0," in (tmp_path / "out.csv").read_text("cp1251")


def test_a_name_that_is_taken_is_not_written_twice(run):
    done, (row,) = run("v,power,status,r\n2,on,fine,9\n")
    assert [row[key] for key in ("power", "status", "power_result", "status_result")] == ["on", "fine", "2.0", "ok"]
    assert "column r is not used" in done.err


def test_workbooks_in_and_out(run, cli):
    book = openpyxl.Workbook()
    book.active.append(["v", "dv", "day", "note"])
    book.active.append([-2, 0.01, datetime.datetime(2024, 1, 2), "=cmd()"])
    book.active["B2"].number_format, book.active["D2"].data_type = "0%", "s"
    book.save(file := io.BytesIO())
    (row,) = run(file.getvalue(), INPUTS.replace('"1%"', '{ column = "dv" }'))[1]
    assert (row["dv"], float(row["power_systematic"])) == ("1%", approx(0.04))
    assert cli("run", "model.py", "--data", "log.csv", "-o", "out.xlsx").status == 0
    cells = openpyxl.load_workbook("out.xlsx").active[2]
    assert [cell.value for cell in cells[:5]] == [-2, 0.01, datetime.datetime(2024, 1, 2), "=cmd()", 2]
    assert cells[3].data_type == "s"


def test_text_to_a_workbook(run):
    assert run("v;id;note\n-1,5;007;\x1b[0m\nx;12;#N/A\n", INPUTS, MODEL, "-o", "out.xlsx")[0].status == 0
    _, good, bad = openpyxl.load_workbook("out.xlsx").active.values
    assert (good[:2], good[3], bad[:4]) == ((-1.5, "007"), 1.125, ("x", 12, "#N/A", None))


def test_standard_output(run):
    done, _ = run("v\n2\n", INPUTS, "print('hello')\n" + MODEL, "-o", "-")
    assert [line.split(",")[:2] for line in done.out.splitlines()] == [["v", "power"], ["2", "2.0"]]


@pytest.mark.parametrize(
    ("data", "inputs", "words", "message"),
    [
        ("volts\n1\n", INPUTS, [], "no column called v"),
        ("v\n", INPUTS, [], "no rows"),
        ("v\na\nb\n", INPUTS, [], "no row gives a result"),
        ("v\n1,234\n", INPUTS, [], "--decimal comma"),
        pytest.param("v,n\n" + "1,a\n" * 2100 + '1,"b\n', INPUTS, [], ":2102:1:", id="late"),
        ("v\n1\n", "[inputs]\nv = 1\nr = 1", [], "none is read"),
        ("v\n1\n", "[inputs]\nv = { std = -1 }\nr = 1", [], "model.toml:2:7"),
        ("v\n1\n", INPUTS, ["--json"], "does not go with"),
        ("v\n1\n", INPUTS, ["-o", "out.xls"], ".xlsx"),
        ("v\n1\n", INPUTS, ["-o", "no/such.csv"], "no/such.csv"),
        (b"v,n\n1,\xe9\n", INPUTS, ["-o", "out.xlsx"], "--encoding"),
        *(("v\n1\n", INPUTS, ["-o", name], "cannot be the output") for name in ("./log.csv", "model.py", "model.toml")),
    ],
)
def test_bad_input_leaves_the_earlier_output(run, write, tmp_path, monkeypatch, data, inputs, words, message):
    monkeypatch.setattr(table, "CHUNK", 1000)
    earlier = write("out.csv", "earlier")
    done, _ = run(data, inputs, MODEL, *words)
    assert done.status == 2 and message in done.err
    assert earlier.read_text() == "earlier"
    assert {each.name for each in tmp_path.iterdir()} == {"model.py", "model.toml", "log.csv", "out.csv"}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_nothing(write, tmp_path, stop):
    stops = f"    if v > 100:\n        os.kill(os.getpid(), {int(stop)})\n"
    write("model.py", f"import os\ndef power(v, r):\n{stops}    return v / r\n"), write("model.toml", INPUTS)
    write("log.csv", "v\n1\n2\n200\n")
    script = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from fuzzy_transpile import cli; from fuzzy_transpile.tables import table; table.CHUNK = 2;"
        "sys.exit(cli.main(['run', 'model.py', '--data', 'log.csv', '-o', 'out.csv']))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 130
    assert sorted(os.listdir(tmp_path)) == ["log.csv", "model.py", "model.toml"]


def test_a_terminal_gets_a_progress_bar(run, monkeypatch):
    assert "%" not in run("v\n2\n")[0].err
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := type("Terminal", (io.StringIO,), {"isatty": lambda _: True})())
    assert run("v\n2\n")[0].status == 0
    assert "100%" in terminal.getvalue()


def test_memory_does_not_grow_with_the_table(run, cli, write, monkeypatch):
    monkeypatch.setattr(table, "CHUNK", 1000)
    assert run("v\n" + "1.5\n" * 100)[0].status == 0
    peaks = []
    for count in 4_000, 20_000:
        write("log.csv", "v\n" + "1.5\n" * count)
        tracemalloc.start()
        assert cli("run", "model.py", "--data", "log.csv", "-o", "out.csv").status == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 500_000  # Keeping the cells alone would take 1 MB.


GUM_INPUTS = """
    correlations = [["v", "r", -0.6]]
    [inputs]
    v = { systematic = { column = "dv" }, std = "1%", dof = 5 }
    r = { value = 2.0, std = 0.01, dof = 12, systematic = 0.02, distribution = "triangular" }"""


@pytest.mark.parametrize("top", ["", "coverage_factor = 3"])
@pytest.mark.parametrize("model", [MODEL, MODEL.replace("v * v", "float(__import__('numpy').median([v, v])) * v")])
def test_u_and_its_expansion_in_each_row(run, top, model):
    data = [(1 + at / 10, at % 4 / 50) for at in range(80)]
    text = "v,dv\n" + "".join(f"{v},{dv}\n" for v, dv in data) + "x,1\n"
    done, rows = run(text, top + GUM_INPUTS, model, "--gum")
    assert ",".join(rows[0]).endswith("power_low,power_high,power_u,power_U,status")
    assert (rows[-1]["power_u"], rows[-1]["power_U"]) == ("", "") and "80 ok" in done.err
    for (v, dv), row in zip(data, rows, strict=False):
        a, b = v * v / 100, -v * v / 4 * 0.01  # The slopes are v and -v²/4.
        random = a * a + b * b - 1.2 * a * b
        variance = random + (v * dv) ** 2 / 3 + (2 * b) ** 2 / 6
        k = 3 if top else stats.t.ppf(0.975, math.floor(5 * (variance / random) ** 2))
        assert (float(row["power_u"]), float(row["power_U"])) == approx((variance**0.5, k * variance**0.5), rel=1e-9)


def test_each_row_may_have_its_factor_from_monte_carlo(run):
    inputs = 'coverage_factor = "monte-carlo"\n[inputs]\nx = { systematic = "10%", distribution = "triangular" }\n'
    done, rows = run("x\n10\n20\n", inputs, "def f(x):\n    return x\n", "--gum")
    assert column(rows, "f_U") == approx([1 - 0.05**0.5, 2 - 2 * 0.05**0.5], rel=0.005) and "slow" in done.err
