"""From delimited text to blocks of cells.

Arrow's parser takes each stretch in which every line is one row of the same width. Any other stretch is halved until
the odd lines lie in a short one, which is read line by line. So titles and stray quotes cost a large file little.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute, csv

from opportune.errors import InvalidInputError, Notice
from service.tables.column import Column
from service.tables.formats.encodings import decode
from service.tables.formats.lines import LONGEST_LINE, detect_separator, find_clock_apart, read_lines
from service.tables.options import SEPARATORS, TableOptions
from service.tables.raw_table import MAX_COLUMNS, Block, check_size

BLOCK_SIZE = 4 * 2**20
"""Characters that are parsed at a time."""

_DECLARED = re.compile(r'"?sep=([^"\n])"?[,;\t]*(?=\n)', re.IGNORECASE)
_SHORT = 2**14
_LONGEST_QUOTE = 100
"""Lines that a quoted cell may span, and never be cut."""


def read_delimited(pieces: Iterator[bytes], options: TableOptions) -> Iterator[Block]:
    warnings: list[Notice] = []
    separator, clock_at, line = None, None, 1
    for text, is_last in _stretches(decode(pieces, options.encoding, warnings)):
        if separator is None:
            text, separator = _with_separator(text, options.separator)
            clock_at = find_clock_apart(text) if separator == " " else None
        blocks: list[Block] = []
        line = _parse(text, line, separator, clock_at, blocks)
        yield replace(Block.joined(blocks), separator=separator, is_last=is_last, warnings=tuple(warnings))


def _with_separator(text: str, given: str | None) -> tuple[str, str]:
    if declared := _DECLARED.match(text):  # Excel's own first line.
        given, text = given or declared[1], text[declared.end() :]
    if re.match(r'\s*(?:<[!?a-zA-Z][^,;\t]*>|\[?\s*\{\s*")', text[:1000]):
        raise InvalidInputError(
            "The file is HTML, XML or JSON, not a table. Save the table as CSV or xlsx. "
            "Where JSON serves too, give it unpacked."
        )
    return text, SEPARATORS.get(given, given) if given else detect_separator(text)


def _stretches(texts: Iterator[str]) -> Iterator[tuple[str, bool]]:
    """The text in whole rows, and whether each stretch is the last. That one is long enough to hold any totals."""
    pieces: list[str] = []
    for text in texts:
        pieces.append(text)
        while sum(map(len, pieces)) > BLOCK_SIZE + LONGEST_LINE:
            if not (cut := _row_end(held := "".join(pieces), BLOCK_SIZE)):
                check_size(0, len(held), 0)
            pieces = [held[cut:]]
            yield held[:cut], False
    yield "".join(pieces).rstrip("\x1a"), True  # DOS ends a file with Ctrl-Z.


def _row_end(text: str, near: int) -> int:
    """The end of a line near here, outside quotes if it can be. 0 if no line ends."""
    first = cut = text.rfind("\n", 0, near) + 1 or text.find("\n", near) + 1
    quotes = text.count('"', 0, cut) if '"' in text else 0
    for _ in range(_LONGEST_QUOTE):
        if quotes % 2 == 0:
            return cut
        if not (later := text.find("\n", cut) + 1):
            break
        quotes, cut = quotes + text.count('"', cut, later), later
    return first


def _parse(text: str, line: int, separator: str, clock_at: int | None, blocks: list[Block]) -> int:
    """Adds the text's rows to `blocks`, and returns the number of the line that follows it."""
    if separator != " ":
        if (block := _in_bulk(text, line, separator)) is not None:
            blocks.append(block.keep(block.filled()))
            return line + len(block)
        if len(text) > _SHORT and 0 < (cut := _row_end(text, len(text) // 2)) < len(text):
            return _parse(text[cut:], _parse(text[:cut], line, separator, None, blocks), separator, None, blocks)
    blocks.append(read_lines(text, line, separator, clock_at))
    return line + text.count("\n")


def _in_bulk(text: str, line: int, separator: str) -> Block | None:
    """None unless Arrow reads the text just as `read_lines` would. Blank lines are kept."""
    if not separator.isascii() or ('"' in text and (text.count('"') % 2 or ' "' in text or '="' in text)):
        return None
    data = (text if text.endswith("\n") else text + "\n").encode(errors="replace")
    if (widest := data.count(separator.encode(), 0, data.index(b"\n")) + 1) > MAX_COLUMNS:
        return None
    try:
        table = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(autogenerate_column_names=True, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            csv.ConvertOptions(check_utf8=False, column_types={f"f{at}": pa.string() for at in range(widest)}),
        )
    except pa.ArrowInvalid:
        return None
    if b'"' in data and table.num_rows != data.count(b"\n"):
        return None
    return Block([_trimmed(column.chunk(0)) for column in table.columns], line + np.arange(table.num_rows))


def _trimmed(array: pa.Array) -> Column:
    column = Column(array)
    if (text := column.text) is None or not text.data.size or _is_visible(text.data):
        return column
    ends = text.data.take(np.concatenate([text.offsets[:-1], text.offsets[1:] - 1]), mode="clip")
    return column if _is_visible(ends) else Column(compute.utf8_trim_whitespace(array))


def _is_visible(data: NDArray[np.uint8]) -> bool:
    return bool(data.min() > ord(" ") and data.max() < 0x80)
