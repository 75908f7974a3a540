"""The deliveries in Redis. Those for one asset reach an endpoint in order, and hold up no other asset's."""

import time
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple

from pydantic import Field
from pydantic_core import from_json, to_json
from redis.asyncio import Redis

from opportune.schema import Result
from worker.lua import together
from worker.webhook_settings import Endpoint
from worker.webhooks import keys, scripts

KEPT_ATTEMPTS = 10
KEPT_DELIVERIES = 10_000
"""Of those that were delivered, and again of those that were given up."""

_AT_ONCE = 500

DeliveryStatus = Literal["pending", "delivered", "failed"]


class Attempt(Result):
    at: datetime
    http_status: int | None = Field(description="Null if no answer came.")
    error: str | None = Field(description="Null if the endpoint accepted it.")


class Delivery(Result):
    """One entry of the feed on its way to one endpoint."""

    id: int
    endpoint: str
    message_id: str = Field(description="The `webhook-id` of every attempt.")
    sequence: int = Field(description="The entry's place in the feed.")
    recommendation: str
    asset: str
    status: DeliveryStatus
    created_at: datetime
    attempts: int
    history: list[Attempt] = Field(description=f"The last {KEPT_ATTEMPTS} attempts that came to an end.")
    next_attempt_at: datetime | None = Field(
        description="Null once it has ended, or while it waits for an earlier one."
    )


class KnownEndpoint(Result):
    """An endpoint that a worker has been set to send to."""

    id: str
    origin: str = Field(description="The URL's scheme and host. The rest may hold a token, and is never shown.")
    seen_at: datetime = Field(description="When a worker last had it in its settings.")
    enqueued: int | None = Field(description="How far into the feed its deliveries have been made.")
    disabled_at: datetime | None = Field(
        default=None, description="When it answered 410. Nothing is sent to it until it is resumed."
    )
    slowed: bool = Field(default=False, description="Whether it said that it is overloaded, and has not recovered.")


class DeliveryClaim(NamedTuple):
    """A delivery that this worker may attempt now."""

    id: int
    attempt: int
    sequence: int
    tried_for: float
    entry: dict[str, Any]
    strain: int = 0
    """How often running its endpoint has said that it is overloaded."""


