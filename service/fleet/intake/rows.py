"""The rows of a batch, from JSON or from a table, before their assets are known.

A fault in one row rejects that row alone, since some senders stop their whole queue on an error status.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from opportune.errors import InvalidInputError, LimitExceededError, Notice
from opportune.schema import printable
from opportune.tracking.reports import Value, Values
from service.fleet.ids import is_text, no_such_asset
from service.fleet.intake.events import EVENT_FIELDS, WrittenEvent, read_event
from service.fleet.intake.times import RefusalError
from service.tables import CellOptions, Clocks, EventTable, ReadingTable, is_good, parse_value

MAX_ROWS = 200_000

_READING_FIELDS = frozenset({"asset", "at", "values", "tag", "value", "quality", "time"})
_NOTHING_MISSING: dict[Any, str] = {}
_NONE_WRITTEN: Mapping[Any, object] = {}
_MOST_NAMES = 10


class Cells(NamedTuple):
    """A reading's values, by name or in the order of the channels. None as a whole says that all are missing."""

    values: Values | list[Value] | None
    missing: Mapping[Any, str]
    """Why a value is None, by its name or index."""
    one_tag: bool
    written: Mapping[Any, object] = _NONE_WRITTEN
    """Cells of good quality as they were written, by name or index, since one may prove to be a condition's label."""


Row = tuple[int, object, object, Cells | WrittenEvent]
"""A row's place in its batch, its `at` and its `time` as written, and what it reports."""


class RowBatch:
    """Rows by asset, and a result for each. Those that are rejected at sight have theirs already."""

    def __init__(self, size: int, options: CellOptions) -> None:
        check_rows(size)
        self.options = options
        self.rows: dict[str, list[Row]] = {}
        self.results: list[Any] = [None] * size
        self.warnings: list[Notice] = []
        self.unknown_channels: set[str] = set()
        self.scaled: dict[str, float] = {}
        """The names whose values were multiplied, to be those of their channel."""
        self.clocks: Clocks | None = None
        """For a table."""

    def add(self, asset: str, row: Row) -> None:
        if asset in self.rows:
            self.rows[asset].append(row)
        else:
            self.rows[asset] = [row]


def check_rows(size: int) -> None:
    if size > MAX_ROWS:
        raise LimitExceededError(f"The batch has {size:,} rows. Send at most {MAX_ROWS:,} at a time.")


def readings_of_json(rows: Sequence[Any], options: CellOptions) -> RowBatch:
    return _of_json(rows, options, _READING_FIELDS, _cells)


def events_of_json(rows: Sequence[Any], options: CellOptions) -> RowBatch:
    return _of_json(rows, options, EVENT_FIELDS, read_event)


def readings_of_table(table: ReadingTable, options: CellOptions) -> RowBatch:
    batch = RowBatch(len(table.rows), options)
    batch.warnings += table.warnings
    batch.clocks = table.clocks
    for index, row in enumerate(table.rows):
        if row.problem is None:
            cells = Cells(row.values, row.missing, table.one_tag_per_row, row.written)
            batch.add(row.asset, (index, row.at, row.time, cells))
        else:
            batch.results[index] = RefusalError("invalid_row", None, row.problem).as_result(row.asset)
    return batch


def events_of_table(table: EventTable, options: CellOptions) -> RowBatch:
    rows = [row.fields if row.problem is None else RefusalError("invalid_row", None, row.problem) for row in table.rows]
    batch = events_of_json(rows, options)
    batch.warnings += table.warnings
    batch.clocks = table.clocks
    return batch


def listed(names: Iterable[str]) -> str:
    """A user's names, fit to quote."""
    shown = [f"'{printable(name)}'" for name in names]
    more = f" and {len(shown) - _MOST_NAMES} more" if len(shown) > _MOST_NAMES else ""
    return ", ".join(shown[:_MOST_NAMES]) + more


def ignored_fields(names: Iterable[str], known: Iterable[str]) -> Notice:
    message = f"These fields mean nothing here, and were ignored: {listed(sorted(names))}."
    return Notice(code="unknown_fields", message=f"{message} The known ones are {', '.join(sorted(known))}.")


