"""What the pages keep in Redis for a day: uploaded files, and what was read from them.

The fleet lives in the same Redis, so the shelf has a size, and what was used longest ago makes room. A value moves in
chunks, so that a large one never holds Redis up.
"""

import io
import secrets
import time
from contextlib import suppress
from typing import IO, Any

from fastapi import Request
from redis.exceptions import ResponseError

from service.context import context_of
from service.problems import ProblemError
from worker.lua import together

KEPT_SECONDS = 24 * 3600
ROOM = 1 << 30
"""For all values together. If Redis has a limit on its memory, they get at most a quarter of that."""

_PREFIX = "opportune:study:1:"
_BY_LAST_USE = _PREFIX + "used"
_CHUNK = 4 << 20


class Shelf:
    def __init__(self, request: Request) -> None:
        self._redis: Any = context_of(request).redis

    async def put(self, name: str, value: bytes | IO[bytes]) -> None:
        file = io.BytesIO(value) if isinstance(value, bytes) else value
        await self._make_room(name, file.seek(0, io.SEEK_END))
        file.seek(0)
        draft = f"{_PREFIX}draft:{secrets.token_hex(8)}"
        while chunk := file.read(_CHUNK):
            await self._redis.pipeline().append(draft, chunk).expire(draft, 600).execute()
        await self._redis.pipeline().rename(draft, _PREFIX + name).expire(_PREFIX + name, KEPT_SECONDS).execute()
        await self._redis.zadd(_BY_LAST_USE, {name: time.time()})
        await self._redis.expire(_BY_LAST_USE, KEPT_SECONDS)

    async def get(self, name: str) -> bytes | None:
        file = io.BytesIO()
        return file.getvalue() if await self.copy(name, file) else None

    async def copy(self, name: str, file: IO[bytes]) -> bool:
        """Whether it was there, whole."""
        size = await self._redis.strlen(_PREFIX + name)
        for start in range(0, size, _CHUNK):
            file.write(await self._redis.getrange(_PREFIX + name, start, start + _CHUNK - 1))
        file.flush()
        return bool(0 < size == file.tell())

    async def renew(self, name: str) -> None:
        if await self._redis.expire(_PREFIX + name, KEPT_SECONDS):
            await self._redis.zadd(_BY_LAST_USE, {name: time.time()})

    async def _make_room(self, name: str, size: int) -> None:
        room = ROOM
        with suppress(ResponseError):  # A managed Redis may not tell.
            room = min(room, (await self._redis.info("memory")).get("maxmemory", 0) // 4 or room)
        if size >= room // 2:  # Files and their histories must fit together. Nor does Redis take more than 512 MB.
            detail = (
                f"Packed, this takes {size / 2**20:,.0f} MB, and the pages can keep {room / 2**21:,.0f} MB. "
                "Leave out unused columns, or use the command line, which takes histories of any size."
            )
            raise ProblemError(413, "too_large_to_keep", detail)
        await self._redis.zremrangebyscore(_BY_LAST_USE, 0, time.time() - KEPT_SECONDS)
        others = [each for each in map(bytes.decode, await self._redis.zrange(_BY_LAST_USE, 0, -1)) if each != name]
        lengths = self._redis.pipeline(transaction=False)
        for other in others:
            lengths.strlen(_PREFIX + other)
        sizes = await lengths.execute()
        excess = size + sum(sizes) - room
        for other, freed in zip(others, sizes, strict=True):
            if excess <= 0:
                break
            await together(self._redis, ("UNLINK", _PREFIX + other), ("ZREM", _BY_LAST_USE, other))
            excess -= freed
