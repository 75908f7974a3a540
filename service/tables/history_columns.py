"""Which columns of a table of histories say whose row it is, when it was, and how the life ended."""

from itertools import pairwise
from typing import NamedTuple

from opportune.schema import printable
from service.tables.ages import AGE_NAMES, START_NAMES, with_units
from service.tables.channels import CHANNEL_NAMES
from service.tables.conditions import WantedConditions, match, split_names
from service.tables.header import key
from service.tables.options import HistoryOptions
from service.tables.outcomes import EVENT_NAMES
from service.tables.readings import ASSET_NAMES
from service.tables.table import Table
from service.tables.timeline import TIME_NAMES, time_columns

# Beside an asset, "unit" is more often the unit of measure, and "id" the row's own.
_UNIT_NAMES = (
    "history historyid lifeid",
    "serial serialnumber serialno unitid unitnumber unitno unitnr",
    *ASSET_NAMES,
    "unit engine engineid engineno enginenumber pumpid einheit",
    "runid datano",
    "id run pump motor bearing",  # Each could be something else.
)
_AGE_NAMES = (*AGE_NAMES, *TIME_NAMES, with_units("time") + " days weeks years")
_END_NAMES = (with_units("endage finalage failureage ageatfailure ageatend") + " enddate endtime removedat",)
_REMAINING_NAMES = with_units("rul remaininglife remainingusefullife timetofailure ttf").split()

HISTORY_NAMES = (*_UNIT_NAMES, *_AGE_NAMES, *_END_NAMES, *EVENT_NAMES, *CHANNEL_NAMES)


class Columns(NamedTuple):
    unit: int
    age: int
    date: int | None
    start: int | None
    end: int | None
    event: int | None
    remaining: int | None
    """A remaining life, such as research data carries."""


def find_columns(table: Table, options: HistoryOptions, conditions: WantedConditions) -> Columns:
    """A condition keeps its meaning even under a name such as `status` or `run`."""
    named = (match(name, table.names) for name in split_names(conditions.names, table.names))
    taken = table.ignored(options.ignore) | {table.names.index(name) for name in named if name}
    date = None
    if not table.has_header and options.unit_column is options.age_column is None and _starts_with_unit_and_age(table):
        unit, age = 0, 1
        table.warn(
            "columns_assumed",
            "The table has no header. Column 1 was read as the unit, and column 2, which rises within each unit, as "
            "the age. If that is wrong, set `unit_column` and `age_column`.",
        )
    else:
        found = table.find("unit_column", _UNIT_NAMES, taken)
        if found is None:
            raise table.absent("the unit", "unit_column")
        unit = found
        if options.unit_column is None and len(set(table.column(unit))) == len(table.rows) > 5:
            raise table.absent(f"the unit: {table.listed([unit])} differs on every row", "unit_column")
        start = table.find("start_column", START_NAMES, taken)
        age, date = time_columns(table, "age_column", _AGE_NAMES, {*taken, unit, start})
    taken |= {unit, age, date}
    start, end = table.find("start_column", START_NAMES, taken), table.find("end_column", _END_NAMES, taken)
    event = table.find("event_column", () if options.outcome else EVENT_NAMES, taken)
    return Columns(unit, age, date, start, end, event, _remaining_column(table, unit))


def read_units(table: Table, column: int) -> list[str]:
    """Each row's unit. A spreadsheet may name it only on its first row, or in one merged cell."""
    units = table.texts(column)
    spelling_of: dict[str, str] = {}
    for unit in dict.fromkeys(units):
        if (other := spelling_of.setdefault("".join(unit.casefold().split()), unit)) != unit:
            raise table.fault(
                units.index(unit),
                f"'{printable(unit)}' and '{printable(other)}' differ only in case or spacing. "
                "Spell one unit in one way, and give two units clearly different ids.",
            )
    if "" not in units:
        return units
    named = [unit for unit in units if unit]
    if not units[0] or len(named) > len(set(named)):
        raise table.fault(units.index(""), f"The cell under '{printable(table.names[column])}' names no unit.")
    table.warn("units_filled_down", "Rows that name no unit were given the one above them.")
    for row in range(1, len(units)):
        units[row] = units[row] or units[row - 1]
    return units


def _steps(table: Table, unit: int, column: int) -> list[float]:
    """How a column changes from each row to the next of the same unit."""
    rows = zip(table.column(unit), table.numbers(column), strict=True)
    return [
        later - earlier
        for (own, earlier), (other, later) in pairwise(rows)
        if own == other and isinstance(earlier, float) and isinstance(later, float)
    ]


def _starts_with_unit_and_age(table: Table) -> bool:
    steps = _steps(table, 0, 1) if len(table.names) > 2 else []
    return 2 * len(steps) > len(table.rows) and min(steps) > 0


def _remaining_column(table: Table, unit: int) -> int | None:
    """One that is named so, and does count down. It is no sensor."""
    for column, name in enumerate(table.names):
        if key(name) in _REMAINING_NAMES and (steps := _steps(table, unit, column)) and min(steps) < 0 >= max(steps):
            message = f"'{printable(name)}' counts down to failure, which gives the answer away. It was left out."
            table.warn("countdown_column", message)
            return column
    return None
