"""Tables of events. Each row becomes the fields that it would have in JSON, and is judged as that would be."""

import re
from dataclasses import dataclass
from datetime import datetime, time
from typing import NamedTuple

from opportune.errors import InvalidInputError, Notice
from opportune.histories.provenance import Part
from service.tables.account import Account, account_of
from service.tables.clock_columns import ClockColumns, Clocks, second_clock
from service.tables.opening import read_table
from service.tables.options import EventTableOptions
from service.tables.readings import ASSET_NAMES, named_assets
from service.tables.stated_zones import zone_column
from service.tables.table import Table
from service.tables.timeline import TIME_NAMES, read_times, time_columns
from service.tables.values import as_text

_TYPE_NAMES = ("type eventtype", "event")
_FIELD_NAMES = {
    "found": "found finding",
    "work_order": "workorder workorderid workordernumber workorderno wo wonum",
    "note": "note notes comment comments remark remarks",
    "cost": "cost costs",
    "secondary_renewed": "secondaryrenewed",
    **{name: name for name in ("planned", "age", "channel", "to", "until")},
}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "wahr", "ja"), True) | dict.fromkeys(
    ("false", "no", "n", "0", "falsch", "nein"), False
)
_NO_COST = {"n/a", "#n/a", "na", "nan", "null", "-"}
_DEFUSED = re.compile(r"(?:^|(?<=[;\t\r\n]))'(?=[ \"]*[-=+@\u2212])")
"""The apostrophe with which a download keeps a text from running as a formula."""


class EventRow(NamedTuple):
    line: int
    fields: dict[str, object]
    problem: str | None


@dataclass(frozen=True)
class EventTable:
    rows: list[EventRow]
    warnings: list[Notice]
    clocks: Clocks
    account: Account


def read_events(data: bytes, options: EventTableOptions) -> EventTable:
    table = read_table(data, options, (*ASSET_NAMES, *TIME_NAMES, *_TYPE_NAMES))
    taken = table.ignored()
    if (kind := table.find("event_column", _TYPE_NAMES, taken)) is None:
        raise table.absent("each event's type", "event_column")
    asset = table.find("asset_column", ASSET_NAMES, taken)
    own = {
        field: column
        for field, names in _FIELD_NAMES.items()
        for column in [at for at in table.free(taken) if table.keys[at] in names.split()][:1]
    }
    taken |= {kind, asset, *own.values()}
    first, date = time_columns(table, "time_column", TIME_NAMES, taken)
    taken |= {first, date}
    beside = [at for at in table.free(taken) if (table.keys[first], table.keys[at]) == ("at", "time")]
    when = ClockColumns(first, date, beside[0] if beside else second_clock(table, first, taken))

    fields = {field: _cells(table, field, column) for field, column in {"type": kind, **own}.items()}
    at, walls = when.read(table)
    fields["asset"] = [_DEFUSED.sub("", name) or None for name in named_assets(table, options, asset)]
    fields["at"], fields["time"] = at, walls
    for field, column in (("at", first), ("time", when.second)) if when.at(table) == first else (("time", first),):
        if column is not None and (column != first or date is None):
            fields[field] = _with_bare_dates(table, column, fields[field])
    rows = [
        EventRow(
            line,
            {name: cells[row] for name, cells in fields.items() if cells[row] != ""},
            table.block.problems.get(line),
        )
        for row, line in enumerate(table.block.lines.tolist())
    ]
    if unused := table.free({*taken, *table.filters, when.second, zone_column(table), table.lookup("name")}):
        table.warn(
            "unknown_fields", f"These columns are no fields of an event, and were ignored: {table.listed(unused)}."
        )
    parts: dict[int | None, Part] = {column: "finding" if name == "found" else "event" for name, column in own.items()}
    parts |= {asset: "unit", date: "date", first: "time", when.second: "time", kind: "event"}
    notes = {column: f"as {name}" for name, column in own.items() if name != table.names[column]}
    return EventTable(rows, table.warnings, when.clocks(table), account_of(table, "events", parts, notes))


def _cells(table: Table, field: str, column: int) -> list[object]:
    texts = [as_text(cell) for cell in table.columns[column].cells()]
    match field:
        case "type" | "found":
            return [re.sub(r"[ -]+", "_", text.lower()) for text in texts]
        case "planned" | "secondary_renewed":
            return [_TRUTH.get(text.lower(), text) for text in texts]
        case "cost" | "age" | "to":
            numbers = (table.number(column, cell) for cell in table.columns[column].cells())
            # A cost of `n/a` is none. Any other text stays, for its row to be rejected.
            texts = ["" if field == "cost" and text.casefold() in _NO_COST else text for text in texts]
            return [text if number is None else number for text, number in zip(texts, numbers, strict=True)]
        case "until":
            return _with_bare_dates(table, column, read_times(table, column))
    return [_DEFUSED.sub("", text) for text in texts]


def _with_bare_dates(table: Table, column: int, moments: list[object]) -> list[object]:
    """A date alone stays one, as it stands for the whole day. A workbook shows that by having only midnights."""
    cells = table.columns[column].cells()
    are_days = all(cell.time() == time() for cell in cells if isinstance(cell, datetime))

    def kept(cell: object, moment: object) -> object:
        if not isinstance(moment, datetime | InvalidInputError) and isinstance(cell, str) and len(cell) == 8:
            return cell if cell.isdecimal() else moment  # Such as 20250314, which may be a date or a count.
        is_bare = ":" not in cell if isinstance(cell, str) else are_days
        return f"{moment:%Y-%m-%d}" if is_bare and isinstance(moment, datetime) and moment.time() == time() else moment

    return list(map(kept, cells, moments))