def _of_json(
    rows: Sequence[Any],
    options: CellOptions,
    known: frozenset[str],
    read: Callable[[dict[str, Any], CellOptions], Cells | WrittenEvent],
) -> RowBatch:
    batch, fields = RowBatch(len(rows), options), set[str]()
    for index, row in enumerate(rows):
        asset = None
        try:
            if type(row) is not dict:
                if isinstance(row, RefusalError):  # Its line could not be read.
                    raise row
                raise RefusalError("invalid_row", None, "A row is an object, with `asset` and `at` among its fields.")
            fields.update(row)
            asset = row.get("asset")
            if type(asset) is not str or not asset.isascii():
                asset, written = None, asset
                asset = _asset_id(written)
            if (at := row.get("at")) is None:
                raise RefusalError("invalid_time", "at", "The row has no `at`. Give its time, or the meter.")
            batch.add(asset, (index, at, row.get("time"), read(row, options)))
        except RefusalError as refusal:
            batch.results[index] = refusal.as_result(asset)
    if not fields <= known:
        batch.warnings.append(ignored_fields(fields - known, known))
    return batch


def _asset_id(written: object) -> str:
    if type(written) is int:
        return str(written)
    if not isinstance(written, str):
        raise RefusalError("invalid_row", "asset", "The row names no `asset`. Give its id, as text.")
    if not is_text(written):
        raise RefusalError("unknown_asset", "asset", no_such_asset(written))
    return written


def _cells(row: dict[str, Any], options: CellOptions) -> Cells:
    given, one_tag = row.get("values", row), False
    if given is row or (given is None and row.get("tag") is not None):  # Generated clients send unset fields as null.
        if not isinstance(row.get("tag"), str) or "value" not in row:
            raise RefusalError("invalid_row", "values", "The row has no `values`, nor a `tag` with its `value`.")
        given, one_tag = {row["tag"]: row["value"]}, True
    if given is None:
        return Cells(None, _NOTHING_MISSING, one_tag)
    if type(given) not in (list, dict):
        raise RefusalError("invalid_value", "values", "Give `values` as a list, or as an object keyed by channel.")

    quality = row.get("quality")
    if quality is None:
        for cell in given if type(given) is list else given.values():
            if type(cell) is not float or not -1e308 < cell < 1e308:
                break
        else:
            return Cells(given, _NOTHING_MISSING, one_tag)
    cells = dict(enumerate(given)) if type(given) is list else given
    values, missing, written = _usable(cells, _flags(quality, cells), options)
    return Cells(list(values.values()) if type(given) is list else values, missing, one_tag, written)


def _flags(quality: object, cells: dict[Any, Any]) -> Mapping[Any, Any]:
    """The quality flag of each cell, from one for the row or one for each value."""
    if not isinstance(quality, list | dict):
        return {} if quality is None else dict.fromkeys(cells, quality)
    flags = dict(enumerate(quality)) if isinstance(quality, list) else quality
    if not flags.keys() <= cells.keys() or (isinstance(quality, list) and len(flags) != len(cells)):
        raise RefusalError("invalid_quality", "quality", "Give one `quality` for the row, or shape it like `values`.")
    return flags


def _usable(
    cells: dict[Any, Any], flags: Mapping[Any, Any], options: CellOptions
) -> tuple[Values, dict[Any, str], dict[Any, object]]:
    """The numbers, why each other cell has none, and the cells of good quality that were not plain numbers."""
    values, missing, written = dict.fromkeys(cells), {}, {}
    for name, cell in cells.items():
        if type(cell) is float and not flags and -1e308 < cell < 1e308:
            values[name] = cell
            continue
        field = "quality"
        try:
            if not is_good(flags.get(name), options.quality_scheme, options.good_quality):
                missing[name] = f"its quality is '{printable(str(flags[name]))}'"
                continue
            field, written[name] = "values", cell
            values[name] = parse_value(cell, options.decimal)
        except InvalidInputError as error:
            raise RefusalError("invalid_value" if field == "values" else "invalid_quality", field, str(error)) from None
        if values[name] is None:
            missing[name] = "it is empty" if cell is None or cell == "" else f"it reads '{printable(str(cell))}'"
    return values, missing, written
