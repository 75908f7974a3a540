"""Reading back an asset's readings and events, and deleting one that was sent by mistake."""

import time
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from pydantic_core import from_json

from opportune.errors import InvalidInputError
from opportune.tracking.merging import lay_out_again
from opportune.tracking.meters import stamp_of, time_of
from opportune.tracking.reports import Event, EventType, Report
from opportune.tracking.timeline import Stretch
from service.errors import NotFoundError
from service.fleet.assets.calls import current
from service.fleet.fleet import Fleet
from service.fleet.intake.events import DAY
from service.fleet.intake.times import read_time, spell
from service.fleet.paging import LARGEST_PAGE, PAGE, Finite, make_cursor, read_cursor
from service.fleet.reports.schemas import EventPage, KeptEvent, KeptReading, ReadingPage
from service.fleet.storage import keys, spelling
from service.fleet.storage.edits import Edit, Past, SecondStep, unchanged
from service.fleet.storage.feed_entry import as_sent, time_of_day
from service.fleet.storage.records import Asset
from service.fleet.storage.replays import rewrite
from service.fleet.storage.writes import Writer
from service.tables import CellOptions

_PLACE = TypeAdapter(Finite)
_EVENT_PLACE = TypeAdapter(tuple[Finite, int])


async def list_readings(fleet: Fleet, asset_id: str, cursor: str | None = None, limit: int = PAGE) -> ReadingPage:
    """The readings in the asset's window, oldest first."""
    start = f"({read_cursor(cursor, _PLACE)!r}" if cursor else "-inf"
    asset = await current(fleet, asset_id)
    rows, total = await _rows(fleet, keys.READINGS + asset_id, start, limit + 1)
    readings = [spelling.read_reading(row, asset.setup.columns) for row in rows[:limit]]
    items = [KeptReading(asset=asset_id, values=each.values, **_when(asset, each)) for each in readings]
    next_cursor = make_cursor(rows[limit - 1][0]) if len(rows) > limit else None
    return ReadingPage(items=items, next_cursor=next_cursor, total=total)


async def list_events(fleet: Fleet, asset_id: str, cursor: str | None = None, limit: int = PAGE) -> EventPage:
    """All of the asset's events, in the order in which they count."""
    after = read_cursor(cursor, _EVENT_PLACE) if cursor else (float("-inf"), 0)
    asset = await current(fleet, asset_id)
    # Redis orders the events of one instant otherwise, so those at both ends of the page are read whole.
    rows, total = await _rows(
        fleet, keys.EVENTS + asset_id, repr(after[0]), limit + 2 * (len(EventType) + len(asset.setup.columns))
    )
    events = [event for position, event in sorted(spelling.read_events(rows).items()) if position > after]
    items = [kept_event(asset, event) for event in events[:limit]]
    next_cursor = make_cursor(events[limit - 1].position) if len(events) > limit else None
    return EventPage(items=items, next_cursor=next_cursor, total=total)


async def latest_events(fleet: Fleet, asset_id: str, count: int) -> EventPage:
    """So many of the asset's last events, newest first."""
    before = await fleet.store.call("ZREVRANGE", keys.EVENTS + asset_id, count, count)
    cursor = make_cursor((from_json(before[0])[0], -1)) if before else None
    page = await list_events(fleet, asset_id, cursor, LARGEST_PAGE)
    return EventPage(items=page.items[: -count - 1 : -1], next_cursor=None, total=page.total)


def kept_event(asset: Asset, event: Event) -> KeptEvent:
    until = event.until if event.until_time is None else time_of_day(event.until_time)
    return KeptEvent(asset=asset.id, **event._asdict() | _when(asset, event) | {"until": until})


async def delete_report(
    fleet: Fleet,
    asset_id: str,
    written: object,
    event_type: EventType | None = None,
    *,
    wall: object = None,
    channel: str | None = None,
) -> None:
    """Delete the reading at an instant, or the event of a type there, as if it had never been sent.

    `wall` is its time of day, and `channel` that of a replaced sensor. They choose among several at one count.
    """
    asset = await current(fleet, asset_id)
    zone, now = asset.setup.timezone, time.time()
    at = read_time(written, asset.setup.clock, zone, CellOptions(), now)
    moment = None if wall is None else read_time(wall, "calendar", zone, CellOptions(), now + DAY, "time")
    found = await fleet.store.update_one(
        partial(_retract, fleet.writer, _Sought(at, event_type, moment, channel)), asset_id
    )
    kind, place = "reading" if event_type is None else f"event '{event_type}'", spell(asset.plan, at)
    if not found:
        raise NotFoundError(
            "unknown_report", f"The asset has no {kind}{' in its window' * (event_type is None)} at {place}."
        )
    if found > 1:
        message = f"The asset has more than one {kind} at {place}. Say which, by its `time` or its `channel`."
        raise InvalidInputError(message, field=("time",))


class _Sought(NamedTuple):
    at: float
    type: EventType | None
    time: float | None
    channel: str | None

    def among(self, stretch: Stretch) -> list[Report]:
        """Reports of different meters that carry no times can be told apart only by order, so the last is taken."""
        reports: list[Report] = [*map(stretch.reading, stretch.readings)] if self.type is None else []
        reports += [x for x in stretch.events.values() if x.type is self.type and self.channel in (None, x.channel)]
        found = sorted((x for x in reports if stamp_of(x).meter == self.at), key=lambda report: report.position)
        if self.time is not None:
            return [report for report in found if abs((time_of(report) or 0) - self.time) < 1e-3]
        return found[-1:] if len({(time_of(x), x.position[1]) for x in found}) == 1 else found


def _when(asset: Asset, report: Report) -> dict[str, Any]:
    moment = time_of(report)
    return {"at": as_sent(asset.plan, report), "time": None if moment is None else time_of_day(moment)}


async def _rows(fleet: Fleet, key: str, start: str, limit: int) -> tuple[list[Any], int]:
    members = await fleet.store.call("ZRANGEBYSCORE", key, start, "+inf", "LIMIT", 0, limit)
    return [from_json(member) for member in members], await fleet.store.call("ZCARD", key)


def _retract(writer: Writer, sought: _Sought, asset_id: str, asset: Asset | None) -> Edit[int] | SecondStep[int]:
    """Its result is the number of reports that were found. Only a single one is deleted."""
    if asset is None:
        return unchanged(asset_id, asset, 0)
    return SecondStep(partial(_replay_without, writer, sought, asset))


def _replay_without(writer: Writer, sought: _Sought, asset: Asset, past: Past) -> Edit[int]:
    stretch, now = past.stretch, time.time()
    stretch.events |= past.earlier or {}
    before, found = stretch.copy(), sought.among(stretch)
    if len(found) != 1:
        return unchanged(asset.id, asset, len(found))
    stretch.remove(found[0])
    lay_out_again(asset.plan, stretch)
    doubted = tuple(each for each in asset.tracker.doubted if each.report.position != found[0].position)
    asset = replace(asset, tracker=asset.tracker._replace(doubted=doubted))
    rewritten = rewrite(writer, asset, before, past, now)
    assert rewritten is not None
    outcome, commands, _ = rewritten
    return writer.edit(asset, outcome.tracker, now, 1, commands=commands, changes=outcome.news)
