"""What a whole column of times proves about each of its cells.

One `25/03/2025` settles the order of day and month for the column, and so does a second column that gives the same
moments as numbers. A clock that steps back, and keeps its pace, shows the two passes of the repeated autumn hour.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import islice, pairwise
from statistics import median

import numpy as np

from opportune.errors import InvalidInputError
from service.tables.clocks import without_clocks
from service.tables.column import Column
from service.tables.dates import Meanings, is_clock, meanings
from service.tables.instants import NearTurn, choose_meaning, iso_moment, numbered_moment, possible_orders
from service.tables.options import DateOrder
from service.tables.periods import is_period, without_periods
from service.tables.stated_zones import Stated, stated_zone, zone_column
from service.tables.table import Table
from service.tables.values import Cell, as_text

_DATE_NAMES = ("date datum fecha day",)
STAMP_NAMES = (
    "timestamp datetime dateandtime timestring zeitstempel datumzeit datumuhrzeit horodatage fechahora eventtime "
    "sourcetimestamp timeutc timestamputc datetimeutc localtime tstamp ts"
)
METER_NAMES = "meter meterreading hourmeter meterhours operatinghours runninghours runhours betriebsstunden"
TIME_NAMES = (
    "at",
    STAMP_NAMES,
    "time zeit uhrzeit heure hora tijd",
    METER_NAMES,
    *_DATE_NAMES,
    "lastchanged",
)
_ZONE_MARK = "\x1f"
_HOUR = timedelta(hours=1)
_WIDEST_OFFSET = timedelta(hours=15)
_WITNESS_ROWS = 20


def time_columns(
    table: Table, option: str, usual_names: Sequence[str], taken: Collection[int | None]
) -> tuple[int, int | None]:
    """The column of times, and that of dates if they stand apart."""
    column = table.find(option, usual_names, taken)
    if column is None:
        dated = [each for each in table.free(taken) if holds_dates(table, each)]
        if len(dated) != 1:
            raise table.absent(f"the {option.removesuffix('_column').rpartition('_')[2]}", option)
        column = dated[0]
    only_clocks = any(isinstance(row[column], time) or _is_time_of_day(row[column]) for row in table.head)
    date_column = table.find("date_column", _DATE_NAMES if only_clocks else (), {*taken, column})
    if date_column is None:
        # A date with its time of day beside it, under whatever names, must not be read as midnight.
        free = {*table.free(taken), column}
        for day, clock in ((column, column + 1), (column - 1, column)):
            if day in free and clock in free and _are_halves(table, day, clock):
                return clock, day
    return column, None if date_column == column else date_column


def holds_dates(table: Table, column: int) -> bool:
    cells = list(map(str, table.columns[column].filled(20)))
    return 2 * sum(bool(meanings(cell)) or "/Date(" in cell or _is_dated_period(cell) for cell in cells) > len(cells)


def holds_numbered_times(table: Table, column: int) -> bool:
    numbers = [table.number(column, cell) for cell in table.columns[column].filled(20)]
    return 2 * sum(isinstance(each, float) and numbered_moment(each) is not None for each in numbers) > len(numbers)


def _are_halves(table: Table, day: int, clock: int) -> bool:
    return holds_dates(table, day) and all(
        ":" not in str(row[day]) and _is_time_of_day(row[clock]) for row in table.head
    )


def _is_dated_period(cell: str) -> bool:
    return is_period(cell) and not _is_time_of_day(cell)


def _is_time_of_day(cell: Cell) -> bool:
    """Or a period within a day."""
    return is_clock(str(cell)) or (is_period(cell) and ":" in str(cell)[:3])


def time_cells(table: Table, column: int, date_column: int | None) -> Column:
    """A column of times for `settle`, joined with its dates and its zones if they stand apart."""
    cells, zones = _wall_cells(table, column, date_column), zone_column(table)
    if zones is None or _counts(table, column):
        return cells
    return _paired(
        cells, table.columns[zones], lambda cell, zone: cell and f"{as_text(cell)}{_ZONE_MARK}{as_text(zone)}"
    )


def _wall_cells(table: Table, column: int, date_column: int | None) -> Column:
    cells = table.columns[column]
    cells = cells if date_column is None else _paired(table.columns[date_column], cells, _join)
    return without_periods(table, column, cells)


def _paired(left: Column, right: Column, join: Callable[[Cell, Cell], Cell]) -> Column:
    first, second = left.coded, right.coded
    pairs, rows = np.unique(first.codes.astype(np.int64) * len(second.distinct) + second.codes, return_inverse=True)
    halves = (divmod(pair, len(second.distinct)) for pair in pairs.tolist())
    return Column.of([join(first.distinct[one], second.distinct[other]) for one, other in halves]).take(rows)


def _counts(table: Table, column: int) -> bool:
    return table.keys[column] in METER_NAMES.split()


def read_times(
    table: Table, column: int, date_column: int | None = None, series: Iterable[Hashable] | None = None
) -> list[object]:
    """A column's cells as moments or numbers. An ambiguous one becomes its error, which its parser will raise.

    With `series`, which says whose each row is, the two passes of the repeated autumn hour are told apart.
    """
    cells = time_cells(table, column, date_column).coded
    written, codes = [_as_written(table, column, date_column, cell) for cell in cells.distinct], cells.codes.tolist()
    times = [written[code][0] for code in codes]
    if series is not None:
        mark_turns(times, series)
    placed = [_placed(table, *each) for each in written]
    return [
        _placed(table, time, written[code][1]) if isinstance(time, NearTurn) else placed[code]
        for time, code in zip(times, codes, strict=True)
    ]


def settle(table: Table, column: int, date_column: int | None, cell: Cell) -> object:
    """One cell's moment or number, in the light of its column."""
    return _placed(table, *_as_written(table, column, date_column, cell))


