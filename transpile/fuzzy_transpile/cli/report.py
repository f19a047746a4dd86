"""`report`: one printable page with a result, the code behind it and its verification."""

import importlib.util
import sys
from pathlib import Path

from ..building.build import check_not_read
from ..problems import Problem, TranspileError, printable
from . import arguments
from .verify import add_audit

_MARK = b'<meta name="generator" content="fuzzy-transpile report">'


def main(words: list[str]) -> int:
    parser = arguments.parser("report", "Write one self-contained HTML page. Exit with 1 if its verification fails.")
    add_audit(parser)
    arguments.add_limits(parser)
    arguments.add_exact_cuts(parser)
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="default: MODEL_report.html beside the model")
    given = arguments.parse(parser, words)

    from fuzzy_runtime.storage.files import write_text

    from ..compiler.header import Options
    from ..display import verdicts
    from ..display.progress import monte_carlo_progress
    from ..inputs.inputs_file import InputsFile
    from ..verify.audit import audit
    from ..verify.files import Files

    model: Path = given.model
    output: Path = given.output or model.parent / f"{model.stem}_report.html"
    if not given.output and output.exists() and _MARK not in output.read_bytes()[:1000]:
        remedy = "Move it away, or name it with -o to have it overwritten."
        raise TranspileError(Problem(str(output), "exists, and is not a report of ours", remedy))
    if importlib.util.find_spec("matplotlib") is None:
        raise TranspileError(Problem(str(output), 'a report needs: pip install "fuzzy-transpile[plot]"'))
    inputs: Path = given.inputs or model.with_suffix(".toml") if model.name else model
    name = given.function or (InputsFile(inputs).function if model.is_file() else None)
    files = Files.read(model, given.generated, Options((name,) if name else (), numeric=tuple(given.numeric)))
    check_not_read(output, [each for each in (model, inputs, files.path) if each.exists()])
    with monte_carlo_progress() as progress:
        found = audit(files, given, one_function=True, progress=progress)
    if found.case:
        check_not_read(output, found.case.files)
        if not found.outputs and not any(each.failures for each in found.verdicts):
            found.case.evaluate()  # It says why there is no result to report.

    from ..display.report.page import outcomes_of, page
    from ..display.words import with_unit

    outcomes = outcomes_of(found, given.limits, given.exact_cuts)
    write_text(output, page(found, outcomes))
    for problem in files.problems:
        print(problem, file=sys.stderr)
    for each in outcomes[:25]:
        verdict = f": {each.decision}" if given.limits else ""
        print(printable(f"{each.name} = {with_unit(str(each.result), each.unit)}{verdict}"))
        for text in each.warnings:
            print(printable(f"  warning: {text}"))
    print(printable(verdicts.conclusion(found)), printable(f"wrote {output}"), sep="\n")
    return 0 if found.passed else 1
