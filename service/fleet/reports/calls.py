"""Reading back an asset's readings and events, and deleting one that was sent by mistake."""

import time
from functools import partial
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import from_json

from opportune.tracking.reports import Event, EventType
from service.errors import NotFoundError
from service.fleet.assets.calls import current
from service.fleet.fleet import Fleet
from service.fleet.intake.times import read_time, spell
from service.fleet.paging import PAGE, Finite, make_cursor, read_cursor
from service.fleet.reports.schemas import EventPage, KeptEvent, KeptReading, ReadingPage
from service.fleet.storage import keys, records, writes
from service.fleet.storage.edits import Edit, Past, SecondStep, unchanged
from service.fleet.storage.feed_entry import instant
from service.fleet.storage.records import Asset
from service.fleet.storage.replays import fold, with_new_floor
from service.fleet.storage.writes import Writer
from service.tables import CellOptions

_PLACE = TypeAdapter(Finite)
_EVENT_PLACE = TypeAdapter(tuple[Finite, int])


async def list_readings(fleet: Fleet, asset_id: str, cursor: str | None = None, limit: int = PAGE) -> ReadingPage:
    """The readings in the asset's window, oldest first."""
    start = f"({read_cursor(cursor, _PLACE)!r}" if cursor else "-inf"
    asset = await current(fleet, asset_id)
    rows, total = await _rows(fleet, keys.READINGS + asset_id, start, limit + 1)
    readings = records.read_readings(rows[:limit], asset.setup.columns)
    items = [KeptReading(asset=asset_id, at=instant(asset.plan, at), values=values) for at, values in readings.items()]
    next_cursor = make_cursor(rows[limit - 1][0]) if len(rows) > limit else None
    return ReadingPage(items=items, next_cursor=next_cursor, total=total)


async def list_events(fleet: Fleet, asset_id: str, cursor: str | None = None, limit: int = PAGE) -> EventPage:
    """All of the asset's events, in the order in which they count."""
    after = read_cursor(cursor, _EVENT_PLACE) if cursor else (float("-inf"), 0)
    asset = await current(fleet, asset_id)
    # Redis orders the events of one instant otherwise, so those at both ends of the page are read whole.
    rows, total = await _rows(fleet, keys.EVENTS + asset_id, repr(after[0]), limit + 2 * len(EventType))
    events = [event for position, event in sorted(records.read_events(rows).items()) if position > after]
    items = [
        KeptEvent(asset=asset_id, **event._asdict() | {"at": instant(asset.plan, event.at)}) for event in events[:limit]
    ]
    next_cursor = make_cursor(events[limit - 1].position) if len(events) > limit else None
    return EventPage(items=items, next_cursor=next_cursor, total=total)


async def delete_report(fleet: Fleet, asset_id: str, written: object, event_type: EventType | None = None) -> None:
    """Delete the reading at an instant, or the event of a type there, as if it had never been sent."""
    asset = await current(fleet, asset_id)
    at = read_time(written, asset.setup.clock, asset.setup.timezone, CellOptions(), time.time())
    if not await fleet.store.update_one(partial(_retract, fleet.writer, at, event_type), asset_id):
        kind = "reading in its window" if event_type is None else f"event '{event_type}'"
        raise NotFoundError("unknown_report", f"The asset has no {kind} at {spell(asset.plan, at)}.")


async def _rows(fleet: Fleet, key: str, start: str, limit: int) -> tuple[list[Any], int]:
    members = await fleet.store.call("ZRANGEBYSCORE", key, start, "+inf", "LIMIT", 0, limit)
    return [from_json(member) for member in members], await fleet.store.call("ZCARD", key)


def _retract(
    writer: Writer, at: float, event_type: EventType | None, asset_id: str, asset: Asset | None
) -> Edit[bool] | SecondStep[bool]:
    if asset is None:
        return unchanged(asset_id, asset, False)
    return SecondStep(partial(_replay_without, writer, at, event_type, asset))


def _replay_without(writer: Writer, at: float, event_type: EventType | None, asset: Asset, past: Past) -> Edit[bool]:
    stretch, now = past.stretch, time.time()
    if event_type is None:
        if stretch.readings.pop(at, None) is None:
            return unchanged(asset.id, asset, False)
        commands = writes.clear(keys.READINGS + asset.id, [at])
    else:
        events = past.earlier if past.earlier is not None and at < stretch.start else stretch.events
        if events.pop(Event(at, event_type).position, None) is None:
            return unchanged(asset.id, asset, False)
        commands = writes.clear(keys.EVENTS + asset.id, [at])
        commands += writes.put_events(asset, [event for event in events.values() if event.at == at])
    rebuilt = at < stretch.start
    outcome = fold(asset, with_new_floor(asset, past) if rebuilt else stretch, now, commands, rebuilt=rebuilt)
    return writer.edit(asset, outcome.tracker, now, True, commands=commands, changes=outcome.news)
