import json

import pytest


@pytest.fixture(autouse=True)
def no_terminal(monkeypatch):
    monkeypatch.delenv("COLUMNS", raising=False)


@pytest.fixture
def run(cli, write):
    def run(model, inputs, *words):
        write("model.py", model), write("model.toml", inputs)
        return cli("run", "model.py", *words)

    return run


@pytest.fixture
def outputs(run):
    def outputs(model, inputs, *words):
        done = run(model, inputs, "--json", *words)
        assert done.status == 0, done.err
        return json.loads(done.out, parse_constant=pytest.fail)["outputs"]

    return outputs
