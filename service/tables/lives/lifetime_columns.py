"""The part that each column plays in a table of lifetimes, and whether the table is rather a log."""

import math
import re
from typing import NamedTuple

import numpy as np

from opportune.errors import InvalidInputError
from opportune.histories.provenance import Part
from opportune.schema import Array, Indices, Mask
from service.tables.channels import measure_columns
from service.tables.lives.ages import AGE_NAMES, START_NAMES, Beside, could_be_dates, is_dated, with_units
from service.tables.lives.journal import parts_of
from service.tables.lives.layout import ENTRY_NAMES
from service.tables.lives.outcomes import EVENT_NAMES, find_event_column
from service.tables.lives.units import UNIT_NAMES
from service.tables.measures import unit_named
from service.tables.options import LifetimeOptions
from service.tables.stamps import read_instants
from service.tables.table import Table
from service.tables.timeline import METER_NAMES, holds_dates

_END_NAMES = "removed removedat removedon removaldate dateremoved enddate lastseen ausbaudatum"
_AGE_NAMES = (
    with_units("life lifetime duration endage ageatfailure timetofailure failuretime ttf stateendtime lebensdauer")
    + " ages",
    *AGE_NAMES,
    with_units("time") + " days weeks years months miles km kilometers kilometres distance t",
    _END_NAMES + " date",
)
_COUNT_NAMES = ("count counts quantity qty n number numberinstate numberofunits frequency freq anzahl",)
LIFETIME_NAMES = (*_AGE_NAMES, *EVENT_NAMES, *ENTRY_NAMES, *_COUNT_NAMES)

# Names that are not usual are known by their words. Each pattern is for a name in lower case, with single spaces.
_LOWER = re.compile(r"\b(?:lower|left(?! trunc)|last (?:ok|good|working|inspect\w*|known \w+)|interval start|lo)\b")
_UPPER = re.compile(r"\b(?:upper|right(?! cens)|found|interval end|hi)\b")
_ENTRY = re.compile(r"\b(?:trunc\w*|entry|entered)\b")
_START = re.compile(r"\b(?:install\w*|fitted|mounted|einbau\w*)\b|\b(?:in|on)$")
_BEGIN = re.compile(r"\b(?:start|begin|from)\b")
_END = re.compile(r"\b(?:remov\w*|ausbau\w*)\b|\b(?:out|off)$")
_TIME = re.compile(r"\b(?:time|life\w*|age|km|miles|rev\w*|meter|odometer|end|stop|to)\b")
_BRIEF = 0.1
_SURE = 0.01
"""The chance below which a pattern in a unit's rows is no accident."""


class LifetimeColumns(NamedTuple):
    age: int
    event: int | None
    start: int | None
    entry: int | None
    last_ok: int | None
    counts: int | None
    unit: int | None
    beside: Beside

    @property
    def parts(self) -> dict[int, Part]:
        parts = parts_of({"unit": self.unit, "time": self.age, "event": self.event, "start": self.start})
        parts |= parts_of({"entry": self.entry, "last_ok": self.last_ok, "count": self.counts})
        return parts | {column: "unit_of_measure" for column in self.beside if column is not None}


