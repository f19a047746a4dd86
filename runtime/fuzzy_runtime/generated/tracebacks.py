"""Leading a traceback from the generated module's copy of the model back to the model's own lines."""

import sys
from pathlib import Path
from types import FrameType, TracebackType

from .origin import Origin

_RUNTIME = str(Path(__file__).parents[1])


def through_model(traceback: TracebackType | None, origin: Origin) -> TracebackType | None:
    """The traceback with the model's file and lines. Once the model has been entered, our own frames are left out."""
    steps = []
    while traceback:
        steps.append(traceback)
        traceback = traceback.tb_next
    lines = [origin.model_line(step.tb_frame.f_code.co_filename, step.tb_lineno) for step in steps]
    rebuilt = None
    for step, line in zip(reversed(steps), reversed(lines), strict=True):
        if line:
            rebuilt = TracebackType(rebuilt, _frame_at(step.tb_frame, origin, line), -1, line)
        elif not (any(lines) and step.tb_frame.f_code.co_filename.startswith(_RUNTIME)):
            rebuilt = TracebackType(rebuilt, step.tb_frame, step.tb_lasti, step.tb_lineno)
    return rebuilt


def _frame_at(frame: FrameType, origin: Origin, line: int) -> FrameType:
    code = compile("__frame__()", str(Path(origin.file).with_name(origin.source)), "eval")
    code = code.replace(co_name=frame.f_code.co_name, co_firstlineno=line)
    made: FrameType = eval(code, {"__frame__": sys._getframe}, dict(frame.f_locals))
    return made
