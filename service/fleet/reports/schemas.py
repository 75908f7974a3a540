"""Readings and events, as they are read back."""

from datetime import datetime

from pydantic import Field, model_validator

from opportune.schema import Result
from opportune.tracking.reports import EventType, Finding, Values
from service.fleet.assets.schemas import AssetFilter
from service.fleet.paging import PAGE, Cursor, Limit, NextCursor
from service.fleet.storage.feed_entry import Instant
from service.spreadsheets import Format


class KeptReading(Result):
    asset: str
    at: Instant
    time: datetime | None = Field(description="The time of day, if a meter asset's row gave it.")
    values: Values = Field(description="Null was reported as missing. A channel that is absent was not reported.")


class KeptEvent(Result):
    asset: str
    at: Instant
    time: datetime | None
    type: EventType
    found: Finding | None
    secondary_renewed: bool
    planned: bool
    age: float | None
    channel: str | None
    to: float | None
    until: Instant | None
    work_order: str | None
    note: str | None
    cost: float | None


class EventQuery(AssetFilter):
    """The filters choose among the fleet, where no `asset` is named."""

    asset: str | None = Field(default=None, description="The asset's id. Only a CSV download can do without one.")
    cursor: Cursor = None
    limit: Limit = PAGE
    format: Format = None

    @model_validator(mode="before")
    @classmethod
    def _pass_over_the_unknown(cls, data: dict[str, object]) -> dict[str, object]:
        """Callers may rely on this route to ignore a parameter that it does not know."""
        return {name: value for name, value in data.items() if name in cls.model_fields}


class ReadingPage(Result):
    items: list[KeptReading]
    next_cursor: NextCursor
    total: int


class EventPage(Result):
    items: list[KeptEvent]
    next_cursor: NextCursor
    total: int
