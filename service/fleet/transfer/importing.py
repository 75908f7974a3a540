"""Import into an empty installation.

The whole file is checked before anything is written. Every step may be repeated, so an import that was cut off is
finished by running it again.
"""

from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import IO

from opportune.errors import OpportuneError
from opportune.progress import Progress, silent
from opportune.tracking.intake import Tracker
from service.fleet.fleet import Fleet
from service.fleet.storage import keys, revisions, scripts, spelling, writes
from service.fleet.storage.edits import Edit, Past, unchanged
from service.fleet.storage.records import Asset, Listing, SystemRecord
from service.fleet.storage.replays import replan
from service.fleet.storage.writes import Writer
from service.fleet.transfer import lines
from service.fleet.transfer.lines import AssetLine, DeliveryLine, EndpointLine, FeedEntryLine, SystemLine
from worker.webhooks.keys import CURSORS

_ASSETS_AT_ONCE = 50
_FEED_AT_ONCE = 1000


async def import_fleet(fleet: Fleet, file: IO[bytes], progress: Progress = silent) -> Counter[str]:
    """Store all that an export holds, and return how much that was."""
    checksum = lines.verify(file)
    counts, others = Counter[str](), []
    for line in lines.read_lines(file):
        if isinstance(line, AssetLine):
            counts.update(assets=1, readings=len(line.readings), events=len(line.events))
        else:
            others.append(line)
    await _begin(fleet, checksum)

    systems = {line.id: await _store_system(fleet, line) for line in others if isinstance(line, SystemLine)}
    feed = [line.entry.model_dump_json() for line in others if isinstance(line, FeedEntryLine)]
    for start in range(await fleet.store.call("LLEN", keys.FEED), len(feed), _FEED_AT_ONCE):
        await fleet.store.run(scripts.EXTEND_FEED, feed[start : start + _FEED_AT_ONCE])

    waiting, done = dict[str, AssetLine](), 0
    for line in lines.read_lines(file):
        if isinstance(line, AssetLine):
            waiting[line.id], done = line, done + 1
        if len(waiting) == _ASSETS_AT_ONCE or (waiting and done == counts["assets"]):
            await fleet.store.update(partial(_restore, fleet.writer, systems, waiting), list(waiting))
            progress(done / counts["assets"])
            waiting = {}

    for line in others:
        if isinstance(line, EndpointLine):
            await fleet.outbox.restore_endpoint(line.endpoint)
    await fleet.outbox.restore_deliveries([line.delivery for line in others if isinstance(line, DeliveryLine)])
    await fleet.store.call("DEL", keys.IMPORTING)
    counts.update(systems=len(systems), feed_entries=len(feed))
    return counts


async def _begin(fleet: Fleet, checksum: str) -> None:
    call = fleet.store.call
    begun = await call("GET", keys.IMPORTING)
    if begun is None and not await call("EXISTS", keys.SYSTEMS, keys.RANKING, keys.FEED):
        await call("SET", keys.IMPORTING, checksum)
    elif begun != checksum.encode():
        raise OpportuneError(
            "This installation already holds a fleet, and an import never overwrites one. "
            "Give a new --data-dir, or an empty Redis database."
        )
    await call("DEL", CURSORS)  # A worker that is running here already must not send the whole history.


async def _store_system(fleet: Fleet, line: SystemLine) -> SystemRecord:
    system = SystemRecord.decode(line.id, line.document.model_dump_json().encode())
    await revisions.append(fleet.store, system, line.revisions)
    return await fleet.store.system(line.id) or system


def _restore(
    writer: Writer,
    systems: Mapping[str, SystemRecord],
    waiting: Mapping[str, AssetLine],
    asset_id: str,
    asset: Asset | None,
) -> Edit[None]:
    if asset is not None:
        return unchanged(asset_id, asset, None)
    line = waiting[asset_id]
    system = systems[line.setup.system]
    plan = line.setup.plan(system.strategy)
    tracker = Tracker.new(plan)._replace(
        standing=spelling.read_standing(line.recommendation),
        pulse=line.pulse,
        doubted=spelling.read_doubted(line.doubted, line.setup.columns),
    )
    asset = Asset(asset_id, "", line.setup, system, plan, tracker, Listing())
    stretch = Past.read(asset, line.floor, None, line.readings, line.events).stretch

    commands = writes.put_readings(asset, map(stretch.reading, stretch.readings))
    commands += writes.put_events(asset, stretch.events.values())
    past = Past(stretch, None)
    if line.floor is not None:
        past = Past.split(stretch)
        commands.append(("HSET", keys.ASSET + asset_id, "floor", repr(stretch.start)))
    after, write, _none = replan(writer, asset, past, line.setup.upgraded(stretch), system)
    return Edit(after, write._replace(commands=[*commands, *write.commands], keep=0), None)
