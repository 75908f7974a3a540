"""The one reader of users' tables, and of the numbers, times and quality flags in them.

What a file marks, or proves by its other cells, is detected. What stays ambiguous is refused with its cause and the
option that settles it. The readers in `histories` and `lifetimes` load the fitting code, so import them by module.
"""

from service.tables.clock_columns import Clocks
from service.tables.events import EventTable, read_events
from service.tables.formats.files import File, looks_like_table
from service.tables.instants import parse_instant, parse_meter
from service.tables.options import (
    CellOptions,
    EventTableOptions,
    HistoryOptions,
    LifetimeOptions,
    ReadingOptions,
    TableOptions,
    ZoneName,
)
from service.tables.quality import is_good
from service.tables.readings import ReadingRow, ReadingTable, read_readings
from service.tables.values import as_label, parse_value
from service.tables.zones import find_zone

__all__ = [
    "CellOptions",
    "Clocks",
    "EventTable",
    "EventTableOptions",
    "File",
    "HistoryOptions",
    "LifetimeOptions",
    "ReadingOptions",
    "ReadingRow",
    "ReadingTable",
    "TableOptions",
    "ZoneName",
    "as_label",
    "find_zone",
    "is_good",
    "looks_like_table",
    "parse_instant",
    "parse_meter",
    "parse_value",
    "read_events",
    "read_readings",
]
