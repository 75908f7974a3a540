"""The part that each column plays in a table of readings that are to become histories.

A name suggests a part, and the cells must agree. Where they leave two readings open, the caller is asked.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from opportune.errors import InvalidInputError
from opportune.histories.provenance import Part
from opportune.schema import Array, printable
from service.tables.channels import (
    CHANNEL_NAMES,
    Taken,
    ValueColumn,
    channel_of,
    own_time_columns,
    tag_columns,
    wide_columns,
)
from service.tables.header import key
from service.tables.lives.ages import AGE_NAMES, START_NAMES, with_units
from service.tables.lives.conditions import WantedConditions, looks_like_a_duty, match, split_names
from service.tables.lives.findings import find_finding_column
from service.tables.lives.journal import parts_of
from service.tables.lives.outcomes import EVENT_NAMES, Marking, find_event_column, find_marking
from service.tables.lives.questions import ask_about_flags, ask_about_pooled_rows, ask_about_states
from service.tables.lives.units import UNIT_NAMES, find_unit_column
from service.tables.options import HistoryOptions
from service.tables.table import NoSuchPartError, Table
from service.tables.tags import Splitter, find_splitter, lone_splitter
from service.tables.timeline import METER_NAMES, STAMP_NAMES, TIME_NAMES, holds_dates, time_columns
from service.tables.values import listed

_AGE_NAMES = (*AGE_NAMES, *TIME_NAMES, with_units("time") + " days weeks years")
_END_NAMES = (with_units("endage finalage failureage ageatfailure ageatend") + " enddate endtime removedat",)
ENTRY_NAMES = (with_units("entry entryage ageatentry entrytime") + " entryages entrydate lefttruncation truncation",)
_REMAINING_NAMES = with_units("rul remaininglife remainingusefullife timetofailure ttf").split()
_NO_SENSORS = {"id", "index", "row", "rowid", "unnamed0", "time", "timems", "date", *STAMP_NAMES.split()} - {"ts"}
_METERS = {*METER_NAMES.split(), *" ".join(AGE_NAMES).split()}

HISTORY_NAMES = (*UNIT_NAMES, *_AGE_NAMES, *_END_NAMES, *EVENT_NAMES, *CHANNEL_NAMES)


class NoReadingsError(InvalidInputError):
    """The table has no times or no values. Among a workbook's sheets, that one is of no use."""


class Strip(NamedTuple):
    """Columns of values that share a column of times, and, if their names tell it, a unit."""

    time: int
    date: int | None
    unit: str | None
    channels: list[ValueColumn]


class Setting(NamedTuple):
    """What is known beyond the table."""

    options: HistoryOptions
    conditions: WantedConditions
    kept_names: tuple[str, ...]
    """Channels that a plant's rules name. They keep that meaning under a name such as `running`."""
    has_logs: bool
    logs_are_dated: bool
    is_one_of_several: bool


@dataclass(frozen=True)
class Layout:
    strips: list[Strip]
    unit: int | None
    tag: int | None = None
    split: Splitter | None = None
    """How a tag names its unit."""
    start: int | None = None
    end: int | None = None
    entry: int | None = None
    remaining: int | None = None
    """A remaining life, such as research data carries."""
    marking: Marking | None = None
    finding: int | None = None

    @property
    def event(self) -> int | None:
        return None if self.marking is None else self.marking.column

    def parts(self, conditions: WantedConditions) -> dict[int, Part]:
        parts = parts_of(
            {"unit": self.unit, "tag": self.tag, "start": self.start, "end": self.end, "entry": self.entry}
        )
        for strip in self.strips:
            parts |= parts_of({"date": strip.date, "time": strip.time})
            for column, name, quality, measure, multiplier in strip.channels:
                part: Part = "value" if not name else "condition" if conditions.means(name) else "channel"
                parts |= parts_of({part: column, "quality": quality, "unit_of_measure": measure})
                parts |= parts_of({"unit_of_measure": multiplier})
        return parts | parts_of({"event": self.event, "finding": self.finding})


