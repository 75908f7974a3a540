"""Lifetimes from a plant's tables: a row for each unit or group of like units, or logs of failures and replacements."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.fitting.lifetime import MAX_RECORDS, LifetimeRecords
from opportune.histories.provenance import Role, TablesRead
from opportune.schema import Array, Mask
from opportune.system import TimeUnit
from service.tables.formats.files import Allowance, File, Source
from service.tables.lives.ages import Clock, find_clock, scale_note
from service.tables.lives.journal import Journal
from service.tables.lives.lifetime_columns import LIFETIME_NAMES, LifetimeColumns, find_columns, is_log, with_clock
from service.tables.lives.logged_lifetimes import logged_lifetimes
from service.tables.lives.logs import component_column, merged, open_logs, read_entries
from service.tables.lives.outcomes import (
    ALL_FAILED,
    FOUND_LATER,
    Mark,
    as_word,
    ask_about,
    find_marking,
    possible_event_columns,
)
from service.tables.lives.sources import NO_LOGS, LogFiles, sort_sources
from service.tables.lives.units import plain_name
from service.tables.opening import held_whole, narrowed
from service.tables.options import LifetimeOptions
from service.tables.raw_table import MAX_BYTES
from service.tables.table import Table, holding
from service.tables.values import listed

_NO_END = ("", "inf", "infinity", "∞", "na", "n/a", "nan", "null", "-", "*")


@dataclass(frozen=True)
class LifetimeTable:
    records: LifetimeRecords
    time_unit: TimeUnit | None
    warnings: tuple[Notice, ...]
    tables_read: TablesRead


def read_lifetimes(
    table: bytes | Sequence[File], options: LifetimeOptions, *, logs: LogFiles = NO_LOGS, shape: Any = None
) -> LifetimeTable:
    """`shape` is as the records take it. It decides what they say if no unit failed."""
    sources = sort_sources([File(table)] if isinstance(table, bytes) else table, logs, options, Allowance(MAX_BYTES))
    journal = Journal(options, sources.are_several)
    if sources.logs:
        if sources.main and not sources.share_a_file:
            raise InvalidInputError("Give a table of lifetimes, or logs, but not both.")
        return _from_logs(sources.logs, options, journal)
    if len(sources.main) != 1:
        names = listed([source.name for source in sources.main], 20)
        raise InvalidInputError(
            f"There are several tables. Set `sheet` to one of {names}."
            if sources.main
            else "Give a table of lifetimes, or logs as `events`, `failures` and `replacements`."
        )
    source = held_whole(sources.main[0])
    whole = journal.open(source, options, LIFETIME_NAMES)
    journal.check_names()
    rows = _chosen(whole, options)
    columns = find_columns(rows, options)
    options = with_clock(rows, columns, options)
    failed = _failures(rows, columns, options)
    if is_log(rows, columns, options, failed):
        return _as_log(source, rows, columns, options)
    journal.left_out["by the filter"] += rows.filtered_out
    clock = find_clock(rows, columns.age, None, options, columns.beside)
    records = _records(rows, *_fields(rows, columns, options, clock, journal), shape)
    _name_unused(rows, columns)
    notes = {columns.age: scale_note(rows, columns.age)}
    if columns.event is not None:
        notes[columns.event] = (
            find_marking(rows, columns.event, options).note(rows).replace("passed over", "no failure")
        )
    journal.record(source, rows, "lifetimes", len(whole), columns.parts, notes)
    return _answer(records, clock, journal, None)


def _chosen(table: Table, options: LifetimeOptions) -> Table:
    table.require_sound_rows()
    table = narrowed(table)
    if options.component is not None:
        if (column := component_column(table, options.component)) is None:
            raise InvalidInputError(f"No column names {listed([options.component])}.", field=("component",))
        table = table.where(column, [options.component])
    if len(table) > MAX_RECORDS:
        raise LimitExceededError(f"A table of lifetimes may have {MAX_RECORDS:,} rows. Group like units, with counts.")
    return table


def _as_log(source: Source, table: Table, columns: LifetimeColumns, options: LifetimeOptions) -> LifetimeTable:
    """A log that was given in the place of lifetimes."""
    journal = Journal(options, has_several=False)
    for notice in table.warnings:
        journal.warn(notice.code, notice.message)
    found = {"age_column": str((columns.age if columns.start is None else columns.start) + 1)} | (
        {} if columns.unit is None else {"unit_column": str(columns.unit + 1)}
    )
    role: Role = "failures" if options.outcome == "failed" else "events"
    return _from_logs([(role, source)], options.model_copy(update=found), journal)


def _from_logs(sources: Sequence[tuple[Role, Source]], options: LifetimeOptions, journal: Journal) -> LifetimeTable:
    logs = open_logs(sources, options, journal, alone=True)
    journal.check_names()
    with journal.about(logs[0].source):
        clock = find_clock(logs[0].table, *logs[0].time_columns(dated=all(log.is_dated for log in logs)), options)
    entries = merged(read_entries(logs, clock, journal)[0], plain_name)
    return _answer(logged_lifetimes(entries, clock, journal), clock, journal, len(entries))


def _answer(records: LifetimeRecords, clock: Clock, journal: Journal, units: int | None) -> LifetimeTable:
    counts = np.array(records.counts or np.ones(len(records.ages)))
    lives, failures = int(counts.sum()), int(counts @ records.failed)
    read = journal.summary(clock.shown_unit, units=units or lives, lives=lives, failures=failures)
    return LifetimeTable(records, clock.time_unit, journal.warnings, read)


def _failures(table: Table, columns: LifetimeColumns, options: LifetimeOptions) -> Mask | None:
    if columns.event is None:
        return None
    return np.asarray(find_marking(table, columns.event, options).read(table) == Mark.FAILED)


def _fields(
    table: Table, columns: LifetimeColumns, options: LifetimeOptions, clock: Clock, journal: Journal
) -> tuple[dict[str, Any], Mask]:
    """The fields of the records, and which rows they are of."""
    if clock.is_calendar and columns.start is None:
        raise table.absent("the date on which each unit was new", "start_column")
    origins = (
        np.zeros(len(table)) if columns.start is None else clock.read(table, columns.start, required="Fill it in.")
    )
    last_ok = None if columns.last_ok is None else clock.read(table, columns.last_ok)
    ends, failed = _ends(table, columns, options, clock, last_ok)
    kept = np.ones(len(table), dtype=bool)
    if (cutoff := clock.cutoff(options)) is not None:
        is_later = np.isnan(ends) | (ends > cutoff.last_row)
        kept = (origins < cutoff.at) | ~is_later
        ends, failed = np.where(is_later, cutoff.at, ends), failed & ~is_later
        journal.left_out["later than the date that the records are taken as of"] += int((~kept).sum())
    fields: dict[str, Any] = {"ages": (ends - origins) / clock.divisor, "failed": failed}
    if (lower := _last_ok(table, columns, last_ok, origins, failed)) is not None:
        fields["last_ok_ages"] = np.where(np.isnan(lower), None, lower / clock.divisor)  # type: ignore[call-overload]
    if columns.entry is not None:
        entries = np.nan_to_num((clock.read(table, columns.entry) - origins) / clock.divisor)
        # Records may have begun before a unit was installed.
        fields["entry_ages"] = entries if columns.start is None else np.maximum(entries, 0)
    if columns.counts is not None:
        fields["counts"] = Clock(False, 1, None, None).read(table, columns.counts, required="Fill it in.")
    return {name: values[kept].tolist() for name, values in fields.items()}, kept


def _ends(
    table: Table, columns: LifetimeColumns, options: LifetimeOptions, clock: Clock, last_ok: Array | None
) -> tuple[Array, Mask]:
    """Each life's end, NaN if it runs until `as_of`; and whether it failed."""
    is_open = table.columns[columns.age].names.each(lambda cell: cell.casefold() in _NO_END, bool)
    ends = np.full(len(table), np.nan)
    if not is_open.all():
        ends[~is_open] = clock.read(table.keep(~is_open), columns.age)
    failed = _failures(table, columns, options)
    if failed is None:
        for column in possible_event_columns(table, columns.parts) if options.outcome is None else ():
            raise ask_about(table, column)
        if options.outcome is None and last_ok is None:
            table.warn(
                "outcome_assumed",
                ALL_FAILED.replace("all were", "all with an end were") if is_open.any() else ALL_FAILED,
            )
        failed = ~is_open & (options.outcome != "suspended")
    elif columns.event is not None and (blanks := int(table.columns[columns.event].empty.sum())):
        table.warn("outcome_assumed", f"Rows with an empty event were taken as units that did not fail: {blanks:,}.")
    if last_ok is not None:
        ends = np.where(is_open & ~failed, last_ok, ends)
    for row in np.flatnonzero(np.isnan(ends) & (failed | (options.as_of is None)))[:1].tolist():
        advice = (
            "Give today's date, or that of the export, as `as_of`" if clock.is_calendar else "Fill in its present age"
        )
        advice = "Fill it in." if failed[row] else f"If the unit still runs, it counts too. {advice}."
        raise table.fault(row, f"The cell under {table.listed([columns.age])} is empty. {advice}")
    return ends, failed


