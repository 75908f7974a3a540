"""The worklist. It reads the rankings of the actions that call for work, so a large and healthy fleet costs nothing."""

import time
from bisect import bisect_right
from collections.abc import AsyncIterator, Sequence
from typing import get_args

from pydantic import TypeAdapter
from pydantic_core import from_json
from starlette.responses import Response

from opportune.policy import Action
from opportune.system import SECONDS
from opportune.tracking.reports import Event
from opportune.tracking.running_time import running_time
from service.fleet.assets.listing import in_batches, required_sets, searcher
from service.fleet.assets.views import asset_view, present_state
from service.fleet.fleet import Fleet
from service.fleet.labels import joined
from service.fleet.paging import Finite, make_cursor, read_cursor
from service.fleet.reviews import catch_up
from service.fleet.storage import keys, scripts, spelling
from service.fleet.storage.feed_entry import instant, time_of_day
from service.fleet.storage.records import Asset
from service.fleet.worklist.schemas import Order, OrderStatus, Worklist, WorklistQuery
from service.spreadsheets import Row, csv_response

_PLACE = TypeAdapter(tuple[Finite, str])
_REVIEW_WAIT = 0.05


async def list_orders(fleet: Fleet, query: WorklistQuery) -> Worklist:
    after = read_cursor(query.cursor, _PLACE) if query.cursor else None
    by_status = await _places(fleet, query)
    places = by_status[query.status]
    start = 0 if after is None else bisect_right(places, after)
    page = places[start : start + query.limit]
    items = [order async for orders in _orders(fleet, [name for _, name in page], query) for order in orders]
    next_cursor = make_cursor(page[-1]) if start + query.limit < len(places) else None
    return Worklist(
        items=items,
        next_cursor=next_cursor,
        total=len(places),
        by_status={status: len(each) for status, each in by_status.items()},
    )


async def download_orders(fleet: Fleet, query: WorklistQuery) -> Response:
    ids = [name for _, name in (await _places(fleet, query))[query.status]]

    async def batches() -> AsyncIterator[list[Row]]:
        async for orders in _orders(fleet, ids, query):
            yield [{**dict(order), "labels": joined(order.labels)} for order in orders]

    return csv_response("worklist", list(Order.model_fields), batches())


async def _places(fleet: Fleet, query: WorklistQuery) -> dict[OrderStatus, list[tuple[float, str]]]:
    """The score and id of each asset that passes the filters, riskiest first."""
    await catch_up(fleet, _REVIEW_WAIT)
    actions = [action for action in Action if action is not Action.CONTINUE and query.action in (None, action)]
    is_found, places = await searcher(fleet, query.search), {}
    for status in get_args(OrderStatus):
        rankings = [keys.BY_ACTION[each] if status == "open" else f"{keys.HELD}{status}:{each}" for each in actions]
        found = await fleet.store.run(scripts.RANKED_AMONG, (rankings, required_sets(query)))
        scored = zip(map(float, found[1::2]), found[::2], strict=True)
        places[status] = sorted(place for place in scored if is_found(place[1]))
    return places


async def _orders(fleet: Fleet, ids: Sequence[str], query: WorklistQuery) -> AsyncIterator[list[Order]]:
    async for assets in in_batches(fleet, ids):
        events, now = await _events_of(fleet, [asset.id for asset in assets if asset.plan.calendar]), time.time()
        orders = [_order(asset, events.get(asset.id, []), now) for asset in assets]
        yield [
            order for order in orders if order and order.status == query.status and query.action in (None, order.action)
        ]


async def _events_of(fleet: Fleet, ids: Sequence[str]) -> dict[str, list[Event]]:
    async with fleet.store.redis.pipeline(transaction=False) as pipeline:
        for asset_id in ids:
            pipeline.zrange(keys.EVENTS + asset_id, 0, -1)
        found = zip(ids, await pipeline.execute(), strict=True)
    return {asset_id: [spelling.read_event(from_json(text)) for text in texts] for asset_id, texts in found}


def _order(asset: Asset, events: Sequence[Event], now: float) -> Order | None:
    """None if a report has just closed it."""
    view, plan, state, standing = asset_view(asset, now), asset.plan, present_state(asset, now), asset.tracker.standing
    if standing is not None:
        alarm, opened = standing.alarm, standing.opened or standing.since
    elif view.held is not None and state.alarm is not None:
        alarm, opened = state.alarm, None
    else:
        return None
    held = None if standing else view.held
    return Order(
        id=view.recommendation.id,
        status="open" if held is None else "dismissed" if held.until is None else "deferred",
        asset=asset.id,
        name=view.name,
        labels=view.labels,
        system=view.system,
        action=alarm.action,
        reason=view.recommendation.reason if standing else alarm.reason,
        cause=alarm.cause,
        raised_at=instant(plan, alarm.raised[0], state),
        opened_at=None if opened is None else time_of_day(opened),
        days_open=None if opened is None else max(now - opened, 0) / SECONDS["day"],
        operating_time_open=running_time(plan, events, alarm.raised[0], state.at),
        until=None if held is None else held.until,
        note=None if held is None else held.note,
        time_unit=view.time_unit,
        timezone=view.timezone,
        state=view.state,
        failure_probability=view.failure_probability,
        horizon=view.horizon,
        mean_remaining_life=view.remaining_life.mean,
        **view.recommendation.model_dump(include={"due_at", "due_time", "due_in", "overdue"}),
    )
