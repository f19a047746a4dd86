import json
import tomllib

MODEL = "def f(θ, turns: int, *, gain=2.0):\n    return θ * turns * gain\n"


def test_a_starter_is_refused_until_it_is_filled_in(cli, write, tmp_path):
    write("model.py", MODEL)
    assert cli("run", "model.py", "--starter").out == "wrote model.toml\n"
    text = (tmp_path / "model.toml").read_text(encoding="utf-8")
    assert list(tomllib.loads(text)["inputs"]) == ["θ", "turns"] and "default is 2.0" in text
    assert cli("run", "model.py").status == 2
    write("model.toml", text.replace("= nan", "= 3"))
    (found,) = json.loads(cli("run", "model.py", "--json").out)["outputs"]
    assert (found["value"], found["fuzzy"]["systematic"]) == (18, 18)


def test_it_replaces_no_file(cli, write):
    write("model.py", MODEL)
    mine = write("model.toml", "# mine")
    assert cli("run", "model.py", "--starter").status == 2 and mine.read_text() == "# mine"


def test_it_does_not_run_the_model(cli, write):
    write("model.py", "raise RuntimeError\n" + MODEL)
    assert cli("run", "model.py", "--starter", "--inputs", "other.toml").out == "wrote other.toml\n"
