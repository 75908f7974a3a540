"""Readings and events, as they are read back."""

from pydantic import Field

from opportune.schema import Result
from opportune.tracking.reports import EventType, Finding, Values
from service.fleet.paging import NextCursor
from service.fleet.storage.feed_entry import Instant


class KeptReading(Result):
    asset: str
    at: Instant
    values: Values = Field(description="Null was reported as missing. A channel that is absent was not reported.")


class KeptEvent(Result):
    asset: str
    at: Instant
    type: EventType
    found: Finding | None
    secondary_renewed: bool


class ReadingPage(Result):
    items: list[KeptReading]
    next_cursor: NextCursor
    total: int


class EventPage(Result):
    items: list[KeptEvent]
    next_cursor: NextCursor
    total: int
