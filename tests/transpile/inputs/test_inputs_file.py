import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from fuzzy_runtime import Measurement
from fuzzy_runtime.calibration import Calibration
from fuzzy_transpile import TranspileError
from fuzzy_transpile.inputs.inputs_file import InputsFile


@pytest.fixture
def read(write):
    def read(text, function=lambda v, r=1, s=1, µ=1: None):
        return InputsFile(write("in/model.toml", text)).arguments(function)

    return read


@pytest.fixture
def files(write, tmp_path):
    write("in/log.csv", "n;R;short;gap;big\n1;9,0;1;1;x\n2;10,0;3;;x\n3;11,0;;2;x\n")
    Calibration([0, 4], [[1, 2], [9, 12]]).save(tmp_path / "in/c.json")  # y = 1 + 2x and y = 2 + 2.5x


@pytest.mark.parametrize(
    ("entry", "value", "systematic", "std"),
    [
        ('value = 200, systematic = "1% + 1", std = 0.5', 200, 3, 0.5),
        ("value = 1, expanded = 0.6, k = 3", 1, 0, 0.2),
        ("value = 1, random = 1.959964", 1, 0, 1),
        ("bounds = [1, 4]", 2.5, 1.5, None),
        ("readings = [9, 10, 11]", 10, 0, 1 / math.sqrt(3)),
        ('readings = { file = "log.csv", column = "r" }, systematic = "1%"', 10, 0.1, 1 / math.sqrt(3)),
        ("readings = { file = '..\\in\\log.csv', column = 'short' }", 2, 0, 1),
        ('readings = { file = "log.csv", column = "gap", skip = [3] }', 1.5, 0, 0.5),
        ('value = 7, calibration = "c.json"', 2.5, 0.5, None),
        ('bounds = [4.5, 7], calibration = "c.json"', 2, 1, None),
        ('readings = [6, 8], calibration = "c.json"', 2.5, 0.5, 0.5),
    ],
)
def test_ways_to_state_an_input(read, files, entry, value, systematic, std):
    v = read(f"[inputs]\nv = {{ {entry} }}")["v"]
    assert (v.value, v.systematic, v.std) == approx((value, systematic, std))


def test_an_experts_cuts(read):
    v = read("[inputs.v]\nvalue = 1\nsystematic = 1\ncuts = [[0.5, -2, 3]]")["v"]
    assert v.fuzzy().sigma == approx(2 / math.sqrt(2 * math.log(2)))


def test_plain_values_stay_as_they_are(read):
    assert read('[inputs]\nv = 12\nr = "gas"\ns = [1, 2.5]') == {"v": 12, "r": "gas", "s": [1, 2.5]}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("end", ["\r\n", "\r"])
def test_files_from_windows_editors(read, encoding, end):
    text = '[inputs]\nv = { value = 1, unit = "°C" }\n"\u00b5" = 2\n'.replace("\n", end)
    found = read(text.encode(encoding))
    assert (found["v"].unit, found["\u03bc"]) == ("°C", 2)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("{ value = 1, sytematic = 1 }", r"(?s):2:18: error: unknown key.*Did you mean systematic\?"),
        ("{ value = 1, std = -1 }", ":2:18: .*not negative"),
        ("{ value = 1, systematic = nan }", "finite"),
        ("{ value = [1, nan], std = 1 }", "finite"),
        ("{ value = [1, true], std = 1 }", "not numbers"),
        ("{ value = [] }", "must hold finite numbers"),
        ('{ value = "1,5" }', "real number"),
        ("nan", "NaN"),
        ("[1, nan]", "NaN"),
        ("{ readings = [1] }", "at least two"),
        ("{ readings = [1, 2], std = 1 }", "leave std out"),
        ("{ readings = [1, 2], bounds = [0, 2] }", "both readings and bounds"),
        ("{ std = 1 }", "(?s)has no value.*--data"),
        ('{ value = 1, std = { column = "u" } }', "--data"),
        ("{ bounds = [2, 1] }", "low to high"),
        ("{ bounds = [[1, 2], [3, 4, 5]] }", "written"),
        ("{ value = 1, cuts = [[0.5, -1, 1], [0.5, -2, 2]] }", "twice"),
        ('{ value = 1, output = "a" }', "only with result"),
        ('{ readings = { file = "nowhere.csv" } }', "no file .*nowhere.csv"),
        ('{ readings = { file = "C:\\temp\\new.csv" } }', "single quotes"),
        ('{ readings = { file = "log.csv", colum = "R" } }', "Did you mean column"),
        ('{ readings = { file = "log.csv", column = "gap" } }', r"(?s)log.csv:3:1: .*gap is empty.*skip = \[3\]"),
        ('{ readings = { file = "log.csv", decimal = "x" } }', "point or comma"),
        ('{ value = 1, calibration = "log.csv" }', "not JSON"),
        ('{ value = -9, calibration = "c.json" }', "lines cross"),
        ('{ result = "c.json" }', "does not hold"),
        ('{ result = "c.json", std = 1 }', "its own error"),
        ("{ value = 1,5 }", "with a point"),
        ("{ value = .5 }", "digit on each side"),
        ("{ value = 1, std = 1% }", "in quotes"),
        ("{ value = −1 }", "minus sign"),
    ],
)
def test_a_bad_entry(read, files, entry, message):
    with pytest.raises(TranspileError, match=message):
        read(f"[inputs]\nv = {entry}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[inputs]\nV = 1", r"(?s):2:1: .*no parameter called V.*Did you mean v\?"),
        ("[inputs]\nr = 1", "also needs v"),
        ("", "also needs v"),
        ("v = 1", r"put a line \[inputs\]"),
        ("[input]\nv = 1", "Did you mean inputs"),
        ("[inputs]\nv = 1\nalpha = 0.1", "top of the file"),
        ('[inputs]\nv = 1\n"\u00b5" = 1\n"\u03bc" = 2', "twice"),
        *((f"alpha = {alpha}", "between 0 and 1") for alpha in (0, 1, 95, "nan", '"0.05"', "true")),
        ("order = 3", "1 or 2"),
        ('norm = "min"', "product"),
        ("function = 1", "in quotes"),
        ("inputs = 1", "must be a table"),
        ("[outputs]\nf = { unit = 1 }", "a text"),
        ('[inputs]\nv = { value = 1, unit = "кг" }'.encode("cp1251"), ":2:1: .*not UTF-8"),
    ],
)
def test_a_bad_file(read, text, message):
    with pytest.raises(TranspileError, match=message):
        read(text)


