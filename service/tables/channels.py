"""The channels of a table: wide, with a column for each, or with one tag to a row."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from opportune.errors import InvalidInputError
from opportune.schema import Array, printable
from service.tables.column import Coded
from service.tables.header import key
from service.tables.measures import factor, is_unit, usual_unit
from service.tables.numbers import Numbers
from service.tables.options import ChannelOptions, QualityScheme
from service.tables.scales import multiplier_in, scaled_message
from service.tables.stated_zones import zone_column
from service.tables.table import Table
from service.tables.timeline import holds_dates, holds_numbered_times
from service.tables.values import listed

_TAG = ("tag tagname varname tagpath", "channel sensor variable signal parameter point pointname item itemid metric")
_VALUE = ("value varvalue tagvalue val wert messwert valeur valor", "reading measurement")
_QUALITY = ("quality qualitycode validity qualitat opcquality statuscode",)
_STATUS = ("status",)  # Beside a tag it is a quality. In a wide table it could be anything.
_MEASURES = {"unit", "units", "uom", "unitofmeasure", "engunits", "engineeringunits", "eu", "einheit", "timeunit"}
_MULTIPLIERS = {"multiplier", "multiplikator", "scalefactor"}
_OWN = r"(.+?)[ _.:(\[-]+(?:{})[)\]]?"
_OWN_QUALITY = re.compile(_OWN.format("quality|qual|q|status|validity"), re.IGNORECASE)
_OWN_MEASURE = re.compile(_OWN.format("units?|uom"), re.IGNORECASE)
_OWN_MULTIPLIER = re.compile(_OWN.format("multiplier|multiplikator|scale[ _]?factor"), re.IGNORECASE)
_TIME_WORD = re.compile(r"time|stamp|date|zeit|datum")

CHANNEL_NAMES = (*_TAG, *_VALUE, *_QUALITY)

Taken = set[int | None]
"""The columns that have another meaning."""


class ValueColumn(NamedTuple):
    """A column of values, and the columns that qualify them."""

    column: int
    name: str
    """Its channel. Empty if each row has a tag."""
    quality: int | None = None
    measure: int | None = None
    multiplier: int | None = None


def tag_columns(table: Table, options: ChannelOptions, taken: Taken) -> tuple[int, ValueColumn] | None:
    """The columns of tags and values, if the table has one tag to a row."""
    own_tag, own_value = _known_layout(table)
    value = table.find("value_column", (*own_value, *_VALUE), taken)
    if value is None and options.tag_column is None:
        return None
    tag = table.find("tag_column", own_tag or _TAG, {*taken, value})
    if value is None:
        raise table.absent("the values", "value_column")
    if tag is None and options.value_column is not None:
        raise table.absent("the tags", "tag_column")
    if tag is None:
        return None
    quality = table.find("quality_column", (*_QUALITY, *_STATUS), taken)
    return tag, ValueColumn(value, "", quality, *measure_columns(table, taken))


def _known_layout(table: Table) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The names of the tags and the values in a program's export, where they would mean little in another table."""
    if {"entityid", "state"} <= set(table.keys) and {"lastchanged", "lastupdated"} & set(table.keys):  # Home Assistant.
        return ("entityid",), ("state",)
    if {"_field", "_value"} <= set(table.names):  # InfluxDB. If its one field is `value`, another column is the tag.
        is_nameless = set(table.words(table.names.index("_field"))) == {"value"}
        return (*_TAG, "entityid", "measurement") if is_nameless else ("field",), ()
    return (), ()


def _bookkeeping(table: Table) -> Taken:
    """The columns in which a logger or a database numbers its own rows, and that of the zones."""
    own = {"result", "table", "_start", "_stop", "_measurement"} if "_time" in table.names else set()
    found = (at for at, name in enumerate(table.names) if name in own or (name, table.caption(at)) == ("RECORD", "RN"))
    return {*found, zone_column(table)}


