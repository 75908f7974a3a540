"""The one way in which an asset is read and changed.

A change is worked out in this process from a cached copy, and written only if Redis still holds the version that it was
worked out from. If another process got there first, the asset is loaded and the change is worked out again. So any
number of processes agree, a write that is repeated has no effect, and the usual reading costs a share of one round
trip. Nothing is answered from the cache alone: even a duplicate has its version checked.
"""

import asyncio
import random
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from pydantic_core import from_json, to_json
from redis.asyncio import Redis
from redis.exceptions import OutOfMemoryError
from redis.exceptions import TimeoutError as RedisTimeoutError

from opportune.tracking.timeline import BEGINNING
from service.fleet.storage import keys, records, scripts
from service.fleet.storage.batching import Coalescer, Pace, Turns
from service.fleet.storage.edits import Edit, Operation, Past, SecondStep, Shortcut, Write
from service.fleet.storage.records import Asset, Setup, SystemRecord

T = TypeVar("T")

_CACHED_ASSETS = 120_000
_CACHED_SYSTEMS = 2000
_LOADS_AT_ONCE = 500
_PASTS_AT_ONCE = 16
_SIDE_BY_SIDE = 100
_LONG_PAST = 50_000
"""Characters of history from which a replay moves off the event loop."""
_LONGEST_RUN = 0.005
"""Seconds of work after which its writes go out, and other requests get their turn."""
_CONTENTION_LIMIT = 20.0


