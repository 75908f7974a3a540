"""Ages from columns of numbers or of dates, in the unit of time that the caller counts in."""

from collections import Counter
from dataclasses import dataclass
from datetime import UTC, time
from typing import NamedTuple, get_args

import numpy as np

from opportune.errors import InvalidInputError
from opportune.schema import Array, printable
from opportune.system import TimeUnit
from service.tables.channels import read_multipliers
from service.tables.column import Coded
from service.tables.instants import numbered_moment, parse_instant, parse_moment
from service.tables.measures import (
    SECONDS,
    TIME_SPELLINGS,
    duration,
    factor,
    multiplier_named,
    time_unit,
    unit_named,
    usual_unit,
)
from service.tables.options import LifeOptions
from service.tables.stamps import read_instants
from service.tables.table import Table
from service.tables.timeline import STAMP_NAMES, holds_dates
from service.tables.values import as_text, listed

DAY = SECONDS["day"]

_TIME_UNITS: dict[str, TimeUnit] = {unit: unit for unit in get_args(TimeUnit)}
_LARGEST = 1e20
_DATED_NAMES = {*STAMP_NAMES.split(), "date", "datum", "fecha"}


def with_units(names: str) -> str:
    """Each usual name, alone and followed by a unit of time: `age`, `agehours`, `ageinhours`."""
    spellings = " ".join(TIME_SPELLINGS.values()).split()
    endings = ["", *(joint + word for word in spellings for joint in ("", "in"))]
    return " ".join(name + ending for name in names.split() for ending in endings)


AGE_NAMES = (
    with_units("age operatingage alter"),
    "cycle cycles timecycles timeincycles hours operatinghours runninghours runhours betriebsstunden "
    + with_units("operatingtime runtime elapsed elapsedtime"),
)
START_NAMES = (
    "installed installedat installedon installdate installationdate commissioned inservicedate startdate einbaudatum "
    "dateinstalled fitteddate datefitted",
)


Beside = tuple[int | None, int | None]
"""The columns that give each row's numbers their unit and their multiplier."""


class Cutoff(NamedTuple):
    """The moment up to which the records are complete. With a bare date, that day's rows still count."""

    at: float
    last_row: float


@dataclass(frozen=True)
class Clock:
    """How times are read: as dates or as numbers, and how many of their own units make one of ours."""

    is_calendar: bool
    divisor: float
    time_unit: TimeUnit | None
    own_unit: str | None
    """What `read` counts in, if it is known."""
    beside: Beside = (None, None)

    @property
    def shown_unit(self) -> str | None:
        return self.time_unit or self.own_unit

    def read(self, table: Table, column: int, date_column: int | None = None, *, required: str = "") -> Array:
        """A column in the clock's own unit. An empty cell gives NaN, or an error with the advice in `required`."""
        for row in np.flatnonzero(table.columns[column].empty & bool(required))[:1].tolist():
            raise table.fault(row, f"The cell under {table.listed([column])} is empty. {required}")
        return read_instants(table, column, date_column) if self.is_calendar else self._numbers(table, column)

    def cutoff(self, options: LifeOptions, option: str = "as_of") -> Cutoff | None:
        if (text := getattr(options, option)) is None:
            return None
        if not self.is_calendar:
            raise InvalidInputError(
                f"`{option}` is a date, but the records count ages or a meter. Leave it out, and give each unit that "
                "still runs a row with its present age.",
                field=(option,),
            )
        try:
            at, is_bare = (
                parse_instant(text, UTC, options),
                parse_moment(text, options).time() == time() and ":" not in text,
            )
        except InvalidInputError as error:
            raise InvalidInputError(f"`{option}`: {error}", field=(option,)) from None
        return Cutoff(at, at + (DAY - 1e-3) * is_bare)

    def _numbers(self, table: Table, column: int) -> Array:
        name, (values, units) = table.names[column], _with_units(table, column, self.beside)
        for row in np.flatnonzero(~(np.abs(values) <= _LARGEST) & ~table.columns[column].empty)[:1].tolist():
            shown = f"'{printable(as_text(table.columns[column][row]))}' under {listed([name])}"
            if table.numbers(column).ambiguous[row]:
                raise table.fault(row, table.ambiguity(column, row))
            raise table.fault(
                row, f"{shown} is {'not a number' if np.isnan(values[row]) else 'too large to be right'}."
            )
        own, named = self.own_unit or self.time_unit or "", unit_named(name) or ""
        size = multiplier_named(name) * (factor(named, own) or 1.0)
        if units is None:
            return values * size if size != 1 else values
        sizes = {unit: factor(str(unit), own) if unit else size for unit in units.distinct}
        for unit in (unit for unit, size in sizes.items() if size is None):
            raise table.fault(
                units.first_row(unit),
                f"'{printable(str(unit))}' cannot be turned into '{own}'. Give all ages in one unit.",
            )
        return np.asarray(values * units.each(sizes.get, float))


