"""Columns, fits, components and records in the inputs file, and the places of their errors."""

import csv
import dataclasses
import io
import json
import math
from typing import NamedTuple

import pytest
from pytest import approx

from fuzzy_runtime.calibration import Calibration
from fuzzy_transpile import TranspileError
from fuzzy_transpile.inputs.inputs_file import InputsFile


@pytest.fixture
def read(write):
    write("scan.csv", "x;U;u\n0;1,1;0,1\n1;2,9;0,2\n2;4,9;0,1\n3;7,1;0,1\n")
    write("bare.txt", "# no header\n0\t1.5\n1\t2.5\n")
    write("commas.txt", "1,5\n2,5\n")

    def read(text, function=lambda v, k=1, x=1: None):
        return InputsFile(write("model.toml", text)).arguments(function)

    return read


@pytest.mark.parametrize(
    ("entry", "value", "std"),
    [
        (
            'value = { file = "scan.csv", column = "U" }, std = { column = "u" }',
            [1.1, 2.9, 4.9, 7.1],
            [0.1, 0.2, 0.1, 0.1],
        ),
        ('value = { file = "scan.csv", column = 1, unit = "V" }, std = "1 V", unit = "mV"', [0, 1e3, 2e3, 3e3], 1e3),
        ('value = { file = "bare.txt", column = 2 }, std = 1', [1.5, 2.5], 1),
        ('readings = { file = "bare.txt", column = [1, 2] }', [0.75, 1.75], [0.75, 0.75]),
        ('readings = ["1 kg", "3000 g"], unit = "g"', 2000, 1000),
        ('value = 9, components.repeats.readings = { file = "bare.txt", column = 2 }', 9, 0.5),
    ],
)
def test_numbers_from_tables(read, entry, value, std):
    v = read(f"[inputs]\nv = {{ {entry} }}")["v"]
    assert (v.value, v.std) == (approx(value), approx(std))


LINE = '[fits.line]\nx = { file = "scan.csv" }\ny = { column = 2 }\n'  # y = 1 + 2x, with s² = 0.02


def test_a_fit_keeps_its_correlation_beside_stated_ones(read):
    text = """[inputs]
        v = { fit = "line", coefficient = 0 }
        k = { fit = "line", coefficient = 1 }
        x = { value = 0, std = 1 }
    """
    v, k, x = read('correlations = [["v", "x", 0.1], ["k", "x", 0.1]]\n' + LINE + text).values()
    assert (v.value, k.value, k.std, k.dof) == approx((1, 2, math.sqrt(0.02 / 5), 2))
    assert (v.stated_correlation(k), v.stated_correlation(x)) == approx((-1.5 / math.sqrt(3.5), 0.1))
    assert [each.value for each in read(LINE + '[inputs]\nv = { fit = "line" }')["v"]] == approx([1, 2])


@dataclasses.dataclass(frozen=True)
class Pipe:
    k: float
    length: float = 1.0

    def __post_init__(self):
        if self.k <= 0:
            raise ValueError("k is not positive")


@dataclasses.dataclass
class Disc:
    radius: float

    def __post_init__(self):
        self.area = math.pi * self.radius**2


class Layer(NamedTuple):
    value: float


def annotated(pipe: Pipe, layers: list[Layer], options: dict):
    pass


def test_records_by_annotation(read):
    text = """
        correlations = [["pipe.k", "layers[1].value", 0.5]]
        [inputs]
        pipe = { k = { value = 2, std = 0.1 } }
        layers = [{ value = 1 }, { value = { value = 3, std = 1 } }]
        options = { name = "argon", std = 2 }
    """
    pipe, layers, options = read(text, annotated).values()
    assert (type(pipe), pipe.k.std, pipe.length, options) == (Pipe, 0.1, 1.0, {"name": "argon", "std": 2})
    assert (layers[0], layers[1].value.stated_correlation(pipe.k)) == (Layer(1), 0.5)


def test_records_by_the_way_that_the_model_reads_them(read):
    text = "[inputs]\nv = { k = { value = 2, std = 1 }, m = 3 }\nx = { bore = 1, depth = 2 }\nw = { k = { bounds = [1, 3] } }"
    v, x, w = read(text, lambda v, x, w: v["m"] + x.bore + w.length).values()
    assert (v["k"].std, v["m"], x.depth, type(w), w.k.value) == (1, 3, 2, Pipe, 2)


