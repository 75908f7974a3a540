"""Logs of failures and replacements, as a CMMS keeps them: a row for each piece of work on each unit."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import time
from typing import Any, NamedTuple

import numpy as np

from opportune.errors import InvalidInputError
from opportune.histories.provenance import Role
from opportune.schema import printable
from service.tables.formats.files import Source
from service.tables.instants import parse_moment
from service.tables.lives.ages import AGE_NAMES, Clock, is_dated, with_units
from service.tables.lives.findings import Found, find_finding_column, read_findings
from service.tables.lives.journal import Journal, parts_of
from service.tables.lives.outcomes import EVENT_NAMES, Mark, Marking, find_event_column, find_marking
from service.tables.lives.units import UNIT_NAMES, find_unit_column, read_units
from service.tables.opening import held_whole, narrowed
from service.tables.options import CellOptions, LifeOptions, LogOptions, TableOptions
from service.tables.table import Table, holding
from service.tables.timeline import METER_NAMES, TIME_NAMES, holds_dates, read_times, time_columns
from service.tables.values import listed

_TYPE_NAMES = ("type ordertype worktype workordertype wotype maintenancetype action activity auftragsart",)
_PLACE_NAMES = ("functionallocation location tag system",)
_METER_NAMES = (*AGE_NAMES, METER_NAMES, with_units("time") + " days weeks months years km miles odometer")
LOG_NAMES = (*UNIT_NAMES, *TIME_NAMES, *EVENT_NAMES, *_TYPE_NAMES)

_COMPONENT = re.compile(r"comp(?:onent|artment)?|part|item|assembly|subsystem|position|failure|bauteil|komponente")
_BESIDE_THE_POINT = re.compile(
    r"tech|crew|shift|priorit|descr|text|note|comment|remark|cause|mode|symptom|reason|person|user|name|by$|vendor"
    r"|supplier|cent(?:er|re)|currency|planner"
)
_NOT_DONE = ("cancel*", "void*", "rejected", "deleted", "storniert")
_FEW_PARTS = 30


class Entry(NamedTuple):
    time: float
    mark: Mark
    found: Found = Found.NOTHING
    is_bare_date: bool = False


Entries = dict[str, list[Entry]]
"""For each unit."""


@dataclass(frozen=True)
class Log:
    role: Role
    source: Source
    table: Table
    """Whole, before `where` narrows it."""
    options: LogOptions
    given: LifeOptions

    @property
    def is_dated(self) -> bool:
        named = self.options.log_time_column
        columns = self.table.free(()) if named is None else [self.table.named(named, "log_time_column")]
        return any(is_dated(self.table, column, self.given) for column in columns)

    def time_columns(self, *, dated: bool) -> tuple[int, int | None]:
        table = self.table
        of_the_other_kind = [column for column in table.free(()) if is_dated(table, column, self.given) != dated]
        if dated:  # A time of day may stand apart from its date.
            of_the_other_kind = [column for column in of_the_other_kind if not table.holds_text(column)]
        any_date = " ".join(table.keys[column] for column in table.free(()) if is_dated(table, column, self.given))
        try:
            return time_columns(
                table, "log_time_column", (*TIME_NAMES, any_date) if dated else _METER_NAMES, of_the_other_kind
            )
        except InvalidInputError as error:
            if self.is_dated == dated:
                raise
            ours, theirs = ("dates", "ages or a meter")[:: 1 if dated else -1]
            raise InvalidInputError(
                f"The readings go by {ours}, and this log by {theirs}. They need one clock: choose the readings' "
                f"with `age_column`, or the log's with `log_time_column`. The log's columns are {table.listed()}.",
                field=error.field,
            ) from None


def open_logs(
    sources: Iterable[tuple[Role, Source]], options: LifeOptions, journal: Journal, *, alone: bool
) -> list[Log]:
    """With readings beside them, the options for a file's header and spelling are the readings'."""
    logs = []
    shared = (*(TableOptions if alone else CellOptions).model_fields, "ignore", "where", "worn_value")
    for role, source in sources:
        given = {name: getattr(options, name) for name in shared}
        with journal.about(source):
            table = journal.open(held_whole(source), LogOptions.model_construct(**given), LOG_NAMES)
            table.require_sound_rows()
        named: dict[str, Any] = {
            "log_unit_column": _present(table, options.log_unit_column, options.unit_column, by_number=alone),
            "log_time_column": _present(table, options.log_time_column, options.age_column, by_number=alone),
            "finding_column": _present(table, (), options.finding_column, by_number=alone),
        }
        if role == "events":
            named |= {
                name: getattr(options, name)
                for name in ("event_column", "failed_value", "replaced_value", "neutral_value")
            }
        own = LogOptions.model_construct(**dict(table.options) | named)
        logs.append(Log(role, source, replace(table, options=own), own, options))
    return logs


def _present(table: Table, names: Sequence[str], general: str | None, *, by_number: bool) -> str | None:
    """The first of these names that the log has. An option for the readings serves too, if it goes by name."""
    generals = [general] if general and (by_number or not general.isdecimal()) else []
    return next((name for name in (*names, *generals) if table.lookup(name) is not None), None)


def read_entries(
    logs: Sequence[Log], clock: Clock, journal: Journal, secondary: str | None = None
) -> tuple[Entries, Entries]:
    """The entries about the chosen component, and those about the secondary one."""
    chosen, second = defaultdict[str, list[Entry]](list), defaultdict[str, list[Entry]](list)
    for option, value in (("component", journal.options.component), ("secondary", secondary)):
        if value is not None and all(component_column(log.table, value) is None for log in logs):
            raise InvalidInputError(f"No log names '{printable(value)}' in any column.", field=(option,))
    for log in logs:
        with journal.about(log.source):
            reader, used = _Reader(log, clock), 0
            if (table := reader.chosen_rows()) is not None:
                used += reader.read(table, chosen, journal)
            column = None if secondary is None else component_column(log.table, secondary)
            if secondary is not None and column is not None:
                used += reader.read(narrowed(log.table, without=column).where(column, [secondary]), second, journal)
            journal.left_out["by the filter"] += max(len(log.table) - used, 0)
            notes = {} if reader.marking is None else {reader.marking.column: reader.marking.note(table or log.table)}
            if secondary is not None and column is not None:
                reader.parts[column] = "filter"
                kept = listed((table or log.table).filters.get(column, ()))
                notes[column] = f"{kept or 'none'} for the monitored unit, and {listed([secondary])} for the secondary"
            journal.record(log.source, table or log.table, log.role, len(log.table), reader.parts, notes)
    return chosen, second


def merged(entries: Entries, rename: Callable[[str], str]) -> Entries:
    """Under new names. Units that come to share one are one unit."""
    renamed: Entries = {}
    for name, own in entries.items():
        renamed.setdefault(rename(name), []).extend(own)
    return renamed


def component_column(table: Table, component: str) -> int | None:
    """The column that names this component. One whose name says so outranks the others."""
    columns = [
        at
        for at in range(len(table.names))
        if at not in table.ignored() and holding(table.columns[at], [component]).any()
    ]
    named = [column for column in columns if _COMPONENT.search(table.keys[column])]
    columns = named or [column for column in columns if table.holds_text(column)]
    if len(columns) > 1:
        raise InvalidInputError(
            f"Each of {table.listed(columns)} names '{printable(component)}'. Leave all but one out with `ignore`."
        )
    return columns[0] if columns else None


class _Reader:
    """One log's columns."""

    def __init__(self, log: Log, clock: Clock) -> None:
        table, options = log.table, log.options
        self._log, self._clock, self._options = log, clock, options
        self._times = log.time_columns(dated=clock.is_calendar)
        unit = find_unit_column(table, "log_unit_column", self._times, _PLACE_NAMES)
        others = table.free(self._times)
        if unit is None and len(others) != 1:
            raise table.absent("the unit", "log_unit_column")
        self._unit = others[0] if unit is None else unit
        taken, self.marking = {self._unit, *self._times}, None
        if log.role == "events":
            if (event := find_event_column(table, options, taken, _TYPE_NAMES)) is None:
                raise table.absent(
                    "each row's type", "event_column", ", or give the log as `failures` or `replacements`"
                )
            self.marking = find_marking(table, event, options)
        self._event = None if self.marking is None else self.marking.column
        self._finding = find_finding_column(table, options, {*taken, self._event})
        self.parts = parts_of(
            {
                "unit": self._unit,
                "date": self._times[1],
                "time": self._times[0],
                "event": self._event,
                "finding": self._finding,
            }
        )

    def chosen_rows(self) -> Table | None:
        """None if the log is all about other components."""
        table, component = narrowed(self._log.table), self._log.given.component
        if component is not None and (column := component_column(table, component)) is not None:
            table = table.where(column, [component])
        for column in table.free({*self.parts, *table.filters}):
            if (
                component
                and not table.filters
                and _COMPONENT.fullmatch(table.keys[column])
                and table.holds_text(column)
            ):
                table.warn("log_not_used", f"No row is about {listed([component])}, so this log was not used for it.")
                return None
            self._ask_about(table, column)
        return table

    def _ask_about(self, table: Table, column: int) -> None:
        """A column that may say that the rows are about different components, or about work that was never done."""
        name, values = printable(table.names[column]), list(filter(None, table.words(column)))
        if (undone := np.flatnonzero(holding(table.columns[column], _NOT_DONE))).size and len(values) <= _FEW_PARTS:
            raise table.fault(
                int(undone[0]),
                f"'{name}' says that this work was not done. Keep the rest with `where`, as {name}=VALUE for each of "
                f"its other values, or `ignore` the column. It holds {listed(values)}.",
            )
        if not 1 < len(values) <= _FEW_PARTS or holds_dates(table, column):
            return
        pairs = set(zip(table.columns[self._unit].cells(), table.columns[column].cells(), strict=True))
        varies = len(pairs) > len(table.columns[self._unit].coded.distinct)
        is_open = not table.filters and table.holds_text(column) and 2 * len(values) <= len(table)
        if _COMPONENT.fullmatch(table.keys[column]) or (
            varies and is_open and not _BESIDE_THE_POINT.search(table.keys[column])
        ):
            raise InvalidInputError(
                f"'{name}' holds {listed(values)}. If these are different components, choose one with `component`, or "
                f"with `where` {name}={printable(values[0])}. If every row is about the same one, `ignore` the column.",
                field=("component",),
            )

    def read(self, table: Table, entries: Entries, journal: Journal) -> int:
        """Adds a table's rows to `entries`, and returns how many it has."""
        times = self._clock.read(table, *self._times, required="Fill it in, or keep only finished work with `where`.")
        marks = np.full(len(table), Mark.FAILED if self._log.role == "failures" else Mark.REPLACED)
        if self.marking is not None:
            marks = self.marking.read(table)
            self._account_for_unknown(table, self.marking, journal)
        findings = read_findings(table, self._options, self._finding, self._event)
        is_neutral = self._event is not None and holding(table.columns[self._event], self._options.neutral_value)
        journal.left_out["that renew nothing"] += int((is_neutral & (findings == Found.NOTHING)).sum())
        is_bare = self._clock.is_calendar and all(
            parse_moment(cell, self._options).time() == time() for cell in read_times(table, *self._times)[:200]
        )
        units = read_units(table, self._unit).each(str, object)
        for unit, at, mark, found in zip(units, times.tolist(), marks.tolist(), findings.tolist(), strict=True):
            entries[unit].append(Entry(at, Mark(mark), Found(found), is_bare))
        return len(table)

    def _account_for_unknown(self, table: Table, marking: Marking, journal: Journal) -> None:
        if not (unknown := marking.words_for(table, Mark.UNKNOWN)):
            return
        question = f"{listed(unknown)} under {table.listed([marking.column])}"
        if not (self._options.replaced_value or self._options.neutral_value):
            raise InvalidInputError(
                f"Does {question} renew the unit? Give each value that does as `replaced_value`, and each that does "
                "not as `neutral_value`.",
                field=("replaced_value",),
            )
        table.warn(
            "marks_passed_over",
            f"Rows with {question} were passed over. Give such work as `replaced_value` if it renews the unit, and "
            "otherwise as `neutral_value`.",
        )
        journal.left_out["of a type that was passed over"] += sum(table.words(marking.column)[word] for word in unknown)
