"""A case's outputs for people at a terminal, and for programs as JSON."""

import math
from collections.abc import Sequence
from typing import Any

from fuzzy_runtime import FuzzyInterval
from fuzzy_runtime.storage.documents import plain
from fuzzy_runtime.views.correlation import correlation_matrix

from ..evaluate.loaded_model import LoadedModel, Output
from ..problems import printable

FORMAT = 1
Limits = Sequence[float] | None
_MOST_ROWS = 25
_MOST_INPUTS_WITH_HESSIAN = 2_000


def document(case: LoadedModel, outputs: Sequence[Output], limits: Limits) -> Any:
    chosen = case.function.settings
    return plain(
        {
            "format": FORMAT,
            "function": case.function.__name__,
            "norm": chosen.norm.name,
            "alpha": chosen.alpha,
            "order": chosen.order,
            "outputs": [_entry(output, limits) for output in outputs],
            "correlation": correlation_matrix([output.result for output in outputs]),
        }
    )


def _entry(output: Output, limits: Limits) -> dict[str, Any]:
    def parts(fuzzy: FuzzyInterval) -> dict[str, float]:
        return {"systematic": fuzzy.systematic, "sigma": fuzzy.sigma}

    result, gum = output.result, output.result.gum
    small = len(result.inputs) <= _MOST_INPUTS_WITH_HESSIAN
    return {
        "name": output.name,
        "unit": output.unit,
        "value": float(result.value),
        "inputs": result.inputs,
        "gradient": result.gradient,
        "hessian": result.hessian if small else None,
        "fuzzy": parts(result.fuzzy),
        "first_order": parts(result.first_order),
        "interval": result.interval,
        "gum": {
            "std": gum.std,
            "std_second_order": gum.std_second_order if small else None,
            "dof": gum.dof,
            "k": gum.k,
            "expanded": gum.expanded,
        },
        "budget": result.budget,
        "warnings": output.warnings,
        "form": result.form,
        "curvature": result.curvature,
    } | ({"conformity": conformity(output, limits)} if limits else {})


def conformity(output: Output, limits: Sequence[float]) -> str:
    return output.result.conformity(*limits)


def with_unit(text: str, unit: str | None) -> str:
    if not unit:
        return text
    return printable(f"({text}) {unit}" if "±" in text and not text.startswith("(") else f"{text} {unit}")


def show(case: LoadedModel, outputs: Sequence[Output], limits: Limits) -> None:
    chosen = case.function.settings
    for output in outputs:
        result, gum, unit = output.result, output.result.gum, output.unit
        print(f"{printable(output.name)} = {with_unit(str(result), unit)}")
        print(f"  systematic bound  {with_unit(f'{result.fuzzy.systematic:.3g}', unit)}")
        print(f"  random σ          {with_unit(f'{result.fuzzy.sigma:.3g}', unit)}")
        bounded = " (an upper bound)" if result.curvature == "bound" else ""
        under = f"α = {chosen.alpha:g}, {chosen.norm.name} norm, order {chosen.order}{bounded}"
        print(f"  half-width        bound + {chosen.k:.3f} σ, at {under}")
        dof = "∞" if gum.dof > 1e6 else f"{math.floor(gum.dof * 10 + 1e-9) / 10:g}"
        std, expanded = (with_unit(f"{each:.3g}", unit) for each in (gum.std, gum.expanded))
        print(f"  GUM view          u = {std}, ν = {dof}, k = {gum.k:.2f}, U = {expanded}")
        if limits:
            print(f"  limits            {limits[0]:.12g} to {limits[1]:.12g}: {conformity(output, limits)}")
        if result.inputs and len(outputs) <= _MOST_ROWS:
            print()
            _table(*_budget(result.budget))
        for text in output.warnings:
            print(f"\nwarning: {printable(text)}")
        if output is not outputs[-1]:
            print()
    if 1 < len(outputs) <= 8:
        matrix = correlation_matrix([output.result for output in outputs])
        print()
        _table(
            ["correlation", *(each.name for each in outputs)],
            [[each.name, *(f"{r:z.3f}" for r in row)] for each, row in zip(outputs, matrix, strict=True)],
        )


def _budget(rows: list[dict[str, Any]]) -> tuple[list[str], list[list[str]]]:
    cells = [
        [
            row["input"],
            with_unit(f"{row['value']:.9g}", row["unit"]),
            *(f"{row[key]:.3g}" for key in ("systematic", "sigma")),
            f"{row['sensitivity']:.4g}",
            *(f"{row[key]:.1%}" for key in ("systematic_share", "random_share")),
        ]
        for row in rows[:_MOST_ROWS]
    ]
    if len(rows) > _MOST_ROWS:
        cells.append([f"and {len(rows) - _MOST_ROWS:,} more"])
    return ["input", "value", "bound", "σ", "sensitivity", "of bound", "of σ²"], cells


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, padding=(0, 0, 0, 2))
    for at, title in enumerate(header):
        table.add_column(Text(printable(title)), justify="right" if at else "left")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    # So wide that no number is ever cut short.
    Console(width=10_000, highlight=False).print(table)
