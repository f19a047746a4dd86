"""Calls are followed into the user's other modules and into installed libraries."""

import subprocess
import sys

import fluids
import pytest

import fuzzy_transpile
from fuzzy_runtime import Measurement, PropagationError

X = Measurement(3.0, std=0.01)
MODEL = "from helpers import shape\n\ndef f(x):\n    return shape(x)\n"


def python(code):
    return subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True, check=True).stdout.split()


def test_re_exports_star_imports_and_local_imports(write):
    write("lab/__init__.py", "from .curves import *\n")
    write("lab/constants.py", "from math import sqrt as root\nGAIN = 2.0\n")
    write(
        "lab/curves.py",
        """
        from . import constants
        __all__ = ["curve"]
        def curve(x):
            from .constants import root
            return constants.GAIN * root(x * x * x * x)
        """,
    )
    result = fuzzy_transpile.load(write("model.py", "import lab\ndef f(x):\n    return lab.curve(x)\n"), strict=True).f(
        X
    )
    assert (result.form, result.value, result.gradient[0]) == ("expanded", 18, pytest.approx(12))


def test_a_module_that_its_package_hides_behind_a_function(write):
    write("lab/__init__.py", "from .curve import curve\n")
    write("lab/curve.py", "GAIN = 2.0\ndef curve(x):\n    return GAIN * x * x\n")
    result = fuzzy_transpile.load(write("model.py", "from lab import curve\ndef f(x):\n    return curve(x)\n")).f(X)
    assert (result.form, result.gradient[0]) == ("expanded", 12)


def test_a_model_in_a_package_with_relative_imports(write, cli):
    write("pack/__init__.py", "")
    write("pack/units.py", "SCALE = 4.0\ndef scaled(x):\n    return SCALE * x\n")
    write("pack/flow/__init__.py", "")
    write("pack/flow/model.py", "from ..units import scaled\ndef f(x):\n    return scaled(x * x)\n")
    assert cli("pack/flow/model.py", "--strict").status == 0
    use = "from pack.flow import model_fuzzy as m; import fuzzy_runtime as r; y = m.f(r.Measurement(3.0, std=0.1))"
    assert python(f"{use}; print(y.form, y.gradient[0])") == ["expanded", "24.0"]
    assert fuzzy_transpile.load("pack/flow/model.py").f(X).gradient[0] == 24


def test_transpiling_runs_none_of_the_users_files(write, cli, tmp_path):
    trap = "open('ran', 'w').close()\n"
    write("helpers.py", f"{trap}def shape(x):\n    return x * x\n")
    assert cli(write("model.py", trap + MODEL), "--strict").status == 0
    assert not (tmp_path / "ran").exists()


def test_each_model_gets_its_own_neighbours_as_they_are_now(write):
    def slope(folder, factor):
        write(f"{folder}/helpers.py", f"FACTOR = {factor}\ndef shape(x):\n    return FACTOR * x\n")
        return fuzzy_transpile.load(write(f"{folder}/model.py", MODEL)).f(X).gradient[0]

    assert [slope("a", 2), slope("b", 5), slope("b", 7), slope("a", 2)] == [2, 5, 7, 2]


def test_a_changed_helper_is_noticed_on_import(write, cli):
    write("helpers.py", "def shape(x):\n    return x * x\n")
    assert cli(write("model.py", MODEL)).status == 0
    write("helpers.py", "def shape(x):\n    return x * x * x\n")
    use = "import model_fuzzy as m, fuzzy_runtime as r; y = m.f(r.Measurement(3.0, std=0.1))"
    assert python(f"{use}; print(y.form, y.gradient[0], 'helpers has changed' in y.warnings[0])") == [
        "traced",
        "27.0",
        "True",
    ]


def test_state_that_is_set_at_run_time_is_read_then(write):
    write("helpers.py", "G = 1.0\ndef set_gain(g):\n    global G\n    G = g\ndef shape(x):\n    return G * x\n")
    module = fuzzy_transpile.load(write("model.py", f"from helpers import set_gain\n{MODEL}"), ["f"], strict=True)
    module.set_gain(6.0)
    assert module.f(X).gradient[0] == 6


def test_a_setting_that_the_model_changes_between_two_uses(write):
    write("settings.py", "gain = 1.0\n")
    body = "settings.gain = 2.0; a = x * settings.gain; settings.gain = 3.0; return a + x * settings.gain"
    result = fuzzy_transpile.load(write("model.py", f"import settings\ndef f(x):\n    {body}\n")).f(X)
    assert (result.value, result.gradient[0]) == (15, 5)


def test_a_function_that_the_model_replaces_is_not_expanded_from_its_file(write):
    write("helpers.py", "def inner(x):\n    return x\ndef shape(x):\n    return inner(x)\n")
    module = fuzzy_transpile.load(write("model.py", f"import helpers\nhelpers.inner = lambda x: 5 * x\n{MODEL}"))
    assert module.f(X).gradient[0] == 5


def test_an_installed_library_is_expanded_and_recorded(load):
    module = load("from fluids import Blasius\ndef f(re):\n    return Blasius(re)\n", strict=True)
    result = module.f(Measurement(1e4, std=10))
    assert result.value == fluids.Blasius(1e4)
    assert result.gradient[0] == pytest.approx(-0.25 * 0.3164 * 1e4**-1.25)
    assert "fluids.friction (SHA-256" in module.__fuzzy_text__.code


def test_compiled_code_is_refused_by_name_unless_it_is_allowed(write, cli):
    path = write("model.py", "from scipy.special import struve\ndef f(x):\n    return struve(0, x)\n")
    done = cli(path)
    assert done.status == 0
    assert "model.py:3:12: warning: scipy.special.struve" in done.err
    with pytest.raises(PropagationError, match=r"model\.py:3.*--numeric scipy\.special\.struve"):
        fuzzy_transpile.load(path).f(X)
    module = fuzzy_transpile.load(path, numeric=["scipy.special.struve"])
    with pytest.warns(UserWarning, match="finite differences"):
        result = module.f(X)
    assert result.gradient[0] == pytest.approx(2 / 3.141592653589793 - module.struve(1, 3.0))  # H₀′ = 2/π − H₁
    assert "finite differences" in module.__fuzzy_text__.code
