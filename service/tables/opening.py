"""From a source's blocks to a table: its header is found, and the lines that hold no data are skipped."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice, takewhile, zip_longest

import numpy as np

from opportune.errors import InvalidInputError, Notice
from opportune.schema import Mask
from service.tables.column import Column
from service.tables.dates import meanings
from service.tables.formats.files import File, Source, only_source
from service.tables.header import count_unit_rows, find_header, first_data_row, is_toa5, key
from service.tables.options import TableOptions
from service.tables.raw_table import Block, check_size, is_datum
from service.tables.table import Table
from service.tables.values import Cell, as_text

_TOP_ROWS = 140
_COMMENTS = ("# ", "```")
_SUMMARY = re.compile(r"(?:grand ?)?totals?|sum|summe|gesamt|average|avg|mean|mittelwert|(?:min|max)(?:imum)?")
_WINCC_MARKERS = ("$RT_OFF$", "$RT_ON$", "$RT_DIS$", "$RT_ERR$", "$RT_COUNT$")


def read_table(data: bytes, options: TableOptions, usual_names: Iterable[str] = ()) -> Table:
    """The one table in a file, whole, and narrowed by `where`."""
    table = open_table(held_whole(only_source(File(data), options)), options, usual_names)
    for name in conditions_of(options):
        table.named(name, "where")
    return narrowed(table)


def held_whole(source: Source) -> Source:
    """The same table as one block, within the limits on that."""
    blocks, rows, cells = [], 0, 0
    for block in source.blocks():
        blocks.append(block)
        check_size(rows := rows + len(block), 0, cells := cells + len(block) * len(block.columns))
    if blocks[0].has_header:  # Its text must not change the types of the cells below it.
        return source._replace(blocks=[blocks[0], *([Block.joined(blocks[1:])] if blocks[1:] else [])].__iter__)
    return source._replace(blocks=[Block.joined(blocks)].__iter__)


def conditions_of(options: TableOptions) -> dict[str, list[str]]:
    """For each column that `where` names, the values to keep."""
    wanted: dict[str, list[str]] = {}
    for pair in options.where:
        name, _, value = pair.partition("=")
        wanted.setdefault(name.strip(), []).append(value.strip())
    return wanted


def narrowed(table: Table, without: int | None = None) -> Table:
    """By each condition of `where` whose column it has, but for that one."""
    for name, values in conditions_of(table.options).items():
        if (column := table.lookup(name, "where")) is not None and column != without:
            table = table.where(column, values)
    return table


def open_table(source: Source, options: TableOptions, usual_names: Iterable[str] = ()) -> Table:
    """A table at its first block. `usual_names`, and the columns that the options name, help to find its header."""
    blocks = source.blocks()
    passed, top = next(((at, block) for at, block in enumerate(blocks, 1) if len(block)), (0, None))
    if top is None:
        raise InvalidInputError("The file holds no rows.")
    header = 0 if top.has_header else _header_index(top, options, usual_names)
    rows = top.rows(0, (header or 0) + _TOP_ROWS)
    if header is None:
        start = first_data_row(rows)
        heading: list[Cell] = [""] * max(map(len, top.rows(start, start + 1000)))
    else:
        is_logger = header == 1 and is_toa5(rows)
        start = header + 1 + (2 if is_logger else count_unit_rows(rows[header + 1 : header + 30]))
        heading = rows[header]
    names = [as_text(name) or f"column_{number}" for number, name in enumerate(heading, 1)]
    if header is not None and len(names) > 1:
        names[0] = names[0].removeprefix("# ")
    body = _Body(heading, [])
    above = [row for row in range(start) if row != header]
    if not is_toa5(rows) and (skipped := [int(top.lines[row]) for row in above if not _is_comment(rows[row])]):
        body.warn(f"Skipped as titles or units: {_lines(skipped)}. If wrong, set `header_row`.")
    if top.has_header and (below := next(blocks, None)) is not None:
        passed, top, start = passed + 1, below, 0
    first = body.cleaned(top.keep(np.arange(len(top)) >= start))

    def all_blocks() -> Iterator[Block]:
        return chain([first], () if first.is_last else map(body.cleaned, islice(source.blocks(), passed, None)))

    notes = [" ".join(map(as_text, rows[row])).strip() for row in above]
    units = zip_longest(*(rows[header + 1 : len(above) + 1] if header is not None else ()), fillvalue="")
    captions = {column: " ".join(map(as_text, cells)).strip() for column, cells in enumerate(units)}
    return Table(names, header is not None, first, options, body.warnings, all_blocks, notes, captions=captions)


@dataclass
class _Body:
    """What lies below a header."""

    heading: list[Cell]
    warnings: list[Notice]

    def warn(self, message: str) -> None:
        self._add(Notice(code="lines_skipped", message=message))

    def _add(self, notice: Notice) -> None:
        if notice not in self.warnings:
            self.warnings.append(notice)

    def cleaned(self, block: Block) -> Block:
        for notice in block.warnings:
            self._add(notice)
        block = block.keep(~self._without_data(block))
        block = replace(block, columns=block.at_width(len(self.heading)), problems=self._problems(block))
        if block.is_last:
            last_rows = reversed(block.rows(max(len(block) - 10, 1), len(block)))
            if count := len(list(takewhile(lambda row: _is_footer(row, len(self.heading)), last_rows))):
                self.warn(f"Skipped as totals or notes: {_lines(block.lines[-count:].tolist())}.")
                block = block.keep(np.arange(len(block)) < len(block) - count)
        return block

    def _without_data(self, block: Block) -> Mask:
        """Comments, the repeats of the header that joined exports have, and a logger's own markers."""
        named = next((column for column, cell in enumerate(self.heading) if cell != ""), 0)
        found = np.zeros(len(block), dtype=bool)
        for column in {0, named} & set(range(len(block.columns))):
            found |= _suspects(block.columns[column], as_text(self.heading[named]))
        suspects = block.keep(found)
        rows = suspects.rows(0, len(suspects))
        is_marker = [as_text(row[0]) in _WINCC_MARKERS for row in rows]
        if any(is_marker):
            self.warn(f"Skipped as WinCC's own markers: {_lines(suspects.lines[is_marker].tolist())}.")
        found[found] = [
            row == self.heading or _is_comment(row) or each for row, each in zip(rows, is_marker, strict=True)
        ]
        return found

    def _problems(self, block: Block) -> dict[int, str]:
        """In text, a row of another width may have its cells in the wrong columns."""
        width, problems = len(self.heading), dict(block.problems)
        if block.separator is None:
            return problems
        is_odd = block.filled(width) | (~block.filled(width - 1) if block.separator == " " else False)
        odd = block.keep(is_odd)
        for line, row in zip(odd.lines.tolist(), odd.rows(0, len(odd)), strict=True):
            problems[line] = f"The row has {len(row)} cells for {width} columns" + (
                ". Quote any cell that holds the separator, or set `separator`."
                if len(row) > width
                else ", and spaces do not show which are empty."
            )
        return problems