def measure_columns(table: Table, taken: Collection[int | None]) -> tuple[int | None, int | None]:
    """The columns that give each row's number its unit, and its multiplier."""
    free = table.free(taken)
    return (
        next((column for column in free if table.keys[column] in _MEASURES and holds_measures(table, column)), None),
        next((column for column in free if table.keys[column] in _MULTIPLIERS), None),
    )


def holds_measures(table: Table, column: int) -> bool:
    """Whether it holds units of measure. Single letters could as well be the names of machines."""
    words = [str(word) for word in table.columns[column].names.distinct[:50] if word]
    return 2 * sum(map(is_unit, words)) > len(words) and any(
        is_unit(word) and word[1:] and word[-1:] not in "0123456789" for word in words
    )


def channel_of(tag: str, options: ChannelOptions, name: str | None = None) -> str:
    """A tag's channel. `name` is the part of the tag that names it, if not the whole."""
    renamed = _renamed(options)
    return renamed.get(tag) or renamed.get(name or tag, name or tag)


def wide_columns(table: Table, options: ChannelOptions, taken: Taken) -> list[ValueColumn]:
    """Each column that is a channel. `Flow Quality` beside `Flow` is its flag, and `Flow Unit` its unit."""
    shared_quality = table.find("quality_column", _QUALITY, taken)
    unused = {*taken, shared_quality, *_bookkeeping(table)}
    columns = [column for column in range(len(table.names)) if column not in unused and not table.is_margin(column)]
    renamed = {table.lookup(name, "rename"): channel for name, channel in _renamed(options).items()}
    plain = [column for column in columns if column not in renamed]
    quality_of = _companions(table, columns, plain, _OWN_QUALITY)
    measure_of = {
        at: own for at, own in _companions(table, columns, plain, _OWN_MEASURE).items() if holds_measures(table, own)
    }
    multiplier_of = _companions(table, columns, plain, _OWN_MULTIPLIER)
    companions = {*quality_of.values(), *measure_of.values(), *multiplier_of.values()}
    measure, multiplier = measure_columns(table, set(range(len(table.names))) - (set(plain) - companions))
    values = [at for at in columns if at not in {*companions, measure, multiplier}]
    if len(values) > 1 and multiplier is not None and (table.floats(multiplier) != 1).any():
        raise InvalidInputError(
            f"{table.listed([multiplier])} does not say which of {table.listed(values)} it multiplies. Name it after "
            "that one, such as 'speed multiplier', or leave the others out with `ignore`."
        )
    found = [
        ValueColumn(
            at,
            renamed.get(at, table.names[at]),
            quality_of.get(at, shared_quality),
            measure_of.get(at, measure if len(values) == 1 else None),
            multiplier_of.get(at, multiplier),
        )
        for at in values
    ]
    if not found:
        raise InvalidInputError(f"The table has no column of values. Its columns are {table.listed()}.")
    name, count = Counter(each.name for each in found).most_common(1)[0]
    if count > 1:
        raise InvalidInputError(
            f"{count} columns are named '{printable(name)}'. Tell them apart, by number, with `rename` or `ignore`."
        )
    return found


def own_time_columns(table: Table, taken: Taken) -> list[int]:
    """Where trends stand side by side, each with its times to its left: those columns of times. Otherwise none."""
    columns = [column for column in range(len(table.names) - 1) if column not in taken]
    timed = [
        column
        for column in columns
        if holds_dates(table, column) or (_TIME_WORD.search(table.keys[column]) and holds_numbered_times(table, column))
    ]
    # They share one name, or each is named after the column beside it.
    stems = [_TIME_WORD.sub("", table.keys[column]).rstrip("0123456789") for column in timed]
    are_alike = len(set(stems)) == 1 or all(
        stem and stem in table.keys[column + 1] for column, stem in zip(timed, stems, strict=True)
    )
    return timed if len(timed) > 1 and are_alike and min(np.diff(timed)) > 1 else []


