"""Turn a measurement model into a module that computes its value, derivatives and fuzzy interval."""

import os
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType

from .problems import TranspileError
from .version import __version__

__all__ = ["TranspileError", "__version__", "load"]


def load(
    path: str | os.PathLike[str],
    functions: Iterable[str] | None = None,
    *,
    strict: bool = False,
    numeric: Iterable[str] = (),
) -> ModuleType:
    """Transpile a model in memory and import the result. The arguments are those of the command line."""
    from fuzzy_runtime.generated.loader import run

    from .compiler.header import Options
    from .compiler.pipeline import generate

    return run(generate(Path(path), Options(_names(functions or ()), strict, _names(numeric))).text)


def _names(given: Iterable[str]) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(sorted(set(given)))