class Outbox:
    def __init__(self, redis: Redis) -> None:
        self._redis: Any = redis
        self._enqueue, self._claim, self._finish, self._send_again = map(
            redis.register_script, (scripts.ENQUEUE, scripts.CLAIM, scripts.FINISH, scripts.SEND_AGAIN)
        )
        self._slow_down, self._speed_up, self._disable, self._resume = map(
            redis.register_script, (scripts.SLOW_DOWN, scripts.SPEED_UP, scripts.DISABLE, scripts.RESUME)
        )

    async def announce(self, endpoint: Endpoint) -> None:
        seen = to_json({"origin": endpoint.origin, "seen_at": time.time()}).decode()
        await together(self._redis, ("HSET", keys.ENDPOINTS, endpoint.id, seen), upkeep=True)

    async def endpoints(self) -> list[KnownEndpoint]:
        known, cursors = await self._redis.hgetall(keys.ENDPOINTS), await self._redis.hgetall(keys.CURSORS)
        disabled = await self._redis.hgetall(keys.DISABLED)
        return [
            KnownEndpoint(
                id=name,
                enqueued=cursors.get(name),
                disabled_at=disabled.get(name),
                slowed=bool(await self._redis.exists(keys.PACE + name.decode())),
                **from_json(known[name]),
            )
            for name in sorted(known)
        ]

    async def forget(self, endpoint_id: str) -> None:
        await together(self._redis, ("HDEL", keys.ENDPOINTS, endpoint_id), ("HDEL", keys.CURSORS, endpoint_id))

    async def enqueue(self, endpoint_id: str) -> None:
        """Make deliveries of what is new in the feed. A new endpoint starts with the recommendations that stand."""
        cursor, length = await together(self._redis, ("HGET", keys.CURSORS, endpoint_id), ("LLEN", keys.FEED))
        if cursor is None:
            await self._enqueue(args=[endpoint_id, "", length, *await self._standing(length)])
        elif (start := int(cursor)) < length:
            end = min(length, start + _AT_ONCE)
            await self._enqueue(args=[endpoint_id, start, end, *range(start + 1, end + 1)])

    async def claim(self, endpoint_id: str, lease: float, most: int) -> list[DeliveryClaim]:
        claimed = await self._claim(args=[endpoint_id, lease, most])
        return [
            DeliveryClaim(int(number), attempt, int(sequence), float(tried_for), from_json(entry), int(strain))
            for number, attempt, sequence, tried_for, entry, strain in claimed
        ]

    async def finish(self, claim: DeliveryClaim, attempt: Attempt, status: DeliveryStatus, pause: float = 0.0) -> None:
        outcome = attempt.model_dump_json()
        await self._finish(args=[claim.id, claim.attempt, status, pause, outcome, KEPT_ATTEMPTS, KEPT_DELIVERIES])

    async def slow_down(self, endpoint_id: str, strain: int, rest: float) -> None:
        await self._slow_down(args=[endpoint_id, strain, rest])

    async def speed_up(self, endpoint_id: str) -> None:
        await self._speed_up(args=[endpoint_id])

    async def disable(self, endpoint_id: str) -> bool:
        """False if it was disabled already."""
        return bool(await self._disable(args=[endpoint_id]))

    async def resume(self, endpoint_id: str) -> None:
        await self._resume(args=[endpoint_id])

    async def send_again(self, number: int) -> bool:
        """It goes now, so its endpoint is resumed."""
        if endpoint_id := await self._redis.hget(f"{keys.DELIVERY}{number}", "endpoint"):
            await self.resume(endpoint_id.decode())
        return bool(await self._send_again(args=[number]))

    async def count(self, status: DeliveryStatus) -> int:
        return int(await self._redis.zcard(keys.LOG[status]))

    async def numbers(self, status: DeliveryStatus | None, *, below: int | None, limit: int) -> list[int]:
        """The latest deliveries' numbers, newest first."""
        start = "+inf" if below is None else f"({below}"
        logs = keys.LOG.values() if status is None else [keys.LOG[status]]
        found = await together(self._redis, *(("ZREVRANGEBYSCORE", log, start, 0, "LIMIT", 0, limit) for log in logs))
        return sorted((int(number) for numbers in found for number in numbers), reverse=True)[:limit]

    async def deliveries(self, numbers: Sequence[int]) -> list[Delivery]:
        asked = self._redis.pipeline(transaction=False)
        for number in numbers:
            asked.hgetall(f"{keys.DELIVERY}{number}")
        records = [
            {"id": number, **{name.decode(): value.decode() for name, value in fields.items()}}
            for number, fields in zip(numbers, await asked.execute(), strict=True)
            if fields
        ]
        for record in records:
            asked.zscore(f"{keys.DUE}{record['endpoint']}", record["id"])
        return [
            Delivery.model_validate(record | {"history": from_json(str(record["history"])), "next_attempt_at": due})
            for record, due in zip(records, await asked.execute(), strict=True)
        ]

    async def restore_endpoint(self, endpoint: KnownEndpoint) -> None:
        await self._redis.hset(keys.ENDPOINTS, endpoint.id, endpoint.model_dump_json(include={"origin", "seen_at"}))
        if endpoint.enqueued is not None:
            await self._redis.hset(keys.CURSORS, endpoint.id, endpoint.enqueued)
        if endpoint.disabled_at is not None:
            await self._redis.hset(keys.DISABLED, endpoint.id, endpoint.disabled_at.timestamp())

    async def restore_deliveries(self, deliveries: Sequence[Delivery]) -> None:
        """Store deliveries from an export. Those that are pending fall due at once."""
        writes = self._redis.pipeline()
        writes.set(keys.COUNTER, max((delivery.id for delivery in deliveries), default=0))
        for delivery in deliveries:
            fields = delivery.model_dump(mode="json", exclude={"id", "next_attempt_at"})
            writes.hset(f"{keys.DELIVERY}{delivery.id}", mapping=fields | {"history": to_json(delivery.history)})
            writes.zadd(keys.LOG[delivery.status], {delivery.id: delivery.id})
            if delivery.status == "pending":
                await self._send_again(args=[delivery.id], client=writes)
        await writes.execute()

    async def _standing(self, length: int) -> list[int]:
        """The sequence numbers of all entries whose recommendation has not been closed."""
        entries: dict[str, list[int]] = {}
        for start in range(0, length, _AT_ONCE):
            texts = await self._redis.lrange(keys.FEED, start, min(start + _AT_ONCE, length) - 1)
            for sequence, entry in enumerate(map(from_json, texts), start + 1):
                entries.setdefault(entry["id"], []).append(sequence)
                if entry["status"] in ("settled", "withdrawn"):
                    del entries[entry["id"]]
        return sorted(sequence for sequences in entries.values() for sequence in sequences)
