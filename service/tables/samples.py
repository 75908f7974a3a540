"""The values of a table of histories as one matrix, with a row for each of the table's and NaN for what is missing."""

from collections.abc import Sequence
from difflib import get_close_matches
from typing import NamedTuple

import numpy as np

from opportune.errors import InvalidInputError, LimitExceededError
from opportune.histories.history import MAX_VALUES
from opportune.schema import Array, Indices, Mask, printable
from opportune.system import MAX_CHANNELS
from service.tables.channels import ChannelSource, Taken, quality_scheme, tag_columns, tagged_source, wide_sources
from service.tables.conditions import WantedConditions, looks_like_a_duty, number_labels
from service.tables.header import key
from service.tables.options import HistoryOptions
from service.tables.quality import is_good
from service.tables.table import Numeric, Table, listed
from service.tables.timeline import STAMP_NAMES
from service.tables.values import Cell

_JOINED_WITHIN = 0.1
_NO_SENSORS = {"id", "index", "row", "rowid", "unnamed0", "time", "timems", "date", *STAMP_NAMES.split()} - {"ts"}


class Samples(NamedTuple):
    channels: list[str]
    values: Array
    one_tag_per_row: bool
    conditions: list[str]
    labels: dict[str, list[str]]
    """For each condition that is text. Its values are positions among them."""


def read_samples(table: Table, options: HistoryOptions, taken: Taken, wanted: WantedConditions) -> Samples:
    tagged = tag_columns(table, options, taken)
    if tagged is None:
        sources, conditions = _wide(table, options, taken, wanted)
        columns, numbers = {each.channels[0]: (each, np.arange(len(table.rows))) for each in sources}, None
    else:
        source = tagged_source(table, options, table.texts(tagged[0]), tagged[1], taken)
        numbers = _values(table, source)
        rows_of, conditions = _tagged(table, options, source, ~np.isnan(numbers), wanted)
        columns = {name: (source, rows) for name, rows in rows_of.items()}
    _check_size(list(columns), len(table.rows))
    values, labels = np.full((len(table.rows), len(columns)), np.nan), {}
    for at, (name, (source, rows)) in enumerate(columns.items()):
        if name in conditions and wanted.is_text(name, *_picked(source, rows)):
            values[rows, at], labels[name] = number_labels(_good_cell(table, source, row) for row in rows.tolist())
        else:
            values[rows, at] = _values(table, source) if numbers is None else numbers[rows]
    return Samples(list(columns), values, tagged is not None, conditions, labels)


def join_tags(ages: Array, values: Array) -> tuple[Array, Array]:
    """Join rows of one value each into samples, if they lie within a tenth of the usual time between a tag's rows."""
    tags = np.isnan(values).argmin(axis=1)
    gaps = np.concatenate([np.diff(ages[tags == tag]) for tag in np.unique(tags)])
    tolerance = _JOINED_WITHIN * np.median(gaps) if gaps.size else 0.0
    sample_of, sample, opened, seen = [], -1, -np.inf, set[int]()
    for age, tag in zip(ages.tolist(), tags.tolist(), strict=True):
        if tag in seen or age - opened > tolerance:
            sample, opened, seen = sample + 1, age, set()
        seen.add(tag)
        sample_of.append(sample)
    joined, joined_ages = np.full((sample + 1, values.shape[1]), np.nan), np.zeros(sample + 1)
    joined[sample_of, tags] = values[np.arange(len(tags)), tags]
    np.maximum.at(joined_ages, sample_of, ages)
    return joined_ages, joined


def _wide(
    table: Table, options: HistoryOptions, taken: Taken, wanted: WantedConditions
) -> tuple[list[ChannelSource], list[str]]:
    """The columns that are channels, and the names of the conditions among them."""
    sources = list(wide_sources(table, options, taken))
    conditions = wanted.among([source.channels[0] for source in sources])
    if options.channel and not options.rename:
        chosen = {table.named(name, "channel") for name in options.channel}
        return [each for each in sources if each.column in chosen or each.channels[0] in conditions], conditions
    sources = _measured(table, sources, conditions, advise=wanted.labelled is None)
    names = {*_chosen([source.channels[0] for source in sources], options), *conditions}
    return [source for source in sources if source.channels[0] in names], conditions


