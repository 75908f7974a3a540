"""Tables of readings: wide, with a column for each channel, or with one tag to a row.

A fault in one row stays with that row. Only a table whose columns cannot be told apart is refused as a whole.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time
from typing import NamedTuple

from opportune.errors import InvalidInputError, Notice
from opportune.schema import printable
from service.tables.dates import is_clock, meanings
from service.tables.header import key
from service.tables.options import QualityScheme, ReadingOptions
from service.tables.quality import is_good
from service.tables.table import Numeric, Table, read_table
from service.tables.timeline import mark_turns, read_times
from service.tables.values import Cell, as_text

_ASSET = ("asset assetid assetname", "machine machineid equipment equipmentid device deviceid anlage maschine")
_DATE = ("date datum fecha day",)
_TIME = (
    "at",
    "timestamp datetime dateandtime timestring zeitstempel datumzeit datumuhrzeit horodatage fechahora eventtime "
    "sourcetimestamp timeutc timestamputc datetimeutc localtime tstamp ts",
    "time zeit uhrzeit heure hora tijd",
    "meter meterreading operatinghours runninghours runhours betriebsstunden",
    *_DATE,
)
_TAG = ("tag tagname varname tagpath", "channel sensor variable signal parameter point pointname item itemid metric")
_VALUE = ("value varvalue tagvalue val wert messwert valeur valor", "reading measurement")
_QUALITY = ("quality qualitycode validity qualitat opcquality statuscode",)
_STATUS = ("status",)  # Beside a tag it is a quality. In a wide table it could be anything.
_OWN_QUALITY = re.compile(r"(.+?)[ _.:(\[-]+(?:quality|qual|q|status|validity)[)\]]?", re.IGNORECASE)


class ReadingRow(NamedTuple):
    line: int
    asset: str
    at: object
    """For `parse_instant` or `parse_meter`, whichever the asset's clock calls for."""
    values: dict[str, float | None]
    missing: dict[str, str]
    """Why each channel that is None is missing."""
    problem: str | None
    """Why the row must be rejected."""


@dataclass(frozen=True)
class ReadingTable:
    rows: list[ReadingRow]
    one_tag_per_row: bool
    warnings: list[Notice]


class _Source(NamedTuple):
    """Where one value of each row comes from."""

    channels: list[str]
    cells: list[Cell]
    numbers: list[Numeric]
    flags: list[Cell] | None


def read_readings(data: bytes, options: ReadingOptions) -> ReadingTable:
    """One reading for each row of a table, in the file's order."""
    table = read_table(data, options, (*_ASSET, *_TIME, *_TAG, *_VALUE, *_QUALITY))
    ignored = {table.named(name, "ignore") for name in options.ignore}
    time_column, date_column = _time_columns(table, ignored)
    asset_column = table.find("asset_column", _ASSET, ignored)
    taken = {*ignored, time_column, date_column, asset_column}
    tagged = _tag_columns(table, options, taken)
    if tagged is None:
        tags = None
        sources = list(_wide_sources(table, options, taken))
    else:
        tags = table.texts(tagged[0])
        sources = [_tagged_source(table, options, tags, tagged[1], taken)]
    assets = _assets(table, options, asset_column, tags)
    times = read_times(table, time_column, date_column)
    if re.search(r"(?<![a-z])(?:utc|gmt)(?![-+\w])", table.names[time_column], re.IGNORECASE) and not options.timezone:
        times = [at.replace(tzinfo=UTC) if isinstance(at, datetime) and not at.tzinfo else at for at in times]
    mark_turns(times, assets if tags is None else zip(assets, tags, strict=True))
    scheme = options.quality_scheme or _evident_scheme(table)
    rows = [
        _reading(row, line, asset, at, sources, scheme, table.problems.get(line))
        for row, (line, asset, at) in enumerate(zip(table.lines, assets, times, strict=True))
    ]
    return ReadingTable(rows, tags is not None, table.warnings)


def _reading(
    row: int,
    line: int,
    asset: str,
    at: object,
    sources: list[_Source],
    scheme: QualityScheme | None,
    problem: str | None,
) -> ReadingRow:
    values: dict[str, float | None] = {}
    missing = {}
    for channels, cells, numbers, flags in sources:
        channel, number = channels[row], numbers[row]
        values[channel] = None
        try:
            if number is None:
                missing[channel] = (
                    f"the cell reads '{printable(as_text(cells[row]))}'" if cells[row] != "" else "the cell is empty"
                )
            elif flags is not None and not is_good(flags[row], scheme):
                missing[channel] = f"its quality is '{printable(as_text(flags[row]))}'"
            elif isinstance(number, float):
                values[channel] = number
            else:
                problem = problem or f"{printable(channel)}: {number}"
        except InvalidInputError as error:
            problem = problem or str(error)
    if not asset or "" in values:
        problem = problem or f"The row names no {'tag' if asset else 'asset'}."
    return ReadingRow(line, asset, at, values, missing, problem)


