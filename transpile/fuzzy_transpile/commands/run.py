"""`run`: a model's result with its budget."""

import json
from pathlib import Path

from ..problems import Problem, TranspileError
from . import arguments


def main(words: list[str]) -> int:
    parser = arguments.parser("run", "Evaluate a model at the inputs in its inputs file.")
    arguments.add_case(parser)
    arguments.add_limits(parser)
    parser.add_argument("--json", action="store_true", help="print the result for programs")
    parser.add_argument("--save", type=Path, metavar="FILE", help="save the result, for another inputs file to name")
    parser.add_argument("--starter", action="store_true", help="write a commented inputs file for the model, and stop")
    given = arguments.parse(parser, words)
    if given.starter:
        from ..starter import write_starter

        print(f"wrote {write_starter(given.model, given.inputs, given.function)}")
        return 0

    from fuzzy_runtime import saved

    from .. import present
    from ..case import Case

    case = Case.open(given)
    outputs = case.evaluate()
    if given.save:
        if given.save.exists() and saved.KIND.encode() not in given.save.read_bytes()[:200]:
            raise TranspileError(
                Problem(str(given.save), "exists, and is not a saved result", "Give --save another path.")
            )
        saved.write(given.save, [saved.Output(each.name, each.unit, each.result) for each in outputs])
    if given.json:
        print(json.dumps(present.document(case, outputs, given.limits), allow_nan=False))
    else:
        present.show(case, outputs, given.limits)
    return 0
