"""The generated module as a text: its golden files, and what a reader may expect of any."""

import ast
import inspect
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import fuzzy_transpile
from fuzzy_runtime import PropagationError

FIXTURES = Path(__file__).parents[3] / "fixtures"
MODELS = sorted(FIXTURES.glob("*/model.py"))
IMPORTS = {"math.": "import math", "np.": "import numpy as np"}


def derivative_functions(code):
    return [each for each in ast.parse(code).body if getattr(each, "name", "").endswith("_derivatives")]


def test_the_golden_files_are_up_to_date(cli):
    """`make golden` writes them again."""
    assert cli("--diff", *MODELS) == (0, "", "")


@pytest.mark.parametrize("model", MODELS, ids=lambda path: path.parent.name)
def test_no_needless_arithmetic_and_no_dead_variable(model):
    functions = derivative_functions(model.with_name("model_fuzzy.py").read_text(encoding="utf-8"))
    assert functions
    for function in functions:
        names = [each for each in ast.walk(function) if isinstance(each, ast.Name)]
        read = {each.id for each in names if isinstance(each.ctx, ast.Load)}
        assert {each.id for each in names} - read <= {"_"}
        assert not re.search(
            r"(?<![\w.-])[01](\.0)? \* |\* [01](\.0)?(?![\w.])|\*\* 1\b|[+-] 0(\.0)?(?![\w.])", ast.unparse(function)
        )


def test_each_statement_is_quoted_with_its_comment_and_a_helper_is_written_once(load):
    code = load(
        """
        def _loss(u, gain):
            return gain * math.exp(-0.4321 * u)

        def f(x, y):
            # Both arms.
            both = (_loss(x, 2.0)
                    + _loss(y, x))  # in dB
            return both
        """
    ).__fuzzy_text__.code
    assert (
        "    # Both arms.\n    # model.py:8  both = (_loss(x, 2.0)\n    # model.py:9          + _loss(y, x))  # in dB\n"
        in code
    )
    assert [each.name for each in derivative_functions(code)] == ["_loss_derivatives", "_f_derivatives"]


def test_the_header_says_which_function_is_traced_and_why(load):
    code = load(
        "def f(x):\n    return x * x\ndef g(x):\n    def h(_):\n        return x\n    return next(map(h, [x]))\n"
    ).__fuzzy_text__.code
    assert "# f: expanded." in code
    assert re.search(r"# g: traced\..*\n# +model\.py:6: a nested function", code)


def test_the_bytes_depend_only_on_the_sources(write):
    source = (FIXTURES / "platinum" / "model.py").read_bytes()
    command = [sys.executable, "-m", "fuzzy_transpile", "-o", "-"]
    outputs = {
        subprocess.run(
            [*command, write(f"{seed}/model.py", source)],
            env=os.environ | {"PYTHONHASHSEED": seed},
            capture_output=True,
            check=True,
        ).stdout
        for seed in "12"
    }
    assert outputs == {(FIXTURES / "platinum" / "model_fuzzy.py").read_bytes()}


def test_ruffs_default_rules_pass_where_the_source_does(write, cli):
    def complaints(*paths):
        command = [sys.executable, "-m", "ruff", "check", "--isolated", "--output-format", "json", "--no-cache"]
        done = subprocess.run([*command, *paths], capture_output=True, encoding="utf-8")
        found = [(Path(each["filename"]).stem, each["code"]) for each in json.loads(done.stdout)]  # None without ruff.
        assert done.returncode == bool(found)
        return found

    cases = [tomllib.loads(path.read_text()) for path in (FIXTURES / "cases").glob("*.toml")]
    sources = {name: case["source"] for each in cases for name, case in each.items()}
    sources |= {path.parent.name: path.read_text() for path in MODELS}
    for name, text in sources.items():
        imports = [line for use, line in IMPORTS.items() if use in text and line not in text]
        write(f"{name}.py", "\n".join([*imports, "", "", text]))
    write("spoiled.py", "import os\n")
    at_fault = complaints(".")
    assert ("spoiled", "F401") in at_fault
    clean = set(sources) - {name for name, _ in at_fault}
    assert len(clean) > 30
    assert cli(*(f"{name}.py" for name in clean)).status == 0
    assert complaints(*(f"{name}_fuzzy.py" for name in clean)) == []


def test_signature_and_docstring(load):
    module = load(
        'def f(x: float, /, gain=math.pi, *, n: int = 2) -> float:\n    """A "gain" \\\\ stage.\n\n    More."""\n    return x * gain\n'
    )
    assert str(inspect.signature(module.f)) == f"(x: float, /, gain={3.141592653589793}, *, n: int = 2) -> float"
    declared = ast.parse(module.__fuzzy_text__.code).body[-1]
    assert ast.unparse(declared.args) == "x, /, gain=..., *, n=2"
    assert ast.get_docstring(declared) == inspect.getdoc(module.f) == 'A "gain" \\ stage.\n\nMore.'


def test_the_models_own_code_still_calls_the_plain_function(load):
    module = load(
        """
        def area(r):
            return 3 * r * r
        UNIT = area(1.0)
        TABLE = {"circle": area}
        def volume(r, area_of=area):
            return [area for area in (2,)][0] * TABLE["circle"](r) * area_of(1.0) / UNIT
        """
    )
    assert (module.UNIT, module.volume(2.0).value, module.area(2.0).value) == (3, 24, 12)


def test_users_text_stays_text(write):
    path = write(
        'coding=latin-1 "\n.py', 'def f(x):\n    # """ \x0c \u2028 é\n    return {"a\'\\"\\n{}": x * x}  # \\\n'
    )
    (key,) = fuzzy_transpile.load(path, strict=True).f(2.0)
    assert key == "a'\"\n{}"


def test_a_later_format_is_refused_on_import():
    code = (
        (FIXTURES / "cadmium" / "model_fuzzy.py").read_text(encoding="utf-8").replace("format=2", "format=99, novel=1")
    )
    with pytest.raises(PropagationError, match="needs runtime format 99"):
        exec(code, {"__name__": "model_fuzzy"})
