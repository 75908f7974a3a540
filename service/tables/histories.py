"""Tables of histories: a row for each reading of each unit, and some sign of how its life ended.

A model is learnt from all rows together, so a row that cannot be placed stops the whole table, and is named.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.histories.history import MAX_HISTORIES, History
from opportune.schema import Array, printable
from opportune.system import TimeUnit
from service.tables.ages import AgeReader, find_clock
from service.tables.conditions import NO_CONDITIONS, WantedConditions
from service.tables.history_columns import HISTORY_NAMES, find_columns, read_units
from service.tables.lives import Life, Log, Rows, find_lives
from service.tables.options import HistoryOptions
from service.tables.outcomes import Mark, outcome_of_all, read_marks
from service.tables.samples import Samples, join_tags, read_samples
from service.tables.table import Table, listed, read_table
from service.tables.timeline import holds_dates

_LONGEST_NAME = 180
_TOO_MANY = f"A table may hold {MAX_HISTORIES:,} lives. Check `unit_column`, or bring fewer."


@dataclass(frozen=True)
class HistoryTable:
    histories: tuple[History, ...]
    channels: tuple[str, ...]
    time_unit: TimeUnit | None
    """That of the ages, if the options or the table name one."""
    warnings: tuple[Notice, ...]
    conditions: tuple[str, ...] = ()
    """Those that were asked for, as `channels` spells them."""


class _Span(NamedTuple):
    """A life, with its id, and its start and end on the table's clock."""

    id: str
    life: Life
    start: float
    end: float


def read_histories(data: bytes, options: HistoryOptions, conditions: WantedConditions = NO_CONDITIONS) -> HistoryTable:
    """One history for each life in a table, in the order in which the units first appear."""
    table = read_table(data, options, HISTORY_NAMES)
    table.require_sound_rows()
    columns = find_columns(table, options, conditions)
    clock = find_clock(table, columns.age, columns.date, options)
    times = clock.read(columns.age, columns.date, required=True)
    starts, ends = _bounds(clock, columns.start, options.start_column), _bounds(clock, columns.end, options.end_column)
    samples = read_samples(table, options, {*columns, *table.ignored(options.ignore)}, conditions)
    units = read_units(table, columns.unit)
    if too_long := [name for name in (*samples.channels, *set(units)) if len(name) > _LONGEST_NAME]:
        raise InvalidInputError(f"A name may have {_LONGEST_NAME} characters. Shorten {listed(too_long, 1)}.")
    marks = [Mark.NONE] * len(units) if columns.event is None else read_marks(table, columns.event, options)
    log = _log(table, times, marks, samples)
    spans = [
        span
        for unit, rows in _rows_by_unit(units).items()
        for span in _spans(log, unit, rows, starts, ends, is_calendar=clock.is_calendar)
    ]
    if len(spans) > MAX_HISTORIES:
        raise LimitExceededError(_TOO_MANY)
    if columns.event is None:
        outcomes = _outcomes(table, options, columns.remaining, spans)
        spans = [span._replace(life=span.life._replace(failed=end)) for span, end in zip(spans, outcomes, strict=True)]
    _state_assumptions(log, spans, from_first_row=clock.is_calendar and starts is None)
    histories = tuple(_history(log, span, samples, clock.divisor) for span in spans)
    return HistoryTable(
        histories, tuple(samples.channels), clock.time_unit, tuple(table.warnings), tuple(samples.conditions)
    )


def _bounds(clock: AgeReader, column: int | None, option: str | None) -> Array | None:
    """The starts or ends of lives. Dates that merely stand beside a column of ages add nothing."""
    if column is None or (option is None and not clock.is_calendar and holds_dates(clock.table, column)):
        return None
    return clock.read(column)


def _log(table: Table, times: Array, marks: list[Mark], samples: Samples) -> Log:
    missing = np.isnan(samples.values)
    tags = missing.argmin(axis=1) * samples.one_tag_per_row
    contents = [hash(row.tobytes()) for row in np.column_stack([times, marks, samples.values])]
    return Log(table, times, np.array(marks), tags, ~np.asarray(missing.all(axis=1)), np.array(contents))


def _rows_by_unit(units: list[str]) -> dict[str, Rows]:
    rows_of = defaultdict(list)
    for row, unit in enumerate(units):
        rows_of[unit].append(row)
    if len(rows_of) > MAX_HISTORIES:
        raise LimitExceededError(_TOO_MANY)
    return {unit: np.array(rows) for unit, rows in rows_of.items()}


