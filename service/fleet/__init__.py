"""Stored systems, the assets that use them, their readings and events, and the feed of recommendations."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import APIRouter, FastAPI

from opportune.policy import Policy
from opportune.system import System
from service.context import context_of
from service.fleet import archive, assets, feed, history, listing, reports, systems
from service.fleet.fleet import Fleet, fleet_of
from service.fleet.reviews import keep_watch

router = APIRouter()
for _part in (systems, listing, assets, history, reports, archive, feed):
    router.include_router(_part.router)


@asynccontextmanager
async def lifespan(app: FastAPI) -> AsyncIterator[None]:
    context = context_of(app)
    fleet = app.state.fleet = Fleet(context.redis, window=context.settings.reading_window, registry=context.metrics)
    watch = asyncio.create_task(keep_watch(fleet))
    try:
        yield
    finally:
        watch.cancel()
        await asyncio.wait([watch])


async def find_system(app: FastAPI, system_id: str) -> tuple[System, Policy | None] | None:
    record = await systems.find(fleet_of(app), system_id)
    return None if record is None else (record.document.system, record.document.policy)
