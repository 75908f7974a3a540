"""Tables of readings: wide, with a column for each channel, or with one tag to a row.

A fault in one row stays with that row. Only a table whose columns cannot be told apart is refused as a whole.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.histories.provenance import Part
from opportune.schema import Mask, printable
from opportune.tracking.reports import Values
from service.tables.account import Account, account_of
from service.tables.channels import (
    CHANNEL_NAMES,
    Taken,
    ValueColumn,
    channel_of,
    own_time_columns,
    quality_scheme,
    read_values,
    tag_columns,
    wide_columns,
)
from service.tables.clock_columns import ClockColumns, Clocks, second_clock
from service.tables.column import Coded
from service.tables.numbers import Numeric
from service.tables.opening import read_table
from service.tables.options import AssetOptions, QualityScheme, ReadingOptions
from service.tables.quality import is_good
from service.tables.raw_table import MAX_ROWS
from service.tables.table import Table
from service.tables.tags import asset_splitter
from service.tables.timeline import TIME_NAMES, time_columns
from service.tables.values import Cell, as_text

ASSET_NAMES = (
    "asset assetid assetname",
    "machine machineid equipment equipmentid device deviceid anlage maschine",
)
ENTITY_PREFIX = "sensor."
"""Home Assistant puts it before each sensor's name."""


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


@dataclass(frozen=True)
class ReadingTable:
    rows: list[ReadingRow]
    one_tag_per_row: bool
    """Whether a row may hold only some of a sample's channels."""
    warnings: list[Notice]
    clocks: Clocks
    account: Account


class _Source(NamedTuple):
    """A column of values, with each row's channel and quality flag."""

    channels: list[str]
    cells: list[Cell]
    numbers: list[Numeric]
    flags: list[Cell] | None


class _Strip(NamedTuple):
    """Columns of values that share their times and their asset. Each of its rows is a reading."""

    when: ClockColumns
    assets: list[str]
    columns: list[ValueColumn]
    channels: Coded | None = None
    """Each row's, with one tag to a row."""


def read_readings(data: bytes, options: ReadingOptions, most: int = MAX_ROWS) -> ReadingTable:
    """In the file's order. A row gives several readings if its columns differ in their assets or times."""
    table = read_table(data, options, (*ASSET_NAMES, *TIME_NAMES, *CHANNEL_NAMES))
    asset = table.find("asset_column", ASSET_NAMES, table.ignored())
    taken = {*table.ignored(), *table.filters, asset}
    if options.time_column is None and (side_by_side := own_time_columns(table, taken)):
        clocks = [ClockColumns(column, None) for column in side_by_side]
    else:
        first, date = time_columns(table, "time_column", TIME_NAMES, table.ignored())
        clocks = [ClockColumns(first, date, second_clock(table, first, {*taken, first, date}))]
    taken |= {column for when in clocks for column in (when.first, when.date)}
    if len(clocks) == 1 and (tagged := tag_columns(table, options, taken)):
        tag, strips = tagged[0], [_tagged_strip(table, options, clocks[0], asset, *tagged)]
    else:
        tag, strips = None, _wide_strips(table, options, clocks, asset, taken)
    held = [_with_values(table, strip) if len(strips) > 1 else np.ones(len(table), dtype=bool) for strip in strips]
    if (count := sum(int(each.sum()) for each in held)) > most:
        raise LimitExceededError(f"The table has {count:,} readings. Send at most {most:,} at a time.")
    times: dict[ClockColumns, tuple[list[object], list[object]]] = {}
    rows: list[ReadingRow] = []
    for strip, chosen in zip(strips, held, strict=True):
        if strip.when not in times:
            series = strip.assets if tag is None else zip(strip.assets, _texts(table, tag), strict=True)
            times[strip.when] = strip.when.read(table, series)
        rows += _readings(table, strip, chosen, *times[strip.when])
    rows.sort(key=lambda row: row.line)
    account = _account(table, strips, clocks, asset, tag)
    return ReadingTable(rows, tag is not None or len(times) > 1, table.warnings, clocks[0].clocks(table), account)


def named_assets(table: Table, options: AssetOptions, column: int | None) -> list[str]:
    """Each row's asset, by its column or else by the option."""
    if column is not None:
        return [asset or options.asset or "" for asset in _texts(table, column)]
    if options.asset is None:
        by_tag = ", or say what parts it from the channel in a tag with `tag_separator`"
        other_ways = ", or give the asset of every row as `asset`" + by_tag * isinstance(options, ReadingOptions)
        raise table.absent("the asset", "asset_column", other_ways)
    return [options.asset] * len(table)


