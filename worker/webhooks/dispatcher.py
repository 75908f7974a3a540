"""A worker's loop over its endpoints. Any number of workers may run it at once."""

import asyncio
import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from http import HTTPStatus

import structlog
from redis.exceptions import RedisError

from worker.connections import connect_async
from worker.settings import WorkerSettings
from worker.webhook_settings import Endpoint, read_endpoints, secrets_of_each
from worker.webhooks.outbox import Attempt, DeliveryClaim, DeliveryStatus, Outbox
from worker.webhooks.sending import LONGEST_REST, is_overloaded, make_client, pause_after, send

_POLL = 0.2
_AT_ONCE = 8
"""Attempts that one worker has under way to one endpoint."""
_LEASE_MARGIN = 3.0
_HOUSEKEEPING = 30.0

log = structlog.get_logger()


async def serve_endpoints(settings: WorkerSettings, stopping: threading.Event) -> None:
    endpoints = read_endpoints(settings.webhook_urls.get_secret_value())
    secrets = secrets_of_each(settings.webhook_secrets.get_secret_value(), len(endpoints))
    async with connect_async(settings.redis_address, timeout=3.0, connections=4) as redis, asyncio.TaskGroup() as group:
        outbox = Outbox(redis)
        tasks = [group.create_task(_serve(outbox, *each, settings)) for each in zip(endpoints, secrets, strict=True)]
        tasks.append(group.create_task(_keep_house(outbox, endpoints, settings.webhook_patience)))
        while not stopping.is_set():
            await asyncio.sleep(_POLL / 2)
        # A client can swallow a cancellation that meets its own timeout, so it is repeated.
        while any([task.cancel() for task in tasks]):  # noqa: C419
            await asyncio.wait(tasks, timeout=_POLL)


async def _serve(outbox: Outbox, endpoint: Endpoint, secrets: list[bytes], settings: WorkerSettings) -> None:
    """An attempt that is cut short, by a stop or by Redis, is made again when its lease runs out."""
    timeout = settings.webhook_timeout
    under_way: set[asyncio.Task[None]] = set()

    async def attempt(claim: DeliveryClaim) -> None:
        outcome, asked = await send(client, endpoint.url, secrets, claim, timeout)
        status: DeliveryStatus = "delivered"
        if outcome.error is not None:
            waits = claim.tried_for < settings.webhook_patience or outcome.http_status == HTTPStatus.GONE
            status = "pending" if waits else "failed"
        facts = {"endpoint": endpoint.origin, "delivery": claim.id, "attempt": claim.attempt, "status": status}
        (log.warning if outcome.error else log.info)("webhook_attempted", **facts, error=outcome.error)
        with suppress(RedisError):
            await _heed(outbox, endpoint, claim.strain, outcome.http_status, asked)
            await outbox.finish(claim, outcome, status, pause_after(claim.attempt, asked))

    async with make_client() as client, asyncio.TaskGroup() as group:
        while True:
            with suppress(RedisError):
                await outbox.enqueue(endpoint.id)
                claims = await outbox.claim(endpoint.id, timeout + _LEASE_MARGIN, _AT_ONCE - len(under_way))
                under_way.update(group.create_task(attempt(claim)) for claim in claims)
            if under_way:
                _, under_way = await asyncio.wait(under_way, timeout=_POLL, return_when=asyncio.FIRST_COMPLETED)
            else:
                await asyncio.sleep(_POLL)


async def _heed(outbox: Outbox, endpoint: Endpoint, strain: int, status: int | None, asked: float) -> None:
    """Act on what an answer says of the whole endpoint. Only an answer shows that an overloaded one has recovered."""
    if status == HTTPStatus.GONE:
        if await outbox.disable(endpoint.id):
            log.error("webhook_disabled", endpoint=endpoint.origin, resume=f"POST /v1/webhooks/{endpoint.id}/resume")
    elif is_overloaded(status, asked) or (strain and status is None):
        rest = pause_after(strain + 1, asked, LONGEST_REST)
        await outbox.slow_down(endpoint.id, strain + 1, rest)
        log.warning("webhook_slowed", endpoint=endpoint.origin, seconds=round(rest, 1))
    elif strain:
        await outbox.speed_up(endpoint.id)


async def _keep_house(outbox: Outbox, endpoints: list[Endpoint], patience: float) -> None:
    """Show that these endpoints are served, and give up on any that no worker has served for too long."""
    while True:
        try:
            for endpoint in endpoints:
                await outbox.announce(endpoint)
            for known in await outbox.endpoints():
                if time.time() - known.seen_at.timestamp() > patience + 2 * _HOUSEKEEPING:
                    await _give_up(outbox, known.id)
        except RedisError:
            await asyncio.sleep(1)
        else:
            await asyncio.sleep(_HOUSEKEEPING)


async def _give_up(outbox: Outbox, endpoint_id: str) -> None:
    outcome = Attempt(at=datetime.now(UTC), http_status=None, error="No worker is set to send to this endpoint.")
    await outbox.resume(endpoint_id)
    while claims := await outbox.claim(endpoint_id, _LEASE_MARGIN, 100):
        for claim in claims:
            await outbox.finish(claim, outcome, "failed")
    await outbox.forget(endpoint_id)
