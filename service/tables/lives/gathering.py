"""Reading tables of readings a block at a time, into one set of arrays."""

from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from opportune.errors import InvalidInputError, LimitExceededError
from opportune.histories.history import MAX_HISTORIES, MAX_READINGS, MAX_VALUES
from opportune.schema import Array, Indices, Mask, printable
from opportune.system import MAX_CHANNELS
from service.tables.channels import ValueColumn, channel_of, quality_scheme, read_values
from service.tables.column import Coded, Column
from service.tables.lives.ages import Clock, Cutoff
from service.tables.lives.averaging import Averager
from service.tables.lives.conditions import Labels
from service.tables.lives.findings import read_findings
from service.tables.lives.journal import Journal
from service.tables.lives.layout import Layout, Setting, Strip
from service.tables.lives.rows import LINES, Rows
from service.tables.lives.units import read_units
from service.tables.quality import is_good
from service.tables.table import Table
from service.tables.timeline import holds_dates
from service.tables.values import Cell, listed

TOO_MANY_LIVES = f"A table may hold {MAX_HISTORIES:,} lives. Check `unit_column`, or bring fewer."

_LONGEST_NAME = 180
_MERGE_AT = 2**18
"""Means that may pile up before they are averaged again."""


@dataclass
class Gathering:
    setting: Setting
    journal: Journal
    clock: Clock
    cutoff: Cutoff | None
    averager: Averager | None
    units: dict[str, int] = field(default_factory=dict)
    channels: dict[str, int] = field(default_factory=dict)
    series: dict[tuple[str, ...], int] = field(default_factory=dict)
    labels: dict[str, Labels | None] = field(default_factory=dict)
    """For each condition, its labels; or None if it is one of numbers."""
    tags_seen: dict[str, None] = field(default_factory=dict)
    prefixes: list[str] = field(default_factory=list)
    """What a message about each table starts with."""
    _parts: list[Rows] = field(default_factory=list)
    _merged: int = 0
    _garbled: Counter[str] = field(default_factory=Counter)
    _examples: dict[str, str] = field(default_factory=dict)

    def add(self, table: Table, layout: Layout, prefix: str) -> int:
        """Returns how many rows the table has."""
        self.prefixes.append(prefix)
        count = 0
        for block in _one_ahead(table.blocks()):
            count += len(block) + block.filtered_out
            self.journal.left_out["by the filter"] += block.filtered_out
            if len(block):
                block.require_sound_rows()
                self._keep(Rows.joined(list(self._strips(block, layout))))
        for name, cells in self._garbled.items():
            message = (
                f"cells that are no plain numbers count as missing: {cells:,} in all, such as {self._examples[name]}."
            )
            table.warn("cells_unreadable", f"Under '{printable(name)}', {message}")
        self._garbled, self._examples = Counter(), {}
        return count

    def rows(self) -> Rows:
        """All of them. They are handed over, and no longer held here."""
        if not self._parts:
            raise InvalidInputError("No reading is as early as `as_of`.", field=("as_of",))
        self._merge()
        return self._parts.pop()

    def fault(self, place: int, message: str) -> InvalidInputError:
        return InvalidInputError(f"{self.prefixes[place // LINES]}Line {place % LINES}: {message}")

    def _keep(self, rows: Rows) -> None:
        if self.cutoff is not None and (is_late := rows.times > self.cutoff.last_row).any():
            self.journal.left_out["later than the date that the records are taken as of"] += int(is_late.sum())
            rows = rows.take(~is_late)
        if len(rows):
            self._parts.append(self._averaged(rows))
        held = sum(map(len, self._parts))
        if self.averager is not None and held > 2 * self._merged + _MERGE_AT:
            held = self._merge()
        width = max(map(len, self.series), default=1)
        if held * width > MAX_VALUES or (held > MAX_READINGS and len(self.series) == 1):
            raise LimitExceededError(
                f"Histories may have {MAX_READINGS:,} readings and {MAX_VALUES:,} values, and these have more. Average "
                "them over a longer span with `average_over`, such as 1d, or choose fewer with `channel`."
            )

    def _merge(self) -> int:
        self._parts = [Rows.joined(self._parts)]
        self._parts = [self._averaged(self._parts[0])]
        self._merged = len(self._parts[0])
        return self._merged

    def _averaged(self, rows: Rows) -> Rows:
        if self.averager is None:
            return rows
        labelled = np.zeros((len(self.series) or 1, max(map(len, self.series), default=1)), dtype=bool)
        for at, names in enumerate(self.series):
            labelled[at, : len(names)] = [self.labels.get(name) is not None for name in names]
        return self.averager(rows, labelled)

    def _strips(self, table: Table, layout: Layout) -> Iterator[Rows]:
        options, are_apart = self.setting.options, len({strip.time for strip in layout.strips}) > 1
        advice = "" if are_apart else "Fill it in."
        times = {
            columns: self.clock.read(table, *columns, required=advice)
            for columns in {(strip.time, strip.date) for strip in layout.strips}
        }
        shared = Rows(
            units=np.zeros(0, np.int32),
            times=np.zeros(0),
            places=table.block.lines + LINES * (len(self.prefixes) - 1),
            series=np.zeros(0, np.int32),
            values=np.zeros((0, 0)),
            marks=np.zeros(len(table), np.int8) if layout.marking is None else layout.marking.read(table),
            findings=read_findings(table, options, layout.finding, layout.event),
            starts=self._bounds(table, layout.start, options.start_column),
            ends=self._bounds(table, layout.end, options.end_column),
            entries=None if layout.entry is None else self.clock.read(table, layout.entry),
            remaining=None if layout.remaining is None else table.floats(layout.remaining),
        )
        named = None if layout.unit is None else read_units(table, layout.unit)
        for strip in layout.strips:
            rows = replace(shared, times=times[strip.time, strip.date])
            units = named or Coded([strip.unit or ""], np.zeros(len(table), np.int32))
            if layout.tag is None:
                rows = self._wide(table, strip, replace(rows, units=self._numbered(units)))
            else:
                rows = self._tagged(table, layout, layout.tag, units, rows)
            for row in np.flatnonzero(np.isnan(rows.times) & rows.has_values)[:1].tolist():
                raise table.fault(row, f"The cell under {table.listed([strip.time])} is empty. Fill it in.")
            yield rows.take(~np.isnan(rows.times)) if are_apart else rows

    def _bounds(self, table: Table, column: int | None, option: str | None) -> Array | None:
        """The starts or ends of lives. Dates that merely stand beside a column of ages add nothing."""
        if column is None or (option is None and not self.clock.is_calendar and holds_dates(table, column)):
            return None
        return self.clock.read(table, column)

    def _wide(self, table: Table, strip: Strip, rows: Rows) -> Rows:
        names, values = [each.name for each in strip.channels], np.empty((len(table), len(strip.channels)))
        for at, source in enumerate(strip.channels):
            good, labels = self._good(table, source), self._labels(source.name, table.columns[source.column])
            numbers = (
                self._numbers(table, source, good) if labels is None else labels.positions(table.columns[source.column])
            )
            values[:, at] = self._screened(source.name, numbers if good.all() else np.where(good, numbers, np.nan))
        if self.averager is not None:
            self.averager.drop_idle(names, values)
        return replace(rows, values=values, series=np.full(len(table), self._series(names), np.int32))

    def _tagged(self, table: Table, layout: Layout, tag: int, units: Coded, rows: Rows) -> Rows:
        options, tags, (source,) = self.setting.options, table.columns[tag].names, layout.strips[0].channels
        split = layout.split or (lambda tag: ("", tag))
        channels = tags.changed(lambda tag: channel_of(tag, options, split(tag)[1]))
        self.tags_seen |= dict.fromkeys(map(str, channels.distinct))
        is_condition = channels.each(self.setting.conditions.means, bool)
        wanted = is_condition | channels.each(lambda name: name in options.channel or not options.channel, bool)
        good = self._good(table, source) & wanted
        values = np.where(good, self._numbers(table, source, good & ~is_condition, channels), np.nan)
        for row in np.flatnonzero(table.columns[tag].empty & ~np.isnan(values))[:1].tolist():
            raise table.fault(row, "The row has a value, and names no tag.")
        for name, own in _rows_by_cell(channels, ~np.isnan(values) | (is_condition & good)):
            if (labels := self._labels(name, cells := table.columns[source.column].take(own))) is not None:
                values[own] = labels.positions(cells)
            values[own] = self._screened(name, values[own])
            self._series([name])
        series = channels.each(lambda name: self.series.get((name,), 0), np.int32)
        if layout.split is not None:
            units = tags.changed(lambda tag: split(tag)[0])
            for row in np.flatnonzero(units.each(lambda unit: not unit, bool))[:1].tolist():
                raise table.fault(row, f"The tag {listed([str(table.columns[tag][row])])} names no unit.")
        rows = replace(rows, units=self._numbered(units), series=series, values=values[:, None])
        if wanted.all():
            return rows
        last = np.full(len(self.units), -np.inf)  # A tag that is not wanted still shows how long its unit ran.
        np.maximum.at(last, rows.units, rows.times)
        return rows.take(wanted | (rows.marks != 0) | (rows.findings != 0) | (rows.times == last[rows.units]))

    def _screened(self, name: str, values: Array) -> Array:
        return values if self.averager is None or self.labels.get(name) else self.averager.screen(name, values)

    def _labels(self, name: str, cells: Column) -> Labels | None:
        if name not in self.labels and self.setting.conditions.means(name) and not cells.empty.all():
            self.labels[name] = Labels() if self.setting.conditions.is_text(name, cells) else None
        return self.labels.get(name)

    def _numbers(self, table: Table, source: ValueColumn, used: Mask, channels: Coded | None = None) -> Array:
        numbers, name = read_values(table, source, channels), table.names[source.column]
        for row in np.flatnonzero(numbers.ambiguous & used)[:1].tolist():
            raise table.fault(row, table.ambiguity(source.column, row))
        if (garbled := np.flatnonzero(numbers.garbled & used)).size:
            example = printable(str(table.columns[source.column][int(garbled[0])]))
            self._examples.setdefault(name, f"'{example}' on line {table.block.lines[garbled[0]]}")
            self._garbled[name] += garbled.size
        return numbers.values

    def _good(self, table: Table, source: ValueColumn) -> Mask:
        """The rows whose quality is good. A flag beside no value need not be understood."""
        good = np.ones(len(table), dtype=bool)
        if source.quality is not None:
            rows = np.flatnonzero(~table.columns[source.column].empty)
            flags, scheme = table.columns[source.quality].take(rows).coded, quality_scheme(table)

            def judge(flag: Cell) -> bool:
                try:
                    return is_good(flag, scheme, table.options.good_quality)
                except InvalidInputError as error:
                    own = rows[flags.codes == flags.distinct.index(flag)]
                    for row in own[~np.isnan(table.numbers(source.column).values[own])][:1].tolist():
                        raise table.fault(row, error) from None
                    return False

            good[rows] = flags.each(judge, bool)
        return good

    def _numbered(self, units: Coded) -> NDArray[np.int32]:
        numbers: NDArray[np.int32] = units.each(lambda unit: _register(self.units, unit), np.int32)
        if len(self.units) > MAX_HISTORIES:
            raise LimitExceededError(TOO_MANY_LIVES)
        return numbers

    def _series(self, names: Sequence[str]) -> int:
        for name in names:
            _register(self.channels, name)
        if len(self.channels) > MAX_CHANNELS:
            raise LimitExceededError(
                f"Histories may have {MAX_CHANNELS} channels, and these have more. Choose fewer with `channel`. If the "
                "names tell the machine too, say what parts them with `tag_separator`."
            )
        return self.series.setdefault(tuple(names), len(self.series))


def _one_ahead(blocks: Iterator[Table]) -> Iterator[Table]:
    """Arrow parses without the interpreter's lock, so a second core can work on the next block."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, blocks, None)
        while (block := coming.result()) is not None:
            coming = pool.submit(next, blocks, None)
            yield block


def _register(known: dict[str, int], name: str) -> int:
    if len(name) > _LONGEST_NAME:
        raise InvalidInputError(f"A name may have {_LONGEST_NAME} characters. Shorten {listed([name])}.")
    return known.setdefault(name, len(known))


def _rows_by_cell(cells: Coded, chosen: Mask) -> list[tuple[str, Indices]]:
    """The chosen rows of each distinct cell, in the order in which they first appear."""
    rows = np.flatnonzero(chosen)
    rows = rows[np.argsort(cells.codes[rows].astype(np.min_scalar_type(len(cells.distinct))), kind="stable")]
    groups = np.split(rows, np.flatnonzero(np.diff(cells.codes[rows])) + 1) if rows.size else []
    return [(str(cells.distinct[cells.codes[own[0]]]), own) for own in sorted(groups, key=lambda own: own[0])]
