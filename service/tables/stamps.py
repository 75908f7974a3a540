"""A whole column of dates and times as instants, for readers that one bad time stops. With no zone they are UTC."""

from datetime import UTC, datetime, timedelta

import numpy as np
from pyarrow import types

from opportune.errors import InvalidInputError
from opportune.schema import Array
from service.tables import arrow
from service.tables.clocks import without_clocks
from service.tables.column import Coded, Column
from service.tables.instants import numbered_instants, parse_instant
from service.tables.stated_zones import is_all_utc
from service.tables.table import Table
from service.tables.timeline import settle, time_cells
from service.tables.values import Cell

_MOST_REMEMBERED = 100_000
_SANE_SECONDS = (-3e9, 2.4e11)
"""Beyond the years that `parse_instant` takes, and within those that Python has."""


def read_instants(table: Table, column: int, date_column: int | None = None) -> Array:
    """Seconds since 1970. An empty cell gives NaN."""
    cells, is_utc = time_cells(table, column, date_column), is_all_utc(table, column)
    empty = table.columns[column].empty
    if empty.all():
        return np.full(len(cells), np.nan)
    if date_column is None and isinstance(table.number(column, cells.filled(1)[0]), float):
        numbers = table.floats(column)
        if (np.isnan(numbers) == empty).all() and (counted := numbered_instants(numbers, is_utc=is_utc)) is not None:
            return counted
    coarse, rest = _typed(cells) or without_clocks(cells, keep_hours=not is_utc)
    known: dict[Cell, float] = table.memory.setdefault(("instants", column), {})
    if len(known) > _MOST_REMEMBERED:
        known.clear()

    def instant(cell: Cell) -> float:
        return parse_instant(settle(table, column, date_column, cell), UTC, table.options)

    for cell in coarse.distinct:
        if cell not in known:
            try:
                known[cell] = instant(cell)
            except InvalidInputError:
                known[cell] = np.nan
    instants: Array = np.where(empty, np.nan, coarse.each(known.get, float) + rest)
    for row in np.flatnonzero(np.isnan(instants) & ~empty).tolist():
        try:
            instants[row] = instant(cells[row])
        except InvalidInputError as error:
            raise table.fault(row, error) from None
    return instants


def names_a_zone(table: Table, column: int, date_column: int | None) -> bool:
    """Whether a column's times say which zone they are in."""
    first = [settle(table, column, date_column, cell) for cell in time_cells(table, column, date_column).filled(1)]
    return any(isinstance(moment, datetime) and moment.tzinfo is not None for moment in first)


def _typed(cells: Column) -> tuple[Coded, Array] | None:
    """Parquet's timestamps as whole hours, and the seconds past them."""
    if (array := cells.typed(types.is_timestamp)) is None:
        return None
    seconds = np.where(cells.empty, 0, arrow.values(array, np.int64) / 1e6).clip(*_SANE_SECONDS)
    hours, rest = np.divmod(seconds, 3600)
    distinct, codes = np.unique(hours, return_inverse=True)
    epoch = datetime(1970, 1, 1, tzinfo=UTC if array.type.tz else None)
    return Coded([epoch + timedelta(hours=hour) for hour in distinct.tolist()], codes.astype(np.int32)), rest


def as_date(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d}"
