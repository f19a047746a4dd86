"""The default command: write each model's generated module, or check that it is up to date."""

import argparse
import difflib
import sys
from pathlib import Path

from ..compiler.header import Options
from ..gc_pause import seldom_collecting
from ..problems import Problem, TranspileError
from ..version import __version__

_OTHERS = """\
other commands, each with its own --help:
  run MODEL         the result with its budget, for one set of inputs or a table of them
  verify MODEL      check the generated module against the model, independently
  report MODEL      one HTML page for an assessor
  calibrate TABLE   an instrument's calibration corridor

exit codes: 0 done, 1 a check failed, 2 bad input or a refused model"""


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="fuzzy-transpile",
        description="Write model_fuzzy.py beside model.py: its value, gradient, Hessian and fuzzy interval.",
        epilog=_OTHERS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("paths", nargs="*", type=Path, metavar="PATH", help="files or folders; default: `paths` in pyproject.toml")
    add("-o", "--output", metavar="PATH", help="another file or folder, or - for standard output")
    add("--function", action="append", default=[], metavar="NAME", help="repeatable; default: every public function")
    add("--check", action="store_true", help="write nothing; exit 1 if the generated file is missing, stale or edited")
    add("--diff", action="store_true", help="as --check, and show the difference")
    add("--strict", action="store_true", help="refuse what cannot be fully expanded")
    add("--numeric", action="append", default=[], metavar="DOTTED.NAME", help="allow finite differences for it")
    add("--version", action="version", version=f"%(prog)s {__version__}")
    given = parser.parse_intermixed_args(arguments)

    from ..building.project import Project, models_in

    paths = given.paths or Project.around(Path()).listed()
    if not paths:
        parser.error("give a model's file, or list `paths` under [tool.fuzzy-transpile] in pyproject.toml")
    models = models_in(paths)
    if not models and any(path.is_dir() for path in paths):
        raise TranspileError(Problem(str(paths[0]), "holds no model", "A model is a .py file with a public function."))
    if not models:
        print(Problem(str(paths[0]), "is a generated module, so it is passed over", severity="note"), file=sys.stderr)
    if len(models) > 1 and given.output and not Path(given.output).is_dir():
        parser.error(f"-o names one file, but there are {len(models)} models; give it a folder that exists")
    if given.output and len({model.name for model in models}) < len(models):
        parser.error("two of the models have one name, so their outputs cannot share a folder")
    status = 0
    for model in models:
        try:
            with seldom_collecting():  # Also while libcst is imported.
                status = max(status, _transpile(model, given))
        except TranspileError as error:
            print(error, file=sys.stderr)
            status = 2
    return status


def _transpile(model: Path, given: argparse.Namespace) -> int:
    from ..building import build
    from ..building.project import options_for
    from ..compiler.pipeline import generate, output_path

    options = Options(tuple(sorted(set(given.function))), given.strict, tuple(given.numeric))
    generated = generate(model, options_for(model, options))
    for warning in generated.warnings:
        print(warning, file=sys.stderr)
    code, output = generated.text.code, output_path(model)
    named = given.output not in (None, "-") and not Path(given.output).is_dir()
    if given.output not in (None, "-"):
        output = Path(given.output) if named else Path(given.output, output.name)
    if given.check or given.diff:
        if not (problem := build.staleness(model, output, code)):
            return 0
        print(problem, file=sys.stderr)
        if given.diff:
            old, new = ((text or "").splitlines(keepends=True) for text in (build.on_disk(output), code))
            sys.stdout.writelines(difflib.unified_diff(old, new, str(output), f"{output} (transpiled now)"))
        return 1
    if given.output == "-":
        sys.stdout.buffer.write(code.encode())
        return 0
    written = build.write(model, output, code, named=named)
    forms = "; ".join(f"{name} {form}" for name, form in generated.functions.items())
    print(f"{'wrote' if written else 'up to date:'} {output} ({forms})")
    return 0
