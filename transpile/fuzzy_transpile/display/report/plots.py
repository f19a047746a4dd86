"""The report's plots, as SVG to stand inside the page."""

import io
import warnings
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from ...evaluate.loaded_model import Output
from ...problems import printable
from ...verify.independent.monte_carlo import Summary
from ..results import Limits

_BLUE, _ORANGE, _GREEN, _GREY, _RED = "#0072B2", "#D98300", "#00805E", "#C4C9CE", "#B3261E"
_MOST_BARS = 12
_STYLE: Any = {
    "text.parse_math": False,  # A name or a unit is text, whatever dollar signs it has.
    "svg.fonttype": "none",
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
}


def membership(output: Output, summary: Summary | None, limits: Limits, key: str) -> str:
    result = output.result

    def draw(figure: Any) -> None:
        axes, width = figure.subplots(), float(result.half_width)
        ends = [width, *(abs(end - result.value) for end in (summary.symmetric if summary else ()))]
        reach = 1.35 * max(ends) or 1.0
        near = [limit - result.value for limit in limits or () if abs(limit - result.value) < 3 * reach]
        reach = max([reach, *(1.08 * abs(each) for each in near)])
        if summary:
            counts, edges = np.histogram((summary.sample - result.value) / reach, 120, (-1, 1))
            heights = counts / max(counts.max(), 1)
            axes.stairs(heights, edges * reach, fill=True, color=_GREY, label="Monte Carlo, peak scaled to 1")
        curves = [(result.fuzzy, "second order", "-", _BLUE)] if result.settings.order == 2 else []
        for fuzzy, label, style, colour in [*curves, (result.first_order, "first order", "--", _ORANGE)]:
            corners = np.outer([-1, 1], [fuzzy.systematic, fuzzy.systematic + 1e-9 * reach])
            errors = np.union1d(np.linspace(-reach, reach, 401), corners)
            axes.plot(errors, fuzzy.membership(errors), style, color=colour, label=label)
        cut = f"cut at α = {result.alpha:g}"
        axes.plot([-width, width], [result.alpha] * 2, "|-", color=_GREEN, lw=2, ms=10, mew=2, label=cut)
        for at, limit in enumerate(near):
            axes.axvline(limit, color=_RED, ls=":", label=None if at else "limit")
        label = _with_unit(f"error of {_short(output.name)}", output.unit)
        axes.set(xlim=(-reach, reach), ylim=(0, 1.05), xlabel=label, ylabel="membership μ")
        axes.locator_params(axis="x", nbins=6)
        figure.legend(loc="outside lower center", ncols=2)

    return _svg(draw, 3.7, key)


def contributions(output: Output, key: str) -> str:
    rows = output.result.budget[:_MOST_BARS]

    def draw(figure: Any) -> None:
        axes, k = figure.subplots(), output.result.settings.k
        whole = np.array([row["contribution"] for row in rows])
        parts = np.array([[row["systematic"], k * row["sigma"]] for row in rows])
        systematic = whole * parts[:, 0] / np.maximum(parts.sum(axis=1), np.finfo(float).tiny)
        at = np.arange(len(rows))
        axes.barh(at, systematic, 0.6, color=_BLUE, label="systematic")
        axes.barh(at, whole - systematic, 0.6, left=systematic, color=_ORANGE, label="random")
        axes.set_yticks(at, [_short(row["input"], 18) for row in rows])
        axes.set(ylim=(max(len(rows), 4) - 0.5, -0.5), xlabel=_with_unit("contribution", output.unit))
        axes.set_xlim(0, 1.05 * whole.max() or 1.0)
        axes.locator_params(axis="x", nbins=5)
        figure.legend(loc="outside lower center", ncols=2)

    return _svg(draw, 3.7, key)


def _short(text: str, most: int = 28) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({_short(unit, 16)})" if unit else label


def _svg(draw: Callable[[Any], None], height: float, key: str) -> str:
    """`key` keeps the ids of one plot apart from the others' on the page."""
    text = io.StringIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of glyphs that matplotlib's font lacks. The browser draws the text.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE | {"svg.hashsalt": key})
        figure = Figure(figsize=(5, height), layout="constrained")
        draw(figure)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    root = ElementTree.fromstring(text.getvalue())
    for element in root.iter():  # HTML needs no namespaces.
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {name.rpartition("}")[2]: value for name, value in element.attrib.items()}
        if element.tag == "g":
            element.attrib.pop("id", None)
    del root.attrib["width"], root.attrib["height"]
    return ElementTree.tostring(root, encoding="unicode")
