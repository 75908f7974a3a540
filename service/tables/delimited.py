"""From text to rows of cells.

The separator is the one that leaves the most digits in whole numbers and times. Counting separators would not do:
in a file with decimal commas there are as many commas to a line as semicolons.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from opportune.errors import InvalidInputError
from service.tables.dates import is_clock, meanings
from service.tables.options import SEPARATORS
from service.tables.raw_table import MAX_COLUMNS, RawTable, check_size, is_datum
from service.tables.values import Cell

_DECLARED = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SAMPLE_LINES = 60
_LONGEST_LINE = 100 * MAX_COLUMNS
_MOST_LINES = 3_000_000


def read_delimited(text: str, separator: str | None) -> RawTable:
    if declared := _DECLARED.match(text):  # Excel's own first line.
        separator, text = separator or declared[1], text[declared.end() :]
    if re.match(r'\s*(?:<[!?a-zA-Z][^,;\t]*>|\[?\s*\{\s*")', text[:1000]):
        raise InvalidInputError(
            "The file is HTML, XML or JSON, not a table. Save the table as CSV or xlsx. "
            "Where JSON serves too, give it unpacked."
        )
    if max(text.count("\n"), text.count("\r")) > _MOST_LINES:
        check_size(_MOST_LINES, 0, 0)
    separator = SEPARATORS.get(separator, separator) if separator else _detect_separator(text)
    if separator != " ":
        try:
            return _read_quoted(text, separator)
        except csv.Error:
            pass
    return _read_by_line(text, separator)


def _lines(text: str) -> Iterator[str]:
    for line in io.StringIO(text, newline=None):
        if len(line) > _LONGEST_LINE:
            check_size(0, len(line), 0)
        yield line


def _read_quoted(text: str, separator: str) -> RawTable:
    """Read by the usual rules, under which a quoted cell may span lines."""
    raw = RawTable(separator=separator)
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True, strict=True)
    has_formulas = '="' in text
    line = 1
    for row in reader:
        if reader.line_num > line and any(cell.count(separator) >= len(row) - 1 > 1 and "\n" in cell for cell in row):
            raise csv.Error("Two stray quotes have swallowed the rows between them.")
        raw.add(line, [_unwrap(cell) for cell in row] if has_formulas else list(map(str.strip, row)))
        line = reader.line_num + 1
    return raw


def _read_by_line(text: str, separator: str) -> RawTable:
    """Read each line by itself, so that a stray quote spoils only its own row."""
    raw = RawTable(separator=separator)
    for number, line in enumerate(_lines(text), 1):
        raw.add(number, _split(line, separator))
        if line.count('"') % 2 and re.search(rf'(?:^|{re.escape(separator)}) *"[^"]*$', line):
            raw.problems[number] = "A quote opens and does not close. The row may be cut short."
    if separator == " ":
        _rejoin_times(raw)
    return raw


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


def _rejoin_times(raw: RawTable) -> None:
    """Spaces part a time from its date. Join them again, unless the header names them apart."""
    if not raw.rows:
        return
    last = raw.rows[-1]
    at = next((at for at in range(1, len(last)) if is_clock(str(last[at])) and meanings(str(last[at - 1]))), None)
    if at is None or any(len(row) == len(last) and not any(map(is_datum, row)) for row in raw.rows[:_SAMPLE_LINES]):
        return
    for row in raw.rows:
        if len(row) > at and is_clock(str(row[at])):
            row[at - 1 : at + 1] = [f"{row[at - 1]} {row[at]}"]


def _detect_separator(text: str) -> str:
    sample = [line[:2000] for line in islice(filter(str.strip, _lines(text)), _SAMPLE_LINES)]
    best, best_score, best_has_header = "\t", (0.0, 0), False
    for separator in SEPARATORS.values():
        rows = [row for row in (_split(line, separator) for line in sample) if len(row) > 1]
        if not rows or (separator == " " and best_has_header):
            continue
        width, alike = Counter(map(len, rows)).most_common(1)[0]
        digits = sum(sum(map(str.isdigit, str(cell))) for row in rows for cell in row if is_datum(cell))
        has_header = any(len(row) == width and not any(map(is_datum, row)) for row in rows) and alike > 1
        # The rarer separators come first, and keep their place unless clearly beaten.
        if (digits, alike) > best_score:
            best, best_score, best_has_header = separator, (1.25 * digits, alike), has_header
    return best
