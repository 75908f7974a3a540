"""The feed of recommendations, and the log of its deliveries to webhooks."""

from typing import Literal

from pydantic import Field

from opportune.schema import Input, Result
from service.fleet.paging import PAGE, Cursor, Limit, NextCursor
from service.fleet.storage.feed_entry import StoredFeedEntry
from worker.webhooks.outbox import Delivery, KnownEndpoint


class FeedQuery(Input):
    """A model, so that a filter which does not exist is refused. Ignored, it could open the wrong work orders."""

    asset: str | None = Field(default=None, description="Only this asset's entries.")
    order: Literal["oldest", "newest"] = "oldest"
    cursor: Cursor = None
    limit: Limit = PAGE


class FeedEntry(StoredFeedEntry):
    sequence: int = Field(description="Its place in the feed, from 1. Of two entries, the higher is the later.")


class FeedPage(Result):
    items: list[FeedEntry]
    next_cursor: NextCursor
    resume_cursor: str = Field(description="Never null. Keep it, and send it as `cursor` to get what is new since.")


class EndpointList(Result):
    items: list[KnownEndpoint]


class DeliveryPage(Result):
    items: list[Delivery]
    next_cursor: NextCursor
