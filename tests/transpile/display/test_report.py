import hashlib
import re
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from fuzzy_runtime import Measurement
from fuzzy_transpile.display.report.membership import membership

POWER = "def _current(v, r):\n    return v / r\n\ndef power(v, r):\n    i = _current(v, r)\n    return v * i\n"
# P = 1 W, with a bound of 2·v/r·0.01 = 0.002 W.
INPUTS = '[inputs]\nv = { value = 10.0, systematic = 0.01 }\nr = 100.0\n[outputs]\npower = { unit = "W" }\n'


class Page(HTMLParser):
    def __init__(self, path="model_report.html"):
        super().__init__()
        self.tags, self.attributes, self.text = [], [], ""
        self.html = Path(path).read_text("utf-8")
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def report(cli, write):
    write("model.py", POWER)
    write("model.toml", INPUTS)
    return lambda *words: cli("report", "model.py", "--trials", 1000, *words)


def test_the_page_has_its_parts_and_needs_nothing_else(report, cli):
    assert cli("model.py").status == 0
    assert report().status == 0
    page = Page()
    for text in ("power = (1.0000 ± 0.0020) W", "Budget", "power: proved", "exact cut", "cut at α = 0.05", "sympy"):
        assert text in page.text
    for name in ("model.py", "model_fuzzy.py", "model.toml"):
        assert hashlib.sha256(Path(name).read_bytes()).hexdigest() in page.text
    assert "in memory" not in page.text
    assert page.tags.count("svg") == 2 and not {"script", "link", "img"} & set(page.tags)
    assert {value[0] for name, value in page.attributes if name in ("href", "xlink:href", "src")} == {"#"}
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids)) > 0


def test_page_one_is_the_assessors_and_the_code_is_an_appendix(report, write):
    head = '[report]\ntitle = "Load <7>"\nserial_number = 4711\nitem = "Heater"\n'
    inputs = INPUTS.replace("r = 100.0", 'r = { value = 100, std = 0.03, description = "Standard" }')
    write("model.toml", 'correlations = [["v", "r", 0.5]]\n' + inputs.replace("0.01", "0.01, std = 0.04") + head)
    assert report("--limits", 0.9, 1.1).status == 0
    page = Page()
    order = [
        *("Load <7>", "serial number", "4711", "Heater", "The generated code agrees", "power = (1.000 ± ", "exact cut"),
        *("coverage factor k = 1.96", "Decision: 0.9 to 1.1 W", "probability of conformity", "Model"),
        *("Sensitivity coefficients", "Inputs", "Standard", "normal, u = 0.03", "v and r, r\xa0=\xa00.5"),
        *("Budget: fuzzy", "Budget: GUM", "correlation", "Signature", "Appendix", "Source and generated code"),
    ]
    rest = page.text
    for text in order:
        assert text in rest
        rest = rest.partition(text)[2]
    assert {"math", "mfrac"} <= set(page.tags) and page.tags.count("svg") == 3


@pytest.mark.parametrize(
    ("model", "stated", "doubt"),
    [
        ("2 * v", "std = 0.1", None),
        ("v", "systematic = 0.1", "Monte Carlo does not bear out"),  # A rectangle's 95 % are within 1.65 u.
        ("(v - 10) ** 2 + (r - 10) ** 2", "std = 0.1", "The exact cut covers less than 95 %"),
        ("v if v < 10.05 else 2 * v", "std = 0.1", "The result has a warning"),
    ],
)
def test_the_banner_is_green_only_if_nothing_below_it_is_in_doubt(model, stated, doubt, report, write):
    write("model.py", f"def power(v, r):\n    return {model}\n")
    write("model.toml", f"[inputs]\nv = {{ value = 10, {stated} }}\nr = {{ value = 10, std = 0.1 }}")
    report("--trials", 20_000)
    colour, text = re.search(r'<div class="banner (\w+)">(.*?)</div>', Page().html, re.DOTALL).groups()
    assert (colour == "good", "In doubt" in text) == (not doubt, bool(doubt)) and (doubt or "") in text


@pytest.mark.parametrize("norm", ["product", "lukasiewicz"])
def test_the_exact_membership_function_is_the_inputs_own_at_the_inverse(norm, load):
    result = load("def f(x):\n    return x * x\n").f.using(norm=norm)(Measurement(3, systematic=0.2, sigma=0.1))
    values, beliefs, cuts = membership(result, 100)
    level = (np.maximum(abs(np.sqrt(values) - 3) - 0.2, 0) / 0.1) ** 2 / 2
    assert beliefs == pytest.approx(np.exp(-level) if norm == "product" else 1 - level, abs=2e-3)
    assert cuts == 9 and beliefs.min() < 0.05 and beliefs.max() == 1
    assert membership(result, 2) is None


