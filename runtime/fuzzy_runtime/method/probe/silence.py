"""Keeping a model's prints out of the runs that only check it, where they would show numbers that nobody measured."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class _Muted:
    """A stream that drops what one thread writes."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream
        self.thread: int | None = threading.get_ident()

    def write(self, text: str) -> Any:
        return len(text) if threading.get_ident() == self.thread else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextmanager
def without_prints() -> Iterator[None]:
    if sys.stdout is None:
        yield
        return
    muted = sys.stdout = _Muted(sys.stdout)
    try:
        yield
    finally:
        # Another thread may have put its own stream on top. Then this one stays, and passes everything on.
        muted.thread = None
        while isinstance(sys.stdout, _Muted) and sys.stdout.thread is None:
            sys.stdout = sys.stdout.stream
