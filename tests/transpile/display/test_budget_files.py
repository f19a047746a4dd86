"""`run --budget`."""

import csv
import math
import re
from pathlib import Path

import openpyxl
import pytest
from pytest import approx

MODEL = "def area(a, b, n):\n    return n * a * b\n"
INPUTS = """
coverage_factor = 2
[inputs]
a = { value = 3, systematic = 0.1, unit = "µm" }
b = { value = -5, std = 2e-5 }
n = 1
"""
HOSTILE = "def f(a):\n    return {'=1+1': a}\n"
HOSTILE_INPUTS = r"""
[inputs]
a = { value = 3, std = 0.1, name = '@SUM(A1) | <b>*x*</b> [a](b)', unit = '\input{x} 5% & $_#^~', description = "+cmd\nnext" }
"""
KINDS = ("csv", "xlsx", "md", "tex")


def rows_of(path):
    if path.endswith(".csv"):
        with open(path, encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))
    rows = []
    for sheet in openpyxl.load_workbook(path):
        keys, *values = sheet.values
        rows += [dict(zip(keys, row, strict=True)) | {"budget": sheet.title} for row in values]
    return rows


@pytest.mark.parametrize("path", ["budget.csv", "budget.XLSX"])
def test_a_spreadsheet_has_both_budgets_with_every_digit(path, run):
    assert run(MODEL, INPUTS, "--budget", path).out.startswith("area = -15.00 ± 0.50")
    rows = {(row["budget"], row["input"] or row["row"]): row for row in rows_of(path)}
    assert list(rows) == [
        *(("fuzzy", each) for each in ("a", "b", "result", "exact cut")),
        *(("GUM", each) for each in ("a", "b", "n", "result")),
    ]
    assert float(rows["fuzzy", "b"]["second_order"]) == approx(0.1)
    assert float(rows["GUM", "a"]["contribution"]) == approx(-0.5 / math.sqrt(3), rel=1e-14)
    assert float(rows["GUM", "result"]["expanded"]) == approx(2 * math.hypot(0.5 / math.sqrt(3), 6e-5), rel=1e-14)
    assert (rows["GUM", "a"]["unit"], rows["GUM", "n"]["distribution"]) == ("µm", "exact")


def test_markdown_and_latex(run):
    assert [run(MODEL, INPUTS, "--budget", f"b.{kind}").status for kind in ("md", "tex")] == [0, 0]
    markdown, latex = (Path(f"b.{kind}").read_text("utf-8") for kind in ("md", "tex"))
    assert "| a | 3 µm | 0.0577 | rectangular | ∞ | -5 | -0.289 | 100.0% |" in markdown
    assert r"b & $-5$ & $2 \times 10^{-5}$ & normal & $\infty$ & $3$ & $6 \times 10^{-5}$ & $0.0$\% \\" in latex
    assert latex.isascii() and r"$3$ $\mu$m" in latex
    for text in markdown, latex:
        assert text.index("Fuzzy budget of area") < text.index("GUM budget of area") < text.index("k = 2, which")


def test_users_text_stays_text(run):
    assert [run(HOSTILE, HOSTILE_INPUTS, "--budget", f"b.{kind}").status for kind in KINDS] == [0] * 4
    row = [each for each in rows_of("b.csv") if each["budget"] == "GUM"][0]
    assert (row["output"], row["input"][:6], row["note"]) == ("'=1+1", "'@SUM(", "'+cmd\\nnext")
    cells = [cell for sheet in openpyxl.load_workbook("b.xlsx") for row in sheet.rows for cell in row]
    assert "=1+1" in [cell.value for cell in cells] and {cell.data_type for cell in cells} == {"s", "n"}
    assert r"| @SUM(A1) \| &lt;b&gt;\*x\*&lt;/b&gt; \[a\](b) |" in Path("b.md").read_text("utf-8")
    latex = Path("b.tex").read_text("utf-8")
    assert r"\textbackslash{}input\{x\} 5\% \& \$\_\#\textasciicircum{}\textasciitilde{}" in latex
    assert r"\input" not in latex and len(re.findall(r"(?<!\\)%", latex)) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_only_our_own_budgets_are_replaced(kind, run, write, tmp_path):
    mine = write(f"mine.{kind}", "input,value\n")
    if kind == "xlsx":
        openpyxl.Workbook().save(mine)
    before = mine.read_bytes()
    done = run(MODEL, INPUTS, "--budget", mine, "--save", "saved.json")
    assert (done.status, done.out) == (2, "") and "not a budget of ours" in done.err and mine.read_bytes() == before
    assert run(MODEL, INPUTS, "--budget", f"ours.{kind}").status == 0
    first = Path(f"ours.{kind}").read_bytes()
    assert run(MODEL, INPUTS.replace("0.1", "0.2"), "--budget", f"ours.{kind}").status == 0
    assert Path(f"ours.{kind}").read_bytes() != first
    assert {each.name for each in tmp_path.iterdir() if each.is_file()} == {
        "model.py",
        "model.toml",
        mine.name,
        f"ours.{kind}",
    }


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--budget", "b.pdf"], ".csv, .xlsx, .md or .tex"),
        (["--budget", "nowhere/b.md"], "nowhere/b.md: error"),
        (["--budget", "b.csv", "--data", "log.csv"], "do not go with --data"),
        (["--budget", "b.csv", "--save", "b.csv"], "a file each"),
        (["--exact-cuts", "many"], "a whole number"),
    ],
)
def test_bad_flags(words, message, run):
    done = run(MODEL, INPUTS, *words)
    assert (done.status, done.out) == (2, "") and message in done.err
