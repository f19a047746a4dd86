"""What a generated module was made from."""

import hashlib
import importlib.util
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import PropagationError

FORMAT = 2


def digest(source: bytes) -> str:
    """The hash of a source file. Line endings do not count, since version control changes them."""
    return hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()


class Origin:
    """Ties a generated module to its model. Only generated code makes one.

    `lines` are the first and last line of the model's copy in the generated file. `relies_on` maps each other
    module whose code was expanded to its digest. `numeric` names the functions allowed finite differences.
    """

    def __init__(self, namespace: dict[str, Any], *, format: int, **facts: Any) -> None:
        # Checked first: a later format may state facts that this runtime does not know.
        if format > FORMAT:
            raise PropagationError(
                f"{namespace['__name__']} needs runtime format {format}, and this runtime serves formats up to "
                f"{FORMAT}. Upgrade fuzzy-transpile, or transpile the model again with this version."
            )
        self.namespace = namespace
        self.file: str = namespace.get("__file__", "")
        self.source: str = facts["source"]
        self.lines: tuple[int, int] = facts["lines"]
        self.numeric: tuple[str, ...] = facts.get("numeric", ())
        self.warnings = self._changes(facts.get("relies_on", {}))
        for text in self.warnings:
            warnings.warn(text, stacklevel=2)

    def model_line(self, file: str, line: int) -> int | None:
        """The model's own number for a line of its copy."""
        first, last = self.lines
        return line - first + 1 if file == self.file and first <= line <= last else None

    def place(self, file: str, line: int) -> str:
        """`model.py:12` for a line of running code."""
        own = self.model_line(file, line)
        return f"{self.source}:{own}" if own else f"{Path(file).name}:{line}"

    def _changes(self, relies_on: Mapping[str, str]) -> tuple[str, ...]:
        return tuple(
            f"{self.source}: {module} has changed since the model was transpiled, so the expanded code is set aside "
            "and the model is traced. Transpile it again."
            for module, expected in relies_on.items()
            if self._digest_of(module) != expected
        )

    def _digest_of(self, module: str) -> str | None:
        try:
            spec = importlib.util.find_spec(module, self.namespace.get("__package__"))
            return digest(spec.loader.get_data(spec.origin))  # type: ignore[union-attr]
        except (ImportError, AttributeError, OSError, ValueError):
            return None
