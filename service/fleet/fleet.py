"""One API process's handle on the fleet."""

import asyncio
from functools import partial

from prometheus_client import CollectorRegistry
from redis.asyncio import Redis
from starlette.applications import Starlette
from starlette.requests import HTTPConnection

from service.fleet.metrics import FleetMetrics
from service.fleet.storage.replays import renew
from service.fleet.storage.store import Store
from service.fleet.storage.writes import Writer
from worker.webhooks.outbox import Outbox


class Fleet:
    """What every call on the fleet needs. It belongs to one event loop."""

    def __init__(self, redis: Redis, *, window: int, registry: CollectorRegistry | None = None) -> None:
        self.writer = Writer(window)
        self.store = Store(redis, partial(renew, self.writer))
        self.outbox = Outbox(redis)
        self.metrics = FleetMetrics(registry or CollectorRegistry())
        self.forecasting = asyncio.Lock()
        """Forecasts take turns, so that a helper process is always left for large batches of readings."""


def fleet_of(source: HTTPConnection | Starlette) -> Fleet:
    """The fleet of an app, or of the app that serves a request."""
    app = source if isinstance(source, Starlette) else source.app
    fleet: Fleet = app.state.fleet
    return fleet
