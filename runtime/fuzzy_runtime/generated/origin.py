"""What a generated module was made from."""

from pathlib import Path
from typing import Any

from ..errors import PropagationError

FORMAT = 2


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
        self.warnings: tuple[str, ...] = ()
        if facts.get("relies_on"):
            from .sources import warn_of_changes

            self.warnings = warn_of_changes(self, facts["relies_on"])

    def model_line(self, file: str, line: int) -> int | None:
        """The model's own number for a line of its copy."""
        first, last = self.lines
        return line - first + 1 if file == self.file and first <= line <= last else None

    def place(self, file: str, line: int) -> str:
        """`model.py:12` for a line of running code."""
        own = self.model_line(file, line)
        return f"{self.source}:{own}" if own else f"{Path(file).name}:{line}"
