"""`run --budget`: both budgets in a file, which is written whole or not at all."""

from collections.abc import Sequence
from pathlib import Path

from fuzzy_runtime.storage.files import replacing

from ...building.build import check_not_read
from ...evaluate.loaded_model import LoadedModel
from ...problems import Problem, TranspileError
from ..outcome import Outcome
from . import markup, sheets

# For each kind: how it is made, and how one of ours is known.
_KINDS = {
    ".csv": (sheets.as_csv, sheets.is_our_csv),
    ".xlsx": (sheets.as_workbook, sheets.is_our_workbook),
    ".md": (markup.as_markdown, markup.is_ours),
    ".tex": (markup.as_latex, markup.is_ours),
}


def check(path: Path, case: LoadedModel) -> None:
    """Refuse a path before anything is written."""
    if path.suffix.lower() not in _KINDS:
        remedy = "End its name with .csv, .xlsx, .md or .tex."
        raise TranspileError(Problem(str(path), "is not a kind of budget file", remedy))
    check_not_read(path, case.files)
    _, is_ours = _KINDS[path.suffix.lower()]
    if path.is_dir() or (path.is_file() and path.stat().st_size and not is_ours(path)):
        raise TranspileError(Problem(str(path), "exists, and is not a budget of ours", "Give --budget another path."))


def write(path: Path, case: LoadedModel, outcomes: Sequence[Outcome]) -> None:
    made, _ = _KINDS[path.suffix.lower()]
    content = made(outcomes)
    with replacing(path) as scratch:
        scratch.write_bytes(content)