def _last_ok(
    table: Table, columns: LifetimeColumns, last_ok: Array | None, origins: Array, failed: Mask
) -> Array | None:
    """For each failure that was only found later, how long its unit was known to work. Otherwise NaN."""
    lower = np.full(len(table), np.nan) if last_ok is None else last_ok - origins
    if columns.event is None:  # Between two columns of bounds, a missing lower one is 0.
        return None if last_ok is None else np.where(failed, np.nan_to_num(lower), np.nan)
    words = table.columns[columns.event].names.changed(as_word)
    is_left = words.each(lambda word: (found := FOUND_LATER.fullmatch(word)) is not None and bool(found["left"]), bool)
    is_between = words.each(lambda word: FOUND_LATER.fullmatch(word) is not None, bool) & ~is_left
    for row in np.flatnonzero(is_between & failed & np.isnan(lower))[:1].tolist():
        raise table.fault(
            row,
            "This unit failed between two inspections, and the earlier one is not given. Fill it in, or name its "
            "column with `last_ok_column`.",
        )
    lower = np.where(failed, np.where(is_left, 0.0, lower), np.nan)
    if last_ok is not None and (exact := int((failed & np.isnan(lower)).sum())):
        table.warn(
            "exact_failures_assumed",
            f"Failures with no last inspection were taken to be known exactly: {exact:,}. If one was found at its "
            "unit's first inspection, write 0 there.",
        )
    return None if np.isnan(lower).all() else lower


