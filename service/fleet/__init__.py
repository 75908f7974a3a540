"""Stored systems, the assets that use them, their readings and events, and the feed of recommendations."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from fastapi import APIRouter, FastAPI

from opportune.policy import Policy
from opportune.system import System
from service.context import context_of
from service.fleet import archive, assets, deliveries, feed, history, listing, reports, systems
from service.fleet.fleet import Fleet, fleet_of
from service.fleet.reviews import keep_watch
from service.fleet.storage import keys

router = APIRouter()
for _part in (systems, listing, assets, history, reports, archive, feed, deliveries):
    router.include_router(_part.router)


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    context = context_of(app)
    fleet = app.state.fleet = Fleet(context.redis, window=context.settings.reading_window, registry=context.metrics)
    context.scrapers.append(partial(_read_gauges, fleet))
    watch = asyncio.create_task(keep_watch(fleet))
    try:
        yield
    finally:
        while watch.cancel():  # The Redis client can swallow a cancellation that meets its own timeout.
            await asyncio.wait([watch], timeout=0.2)


async def find_system(app: FastAPI, system_id: str) -> tuple[System, Policy | None] | None:
    record = await systems.find(fleet_of(app), system_id)
    return None if record is None else (record.document.system, record.document.policy)


async def _read_gauges(fleet: Fleet) -> None:
    metrics, counts = fleet.metrics, await listing.count_assets(fleet)
    for action, count in counts.by_action.items():
        metrics.assets.labels(action).set(count)
    metrics.overdue.set(counts.overdue)
    metrics.reviews.set(await fleet.ledger.call("ZCOUNT", keys.REVIEWS, "-inf", time.time()))
    metrics.feed.set(await fleet.ledger.call("LLEN", keys.FEED))
    for status in ("pending", "failed"):
        metrics.webhooks.labels(status).set(await fleet.outbox.count(status))