def _spans(
    log: Log, unit: str, rows: Rows, starts: Array | None, ends: Array | None, *, is_calendar: bool
) -> Iterator[_Span]:
    lives = list(find_lives(log, unit, rows, may_restart=not is_calendar, are_labels=ends is not None))
    for number, life in enumerate(lives, 1):
        first, last = (int(row) for row in life.rows[[0, -1]])
        start, end = _one_value(log.table, unit, life, starts), _one_value(log.table, unit, life, ends)
        if life.renewed_at is not None:
            start = life.renewed_at if start is None else max(start, life.renewed_at)
        elif start is None and starts is not None:
            raise log.table.fault(first, f"No row says when '{printable(unit)}' was new. Fill in its start.")
        elif start is None:
            start = log.times[first] if is_calendar else 0.0
        end = log.times[last] if end is None else end
        if log.times[first] < start:
            raise log.table.fault(first, f"This reading of '{printable(unit)}' is from before it was new.")
        if log.times[last] > end:
            raise log.table.fault(last, f"This reading of '{printable(unit)}' is from after the end of its life.")
        yield _Span(unit if len(lives) == 1 else f"{unit} (life {number})", life, start, end)


def _one_value(table: Table, unit: str, life: Life, column: Array | None) -> float | None:
    """A life's start or end, which may stand on one of its rows or on all."""
    rows = life.rows[:0] if column is None else life.rows[~np.isnan(column[life.rows])]
    if column is None or not rows.size:
        return None
    for row in rows[column[rows] != column[rows[0]]][:1].tolist():
        raise table.fault(
            row,
            f"The start or end of '{printable(unit)}' differs from that on line {table.lines[rows[0]]}. "
            "If it was renewed in between, give each life its own id.",
        )
    return float(column[rows[0]])


def _outcomes(table: Table, options: HistoryOptions, remaining: int | None, spans: list[_Span]) -> list[bool]:
    """Whether each life failed, where no event column says. One with life remaining at its last row did not."""
    if remaining is None or options.outcome is not None:
        return [outcome_of_all(table, options) == Mark.FAILED] * len(spans)
    left = table.numbers(remaining)
    outcomes = [left[span.life.rows[-1]] == 0 for span in spans]
    table.warn(
        "outcome_assumed",
        f"No column says how each life ended. The {sum(outcomes)} of {len(spans)} in which "
        f"'{printable(table.names[remaining])}' reaches 0 were taken as failures, and the others as suspended.",
    )
    return outcomes


def _state_assumptions(log: Log, spans: list[_Span], *, from_first_row: bool) -> None:
    unused = log.has_values.copy()
    unused[np.concatenate([span.life.rows for span in spans])] = False
    if unused.any():
        first = log.table.lines[unused.argmax()]
        log.table.warn(
            "rows_repeated", f"Exact repeats of a row were left out: {unused.sum():,}, from line {first} on."
        )
    if renewed := [span.id for span in spans if span.id.endswith(" (life 2)")]:
        log.table.warn("units_renewed", f"Rows after the end of a life were read as a new life: {listed(renewed, 3)}.")
    if from_first_row:
        log.table.warn(
            "start_assumed",
            "Each unit was taken to be new at its first row. If they are older, name the column with their dates of "
            "installation as `start_column`.",
        )
    if 2 * sum(2 * log.times[span.life.rows[0]] > span.start + span.end for span in spans) > len(spans):
        log.table.warn(
            "late_first_readings",
            "Most units have their first reading in the second half of their lives. If the ages are a meter that did "
            "not start with the unit, name the column with its reading at installation as `start_column`.",
        )


def _with_labels(values: Array, samples: Samples) -> Array | list[list[object]]:
    if not samples.labels:
        return values
    cells = np.where(np.isnan(values), None, values.astype(object))  # type: ignore[call-overload]
    for name, labels in samples.labels.items():
        column = cells[:, samples.channels.index(name)]
        column[:] = [None if position is None else labels[int(position)] for position in column]
    return list(cells.tolist())


def _history(log: Log, span: _Span, samples: Samples, divisor: float) -> History:
    rows = span.life.rows[log.has_values[span.life.rows]]
    ages, values = (log.times[rows] - span.start) / divisor, samples.values[rows]
    if samples.one_tag_per_row and rows.size:
        ages, values = join_tags(ages, values)
    end_age = float(span.end - span.start) / divisor
    return History.model_validate(
        {
            "id": span.id,
            "ages": ages,
            "observations": _with_labels(values, samples),
            "end_age": end_age,
            "failed": span.life.failed,
        }
    )