def _time_columns(table: Table, ignored: set[int]) -> tuple[int, int | None]:
    """The column of times, and that of dates if they stand apart."""
    column = table.find("time_column", _TIME, ignored)
    if column is None:
        dated = [each for each in range(len(table.names)) if each not in ignored and _holds_dates(table, each)]
        if len(dated) != 1:
            raise table.absent("the time", "time_column")
        column = dated[0]
    only_clocks = any(isinstance(row[column], time) or is_clock(str(row[column])) for row in table.rows[:20])
    date_column = table.find("date_column", _DATE if only_clocks else (), {*ignored, column})
    if date_column is None:
        # A date with its time of day beside it, under whatever names, must not be read as midnight.
        for day, clock in ((column, column + 1), (column - 1, column)):
            if (
                day >= 0
                and clock < len(table.names)
                and {day, clock}.isdisjoint(ignored)
                and _are_halves(table, day, clock)
            ):
                return clock, day
    return column, None if date_column == column else date_column


def _holds_dates(table: Table, column: int) -> bool:
    cells = [row[column] for row in table.rows[:20]]
    return 2 * sum(bool(meanings(str(cell))) for cell in cells) > len(cells)


def _are_halves(table: Table, day: int, clock: int) -> bool:
    rows = table.rows[:20]
    return _holds_dates(table, day) and all(":" not in str(row[day]) and is_clock(str(row[clock])) for row in rows)


def _tag_columns(table: Table, options: ReadingOptions, taken: set[int | None]) -> tuple[int, int] | None:
    """The columns of tags and values, if the table has one tag to a row."""
    value = table.find("value_column", _VALUE, taken)
    if value is None and options.tag_column is None:
        return None
    tag = table.find("tag_column", _TAG, {*taken, value})
    if value is None:
        raise table.absent("the values", "value_column")
    if tag is None and options.value_column is not None:
        raise table.absent("the tags", "tag_column")
    return None if tag is None else (tag, value)


def _tagged_source(
    table: Table, options: ReadingOptions, tags: list[str], value: int, taken: set[int | None]
) -> _Source:
    quality = table.find("quality_column", (*_QUALITY, *_STATUS), taken)
    renamed = _renamed(options)
    channel_of = {}
    for tag in set(tags):
        name = tag.rpartition(options.tag_separator)[2] if options.tag_separator else tag
        channel_of[tag] = renamed.get(tag) or renamed.get(name, name)
    flags = None if quality is None else table.column(quality)
    return _Source([channel_of[tag] for tag in tags], table.column(value), table.numbers(value), flags)


def _wide_sources(table: Table, options: ReadingOptions, taken: set[int | None]) -> Iterator[_Source]:
    shared_quality = table.find("quality_column", _QUALITY, taken)
    columns = [column for column in range(len(table.names)) if column not in taken and column != shared_quality]
    renamed = {table.named(name, "rename"): channel for name, channel in _renamed(options).items()}
    by_key = {key(table.names[column]): column for column in reversed(columns)}
    quality_of = {}
    for column in columns:
        match = _OWN_QUALITY.fullmatch(table.names[column][:200])
        if match and column not in renamed and by_key.get(key(match[1]), column) != column:
            quality_of[by_key[key(match[1])]] = column
    channels = {
        column: renamed.get(column, table.names[column]) for column in columns if column not in quality_of.values()
    }
    if not channels:
        raise InvalidInputError(f"The table has no column of values. Its columns are {table.listed()}.")
    name, count = Counter(channels.values()).most_common(1)[0]
    if count > 1:
        raise InvalidInputError(
            f"{count} columns are named '{printable(name)}'. Tell them apart, by number, with `rename` or `ignore`."
        )
    for column, channel in channels.items():
        quality = quality_of.get(column, shared_quality)
        flags = None if quality is None else table.column(quality)
        yield _Source([channel] * len(table.rows), table.column(column), table.numbers(column), flags)


def _renamed(options: ReadingOptions) -> dict[str, str]:
    return {name: channel for name, _, channel in (pair.rpartition("=") for pair in options.rename)}


def _assets(table: Table, options: ReadingOptions, column: int | None, tags: list[str] | None) -> list[str]:
    if column is not None:
        return [asset or options.asset or "" for asset in table.texts(column)]
    if tags is not None and options.tag_separator:
        return [tag.rpartition(options.tag_separator)[0] or options.asset or "" for tag in tags]
    if options.asset is None:
        raise table.absent("the asset", "asset_column", ", or give the asset of every row as `asset`")
    return [options.asset] * len(table.rows)


def _evident_scheme(table: Table) -> QualityScheme | None:
    """A WinCC archive is known by its header."""
    return "wincc" if {"VarName", "VarValue", "Validity"} <= set(table.names) else None