def find_layout(table: Table, setting: Setting, file_name: str) -> Layout:
    options = setting.options
    named = (
        match(name, table.names) for name in (*split_names(setting.conditions.names, table.names), *setting.kept_names)
    )
    kept: Taken = {table.names.index(name) for name in named if name}
    taken = table.ignored() | kept
    unit, times = _unit_and_times(table, setting, taken)
    taken |= {unit, *(column for pair in times for column in pair)}
    start, end = table.find("start_column", START_NAMES, taken), table.find("end_column", _END_NAMES, taken)
    entry = table.find("entry_column", (with_units("entryage ageatentry"),), taken)
    remaining = None if unit is None else _remaining_column(table, unit)
    taken |= {start, end, entry, remaining}
    tagged = tag_columns(table, options, taken - kept)
    taken |= set() if tagged is None else {tagged[0], tagged[1].column}
    event = None if options.outcome and not options.event_column else find_event_column(table, options, taken)
    finding = find_finding_column(table, options, {*taken, event})
    layout = Layout([], unit, start=start, end=end, entry=entry, remaining=remaining, finding=finding)
    if event is not None and setting.has_logs:
        table.warn("columns_left_out", f"The logs say how lives ended, so {table.listed([event])} was left out.")
    elif event is not None:
        layout = replace(layout, marking=find_marking(table, event, options))
    taken = (taken | {event, finding, *table.filters}) - kept
    if tagged is None:
        layout = replace(layout, strips=list(_wide_strips(table, setting, unit, times, taken)))
    else:
        tag, values = tagged[0], tagged[1]._replace(quality=None if tagged[1].quality == event else tagged[1].quality)
        split = None if unit is not None else _splitter(list(filter(None, table.words(tag))), setting)
        layout = replace(layout, strips=[Strip(*times[0], None, [values])], tag=tag, split=split)
    if unit is None and layout.split is None and layout.strips[0].unit is None:
        _check_one_unit(table, setting, layout)
        name = options.unit or file_name or "unit"
        layout = replace(layout, strips=[strip._replace(unit=name) for strip in layout.strips])
    _ask_what_is_open(table, setting, layout)
    return layout


def _unit_and_times(table: Table, setting: Setting, taken: Taken) -> tuple[int | None, list[tuple[int, int | None]]]:
    """The column of units; and each column of times, with that of its dates if they stand apart."""
    options = setting.options
    is_unsaid = options.unit_column is options.age_column is options.unit is options.unit_from is None
    if not table.has_header and is_unsaid and _starts_with_unit_and_age(table):
        table.warn(
            "columns_assumed",
            "The table has no header. Column 1 was read as the unit, and column 2, which rises within each unit, as "
            "the age. If that is wrong, set `unit_column` and `age_column`.",
        )
        return 0, [(1, None)]
    unit = None if options.unit or options.unit_from else find_unit_column(table, "unit_column", taken)
    if unit is not None and options.unit_column is None and len(table.columns[unit].names.distinct) == len(table) > 5:
        if table.block.is_last and not (setting.has_logs or setting.is_one_of_several):
            raise table.absent(f"the unit: {table.listed([unit])} differs on every row", "unit_column")
        unit = None if table.keys[unit] == "id" else unit
    taken = {*taken, unit, table.find("start_column", START_NAMES, taken)}
    if options.age_column is None and (side_by_side := own_time_columns(table, taken)):
        return unit, [(column, None) for column in side_by_side]
    names = TIME_NAMES if setting.logs_are_dated else (*AGE_NAMES, METER_NAMES) if setting.has_logs else ()
    if setting.logs_are_dated and any(holds_dates(table, column) for column in table.free(taken)):
        taken |= {column for column in table.free(taken) if table.keys[column] in _METERS}
    try:
        return unit, [time_columns(table, "age_column", (*names, *_AGE_NAMES), taken)]
    except NoSuchPartError as error:
        raise NoReadingsError(str(error), field=error.field) from None


def _wide_strips(
    table: Table, setting: Setting, unit: int | None, times: list[tuple[int, int | None]], taken: Taken
) -> Iterator[Strip]:
    options = setting.options
    try:
        columns = wide_columns(table, options, taken)
    except InvalidInputError as error:
        raise error if table.free(taken) else NoReadingsError(str(error)) from None
    chosen = {table.lookup(name) for name in options.channel}
    names, columns = [column.name for column in columns], _measured(table, setting, columns, chosen)
    split = None if unit is not None else _splitter([column.name for column in columns], setting)
    if split is None and not setting.is_one_of_several:  # Then a misspelt name shows before the long read.
        setting.conditions.among(names)
        for pair in options.rename:
            table.named(pair.rpartition("=")[0], "rename")
    strips: dict[tuple[int, str | None], Strip] = {}
    for column in columns:
        own_unit, name = (None, column.name) if split is None else split(column.name)
        name = name if split is None else channel_of(column.name, options, name)
        if own_unit == "":
            raise InvalidInputError(f"{listed([name])} names no unit. Rename it, or `ignore` it.")
        if not options.channel or name in options.channel or column.column in chosen or setting.conditions.means(name):
            time, date = max((each for each in times if each[0] < column.column), default=times[0])
            strips.setdefault((time, own_unit), Strip(time, date, own_unit, [])).channels.append(
                column._replace(name=name)
            )
    if not strips:
        for name in options.channel:
            table.named(name, "channel")
        raise NoReadingsError("The table has no channel: no column of numbers besides the unit and the age.")
    yield from strips.values()


