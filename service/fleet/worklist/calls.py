"""The worklist. It reads the rankings of the actions that call for work, so a large and healthy fleet costs nothing."""

import time
from bisect import bisect_right
from collections.abc import AsyncIterator, Sequence
from datetime import UTC, datetime

from pydantic import TypeAdapter
from pydantic_core import from_json
from starlette.responses import Response

from opportune.policy import Action
from opportune.tracking.reports import Event
from opportune.tracking.running_time import running_time
from service.fleet.assets.listing import in_batches, required_sets, search_among
from service.fleet.assets.views import asset_view
from service.fleet.fleet import Fleet
from service.fleet.labels import joined
from service.fleet.paging import Finite, make_cursor, read_cursor
from service.fleet.reviews import catch_up
from service.fleet.storage import keys, scripts, spelling
from service.fleet.storage.records import Asset
from service.fleet.worklist.schemas import Order, Worklist, WorklistQuery
from service.spreadsheets import Row, csv_response

_PLACE = TypeAdapter(tuple[Finite, str])
_REVIEW_WAIT = 0.05
_DAY = 86_400


async def list_orders(fleet: Fleet, query: WorklistQuery) -> Worklist:
    after = read_cursor(query.cursor, _PLACE) if query.cursor else None
    places = await _places(fleet, query)
    start = 0 if after is None else bisect_right(places, after)
    page = places[start : start + query.limit]
    items = [order async for orders in _orders(fleet, [name for _, name in page], query) for order in orders]
    next_cursor = make_cursor(page[-1]) if start + query.limit < len(places) else None
    return Worklist(items=items, next_cursor=next_cursor, total=len(places))


async def download_orders(fleet: Fleet, query: WorklistQuery) -> Response:
    ids = [name for _, name in await _places(fleet, query)]

    async def batches() -> AsyncIterator[list[Row]]:
        async for orders in _orders(fleet, ids, query):
            yield [{**dict(order), "labels": joined(order.labels)} for order in orders]

    return csv_response("worklist", list(Order.model_fields), batches())


async def _places(fleet: Fleet, query: WorklistQuery) -> list[tuple[float, str]]:
    """The score and id of each asset that passes the filters, riskiest first."""
    await catch_up(fleet, _REVIEW_WAIT)
    actions = [action for action in Action if action is not Action.CONTINUE and query.action in (None, action)]
    found = await fleet.store.run(scripts.RANKED_AMONG, ([keys.BY_ACTION[a] for a in actions], required_sets(query)))
    places = sorted(zip(map(float, found[1::2]), found[::2], strict=True))
    if query.search:
        return [places[at] for at in await search_among(fleet, [name for _, name in places], query.search)]
    return places


async def _orders(fleet: Fleet, ids: Sequence[str], query: WorklistQuery) -> AsyncIterator[list[Order]]:
    async for assets in in_batches(fleet, ids):
        events, now = await _events_of(fleet, [asset.id for asset in assets if asset.plan.calendar]), time.time()
        orders = [_order(asset, events.get(asset.id, []), now) for asset in assets]
        yield [order for order in orders if order is not None and query.action in (None, order.action)]


async def _events_of(fleet: Fleet, ids: Sequence[str]) -> dict[str, list[Event]]:
    async with fleet.store.redis.pipeline(transaction=False) as pipeline:
        for asset_id in ids:
            pipeline.zrange(keys.EVENTS + asset_id, 0, -1)
        found = zip(ids, await pipeline.execute(), strict=True)
    return {asset_id: [spelling.read_event(from_json(text)) for text in texts] for asset_id, texts in found}


def _order(asset: Asset, events: Sequence[Event], now: float) -> Order | None:
    """None if a report has just closed it."""
    if (standing := asset.tracker.standing) is None:
        return None
    view, plan, alarm = asset_view(asset, now), asset.plan, standing.alarm
    return Order(
        **dict(view.recommendation),
        asset=asset.id,
        name=view.name,
        labels=view.labels,
        system=view.system,
        opened_at=datetime.fromtimestamp((standing.opened or standing.since), UTC),
        days_open=max(now - (standing.opened or standing.since), 0) / _DAY,
        operating_time_open=running_time(plan, events, alarm.raised[0], plan.present(asset.tracker.state.at, now)),
        time_unit=view.time_unit,
        state=view.state,
        failure_probability=view.failure_probability,
        horizon=view.horizon,
        mean_remaining_life=view.remaining_life.mean,
    )
