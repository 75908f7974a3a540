"""From a workbook to the cells of its sheets.

A workbook of a few kilobytes can unfold into gigabytes: one cell in the far corner, or one long text shared by a
million cells. So it is opened in a process of its own, with limits on memory and time.
"""

import pickle
import subprocess
import sys
from pathlib import Path

from opportune.errors import InvalidInputError, LimitExceededError
from opportune.schema import printable
from service.tables.raw_table import MAX_BYTES, MAX_CELLS, Block, is_datum
from service.tables.values import Cell, listed

_LOADER = Path(__file__).with_name("workbook_loader.py")
_MEMORY = 2**30
_SECONDS = 120

Sheets = dict[str, list[list[Cell]]]


def read_workbook(data: bytes, sheet: str | None) -> dict[str, Block]:
    """The sheet that is asked for, or else each visible one that holds a table."""
    names, sheets = _load(data, sheet)
    if sheet is not None and not sheets:
        raise InvalidInputError(f"There is no sheet '{printable(sheet)}'. The workbook has {listed(names, 20)}.")
    if len(sheets) > 1:
        sheets = {name: rows for name, rows in sheets.items() if _holds_data(rows)}
    if not sheets:
        raise InvalidInputError(f"No sheet seems to hold a table. Set `sheet` to one of {listed(names, 20)}.")
    return {
        name: Block.of_rows(
            (line, [cell.strip() if isinstance(cell, str) else cell for cell in row])
            for line, row in enumerate(rows, 1)
        )
        for name, rows in sheets.items()
    }


def _load(data: bytes, sheet: str | None) -> tuple[list[str], Sheets]:
    """The names of all sheets, and the rows of the one asked for, or else of each visible one."""
    request = pickle.dumps((data, sheet, _MEMORY, MAX_CELLS, MAX_BYTES))
    try:
        run = subprocess.run([sys.executable, "-P", _LOADER], input=request, capture_output=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        outcome = "too large"
    else:
        outcome, *result = pickle.loads(run.stdout) if run.returncode == 0 else ("too large",)
    if outcome == "too large":
        raise LimitExceededError(
            f"The workbook is too large: it may span {MAX_CELLS:,} cells, counting empty ones. "
            "Delete stray cells far from the table, split it, or save it as CSV."
        )
    if outcome == "unreadable":
        raise InvalidInputError("The file is no workbook, or is damaged or locked. Save it again as xlsx or CSV.")
    return result[0], result[1]


def _holds_data(rows: list[list[Cell]]) -> bool:
    """Whether a sheet is a table, as against a cover or a page of notes."""
    return sum(sum(cell != "" for cell in row) > 1 and any(map(is_datum, row)) for row in rows[:100]) > 0