@pytest.mark.parametrize("unit", ["°C", "µm", "kg/m³", "N·m"])
def test_a_code_page_serves_for_comments_and_the_signs_of_units(read, unit):
    assert read(f'# Prüfung\n[inputs]\nv = {{ value = 1, unit = "{unit}" }} # é'.encode("cp1252"))["v"].unit == unit


THREE = "\n[inputs]\nv = { value = 1, std = 1 }\nr = { value = 1, std = 1 }\ns = { value = 1, std = 1 }\n"


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ('correlations = [["v", "r", 1.1]]', "between -1 and 1"),
        ('correlations = [["v", "r", nan]]', "between -1 and 1"),
        ('correlations = [["v", "r", 0.9], ["r", "s", 0.9], ["v", "s", -0.9]]', "positive semi-definite"),
        ('correlations = [["v", "r", 0.1], ["r", "v", 0.2]]', "twice"),
        ('correlations = [["v", "v", 1]]', "all different"),
        ('correlations = [["v", "R", 0.5]]', "Did you mean r"),
        ('correlations = ["v", "r", 0.5]', "write correlations"),
        ('simultaneous = [["v", "r"]]', "series of readings for v"),
    ],
)
def test_bad_correlations(read, top, message):
    with pytest.raises(TranspileError, match=f"(?s):1:1: .*{message}"):
        read(top + THREE)


@pytest.mark.parametrize("r", [-1, 0.3, 1])
def test_stated_correlations(cli, write, r):
    write("model.py", "def f(v, r, s):\n    return v + r + s\n")
    write("model.toml", f'correlations = [["v", "r", {r}]]' + THREE)
    assert json.loads(cli("run", "model.py", "--json").out)["outputs"][0]["gum"]["std"] == approx(math.sqrt(3 + 2 * r))


def test_simultaneous_readings_from_a_table(cli, write):
    v, r = [1.0, 2.0, 4.0, 3.5], [2.0, 2.5, 5.0, 3.0]
    write("log.csv", "v,r\n" + "".join(f"{a},{b}\n" for a, b in zip(v, r, strict=True)))
    write("model.py", "def f(v, r):\n    return v - r\n")
    entries = "".join(f'{name} = {{ readings = {{ file = "log.csv" }} }}\n' for name in "vr")
    write("model.toml", f'simultaneous = [["v", "r"]]\n[inputs]\n{entries}')
    gum = json.loads(cli("run", "model.py", "--json").out)["outputs"][0]["gum"]
    assert (gum["std"], gum["dof"]) == approx((np.std(np.subtract(v, r), ddof=1) / 2, 3))


def test_any_entry_gives_a_measurement_or_a_message(read, files):
    keys = "value readings bounds result column cuts output calibration systematic distribution random confidence"
    keys += " std dof expanded k sigma independent name unit"
    atoms = ["0", "1", "-1", "0.5", "7", "1e308", "5e-324", "inf", "nan", "9" * 400, "true", '""', '"1%"', "2024-01-02"]
    atoms += ['"c.json"', "{}", '{ file = "log.csv", column = "R" }', "{ file = 1 }", "{ column = 1 }"]
    values = st.recursive(
        st.sampled_from(atoms), lambda each: st.lists(each, max_size=3).map(lambda x: f"[{', '.join(x)}]"), max_leaves=5
    )

    @given(
        st.sampled_from(keys.split()[:3]), values, st.dictionaries(st.sampled_from(keys.split()), values, max_size=2)
    )
    def check(source, value, rest):
        entry = ", ".join(f"{key} = {each}" for key, each in ({source: value} | rest).items())
        try:
            v = read(f"[inputs]\nv = {{ {entry} }}")["v"]
        except TranspileError as error:
            assert error.problems[0].line
        else:
            assert isinstance(v, Measurement) and np.isfinite(v.value).all() and np.all(v.systematic >= 0)

    check()
