"""How OpenAPI describes a batch and its answer.

The rows themselves are read one by one, so that a bad one cannot fail the rest. For speed, the answer is plain data.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from opportune.errors import Notice
from opportune.histories.provenance import TablesRead
from opportune.tracking.intake import RowStatus
from opportune.tracking.reports import EventType, Finding
from service.fleet.assets.schemas import Recommendation
from service.fleet.intake.events import LONGEST_TEXTS
from service.fleet.intake.rows import MAX_ROWS
from service.fleet.storage.feed_entry import Instant
from service.openapi import TABLE, json_body, query_options
from service.tables import CellOptions, EventTableOptions, ReadingOptions

At = Annotated[float | str, Field(description="The cumulative meter of a `meter` asset, or a timestamp.")]
WallClock = Annotated[float | str | None, Field(description="For a `meter` asset: the time of day beside its count.")]
Value = float | str | None
Flag = str | int | bool | None


class SentReading(BaseModel):
    """Either `values`, or one `tag` with its `value`."""

    asset: str
    at: At
    time: WallClock = None
    values: list[Value] | dict[str, Value] | None = Field(default=None, description="In order, or keyed by channel.")
    tag: str | None = None
    value: Value = None
    quality: Flag | list[Flag] | dict[str, Flag] = Field(default=None, description="For the row, or for each value.")


class SentEvent(BaseModel):
    asset: str
    at: At
    time: WallClock = None
    type: EventType
    found: Finding | None = Field(default=None, description="What an inspection found.")
    secondary_renewed: bool = Field(
        default=True, description="Whether an inspection or a monitored replacement renewed the secondary unit too."
    )
    planned: bool = Field(default=False, description="For `stopped`: whether other work could be done in this stop.")
    age: float | None = Field(default=None, description="For `monitored_replaced`: that of a used spare.")
    channel: str | None = Field(default=None, description="For `sensor_replaced`.")
    to: float | None = Field(default=None, description="For `meter_reset`: the new count. `at` is the old one.")
    until: float | str | None = Field(default=None, description="For `deferred`: a time, or a count of the meter.")
    work_order: str | None = Field(default=None, max_length=LONGEST_TEXTS["work_order"])
    note: str | None = Field(default=None, max_length=LONGEST_TEXTS["note"])
    cost: float | None = None


class SentReadings(BaseModel):
    readings: list[SentReading] = Field(max_length=MAX_ROWS)


class SentEvents(BaseModel):
    events: list[SentEvent] = Field(max_length=MAX_ROWS)


def _batch(rows: type[BaseModel], options: type[BaseModel]) -> dict[str, Any]:
    purpose = f"How to read a table. Only {', '.join(f'`{name}`' for name in CellOptions.model_fields)} hold for JSON."
    parameter = query_options(options.__name__, options.model_json_schema()["properties"], purpose)
    body = json_body(rows, also=TABLE)
    body["requestBody"]["description"] = "JSON Lines, with one row to a line, may be sent as a file too."
    return body | {"parameters": [parameter]}


READINGS = _batch(SentReadings, ReadingOptions)
EVENTS = _batch(SentEvents, EventTableOptions)


class AppliedRow(BaseModel):
    """The asset as this row left it. For a row that is late or repeated, as its latest report left it."""

    status: Literal["accepted", "duplicate", "corrected"]
    asset: str
    at: Instant = Field(description="The row's time, as it was understood.")
    posterior: float
    recommendation: Recommendation
    missing: list[str] = Field(description="The channels that this row leaves without a value.")
    warnings: list[Notice]
    line: int | None = Field(default=None, description="The row's line, if it came in a table or as JSON Lines.")


class RowError(BaseModel):
    code: str = Field(description="Stable name, for programs.")
    field: str | None
    message: str


class RejectedRow(BaseModel):
    """Nothing was stored of this row. Sent again as it is, it would be rejected again."""

    status: Literal["rejected"]
    asset: str | None
    error: RowError
    warnings: list[Notice] = []
    line: int | None = None


class BatchAnswer(BaseModel):
    tables_read: TablesRead | None = Field(default=None, description="How a table was read. Absent for JSON.")
    counts: dict[RowStatus, int]
    warnings: list[Notice]
    results: list[AppliedRow | RejectedRow] = Field(description="One for each reading or event, in the order sent.")
