"""Which models to transpile and with which options: from the command line, and from pyproject.toml."""

import ast
import fnmatch
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..compiler.header import Options, is_generated
from ..inputs.toml_file import TomlFile

_TYPES = {"paths": list, "exclude": list, "functions": list, "numeric": list, "strict": bool}
_PASSED_OVER = ("test_*.py", "*_test.py", "conftest.py", "setup.py", "noxfile.py", "_*.py")


@dataclass(frozen=True)
class Project:
    """The table `[tool.fuzzy-transpile]`. Its paths start from `root`."""

    root: Path
    paths: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    options: Options = Options()

    @classmethod
    def around(cls, path: Path) -> "Project":
        """The settings in the nearest pyproject.toml that has any."""
        for folder in (path.absolute(), *path.absolute().parents):
            if (table := _table(folder / "pyproject.toml")) is not None:
                functions, numeric = (tuple(sorted(set(table.get(key, ())))) for key in ("functions", "numeric"))
                options = Options(functions, table.get("strict", False), numeric)
                return cls(folder, tuple(table.get("paths", ())), tuple(table.get("exclude", ())), options)
        return cls(path.absolute())

    def listed(self) -> list[Path]:
        found = []
        for pattern in self.paths:
            matches = sorted(self.root.glob(pattern)) if any(c in pattern for c in "*?[") else [self.root / pattern]
            found += [Path(os.path.relpath(each)) for each in matches or [self.root / pattern]]
        return found

    def excludes(self, path: Path) -> bool:
        inside = Path(os.path.relpath(path, self.root))
        return any(
            fnmatch.fnmatch(part.as_posix(), each.rstrip("/"))
            for part in (inside, *inside.parents)
            for each in self.exclude
        )


def options_for(model: Path, given: Options) -> Options:
    """The command line's options, and the project's where it gives none."""
    stated = Project.around(model).options
    return replace(
        given,
        functions=given.functions or stated.functions,
        strict=given.strict or stated.strict,
        numeric=tuple(sorted({*given.numeric, *stated.numeric})),
    )


def models_in(paths: Sequence[Path]) -> list[Path]:
    """Each file named, and each file under a folder that looks like a model. Generated files are passed over."""
    found = [each for path in paths for each in (_search(path, Project.around(path)) if path.is_dir() else [path])]
    return list({each.absolute(): each for each in found if not is_generated(each)}.values())


def _search(folder: Path, project: Project) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or project.excludes(path):
            continue
        if path.is_dir():
            if not (
                path.is_symlink() or (path / "pyvenv.cfg").exists() or path.name in ("build", "dist", "__pycache__")
            ):
                yield from _search(path, project)
        elif path.suffix == ".py" and not any(map(path.match, _PASSED_OVER)) and _may_be_a_model(path):
            yield path


def _may_be_a_model(path: Path) -> bool:
    try:
        body = ast.parse(path.read_bytes()).body
    except (SyntaxError, ValueError, OSError, RecursionError, MemoryError):
        return True  # So that its problem is reported.
    # A script that uses a generated module is no model itself.
    imported = [
        name for each in body if isinstance(each, ast.Import | ast.ImportFrom) for name in ast.unparse(each).split()
    ]
    uses_us = any(name.partition(".")[0] in ("fuzzy_runtime", "fuzzy_transpile") for name in imported)
    return not uses_us and any(isinstance(each, ast.FunctionDef) and each.name[0] != "_" for each in body)


def _table(path: Path) -> dict[str, Any] | None:
    # Another project's faults are not ours to report. The zeros are those of UTF-16.
    if not path.is_file() or b"fuzzy-transpile" not in path.read_bytes().replace(b"\0", b""):
        return None
    file, keys = TomlFile.read(path), ("tool", "fuzzy-transpile")
    table = file.table(keys, _TYPES)
    for key, value in table.items():
        if not isinstance(value, _TYPES[key]) or (
            isinstance(value, list) and not all(isinstance(x, str) for x in value)
        ):
            wanted = "a list of texts" if _TYPES[key] is list else "true or false"
            raise file.error([*keys, key], f"{key} is not valid", f"Give {wanted}.")
    return table if keys[1] in file.table(keys[:1]) else None
