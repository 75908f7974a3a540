"""The API's side of the jobs: submit, read, wait and cancel."""

import asyncio
import json
import re
import secrets
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from typing import Any, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import NoPermissionError, RedisError

from worker import logs
from worker.jobs import keys, scripts
from worker.jobs.broker import Broker
from worker.jobs.record import JobRecord, JobStatus
from worker.settings import WorkerSettings

_ID = re.compile(r"[0-9a-f]{32}")
_PIECE = 4 << 20
"""Bytes of a request in one write. Redis serves others between the pieces."""
_UPLOAD_SECONDS = 600
_MOST_LISTED = 1000
"""Of one kind."""
_POLL_SECONDS = 0.4
"""A waiter is woken by a message. It also looks this often, which covers a lost message and a lost Redis."""


class QueueFullError(Exception):
    """As many jobs wait as the limit allows."""


class Census(NamedTuple):
    workers: int
    queued: int
    running: int
    totals: dict[tuple[str, str], float]
    """By what is counted and the kind of job."""


class JobQueue:
    """Use it inside `async with queue.open()`. Any method may raise `RedisError`."""

    def __init__(self, redis: Redis, settings: WorkerSettings, *, limit: int) -> None:
        self._redis, self._limit, self._retention = redis, limit, settings.job_retention
        self._broker = Broker(settings)
        self._waiters: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        self._closing = False

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        listener = asyncio.create_task(self._listen())
        try:
            yield
        finally:
            self.stop_waiting()
            listener.cancel()
            await asyncio.wait([listener])
            self._broker.close()

    def stop_waiting(self) -> None:
        """Let every waiter go with the job as it stands, because the process is about to end."""
        self._closing = True

    async def submit(self, kind: str, meaning: str, request: bytes) -> JobRecord:
        """A new job, or the one that is already answering, or has answered, a request of this meaning."""
        job_id, view = secrets.token_hex(16), memoryview(request)
        *pieces, last = (view[start : start + _PIECE] for start in range(0, len(view), _PIECE))
        # A long request is looked up before it is stored, for which a full Redis has no room.
        if not (reply := pieces and await self._run(scripts.FIND, meaning, self._retention)):
            for piece in pieces:
                await self._run(scripts.UPLOAD, job_id, piece, _UPLOAD_SECONDS)
            origin = logs.request_id.get() or ""
            reply = await self._run(scripts.SUBMIT, job_id, kind, meaning, last, self._limit, self._retention, origin)
        if not reply:
            raise QueueFullError
        job = JobRecord.from_reply(reply)
        if job.id == job_id:
            self._broker.send_soon(job_id)
        return replace(job, cached=job.status is JobStatus.SUCCEEDED)

    async def get(self, job_id: str) -> JobRecord | None:
        return await self._record(scripts.READ, job_id)

    async def name_sources(self, job_id: str, sources: Sequence[str]) -> None:
        await self._run(scripts.NAME_SOURCES, job_id, json.dumps(list(sources)))

    async def kept(self, kinds: Sequence[str], first: int, count: int, opening: int) -> tuple[list[JobRecord], int]:
        """Some jobs of these kinds, the newest first, and how many there are. Results are cut to `opening` bytes."""
        total, records = await self._run(
            scripts.LIST, min(first, _MOST_LISTED * len(kinds)), count, opening, _MOST_LISTED, *kinds
        )
        return [JobRecord.from_reply(each) for each in records], total

    async def cancel(self, job_id: str) -> JobRecord | None:
        """A job that has already ended stays as it is."""
        return await self._record(scripts.CANCEL, job_id)

    async def wait(self, job_id: str, seconds: float) -> JobRecord | None:
        """The job once it has ended, or as it stands after so many seconds."""
        deadline, ended = time.monotonic() + seconds, asyncio.Event()
        self._waiters[job_id].add(ended)
        try:
            while True:
                ended.clear()
                job, left = await self.get(job_id), deadline - time.monotonic()
                if job is None or job.finished or left <= 0 or self._closing:
                    return job
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(left, _POLL_SECONDS)):
                        await ended.wait()
        finally:
            self._waiters[job_id].discard(ended)
            if not self._waiters[job_id]:
                del self._waiters[job_id]

    async def request(self, job_id: str) -> bytes | None:
        """The JSON of a job's request. One of over 4 MiB is dropped when its job ends."""
        if not _ID.fullmatch(job_id):
            return None
        pieces = await self._redis.execute_command("LRANGE", keys.REQUEST + job_id, 0, -1)  # type: ignore[no-untyped-call]
        return b"".join(pieces) or None

    async def check_writable(self) -> None:
        """Raises what a write would, and changes nothing."""
        await self._redis.set(keys.PROBE, "", xx=True)

    async def census(self) -> Census:
        workers, queued, running, totals = await self._run(scripts.CENSUS)
        counted = {tuple(name.decode().split()): float(n) for name, n in zip(totals[::2], totals[1::2], strict=True)}
        return Census(workers, queued, running, counted)

    async def _record(self, script: bytes, job_id: str) -> JobRecord | None:
        reply = _ID.fullmatch(job_id) and await self._run(script, job_id)
        return JobRecord.from_reply(reply) if reply else None

    async def _run(self, script: bytes, *arguments: str | int | memoryview) -> Any:
        return await self._redis.register_script(script)(args=arguments)

    async def _listen(self) -> None:
        while not self._closing:
            try:
                async with self._redis.pubsub(ignore_subscribe_messages=True) as channel:
                    await channel.subscribe(keys.FINISHED)
                    connection: Any = channel.connection
                    while not self._closing and not connection.retired:
                        if message := await channel.get_message(timeout=1):
                            for waiter in self._waiters.get(message["data"].decode(), ()):
                                waiter.set()
            except NoPermissionError:  # An ACL without the channel. Waiters then only poll.
                await asyncio.sleep(60)
            except (RedisError, OSError):
                await asyncio.sleep(_POLL_SECONDS)
