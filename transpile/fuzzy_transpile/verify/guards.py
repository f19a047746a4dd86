"""Bounds on code that we run at points of our own choosing: its time, and what it may touch."""

import contextlib
import ctypes
import functools
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

T = TypeVar("T")
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT
_EFFECTS = (
    *("os.remove", "os.rename", "os.rmdir", "os.mkdir", "os.truncate", "os.chmod", "os.link", "os.symlink", "shutil."),
    *("os.system", "os.exec", "os.posix_spawn", "os.kill", "subprocess.", "socket.", "builtins.input"),
    "sqlite3.connect",
)
_state = threading.local()


class _Interrupt(BaseException):
    """Not an Exception, so that neither the model nor sympy handles it."""


def within(seconds: float, work: Callable[[], T]) -> T:
    """Return `work()`, or raise TimeoutError. Unlike an alarm signal, this works on Windows and in any thread."""
    worker, done, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()
    interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc

    def watch() -> None:
        wait = max(seconds, 0.01)
        while not done.wait(wait):
            with lock:
                if not done.is_set() and not _is_importing(worker.value):
                    interrupt(worker, ctypes.py_object(_Interrupt))
            wait = 0.25  # Again, in case a bare `except:` has swallowed it.

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            return work()
        finally:
            with lock:
                done.set()
    except _Interrupt:
        done.set()
        raise TimeoutError(f"no answer in {seconds:.2g} s") from None


def _is_importing(thread: int) -> bool:
    """A library whose import is cut short may stay broken."""
    frame = sys._current_frames().get(thread)
    for each, _ in traceback.walk_stack(frame) if frame else ():
        if each.f_code is within.__code__:
            break
        if each.f_code.co_filename.startswith("<frozen importlib"):
            return True
    return False


class SideEffect(PermissionError):
    """The model tried to act on the world with arguments that we had made up."""


@contextlib.contextmanager
def without_side_effects() -> Iterator[None]:
    """Refuse to write files, start programs or use the network. It prevents accidents, and is no sandbox."""
    _listen()
    _state.guarded = True
    try:
        yield
    finally:
        _state.guarded = False


@functools.cache
def _listen() -> None:
    def refuse(event: str, details: tuple[Any, ...]) -> None:
        if getattr(_state, "guarded", False) and (
            (isinstance(details[0], int) or details[2] & _WRITING) if event == "open" else event.startswith(_EFFECTS)
        ):
            raise SideEffect(f"it has a side effect ({event}), which is not allowed with made-up arguments")

    sys.addaudithook(refuse)


@contextlib.contextmanager
def deep_recursion() -> Iterator[None]:
    """A long sum is a deep tree."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, 5_000))
    try:
        yield
    finally:
        sys.setrecursionlimit(limit)