def _as_written(table: Table, column: int, date_column: int | None, cell: Cell) -> tuple[object, Stated | None]:
    """A cell's moment or number, and the zone that its table states for it."""
    settled: object = cell
    zone = ""
    if isinstance(cell, str):
        cell, _, zone = cell.partition(_ZONE_MARK)
        if (moment := iso_moment(cell)) is not None:
            settled = moment
        elif found := meanings(cell):
            try:
                settled = choose_meaning(cell, found, None if None in found else _order(table, column, date_column))
            except InvalidInputError as error:
                settled = error
        else:
            settled = cell if (number := table.number(column, cell)) is None else number
    stated = stated_zone(table, column, zone)
    if stated and isinstance(settled, float) and table.keys[column] != "at" and not _counts(table, column):
        serial = numbered_moment(settled)
        settled = serial if serial is not None and serial.tzinfo is None else settled
    return settled, stated


def _placed(table: Table, moment: object, stated: Stated | None) -> object:
    if stated is None:
        return moment
    if isinstance(moment, datetime) and moment.tzinfo is None and stated.zones == (UTC,):
        return moment.replace(tzinfo=UTC)
    if isinstance(moment, NearTurn) or (isinstance(moment, datetime) and moment.tzinfo is None):
        return stated.place(moment, table.options)
    return moment


def mark_turns(times: list[object], series: Iterable[Hashable]) -> None:
    """Mark, in place, the times around each step back of the clock. `series` says whose time each one is."""
    rows_of: dict[Hashable, list[int]] = defaultdict(list)
    moments: dict[int, datetime] = {}
    for row, (moment, key) in enumerate(zip(times, series, strict=True)):
        if isinstance(moment, datetime) and moment.tzinfo is None:
            rows_of[key].append(row)
            moments[row] = moment
    for rows in rows_of.values():
        steps = [moments[later] - moments[row] for row, later in pairwise(rows)]
        if 2 * sum(step < timedelta(0) for step in steps) > len(steps):  # Newest first.
            rows.reverse()
        for position, mark in _turns([moments[row] for row in rows]).items():
            times[rows[position]] = mark


