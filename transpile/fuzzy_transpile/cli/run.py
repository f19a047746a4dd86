"""`run`: a model's result with its budget, or a result for each row of a table."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

from ..building.build import check_not_read
from ..problems import Problem, TranspileError, printable
from ..tables.form import Form
from . import arguments

if TYPE_CHECKING:
    from ..evaluate.loaded_model import LoadedModel


def main(words: list[str]) -> int:
    parser = arguments.parser("run", "Evaluate a model at the inputs in its inputs file.")
    arguments.add_case(parser)
    arguments.add_limits(parser)
    arguments.add_exact_cuts(parser)
    parser.add_argument("--budget", type=Path, metavar="FILE", help="write both budgets as .csv, .xlsx, .md or .tex")
    parser.add_argument("--json", action="store_true", help="print the result for programs")
    parser.add_argument("--save", type=Path, metavar="FILE", help="save the result, for another inputs file to name")
    parser.add_argument("--starter", action="store_true", help="write a commented inputs file for the model, and stop")
    parser.add_argument("--data", type=Path, metavar="TABLE", help="a result for each row of a .csv, .tsv or .xlsx")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="for --data: a .csv, .tsv or .xlsx; default: standard output"
    )
    parser.add_argument("--gum", action="store_true", help="for --data: add the GUM's u and U of each output")
    Form.add_flags(parser)
    given = arguments.parse(parser, words)
    form = Form.from_flags(parser, given)
    if given.data and (given.json or given.save or given.limits or given.starter):
        parser.error("--data writes a table, so it does not go with --json, --save, --limits or --starter")
    if (given.data or given.starter) and (given.budget or given.exact_cuts):
        parser.error("--budget and --exact-cuts are for a single result, so they do not go with --data or --starter")
    if given.budget and given.save and given.budget.resolve() == given.save.resolve():
        parser.error("--budget and --save need a file each")
    if not given.data and given.output:
        parser.error("-o goes with --data. To keep a single result, use --save or --json")
    if not given.data and given.gum:
        parser.error("--gum goes with --data. A single result always has its GUM view")
    if not given.data and form != Form(skip=[]):
        parser.error(
            'the flags for a table\'s form go with --data. Write readings = { file = "...", decimal = "comma" }'
        )
    if given.starter:
        from ..inputs.starter import write_starter

        print(printable(f"wrote {write_starter(given.model, given.inputs, given.function)}"))
        return 0

    from ..evaluate.loaded_model import LoadedModel

    case = LoadedModel.open(given)
    if given.data:
        from ..evaluate import over_table

        over_table.run(case, given.data, None if given.output == Path("-") else given.output, form, gum=given.gum)
        return 0
    _run_once(case, given)
    return 0


def _run_once(case: "LoadedModel", given: argparse.Namespace) -> None:
    from fuzzy_runtime.storage import saved

    from ..display import results
    from ..display.budget import files
    from ..display.document import document
    from ..display.outcome import outcomes

    outputs = case.evaluate()
    if given.budget:
        files.check(given.budget, case)
    if given.save:
        check_not_read(given.save, case.files)
        if given.save.is_file() and saved.KIND.encode() not in given.save.read_bytes()[:200]:
            raise TranspileError(
                Problem(str(given.save), "exists, and is not a saved result", "Give --save another path.")
            )
    found = outcomes(case, outputs, given.limits, given.exact_cuts)
    if given.budget:
        files.write(given.budget, case, found)
    if given.save:
        saved.write(given.save, [saved.Output(each.name, each.unit, each.result) for each in outputs])
    if given.json:
        print(json.dumps(document(case, found), allow_nan=False))
    else:
        results.show(case, found)
