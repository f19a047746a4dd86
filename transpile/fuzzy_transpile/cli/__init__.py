"""The `fuzzy-transpile` command. Each subcommand is a module here, with a `main`, and is imported when it is used."""

import gc
import importlib
import io
import sys
from collections.abc import Sequence

from fuzzy_runtime.errors import PropagationError

from ..problems import Problem, TranspileError

SUBCOMMANDS = ("run", "verify", "report", "calibrate")


def program() -> int:
    """`main` for a process that is about to end."""
    status = main()
    gc.freeze()  # Or Python looks through all of libcst for cycles on its way out.
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Return 0 when done, 1 when a check failed, and 2 for bad input or a refused model."""
    words = list(sys.argv[1:] if arguments is None else arguments)
    command = words.pop(0) if words and words[0] in SUBCOMMANDS else "transpile"
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # A console without σ must not end the run.
    try:
        status: int = importlib.import_module(f"{__name__}.{command}").main(words)
        return status
    except (TranspileError, PropagationError) as error:
        print(error, file=sys.stderr)
    except BrokenPipeError:
        return 141
    except OSError as error:
        where = str(error.filename or "fuzzy-transpile")
        print(Problem(where, error.strerror or str(error), "Check the path and its permissions."), file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 2
