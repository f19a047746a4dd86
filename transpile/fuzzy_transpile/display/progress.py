"""Monte Carlo's progress, on standard error, and only where that is a terminal."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from fuzzy_runtime.gum.monte_carlo import Progress


@contextmanager
def monte_carlo_progress() -> Iterator[Progress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    shown = ""
    # A stream of its own, since the model's runs have theirs diverted.
    with open(os.dup(sys.stderr.fileno()), "w", encoding="ascii") as terminal:

        def show(done: int, most: int) -> None:
            nonlocal shown
            shown = f"Monte Carlo: {done:,} of at most {most:,} trials".ljust(len(shown))
            print(f"\r{shown}", end="", file=terminal, flush=True)

        try:
            yield show
        finally:
            if shown:
                print(f"\r{' ' * len(shown)}\r", end="", file=terminal)