def read_values(table: Table, source: ValueColumn, channels: Coded | None = None) -> Numbers:
    """A column's numbers, each channel in one unit. `channels` has each row's, if the column holds several."""
    numbers = table.numbers(source.column)
    values = (
        numbers.values if source.multiplier is None else numbers.values * read_multipliers(table, source.multiplier)
    )
    # A channel that keeps a multiplier in its name keeps its numbers too.
    heading = (
        f"{table.names[source.column]} {f'({caption})' if (caption := table.caption(source.column)) else ''}".strip()
    )
    if (size := multiplier_in(heading) / multiplier_in(source.name)) != 1:
        table.warn("units_converted", scaled_message(heading, size))
        values = values * size
    channels = channels or Coded([source.name], np.zeros(len(table), np.int32))
    for units in (numbers.units, None if source.measure is None else table.columns[source.measure].names):
        if units is None:
            continue
        pairs = channels.codes.astype(np.int64) * len(units.distinct) + units.codes
        counts = Counter(
            dict(zip(*(each.tolist() for each in np.unique(pairs[~np.isnan(values)], return_counts=True)), strict=True))
        )
        seen: dict[str, dict[str, int]] = {}
        for pair, _ in counts.most_common():
            channel, unit = divmod(pair, len(units.distinct))
            seen.setdefault(str(channels.distinct[channel]), {})[str(units.distinct[unit])] = pair
        for name, pair_of in seen.items():
            for unit, size in _factors(table, name, list(pair_of), in_cells=units is numbers.units).items():
                values = values if size == 1 else np.where(pairs == pair_of[unit], values * size, values)
    return numbers._replace(values=values, units=None)


def quality_scheme(table: Table) -> QualityScheme | None:
    """The scheme that the options name. A WinCC archive is known by its header."""
    is_wincc = {"VarName", "VarValue", "Validity"} <= set(table.names)
    return table.options.quality_scheme or ("wincc" if is_wincc else None)


def read_multipliers(table: Table, column: int) -> Array:
    multipliers = np.where(table.columns[column].empty, 1.0, table.floats(column))
    for row in np.flatnonzero(np.isnan(multipliers))[:1].tolist():
        raise table.fault(
            row, f"The cell under {table.listed([column])} is no number. Mend it, or `ignore` the column."
        )
    return multipliers


def _factors(table: Table, channel: str, units: Sequence[str], *, in_cells: bool) -> dict[str, float]:
    """What brings each of a channel's units to the one that it is read in."""
    wanted = table.memory["unit", channel] = table.memory.get(("unit", channel)) or usual_unit(units)
    sizes = {unit: size for unit in units if (size := factor(unit, wanted)) is not None}
    if len(sizes) < len(units):
        raise InvalidInputError(
            f"{listed([channel])} comes in several units: {listed(list(dict.fromkeys([wanted, *units])))}. "
            "Export it in one of them."
        )
    if converted := [unit for unit, size in sizes.items() if size != 1]:
        target = f"'{printable(wanted)}'" if wanted else "plain numbers"
        table.warn(
            "units_converted", f"Values of {listed([channel])} in {listed(converted)} were converted to {target}."
        )
    elif in_cells and wanted:
        table.warn("units_in_cells", f"The values of {listed([channel])} were read as {listed([wanted])}, as written.")
    return sizes


def _companions(table: Table, columns: list[int], candidates: list[int], pattern: re.Pattern[str]) -> dict[int, int]:
    """For each column that has one, the column that is named after it by this pattern."""
    by_key = {table.keys[column]: column for column in reversed(columns)}
    matches = ((column, pattern.fullmatch(table.names[column][:200])) for column in candidates)
    return {
        owner: column for column, match in matches if match and (owner := by_key.get(key(match[1]), column)) != column
    }


def _renamed(options: ChannelOptions) -> dict[str, str]:
    return {name: channel for name, _, channel in (pair.rpartition("=") for pair in options.rename)}
