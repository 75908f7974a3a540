"""The request for a job, from what a system's assets keep. It only reads, and gives way to readings."""

import hashlib
import time
from functools import partial

from pydantic_core import to_json

from opportune.relearning import MOST_LIVES, SecondaryLife, Walk, most_readings
from opportune.schema import printable
from opportune.tracking.timeline import adopt
from service.errors import ConflictError
from service.fleet.fleet import Fleet
from service.fleet.revisions.previews import TIME_LIMIT
from service.fleet.storage import keys, revisions
from service.fleet.storage.edits import Past
from service.fleet.storage.records import Asset, SystemRecord
from service.fleet.systems.calls import changed_meanwhile, existing
from worker.kinds.relearning import Origin

_MOST_SECONDARY_LIVES = 100_000


async def gather(fleet: Fleet, system_id: str, *, keep_policy: bool) -> bytes:
    """The JSON of a `RelearnRequest`."""
    system = await existing(fleet, system_id)
    revision = (await revisions.tail(fleet.store, system))[1][-1].number
    names = fleet.store.redis.sscan_iter(keys.MEMBERS + system_id, count=2000)
    ids = [name.decode() for _, name in sorted({(hashlib.sha256(name).digest(), name) async for name in names})]
    most, pace = most_readings(system.document.system.monitored), fleet.store.pace()
    lives, secondary = list[bytes](), list[SecondaryLife]()
    used = readings = troubled = 0
    deadline = time.monotonic() + TIME_LIMIT
    for asset_id in ids:
        if readings >= most or len(lives) >= MOST_LIVES or len(secondary) >= _MOST_SECONDARY_LIVES:
            break
        if lives and time.monotonic() > deadline:
            break
        await pace.give_way()
        used += 1
        if (walk := await fleet.store.survey(partial(_walk, system, str(used), most), asset_id)) is None:
            continue
        while walk.step():
            await pace.give_way()
        found = walk.lives(time.time())
        lives += map(to_json, found.monitored)  # All at once, that would take too long.
        secondary += found.secondary
        readings, troubled = readings + walk.readings, troubled + found.troubled
    if not lives:
        message = f"No asset of the system '{printable(system_id)}' has run yet. Send readings and events first."
        raise ConflictError("nothing_to_learn_from", message)
    fields = {
        "origin": Origin(
            system=system_id, revision=revision, digest=system.revision, assets=len(ids), assets_used=used
        ),
        "system": system.document.system,
        "policy": system.document.policy,
        "keep_policy": keep_policy,
        "secondary_lives": secondary,
        "troubled": troubled,
    }
    return b'%b,"lives":[%b]}' % (to_json(fields)[:-1], b",".join(lives))


def _walk(system: SystemRecord, name: str, most: int, asset: Asset, past: Past) -> Walk | None:
    if asset.setup.system != system.id:
        return None
    if asset.system.revision != system.revision:
        raise changed_meanwhile(system.id)
    stretch = past.stretch
    stretch.state = adopt(asset.plan, stretch.state, asset.setup.basis)  # It may not have followed a change yet.
    return Walk(name, asset.plan, stretch, most)
