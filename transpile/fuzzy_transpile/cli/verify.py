"""`verify`: check a generated module, as it is on disk, against its model."""

import argparse
import json
from pathlib import Path

from . import arguments


def add_audit(to: argparse.ArgumentParser) -> None:
    """What `verify.audit.audit` needs."""
    arguments.add_case(to)
    to.add_argument("--generated", type=Path, metavar="PATH", help="default: MODEL_fuzzy.py beside the model")
    to.add_argument("--trials", type=_trials, help="of the Monte Carlo; default: until its figures are stable")


def _trials(word: str) -> int:
    try:
        if 100 <= float(word) <= 1e8:
            return int(float(word))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError("give a number from 100 to 1e8")


def main(words: list[str]) -> int:
    parser = arguments.parser(
        "verify",
        "Check every function of a generated module, or the one named, against the model. With an inputs file, also "
        "run the probe and a Monte Carlo. Exit with 1 if a function is wrong or could not be checked, or "
        "if its result is not to be trusted.",
    )
    add_audit(parser)
    parser.add_argument("--json", action="store_true", help="print the outcome for programs")
    given = arguments.parse(parser, words)
    if given.numeric:
        parser.error("--numeric belongs to transpiling: verify takes the generated module as it is")

    from ..display import verdicts
    from ..display.progress import monte_carlo_progress
    from ..verify.audit import audit
    from ..verify.files import Files

    with monte_carlo_progress() as progress:
        found = audit(Files.read(given.model, given.generated), given, progress=progress)
    if given.json:
        print(json.dumps(verdicts.document(found), allow_nan=False))
    else:
        verdicts.show(found)
    return 0 if found.passed else 1