def find_columns(table: Table, options: LifetimeOptions) -> LifetimeColumns:
    if len(table.names) == 1:
        return LifetimeColumns(0, None, None, None, None, None, None, (None, None))
    beside = measure_columns(table, ())
    count = table.find("count_column", _COUNT_NAMES)
    taken = {*beside, count}
    event = None if options.outcome and not options.event_column else find_event_column(table, options, taken)

    def find(option: str, names: tuple[str, ...], words: re.Pattern[str]) -> int | None:
        column = table.find(option, names, taken)
        column = table.one_of(_worded(table, words, taken), option) if column is None else column
        taken.add(column)
        return column

    taken.add(event)
    entry, last_ok = find("entry_column", ENTRY_NAMES, _ENTRY), find("last_ok_column", (), _LOWER)
    start = find("start_column", START_NAMES, _START)
    if start is None and len(dated := [at for at in table.free(taken) if holds_dates(table, at)]) > 1:
        start = table.one_of([at for at in _worded(table, _BEGIN, taken) if at in dated], "start_column")
        taken.add(start)
    unit = _unit_column(table, options, taken)
    age = table.find("age_column", _AGE_NAMES, {*taken, unit})
    if options.age_column is None and last_ok is not None and (upper := _worded(table, _UPPER, taken)):
        age = table.one_of(upper, "age_column")
    age = _unusual_age(table, {*taken, unit}, has_start=start is not None) if age is None else age
    if options.start_column is None and not is_dated(table, age, options):
        start = _start_on_a_meter(table, age, start, {*taken, unit, age})
    return LifetimeColumns(age, event, start, entry, last_ok, count, unit, beside)


def with_clock(table: Table, columns: LifetimeColumns, options: LifetimeOptions) -> LifetimeOptions:
    """Bare numbers for installation and removal are dates if they can be. Serials could as well be meter readings."""
    ends = [column for column in (columns.start, columns.age) if column is not None]
    if (
        options.clock
        or len(ends) < 2
        or any(unit_named(table.names[at]) or not could_be_dates(table, at) for at in ends)
    ):
        return options
    if np.nanmax(table.floats(columns.age)) < 1e6 and not is_dated(table, columns.age, options):
        if options.time_unit not in (None, "day"):
            raise InvalidInputError(
                f"The numbers under {table.listed(ends)} could be a spreadsheet's dates or meter readings. "
                "Set `clock` to calendar or meter.",
                field=("clock",),
            )
        message = (
            "were read as a spreadsheet's dates, so ages are days. If they are meter readings, set `clock` to meter."
        )
        table.warn("clock_assumed", f"The numbers under {table.listed(ends)} {message}")
    return options.model_copy(update={"clock": "calendar"})


def is_log(table: Table, columns: LifetimeColumns, options: LifetimeOptions, failed: Mask | None) -> bool:
    """Whether each row is an event on its unit's clock, and not a life of its own."""
    if options.layout is not None:
        return options.layout == "log"
    if columns.unit is None or columns.entry is not None or columns.last_ok is not None:
        return False
    units = table.columns[columns.unit].names.codes
    order = np.argsort(units, kind="stable")
    repeated = [rows for rows in np.split(order, np.flatnonzero(np.diff(units[order])) + 1) if len(rows) > 1]
    if not is_dated(table, columns.age, options):
        return columns.start is None and _is_on_a_meter(table, columns, repeated, failed)
    if columns.start is not None and repeated:
        starts, ends = (read_instants(table, column) for column in (columns.start, columns.age))
        between = np.concatenate([np.diff(np.sort(starts[rows])) for rows in repeated])
        if not np.isnan(ends).any() and np.median(ends - starts) < _BRIEF * np.median(between):
            raise InvalidInputError(
                f"From {table.listed([columns.start])} to {table.listed([columns.age])} is brief beside the time "
                "between a unit's rows. If the rows are work orders, set `layout` to log. If they are lives, set it "
                "to lives.",
                field=("layout",),
            )
    return columns.start is None and not any(holds_dates(table, at) for at in table.free(columns.parts))


