"""Both budgets as tables of text, for the terminal, the report, Markdown and LaTeX."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fuzzy_runtime.rounding.forms import degrees_of_freedom, figure
from fuzzy_runtime.views.correlation import correlation_matrix

from ..outcome import Outcome
from ..words import amount, estimate
from .figures import Row, fuzzy_rows

_NOTHING = {"", "0", "0.0%", "∞"}


class Column(NamedTuple):
    heading: str
    symbol: str = ""  # It stands under the heading, and alone where there is little room.
    is_number: bool = True
    is_spare: bool = False  # It follows from the others, and gives way in a narrow terminal.


@dataclass(frozen=True)
class Table:
    columns: list[Column]
    rows: list[list[str]]
    total: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def without_zeros(self) -> "Table":
        """Without the columns, after the name and the value, that say nothing in any row."""
        kept = [at for at in range(len(self.columns)) if at < 2 or any(_says_something(row[at]) for row in self.rows)]
        return self.with_columns(kept)

    def with_columns(self, kept: Sequence[int]) -> "Table":
        return replace(
            self,
            columns=[self.columns[at] for at in kept],
            rows=[[row[at] for at in kept] for row in self.rows],
            total=[self.total[at] for at in kept] if self.total else [],
        )


def _says_something(cell: str) -> bool:
    return cell.partition(" ")[0] not in _NOTHING


def fuzzy_table(outcome: Outcome, most: int | None = None) -> Table:
    result, rows = outcome.result, fuzzy_rows(outcome.result)
    is_curved = any(row["second_order"] for row in rows[:most])
    columns = [
        *(Column("input", is_number=False), Column("value"), Column("bound", "Δ"), Column("random", "σ")),
        *(Column("sensitivity", "c"), Column("2nd order", "e")),
        *(Column("weighted", "wΔ", is_spare=True), Column("weighted", "wσ", is_spare=True)),
        *(Column("share", "of bound"), Column("share", "of σ²")),
    ]
    cells = [
        [
            row["input"],
            estimate(row["value"], row["systematic"] + row["sigma"], row["unit"]),
            *(amount(row[key]) for key in ("systematic", "sigma")),
            figure(row["sensitivity"], 4),
            *(amount(row[key]) for key in ("second_order", "systematic_part", "random_part")),
            *(f"{row[key]:z.1%}" for key in ("systematic_share", "random_share")),
        ]
        for row in rows[:most]
    ]
    if rest := rows[len(cells) :]:
        bound, random = sum(row["systematic_part"] for row in rest), math.hypot(*(row["random_part"] for row in rest))
        shares = (f"{sum(row[key] for row in rest):z.1%}" for key in ("systematic_share", "random_share"))
        cells.append([f"and {len(rest):,} more", *[""] * 5, amount(bound), amount(random), *shares])
    total = [outcome.name, *[""] * 5, amount(result.fuzzy.systematic), amount(result.fuzzy.sigma), "", ""]
    note = "w = |c| + e, where e is the most that c changes within the errors." if is_curved else "w = |c|."
    if result.fuzzy.systematic:
        note += " The bound is the sum of wΔ."
    if result.fuzzy.sigma:
        is_correlated = result.first_inputs.correlation is not None
        note += " σ is the root sum of squares of wσ" + (", with the correlations." if is_correlated else ".")
    return Table(columns, cells, total, [note]).without_zeros()


def gum_table(outcome: Outcome, most: int | None = None) -> Table:
    """In the columns of EA-4/02, table 4.1. The correlation and the exact inputs are never among the rows left out."""
    gum, rows = outcome.gum, outcome.gum.budget
    columns = [
        *(Column("quantity", is_number=False), Column("estimate"), Column("uncertainty", "u")),
        *(Column("distribution", is_number=False), Column("ν"), Column("sensitivity", "c")),
        *(Column("contribution", "c·u"), Column("share", "of u²")),
    ]
    components = [row for row in rows if row.get("component")]
    joint = [row for row in rows if row.get("distribution") is None]
    constants = [row for row in rows if row.get("distribution") == "exact"]
    counts = Counter(row["input"].partition("[")[0] for row in {_key(row): row for row in components}.values())
    cells = [_gum_cells(row, counts[row["input"].partition("[")[0]] > 1) for row in components[:most]]
    if rest := components[len(cells) :]:
        together, share = math.hypot(*(row["contribution"] for row in rest)), sum(row["share"] for row in rest)
        cells.append([f"and {len(rest):,} more", *[""] * 5, amount(together), f"{share:z.1%}"])
    cells += [[row["input"], *[""] * 6, f"{row['share']:z.1%}"] for row in joint]
    cells += [_gum_cells(row, False) for row in constants[:most]]
    if hidden := len(constants) - len(constants[:most]):
        cells.append([f"and {hidden:,} more", "", "", "exact", *[""] * 4])
    value = estimate(gum.value, gum.std, outcome.unit)
    total = [outcome.name, value, "", "", degrees_of_freedom(gum.dof), "", amount(gum.std), ""]
    notes = [f"The c·u add in quadrature, and correlation adds {amount(row['variance'])} to u²." for row in joint]
    return Table(columns, cells, total, notes)


def correlation_table(outcomes: Sequence[Outcome]) -> Table:
    """Of the outputs."""
    matrix = correlation_matrix([each.result for each in outcomes])
    columns = [Column("correlation", is_number=False), *(Column(each.name) for each in outcomes)]
    return Table(
        columns, [[each.name, *(f"{r:z.3f}" for r in row)] for each, row in zip(outcomes, matrix, strict=True)]
    )


def _key(row: Row) -> tuple[str, str]:
    """An array's elements have their components in common."""
    return row["input"].partition("[")[0], row["component"]


def _gum_cells(row: Row, is_one_of_several: bool) -> list[str]:
    is_named = is_one_of_several or row.get("component") not in (None, "random", "systematic")
    name = f"{row['input']}, {row['component']}" if is_named else row["input"]
    value, slope = row["value"], row.get("sensitivity")
    if value is not None:
        value = estimate(value, row["std"], row.get("unit"))
    sensitivity = figure(slope, 4) if slope is not None and math.isfinite(slope) else ""
    if row["distribution"] == "exact":
        return [name, value, "", "exact", "", sensitivity, "", ""]
    distribution, dof = row["distribution"], degrees_of_freedom(row["dof"])
    contribution, share = amount(row["contribution"]), f"{row['share']:z.1%}"
    return [name, value or "", amount(row["std"]), distribution, dof, sensitivity, contribution, share]
