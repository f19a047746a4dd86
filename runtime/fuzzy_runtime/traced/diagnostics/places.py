"""Naming the line at which the model now stands."""

import itertools
import linecache
import os
import re
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import FrameType
from typing import Any

from ...generated.origin import Origin
from ...rules.libraries import FRAMEWORKS

_OURS = str(Path(__file__).parents[2]) + os.sep
_STANDARD = sysconfig.get_path("stdlib") + os.sep


@cache
def is_internal(file: str) -> bool:
    """Whether a file belongs to this runtime, to Python itself or to the numerical frameworks."""
    if file.startswith((_OURS, "<frozen")):
        return True
    _, installed, within = file.rpartition("-packages" + os.sep)
    return within.split(os.sep)[0] in FRAMEWORKS if installed else file.startswith(_STANDARD)


def user_frame() -> FrameType:
    """The innermost frame of the model or of a library that it calls."""
    frame = sys._getframe(1)
    while is_internal(frame.f_code.co_filename) and frame.f_back:
        frame = frame.f_back
    return frame


def model_frame(origin: Origin, frame: FrameType) -> FrameType:
    """The model's own frame that led to `frame`, or that itself if there is none."""
    outer: FrameType | None = frame
    while outer and not origin.model_line(outer.f_code.co_filename, outer.f_lineno):
        outer = outer.f_back
    return outer or frame


def describe(origin: Origin, frame: FrameType, outer: FrameType, text: str) -> str:
    """Put the model's line before `text`, with the library's if inside one. `{code}` becomes the running expression."""
    inner = origin.place(frame.f_code.co_filename, frame.f_lineno)
    if "{code}" in text:
        text = text.replace("{code}", _expression(origin, frame))
    if outer is frame:
        return f"{inner}: {text}"
    return f"{origin.place(outer.f_code.co_filename, outer.f_lineno)}: in {frame.f_code.co_name} ({inner}), {text}"


def _expression(origin: Origin, frame: FrameType) -> str:
    code = frame.f_code
    first, last, start, end = next(itertools.islice(code.co_positions(), frame.f_lasti // 2, None))
    line = linecache.getline(code.co_filename, first or frame.f_lineno).encode()
    text = (line[start:end] if first == last else line[start:]).decode(errors="replace").strip()
    if code.co_filename == origin.file:
        text = _with_own_names(text, origin.namespace)
    return f"`{text if len(text) <= 70 else text[:67] + '...'}`" if text else "on this line"


def _with_own_names(code: str, namespace: dict[str, Any]) -> str:
    """In the model's copy, each transpiled function has had to give up its name."""

    def own_name(match: re.Match[str]) -> str:
        model = namespace.get(match[1])
        return match[1] if getattr(model, "original", None) is namespace.get(match[0], ...) else match[0]

    return re.sub(r"\b_(\w+)_original\w*", own_name, code)