def test_the_limits_stand_on_the_results_own_axis(report, write):
    write("model.py", "def power(v, r):\n    return v + r\n")
    write("model.toml", "[inputs]\nv = { value = 50000623, std = 25 }\nr = 215")
    assert report("--limits", 50000700, 50001000).status == 0
    drawing = Page().html.partition("The intervals and the limits")[2].partition("</svg>")[0]
    labels = [(float(text), float(x)) for x, text in re.findall(r'<text[^>]* x="([\d.]+)"[^>]*>(\d+)<', drawing)]
    values, places = np.array(labels).T
    assert {50000700, 50001000} < set(values)
    assert np.polyval(np.polyfit(values - 5e7, places, 1), values - 5e7) == pytest.approx(places, abs=0.01)


def test_each_statement_stands_beside_its_own_lines_and_the_sections_stand_apart(report, write):
    write("model.py", POWER.replace("return v * i", "loss = v * i / r\n    return v * i + abs(loss) * r"))
    assert report().status == 0
    listing = Page().html.partition("Source and generated code")[2].partition("<h2>")[0]
    shown = []  # Each row's heading or line number, with its generated lines.
    for row in re.split(r'(?=<h[34]>|(?<!</h4>\n)<div class="row(?: alone)?">)', listing):
        title = re.match(
            r'<h4>(.*)</h4>\n<div class="row alone">|<div class="row"><div class="model"><div class="line"><i>(\d+)',
            row,
        )
        if title:
            shown.append((title[1] or title[2], row))
    own = dict(shown[:6])
    assert list(own) == ["5", "6", "7", "Sensitivity coefficients", "Second derivatives", "Decisions"]
    assert "dloss_dv = " in own["6"] and "c_v = " not in own["7"] and "c_v = " in own["Sensitivity coefficients"]
    assert "c2_v_r = " in own["Second derivatives"] and "undecided |= " in own["Decisions"]
    assert shown[6][0] == "2" and "result = v / r" in shown[6][1]  # The helper follows.
    assert "dy_dx is the derivative" in listing
    assert "generated in memory" in Page().text and not Path("model_fuzzy.py").exists()


@pytest.mark.parametrize(
    ("limits", "word"), [((0.99, 1.01), "conforms"), ((1.001, 2), "undecided"), (("-inf", 0.99), "does not conform")]
)
def test_limits(limits, word, report):
    done = report("--limits", *limits)
    assert done.status == 0 and f": {word}" in done.out and f">{word}</strong>" in Page().html


def test_a_failed_verification_is_plain_and_decides_nothing(report, cli, write):
    assert cli("model.py").status == 0
    path = Path("model_fuzzy.py")
    path.write_text(re.sub(r"(\n +c_v = )", r"\g<1>0.5 * ", path.read_text("utf-8"), count=1), "utf-8")
    assert report("--limits", 0, 2).status == 1
    assert all(text in Page().text for text in ("FAILED", "dpower/dv is wrong", "undecided", "0.5 * "))
    write("model.py", POWER + "# changed\n")
    assert report().status == 1
    assert "is stale" in Page().text and "±" not in Page().text


def test_names_units_and_comments_stay_text(report, write):
    write("model.py", 'def f(v):\n    # </div><script>alert(1)</script>\n    return {"<b>$x^$": v * v}\n')
    write("model.toml", "[inputs]\nv = { value = 1, std = 0.1, unit = '<img src=x>', name = '</svg>$\\bad$' }\n")
    assert report().status == 0
    page = Page()
    assert not {"script", "img", "b"} & set(page.tags)
    assert all(page.text.count(text) >= 2 for text in ("<script>alert(1)", "<b>$x^$", "</svg>$\\bad$", "<img src=x>"))


def test_only_our_own_reports_are_overwritten(report, write):
    mine = write("model_report.html", "mine")
    assert report().status == 2 and mine.read_text() == "mine"
    assert report("-o", "model.py").status == 2 and Path("model.py").read_text() == POWER
    assert report("-o", mine).status == 0
    first = mine.read_bytes()
    assert report().status == 0 and mine.read_bytes() == first


def test_a_missing_matplotlib_is_one_line(report, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    done = report()
    assert done.status == 2 and done.err.count("\n") == 1 and "[plot]" in done.err