def _tagged_strip(
    table: Table, options: ReadingOptions, when: ClockColumns, asset: int | None, tag: int, values: ValueColumn
) -> _Strip:
    tags, mark = table.columns[tag].names, options.tag_separator
    plain = {str(each): str(each).removeprefix(ENTITY_PREFIX) for each in tags.distinct}
    if mark:
        parts = {each: each.rpartition(mark)[::2] for each in plain}
    elif (
        asset is None and options.asset is None and (split := asset_splitter(list(filter(None, plain.values())), None))
    ):
        parts = {each: split(name) for each, name in plain.items()}
    else:
        parts = {}
    channels = tags.changed(lambda each: channel_of(each, options, parts[each][1] if parts else None))
    if asset is None and parts:
        return _Strip(
            when, list(tags.each(lambda each: parts[each][0] or options.asset or "", object)), [values], channels
        )
    return _Strip(when, named_assets(table, options, asset), [values], channels)


def _wide_strips(
    table: Table, options: ReadingOptions, clocks: list[ClockColumns], asset: int | None, taken: Taken
) -> list[_Strip]:
    columns = wide_columns(table, options, taken)
    # A column that is renamed to a bare channel still names its asset in the header.
    names = [each.name for each in columns]
    headers = [table.names[each.column] for each in columns]
    split = None
    if asset is None and options.asset is None:
        split = asset_splitter(names, options.tag_separator) or asset_splitter(headers, None)
    if split is None:
        for pair in options.rename:
            table.named(pair.rpartition("=")[0], "rename")
    named = [] if split else named_assets(table, options, asset)
    strips: dict[tuple[ClockColumns, str], _Strip] = {}
    nameless = []
    for column, header in zip(columns, headers, strict=True):
        own, name = split(column.name) if split else ("", column.name)
        if split and not (own := own or split(header)[0]):
            nameless += [column.column] * (column.column != clocks[0].second)
            continue
        when = max((each for each in clocks if each.first < column.column), default=clocks[0])
        when = next(each for each in clocks if each is when or _are_alike(table, each.first, when.first))
        if (when, own) not in strips:
            strips[when, own] = _Strip(when, [own] * len(table) if own else named, [])
        strips[when, own].columns.append(column._replace(name=channel_of(name, options) if split else name))
    if not strips:
        named_assets(table, options, asset)
    if nameless:
        table.warn("columns_left_out", f"Left out, as they name no asset: {table.listed(nameless)}.")
    return list(strips.values())


def _are_alike(table: Table, one: int, other: int) -> bool:
    return table.names[one] == table.names[other] and table.columns[one].cells() == table.columns[other].cells()


def _with_values(table: Table, strip: _Strip) -> Mask:
    """Beside other strips, one that is shorter or has gaps is padded with empty cells, which report nothing."""
    return np.asarray(np.any([~table.columns[each.column].empty for each in strip.columns], axis=0))


def _readings(table: Table, strip: _Strip, chosen: Mask, at: list[object], walls: list[object]) -> Iterator[ReadingRow]:
    sources = [_source(table, column, strip.channels) for column in strip.columns]
    lines, quality = table.block.lines.tolist(), (quality_scheme(table), table.options.good_quality)
    for row in np.flatnonzero(chosen).tolist():
        problem = table.block.problems.get(lines[row])
        yield _reading(row, lines[row], strip.assets[row], at[row], sources, quality, problem)._replace(time=walls[row])


def _account(
    table: Table, strips: list[_Strip], clocks: list[ClockColumns], asset: int | None, tag: int | None
) -> Account:
    parts: dict[int | None, Part] = {}
    notes = {}
    for strip in strips:
        for column, name, quality, measure, multiplier in strip.columns:
            parts |= {quality: "quality", measure: "unit_of_measure", multiplier: "unit_of_measure"}
            parts[column] = "channel" if tag is None else "value"
            if name not in ("", table.names[column]):
                notes[column] = f"as {name}" + (f" of {strip.assets[0]}" if asset is None and strip.assets else "")
    for when in clocks:
        parts |= {when.date: "date", when.first: "time", when.second: "time"}
    return account_of(table, "readings", parts | {asset: "unit", tag: "tag"}, notes)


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


def _reading(
    row: int,
    line: int,
    asset: str,
    at: object,
    sources: list[_Source],
    quality: tuple[QualityScheme | None, tuple[str, ...]],
    problem: str | None,
) -> ReadingRow:
    values: Values = {}
    missing, written = {}, {}
    for channels, cells, numbers, flags in sources:
        channel, number = channels[row], numbers[row]
        values[channel] = None
        try:
            good = flags is None or is_good(flags[row], *quality)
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
