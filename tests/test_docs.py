"""The manual's examples are run as they are written.

A block with title="name" is written to that file, and one with excerpt="name" must stand in that file. A python block
is run. In a console block each `$` line is run, and the lines below it must appear in its output, in order.
Each must exit with 0, so a page that shows a failure also shows its code: `|| echo "exit code $?"`.
"""

import importlib
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: (title|excerpt)="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def run_console(block):
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PYTHONUTF8": "1",
    }
    assert block.startswith("$ "), f"this block starts with no command:\n{block}"
    for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
        done = subprocess.run(
            command, shell=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment
        )
        printed = (line.rstrip() for line in done.stdout.splitlines())
        for line in shown.splitlines():
            assert line == "..." or line.rstrip() in printed, f"{command} did not print {line!r}:\n{done.stdout}"
        assert done.returncode == 0, f"{command} failed:\n{done.stdout}"


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```" in page.read_text(encoding="utf-8")], ids=lambda page: page.name
)
def test_the_examples_run(page, write, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "fixtures", tmp_path / "fixtures")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "model_fuzzy", raising=False)
    namespace = {"__name__": "__main__"}
    text = page.read_text(encoding="utf-8")
    blocks = BLOCK.findall(text)
    assert 2 * len(blocks) == len(re.findall("^ *```", text, re.MULTILINE)), "a block has no language, or is indented"
    for language, role, name, block in blocks:
        if role == "title":
            write(name, block.encode())
        elif role == "excerpt":
            assert block in (tmp_path / name).read_text(encoding="utf-8")
        elif language == "console":
            run_console(block)
        elif language == "python":
            importlib.invalidate_caches()
            exec(block, namespace)


def test_every_link_leads_to_a_file():
    links = [
        (page, target)
        for page in PAGES
        for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", re.sub("`.*?`", "", page.read_text(encoding="utf-8")))
    ]
    assert len(links) > 15
    assert [(page.name, target) for page, target in links if not (page.parent / target).exists()] == []


def test_the_table_of_functions_is_that_of_the_rules():
    """`make golden` writes it again."""
    assert (ROOT / "docs" / "functions.md").read_text(encoding="utf-8") == runpy.run_path(
        str(ROOT / "docs" / "functions.py")
    )["page"]()
