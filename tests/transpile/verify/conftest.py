import json
import re
from pathlib import Path

import pytest


@pytest.fixture
def verify(cli, write):
    def verify(source, inputs=None, *words, spoil=None, trials=1000, options=()):
        write("model.py", source)
        if inputs:
            write("model.toml", inputs)
        assert cli("model.py", *options).status == 0
        if spoil:
            spoil_line(*spoil)
        done = cli("verify", "model.py", "--json", "--trials", trials, *words)
        found = json.loads(done.out, parse_constant=pytest.fail)
        assert (found["format"], done.status) == (1, 0 if found["passed"] else 1)
        return found

    return verify


def spoil_line(pattern, new):
    path = Path("model_fuzzy.py")
    code, count = re.subn(pattern, new, path.read_text("utf-8"), count=1)
    assert count
    path.write_text(code, "utf-8")