def _is_on_a_meter(table: Table, columns: LifetimeColumns, repeated: list[Indices], failed: Mask | None) -> bool:
    """In a log a unit's rows rise, and any row that is no failure tends to be its last. Lives do so only by chance."""
    ages = table.floats(columns.age)
    rise = all(_is_sorted(ages[rows]) for rows in repeated) and any(np.ptp(ages[rows]) > 0 for rows in repeated)
    by_chance = [-math.lgamma(len(rows) + 1) for rows in repeated if rise and not _is_sorted(ages)]
    closed = (failed is not None and ages[rows][~failed[rows]].tolist() == [ages[rows].max()] for rows in repeated)
    if repeated and all(closed):
        rise, by_chance = True, [*by_chance, *(-math.log(len(rows)) for rows in repeated)]
    if not rise or table.keys[columns.age] in _AGE_NAMES[0].split():
        return False
    what = f"Units repeat under {table.listed([columns.unit or 0])}, with {table.listed([columns.age])} rising"
    is_sure = sum(by_chance) <= math.log(_SURE) or table.keys[columns.age] in METER_NAMES.split()
    if not is_sure or (columns.counts is not None and (table.floats(columns.counts) != 1).any()):
        raise InvalidInputError(
            f"{what}. If that is a meter, so that the lives are the gaps between a unit's rows, set `layout` to log. "
            "If each row is a life of its own, set it to lives.",
            field=("layout",),
        )
    table.warn(
        "log_assumed", f"{what}, so the lives are the gaps between them. If each row is a life, set `layout` to lives."
    )
    return True


def _is_sorted(values: Array) -> bool:
    return bool((np.diff(values) >= 0).all())


def _worded(table: Table, words: re.Pattern[str], taken: set[int | None]) -> list[int]:
    """The free columns of numbers or dates whose names have such words."""
    spaced = (re.sub(r"(?<=[a-z])(?=[A-Z])|\(.*\)|[\W_]+", " ", name[:200]) for name in table.names)
    names = [" ".join(name.lower().split()) for name in spaced]
    return [
        at
        for at in table.free(taken)
        if words.search(names[at]) and (holds_dates(table, at) or not table.holds_text(at)) and not _is_flag(table, at)
    ]


def _is_flag(table: Table, column: int) -> bool:
    return len(table) > 2 and set(table.words(column)) <= {"", "0", "1"}


def _unit_column(table: Table, options: LifetimeOptions, taken: set[int | None]) -> int | None:
    """Lifetimes need none, so two that could be meant are no reason to ask."""
    if options.unit_column is not None:
        return table.named(options.unit_column, "unit_column")
    free = table.free(taken)
    return next((at for names in UNIT_NAMES for at in free if table.keys[at] in names.split()), None)


def _unusual_age(table: Table, taken: set[int | None], *, has_start: bool) -> int:
    free = table.free(taken)
    timely = {
        *_worded(table, _TIME, taken),
        *(at for at in free if unit_named(table.names[at]) and not table.holds_text(at)),
    }
    timely -= set(_worded(table, _BEGIN, taken)) if len(timely) > 1 else set()
    for columns in (
        _worded(table, _END, taken) if has_start else [],
        sorted(timely),
        [at for at in free if holds_dates(table, at)],
    ):
        if (column := table.one_of(columns, "age_column")) is not None:
            return column
    raise table.absent("the age", "age_column")


def _start_on_a_meter(table: Table, age: int, start: int | None, taken: set[int | None]) -> int | None:
    """A start beside an age adds nothing. Beside a meter's reading at removal it is to be subtracted."""
    is_a_removal = table.keys[age] in _END_NAMES.split() or age in _worded(table, _END, set())
    if start is not None and is_a_removal:
        return start
    suspects = [at for at in (start, *_worded(table, _BEGIN, taken)) if at is not None and not table.holds_text(at)]
    for column in suspects if table.keys[age] not in " ".join((_AGE_NAMES[0], AGE_NAMES[0])).split() else ():
        if (table.floats(column) > 0).any() and not (table.floats(column) > table.floats(age)).any():
            raise InvalidInputError(
                f"What is {table.listed([column])}? If it is the meter's reading when the unit was new, name it as "
                "`start_column`. If it is the age at which the unit entered the records, name it as `entry_column`; if "
                "the last age at which it was seen to work, as `last_ok_column`. Otherwise `ignore` it.",
                field=("start_column",),
            )
    return None