class Store:
    """Assets and systems in one Redis, as one event loop sees them.

    `renew` brings an asset up to date with a changed system, given its whole past. That goes before any operation.
    """

    def __init__(self, redis: Redis, renew: Callable[[Asset, Past], Edit[None]]) -> None:
        self.redis = redis
        self._renew = renew
        self._assets: dict[str, Asset] = {}
        self._systems: dict[str, SystemRecord] = {}
        self._scripts: dict[str, Any] = {}
        self._turns = Turns()
        self._loads: Coalescer[str, Any] = Coalescer(partial(self.run, scripts.LOAD))
        self._commits: Coalescer[Write, bool | None] = Coalescer(partial(self.run, scripts.COMMIT))

    async def call(self, *command: str | int | float) -> Any:
        """One Redis command."""
        return await self.redis.execute_command(*command)  # type: ignore[no-untyped-call]

    async def run(self, script: str, question: object) -> Any:
        """One of the `scripts`."""
        return from_json(await self._run_for_text(script, question))

    async def system(self, system_id: str, revision: str | None = None) -> SystemRecord | None:
        """A stored system. A caller that has just read its `revision` saves a round trip."""
        if revision is None:
            revision = (await self.call("HGET", keys.SYSTEM + system_id, "revision") or b"").decode()
        cached = self._systems.get(system_id)
        if cached is not None and cached.revision == revision:
            return cached
        document = await self.call("HGET", keys.SYSTEM + system_id, "document")
        if document is None:
            return None
        _make_room(self._systems, _CACHED_SYSTEMS)
        self._systems[system_id] = system = SystemRecord.decode(system_id, document)
        return system

    async def update(
        self,
        operation: Operation[T],
        ids: Sequence[str],
        *,
        slow: Collection[str] = (),
        shortcut: Shortcut[T] | None = None,
    ) -> dict[str, T]:
        """Apply an operation to each of these distinct assets, atomically for each, and return its results.

        For the assets in `slow` it runs in a thread.
        """
        turn = await self._turns.take(ids)
        try:
            results: dict[str, T] = {}
            await self._attempt(operation, ids, slow, results, shortcut)
            attempts, deadline = 1, 0.0
            while len(results) < len(ids):
                if attempts == 3:
                    deadline = time.monotonic() + _CONTENTION_LIMIT
                elif attempts > 3 and time.monotonic() > deadline:
                    raise RedisTimeoutError("Other processes keep changing the same asset.")
                if attempts > 1:
                    await asyncio.sleep(random.uniform(0, 0.005))
                await self._attempt(operation, [name for name in ids if name not in results], slow, results, shortcut)
                attempts += 1
            return results
        finally:
            self._turns.release(ids, turn)

    async def update_one(self, operation: Operation[T], asset_id: str) -> T:
        return (await self.update(operation, (asset_id,)))[asset_id]

    async def try_once(self, operation: Operation[T], asset_id: str) -> T | None:
        """As `update_one`, for an operation that rests on more than its asset. None if anything had changed."""
        results: dict[str, T] = {}
        turn = await self._turns.take((asset_id,))
        try:
            await self._attempt(operation, (asset_id,), (), results)
        finally:
            self._turns.release((asset_id,), turn)
        return results.get(asset_id)

    def pace(self) -> Pace:
        """For work that reads many assets, and that nobody's readings should wait for."""
        return Pace(self._turns)

    async def survey(self, work: Callable[[Asset, Past], T], asset_id: str) -> T | None:
        """What `work` makes of an asset with its whole past. It writes nothing, and no change waits for it."""
        reply = await self._run_for_text(scripts.LOAD_WHOLE, [(asset_id, repr(BEGINNING))])
        stored, ((_, *past),) = from_json(reply)
        if stored is None:
            return None
        version, revision, fields, record = stored
        setup = Setup.read(fields)
        if (system := await self.system(setup.system, revision)) is None:
            return None

        def work_out() -> T:
            asset = records.read_asset(asset_id, version, setup, record, system)
            return work(asset, Past.read(asset, *past))

        return await asyncio.to_thread(work_out) if len(reply) > _LONG_PAST else work_out()

    async def _attempt(
        self,
        operation: Operation[T],
        ids: Sequence[str],
        slow: Collection[str],
        results: dict[str, T],
        shortcut: Shortcut[T] | None = None,
    ) -> None:
        """Try once. An asset that has changed meanwhile leaves the cache, and gets no result."""
        assets = {asset_id: self._assets.get(asset_id) for asset_id in ids}
        absent = [asset_id for asset_id, asset in assets.items() if asset is None]
        for start in range(0, len(absent), _LOADS_AT_ONCE):
            assets |= await self._load(absent[start : start + _LOADS_AT_ONCE])

        sent: list[tuple[list[Edit[T]], asyncio.Future[Sequence[bool | None]]]] = []
        edits: list[Edit[T]] = []
        unfinished: dict[str, SecondStep[T]] = {}
        ready: dict[str, Edit[T]] = {}
        outdated = {
            asset_id: SecondStep(partial(self._renew, asset))
            for asset_id, asset in assets.items()
            if asset is not None and asset.outdated
        }
        current = [entry for entry in assets.items() if entry[0] not in outdated]
        pause_at = time.monotonic() + _LONGEST_RUN
        for place, (asset_id, asset) in enumerate(current):
            if shortcut is not None and place % _SIDE_BY_SIDE == 0:
                group = [each for _, each in current[place : place + _SIDE_BY_SIDE] if each is not None]
                ready = {each.write.asset: each for each in shortcut(group)}
            if asset_id in ready:
                edit: Edit[T] | SecondStep[T] = ready.pop(asset_id)
            elif asset_id in slow:
                edit = await asyncio.to_thread(operation, asset_id, asset)
            else:
                edit = operation(asset_id, asset)
            if isinstance(edit, SecondStep):
                unfinished[asset_id] = edit
            else:
                edits.append(edit)
            if not ready and time.monotonic() > pause_at:
                sent.append((edits, self._commits.ask([edit.write for edit in edits])))
                await asyncio.sleep(0)
                edits, pause_at = [], time.monotonic() + _LONGEST_RUN
        if edits:
            sent.append((edits, self._commits.ask([edit.write for edit in edits])))
        if len(sent) > 1:
            await asyncio.gather(*(made for _, made in sent))  # If one fails, this hears out the others.
        for edits, made in sent:
            self._note(edits, await made, results)
        if unfinished:
            await self._take_second_steps(unfinished, assets, slow, results)
        if outdated:
            await self._take_second_steps(outdated, assets, (), {})

    async def _take_second_steps(
        self,
        steps: Mapping[str, SecondStep[T]],
        assets: Mapping[str, Asset | None],
        slow: Collection[str],
        results: dict[str, T],
    ) -> None:
        def work_out(ids: list[str], reply: bytes) -> list[Edit[T]]:
            edits = []
            for asset_id, (version, *stored) in zip(ids, from_json(reply), strict=True):
                asset = assets[asset_id]
                if asset is not None and version == asset.version:
                    if isinstance(outcome := steps[asset_id].finish(Past.read(asset, *stored)), SecondStep):
                        further[asset_id] = outcome
                    else:
                        edits.append(outcome)
            return edits

        waiting, further = iter(steps), dict[str, SecondStep[T]]()
        while ids := list(islice(waiting, _PASTS_AT_ONCE)):
            reply = await self._run_for_text(scripts.LOAD_PAST, [(name, repr(steps[name].since)) for name in ids])
            if len(reply) > _LONG_PAST or any(name in slow for name in ids):
                edits = await asyncio.to_thread(work_out, ids, reply)
            else:
                edits = work_out(ids, reply)
            for asset_id in ids:
                self._assets.pop(asset_id, None)
            self._note(edits, await self._commits.ask([edit.write for edit in edits]), results)
        if further:
            await self._take_second_steps(further, assets, slow, results)

    def _note(self, edits: Sequence[Edit[T]], made: Sequence[bool | None], results: dict[str, T]) -> None:
        cache = self._assets
        for (asset, write, result), stored in zip(edits, made, strict=True):
            if stored:
                results[write.asset] = result
            if stored and asset is not None:
                cache[write.asset] = asset
            else:
                cache.pop(write.asset, None)
        _make_room(cache, _CACHED_ASSETS)
        if None in made:
            raise OutOfMemoryError("Redis has reached its maxmemory.")

    async def _load(self, ids: Sequence[str]) -> dict[str, Asset]:
        """Those of these assets that exist. One whose system has just gone is left out, and its write will fail."""
        found = {}
        for asset_id, stored in zip(ids, await self._loads.ask(ids), strict=True):
            if stored is not None:
                version, revision, fields, record = stored
                setup = Setup.read(fields)
                if (system := await self.system(setup.system, revision)) is not None:
                    found[asset_id] = records.read_asset(asset_id, version, setup, record, system)
        return found

    async def _run_for_text(self, script: str, question: object) -> bytes:
        if script not in self._scripts:
            self._scripts[script] = self.redis.register_script(script)
        reply: bytes = await self._scripts[script](args=[to_json(question)])
        return reply


def _make_room(cache: dict[str, Any], size: int) -> None:
    """Drop the oldest tenth of a cache that is full."""
    if len(cache) > size:
        for key in list(islice(cache, len(cache) - size + size // 10)):
            del cache[key]
