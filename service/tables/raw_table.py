"""A file's cells before anything is known of their meaning, and the limits on their size."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Self

import numpy as np

from opportune.errors import LimitExceededError, Notice
from opportune.schema import Indices, Mask
from service.tables.column import Column
from service.tables.dates import is_clock, meanings
from service.tables.values import Cell, is_number

MAX_COLUMNS = 2_000

# For a table that is held whole. Tables of histories are read a block at a time, and may be far larger.
MAX_BYTES = 64 * 2**20
MAX_ROWS = 1_000_000
MAX_CELLS = 8_000_000


@dataclass(frozen=True)
class Block:
    """Some of a table's rows, column by column. Blank rows are left out."""

    columns: list[Column]
    lines: Indices
    problems: dict[int, str] = field(default_factory=dict)
    """What is wrong with the row on a line as a whole."""
    separator: str | None = None
    is_last: bool = True
    has_header: bool = False
    """Whether the format itself says that the first row names the columns."""
    warnings: tuple[Notice, ...] = ()

    @classmethod
    def of_rows(cls, rows: Iterable[tuple[int, list[Cell]]]) -> Self:
        """From each line's number and cells."""
        kept, lines = [], []
        for line, row in rows:
            if row := without_padding(row):
                kept.append(row)
                lines.append(line)
        check_size(0, width := max(map(len, kept), default=0), width * len(kept))
        return cls([Column.of(cells) for cells in zip_longest(*kept, fillvalue="")], np.array(lines, dtype=np.intp))

    @classmethod
    def joined(cls, blocks: Sequence[Self]) -> Self:
        if len(blocks) == 1:
            return blocks[0]
        width = max(len(block.columns) for block in blocks)
        check_size(0, width, width * sum(map(len, blocks)))
        return replace(
            blocks[0],
            columns=[Column.joined(parts) for parts in zip(*(each.at_width(width) for each in blocks), strict=True)],
            lines=np.concatenate([block.lines for block in blocks]),
            problems={line: problem for block in blocks for line, problem in block.problems.items()},
            is_last=blocks[-1].is_last,
            warnings=tuple(notice for block in blocks for notice in block.warnings),
        )

    def __len__(self) -> int:
        return len(self.lines)

    def at_width(self, width: int) -> list[Column]:
        check_size(0, width, width * len(self))
        return (self.columns + [Column.blank(len(self))] * width)[:width]

    def rows(self, start: int, stop: int) -> list[list[Cell]]:
        """Each without its trailing empty cells."""
        cells = (column.cells(start, stop) for column in self.columns)
        return [without_padding(list(row)) for row in zip(*cells, strict=True)]

    def keep(self, chosen: Mask) -> Self:
        if chosen.all():
            return self
        rows = np.flatnonzero(chosen)
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def filled(self, first_column: int = 0) -> Mask:
        """For each row, whether it has a cell from this column on."""
        filled = np.zeros(len(self), dtype=bool)
        for column in self.columns[first_column:]:
            if (filled := filled | ~column.empty).all():
                break
        return filled


def without_padding(row: list[Cell]) -> list[Cell]:
    while row and row[-1] == "":
        row.pop()
    return row


def check_size(rows: int, columns: int, cells: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_CELLS:
        raise LimitExceededError(
            f"A table may have {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells. "
            "Split this one, or leave out unused columns."
        )


def is_datum(cell: Cell) -> bool:
    """Whether a cell is a number or a time, as no name or title is."""
    if not isinstance(cell, str):
        return True
    return any(map(str.isdigit, cell[:30])) and (
        is_number(cell) or is_clock(cell) or bool(meanings(cell)) or "/Date(" in cell
    )
