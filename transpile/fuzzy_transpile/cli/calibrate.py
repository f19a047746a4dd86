"""`calibrate`: an instrument's corridor from a table of reference values and readings."""

import json
import sys
from pathlib import Path

from fuzzy_runtime.errors import BadValue

from ..building.build import check_not_read
from ..problems import Problem, TranspileError, printable
from ..tables.form import Form
from . import arguments


def main(words: list[str]) -> int:
    parser = arguments.parser("calibrate", "Find the tightest straight corridor around an instrument's readings.")
    parser.add_argument("table", type=Path, help="a .csv, .tsv or .xlsx table, or a saved calibration")
    parser.add_argument("--x", metavar="COLUMN", help="the reference values; default: x")
    parser.add_argument(
        "--y", nargs="+", action="extend", metavar="COLUMN", help="the readings; default: y, or y1, y2, ..."
    )
    parser.add_argument("--reading", nargs="+", type=float, metavar="Y", help="invert a reading Y, or LOW HIGH")
    parser.add_argument("--alpha", type=float, default=0.05, help="warn of a coverage under 1 - alpha; default 0.05")
    parser.add_argument("--json", action="store_true", help="print the calibration for programs")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it, as .png, .svg or .pdf")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help="save it, for an inputs file to name")
    Form.add_flags(parser)
    given = arguments.parse(parser, words)
    form = Form.from_flags(parser, given)
    if given.reading and (len(given.reading) > 2 or given.reading[0] > given.reading[-1]):
        parser.error("--reading takes one reading, or the low end and then the high one")
    if not 0 < given.alpha < 1:
        parser.error("--alpha must lie between 0 and 1, such as 0.05 for 95 %")
    if given.plot and given.output and given.plot.resolve() == given.output.resolve():
        parser.error("--plot and -o name the same file")

    from ..display import corridor
    from ..tables import calibration_points

    calibration, labels = calibration_points.read(given.table, given.x, given.y, form)
    try:
        document = corridor.document(calibration, given.reading, given.alpha)
    except BadValue as error:
        raise TranspileError(Problem(str(given.table), str(error))) from None
    for path in filter(None, (given.plot, given.output)):
        check_not_read(path, [given.table])
    if given.plot:
        from ..display.corridor_plot import draw

        draw(given.plot, calibration, labels, given.reading)
    if given.output:
        calibration.save(given.output)
    if given.json:
        print(json.dumps(document, allow_nan=False))
    else:
        corridor.show(document, labels)
    for path in filter(None, (given.plot, given.output)):
        print(printable(f"wrote {path}"), file=sys.stderr if given.json else sys.stdout)
    return 0
