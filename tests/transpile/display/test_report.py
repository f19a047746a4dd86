import hashlib
import re
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest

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
    for text in ("power = (1.0000 ± 0.0020) W", "Budget", "power: proved", "second order", "cut at α = 0.05", "sympy"):
        assert text in page.text
    for name in ("model.py", "model_fuzzy.py", "model.toml"):
        assert hashlib.sha256(Path(name).read_bytes()).hexdigest() in page.text
    assert "in memory" not in page.text
    assert page.tags.count("svg") == 2 and not {"script", "link", "img"} & set(page.tags)
    assert {value[0] for name, value in page.attributes if name in ("href", "xlink:href", "src")} == {"#"}
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids)) > 0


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