def find_clock(
    table: Table, column: int, date_column: int | None, options: LifeOptions, beside: Beside = (None, None)
) -> Clock:
    """Ages are converted to the options' unit if the table names another."""
    name, wanted = printable(table.names[column]), options.time_unit
    if date_column is not None or is_dated(table, column, options):
        if wanted == "cycle":
            raise InvalidInputError(
                f"'{name}' holds dates, but the time unit is the cycle. Name the column of cycles with `age_column`."
            )
        if wanted is None:
            table.warn("time_unit_assumed", "Ages are counted in days. For another unit, set `time_unit`.")
        return Clock(True, SECONDS[wanted or "day"], wanted or "day", "second")
    own = unit_named(name)
    if own is None and (units := _with_units(table, column, beside)[1]) is not None:
        usual = usual_unit([unit for unit, _ in Counter(units.each(str, object)).most_common()])
        own = time_unit(usual) or usual or None
    if own is None or wanted in (own, None):
        return Clock(False, 1, wanted or _TIME_UNITS.get(own or ""), own, beside)
    if wanted not in SECONDS or own not in SECONDS:
        table.warn("time_unit_differs", f"'{name}' seems to count {own}s. Each was taken as one {wanted}.")
        return Clock(False, 1, wanted, own, beside)
    table.warn("time_unit_converted", f"'{name}' counts {own}s, which were converted to {wanted}s.")
    return Clock(False, SECONDS[wanted] / SECONDS[own], wanted, own, beside)


def is_dated(table: Table, column: int, options: LifeOptions) -> bool:
    """Epoch counts, spreadsheet serials and 20251111 are dates only where a name or the caller says so."""
    if holds_dates(table, column):
        return True
    if options.clock is not None:
        return options.clock == "calendar"
    name = table.keys[column]
    return (name in _DATED_NAMES or "date" in name or "datum" in name) and could_be_dates(table, column)


def could_be_dates(table: Table, column: int) -> bool:
    numbers = table.floats(column)
    numbers = numbers[~np.isnan(numbers)]
    return numbers.size > 0 and all(map(numbered_moment, [*numbers[:200].tolist(), numbers.min(), numbers.max()]))


def scale_note(table: Table, column: int) -> str:
    """For the account of how the table was read."""
    size = multiplier_named(table.names[column])
    return "" if size == 1 else f"multiplied by {size:,.0f}"


def _with_units(table: Table, column: int, beside: Beside) -> tuple[Array, Coded | None]:
    """A column's numbers, and each one's unit if its cell or another column has it. Durations count hours."""
    numbers, cells = table.numbers(column), table.columns[column]
    values, units, (measure, multiplier) = numbers.values, numbers.units, beside
    if (others := np.flatnonzero(np.isnan(values) & ~cells.empty)).size:
        hours = cells.take(others).coded.each(
            lambda cell: np.nan if (span := duration(cell)) is None else span / 3600, float
        )
        values, spelt = values.copy(), np.full(len(values), "", object) if units is None else units.each(str, object)
        values[others], spelt[others[~np.isnan(hours)]] = hours, "hour"
        units = Coded.of(spelt)
    if multiplier is not None:
        values = values * read_multipliers(table, multiplier)
    return values, table.columns[measure].names if units is None and measure is not None else units
