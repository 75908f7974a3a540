"""Tables of readings: wide, with a column for each channel, or with one tag to a row.

A fault in one row stays with that row. Only a table whose columns cannot be told apart is refused as a whole.
"""

from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np

from opportune.errors import InvalidInputError, Notice
from opportune.schema import printable
from opportune.system import TimeUnit
from opportune.tracking.reports import Values
from service.tables.channels import (
    CHANNEL_NAMES,
    ValueColumn,
    channel_of,
    quality_scheme,
    read_values,
    tag_columns,
    wide_columns,
)
from service.tables.column import Coded
from service.tables.header import key
from service.tables.measures import unit_named
from service.tables.numbers import Numeric
from service.tables.opening import read_table
from service.tables.options import QualityScheme, ReadingOptions
from service.tables.quality import is_good
from service.tables.table import Table
from service.tables.timeline import (
    METER_NAMES,
    TIME_NAMES,
    holds_dates,
    holds_numbered_times,
    mark_turns,
    read_times,
    time_columns,
)
from service.tables.values import Cell, as_text

ASSET_NAMES = (
    "asset assetid assetname",
    "machine machineid equipment equipmentid device deviceid anlage maschine",
)


class ReadingRow(NamedTuple):
    line: int
    asset: str
    at: object
    """For `parse_instant` or `parse_meter`, whichever the asset's clock calls for."""
    values: Values
    missing: dict[str, str]
    """Why each channel that is None is missing."""
    written: dict[str, Cell]
    """The cells of good quality, of which any may be the label of a condition."""
    problem: str | None
    """Why the row must be rejected."""
    time: object = None
    """The time of day, if the table has it beside a meter."""


class Clocks(NamedTuple):
    """What a table's headers say of its times."""

    by_meter: bool
    """Whether `at` comes from a meter's column. A calendar asset then goes by the rows' `time`."""
    unit: TimeUnit | None
    names: set[str]
    """Those of the columns that serve as clocks."""


@dataclass(frozen=True)
class ReadingTable:
    rows: list[ReadingRow]
    one_tag_per_row: bool
    warnings: list[Notice]
    clocks: Clocks


class _Source(NamedTuple):
    """A column of values, with each row's channel and quality flag."""

    channels: list[str]
    cells: list[Cell]
    numbers: list[Numeric]
    flags: list[Cell] | None


def read_readings(data: bytes, options: ReadingOptions) -> ReadingTable:
    """One reading for each row of a table, in the file's order."""
    table = read_table(data, options, (*ASSET_NAMES, *TIME_NAMES, *CHANNEL_NAMES))
    ignored = table.ignored()
    time_column, date_column = time_columns(table, "time_column", TIME_NAMES, ignored)
    asset_column = table.find("asset_column", ASSET_NAMES, ignored)
    taken = {*ignored, *table.filters, time_column, date_column, asset_column}
    tagged = tag_columns(table, options, taken)
    if tagged is None:
        tags = None
        for pair in options.rename:
            table.named(pair.rpartition("=")[0], "rename")
        sources = [_source(table, column) for column in wide_columns(table, options, taken)]
    else:
        tags, mark = _texts(table, tagged[0]), options.tag_separator
        channels = table.columns[tagged[0]].names.changed(
            lambda tag: channel_of(tag, options, tag.rpartition(mark)[2] if mark else None)
        )
        sources = [_source(table, tagged[1], channels)]
    assets = _assets(table, options, asset_column, tags)
    times = read_times(table, time_column, date_column)
    mark_turns(times, assets if tags is None else zip(assets, tags, strict=True))
    at_column, walls = time_column, list[object]([None] * len(times))
    if (other := _second_clock(table, time_column, taken)) is not None:
        walls = read_times(table, other)
        if key(table.names[other]) in METER_NAMES.split():
            at_column, times, walls = other, walls, times
    names = {table.names[column] for column in (time_column, other) if column is not None}
    clocks = Clocks(key(table.names[at_column]) in METER_NAMES.split(), _unit(table.names[at_column]), names)
    scheme = quality_scheme(table)
    rows = [
        _reading(row, line, asset, at, sources, scheme, table.block.problems.get(line))._replace(
            time=walls[row] or None
        )
        for row, (line, asset, at) in enumerate(zip(table.block.lines.tolist(), assets, times, strict=True))
    ]
    return ReadingTable(rows, tags is not None, table.warnings, clocks)


def _source(table: Table, column: ValueColumn, channels: Coded | None = None) -> _Source:
    read = read_values(table, column, channels)
    numbers: list[Numeric] = [None if value != value else value for value in read.values.tolist()]
    for row in np.flatnonzero(read.ambiguous).tolist():
        numbers[row] = table.ambiguity(column.column, row)
    names = [column.name] * len(table) if channels is None else channels.each(str, object).tolist()
    flags = None if column.quality is None else table.columns[column.quality].cells()
    return _Source(names, table.columns[column.column].cells(), numbers, flags)


def _texts(table: Table, column: int) -> list[str]:
    return list(table.columns[column].names.each(str, object))


def _second_clock(table: Table, first: int, taken: set[int | None]) -> int | None:
    """A meter's column beside that of the times, or that of the times beside a meter's."""
    free = [column for column in range(len(table.names)) if column not in taken]
    if holds_dates(table, first) or _tells_the_time(table, first):
        found = [column for column in free if key(table.names[column]) in METER_NAMES.split()]
    else:
        found = [column for column in free if _tells_the_time(table, column)]
    return found[0] if len(found) == 1 else None


def _tells_the_time(table: Table, column: int) -> bool:
    """Whether it holds times of day. Epoch counts and spreadsheet serials do, under a name that no meter would have."""
    name = key(table.names[column])
    if name not in " ".join(TIME_NAMES).split():
        return False
    return holds_dates(table, column) or (
        name not in ("at", *METER_NAMES.split()) and holds_numbered_times(table, column)
    )


def _unit(name: str) -> TimeUnit | None:
    unit = unit_named(name)
    return next((known for known in get_args(TimeUnit) if known == unit), None)


def _reading(
    row: int,
    line: int,
    asset: str,
    at: object,
    sources: list[_Source],
    scheme: QualityScheme | None,
    problem: str | None,
) -> ReadingRow:
    values: Values = {}
    missing, written = {}, {}
    for channels, cells, numbers, flags in sources:
        channel, number = channels[row], numbers[row]
        values[channel] = None
        try:
            good = flags is None or is_good(flags[row], scheme)
        except InvalidInputError as error:
            good, problem = False, problem or (None if number is None else str(error))
        if good:
            written[channel] = cells[row]
        if number is None:
            missing[channel] = (
                f"the cell reads '{printable(as_text(cells[row]))}'" if cells[row] != "" else "the cell is empty"
            )
        elif flags is not None and not good:
            missing[channel] = f"its quality is '{printable(as_text(flags[row]))}'"
        elif isinstance(number, float):
            values[channel] = number
        else:
            problem = problem or f"{printable(channel)}: {number}"
    if not asset or "" in values:
        problem = problem or f"The row names no {'tag' if asset else 'asset'}."
    return ReadingRow(line, asset, at, values, missing, written, problem)


def _assets(table: Table, options: ReadingOptions, column: int | None, tags: list[str] | None) -> list[str]:
    if column is not None:
        return [asset or options.asset or "" for asset in _texts(table, column)]
    if tags is not None and options.tag_separator:
        return [tag.rpartition(options.tag_separator)[0] or options.asset or "" for tag in tags]
    if options.asset is None:
        raise table.absent("the asset", "asset_column", ", or give the asset of every row as `asset`")
    return [options.asset] * len(table)
