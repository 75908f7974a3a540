"""Splitting text into cells line by line, and finding its separator.

This is for what the bulk parser cannot take: titles, ragged rows, stray quotes, and cells parted by runs of spaces.

The separator is the one that leaves the most digits in whole numbers and times. Counting separators would not do:
in a file with decimal commas there are as many commas to a line as semicolons.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import islice

from service.tables import raw_table
from service.tables.dates import is_clock, meanings
from service.tables.options import SEPARATORS
from service.tables.raw_table import MAX_COLUMNS, Block, check_size
from service.tables.values import Cell

LONGEST_LINE = 100 * MAX_COLUMNS

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_DIGITS = str.maketrans("23456789", "1" * 8)
_SAMPLE_LINES = 60


def read_lines(text: str, first_line: int, separator: str, clock_at: int | None = None) -> Block:
    """`clock_at` is where spaces have parted a time of day from its date."""
    if separator != " ":
        try:
            return Block.of_rows(_quoted_rows(text, first_line, separator))
        except csv.Error:
            pass
    # Each line by itself, so that a stray quote spoils only its own row.
    lines, unclosed = list(enumerate(_lines(text), first_line)), re.compile(rf'(?:^|{re.escape(separator)}) *"[^"]*$')
    problems = {
        number: "A quote opens and does not close. The row may be cut short."
        for number, line in lines
        if line.count('"') % 2 and unclosed.search(line)
    }
    rows = ((number, _rejoined(_split(line, separator), clock_at)) for number, line in lines)
    return replace(Block.of_rows(rows), problems=problems)


def find_clock_apart(text: str) -> int | None:
    """Spaces part a time from its date. They belong together, unless the header names them apart."""
    rows = [_split(line, " ") for line in _sample(text)]
    for last in reversed(rows[-10:]):
        for at in range(1, len(last)):
            if is_clock(str(last[at])) and meanings(str(last[at - 1])):
                return (
                    None if any(len(row) == len(last) and not any(map(raw_table.is_datum, row)) for row in rows) else at
                )
    return None


def detect_separator(text: str) -> str:
    # With their digits made more alike, most cells repeat, and are judged once.
    sample, is_datum = [line[:2000].translate(_DIGITS) for line in _sample(text)], cache(raw_table.is_datum)
    best, best_score, best_has_header = "\t", (0.0, 0), False
    for separator in SEPARATORS.values():
        rows = [row for row in (_split(line, separator) for line in sample) if len(row) > 1]
        if not rows or (
            separator == " " and (best_has_header or (len(rows) == 1 < len(sample) and not any(map(is_datum, rows[0]))))
        ):
            continue
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        digits = sum(sum(map(str.isdigit, str(cell))) for row in rows for cell in row if is_datum(cell))
        has_header = any(len(row) == width and not any(map(is_datum, row)) for row in rows) and alike > 1
        # The rarer separators come first, and keep their place unless clearly beaten.
        if (digits, alike) > best_score:
            best, best_score, best_has_header = separator, (1.25 * digits, alike), has_header
    return best


def _sample(text: str) -> list[str]:
    return list(islice(filter(str.strip, _lines(text[: 2 * LONGEST_LINE])), _SAMPLE_LINES))


def _lines(text: str) -> Iterator[str]:
    for line in io.StringIO(text):
        if len(line) > LONGEST_LINE:
            check_size(0, len(line), 0)
        yield line


def _quoted_rows(text: str, first_line: int, separator: str) -> Iterator[tuple[int, list[Cell]]]:
    """By the usual rules, under which a quoted cell may span lines."""
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
    has_formulas = '="' in text
    line = 1
    for row in reader:
        if reader.line_num > line and any(cell.count(separator) >= len(row) - 1 > 1 and "\n" in cell for cell in row):
            raise csv.Error("Two stray quotes have swallowed the rows between them.")
        yield first_line + line - 1, [_unwrap(cell) for cell in row] if has_formulas else list(map(str.strip, row))
        line = reader.line_num + 1


def _split(line: str, separator: str) -> list[Cell]:
    if separator == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else list(line.split())
    try:
        return [_unwrap(cell) for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line[:100]]


def _unwrap(cell: str) -> Cell:
    """`="0042"` is how an export keeps Excel from dropping an id's zeros."""
    cell = cell.strip()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _rejoined(row: list[Cell], at: int | None) -> list[Cell]:
    if at is not None and len(row) > at and is_clock(str(row[at])):
        row[at - 1 : at + 1] = [f"{row[at - 1]} {row[at]}"]
    return row
