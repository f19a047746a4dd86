"""What one run of a model costs, as a count, so that the number of trials never depends on the clock.

The unit is a step: one line of Python, which takes a tenth of a microsecond or so.
"""

import sys
import sysconfig
from collections.abc import Callable
from types import FrameType
from typing import Any

import numpy as np

_MOST_COUNTED = 3_000_000
_ELEMENTS_IN_A_STEP = 20
# A call of compiled code that is not known to be quick may wait for an instrument or another program.
_UNKNOWN_CALL = 3_000
_STEPS_OF_A_CALL = dict.fromkeys(("builtins", "math", "cmath", "_operator", "_bisect", "_functools"), 1) | {
    "numpy": 15,
    "scipy": 50,
}
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})


def steps_of(run: Callable[[], Any]) -> float:
    """The lines that `run` executes, with allowances for compiled code and for the size of its arrays."""
    steps = 0.0

    def on_line(frame: FrameType, event: str, _: Any) -> Any:
        nonlocal steps
        steps += 1
        if event == "return":
            arrays = (each for each in frame.f_locals.values() if isinstance(each, np.ndarray))
            steps += sum(each.size for each in arrays) / _ELEMENTS_IN_A_STEP
        if steps > _MOST_COUNTED:
            steps = np.inf
            sys.settrace(None)
            sys.setprofile(None)
        return on_line

    def on_call(frame: FrameType, event: str, callee: Any) -> None:
        nonlocal steps
        if event == "c_call":
            home = callee.__module__ or type(callee.__self__).__module__
            steps += _STEPS_OF_A_CALL.get(home.partition(".")[0], 1 if _is_library(frame) else _UNKNOWN_CALL)

    run()  # A first run imports modules and fills caches.
    tracer, profiler = sys.gettrace(), sys.getprofile()
    sys.settrace(on_line)
    if profiler is None:  # One that is written in C could not be put back.
        sys.setprofile(on_call)
    try:
        run()
    finally:
        if profiler is None:
            sys.setprofile(None)
        sys.settrace(tracer)
    return steps


def _is_library(frame: FrameType) -> bool:
    is_ours = frame.f_globals.get("__name__", "").startswith(("fuzzy_runtime", "fuzzy_transpile"))
    return is_ours or frame.f_code.co_filename.startswith((*_LIBRARIES, "<frozen"))
