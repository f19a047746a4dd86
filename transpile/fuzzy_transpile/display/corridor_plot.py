"""The points with the direct and the inverse corridor."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fuzzy_runtime.calibration import Calibration
from fuzzy_runtime.calibration.corridor import Line
from fuzzy_runtime.method.derivatives import Floats
from fuzzy_runtime.storage.files import replacing

from ..problems import Problem, TranspileError, printable

_MARK = "fuzzy-transpile calibrate"
# By its mark a plot is known as ours. With no date, the same data give the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": _MARK},
    "svg": {"Creator": _MARK, "Date": None},
    "pdf": {"Creator": _MARK, "CreationDate": None},
}


def draw(path: Path, calibration: Calibration, labels: tuple[str, str], reading: Sequence[float] | None) -> None:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _METADATA:
        raise TranspileError(Problem(str(path), "is not a kind of plot", "End its name with .png, .svg or .pdf."))
    if path.is_file() and _MARK.encode() not in path.read_bytes():
        raise TranspileError(Problem(str(path), "exists, and is not a plot of ours", "Give --plot another path."))
    try:
        import matplotlib
        from matplotlib.figure import Figure
    except ImportError:
        raise TranspileError(Problem(str(path), 'a plot needs: pip install "fuzzy-transpile[plot]"')) from None
    # A column's name is text, whatever dollar signs it has.
    with matplotlib.rc_context({"text.parse_math": False, "text.usetex": False, "svg.hashsalt": _MARK}):
        figure = Figure(figsize=(11, 7.5), layout="constrained")
        _fill(figure, calibration, [printable(label)[:60] for label in labels], reading)
        with replacing(path) as scratch, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(scratch, format=kind, dpi=130, metadata=_METADATA[kind])


def _fill(figure: Any, calibration: Calibration, labels: Sequence[str], reading: Sequence[float] | None) -> None:
    direct, inverse = figure.subplots(2, 2, sharex="col").T
    x, y, lines = calibration.x, calibration.y, (calibration.lower, calibration.upper)
    given = [reading[0], reading[-1]] if reading else []
    _corridor(direct, x, y, lines, labels, [])
    inverted = [Line(-line.a / line.b, 1 / line.b) for line in lines]
    middle = _corridor(inverse, y, x, inverted, labels[::-1], given)
    direct[0].set_title("Direct: the readings at each reference value")
    inverse[0].set_title("Inverse: the values behind each reading")
    if given:
        centre, ends = sum(given) / 2, np.array(calibration.enclosure(*given))
        for axes, shift in zip(inverse, (0.0, middle.at(centre)), strict=True):
            axes.plot(
                [centre, centre], ends - shift, "_-", color="#009E73", lw=2, ms=10, label="the reading's enclosure"
            )
    figure.suptitle(printable(calibration.name))
    figure.legend(*inverse[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)


def _corridor(
    panels: Any, across: Floats, up: Floats, lines: Sequence[Line], labels: Sequence[str], also: Sequence[float]
) -> Line:
    """A good instrument's corridor is thinner than a pen, so it is drawn again less its middle, which is returned."""
    ends = np.array([min([across.min(), *also]), max([across.max(), *also])])
    middle = Line(*np.mean(lines, axis=0))
    for axes, base in zip(panels, (Line(0.0, 0.0), middle), strict=True):
        edges = [line.at(ends) - base.at(ends) for line in lines]
        axes.fill_between(ends, *edges, color="0.92")
        axes.plot(ends, edges[0], color="#0072B2", lw=1.2, label="lower line (1)")
        axes.plot(ends, edges[1], "--", color="#D55E00", lw=1.2, label="upper line (2)")
        axes.plot(across, up - base.at(across), "k.", ms=5, label="points", rasterized=len(up) > 5000)
    panels[0].set_ylabel(labels[1])
    panels[1].set(xlabel=labels[0], ylabel=f"{labels[1]}, less the corridor's middle")
    return middle
