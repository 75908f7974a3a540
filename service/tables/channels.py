"""The channels of a table: wide, with a column for each, or with one tag to a row."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from opportune.errors import InvalidInputError
from opportune.schema import printable
from service.tables.header import key
from service.tables.options import ChannelOptions, QualityScheme
from service.tables.table import Numeric, Table
from service.tables.values import Cell

_TAG = ("tag tagname varname tagpath", "channel sensor variable signal parameter point pointname item itemid metric")
_VALUE = ("value varvalue tagvalue val wert messwert valeur valor", "reading measurement")
_QUALITY = ("quality qualitycode validity qualitat opcquality statuscode",)
_STATUS = ("status",)  # Beside a tag it is a quality. In a wide table it could be anything.
_OWN_QUALITY = re.compile(r"(.+?)[ _.:(\[-]+(?:quality|qual|q|status|validity)[)\]]?", re.IGNORECASE)

CHANNEL_NAMES = (*_TAG, *_VALUE, *_QUALITY)

Taken = set[int | None]
"""The columns that have another meaning."""


class ChannelSource(NamedTuple):
    """A column of values, with each row's channel and quality flag."""

    column: int
    channels: list[str]
    cells: list[Cell]
    numbers: list[Numeric]
    flags: list[Cell] | None


def tag_columns(table: Table, options: ChannelOptions, taken: Taken) -> tuple[int, int] | None:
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


def tagged_source(
    table: Table, options: ChannelOptions, tags: list[str], value: int, taken: Taken, separator: str | None = None
) -> ChannelSource:
    """The values of a table with one tag to a row. A tag's channel is what follows its last `separator`."""
    quality = table.find("quality_column", (*_QUALITY, *_STATUS), taken)
    renamed = _renamed(options)
    channel_of = {}
    for tag in set(tags):
        name = tag.rpartition(separator)[2] if separator else tag
        channel_of[tag] = renamed.get(tag) or renamed.get(name, name)
    flags = None if quality is None else table.column(quality)
    return ChannelSource(value, [channel_of[tag] for tag in tags], table.column(value), table.numbers(value), flags)


def wide_sources(table: Table, options: ChannelOptions, taken: Taken) -> Iterator[ChannelSource]:
    """Each column that is a channel. `Flow Quality` beside `Flow` is its flag."""
    shared_quality = table.find("quality_column", _QUALITY, taken)
    unused = {*taken, shared_quality}
    columns = [column for column in range(len(table.names)) if column not in unused and not table.is_margin(column)]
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
        yield ChannelSource(column, [channel] * len(table.rows), table.column(column), table.numbers(column), flags)


def quality_scheme(table: Table) -> QualityScheme | None:
    """The scheme that the options name. A WinCC archive is known by its header."""
    is_wincc = {"VarName", "VarValue", "Validity"} <= set(table.names)
    return table.options.quality_scheme or ("wincc" if is_wincc else None)


def _renamed(options: ChannelOptions) -> dict[str, str]:
    return {name: channel for name, _, channel in (pair.rpartition("=") for pair in options.rename)}