def _name_unused(table: Table, columns: LifetimeColumns) -> None:
    """Counts or entry ages under an unusual name would change the fit, and so would pooling different parts."""
    unused = [
        column
        for column in table.free({*columns.parts, *table.filters})
        if isinstance(table.number(column, table.head[0][column]), float)
    ]
    if unused:
        table.warn(
            "columns_left_out",
            f"Not used: {table.listed(unused)}. If one holds counts, or ages of entry into the records, name it with "
            "`count_column` or `entry_column`.",
        )
    for column in table.free(columns.parts):
        if "trunc" in table.keys[column] and holding(table.columns[column], ["right*", "interval*"]).any():
            raise InvalidInputError(
                f"{table.listed([column])} says that some lives are truncated on the right, which cannot be fitted."
            )


def _records(table: Table, fields: dict[str, Any], kept: Mask, shape: Any) -> LifetimeRecords:
    try:
        return LifetimeRecords.model_validate(fields | {"shape": shape})
    except ValidationError as error:
        fault, rows = error.errors()[0], np.flatnonzero(kept).tolist()
        match fault["loc"]:
            case ("counts", int(row)):
                raise table.fault(rows[row], "A count must be a whole number, from 0 to a billion.") from None
            case (str(field), int(row), *_) if fault["type"] != "invalid":
                raise table.fault(rows[row], f"An age of {fields[field][row]:g} cannot be right.") from None
            case (_, int(row)):
                raise table.fault(rows[row], fault["msg"]) from None
        raise InvalidInputError(fault["msg"], field=("shape",) if fault["loc"] == ("shape",) else ()) from None
