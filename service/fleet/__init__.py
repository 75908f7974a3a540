"""Stored systems, the assets that use them, their readings and events, and the feed of recommendations.

Each resource has a folder, in which `routes` holds the HTTP handlers, `schemas` the requests and answers, and `calls`
the work behind them. `storage` is how all of it lies in Redis, and `transfer` exports and imports it.
"""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from fastapi import APIRouter, FastAPI

from service.context import context_of
from service.fleet.assets.listing import count_assets
from service.fleet.assets.routes import router as assets_router
from service.fleet.fleet import Fleet, fleet_of
from service.fleet.forecast.routes import router as forecast_router
from service.fleet.intake.routes import router as intake_router
from service.fleet.recommendations.routes import router as recommendations_router
from service.fleet.reports.routes import router as reports_router
from service.fleet.reviews import keep_watch
from service.fleet.revisions.routes import router as revisions_router
from service.fleet.scorecard.routes import router as scorecard_router
from service.fleet.storage import keys
from service.fleet.storage.records import SystemRecord
from service.fleet.systems.calls import find_record
from service.fleet.systems.routes import router as systems_router
from service.fleet.worklist.routes import router as worklist_router

router = APIRouter()
for _part in (
    systems_router,
    revisions_router,
    assets_router,
    intake_router,
    reports_router,
    recommendations_router,
    worklist_router,
    scorecard_router,
    forecast_router,
):
    router.include_router(_part)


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


async def find_system(app: FastAPI, system_id: str) -> SystemRecord | None:
    return await find_record(fleet_of(app), system_id)


async def _read_gauges(fleet: Fleet) -> None:
    metrics, counts = fleet.metrics, await count_assets(fleet)
    for action, count in counts.by_action.items():
        metrics.assets.labels(action).set(count)
    metrics.overdue.set(counts.overdue)
    metrics.trouble.set(counts.trouble)
    metrics.reviews.set(await fleet.store.call("ZCOUNT", keys.REVIEWS, "-inf", time.time()))
    metrics.feed.set(await fleet.store.call("LLEN", keys.FEED))
    for status in ("pending", "failed"):
        metrics.webhooks.labels(status).set(await fleet.outbox.count(status))
    endpoints = await fleet.outbox.endpoints()
    metrics.endpoints.labels("disabled").set(sum(each.disabled_at is not None for each in endpoints))
    metrics.endpoints.labels("slowed").set(sum(each.slowed for each in endpoints))
