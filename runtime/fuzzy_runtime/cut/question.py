"""One output of a call, or of a chain of calls, in the terms that the proof takes."""

from typing import Any

from ..measurement import Measurement
from ..method.evaluation import Evaluation
from ..result import Result
from .function import Function
from .proof import Input, Output


def question(function: Function, row: int) -> Output:
    """Each stage must be expanded."""
    outputs: dict[tuple[Evaluation, int], Output] = {}

    def argument(given: Any) -> Any:
        if isinstance(given, Measurement):
            return Input(int(function.inputs.columns([given])[0]))
        return outputs[given._evaluation, given._rows[0]] if isinstance(given, Result) else given

    for stage in function.stages:
        assert stage.expansion
        arguments = [argument(each) for each in stage.call.arguments.given.values()]
        for each in range(len(stage.evaluation.values)):
            outputs[stage.evaluation, each] = Output(stage.expansion, arguments, stage.route(each))
    return outputs[function.stages[-1].evaluation, row]
