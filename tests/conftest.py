import itertools
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

import fuzzy_transpile
from fuzzy_transpile.cli import main

settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.register_profile("long", deadline=None, database=None, max_examples=5_000)
settings.load_profile("quick")


class Done(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def fixtures():
    return Path(__file__).parent.parent / "fixtures"


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file in a scratch folder, which becomes the current one."""
    monkeypatch.chdir(tmp_path)

    def write(name, content):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else textwrap.dedent(content).lstrip("\n").encode())
        return path

    return write


@pytest.fixture
def cli(capfd):
    """Run the command line in this process."""

    def cli(*words):
        capfd.readouterr()
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Done(status, *capfd.readouterr())

    return cli


@pytest.fixture
def load(write):
    """Transpile and import a model's text, with math and numpy imported for it on lines 1 and 2."""
    numbers = itertools.count()

    def load(source, **options):
        text = "import math\nimport numpy as np\n" + textwrap.dedent(source).lstrip("\n")
        return fuzzy_transpile.load(write(f"model{next(numbers)}/model.py", text), **options)

    return load


@pytest.fixture(autouse=True, scope="session")
def private_environment(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("FUZZY_TRANSPILE_CACHE", str(tmp_path_factory.mktemp("machine_code")))
        patch.delenv("COLUMNS", raising=False)  # pytest-xdist sets it, and printed lines would then be broken.
        yield
