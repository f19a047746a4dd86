"""The folders tell the architecture: each is small, and imports run one way between them."""

import ast
import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = {"fuzzy_runtime": ROOT / "runtime/fuzzy_runtime", "fuzzy_transpile": ROOT / "transpile/fuzzy_transpile"}
# Each of the transformer's folders may import only those before it.
LAYERS = ("compiler", "tables", "inputs", "building", "evaluate", "verify", "display", "cli")


def imports(package):
    """Each module's dotted name, with that of everything which it imports."""
    for path in PACKAGES[package].rglob("*.py"):
        parts = path.relative_to(PACKAGES[package].parent).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                home = importlib.util.resolve_name("." * node.level + (node.module or ""), ".".join(parts[:-1]))
                yield from ((".".join(parts), f"{home}.{each.name}") for each in node.names)
            elif isinstance(node, ast.Import):
                yield from ((".".join(parts), each.name) for each in node.names)


def test_the_runtime_does_not_import_the_transformer():
    imported = {name.partition(".")[0] for _, name in imports("fuzzy_runtime")}
    assert "numpy" in imported and "fuzzy_transpile" not in imported


def test_the_transformers_imports_run_one_way():
    folders = {path.parent.name for path in PACKAGES["fuzzy_transpile"].glob("*/__init__.py")}
    assert folders == set(LAYERS)
    between = {
        (module.split(".")[1], name.split(".")[1])
        for module, name in imports("fuzzy_transpile")
        if name.startswith("fuzzy_transpile.") and {module.split(".")[1], name.split(".")[1]} <= folders
    }
    assert ("cli", "compiler") in between
    assert [pair for pair in between if LAYERS.index(pair[0]) < LAYERS.index(pair[1])] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_no_folder_holds_more_than_a_dozen_modules(package):
    sizes = {path.parent: len(list(path.parent.glob("*.py"))) for path in PACKAGES[package].rglob("__init__.py")}
    assert len(sizes) > 5 and {folder: size for folder, size in sizes.items() if size > 12} == {}


def test_verify_judges_without_the_compiler_and_its_rules():
    shut_out = ("fuzzy_transpile.compiler", "fuzzy_runtime.rules", "fuzzy_runtime.traced")
    assert all(map(importlib.util.find_spec, shut_out))  # Or a move would leave nothing to find.
    code = "import sys, fuzzy_transpile.verify.function; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "sympy" in loaded and [name for name in loaded if name.startswith(shut_out)] == []


def test_the_monte_carlo_owes_nothing_to_the_law_of_propagation():
    """It is verify's second opinion on the GUM's interval, so it shares only what was stated of the inputs."""
    used = {name for module, name in imports("fuzzy_runtime") if module.startswith("fuzzy_runtime.gum.monte_carlo")}
    shut_out = tuple(f"fuzzy_runtime.{each}" for each in ("gum.covariance", "method.propagation", "rules", "traced"))
    assert "fuzzy_runtime.gum.errors.Errors" in used and [name for name in used if name.startswith(shut_out)] == []


def test_transpiling_plain_arithmetic_does_not_wait_for_numpy():
    code = "import sys, fuzzy_transpile.cli as c; c.main(['--check', sys.argv[1]]); c.main([sys.argv[1], '-o', '-']); print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-Xutf8", "-c", code, ROOT / "fixtures/orifice/model.py"], capture_output=True
    )
    loaded = done.stdout.splitlines()[-1].split()
    assert b"libcst" in loaded and b"numpy" not in loaded


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_the_transformer_uses_nothing_private_of_the_runtime():
    def nodes(package):
        for path in PACKAGES[package].rglob("*.py"):
            yield from ((path, node) for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))))

    # A private name belongs to the runtime if it defines or assigns it.
    private = set()
    for _, node in nodes("fuzzy_runtime"):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            private.add(node.name)
        elif isinstance(node, ast.Attribute | ast.Name) and isinstance(node.ctx, ast.Store):
            private.add(node.attr if isinstance(node, ast.Attribute) else node.id)
    private = set(filter(is_private, private))
    assert {"_origin", "_evaluation", "_with", "_key"} <= private
    used = [
        f"{path.name}:{node.lineno} {ast.unparse(node)}"
        for path, node in nodes("fuzzy_transpile")
        if isinstance(node, ast.Attribute) and node.attr in private and ast.unparse(node.value) not in ("self", "cls")
    ]
    used += [
        f"{module} imports {name}"
        for module, name in imports("fuzzy_transpile")
        if name.startswith("fuzzy_runtime.") and any(map(is_private, name.split(".")))
    ]
    assert used == []


def test_a_module_that_has_moved_is_found_under_its_old_name():
    from fuzzy_runtime.settings import settings

    assert settings(alpha=0.1).alpha == 0.1
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("fuzzy_runtime.never_released")


PLAIN_CALL = """
import runpy, sys
from fuzzy_runtime import Measurement

model = runpy.run_path(sys.argv[1])[sys.argv[2]]
print(model(*(Measurement(float(value), systematic="0.01%", std="0.01%") for value in sys.argv[3:])))
print(sum(len(open(each.__file__).readlines()) for name, each in sys.modules.items() if "fuzzy_runtime" in name))
"""


@pytest.mark.parametrize("call", ["orifice mass_flow 0.6 0.05 0.1 25000 998", "platinum temperature 138.5 0.1 100"])
def test_a_plain_call_loads_little_of_the_runtime(call):
    fixture, *arguments = call.split()
    command = [sys.executable, "-Xutf8", "-c", PLAIN_CALL, ROOT / "fixtures" / fixture / "model_fuzzy.py", *arguments]
    result, lines = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout.splitlines()
    assert "±" in result and 500 < int(lines) <= 1500
