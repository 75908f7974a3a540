"""When each row of a table of readings or events took place: by the time of day, by a meter, or by both."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple, get_args

from opportune.system import TimeUnit
from service.tables.channels import Taken
from service.tables.measures import unit_named
from service.tables.table import Table
from service.tables.timeline import METER_NAMES, TIME_NAMES, holds_dates, holds_numbered_times, read_times


class Clocks(NamedTuple):
    """What a table's headers say of its times."""

    by_meter: bool
    """Whether `at` comes from a meter's column. A calendar asset then goes by the rows' `time`."""
    unit: TimeUnit | None
    names: set[str]
    """Those of the columns that serve as clocks."""


class ClockColumns(NamedTuple):
    first: int
    date: int | None
    """The dates of the first, if they stand apart."""
    second: int | None = None

    def read(self, table: Table, series: Iterable[Hashable] | None = None) -> tuple[list[object], list[object]]:
        """Each row's `at`, and its time of day if that stands beside a meter. `series` says whose row each is."""
        times = read_times(table, self.first, self.date, series)
        others = [None] * len(times) if self.second is None else read_times(table, self.second)
        at, walls = (times, others) if self.at(table) == self.first else (others, times)
        return list(at), [wall or None for wall in walls]

    def at(self, table: Table) -> int:
        return self.second if self.second is not None and _is_meter(table, self.second) else self.first

    def clocks(self, table: Table) -> Clocks:
        unit = unit_named(table.names[self.at(table)])
        return Clocks(
            _is_meter(table, self.at(table)),
            next((known for known in get_args(TimeUnit) if known == unit), None),
            {table.names[column] for column in (self.first, self.second) if column is not None},
        )


def second_clock(table: Table, first: int, taken: Taken) -> int | None:
    """A meter's column beside that of the times, or that of the times beside a meter's."""
    free = [column for column in range(len(table.names)) if column not in taken]
    if holds_dates(table, first) or _tells_the_time(table, first):
        found = [column for column in free if _is_meter(table, column)]
    else:
        found = [column for column in free if _tells_the_time(table, column)]
    return found[0] if len(found) == 1 else None


def _is_meter(table: Table, column: int) -> bool:
    return table.keys[column] in METER_NAMES.split()


def _tells_the_time(table: Table, column: int) -> bool:
    """Whether it holds times of day. Epoch counts and spreadsheet serials do, under a name that no meter would have."""
    name = table.keys[column]
    if name not in " ".join(TIME_NAMES).split():
        return False
    return holds_dates(table, column) or (
        name not in ("at", *METER_NAMES.split()) and holds_numbered_times(table, column)
    )
