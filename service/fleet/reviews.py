"""What happens to assets when nothing is reported: a final age is reached, a sample falls due, a system has changed.

Every API process looks at the assets whose review is due. If two do so at once, only one write holds.
Reviews go on while Redis is full, or the lists would be wrong and a unit could pass its final age unannounced.
"""

import asyncio
import time
from dataclasses import replace
from functools import partial

import structlog
from redis.exceptions import RedisError

from opportune.tracking import outlook
from opportune.tracking.fold import carried
from opportune.tracking.intake import look_again
from opportune.tracking.recommendations import Change
from service.fleet.fleet import Fleet
from service.fleet.storage import keys
from service.fleet.storage.edits import Edit, as_upkeep, unchanged
from service.fleet.storage.records import Asset
from service.fleet.storage.writes import Writer

_PAUSE = 0.5
_AT_ONCE = 100


def look(writer: Writer, asset_id: str, asset: Asset | None) -> Edit[Asset | None]:
    """The operation that gives an asset as it stands now. It writes only if time has changed what the fleet shows."""
    if asset is None:
        return unchanged(asset_id, asset, asset)
    now, plan, changes = time.time(), asset.plan, list[Change]()
    tracker = look_again(plan, asset.tracker, now, changes)
    state = carried(plan, tracker.state, plan.present(tracker.state.at, now))
    overdue = outlook.is_overdue(plan, state, tracker.pulse, now)
    if tracker is asset.tracker and overdue == asset.listing.overdue:
        return unchanged(asset_id, asset, asset)
    edit = writer.edit(asset, tracker, now, None, commands=[], changes=changes)
    return as_upkeep(Edit(edit.asset, edit.write, edit.asset))


async def catch_up(fleet: Fleet, seconds: float) -> bool:
    """Make the reviews that are due, for about so long at most. Returns whether none is left."""
    store, now, deadline = fleet.store, time.time(), time.monotonic() + seconds
    while time.monotonic() < deadline:
        due = await store.call("ZRANGEBYSCORE", keys.REVIEWS, "-inf", now, "LIMIT", 0, _AT_ONCE)
        if due:
            await store.update(partial(_review, fleet.writer), [name.decode() for name in due])
        if len(due) < _AT_ONCE:
            return True
    return False


async def keep_watch(fleet: Fleet) -> None:
    """Make reviews as they fall due, until cancelled."""
    while True:
        try:
            if not await catch_up(fleet, _PAUSE):
                continue
        except RedisError:
            pass  # Readiness reports that, and the reviews stay due.
        except Exception:
            structlog.get_logger().exception("review_failed")
        await asyncio.sleep(_PAUSE)


def _review(writer: Writer, asset_id: str, asset: Asset | None) -> Edit[None]:
    if asset is None:
        return unchanged(asset_id, asset, None)
    now, changes = time.time(), list[Change]()
    tracker = look_again(asset.plan, asset.tracker, now, changes)
    due = replace(asset, listing=asset.listing.due())
    return as_upkeep(writer.edit(due, tracker, now, None, commands=[], changes=changes))