def _measured(table: Table, setting: Setting, columns: list[ValueColumn], chosen: Taken) -> list[ValueColumn]:
    """Leave out text, a second clock, and row numbers, which some programs write with no name above them."""
    kept, left_out, advice = [], [], ""
    for each in columns:
        is_text = table.holds_text(each.column)
        is_unnamed = table.has_header and each.name == f"column_{each.column + 1}"
        is_clock = key(each.name) in _NO_SENSORS or (setting.has_logs and key(each.name) in _METERS)
        names_a_condition = any(map(setting.conditions.means, (each.name, each.name.rpartition(".")[2])))
        if names_a_condition or each.column in chosen or not (is_text or is_unnamed or is_clock):
            kept.append(each)
            continue
        left_out.append(each.name)
        if (
            setting.conditions.labelled is None
            and is_text
            and not advice
            and looks_like_a_duty(table.words(each.column))
        ):
            advice = f" If {listed([each.name])} says how the machine is run, name it in `conditions`."
    if left_out and not setting.options.channel:
        table.warn("columns_left_out", f"Left out, as they hold no measurements: {listed(left_out)}.{advice}")
    return kept


def _splitter(tags: list[str], setting: Setting) -> Splitter | None:
    options = setting.options
    if options.unit or options.unit_from == "file":
        return None
    split = find_splitter(tags, options.tag_separator)
    if options.unit_from == "tag" and (split := split or lone_splitter(tags)) is None:
        raise InvalidInputError(
            f"Tags such as {listed(tags, 1)} show no unit. Say what parts them with `tag_separator`."
        )
    if split is None and (lone := lone_splitter(tags)) and len(units := {lone(tag)[0] for tag in tags}) == 1:
        return lone if any(map(str.isdigit, units.pop())) else None
    return split


def _check_one_unit(table: Table, setting: Setting, layout: Layout) -> None:
    """A table that names no units is one machine's, if other tables go with it and no time comes twice."""
    if setting.options.unit or setting.options.unit_from:
        return
    strip = layout.strips[0]
    keys = [table.columns[column].coded.codes for column in (strip.time, strip.date, layout.tag) if column is not None]
    filled = np.column_stack(keys)[~table.columns[strip.time].empty]
    times_repeat = len(np.unique(filled, axis=0)) < 0.9 * len(filled) and layout.marking is None
    if times_repeat or not (setting.has_logs or setting.is_one_of_several):
        raise table.absent("the unit", "unit_column", ", or if the table is of one machine, give its name as `unit`")


def _ask_what_is_open(table: Table, setting: Setting, layout: Layout) -> None:
    strip, used = layout.strips[0], set(layout.parts(setting.conditions))
    keys = [column for column in (layout.unit, strip.time, strip.date, layout.tag) if column is not None]
    if not setting.options.where and not setting.options.component:
        ask_about_pooled_rows(table, keys, table.free(used))
    if layout.marking is not None and layout.marking.rests_on_its_name(table):
        ask_about_states(table, layout.marking, layout.unit, strip.time)
    if not (layout.marking or setting.options.outcome or setting.has_logs) and layout.remaining is None:
        channels = {column for column, part in layout.parts(setting.conditions).items() if part == "channel"}
        ask_about_flags(table, layout.unit, used - channels)


def _steps(table: Table, unit: int, column: int) -> Array:
    """How a column changes from each row to the next of the same unit."""
    steps = np.diff(table.floats(column))[np.diff(table.columns[unit].coded.codes) == 0]
    return np.asarray(steps[~np.isnan(steps)])


def _starts_with_unit_and_age(table: Table) -> bool:
    steps = _steps(table, 0, 1) if len(table.names) > 2 else np.zeros(0)
    return bool(2 * len(steps) > len(table) and steps.min() > 0)


def _remaining_column(table: Table, unit: int) -> int | None:
    """One that is named so, and does count down. It is no sensor."""
    for column, name in enumerate(table.names):
        if (
            key(name) in _REMAINING_NAMES
            and (steps := _steps(table, unit, column)).size
            and steps.min() < 0 >= steps.max()
        ):
            message = f"'{printable(name)}' counts down to failure, which gives the answer away. It was left out."
            table.warn("countdown_column", message)
            return column
    return None