def takes_records(v: Pipe = None, k: Disc = None):
    pass


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("coverage_factor = '2'", 1, "no quotes"),
        ("[report]\ntitle = 'T'\nlab.name = 'L'", 3, "must be a text"),
        ("[inputs]\nv = { value = 1, expanded = 2, k = 2 }\nk = { value = 1, std = -1 }", 3, "k: std must"),
        ("[inputs]\nv = { value = 10 kg }", 2, "in quotes"),
        ("[inputs.v]\nvalue = 1\nunit = 'g'\nstd = '1 mm'", 4, "mm, which cannot be converted to g"),
        ("[inputs.v]\nvalue = 5\nbounds = [-1, 1]", 3, "not of its error"),
        (
            "[inputs.v]\nvalue = 1\n[inputs.v.components.a]\nstd = 1\n[inputs.v.components.b]\n\nstd = -1",
            7,
            "component b",
        ),
        ("[inputs.v]\nvalue = 1\ncomponents.a = { std = 1 }\ncomponents.b = 0.1", 4, "b = { systematic"),
        ("[inputs.v]\nvalue = 1\ncomponents.a = { sdt = 1 }", 3, "Did you mean std"),
        ("[inputs.v]\nvalue = 1\ncomponents.a = { std = true }", 1, "true and false"),
        ("[inputs.v]\nvalue = [1, 2]\nstd = 1\ncorrelation = [\n[1, 2],\n[2, 1]]", 4, "between -1 and 1"),
        ("[inputs]\nv = [\n{ value = 1, std = 1 },\n{ value = 1, std = -1 },\n]", 4, r"v\[1\]: std"),
        ("[[inputs.v]]\nvalue = 1\nstd = 1\n[[inputs.v]]\nvalue = 1\nstd = -1", 6, r"v\[1\]: std"),
        ("[inputs]\nv = { value = { file = 'scan.csv', column = 0 } }", 2, "position from 1"),
        ("[inputs]\nv = { value = { file = 'scan.csv', column = 4 } }", 1, "has no column 4\nIt has 3"),
        ("[inputs]\nv = { value = { file = 'commas.txt', column = 1 } }", 1, "whether its commas"),
        ("[inputs]\nv = { vaule = 1 }", 2, "Did you mean value"),
        ("[inputs]\nv = { mean = 1, sd = 2 }", 2, "unknown key mean"),
        ("[inputs]\nv = { fit = 'line', coefficient = 0 }", 2, r"Add a table \[fits.line\]"),
        (LINE + "[inputs]\nv = { fit = 'lime', coefficient = 0 }", 5, "Did you mean line"),
        (LINE + "[inputs.v]\nfit = 'line'\ncoefficient = 2", 6, "from 0 to 1"),
        (LINE + "[inputs.v]\nfit = 'line'\ncoefficient = 1\nstd = 1", 7, "cannot go with fit"),
        (LINE + "std_y = 1\n[inputs.v]\nvalue = 1\npooled_std = { fit = 'line' }", 7, "no scatter to lend"),
        (LINE + "degree = -1", 4, "whole number"),
        ("[inputs]\nx = 1\n[fits.line]\ny = [1, 2, 3]\nx = [1, 1, 1]", 5, "Add points"),
        ("[fits.line]\nx = [1, 2, 3]", 1, "has no y"),
        ("[fits]\nx = [1, 2, 3]", 2, "needs a name"),
    ],
)
def test_an_error_has_its_line_and_its_remedy(read, text, line, message):
    with pytest.raises(TranspileError, match=message) as raised:
        read(text)
    assert raised.value.problems[0].line == line


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("v = { length = 1 }", "also needs k"),
        ("v = { k = 1, lenght = 1 }", "Did you mean length"),
        ("v = { k = { value = -1, std = 1 } }", "k is not positive"),
        ("k = { radius = { value = 1, std = 1 } }", "in a property"),  # Only a transpiled model can follow it.
    ],
)
def test_a_record_that_cannot_be_made(read, entry, message):
    with pytest.raises(TranspileError, match=message):
        read(f"[inputs]\n{entry}", takes_records)


def test_notes(read, capsys):
    read("[inputs]\nv = { readings = [2, 2], systematic = 1 }\nk = { value = 45, std = '2 %', unit = '%' }")
    told = capsys.readouterr().err
    assert "2:1: note: v: the readings are all equal" in told and "3:1: note: k: an amount in % is taken" in told
    assert "the readings of v are all equal" in read("[inputs]\nv = { readings = [2, 2] }")["v"].warnings[0]
    read("[inputs]\nv = { readings = [2, 2], resolution = 1 }")
    assert capsys.readouterr().err == ""


def test_a_saved_result_is_converted_to_the_unit_that_the_model_takes(cli, write):
    write("model.py", "def f(t): return 1.0 * t")
    write("model.toml", "[inputs]\nt = { value = 68, systematic = 0.9 }\n[outputs]\nf = { unit = '°F' }")
    assert cli("run", "model.py", "--save", "t.json").status == 0
    write("model.toml", "[inputs]\nt = { result = 't.json', unit = '°C' }")
    assert json.loads(cli("run", "model.py", "--json").out)["outputs"][0]["interval"] == approx([19.5, 20.5])
    write("model.toml", "[inputs]\nt = { result = 't.json', unit = 'kg' }")
    assert "model.toml:2:7: error: t: result is in °F, which cannot be converted to kg" in cli("run", "model.py").err


