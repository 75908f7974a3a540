"""Ages from columns of numbers or of dates, in the unit of time that the caller counts in."""

import re
from dataclasses import dataclass
from datetime import UTC
from typing import get_args

import numpy as np

from opportune.errors import InvalidInputError
from opportune.schema import Array, printable
from opportune.system import TimeUnit
from service.tables.header import key
from service.tables.instants import numbered_moment, parse_instant
from service.tables.options import LifeOptions
from service.tables.table import Table
from service.tables.timeline import STAMP_NAMES, holds_dates, read_times
from service.tables.values import as_text

_UNITS = {
    "millisecond": "ms milliseconds",
    "second": "s sec secs second seconds",
    "minute": "min mins minute minutes",
    "hour": "h hr hrs hour hours stunden betriebsstunden",
    "day": "d day days tage",
    "week": "week weeks",
    "month": "month months monate",
    "year": "yr yrs year years jahre",
    "cycle": "cycle cycles",
}
_SECONDS: dict[str, float] = {
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": 86_400,
    "week": 604_800,
    "year": 31_557_600,
}
_SECONDS |= {"millisecond": 0.001, "month": _SECONDS["year"] / 12}
_TIME_UNITS: dict[str, TimeUnit] = {unit: unit for unit in get_args(TimeUnit)}
_LARGEST = 1e20
_DATED_NAMES = {*STAMP_NAMES.split(), "date", "datum", "fecha"}


def with_units(names: str) -> str:
    """Each usual name, alone and followed by a unit of time: `age`, `agehours`, `ageinhours`."""
    endings = ["", *(joint + word for words in _UNITS.values() for word in words.split() for joint in ("", "in"))]
    return " ".join(name + ending for name in names.split() for ending in endings)


def unit_named(name: str) -> str | None:
    """The unit of time in a column's name, if there is just one."""
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))
    named = [unit for unit, spellings in _UNITS.items() if words & set(spellings.split())]
    return named[0] if len(named) == 1 else None


AGE_NAMES = (
    with_units("age operatingage alter"),
    "cycle cycles timecycles timeincycles hours operatinghours runninghours runhours betriebsstunden "
    + with_units("operatingtime runtime elapsed elapsedtime"),
)
START_NAMES = (
    "installed installedat installedon installdate installationdate commissioned inservicedate startdate einbaudatum",
)


@dataclass(frozen=True)
class AgeReader:
    """How to read a table's ages: as dates or as numbers, and how many of their own units make one of ours."""

    table: Table
    is_calendar: bool
    divisor: float
    time_unit: TimeUnit | None

    def read(self, column: int, date_column: int | None = None, *, required: bool = False) -> Array:
        """A column in the table's own unit, which is seconds for dates. An empty cell gives NaN."""
        table, name = self.table, printable(self.table.names[column])
        cells = read_times(table, column, date_column) if self.is_calendar else table.numbers(column)
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                if table.rows[row][column] == "":
                    if required:
                        raise InvalidInputError(f"The cell under '{name}' is empty. Fill it in, or delete the row.")
                elif self.is_calendar:
                    values[row] = parse_instant(cell, UTC, table.options)
                elif isinstance(cell, float):
                    if abs(cell) > _LARGEST:
                        raise InvalidInputError(f"{cell:g} under '{name}' is too large to be right.")
                    values[row] = cell
                else:
                    shown = printable(as_text(table.rows[row][column]))
                    raise InvalidInputError(str(cell or f"'{shown}' under '{name}' is not a number."))
            except InvalidInputError as error:
                raise table.fault(row, error) from None
        return values


def find_clock(table: Table, column: int, date_column: int | None, options: LifeOptions) -> AgeReader:
    """Ages are converted to the options' unit if the table names another."""
    name, wanted = printable(table.names[column]), options.time_unit
    if date_column is not None or holds_dates(table, column) or _holds_numbered_dates(table, column):
        if wanted == "cycle":
            raise InvalidInputError(
                f"'{name}' holds dates, but the time unit is the cycle. Name the column of cycles with `age_column`."
            )
        if wanted is None:
            table.warn("time_unit_assumed", "Ages are counted in days. For another unit, set `time_unit`.")
        return AgeReader(table, True, _SECONDS[wanted or "day"], wanted or "day")
    if (named := unit_named(name)) is None or wanted == named:
        return AgeReader(table, False, 1, wanted)
    if wanted is None:
        return AgeReader(table, False, 1, _TIME_UNITS.get(named))
    if "cycle" in (wanted, named):
        table.warn("time_unit_differs", f"'{name}' seems to count {named}s. Each was taken as one {wanted}.")
        return AgeReader(table, False, 1, wanted)
    table.warn("time_unit_converted", f"'{name}' counts {named}s, which were converted to {wanted}s.")
    return AgeReader(table, False, _SECONDS[wanted] / _SECONDS[named], wanted)


def _holds_numbered_dates(table: Table, column: int) -> bool:
    """Epoch counts, spreadsheet serials and 20251111 are dates only under a name that says so."""
    numbers = table.numbers(column) if key(table.names[column]) in _DATED_NAMES else []
    dated = [numbered_moment(number) is not None for number in numbers if isinstance(number, float)]
    return bool(dated) and all(dated)