def _tagged(
    table: Table, options: HistoryOptions, source: ChannelSource, has_number: Mask, wanted: WantedConditions
) -> tuple[dict[str, Indices], list[str]]:
    """The rows of each tag that is a channel, and the names of the conditions among them."""
    tags = np.array(source.channels, dtype=object)
    for row in np.flatnonzero((tags == "") & has_number)[:1].tolist():
        raise table.fault(row, "The row has a value, and names no tag.")
    conditions = wanted.among(list(dict.fromkeys(source.channels))) if wanted.names else []
    channels = list(
        dict.fromkeys([*_chosen(list(dict.fromkeys([*tags[has_number], *conditions])), options), *conditions])
    )
    _check_size(channels, len(table.rows))
    return {name: np.flatnonzero(tags == name) for name in channels}, conditions


def _measured(
    table: Table, sources: list[ChannelSource], conditions: list[str], *, advise: bool
) -> list[ChannelSource]:
    """Leave out text, a second clock, and row numbers, which some programs write with no name above them."""
    kept, left_out, advice = [], [], ""
    for source in sources:
        name, numbers = source.channels[0], len(source.numbers) - source.numbers.count(None)
        is_text = 20 * numbers <= len(source.cells) - source.cells.count("")
        is_unnamed = table.has_header and name == f"column_{source.column + 1}"
        if name in conditions or not (is_text or is_unnamed or key(name) in _NO_SENSORS):
            kept.append(source)
            continue
        left_out.append(name)
        if advise and is_text and not advice and looks_like_a_duty(source.cells):
            advice = f" If {listed([name])} says how the machine is run, name it in `conditions`."
    if left_out:
        table.warn("columns_left_out", f"Left out, as they hold no measurements: {listed(left_out)}.{advice}")
    return kept


def _chosen(channels: list[str], options: HistoryOptions) -> list[str]:
    for name in options.channel:
        if name not in channels:
            nearest = get_close_matches(name, [channel[:200] for channel in channels], n=1)
            hint = f"The nearest is {listed(nearest)}." if nearest else f"The channels are {listed(channels)}."
            raise InvalidInputError(f"There is no channel '{printable(name)}'. {hint}", field=("channel",))
    return [name for name in channels if name in options.channel or not options.channel]


def _check_size(channels: Sequence[str], rows: int) -> None:
    if not channels:
        raise InvalidInputError("The table has no channel: no column of numbers besides the unit and the age.")
    if len(channels) > MAX_CHANNELS or len(channels) * rows > MAX_VALUES:
        raise LimitExceededError(
            f"The table has {len(channels):,} channels and {rows:,} rows. Histories may have {MAX_CHANNELS} channels, "
            f"and {MAX_VALUES:,} rows times channels. Choose fewer with `channel`."
        )


def _picked(source: ChannelSource, rows: Indices) -> tuple[list[Cell], list[Numeric]]:
    return [source.cells[row] for row in rows.tolist()], [source.numbers[row] for row in rows.tolist()]


def _good_cell(table: Table, source: ChannelSource, row: int) -> Cell | None:
    try:
        is_bad = source.flags is not None and not is_good(source.flags[row], quality_scheme(table))
    except InvalidInputError as error:
        raise table.fault(row, error) from None
    return None if is_bad else source.cells[row]


def _values(table: Table, source: ChannelSource) -> Array:
    scheme, values = quality_scheme(table), np.full(len(source.numbers), np.nan)
    unreadable = []
    for row, number in enumerate(source.numbers):
        try:
            if number is None:
                if any(map(str.isdigit, str(source.cells[row]))):
                    unreadable.append(row)
            elif source.flags is None or is_good(source.flags[row], scheme):
                if not isinstance(number, float):
                    raise number
                values[row] = number
        except InvalidInputError as error:
            raise table.fault(row, error) from None
    if unreadable:
        table.warn(
            "cells_unreadable",
            f"Under '{printable(table.names[source.column])}', cells that are no plain numbers count as missing: "
            f"{len(unreadable):,} in all, such as '{printable(str(source.cells[unreadable[0]]))}' "
            f"on line {table.lines[unreadable[0]]}.",
        )
    return values
