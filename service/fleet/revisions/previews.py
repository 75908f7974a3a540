"""A dry run: each asset goes through the replay that the real change would give it, and the write is thrown away."""

import time
from bisect import bisect_right
from collections import Counter
from functools import partial

from pydantic import TypeAdapter

from opportune.errors import Notice
from opportune.tracking.recommendations import ChangeKind
from service.fleet.fleet import Fleet
from service.fleet.paging import make_cursor, read_cursor
from service.fleet.revisions.differences import differences
from service.fleet.revisions.schemas import ForeseenOrder, Preview
from service.fleet.storage import keys, revisions
from service.fleet.storage.edits import Past
from service.fleet.storage.feed_entry import StoredFeedEntry
from service.fleet.storage.records import Asset, SystemRecord
from service.fleet.storage.replays import follow
from service.fleet.storage.writes import Writer
from service.fleet.systems.calls import find_record, in_use, objection

LISTED = 100
"""Orders of each status."""
TIME_LIMIT = 25.0
"""Seconds. Proxies commonly give up on an answer after 30."""

_PLACE = TypeAdapter(str)


async def preview(fleet: Fleet, new: SystemRecord, cursor: str | None = None, seconds: float | None = None) -> Preview:
    """What storing this would do. It refuses what storing it would refuse."""
    after = read_cursor(cursor, _PLACE) if cursor else ""
    old, ids = await find_record(fleet, new.id), await _members(fleet, new.id)
    if old is not None and ids and (reason := objection(old, new)):
        raise in_use(new.id, len(ids), reason)

    waiting = ids[bisect_right(ids, after) :]
    checked = len(waiting) if old is None or revisions.same(old.document, new.document) else 0
    counts, orders = Counter[ChangeKind](), list[ForeseenOrder]()
    foresee, deadline = partial(_foresee, fleet.writer, new), time.monotonic() + (seconds or TIME_LIMIT)
    pace = fleet.store.pace()
    for asset_id in waiting[checked:]:
        await pace.give_way()
        for order in await fleet.store.survey(foresee, asset_id) or ():
            counts[order.status] += 1
            if counts[order.status] <= LISTED:
                orders.append(order)
        checked += 1
        if time.monotonic() > deadline:
            break

    left = len(waiting) - checked
    message = f"Time ran out, and the counts leave out {left:,} of the assets. Go on from `next_cursor`."
    return Preview(
        id=new.id,
        differences=[] if old is None else differences(old.document, new.document),
        assets=len(ids),
        checked=checked,
        raised=counts[ChangeKind.RAISED],
        changed=counts[ChangeKind.CHANGED],
        withdrawn=counts[ChangeKind.WITHDRAWN] + counts[ChangeKind.SETTLED],
        orders=orders,
        next_cursor=make_cursor(waiting[checked - 1]) if left else None,
        warnings=[Notice(code="preview_incomplete", message=message)] if left else [],
    )


async def _members(fleet: Fleet, system_id: str) -> list[str]:
    return sorted({name.decode() async for name in fleet.store.redis.sscan_iter(keys.MEMBERS + system_id, count=2000)})


def _foresee(writer: Writer, system: SystemRecord, asset: Asset, past: Past) -> list[ForeseenOrder]:
    if asset.setup.system != system.id:
        return []
    entries = follow(writer, asset, past, system).write.feed_entries
    return [
        ForeseenOrder(
            asset=asset.id,
            name=asset.setup.name,
            status=entry.status,
            id=None if entry.status is ChangeKind.RAISED else entry.id,
            action=entry.action,
            former_action=asset.listing.action,
            reason=entry.reason,
        )
        for entry in map(StoredFeedEntry.model_validate_json, entries)
    ]
