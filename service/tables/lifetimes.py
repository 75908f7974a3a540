"""Tables of lifetimes: a row for each unit, or for each group of like units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import ValidationError

from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.fitting.lifetime import MAX_RECORDS, LifetimeRecords
from opportune.system import TimeUnit
from service.tables.ages import AGE_NAMES, START_NAMES, AgeReader, find_clock, with_units
from service.tables.header import key
from service.tables.options import LifetimeOptions
from service.tables.outcomes import EVENT_NAMES, Mark, outcome_of_all, read_marks
from service.tables.table import Table, read_table

_AGE_NAMES = (
    with_units("life lifetime duration endage ageatfailure timetofailure failuretime ttf stateendtime") + " ages",
    *AGE_NAMES,
    with_units("time") + " days weeks years months miles km kilometers kilometres distance t",
    "removed removedat removedon removaldate enddate lastseen ausbaudatum date",
)
_ENTRY_NAMES = (with_units("entry entryage ageatentry entrytime") + " entryages entrydate lefttruncation truncation",)
_COUNT_NAMES = ("count counts quantity qty n number numberinstate numberofunits frequency freq anzahl",)
_ID_NAMES = ("id", "unit", "unitid", "asset", "serial", "serialnumber")

LIFETIME_NAMES = (*_AGE_NAMES, *EVENT_NAMES, *_ENTRY_NAMES, *_COUNT_NAMES)


@dataclass(frozen=True)
class LifetimeTable:
    records: LifetimeRecords
    time_unit: TimeUnit | None
    warnings: tuple[Notice, ...]


def read_lifetimes(data: bytes, options: LifetimeOptions) -> LifetimeTable:
    table = read_table(data, options, LIFETIME_NAMES)
    table.require_sound_rows()
    if len(table.rows) > MAX_RECORDS:
        raise LimitExceededError(f"A table of lifetimes may have {MAX_RECORDS:,} rows. Group like units, with counts.")
    event = table.find("event_column", () if options.outcome else EVENT_NAMES)
    entry, count = table.find("entry_column", _ENTRY_NAMES), table.find("count_column", _COUNT_NAMES)
    start = table.find("start_column", START_NAMES)
    age = 0 if len(table.names) == 1 else table.find("age_column", _AGE_NAMES, {event, entry, count, start})
    if age is None:
        raise table.absent("the age", "age_column")
    clock = find_clock(table, age, None, options)
    if not clock.is_calendar and options.start_column is None:
        start = None  # A date of installation beside an age adds nothing.
    if clock.is_calendar and start is None:
        raise table.absent("the date on which each unit was new", "start_column")
    origins = 0.0 if start is None else clock.read(start, required=True)
    marks = [outcome_of_all(table, options)] * len(table.rows) if event is None else read_marks(table, event, options)
    fields: dict[str, Any] = {
        "ages": ((clock.read(age, required=True) - origins) / clock.divisor).tolist(),
        "failed": [mark == Mark.FAILED for mark in marks],
    }
    if entry is not None:
        entries = np.nan_to_num((clock.read(entry) - origins) / clock.divisor)
        # Records may have begun before a unit was installed.
        fields["entry_ages"] = (entries if start is None else np.maximum(entries, 0)).tolist()
    if count is not None:
        fields["counts"] = AgeReader(table, False, 1, None).read(count, required=True).tolist()
    if event is not None and (blanks := table.column(event).count("")):
        table.warn("outcome_assumed", f"Rows with an empty event were taken as units that did not fail: {blanks:,}.")
    _name_unused(table, {age, event, entry, count, start})
    return LifetimeTable(_records(table, fields), clock.time_unit, tuple(table.warnings))


def _name_unused(table: Table, used: set[int | None]) -> None:
    """Counts or entry ages under an unusual name would change the fit."""
    unused = [
        column
        for column, name in enumerate(table.names)
        if column not in used and key(name) not in _ID_NAMES and isinstance(table.number(table.rows[0][column]), float)
    ]
    if unused:
        table.warn(
            "columns_left_out",
            f"Not used: {table.listed(unused)}. If one holds counts, or ages of entry into the records, name it with "
            "`count_column` or `entry_column`.",
        )


def _records(table: Table, fields: dict[str, Any]) -> LifetimeRecords:
    try:
        return LifetimeRecords.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        match fault["loc"]:
            case ("counts", int(row)):
                raise table.fault(row, "A count must be a whole number, from 0 to a billion.") from None
            case (str(field), int(row)) if fault["type"] != "invalid":
                raise table.fault(row, f"An age of {fields[field][row]:g} cannot be right.") from None
            case (_, int(row)):
                raise table.fault(row, fault["msg"]) from None
        raise InvalidInputError(fault["msg"]) from None