def test_a_table_of_data_takes_every_kind_of_input(cli, write, read):
    write("model.py", "def f(y, line, more): return (y - line[0]) / line[1] + more['d'] + sum(more['r'])")
    write(
        "model.toml",
        LINE
        + """[inputs]
        y = { column = [1, "y2"], pooled_std = { fit = "line" }, components.z = { systematic = { column = "z" } } }
        line = { fit = "line" }
        more.d = { resolution = "2 mm", unit = "m" }
        more.r = { value = [1, 1], std = 0.1, correlation = 1 }
        """,
    )
    write("rows.csv", "y1,y2,z,d\n4,4,0.5,10\n4,4,0,x\n")
    done = cli("run", "model.py", "--data", "rows.csv", "--gum")
    good, bad = csv.DictReader(io.StringIO(done.out))
    # At the points' centre, the line's variance is s²/4, and that of the two readings' mean is s²/2.
    variance = (0.02 / 4 + 0.02 / 2 + 0.5**2 / 3) / 2**2 + 0.001**2 / 3 + 0.2**2
    assert (float(good["f"]), float(good["f_u"]), good["status"]) == (approx(13.5), approx(variance**0.5), "ok")
    assert "d is 'x'" in bad["status"]


COMPUTING = """
import math
from dataclasses import dataclass

@dataclass({options})
class Pipe:
    bore: float
    count: int

    def __post_init__(self):
        {computes}

def f(pipe: Pipe): return {formula}
"""


@pytest.mark.parametrize(
    ("options", "computes", "formula", "slope"),
    [
        ("", "self.area = math.pi * self.bore**2 / 4", "pipe.area / pipe.bore", math.pi / 4),
        ("frozen=True", "object.__setattr__(self, 'root', math.sqrt(self.bore))", "pipe.root", 0.25),
        ("slots=True", "self.bore /= 10; self.count += 1", "sum(pipe.bore for _ in range(pipe.count))", 0.3),
    ],
)
def test_a_dataclass_that_computes_as_it_is_made(cli, write, options, computes, formula, slope):
    write("model.py", COMPUTING.format(options=options, computes=computes, formula=formula))
    write("model.toml", "[inputs]\npipe = { bore = { value = 4, std = 0.01, dof = 5 }, count = 2 }")
    (output,) = json.loads(cli("run", "model.py", "--json").out)["outputs"]
    assert (output["gum"]["std"], output["gum"]["dof"], output["warnings"]) == (approx(0.01 * slope), approx(5), [])
    if options == "slots=True":
        assert (cli("model.py").status, cli("verify", "model.py", "--trials", "1000").status) == (0, 0)


def test_a_dataclass_cannot_hide_a_decision(cli, write):
    write("model.toml", "[inputs]\npipe = { bore = { value = 4, std = 0.1 }, count = 2 }")
    write("model.py", COMPUTING.format(options="", computes="self.k = self.bore > 4.1", formula="pipe.k + pipe.bore"))
    assert "it computes k, which is a bool" in cli("run", "model.py").err
    write("model.py", COMPUTING.format(options="", computes="self.k = 1 if self.bore > 4.1 else 2", formula="pipe.k"))
    assert "Do not trust" in cli("run", "model.py").out


def test_a_saved_result_that_is_added_to_another_unit(cli, write):
    write("model.py", "def f(v): return 0.998 * v")
    write("model.toml", "[inputs]\nv = { value = 10, std = 0.1, unit = 'mL' }\n[outputs]\nf = { unit = 'g' }")
    cli("run", "model.py", "--save", "water.json")
    write("model.py", "def f(water, salt): return water + salt")
    rest = "\nsalt = { value = 20, std = 1, unit = 'mg' }"
    write("model.toml", "[inputs]\nwater = { result = 'water.json' }" + rest)
    assert "water, in g, and salt, in mg" in cli("run", "model.py").out
    write("model.toml", "[inputs]\nwater = { result = 'water.json', unit = 'mg' }" + rest)
    (output,) = json.loads(cli("run", "model.py", "--json").out)["outputs"]
    assert (output["value"], output["warnings"]) == (approx(10_000), [])


def test_a_calibrated_reading_with_a_shape_can_be_correlated(read, write):
    Calibration([0, 0, 1, 1, 2, 2] * 8, [-0.1, 0.1, 1.9, 2.1, 3.9, 4.1] * 8).save(write("cell.json", ""))
    text = "v = { value = 2, std = 0.2, distribution = 'triangular', calibration = 'cell.json' }"
    v, k = read(f"correlations = [['v', 'k', 0.5]]\n[inputs]\n{text}\nk = {{ value = 1, std = 1 }}").values()
    assert (v.std, v.stated_correlation(k)) == approx((0.1, 0.5))
