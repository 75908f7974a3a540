"""The events of one asset, or of the fleet, as a CSV file."""

from collections.abc import AsyncIterator, Sequence
from contextlib import suppress

from starlette.responses import Response

from service.errors import NotFoundError
from service.fleet.assets.calls import current
from service.fleet.assets.listing import in_batches, matching_ids
from service.fleet.assets.schemas import AssetFilter, AssetQuery
from service.fleet.fleet import Fleet
from service.fleet.paging import LARGEST_PAGE
from service.fleet.reports.calls import list_events
from service.fleet.reports.schemas import KeptEvent
from service.fleet.storage import keys
from service.spreadsheets import Row, csv_response

COLUMNS = tuple(dict.fromkeys(("asset", "name", *KeptEvent.model_fields)))

_AT_ONCE = 500


async def download_events(fleet: Fleet, asset_id: str | None, among: AssetFilter) -> Response:
    """By asset, and then oldest first."""
    if asset_id is None:
        ids = sorted(await matching_ids(fleet, AssetQuery(**dict(among))))
    else:
        ids = [(await current(fleet, asset_id)).id]

    async def batches() -> AsyncIterator[list[Row]]:
        for start in range(0, len(ids), _AT_ONCE):
            async for assets in in_batches(fleet, await _with_events(fleet, ids[start : start + _AT_ONCE])):
                for asset in assets:
                    yield [{"name": asset.setup.name, **dict(event)} for event in await all_events(fleet, asset.id)]

    return csv_response("events", COLUMNS, batches())


async def all_events(fleet: Fleet, asset_id: str) -> list[KeptEvent]:
    """Oldest first. An asset that has just been deleted has none."""
    events, cursor = list[KeptEvent](), None
    with suppress(NotFoundError):
        while True:
            page = await list_events(fleet, asset_id, cursor, LARGEST_PAGE)
            events += page.items
            if (cursor := page.next_cursor) is None:
                break
    return events


async def _with_events(fleet: Fleet, ids: Sequence[str]) -> list[str]:
    async with fleet.store.redis.pipeline(transaction=False) as pipeline:
        for asset_id in ids:
            pipeline.exists(keys.EVENTS + asset_id)
        return [asset_id for asset_id, any_kept in zip(ids, await pipeline.execute(), strict=True) if any_kept]
