"""The feed of recommendations: every change, in the order in which it was announced. It only grows."""

from pydantic import TypeAdapter

from service.errors import NotFoundError
from service.fleet.fleet import Fleet
from service.fleet.paging import PAGE, Offset, make_cursor, read_cursor
from service.fleet.recommendations.cursors import cursor_at, place_of
from service.fleet.recommendations.schemas import DeliveryPage, FeedEntry, FeedPage
from service.fleet.reviews import catch_up
from service.fleet.storage import keys, scripts
from worker.webhooks.outbox import DeliveryStatus

_PLACE: TypeAdapter[int] = TypeAdapter(Offset)
_REVIEW_WAIT = 0.05


async def list_recommendations(
    fleet: Fleet, asset: str | None = None, cursor: str | None = None, limit: int = PAGE, *, newest_first: bool = False
) -> FeedPage:
    await catch_up(fleet, _REVIEW_WAIT)
    call = fleet.store.call
    length = await call("LLEN", keys.FEED)
    place = await place_of(fleet.store, cursor, length) if cursor else length + 1 if newest_first else 0

    sequences: list[int]
    if asset is None:
        sequences = list((range(place - 1, 0, -1) if newest_first else range(place + 1, length + 1))[: limit + 1])
    else:
        command, end = ("ZREVRANGEBYSCORE", 0) if newest_first else ("ZRANGEBYSCORE", length)
        found = await call(command, keys.ASSET_FEED + asset, f"({place}", end, "LIMIT", 0, limit + 1)
        sequences = list(map(int, found))
    entries = await fleet.store.run(scripts.FEED_ENTRIES, sequences[:limit])
    next_cursor = await cursor_at(fleet.store, sequences[limit - 1]) if len(sequences) > limit else None
    return FeedPage(
        items=[FeedEntry(**entry, sequence=sequence) for entry, sequence in zip(entries, sequences, strict=False)],
        next_cursor=next_cursor,
        resume_cursor=next_cursor if next_cursor and not newest_first else await cursor_at(fleet.store, length),
    )


async def delivery_log(fleet: Fleet, status: DeliveryStatus | None, cursor: str | None, limit: int) -> DeliveryPage:
    """The feed's deliveries to webhooks, newest first."""
    outbox = fleet.outbox
    numbers = await outbox.numbers(status, below=read_cursor(cursor, _PLACE) if cursor else None, limit=limit + 1)
    next_cursor = make_cursor(numbers[limit - 1]) if len(numbers) > limit else None
    return DeliveryPage(items=await outbox.deliveries(numbers[:limit]), next_cursor=next_cursor)


async def send_again(fleet: Fleet, delivery_id: int) -> None:
    if not await fleet.outbox.send_again(delivery_id):
        raise NotFoundError("unknown_delivery", f"The log has no delivery {delivery_id}.")


async def resume_endpoint(fleet: Fleet, endpoint_id: str) -> None:
    if all(endpoint.id != endpoint_id for endpoint in await fleet.outbox.endpoints()):
        raise NotFoundError("unknown_endpoint", "No endpoint has this id. GET /v1/webhooks lists them.")
    await fleet.outbox.resume(endpoint_id)
