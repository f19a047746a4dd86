"""Laying out text and tables in a terminal's width. No number is ever cut short."""

import re
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from rich.cells import cell_len, chop_cells

from ..problems import printable
from .budget.tables import Column, Table

_GAP = "  "
_NARROWEST = 30
_NARROWEST_NAME = 14
_GLUE = "\0"  # For a space at which no line breaks. Printable text has none.


@dataclass(frozen=True)
class Terminal:
    width: int | None  # None for a file or a pipe, where nothing is broken.

    @classmethod
    def current(cls) -> "Terminal":
        """COLUMNS overrides what the terminal says."""
        columns = shutil.get_terminal_size((0, 0)).columns
        return cls(max(columns, _NARROWEST) if columns else None)

    def paragraph(self, text: str, first: str = "", hanging: int | None = None) -> list[str]:
        """The text after `first`. Further lines are indented as far as that, or by `hanging`."""
        text, first = printable(text), printable(first)
        indent = " " * (cell_len(first) if hanging is None else hanging)
        if self.width is None or cell_len(first + text) <= self.width:
            return [first + text]
        for sign in "=±":
            text = text.replace(f" {sign} ", f"{_GLUE}{sign}{_GLUE}")
        lines, line, is_bare = [], first, True
        for word in self._words(text, self.width - len(indent)):
            if not is_bare and cell_len(f"{line} {word}") > self.width:
                lines.append(line)
                line, is_bare = indent, True
            line, is_bare = line + word if is_bare else f"{line} {word}", False
        return [*lines, line]

    @staticmethod
    def _words(text: str, room: int) -> Iterator[str]:
        for phrase in text.split():
            words = phrase.split(_GLUE)
            if cell_len(" ".join(words)) <= room:
                yield " ".join(words)
            else:
                yield from (piece for word in words for piece in chop_cells(word, room))

    def table(self, table: Table) -> list[str]:
        """The first of these that fits: all of it, symbols for headings, no spare columns, broken names, blocks."""
        rows, total = [list(map(printable, row)) for row in table.rows], list(map(printable, table.total))
        table = replace(table, rows=rows, total=total)
        needed = table.with_columns([at for at, each in enumerate(table.columns) if not each.is_spare])
        lines = (
            self._whole(table)
            or self._whole(_brief(table))
            or self._whole(needed)
            or self._whole(_brief(needed), _NARROWEST_NAME)
            or self._parted(needed)
        )
        return lines + [line for note in table.notes for line in self.paragraph(note, _GAP)]

    def _whole(self, table: Table, narrowest_name: int | None = None) -> list[str] | None:
        name, *others = widths = _widths(table)
        if self.width is None:
            return _lines(table, widths)
        room = self.width - _across([0, *others])
        return _lines(table, [min(name, room), *others]) if room >= min(name, narrowest_name or name) else None

    def _parted(self, table: Table) -> list[str]:
        """Blocks of columns, one under the other, each with the names."""
        assert self.width
        name, *others = _widths(table)
        widths = [min(name, self.width // 3), *(min(each, self.width // 2) for each in others)]
        blocks = [[0]]
        for at in range(1, len(widths)):
            if len(blocks[-1]) > 1 and _across([widths[each] for each in (*blocks[-1], at)]) > self.width:
                blocks.append([0])
            blocks[-1].append(at)
        # Two blocks are made as even as they can be, or the second might have a single column.
        while len(blocks) == 2 and len(blocks[0]) > len(blocks[1]) + 2:
            if _across([widths[each] for each in (*blocks[1], blocks[0][-1])]) > self.width:
                break
            blocks[1].insert(1, blocks[0].pop())
        parts = [_lines(table.with_columns(block), [widths[at] for at in block]) for block in blocks]
        return [line for part in parts for line in ("", *part)][1:]


def _brief(table: Table) -> Table:
    return replace(table, columns=[Column("", each.symbol or each.heading, each.is_number) for each in table.columns])


def _across(widths: Sequence[int]) -> int:
    return sum(widths) + len(_GAP) * len(widths)


def _texts(table: Table) -> list[list[str]]:
    """The headings, the rows, and the total if it has more than its name. A lone heading stands on the lower line."""
    words = [printable(each.heading) if each.symbol else "" for each in table.columns]
    symbols = [printable(each.symbol or each.heading) for each in table.columns]
    return [*filter(any, [words]), symbols, *table.rows, *([table.total] if any(table.total[1:]) else [])]


def _widths(table: Table) -> list[int]:
    return [max(map(cell_len, cells)) for cells in zip(*_texts(table), strict=True)]


def _lines(table: Table, widths: Sequence[int]) -> list[str]:
    lines = []
    for row in _texts(table):
        if row is table.total:
            lines.append(_GAP + "-" * (_across(widths) - len(_GAP)))
        cells = [_broken(cell, width) for cell, width in zip(row, widths, strict=True)]
        for at in range(max(map(len, cells))):
            line = ""
            for pieces, width, column in zip(cells, widths, table.columns, strict=True):
                piece = pieces[at] if at < len(pieces) else ""
                padding = " " * (width - cell_len(piece))
                line += _GAP + (padding + piece if column.is_number else piece + padding)
            lines.append(line.rstrip())
    return lines


def _broken(cell: str, width: int) -> list[str]:
    """After a space or an underscore, where there is one."""
    if cell_len(cell) <= width:
        return [cell]
    lines = [""]
    for part in re.findall(r"[^ _]*[ _]*", cell):
        if lines[-1] and cell_len((lines[-1] + part).rstrip()) > width:
            lines.append("")
        lines[-1] += part
    return [piece for line in lines for piece in chop_cells(line.rstrip(), width)]