def _turns(moments: Sequence[datetime]) -> dict[int, NearTurn]:
    marks: dict[int, NearTurn] = {}
    for turn, (before, after) in enumerate(pairwise(moments), 1):
        if not timedelta(0) <= before - after < _HOUR or turn - 1 in marks:
            continue
        # The rows within an hour of the turn, and one more on each side, must otherwise run forward.
        start, end = turn - 1, turn
        while start > 0 and before - moments[start] < _HOUR and moments[start - 1] < moments[start]:
            start -= 1
        while end + 1 < len(moments) and moments[end] - after < _HOUR and moments[end] < moments[end + 1]:
            end += 1
        if (start > 0 and before - moments[start] < _HOUR) or (end + 1 < len(moments) and moments[end] - after < _HOUR):
            continue
        paces = [moments[row + 1] - moments[row] for row in range(start, end) if row != turn - 1]
        # A row that is merely late or repeated would leave a gap of most of an hour.
        if paces and (after + _HOUR - before).total_seconds() <= 1.5 * median(pace.total_seconds() for pace in paces):
            marks |= {row: NearTurn(moments[row], row >= turn, before, after) for row in range(start, end + 1)}
    return marks


def _order(table: Table, column: int, date_column: int | None) -> DateOrder | None:
    if ("order", column) not in table.memory:
        table.memory["order", column] = table.options.date_order or _proven_order(table, column, date_column)
    order: DateOrder | None = table.memory["order", column]
    return order


def _proven_order(table: Table, column: int, date_column: int | None) -> DateOrder | None:
    """The order in which every date of the column holds, if there is just one."""
    orders: list[DateOrder] = ["dmy", "mdy", "ymd"]
    for block in table.blocks():
        days = without_clocks(_wall_cells(block, column, date_column), keep_hours=False)[0].distinct
        orders = [order for order in orders if all(order in found for found in map(_possible, days) if found)]
        if len(orders) < 2:
            break
    else:
        cells = enumerate(map(_possible, _wall_cells(table, column, date_column).cells()))
        doubtful = dict(islice(((row, found) for row, found in cells if len(set(found.values())) > 1), _WITNESS_ROWS))
        dated = {order: {row: found[order] for row, found in doubtful.items()} for order in orders}
        orders = [order for order in orders if _has_witness(table, dated[order])]
    return orders[0] if len(orders) == 1 else None


@lru_cache(maxsize=4096)
def _possible(cell: Cell) -> Meanings:
    """The meanings of a date that does not show its order."""
    found = meanings(cell) if isinstance(cell, str) else {}
    return {} if None in found else possible_orders(str(cell), found)


def _has_witness(table: Table, moments: dict[int, datetime]) -> bool:
    """Whether another column gives these rows the same moments, to within a difference of zones."""

    def agrees(column: int, row: int, moment: datetime) -> bool:
        cell = table.columns[column][row]
        other = cell if isinstance(cell, datetime) else iso_moment(str(cell))
        if other is None and isinstance(number := table.number(column, cell), float):
            other = numbered_moment(number)
        return other is not None and abs(other.replace(tzinfo=None) - moment.replace(tzinfo=None)) < _WIDEST_OFFSET

    return any(all(agrees(column, *each) for each in moments.items()) for column in range(len(table.names)))


def _join(day: Cell, clock: Cell) -> Cell:
    """A date and a time of day from two columns, as one text."""
    if isinstance(clock, datetime) or (isinstance(clock, str) and meanings(clock)):
        return clock
    if isinstance(clock, float) and 0 <= clock < 1:  # A spreadsheet's share of a day.
        clock = timedelta(seconds=round(clock * 86_400, 3))
    if isinstance(day, float):
        day = numbered_moment(day) or day
    elif isinstance(day, str) and day.isdecimal() and len(day) <= 8:
        day = numbered_moment(float(day)) or day
    elif isinstance(day, str):
        day = day.removesuffix(" 00:00:00")
    day_text = f"{day:%Y-%m-%d}" if isinstance(day, date) else as_text(day)
    clock_text = clock.isoformat() if isinstance(clock, time) else as_text(clock)
    return f"{day_text} {clock_text or '(no time)'}".strip()
