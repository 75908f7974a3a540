"""How tables were read, in words that the commands and the pages share."""

from collections.abc import Iterator

from opportune.histories.provenance import Part, TableRead, TablesRead
from opportune.schema import printable

PARTS: dict[Part, str] = {
    "unit": "Unit",
    "date": "Date",
    "time": "Time or age",
    "start": "Installed",
    "end": "End of life",
    "entry": "Entered records",
    "last_ok": "Last seen working",
    "count": "Count",
    "event": "Event",
    "finding": "Finding",
    "channel": "Channels",
    "condition": "Conditions",
    "tag": "Tag",
    "value": "Value",
    "quality": "Quality",
    "unit_of_measure": "Unit of measure",
    "filter": "Filter",
    "unused": "Not used",
}
_MOST_NAMES = 30


def table_title(table: TableRead) -> str:
    names = f" from {_some([printable(name) for name in table.names], 3)}" if table.names else ""
    return f"Read as {table.role}{names}, {_counted(table.rows, 'row')}"


def parts_played(table: TableRead) -> Iterator[tuple[str, str]]:
    """Each part that some column plays, and those columns."""
    if table.role == "readings" and not any(column.part == "unit" for column in table.columns):
        yield PARTS["unit"], "named by the file or the tags"
    for part, label in PARTS.items():
        columns = [column for column in table.columns if column.part == part]
        if names := [printable(each.name) + (f" ({each.note})" if each.note else "") for each in columns]:
            yield label, _some(names, _MOST_NAMES)


def what_was_read(read: TablesRead) -> Iterator[str]:
    """The counts, as sentences."""
    lives = "" if read.lives is None else f", {_counted(read.lives, 'life', 'lives')}"
    failures = "" if read.failures is None else f" and {_counted(read.failures, 'failure')}"
    as_of = "" if read.as_of is None else f", as of {printable(read.as_of)}"
    yield f"{_counted(read.units, 'unit')}{lives}{failures}{as_of}."
    if read.lives is not None:
        yield f"Ages are in {printable(read.time_unit)}s." if read.time_unit else "The tables name no unit of time."
    if read.averaged_over is not None:
        yield f"Readings are means over {printable(read.averaged_over)}."
    reasons = "; ".join(f"{each.rows:,} {each.reason}" for each in read.left_out)
    yield f"Rows left out: {reasons}." if reasons else "No row was left out."


def _counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def _some(names: list[str], most: int) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
