"""The feed of recommendations: every change, in the order in which it was announced. It only grows."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field, TypeAdapter

from opportune.schema import Input, Result
from service.bodies import json_response
from service.fleet.fleet import Fleet, fleet_of
from service.fleet.paging import PAGE, Cursor, Limit, NextCursor, Offset, bad_cursor, make_cursor, read_cursor
from service.fleet.reviews import catch_up
from service.fleet.storage import keys, scripts
from service.fleet.storage.news import News

router = APIRouter(tags=["Recommendations"])

_PLACE: TypeAdapter[int] = TypeAdapter(Offset)
_REVIEW_WAIT = 0.05


class FeedQuery(Input):
    """A model, so that a filter which does not exist is refused. Ignored, it could open the wrong work orders."""

    asset: str | None = Field(default=None, description="Only this asset's entries.")
    order: Literal["oldest", "newest"] = "oldest"
    cursor: Cursor = None
    limit: Limit = PAGE


class FeedEntry(News):
    sequence: int = Field(description="Its place in the feed, from 1. Of two entries, the higher is the later.")


class FeedPage(Result):
    items: list[FeedEntry]
    next_cursor: NextCursor
    resume_cursor: str = Field(description="Never null. Keep it, and send it as `cursor` to get what is new since.")


async def list_recommendations(
    fleet: Fleet, asset: str | None = None, cursor: str | None = None, limit: int = PAGE, *, newest_first: bool = False
) -> FeedPage:
    await catch_up(fleet, _REVIEW_WAIT)
    call = fleet.ledger.call
    length = await call("LLEN", keys.FEED)
    place = read_cursor(cursor, _PLACE) if cursor else length + 1 if newest_first else 0
    if cursor and place > length:
        raise bad_cursor()

    sequences: list[int]
    if asset is None:
        sequences = list((range(place - 1, 0, -1) if newest_first else range(place + 1, length + 1))[: limit + 1])
    else:
        command, end = ("ZREVRANGEBYSCORE", 0) if newest_first else ("ZRANGEBYSCORE", length)
        sequences = list(map(int, await call(command, keys.NEWS + asset, f"({place}", end, "LIMIT", 0, limit + 1)))
    entries = await fleet.ledger.run(scripts.FEED_ENTRIES, sequences[:limit])
    more = len(sequences) > limit
    return FeedPage(
        items=[FeedEntry(**entry, sequence=sequence) for entry, sequence in zip(entries, sequences, strict=False)],
        next_cursor=make_cursor(sequences[limit - 1]) if more else None,
        resume_cursor=make_cursor(sequences[limit - 1] if more and not newest_first else length),
    )


@router.get("/v1/recommendations", response_model=FeedPage, name="list_recommendations")
async def _list(request: Request, query: Annotated[FeedQuery, Query()]) -> Response:
    """Read the feed: one entry each time a recommendation is raised, changed, settled or withdrawn."""
    fleet, newest = fleet_of(request), query.order == "newest"
    return json_response(await list_recommendations(fleet, query.asset, query.cursor, query.limit, newest_first=newest))