def _suspects(column: Column, name: str) -> Mask:
    """The cells that repeat a column's name, or start as a comment or a marker does."""
    starts = (*_COMMENTS, "$RT_")
    if (text := column.text) is None and not isinstance(column.held, list):
        return np.zeros(len(column), dtype=bool)
    found = np.ones(len(column), dtype=bool)
    if text is not None and text.data.size:  # Their first bytes rule out nearly all rows, at no cost.
        found = np.isin(
            text.data.take(text.offsets[:-1], mode="clip"), [start.encode()[0] for start in (*starts, name) if start]
        )
    cells = column.take(np.flatnonzero(found)).names
    found[found] = cells.each(lambda cell: cell == name != "" or cell.startswith(starts), bool)
    return found


def _lines(lines: Sequence[int]) -> str:
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:10]))}{'…' * (len(lines) > 10)}"


def _is_footer(row: list[Cell], width: int) -> bool:
    """A line of text by itself, or a row of totals. A word or two further in, such as `still running`, is data."""
    first, *others = [cell for cell in row if cell != ""] or [""]
    if is_datum(first) or any(meanings(str(cell)) for cell in others):
        return False
    is_a_note = row[0] != "" or len(str(first).split()) > 2
    return _SUMMARY.fullmatch(key(first)) is not None or (not others and width > 1 and is_a_note)


def _header_index(top: Block, options: TableOptions, usual_names: Iterable[str]) -> int | None:
    if options.header_row is None:
        given = [name for option, name in options if option.endswith("_column") and isinstance(name, str)]
        expected = {name for group in usual_names for name in group.split()}
        return find_header(top.rows(0, _TOP_ROWS), expected | {key(name) for name in given if not name.isdecimal()})
    if options.header_row == 0:
        return None
    if options.header_row not in top.lines:
        raise InvalidInputError(f"Line {options.header_row} is empty, so it is not the header.", field=("header_row",))
    return int(np.argmax(top.lines == options.header_row))


def _is_comment(row: list[Cell]) -> bool:
    return isinstance(row[0], str) and row[0].startswith(_COMMENTS) and not any(map(is_datum, row))
