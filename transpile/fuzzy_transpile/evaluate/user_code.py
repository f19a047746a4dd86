"""Running the user's code for a command."""

import contextlib
import io
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fuzzy_runtime import PropagationError, UncertaintyWarning
from fuzzy_runtime.generated import loader

from ..compiler.header import copy_lines
from ..compiler.read.source import Source
from ..problems import Problem, TranspileError


@contextlib.contextmanager
def running(path: Path, *, quiet: bool = False, importing: loader.Text | None = None) -> Iterator[None]:
    """Run the user's code: what it prints goes to standard error, or nowhere, and what it raises becomes a Problem.

    `importing` is the generated module, while it is being imported.
    """
    arguments, sys.argv = sys.argv, [str(path)]
    os.environ.setdefault("MPLBACKEND", "agg")  # A script's plt.show() must not wait for a window to close.
    try:
        with _output_diverted(quiet), warnings.catch_warnings():
            warnings.simplefilter("ignore", Warning if quiet else UncertaintyWarning)
            yield
    except (Exception, SystemExit) as error:
        if isinstance(error, TranspileError):
            raise
        raise TranspileError(_problem(path, error, importing)) from None
    finally:
        sys.argv = arguments


class _Nowhere(io.TextIOBase):
    """It is never closed, since a logging handler that the model makes may keep it."""

    def write(self, text: str) -> int:
        return len(text)

    def close(self) -> None:
        pass


@contextlib.contextmanager
def _output_diverted(quiet: bool) -> Iterator[None]:
    target: Any = _Nowhere() if quiet else sys.stderr
    sys.stdout.flush()
    kept, logged = os.dup(1), logging.root.manager.disable
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno() if quiet else 2, 1)  # Compiled code and child processes write there directly.
    logging.disable(logging.CRITICAL if quiet else logged)
    try:
        with contextlib.redirect_stdout(target), contextlib.redirect_stderr(target):
            yield
    finally:
        logging.disable(logged)
        if sys.__stdout__:
            sys.__stdout__.flush()
        os.dup2(kept, 1)
        os.close(kept)


def _problem(path: Path, error: BaseException, imported: loader.Text | None) -> Problem:
    source, line = Source.read(path), 0
    if isinstance(error, PropagationError):
        place, _, message = str(error).partition(": ")
        digits = place.removeprefix(f"{path.name}:")
        return source.problem(int(digits), 1, message, "") if digits.isdigit() else Problem(str(path), str(error))
    copy = copy_lines(imported.code) if imported else range(0)
    for frame, number in traceback.walk_tb(error.__traceback__):
        if Path(frame.f_code.co_filename).name == path.name:
            line = number
        elif imported and frame.f_globals.get("__name__") == imported.name and number in copy:
            line = copy.index(number) + 1
    remedy = "Check the inputs against what the model expects there."
    if imported:
        remedy = (
            'It must be possible to import the model. Move what only a script needs under `if __name__ == "__main__":`.'
        )
    return source.problem(line, 1, f"the model raised {type(error).__name__}: {error}", remedy)
