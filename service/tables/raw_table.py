"""A file's rows before anything is known of their meaning, and the limits on their size."""

from dataclasses import dataclass, field

from opportune.errors import LimitExceededError, Notice
from service.tables.dates import is_clock, meanings
from service.tables.values import Cell, is_number

MAX_BYTES = 64 * 2**20
MAX_ROWS = 1_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 8_000_000


@dataclass
class RawTable:
    """The rows that are not blank, each without its trailing empty cells."""

    rows: list[list[Cell]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    problems: dict[int, str] = field(default_factory=dict)
    """Why a line could not be split into cells."""
    separator: str | None = None
    warnings: list[Notice] = field(default_factory=list)
    _cells: int = 0

    def add(self, line: int, row: list[Cell]) -> None:
        self._cells += len(row)
        while row and row[-1] == "":
            row.pop()
        if row:
            self.rows.append(row)
            self.lines.append(line)
        check_size(len(self.rows), len(row), self._cells)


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
