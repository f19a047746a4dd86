"""The default command: what it writes, what it checks, and what it refuses."""

import subprocess
import sys

import pytest

import fuzzy_transpile
from fuzzy_runtime import Measurement

SQUARE = "def f(x):\n    return x * x\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("def f(x):\n    y = (x +\n    return y\n", "model.py:2:9: error: '(' was never closed\n    y = (x +\n"),
        ("def f(x):\n    return x\nreturn 1\n", "model.py:3:1: error: 'return' outside function"),
        ("X = 1\ndef _hidden(x):\n    return x\n", "has no public top-level function"),
        ("", "has no public top-level function"),
        (b"def f(x):\n    return x\n# \xb5m\n", "model.py:3:1: error: this line is not utf-8"),
        (b"# coding: martian\n", "cannot be decoded"),
        (SQUARE.encode("utf-16"), "is UTF-16"),
        ("#" * 2_000_001, "larger than the limit of 2,000,000 bytes"),
        (f"def f(x):\n    return {' + '.join(['x'] * 1_100)}\n", "model.py:2:1: error: this is nested past the limit"),
        (f"def f(x):\n    return {' + '.join(['x'] * 90_000)}\n", "model.py:2:1: error: this is nested past the limit"),
        (f"def f(x):\n    return {'(' * 150}x{')' * 150}\n", "model.py:2:1: error: this is nested past the limit"),
    ],
    ids=lambda each: str(each)[:24],
)
def test_bad_input_gives_one_message_and_writes_nothing(write, cli, tmp_path, content, message):
    write("model.py", content)
    done = cli("model.py")
    assert (done.status, done.out, done.err.count("error:")) == (2, "", 1)
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["model.py"]


def test_a_missing_file_or_function_or_folder(write, cli):
    write("model.py", "def power(x):\n    return x\n")
    assert cli("modle.py")[::2] == (
        2,
        "modle.py: error: cannot be read: No such file or directory\nGive the path of the model's .py file.\n",
    )
    assert "Did you mean power?" in cli("model.py", "--function", "powr").err
    assert cli("model.py", "-o", "nowhere/out.py").err.startswith("nowhere/out.py: error: No such file")


@pytest.mark.parametrize(
    "content",
    [
        b"\xef\xbb\xbf" + SQUARE.encode(),
        b"# -*- coding: latin-1 -*-\ndef f(x):\n    \xb5 = x * x  # \xb0C\n    return \xb5\n",
        b"#!/usr/bin/env python\r\nfrom __future__ import annotations\r\ndef f(x: Later):\r\n\tif x:\r\n\t\treturn x * x\r\n",
        b"def f(x):\r    return x * \\\r x",
        b"\x0cdef f(x): y = x; return x * y",
        "def f(θ):\n    Δ = θ * θ\n    return Δ\n".encode(),
    ],
)
def test_source_files_as_editors_save_them(write, content):
    result = fuzzy_transpile.load(write("model.py", content), strict=True).f(Measurement(3.0, std=0.1))
    assert (result.value, result.gradient[0]) == (9, 6)


def test_strict_lists_every_obstacle(write, cli):
    write(
        "model.py",
        "def f(x):\n    terms = set()\n    terms.add(x)\n    if x > 9:\n        return (lambda: x)()\n    with a:\n        pass\n",
    )
    done = cli("model.py", "--strict")
    assert done.status == 2
    assert [line.partition(": error")[0] for line in done.err.splitlines() if ": error" in line] == [
        "model.py:3:5",
        "model.py:5:9",
        "model.py:6:5",
    ]
    assert cli("model.py").status == 0


def test_a_branch_that_cannot_be_expanded_warns_and_does_not_block_the_rest(write, cli):
    path = write(
        "model.py",
        "import decimal\ndef f(x):\n    if x > 9:\n        return float(decimal.Decimal(x).ln())\n    return x * x\n",
    )
    assert "model.py:4:22: warning:" in cli("model.py").err
    f = fuzzy_transpile.load(path).f
    assert f(Measurement(3.0, std=0.1)).form == "expanded"
    with pytest.raises(Exception, match=r"model\.py:4"):
        f(Measurement(30.0, std=0.1))


def test_a_file_that_is_not_ours_is_overwritten_only_if_it_is_named(write, cli):
    write("model.py", SQUARE)
    theirs = write("model_fuzzy.py", "mine = 1\n")
    assert (cli("model.py").status, theirs.read_text()) == (2, "mine = 1\n")
    assert cli("model.py", "-o", "model.py").status == 2
    assert cli("model.py", "-o", "model_fuzzy.py").status == 0
    assert theirs.read_text() == cli("model.py", "-o", "-").out


def test_an_unchanged_output_is_left_untouched(write, cli, tmp_path):
    assert cli(write("model.py", SQUARE)).status == 0
    before = (tmp_path / "model_fuzzy.py").stat()
    assert cli("model.py").out.startswith("up to date")
    after = (tmp_path / "model_fuzzy.py").stat()
    assert (before.st_ino, before.st_mtime_ns) == (after.st_ino, after.st_mtime_ns)


def test_check_notices_each_kind_of_change(write, cli, tmp_path):
    model, output = (
        "from helpers import g\ndef f(x):\n    return (lambda: g(x))()\ndef h(x):\n    return x * x\n",
        tmp_path / "model_fuzzy.py",
    )

    def reason(*more):
        done = cli("model.py", "--check", *more)
        assert done.status == 1
        assert cli("model.py").status == 0
        assert cli("model.py", "--check") == (0, "", "")
        return done.err.splitlines()[0].removeprefix("model_fuzzy.py: error: ")

    write("helpers.py", "def g(x):\n    return x\n")
    write("model.py", model)
    assert reason() == "is missing"
    write("model.py", model + "# a comment\n")
    assert reason() == "is stale: model.py changed"
    write("helpers.py", "def g(x):\n    return 2 * x\n")
    assert reason() == "is stale: helpers changed"
    assert reason("--function", "h") == "is stale: it was made with other options"
    output.write_text(output.read_text().replace("2.0 * x", "3.0 * x"))
    assert "-    c_x = 3.0 * x\n+    c_x = 2.0 * x\n" in cli("model.py", "--diff").out
    assert reason() == "was edited"
    for path in tmp_path.glob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert cli("model.py", "--check").status == 0


def test_folders_and_settings(write, cli, tmp_path):
    write("pyproject.toml", '[tool.fuzzy-transpile]\npaths = ["lab"]\nexclude = ["lab/old"]\nstrict = true\n')
    for name in ("lab/a.py", "lab/deep/b.py", "lab/old/c.py", "lab/test_a.py", "lab/.hidden/d.py"):
        write(name, SQUARE)
    write("lab/constants.py", "X = 1\n")
    write("lab/bad.py", "def f(x):\n    return (lambda: x)()\n")
    for _ in range(2):
        assert cli().status == 2  # bad.py is refused, and does not keep the others from being written.
    assert sorted(path.name for path in tmp_path.rglob("*_fuzzy.py")) == ["a_fuzzy.py", "b_fuzzy.py"]
    write("pyproject.toml", "[tool.fuzzy-transpile]\nstrickt = true\n".encode("utf-16"))
    assert "pyproject.toml:2:1: error: unknown key strickt\n    strickt = true\nDid you mean strict?" in cli("lab").err


@pytest.mark.parametrize("command", ["", "run", "verify", "report", "calibrate"])
def test_help_imports_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "fuzzy_transpile", *command.split(), "--help"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert "usage: fuzzy-transpile" in done.stdout
    assert not {"libcst", "numpy", "sympy"} & set(done.stderr.split())
