"""Finding the row that names the columns, among titles above it and units below it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Set

from service.tables.raw_table import is_datum
from service.tables.values import Cell, as_text

_SEARCHED_ROWS = 100
_BRACKETS = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[/°%²³].*|.*yy.*|hh:mm.*|-+|[mkµ]?(?:m|s|g|a|v|w|pa|bar|hz)|h|d|c|k|psi|rpm|db|min|sec"
    r"|deg ?[cf]|kg|eur|usd|gbp|chf|[€$£]|(?:second|minute|hour|day|week|year|cycle|unit)s?",
    re.IGNORECASE,
)


def key(name: Cell) -> str:
    """A name without its case, accents, spacing and bracketed unit: `Time Stamp (UTC)` gives `timestamp`."""
    text = unicodedata.normalize("NFKD", _BRACKETS.sub("", as_text(name)[:500])).casefold()
    return "".join(filter(str.isalnum, text))


def find_header(rows: list[list[Cell]], expected: Set[str]) -> int | None:
    """The index of the header, if there is one. `expected` holds the keys of names that it is likely to have."""
    if is_toa5(rows):
        return 1
    sample = rows[:_SEARCHED_ROWS]
    data = [any(map(is_datum, row)) for row in sample]
    width = _usual_width([row for row, is_data in zip(sample, data, strict=True) if is_data] or sample)
    best, best_rank = None, (False, False, 0, 0)
    full_rows = 0
    for index, row in enumerate(sample):
        filled = _filled(row)
        below = sample[index + 1 : index + 12]
        known = [column for column, cell in enumerate(row) if isinstance(cell, str) and key(cell) in expected]
        if data[index]:
            # Channels may be named by numbers. Then a known name must stand above a column of data.
            is_candidate = any(_heads_data(column, below) for column in known)
        else:
            is_candidate = (bool(known) or not full_rows) and not (best == index - 1 and _is_units(row))
        rank = (not data[index], bool(known), filled, len(known))
        is_repeat = best is not None and row == sample[best]
        if is_candidate and 2 * filled >= width + (not known) and not is_repeat:
            # Of two rows alike, the upper is a title if both have known names, and the lower holds units if neither.
            if best is None or rank > best_rank or (rank == best_rank and known and not any(data[best:index])):
                best, best_rank = index, rank
        elif data[index] and filled >= min(width, 3):
            full_rows += 1
            if full_rows > 8:
                break
    return best


def is_toa5(rows: list[list[Cell]]) -> bool:
    """A Campbell logger's file: a line about the logger, the header, the units, and how each value was taken."""
    return len(rows) > 3 and rows[0][:1] == ["TOA5"] and not any(map(is_datum, rows[3]))


def first_data_row(rows: list[list[Cell]]) -> int:
    """Where a table with no header starts, below any titles."""
    return next((index for index, row in enumerate(rows[:_SEARCHED_ROWS]) if any(map(is_datum, row))), 0)


def count_unit_rows(rows: list[list[Cell]]) -> int:
    """How many rows directly below the header hold units or descriptions: no data, and nothing the data repeats."""
    for count, row in enumerate(rows[:3]):
        below = rows[count + 1 : count + 20]
        repeated = any(cell != "" and cell == other for later in below for cell, other in zip(row, later, strict=False))
        if any(map(is_datum, row)) or not (_is_units(row) or (below and _filled(row) > 1 and not repeated)):
            return count
    return 0


def _filled(row: list[Cell]) -> int:
    return len(row) - row.count("")


def _usual_width(rows: list[list[Cell]]) -> int:
    counts = Counter(map(_filled, rows))
    return max(counts, key=lambda width: counts[width] * width)


def _heads_data(column: int, below: list[list[Cell]]) -> bool:
    return 2 * sum(column < len(row) and is_datum(row[column]) for row in below) > len(below)


def _is_units(row: list[Cell]) -> bool:
    return 2 * sum(_UNIT.fullmatch(str(cell)[:40]) is not None for cell in row) > _filled(row)
