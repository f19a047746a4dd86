"""The report's plots, as SVG to stand inside the page."""

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any
from xml.etree import ElementTree

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fuzzy_runtime.rounding.forms import to_place_of

from ...problems import printable
from ..outcome import Outcome
from .membership import Membership

_BLUE, _ORANGE, _RED = "#0072B2", "#D55E00", "#B3261E"
_PALE_GREEN, _GREY, _QUIET = "#E3F2EA", "#D5D9DE", "#59636E"
_MOST_BARS = 12
_STYLE: Any = {
    "text.parse_math": False,  # A name or a unit is text, whatever dollar signs it has.
    "svg.fonttype": "none",
    "font.size": 8.5,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
}


class _Axis:
    """The result's own axis. Places on it are reckoned from the value, so that a small error keeps its digits."""

    def __init__(self, outcome: Outcome, ends: Sequence[float], margin: float) -> None:
        self.outcome, self.value = outcome, float(outcome.result.value)
        low, high = min(ends) - self.value, max(ends) - self.value
        self.unit = high - low or abs(self.value) or 1.0
        self.low, self.high = low / self.unit - margin, high / self.unit + margin

    def __call__(self, values: Any) -> Any:
        return np.clip((np.asarray(values) - self.value) / self.unit, self.low - 1, self.high + 1)

    def label(self, axes: Any, letters: int) -> None:
        """`letters` is the room that the figures have."""
        longest = len(to_place_of(self.value + self.unit, self.unit)) + 3
        locator = MaxNLocator(min(max(letters // longest, 2), 8), steps=[1, 2, 5, 10])
        first, second, *_ = locator.tick_values(self.low * self.unit, self.high * self.unit)
        step = float(f"{second - first:.1g}")
        ticks = (round(self.value / step) + np.arange(-12, 13)) * step
        ticks = np.unique(ticks[(self.low <= self(ticks)) & (self(ticks) <= self.high)])
        axes.set_xticks(self(ticks), [to_place_of(each, step, 1).replace("-", "−") for each in ticks.tolist()])
        axes.set(xlim=(self.low, self.high), xlabel=_with_unit(_short(self.outcome.name), self.outcome.unit))


def membership(outcome: Outcome, exact: Membership | None, key: str) -> str:
    """The model's own membership function over the paper's."""
    result, cut, simulation = outcome.result, outcome.cut.found, outcome.simulation
    ends = [*result.interval, *(simulation.symmetric if simulation else ())]
    # Beside a pole the cut is so long that nothing else would be seen.
    room = 10 * result.half_width or np.inf
    ends += np.clip([cut.low, cut.high], result.value - room, result.value + room).tolist() if cut else []
    along = _Axis(outcome, ends, 0.15)

    def draw(figure: Any) -> None:
        axes, fuzzy = figure.subplots(), result.fuzzy
        if simulation:
            counts, bins = np.histogram(along(simulation.sample), 100, (along.low, along.high))
            axes.stairs(counts / max(counts.max(), 1), bins, fill=True, color=_GREY, label="Monte Carlo")
        corners = np.outer([-1, 1], np.array([0, 1e-9]) + fuzzy.systematic / along.unit)
        places = np.union1d(np.linspace(along.low, along.high, 301), corners)
        axes.plot(places, fuzzy.membership(places * along.unit), color=_BLUE, lw=2.2, label="fuzzy interval")
        if exact:
            axes.plot(along(exact.values), exact.beliefs, color=_ORANGE, lw=1.3, label="exact")
        axes.axhline(result.alpha, color=_QUIET, lw=0.6, ls="--", label=f"cut at α = {result.alpha:g}")
        axes.plot(along(result.interval), [result.alpha] * 2, "o", color=_BLUE, ms=5)
        if cut:
            axes.plot(along([cut.low, cut.high]), [result.alpha] * 2, "o", color=_ORANGE, ms=3)
        along.label(axes, 54)
        axes.set(ylim=(0, 1.05), yticks=[0, 0.5, 1], ylabel="membership μ")
        figure.legend(loc="outside upper center", ncols=4, columnspacing=0.9, handlelength=1.2, handletextpad=0.4)

    return _svg(draw, (3.9, 1.9), key)


def decision(outcome: Outcome, key: str) -> str:
    """The intervals between the limits."""
    result, cut, limits = outcome.result, outcome.cut.found, outcome.limits or ()
    bars = [("fuzzy interval", result.interval, _BLUE), ("GUM", outcome.gum.interval, _QUIET)]
    if cut:
        bars.insert(1, ("exact cut", (cut.low, cut.high), _ORANGE))
    finite = [limit for limit in limits if np.isfinite(limit)]
    along = _Axis(outcome, [*finite, *(end for _, ends, _ in bars for end in ends)], 0.12)

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        axes.axvspan(*along(limits), color=_PALE_GREEN, lw=0)
        for limit, side in zip(limits, ("right", "left"), strict=True):
            if limit in finite:
                axes.axvline(along(limit), color=_RED, lw=1.2)
                # Limits that are close together have their figures on their outer sides.
                align = "center" if np.ptp(along(limits)) > 0.35 else side
                text = f"{limit:.12g}".replace("-", "−")
                axes.text(along(limit), -0.75, text, color=_RED, ha=align, va="bottom")
        for at, (_, ends, colour) in enumerate(bars):
            axes.plot(along(ends), [at, at], "|-", color=colour, lw=2, ms=6, mew=1.5)
            axes.plot([0], [at], "o", color="black", ms=2.5)
        along.label(axes, 44)
        axes.set_yticks(range(len(bars)), [name for name, _, _ in bars])
        axes.set_ylim(len(bars) - 0.4, -0.6)
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)

    return _svg(draw, (3.9, 1.15), key)


def contributions(output: Outcome, key: str) -> str:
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

    return _svg(draw, (4.2, 0.9 + 0.17 * max(len(rows), 4)), key)


def _short(text: str, most: int = 28) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most - 1]}…"


def _with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({_short(unit, 16)})" if unit else label


def _svg(draw: Callable[[Any], None], inches: tuple[float, float], key: str) -> str:
    """`key` keeps the ids of one plot apart from the others' on the page."""
    text = io.StringIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of glyphs that matplotlib's font lacks. The browser draws the text.
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE | {"svg.hashsalt": key})
        figure = Figure(figsize=inches, layout="constrained")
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
