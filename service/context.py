"""What the routes of one app share."""

from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from prometheus_client import CollectorRegistry
from starlette.applications import Starlette
from starlette.requests import HTTPConnection

from service.access.keys import Keys
from service.offload import Helpers
from service.settings import Settings
from worker.connections import connect_async
from worker.jobs import JobQueue


class Context:
    """Making one connects to nothing, so the API starts while Redis is down."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.keys = Keys(settings.api_keys.get_secret_value())
        self.redis = connect_async(
            settings.redis_address, connections=settings.redis_connections, quorum=settings.redis_quorum
        )
        self.jobs = JobQueue(self.redis, settings, limit=settings.max_queued_jobs)
        self.metrics = CollectorRegistry()
        self.scrapers: list[Callable[[], Awaitable[None]]] = []
        """Each is awaited before the metrics are read, to bring its own up to date."""
        self._helpers = Helpers(settings)
        self.offload = self._helpers.run

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        try:
            async with self.redis, self.jobs.open():
                yield
        finally:
            self._helpers.close()


def context_of(source: HTTPConnection | Starlette) -> Context:
    app = source.scope["app"] if isinstance(source, HTTPConnection) else source
    context: Context = app.state.context
    return context
